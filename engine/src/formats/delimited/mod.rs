//! Reads `csv`, `tsv`, `facts` and `text` files.
//!
//! The delimiter and the header are settled once, from the first rows. Every later row must then have
//! the table's number of cells, so a wrong guess ends in an error and not in shifted columns.

mod delimiter;
mod header;
mod marks;
mod sample;
mod split;

use juggledb_lang::ir::Type;

pub(super) use delimiter::dialect;
use sample::{Row, Sample};
pub(super) use split::{BLANKS, Dialect, Field, Quoting, Splitter};

use super::cell::{Cell, Sink};
use super::columns::{Request, Shape};
use super::fault::{Fault, Outcome, bad, counted, shown};
use super::input::{Cutter, Input, MAX_ROW_BYTES, after_last_line, lines, row_too_long};
use super::options::{Choice, Format};
use super::scan::Parser;

/// What a predicate without columns has for a row, as in Soufflé.
pub(super) const EMPTY_TUPLE: &str = "()";

pub(super) struct Delimited {
    dialect: Dialect,
    start: u64,
    /// Cells beyond these must be empty.
    width: usize,
    /// Whether a row of empty cells is a tuple where it is spelled out, as an export does.
    keeps_empty_rows: bool,
    undecided_row: Option<Row>,
}

impl Delimited {
    pub fn open(input: &Input, format: Format, request: Request) -> Outcome<(Delimited, Shape)> {
        let (sample, base) = sample(input, format, request)?;
        let types = request.schema.map(|schema| &schema.types[..]);
        let mut file = Delimited {
            dialect: sample.dialect.clone(),
            start: base,
            width: types.map_or(0, <[Type]>::len),
            keeps_empty_rows: types.is_some_and(|types| types.iter().all(|&ty| ty == Type::String)),
            undecided_row: None,
        };
        let mut shape = if sample.rows.is_empty() || types == Some(&[]) {
            request.shape_of_nothing().map_err(Fault::InFile)?
        } else {
            file.find_table(&sample, format, request)?
        };
        shape.detects_decimal_comma = file.dialect.delimiter != ",";
        shape.guards_formulas = request.options.guards_formulas(format);
        Ok((file, shape))
    }

    /// The first row, where it is left out until the types are known that tell whether it is a header.
    pub fn undecided_row(&self) -> Option<&Row> {
        self.undecided_row.as_ref()
    }

    /// Moves the start past the title and the header, and picks the columns.
    fn find_table(&mut self, sample: &Sample, format: Format, request: Request) -> Outcome<Shape> {
        let (titles, rows) = sample.rows.split_at(header::title_rows(sample, format, request));
        let first = &rows[0];
        let positions = request.options.columns.iter().flatten();
        let last_chosen = positions
            .filter_map(|choice| if let Choice::Position(at) = choice { Some(at + 1) } else { None });
        let wanted = request.width().or(last_chosen.max()).filter(|&wanted| wanted <= first.texts.len());
        self.width =
            first.extent.max(if sample.fits(first) { sample.width } else { 0 }).max(wanted.unwrap_or(0));

        let at = self.start + first.start as u64;
        let names: Vec<String> =
            first.texts[..self.width].iter().map(|name| name.trim().to_owned()).collect();
        let pick = |header| request.shape(header, self.width).map_err(|error| Fault::At(at, error));
        let is_named = request.needs_header() || request.is_named_by(&names);
        let (has_header, notice) = match (request.options.header, request.schema) {
            (Some(has_header), _) => (has_header, None),
            (None, _) if is_named => (true, None),
            (None, Some(schema)) => match pick(None) {
                Ok(shape) => header::judge(rows, &shape.picks, &schema.types, format),
                Err(_) => (first.is_wordy(), None),
            },
            (None, None) => {
                self.undecided_row = Some(first.clone());
                (true, None)
            }
        };
        let mut shape = pick(has_header.then_some(&names))?;
        if let Some(title) = titles.first() {
            let (lines, text) = (counted(titles.len(), "line"), shown(title.texts[0].as_bytes()));
            shape
                .notices
                .push(format!("skipped {lines} above the table, from {text}; if that is wrong, give `skip`"));
        }
        shape.notices.extend(notice.map(str::to_owned));
        shape.quotes_everything = rows.iter().skip(usize::from(has_header)).all(Row::is_all_quoted);
        self.keeps_empty_rows &= !(has_header && first.is_all_quoted());
        self.start += if has_header { first.end } else { titles.last().map_or(0, |title| title.end) } as u64;
        Ok(shape)
    }

