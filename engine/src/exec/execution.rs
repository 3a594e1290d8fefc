//! One run of one plan: its pipelines in turn, each step on the dense kernel, the sweep or the join.
//!
//! A factor is dropped after its last reader, unless its [`Slot`] keeps it for the next run.

use std::borrow::Cow;
use std::time::Instant;

use juggledb_lang::QUERY;
use juggledb_lang::ir::Pred;
use juggledb_storage::Relation;
use rustc_hash::FxHashMap;

use super::join::{Join, Made, Pipe};
use super::{dense, sweep};
use crate::context::Context;
use crate::control::{Control, Progress};
use crate::error::Result;
use crate::plan::Plan;
use crate::table::{Table, Tables};
use crate::trace::{Kernel, Recorder, Trace};

/// What a step keeps from one run to the next.
#[derive(Clone)]
pub(super) struct Slot {
    pub join: Join,
    pub may_stream: bool,
    /// Whether `last` is to be set.
    pub is_kept: bool,
    /// Its factor, and the rows that it was computed from.
    last: Option<(Table, Vec<Relation>)>,
}

impl Slot {
    pub fn new(join: Join) -> Slot {
        Slot { join, may_stream: true, is_kept: false, last: None }
    }

    /// Lets go of a factor whose inputs have changed.
    pub fn forget_unless_of(&mut self, tables: &Tables) {
        let is_current = |rows: &Relation| tables.values().any(|table| table.rows.same(rows));
        self.last.take_if(|(_, inputs)| !inputs.iter().all(is_current));
    }
}

pub(super) struct Execution<'a> {
    plan: &'a Plan,
    slots: &'a mut [Slot],
    /// What the plan reads, and the factors that are still to be read.
    tables: Cow<'a, Tables>,
    /// For each factor, the steps that have yet to read it.
    unread: FxHashMap<Pred, usize>,
    outputs: Vec<(usize, Table)>,
    recorder: Option<Recorder<'a>>,
    cx: Context<'a>,
}

impl<'a> Execution<'a> {
    /// The plan's outputs, in order. It `reads` these of the `tables`.
    pub fn run(
        plan: &'a Plan,
        slots: &'a mut [Slot],
        reads: &[Pred],
        tables: &'a Tables,
        recorder: Option<Recorder<'a>>,
        cx: Context<'a>,
    ) -> Result<Vec<Table>> {
        let (mut tables, mut unread) = (Cow::Borrowed(tables), FxHashMap::default());
        if plan.steps.iter().any(|step| step.output.is_none()) {
            tables = Cow::Owned(
                reads.iter().filter_map(|pred| Some((pred.clone(), tables.get(pred)?.clone()))).collect(),
            );
            let factors =
                slots.iter().flat_map(|slot| slot.join.reads()).filter(|pred| !tables.contains_key(pred));
            factors.for_each(|pred| *unread.entry(pred.clone()).or_default() += 1);
        }
        let mut execution = Execution { plan, slots, tables, unread, outputs: Vec::new(), recorder, cx };
        plan.schedule.iter().try_for_each(|&root| execution.pipeline(root))?;
        execution.outputs.sort_by_key(|(output, _)| *output);
        Ok(execution.outputs.into_iter().map(|(_, table)| table).collect())
    }

    /// Runs a step, and all that it could stream its rows to.
    fn pipeline(&mut self, index: usize) -> Result<()> {
        let (plan, slot) = (self.plan, &mut self.slots[index]);
        let step = &plan.steps[index];
        let read = slot.join.reads().iter().filter(|_| slot.is_kept);
        let inputs: Vec<Relation> =
            read.filter_map(|pred| Some(self.tables.get(pred)?.rows.clone())).collect();
        let is_current =
            |(_, before): &(_, Vec<Relation>)| before.iter().zip(&inputs).all(|(a, b)| a.same(b));
        let made = match (slot.last.take().filter(is_current), self.cx.trace) {
            (Some((table, _)), _) => Ok(Made::Stored(table)),
            (None, None) => self.step(index, self.cx),
            (None, Some(trace)) => self.traced(index, trace),
        };
        match made
            .map_err(|error| error.at(&step.rule.origin).if_stopped("raise the limit, or narrow the rule"))?
        {
            Made::Stored(table) => {
                let slot = &mut self.slots[index];
                slot.last = slot.is_kept.then(|| (table.clone(), inputs));
                self.release(index);
                self.store(index, table);
                step.edge.readers().iter().try_for_each(|&reader| self.pipeline(reader))
            }
            Made::Streamed(ends) => {
                plan.pipeline(index).into_iter().for_each(|member| self.release(member));
                ends.into_iter().for_each(|(end, table)| self.store(end, table));
                Ok(())
            }
        }
    }

    fn step(&mut self, index: usize, cx: Context) -> Result<Made> {
        let rule = &self.plan.steps[index].rule;
        cx.control.report(Progress::Step { name: &rule.head.pred.text() });
        let made = match sweep::run(rule, self.slots[index].join.ints(), &self.tables, cx)? {
            Some(table) => Some((table, Kernel::Sweep)),
            None => dense::run(rule, &self.tables, cx)?.map(|table| (table, Kernel::Dense)),
        };
        if let Some((table, kernel)) = made {
            self.recorder.inspect(|recorder| recorder.update(index, |figures| figures.kernel = Some(kernel)));
            return Ok(Made::Stored(table));
        }
        let pipe = self.pipe(index, self.slots[index].may_stream);
        self.slots[index].join.run_into(&pipe, &self.tables, cx)
    }

