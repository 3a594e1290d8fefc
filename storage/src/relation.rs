//! A set of rows that changes: a trie, and runs of later changes that get smaller with their age.
//!
//! Invariant: each run is exact. What it adds is absent from the older runs taken together, and what it
//! removes is present in them. So the newest run that mentions a row decides it, and sizes add up. There is
//! always a first run, and it removes nothing.

use std::sync::{Arc, OnceLock};

use crate::error::{Result, check_rows};
use crate::trie::{Trie, splice};
use crate::word::Word;

/// A run is merged into the one before it unless that is more than this many times as large.
const GROWTH: usize = 4;

/// Finding a stretch of rows that one run gives costs about as much as copying this many words.
const WORDS_PER_STRETCH: usize = if cfg!(test) { 1 } else { 48 };

/// An exact change to a set of rows.
#[derive(Clone, Debug)]
pub struct Run {
    /// Rows that were absent.
    pub added: Trie,
    /// Rows that were present.
    pub removed: Trie,
}

impl Run {
    /// The run that changes nothing.
    pub fn empty(arity: usize) -> Run {
        Run { added: Trie::empty(arity), removed: Trie::empty(arity) }
    }

    /// The number of rows added or removed.
    pub fn len(&self) -> usize {
        self.added.len() + self.removed.len()
    }

    /// Whether it changes nothing.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether both are made of the very same tries.
    pub(crate) fn same(&self, other: &Run) -> bool {
        let same = |a: &Trie, b: &Trie| a.same(b) || (a.is_empty() && b.is_empty() && a.arity() == b.arity());
        same(&self.added, &other.added) && same(&self.removed, &other.removed)
    }

    /// The one run that does what these do in turn.
    pub fn compose(arity: usize, runs: &[Run]) -> Result<Run> {
        match runs {
            [] => Ok(Run::empty(arity)),
            [only] => Ok(only.clone()),
            _ => {
                let (earlier, later) = runs.split_at(runs.len() / 2);
                Run::compose(arity, earlier)?.then(&Run::compose(arity, later)?)
            }
        }
    }

    /// The one run that does what this run and then `next` do.
    pub fn then(&self, next: &Run) -> Result<Run> {
        Ok(Run {
            added: self.added.difference(&next.removed)?.union(&next.added.difference(&self.removed)?)?,
            removed: self.removed.difference(&next.added)?.union(&next.removed.difference(&self.added)?)?,
        })
    }
}

/// An immutable set of rows from which a changed one is made at the cost of the change. Cloning shares it.
#[derive(Clone, Debug)]
pub struct Relation(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    runs: Vec<Run>,
    len: usize,
    flat: OnceLock<Trie>,
}

impl From<Trie> for Relation {
    fn from(trie: Trie) -> Relation {
        Relation::from_runs(vec![Run { removed: Trie::empty(trie.arity()), added: trie }])
    }
}

impl Relation {
    pub(crate) fn from_runs(runs: Vec<Run>) -> Relation {
        let len = runs.iter().fold(0, |len, run| (len + run.added.len()).saturating_sub(run.removed.len()));
        Relation(Arc::new(Shared { runs, len, flat: OnceLock::new() }))
    }

    /// The number of columns.
    pub fn arity(&self) -> usize {
        self.0.runs[0].added.arity()
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.0.len
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.0.len == 0
    }

    /// The runs, oldest and largest first. There is at least one, and the first removes nothing.
    pub fn runs(&self) -> &[Run] {
        &self.0.runs
    }

    /// Whether both are made of the very same tries.
    pub fn same(&self, other: &Relation) -> bool {
        let same_run = |(a, b): (&Run, &Run)| a.same(b);
        Arc::ptr_eq(&self.0, &other.0)
            || (self.runs().len() == other.runs().len() && self.runs().iter().zip(other.runs()).all(same_run))
    }

    /// All rows as one trie, which is made once. Where the runs seldom alternate, their levels are not copied.
    pub fn flat(&self) -> Result<Trie> {
        if let Some(flat) = self.cached_flat() {
            return Ok(flat);
        }
        let flat = self.spliced()?.map_or_else(|| self.merged(), Ok)?;
        Ok(self.0.flat.get_or_init(|| flat).clone())
    }

    /// The slow twin of `spliced`, which copies every row.
    pub(crate) fn merged(&self) -> Result<Trie> {
        Ok(self.runs().iter().rev().try_fold(Run::empty(self.arity()), |later, run| run.then(&later))?.added)
    }

