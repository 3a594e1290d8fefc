//! Reads `csv`, `tsv`, `facts` and `text` files.
//!
//! The delimiter and the header are settled once, from the first rows. A later row with more cells than
//! the table is an error and one with fewer draws a notice, so a wrong guess never shifts columns in silence.

mod delimiter;
mod escapes;
mod first_row;
mod marks;
mod sample;
mod split;
mod start;
mod title;

use juggledb_lang::ir::Type;

pub(super) use delimiter::dialect;
use escapes::Backslashes;
pub(super) use first_row::Verdict;
use sample::Row;
pub(super) use split::{BLANKS, Dialect, Field, Quoting, Splitter};
use title::Top;

use super::cell::{Cell, Oddity, Sink};
use super::columns::{DecimalComma, Heading, Pick, Request, Shape};
use super::fault::{Fault, Outcome, bad, counted, shown};
use super::input::{Cutter, Input, after_last_line, lines};
use super::options::{Format, Options};
use super::scan::Parser;

/// What a predicate without columns has for a row, as in Soufflé.
pub(super) const EMPTY_TUPLE: &str = "()";

pub(super) struct Delimited {
    format: Format,
    dialect: Dialect,
    start: u64,
    /// Cells beyond these must be empty.
    width: usize,
    /// Whether a row of empty cells is a tuple where it is spelled out, as an export does.
    keeps_empty_rows: bool,
    /// Whether such a row is one of nulls even where it is not.
    has_null_rows: bool,
    /// The same for a blank line, in a table of one column.
    has_null_lines: bool,
    pub has_quoted_header: bool,
    /// The first rows of the table, while only its types can tell whether the very first is a header.
    undecided_rows: Vec<Row>,
    /// Watched where the options leave open whether they are escapes.
    backslashes: Option<Backslashes>,
}

impl Delimited {
    pub fn open(input: &Input, format: Format, request: Request) -> Outcome<(Delimited, Shape)> {
        let (sample, base) = start::first_rows(input, format, request)?;
        let types = request.schema.map(|schema| &schema.types[..]);
        let may_have_escapes =
            request.options.escapes.is_none() && matches!(format, Format::Tsv | Format::Text);
        let mut file = Delimited {
            format,
            dialect: sample.dialect.clone(),
            start: base,
            width: types.map_or(0, <[Type]>::len),
            keeps_empty_rows: types
                .is_some_and(|types| types.iter().all(|&ty| ty == Type::String || ty.is_optional())),
            has_null_rows: !format.is_verbatim() && request.is_all_optional(),
            has_null_lines: request.has_null_lines(format),
            has_quoted_header: false,
            undecided_rows: Vec::new(),
            backslashes: (may_have_escapes && sample.dialect.delimiter != BLANKS).then(Backslashes::default),
        };
        let mut shape = if sample.rows.is_empty() || types == Some(&[]) {
            request.shape_of_nothing().map_err(Fault::InFile)?
        } else {
            file.find_table(Top::of(sample, format, request), request)?
        };
        shape.decimal_comma = match &*file.dialect.delimiter {
            "," => DecimalComma::RuledOut,
            ";" => DecimalComma::Likely,
            _ => DecimalComma::Possible,
        };
        shape.guards_formulas = request.options.guards_formulas(format);
        Ok((file, shape))
    }

    /// The header as far as the first rows show one, for uniting this file with others.
    pub fn heading(input: &Input, format: Format, request: Request) -> Outcome<Heading> {
        let (sample, _) = start::first_rows(input, format, request)?;
        if sample.rows.is_empty() {
            return Ok(Heading::NoRows);
        }
        let top = Top::of(sample, format, request);
        let has_header = match first_row::without_types(&top, format, request) {
            Some(verdict) => verdict.is_header,
            None => first_row::looks_like_names(top.rows(), format),
        };
        Ok(if has_header { Heading::Names(top.names()) } else { Heading::Unnamed })
    }

    /// The first row, if it is left out of the scan until the types tell whether it is a header.
    pub fn undecided_row(&self) -> Option<&Row> {
        self.undecided_rows.first()
    }

    /// What the undecided row is, in a table of these types.
    pub fn verdict(&self, picks: &[Pick], types: &[Type], options: &Options) -> Verdict {
        first_row::by_types(&self.undecided_rows, picks, types, self.format, options)
    }

    /// What there is to say once all rows are read.
    pub fn notice(&self) -> Option<String> {
        let notice = "its backslashes look like escapes, but are read as they stand; \
                      give `escapes = true` or `escapes = false`";
        self.backslashes.as_ref()?.look_like_escapes().then(|| notice.to_owned())
    }

