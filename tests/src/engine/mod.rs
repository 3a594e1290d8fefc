//! Runs the parts of a script through the engine's public library, or through the command that
//! `JUGGLE_COMMAND` names.

mod command;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::time::Duration;

use juggledb::{Database, ExplainFormat, Options, Outcome, Program};
use tempfile::TempDir;

use crate::script::Part;
use crate::value::{Row, Value};

/// Far more than any test program needs. It turns a hang into a failure that can be shrunk.
const TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// One program with no database, which computes only what its queries demand.
    Alone,
    /// As `Alone`, on the program that `explain` prints.
    Explained,
    /// On a database in memory, which keeps everything derived.
    InMemory,
    /// On a database on disk, which is closed and opened again before every part.
    OnDisk,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Reply {
    /// The answers, or the kind of error, which may be `panic`.
    pub result: Result<Vec<Vec<Row>>, String>,
    /// The error, or the notices and warnings.
    pub messages: String,
}

pub struct Engine {
    mode: Mode,
    threads: usize,
    database: Option<Database>,
    scratch: Option<TempDir>,
    folder: Option<PathBuf>,
}

impl Engine {
    pub fn new(mode: Mode, threads: usize) -> Engine {
        Engine { mode, threads, database: None, scratch: None, folder: None }
    }

    /// Lets programs import from a folder and export to it.
    pub fn in_folder(self, folder: &Path) -> Engine {
        Engine { folder: Some(folder.into()), ..self }
    }

    pub fn run(&mut self, part: &Part) -> Reply {
        if let (Some(juggle), None) = (std::env::var_os("JUGGLE_COMMAND"), &self.folder) {
            return command::run(
                juggle.as_ref(),
                self.mode,
                self.threads,
                &self.scratch().join(&part.name),
                part,
            );
        }
        match catch_unwind(AssertUnwindSafe(|| self.outcome(part))) {
            Ok(Ok(outcome)) => {
                let rows = |answer: &juggledb::Answer| {
                    answer.rows().map(|row| row.data().map(owned).collect()).collect()
                };
                let messages = [outcome.notices(), outcome.warnings()].concat().join("\n");
                Reply { result: Ok(outcome.answers().iter().map(rows).collect()), messages }
            }
            Ok(Err(error)) => Reply { result: Err(error.kind().to_string()), messages: error.to_string() },
            Err(panic) => {
                let text = panic.downcast_ref::<&str>().map(ToString::to_string);
                let messages = text.or_else(|| panic.downcast_ref::<String>().cloned()).unwrap_or_default();
                Reply { result: Err("panic".into()), messages }
            }
        }
    }

    fn outcome(&mut self, part: &Part) -> juggledb::Result<Outcome> {
        let program = self.program(&part.name, part.program());
        match self.mode {
            Mode::Alone => juggledb::evaluate(program),
            Mode::Explained => {
                let text = Database::in_memory().snapshot().explain(program, ExplainFormat::Text)?;
                juggledb::evaluate(self.program("explained.logic", text))
            }
            Mode::InMemory => self.database.get_or_insert_with(Database::in_memory).run(program),
            Mode::OnDisk => Database::open(self.scratch().join("db"))?.run(program),
        }
    }

    fn scratch(&mut self) -> &Path {
        self.scratch.get_or_insert_with(|| TempDir::new().expect("a temporary folder")).path()
    }

    fn program(&self, name: &str, text: String) -> Program {
        let options = Options::new().threads(self.threads).timeout(TIMEOUT);
        let program = Program::new(text).name(name).block(name);
        match &self.folder {
            Some(folder) => program.folder(folder).options(options.allow_folder(folder)),
            None => program.options(options),
        }
    }
}

fn owned(value: juggledb::Datum<'_>) -> Value {
    match value {
        juggledb::Datum::Int(n) => Value::Int(n),
        juggledb::Datum::Float(x) => Value::Float(x),
        juggledb::Datum::Complex(re, im) => Value::Complex(re, im),
        juggledb::Datum::String(text) => Value::string(&text),
        juggledb::Datum::Boolean(truth) => Value::Boolean(truth),
        juggledb::Datum::Date(date) => Value::Date(date),
        juggledb::Datum::DateTime(time) => Value::DateTime(time),
        juggledb::Datum::Decimal(digits, places) => Value::Decimal(digits.into(), places),
        juggledb::Datum::Null => Value::Null,
        other => panic!("the reference has no {other}"),
    }
}
