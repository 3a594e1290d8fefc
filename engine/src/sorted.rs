//! A table's rows in the order of their values, for answers and exports.
//!
//! Words sort as their values do, but for strings, whose ids say nothing of order. Those are replaced
//! by their ranks for one sort, so that each distinct string is compared as text only in ranking.

use juggledb_storage::{Column, Ranking, Trie, Word};

use crate::context::Context;
use crate::error::Result;
use crate::table::{Layout, Table};

/// Rows of words, ascending by column, with strings by code point.
#[derive(Clone, Debug, Default)]
pub(crate) struct SortedRows {
    levels: Vec<Column>,
    len: usize,
}

impl SortedRows {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn word(&self, row: usize, level: usize) -> Word {
        self.levels[level].get(row)
    }

    /// Without the first column, which only held the rows' places.
    pub fn without_places(mut self) -> SortedRows {
        self.levels.remove(0);
        self
    }

    /// Replaces `words` by those of a row.
    pub fn row(&self, row: usize, words: &mut Vec<Word>) {
        words.clear();
        words.extend((0..self.levels.len()).map(|level| self.word(row, level)));
    }
}

pub(crate) fn sorted_rows(table: &Table, cx: Context) -> Result<SortedRows> {
    let len = table.len();
    let bytes = len * table.level_of(table.layouts.len()) * size_of::<i32>();
    cx.control.reserve(bytes)?;
    let mut levels = table.rows.flat()?.columns()?;
    let mut ranked = Vec::new();
    for column in
        (0..table.layouts.len()).filter(|&column| len > 1 && table.layouts[column] == Layout::String)
    {
        let level = table.level_of(column);
        cx.control.check()?;
        let Ranking { ranks, ids } = cx.strings.rank(levels[level].keys())?;
        if !ids.is_sorted() {
            levels[level] = ranks;
            ranked.push((level, ids));
        }
    }
    if !ranked.is_empty() {
        cx.control.reserve(2 * bytes)?;
        levels = Trie::from_columns(levels, cx.control.threads())?.columns()?;
    }
    for (level, ids) in ranked {
        cx.control.check()?;
        levels[level] = levels[level].keys().iter().map(|rank| ids[rank as usize]).collect();
    }
    Ok(SortedRows { levels, len })
}
