//! An array of words kept in chunks, which are read as they are needed.
//!
//! Invariant: every chunk but the last holds the same number of words, so a position names its chunk.

mod pack;

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use rkyv::{Archive, Deserialize, Serialize};

use crate::archive;
use crate::codec::Words;
use crate::disk::Value;
use crate::error::Result;
use crate::extent::Extent;
use crate::reader::{Effort, REACH, Reader, leading};
use crate::word::Word;
pub(crate) use pack::Packer;

const MOST_WORDS_PER_CHUNK: usize = 1 << 16;

/// Where the chunks of some words are within their span.
#[derive(Archive, Serialize, Deserialize, Clone, Copy, Debug)]
pub(crate) struct Place {
    pub first_chunk: u64,
    pub words_per_chunk: u32,
}

/// Where the parts of an array are within their span.
#[derive(Archive, Serialize, Deserialize, Clone, Copy, Debug)]
pub(crate) struct StoredArray {
    /// Its words, or their positions in the palette.
    pub words: Place,
    /// The number of its different words, and those in ascending order. This is dictionary encoding.
    pub palette: Option<(u32, Place)>,
    /// A zone map: the least and the greatest word of each chunk.
    pub zones: Option<Place>,
}

impl From<Place> for StoredArray {
    fn from(words: Place) -> StoredArray {
        StoredArray { words, palette: None, zones: None }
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
    palette: Option<Box<Table>>,
    zones: Option<Box<Table>>,
}

/// A short array that is read whole when it is first needed.
struct Table {
    packed: Packed,
    words: OnceLock<Vec<Word>>,
}

impl Table {
    fn words(&self) -> Result<&[Word]> {
        if let Some(words) = self.words.get() {
            return Ok(words);
        }
        let mut words = vec![0; self.packed.len];
        self.packed.read(0, &mut words)?;
        Ok(self.words.get_or_init(|| words))
    }
}

impl Packed {
    pub fn new(extent: &Arc<Extent>, stored: StoredArray, len: usize) -> Result<Packed> {
        let (first_chunk, words_per_chunk) =
            (stored.words.first_chunk, stored.words.words_per_chunk as usize);
        if !(1..=MOST_WORDS_PER_CHUNK).contains(&words_per_chunk)
            || first_chunk.saturating_add(len.div_ceil(words_per_chunk) as u64) > extent.span.count
            || matches!(stored.palette, Some((0, _)))
        {
            return Err(archive::malformed());
        }
        let table = |place: Place, len: usize| {
            Ok(Box::new(Table { packed: Packed::new(extent, place.into(), len)?, words: OnceLock::new() }))
        };
        Ok(Packed {
            extent: extent.clone(),
            first_chunk,
            words_per_chunk,
            len,
            chunks: OnceLock::new(),
            palette: stored.palette.map(|(len, place)| table(place, len as usize)).transpose()?,
            zones: stored.zones.map(|place| table(place, 2 * len.div_ceil(words_per_chunk))).transpose()?,
        })
    }

    /// Turns what the chunks hold into words.
    #[inline]
    fn decode(&self, numbers: &mut [Word]) -> Result<()> {
        if let Some(palette) = &self.palette {
            let palette = palette.words()?;
            for number in numbers {
                *number = *palette.get(*number as usize).ok_or_else(archive::malformed)?;
            }
        }
        Ok(())
    }

    #[inline]
    fn chunk(&self, index: usize) -> Result<&Words<Value>> {
        let make = || (0..self.len.div_ceil(self.words_per_chunk)).map(|_| Loaded::new()).collect();
        let slot = &self.chunks.get_or_init(make)[index];
        if let Some(chunk) = slot.get() {
            return Ok(chunk);
        }
        let count = self.words_per_chunk.min(self.len - index * self.words_per_chunk);
        let chunk = Words::new(self.extent.chunk(self.first_chunk + index as u64)?, count)?;
        Ok(slot.get_or_init(|| Box::new(chunk)))
    }
}

impl Reader for Packed {
    fn get(&self, position: usize) -> Result<Word> {
        let (index, within) = (position / self.words_per_chunk, position % self.words_per_chunk);
        let mut word = [self.chunk(index)?.get(within)];
        self.decode(&mut word).map(|()| word[0])
    }

    fn read(&self, first: usize, out: &mut [Word]) -> Result<Effort> {
        assert!(first + out.len() <= self.len, "the range is beyond the array");
        let mut done = 0;
        while done < out.len() {
            let (index, within) =
                ((first + done) / self.words_per_chunk, (first + done) % self.words_per_chunk);
            let count = (self.words_per_chunk - within).min(out.len() - done);
            self.chunk(index)?.read(within, &mut out[done..done + count]);
            done += count;
        }
        self.decode(out).map(|()| REACH + out.len() / 3)
    }

    fn gather(&self, positions: &[u32], out: &mut [Word]) -> Result<Effort> {
        let (mut done, mut effort, is_scan) = (0, positions.len() / 3, positions.is_sorted());
        // Where most words of a range are wanted, unpacking them all is faster than finding each.
        if let [first, .., last] = *positions
            && is_scan
            && ((last - first) as usize) < positions.len() / 2 * 3
        {
            let mut words = vec![0; (last - first) as usize + 1];
            let effort = self.read(first as usize, &mut words)?;
            out.iter_mut()
                .zip(positions)
                .for_each(|(word, position)| *word = words[(position - first) as usize]);
            return Ok(effort);
        }
        while let Some(&position) = positions.get(done) {
            assert!((position as usize) < self.len, "position {position} is beyond the array");
            let index = (position / self.words_per_chunk as u32) as usize;
            let start = index * self.words_per_chunk;
            let end = done + leading(&positions[done..], start..self.len.min(start + self.words_per_chunk));
            let unpacked =
                self.chunk(index)?.gather(start as u32, &positions[done..end], &mut out[done..end]);
            effort += REACH + if is_scan { unpacked / 3 } else { unpacked };
            done = end;
        }
        self.decode(out).map(|()| effort)
    }

    fn bounds(&self, range: Range<usize>) -> Result<Option<(Word, Word)>> {
        let Some(zones) = &self.zones else { return Ok(None) };
        let chunks = range.start / self.words_per_chunk..range.end.div_ceil(self.words_per_chunk);
        let zones = zones.words()?.as_chunks().0[chunks].iter().map(|&[min, max]| (min, max));
        Ok(zones.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))))
    }
}
