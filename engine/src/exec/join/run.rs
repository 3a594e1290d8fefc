//! One run of a compiled step: morsels through the pipeline, into sinks, and out as a table.

use juggledb_storage::{Word, parallel};

use super::compiled::Compiled;
use super::expr::Scope;
use super::frame::Frame;
use super::layered::Layers;
use super::machine::{Machine, Task};
use super::morsels;
use super::output::{HeadWriter, Ints};
use super::sink::{Part, Sink, merge};
use super::vector::NullMask;
use crate::context::Context;
use crate::error::{Error, ErrorKind, Result};
use crate::table::{Table, Tables, union_all};

/// The least estimated work, in nanoseconds, that is worth a morsel of its own.
const MORSEL: f64 = if cfg!(test) { 200.0 } else { 100_000.0 };

#[derive(Clone, Copy)]
pub(super) struct Run<'a> {
    compiled: &'a Compiled,
    inputs: &'a [Layers],
    pub writer: HeadWriter<'a>,
    threads: usize,
}

impl<'a> Run<'a> {
    pub fn new(
        compiled: &'a Compiled,
        inputs: &'a [Layers],
        ints: Ints,
        tables: &'a Tables,
        cx: Context<'a>,
    ) -> Run<'a> {
        let scope = Scope { vars: &compiled.vars, tables, cx };
        let writer = HeadWriter { output: &compiled.output, scope, is_wide: false, ints };
        Run { compiled, inputs, writer, threads: if compiled.is_serial { 1 } else { cx.threads } }
    }

    /// All the head tuples.
    pub fn table(self) -> Result<Table> {
        match self.whole() {
            Err(error) if error.kind() == ErrorKind::Overflow => {
                Run { writer: HeadWriter { is_wide: true, ..self.writer }, ..self }.whole()
            }
            result => result,
        }
    }

    fn whole(&self) -> Result<Table> {
        self.join(self.parts(false, &|part, threads| self.writer.table(part, threads))?)
    }

    /// Puts the tables of some parts together.
    pub fn join(&self, mut tables: Vec<Table>) -> Result<Table> {
        if tables.len() <= 1 {
            return tables.pop().map_or_else(|| self.writer.nothing(), Ok);
        }
        let (layouts, arity) = (tables[0].layouts.clone(), tables[0].rows.arity());
        let tries = tables.into_iter().map(|table| table.rows.flat()).collect::<Result<_, _>>()?;
        Ok(Table::new(layouts, union_all(tries, arity, self.writer.scope.cx.control)?))
    }

    /// Calls `finish`, with the threads that it may use, on parts whose groups are complete. With
    /// `by_first_key`, no two parts share a value of the first key.
    pub fn parts<T: Send>(
        &self,
        by_first_key: bool,
        finish: &(dyn Fn(Part, usize) -> Result<T> + Sync),
    ) -> Result<Vec<T>> {
        let (compiled, scope, is_wide) = (self.compiled, self.writer.scope, self.writer.is_wide);
        let mut machine = Machine::new(scope, self.inputs);
        let start = Frame::new(1, compiled.registers, compiled.vars.len());
        let pipeline = &compiled.pipeline
            [..compiled.scatter.as_ref().map_or(compiled.pipeline.len(), |scatter| scatter.start)];
        let morsels = morsels::cut(
            &mut machine,
            pipeline,
            start,
            self.morsels(),
            if compiled.dividers.is_empty() { 64 } else { 6 },
        )?;

        // Wide parts could differ in their layouts, so there is only one.
        let cut = if is_wide { 0 } else { compiled.sorted.min(if by_first_key { 1 } else { usize::MAX }) };
        let is_divider = |id| compiled.dividers.iter().any(|&(divider, keys)| divider == id && keys <= cut);
        let may_overlap = compiled.output.aggregates.is_empty() && !by_first_key && !is_wide;
        let are_complete = may_overlap || morsels.divider.is_none_or(is_divider);
        let grouping = compiled.grouping(&self.writer, self.inputs, cut);
        let threads = if morsels.tasks.len() > 1 { 1 } else { self.threads };
        let worker = || (Machine::new(scope, self.inputs), Sink::new(&grouping, scope.cx));
        let results = parallel::map(morsels.tasks, self.threads, worker, |(machine, sink), task| {
            let mut done = Vec::new();
            let mut deliver = |sink: &mut Sink| -> Result<()> {
                for part in sink.parts.drain(..if are_complete { sink.parts.len() } else { 0 }) {
                    if let Some(whole) = merge(vec![part], &grouping.kinds, threads, scope.cx)? {
                        done.push(finish(whole, threads)?);
                    }
                }
                Ok(())
            };
            machine.run(pipeline, task, &mut |machine, frame| {
                self.write(machine, frame, sink)?;
                deliver(sink)
            })?;
            sink.finish();
            deliver(sink)?;
            Ok::<_, Error>((done, std::mem::take(&mut sink.parts)))
        })?;
        let (done, partial): (Vec<_>, Vec<_>) = results.into_iter().unzip();
        let merged =
            self.merge(partial.into_iter().flatten().collect())?.map(|part| finish(part, self.threads));
        done.into_iter().flatten().map(Ok).chain(merged).collect()
    }

    /// Folds each binding's keys, as a row of words, into a value for each morsel. No sink is involved.
    pub fn fold_keys<T: Default + Send>(
        &self,
        fold: impl Fn(&mut T, &[Word]) -> Result<()> + Sync,
    ) -> Result<Vec<T>> {
        let (compiled, scope) = (self.compiled, self.writer.scope);
        let start = Frame::new(1, compiled.registers, compiled.vars.len());
        let machine = || Machine::new(scope, self.inputs);
        let morsels = morsels::cut(&mut machine(), &compiled.pipeline, start, self.morsels().min(16), 6)?;
        parallel::map(morsels.tasks, self.threads, machine, |machine, task| {
            let (mut folded, mut row) = (T::default(), Vec::new());
            machine.run(&compiled.pipeline, task, &mut |_, frame| {
                let mut columns = Vec::new();
                for var in compiled.output.keys.iter().filter_map(|(key, _)| key.var()) {
                    if !frame.values(var).write(self.writer.layout(var), &mut columns) {
                        return Err(super::overflow());
                    }
                }
                (0..frame.len).try_for_each(|at| {
                    row.clear();
                    row.extend(columns.iter().map(|words| words[at]));
                    fold(&mut folded, &row)
                })
            })?;
            Ok(folded)
        })
    }

    /// How many morsels to make. Where each ends up with most of the groups, there are few.
    fn morsels(&self) -> usize {
        let compiled = self.compiled;
        let most = match compiled.dividers.is_empty() && compiled.sorted < compiled.output.keys.len() {
            true => (compiled.cost / compiled.groups / 100.0).clamp(2.0, 64.0),
            false => 256.0,
        };
        (compiled.cost / MORSEL).min(most) as usize
    }

    fn write(&self, machine: &mut Machine, frame: Frame, sink: &mut Sink) -> Result<()> {
        let Some(scatter) = &self.compiled.scatter else { return self.writer.write(&frame, sink) };
        let (scope, nulls) = (self.writer.scope, &mut NullMask::default());
        let mut prefix = Vec::new();
        let keys = self.compiled.output.keys[..self.compiled.sorted]
            .iter()
            .map(|(key, var)| Ok((scope.evaluate(key, &frame, nulls)?, *var)));
        let keys = keys.collect::<Result<Vec<_>>>()?;
        let fit = keys.iter().all(|(values, var)| values.write(self.writer.layout(*var), &mut prefix));
        let outer = scatter.outer.as_ref().map(|outer| scope.evaluate(outer, &frame, nulls)).transpose()?;
        let (trie, parents) = (machine.trie(scatter.lists), frame.positions(scatter.parent));
        if fit && nulls.is_empty() && sink.scatter(scatter, trie, parents, &prefix, outer.as_deref())? {
            return Ok(());
        }
        machine.run(&self.compiled.pipeline, Task::whole(scatter.start, frame), &mut |_, frame| {
            self.writer.write(&frame, sink)
        })
    }

    /// Folds parts that may share groups into one.
    pub fn merge(&self, parts: Vec<Part>) -> Result<Option<Part>> {
        merge(parts, &self.writer.kinds(), self.threads, self.writer.scope.cx)
    }
}
