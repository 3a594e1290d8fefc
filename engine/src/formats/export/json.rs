//! Writes `jsonl` and `json` files: an object for each row, on a line of its own.

use super::output::Output;
use crate::formats::rows::{Rows, Stop, Value};

pub(super) fn write(rows: &Rows, in_array: bool, output: &mut Output) -> Result<(), Stop> {
    let quoted = |text: &str| serde_json::to_string(text).map_err(std::io::Error::from);
    let keys = rows.names.iter().map(|name| quoted(name)).collect::<Result<Vec<_>, _>>()?;
    if in_array {
        output.push('[');
        output.end_line()?;
    }
    for row in 0..rows.len() {
        output.text.push('{');
        for (column, key) in keys.iter().enumerate() {
            output.text.extend([if column > 0 { "," } else { "" }, key, ":"]);
            match rows.value(row, column)? {
                Value::String(text) => output.text.push_str(&quoted(text)?),
                value @ (Value::Date(_) | Value::DateTime(_)) => output.push(format_args!("\"{value}\"")),
                Value::Float(float) => push_float(float, output),
                Value::Complex(re, im) => {
                    output.text.push('[');
                    push_float(re, output);
                    output.text.push(',');
                    push_float(im, output);
                    output.text.push(']');
                }
                value => output.push(value),
            }
        }
        output.text.push_str(if in_array && row + 1 < rows.len() { "}," } else { "}" });
        output.end_line()?;
    }
    if in_array {
        output.push(']');
        output.end_line()?;
    }
    Ok(())
}

/// JSON's numbers are finite, so an infinity is a string.
fn push_float(float: f64, output: &mut Output) {
    let quote = if float.is_finite() { "" } else { "\"" };
    output.push(format_args!("{quote}{}{quote}", Value::Float(float)));
}
