//! Changing stored facts: unsigned facts, imports, and insert, delete and upsert statements.
//!
//! A function's keys are checked once a whole statement, or all of a program's facts and imports, are in.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use juggledb_lang::ir::{Name, Origin, Rule, Schema};
use juggledb_lang::{Action, Change, Facts as Listed, Program, Statement, Tuples, Values};
use juggledb_storage::{Column, Run, Trie, float_to_word};

use super::check::settings;
use super::{Report, Request, Session};
use crate::catalog::Facts;
use crate::context::Context;
use crate::error::{Error, ErrorKind, Result};
use crate::table::Table;
use crate::{exec, formats};

/// Rows for a predicate, with the first place that gave any.
type Batch<'a> = (Trie, &'a Origin);

impl Session {
    /// Takes in a program's unsigned facts and imports.
    pub(super) fn load(
        &mut self,
        program: &Program,
        request: &Request,
        report: &mut Report,
        cx: Context,
    ) -> Result<()> {
        let mut unchecked = Vec::new();
        let unsigned = self.tuples(program.facts.iter().map(|tuples| (Action::Insert, tuples)), cx)?;
        for (pred, rows) in &unsigned {
            let Some((rows, origin)) = &rows[Action::Insert as usize] else { continue };
            let run = match request.block.as_ref().filter(|_| !self.is_transient(pred)) {
                Some(block) => self.change_facts(pred, |facts| facts.restate(pred, block, Some(rows)))?,
                None => {
                    self.check_may_load(pred).map_err(|error| error.at(origin))?;
                    self.insert_and_delete(pred, rows, &Trie::empty(rows.arity()))?
                }
            };
            unchecked.push((*pred, run.added, *origin));
        }

        let started = Instant::now();
        let mut imported: BTreeMap<&Name, (Batch, bool)> = BTreeMap::new();
        for import in &program.imports {
            let at = |error: Error| {
                error
                    .at(&import.origin)
                    .if_stopped("raise the limit, or import fewer columns or rows at a time")
            };
            self.check_may_load(&import.pred).map_err(at)?;
            let dataset = request.files.dataset(import)?;
            let options = formats::Options::for_import(settings(import)).map_err(at)?;
            let (schema, is_declared) = (self.known(&import.pred)?, self.is_declared(&import.pred));
            let file = formats::import(&dataset, &options, schema, is_declared, cx).map_err(at)?;
            // Finding the types may have said the same.
            report.notices.retain(|notice| !file.notices.contains(notice));
            report.notices.extend(file.notices);
            report.imported.push((import.pred.clone(), file.table.len()));
            let none = Trie::empty(file.table.rows.arity());
            let ((rows, _), replaces) =
                imported.entry(&import.pred).or_insert(((none, &import.origin), false));
            *rows = rows.union(&file.table.rows.flat()?)?;
            *replaces |= options.replaces();
        }
        report.import += started.elapsed();
        for (pred, ((rows, origin), replaces)) in imported {
            let mut stale = Trie::empty(rows.arity());
            if replaces {
                stale = self.stored(pred).rows.flat()?;
                if let Some((own, _)) =
                    unsigned.get(pred).and_then(|rows| rows[Action::Insert as usize].as_ref())
                {
                    stale = stale.difference(own)?;
                }
            }
            unchecked.push((pred, self.insert_and_delete(pred, &rows, &stale)?.added, origin));
        }
        let check = |(pred, added, origin): &(&Name, Trie, &Origin)| {
            self.check_keys(pred, added, cx).map_err(|error| error.at(origin))
        };
        unchecked.iter().try_for_each(check)
    }

