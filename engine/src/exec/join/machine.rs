//! Runs a pipeline, depth first, a frame at a time. Its stack is on the heap, so a long rule is no danger.

use std::borrow::Cow;

use juggledb_lang::ir::{Cmp, Expr, Type, Var};
use juggledb_storage::{Trie, Word};

use super::access::{self, ABSENT, Limit};
use super::expr::Scope;
use super::frame::{Frame, Live, Register};
use super::layered::{self, Layers};
use super::memo::{Ranks, Results, Verdicts};
use super::multiply::{self, Meeting, Window};
use super::pipeline::{Instruction, List, Op, Pipeline, Place, Prefix};
use super::rows::RowSet;
use super::select::Selection;
use super::vector::{NullMask, Vector, rows_where};
use crate::error::Result;
use crate::table::Layout;

/// Work to do: a frame that has come to an instruction, and the part of that instruction's output that is wanted.
pub(super) struct Task {
    pub at: usize,
    pub frame: Frame,
    pub window: Window,
}

impl Task {
    pub fn whole(at: usize, frame: Frame) -> Task {
        Task { at, frame, window: Window::ALL }
    }
}

/// One thread's state for one run of a join.
pub(super) struct Machine<'a> {
    pub scope: Scope<'a>,
    pub inputs: &'a [Layers],
    meetings: Vec<Option<Meeting<'a>>>,
    selections: Vec<Option<Selection>>,
    verdicts: Vec<Option<Verdicts>>,
    results: Vec<Option<Results>>,
    ranks: Vec<Option<Ranks<'a>>>,
}

fn parents(frame: &Frame, parent: Option<Register>) -> &[u32] {
    parent.map_or(&[], |register| frame.positions(register))
}

fn entry<T: Default>(all: &mut Vec<T>, id: usize) -> &mut T {
    if all.len() <= id {
        all.resize_with(id + 1, T::default);
    }
    &mut all[id]
}

