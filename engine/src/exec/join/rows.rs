//! Collects rows in any order into a trie.

use std::borrow::Cow;
use std::ops::Range;

use juggledb_storage::{Column, Trie, Word};

use crate::control::Control;
use crate::error::Result;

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
