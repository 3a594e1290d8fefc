//! What a planner may know of a level without reading it.

use crate::column::{Key, Keys, with_keys};
use crate::word::Word;

/// A summary of one level of a trie. An empty level has zeros.
///
/// For the runs of a relation read as one trie, the bounds and the longest list hold, but need not be reached.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stats {
    /// The least key.
    pub min: Word,
    /// The greatest key.
    pub max: Word,
    /// An estimate of the number of different keys in the whole level.
    pub distinct: usize,
    /// The length of the longest list of siblings.
    pub max_children: usize,
}

impl Stats {
    /// The summary of a first level, whose keys ascend.
    pub(crate) fn of_root(keys: Keys<'_>) -> Stats {
        match keys.len() {
            0 => Stats::default(),
            len => Stats { min: keys.get(0), max: keys.get(len - 1), distinct: len, max_children: len },
        }
    }

    /// The summary of any other level.
    pub(crate) fn of(keys: Keys<'_>, starts: Option<&[u32]>) -> Stats {
        if keys.len() <= 1 {
            return Stats::of_root(keys);
        }
        let (min, max) = keys.bounds();
        let longest = |starts: &[u32]| starts.windows(2).fold(1, |most, pair| most.max(pair[1] - pair[0]));
        let max_children = starts.map_or(1, longest) as usize;
        let distinct = with_keys!(keys, keys => distinct(keys, min, max)).clamp(max_children, keys.len());
        Stats { min, max, distinct, max_children }
    }
}

/// Exact for few keys or a dense range, else within a few percent.
fn distinct<K: Key>(keys: &[K], min: Word, max: Word) -> usize {
    const FEW: usize = 64;
    let span = max.abs_diff(min);
    if keys.len() <= FEW {
        (0..keys.len()).filter(|&i| !keys[..i].contains(&keys[i])).count()
    } else if span < 64 * keys.len().min(1 << 18) as u64 {
        let mut seen = vec![0u64; span as usize / 64 + 1];
        for key in keys {
            let offset = (key.word() - min) as usize;
            // Writing only what is new spares a chain of dependent stores where keys repeat.
            if seen[offset / 64] & 1 << (offset % 64) == 0 {
                seen[offset / 64] |= 1 << (offset % 64);
            }
        }
        seen.iter().map(|bits| bits.count_ones() as usize).sum()
    } else {
        hyper_log_log(keys)
    }
}

fn hyper_log_log<K: Key>(keys: &[K]) -> usize {
    const BITS: u32 = 10;
    let mut ranks = [0u8; 1 << BITS];
    for key in keys {
        let mix = |x: u64| (x ^ x >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let hash = mix(mix(key.word() as u64));
        let (slot, rank) =
            (&mut ranks[(hash >> (64 - BITS)) as usize], (hash << BITS).leading_zeros() as u8 + 1);
        if rank > *slot {
            *slot = rank;
        }
    }
    let slots = ranks.len() as f64;
    let estimate =
        0.72 * slots * slots / ranks.iter().map(|&rank| 1.0 / (1u64 << rank.min(63)) as f64).sum::<f64>();
    let unused = ranks.iter().filter(|&&rank| rank == 0).count();
    let few = estimate < 2.5 * slots && unused > 0;
    (if few { slots * (slots / unused as f64).ln() } else { estimate }).round() as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn distinct_counts_are_close() {
        for (count, step) in [(3, 1), (50, 1 << 40), (700, 3), (700, 1 << 33), (20_000, 1 << 20)] {
            let keys: Vec<Word> = (0..2 * count).map(|i| (i % count - 9) * step).collect();
            let stats = Stats::of(Keys::Wide(&keys), None);
            assert_eq!((stats.min, stats.max, stats.max_children), (-9 * step, (count - 10) * step, 1));
            assert!((stats.distinct as f64 / count as f64 - 1.0).abs() < 0.1, "{count}: {stats:?}");
        }
    }
}
