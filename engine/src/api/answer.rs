//! What a program gives back: answers, remarks and timings.
//!
//! An answer is whole and sorted before its transaction commits, and owns its strings. Reading it can
//! therefore not fail, and it may outlive its database.

use std::fmt;
use std::time::Duration;

use juggledb_lang::ir::{self, Const, Name};
use juggledb_storage::{Word, word_to_float};
use rustc_hash::FxHashMap;
use serde::Deserialize;

use super::{DataType, Datum, Type, Value, rows};
use crate::error::Result;
use crate::sorted::SortedRows;
use crate::table::{Layout, NULL};
use crate::transaction::{Found, Report};

/// The result of running a program.
#[derive(Clone, Debug)]
pub struct Outcome {
    answers: Vec<Answer>,
    notices: Vec<String>,
    warnings: Vec<String>,
    imported: Vec<(Name, usize)>,
    timings: Timings,
}

impl Outcome {
    pub(super) fn new(report: Report, commit: Duration) -> Outcome {
        let Report { answers, notices, warnings, imported, check, import, evaluate } = report;
        Outcome {
            answers: answers.into_iter().map(Answer::new).collect(),
            notices,
            warnings,
            imported,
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

    /// What the imports decided or left out, such as duplicate rows, and which predicates have gained a
    /// further rule. Each is one line.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// Likely mistakes in the program. Each starts with `warning: ` and shows its place, as an error does.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// For each import, its predicate and the number of distinct rows that its files gave.
    pub fn imported(&self) -> impl Iterator<Item = (&str, usize)> {
        self.imported.iter().map(|(predicate, rows)| (&**predicate, *rows))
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
    ty: ir::Type,
    /// Where its first word stands in a row.
    level: usize,
}

impl Column {
    pub(super) fn list(names: impl IntoIterator<Item = Name>, types: &[ir::Type]) -> Vec<Column> {
        let mut next = 0;
        let column = |(name, &ty)| {
            let level = next;
            next += Layout::of(ty).width();
            Column { name, ty, level }
        };
        names.into_iter().zip(types).map(column).collect()
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The type of its values.
    pub fn data_type(&self) -> DataType {
        DataType::of(self.ty)
    }

    /// Whether it may hold null.
    pub fn is_optional(&self) -> bool {
        self.ty.is_optional()
    }

    /// Its type as a declaration names it: `int`, `date?` or `decimal(2)`.
    pub fn type_name(&self) -> String {
        self.ty.to_string()
    }

    /// Its type: `String` for a date or a datetime, and `Float` for a decimal.
    #[deprecated = "use `data_type`, which has every type"]
    pub fn ty(&self) -> Type {
        self.data_type().nearest_type()
    }
}

/// The rows of one query, in the order of its `order by`, and otherwise ascending by column.
///
/// ```
/// let outcome = juggledb::evaluate(r#"age["Bo"] = 7. age["Al"] = 9. ?- age[who] = years."#)?;
/// let answer = &outcome.answers()[0];
/// assert_eq!(answer.columns()[1].name(), "years");
/// assert_eq!(answer.row(0).datum(0), "Al".into());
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
    #[inline]
    pub fn datum(self, column: usize) -> Datum<'a> {
        let Column { ty, level, .. } = self.answer.columns[column];
        let word = self.answer.rows.word(self.index, level);
        match DataType::of(ty) {
            _ if word == NULL && ty.is_optional() => Datum::Null,
            DataType::Int => Datum::Int(word),
            DataType::Float => Datum::Float(word_to_float(word)),
            DataType::String => Datum::from(&*self.answer.strings[&word]),
            DataType::Boolean => Datum::Boolean(word != 0),
            DataType::Complex => Datum::Complex(
                word_to_float(word),
                word_to_float(self.answer.rows.word(self.index, level + 1)),
            ),
            DataType::Date => Datum::of(Const::Date(word)),
            DataType::DateTime => Datum::of(Const::DateTime(word)),
            DataType::Decimal(places) => Datum::Decimal(word, places),
        }
    }

    /// Its values, from the left.
    pub fn data(self) -> impl ExactSizeIterator<Item = Datum<'a>> {
        (0..self.answer.columns.len()).map(move |column| self.datum(column))
    }

    /// The value in a column. A date or a datetime is its ISO text, a decimal the nearest float, and null is
    /// `Value::Float(f64::NAN)`, which no other value is.
    #[deprecated = "use `datum`, which has every type"]
    pub fn get(self, column: usize) -> Value<'a> {
        self.datum(column).nearest_value()
    }

    /// Its values from the left, each as [`Row::get`] gives it.
    #[deprecated = "use `data`, which has every type"]
    pub fn values(self) -> impl ExactSizeIterator<Item = Value<'a>> {
        self.data().map(Datum::nearest_value)
    }

    /// The row as a tuple, an array, a `Vec<Datum>`, a struct, a map or, if it has one column, a bare value.
    ///
    /// A struct's fields go by name if each names a column, and else by position. A complex is a pair of
    /// floats, and null is `None`. A date or a datetime is its ISO text, which the types of `jiff` and `chrono` read.
    /// A decimal is a float, or exact as a string. A value that does not fit is a [`Type`](crate::ErrorKind::Type) error.
    pub fn decode<T: Deserialize<'a>>(self) -> Result<T> {
        rows::decode(self, &self.answer.columns)
    }
}

impl fmt::Debug for Row<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.data()).finish()
    }
}
