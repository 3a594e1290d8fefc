//! A transaction of several calls.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use juggledb_lang::Action;
use serde::Serialize;

use super::call::Call;
use super::writer::WriteLock;
use super::{Options, Outcome, Program, Snapshot, publish, rows};
use crate::context::Context;
use crate::error::{Error, ErrorKind, Result};
use crate::formats::Staged;
use crate::transaction::{Request, Session};

/// Changes that are committed together or not at all. Dropping it rolls them back.
///
/// Its calls see its own changes; nobody else does before the commit. A call that fails has no effect,
/// and the transaction stays open. Constraints are checked, and exports appear, at the commit.
///
/// ```
/// let db = juggledb::Database::in_memory();
/// db.install("bank", "balance[who] = n -> string(who), int(n).  balance[_] = n -> n >= 0.")?;
///
/// let mut tx = db.begin()?;
/// tx.insert("balance", [("Al", 10), ("Bo", -5)])?;
/// tx.upsert("balance", [("Bo", 5)])?;
/// assert_eq!(tx.query("_[] += balance[_].").fetch::<i64>()?, [15]);
/// tx.commit()?;
/// # Ok::<(), juggledb::Error>(())
/// ```
#[must_use = "a transaction that is dropped is rolled back"]
pub struct Transaction {
    session: Session,
    exports: Vec<Staged>,
    pub(super) options: Options,
    writer: WriteLock,
}

impl Transaction {
    pub(super) fn new(writer: WriteLock, options: Options) -> Transaction {
        Transaction { session: Session::new(writer.shared.latest()), exports: Vec::new(), options, writer }
    }

    /// Runs a program. Its `_` predicates last until the transaction ends.
    pub fn run(&mut self, program: impl Into<Program>) -> Result<Outcome> {
        let (request, call) = program.into().start()?;
        let mut exports = Vec::new();
        let report = self.attempt(&call, |session, cx| session.run(&request, &mut exports, cx))?;
        self.exports.extend(exports);
        Ok(Outcome::new(report, Duration::ZERO))
    }

    /// Inserts rows into a predicate that exists.
    ///
    /// A row is a tuple, an array, a `Vec<Value>`, a struct, or a bare value if there is one column. A
    /// struct's fields go by name if each is a variable of the declaration, and else by position. A function's
    /// value is its last column, and a complex is a pair of numbers.
    pub fn insert<T: Serialize>(&mut self, predicate: &str, rows: impl IntoIterator<Item = T>) -> Result<()> {
        self.change(Action::Insert, predicate, rows)
    }

    /// Deletes rows, given as for [`insert`](Self::insert). Those that are absent are ignored.
    pub fn delete<T: Serialize>(&mut self, predicate: &str, rows: impl IntoIterator<Item = T>) -> Result<()> {
        self.change(Action::Delete, predicate, rows)
    }

    /// Inserts rows into a function, in place of the values that their keys have.
    pub fn upsert<T: Serialize>(&mut self, function: &str, rows: impl IntoIterator<Item = T>) -> Result<()> {
        self.change(Action::Upsert, function, rows)
    }

    /// Drops a block's rules, constraints and unsigned facts.
    ///
    /// This and the other ways to drop fail if a rule that stays would read a predicate that is gone.
    pub fn drop_block(&mut self, block: &str) -> Result<()> {
        self.remove(|session, nothing, cx| session.drop_block(block, nothing, cx))
    }

    /// Drops a rule or a constraint, given by its text, from whichever blocks have it. Layout and comments
    /// may differ.
    pub fn drop_rule(&mut self, text: &str) -> Result<()> {
        let (clauses, _) = Program::new(text).options(self.options.clone()).start()?;
        self.remove(|session, nothing, cx| session.drop_clauses(&clauses, nothing, cx))
    }

    /// Drops a predicate with its facts, its rules and the constraints that name it.
    pub fn drop_predicate(&mut self, predicate: &str) -> Result<()> {
        self.remove(|session, nothing, cx| session.drop_predicate(predicate, nothing, cx))
    }

    /// The database with the changes so far, whether or not its constraints hold, and without `_` predicates.
    pub fn snapshot(&mut self) -> Result<Snapshot> {
        let state = self.attempt(&self.options.start(), |session, cx| session.current(cx))?;
        Ok(Snapshot { state: Arc::new(state), shared: self.writer.shared.clone() })
    }

    /// Sets the options of the calls that take no [`Program`], the commit included.
    pub fn set_options(&mut self, options: Options) {
        self.options = options;
    }

    /// Checks the constraints and commits. The changes are durable when this returns; after an error
    /// they are rolled back.
    pub fn commit(mut self) -> Result<()> {
        let call = self.options.start();
        self.writer.claim();
        let (state, changes) = call.on(&mut self.session, Session::finish)?;
        call.control.check()?;
        self.writer.commit(state, &changes, call.control.threads())?;
        publish(self.exports)
    }

    /// Undoes the changes, as dropping it does.
    pub fn rollback(self) {}

    fn change<T: Serialize>(
        &mut self,
        action: Action,
        pred: &str,
        rows: impl IntoIterator<Item = T>,
    ) -> Result<()> {
        self.attempt(&self.options.start(), |session, cx| {
            let schema = session.known(pred).map_err(|error| error.with_hint("declare it first"))?.clone();
            if action == Action::Upsert && !schema.is_function {
                let message = format!("`{pred}` is a relation, and only a function can be upserted");
                return Err(Error::new(ErrorKind::Type, message).with_hint("insert the rows instead"));
            }
            session.apply(&schema.name, [(action, rows::encode(rows, &schema, cx)?)], cx)
        })
    }

    fn remove(&mut self, work: impl FnOnce(&mut Session, &Request, Context) -> Result<()>) -> Result<()> {
        let (nothing, call) = Program::new("").options(self.options.clone()).start()?;
        self.attempt(&call, |session, cx| work(session, &nothing, cx))
    }

    /// Works on a copy of the session, which takes its place only on success.
    fn attempt<T>(
        &mut self,
        call: &Call,
        work: impl FnOnce(&mut Session, Context) -> Result<T>,
    ) -> Result<T> {
        self.writer.claim();
        self.session.attempt(|session| call.on(session, work))
    }

    /// Runs a program that only reads, and leaves nothing of it behind.
    pub(super) fn read(&mut self, request: &Request, call: &Call) -> Result<Outcome> {
        if !request.parsed.is_read_only() {
            return Err(super::snapshot::only_reads());
        }
        let mut exports = Vec::new();
        let report = self.attempt(call, |session, cx| session.run_apart(request, &mut exports, cx))?;
        self.exports.extend(exports);
        Ok(Outcome::new(report, Duration::ZERO))
    }
}

impl fmt::Debug for Transaction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction").finish_non_exhaustive()
    }
}
