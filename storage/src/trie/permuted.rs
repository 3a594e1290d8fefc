//! A level of a reordered trie that is read through the original level, by each row's old position.

use crate::error::Result;
use crate::level::Level;
use crate::reader::{Effort, REACH, Reader};
use crate::word::Word;

/// Both levels have a key for each row.
pub(super) struct Permuted {
    pub positions: Level,
    pub original: Level,
}

impl Permuted {
    fn fill(&self, positions: &[u32], out: &mut [Word]) -> Result<Effort> {
        let old: Vec<u32> = self.positions.gather(positions)?.iter().map(|&old| old as u32).collect();
        out.copy_from_slice(&self.original.gather(&old)?);
        // Unpacking makes the same scattered reads, so it pays only if rows are read more than once.
        Ok(REACH + positions.len())
    }
}

impl Reader for Permuted {
    fn get(&self, position: usize) -> Result<Word> {
        self.original.key(self.positions.key(position as u32)? as u32)
    }

    fn read(&self, first: usize, out: &mut [Word]) -> Result<Effort> {
        self.fill(&Vec::from_iter(first as u32..(first + out.len()) as u32), out)
    }

    fn gather(&self, positions: &[u32], out: &mut [Word]) -> Result<Effort> {
        self.fill(positions, out)
    }
}
