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

pub(super) fn write(rows: &Rows, format: Format, options: &Options, output: &mut Output) -> Result<(), Stop> {
    let dialect = dialect(format, options.delimiter.as_deref());
    let mut writer = Writer {
        quotes_spaces: format == Format::Text || dialect.delimiter == BLANKS,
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

struct Writer<'a, 'b> {
    dialect: Dialect,
    quotes_spaces: bool,
    guards_formulas: bool,
    has_decimal_comma: bool,
    output: &'a mut Output<'b>,
}

impl Writer<'_, '_> {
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
                    self.cell(&format!("'{text}"), self.looks_different(text))?;
                }
                Value::String(text) => self.cell(text, self.looks_different(text))?,
                _ if self.has_decimal_comma => self.cell(&value.to_string().replace('.', ","), false)?,
                _ if [",", "\t", ";"].contains(&&*self.dialect.delimiter) => self.output.push(value),
                _ => self.cell(&value.to_string(), false)?,
            }
        }
        self.output.end_line()
    }

    /// Whether the text, if bare, might not be read as this one string.
    fn looks_different(&self, text: &str) -> bool {
        text.bytes().any(|byte| {
            matches!(byte, b'"' | b',' | b';' | b'|' | b'\t') || byte == b' ' && self.quotes_spaces
        }) || text.trim().len() < text.len()
            || text.starts_with(['#', '%'])
            || number::is_missing(text)
            || number::is_value(text)
    }

    fn cell(&mut self, text: &str, prefers_quotes: bool) -> Result<(), Stop> {
        let delimiter = &self.dialect.delimiter;
        let splits =
            |c: char| c == '\n' || c == '\r' || delimiter.contains(c) || c == '\t' && delimiter == BLANKS;
        let needs_quotes = text.contains(splits) || text.is_empty() && delimiter == BLANKS;
        let output = &mut self.output.text;
        match self.dialect.quoting {
            Quoting::Verbatim if needs_quotes => {
                return Err(Stop::cannot(format!(
                    "a .facts file has no way to quote {}",
                    shown(text.as_bytes())
                )));
            }
            Quoting::Strict | Quoting::Lenient if needs_quotes || prefers_quotes => {
                output.extend(["\"", &text.replace('"', "\"\""), "\""]);
            }
            _ => output.push_str(text),
        }
        Ok(())
    }
}