    /// Runs the update that stands first, and with it those after it that commute with it: a long list
    /// of inserts is one change. Returns their number.
    pub(super) fn update(&mut self, statements: &[Statement], cx: Context) -> Result<usize> {
        let only_lists = |statement: &Statement, action| {
            let is_listed =
                |change: &Change| change.action == action && matches!(change.tuples, Tuples::Listed(_));
            matches!(statement, Statement::Update(changes) if changes.iter().all(is_listed))
        };
        let alike = |action| statements.iter().take_while(|statement| only_lists(statement, action)).count();
        let taken =
            [Action::Insert, Action::Delete, Action::DeleteKeys].map(alike).into_iter().fold(1, usize::max);
        let changes = statements[..taken].iter().flat_map(|statement| match statement {
            Statement::Update(changes) => &changes[..],
            _ => &[],
        });
        for (pred, batches) in self.tuples(changes.map(|change| (change.action, &change.tuples)), cx)? {
            let origin = batches.iter().flatten().map(|&(_, origin)| origin).next();
            let rows =
                ACTIONS.into_iter().zip(batches).filter_map(|(action, batch)| Some((action, batch?.0)));
            self.apply(pred, rows, cx).map_err(|error| origin.into_iter().fold(error, Error::at))?;
        }
        Ok(taken)
    }

    /// Changes a predicate's facts as one statement does: deletes go first.
    pub fn apply(
        &mut self,
        pred: &Name,
        changes: impl IntoIterator<Item = (Action, Trie)>,
        cx: Context,
    ) -> Result<()> {
        if self.state.read_only.is_some() && !self.is_transient(pred) {
            return Err(read_only(pred));
        }
        let table = self.stored(pred);
        let (mut insert, mut delete) = (None::<Trie>, Trie::empty(table.rows.arity()));
        for (action, rows) in changes {
            match action {
                Action::Insert => {}
                Action::Delete => delete = delete.union(&rows)?,
                Action::DeleteKeys | Action::Upsert => {
                    delete = delete.union(&table.rows.matching(&rows, table.key_width())?)?;
                }
            }
            if matches!(action, Action::Insert | Action::Upsert) {
                insert = Some(insert.map_or(Ok(rows.clone()), |earlier| earlier.union(&rows))?);
            }
        }
        let run = match &insert {
            Some(insert) => self.insert_and_delete(pred, insert, &delete)?,
            None => {
                self.change_facts(pred, |facts| facts.update(pred, &Trie::empty(delete.arity()), &delete))?
            }
        };
        self.check_keys(pred, &run.added, cx)
    }

    pub fn known(&self, pred: &str) -> Result<&Schema> {
        self.schema(pred).ok_or_else(|| {
            Error::new(ErrorKind::UnknownPredicate, format!("nothing declares or defines `{pred}`"))
        })
    }

    fn stored(&self, pred: &str) -> &Table {
        self.facts(pred).expect("every checked predicate has a table of facts")
    }

    fn insert_and_delete(&mut self, pred: &Name, insert: &Trie, delete: &Trie) -> Result<Run> {
        self.keep(pred);
        self.change_facts(pred, |facts| facts.update(pred, insert, delete))
    }

    /// The one way in which facts change, so that all that is derived from them learns of it.
    pub(super) fn change_facts(
        &mut self,
        pred: &Name,
        change: impl FnOnce(&mut Facts) -> Result<Run>,
    ) -> Result<Run> {
        if self.is_transient(pred) {
            self.transient.touched.insert(pred.clone().into());
            return change(&mut self.transient.facts);
        }
        let before = self.stored(pred).clone();
        let run = change(&mut Arc::make_mut(&mut self.state).facts)?;
        if !run.is_empty() {
            self.pending.record(&pred.clone().into(), before, run.clone())?;
            self.transient.complete.clear();
        }
        Ok(run)
    }

    /// A read-only database takes facts and imports only for predicates that it does not store.
    fn check_may_load(&self, pred: &str) -> Result<()> {
        let is_stored = self.state.read_only.as_ref().is_some_and(|stored| stored.schemas.contains_key(pred));
        if is_stored { Err(read_only(pred)) } else { Ok(()) }
    }

