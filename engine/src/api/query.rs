//! Programs that ask one question and change nothing.

use std::fmt;
use std::sync::Arc;
use std::time::Instant;

use juggledb_storage::Dictionary;
use serde::de::DeserializeOwned;

use super::snapshot::only_reads;
use super::{Answer, Database, Datum, Options, Outcome, Program, Snapshot, Transaction};
use crate::catalog::Catalog;
use crate::error::{Error, ErrorKind, Result};
use crate::transaction::{Lookup, Request};

impl Database {
    /// A query on the latest commit.
    pub fn query(&self, text: impl Into<String>) -> Query<'static> {
        self.snapshot().query(text)
    }

    /// A query that is parsed and planned once. Each run reads what is then the latest commit.
    pub fn prepare(&self, text: impl Into<String>) -> Result<Prepared> {
        Prepared::new(Reader::Latest(self.clone()), text.into())
    }
}

impl Snapshot {
    /// A query on this state.
    pub fn query(&self, text: impl Into<String>) -> Query<'static> {
        Query::new(Target::Snapshot(self.clone()), text.into())
    }

    /// A query on this state that is parsed and planned once.
    pub fn prepare(&self, text: impl Into<String>) -> Result<Prepared> {
        Prepared::new(Reader::Fixed(self.clone()), text.into())
    }
}

impl Transaction {
    /// A query that sees the changes so far.
    pub fn query(&mut self, text: impl Into<String>) -> Query<'_> {
        let options = self.options.clone();
        Query::new(Target::Transaction(self), text.into()).options(options)
    }
}

/// A program with exactly one query, which may have helper predicates whose names start with `_`.
///
/// ```
/// #[derive(serde::Deserialize, Debug, PartialEq)]
/// struct Stop { to: i64, km: f64 }
///
/// let db = juggledb::Database::in_memory();
/// db.run("+road[1, 2] = 3.5.  +road[4, 1] = 2.0.")?;
/// let stops: Vec<Stop> = db.query("?- road[$from, to] = km.").param("from", 1).fetch()?;
/// assert_eq!(stops, [Stop { to: 2, km: 3.5 }]);
/// # Ok::<(), juggledb::Error>(())
/// ```
#[must_use = "a query does nothing until it is run"]
pub struct Query<'a> {
    target: Target<'a>,
    program: Program,
}

enum Target<'a> {
    Snapshot(Snapshot),
    Transaction(&'a mut Transaction),
}

impl<'a> Query<'a> {
    fn new(target: Target<'a>, text: String) -> Query<'a> {
        Query { target, program: Program::new(text).name("<query>") }
    }

    /// Gives `$name` a value.
    pub fn param<'v>(self, name: &str, value: impl Into<Datum<'v>>) -> Query<'a> {
        Query { program: self.program.param(name, value), ..self }
    }

    /// Gives `$name` a list of values, for `x in $name`.
    pub fn param_list<'v>(self, name: &str, values: impl IntoIterator<Item: Into<Datum<'v>>>) -> Query<'a> {
        Query { program: self.program.param_list(name, values), ..self }
    }

    /// Sets the limits and permissions of the call.
    pub fn options(self, options: Options) -> Query<'a> {
        Query { program: self.program.options(options), ..self }
    }

    /// Runs it.
    pub fn run(self) -> Result<Answer> {
        let (request, call) = self.program.start()?;
        only_answer(match self.target {
            Target::Snapshot(snapshot) => snapshot.read(&request, &call)?,
            Target::Transaction(transaction) => transaction.read(&request, &call)?,
        })
    }

    /// Runs it, and decodes each row as [`Row::decode`](crate::Row::decode) does.
    pub fn fetch<T: DeserializeOwned>(self) -> Result<Vec<T>> {
        self.run()?.fetch()
    }
}

impl fmt::Debug for Query<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Query").field(&self.program).finish()
    }
}

/// A [`Query`] to run many times. A parameter keeps its value until it is given another.
///
/// It is checked and planned at its first run, and again only if the rules or a parameter's type change.
/// One with helper predicates is planned at every run.
///
/// ```
/// let db = juggledb::Database::in_memory();
/// db.run("+square[n] = n * n <- int:range(1, 100, 1, n).")?;
/// let mut square = db.prepare("?- square[$n] = s.")?;
/// assert_eq!(square.param("n", 7).fetch::<i64>()?, [49]);
/// assert_eq!(square.param("n", 9).fetch::<i64>()?, [81]);
/// # Ok::<(), juggledb::Error>(())
/// ```
pub struct Prepared {
    reader: Reader,
    request: Request,
    options: Options,
    /// A parameter that was given something that is no value, until it is given one.
    refused: Vec<(String, Error)>,
    /// With the catalog that it was checked against. `None` inside if the text needs a session.
    lookup: Option<(Arc<Catalog>, Option<Lookup>)>,
}