    /// Looks closer at a row that starts with nothing or has another number of cells.
    #[inline(never)]
    fn is_data(&self, text: &[u8], fields: &[Field], offset: usize) -> Outcome<bool> {
        let cell = |field: &Field| field.cell(text, self.dialect.quoting);
        let is_empty =
            |field: &Field| matches!(cell(field), Cell::Bare(text) | Cell::Quoted(text) if is_blank(text));
        if fields.iter().all(is_empty) {
            let is_spelled_out = match self.dialect.quoting {
                Quoting::Verbatim => {
                    fields.len() > 1 || fields.iter().any(|field| cell(field) != Cell::Bare(b""))
                }
                _ => fields.iter().any(|field| matches!(cell(field), Cell::Quoted(_))),
            };
            let is_lone_missing = self.width == 1 && self.dialect.quoting != Quoting::Verbatim;
            return Ok(fields.len() == self.width
                && is_spelled_out
                && (self.keeps_empty_rows || is_lone_missing));
        }
        let is_empty_tuple = self.width == 0 && fields.len() == 1 && cell(&fields[0]).text() == EMPTY_TUPLE;
        if is_empty_tuple || fields.get(self.width..).is_some_and(|extra| extra.iter().all(is_empty)) {
            return Ok(true);
        }
        let row = shown(lines(&text[offset..]).next().unwrap_or_default().0);
        let message =
            format!("the row has {} instead of {}: {row}", counted(fields.len(), "cell"), self.width);
        let hint = match self.width {
            1 => {
                "quote the cell, or name the `decimal` mark or the `delimiter`, or `skip` the lines above the table"
            }
            _ => "mend the row, or name the `delimiter`, or `skip` the lines above the table",
        };
        Err(Fault::at(offset, bad(message).with_hint(hint)))
    }
}

impl Parser for Delimited {
    fn start(&self) -> u64 {
        self.start
    }

    fn cutter(&self) -> Cutter {
        after_last_line
    }

    fn parse(&self, text: &str, is_last: bool, sink: &mut impl Sink) -> Outcome<usize> {
        let (text, quoting) = (text.as_bytes(), self.dialect.quoting);
        let mut splitter = Splitter::new(text, is_last, &self.dialect);
        let mut fields = Vec::with_capacity(self.width + 1);
        loop {
            let offset = splitter.offset;
            if !splitter.next_row(&mut fields)? {
                return Ok(offset);
            }
            let is_plain =
                fields.len() == self.width && fields.first().is_some_and(|first| first.starts_filled(text));
            if is_plain || self.is_data(text, &fields, offset)? {
                sink.row(
                    offset,
                    #[inline(always)]
                    |position| fields[position].cell(text, quoting),
                )?;
            }
        }
    }
}

fn is_blank(text: &[u8]) -> bool {
    text.iter().all(|byte| matches!(byte, b' ' | b'\t'))
}

/// The first rows below the skipped lines, comments and Excel's `sep=` line, and their offset.
fn sample(input: &Input, format: Format, request: Request) -> Outcome<(Sample, u64)> {
    let mut delimiter = request.options.delimiter.as_deref();
    let base = input.skip_lines(request.options.skip.unwrap_or(0), |line| {
        let announced = line.strip_prefix(b"sep=").filter(|_| format != Format::Facts);
        let announced = delimiter::LIKELY.into_iter().find(|likely| announced == Some(likely.as_bytes()));
        delimiter = delimiter.or(announced);
        let is_comment = format == Format::Text && matches!(line.trim_ascii_start(), [b'#' | b'%', ..]);
        announced.is_some() || is_comment || line.is_empty()
    })?;
    let mut bytes = 32 << 10;
    loop {
        let (text, is_last) = input.head(base, bytes, after_last_line)?;
        let sample = match delimiter {
            Some(_) => Sample::new(&text, is_last, dialect(format, delimiter)),
            None => delimiter::detect(&text, is_last, format, request),
        };
        if sample.rows.is_empty()
            && let Some(fault) = sample.malformed
        {
            return Err(fault.shifted(base));
        }
        if is_last || sample.rows.len() >= 8 || sample.malformed.is_some() {
            return Ok((sample, base));
        }
        if bytes >= MAX_ROW_BYTES {
            return if sample.rows.is_empty() {
                Err(Fault::At(base, row_too_long()))
            } else {
                Ok((sample, base))
            };
        }
        bytes = MAX_ROW_BYTES.min(8 * text.len().max(bytes));
    }
}
