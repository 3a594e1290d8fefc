//! One column of a trie: a list of sibling keys for each node of the level above.
//!
//! Invariant: every list is strictly ascending and, below the first level, not empty. A level in which
//! every list has one key keeps no offsets.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use crate::column::{Column, Key, Keys, with_keys};
use crate::error::Result;
use crate::stats::Stats;
use crate::word::Word;

/// One column of a [`Trie`](crate::Trie). A stored level is read and unpacked on first use.
#[derive(Clone)]
pub struct Level(Arc<Nodes>);

struct Nodes {
    is_root: bool,
    keys: Column,
    starts: Option<Vec<u32>>,
    stats: OnceLock<Stats>,
}

impl Level {
    /// `starts` is dropped if it says nothing.
    pub(crate) fn new(is_root: bool, starts: Option<Vec<u32>>, keys: Column) -> Level {
        let starts = starts.filter(|starts| !is_root && starts.len() != keys.len() + 1);
        Level(Arc::new(Nodes { is_root, keys, starts, stats: OnceLock::new() }))
    }

    /// The number of nodes.
    #[inline]
    pub fn len(&self) -> usize {
        self.0.keys.len()
    }

    /// Whether there are no nodes.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// A summary, which is computed once and never needs I/O.
    pub fn stats(&self) -> Stats {
        *self.0.stats.get_or_init(|| match self.0.is_root {
            true => Stats::of_root(self.0.keys.keys()),
            false => Stats::of(self.0.keys.keys(), self.0.starts.as_deref()),
        })
    }

    /// Whether this level is not the first and has one child per parent, at the parent's position.
    #[inline]
    pub fn is_single(&self) -> bool {
        !self.0.is_root && self.0.starts.is_none()
    }

    /// Whether [`keys`](Level::keys) is free.
    #[inline]
    pub fn is_unpacked(&self) -> bool {
        true
    }

    /// All keys. A stored level is unpacked once.
    #[inline]
    pub fn keys(&self) -> Result<Keys<'_>> {
        Ok(self.0.keys.keys())
    }

    /// The children of parent `p` are at `starts[p]..starts[p + 1]`. `None` for the first and for single levels.
    #[inline]
    pub fn starts(&self) -> Result<Option<&[u32]>> {
        Ok(self.0.starts.as_deref())
    }

    /// Replaces `out` by the keys at `positions`, reading only the chunks that hold them.
    pub fn gather(&self, positions: &[u32], out: &mut Vec<Word>) -> Result<()> {
        out.clear();
        with_keys!(self.keys()?, keys => out.extend(positions.iter().map(|&at| keys[at as usize].word())));
        Ok(())
    }

    /// The key at one position, without unpacking the level.
    #[inline]
    pub fn key(&self, position: u32) -> Result<Word> {
        Ok(self.0.keys.get(position as usize))
    }

    /// The positions of a parent's children, without unpacking the level. For the first level, all.
    #[inline]
    pub fn children(&self, parent: u32) -> Result<Range<u32>> {
        Ok(match &self.0.starts {
            Some(starts) => starts[parent as usize]..starts[parent as usize + 1],
            None if self.0.is_root => 0..self.len() as u32,
            None => parent..parent + 1,
        })
    }

    /// The first position among siblings whose key is at least `key`, without unpacking the level.
    #[inline]
    pub fn lower_bound(&self, range: Range<u32>, key: Word) -> Result<u32> {
        Ok(range.start + self.keys()?.slice(range.start as usize..range.end as usize).lower_bound(key) as u32)
    }

    /// The position of a parent's child with this key, without unpacking the level.
    pub fn find(&self, parent: u32, key: Word) -> Result<Option<u32>> {
        let siblings = self.children(parent)?;
        let position = self.lower_bound(siblings.clone(), key)?;
        Ok((position < siblings.end && self.key(position)? == key).then_some(position))
    }
}
