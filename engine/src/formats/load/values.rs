//! One column of a batch. Each cell is parsed strictly by the column's type.

use juggledb_lang::calendar::{self, DAY};
use juggledb_lang::decimal;
use juggledb_lang::ir::Type;
use juggledb_storage::{Word, float_to_word};

use super::convention::{Convention, DATE_HINT, Evidence, MARK_HINT};
use super::strings::Strings;
use crate::error::Error;
use crate::formats::cell::{Cell, is_formula};
use crate::formats::columns::{Pick, Shape, Source};
use crate::formats::dates;
use crate::formats::fault::{bad, shown};
use crate::formats::number::{self, Mark, Spelling};
use crate::formats::options::Options;
use crate::table::NULL;

/// Strings and row numbers are still those of this thread and this block.
pub(super) struct Values<'a> {
    pub position: Option<usize>,
    pub is_row_number: bool,
    pub ty: Type,
    quick: Quick,
    convention: Convention,
    shape: &'a Shape,
    date_format: Option<&'a str>,
    pub words: Vec<Word>,
    /// The second words of a complex column.
    pub imaginary: Vec<Word>,
    pub evidence: Evidence,
}

/// The cells that [`Values::quick_word`] takes.
#[derive(Clone, Copy)]
enum Quick {
    Ints,
    Floats,
    Strings,
    /// Strings, each of which may be a null.
    StringsOrNulls,
    Dates,
    DateTimes,
    Decimals(u8),
    None,
}

pub(super) enum Failure {
    Missing,
    Misfit,
}

