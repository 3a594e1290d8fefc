//! Splits delimited text into rows of fields, without copying.
//!
//! A quote opens a quoted field only at the field's start, after any padding; elsewhere it is text.
//! A row ends at LF, CRLF or CR.

use super::marks::Marks;
use crate::formats::cell::{Cell, MAX_CELLS, too_many_cells};
use crate::formats::fault::{Fault, Outcome, bad};

/// The delimiter that stands for any run of spaces and tabs.
pub(in crate::formats) const BLANKS: &str = " ";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::formats) enum Quoting {
    /// A quote that opens a field must close it.
    Strict,
    /// A field that is not properly quoted is taken as it stands.
    Lenient,
    /// Quotes and padding are text like any other.
    Verbatim,
}

#[derive(Clone, Debug)]
pub(in crate::formats) struct Dialect {
    /// Not empty, and without quotes or line ends.
    pub delimiter: String,
    pub quoting: Quoting,
    pub has_escapes: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    Bare,
    Quoted,
    Escaped,
    Absent,
}

/// A range of the text, inside any quotes.
#[derive(Clone, Copy)]
pub(in crate::formats) struct Field {
    start: u32,
    end: u32,
    form: Form,
}

impl Field {
    /// What a short row has in place of its last cells.
    pub const ABSENT: Field = Field { start: 0, end: 0, form: Form::Absent };

    #[inline(always)]
    fn new(start: usize, end: usize, form: Form) -> Field {
        Field { start: start as u32, end: end as u32, form }
    }

    /// Takes in a later field, and what stands between the two.
    pub fn extend_over(&mut self, later: Field) {
        self.end = later.end;
    }

    /// Whether it starts with something other than padding.
    #[inline(always)]
    pub fn starts_filled(self, text: &[u8]) -> bool {
        self.start < self.end && !is_padding(&text[self.start as usize])
    }

    #[inline(always)]
    pub fn bytes(self, text: &[u8]) -> &[u8] {
        &text[self.start as usize..self.end as usize]
    }

    #[inline(always)]
    pub fn cell(self, text: &[u8], quoting: Quoting) -> Cell<'_> {
        let text = self.bytes(text);
        match (self.form, text) {
            (Form::Bare, [b' ' | b'\t', ..] | [.., b' ' | b'\t']) if quoting != Quoting::Verbatim => {
                Cell::Bare(unpadded(text))
            }
            (Form::Bare, _) => Cell::Bare(text),
            (Form::Quoted, _) => Cell::Quoted(text),
            (Form::Escaped, _) => Cell::Escaped(text),
            (Form::Absent, _) => Cell::Null,
        }
    }
}

pub(in crate::formats) struct Splitter<'a> {
    text: &'a [u8],
    /// Whether the file ends with the text. If not, the text ends with a line.
    is_last: bool,
    delimiter: &'a [u8],
    quoting: Quoting,
    marks: Marks<'a>,
    /// Where the next row starts.
    pub offset: usize,
}

/// What a quote turned out to open.
enum Opened {
    /// With the position of what ends it: a delimiter, a line end or the end of the text.
    Field(Field, usize),
    Nothing,
    Unfinished,
}

impl<'a> Splitter<'a> {
    /// The text is shorter than 4 GB.
    pub fn new(text: &'a [u8], is_last: bool, dialect: &'a Dialect) -> Splitter<'a> {
        let delimiter = dialect.delimiter.as_bytes();
        let tab = if dialect.delimiter == BLANKS { b'\t' } else { b'\n' };
        let quote = if dialect.quoting == Quoting::Verbatim { b'\n' } else { b'"' };
        let marks = Marks::new(text, [delimiter[0], tab, quote, b'\n', b'\r']);
        Splitter { text, is_last, delimiter, quoting: dialect.quoting, marks, offset: 0 }
    }

    /// Replaces `fields` by the next row's. Once this gives false, it is not to be called again.
    #[inline(always)]
    pub fn next_row(&mut self, fields: &mut Vec<Field>) -> Outcome<bool> {
        let (text, mut start) = (self.text, self.offset);
        if start >= text.len() {
            return Ok(false);
        }
        fields.clear();
        let (first, by_blanks) = (self.delimiter[0], self.delimiter == BLANKS.as_bytes());
        let is_one_byte = self.delimiter.len() == 1 && !by_blanks;
        loop {
            if fields.len() >= MAX_CELLS {
                return Err(Fault::at(self.offset, too_many_cells()));
            }
            let mut stop = self.marks.next();
            let mut field = Field::new(start, stop, Form::Bare);
            let mut byte = text.get(stop).copied().unwrap_or(b'\n');
            if byte == first && is_one_byte {
                fields.push(field);
                start = stop + 1;
                continue;
            }
            if byte == b'"' {
                match self.open(start, stop)? {
                    Opened::Field(quoted, end) => (field, stop) = (quoted, end),
                    Opened::Nothing => continue,
                    Opened::Unfinished => return Ok(false),
                }
                byte = text.get(stop).copied().unwrap_or(b'\n');
            }
            let ends_row = byte == b'\n' || byte == b'\r';
            if !ends_row && !by_blanks && !text[stop..].starts_with(self.delimiter) {
                continue;
            }
            if !by_blanks || start < stop {
                fields.push(field);
            }
            if ends_row {
                if byte == b'\r' && text.get(stop + 1) == Some(&b'\n') {
                    stop = self.marks.next();
                }
                self.offset = text.len().min(stop + 1);
                return Ok(true);
            }
            start = stop + self.delimiter.len();
            if self.delimiter.len() > 1 {
                self.marks.seek(start);
            }
        }
    }

    /// Reads on from a quote in the field that begins at `start`.
    #[inline(always)]
    fn open(&mut self, start: usize, quote: usize) -> Outcome<Opened> {
        let text = self.text;
        if !text[start..quote].iter().rev().all(is_padding) {
            return Ok(Opened::Nothing);
        }
        let mut form = Form::Quoted;
        let complaint = loop {
            let close = self.marks.next();
            match text.get(close..).unwrap_or_default() {
                [] if !self.is_last => return Ok(Opened::Unfinished),
                [] => break "a quote is opened and never closed",
                [b'"', b'"', ..] => {
                    form = Form::Escaped;
                    self.marks.next();
                }
                [b'"', ..] => {
                    let end = self.marks.next();
                    let ends_field = match &text[end..] {
                        [] | [b'\n' | b'\r', ..] => true,
                        [b'\t', ..] if self.delimiter == BLANKS.as_bytes() => true,
                        rest => rest.starts_with(self.delimiter),
                    };
                    if !ends_field || !text[close + 1..end].iter().all(is_padding) {
                        break "a quoted cell goes on after its closing quote";
                    }
                    return Ok(Opened::Field(Field::new(quote + 1, close, form), end));
                }
                _ => {}
            }
        };
        if self.quoting == Quoting::Strict {
            let hint =
                "double each quote inside a quoted cell; if the rows are split wrongly, name the `delimiter`";
            return Err(Fault::at(quote, bad(complaint).with_hint(hint)));
        }
        self.marks.seek(quote + 1);
        Ok(Opened::Nothing)
    }
}

fn is_padding(byte: &u8) -> bool {
    matches!(byte, b' ' | b'\t')
}

fn unpadded(text: &[u8]) -> &[u8] {
    let text = &text[text.iter().take_while(|byte| is_padding(byte)).count()..];
    &text[..text.len() - text.iter().rev().take_while(|byte| is_padding(byte)).count()]
}
