//! Rules that derive sets, recursive or not, follow a change by deleting and deriving again.
//!
//! 1. Every row with a derivation that was lost is doubted, and so is every row derived from a doubted one.
//! 2. The doubted rows are taken out. What is left has a derivation that does not lean on itself.
//! 3. Those that still follow from what is left come back with the new rows, and the fixpoint goes on from there.
//!
//! A recursion through `min=` or `max=` is the same with one row for each key: a row is doubted only if a lost
//! derivation gave its very value, and a better value takes a row's place. [`super::best`] says when that is sound.

use juggledb_lang::ir::{Combine, Name, Rule};
use juggledb_storage::{Relation, Run, Trie};

use super::best;
use super::delta::{Focused, View, changed_reads, restricted};
use super::rows::{among, union_all};
use super::scene::{Deltas, Precision, Scene};
use crate::error::Result;

pub(super) struct Sets {
    preds: Vec<Name>,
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
    pub fn new(preds: Vec<Name>, rules: Vec<Rule>, best: Option<Combine>) -> Sets {
        let is_cyclic = |pred: &str| preds.iter().any(|each| &**each == pred);
        let mut onward = Vec::new();
        for rule in &rules {
            for (index, pred) in changed_reads(rule, &is_cyclic).iter().enumerate() {
                let focused = Focused::new(rule, &is_cyclic, index, (false, false));
                onward.push(focused.in_its_branch().reading(&View::Frontier.of(pred)));
            }
        }
        Sets { preds, rules, onward, best }
    }

    /// The change to each predicate, or `None` if they are better computed afresh.
    pub fn follow(&self, scene: &mut Scene) -> Result<Option<Vec<Run>>> {
        let mut deltas = Deltas::default();
        for rule in &self.rules {
            if !scene.differentiate(rule, Precision::Covering, &mut deltas)? {
                return Ok(None);
            }
        }
        let old: Vec<Relation> = self.preds.iter().map(|pred| scene.tables[pred].rows.clone()).collect();
        let mut budget = ALLOWANCE + old.iter().map(Relation::len).sum::<usize>() / SLOWDOWN;
        let Some(doubted) = self.doubt(&deltas.losses, &old, &mut budget, scene)? else { return Ok(None) };

        let mut rules = deltas.gains;
        let mut changes = Vec::new();
        for (pred, doubted) in self.preds.iter().zip(doubted) {
            if !doubted.is_empty() {
                scene.show(View::Doubted, pred, doubted.clone());
                rules.extend(self.rules.iter().filter(|rule| rule.head.pred == *pred).map(again));
            }
            changes.push(Run { added: Trie::empty(doubted.arity()), removed: doubted });
        }
        if self.onward.is_empty() {
            let found = self.by_predicate(&rules, scene)?;
            let change = |((old, found), doubted): ((&Relation, Trie), Run)| {
                Ok(old.effective(&found, &doubted.removed)?)
            };
            return old.iter().zip(found).zip(changes).map(change).collect::<Result<_>>().map(Some);
        }
        self.grow(&rules, changes, budget, scene)
    }

    /// The rows that may have lost their last derivation.
    fn doubt(
        &self,
        losses: &[Rule],
        old: &[Relation],
        budget: &mut usize,
        scene: &mut Scene,
    ) -> Result<Option<Vec<Trie>>> {
        let mut doubted: Vec<Relation> = old.iter().map(|rows| Trie::empty(rows.arity()).into()).collect();
        if !losses.is_empty() && !old.iter().all(Relation::is_empty) {
            let onward: Vec<Rule> = self.onward.iter().map(|rule| scene.before(rule.clone())).collect();
            let mut rules = losses;
            while !rules.is_empty() {
                let mut found = 0;
                for (index, lost) in self.by_predicate(rules, scene)?.into_iter().enumerate() {
                    if self.best.is_some() && best::has_infinity(&lost, &scene.tables[&self.preds[index]]) {
                        return Ok(None);
                    }
                    let run =
                        doubted[index].effective(&among(&old[index], &lost)?, &Trie::empty(lost.arity()))?;
                    found += run.len();
                    scene.show(View::Frontier, &self.preds[index], run.added.clone());
                    doubted[index] = doubted[index].with(run)?;
                }
                rules = if found == 0 { &[] } else { &onward };
                if !rules.is_empty() && !spend(budget, found) {
                    return Ok(None);
                }
            }
        }
        doubted.iter().map(|rows| Ok(Some(rows.flat()?))).collect()
    }

    /// Takes out what `removals` remove, adds what `first` derive, and runs the recursion to its fixpoint.
    fn grow(
        &self,
        first: &[Rule],
        removals: Vec<Run>,
        mut budget: usize,
        scene: &mut Scene,
    ) -> Result<Option<Vec<Run>>> {
        let mut history: Vec<Vec<Run>> = vec![Vec::new(); self.preds.len()];
        let (mut runs, mut rules) = (removals, first);
        loop {
            for ((pred, run), history) in self.preds.iter().zip(runs).zip(&mut history) {
                scene.show(View::Frontier, pred, run.added.clone());
                let table = scene.tables.get_mut(pred).expect("a scene has its node's own tables");
                table.rows = table.rows.with(run.clone())?;
                history.push(run);
            }
            runs = Vec::new();
            for (pred, found) in self.preds.iter().zip(self.by_predicate(rules, scene)?) {
                let table = &scene.tables[pred];
                runs.push(match self.best {
                    Some(_) if best::has_infinity(&found, table) => return Ok(None),
                    Some(combine) => best::improvements(&table.rows, &found, combine)?,
                    None => table.rows.effective(&found, &Trie::empty(found.arity()))?,
                });
            }
            match runs.iter().map(Run::len).sum() {
                0 => return history.iter().map(|runs| Ok(Some(super::rows::compose(runs)?))).collect(),
                found if !spend(&mut budget, found) => return Ok(None),
                _ => rules = &self.onward,
            }
        }
    }

    /// All that the rules derive, for each predicate.
    fn by_predicate(&self, rules: &[Rule], scene: &Scene) -> Result<Vec<Trie>> {
        let tables = scene.run(rules)?;
        let of = |pred: &Name| {
            let mut tries = vec![Trie::empty(scene.tables[pred].rows.arity())];
            for (_, table) in rules.iter().zip(&tables).filter(|(rule, _)| rule.head.pred == *pred) {
                tries.push(table.rows.flat()?);
            }
            union_all(&tries)
        };
        self.preds.iter().map(of).collect()
    }
}

/// The rule for the doubted rows only; of a function, for their keys.
fn again(rule: &Rule) -> Rule {
    let arity = rule.head.args.len();
    restricted(rule, View::Doubted.of(&rule.head.pred), arity - usize::from(rule.head.is_function), arity)
}

/// Pays for a round, if the budget allows.
fn spend(budget: &mut usize, rows: usize) -> bool {
    budget.checked_sub(ROUND + rows).map(|left| *budget = left).is_some()
}
