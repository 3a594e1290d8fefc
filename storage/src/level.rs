//! One column of a trie: a list of sibling keys for each node of the level above.
//!
//! Invariant: every list is strictly ascending and, below the first level, not empty. A level in which
//! every list has one key keeps no offsets.
//!
//! A stored level is read in its packed form until someone asks for all of it, or until such reads have cost
//! a few times what unpacking does.

use std::ops::Range;
use std::sync::{Arc, LazyLock, Mutex, OnceLock};

use crate::column::{Column, Key, Keys, with_keys};
use crate::error::Result;
use crate::packed::Packed;
use crate::parallel::lock;
use crate::stats::Stats;
use crate::word::Word;

/// One column of a [`Trie`](crate::Trie). A stored level is read as it is needed.
#[derive(Clone)]
pub struct Level(Arc<Nodes>);

struct Nodes {
    is_root: bool,
    len: usize,
    keys: Array<Column>,
    starts: Option<Array<Vec<u32>>>,
    stats: OnceLock<Stats>,
}

enum Array<T> {
    Fresh(T),
    Stored(Box<Stored<T>>),
    Generated(Box<LazyLock<T, Box<dyn FnOnce() -> T + Send>>>),
}

struct Stored<T> {
    packed: Packed,
    unpacked: OnceLock<T>,
    /// Held by the one thread that unpacks.
    unpacking: Mutex<()>,
}

impl<T> Array<T> {
    fn stored(packed: Packed) -> Array<T> {
        Array::Stored(Box::new(Stored { packed, unpacked: OnceLock::new(), unpacking: Mutex::new(()) }))
    }

    fn generated(make: impl FnOnce() -> T + Send + 'static) -> Array<T> {
        Array::Generated(Box::new(LazyLock::new(Box::new(make))))
    }

    #[inline]
    fn unpacked(&self, unpack: impl FnOnce(&Packed) -> Result<T>) -> Result<&T> {
        match self {
            Array::Fresh(array) => Ok(array),
            Array::Generated(array) => Ok(array),
            Array::Stored(stored) => stored.unpacked.get().map_or_else(|| stored.unpack(unpack), Ok),
        }
    }

    /// The packed form, if that is the better one for reading a few words.
    #[inline]
    fn packed(&self) -> Option<&Packed> {
        match self {
            Array::Stored(stored)
                if stored.unpacked.get().is_none() && !stored.packed.is_worth_unpacking() =>
            {
                Some(&stored.packed)
            }
            _ => None,
        }
    }
}

impl<T> Stored<T> {
    #[cold]
    fn unpack(&self, unpack: impl FnOnce(&Packed) -> Result<T>) -> Result<&T> {
        let _alone = lock(&self.unpacking);
        match self.unpacked.get() {
            Some(array) => Ok(array),
            None => unpack(&self.packed).map(|array| self.unpacked.get_or_init(|| array)),
        }
    }
}

impl Level {
    /// `starts` is dropped if it says nothing.
    pub(crate) fn new(is_root: bool, starts: Option<Vec<u32>>, keys: Column) -> Level {
        let len = keys.len();
        let starts = starts.filter(|starts| !is_root && starts.len() != len + 1).map(Array::Fresh);
        Level(Arc::new(Nodes { is_root, len, keys: Array::Fresh(keys), starts, stats: OnceLock::new() }))
    }

    pub(crate) fn stored(
        is_root: bool,
        len: usize,
        stats: Stats,
        starts: Option<Packed>,
        keys: Packed,
    ) -> Level {
        let (keys, starts) = (Array::stored(keys), starts.map(Array::stored));
        Level(Arc::new(Nodes { is_root, len, keys, starts, stats: stats.into() }))
    }

    /// `parents` is the length of the level above, if there is one.
    pub(crate) fn generated(
        parents: Option<usize>,
        len: usize,
        stats: Stats,
        make: impl FnOnce() -> (Option<Vec<u32>>, Column) + Send + 'static,
    ) -> Level {
        let made = Arc::new(LazyLock::new(move || Mutex::new(make())));
        let starts = parents.is_some_and(|parents| parents != len).then(|| made.clone());
        let starts = starts.map(|made| Array::generated(move || lock(&made).0.take().unwrap_or_default()));
        let keys = Array::generated(move || std::mem::take(&mut lock(&made).1));
        Level(Arc::new(Nodes { is_root: parents.is_none(), len, keys, starts, stats: stats.into() }))
    }

