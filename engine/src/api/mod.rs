//! The public library. Every call starts one [`Control`](crate::control::Control), and runs in one session.

mod answer;
mod database;
mod datum;
mod listing;
mod options;
mod program;
mod query;
mod rows;
mod snapshot;
mod transaction;
mod value;
mod writer;

use std::sync::Arc;
use std::time::Instant;

use juggledb_lang::ir::Schema;
use juggledb_storage::Dictionary;

pub use answer::{Answer, Column, Outcome, Row, Timings};
pub use database::{Database, Verified};
pub use datum::{DataType, Datum};
pub use listing::{Block, Predicate};
pub use options::Options;
pub use program::{Program, decode_program, is_complete};
pub use query::{Prepared, Query};
pub use snapshot::Snapshot;
pub use transaction::Transaction;
pub use value::{Type, Value};

use crate::catalog::State;
use crate::context::Context;
use crate::control::Control;
use crate::error::Result;
use crate::formats::Staged;
use crate::table::Table;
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
    evaluate_over(program.into(), Vec::new(), Arc::default())
}

/// As [`evaluate`], with predicates that exist already.
pub(crate) fn evaluate_over(
    program: Program,
    facts: Vec<(Schema, Table)>,
    strings: Arc<Dictionary>,
) -> Result<Outcome> {
    let (request, control) = program.start()?;
    let mut session = Session::one_shot();
    for (schema, table) in facts {
        session.provide(schema, &table, Context::new(&strings, &control))?;
    }
    run_whole(session, &request, &strings, &control, |_| Ok(()))
}

/// Runs a program as a transaction of its own, whose last state goes to `commit`.
fn run_whole(
    mut session: Session,
    request: &Request,
    strings: &Dictionary,
    control: &Control,
    commit: impl FnOnce(Arc<State>) -> Result<()>,
) -> Result<Outcome> {
    let (cx, mut exports) = (Context::new(strings, control), Vec::new());
    let mut report = session.run(request, &mut exports, cx)?;
    let started = Instant::now();
    let state = session.finish(cx)?;
    control.check()?;
    let finished = Instant::now();
    report.evaluate += finished - started;
    commit(state)?;
    publish(exports)?;
    Ok(Outcome::new(report, finished.elapsed()))
}

/// Puts the exports of a transaction that has committed in their places.
fn publish(exports: Vec<Staged>) -> Result<()> {
    let published = exports.into_iter().try_for_each(Staged::publish);
    published.map_err(|error| error.with_hint("the transaction itself has been committed"))
}
