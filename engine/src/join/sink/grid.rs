//! Groups whose keys lie in small ranges, so that each possible group has a slot of its own.

use std::borrow::Cow;
use std::ops::Range;

use juggledb_storage::Word;

use crate::join::rows::Builder;

pub(in crate::join) struct Grid {
    /// For each key, its least word and the number of its words.
    ranges: Vec<(Word, usize)>,
    /// A bit for each slot that has a group.
    pub bits: Vec<u64>,
    /// The same slots, as long as they are so few that sorting them beats reading all the bits.
    few: Option<Vec<u32>>,
}

impl Grid {
    pub fn new(ranges: Vec<(Word, usize)>) -> Grid {
        let slots: usize = ranges.iter().map(|range| range.1).product();
        Grid { ranges, bits: vec![0; slots.div_ceil(64)], few: Some(Vec::new()) }
    }

    pub fn len(&self) -> usize {
        self.bits.len() * 64
    }

    /// The key of the first slot, if there is one key.
    pub fn least(&self) -> Word {
        self.ranges[0].0
    }

    pub fn slots(&self, columns: &[Cow<[Word]>], rows: Range<usize>) -> Vec<u32> {
        let mut slots = vec![0; rows.len()];
        for (column, &(least, span)) in columns.iter().zip(&self.ranges) {
            let words = slots.iter_mut().zip(&column[rows.clone()]);
            words.for_each(|(slot, &word)| *slot = *slot * span as u32 + (word - least) as u32);
        }
        slots
    }

    /// Notes that these slots have groups, and says whether it still wants to know. The caller sets their bits.
    #[inline]
    pub fn note(&mut self, slots: impl ExactSizeIterator<Item = u32>) -> bool {
        match &mut self.few {
            Some(few) if (few.len() + slots.len()) * 24 < self.bits.len() => few.extend(slots),
            _ => self.few = None,
        }
        self.few.is_some()
    }

    pub fn touch(&mut self, slots: &[u32]) {
        self.note(slots.iter().copied());
        slots.iter().for_each(|&slot| self.bits[slot as usize / 64] |= 1 << (slot % 64));
    }

    /// Lists the slots that have groups, ascending, and clears them.
    pub fn drain(&mut self, slots: &mut Vec<u32>) {
        slots.clear();
        if let Some(few) = &mut self.few {
            std::mem::swap(few, slots);
            slots.sort_unstable();
            slots.dedup();
            return slots.iter().for_each(|&slot| self.bits[slot as usize / 64] = 0);
        }
        self.few = Some(Vec::new());
        for (index, word) in self.bits.iter_mut().enumerate().filter(|(_, word)| **word != 0) {
            let mut rest = std::mem::take(word);
            slots.extend((0..rest.count_ones()).map(|_| {
                let bit = rest.trailing_zeros();
                rest &= rest - 1;
                index as u32 * 64 + bit
            }));
        }
    }

    /// Adds the keys of some slots, each after `prefix`.
    pub fn write(&self, prefix: &[Word], mut slots: &[u32], out: &mut Builder) {
        let last = self.ranges.len() - 1;
        let (least, span) = self.ranges[last];
        let mut path = smallvec::SmallVec::<[Word; 8]>::from_slice(prefix);
        path.resize(prefix.len() + last, 0);
        while let Some(&first) = slots.first() {
            let mut outer = if last == 0 { 0 } else { first as usize / span };
            let start = outer * span;
            let list;
            (list, slots) = slots.split_at(if last == 0 {
                slots.len()
            } else {
                slots.partition_point(|&slot| (slot as usize) < start + span)
            });
            for (word, &(least, span)) in path[prefix.len()..].iter_mut().zip(&self.ranges).rev() {
                (*word, outer) = (least + (outer % span) as Word, outer / span);
            }
            let key = |&slot: &u32| least + (slot as usize - start) as Word;
            let fits = |word: Word| i32::try_from(word).is_ok();
            match out.list(|level| path[level]) {
                juggledb_storage::Column::Narrow(keys) if fits(least) && fits(least + (span as Word - 1)) => {
                    keys.extend(list.iter().map(|slot| key(slot) as i32));
                }
                column => list.iter().for_each(|slot| column.push(key(slot))),
            }
        }
    }
}
