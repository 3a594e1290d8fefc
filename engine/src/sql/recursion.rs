//! The rules of a cycle as a start and a round, and linear recursion as `WITH RECURSIVE`.

use juggledb_lang::ir::{Delta, Pred, Recursion, Rule, Stratum};

use super::script::Relation;
use super::writer::{ScriptWriter, blame};
use crate::error::Result;
use crate::rewrite::delta::{semi_naive, without_cycle};

impl ScriptWriter<'_> {
    /// A recursive query sees only the rows of its last round, and cannot replace a row.
    pub fn recursive_query(&mut self, stratum: &Stratum) -> Result<()> {
        let (cycle, pred) = (&stratum.preds, &stratum.preds[0]);
        for rule in &stratum.rules {
            let rounds = semi_naive(rule, &|pred| cycle.contains(pred));
            let kind = match () {
                _ if stratum.recursion != Recursion::Fixpoint => "recursion by steps",
                _ if rounds.is_empty() => continue,
                _ if stratum.rules.iter().any(|rule| rule.head.combine.is_some()) => {
                    "recursion through `min=` or `max=`"
                }
                _ if cycle.len() > 1 => "mutual recursion",
                _ if rounds.iter().any(|round| round.reads().contains(pred)) => "non-linear recursion",
                _ => continue,
            };
            let hint = "`--loops` prints it as statements for a runner to repeat";
            return Err(blame(self.dialect.cannot(kind).with_hint(hint), rule));
        }
        let schema = self.schema(pred)?;
        let start = self.start(pred, stratum)?;
        self.inputs(stratum)?;
        let (all, last, mark) = (self.fresh(schema, ""), self.fresh(schema, "last"), self.script.mark());
        // PostgreSQL lets a recursive query name itself once only.
        self.script.define(&last, last.copy(&all));
        self.read_as_new(pred, &last);
        let found = self.round(pred, stratum)?;
        let round = all.union(&found, "UNION ALL", self.dialect)?;
        self.script.define_recursive(&all, &all.copy(&start), &round, mark);
        let whole = if schema.is_function { self.tidied(schema, &all)? } else { all };
        self.relations.insert(pred.clone(), whole);
        Ok(())
    }

    /// A cycle with nothing to start from, such as `e(x, y) <- e(y, x)`, is meant for the tables that the
    /// program declares for it.
    pub fn seed_from_tables(&mut self, stratum: &Stratum) {
        let cycle = &stratum.preds;
        let has_start = cycle.iter().any(|pred| self.tables.contains(pred) || self.facts.contains_key(pred))
            || stratum.rules.iter().any(|rule| without_cycle(rule, cycle).is_some());
        if !has_start {
            let declared =
                self.input.program.declarations.iter().map(|(schema, _)| schema.name.clone().into());
            self.tables.extend(declared.filter(|pred| cycle.contains(pred)));
        }
    }

    /// What a cycle reads from outside.
    pub fn inputs(&mut self, stratum: &Stratum) -> Result<Vec<(Pred, Relation)>> {
        let mut preds: Vec<Pred> = stratum.rules.iter().flat_map(Rule::reads).collect();
        preds.retain(|pred| !stratum.preds.contains(pred));
        preds.sort();
        preds.dedup();
        preds.into_iter().map(|pred| Ok((pred.clone(), self.relation(&pred)?))).collect()
    }

    /// What a predicate holds while its cycle is empty.
    pub fn start(&mut self, pred: &Pred, stratum: &Stratum) -> Result<Relation> {
        let on_empty = |rule| without_cycle(rule, &stratum.preds);
        let rules: Vec<Rule> =
            stratum.rules.iter().filter(|rule| rule.head.pred == *pred).filter_map(on_empty).collect();
        let mut parts = self.stored_parts(pred)?;
        self.add_rules(&mut parts, &rules)?;
        self.combine(self.schema(pred)?, parts)
    }

    /// Says where the rounds find the rows that the last round gave.
    pub fn read_as_new(&mut self, pred: &Pred, rows: &Relation) {
        self.declared.extend(self.declared.get(pred).map(|&declared| (pred.delta(Delta::New), declared)));
        self.relations.insert(pred.delta(Delta::New), rows.clone());
    }

    /// What follows for a predicate from the last round's rows.
    pub fn round(&mut self, pred: &Pred, stratum: &Stratum) -> Result<Vec<Relation>> {
        let own = stratum.rules.iter().filter(|rule| rule.head.pred == *pred);
        own.flat_map(|rule| semi_naive(rule, &|pred| stratum.preds.contains(pred)))
            .map(|rule| self.rule(&rule))
            .collect()
    }
}
