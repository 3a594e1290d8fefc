//! The dense lists of a level as bitmaps, so that a union of them goes by whole words.

use std::sync::{Arc, OnceLock};

use juggledb_storage::{Trie, Word};

use crate::error::Result;

/// Bitmaps are padded to whole blocks where the level's range allows, which spares the loop over one a tail.
const BLOCK: usize = 4;

pub(super) struct Bitmaps {
    /// For each list, its first key divided by 64, and where its words start and end. A sparse list has none.
    lists: Vec<(i32, u32, u32)>,
    words: Vec<u64>,
}

impl Bitmaps {
    /// They are made once, and live as long as the trie.
    pub fn of(trie: &Trie, level: usize, keys: &[i32]) -> Result<Arc<OnceLock<Bitmaps>>> {
        let cell = trie.attachment(level as u64, OnceLock::new);
        if let Some(starts) = trie.level(level).starts()? {
            cell.get_or_init(|| Bitmaps::new(starts, keys, (trie.level(level).stats().max >> 6) as i32));
        }
        Ok(cell)
    }

    fn new(starts: &[u32], keys: &[i32], last: i32) -> Bitmaps {
        let mut bitmaps = Bitmaps { lists: Vec::with_capacity(starts.len()), words: Vec::new() };
        for list in starts.windows(2).map(|ends| &keys[ends[0] as usize..ends[1] as usize]) {
            let (first, start) = (list[0] >> 6, bitmaps.words.len());
            let len = ((list[list.len() - 1] >> 6) - first) as usize + 1;
            if list.len() >= len.max(8) {
                bitmaps.words.resize(start + len.next_multiple_of(BLOCK).min((last - first) as usize + 1), 0);
                // Building each word in a register spares every key the wait for the last one's store.
                let (words, mut at, mut word) = (&mut bitmaps.words[start..], 0, 0);
                for &key in list {
                    let own = ((key >> 6) - first) as usize;
                    word = if own == at { word } else { 0 } | 1 << (key & 63);
                    (words[own], at) = (word, own);
                }
            }
            bitmaps.lists.push((first, start as u32, bitmaps.words.len() as u32));
        }
        bitmaps
    }

    pub fn has(&self, parent: u32) -> bool {
        let (_, start, end) = self.lists[parent as usize];
        start < end
    }

    /// Sets the bits of those parents' lists that are dense. `bits` starts at the key `64 * least`, and covers the level.
    pub fn add_to(&self, bits: &mut [u64], least: Word, parents: &[u32]) {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has AVX2, which is all that the function asks.
            return unsafe { self.add_with_avx2(bits, least, parents) };
        }
        self.add_plainly(bits, least, parents);
    }

    /// The same code, compiled for wider registers.
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn add_with_avx2(&self, bits: &mut [u64], least: Word, parents: &[u32]) {
        self.add_plainly(bits, least, parents);
    }

    #[inline(always)]
    fn add_plainly(&self, bits: &mut [u64], least: Word, parents: &[u32]) {
        for &parent in parents {
            let (first, start, end) = self.lists[parent as usize];
            let words = &self.words[start as usize..end as usize];
            let (blocks, tail) =
                bits[(Word::from(first) - least) as usize..][..words.len()].as_chunks_mut::<BLOCK>();
            let (more, rest) = words.as_chunks::<BLOCK>();
            for (block, more) in blocks.iter_mut().zip(more) {
                *block = std::array::from_fn(|lane| block[lane] | more[lane]);
            }
            tail.iter_mut().zip(rest).for_each(|(word, more)| *word |= more);
        }
    }
}
