//! Radix sorts of unsigned numbers.
//!
//! Callers name the bits that matter. Higher bits must be equal in all numbers; numbers that differ only in
//! lower bits come out in any order.

use std::ops::Range;

use crate::parallel;

/// An unsigned number into which several columns of a row are packed.
pub(crate) trait Packed: Copy + Ord + Default + Send + Sync {
    /// This number with `field`, which fits `width` bits, appended at the low end.
    fn push(self, field: u64, width: u32) -> Self;
    /// The 64 bits from `shift` upwards.
    fn bits_from(self, shift: u32) -> u64;
}

macro_rules! packed {
    ($($number:ty),*) => {$(
        impl Packed for $number {
            #[inline(always)]
            fn push(self, field: u64, width: u32) -> Self {
                // A field as wide as the number is its only one, and so is pushed onto zero.
                self.wrapping_shl(width) | field as $number
            }

            #[inline(always)]
            fn bits_from(self, shift: u32) -> u64 {
                self.wrapping_shr(shift) as u64
            }
        }
    )*};
}
packed!(u32, u64, u128);

/// Below this many numbers, comparing is faster than counting.
const FEW: usize = 192;
/// So many numbers and their copies stay in the second-level cache.
const CACHED: usize = 1 << 16;
const DIGIT: u32 = 8;
const BUCKETS: usize = 1 << DIGIT;

/// Sorts on one thread. `scratch` is only a buffer to reuse.
pub(crate) fn sort<P: Packed>(numbers: &mut [P], bits: Range<u32>, scratch: &mut Vec<P>) {
    if numbers.len() < FEW {
        return numbers.sort_unstable();
    }
    if scratch.len() < numbers.len() {
        *scratch = vec![P::default(); numbers.len()];
    }
    sort_with(numbers, bits, &mut scratch[..numbers.len()]);
}

/// Each thread splits its share by the highest digit; then each bucket is collected and sorted alone.
pub(crate) fn sort_in_parallel<P: Packed>(numbers: &mut [P], bits: Range<u32>, threads: usize) {
    let shift = bits.end.saturating_sub(DIGIT).max(bits.start);
    let share = numbers.len().div_ceil(threads).max(1);
    let mut shares: Vec<_> = numbers.chunks(share).map(|_| (Vec::new(), [0; BUCKETS + 1])).collect();
    parallel::for_each(threads, numbers.chunks(share).zip(&mut shares), |(numbers, (split, starts))| {
        *split = vec![P::default(); numbers.len()];
        *starts = scatter(numbers, split, shift);
    });
    let pieces =
        |bucket: usize| shares.iter().map(move |(split, starts)| &split[starts[bucket]..starts[bucket + 1]]);
    let mut rest = numbers;
    let buckets = (0..BUCKETS).filter_map(|bucket| {
        Some((bucket, rest.split_off_mut(..pieces(bucket).map(<[P]>::len).sum::<usize>())?))
    });
    parallel::for_each(threads, buckets, |(bucket, place)| {
        let mut filled = 0;
        for piece in pieces(bucket) {
            place[filled..filled + piece.len()].copy_from_slice(piece);
            filled += piece.len();
        }
        sort(place, bits.start..shift, &mut Vec::new());
    });
}

fn sort_with<P: Packed>(numbers: &mut [P], bits: Range<u32>, scratch: &mut [P]) {
    let passes = (bits.len() as u32).div_ceil(DIGIT);
    if passes == 0 {
        return;
    }
    if numbers.len() < FEW {
        return numbers.sort_unstable();
    }
    if passes == 1 || (passes <= 4 && numbers.len() <= CACHED) {
        let (mut from, mut to) = (numbers, scratch);
        for pass in 0..passes {
            scatter(from, to, bits.start + pass * DIGIT);
            std::mem::swap(&mut from, &mut to);
        }
        if passes % 2 == 1 {
            to.copy_from_slice(from);
        }
        return;
    }
    let shift = bits.end - DIGIT;
    for bucket in scatter(numbers, scratch, shift).windows(2) {
        let (split, place) = (&mut scratch[bucket[0]..bucket[1]], &mut numbers[bucket[0]..bucket[1]]);
        sort_with(split, bits.start..shift, place);
        place.copy_from_slice(split);
    }
}

/// A stable counting sort by the digit at `shift`. Returns where each bucket starts.
fn scatter<P: Packed>(from: &[P], to: &mut [P], shift: u32) -> [usize; BUCKETS + 1] {
    let digit = |number: &P| number.bits_from(shift) as usize % BUCKETS;
    let mut starts = [0; BUCKETS + 1];
    for number in from {
        starts[digit(number) + 1] += 1;
    }
    for bucket in 0..BUCKETS {
        starts[bucket + 1] += starts[bucket];
    }
    let mut next = starts;
    for number in from {
        let slot = &mut next[digit(number)];
        to[*slot] = *number;
        *slot += 1;
    }
    starts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_the_standard_sort() {
        let mut random = fastrand::Rng::with_seed(1);
        for (len, bits) in [(0, 9), (100, 64), (1000, 3), (1000, 17), (3000, 64), (70_000, 21), (5000, 41)] {
            let numbers: Vec<u64> =
                (0..len).map(|_| random.u64(..) >> (64 - bits) >> random.u32(..3)).collect();
            let (mut expected, mut alone, mut together) = (numbers.clone(), numbers.clone(), numbers);
            expected.sort_unstable();
            sort(&mut alone, 0..bits, &mut Vec::new());
            sort_in_parallel(&mut together, 0..bits, 3);
            assert!(alone == expected && together == expected, "{len} numbers of {bits} bits");
        }
    }
}
