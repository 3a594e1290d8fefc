//! Rows to and from callers' types, through serde.

mod decode;
mod encode;

use std::fmt;

pub(super) use decode::decode;
pub(super) use encode::encode;

/// Why a row and a Rust type do not fit. It keeps serde's traits off the public error type.
#[derive(Debug)]
struct Mismatch(String);

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Mismatch {}

impl serde::ser::Error for Mismatch {
    fn custom<T: fmt::Display>(message: T) -> Mismatch {
        Mismatch(message.to_string())
    }
}

impl serde::de::Error for Mismatch {
    fn custom<T: fmt::Display>(message: T) -> Mismatch {
        Mismatch(message.to_string())
    }
}

/// Whether a struct's fields go by name, given the column that each one names, if any. They go by position
/// only where that contradicts no name, so that a misspelt field cannot swap two columns in silence.
fn goes_by_name<'a>(
    fields: impl Iterator<Item = (&'a str, Option<usize>)> + Clone,
) -> Result<bool, Mismatch> {
    let Some((stranger, _)) = fields.clone().find(|(_, column)| column.is_none()) else { return Ok(true) };
    if fields.enumerate().all(|(position, (_, column))| column.is_none_or(|column| column == position)) {
        return Ok(false);
    }
    Err(Mismatch(format!("no column is called `{stranger}`")))
}