impl<'a> Values<'a> {
    pub fn new(
        pick: &Pick,
        ty: Type,
        convention: Convention,
        shape: &'a Shape,
        options: &'a Options,
    ) -> Values<'a> {
        let (named, date_format) = (shape.nulls.named(), options.date_format.as_deref());
        let quick = match ty.required() {
            Type::String if ty.is_optional() || !named.is_empty() => Quick::StringsOrNulls,
            Type::String => Quick::Strings,
            _ if shape.nulls.may_be_number() => Quick::None,
            Type::Int => Quick::Ints,
            Type::Float => Quick::Floats,
            Type::Date if date_format.is_none() => Quick::Dates,
            Type::DateTime if date_format.is_none() => Quick::DateTimes,
            Type::Decimal(places) => Quick::Decimals(places),
            _ => Quick::None,
        };
        Values {
            position: pick.position(),
            is_row_number: pick.source == Source::RowNumber,
            ty,
            quick,
            convention,
            shape,
            date_format,
            words: Vec::new(),
            imaginary: Vec::new(),
            evidence: Evidence::default(),
        }
    }

    /// The word that [`Values::word`] would give, for the commonest cells.
    #[inline(always)]
    pub fn quick_word(&mut self, cell: Cell, offset: usize, strings: &mut Strings) -> Option<Word> {
        let mark = self.convention.mark;
        match (self.quick, cell) {
            (Quick::Ints, Cell::Int(int)) if int != NULL => Some(int),
            (Quick::Ints, Cell::Bare(text) | Cell::Quoted(text)) => number::quick_int(text),
            (Quick::Floats, Cell::Int(int)) => Some(float_to_word(int as f64)),
            (Quick::Floats, Cell::Float(float)) if !float.is_nan() => Some(float_to_word(float)),
            (Quick::Floats, Cell::Bare(text) | Cell::Quoted(text)) if mark != Some(Mark::Comma) => {
                let (float, spelling) = number::quick_float(text)?;
                if mark.is_none() {
                    self.evidence.note_number(spelling, offset, cell);
                }
                Some(float_to_word(float))
            }
            (Quick::StringsOrNulls, _) if self.shape.nulls.has(cell, self.ty) => None,
            (
                Quick::Strings | Quick::StringsOrNulls,
                Cell::Bare(text) | Cell::Quoted(text) | Cell::Text(text),
            ) if !text.starts_with(b"'") => Some(strings.number(text)),
            (Quick::Dates | Quick::DateTimes | Quick::Decimals(_), _) => self.quick_fixed_point(cell, offset),
            _ => None,
        }
    }

    /// Out of line, so that the loop over the other types stays small.
    #[inline(never)]
    fn quick_fixed_point(&mut self, cell: Cell, offset: usize) -> Option<Word> {
        match (self.quick, cell) {
            (Quick::Dates, Cell::Moment(micros)) => (micros % DAY == 0).then_some(micros / DAY),
            (Quick::Dates, Cell::Bare(text) | Cell::Quoted(text) | Cell::Text(text)) => {
                dates::quick_date(text)
            }
            (Quick::DateTimes, Cell::Moment(micros)) => Some(micros),
            (Quick::DateTimes, Cell::Bare(text) | Cell::Quoted(text) | Cell::Text(text)) => {
                dates::quick_datetime(text)
            }
            (Quick::Decimals(places), Cell::Decimal(units, own)) if own == places => fitted(units),
            (Quick::Decimals(places), Cell::Bare(text) | Cell::Quoted(text))
                if self.convention.mark != Some(Mark::Comma) =>
            {
                let (units, spelling) = number::quick_scaled(text, places.into())?;
                if self.convention.mark.is_none() {
                    self.evidence.note_number(spelling, offset, cell);
                }
                fitted(units)
            }
            _ => None,
        }
    }

    #[inline(never)]
    pub fn word(&mut self, cell: Cell, offset: usize, strings: &mut Strings) -> Result<Word, Failure> {
        if self.shape.nulls.has(cell, self.ty) {
            return Err(Failure::Missing);
        }
        let whole_text = cell.text();
        let (text, ty, mark) = (whole_text.trim(), self.ty.required(), self.convention.mark);
        if ty != Type::String
            && (number::is_missing(text) || self.shape.nulls.named().iter().any(|null| null == text))
        {
            return Err(Failure::Missing);
        }
        let word = match (ty, cell, mark) {
            (Type::String, ..) => {
                let is_guarded = |rest: &&str| self.shape.guards_formulas && is_formula(rest.as_bytes());
                Some(strings.number(
                    whole_text.strip_prefix('\'').filter(is_guarded).unwrap_or(&whole_text).as_bytes(),
                ))
            }
            (Type::Int, Cell::Float(float), _) => exact_int(float),
            (Type::Int, ..) => number::int(text, mark).or_else(|| number::whole_float(text, mark)),
            (Type::Float, _, Some(mark)) => number::float(text, mark).map(float_to_word),
            (Type::Float, _, None) => number::any_float(text).map(|(float, spelling)| {
                self.evidence.note_number(spelling, offset, cell);
                float_to_word(float)
            }),
            (Type::Decimal(places), _, Some(mark)) => {
                number::scaled(text, mark, places.into()).and_then(fitted)
            }
            (Type::Decimal(places), Cell::Float(_) | Cell::Decimal(..), None) => {
                number::scaled(text, Mark::Point, places.into()).and_then(fitted)
            }
            (Type::Decimal(places), _, None) => self.decimal_with_any_mark(text, places, offset, cell),
            (Type::Boolean, ..) => number::declared_boolean(text).map(Word::from),
            (Type::Complex, ..) => number::complex(text, mark.unwrap_or(Mark::Point)).map(|(re, im)| {
                self.imaginary.push(float_to_word(im));
                float_to_word(re)
            }),
            (Type::Date, ..) => {
                self.micros(text, offset, cell).filter(|micros| micros % DAY == 0).map(|micros| micros / DAY)
            }
            (Type::DateTime, ..) => self.micros(text, offset, cell),
            (Type::Optional(_), ..) => None,
        };
        word.filter(|&word| word != NULL || !self.ty.is_optional()).ok_or(Failure::Misfit)
    }

    fn decimal_with_any_mark(&mut self, text: &str, places: u8, offset: usize, cell: Cell) -> Option<Word> {
        let (_, spelling) = number::any_float(text)?;
        self.evidence.note_number(spelling, offset, cell);
        let mark = if matches!(spelling, Spelling::Comma | Spelling::CommaOrThousands) {
            Mark::Comma
        } else {
            Mark::Point
        };
        let units = number::scaled(text, mark, places.into()).and_then(fitted);
        if units.is_none() && matches!(spelling, Spelling::PointOrThousands | Spelling::CommaOrThousands) {
            self.evidence.has_unread_number = true;
            return Some(0);
        }
        units
    }

    fn micros(&mut self, text: &str, offset: usize, cell: Cell) -> Option<i64> {
        if let Cell::Moment(micros) = cell {
            return Some(micros);
        }
        let Some(moment) = dates::read(text, self.date_format, self.convention.order) else {
            // `20240131`, which only a declaration tells from a number.
            let is_compact = text.len() == 8 && number::is_whole(text) && self.date_format.is_none();
            return calendar::parse_with(text, "%Y%m%d").filter(|_| is_compact);
        };
        self.evidence.note_date(moment.shows, offset, cell);
        Some(moment.micros)
    }
}

