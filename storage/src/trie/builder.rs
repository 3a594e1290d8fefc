//! Builds a trie from rows that come in order, with no sort and no copy of the rows.

use super::Trie;
use crate::column::Column;
use crate::error::{Result, check_rows};
use crate::level::Level;
use crate::word::Word;

/// Builds a trie of at least one column, list by list, from rows in ascending order.
pub struct TrieBuilder {
    keys: Vec<Column>,
    /// For each level but the last, where the children of each key start.
    starts: Vec<Vec<u32>>,
}

impl TrieBuilder {
    /// An empty one.
    pub fn new(arity: usize) -> TrieBuilder {
        TrieBuilder {
            keys: (0..arity).map(|_| Column::default()).collect(),
            starts: vec![Vec::new(); arity - 1],
        }
    }

    /// The rows of a trie's first levels.
    pub fn from_levels(levels: &[Level]) -> Result<TrieBuilder> {
        let mut builder = TrieBuilder::new(levels.len());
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

    /// Whether it has no rows yet.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The number of rows so far.
    #[inline]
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
        if self.is_empty() {
            return Ok(Trie::empty(self.keys.len() + values.len()));
        }
        check_rows(self.len())?;
        let mut starts = std::iter::once(None).chain(self.starts.into_iter().map(Some));
        let level = |keys: Column| {
            let mut starts = starts.next().flatten().filter(|starts| starts.len() < keys.len());
            starts.iter_mut().for_each(|starts| starts.push(keys.len() as u32));
            (starts, keys)
        };
        Trie::from_levels(self.keys.into_iter().chain(values).map(level).collect())
    }
}