    /// Moves the start past the title and the header, and picks the columns.
    fn find_table(&mut self, top: Top, request: Request) -> Outcome<Shape> {
        let (titles, rows, names) = (&top.sample.rows[..top.titles], top.rows(), top.names());
        let (first, format) = (&rows[0], self.format);
        self.width = top.width;
        let at = self.start + first.start as u64;
        let pick = |header| request.shape(header, top.width).map_err(|error| Fault::At(at, error));
        let verdict = match (first_row::without_types(&top, format, request), request.schema) {
            (Some(verdict), _) => verdict,
            (None, Some(schema)) => match pick(None) {
                Ok(shape) => first_row::by_types(rows, &shape.picks, &schema.types, format, request.options)
                    .beside_names(request.is_named_by(&names)),
                Err(_) => Verdict::sure(first.is_wordy() || request.is_named_by(&names)),
            },
            (None, None) => {
                self.undecided_rows = rows.to_vec();
                Verdict::sure(true)
            }
        };
        let has_header = verdict.is_header;
        let mut shape = pick(has_header.then_some(&names))?;
        if let Some(title) = titles.first() {
            let (lines, text) = (counted(titles.len(), "line"), shown(title.texts[0].as_bytes()));
            shape
                .notices
                .push(format!("skipped {lines} above the table, from {text}; if that is wrong, give `skip`"));
        }
        shape.header_notice = verdict.notice;
        shape.quotes_everything = rows.iter().skip(usize::from(has_header)).all(Row::is_all_quoted);
        self.has_quoted_header = has_header && first.is_all_quoted();
        self.keeps_empty_rows &= !self.has_quoted_header;
        self.start += if has_header { first.end } else { titles.last().map_or(0, |title| title.end) } as u64;
        Ok(shape)
    }

    /// Looks closer at a row that starts with nothing or has another number of cells, and fills up a short one.
    #[inline(never)]
    fn is_data(
        &self,
        text: &[u8],
        fields: &mut Vec<Field>,
        offset: usize,
        sink: &mut impl Sink,
    ) -> Outcome<bool> {
        let cell = |field: &Field| field.cell(text, self.dialect.quoting);
        let is_empty =
            |field: &Field| matches!(cell(field), Cell::Bare(text) | Cell::Quoted(text) if is_blank(text));
        if fields.iter().all(is_empty) {
            let is_spelled_out = match self.dialect.quoting {
                Quoting::Verbatim => {
                    fields.len() > 1
                        || self.format == Format::Escaped
                        || fields.iter().any(|field| cell(field) != Cell::Bare(b""))
                }
                _ => fields.iter().any(|field| matches!(cell(field), Cell::Quoted(_))),
            };
            let is_lone_missing = self.width == 1 && self.dialect.quoting != Quoting::Verbatim;
            let is_kept = fields.len() == self.width.max(usize::from(self.format == Format::Escaped))
                && (is_spelled_out && (self.keeps_empty_rows || is_lone_missing)
                    || if self.width == 1 { self.has_null_lines } else { self.has_null_rows });
            // A blank line is a row only in a table of one column.
            if !is_kept && (fields.len() > 1 || self.width == 1 && self.format.expects_header()) {
                sink.note(Oddity::Empty, offset);
            }
            return Ok(is_kept);
        }
        if fields.len() < self.width {
            fields.resize(self.width, Field::ABSENT);
            sink.note(Oddity::Short, offset);
            return Ok(true);
        }
        let is_empty_tuple = self.width == 0 && fields.len() == 1 && cell(&fields[0]).text() == EMPTY_TUPLE;
        if is_empty_tuple || fields[self.width..].iter().all(is_empty) {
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

    fn parse_escaped(&self, text: &[u8], is_last: bool, sink: &mut impl Sink) -> Outcome<usize> {
        let mut splitter = Splitter::new(text, is_last, &self.dialect);
        let (mut fields, mut row) = (Vec::new(), escapes::Unescaped::default());
        loop {
            let offset = splitter.offset;
            if !splitter.next_row(&mut fields)? {
                return Ok(offset);
            }
            escapes::rejoin(&mut fields, text);
            if !escapes::is_end_marker(&fields, text) && self.is_data(text, &mut fields, offset, sink)? {
                row.fill(&fields, text).map_err(|error| Fault::at(offset, error))?;
                sink.row(offset, |position| row.cell(position))?;
            }
        }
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
        if self.dialect.has_escapes {
            return self.parse_escaped(text, is_last, sink);
        }
        if let Some(backslashes) = &self.backslashes {
            backslashes.watch(text);
        }
        let mut splitter = Splitter::new(text, is_last, &self.dialect);
        let mut fields = Vec::with_capacity(self.width + 1);
        loop {
            let offset = splitter.offset;
            if !splitter.next_row(&mut fields)? {
                return Ok(offset);
            }
            let is_plain =
                fields.len() == self.width && fields.first().is_some_and(|first| first.starts_filled(text));
            if is_plain || self.is_data(text, &mut fields, offset, sink)? {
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
