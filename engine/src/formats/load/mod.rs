//! The sink that turns cells into columns of words.
//!
//! Each thread fills a [`Batch`] from one block, and [`Loaded`] takes the batches in the file's order.
//! Only then do strings enter the dictionary and rows get their numbers, so neither depends on threads.

mod batch;
mod convention;
mod oddities;
mod strings;
mod values;

use juggledb_lang::ir::Type;
use juggledb_storage::{Column, Word};

pub(super) use batch::Batch;
pub(super) use convention::Convention;
use convention::Evidence;
use oddities::Oddities;

use super::cell::Sink;
use super::columns::{DecimalComma, Shape};
use super::fault::Outcome;
use super::number::Spelling;
use crate::context::Context;
use crate::table::{Layout, NULL};

/// The rows of a file so far.
pub(super) struct Loaded {
    /// One for each word of a row.
    pub levels: Vec<Column>,
    pub rows: usize,
    /// Rows left out for a missing value.
    pub skipped: usize,
    pub oddities: Oddities,
    /// The rows of the files before this one, from which `"#row"` counts on.
    earlier_rows: usize,
    /// For each column of the predicate.
    evidence: Vec<Evidence>,
}

impl Loaded {
    pub fn new(types: &[Type], earlier_rows: usize) -> Loaded {
        let words = types.iter().map(|&ty| Layout::of(ty).width()).sum();
        Loaded {
            levels: (0..words).map(|_| Column::default()).collect(),
            rows: 0,
            skipped: 0,
            oddities: Oddities::default(),
            earlier_rows,
            evidence: vec![Evidence::default(); types.len()],
        }
    }

    /// Empties the batch of the block at `offset` into the columns.
    pub fn merge(&mut self, batch: &mut Batch, offset: u64, cx: Context) -> Outcome<()> {
        let rows_before = (self.earlier_rows + self.rows + self.skipped) as Word;
        let ids = batch.strings.dictionary_ids(cx.strings)?;
        let mut level = 0;
        for (column, evidence) in batch.columns.iter_mut().zip(&mut self.evidence) {
            match (column.is_row_number, column.ty) {
                (true, _) => column.words.iter_mut().for_each(|word| *word += rows_before),
                (_, Type::String) => column.words.iter_mut().for_each(|word| *word = ids[*word as usize]),
                (_, ty) if ty.required() == Type::String => {
                    column
                        .words
                        .iter_mut()
                        .filter(|word| **word != NULL)
                        .for_each(|word| *word = ids[*word as usize]);
                }
                _ => {}
            }
            for words in [&column.words, &column.imaginary].into_iter().take(Layout::of(column.ty).width()) {
                self.levels[level].extend_from_words(words);
                level += 1;
            }
            evidence.merge(&column.evidence, offset);
        }
        self.rows += batch.rows;
        self.skipped += batch.skipped;
        self.oddities.merge(&batch.oddities, offset);
        batch.discard();
        Ok(())
    }

    /// Sets the convention of each column that was read with the wrong one, and says whether any was.
    pub fn correct(&self, shape: &Shape, conventions: &mut [Convention]) -> Outcome<bool> {
        let shows = |spelling| self.evidence.iter().any(|evidence| evidence.shows(spelling));
        let comma = match shape.decimal_comma {
            DecimalComma::RuledOut => DecimalComma::RuledOut,
            _ if shows(Spelling::Comma) => DecimalComma::Likely,
            _ if shows(Spelling::Point) => DecimalComma::Possible,
            comma => comma,
        };
        let mut corrected = false;
        for ((evidence, pick), convention) in self.evidence.iter().zip(&shape.picks).zip(conventions) {
            if let Some(right) = evidence.correction(pick, comma)? {
                *convention = right;
                corrected = true;
            }
        }
        Ok(corrected)
    }
}
