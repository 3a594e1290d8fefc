//! Runs one flat step: a multiway join that folds as it goes, and never lists its bindings.
//!
//! It is leapfrog triejoin, a batch of bindings at a time. `order` picks the order of the variables, and
//! `compile` turns it into a `pipeline` of instructions. A `machine` on each thread takes `morsels` through
//! those, and a `sink` folds what comes out. Estimates steer all these choices, but only ever the speed.

mod access;
mod body;
mod chain;
mod compile;
mod compiled;
mod estimate;
mod expr;
mod frame;
mod input;
mod intersect;
mod layered;
mod lists;
mod machine;
mod memo;
mod morsels;
mod multiply;
mod order;
mod output;
mod pipeline;
mod rows;
mod run;
mod sink;
mod sort;
mod summary;
#[cfg(test)]
mod tests;
mod vector;

use juggledb_lang::ir::{Fold, Pred, Rule};
use smallvec::SmallVec;

pub(crate) use self::chain::{can_follow, run_chain};
use self::compiled::Compiled;
pub(crate) use self::compiled::makes_strings;
pub(crate) use self::expr::arithmetic::overflow;
use self::input::History;
pub(crate) use self::output::Ints;
pub(crate) use self::rows::{Builder, union_all};
use self::run::Run;
use crate::context::Context;
use crate::error::Result;
use crate::table::{Layout, Table, Tables};

/// A step's head tuples. It neither combines short forms nor checks a function's keys.
pub(crate) fn run(step: &Rule, ints: Ints, tables: &Tables, cx: Context) -> Result<Table> {
    Join::new(step.clone(), ints).run(cx.control.threads(), tables, cx)
}

/// A step that keeps what it compiles, for tables that change.
#[derive(Clone)]
pub(crate) struct Join {
    step: Rule,
    reads: Vec<Pred>,
    ints: Ints,
    history: History,
    compiled: Vec<(CacheKey, Compiled)>,
}

/// All that tables must share for a compiled step to suit them too.
type CacheKey = SmallVec<[u32; 16]>;

impl Join {
    pub fn new(step: Rule, ints: Ints) -> Join {
        Join { reads: step.reads(), step, ints, history: History::default(), compiled: Vec::new() }
    }

    pub fn step(&self) -> &Rule {
        &self.step
    }

    pub fn reads(&self) -> &[Pred] {
        &self.reads
    }

    pub fn run(&mut self, threads: usize, tables: &Tables, cx: Context) -> Result<Table> {
        self.try_run(threads, tables, cx).map_err(|error| error.at(&self.step.origin))
    }

    fn try_run(&mut self, threads: usize, tables: &Tables, cx: Context) -> Result<Table> {
        if let Fold::Sort { keys, index, by, .. } = &self.step.fold {
            let halves = sort::halves(&self.step, keys, *index, by);
            let mut tables = tables.clone();
            tables
                .insert(halves.numbered, sort::number(&run(&halves.list, Ints::Wide, &tables, cx)?, by, cx)?);
            return run(&halves.head, self.ints, &tables, cx);
        }
        let is_empty = |pred: &Pred| tables.get(pred).is_some_and(Table::is_empty);
        if !matches!(self.step.fold, Fold::Groups { zero_if_empty: true, .. })
            && self.step.atoms().any(|atom| is_empty(&atom.pred))
        {
            return Ok(Table::empty(
                &self.step.head.args.iter().map(|arg| arg.ty(&self.step.vars)).collect::<Vec<_>>(),
            ));
        }
        let cache_key = self.cache_key(tables)?;
        loop {
            let index = match self.compiled.iter().position(|(other, _)| *other == cache_key) {
                Some(index) => index,
                None => {
                    self.compiled.drain(..self.compiled.len().saturating_sub(15));
                    self.compiled
                        .push((cache_key.clone(), Compiled::new(&self.step, &self.history, tables, cx)?));
                    self.compiled.len() - 1
                }
            };
            let compiled = &self.compiled[index].1;
            let inputs = compiled.fetch(tables, cx)?;
            let Some(at) = compiled.violated_dependency(&inputs) else {
                return Run::new(compiled, &inputs, self.ints, threads, tables, cx).table();
            };
            self.history.note_violated_dependency(&compiled.inputs[at.input], at.level);
            self.compiled.remove(index);
        }
    }

    fn cache_key(&mut self, tables: &Tables) -> Result<CacheKey> {
        self.history.note_run();
        let mut cache_key = CacheKey::from_slice(&[self.history.runs() as u32]);
        for pred in &self.reads {
            let table = body::table(tables, pred)?;
            self.history.note_table(pred, table);
            let size = (table.len() / 4 + 1).ilog2().div_ceil(2);
            cache_key.push(
                (self.history.reuses(pred) as u32) << 8
                    | size << 1
                    | u32::from(table.rows.cached_flat().is_none()),
            );
            let wide = (0..table.layouts.len()).filter(|&column| table.layouts[column] == Layout::WideInt);
            cache_key.extend(wide.map(|column| !(column as u32)));
        }
        Ok(cache_key)
    }
}
