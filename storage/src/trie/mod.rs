//! An immutable sorted set of rows, held as one [`Level`] per column.
//!
//! Invariant: every path from the first level reaches the last, so the last level has a node per row.
//! Nothing but the caches ever changes, so clones and threads share a trie freely.

mod build;
pub(crate) mod builder;
mod concat;
mod merge;
mod permuted;
mod reorder;
pub(crate) mod seen;
mod sort;
mod splice;
mod symmetry;
#[cfg(test)]
pub(crate) mod tests;
mod view;

use std::any::Any;
use std::fmt;
use std::sync::{Arc, Mutex, OnceLock};

use crate::column::Column;
use crate::error::{Error, Result, check_rows};
use crate::level::Level;
use crate::parallel::lock;
use crate::stats::Stats;
use crate::word::Word;
use merge::Keep;
pub(crate) use splice::splice;
use view::View;

/// An immutable sorted set of rows of words. Cloning shares it.
#[derive(Clone)]
pub struct Trie(Arc<Shared>);

struct Shared {
    len: usize,
    levels: Vec<Level>,
    caches: Mutex<Caches>,
}

#[derive(Default)]
struct Caches {
    orders: Vec<(Box<[usize]>, Trie)>,
    attachments: Vec<(u64, Arc<dyn Any + Send + Sync>)>,
}

/// Looking up a row costs about as much as passing over this many in a merge.
const ROWS_PER_LOOKUP: usize = 64;

impl Trie {
    /// The trie without rows.
    pub fn empty(arity: usize) -> Trie {
        static COMMON: [OnceLock<Trie>; 16] = [const { OnceLock::new() }; 16];
        let make =
            || Trie::new((0..arity).map(|depth| Level::new(depth == 0, None, Column::default())).collect());
        COMMON.get(arity).map_or_else(make, |common| common.get_or_init(make).clone())
    }

    /// The trie whose one row has no columns.
    pub fn unit() -> Trie {
        Trie(Arc::new(Shared { len: 1, levels: Vec::new(), caches: Mutex::default() }))
    }

    /// Sorts rows given as columns of equal length, and drops duplicates. No columns give no rows.
    pub fn from_columns(columns: Vec<Column>, threads: usize) -> Result<Trie> {
        let rows = columns.first().map_or(0, Column::len);
        assert!(columns.iter().all(|column| column.len() == rows), "columns differ in length");
        check_rows(rows)?;
        Ok(if rows == 0 { Trie::empty(columns.len()) } else { Trie::new(build::levels(columns, threads)) })
    }

    /// Sorts rows given one after another, and drops duplicates.
    pub fn from_rows(arity: usize, words: &[Word]) -> Result<Trie> {
        assert!(words.len().is_multiple_of(arity), "the last row is incomplete");
        let column = |index: usize| words.chunks_exact(arity).map(|row| row[index]).collect();
        Trie::from_columns((0..arity).map(column).collect(), 1)
    }

    /// Takes levels that are already sorted, each as [`Level::starts`] and [`Level::keys`] would give it.
    pub fn from_levels(levels: Vec<(Option<Vec<u32>>, Column)>) -> Result<Trie> {
        levels.iter().try_for_each(|(_, keys)| check_rows(keys.len()))?;
        let level = |(depth, (starts, keys))| Level::new(depth == 0, starts, keys);
        let trie = Trie::new(levels.into_iter().enumerate().map(level).collect());
        debug_assert!(trie.is_well_formed()?, "the levels are not those of a trie");
        Ok(trie)
    }

    /// A trie of which only the length and the summary of each level are known so far. When a level is first
    /// read, `make` is given its depth and returns what [`from_levels`](Trie::from_levels) would take.
    pub fn generated(
        levels: Vec<(usize, Stats)>,
        make: impl Fn(usize) -> (Option<Vec<u32>>, Column) + Send + Sync + 'static,
    ) -> Result<Trie> {
        levels.iter().try_for_each(|&(len, _)| check_rows(len))?;
        let (make, mut parents) = (Arc::new(make), None);
        let level = |(depth, (len, stats))| {
            let make = make.clone();
            Level::generated(parents.replace(len), len, stats, move || make(depth))
        };
        Ok(Trie::new(levels.into_iter().enumerate().map(level).collect()))
    }

    pub(crate) fn new(levels: Vec<Level>) -> Trie {
        Trie(Arc::new(Shared { len: levels.last().map_or(0, Level::len), levels, caches: Mutex::default() }))
    }

    /// The number of columns.
    #[inline]
    pub fn arity(&self) -> usize {
        self.0.levels.len()
    }

    /// The number of rows.
    #[inline]
    pub fn len(&self) -> usize {
        self.0.len
    }

