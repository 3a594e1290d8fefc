//! One state of a database, to read.

use std::fmt;
use std::io::Write;
use std::sync::Arc;

use super::call::Call;
use super::writer::Shared;
use super::{Block, Outcome, Predicate, Program, run_whole};
use crate::catalog::{self, State};
use crate::context::Context;
use crate::control::Control;
use crate::error::{Error, ErrorKind, Result};
use crate::explain::ExplainFormat;
use crate::transaction::{Request, Session};

/// A database as it was at one moment. It is cheap to take and to clone, and holds up no writer.
///
/// ```
/// let db = juggledb::Database::in_memory();
/// db.run("+n(1).")?;
/// let before = db.snapshot();
/// db.run("+n(2).")?;
/// assert_eq!(before.query("?- n(x).").fetch::<i64>()?, [1]);
/// assert_eq!(db.query("?- n(x).").fetch::<i64>()?, [1, 2]);
/// # Ok::<(), juggledb::Error>(())
/// ```
#[derive(Clone)]
pub struct Snapshot {
    pub(super) state: Arc<State>,
    pub(super) shared: Arc<Shared>,
}

impl Snapshot {
    /// Runs a program that changes nothing: queries, exports, and predicates whose names start with `_`.
    pub fn run(&self, program: impl Into<Program>) -> Result<Outcome> {
        let (request, call) = program.into().start()?;
        self.read(&request, &call)
    }

    pub(super) fn read(&self, request: &Request, call: &Call) -> Result<Outcome> {
        if !request.is_read_only(&self.state) {
            return Err(only_reads());
        }
        run_whole(Session::new(self.state.clone()), request, call, |_, _| Ok(()))
    }

    /// The predicates, by name.
    pub fn predicates(&self) -> Vec<Predicate> {
        let mut names: Vec<_> = self.state.catalog.schemas.keys().collect();
        names.sort();
        names.into_iter().filter_map(|name| self.predicate(name)).collect()
    }

    /// One predicate, if it exists.
    pub fn predicate(&self, name: &str) -> Option<Predicate> {
        Predicate::of(name, &self.state)
    }

    /// The blocks, by name.
    pub fn blocks(&self) -> Vec<Block> {
        self.state.catalog.blocks().iter().map(|(name, block)| Block::of(name, block)).collect()
    }

    /// Prints how a program would run on this state. It reads the imports and computes, for a second or two,
    /// what planning needs, but keeps and exports nothing. On an empty database in memory, that is how
    /// [`evaluate`](crate::evaluate) would run it.
    pub fn explain(&self, program: impl Into<Program>, format: ExplainFormat) -> Result<String> {
        self.describe(program.into(), format, false)
    }

    /// As [`explain`](Self::explain), but runs every step, and adds its true size and time.
    pub fn analyze(&self, program: impl Into<Program>, format: ExplainFormat) -> Result<String> {
        self.describe(program.into(), format, true)
    }

    fn describe(&self, program: Program, format: ExplainFormat, analyze: bool) -> Result<String> {
        let (request, call) = program.start()?;
        call.on(&mut self.trial(), |session, cx| session.explain(&request, format, analyze, cx))
    }

    /// Prints a program's queries as SQL, planned for the sizes in this state and in `target`. The statements
    /// end with `;` at a line's end, and read a table for each stored predicate. See [`sql`](crate::sql).
    #[cfg(feature = "sql")]
    pub fn sql(&self, program: impl Into<Program>, target: &crate::sql::Target) -> Result<String> {
        let (request, call) = program.into().start()?;
        call.on(&mut self.trial(), |session, cx| session.sql(&request, target, cx))
    }

    /// A session that will be dropped.
    fn trial(&self) -> Session {
        let is_blank = self.shared.store.is_none() && self.state.catalog.schemas.is_empty();
        if is_blank { Session::one_shot() } else { Session::new(self.state.clone()) }
    }

    /// Writes a program that rebuilds this state in an empty database: its declarations, rules,
    /// constraints and stored facts. Its comments put each of them back in its block.
    pub fn dump(&self, mut out: impl Write) -> Result<()> {
        catalog::dump(&self.state, &mut out, Context::new(&self.state.strings, &Control::default()))
    }
}

pub(super) fn only_reads() -> Error {
    Error::new(ErrorKind::Unsupported, "this call only reads, but the program would change the database")
        .with_hint("use `Database::run`, or start the names of helper predicates with `_`")
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot").finish_non_exhaustive()
    }
}
