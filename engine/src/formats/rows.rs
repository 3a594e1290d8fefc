//! What the writers of all formats are given: a predicate's rows, sorted, as values.

use std::{fmt, io};

use juggledb_lang::ir::{Schema, Type};
use juggledb_lang::{calendar, decimal};
use juggledb_storage::word_to_float;
use rustc_hash::FxHashSet;

use super::fault::shown;
use crate::context::Context;
use crate::error::{Error, ErrorKind, Result};
use crate::sorted::SortedRows;
use crate::table::NULL;

pub(super) struct Rows<'a> {
    pub types: &'a [Type],
    /// Distinct in any case: the declared names, or else `c1`, `c2` and so on.
    pub names: Vec<String>,
    pub cx: Context<'a>,
    sorted: &'a SortedRows,
}

impl<'a> Rows<'a> {
    pub fn new(schema: &'a Schema, sorted: &'a SortedRows, cx: Context<'a>) -> Rows<'a> {
        let declared = schema.names.iter().flatten();
        let mut names: Vec<String> = declared.map(|name| name.trim_start_matches('?').to_owned()).collect();
        let distinct: FxHashSet<String> = names.iter().map(|name| name.to_lowercase()).collect();
        if distinct.len() != schema.types.len() {
            names = (1..=schema.types.len()).map(|column| format!("c{column}")).collect();
        }
        Rows { types: &schema.types, names, cx, sorted }
    }

    pub fn len(&self) -> usize {
        self.sorted.len()
    }

    /// Only a function's value is complex, so the columns before it have one word each.
    pub fn value(&self, row: usize, column: usize) -> Result<Value<'a>> {
        let word = self.sorted.word(row, column);
        Ok(match self.types[column].required() {
            _ if word == NULL && self.types[column].is_optional() => Value::Null,
            Type::Int | Type::Optional(_) => Value::Int(word),
            Type::Float => Value::Float(word_to_float(word)),
            Type::String => Value::String(self.cx.strings.get(word)?),
            Type::Boolean => Value::Boolean(word != 0),
            Type::Complex => {
                Value::Complex(word_to_float(word), word_to_float(self.sorted.word(row, column + 1)))
            }
            Type::Date => Value::Date(word),
            Type::DateTime => Value::DateTime(word),
            Type::Decimal(places) => Value::Decimal(word, places),
        })
    }

    /// Fails if a value has one of the spellings of null. Strings need no check where they can be quoted.
    pub fn check_apart_from(&self, nulls: &[String], quotes_strings: bool) -> Result<(), Stop> {
        for column in (0..self.types.len()).filter(|_| !nulls.is_empty()) {
            for row in
                (0..self.len()).filter(|_| !quotes_strings || self.types[column].required() != Type::String)
            {
                let value = self.value(row, column)?;
                if !matches!(value, Value::Null) && nulls.contains(&value.to_string()) {
                    let why = format!(
                        "{} is a value, but would read back as null",
                        shown(value.to_string().as_bytes())
                    );
                    return Err(Stop::unfit(why, "give `null` another spelling"));
                }
            }
        }
        Ok(())
    }
}

#[derive(Clone, Copy)]
pub(super) enum Value<'a> {
    Int(i64),
    Float(f64),
    String(&'a str),
    Boolean(bool),
    Complex(f64, f64),
    Date(i64),
    DateTime(i64),
    Decimal(i64, u8),
    Null,
}

/// A float has the fewest digits that read back the same, and never looks like an int.
impl fmt::Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Int(int) => int.fmt(f),
            Value::Float(float) => write!(f, "{float:?}"),
            Value::String(text) => f.write_str(text),
            Value::Boolean(truth) => truth.fmt(f),
            Value::Complex(re, im) => write!(f, "{re:?}{im:+?}i"),
            Value::Date(days) => calendar::date_text(*days).fmt(f),
            Value::DateTime(micros) => calendar::datetime_text(*micros).fmt(f),
            Value::Decimal(units, places) => decimal::text(*units, *places).fmt(f),
            Value::Null => f.write_str("null"),
        }
    }
}

/// Why a writer stopped, before the error has the file's name.
pub(super) enum Stop {
    Io(io::Error),
    /// The format cannot hold the rows.
    Unfit(Error),
    Other(Error),
}

impl Stop {
    pub fn cannot(why: impl Into<String>) -> Stop {
        Stop::unfit(why, "export to a .csv or a .jsonl file instead")
    }

    pub fn unfit(why: impl Into<String>, hint: &str) -> Stop {
        Stop::Unfit(Error::new(ErrorKind::Unsupported, why).with_hint(hint))
    }
}

impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Stop {
        Stop::Io(error)
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Stop {
        Stop::Other(error)
    }
}
