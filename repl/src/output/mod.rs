//! Standard output: answers in the chosen format, and text.
//!
//! Rows are written through one buffer of a fixed size, so printing takes no memory to speak of and
//! can be stopped between any two buffers. An answer has been flushed when its printing returns.

mod cells;
mod table;

use std::io::{self, IsTerminal, Write};

use juggledb::{Answer, Datum, Value};

use crate::args::Format;
use crate::failure::{Failure, Result};
use crate::terminal::{self, Painter};
pub use cells::{json_float, json_string};

const BUFFER_BYTES: usize = 64 << 10;
const TABLE_ROWS: usize = 40;

/// Anything that prints as an answer does.
pub trait Rows {
    /// Each column's name and type. The type may be empty.
    fn heads(&self) -> Vec<(&str, String)>;
    fn len(&self) -> usize;
    fn cell(&self, row: usize, column: usize) -> Datum<'_>;
}

impl Rows for Answer {
    fn heads(&self) -> Vec<(&str, String)> {
        self.columns().iter().map(|column| (column.name(), column.type_name())).collect()
    }

    fn len(&self) -> usize {
        Answer::len(self)
    }

    fn cell(&self, row: usize, column: usize) -> Datum<'_> {
        self.row(row).datum(column)
    }
}

/// Rows that the command puts together itself.
pub struct Listing<'a> {
    names: &'a [&'a str],
    rows: Vec<Vec<Value<'a>>>,
}

impl<'a> Listing<'a> {
    pub fn new(names: &'a [&'a str], rows: impl IntoIterator<Item = Vec<Value<'a>>>) -> Listing<'a> {
        Listing { names, rows: rows.into_iter().collect() }
    }
}

impl Rows for Listing<'_> {
    fn heads(&self) -> Vec<(&str, String)> {
        self.names.iter().map(|&name| (name, String::new())).collect()
    }

    fn len(&self) -> usize {
        self.rows.len()
    }

    fn cell(&self, row: usize, column: usize) -> Datum<'_> {
        self.rows[row][column].clone().into()
    }
}

pub struct Printer {
    pub format: Format,
    pub table_rows: usize,
    on_terminal: bool,
}

impl Printer {
    pub fn new(format: Option<Format>) -> Printer {
        let on_terminal = io::stdout().is_terminal();
        let format = format.unwrap_or(if on_terminal { Format::Table } else { Format::Tsv });
        Printer { format, table_rows: TABLE_ROWS, on_terminal }
    }

    /// `check` is asked after each full buffer whether to go on.
    pub fn print(&self, rows: &impl Rows, check: &dyn Fn() -> Result) -> Result {
        let mut out = Buffer { bytes: Vec::new(), for_terminal: self.on_terminal, check };
        match self.format {
            Format::Table | Format::Dot => {
                let width = terminal_size::terminal_size_of(io::stdout()).map(|(width, _)| width.0.into());
                let table = table::render(
                    rows,
                    table::Room { rows: self.table_rows, width },
                    Painter::of(&io::stdout()),
                );
                return write(table.as_bytes());
            }
            Format::Tsv => out.rows(rows, ["", "\n", ""], b'\t', cells::tsv)?,
            Format::Csv => {
                // There an empty cell would read as no row, or as null.
                let heads = rows.heads();
                let quotes_empty = heads.len() == 1 || heads.iter().any(|(_, ty)| ty.contains('?'));
                let cell = |value: &Datum, out: &mut Vec<u8>| cells::csv(value, quotes_empty, out);
                if out.names(rows, cell) > 0 {
                    out.bytes.push(b'\n');
                }
                out.rows(rows, ["", "\n", ""], b',', cell)?;
            }
            Format::Json => {
                out.bytes.extend(b"{\"columns\":[");
                out.names(rows, cells::json);
                out.bytes.extend(b"],\"rows\":[");
                out.rows(rows, ["[", "]", ","], b',', cells::json)?;
                out.bytes.extend(b"]}\n");
            }
        }
        out.flush()
    }
}

struct Buffer<'a> {
    bytes: Vec<u8>,
    for_terminal: bool,
    check: &'a dyn Fn() -> Result,
}

impl Buffer<'_> {
    /// Writes the columns' names with commas between them, and returns their number.
    fn names(&mut self, rows: &impl Rows, cell: impl Fn(&Datum, &mut Vec<u8>)) -> usize {
        let heads = rows.heads();
        for (column, &(name, _)) in heads.iter().enumerate() {
            self.bytes.extend((column > 0).then_some(b','));
            cell(&name.into(), &mut self.bytes);
        }
        heads.len()
    }

    /// Inlined so that each format's loop has its punctuation as constants.
    #[inline(always)]
    fn rows(
        &mut self,
        rows: &impl Rows,
        [open, close, between]: [&str; 3],
        separator: u8,
        cell: impl Fn(&Datum, &mut Vec<u8>),
    ) -> Result {
        let columns = rows.heads().len();
        for row in 0..rows.len() {
            if self.bytes.len() >= BUFFER_BYTES {
                self.flush()?;
                (self.check)()?;
            }
            if row > 0 {
                self.bytes.extend(between.as_bytes());
            }
            self.bytes.extend(open.as_bytes());
            for column in 0..columns {
                if column > 0 {
                    self.bytes.push(separator);
                }
                cell(&rows.cell(row, column), &mut self.bytes);
            }
            self.bytes.extend(close.as_bytes());
        }
        Ok(())
    }

    fn flush(&mut self) -> Result {
        if self.for_terminal {
            write(terminal::visible_lines(&String::from_utf8_lossy(&self.bytes)).as_bytes())?;
        } else {
            write(&self.bytes)?;
        }
        self.bytes.clear();
        Ok(())
    }
}

fn write(bytes: &[u8]) -> Result {
    let mut out = io::stdout().lock();
    out.write_all(bytes).and_then(|()| out.flush()).map_err(Failure::of_output)
}

/// Buffered standard output for a program's text, which must be written in whole characters.
pub struct TextWriter {
    out: io::BufWriter<io::StdoutLock<'static>>,
    for_terminal: bool,
    closed: bool,
}

impl TextWriter {
    pub fn new() -> TextWriter {
        let out = io::stdout().lock();
        TextWriter {
            for_terminal: out.is_terminal(),
            out: io::BufWriter::with_capacity(BUFFER_BYTES, out),
            closed: false,
        }
    }

    /// Whether a write has failed because the reader is gone.
    pub fn is_closed(&self) -> bool {
        self.closed
    }

    fn noting(&mut self, outcome: io::Result<()>) -> io::Result<()> {
        outcome.inspect_err(|error| self.closed = error.kind() == io::ErrorKind::BrokenPipe)
    }
}

impl Write for TextWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let outcome = match self.for_terminal {
            true => self.out.write_all(terminal::visible_lines(&String::from_utf8_lossy(bytes)).as_bytes()),
            false => self.out.write_all(bytes),
        };
        self.noting(outcome).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        let outcome = self.out.flush();
        self.noting(outcome)
    }
}