    fn check_keys(&self, pred: &Name, added: &Trie, cx: Context) -> Result<()> {
        if added.is_empty() || !self.known(pred)?.is_function {
            return Ok(());
        }
        exec::check_added_keys(pred, &self.known(pred)?.types, self.stored(pred), added, cx)
    }

    /// The rows that these tuples stand for now, by predicate and then in the order of [`ACTIONS`].
    fn tuples<'a>(
        &mut self,
        all: impl Iterator<Item = (Action, &'a Tuples)>,
        cx: Context,
    ) -> Result<BTreeMap<&'a Name, [Option<Batch<'a>>; ACTIONS.len()]>> {
        let mut listed: BTreeMap<(&Name, usize), Vec<&Listed>> = BTreeMap::new();
        let (mut rules, mut targets) = (Vec::<Rule>::new(), Vec::new());
        for (action, tuples) in all {
            match tuples {
                Tuples::Listed(facts) => {
                    listed.entry((&facts.pred, action as usize)).or_default().push(facts)
                }
                Tuples::Computed(rule) => {
                    rules.push(Rule::clone(rule));
                    targets.push((tuples, action as usize));
                }
            }
        }
        let mut parts: BTreeMap<(&Name, usize), (Vec<Trie>, &Origin)> = BTreeMap::new();
        for (target, lists) in listed {
            parts.insert(target, (vec![encode(&lists, cx)?], &lists[0].origin));
        }
        if !rules.is_empty() {
            let (answers, _) = self.answer(rules, Vec::new(), cx)?;
            for ((tuples, action), table) in targets.into_iter().zip(answers) {
                let (tries, _) =
                    parts.entry((tuples.pred(), action)).or_insert((Vec::new(), tuples.origin()));
                tries.push(table.rows.flat()?);
            }
        }
        let mut found: BTreeMap<_, [_; ACTIONS.len()]> = BTreeMap::new();
        for ((pred, action), (tries, origin)) in parts {
            found.entry(pred).or_default()[action] =
                Some((Trie::union_all(tries[0].arity(), tries)?, origin));
        }
        Ok(found)
    }
}

/// In the order of their discriminants.
const ACTIONS: [Action; 4] = [Action::Insert, Action::Delete, Action::DeleteKeys, Action::Upsert];

/// Lists of tuples for one predicate. There is at least one.
fn encode(lists: &[&Listed], cx: Context) -> Result<Trie> {
    let mut columns = Vec::new();
    for index in 0..lists[0].columns.len() {
        let (mut first, mut second) = (Column::default(), None::<Column>);
        for values in lists.iter().map(|list| &list.columns[index]) {
            match values {
                Values::Int(ints) => first.extend_from_words(ints),
                Values::Float(floats) => floats.iter().for_each(|&float| first.push(float_to_word(float))),
                Values::Boolean(truths) => truths.iter().for_each(|&truth| first.push(truth.into())),
                Values::String(strings) => {
                    first.extend_from_words(&cx.strings.intern_all(strings.iter().map(|text| &**text))?)
                }
                Values::Other(_, values) => {
                    let mut words = Vec::with_capacity(values.len());
                    values
                        .iter()
                        .try_for_each(|value| crate::table::encode(value, cx.strings, &mut words))?;
                    first.extend_from_words(&words);
                }
                Values::Complex(pairs) => pairs.iter().for_each(|&(re, im)| {
                    first.push(float_to_word(re));
                    second.get_or_insert_default().push(float_to_word(im));
                }),
            }
        }
        columns.push(first);
        columns.extend(second);
        cx.control.check()?;
    }
    Ok(if columns.is_empty() { Trie::unit() } else { Trie::from_columns(columns, cx.control.threads())? })
}

fn read_only(pred: &str) -> Error {
    Error::new(ErrorKind::ReadOnly, format!("`{pred}` cannot be changed: the database is read-only"))
        .with_hint("a predicate whose name starts with `_` can be")
}
