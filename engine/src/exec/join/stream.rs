//! Pipelined execution: runs a step slice by slice, and takes each slice through the steps that read it.
//!
//! The planner has made sure that no binding of a reader spans two slices. Groups that do are merged at the end.

use std::time::Instant;

use juggledb_lang::ir::{Fold, Rule};

use super::compiled::Compiled;
use super::input::History;
use super::output::Ints;
use super::run::Run;
use super::sink::{PART, Part};
use super::summary::Summary;
use crate::context::Context;
use crate::error::Result;
use crate::plan::keeps_slices;
use crate::table::{Table, Tables};
use crate::trace::{Figures, Kernel, Recorder};

/// With fewer rows than a dozen slices have, a factor takes a few megabytes, and is simply stored.
const LARGE: usize = if cfg!(test) { 8 } else { 12 * PART };

/// A step, with those that take its rows as they come.
pub(crate) struct Pipe<'a> {
    /// Its place in the plan.
    pub index: usize,
    pub step: &'a Rule,
    pub ints: Ints,
    /// The rows that the planner expects of it.
    pub expected: f64,
    pub readers: Vec<Pipe<'a>>,
    pub recorder: Option<Recorder<'a>>,
}

/// What a step without readers makes of one slice.
enum Slice {
    Rows(Table),
    /// Groups that other slices may have too.
    Partial(Part),
}

impl Pipe<'_> {
    /// Whether a factor on the way is large, and the first step gives its groups in the order of their first key.
    pub(super) fn pays(&self, first: &Compiled) -> bool {
        fn largest(pipes: &[Pipe]) -> f64 {
            let factors = pipes.iter().filter(|pipe| !pipe.readers.is_empty());
            factors.map(|pipe| pipe.expected.max(largest(&pipe.readers))).fold(0.0, f64::max)
        }
        !self.readers.is_empty()
            && first.groups.max(largest(&self.readers)) >= LARGE as f64
            && first.dividers.first().is_some_and(|&(_, keys)| keys == 1)
    }

    /// The head tuples of each step that has no readers, with its place. It fails if an int passes 64 bits.
    pub(super) fn run(&self, first: &Compiled, tables: &Tables, cx: Context) -> Result<Vec<(usize, Table)>> {
        let mut slices = self.slices(first, false, tables, cx.threads, cx)?;
        let (mut found, mut empty, mut waiting) = (Vec::new(), tables.clone(), vec![self]);
        while let Some(pipe) = waiting.pop() {
            if !pipe.readers.is_empty() {
                empty.insert(pipe.step.head.pred.clone(), Table::empty(&pipe.step.head_types()));
                waiting.extend(&pipe.readers);
                continue;
            }
            let last = Compiled::new(pipe.step, &History::default(), &empty, cx)?;
            let run = Run::new(&last, &[], pipe.ints, &empty, cx);
            let (mut rows, mut partial) = (Vec::new(), Vec::new());
            for (_, slice) in slices.extract_if(.., |(index, _)| *index == pipe.index) {
                match slice {
                    Slice::Rows(table) => rows.push(table),
                    Slice::Partial(part) => partial.push(part),
                }
            }
            rows.extend(run.merge(partial)?.map(|part| run.writer.table(part, cx.threads)).transpose()?);
            found.push((pipe.index, run.join(rows)?));
        }
        Ok(found)
    }

    /// Runs the step on `tables`, and its readers on each slice of that. `all` threads work on the pipeline.
    fn slices(
        &self,
        compiled: &Compiled,
        is_partial: bool,
        tables: &Tables,
        all: usize,
        cx: Context,
    ) -> Result<Vec<(usize, Slice)>> {
        let (inputs, pred) = (compiled.fetch(tables, cx)?, &self.step.head.pred);
        let run = Run::new(compiled, &inputs, Ints::Checked, tables, cx);
        let summary = match &self.readers[..] {
            [only] => Summary::find(&compiled.output, only.step).map(|summary| (only, summary)),
            _ => None,
        };
        let nested = run.parts(!self.readers.is_empty(), &|part, threads| {
            if self.readers.is_empty() {
                let slice = if is_partial {
                    Slice::Partial(part)
                } else {
                    Slice::Rows(run.writer.table(part, threads)?)
                };
                return Ok(vec![(self.index, slice)]);
            }
            self.record(|figures| figures.rows += part.len as u64);
            if let Some((reader, summary)) = &summary {
                let folded = reader.timed(|| Kernel::Fold, all, || summary.of(part, run.writer.scope))?;
                return Ok(Vec::from_iter(folded.map(|part| (reader.index, Slice::Partial(part)))));
            }
            let (mut tables, mut found, cx) = (tables.clone(), Vec::new(), Context { threads, ..cx });
            tables.insert(pred.clone(), run.writer.table(part, threads)?);
            for reader in &self.readers {
                let next = Compiled::new(reader.step, &History::of_slices(pred), &tables, cx)?.undivided();
                let is_partial = reader.step.fold != Fold::Each && !keeps_slices(pred, reader.step);
                let slices = || reader.slices(&next, is_partial, &tables, all, cx);
                found.extend(reader.timed(|| next.kernel(), all, slices)?);
            }
            Ok(found)
        })?;
        Ok(nested.into_iter().flatten().collect())
    }

    /// Books a slice's time, that of its readers included, as a share of the time that all threads take.
    fn timed<T>(&self, kernel: impl FnOnce() -> Kernel, threads: usize, work: impl FnOnce() -> T) -> T {
        let started = Instant::now();
        let done = work();
        self.record(|figures| {
            figures.time += started.elapsed() / threads as u32;
            figures.kernel = Some(kernel());
        });
        done
    }

    pub(super) fn record(&self, change: impl FnOnce(&mut Figures)) {
        if let Some(recorder) = self.recorder {
            recorder.update(self.index, change);
        }
    }
}
