//! One transaction: programs run against a private copy of a state, which becomes the next one or is dropped.
//!
//! Stored facts change at once. What installed rules derive follows when a statement reads it, and at the
//! end. Predicates that last for this transaction only are held apart, and computed on demand.
//!
//! After an error a session is unusable, unless the work was an [attempt](Session::attempt).

mod check;
mod define;
mod evaluate;
mod explain;
mod factors;
mod files;
mod lookup;
mod read;
mod remove;
mod restore;
#[cfg(feature = "sql")]
mod sql;
mod update;

use std::sync::Arc;
use std::time::{Duration, Instant};

use juggledb_lang::ir::{Const, Name, Pred, Schema, Source, Stratum, Type};
use juggledb_lang::{Constraint, Parsed, Statement};
use juggledb_storage::{Dictionary, Word};
use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) use files::{Access, Files};
pub(crate) use lookup::Lookup;

use crate::catalog::{Block, ChangeSet, Facts, Sections, State};
use crate::context::Context;
use crate::error::{Error, ErrorKind, Result};
use crate::formats::Staged;
use crate::maintain::Pending;
use crate::sorted::{SortedRows, sorted_rows};
use crate::table::{Table, Tables, decode};

/// A parsed program, and how to run it.
pub(crate) struct Request {
    pub source: Arc<Source>,
    pub parsed: Parsed,
    /// The block that it replaces.
    pub block: Option<Name>,
    pub parameters: FxHashMap<Name, Const>,
    /// The parameters that are lists.
    pub lists: FxHashMap<Name, Vec<Const>>,
    pub is_strict: bool,
    pub files: Files,
    pub started: Instant,
}

impl Request {
    /// Whether running it on this state can change nothing that lasts.
    pub fn is_read_only(&self, state: &State) -> bool {
        let replaces = |block: &Name| state.catalog.blocks().contains_key(block);
        self.parsed.is_read_only() && !self.block.as_ref().is_some_and(replaces)
    }
}

/// What one program gave.
#[derive(Default)]
pub(crate) struct Report {
    pub answers: Vec<Found>,
    pub notices: Vec<String>,
    pub warnings: Vec<String>,
    /// For each import, its predicate and the distinct rows of its files.
    pub imported: Vec<(Name, usize)>,
    pub check: Duration,
    pub import: Duration,
    pub evaluate: Duration,
}

/// A query's answer.
pub(crate) struct Found {
    pub names: Vec<Name>,
    pub types: Vec<Type>,
    pub rows: SortedRows,
    /// The strings of the rows, by id. An answer that held the dictionary would keep its database open.
    pub strings: FxHashMap<Word, Box<str>>,
}

#[derive(Clone)]
pub(crate) struct Session {
    state: Arc<State>,
    /// A fork of the state's strings, so that those it makes are dropped with it.
    strings: Arc<Dictionary>,
    /// What `state.derived` has yet to follow.
    pending: Pending,
    transient: Transient,
    /// Nothing outlives the session, so every predicate is transient.
    one_shot: bool,
}

/// The predicates that last for one transaction.
#[derive(Clone, Default)]
struct Transient {
    schemas: FxHashMap<Name, Schema>,
    block: Arc<Block>,
    /// Those of `factors`, and then those of `block`.
    strata: Arc<[Stratum]>,
    /// The steps of installed rules that a program has named.
    factors: Vec<Stratum>,
    facts: Facts,
    /// The derived ones that have been computed in full.
    complete: Tables,
    /// The predicates whose facts have changed since `complete` was last pruned.
    touched: FxHashSet<Pred>,
}

impl Session {
    pub fn new(state: Arc<State>) -> Session {
        let strings = Arc::new(Dictionary::fork(&state.strings));
        Session {
            state,
            strings,
            pending: Pending::default(),
            transient: Transient::default(),
            one_shot: false,
        }
    }

    /// A session on an empty database that will not be kept.
    pub fn one_shot() -> Session {
        Session { one_shot: true, ..Session::new(Arc::default()) }
    }

    pub fn strings(&self) -> Arc<Dictionary> {
        self.strings.clone()
    }

    /// Works on a copy, which takes its place only on success.
    pub fn attempt<T>(&mut self, work: impl FnOnce(&mut Session) -> Result<T>) -> Result<T> {
        let mut copy = Session { strings: Arc::new(Dictionary::fork(&self.strings)), ..self.clone() };
        let done = work(&mut copy)?;
        *self = Session { strings: Dictionary::adopt(&self.strings, &copy.strings)?, ..copy };
        Ok(done)
    }

    /// Runs a program, all but its constraints. Its exports go to `exports`, to be published at the commit.
    pub fn run(&mut self, request: &Request, exports: &mut Vec<Staged>, cx: Context) -> Result<Report> {
        let mut report = Report { check: request.started.elapsed(), ..Report::default() };
        match Sections::of(&request.source.text).filter(|_| !self.one_shot) {
            Some(sections) => self.restore(request, sections, exports, &mut report, cx)?,
            None => self.run_text(request, exports, &mut report, cx)?,
        }
        report.evaluate = request.started.elapsed().saturating_sub(report.check + report.import);
        Ok(report)
    }

