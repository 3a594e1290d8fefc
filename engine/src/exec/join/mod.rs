//! Runs one flat step: a multiway join that folds as it goes, and never lists its bindings.
//!
//! It is leapfrog triejoin, a batch of bindings at a time. `order` picks the order of the variables, and
//! `compile` turns it into a `pipeline` of instructions. A `machine` on each thread takes `morsels` through
//! those, and a `sink` folds what comes out. Estimates steer all these choices, but only ever the speed.

mod access;
mod body;
mod compile;
mod compiled;
mod expr;
mod frame;
mod holistic;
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
mod select;
mod sink;
mod sort;
mod sort_key;
mod stream;
mod summary;
#[cfg(test)]
mod tests;
mod top;
mod vector;

use juggledb_lang::ir::{Fold, Pred, Rule};
use smallvec::SmallVec;

use self::compiled::Compiled;
pub(crate) use self::expr::arithmetic::overflow;
use self::input::History;
use self::layered::Layers;
pub(crate) use self::output::Ints;
use self::run::Run;
pub(crate) use self::stream::Pipe;
use crate::context::Context;
use crate::error::{ErrorKind, Result};
use crate::table::{Layout, Table, Tables};
use crate::trace::Kernel;

/// A step's head tuples. It neither combines short forms nor checks a function's keys.
pub(crate) fn run(step: &Rule, ints: Ints, tables: &Tables, cx: Context) -> Result<Table> {
    Join::new(step.clone(), ints).run(tables, cx)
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

/// What running a step gave.
pub(crate) enum Made {
    Stored(Table),
    /// The head tuples at the ends of its pipeline, each with its step's place in the plan.
    Streamed(Vec<(usize, Table)>),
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

    pub fn ints(&self) -> Ints {
        self.ints
    }

    /// The step's head tuples, as a table.
    pub fn run(&mut self, tables: &Tables, cx: Context) -> Result<Table> {
        if let Fold::Sort { .. } = self.step.fold {
            return sort::run(&self.step, self.ints, tables, cx);
        }
        if self.step.is_holistic() {
            return holistic::run(&self.step, self.ints, tables, cx);
        }
        if self.has_no_rows(tables) {
            return Ok(Table::empty(&self.step.head_types()));
        }
        let ints = self.ints;
        let (compiled, inputs) = self.prepare(tables, cx)?;
        Run::new(compiled, &inputs, ints, tables, cx).table()
    }

    /// Runs it as the first step of `pipe`, whose readers take its rows as they come if that pays.
    pub fn run_into(&mut self, pipe: &Pipe, tables: &Tables, cx: Context) -> Result<Made> {
        if let Some(kernel) = self.other_kernel(tables) {
            pipe.record(|figures| figures.kernel = Some(kernel));
            return self.run(tables, cx).map(Made::Stored);
        }
        let (compiled, inputs) = self.prepare(tables, cx)?;
        pipe.record(|figures| figures.kernel = Some(compiled.kernel()));
        if pipe.pays(compiled) {
            match pipe.run(compiled, tables, cx) {
                // Step by step, there are wider ints to fall back on.
                Err(error) if error.kind() == ErrorKind::Overflow => {}
                ends => return ends.map(Made::Streamed),
            }
        }
        Run::new(compiled, &inputs, pipe.ints, tables, cx).table().map(Made::Stored)
    }

    /// Records how [`Join::run_into`] would run it.
    pub fn foresee(&self, pipe: &Pipe, tables: &Tables, cx: Context) -> Result<()> {
        let (kernel, is_streamed) = match self.other_kernel(tables) {
            Some(kernel) => (kernel, false),
            None => Compiled::new(&self.step, &self.history, tables, cx)
                .map(|own| (own.kernel(), pipe.pays(&own)))?,
        };
        pipe.record(|figures| (figures.kernel, figures.is_streamed) = (Some(kernel), is_streamed));
        Ok(())
    }

    /// How the step is run, unless it is one join.
    fn other_kernel(&self, tables: &Tables) -> Option<Kernel> {
        match self.step.fold {
            Fold::Sort { .. } => Some(Kernel::Sort),
            _ if self.step.is_holistic() => Some(Kernel::Sort),
            _ => self.has_no_rows(tables).then_some(Kernel::Nothing),
        }
    }

    fn has_no_rows(&self, tables: &Tables) -> bool {
        !matches!(self.step.fold, Fold::Groups { zero_if_empty: true, .. })
            && self.step.atoms().any(|atom| tables.get(&atom.pred).is_some_and(Table::is_empty))
    }

    /// The step as compiled for tables like these, and the tries that it reads.
    fn prepare(&mut self, tables: &Tables, cx: Context) -> Result<(&Compiled, Vec<Layers>)> {
        let key = self.cache_key(tables, cx)?;
        loop {
            let index = match self.compiled.iter().position(|(other, _)| *other == key) {
                Some(index) => index,
                None => {
                    self.compiled.drain(..self.compiled.len().saturating_sub(15));
                    self.compiled.push((key.clone(), Compiled::new(&self.step, &self.history, tables, cx)?));
                    self.compiled.len() - 1
                }
            };
            let compiled = &self.compiled[index].1;
            let inputs = compiled.fetch(tables, cx)?;
            let Some(at) = compiled.violated_dependency(&inputs) else {
                return Ok((&self.compiled[index].1, inputs));
            };
            self.history.note_violated_dependency(&compiled.inputs[at.input], at.level);
            self.compiled.remove(index);
        }
    }

    fn cache_key(&mut self, tables: &Tables, cx: Context) -> Result<CacheKey> {
        self.history.note_run();
        let mut cache_key = CacheKey::from_slice(&[self.history.runs() as u32]);
        for pred in &self.reads {
            self.history.note_table(pred, body::table(tables, pred)?);
        }
        if cx.orders.is_some() {
            self.history.note_upkeep();
        }
        for pred in &self.reads {
            let table = body::table(tables, pred)?;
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