/// Up to 2^53, where a float still stands for one int only.
fn exact_int(float: f64) -> Option<Word> {
    (float.fract() == 0.0 && float.abs() < (1u64 << 53) as f64).then_some(float as Word)
}

fn fitted(units: i64) -> Option<Word> {
    (units.unsigned_abs() < decimal::LIMIT.unsigned_abs()).then_some(units)
}

impl Failure {
    #[cold]
    pub fn error(self, label: &str, cell: Cell, ty: Type) -> Error {
        const MEND: &str =
            "mend the cell, or declare the column as a string; if it stands for no value, name it in `null`";
        let text = cell.text();
        let (text, quoted, ty) = (text.trim(), shown(text.as_bytes()), ty.required());
        if let Failure::Missing = self {
            let found = if cell == Cell::Null { "null, or absent from its row" } else { &quoted };
            let skip = "to leave out such rows, add `with missing = \"skip\"`";
            let keep = format!("to keep it as null, declare the column `{}?`; {skip}", ty.name());
            return bad(format!("{label}: the {} is missing ({found})", ty.name()))
                .with_hint(if ty == Type::Complex { skip } else { &keep });
        }
        let is_number = number::any_float(text).is_some();
        let is_grouped =
            [Mark::Point, Mark::Comma].into_iter().any(|mark| number::int(text, Some(mark)).is_some());
        let (what, hint) = match ty {
            Type::Int if text.parse() == Ok(NULL) => {
                ("is too large for an optional int", "declare the column as an int or a string")
            }
            Type::Int if number::is_whole(text) => {
                ("does not fit 64 bits", "declare the column as a float or a string")
            }
            Type::Int if is_grouped => {
                ("is not an int, unless `decimal` says that it has a thousands separator", MARK_HINT)
            }
            Type::Int if is_number => ("is not an int", "declare the column as a float"),
            Type::Int => ("is not an int", MEND),
            Type::Float if is_number => ("does not have the column's `decimal` mark", MARK_HINT),
            Type::Decimal(_) if is_number => (
                "has more places or digits than the column, or another `decimal` mark",
                "declare more places, or import a float and use `decimal:round`",
            ),
            Type::Decimal(_) => ("is not a decimal", MEND),
            Type::Boolean => ("is not a boolean", "write true or false, or declare the column as a string"),
            Type::Complex => ("is not a complex number", "write it as in 1.5-2i"),
            Type::Date if dates::read(text, None, None).is_some_and(|moment| moment.micros % DAY != 0) => {
                ("has a time of day", "declare the column as a datetime")
            }
            Type::Date => ("is not a date", DATE_HINT),
            Type::DateTime => ("is not a datetime", DATE_HINT),
            Type::Float | Type::String | Type::Optional(_) => ("is not a float", MEND),
        };
        bad(format!("{label}: {quoted} {what}")).with_hint(hint)
    }
}
