//! The rules of a cycle as a start and a round, and linear recursion as `WITH RECURSIVE`.

use juggledb_lang::ir::{Atom, Literal, Name, Recursion, Rule, Stratum};

use super::script::Relation;
use super::writer::{Writer, blame};
use crate::error::Result;

impl Writer<'_> {
    /// A recursive query sees only the rows of its last round, and cannot replace a row.
    pub fn recursive_query(&mut self, stratum: &Stratum) -> Result<()> {
        let (cycle, pred) = (&stratum.preds, &stratum.preds[0]);
        for rule in &stratum.rules {
            let rounds = rounds(rule, cycle);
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
            || stratum.rules.iter().any(|rule| without(&rule.body, cycle).is_some());
        if !has_start {
            let declared = self.input.program.declarations.iter().map(|(schema, _)| &schema.name);
            self.tables.extend(declared.filter(|pred| cycle.contains(pred)).cloned());
        }
    }

    /// What a cycle reads from outside.
    pub fn inputs(&mut self, stratum: &Stratum) -> Result<Vec<(Name, Relation)>> {
        let mut preds: Vec<Name> = stratum.rules.iter().flat_map(Rule::reads).collect();
        preds.retain(|pred| !stratum.preds.contains(pred));
        preds.sort();
        preds.dedup();
        preds.into_iter().map(|pred| Ok((pred.clone(), self.relation(&pred)?))).collect()
    }

    /// What a predicate holds while its cycle is empty.
    pub fn start(&mut self, pred: &Name, stratum: &Stratum) -> Result<Relation> {
        let on_empty =
            |rule: &Rule| Some(Rule { body: without(&rule.body, &stratum.preds)?, ..rule.clone() });
        let rules: Vec<Rule> =
            stratum.rules.iter().filter(|rule| rule.head.pred == *pred).filter_map(on_empty).collect();
        let mut parts = self.stored_parts(pred)?;
        self.add_rules(&mut parts, &rules)?;
        self.combine(self.schema(pred)?, parts)
    }

    /// Says where the rounds find the rows that the last round gave.
    pub fn read_as_new(&mut self, pred: &Name, rows: &Relation) {
        self.declared.extend(self.declared.get(pred).map(|&declared| (new_rows(pred), declared)));
        self.relations.insert(new_rows(pred), rows.clone());
    }

    /// What follows for a predicate from the last round's rows.
    pub fn round(&mut self, pred: &Name, stratum: &Stratum) -> Result<Vec<Relation>> {
        let own = stratum.rules.iter().filter(|rule| rule.head.pred == *pred);
        own.flat_map(|rule| rounds(rule, &stratum.preds)).map(|rule| self.rule(&rule)).collect()
    }
}

fn new_rows(pred: &str) -> Name {
    format!("{pred} (new)").into()
}

/// For each atom of the cycle, the rule in which it must hold, and for a new row. A variable that was local to
/// a branch is no longer, which neither a set nor a `min=` can tell.
fn rounds(rule: &Rule, cycle: &[Name]) -> Vec<Rule> {
    through_new(&rule.body, cycle).into_iter().map(|body| Rule { body, ..rule.clone() }).collect()
}

fn through_new(literals: &[Literal], cycle: &[Name]) -> Vec<Vec<Literal>> {
    let mut bodies = Vec::new();
    for (at, literal) in literals.iter().enumerate() {
        let stand_ins = match literal {
            Literal::Atom(Atom { pred, args }) if cycle.contains(pred) => {
                vec![vec![Literal::Atom(Atom { pred: new_rows(pred), args: args.clone() })]]
            }
            Literal::Or(branches) => branches.iter().flat_map(|branch| through_new(branch, cycle)).collect(),
            _ => continue,
        };
        bodies.extend(stand_ins.iter().map(|own| [&literals[..at], own, &literals[at + 1..]].concat()));
    }
    bodies
}

/// A conjunction less the branches that need a row of the cycle, or `None` if it needs one itself.
fn without(literals: &[Literal], cycle: &[Name]) -> Option<Vec<Literal>> {
    let mut kept = Vec::new();
    for literal in literals {
        match literal {
            Literal::Atom(atom) if cycle.contains(&atom.pred) => return None,
            Literal::Or(branches) => {
                let mut left: Vec<_> = branches.iter().filter_map(|branch| without(branch, cycle)).collect();
                kept.extend(if left.len() > 1 { vec![Literal::Or(left)] } else { left.pop()? });
            }
            _ => kept.push(literal.clone()),
        }
    }
    Some(kept)
}