impl<'a> Machine<'a> {
    pub fn new(scope: Scope<'a>, inputs: &'a [Layers]) -> Machine<'a> {
        let (meetings, selections, verdicts, results, ranks) = Default::default();
        Machine { scope, inputs, meetings, selections, verdicts, results, ranks }
    }

    pub fn trie(&self, at: Place) -> &'a Trie {
        &self.inputs[at.input][0].0
    }

    /// Hands `emit` each frame that reaches the pipeline's end.
    pub fn run(
        &mut self,
        pipeline: &[Instruction],
        task: Task,
        emit: &mut dyn FnMut(&mut Machine<'a>, Frame) -> Result<()>,
    ) -> Result<()> {
        let (mut next, mut stack) = (Some(task), Vec::new());
        while let Some(task) = next.take().or_else(|| stack.pop()) {
            if let Some(frame) = self.advance(pipeline, task, &mut stack)? {
                emit(self, frame)?;
            }
        }
        Ok(())
    }

    /// Takes one frame to the end, unless it runs out of bindings, and stacks the work that it leaves.
    fn advance(
        &mut self,
        pipeline: &[Instruction],
        task: Task,
        stack: &mut Vec<Task>,
    ) -> Result<Option<Frame>> {
        self.scope.cx.control.check()?;
        let Task { at, mut frame, mut window } = task;
        for (at, instruction) in pipeline.iter().enumerate().skip(at) {
            if let Op::Expand { list, position } = &instruction.op
                && multiply::expand_in_place(&mut frame, list, *position, &window)
            {
                window = Window::ALL;
            } else if instruction.op.multiplies() {
                let made = self.multiply(instruction, &frame, &mut window)?;
                if !window.is_spent(frame.len) {
                    stack.push(Task { at, frame, window });
                }
                (frame, window) = (made, Window::ALL);
            } else {
                self.transform(instruction, &mut frame)?;
            }
            if frame.len == 0 {
                return Ok(None);
            }
        }
        Ok(Some(frame))
    }

    /// Makes about a batch of bindings, and moves the window past them.
    fn multiply(&mut self, instruction: &Instruction, frame: &Frame, window: &mut Window) -> Result<Frame> {
        let live = &instruction.live;
        Ok(match &instruction.op {
            Op::Expand { list, position } => multiply::expand(frame, list, *position, window, live),
            Op::Range { low, high, step, var } => {
                multiply::count_up(frame, [*low, *high, *step], *var, window, live)?
            }
            Op::Intersect { lists, var } => {
                let is_float = self.is_float(*var);
                let meeting = self.meeting(instruction.id, lists.iter().map(|(list, _)| list))?;
                let (mut made, keys) = meeting.intersect(frame, lists, window, live);
                *made.values_mut(*var) = Vector::from_words(keys, is_float);
                made
            }
            Op::Scan { prefixes, limits, var } => {
                let nulls = &mut NullMask::default();
                let limits = limits
                    .iter()
                    .map(|(cmp, limit)| self.limit(*cmp, limit, frame, nulls))
                    .collect::<Result<Vec<_>>>()?;
                let each = prefixes
                    .iter()
                    .map(|prefix| Ok((&self.inputs[prefix.input], self.keys(prefix, frame, nulls)?)));
                let (rows, keys) =
                    multiply::scan(&each.collect::<Result<Vec<_>>>()?, &limits, frame.len, nulls, window)?;
                let mut made = frame.pick(&rows, live);
                *made.values_mut(*var) = Vector::from_words(keys, self.is_float(*var));
                made
            }
            Op::Union { branches, origin, vars } => {
                window.row = frame.len;
                self.union(branches, *origin, vars, frame, live)?
            }
            _ => frame.clone(),
        })
    }

    /// Runs an instruction that makes at most one binding of each.
    fn transform(&mut self, instruction: &Instruction, frame: &mut Frame) -> Result<()> {
        let (len, nulls) = (frame.len, &mut NullMask::default());
        let mut kept = None;
        match &instruction.op {
            Op::Open { list, parent } => {
                let (starts, ends) =
                    access::open(self.trie(list.at), list.at.level, parents(frame, *parent), len)?;
                (*frame.positions_mut(list.starts), *frame.positions_mut(list.ends)) = (starts, ends);
            }
            Op::Descend { parents, list } => {
                let level = self.trie(list.at).level(list.at.level);
                for (from, to) in [(parents.starts, list.starts), (parents.ends, list.ends)] {
                    *frame.positions_mut(to) = level.gather_starts(frame.positions(from))?;
                }
            }
            Op::Select { at, position, tests } => {
                let selection = match entry(&mut self.selections, instruction.id) {
                    Some(selection) => *selection,
                    unknown => *unknown.insert(Selection::new(tests, &self.scope, frame)?),
                };
                kept = selection.rows(self.trie(*at).level(at.level), frame.positions(*position))?;
            }
            Op::Narrow { list, cmp, limit } => {
                let limit = self.limit(*cmp, limit, frame, nulls)?;
                let mut edges = (frame.positions(list.starts).to_vec(), frame.positions(list.ends).to_vec());
                limit.narrow(self.trie(list.at), list.at.level, &mut edges)?;
                (*frame.positions_mut(list.starts), *frame.positions_mut(list.ends)) = edges;
            }
            Op::Extreme { list, is_last } => {
                let edges = frame.positions(list.starts).iter().zip(frame.positions(list.ends));
                let moved =
                    edges.map(
                        |(&start, &end)| {
                            if *is_last { end.saturating_sub(1).max(start) } else { end.min(start + 1) }
                        },
                    );
                *frame.positions_mut(if *is_last { list.starts } else { list.ends }) = moved.collect();
            }
            Op::Count { lists, count } => {
                let counts: Vec<i64> = match &lists[..] {
                    [list] => access::rows_in(
                        self.trie(list.at),
                        list.at.level,
                        frame.positions(list.starts),
                        frame.positions(list.ends),
                    )?,
                    _ => self.meeting(instruction.id, lists.iter())?.count(frame, lists),
                };
                kept = Some(rows_where(len, |row| counts[row] > 0));
                *frame.values_mut(*count) = counts.into();
            }
            Op::Seek { at, parent, key, position } => {
                let keys = self.scope.keys(key, frame, nulls)?;
                let found = access::seek(self.trie(*at), at.level, parents(frame, *parent), &keys)?;
                if found.iter().fold(false, |any, &position| any | (position == ABSENT)) {
                    kept = Some(rows_where(len, |row| found[row] != ABSENT));
                }
                *frame.positions_mut(*position) = found;
            }
            Op::Load { at, position, var } => {
                let words = access::load(self.trie(*at), at.level, frame.positions(*position))?;
                *frame.values_mut(*var) = Vector::from_words(words, self.is_float(*var));
            }
            Op::Weigh { at, parent, count } => {
                *frame.values_mut(*count) =
                    access::rows_under(self.trie(*at), at.level, parents(frame, *parent), len)?.into();
            }
            Op::Tally { prefix, count } => {
                let counts =
                    layered::tally(&self.inputs[prefix.input], &self.keys(prefix, frame, nulls)?, len)?;
                kept = Some(rows_where(len, |row| counts[row] > 0));
                *frame.values_mut(*count) = counts.into();
            }
            Op::Filter(cmp, left, right) => kept = Some(self.scope.filter(*cmp, left, right, frame)?),
            Op::FilterString { var, tests, origin } => {
                let mut verdicts = entry(&mut self.verdicts, instruction.id).take().unwrap_or_default();
                let test = |new: &Frame| self.exists(std::slice::from_ref(tests), *origin, new);
                kept = Some(verdicts.filter(*var, frame, test)?);
                self.verdicts[instruction.id] = Some(verdicts);
            }
            Op::CompareStrings(cmp, left, right) => {
                let ranks = entry(&mut self.ranks, instruction.id).get_or_insert_default();
                let sides = [left, right].map(|var| frame.values(*var).ints());
                let by_text = || self.scope.filter(*cmp, &Expr::Var(*left), &Expr::Var(*right), frame);
                kept = Some(ranks.filter(*cmp, sides, self.scope.cx.strings)?.map_or_else(by_text, Ok)?);
            }
            Op::Assign(var, value) => {
                *frame.values_mut(*var) = self.scope.evaluate(value, frame, nulls)?.into_owned()
            }
            Op::AssignByString { string, var, value } => {
                *frame.values_mut(*var) = entry(&mut self.results, instruction.id)
                    .get_or_insert_default()
                    .evaluate(&self.scope, *string, value, frame, nulls)?;
            }
            Op::Exists { branches, origin, is_negated } => {
                let is_found = self.exists(branches, *origin, frame)?;
                kept = Some(rows_where(len, |row| is_found[row] != *is_negated));
            }
            _ => {}
        }
        if !nulls.is_empty() {
            kept.get_or_insert_with(|| (0..len as u32).collect()).retain(|&row| !nulls.has(row as usize));
        }
        kept.inspect(|rows| frame.retain(rows, &instruction.live));
        Ok(())
    }

    fn is_float(&self, var: Var) -> bool {
        self.scope.vars[var.index()].ty == Type::Float
    }

    fn keys<'f>(
        &self,
        prefix: &Prefix,
        frame: &'f Frame,
        nulls: &mut NullMask,
    ) -> Result<Vec<Cow<'f, [Word]>>> {
        prefix.keys.iter().map(|key| self.scope.keys(key, frame, nulls)).collect()
    }

    fn meeting<'l>(&mut self, id: usize, lists: impl Iterator<Item = &'l List>) -> Result<&mut Meeting<'a>> {
        let meeting = match entry(&mut self.meetings, id).take() {
            Some(meeting) => meeting,
            None => Meeting::new(&lists.map(|list| (self.trie(list.at), list.at.level)).collect::<Vec<_>>())?,
        };
        Ok(self.meetings[id].insert(meeting))
    }

    fn limit(&self, cmp: Cmp, limit: &Expr, frame: &Frame, nulls: &mut NullMask) -> Result<Limit> {
        Ok(Limit::new(cmp, &*self.scope.evaluate(limit, frame, nulls)?))
    }

    /// Which bindings some branch extends. It stops looking for one as soon as it has found it.
    fn exists(&mut self, branches: &[Pipeline], origin: Register, frame: &Frame) -> Result<Vec<bool>> {
        let mut is_found = vec![false; frame.len];
        for branch in branches {
            let mut stack = vec![Task::whole(0, frame.numbered(origin))];
            while let Some(mut task) = stack.pop() {
                let origins = task.frame.positions(origin);
                let open = (task.window.row..task.frame.len).find(|&row| !is_found[origins[row] as usize]);
                match open {
                    Some(row)
                        if row > task.window.row
                            && branch.get(task.at).is_some_and(|next| next.op.multiplies()) =>
                    {
                        task.window = Window { row, ..Window::ALL };
                    }
                    Some(_) => {}
                    None => continue,
                }
                if let Some(extended) = self.advance(branch, task, &mut stack)? {
                    extended.positions(origin).iter().for_each(|&row| is_found[row as usize] = true);
                }
            }
        }
        Ok(is_found)
    }

    fn union(
        &mut self,
        branches: &[Pipeline],
        origin: Register,
        vars: &[Var],
        frame: &Frame,
        live: &Live,
    ) -> Result<Frame> {
        let mut layouts: Vec<Layout> =
            vars.iter().map(|var| Layout::of(self.scope.vars[var.index()].ty)).collect();
        let columns = loop {
            let mut rows = RowSet::new(1 + layouts.iter().map(|layout| layout.width()).sum::<usize>());
            let mut too_wide = None;
            for branch in branches {
                self.run(branch, Task::whole(0, frame.numbered(origin)), &mut |machine, found| {
                    let mut columns =
                        vec![found.positions(origin).iter().map(|&row| Word::from(row)).collect()];
                    for (index, &var) in vars.iter().enumerate() {
                        if !found.values(var).write(layouts[index], &mut columns) {
                            too_wide = Some(index);
                        }
                    }
                    rows.extend(&columns, 0..found.len, machine.scope.cx.control)
                })?;
            }
            match too_wide {
                Some(index) => layouts[index] = Layout::WideInt,
                None => break rows.into_trie(1, self.scope.cx.control)?.columns()?,
            }
        };
        let mut made = frame.pick(&columns[0].keys().iter().map(|row| row as u32).collect::<Vec<_>>(), live);
        let mut words = columns[1..].iter().map(|column| column.keys().iter().collect());
        for (&var, layout) in vars.iter().zip(layouts) {
            *made.values_mut(var) = Vector::from_columns(layout, &mut words);
        }
        Ok(made)
    }
}
