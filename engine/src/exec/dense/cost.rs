//! Decides between dense loops and the join. Both give the same rows, so an error here costs only time.
//!
//! They round floats differently, though. For a step that rounds, the choice must not depend on what an
//! earlier query has left in a cache.

use juggledb_lang::ir::{Literal, Operator, Rule, Type};
use juggledb_storage::Level;

use super::grid::{Grid, volume};
use super::levels::MAX_CELLS_PER_ROW;
use super::step::{Input, Step, oldest_run};
use crate::control::Control;
use crate::error::Result;
use crate::table::{Layout, Tables};

/// A step that cannot have this many bindings is done before the loops are set up.
const MIN_BINDINGS: usize = 64;

// Nanoseconds.
const DENSE_PER_CELL_AND_OPERAND: f64 = 0.25;
const DENSE_PER_STORED_CELL: f64 = 2.0;
const CONVERSION_PER_ROW: f64 = 4.0;
const JOIN_PER_BINDING_AND_ATOM: f64 = 2.0;
const JOIN_PER_EXPONENTIAL: f64 = 20.0;
/// Choosing a variable order and compiling it, beyond what setting up the loops takes.
const JOIN_PER_ATOM: f64 = 3000.0;
const JOIN_PER_RESULT: f64 = 10.0;

/// Rules out most steps by a glance at each atom, without allocating or passing over a level.
pub(super) fn is_promising(rule: &Rule, tables: &Tables) -> Result<bool> {
    let mut bindings = 1usize;
    for literal in &rule.body {
        let Literal::Atom(atom) = literal else { return Ok(false) };
        let Some(table) = tables.get(&atom.pred) else { return Ok(false) };
        let Some(trie) = oldest_run(table) else { return Ok(false) };
        bindings = bindings.saturating_mul(trie.len());
        // The last column is left out if it may be a value.
        let (mut cells, mut above) = (1.0, 1);
        for (depth, (level, layout)) in trie.levels().iter().zip(table.layouts.iter()).enumerate() {
            if depth + 1 < table.layouts.len() || above < trie.len() {
                if !matches!(layout, Layout::Int | Layout::Boolean | Layout::String) {
                    return Ok(false);
                }
                cells *= least_span(level)?;
            }
            above = level.len();
        }
        if cells > (MAX_CELLS_PER_ROW * trie.len()) as f64 {
            return Ok(false);
        }
    }
    Ok(bindings >= MIN_BINDINGS)
}

/// A level's keys span at least this many words.
fn least_span(level: &Level) -> Result<f64> {
    let (a, b) = if level.is_unpacked() && !level.is_empty() {
        (level.key(0)?, level.key(level.len() as u32 - 1)?)
    } else {
        (level.stats().min, level.stats().max)
    };
    Ok(a.abs_diff(b) as f64 + 1.0)
}

/// Whether the loops are expected to beat the join, and to fit in memory.
pub(super) fn pays(step: &Step, control: &Control) -> bool {
    let density = |input: &Input| input.trie.len() as f64 / volume(&input.axes);
    if step.inputs.iter().any(|input| density(input) * (MAX_CELLS_PER_ROW as f64) < 1.0) {
        return false;
    }
    let (cells, results) = (volume(&step.axes), volume(&step.axes[..step.keys + step.witnesses]));
    // Atoms are taken to be independent, but for filters on the keys of a larger atom. Those are mostly
    // indicator projections, which the larger atom has passed before.
    let widest = step.inputs.iter().max_by_key(|input| input.trie.len());
    let is_implied = |input: &&Input| {
        widest.is_some_and(|widest| {
            !std::ptr::eq(widest, *input) && input.keys.iter().all(|key| widest.keys.contains(key))
        })
    };
    let bindings =
        cells * step.inputs.iter().filter(|input| !is_implied(input)).map(density).product::<f64>();
    let atoms = step.inputs.len() as f64;
    let op = step.value.as_ref().and_then(|value| value.op);
    // A dense trie of many levels has short lists, and the join pays for each list that it opens.
    let walks: f64 = step.inputs.iter().map(|input| (input.keys.len() as f64 / 4.0).max(1.0)).sum();
    let per_binding = JOIN_PER_BINDING_AND_ATOM * walks
        + if op == Some(Operator::LogSumExp) { JOIN_PER_EXPONENTIAL } else { 0.0 };
    let mut join = JOIN_PER_ATOM * atoms + per_binding * bindings + JOIN_PER_RESULT * results.min(bindings);
    let mut dense = DENSE_PER_CELL_AND_OPERAND * cells * atoms.min(4.0);
    let is_copied = matches!(op, Some(Operator::Total | Operator::LogSumExp));
    let rounds = step
        .value
        .as_ref()
        .is_some_and(|value| value.ty != Type::Int && (is_copied || value.parts.len() > 2));
    let mut stored = results;
    for input in &step.inputs {
        let unconverted = match input.is_whole {
            true if rounds => 0.5,
            true if Grid::attached(&input.trie, input.value).is_some() => 0.0,
            _ => 1.0,
        };
        let conversion = CONVERSION_PER_ROW * input.trie.len() as f64;
        stored += volume(&input.axes) * (f64::from(is_copied) + unconverted);
        dense += conversion * unconverted;
        if unconverted == 0.0 && !input.trie.levels().iter().all(Level::is_unpacked) {
            join += conversion;
        }
    }
    let words = if step.layouts.contains(&Layout::Complex) { 4.0 } else { 1.0 };
    dense + DENSE_PER_STORED_CELL * stored < join && control.reserve((8.0 * words * stored) as usize).is_ok()
}
