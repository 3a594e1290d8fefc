//! A delta context: the tables that one node's delta rules read: its inputs before and after a change, and the change.

use std::sync::{Mutex, PoisonError};

use juggledb_lang::ir::{Delta, Pred, Role, Rule};
use juggledb_storage::{Run, Trie};
use rustc_hash::FxHashMap;

use crate::context::Context;
use crate::error::Result;
use crate::exec::{Driver, Reuse};
use crate::rewrite::delta::{Focused, changed_reads};
use crate::table::{Table, Tables};

/// How a table has changed.
#[derive(Clone)]
pub(super) struct Change {
    pub old: Table,
    /// Exact, and not empty.
    pub run: Run,
}

pub(super) struct DeltaContext<'a> {
    pub tables: Tables,
    pub cx: Context<'a>,
    changes: FxHashMap<Pred, Run>,
    plans: &'a Plans,
    triggers: usize,
}

/// Delta rules, each with the head of its rule.
#[derive(Default)]
pub(super) struct Deltas {
    pub gains: Vec<Rule>,
    pub losses: Vec<Rule>,
}

/// What delta rules must be good for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Precision {
    /// Gains hold now and include every new binding. Losses held before and include every lost one.
    Covering,
    /// The gains' bindings less the losses', each counted once per rule, are the change. The reads are
    /// changed one after another, so both may include a binding that held at neither end.
    Counting,
}

/// Each read of a changed predicate costs two delta rules of about the rule's own length.
const MOST_CHANGED_READS: usize = 32;

impl<'a> DeltaContext<'a> {
    pub fn new(plans: &'a Plans, cx: Context<'a>) -> DeltaContext<'a> {
        DeltaContext { tables: Tables::default(), cx, changes: FxHashMap::default(), plans, triggers: 0 }
    }

    pub fn add(&mut self, pred: &Pred, table: &Table, change: Option<&Change>) {
        self.tables.insert(pred.clone(), table.clone());
        if let Some(Change { old, run }) = change {
            self.tables.insert(pred.delta(Delta::Old), old.clone());
            self.show(Delta::Added, pred, run.added.clone());
            self.show(Delta::Removed, pred, run.removed.clone());
            self.changes.insert(pred.clone(), run.clone());
        }
    }

    pub fn has_changed(&self, pred: &Pred) -> bool {
        self.changes.contains_key(pred)
    }

    /// Gives a view of a predicate its rows.
    pub fn show(&mut self, delta: Delta, pred: &Pred, rows: Trie) {
        self.tables.insert(pred.delta(delta), Table::new(self.tables[pred].layouts.clone(), rows));
    }

    /// The rule as it read before the change.
    pub fn before(&self, mut rule: Rule) -> Rule {
        rule.rename_reads(|pred| self.has_changed(pred).then(|| pred.delta(Delta::Old)));
        rule
    }

    /// Adds a rule's delta rules to `deltas`. Returns `false` if it is better computed afresh.
    pub fn differentiate(&mut self, rule: &Rule, precision: Precision, deltas: &mut Deltas) -> Result<bool> {
        let reads = changed_reads(rule, &|pred| self.has_changed(pred));
        if reads.len() > MOST_CHANGED_READS {
            return Ok(false);
        }
        for (index, pred) in reads.iter().enumerate() {
            let focus = |old| {
                let focused = Focused::new(rule, &|pred| self.has_changed(pred), index, old);
                if precision == Precision::Covering { focused.in_its_branch() } else { focused }
            };
            let in_turn = focus((false, true));
            let (after, before) = match precision {
                Precision::Covering => (focus((false, false)), focus((true, true))),
                Precision::Counting => (in_turn.clone(), in_turn.clone()),
            };
            let Run { added, removed } = self.changes[pred].clone();
            if in_turn.is_plain() {
                deltas.gains.extend((!added.is_empty()).then(|| after.reading(&pred.delta(Delta::Added))));
                deltas
                    .losses
                    .extend((!removed.is_empty()).then(|| before.reading(&pred.delta(Delta::Removed))));
                continue;
            }
            self.triggers += 1;
            let name: Pred = pred.with(Role::Trigger(self.triggers));
            let Some((derivation, atom)) = in_turn.trigger(pred.delta(Delta::Touched), name.clone()) else {
                return Ok(false);
            };
            self.show(Delta::Touched, pred, added.union(&removed)?);
            let trigger = self.run(&[derivation])?.remove(0);
            if !trigger.is_empty() {
                self.tables.insert(name, trigger);
                let triggered = |mut rule: Rule| {
                    rule.body.push(atom.clone());
                    rule
                };
                deltas.gains.push(triggered(after.reading(pred)));
                deltas.losses.push(triggered(before.reading(&pred.delta(Delta::Old))));
            }
        }
        Ok(true)
    }

    /// The head tuples of each rule.
    pub fn run(&self, rules: &[Rule]) -> Result<Vec<Table>> {
        if rules.is_empty() { Ok(Vec::new()) } else { self.plans.run(rules, &self.tables, self.cx) }
    }
}

/// The plans of the delta rules that a node ran last, the latest first. Commits tend to be alike.
#[derive(Default)]
pub(super) struct Plans(Mutex<Vec<(Vec<Rule>, Driver)>>);

const PLANS_KEPT: usize = 16;

impl Plans {
    fn run(&self, rules: &[Rule], tables: &Tables, cx: Context) -> Result<Vec<Table>> {
        let kept = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let found = kept().extract_if(.., |(planned, _)| planned == rules).next();
        let (rules, mut driver) =
            found.unwrap_or_else(|| (rules.to_vec(), Driver::new(rules.to_vec(), Reuse::AcrossCalls)));
        let answers = driver.run(tables, cx)?;
        let mut kept = kept();
        kept.truncate(PLANS_KEPT - 1);
        kept.insert(0, (rules, driver));
        Ok(answers)
    }
}
