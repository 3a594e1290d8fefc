//! An array of words kept in chunks, which are read as they are needed.
//!
//! Invariant: every chunk but the last holds the same number of words, so a position names its chunk.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use rkyv::{Archive, Deserialize, Serialize};

use crate::archive;
use crate::codec::{self, BLOCK, Words};
use crate::column::{Key, Keys, with_keys};
use crate::disk::{LONGEST_VALUE, Value};
use crate::error::Result;
use crate::extent::{BYTES_PER_CHUNK, Extent};
use crate::word::Word;

const MOST_WORDS_PER_CHUNK: usize = 1 << 14;

/// Reaching into a chunk costs about as much as unpacking this many words.
const REACH: usize = 8;

/// Where an array is within its span.
#[derive(Archive, Serialize, Deserialize, Clone, Copy, Debug)]
pub(crate) struct Place {
    pub first_chunk: u64,
    pub words_per_chunk: u32,
}

/// An array's chunks, before they have a place.
pub(crate) struct Chunks {
    pub words_per_chunk: u32,
    pub chunks: Vec<Vec<u8>>,
}

impl Chunks {
    pub fn of_keys(keys: Keys<'_>) -> Chunks {
        with_keys!(keys, keys => Chunks::of(keys, Key::word))
    }

    /// Packs so many words into each chunk that it takes about 4 KiB.
    pub fn of<T: Copy>(items: &[T], word: impl Fn(T) -> Word) -> Chunks {
        let mut words = Vec::new();
        let mut encode = |items: &[T]| {
            words.clear();
            words.extend(items.iter().map(|&item| word(item)));
            codec::encode(&words)
        };
        let fitting = |words: usize, bytes: usize| {
            (words * BYTES_PER_CHUNK / bytes / BLOCK * BLOCK).min(MOST_WORDS_PER_CHUNK)
        };
        // The first guess comes from the middle. A chunk that is too long corrects it by a fifth or more.
        let sample =
            items.chunks(2048).nth(items.len() / 4096).filter(|sample| sample.len() > BYTES_PER_CHUNK / 8);
        let mut count =
            sample.map_or(BYTES_PER_CHUNK / 8, |sample| fitting(sample.len(), encode(sample).len()));
        loop {
            let attempt = items.chunks(count).map(|items| match encode(items) {
                chunk if chunk.len() <= LONGEST_VALUE => Ok(chunk),
                chunk => Err(fitting(items.len(), chunk.len())),
            });
            match attempt.collect() {
                Ok(chunks) => return Chunks { words_per_chunk: count as u32, chunks },
                Err(fewer) => count = fewer,
            }
        }
    }
}

type Loaded = OnceLock<Box<Words<Value>>>;

/// A stored array.
pub(crate) struct Packed {
    extent: Arc<Extent>,
    first_chunk: u64,
    words_per_chunk: usize,
    len: usize,
    chunks: OnceLock<Box<[Loaded]>>,
    /// What reading it packed has cost so far, in words that could have been unpacked instead.
    effort: AtomicUsize,
}

impl Packed {
    pub fn new(extent: &Arc<Extent>, place: Place, len: usize) -> Result<Packed> {
        let Place { first_chunk, words_per_chunk } = place;
        let (extent, words_per_chunk) = (extent.clone(), words_per_chunk as usize);
        if !(1..=MOST_WORDS_PER_CHUNK).contains(&words_per_chunk)
            || first_chunk.saturating_add(len.div_ceil(words_per_chunk) as u64) > extent.span.count
        {
            return Err(archive::malformed());
        }
        Ok(Packed {
            extent,
            first_chunk,
            words_per_chunk,
            len,
            chunks: OnceLock::new(),
            effort: AtomicUsize::new(0),
        })
    }

    /// Whether unpacking would by now have been cheaper than the reads that were made instead.
    #[inline]
    pub fn is_worth_unpacking(&self) -> bool {
        self.effort.load(Relaxed) > 3 * self.len + (1 << 12)
    }

    pub fn unpack<T>(&self, item: impl Fn(Word) -> T) -> Result<Vec<T>> {
        let (mut items, mut words) = (Vec::with_capacity(self.len), [0; 8 * BLOCK]);
        for index in 0..self.len.div_ceil(self.words_per_chunk) {
            let chunk = self.read(index)?;
            for first in (0..chunk.len()).step_by(words.len()) {
                let words = &mut words[..(chunk.len() - first).min(8 * BLOCK)];
                chunk.unpack(first, words);
                items.extend(words.iter().map(|&word| item(word)));
            }
        }
        Ok(items)
    }

    pub fn get(&self, position: usize) -> Result<Word> {
        let chunk = self.chunk(position / self.words_per_chunk)?;
        self.effort.fetch_add(if chunk.has_deltas() { BLOCK } else { REACH }, Relaxed);
        Ok(chunk.get(position % self.words_per_chunk))
    }

    /// Replaces `out` by the words at `positions`.
    pub fn gather(&self, positions: &[u32], out: &mut Vec<Word>) -> Result<()> {
        out.resize(positions.len(), 0);
        let (mut done, mut effort) = (0, 0);
        while let Some(&position) = positions.get(done) {
            assert!((position as usize) < self.len, "position {position} is beyond the level");
            let index = position / self.words_per_chunk as u32;
            let start = index * self.words_per_chunk as u32;
            let (given, unpacked) =
                self.chunk(index as usize)?.gather(start, &positions[done..], &mut out[done..]);
            done += given;
            effort += REACH + unpacked;
        }
        self.effort.fetch_add(effort, Relaxed);
        Ok(())
    }

    /// The first position in a range of ascending words whose word is at least `key`.
    pub fn lower_bound(&self, mut range: Range<usize>, key: Word) -> Result<usize> {
        while !range.is_empty() {
            let middle = range.start + range.len() / 2;
            // The first word of a block is the cheapest to read.
            let probe = Some(middle / BLOCK * BLOCK).filter(|&first| first > range.start).unwrap_or(middle);
            if self.get(probe)? < key {
                range.start = probe + 1;
            } else {
                range.end = probe;
            }
        }
        Ok(range.start)
    }

    #[cfg(test)]
    pub fn chunks_loaded(&self) -> usize {
        self.chunks.get().map_or(0, |chunks| chunks.iter().filter(|chunk| chunk.get().is_some()).count())
    }

    #[inline]
    fn chunk(&self, index: usize) -> Result<&Words<Value>> {
        let make = || (0..self.len.div_ceil(self.words_per_chunk)).map(|_| Loaded::new()).collect();
        let slot = &self.chunks.get_or_init(make)[index];
        match slot.get() {
            Some(chunk) => Ok(chunk),
            None => self.read(index).map(|chunk| &**slot.get_or_init(|| Box::new(chunk))),
        }
    }

    fn read(&self, index: usize) -> Result<Words<Value>> {
        let count = self.words_per_chunk.min(self.len - index * self.words_per_chunk);
        Words::new(self.extent.chunk(self.first_chunk + index as u64)?, count)
    }
}
