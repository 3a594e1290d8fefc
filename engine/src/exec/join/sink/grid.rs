//! Groups whose keys lie in small ranges, so that each possible group has a slot of its own.

use std::borrow::Cow;
use std::ops::Range;

use juggledb_storage::{TrieBuilder, Word};

pub(in crate::exec::join) struct Grid {
    /// For each key, its least word and the number of its words.
    ranges: Vec<(Word, usize)>,
    /// A bit for each slot that has a group.
    pub bits: Vec<u64>,
    /// The same slots, as long as they are so few that sorting them beats reading all the bits.
    few: Option<Vec<u32>>,
    /// More slots that have groups, a byte each. Neighbouring bits wait for one another's stores; bytes do not.
    bytes: Vec<u8>,
    has_bytes: bool,
}

/// For each byte, the places of its set bits, and their number.
static SET_BITS: [([u32; 8], usize); 256] = {
    let (mut table, mut at) = ([([0; 8], 0); 256], 0);
    while at < 256 * 8 {
        let (byte, place) = (at / 8, at % 8);
        if byte >> place & 1 == 1 {
            table[byte].0[table[byte].1] = place as u32;
            table[byte].1 += 1;
        }
        at += 1;
    }
    table
};

impl Grid {
    pub fn new(ranges: Vec<(Word, usize)>) -> Grid {
        let slots: usize = ranges.iter().map(|range| range.1).product();
        Grid {
            ranges,
            bits: vec![0; slots.div_ceil(64)],
            few: Some(Vec::new()),
            bytes: Vec::new(),
            has_bytes: false,
        }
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

    /// A byte for each slot, for marking `work` groups, if so many pay for reading all the bytes afterwards.
    pub fn bytes(&mut self, work: usize) -> Option<&mut [u8]> {
        /// Beyond this many, the bytes would not stay in the cache.
        const MOST: usize = 1 << 18;
        if !self.has_bytes && (self.len() > MOST || work * 8 < self.len()) {
            return None;
        }
        self.bytes.resize(self.len(), 0);
        (self.has_bytes, self.few) = (true, None);
        Some(&mut self.bytes)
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
        if std::mem::take(&mut self.has_bytes) {
            for (word, bytes) in self.bits.iter_mut().zip(self.bytes.as_chunks_mut::<64>().0) {
                // The product gathers the lowest bits of eight bytes in its highest byte.
                let gathered =
                    |eight: &[u8; 8]| u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56;
                *word |=
                    bytes.as_chunks::<8>().0.iter().rev().fold(0, |bits, eight| bits << 8 | gathered(eight));
                *bytes = [0; 64];
            }
        }
        // Each byte of a word writes eight slots, of which as many stay as it has bits. That takes no branch.
        let mut own = [0; 64 + 8];
        for (index, word) in self.bits.iter_mut().enumerate().filter(|(_, word)| **word != 0) {
            let (word, first) = (std::mem::take(word), index as u32 * 64);
            if word & (word - 1) == 0 {
                slots.push(first + word.trailing_zeros());
                continue;
            }
            let mut found = 0;
            for (byte, first) in word.to_le_bytes().into_iter().zip((first..).step_by(8)) {
                let (places, count) = &SET_BITS[usize::from(byte)];
                own[found & 63..][..8].copy_from_slice(&places.map(|place| first + place));
                found += count;
            }
            slots.extend_from_slice(&own[..found]);
        }
    }

    /// Adds the keys of some slots, each after `prefix`.
    pub fn write(&self, prefix: &[Word], mut slots: &[u32], out: &mut TrieBuilder) {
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
