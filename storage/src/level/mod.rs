//! One column of a trie: a list of sibling keys for each node of the level above.
//!
//! Invariant: every list is strictly ascending and, below the first level, not empty. A level in which
//! every list has one key keeps no offsets.

mod array;

use std::ops::Range;
use std::sync::{Arc, LazyLock, Mutex, OnceLock};

use crate::codec::BLOCK;
use crate::column::{Column, Key, Keys, with_keys};
use crate::error::Result;
use crate::parallel::lock;
use crate::reader::{self, Identity, REACH, Reader, consecutive};
use crate::stats::Stats;
use crate::word::Word;
use array::{Array, Lazy};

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

impl Level {
    /// `starts` is dropped if it says nothing.
    pub(crate) fn new(is_root: bool, starts: Option<Vec<u32>>, keys: Column) -> Level {
        let len = keys.len();
        let starts = starts.filter(|starts| !is_root && starts.len() != len + 1).map(Array::Fresh);
        Level(Arc::new(Nodes { is_root, len, keys: Array::Fresh(keys), starts, stats: OnceLock::new() }))
    }

    /// A level that is read as it is needed. `parents` is the length of the level above, if there is one.
    /// Without `stats`, the keys must have an estimate.
    pub(crate) fn lazy(
        parents: Option<usize>,
        len: usize,
        stats: Option<Stats>,
        starts: Option<Box<dyn Reader>>,
        keys: Box<dyn Reader>,
    ) -> Level {
        let starts = starts.zip(parents).map(|(starts, parents)| Array::lazy(starts, parents + 1));
        let (keys, stats) = (Array::lazy(keys, len), stats.map_or_else(OnceLock::new, OnceLock::from));
        Level(Arc::new(Nodes { is_root: parents.is_none(), len, keys, starts, stats }))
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
        let measure = || self.measure().expect("only a lazy level does I/O, and it has a summary");
        *self.0.stats.get_or_init(|| self.estimate().unwrap_or_else(measure))
    }

    /// The summary of a level that is spliced from others.
    pub(crate) fn estimate(&self) -> Option<Stats> {
        self.0.keys.as_lazy()?.reader.estimate()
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

    /// Whether it was built in memory.
    pub(crate) fn is_fresh(&self) -> bool {
        matches!(self.0.keys, Array::Fresh(_))
    }

    /// Whether [`keys`](Level::keys) is free.
    #[inline]
    pub fn is_unpacked(&self) -> bool {
        self.0.keys.is_unpacked()
    }

    /// All keys. A stored level is unpacked once.
    #[inline]
    pub fn keys(&self) -> Result<Keys<'_>> {
        let column = self.0.keys.unpacked(|lazy| match self.stats() {
            Stats { min, max, .. } if i32::try_from(min).and(i32::try_from(max)).is_ok() => {
                lazy.unpack().map(Column::Narrow)
            }
            _ => lazy.unpack().map(Column::Wide),
        });
        column.map(Column::keys)
    }

    /// The children of parent `p` are at `starts[p]..starts[p + 1]`. `None` for the first and for single levels.
    #[inline]
    pub fn starts(&self) -> Result<Option<&[u32]>> {
        let Some(starts) = &self.0.starts else { return Ok(None) };
        Ok(Some(starts.unpacked(Lazy::unpack)?))
    }

    /// The keys at `positions`, reading only the chunks that hold them.
    pub fn gather(&self, positions: &[u32]) -> Result<Vec<Word>> {
        if let Some(lazy) = self.0.keys.in_place() {
            return gather(lazy, positions);
        }
        Ok(with_keys!(self.keys()?, keys => match consecutive(positions) {
            Some(range) => keys[range].iter().map(|key| key.word()).collect(),
            None => positions.iter().map(|&at| keys[at as usize].word()).collect(),
        }))
    }

    /// The key at one position, reading only its chunk.
    #[inline]
    pub fn key(&self, position: u32) -> Result<Word> {
        match self.0.keys.in_place() {
            Some(lazy) => get(lazy, position),
            None => Ok(self.keys()?.get(position as usize)),
        }
    }

    /// Two words between which the keys at some positions lie, found without reading those. The range is not empty.
    pub fn bounds(&self, positions: Range<usize>) -> Result<(Word, Word)> {
        let zones = self.0.keys.as_lazy().map_or(Ok(None), |lazy| lazy.reader.bounds(positions))?;
        Ok(zones.or(self.0.stats.get().map(|stats| (stats.min, stats.max))).unwrap_or((Word::MIN, Word::MAX)))
    }

    /// The positions of a parent's children, reading only their offsets. For the first level, all.
    #[inline]
    pub fn children(&self, parent: u32) -> Result<Range<u32>> {
        Ok(if self.0.is_root { 0..self.len() as u32 } else { self.start(parent)?..self.start(parent + 1)? })
    }

