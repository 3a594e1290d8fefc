//! Cuts a join into morsels.
//!
//! The cut depends on the data alone, never on the number of threads, and results are put together in the
//! morsels' order. So a float total is the same on every run.

use super::frame::Frame;
use super::machine::{Machine, Task};
use super::multiply::{Window, lengths, range_lengths};
use super::pipeline::{Instruction, Op};
use crate::error::Result;

pub(super) struct Morsels {
    pub tasks: Vec<Task>,
    /// The id of the instruction whose output was cut, if there are several morsels.
    pub divider: Option<usize>,
}

/// Runs the first instructions until there are `enough` bindings, and cuts those into about `wanted` morsels.
/// So a key that is alone in its level is divided further down.
pub(super) fn cut(
    machine: &mut Machine,
    pipeline: &[Instruction],
    mut frame: Frame,
    wanted: usize,
    enough: usize,
) -> Result<Morsels> {
    let (mut at, mut divider) = (0, None);
    while wanted > 1 && at < pipeline.len() && (1..enough).contains(&frame.len) {
        let instruction = &pipeline[at];
        let counts = match &instruction.op {
            Op::Expand { list, .. } => lengths(&frame, list).collect(),
            Op::Range { low, high, step, .. } => range_lengths(&frame, [*low, *high, *step])?,
            _ => Vec::new(),
        };
        let total = counts.iter().fold(0, |total: u64, &count| total.saturating_add(count));
        if total >= enough as u64 {
            let task = |window| Task { at, frame: frame.clone(), window };
            return Ok(Morsels {
                tasks: windows(&counts, total, wanted).map(task).collect(),
                divider: Some(instruction.id),
            });
        }
        let mut all = frame.pick(&[], &instruction.live);
        machine.run(&pipeline[..=at], Task::whole(at, frame), &mut |_, made| {
            all.append(made, &instruction.live);
            Ok(())
        })?;
        divider = if instruction.op.multiplies() { Some(instruction.id) } else { divider };
        (frame, at) = (all, at + 1);
    }
    if frame.len < enough || at == 0 {
        return Ok(Morsels {
            tasks: Vec::from_iter((frame.len > 0).then(|| Task::whole(at, frame))),
            divider: None,
        });
    }
    let rows: Vec<u32> = (0..frame.len as u32).collect();
    let task = |rows| Task::whole(at, frame.pick(rows, &pipeline[at - 1].live));
    Ok(Morsels { tasks: rows.chunks(frame.len.div_ceil(wanted)).map(task).collect(), divider })
}

/// Windows of equal length over rows that give `counts` bindings each.
fn windows(counts: &[u64], total: u64, wanted: usize) -> impl Iterator<Item = Window> {
    let mut next = Window { row: 0, offset: 0, len: total.div_ceil(wanted as u64) };
    std::iter::from_fn(move || {
        while next.offset >= *counts.get(next.row)? {
            (next.offset, next.row) = (next.offset - counts[next.row], next.row + 1);
        }
        let window = next;
        next.offset = next.offset.saturating_add(next.len);
        Some(window)
    })
}
