//! The tries that a join reads.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use juggledb_lang::ir::Pred;
use juggledb_storage::Trie;
use smallvec::smallvec;

use super::body::table;
use super::layered::{Layers, layers};
use crate::context::Context;
use crate::error::Result;
use crate::table::{Table, Tables};

/// Fewer rows are sorted so quickly that nobody keeps an account of it.
const SMALL: usize = 1 << 12;

/// How a join reads a predicate. It holds no rows, so a compiled join can run on later versions of them.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Input {
    pub pred: Pred,
    pub columns: Vec<usize>,
    /// Read run by run, instead of as one trie.
    pub is_layered: bool,
}

impl Input {
    /// Exactly one layer, unless it is layered.
    pub fn fetch(&self, tables: &Tables, cx: Context) -> Result<Layers> {
        let rows = &table(tables, &self.pred)?.rows;
        let is_stored_order = self.columns.len() == rows.arity() && self.columns.is_sorted();
        if let Some(orders) = cx.orders.filter(|_| !is_stored_order && rows.len() >= SMALL) {
            orders.note(&self.pred, &self.columns, &rows.runs()[0].added);
        }
        let reserve = |trie: &Trie| match trie.has_order(&self.columns) {
            true => Ok(()),
            false => cx.control.reserve(trie.len() * self.columns.len() * 16),
        };
        if !self.is_layered {
            reserve(&rows.runs()[0].added)?;
            let trie = if is_stored_order {
                rows.flat()
            } else {
                rows.reordered(&self.columns, cx.control.threads())
            };
            return Ok(smallvec![(trie?, 1)]);
        }
        let ordered = |(trie, sign): (Trie, i64)| {
            reserve(&trie)?;
            Ok((trie.reordered(&self.columns, cx.control.threads())?, sign))
        };
        layers(rows).into_iter().map(ordered).collect()
    }
}

/// What the earlier runs of a join have shown.
#[derive(Clone, Debug, Default)]
pub(super) struct History {
    runs: u32,
    /// For each large predicate, the length of its largest run, and for how many runs it has had that length.
    ages: Vec<(Pred, usize, u32)>,
    /// Levels that had one key per list, and then did not.
    violated_dependencies: Vec<(Input, usize)>,
    /// The predicate that holds one slice of a factor, in a join that runs once for each slice.
    slice: Option<Pred>,
}

/// What has happened so often is likely to go on.
const SEVERAL: u32 = 3;

/// A count, as one of a few figures, so that a join is seldom compiled anew.
fn rounded(count: u32) -> f64 {
    match count {
        0..SEVERAL => 1.0,
        SEVERAL..24 => 16.0,
        _ => 1024.0,
    }
}

/// How many joins have read all of a trie for only a few of its rows.
#[derive(Default)]
struct Searches(AtomicU32);

/// Notes that a join scans a trie, for about `found` bindings.
pub(super) fn note_scan(trie: &Trie, found: f64) {
    if trie.len() >= SMALL && found * 64.0 < trie.len() as f64 {
        trie.attachment(0, Searches::default).0.fetch_add(1, Relaxed);
    }
}

/// How many later joins are likely to profit if a trie is sorted into another order, going by the earlier ones.
pub(super) fn searches(trie: &Trie) -> f64 {
    rounded(trie.attached::<Searches>(0).map_or(0, |searches| searches.0.load(Relaxed)))
}

impl History {
    /// For a join that will run many times, with only `slice` different each time.
    pub fn of_slices(slice: &Pred) -> History {
        History { slice: Some(slice.clone()), ..History::default() }
    }

    pub fn is_slice(&self, pred: &Pred) -> bool {
        self.slice.as_ref() == Some(pred)
    }

    pub fn note_run(&mut self) {
        self.runs = self.runs.saturating_add(1);
    }

    pub fn note_table(&mut self, pred: &Pred, table: &Table) {
        let len = table.rows.runs().iter().map(|run| run.added.len()).max().unwrap_or(0);
        match self.ages.iter_mut().find(|(name, ..)| name == pred) {
            Some((_, old, age)) => {
                (*age, *old) = (if len == *old && len >= 256 { age.saturating_add(1) } else { 0 }, len)
            }
            None => self.ages.push((pred.clone(), len, 0)),
        }
    }

    /// In a join that maintains a rule, a table far larger than the change will be read again with each later one.
    pub fn note_upkeep(&mut self) {
        let least = self.ages.iter().map(|(_, len, _)| *len).min().unwrap_or(0);
        let large = self.ages.iter_mut().filter(|(_, len, _)| *len >= SMALL.max(64 * least));
        large.for_each(|(.., age)| *age = (*age).max(SEVERAL));
    }

    pub fn note_violated_dependency(&mut self, input: &Input, level: usize) {
        self.violated_dependencies.push((input.clone(), level));
    }

    /// How many more times the join is likely to run.
    pub fn runs(&self) -> f64 {
        rounded(self.runs)
    }

    /// How many runs are likely to profit if a predicate is sorted into another order.
    pub fn reuses(&self, pred: &Pred) -> f64 {
        if self.slice.is_some() && !self.is_slice(pred) {
            return rounded(8);
        }
        self.ages.iter().find(|(name, ..)| name == pred).map_or(1.0, |(.., age)| rounded(*age))
    }

    pub fn trusts(&self, input: &Input, level: usize) -> bool {
        !self.violated_dependencies.iter().any(|(other, at)| other == input && *at == level)
    }
}
