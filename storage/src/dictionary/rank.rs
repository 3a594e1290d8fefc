//! Numbers strings in their order, so that each different one is compared as text only here.

use rustc_hash::FxHashMap;

use super::Dictionary;
use crate::column::{Column, Keys};
use crate::error::Result;
use crate::word::Word;

/// A column of strings, as numbers that compare as the strings do.
#[derive(Clone, Debug)]
pub struct Ranking {
    /// For each string of the column, how many different ones are less by code point.
    pub ranks: Column,
    /// The id of the string of each rank.
    pub ids: Vec<Word>,
}

impl Dictionary {
    /// Ranks a column of ids. [`Word::MAX`], which is no id, may stand for a missing string, and comes last.
    pub fn rank(&self, column: Keys<'_>) -> Result<Ranking> {
        let mut ranks: FxHashMap<Word, Word> = column.iter().map(|id| (id, 0)).collect();
        let mut ids: Vec<Word> = ranks.keys().copied().collect();
        // Stored strings are read fastest in the order of their ids.
        ids.sort_unstable();
        let missing = ids.pop_if(|id| *id == Word::MAX);
        let mut texts = ids.iter().map(|&id| Ok((self.get(id)?, id))).collect::<Result<Vec<_>>>()?;
        texts.sort_unstable();
        let ids: Vec<Word> = texts.into_iter().map(|(_, id)| id).chain(missing).collect();
        ranks.extend(ids.iter().copied().zip(0..));
        Ok(Ranking { ranks: column.iter().map(|id| ranks[&id]).collect(), ids })
    }
}