enum Reader {
    Latest(Database),
    Fixed(Snapshot),
}

impl Prepared {
    fn new(reader: Reader, text: String) -> Result<Prepared> {
        let (request, _) = Program::new(text).name("<query>").start()?;
        if !request.parsed.is_read_only() {
            return Err(only_reads());
        }
        Ok(Prepared { reader, request, options: Options::new(), refused: Vec::new(), lookup: None })
    }

    /// Gives `$name` a value.
    pub fn param<'v>(&mut self, name: &str, value: impl Into<Datum<'v>>) -> &mut Prepared {
        self.refused.retain(|(refused, _)| refused != name);
        match (value.into().to_parameter(name), self.request.parameters.get_mut(name)) {
            (Err(error), _) => self.refused.push((name.into(), error)),
            (Ok(value), Some(held)) if held.ty() == value.ty() => *held = value,
            (Ok(value), _) => {
                self.request.parameters.insert(name.into(), value);
                self.lookup = None;
            }
        }
        self
    }

    /// Gives `$name` a list of values, for `x in $name`. A query with one is planned at every run.
    pub fn param_list<'v>(
        &mut self,
        name: &str,
        values: impl IntoIterator<Item: Into<Datum<'v>>>,
    ) -> &mut Prepared {
        self.refused.retain(|(refused, _)| refused != name);
        self.request.parameters.remove(name);
        self.lookup = None;
        match Datum::to_parameters(&values.into_iter().map(Into::into).collect::<Vec<_>>(), name) {
            Ok(values) => _ = self.request.lists.insert(name.into(), values),
            Err(error) => self.refused.push((name.into(), error)),
        }
        self
    }

    /// Sets the limits and permissions of each run.
    pub fn options(&mut self, options: Options) -> &mut Prepared {
        self.request.files.access = options.access.clone();
        self.request.is_strict = options.is_strict;
        self.options = options;
        self
    }

    /// Runs it.
    pub fn run(&mut self) -> Result<Answer> {
        if let Some((_, error)) = self.refused.first() {
            return Err(error.clone());
        }
        let call = self.options.start();
        call.control.check()?;
        let snapshot = match &self.reader {
            Reader::Latest(database) => database.snapshot(),
            Reader::Fixed(snapshot) => snapshot.clone(),
        };
        let catalog = &snapshot.state.catalog;
        let Request { parsed, parameters, .. } = &self.request;
        self.lookup.take_if(|(checked, _)| !Arc::ptr_eq(checked, catalog));
        match self.lookup.get_or_insert_with(|| (catalog.clone(), Lookup::new(parsed, parameters, catalog))) {
            (_, Some(lookup)) if !self.request.is_strict && lookup.takes(parameters) => {
                let found = lookup.run(
                    &snapshot.state,
                    parameters,
                    call.context(&Dictionary::fork(&snapshot.state.strings)),
                )?;
                Ok(Answer::new(found))
            }
            _ => {
                self.request.started = Instant::now();
                only_answer(snapshot.read(&self.request, &call)?)
            }
        }
    }

    /// Runs it, and decodes each row as [`Row::decode`](crate::Row::decode) does.
    pub fn fetch<T: DeserializeOwned>(&mut self) -> Result<Vec<T>> {
        self.run()?.fetch()
    }
}

impl fmt::Debug for Prepared {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Prepared").field("parameters", &self.request.parameters).finish_non_exhaustive()
    }
}

fn only_answer(outcome: Outcome) -> Result<Answer> {
    let answers = outcome.into_answers();
    let count = answers.len();
    let Ok([answer]) = <[Answer; 1]>::try_from(answers) else {
        return Err(Error::new(
            ErrorKind::Unsupported,
            format!("this call takes one query, and the text has {count}"),
        )
        .with_hint("a query is `?- body.` or a rule for `_`; `run` takes any number"));
    };
    Ok(answer)
}
