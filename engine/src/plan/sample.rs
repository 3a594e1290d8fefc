//! Samples of a column, for what statistics do not tell: which of its keys have many rows.

use std::hash::BuildHasher;

use juggledb_storage::Word;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::error::Result;
use crate::table::Table;

/// A sample has this many rows, or twice the root of the table's if that is more.
const FEWEST: usize = 1024;

/// The keys that a sample meets more than once, each with its estimated number of rows. The same table always
/// gives the same.
pub(super) fn frequent_keys(table: &Table, column: usize) -> Result<FxHashMap<Word, f64>> {
    let mut keys = FxHashMap::<Word, f64>::default();
    let trie = table.largest_run();
    let size = FEWEST.max(2 * trie.len().isqrt()).min(trie.len());
    // One row of each stretch, at an offset that no period in the data will follow.
    let stretch = trie.len() / size.max(1);
    let position = |at: usize| at * trie.len() / size + (FxBuildHasher.hash_one(at) >> 32) as usize % stretch;
    let mut positions: Vec<u32> = (0..size).map(|at| position(at) as u32).collect();
    // From the leaves up to the column's level. The positions ascend, and so do their parents.
    let levels = &trie.levels()[table.level_of(column)..];
    for pair in levels.windows(2).rev().filter(|pair| !pair[1].is_single()) {
        let mut low = 0;
        for position in &mut positions {
            let mut high = pair[0].len() as u32 - 1;
            while low < high {
                let middle = low + (high - low) / 2;
                if pair[1].children(middle)?.end <= *position { low = middle + 1 } else { high = middle }
            }
            *position = low;
        }
    }
    let weight = table.len() as f64 / size as f64;
    levels[0].gather(&positions)?.into_iter().for_each(|key| *keys.entry(key).or_default() += weight);
    keys.retain(|_, rows| *rows > weight);
    Ok(keys)
}