    fn spliced(&self) -> Result<Option<Trie>> {
        let signed = self.runs().iter().flat_map(|run| [(run.added.clone(), 1), (run.removed.clone(), -1)]);
        let layers: Vec<(Trie, i32)> = signed.filter(|(trie, _)| !trie.is_empty()).collect();
        let most = self.len() * self.arity() / WORDS_PER_STRETCH;
        let changes: usize = self.runs()[1..].iter().map(Run::len).sum();
        // In memory, narrow tries merge quickly, and many changes are likely to be scattered.
        let is_better_copied = || layers[0].0.level(0).is_fresh() && (self.arity() <= 2 || changes > most);
        // A splice of splices would keep every earlier version alive.
        let is_splice = |(trie, _): &(Trie, i32)| trie.level(0).estimate().is_some();
        if most == 0 || is_better_copied() || layers.iter().any(is_splice) {
            return Ok(None);
        }
        splice(&layers, most)
    }

    /// All rows as one trie, with only these columns and in this order. Orders that the runs have are not sorted again.
    pub fn reordered(&self, columns: &[usize], threads: usize) -> Result<Trie> {
        let flat = self.flat()?;
        if flat.has_order(columns) || columns.len() < self.arity() || !self.runs()[0].added.has_order(columns)
        {
            return flat.reordered(columns, threads);
        }
        let reordered = |Run { added, removed }: &Run| {
            Ok(Run {
                added: added.reordered(columns, threads)?,
                removed: removed.reordered(columns, threads)?,
            })
        };
        let runs = self.runs().iter().map(reordered).collect::<Result<_>>()?;
        Ok(flat.remember_order(columns, Relation::from_runs(runs).flat()?))
    }

    /// What [`flat`](Relation::flat) returns, if that is free.
    pub fn cached_flat(&self) -> Option<Trie> {
        match self.runs() {
            [only] => Some(only.added.clone()),
            _ => self.0.flat.get().cloned(),
        }
    }

    /// Whether it has this row. Stored levels are not unpacked.
    pub fn contains(&self, row: &[Word]) -> Result<bool> {
        for run in self.runs().iter().rev() {
            if run.added.contains(row)? {
                return Ok(true);
            }
            if run.removed.contains(row)? {
                return Ok(false);
            }
        }
        Ok(false)
    }

    /// Visits the rows in order.
    pub fn for_each_row(&self, visit: impl FnMut(&[Word])) -> Result<()> {
        self.flat()?.for_each_row(visit)
    }

    /// The exact run that removes the rows of `remove` and then adds those of `add`.
    pub fn effective(&self, add: &Trie, remove: &Trie) -> Result<Run> {
        Ok(Run { added: add.difference(&self.among(add)?)?, removed: self.among(&remove.difference(add)?)? })
    }

    /// Those of `rows` that this relation has.
    pub fn among(&self, rows: &Trie) -> Result<Trie> {
        self.runs().iter().try_fold(Trie::empty(self.arity()), |found, run| {
            found.difference(&run.removed)?.union(&rows.intersection(&run.added)?)
        })
    }

    /// The rows that share their first `width` words with one of `rows`, at a cost that follows what is found.
    pub fn matching(&self, rows: &Trie, width: usize) -> Result<Trie> {
        if width == self.arity() && width == rows.arity() {
            return self.among(rows);
        }
        let (mut found, mut last) = (Vec::new(), None::<Vec<Word>>);
        if !self.is_empty() {
            rows.try_for_each_row(|row| {
                if last.as_deref() == Some(&row[..width]) {
                    return Ok(());
                }
                row[..width].clone_into(last.get_or_insert_default());
                self.rows_at(&row[..width], &mut found)
            })?;
        }
        Trie::from_rows(self.arity(), &found)
    }

    /// Appends the rows that start with `prefix`, each once, in no order. Stored levels are not unpacked.
    pub fn rows_at(&self, prefix: &[Word], out: &mut Vec<Word>) -> Result<()> {
        self.runs().iter().enumerate().try_for_each(|(age, run)| {
            run.added.for_each_row_at(prefix, &mut |row| {
                for later in &self.runs()[age + 1..] {
                    if later.removed.contains(row)? {
                        return Ok(());
                    }
                }
                out.extend(row);
                Ok(())
            })
        })
    }

    /// This relation after a run that is exact for it.
    pub fn with(&self, mut run: Run) -> Result<Relation> {
        if run.is_empty() {
            return Ok(self.clone());
        }
        check_rows((self.len() + run.added.len()).saturating_sub(run.removed.len()))?;
        let mut older = self.runs();
        while let [rest @ .., last] = older
            && last.len() <= GROWTH * run.len()
        {
            run = last.then(&run)?;
            older = rest;
        }
        let newest = (older.is_empty() || !run.is_empty()).then_some(run);
        Ok(Relation::from_runs(older.iter().cloned().chain(newest).collect()))
    }
}
