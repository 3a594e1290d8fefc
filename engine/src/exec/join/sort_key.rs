//! The order of `seq` and `order by`, as columns of words that sort ascending.

use juggledb_lang::ir::{Direction, Type};
use juggledb_storage::{Column, Trie, Word};

use crate::context::Context;
use crate::error::Result;
use crate::table::NULL;

/// A column to sort by.
#[derive(Clone, Copy)]
pub(super) struct Key {
    pub ty: Type,
    pub direction: Direction,
}

impl Key {
    /// Appends columns whose ascending order is this key's order of `words`.
    pub fn rank(self, mut words: Vec<Word>, ranks: &mut Vec<Column>, cx: Context) -> Result<()> {
        if self.ty.is_optional() {
            ranks.push(words.iter().map(|&word| Word::from(word == NULL)).collect());
        }
        if self.ty.required() == Type::String {
            words = cx.strings.rank(Column::from(words).keys())?.ranks.keys().iter().collect();
        }
        let reversed = if self.direction == Direction::Descending { -1 } else { 0 };
        ranks.push(words.into_iter().map(|word| word ^ reversed).collect());
        Ok(())
    }
}

/// The numbers of `len` rows, ascending by these columns.
pub(super) fn sorted_by(mut ranks: Vec<Column>, len: usize, cx: Context) -> Result<Vec<usize>> {
    ranks.push((0..len as Word).collect());
    let rows = Trie::from_columns(ranks, cx.threads)?.columns()?.pop().unwrap_or_default();
    Ok(rows.keys().iter().map(|row| row as usize).collect())
}
