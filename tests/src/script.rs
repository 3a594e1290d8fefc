//! Programs that run one after another on one database, as the text of a golden file.
//!
//! The crate's README lists the comments that part such a file and state its answers.

use std::fmt;

use serde_json::{Value as Json, json};

use crate::value::{Row, Value};

const FIRST_NAME: &str = "main.logic";

#[derive(Clone, Debug, PartialEq)]
pub struct Script {
    pub parts: Vec<Part>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Part {
    pub name: String,
    pub text: String,
}

impl Script {
    pub fn parse(text: &str) -> Script {
        let mut parts = vec![Part { name: FIRST_NAME.into(), text: String::new() }];
        for line in text.split_inclusive('\n') {
            match (line.strip_prefix("//--- "), parts.last_mut()) {
                (None, Some(part)) => part.text += line,
                (name, _) => {
                    parts.push(Part { name: name.unwrap_or_default().trim().into(), text: String::new() })
                }
            }
        }
        Script { parts }
    }
}

impl fmt::Display for Script {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, part) in self.parts.iter().enumerate() {
            if index > 0 || part.name != FIRST_NAME {
                writeln!(f, "//--- {}", part.name)?;
            }
            writeln!(f, "{}", part.text.trim_end())?;
        }
        Ok(())
    }
}

impl Part {
    /// The text with its marks blanked, so that an error that quotes a line cannot match by that.
    pub fn program(&self) -> String {
        let is_mark = |line: &str| ["//> ", "//! ", "//? "].iter().any(|mark| line.starts_with(mark));
        self.text.split_inclusive('\n').map(|line| if is_mark(line) { "\n" } else { line }).collect()
    }

    pub fn error(&self) -> Option<&str> {
        self.marks("//! ").next()
    }

    pub fn messages(&self) -> impl Iterator<Item = &str> {
        self.marks("//? ")
    }

    pub fn answers(&self) -> Result<Vec<Vec<Row>>, String> {
        let text = self.marks("//> ").collect::<Vec<_>>().join(" ");
        let row = |cells: Vec<Json>| cells.iter().map(from_json).collect::<Option<Row>>();
        let answer = |rows: Vec<Vec<Json>>| rows.into_iter().map(row).collect::<Option<Vec<Row>>>();
        let answers = serde_json::Deserializer::from_str(&text).into_iter().map(|rows| answer(rows.ok()?));
        answers.collect::<Option<_>>().ok_or_else(|| format!("the `//>` lines are not rows as JSON: {text}"))
    }

    fn marks(&self, mark: &'static str) -> impl Iterator<Item = &str> {
        self.text.lines().filter_map(move |line| line.strip_prefix(mark))
    }
}

/// Rows as a `//>` line writes them.
pub fn rows_as_json(rows: &[Row]) -> String {
    let cell = |value: &Value| match value {
        Value::Int(n) => json!(n),
        Value::Float(x) if x.is_finite() => json!(x),
        Value::Float(x) => json!(x.to_string()),
        Value::Big(n) => json!(n.to_string()),
        Value::Complex(re, im) => json!([re, im]),
        Value::String(text) => json!(**text),
        Value::Boolean(truth) => json!(truth),
        Value::Date(_) | Value::DateTime(_) => json!(value.text()),
        Value::Decimal(..) => json!(value.as_float()),
        Value::Null => Json::Null,
    };
    rows.iter().map(|row| row.iter().map(cell).collect::<Json>()).collect::<Json>().to_string()
}

pub(crate) fn from_json(cell: &Json) -> Option<Value> {
    match cell {
        Json::Bool(truth) => Some(Value::Boolean(*truth)),
        Json::Number(number) => number.as_i64().map(Value::Int).or_else(|| Value::float(number.as_f64()?)),
        Json::String(text) if text == "inf" || text == "-inf" => Value::float(text.parse().ok()?),
        Json::String(text) => Some(Value::string(text)),
        Json::Array(parts) => Value::complex(parts.first()?.as_f64()?, parts.get(1)?.as_f64()?),
        Json::Null => Some(Value::Null),
        Json::Object(_) => None,
    }
}
