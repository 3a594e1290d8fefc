//! The library as an application uses it.

mod blocks;
mod files;
mod maintenance;
mod queries;
mod rows;
mod scans;
mod tables;
mod threads;
mod transactions;
mod upkeep;

use std::sync::{Arc, Mutex};

use juggledb::{Database, ErrorKind, Options, Program, Progress, Result};

/// A database in memory that has run this program.
fn database(program: &str) -> Database {
    let db = Database::in_memory();
    db.run(program).unwrap();
    db
}

/// The answer to a query of one int column.
fn ints(db: &Database, query: &str) -> Vec<i64> {
    db.query(query).fetch().unwrap()
}

#[track_caller]
fn kind<T: std::fmt::Debug>(result: Result<T>) -> ErrorKind {
    result.unwrap_err().kind()
}

fn dump(db: &Database) -> String {
    let mut text = Vec::new();
    db.snapshot().dump(&mut text).unwrap();
    String::from_utf8(text).unwrap()
}

/// Runs a program, and gives the predicates that it had computed afresh.
#[track_caller]
fn recomputed(db: &Database, program: impl Into<Program>) -> Vec<String> {
    let names = Arc::new(Mutex::new(Vec::new()));
    let seen = names.clone();
    let options = Options::new().progress(move |progress| {
        if let Progress::Recompute { name, .. } = progress {
            seen.lock().unwrap().push(name.to_owned());
        }
    });
    db.run(program.into().options(options)).unwrap();
    names.lock().unwrap().clone()
}