    /// The number of nodes.
    #[inline]
    pub fn len(&self) -> usize {
        self.0.len
    }

    /// Whether there are no nodes.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// A summary, which is computed once and never needs I/O.
    pub fn stats(&self) -> Stats {
        *self
            .0
            .stats
            .get_or_init(|| self.measure().expect("only a stored level does I/O, and it has a summary"))
    }

    /// Computes the summary from the keys.
    pub(crate) fn measure(&self) -> Result<Stats> {
        Ok(if self.0.is_root {
            Stats::of_root(self.keys()?)
        } else {
            Stats::of(self.keys()?, self.starts()?)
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
        match &self.0.keys {
            Array::Fresh(_) => true,
            Array::Generated(array) => LazyLock::get(array).is_some(),
            Array::Stored(stored) => stored.unpacked.get().is_some(),
        }
    }

    /// All keys. A stored level is unpacked once.
    #[inline]
    pub fn keys(&self) -> Result<Keys<'_>> {
        let unpack = |packed: &Packed| match self.stats() {
            Stats { min, max, .. } if i32::try_from(min).and(i32::try_from(max)).is_ok() => {
                packed.unpack(i32::of).map(Column::Narrow)
            }
            _ => packed.unpack(i64::of).map(Column::Wide),
        };
        self.0.keys.unpacked(unpack).map(Column::keys)
    }

    /// The children of parent `p` are at `starts[p]..starts[p + 1]`. `None` for the first and for single levels.
    #[inline]
    pub fn starts(&self) -> Result<Option<&[u32]>> {
        let Some(starts) = &self.0.starts else { return Ok(None) };
        Ok(Some(starts.unpacked(|packed| packed.unpack(|word| word as u32))?))
    }

    /// Replaces `out` by the keys at `positions`, reading only the chunks that hold them.
    pub fn gather(&self, positions: &[u32], out: &mut Vec<Word>) -> Result<()> {
        if let Some(packed) = self.0.keys.packed() {
            return packed.gather(positions, out);
        }
        out.clear();
        with_keys!(self.keys()?, keys => out.extend(positions.iter().map(|&at| keys[at as usize].word())));
        Ok(())
    }

    /// The key at one position, reading only its chunk.
    #[inline]
    pub fn key(&self, position: u32) -> Result<Word> {
        match self.0.keys.packed() {
            Some(packed) => packed.get(position as usize),
            None => Ok(self.keys()?.get(position as usize)),
        }
    }

    /// The positions of a parent's children, reading only their offsets. For the first level, all.
    #[inline]
    pub fn children(&self, parent: u32) -> Result<Range<u32>> {
        let at = parent as usize;
        if let Some(packed) = self.0.starts.as_ref().and_then(Array::packed) {
            return Ok(packed.get(at)? as u32..packed.get(at + 1)? as u32);
        }
        Ok(match self.starts()? {
            Some(starts) => starts[at]..starts[at + 1],
            None if self.0.is_root => 0..self.len() as u32,
            None => parent..parent + 1,
        })
    }

    /// The first position among siblings whose key is at least `key`, reading only a few chunks.
    #[inline]
    pub fn lower_bound(&self, range: Range<u32>, key: Word) -> Result<u32> {
        let range = range.start as usize..range.end as usize;
        Ok(match self.0.keys.packed() {
            Some(_) if key <= self.stats().min => range.start,
            Some(_) if key > self.stats().max => range.end,
            Some(packed) => packed.lower_bound(range, key)?,
            None => range.start + self.keys()?.slice(range).lower_bound(key),
        } as u32)
    }

    /// The position of a parent's child with this key, reading only a few chunks.
    pub fn find(&self, parent: u32, key: Word) -> Result<Option<u32>> {
        let siblings = self.children(parent)?;
        let position = self.lower_bound(siblings.clone(), key)?;
        Ok((position < siblings.end && self.key(position)? == key).then_some(position))
    }

    #[cfg(test)]
    pub(crate) fn chunks_loaded(&self) -> usize {
        let starts = self.0.starts.as_ref().and_then(Array::packed);
        self.0.keys.packed().into_iter().chain(starts).map(Packed::chunks_loaded).sum()
    }
}
