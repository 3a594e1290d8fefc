//! The public library. Every call starts one [`Call`], and runs in one session.

mod answer;
mod call;
mod database;
mod datum;
mod listing;
mod options;
mod profile;
mod program;
mod query;
mod rows;
mod snapshot;
mod transaction;
mod value;
mod writer;

use std::time::Instant;

pub use answer::{Answer, Column, Outcome, Row, Timings};
pub use database::{Database, Verified};
pub use datum::{DataType, Datum};
pub use listing::{Block, Predicate};
pub use options::Options;
pub use profile::{Profile, RuleProfile};
pub use program::{Program, decode_program, is_complete};
pub use query::{Prepared, Query};
pub use snapshot::Snapshot;
pub use transaction::Transaction;
pub use value::{Type, Value};

use self::call::Call;
use crate::catalog::{ChangeSet, State};
use crate::error::Result;
use crate::formats::Staged;
use crate::transaction::{Request, Session};

/// Runs one program with no database. As nothing is kept, only what its queries, updates, exports and
/// constraints need is computed.
///
/// ```
/// let outcome = juggledb::evaluate("fib[0] = 0. fib[1] = 1.
///                                   fib[n] = fib[n - 1] + fib[n - 2] <- int:range(2, 50, 1, n).
///                                   _(fib[50]).")?;
/// assert_eq!(outcome.answers()[0].fetch::<i64>()?, [12_586_269_025]);
/// # Ok::<(), juggledb::Error>(())
/// ```
pub fn evaluate(program: impl Into<Program>) -> Result<Outcome> {
    let (request, call) = program.into().start()?;
    run_whole(Session::one_shot(), &request, &call, |_, _| Ok(()))
}

/// Runs a program as a transaction of its own, whose last state goes to `commit`.
fn run_whole(
    mut session: Session,
    request: &Request,
    call: &Call,
    commit: impl FnOnce(State, &ChangeSet) -> Result<()>,
) -> Result<Outcome> {
    let mut exports = Vec::new();
    let mut report = call.on(&mut session, |session, cx| session.run(request, &mut exports, cx))?;
    let started = Instant::now();
    let (state, changes) = call.on(&mut session, Session::finish)?;
    drop(session);
    call.control.check()?;
    let finished = Instant::now();
    report.evaluate += finished - started;
    commit(state, &changes)?;
    publish(exports)?;
    Ok(Outcome::new(report, finished.elapsed()))
}

/// Puts the exports of a transaction that has committed in their places.
fn publish(exports: Vec<Staged>) -> Result<()> {
    let published = exports.into_iter().try_for_each(Staged::publish);
    published.map_err(|error| error.with_hint("the transaction itself has been committed"))
}
