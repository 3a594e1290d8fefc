//! What a program gives back: answers, remarks and timings.
//!
//! An answer is whole and sorted before its transaction commits, and owns its strings. Reading it can
//! therefore not fail, and it may outlive its database.

use std::fmt;
use std::time::Duration;

use juggledb_lang::ir::{self, Name};
use juggledb_storage::{Word, word_to_float};
use rustc_hash::FxHashMap;
use serde::Deserialize;

use super::{Type, Value, rows};
use crate::error::Result;
use crate::sorted::SortedRows;
use crate::table::Layout;
use crate::transaction::{Found, Report};

/// The result of running a program.
#[derive(Clone, Debug)]
pub struct Outcome {
    answers: Vec<Answer>,
    notices: Vec<String>,
    warnings: Vec<String>,
    timings: Timings,
}

impl Outcome {
    pub(super) fn new(report: Report, commit: Duration) -> Outcome {
        let Report { answers, notices, warnings, check, import, evaluate } = report;
        Outcome {
            answers: answers.into_iter().map(Answer::new).collect(),
            notices,
            warnings,
            timings: Timings { check, import, evaluate, commit },
        }
    }

    /// One answer for each query, in the program's order.
    pub fn answers(&self) -> &[Answer] {
        &self.answers
    }

    /// The answers, to keep.
    pub fn into_answers(self) -> Vec<Answer> {
        self.answers
    }

    /// What the imports decided or left out, such as duplicate rows. Each is one line.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// Likely mistakes in the program. Each starts with `warning: ` and shows its place, as an error does.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Where the time went.
    pub fn timings(&self) -> Timings {
        self.timings
    }
}

/// The time that each phase of a program took.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Timings {
    /// Parsing and checking the text.
    pub check: Duration,
    /// Reading imported files.
    pub import: Duration,
    /// Planning and evaluating, with the reading of what is stored, and writing exports.
    pub evaluate: Duration,
    /// Making the changes durable.
    pub commit: Duration,
}

/// A column of an answer or of a predicate.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Column {
    name: Name,
    ty: Type,
    /// Where its first word stands in a row.
    level: usize,
}

impl Column {
    pub(super) fn list(names: impl IntoIterator<Item = Name>, types: &[ir::Type]) -> Vec<Column> {
        let mut next = 0;
        let column = |(name, &ty)| {
            let level = next;
            next += Layout::of(ty).width();
            Column { name, ty: Type::of(ty), level }
        };
        names.into_iter().zip(types).map(column).collect()
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its type.
    pub fn ty(&self) -> Type {
        self.ty
    }
}

/// The rows of one query, sorted ascending by column.
///
/// ```
/// let outcome = juggledb::evaluate(r#"age["Bo"] = 7. age["Al"] = 9. ?- age[who] = years."#)?;
/// let answer = &outcome.answers()[0];
/// assert_eq!(answer.columns()[1].name(), "years");
/// assert_eq!(answer.row(0).get(0), "Al".into());
/// assert_eq!(answer.fetch::<(&str, u8)>()?, [("Al", 9), ("Bo", 7)]);
/// # Ok::<(), juggledb::Error>(())
/// ```
#[derive(Clone)]
pub struct Answer {
    columns: Vec<Column>,
    rows: SortedRows,
    strings: FxHashMap<Word, Box<str>>,
}

impl Answer {
    pub(super) fn new(Found { names, types, rows, strings }: Found) -> Answer {
        Answer { columns: Column::list(names, &types), rows, strings }
    }

    /// Its columns.
    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Whether it has no rows.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The row at `index`, which must be below [`len`](Self::len).
    pub fn row(&self, index: usize) -> Row<'_> {
        assert!(index < self.len(), "row {index} of an answer with {} rows", self.len());
        Row { answer: self, index }
    }

    /// The rows, one at a time. This allocates nothing.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = Row<'_>> + DoubleEndedIterator {
        (0..self.len()).map(|index| Row { answer: self, index })
    }

    /// All the rows, each decoded as by [`Row::decode`].
    pub fn fetch<'a, T: Deserialize<'a>>(&'a self) -> Result<Vec<T>> {
        self.rows().map(Row::decode).collect()
    }
}

impl fmt::Debug for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.rows()).finish()
    }
}

/// One row of an answer.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    answer: &'a Answer,
    index: usize,
}

impl<'a> Row<'a> {
    /// The value in a column, which the answer must have.
    pub fn get(self, column: usize) -> Value<'a> {
        let Column { ty, level, .. } = self.answer.columns[column];
        let word = |level| self.answer.rows.word(self.index, level);
        match ty {
            Type::Int => Value::Int(word(level)),
            Type::Float => Value::Float(word_to_float(word(level))),
            Type::String => Value::from(&*self.answer.strings[&word(level)]),
            Type::Boolean => Value::Boolean(word(level) != 0),
            Type::Complex => Value::Complex(word_to_float(word(level)), word_to_float(word(level + 1))),
        }
    }

    /// Its values, from the left.
    pub fn values(self) -> impl ExactSizeIterator<Item = Value<'a>> {
        (0..self.answer.columns.len()).map(move |column| self.get(column))
    }

    /// The row as a tuple, an array, a `Vec<Value>`, a struct, a map or, if it has one column, a bare value.
    ///
    /// A struct's fields go by name if each names a column, and else by position. A complex is a pair of
    /// floats. A value that does not fit is a [`Type`](crate::ErrorKind::Type) error.
    pub fn decode<T: Deserialize<'a>>(self) -> Result<T> {
        rows::decode(self, &self.answer.columns)
    }
}

impl fmt::Debug for Row<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.values()).finish()
    }
}
