//! The rows of one block, as words.
//!
//! Between rows, every column holds exactly one value for each row that was kept.

use juggledb_lang::ir::Type;
use juggledb_storage::Word;

use super::convention::{Convention, Evidence};
use super::oddities::Oddities;
use super::strings::Strings;
use super::values::{Failure, Values};
use crate::formats::cell::{Cell, Oddity, Sink};
use crate::formats::columns::Shape;
use crate::formats::fault::{Fault, Outcome};
use crate::formats::options::Options;
use crate::table::NULL;

pub(in crate::formats) struct Batch<'a> {
    shape: &'a Shape,
    skips_missing: bool,
    pub(super) columns: Vec<Values<'a>>,
    pub(super) strings: Strings,
    pub(super) rows: usize,
    pub(super) skipped: usize,
    pub(super) oddities: Oddities,
}

impl<'a> Batch<'a> {
    pub fn new(
        shape: &'a Shape,
        types: &[Type],
        conventions: &[Convention],
        options: &'a Options,
    ) -> Batch<'a> {
        let columns = shape.picks.iter().zip(types).zip(conventions);
        Batch {
            shape,
            skips_missing: options.skips_missing,
            columns: columns
                .map(|((pick, &ty), &convention)| Values::new(pick, ty, convention, shape, options))
                .collect(),
            strings: Strings::default(),
            rows: 0,
            skipped: 0,
            oddities: Oddities::default(),
        }
    }

    fn truncate(&mut self) {
        for column in &mut self.columns {
            column.words.truncate(self.rows);
            column.imaginary.truncate(self.rows);
        }
    }
}

impl Sink for Batch<'_> {
    #[inline(always)]
    fn row<'a>(&mut self, offset: usize, cell: impl Fn(usize) -> Cell<'a>) -> Outcome<()> {
        let mut is_whole = true;
        for (index, column) in self.columns.iter_mut().enumerate() {
            let cell = match column.position {
                Some(position) => cell(position),
                None if column.is_row_number => {
                    column.words.push((self.rows + self.skipped + 1) as Word);
                    continue;
                }
                None => self.shape.picks[index].fixed_cell().unwrap_or(Cell::Null),
            };
            if let Some(word) = column.quick_word(cell, offset, &mut self.strings) {
                column.words.push(word);
                continue;
            }
            match column.word(cell, offset, &mut self.strings) {
                Ok(word) => column.words.push(word),
                Err(Failure::Missing) if column.ty.is_optional() => {
                    self.oddities.note_missing(cell);
                    column.words.push(NULL);
                }
                Err(Failure::Missing) if self.skips_missing => is_whole = false,
                Err(failure) => {
                    let error = failure.error(&self.shape.picks[index].label(), cell, column.ty);
                    return Err(Fault::at(offset, error));
                }
            }
        }
        if is_whole {
            self.rows += 1;
        } else {
            self.skipped += 1;
            self.truncate();
        }
        Ok(())
    }

    fn note(&mut self, oddity: Oddity, offset: usize) {
        self.oddities.note(oddity, offset);
    }

    fn discard(&mut self) {
        (self.rows, self.skipped, self.oddities) = (0, 0, Oddities::default());
        self.truncate();
        self.columns.iter_mut().for_each(|column| column.evidence = Evidence::default());
        self.strings.prune();
    }
}