    fn pipe(&self, index: usize, has_readers: bool) -> Pipe<'a> {
        let step = &self.plan.steps[index];
        let readers = step.edge.readers().iter().filter(|_| has_readers);
        Pipe {
            index,
            step: &step.rule,
            ints: self.slots[index].join.ints(),
            expected: step.size.map_or(0.0, |size| size.rows),
            readers: readers.map(|&reader| self.pipe(reader, true)).collect(),
            recorder: self.recorder,
        }
    }

    /// Notes that a step has read its inputs.
    fn release(&mut self, index: usize) {
        for pred in self.slots[index].join.reads() {
            if let Some(left) = self.unread.get_mut(pred) {
                *left -= 1;
                if *left == 0 {
                    self.tables.to_mut().remove(pred);
                }
            }
        }
    }

    fn store(&mut self, index: usize, table: Table) {
        let step = &self.plan.steps[index];
        match step.output {
            Some(output) => self.outputs.push((output, table)),
            None => _ = self.tables.to_mut().insert(step.rule.head.pred.clone(), table),
        }
    }

    /// Runs a step and books its figures, be that up to an error.
    fn traced(&mut self, index: usize, trace: &Trace) -> Result<Made> {
        let (plan, cx, recorder) = (self.plan, self.cx, self.recorder.expect("a traced plan has a recorder"));
        let members = plan.pipeline(index);
        let time = |step: &usize| recorder.update(*step, |figures| figures.time);
        let (before, started) = (Vec::from_iter(members.iter().map(time)), Instant::now());
        let made = match trace.budget() {
            Some(budget) => match self.within(&budget, index, trace)? {
                Some(made) => Ok(made),
                None => return Ok(Made::Stored(Table::empty(&plan.steps[index].rule.head_types()))),
            },
            None => self.step(index, cx),
        };
        recorder.update(index, |figures| figures.time += started.elapsed());
        let ran = if matches!(made, Ok(Made::Stored(_))) { 1 } else { members.len() };
        let peak = cx.control.take_peak();
        for &member in &members[..ran] {
            let readers = plan.steps[member].edge.readers();
            // So far a step's time includes that of its readers, which come after it.
            let theirs = members.iter().zip(&before).filter(|(other, _)| readers.contains(other));
            let theirs = theirs.map(|(other, before)| time(other) - *before).sum();
            recorder.update(member, |figures| {
                (figures.runs, figures.peak) = (figures.runs + 1, figures.peak.max(peak));
                figures.time = figures.time.saturating_sub(theirs);
                figures.is_streamed = matches!(made, Ok(Made::Streamed(_))) && !readers.is_empty();
            });
        }
        let add = |step, table: &Table| recorder.update(step, |figures| figures.rows += table.len() as u64);
        match made.as_ref() {
            Ok(Made::Stored(table)) => add(index, table),
            Ok(Made::Streamed(ends)) => ends.iter().for_each(|(end, table)| add(*end, table)),
            Err(_) => {}
        }
        made
    }

    /// For a plain `explain`: runs a step if its inputs are known, another step may read it, and the budget
    /// covers it. Otherwise it only notes how the step would be run.
    fn within(&mut self, budget: &Control, index: usize, trace: &Trace) -> Result<Option<Made>> {
        let (step, cx, recorder) = (&self.plan.steps[index], self.cx, self.recorder.expect("it is traced"));
        let reads_unknown = self.slots[index].join.reads().iter().any(|pred| trace.is_unknown(pred));
        let is_answer = step.output.is_some() && **step.rule.head.pred.name() == *QUERY;
        let made = match (!reads_unknown && !is_answer)
            .then(|| self.step(index, Context { control: budget, ..cx }))
        {
            Some(Err(error)) if !budget.is_spent() => return Err(error),
            made => made.and_then(Result::ok),
        };
        if made.is_none() || step.output.is_none() {
            trace.set_unknown(&step.rule.head.pred, made.is_none());
        }
        let is_blind = |pred: &Pred| match self.plan.steps[..index]
            .iter()
            .rposition(|other| other.rule.head.pred == *pred)
        {
            Some(factor) => recorder.update(factor, |figures| figures.has_unknown_input),
            None => trace.is_unknown(pred),
        };
        let is_blind = reads_unknown && self.slots[index].join.reads().iter().any(is_blind);
        recorder.update(index, |figures| {
            figures.is_cut_short |= made.is_none();
            figures.has_unknown_input |= is_blind;
        });
        if made.is_none() && !reads_unknown {
            let pipe = self.pipe(index, self.slots[index].may_stream);
            match dense::suits(&step.rule, &self.tables, cx)? {
                _ if sweep::suits(&step.rule, &self.tables) => {
                    recorder.update(index, |figures| figures.kernel = Some(Kernel::Sweep))
                }
                true => recorder.update(index, |figures| figures.kernel = Some(Kernel::Dense)),
                false => self.slots[index].join.foresee(&pipe, &self.tables, cx)?,
            }
        }
        Ok(made)
    }
}
