//! Writes `csv`, `tsv`, `facts` and `text` files.
//!
//! A string is quoted wherever an import might take it for something else: a number, padding, a
//! comment, a blank row, or several cells under any delimiter that is detected.

use juggledb_lang::calendar;
use juggledb_lang::ir::Type;

use super::output::Output;
use crate::formats::cell::is_formula;
use crate::formats::delimited::{BLANKS, Dialect, EMPTY_TUPLE, Quoting, dialect};
use crate::formats::fault::shown;
use crate::formats::nulls::BACKSLASH_N;
use crate::formats::number::{self, Mark, Spelling};
use crate::formats::options::{Format, Options};
use crate::formats::rows::{Rows, Stop, Value};

/// A byte that would end a bare cell.
const SPLITS: u8 = 1;
/// A byte that might be detected as a delimiter or a quote.
const MISLEADS: u8 = 2;

pub(super) fn write(rows: &Rows, format: Format, options: &Options, output: &mut Output) -> Result<(), Stop> {
    let dialect = dialect(format, options.delimiter.as_deref());
    let mut classes = [0; 256];
    let mut classify =
        |bytes: &str, class| bytes.bytes().for_each(|byte| classes[usize::from(byte)] |= class);
    classify(if format == Format::Text { "\",;|\t " } else { "\",;|\t" }, MISLEADS);
    classify(if dialect.delimiter == BLANKS { " \t" } else { &dialect.delimiter }, SPLITS);
    classify("\n\r", SPLITS);
    let mut writer = DelimitedWriter {
        classes,
        numbers_can_split: dialect.delimiter.contains(|c: char| c.is_alphanumeric() || "+-.".contains(c)),
        guards_formulas: options.guards_formulas(format),
        has_decimal_comma: options.decimal == Some(Mark::Comma),
        pads_fractions: options.decimal.is_none() && dialect.delimiter == ";",
        null: options.nulls.first().map_or(
            if format == Format::Csv && dialect.delimiter != BLANKS { "" } else { BACKSLASH_N },
            String::as_str,
        ),
        types: rows.types,
        options,
        dialect,
        output,
    };
    if options.header.unwrap_or(format.expects_header()) && !rows.types.is_empty() {
        writer.row(&rows.names.iter().map(|name| Value::String(name)).collect::<Vec<_>>())?;
    }
    let mut values = Vec::new();
    for row in 0..rows.len() {
        values.clear();
        for column in 0..rows.types.len() {
            values.push(rows.value(row, column)?);
        }
        writer.row(&values)?;
    }
    Ok(())
}

struct DelimitedWriter<'a, 'b> {
    dialect: Dialect,
    /// For each byte, [`SPLITS`] and [`MISLEADS`] as they apply.
    classes: [u8; 256],
    numbers_can_split: bool,
    guards_formulas: bool,
    has_decimal_comma: bool,
    /// Beside semicolons `1.234` reads both ways, so it is written `1.2340`.
    pads_fractions: bool,
    null: &'a str,
    types: &'a [Type],
    options: &'a Options,
    output: &'a mut Output<'b>,
}

impl DelimitedWriter<'_, '_> {
    fn row(&mut self, values: &[Value]) -> Result<(), Stop> {
        match values {
            [] => self.output.push(EMPTY_TUPLE),
            [Value::String("")] if self.is_unquotable() => {
                return Err(Stop::cannot("a .facts file cannot tell a lone empty string from a blank line"));
            }
            _ => {}
        }
        for (column, value) in values.iter().enumerate() {
            if column > 0 {
                self.output.text.push_str(&self.dialect.delimiter);
            }
            match value {
                Value::Null => self.null(self.types[column], values.len() == 1)?,
                Value::String(BACKSLASH_N) if self.types[column].is_optional() && self.is_unquotable() => {
                    let why = "a .facts file cannot tell the string \"\\N\" from null";
                    return Err(Stop::unfit(why, "add `with escapes = true`"));
                }
                Value::Date(_) | Value::DateTime(_) => self.cell(&self.date(*value)?, false)?,
                Value::String(text) if self.guards_formulas && is_formula(text.as_bytes()) => {
                    self.cell(&format!("'{text}"), true)?;
                }
                Value::String(text) => self.cell(text, true)?,
                _ if self.has_decimal_comma => self.cell(&value.to_string().replace('.', ","), false)?,
                Value::Float(_) | Value::Decimal(..) if self.pads_fractions => {
                    let text = value.to_string();
                    let reads_both_ways =
                        matches!(number::any_float(&text), Some((_, Spelling::PointOrThousands)));
                    self.output.text.extend([&*text, if reads_both_ways { "0" } else { "" }]);
                }
                _ if self.numbers_can_split => self.cell(&value.to_string(), false)?,
                _ => self.output.push(value),
            }
        }
        self.output.end_line()
    }

