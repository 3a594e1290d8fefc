//! Tests a binary relation for symmetry, in one pass.

use rustc_hash::FxHashMap;

use super::Trie;
use crate::error::Result;

impl Trie {
    /// Whether a trie of two columns has `(y, x)` for each `(x, y)`.
    ///
    /// Read in order, the rows `(x, y)` of a symmetric relation meet the rows `(y, x)` of each `y` in order.
    pub fn is_symmetric(&self) -> Result<bool> {
        let (first, second) = (self.level(0), self.level(1));
        let (from, to) = (first.stats(), second.stats());
        if (from.min, from.max) != (to.min, to.max) {
            return Ok(false);
        }
        let Some(starts) = second.starts()? else { return Ok(false) };
        let (sources, targets) = (first.keys()?, second.keys()?);
        let is_dense = from.max.abs_diff(from.min) == first.len() as u64 - 1;
        let mut positions = FxHashMap::default();
        if !is_dense {
            positions.extend((0..first.len()).map(|at| (sources.get(at), at)));
        }
        let mut next = starts.to_vec();
        for parent in 0..first.len() {
            for row in starts[parent]..starts[parent + 1] {
                let target = targets.get(row as usize);
                let mirror = if is_dense {
                    Some((target - from.min) as usize)
                } else {
                    positions.get(&target).copied()
                };
                let Some(mirror) = mirror.filter(|&mirror| next[mirror] < starts[mirror + 1]) else {
                    return Ok(false);
                };
                if targets.get(next[mirror] as usize) != sources.get(parent) {
                    return Ok(false);
                }
                next[mirror] += 1;
            }
        }
        Ok(true)
    }
}
