//! Rules that derive sets, recursive or not, follow a change by DRed: they overdelete, and then rederive.
//!
//! 1. Every row with a derivation that was lost is overdeleted, and so is every row derived from a overdeleted one.
//! 2. The overdeleted rows are taken out. What is left has a derivation that does not lean on itself.
//! 3. Those that still follow from what is left come back with the new rows, and the fixpoint goes on from there.
//!
//! A recursion through `min=` or `max=` is the same with one row for each key: a row is overdeleted only if a lost
//! derivation gave its very value, and a better value takes a row's place. [`super::best`] says when that is sound.

use juggledb_lang::ir::{Combine, Delta, Pred, Rule};
use juggledb_storage::{Relation, Run, Trie};

use super::best;
use super::context::{DeltaContext, Deltas, Precision};
use crate::error::Result;
use crate::rewrite::delta::{restricted, semi_naive};

pub(super) struct Sets {
    preds: Vec<Pred>,
    /// Each gives a tuple for each binding.
    rules: Vec<Rule>,
    /// The recursive rules, once for each read of the cycle, which reads the frontier.
    onward: Vec<Rule>,
    best: Option<Combine>,
}

/// What a round costs, in rows.
const ROUND: usize = 32;

/// A row costs about this many times what it costs in a computation from scratch.
const SLOWDOWN: usize = 4;

/// Less work than this, in rows, is never worth giving up on.
const ALLOWANCE: usize = 2048;

impl Sets {
    pub fn new(preds: Vec<Pred>, rules: Vec<Rule>, best: Option<Combine>) -> Sets {
        let onward = rules.iter().flat_map(|rule| semi_naive(rule, &|pred| preds.contains(pred))).collect();
        Sets { preds, rules, onward, best }
    }

    /// The change to each predicate, or `None` if they are better computed afresh.
    pub fn follow(&self, context: &mut DeltaContext) -> Result<Option<Vec<Run>>> {
        let mut deltas = Deltas::default();
        for rule in &self.rules {
            if !context.differentiate(rule, Precision::Covering, &mut deltas)? {
                return Ok(None);
            }
        }
        let old: Vec<Relation> = self.preds.iter().map(|pred| context.tables[pred].rows.clone()).collect();
        let mut budget = ALLOWANCE + old.iter().map(Relation::len).sum::<usize>() / SLOWDOWN;
        let Some(overdeleted) = self.overdelete(&deltas.losses, &old, &mut budget, context)? else {
            return Ok(None);
        };

        let mut rules = deltas.gains;
        let mut changes = Vec::new();
        for (pred, overdeleted) in self.preds.iter().zip(overdeleted) {
            if !overdeleted.is_empty() {
                context.show(Delta::Overdeleted, pred, overdeleted.clone());
                rules.extend(self.rules.iter().filter(|rule| rule.head.pred == *pred).map(rederive));
            }
            changes.push(Run { added: Trie::empty(overdeleted.arity()), removed: overdeleted });
        }
        if self.onward.is_empty() {
            let found = self.by_predicate(&rules, context)?;
            let change = |((old, found), overdeleted): ((&Relation, Trie), Run)| {
                Ok(old.effective(&found, &overdeleted.removed)?)
            };
            return old.iter().zip(found).zip(changes).map(change).collect::<Result<_>>().map(Some);
        }
        self.grow(&rules, changes, budget, context)
    }

    /// The rows that may have lost their last derivation.
    fn overdelete(
        &self,
        losses: &[Rule],
        old: &[Relation],
        budget: &mut usize,
        context: &mut DeltaContext,
    ) -> Result<Option<Vec<Trie>>> {
        let mut overdeleted: Vec<Relation> =
            old.iter().map(|rows| Trie::empty(rows.arity()).into()).collect();
        if !losses.is_empty() && !old.iter().all(Relation::is_empty) {
            let onward: Vec<Rule> = self.onward.iter().map(|rule| context.before(rule.clone())).collect();
            let mut rules = losses;
            while !rules.is_empty() {
                let mut found = 0;
                for (index, lost) in self.by_predicate(rules, context)?.into_iter().enumerate() {
                    if self.best.is_some() && best::has_infinity(&lost, &context.tables[&self.preds[index]]) {
                        return Ok(None);
                    }
                    let run = overdeleted[index]
                        .effective(&old[index].among(&lost)?, &Trie::empty(lost.arity()))?;
                    found += run.len();
                    context.show(Delta::New, &self.preds[index], run.added.clone());
                    overdeleted[index] = overdeleted[index].with(run)?;
                }
                rules = if found == 0 { &[] } else { &onward };
                if !rules.is_empty() && !spend(budget, found) {
                    return Ok(None);
                }
            }
        }
        overdeleted.iter().map(|rows| Ok(Some(rows.flat()?))).collect()
    }

    /// Takes out what `removals` remove, adds what `first` derive, and runs the recursion to its fixpoint.
    fn grow(
        &self,
        first: &[Rule],
        removals: Vec<Run>,
        mut budget: usize,
        context: &mut DeltaContext,
    ) -> Result<Option<Vec<Run>>> {
        let mut history: Vec<Vec<Run>> = vec![Vec::new(); self.preds.len()];
        let (mut runs, mut rules) = (removals, first);
        loop {
            for ((pred, run), history) in self.preds.iter().zip(runs).zip(&mut history) {
                context.show(Delta::New, pred, run.added.clone());
                let table = context.tables.get_mut(pred).expect("a context has its node's own tables");
                table.rows = table.rows.with(run.clone())?;
                history.push(run);
            }
            runs = Vec::new();
            for (pred, found) in self.preds.iter().zip(self.by_predicate(rules, context)?) {
                let table = &context.tables[pred];
                runs.push(match self.best {
                    Some(_) if best::has_infinity(&found, table) => return Ok(None),
                    Some(combine) => best::improvements(&table.rows, &found, combine)?,
                    None => table.rows.effective(&found, &Trie::empty(found.arity()))?,
                });
            }
            match runs.iter().map(Run::len).sum() {
                0 => {
                    return history
                        .iter()
                        .map(|runs| Ok(Some(Run::compose(runs[0].added.arity(), runs)?)))
                        .collect();
                }
                found if !spend(&mut budget, found) => return Ok(None),
                _ => rules = &self.onward,
            }
        }
    }

    /// All that the rules derive, for each predicate.
    fn by_predicate(&self, rules: &[Rule], context: &DeltaContext) -> Result<Vec<Trie>> {
        let tables = context.run(rules)?;
        let of = |pred: &Pred| {
            let mut tries = Vec::new();
            for (_, table) in rules.iter().zip(&tables).filter(|(rule, _)| rule.head.pred == *pred) {
                tries.push(table.rows.flat()?);
            }
            Ok(Trie::union_all(context.tables[pred].rows.arity(), tries)?)
        };
        self.preds.iter().map(of).collect()
    }
}

/// The rule for the overdeleted rows only; of a function, for their keys.
fn rederive(rule: &Rule) -> Rule {
    let arity = rule.head.args.len();
    restricted(
        rule,
        rule.head.pred.delta(Delta::Overdeleted),
        arity - usize::from(rule.head.is_function),
        arity,
    )
}

/// Pays for a round, if the budget allows.
fn spend(budget: &mut usize, rows: usize) -> bool {
    budget.checked_sub(ROUND + rows).map(|left| *budget = left).is_some()
}
