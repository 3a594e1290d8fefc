//! A table's rows in the order of their values, for answers and exports.
//!
//! Words sort as their values do, but for strings, whose ids say nothing of order. Those are replaced
//! by their ranks for one sort, so that each distinct string is compared as text only in ranking.

use juggledb_storage::{Column, Trie, Word};
use rustc_hash::FxHashMap;

use crate::context::Context;
use crate::error::Result;
use crate::table::{Layout, NULL, Table};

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
        let ids = ids_by_text(&levels[level], cx)?;
        if !ids.is_sorted() {
            let ranks: FxHashMap<Word, Word> = ids.iter().copied().zip(0..).collect();
            levels[level] = mapped(&levels[level], |id| ranks[&id]);
            ranked.push((level, ids));
        }
    }
    if !ranked.is_empty() {
        cx.control.reserve(2 * bytes)?;
        levels = Trie::from_columns(levels, cx.control.threads())?.columns()?;
    }
    for (level, ids) in ranked {
        cx.control.check()?;
        levels[level] = mapped(&levels[level], |rank| ids[rank as usize]);
    }
    Ok(SortedRows { levels, len })
}

/// The distinct ids of a column, in the order of their strings. A null comes last.
fn ids_by_text(column: &Column, cx: Context) -> Result<Vec<Word>> {
    let mut texts = FxHashMap::default();
    for row in 0..column.len() {
        if row % (1 << 16) == 0 {
            cx.control.check()?;
        }
        if let std::collections::hash_map::Entry::Vacant(entry) = texts.entry(column.get(row)) {
            let text = (*entry.key() != NULL).then(|| cx.strings.get(*entry.key())).transpose()?;
            entry.insert(text);
        }
    }
    let mut texts: Vec<(Word, Option<&str>)> = texts.into_iter().collect();
    texts.sort_unstable_by_key(|&(_, text)| (text.is_none(), text));
    cx.control.check()?;
    Ok(texts.into_iter().map(|(id, _)| id).collect())
}

fn mapped(column: &Column, map: impl Fn(Word) -> Word) -> Column {
    let mut mapped = Column::default();
    (0..column.len()).for_each(|row| mapped.push(map(column.get(row))));
    mapped
}
