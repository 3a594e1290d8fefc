//! Queries and exports, and finding the tables that any rule reads.

use std::collections::hash_map::Entry;

use juggledb_lang::ir::{Atom, Const, Literal, Name, Pred, Role, Rule, Schema, Stratum, Term, Type};
use juggledb_lang::{Query, Statement};
use juggledb_storage::Trie;
use rustc_hash::{FxHashMap, FxHashSet};

use super::check::settings;
use super::{Files, Found, Session, Transient};
use crate::context::Context;
use crate::error::Result;
use crate::exec;
use crate::formats::{self, Staged};
use crate::rewrite::demand;
use crate::table::{Table, Tables};

impl Session {
    /// Runs queries and exports. They see one state, so they are planned together and share steps.
    pub(super) fn read(
        &mut self,
        statements: &[Statement],
        files: &Files,
        answers: &mut Vec<Found>,
        exports: &mut Vec<Staged>,
        cx: Context,
    ) -> Result<()> {
        let (mut queries, mut targets) = (Vec::new(), Vec::new());
        for statement in statements {
            match statement {
                Statement::Query(query) => queries.push(query),
                Statement::Export(export) => {
                    let options = formats::Options::for_export(settings(export));
                    targets.push((
                        export,
                        files.resolve(export)?,
                        options.map_err(|error| error.at(&export.origin))?,
                    ));
                }
                Statement::Update(_) => {}
            }
        }
        let mut rules: Vec<Rule> = queries.iter().map(|query| query.rule.clone()).collect();
        let whole: Vec<Pred> = targets.iter().map(|(export, ..)| export.pred.clone().into()).collect();
        let mut fused = Vec::new();
        let mut tables = self.gather_but(&mut rules, &whole, Some(&mut fused), cx)?;
        rules.iter_mut().try_for_each(|rule| without_unknown_strings(rule, &mut tables, cx))?;
        for (query, table) in queries.into_iter().zip(exec::answer_fused(&rules, &fused, &tables, cx)?) {
            answers.push(found(query, &table, cx)?);
        }
        for (export, path, options) in targets {
            let staged = formats::export(
                &path,
                &options,
                self.known(&export.pred)?,
                &tables[&export.pred.clone().into()],
                cx,
            );
            exports.push(staged.map_err(|error| error.at(&export.origin))?);
        }
        Ok(())
    }

    /// The tables that `wanted` read, and those of `whole`. Transient predicates are computed only as far
    /// as that needs, and `wanted` are rewritten to read what was computed.
    pub(super) fn gather(&mut self, wanted: &mut [Rule], whole: &[Pred], cx: Context) -> Result<Tables> {
        self.gather_but(wanted, whole, None, cx)
    }

    /// The same. Given `fused`, it puts there the rules that are better run with their one reader.
    fn gather_but(
        &mut self,
        wanted: &mut [Rule],
        whole: &[Pred],
        fused: Option<&mut Vec<(usize, Rule)>>,
        cx: Context,
    ) -> Result<Tables> {
        self.transient.forget_stale();
        let Transient { strata, complete, .. } = &self.transient;
        let is_open = |stratum: &&Stratum| !stratum.preds.iter().all(|pred| complete.contains_key(pred));
        let open: FxHashSet<Pred> =
            strata.iter().filter(is_open).flat_map(|stratum| &stratum.preds).cloned().collect();
        let needs_any =
            wanted.iter().flat_map(Rule::reads).chain(whole.iter().cloned()).any(|pred| open.contains(&pred));
        let strata: Vec<Stratum> =
            strata.iter().filter(|stratum| needs_any && is_open(stratum)).cloned().collect();
        let mut strata = self.demanded(strata, wanted, whole);

        let mut taken = Vec::new();
        if let Some(fused) = fused {
            let is_wanted = |pred: &Pred| {
                whole.contains(pred)
                    || pred.named().and_then(|name| self.facts(name)).is_some_and(|facts| !facts.is_empty())
            };
            *fused = exec::take_fusable(&mut strata, wanted, &is_wanted);
            taken.extend(fused.iter().map(|(_, rule)| rule));
        }
        let rules = strata.iter().flat_map(|stratum| &stratum.rules).chain(&*wanted).chain(taken);
        let derived = || strata.iter().flat_map(|stratum| &stratum.preds);
        let mut tables = Tables::default();
        for pred in rules.flat_map(Rule::reads).chain(whole.iter().chain(derived()).cloned()) {
            if self.state.catalog.derives(&pred) {
                self.refresh(cx)?;
            }
            tables.extend(self.input(&pred, &open).map(|table| (pred, table.clone())));
        }
        if !strata.is_empty() {
            exec::evaluate(&strata, &mut tables, cx)?;
            let in_full = derived().filter(|&pred| open.contains(pred));
            self.transient
                .complete
                .extend(in_full.filter_map(|pred| Some((pred.clone(), tables.get(pred)?.clone()))));
        }
        Ok(tables)
    }