    fn is_unquotable(&self) -> bool {
        self.dialect.quoting == Quoting::Verbatim && !self.dialect.has_escapes
    }

    fn null(&mut self, ty: Type, is_alone: bool) -> Result<(), Stop> {
        let (null, is_verbatim) = (self.null, self.dialect.quoting == Quoting::Verbatim);
        let is_lost = null.is_empty() && (self.dialect.delimiter == BLANKS || is_alone && is_verbatim);
        let is_split =
            null.contains(['"', '\n', '\r']) || null.contains(&self.dialect.delimiter) || null.trim() != null;
        if is_lost || is_split {
            return Err(Stop::unfit(
                format!("{null:?} would not read back as one cell"),
                "give `null` another spelling",
            ));
        }
        // Many readers pass over a blank line. In a column of strings, though, `""` is the empty one.
        let needs_quotes = null.is_empty() && is_alone && ty.required() != Type::String;
        self.output.text.push_str(if needs_quotes { "\"\"" } else { null });
        Ok(())
    }

    fn date(&self, value: Value) -> Result<String, Stop> {
        let (format, micros) = match (self.options.date_format.as_deref(), value) {
            (Some(format), Value::Date(days)) => (format, days * calendar::DAY),
            (Some(format), Value::DateTime(micros)) => (format, micros),
            _ => return Ok(value.to_string()),
        };
        let text = calendar::format(micros, format)
            .filter(|text| calendar::parse_with(text, format) == Some(micros));
        text.ok_or_else(|| {
            Stop::unfit(format!("{value} would not read back from {format:?}"), "leave out `date_format`")
        })
    }

    fn cell(&mut self, text: &str, is_string: bool) -> Result<(), Stop> {
        let classes = text.bytes().fold(0, |classes, byte| classes | self.classes[usize::from(byte)]);
        let needs_quotes = classes & SPLITS != 0 || text.is_empty() && self.dialect.delimiter == BLANKS;
        let output = &mut self.output.text;
        match self.dialect.quoting {
            _ if self.dialect.has_escapes => {
                for c in text.chars() {
                    match c {
                        '\t' | '\n' | '\r' | '\\' => output.extend(c.escape_default()),
                        _ if self.dialect.delimiter.starts_with(c) => output.extend(['\\', c]),
                        _ => output.push(c),
                    }
                }
            }
            Quoting::Verbatim if needs_quotes => {
                let why = format!("a .facts file has no way to quote {}", shown(text.as_bytes()));
                return Err(Stop::unfit(
                    why,
                    "add `with escapes = true`, or export to a .csv or a .jsonl file",
                ));
            }
            Quoting::Strict | Quoting::Lenient
                if needs_quotes
                    || is_string && (classes & MISLEADS != 0 || looks_like_no_string(text, self.options)) =>
            {
                output.push('"');
                for piece in text.split_inclusive('"') {
                    output.extend([piece, if piece.ends_with('"') { "\"" } else { "" }]);
                }
                output.push('"');
            }
            _ => output.push_str(text),
        }
        Ok(())
    }
}

/// Whether the text, if bare, would be trimmed, or pass for a comment, a missing value or a number.
fn looks_like_no_string(text: &str, options: &Options) -> bool {
    text.trim().len() < text.len()
        || text.starts_with(['#', '%'])
        || number::is_missing(text)
        || options.nulls.iter().any(|null| null == text)
        || number::is_value(text)
}
