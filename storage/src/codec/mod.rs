//! A chunk of words, packed into as few bits as its own values need.
//!
//! Every word can be read without unpacking the chunk: at once if it holds offsets, and by summing less
//! than one [`BLOCK`] if it holds deltas. All arithmetic wraps, so any words round-trip.

mod bits;
mod decimal;

use std::ops::Range;

use rkyv::{Archive, Serialize};

use crate::archive;
use crate::error::Result;
use crate::word::Word;
use bits::Fields;

/// Deltas start afresh after this many words.
pub(crate) const BLOCK: usize = 64;

#[derive(Archive, Serialize)]
struct Chunk {
    count: u32,
    /// Present if the numbers stand for floats with this many decimal places.
    places: Option<u8>,
    encoding: Encoding,
    base: i64,
    width: u8,
    fields: Vec<u8>,
}

#[derive(Archive, Serialize)]
enum Encoding {
    /// A number is the base plus its field.
    Offsets,
    /// The first number of each block is its anchor. Any other is the one before plus the base and its field.
    Deltas { anchors: Vec<i64> },
}

/// The archived chunk of some words, at least one.
pub(crate) fn encode(words: &[Word]) -> Vec<u8> {
    let frame = frame_of(words.iter().copied());
    // Different floats are far apart as words.
    let decimals = if frame.1 > 24 { decimal::to_integers(words) } else { None };
    let (places, numbers, (base, width)) = match &decimals {
        Some((places, integers)) => (Some(*places), &integers[..], frame_of(integers.iter().copied())),
        None => (None, words, frame),
    };
    let count = words.len() as u32;
    let chunk = match delta_frame(numbers, width) {
        Some((base, width)) => {
            let delta = |at: usize| {
                if at.is_multiple_of(BLOCK) { base } else { numbers[at].wrapping_sub(numbers[at - 1]) }
            };
            let fields = bits::pack((0..numbers.len()).map(|at| delta(at).wrapping_sub(base) as u64), width);
            let encoding = Encoding::Deltas { anchors: numbers.iter().copied().step_by(BLOCK).collect() };
            Chunk { count, places, encoding, base, width, fields }
        }
        None => {
            let fields = bits::pack(numbers.iter().map(|number| number.wrapping_sub(base) as u64), width);
            Chunk { count, places, encoding: Encoding::Offsets, base, width, fields }
        }
    };
    archive::to_bytes(&chunk, chunk.fields.len() + words.len() / 8 + 64)
}

/// The least number, and the width of an offset from it.
fn frame_of(numbers: impl Iterator<Item = i64>) -> (i64, u8) {
    let (min, max) =
        numbers.fold((i64::MAX, i64::MIN), |(min, max), number| (min.min(number), max.max(number)));
    (min, bits::width_for(max.abs_diff(min)))
}

/// The frame of the deltas, if they save a quarter of the space. They are slower to read.
fn delta_frame(numbers: &[i64], width: u8) -> Option<(i64, u8)> {
    let frame = |numbers: &[i64]| {
        let (base, delta_width) = frame_of(numbers.windows(2).map(|pair| pair[1].wrapping_sub(pair[0])));
        // The anchors take one more bit a word.
        (4 * (u32::from(delta_width) + 1) <= 3 * u32::from(width)).then_some((base, delta_width))
    };
    frame(numbers.get(..BLOCK)?).and_then(|_| frame(numbers))
}

/// A validated chunk, which keeps its bytes in a `B`.
pub(crate) struct Words<B> {
    bytes: B,
    fields: Range<usize>,
    count: usize,
    places: Option<u8>,
    base: i64,
    width: u8,
    /// Empty for offsets.
    anchors: Vec<i64>,
}

impl<B: AsRef<[u8]>> Words<B> {
    /// Reads a chunk that must hold `count` words.
    pub fn new(bytes: B, count: usize) -> Result<Words<B>> {
        let chunk = archive::access::<Chunk>(bytes.as_ref())?;
        let (anchors, blocks) = match &chunk.encoding {
            ArchivedEncoding::Offsets => (Vec::new(), 0),
            ArchivedEncoding::Deltas { anchors } => {
                (anchors.iter().map(|anchor| anchor.to_native()).collect(), count.div_ceil(BLOCK))
            }
        };
        let places = chunk.places.as_ref().copied();
        if chunk.count.to_native() as usize != count
            || bits::size(count, chunk.width) != Some(chunk.fields.len())
            || anchors.len() != blocks
            || places > Some(decimal::MOST_PLACES)
        {
            return Err(archive::malformed());
        }
        let start = chunk.fields.as_ptr().addr() - bytes.as_ref().as_ptr().addr();
        let (fields, base, width) = (start..start + chunk.fields.len(), chunk.base.to_native(), chunk.width);
        Ok(Words { bytes, fields, count, places, base, width, anchors })
    }

    pub fn get(&self, index: usize) -> Word {
        let fields = self.fields();
        let number = |index| self.base.wrapping_add_unsigned(fields.get(index));
        let mut word = [match self.anchors.get(index / BLOCK) {
            Some(&anchor) => (index / BLOCK * BLOCK + 1..=index).map(number).fold(anchor, i64::wrapping_add),
            None => number(index),
        }];
        self.finish(&mut word);
        word[0]
    }