    fn run_text(
        &mut self,
        request: &Request,
        exports: &mut Vec<Staged>,
        report: &mut Report,
        cx: Context,
    ) -> Result<()> {
        let started = Instant::now();
        let program = self.define(request, &mut report.notices, cx)?;
        report.warnings.extend(program.warnings.iter().map(ToString::to_string));
        report.check += started.elapsed();
        self.load(&program, request, report, cx)?;
        let mut rest = &program.statements[..];
        while let [first, ..] = rest {
            cx.control.check()?;
            let taken = if is_update(first) {
                self.update(rest, cx)?
            } else {
                let reads = rest.iter().position(is_update).unwrap_or(rest.len());
                self.read(&rest[..reads], &request.files, &mut report.answers, exports, cx)?;
                reads
            };
            rest = &rest[taken..];
        }
        Ok(())
    }

    /// Runs a program that only reads, and forgets its transient predicates.
    pub fn run_apart(&mut self, request: &Request, exports: &mut Vec<Staged>, cx: Context) -> Result<Report> {
        let transient = self.transient.clone();
        let report = self.run(request, exports, cx)?;
        self.transient = transient;
        Ok(report)
    }

    /// Checks the constraints, and gives the state to commit, with what has changed in it.
    pub fn finish(&mut self, cx: Context) -> Result<(State, ChangeSet)> {
        let mut state = self.current(cx)?;
        let changes = state.take_changes();
        let broken = |pred: &Pred| {
            state.table(pred).filter(|rows| matches!(pred, Pred::Violations(_)) && !rows.is_empty())
        };
        if changes.derived.iter().any(|pred| broken(pred).is_some()) {
            for constraint in state.catalog.blocks().values().flat_map(|block| &block.constraints) {
                let broken = broken(&Pred::Violations(constraint.text.as_str().into()));
                broken.map_or(Ok(()), |broken| holds(constraint, broken, cx))?;
            }
        }
        let block = self.transient.block.clone();
        if !block.constraints.is_empty() {
            let demanded = self.demanded(
                block.constraints.iter().map(|each| each.rule.clone()).collect(),
                Vec::new(),
                cx,
            )?;
            self.evaluate_apart(demanded, cx, |_, (broken, _), cx| {
                block.constraints.iter().zip(&broken).try_for_each(|(each, broken)| holds(each, broken, cx))
            })?;
        }
        Ok((state, changes))
    }

    /// The state so far, with its derived rows current.
    pub fn current(&mut self, cx: Context) -> Result<State> {
        self.refresh(cx)?;
        Ok(State { strings: self.strings(), ..State::clone(&self.state) })
    }

    pub fn schema(&self, pred: &str) -> Option<&Schema> {
        self.transient.schemas.get(pred).or_else(|| self.state.catalog.schemas.get(pred))
    }

    fn all_schemas(&self) -> FxHashMap<Name, Schema> {
        let all = self.state.catalog.schemas.iter().chain(&self.transient.schemas);
        all.map(|(pred, schema)| (pred.clone(), schema.clone())).collect()
    }

    fn is_transient(&self, pred: &str) -> bool {
        self.one_shot || juggledb_lang::is_transient(pred) || self.transient.schemas.contains_key(pred)
    }

    fn facts(&self, pred: &str) -> Option<&Table> {
        let facts = if self.is_transient(pred) { &self.transient.facts } else { &self.state.facts };
        facts.tables().get(pred)
    }

    fn refresh(&mut self, cx: Context) -> Result<()> {
        if self.pending.is_empty() {
            return Ok(());
        }
        let State { catalog, facts, derived, .. } = Arc::make_mut(&mut self.state);
        let cx = Context { trace: cx.trace.filter(|trace| trace.has_upkeep), ..cx };
        derived.refresh(
            catalog.installed(),
            &catalog.schemas,
            facts.tables(),
            std::mem::take(&mut self.pending),
            cx,
        )
    }
}

fn is_update(statement: &Statement) -> bool {
    matches!(statement, Statement::Update(_))
}

/// The most offending bindings that an error lists.
const BINDINGS_SHOWN: usize = 5;

fn holds(constraint: &Constraint, broken: &Table, cx: Context) -> Result<()> {
    if broken.is_empty() {
        return Ok(());
    }
    let mut message = String::from("the constraint does not hold");
    if !constraint.columns.is_empty() {
        message +=
            &if broken.len() == 1 { " for".into() } else { format!(" for {} bindings:", broken.len()) };
        let (rows, mut words) = (sorted_rows(broken, cx)?, Vec::new());
        let types = constraint.rule.head_types();
        for index in 0..rows.len().min(BINDINGS_SHOWN) {
            rows.row(index, &mut words);
            let mut binding = Vec::new();
            for (column, name) in constraint.columns.iter().enumerate() {
                let value = decode(types[column], &words[broken.level_of(column)..], cx.strings)?;
                binding.push(format!("{name} = {}", value.plain()));
            }
            message += if rows.len() == 1 { " " } else { "\n    " };
            message += &binding.join(", ");
        }
        message += if rows.len() > BINDINGS_SHOWN { "\n    ..." } else { "" };
    }
    Err(Error::new(ErrorKind::Constraint, message)
        .at(&constraint.rule.origin)
        .with_hint("nothing was changed: mend the facts, or the constraint"))
}
