//! The reference evaluator: the language's meaning, computed in the slowest and most obvious way.
//!
//! It shares no code with the engine. Ints are exact at any size, every binding is listed, and every derived
//! predicate is computed from nothing whenever it is read. It trusts a program to be valid, and tells only
//! the errors that depend on data.

mod bindings;
mod derive;
mod fold;
mod model;
mod names;
mod order;
mod rule;
mod scalar;
mod time;

use juggledb::ErrorKind;

pub use fold::Choice;
pub use model::Model;

use crate::value::Row;

/// How one transaction must end.
#[derive(Debug)]
pub struct Outcome {
    pub result: Result<Vec<Answer>, Failure>,
    /// An expression had an int value beyond 64 bits, so `overflow` is as right as the exact answers.
    pub may_overflow: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Failure {
    /// The transaction fails.
    Error(ErrorKind),
    /// A derived predicate has this error, which an engine that does not need all of it may miss.
    Avoidable(ErrorKind),
    /// The program is not valid.
    Invalid,
    /// The reference cannot tell, for this reason.
    Undecided(&'static str),
}

/// A query's rows, in order.
#[derive(Clone, Debug, PartialEq)]
pub struct Answer(pub Vec<Choice>);

impl Answer {
    /// One right answer.
    pub fn rows(&self) -> Vec<Row> {
        self.0.iter().map(|choice| choice[0].clone()).collect()
    }

    /// Whether these are the rows, in order, up to the rounding of floats and the choice in ties.
    pub fn accepts(&self, rows: &[Row]) -> bool {
        let fits = |choice: &Choice, row: &Row| choice.iter().any(|one| crate::rows_are_close(one, row));
        if rows.len() != self.0.len() {
            return false;
        }
        // Only `order by` gives another order than the ascending one.
        if !self.0.is_sorted() || !rows.is_sorted() {
            return self.0.iter().zip(rows).all(|(choice, row)| fits(choice, row));
        }
        // A tie or a rounding can move a row, so those that are not in their place are looked for.
        let moved: Vec<_> = self.0.iter().zip(rows).filter(|(choice, row)| !fits(choice, row)).collect();
        moved.iter().all(|(choice, row)| {
            moved.iter().any(|(_, other)| fits(choice, other))
                && moved.iter().any(|(other, _)| fits(other, row))
        })
    }
}

/// Runs one program on an empty database.
pub fn evaluate(text: &str) -> Outcome {
    match crate::syntax::parse(text) {
        Ok(program) => Model::default().run("main", &program),
        Err(_) => Outcome { result: Err(Failure::Invalid), may_overflow: false },
    }
}