    /// The number of nodes under the parents before one, which may be one past the last. Not for the first level.
    #[inline]
    pub fn start(&self, parent: u32) -> Result<u32> {
        match self.0.starts.as_ref().and_then(Array::in_place) {
            Some(lazy) => Ok(get(lazy, parent)? as u32),
            None => Ok(self.starts()?.map_or(parent, |starts| starts[parent as usize])),
        }
    }

    /// The [`start`](Level::start) of each of some parents, reading only the chunks that hold them.
    pub fn gather_starts(&self, parents: &[u32]) -> Result<Vec<u32>> {
        let Some(lazy) = self.0.starts.as_ref().and_then(Array::in_place) else {
            let gather = |starts: &[u32]| parents.iter().map(|&parent| starts[parent as usize]).collect();
            return Ok(self.starts()?.map_or_else(|| parents.to_vec(), gather));
        };
        if let Some(range) = consecutive(parents) {
            return starts_in(lazy, range);
        }
        Ok(gather(lazy, parents)?.iter().map(|&word| word as u32).collect())
    }

    /// The starts and the ends of the [`children`](Level::children) of some parents. Not for the first level.
    pub fn gather_children(&self, parents: &[u32]) -> Result<(Vec<u32>, Vec<u32>)> {
        let Some(lazy) = self.0.starts.as_ref().and_then(Array::in_place) else {
            let Some(starts) = self.starts()? else {
                return Ok((parents.to_vec(), parents.iter().map(|parent| parent + 1).collect()));
            };
            let edge = |shift: usize| parents.iter().map(|&parent| starts[parent as usize + shift]).collect();
            return Ok((edge(0), edge(1)));
        };
        if let Some(range) = consecutive(parents) {
            let mut starts = starts_in(lazy, range.start..range.end + 1)?;
            let ends = starts[1..].to_vec();
            starts.pop();
            return Ok((starts, ends));
        }
        let pairs: Vec<[u32; 2]> = parents.iter().map(|&parent| [parent, parent + 1]).collect();
        let mut words = vec![[0; 2]; parents.len()];
        lazy.book(lazy.reader.gather(pairs.as_flattened(), words.as_flattened_mut())?);
        let edge = |side: usize| words.iter().map(|pair| pair[side] as u32).collect();
        Ok((edge(0), edge(1)))
    }

    /// The first position among siblings whose key is at least `key`, reading only a few chunks.
    #[inline]
    pub fn lower_bound(&self, range: Range<u32>, key: Word) -> Result<u32> {
        let range = range.start as usize..range.end as usize;
        Ok(match self.0.keys.in_place() {
            Some(_) if key <= self.stats().min => range.start,
            Some(_) if key > self.stats().max => range.end,
            Some(lazy) => {
                lazy.book(REACH * (range.len() + 1).ilog2() as usize);
                reader::lower_bound(&*lazy.reader, range, key)?
            }
            None => range.start + self.keys()?.slice(range).lower_bound(key),
        } as u32)
    }

    /// The position of a parent's child with this key, reading only a few chunks.
    pub fn find(&self, parent: u32, key: Word) -> Result<Option<u32>> {
        let siblings = self.children(parent)?;
        let position = self.lower_bound(siblings.clone(), key)?;
        Ok((position < siblings.end && self.key(position)? == key).then_some(position))
    }

    pub(crate) fn keys_reader(&self) -> &dyn Reader {
        self.0.keys.reader()
    }

    /// Not for the first level.
    pub(crate) fn starts_reader(&self) -> &dyn Reader {
        self.0.starts.as_ref().map_or(&Identity, Array::reader)
    }
}

fn gather<T>(lazy: &Lazy<T>, positions: &[u32]) -> Result<Vec<Word>> {
    let mut words = vec![0; positions.len()];
    lazy.book(match consecutive(positions) {
        Some(range) => lazy.reader.read(range.start, &mut words)?,
        None => lazy.reader.gather(positions, &mut words)?,
    });
    Ok(words)
}

fn starts_in<T>(lazy: &Lazy<T>, parents: Range<usize>) -> Result<Vec<u32>> {
    // A level in which few lists have a second key is mostly stretches that need not be read.
    if parents.len() > BLOCK {
        let (first, last) =
            (lazy.reader.get(parents.start)? as u32, lazy.reader.get(parents.end - 1)? as u32);
        if last.wrapping_sub(first) as usize == parents.len() - 1 {
            return Ok((0..parents.len() as u32).map(|offset| first + offset).collect());
        }
    }
    let mut words = vec![0; parents.len()];
    lazy.book(lazy.reader.read(parents.start, &mut words)?);
    Ok(words.iter().map(|&word| word as u32).collect())
}

/// Reads one word, which may take summing half a block.
fn get<T>(lazy: &Lazy<T>, position: u32) -> Result<Word> {
    lazy.book(BLOCK / 2);
    lazy.reader.get(position as usize)
}
