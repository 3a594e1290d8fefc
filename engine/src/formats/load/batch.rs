//! The cells of one block, each parsed strictly by its column's type.
//!
//! Between rows, every column holds exactly one value for each row that was kept.

use juggledb_lang::ir::Type;
use juggledb_storage::{Word, float_to_word};

use super::mark::{self, Evidence};
use super::oddities::Oddities;
use super::strings::Strings;
use crate::error::Error;
use crate::formats::cell::{Cell, Oddity, Sink, is_formula};
use crate::formats::columns::{Shape, Source};
use crate::formats::fault::{Fault, Outcome, bad, shown};
use crate::formats::number::{self, Mark};

pub(in crate::formats) struct Batch<'a> {
    shape: &'a Shape,
    skips_missing: bool,
    pub(super) columns: Vec<Values>,
    pub(super) strings: Strings,
    pub(super) rows: usize,
    pub(super) skipped: usize,
    pub(super) oddities: Oddities,
}

/// One column of a batch. Strings and row numbers are still those of this thread and this block.
pub(super) struct Values {
    position: Option<usize>,
    pub is_row_number: bool,
    pub ty: Type,
    mark: Option<Mark>,
    pub words: Vec<Word>,
    /// The second words of a complex column.
    pub imaginary: Vec<Word>,
    pub evidence: Evidence,
}

enum Failure {
    Missing,
    Misfit,
}

impl<'a> Batch<'a> {
    pub fn new(shape: &'a Shape, types: &[Type], marks: &[Option<Mark>], skips_missing: bool) -> Batch<'a> {
        let columns = shape.picks.iter().zip(types).zip(marks).map(|((pick, &ty), &mark)| Values {
            position: pick.position(),
            is_row_number: pick.source == Source::RowNumber,
            ty,
            mark,
            words: Vec::new(),
            imaginary: Vec::new(),
            evidence: Evidence::default(),
        });
        Batch {
            shape,
            skips_missing,
            columns: columns.collect(),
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
                None => (self.shape.picks[index].fixed_cell())
                    .unwrap_or(Cell::Int((self.rows + self.skipped + 1) as Word)),
            };
            if let Some(word) = column.quick_word(cell, offset, &mut self.strings) {
                column.words.push(word);
                continue;
            }
            match column.push(cell, offset, &mut self.strings, self.shape.guards_formulas) {
                Ok(()) => {}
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

impl Values {
    /// The word that [`Values::push`] would give, for the commonest cells.
    #[inline(always)]
    fn quick_word(&mut self, cell: Cell, offset: usize, strings: &mut Strings) -> Option<Word> {
        match (self.ty, cell) {
            (Type::Int, Cell::Int(int)) => Some(int),
            (Type::Int, Cell::Bare(text) | Cell::Quoted(text)) => number::quick_int(text),
            (Type::Float, Cell::Int(int)) => Some(float_to_word(int as f64)),
            (Type::Float, Cell::Float(float)) if !float.is_nan() => Some(float_to_word(float)),
            (Type::Float, Cell::Bare(text) | Cell::Quoted(text)) if self.mark != Some(Mark::Comma) => {
                let (float, spelling) = number::quick_float(text)?;
                if self.mark.is_none() {
                    self.evidence.note(spelling, offset, cell);
                }
                Some(float_to_word(float))
            }
            (Type::String, Cell::Bare(text) | Cell::Quoted(text) | Cell::Text(text))
                if !text.starts_with(b"'") =>
            {
                Some(strings.number(text))
            }
            _ => None,
        }
    }

    #[inline(never)]
    fn push(
        &mut self,
        cell: Cell,
        offset: usize,
        strings: &mut Strings,
        unguards: bool,
    ) -> Result<(), Failure> {
        if cell == Cell::Null {
            return Err(Failure::Missing);
        }
        let whole_text = cell.text();
        let text = whole_text.trim();
        let word = match (self.ty, cell, self.mark) {
            (Type::String, ..) => {
                let unguarded =
                    whole_text.strip_prefix('\'').filter(|rest| unguards && is_formula(rest.as_bytes()));
                Some(strings.number(unguarded.unwrap_or(&whole_text).as_bytes()))
            }
            (Type::Int, Cell::Float(float), _) => exact_int(float),
            (Type::Int, _, mark) => number::int(text, mark).or_else(|| number::whole_float(text, mark)),
            (Type::Float, _, Some(mark)) => number::float(text, mark).map(float_to_word),
            (Type::Float, _, None) => number::any_float(text).map(|(float, spelling)| {
                self.evidence.note(spelling, offset, cell);
                float_to_word(float)
            }),
            (Type::Boolean, ..) => number::declared_boolean(text).map(Word::from),
            (Type::Date | Type::DateTime | Type::Decimal(_) | Type::Optional(_), ..) => None,
            (Type::Complex, _, mark) => number::complex(text, mark.unwrap_or(Mark::Point)).map(|(re, im)| {
                self.imaginary.push(float_to_word(im));
                float_to_word(re)
            }),
        };
        self.words.push(
            word.ok_or_else(|| if number::is_missing(text) { Failure::Missing } else { Failure::Misfit })?,
        );
        Ok(())
    }
}

/// Up to 2^53, where a float still stands for one int only.
fn exact_int(float: f64) -> Option<Word> {
    (float.fract() == 0.0 && float.abs() < (1u64 << 53) as f64).then_some(float as Word)
}

impl Failure {
    #[cold]
    fn error(self, label: &str, cell: Cell, ty: Type) -> Error {
        let text = cell.text();
        let (text, quoted) = (text.trim(), shown(text.as_bytes()));
        if let Failure::Missing = self {
            let found = if cell == Cell::Null { "null, or absent from its row" } else { &quoted };
            return bad(format!("{label}: the {ty} is missing ({found})"))
                .with_hint("to leave out such rows, add `with missing = \"skip\"`");
        }
        let is_number = number::any_float(text).is_some();
        let is_grouped =
            [Mark::Point, Mark::Comma].into_iter().any(|mark| number::int(text, Some(mark)).is_some());
        let (what, hint) = match ty {
            Type::Date | Type::DateTime | Type::Decimal(_) | Type::Optional(_) => {
                ("has a type that no file can give", "declare the column as a string")
            }
            Type::Int if number::is_whole(text) => {
                ("does not fit 64 bits", "declare the column as a float or a string")
            }
            Type::Int if is_grouped => {
                ("is not an int, unless `decimal` says that it has a thousands separator", mark::HINT)
            }
            Type::Int if is_number => ("is not an int", "declare the column as a float"),
            Type::Float if is_number => ("does not have the column's `decimal` mark", mark::HINT),
            Type::Int => ("is not an int", "mend the cell, or declare the column as a string"),
            Type::Boolean => ("is not a boolean", "write true or false, or declare the column as a string"),
            Type::Complex => ("is not a complex number", "write it as in 1.5-2i"),
            Type::Float | Type::String => {
                ("is not a float", "mend the cell, or declare the column as a string")
            }
        };
        bad(format!("{label}: {quoted} {what}")).with_hint(hint)
    }
}
