//! Collects rows into tries: in any order, or already sorted.

use std::borrow::Cow;
use std::ops::Range;

use juggledb_storage::{Column, Level, MAX_ROWS, Trie, Word};

use crate::control::Control;
use crate::error::{Error, ErrorKind, Result};

/// Rows in any order. Repeats are removed as they pile up, so it takes memory in proportion to its distinct rows.
pub(super) struct RowSet {
    columns: Vec<Column>,
    len: usize,
    /// The length at which repeats are next removed.
    limit: usize,
}

impl RowSet {
    pub fn new(arity: usize) -> RowSet {
        RowSet { columns: (0..arity).map(|_| Column::default()).collect(), len: 0, limit: 1 << 21 }
    }

    /// For rows that are known to be distinct.
    pub fn without_repeats(arity: usize) -> RowSet {
        RowSet { limit: usize::MAX, ..RowSet::new(arity) }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn extend(&mut self, columns: &[Cow<[Word]>], rows: Range<usize>, control: &Control) -> Result<()> {
        self.columns
            .iter_mut()
            .zip(columns)
            .for_each(|(column, words)| column.extend_from_words(&words[rows.clone()]));
        self.len += rows.len();
        if self.len >= self.limit {
            let (limit, before) = (self.limit, std::mem::replace(self, RowSet::new(0)));
            let trie = before.into_trie(1, control)?;
            *self = RowSet { columns: trie.columns()?, len: trie.len(), limit: limit.max(trie.len() * 4) };
        }
        Ok(())
    }

    pub fn into_columns(self) -> Vec<Column> {
        self.columns
    }

    pub fn into_trie(self, threads: usize, control: &Control) -> Result<Trie> {
        sorted(self.columns, self.len, threads, control)
    }
}

/// The trie of `len` rows in any order.
pub(super) fn sorted(columns: Vec<Column>, len: usize, threads: usize, control: &Control) -> Result<Trie> {
    if columns.is_empty() {
        return Ok(if len == 0 { Trie::empty(0) } else { Trie::unit() });
    }
    control.reserve(len * columns.len() * 12)?;
    Ok(Trie::from_columns(columns, threads)?)
}

/// Builds a trie of at least one column, list by list, from rows in ascending order.
pub(crate) struct Builder {
    keys: Vec<Column>,
    /// For each level but the last, where the children of each key start.
    starts: Vec<Vec<u32>>,
}

impl Builder {
    pub fn new(arity: usize) -> Builder {
        Builder { keys: (0..arity).map(|_| Column::default()).collect(), starts: vec![Vec::new(); arity - 1] }
    }

    /// The rows of a trie's first levels.
    pub fn from_levels(levels: &[Level]) -> Result<Builder> {
        let mut builder = Builder::new(levels.len());
        for (keys, level) in builder.keys.iter_mut().zip(levels) {
            keys.extend_from_keys(level.keys()?);
        }
        for (starts, pair) in builder.starts.iter_mut().zip(levels.windows(2)) {
            let parents = pair[0].len();
            *starts = pair[1]
                .starts()?
                .map_or_else(|| (0..parents as u32).collect(), |own| own[..parents].to_vec());
        }
        Ok(builder)
    }

    pub fn len(&self) -> usize {
        self.keys[self.starts.len()].len()
    }

    /// Makes room for so many more rows.
    pub fn reserve(&mut self, rows: usize) {
        self.keys[self.starts.len()].reserve(rows);
    }

    /// The last level, after making `prefix`, which must get a key there, the path to its end.
    #[inline]
    pub fn list(&mut self, prefix: impl Fn(usize) -> Word) -> &mut Column {
        self.list_again(prefix).0
    }

    /// The same, and whether the level already ends with a key under that prefix.
    #[inline]
    pub fn list_again(&mut self, prefix: impl Fn(usize) -> Word) -> (&mut Column, bool) {
        let last = self.starts.len();
        let is_same = |level: &usize| {
            self.keys[*level]
                .len()
                .checked_sub(1)
                .is_some_and(|at| self.keys[*level].get(at) == prefix(*level))
        };
        let same = (0..last).take_while(is_same).count();
        for level in same..last {
            self.keys[level].push(prefix(level));
            self.starts[level].push(self.keys[level + 1].len() as u32);
        }
        let is_old = same == last && !self.keys[last].is_empty();
        (&mut self.keys[last], is_old)
    }

    /// The trie, with further columns that have one value per row.
    pub fn finish(self, values: Vec<Column>) -> Result<Trie> {
        if self.len() == 0 {
            return Ok(Trie::empty(self.keys.len() + values.len()));
        }
        if self.len() > MAX_ROWS {
            return Err(Error::new(
                ErrorKind::Limit,
                format!("a predicate may have at most {MAX_ROWS} rows"),
            ));
        }
        let mut starts = std::iter::once(None).chain(self.starts.into_iter().map(Some));
        let level = |keys: Column| {
            let mut starts = starts.next().flatten().filter(|starts| starts.len() < keys.len());
            starts.iter_mut().for_each(|starts| starts.push(keys.len() as u32));
            (starts, keys)
        };
        Ok(Trie::from_levels(self.keys.into_iter().chain(values).map(level).collect())?)
    }
}