    /// Whether there are no rows.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.len == 0
    }

    /// Whether one is a clone of the other.
    #[inline]
    pub fn same(&self, other: &Trie) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// Tells tries apart for as long as they live.
    pub(crate) fn address(&self) -> usize {
        Arc::as_ptr(&self.0).addr()
    }

    /// The level of one column.
    #[inline]
    pub fn level(&self, depth: usize) -> &Level {
        &self.0.levels[depth]
    }

    /// All levels.
    #[inline]
    pub fn levels(&self) -> &[Level] {
        &self.0.levels
    }

    /// The rows with only these columns, in this order. The result is kept for as long as this trie.
    pub fn reordered(&self, columns: &[usize], threads: usize) -> Result<Trie> {
        if let Some(trie) = self.known_order(columns) {
            return Ok(trie);
        }
        Ok(self.remember_order(columns, Trie::new(reorder::reordered(self.levels(), columns, threads)?)))
    }

    /// Keeps `trie` as what [`reordered`](Trie::reordered) gives, unless another is known. Returns the one kept.
    pub(crate) fn remember_order(&self, columns: &[usize], trie: Trie) -> Trie {
        if self.is_empty() {
            return trie;
        }
        let orders = &mut lock(&self.0.caches).orders;
        if let Some((_, first)) = orders.iter().find(|(order, _)| **order == *columns) {
            return first.clone();
        }
        orders.push((columns.into(), trie.clone()));
        trie
    }

    /// Whether [`reordered`](Trie::reordered) would be free.
    pub fn has_order(&self, columns: &[usize]) -> bool {
        self.is_empty()
            || reorder::is_prefix(columns)
            || lock(&self.0.caches).orders.iter().any(|(order, _)| order.starts_with(columns))
    }

    /// The orders that have been made, and that begin with these columns.
    pub(crate) fn orders_starting_with(&self, columns: &[usize]) -> Vec<Trie> {
        let orders = &lock(&self.0.caches).orders;
        orders.iter().filter(|(order, _)| order.starts_with(columns)).map(|(_, trie)| trie.clone()).collect()
    }

    fn known_order(&self, columns: &[usize]) -> Option<Trie> {
        if columns.len() == self.arity() && reorder::is_prefix(columns) {
            return Some(self.clone());
        }
        if self.is_empty() {
            return Some(Trie::empty(columns.len()));
        }
        let orders = &mut lock(&self.0.caches).orders;
        if let Some((_, trie)) = orders.iter().find(|(order, _)| **order == *columns) {
            return Some(trie.clone());
        }
        let longer = match reorder::is_prefix(columns) {
            true => self,
            false => &orders.iter().find(|(order, _)| order.starts_with(columns))?.1,
        };
        let prefix = if columns.is_empty() {
            Trie::unit()
        } else {
            Trie::new(longer.levels()[..columns.len()].to_vec())
        };
        orders.push((columns.into(), prefix.clone()));
        Some(prefix)
    }

    /// A value derived from this trie, made once for each type and key and kept for as long as the trie.
    pub fn attachment<T: Any + Send + Sync>(&self, key: u64, make: impl FnOnce() -> T) -> Arc<T> {
        self.attached(key).unwrap_or_else(|| {
            let made = Arc::new(make());
            // Empty tries are shared by the whole process, and would keep it for ever.
            if !self.is_empty() {
                lock(&self.0.caches).attachments.push((key, made.clone()));
            }
            made
        })
    }

    /// The [`attachment`](Trie::attachment), if it has been made.
    pub fn attached<T: Any + Send + Sync>(&self, key: u64) -> Option<Arc<T>> {
        let caches = lock(&self.0.caches);
        let (_, value) = caches.attachments.iter().find(|(known, value)| *known == key && value.is::<T>())?;
        value.clone().downcast().ok()
    }

    /// Whether some row is, or starts with, `row`. Stored levels are not unpacked.
    pub fn contains(&self, row: &[Word]) -> Result<bool> {
        Ok(self.node_at(row)?.is_some())
    }

    /// The position at which a path from the first level ends.
    fn node_at(&self, path: &[Word]) -> Result<Option<u32>> {
        let mut position = 0;
        for (level, &key) in self.levels().iter().zip(path) {
            let Some(child) = level.find(position, key)? else { return Ok(None) };
            position = child;
        }
        Ok((!self.is_empty()).then_some(position))
    }

    /// The rows in order, as columns.
    pub fn columns(&self) -> Result<Vec<Column>> {
        (0..self.arity()).map(|column| reorder::expand(self.levels(), column, self.arity() - 1)).collect()
    }

    /// Visits the rows in order.
    pub fn for_each_row(&self, mut visit: impl FnMut(&[Word])) -> Result<()> {
        if self.arity() > 0 {
            View::of(self.levels())?.for_each_row(visit);
        } else if !self.is_empty() {
            visit(&[]);
        }
        Ok(())
    }

    /// Visits the rows in order, until a visit fails.
    pub fn try_for_each_row<E: From<Error>>(
        &self,
        mut visit: impl FnMut(&[Word]) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut outcome = Ok(());
        self.for_each_row(|row| {
            if outcome.is_ok() {
                outcome = visit(row);
            }
        })?;
        outcome
    }

    /// Visits the rows that start with `prefix`, in order. Stored levels are not unpacked.
    pub(crate) fn for_each_row_at(
        &self,
        prefix: &[Word],
        visit: &mut impl FnMut(&[Word]) -> Result<()>,
    ) -> Result<()> {
        self.node_at(prefix)?.map_or(Ok(()), |node| self.descend(node, &mut prefix.to_vec(), visit))
    }

    fn descend(
        &self,
        node: u32,
        row: &mut Vec<Word>,
        visit: &mut impl FnMut(&[Word]) -> Result<()>,
    ) -> Result<()> {
        let Some(level) = self.levels().get(row.len()) else { return visit(row) };
        for child in level.children(node)? {
            row.push(level.key(child)?);
            self.descend(child, row, visit)?;
            row.pop();
        }
        Ok(())
    }

    /// The rows of either trie.
    pub fn union(&self, other: &Trie) -> Result<Trie> {
        debug_assert_eq!(self.arity(), other.arity());
        if self.is_empty() {
            Ok(other.clone())
        } else if other.is_empty() || self.same(other) || self.arity() == 0 {
            Ok(self.clone())
        } else {
            self.merged(other, Keep { left: true, both: true, right: true })
        }
    }

    /// The rows that `other` lacks.
    pub fn difference(&self, other: &Trie) -> Result<Trie> {
        debug_assert_eq!(self.arity(), other.arity());
        if self.is_empty() || other.is_empty() || self.lies_apart_from(other) {
            Ok(self.clone())
        } else if self.same(other) || self.arity() == 0 {
            Ok(Trie::empty(self.arity()))
        } else if self.should_probe(other) {
            self.filtered(|row| Ok(!other.contains(row)?))
        } else {
            self.merged(other, Keep { left: true, both: false, right: false })
        }
    }

    /// The rows of both tries.
    pub fn intersection(&self, other: &Trie) -> Result<Trie> {
        debug_assert_eq!(self.arity(), other.arity());
        if other.len() < self.len() {
            other.intersection(self)
        } else if self.is_empty() || self.same(other) || self.arity() == 0 {
            Ok(self.clone())
        } else if self.lies_apart_from(other) {
            Ok(Trie::empty(self.arity()))
        } else if self.should_probe(other) {
            self.filtered(|row| other.contains(row))
        } else {
            self.merged(other, Keep { left: false, both: true, right: false })
        }
    }

    /// Whether the ranges of their first keys do not meet, as after an append.
    fn lies_apart_from(&self, other: &Trie) -> bool {
        let bounds = self.levels().first().zip(other.levels().first()).map(|(a, b)| (a.stats(), b.stats()));
        bounds.is_some_and(|(a, b)| a.max < b.min || b.max < a.min)
    }

    /// Whether looking each row up in `other` beats a merge, which would unpack it.
    fn should_probe(&self, other: &Trie) -> bool {
        self.len() == 1
            || (self.len() < other.len() / ROWS_PER_LOOKUP && !other.levels().iter().all(Level::is_unpacked))
    }

    fn merged(&self, other: &Trie, keep: Keep) -> Result<Trie> {
        let trie =
            Trie::from_levels(merge::merge(&View::of(self.levels())?, &View::of(other.levels())?, keep))?;
        // The result is a subset or a superset of `self`, which may have caches and a place in the store.
        Ok(if trie.len() == self.len() { self.clone() } else { trie })
    }

    fn filtered(&self, keep: impl Fn(&[Word]) -> Result<bool>) -> Result<Trie> {
        let mut kept = Vec::new();
        self.try_for_each_row(|row| keep(row).map(|is_kept| kept.extend(row.iter().filter(|_| is_kept))))?;
        if kept.len() == self.len() * self.arity() {
            Ok(self.clone())
        } else {
            Trie::from_rows(self.arity(), &kept)
        }
    }

    /// Whether the invariants of the trie and of its levels hold.
    pub(crate) fn is_well_formed(&self) -> Result<bool> {
        Ok(View::of(self.levels())?.is_well_formed())
    }
}

impl fmt::Debug for Trie {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Trie").field("arity", &self.arity()).field("len", &self.len()).finish()
    }
}
