//! Reads some words of an array, wherever and however it is kept.

use std::ops::Range;

use crate::codec::BLOCK;
use crate::column::{Column, Key, with_column, with_keys};
use crate::error::Result;
use crate::stats::Stats;
use crate::word::Word;

/// What a read has cost beyond reading a plain array, in words that could have been unpacked instead.
pub(crate) type Effort = usize;

/// The effort of turning to another chunk or piece of an array.
pub(crate) const REACH: Effort = 24;

/// An array of words. Positions must lie within it.
pub(crate) trait Reader: Send + Sync {
    /// The word at one position.
    fn get(&self, position: usize) -> Result<Word>;

    /// Fills `out` with the words from `first` on.
    fn read(&self, first: usize, out: &mut [Word]) -> Result<Effort>;

    /// Fills `out` with the words at as many positions.
    fn gather(&self, positions: &[u32], out: &mut [Word]) -> Result<Effort>;

    /// Two words between which all those of a range lie, if they are known without reading it.
    fn bounds(&self, _range: Range<usize>) -> Result<Option<(Word, Word)>> {
        Ok(None)
    }

    /// An estimate of its summary as a level's keys, if it has one.
    fn estimate(&self) -> Option<Stats> {
        None
    }
}

/// The first position in a range of ascending words whose word is at least `key`.
pub(crate) fn lower_bound(reader: &dyn Reader, mut range: Range<usize>, key: Word) -> Result<usize> {
    while !range.is_empty() {
        let middle = range.start + range.len() / 2;
        // The first word of a block is the cheapest to read.
        let probe = Some(middle / BLOCK * BLOCK).filter(|&first| first > range.start).unwrap_or(middle);
        if reader.get(probe)? < key {
            range.start = probe + 1;
        } else {
            range.end = probe;
        }
    }
    Ok(range.start)
}

/// The positions as a range, if there are some and each is one more than the one before.
#[inline]
pub fn consecutive(positions: &[u32]) -> Option<Range<usize>> {
    let (&first, &last) = positions.first().zip(positions.last())?;
    let is_step = |all, (a, b): (&u32, &u32)| all & (b.wrapping_sub(*a) == 1);
    (last.wrapping_sub(first) as usize == positions.len() - 1
        && positions.iter().zip(&positions[1..]).fold(true, is_step))
    .then_some(first as usize..last as usize + 1)
}

/// How many positions lie in a range before the first that does not. Whole groups are tested at once.
#[inline]
pub(crate) fn leading(positions: &[u32], range: Range<usize>) -> usize {
    let (start, len) = (range.start as u32, range.len() as u32);
    let test = |position: u32| position.wrapping_sub(start) < len;
    let passes = |group: &&[u32; 16]| group.iter().fold(true, |all, &position| all & test(position));
    let known = 16 * positions.as_chunks().0.iter().take_while(passes).count();
    known + positions[known..].iter().take_while(|&&position| test(position)).count()
}

/// The array in which each word is its own position: the offsets of a level with one key in each list.
pub(crate) struct Identity;

impl Reader for Identity {
    fn get(&self, position: usize) -> Result<Word> {
        Ok(position as Word)
    }

    fn read(&self, first: usize, out: &mut [Word]) -> Result<Effort> {
        out.iter_mut().zip(first as Word..).for_each(|(word, position)| *word = position);
        Ok(0)
    }

    fn gather(&self, positions: &[u32], out: &mut [Word]) -> Result<Effort> {
        out.iter_mut().zip(positions).for_each(|(word, &position)| *word = position.into());
        Ok(0)
    }
}

impl<T: Key> Reader for Vec<T> {
    fn get(&self, position: usize) -> Result<Word> {
        Ok(self[position].word())
    }

    fn read(&self, first: usize, out: &mut [Word]) -> Result<Effort> {
        let items = &self[first..first + out.len()];
        out.iter_mut().zip(items).for_each(|(word, item)| *word = item.word());
        Ok(0)
    }

    fn gather(&self, positions: &[u32], out: &mut [Word]) -> Result<Effort> {
        out.iter_mut().zip(positions).for_each(|(word, &position)| *word = self[position as usize].word());
        Ok(0)
    }
}

impl Reader for Column {
    fn get(&self, position: usize) -> Result<Word> {
        Ok(with_keys!(self.keys(), keys => keys[position].word()))
    }

    fn read(&self, first: usize, out: &mut [Word]) -> Result<Effort> {
        with_column!(self, words => words.read(first, out))
    }

    fn gather(&self, positions: &[u32], out: &mut [Word]) -> Result<Effort> {
        with_column!(self, words => words.gather(positions, out))
    }
}