    /// Fills `out` with the words from `first` on.
    pub fn read(&self, first: usize, out: &mut [Word]) {
        let (head, rest) = out.split_at_mut(out.len().min(first.next_multiple_of(BLOCK) - first));
        if !head.is_empty() {
            let (mut block, skip) = ([0; BLOCK], first % BLOCK);
            self.numbers(first - skip, &mut block[..skip + head.len()]);
            head.copy_from_slice(&block[skip..skip + head.len()]);
        }
        if !rest.is_empty() {
            self.numbers(first + head.len(), rest);
        }
        self.finish(out);
    }

    /// Fills `out` with the words at `positions`, which count from `start`. Returns how many numbers it had to
    /// unpack in blocks.
    pub fn gather(&self, start: u32, positions: &[u32], out: &mut [Word]) -> usize {
        let wanted = positions.iter().map(|&position| (position - start) as usize).zip(&mut *out);
        let (fields, base, mut unpacked) = (self.fields(), self.base, 0);
        if self.anchors.is_empty() {
            wanted.for_each(|(index, word)| *word = base.wrapping_add_unsigned(fields.get(index)));
        } else if self.width == 0 {
            let step = |index: usize| base.wrapping_mul((index % BLOCK) as i64);
            wanted.for_each(|(index, word)| *word = self.anchors[index / BLOCK].wrapping_add(step(index)));
        } else {
            let (mut block, mut numbers) = (usize::MAX, [0; BLOCK]);
            for (index, word) in wanted {
                if block != index / BLOCK {
                    block = index / BLOCK;
                    self.numbers(block * BLOCK, &mut numbers[..BLOCK.min(self.count - block * BLOCK)]);
                    unpacked += BLOCK;
                }
                *word = numbers[index % BLOCK];
            }
        }
        self.finish(out);
        unpacked
    }

    fn fields(&self) -> Fields<'_> {
        Fields::new(&self.bytes.as_ref()[self.fields.clone()], self.width)
    }

    fn numbers(&self, first: usize, out: &mut [i64]) {
        self.fields().unpack(first, self.base, out);
        for (block, &anchor) in out.chunks_mut(BLOCK).zip(self.anchors.iter().skip(first / BLOCK)) {
            let mut sum = anchor.wrapping_sub(block[0]);
            for number in block {
                sum = sum.wrapping_add(*number);
                *number = sum;
            }
        }
    }

    fn finish(&self, numbers: &mut [i64]) {
        if let Some(places) = self.places {
            decimal::to_words(numbers, places);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::word::float_to_word;

    /// Checks every way of reading, and returns the bits per word.
    fn round_trip(words: &[Word]) -> usize {
        let bytes = archive::aligned(&encode(words));
        let chunk = Words::new(&bytes, words.len()).unwrap();
        let mut out = vec![0; words.len()];
        for first in [0, words.len() / 9] {
            chunk.read(first, &mut out[first..]);
            assert_eq!(out, words);
        }
        assert!((0..words.len()).all(|index| chunk.get(index) == words[index]));
        let positions: Vec<u32> = (9..9 + words.len() as u32).rev().step_by(3).collect();
        chunk.gather(9, &positions, &mut out[..positions.len()]);
        assert!(out[..positions.len()].iter().eq(words.iter().rev().step_by(3)));
        assert!(Words::new(&bytes, words.len() + 1).is_err());
        bytes.len() * 8 / words.len()
    }

    #[test]
    fn every_width_round_trips() {
        let mut random = fastrand::Rng::with_seed(1);
        for width in 0..=64 {
            for count in [1, 8, 64, 65, 203] {
                let base = random.i64(..);
                let field =
                    |_| base.wrapping_add_unsigned(random.u64(..).checked_shr(64 - width).unwrap_or(0));
                let mut words: Vec<Word> = (0..count).map(field).collect();
                round_trip(&words);
                words.sort();
                round_trip(&words);
            }
        }
    }

    #[test]
    fn awkward_floats_round_trip() {
        let floats =
            [0.0, 0.1, 0.1 + 0.2, -19.99, 1e15, 2.5e15, 1e-18, 5e-324, 1e300, f64::INFINITY, f64::NAN];
        let words: Vec<Word> =
            floats.map(float_to_word).into_iter().chain([Word::MIN, Word::MAX, 1]).collect();
        for (&a, &b) in words.iter().flat_map(|a| words.iter().map(move |b| (a, b))) {
            round_trip(&[a, b, float_to_word(1.5)]);
            round_trip(&[b, a]);
        }
    }

    #[test]
    fn each_encoding_saves_what_it_should() {
        let mut random = fastrand::Rng::with_seed(2);
        let mut bits = |word: &dyn Fn(i64, i64) -> Word| {
            round_trip(&(0..2000).map(|index| word(index, random.i64(0..1024))).collect::<Vec<_>>())
        };
        assert_eq!(bits(&|_, _| 1 << 60), 0);
        assert_eq!(bits(&|_, noise| (1 << 40) + noise), 10);
        assert_eq!(bits(&|index, noise| index * 1000 + noise % 2), 3);
        assert_eq!(bits(&|_, noise| float_to_word((noise - 500) as f64 / 100.0)), 10);
        assert_eq!(bits(&|index, _| float_to_word(index as f64 / 1000.0)), 1);
    }
}
