//! Writes `csv`, `tsv`, `facts` and `text` files.
//!
//! A string is quoted wherever an import might take it for something else: a number, padding, a
//! comment, a blank row, or several cells under any delimiter that is detected.

use super::output::Output;
use crate::formats::cell::is_formula;
use crate::formats::columns::same_name;
use crate::formats::delimited::{BLANKS, Dialect, EMPTY_TUPLE, Quoting, dialect};
use crate::formats::fault::shown;
use crate::formats::number::{self, Mark};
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
        dialect,
        output,
    };
    let has_header = match options.header {
        Some(has_header) => has_header,
        None => format.expects_header() || rows.has_declared_names && starts_like_a_header(rows)?,
    };
    if has_header && !rows.types.is_empty() {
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

/// Whether the first filled row holds the columns' names, so that it needs a true header above it.
fn starts_like_a_header(rows: &Rows) -> Result<bool, Stop> {
    for row in 0..rows.len() {
        let text = |column| rows.value(row, column).map(|value| value.to_string());
        let texts: Vec<String> = (0..rows.types.len()).map(text).collect::<Result<_, _>>()?;
        if texts.iter().any(|text| !text.trim().is_empty()) {
            return Ok(rows.names.iter().all(|name| texts.iter().any(|text| same_name(text, name))));
        }
    }
    Ok(false)
}

struct DelimitedWriter<'a, 'b> {
    dialect: Dialect,
    /// For each byte, [`SPLITS`] and [`MISLEADS`] as they apply.
    classes: [u8; 256],
    numbers_can_split: bool,
    guards_formulas: bool,
    has_decimal_comma: bool,
    output: &'a mut Output<'b>,
}

impl DelimitedWriter<'_, '_> {
    fn row(&mut self, values: &[Value]) -> Result<(), Stop> {
        match values {
            [] => self.output.push(EMPTY_TUPLE),
            [Value::String("")] if self.dialect.quoting == Quoting::Verbatim => {
                return Err(Stop::cannot("a .facts file cannot tell a lone empty string from a blank line"));
            }
            _ => {}
        }
        for (column, value) in values.iter().enumerate() {
            if column > 0 {
                self.output.text.push_str(&self.dialect.delimiter);
            }
            match value {
                Value::String(text) if self.guards_formulas && is_formula(text.as_bytes()) => {
                    self.cell(&format!("'{text}"), true)?;
                }
                Value::String(text) => self.cell(text, true)?,
                _ if self.has_decimal_comma => self.cell(&value.to_string().replace('.', ","), false)?,
                _ if self.numbers_can_split => self.cell(&value.to_string(), false)?,
                _ => self.output.push(value),
            }
        }
        self.output.end_line()
    }

    fn cell(&mut self, text: &str, is_string: bool) -> Result<(), Stop> {
        let classes = text.bytes().fold(0, |classes, byte| classes | self.classes[usize::from(byte)]);
        let needs_quotes = classes & SPLITS != 0 || text.is_empty() && self.dialect.delimiter == BLANKS;
        let output = &mut self.output.text;
        match self.dialect.quoting {
            Quoting::Verbatim if needs_quotes => {
                return Err(Stop::cannot(format!(
                    "a .facts file has no way to quote {}",
                    shown(text.as_bytes())
                )));
            }
            Quoting::Strict | Quoting::Lenient
                if needs_quotes || is_string && (classes & MISLEADS != 0 || looks_like_no_string(text)) =>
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
fn looks_like_no_string(text: &str) -> bool {
    text.trim().len() < text.len()
        || text.starts_with(['#', '%'])
        || number::is_missing(text)
        || number::is_value(text)
}
