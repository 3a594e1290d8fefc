//! What readers hand to sinks: rows of cells that borrow from the file's text.

use std::borrow::Cow;

use juggledb_lang::{calendar, decimal};

use super::fault::Outcome;
use crate::error::{Error, ErrorKind};

/// The most cells in a row.
pub(super) const MAX_CELLS: usize = 100_000;

#[cold]
pub(super) fn too_many_cells() -> Error {
    Error::new(ErrorKind::Limit, format!("the row has more than the limit of {MAX_CELLS} cells"))
}

/// One value as a file has it. Bytes are UTF-8.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Cell<'a> {
    /// Text that may spell any type.
    Bare(&'a [u8]),
    /// What stood between quotes in delimited text.
    Quoted(&'a [u8]),
    /// The same, where quotes inside are still doubled.
    Escaped(&'a [u8]),
    /// Text that its format marks as a string.
    Text(&'a [u8]),
    Int(i64),
    Float(f64),
    Complex(f64, f64),
    /// Microseconds since 1970.
    Moment(i64),
    /// The value times ten to the number of places, and that number.
    Decimal(i64, u8),
    Null,
}

impl<'a> Cell<'a> {
    pub fn text(self) -> Cow<'a, str> {
        match self {
            Cell::Bare(text) | Cell::Quoted(text) | Cell::Text(text) => String::from_utf8_lossy(text),
            Cell::Escaped(text) => String::from_utf8_lossy(text).replace("\"\"", "\"").into(),
            Cell::Int(int) => int.to_string().into(),
            Cell::Float(float) => format!("{float:?}").into(),
            Cell::Complex(re, im) => format!("{re:?}{im:+?}i").into(),
            Cell::Moment(micros) => calendar::datetime_text(micros).to_string().into(),
            Cell::Decimal(units, places) => decimal::text(units, places).to_string().into(),
            Cell::Null => "null".into(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Oddity {
    /// The row has only empty cells, and is left out.
    Empty,
    /// The row ends early, and its last cells are nulls.
    Short,
}

/// Takes the rows of one block of a file.
pub(super) trait Sink {
    /// Takes the row at `offset`, whose cell at a position is `cell(position)`.
    fn row<'a>(&mut self, offset: usize, cell: impl Fn(usize) -> Cell<'a>) -> Outcome<()>;

    /// Takes note of something about the row at `offset` that the user should be told.
    fn note(&mut self, _oddity: Oddity, _offset: usize) {}

    /// Forgets the rows since the last merge.
    fn discard(&mut self);
}

/// Whether a spreadsheet would run the text, once any guarding apostrophes are off.
///
/// Export puts one more apostrophe before such text and import takes one off, so nothing is lost.
pub(super) fn is_formula(text: &[u8]) -> bool {
    matches!(text.iter().find(|&&byte| byte != b'\''), Some(b'=' | b'+' | b'-' | b'@' | b'\t' | b'\r'))
}