    /// What evaluation starts from: all of a predicate, or its stored facts if it is `open` to be derived.
    fn input(&self, pred: &Pred, open: &FxHashSet<Pred>) -> Option<&Table> {
        match self.transient.complete.get(pred) {
            Some(complete) if !open.contains(pred) => Some(complete),
            _ if self.state.catalog.derives(pred) => self.state.table(pred),
            _ => self.facts(pred.named()?),
        }
    }

    /// What is left of these transient strata under demand.
    pub(super) fn demanded(&self, strata: Vec<Stratum>, wanted: &mut [Rule], whole: &[Pred]) -> Vec<Stratum> {
        if strata.is_empty() {
            return Default::default();
        }
        let open: FxHashSet<Pred> = strata.iter().flat_map(|stratum| &stratum.preds).cloned().collect();
        let stored = |pred: &Pred| self.input(pred, &open).map_or(0, Table::len);
        let is_function = |pred: &Pred| self.schema(pred.name()).is_some_and(|schema| schema.is_function);
        demand::rewrite(strata, wanted, whole, &stored, &is_function)
    }

    pub(super) fn all_schemas(&self) -> FxHashMap<Name, Schema> {
        let all = self.state.catalog.schemas.iter().chain(&self.transient.schemas);
        all.map(|(pred, schema)| (pred.clone(), schema.clone())).collect()
    }
}

impl Transient {
    /// Forgets what was derived from facts that have changed since.
    fn forget_stale(&mut self) {
        let mut stale = std::mem::take(&mut self.touched);
        if stale.is_empty() || self.complete.is_empty() {
            return;
        }
        for stratum in self.strata.iter() {
            let mut inputs = stratum.rules.iter().flat_map(Rule::reads).chain(stratum.preds.iter().cloned());
            if inputs.any(|pred| stale.contains(&pred)) {
                stale.extend(stratum.preds.iter().cloned());
            }
        }
        self.complete.retain(|pred, _| !stale.contains(pred));
    }
}

/// Turns each atom with a string that the dictionary lacks to an empty table. Running the atom would add the
/// string, and the next commit would store what was only asked for.
fn without_unknown_strings(rule: &mut Rule, tables: &mut Tables, cx: Context) -> Result<()> {
    let mut body = std::mem::take(&mut rule.body);
    let mut atom = |atom: &mut Atom| {
        for index in 0..atom.args.len() {
            if let Term::Const(Const::String(text)) = &atom.args[index]
                && cx.strings.find(text)?.is_none()
                && let Some(table) = tables.get(&atom.pred)
            {
                let empty = Table::new(table.layouts.clone(), Trie::empty(table.rows.arity()));
                atom.pred = atom.pred.with(Role::Placeholder(0));
                atom.args[index] = Term::Var(rule.fresh(Type::String));
                tables.insert(atom.pred.clone(), empty);
            }
        }
        Ok(())
    };
    let mut outcome: Result<()> = Ok(());
    for literal in &mut body {
        literal.walk_mut(&mut |literal| {
            if let (Literal::Atom(found), Ok(())) = (literal, &outcome) {
                outcome = atom(found);
            }
        });
    }
    rule.body = body;
    outcome
}

/// A query's head tuples as its answer.
pub(super) fn found(query: &Query, table: &Table, cx: Context) -> Result<Found> {
    if query.rule.head.is_function {
        exec::check_keys(query.rule.head.pred.name(), &query.rule.head_types(), table, cx)
            .map_err(|error| error.at(&query.rule.origin))?;
    }
    let rows = crate::sorted::sorted_rows(table, cx)?;
    let mut strings = FxHashMap::default();
    for column in (0..query.types.len()).filter(|&column| query.types[column].required() == Type::String) {
        cx.control.check()?;
        let level = table.level_of(column);
        for id in (0..rows.len()).map(|row| rows.word(row, level)).filter(|&id| id != crate::table::NULL) {
            if let Entry::Vacant(entry) = strings.entry(id) {
                entry.insert(cx.strings.get(id)?.into());
            }
        }
    }
    Ok(Found { names: query.columns.clone(), types: query.types.clone(), rows, strings })
}
