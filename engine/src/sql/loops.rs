//! Recursion as statements for a runner to repeat.
//!
//! The runner stores the rows of a `start NAME` or `round NAME` statement as the table `NAME`, in place of what
//! that held, and repeats the rounds before a `test` until the test gives no row. A definition reads the tables
//! as they are when a statement uses it, so the order of the rounds matters. Without a runner the tables do not
//! exist, and the script fails instead of giving part of an answer.

use juggledb_lang::ir::{
    Atom, Cmp, Combine, Expr, Fold, Literal, Pred, Recursion, Role, Rule, Stratum, Term, Type,
};

use super::predicate::Parts;
use super::script::{Relation, clause};
use super::writer::{ScriptWriter, blame};
use crate::error::Result;
use crate::exec::step_read;

/// The tables of one predicate in a recursion by steps.
struct Stepped<'s> {
    pred: &'s Pred,
    operator: Option<Combine>,
    /// The rows for steps to come: those of facts and plain rules, and those of short forms.
    waiting: [Option<Relation>; 2],
    present: Relation,
    done: Relation,
}

impl ScriptWriter<'_> {
    /// Semi-naive evaluation. Through `min=` or `max=`, a row is new if it is better than the known one.
    pub fn fixpoint_loop(&mut self, stratum: &Stratum) -> Result<()> {
        self.store_inputs(stratum)?;
        let mut tables = Vec::new();
        for pred in &stratum.preds {
            let (schema, start) = (self.schema(pred)?, self.start(pred, stratum)?);
            let (all, new) = (self.fresh(schema, "all"), self.fresh(schema, "new"));
            self.store("start", &all, &all.copy(&start));
            self.store("start", &new, &new.copy(&all));
            self.read_as_new(pred, &new);
            self.relations.insert(pred.clone(), all.clone());
            tables.push((schema, operator(pred, stratum), all, new));
        }
        let mut nexts = Vec::new();
        for (schema, operator, all, new) in &tables {
            let found = self.round(&schema.name.clone().into(), stratum)?;
            let found = match operator {
                Some(operator) => self.folded(schema, found, *operator)?,
                None => self.concatenated(schema, found)?,
            };
            let mut covered = Vec::new();
            for (at, (old, candidate)) in all.of("k").iter().zip(found.of("t")).enumerate() {
                let symbol = match operator.filter(|_| at + 1 == all.columns.len()) {
                    Some(Combine::Min) => "<=",
                    Some(_) => ">=",
                    None => "=",
                };
                covered.push(format!("{old} {symbol} {candidate}"));
            }
            let known = format!(
                "SELECT 1 FROM {} AS k{}",
                all.name,
                clause("WHERE", &covered, " AND ").replace('\n', " ")
            );
            // The other predicates of the cycle have yet to read the last round's rows.
            let next = if tables.len() == 1 { new.clone() } else { self.fresh(schema, "next") };
            let select = next.select(operator.is_none(), found.of("t"));
            self.store(
                "round",
                &next,
                &format!("{select}\nFROM {} AS t\nWHERE NOT EXISTS ({known})", found.name),
            );
            nexts.push(next);
        }
        for ((schema, operator, all, new), next) in tables.iter().zip(&nexts) {
            let both = vec![all.clone(), next.clone()];
            let merged = match operator {
                Some(operator) => self.folded(schema, both, *operator)?,
                // Checked in each round, since two values for a key may lead to more for ever.
                None if schema.is_function => {
                    self.combine(schema, Parts { plain: both, ..Parts::default() })?
                }
                None => self.concatenated(schema, both)?,
            };
            self.store("round", all, &all.copy(&merged));
            if next.name != new.name {
                self.store("round", new, &new.copy(next));
            }
        }
        self.test(&tables.iter().map(|(.., new)| new.clone()).collect::<Vec<_>>());
        Ok(())
    }

    /// A round takes the least step that rows are waiting for. The cycle's predicates then hold that step alone.
    pub fn step_loop(&mut self, stratum: &Stratum, groups: [&Vec<usize>; 3]) -> Result<()> {
        let [start, mut same, mut next] =
            groups.map(|group| group.iter().map(|&index| stratum.rules[index].clone()).collect::<Vec<_>>());
        self.store_inputs(stratum)?;
        let mut all = Vec::new();
        for pred in &stratum.preds {
            all.push(self.start_steps(pred, stratum, &start)?);
        }
        let step = self.script.relation("step", [("step", Type::Int)]);
        let agenda = self.agenda(same.iter_mut().chain(&mut next), stratum, &step)?;
        let waiting: Vec<Relation> =
            all.iter().flat_map(|each| each.waiting.iter().flatten()).chain(&agenda).cloned().collect();
        let steps = self.script.like("steps", &step);
        self.script.define(&steps, steps.union(&waiting, "UNION ALL", self.dialect)?);
        let least = step.select(false, [format!("min(t.{})", steps.columns[0])]);
        self.store("round", &step, &format!("{least}\nFROM {} AS t\nHAVING count(*) > 0", steps.name));
        self.relations.insert(stratum.preds[0].with(Role::Step), step.clone());

        let inner = juggledb_lang::stratify(same)?;
        if let Some(cycle) = inner.iter().find(|inner| inner.recursion != Recursion::None) {
            return Err(blame(self.dialect.cannot("a recursion within one step"), &cycle.rules[0]));
        }
        let place = |each: &Stepped| inner.iter().position(|inner| inner.preds.contains(each.pred));
        all.sort_by_key(place);
        for each in &all {
            let [plain, short] = self.waiting_at(each, "=", &step);
            let mut parts = Parts { plain, short, operator: each.operator, is_tidy: false };
            self.add_rules(&mut parts, place(each).map_or(&[], |at| &inner[at].rules))?;
            // Several contributions to a key may be waiting in one table.
            let schema = self.schema(each.pred)?;
            if let Some(operator) = each.operator {
                parts.short = vec![self.folded(schema, parts.short, operator)?];
            }
            let rows = self.combine(schema, parts)?;
            self.store("round", &each.present, &each.present.copy(&rows));
            self.relations.insert(each.pred.clone(), each.present.clone());
        }
        for each in &all {
            let [plain, short] = self.waiting_at(each, ">", &step);
            self.store_waiting("round", each, Parts { plain, short, ..Parts::default() }, &next)?;
            let so_far =
                each.done.union(&[each.done.clone(), each.present.clone()], "UNION ALL", self.dialect)?;
            self.store("round", &each.done, &so_far);
        }
        if let Some(agenda) = &agenda {
            self.store("round", agenda, &at_step(agenda, ">", &step));
        }
        self.test(&waiting);
        self.relations.extend(all.into_iter().map(|each| (each.pred.clone(), each.done)));
        Ok(())
    }

    /// Leaves the predicate empty, with its facts and the rows of the `start` rules waiting.
    fn start_steps<'s>(&mut self, pred: &'s Pred, stratum: &Stratum, start: &[Rule]) -> Result<Stepped<'s>> {
        let (schema, operator, parts) =
            (self.schema(pred)?, operator(pred, stratum), self.stored_parts(pred)?);
        let is_plain = |rule: &Rule| rule.head.pred == *pred && rule.head.combine.is_none();
        let has_plain = !parts.plain.is_empty() || stratum.rules.iter().any(is_plain);
        let waiting = [(has_plain, "waiting"), (operator.is_some(), "terms")]
            .map(|(is_needed, part)| is_needed.then(|| self.fresh(schema, part)));
        let (present, done) = (self.fresh(schema, "present"), self.fresh(schema, "all"));
        let each = Stepped { pred, operator, waiting, present, done };
        self.store_waiting("start", &each, parts, start)?;
        self.store("start", &each.done, &each.done.union(&[], "", self.dialect)?);
        self.relations.insert(pred.clone(), each.done.clone());
        Ok(each)
    }

    /// Holds each rule that needs no row of the cycle to the present step, and stores the steps at which such
    /// rules fire on an empty cycle.
    fn agenda<'r>(
        &mut self,
        rules: impl Iterator<Item = &'r mut Rule>,
        stratum: &Stratum,
        step: &Relation,
    ) -> Result<Option<Relation>> {
        let mut parts = Vec::new();
        for rule in rules.filter(|rule| !rule.atoms().any(|atom| stratum.preds.contains(&atom.pred))) {
            let Some(read) = step_read(rule, &stratum.preds) else { continue };
            let mut steps = Rule { fold: Fold::Each, ..rule.clone() };
            (steps.head.args, steps.head.is_function, steps.head.combine) = (vec![read.clone()], false, None);
            parts.push(self.rule(&steps)?);
            let var = rule.fresh(Type::Int);
            rule.body.push(Literal::Atom(Atom {
                pred: stratum.preds[0].with(Role::Step),
                args: vec![Term::Var(var)],
            }));
            rule.body.push(Literal::Compare(Cmp::Eq, Expr::Var(var), read));
        }
        if parts.is_empty() {
            return Ok(None);
        }
        let agenda = self.script.like("agenda", step);
        self.store("start", &agenda, &agenda.union(&parts, "UNION", self.dialect)?);
        Ok(Some(agenda))
    }

    /// The waiting rows whose step compares so with the present one.
    fn waiting_at(&mut self, each: &Stepped, symbol: &str, step: &Relation) -> [Vec<Relation>; 2] {
        let mut part = |table: &Relation| {
            let rows = self.script.like(each.pred.name(), table);
            self.script.define(&rows, at_step(table, symbol, step));
            rows
        };
        each.waiting.each_ref().map(|table| table.iter().map(&mut part).collect())
    }

    /// Stores as waiting `parts`, and what the predicate's own among `rules` give.
    fn store_waiting(&mut self, phase: &str, each: &Stepped, mut parts: Parts, rules: &[Rule]) -> Result<()> {
        let own: Vec<Rule> = rules.iter().filter(|rule| rule.head.pred == *each.pred).cloned().collect();
        self.add_rules(&mut parts, &own)?;
        for (table, parts) in each.waiting.iter().zip([parts.plain, parts.short]) {
            if let Some(table) = table {
                self.store(phase, table, &table.union(&parts, "UNION ALL", self.dialect)?);
            }
        }
        Ok(())
    }

    /// Otherwise each round would compute them again.
    fn store_inputs(&mut self, stratum: &Stratum) -> Result<()> {
        for (pred, rows) in self.inputs(stratum)? {
            if self.script.defines(&rows) {
                let table = self.script.like(pred.name(), &rows);
                self.store("start", &table, &table.copy(&rows));
                self.relations.insert(pred, table);
            }
        }
        Ok(())
    }

    fn store(&mut self, phase: &str, table: &Relation, query: &str) {
        self.script.statement(&format!("{phase} {}", table.name), query);
    }

    /// Ends a loop, which goes on while one of these tables has a row.
    fn test(&mut self, tables: &[Relation]) {
        let any: Vec<String> =
            tables.iter().map(|table| format!("SELECT 1 AS more FROM {}", table.name)).collect();
        self.script.statement("test", &format!("{}\nLIMIT 1", any.join("\nUNION ALL\n")));
    }
}

fn operator(pred: &Pred, stratum: &Stratum) -> Option<Combine> {
    stratum.rules.iter().filter(|rule| rule.head.pred == *pred).find_map(|rule| rule.head.combine)
}

fn at_step(table: &Relation, symbol: &str, step: &Relation) -> String {
    let (own, present) = (&table.columns[0], &step.columns[0]);
    format!("{}\nJOIN {} AS s ON t.{own} {symbol} s.{present}", table.copy(table), step.name)
}
