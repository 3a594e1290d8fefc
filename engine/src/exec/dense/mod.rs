//! Runs a flat step over dense factors as loops over tables.
//!
//! A step suits if its body is atoms whose keys fill much of a small box, and it folds a product or a sum
//! of their values. It gives the rows that the join would give, with floats equal up to rounding, and the
//! same bits for any number of threads. Where that is not assured (infinities, ints past 2^53) it
//! declines, so every error of arithmetic is the join's to raise.

mod contract;
mod cost;
mod fold;
mod grid;
mod levels;
mod math;
mod matrix;
mod semiring;
mod space;
mod step;
#[cfg(test)]
mod tests;
mod tiles;
mod work;

use juggledb_lang::ir::Rule;

use crate::context::Context;
use crate::error::Result;
use crate::table::{Table, Tables};
use step::Step;

/// The step's head tuples, or `None` if it is better left to the join.
pub(crate) fn run(rule: &Rule, tables: &Tables, cx: Context) -> Result<Option<Table>> {
    let Some(step) = step(rule, tables, cx)? else { return Ok(None) };
    if step.inputs.iter().all(|input| input.is_whole) {
        return step.run(cx);
    }
    let mut merged = Tables::default();
    for atom in rule.atoms() {
        let table = &tables[&atom.pred];
        merged.insert(atom.pred.clone(), Table::new(table.layouts.clone(), table.rows.flat()?));
    }
    run(rule, &merged, cx)
}

/// Whether [`run`] would take the step on, as far as that can be told before it has.
pub(crate) fn suits(rule: &Rule, tables: &Tables, cx: Context) -> Result<bool> {
    Ok(step(rule, tables, cx)?.is_some())
}

fn step(rule: &Rule, tables: &Tables, cx: Context) -> Result<Option<Step>> {
    let step = if cost::is_promising(rule, tables)? { Step::of(rule, tables) } else { None };
    Ok(step.filter(|step| cost::pays(step, cx.control)))
}
