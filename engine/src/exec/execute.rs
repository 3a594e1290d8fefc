//! Runs the steps of a plan once. A factor is dropped after its last reader, and a large one that has a
//! single reader is handed over a slice at a time.

use juggledb_lang::ir::{Pred, Rule};
use rustc_hash::FxHashMap;

use crate::context::Context;
use crate::control::Progress;
use crate::error::Result;
use crate::exec::dense;
use crate::exec::join::{self, Ints};
use crate::plan::{Plan, Step};
use crate::table::{Table, Tables};

/// One step's head tuples.
pub(crate) fn run_step(step: &Step, tables: &Tables, cx: Context) -> Result<Table> {
    let ints = if step.output.is_some() { Ints::Checked } else { Ints::Wide };
    Ok(run_some(&[&step.rule], ints, tables, cx)?.1)
}

/// Runs the first step of a chain, or all of them. Says how many it ran, and gives the last one's head tuples.
fn run_some(chain: &[&Rule], ints: Ints, tables: &Tables, cx: Context) -> Result<(usize, Table)> {
    let first = chain[0];
    cx.control.report(Progress::Step { name: &first.head.pred.text() });
    if let Some(table) = dense::run(first, tables, cx).map_err(|error| error.at(&first.origin))? {
        return Ok((1, table));
    }
    if chain.len() == 1 {
        return Ok((1, join::run(first, ints, tables, cx)?));
    }
    match join::run_chain(chain, ints, tables, cx).map_err(|error| error.at(&first.origin))? {
        Some(table) => Ok((chain.len(), table)),
        None => Ok((1, join::run(first, Ints::Wide, tables, cx)?)),
    }
}

/// The head tuples of each of the plan's rules, whose ints are treated as `ints` has it.
pub(super) fn run_plan(plan: &Plan, ints: &[Ints], tables: &Tables, cx: Context) -> Result<Vec<Table>> {
    let steps = &plan.steps;
    let ints_of = |index: usize| steps[index].output.map_or(Ints::Wide, |output| ints[output]);
    let reads: Vec<Vec<Pred>> = steps.iter().map(|step| step.rule.reads()).collect();
    let mut readers: FxHashMap<&Pred, Vec<usize>> = FxHashMap::default();
    for (index, names) in reads.iter().enumerate() {
        names.iter().for_each(|name| readers.entry(name).or_default().push(index));
    }
    let mut own: Tables =
        readers.keys().filter_map(|&name| Some((name.clone(), tables.get(name)?.clone()))).collect();
    let mut outputs = vec![None; ints.len()];
    for chain in chains(steps, &readers) {
        let mut rest = &chain[..];
        while let Some(&last) = rest.last() {
            let rules: Vec<&Rule> = rest.iter().map(|&index| &steps[index].rule).collect();
            let (ran, table) = run_some(&rules, ints_of(last), &own, cx)?;
            let done;
            (done, rest) = rest.split_at(ran);
            for &index in done {
                for name in &reads[index] {
                    let left = readers.entry(name).or_default();
                    left.retain(|&reader| reader != index);
                    if left.is_empty() {
                        own.remove(name);
                    }
                }
            }
            let last = &steps[done[done.len() - 1]];
            match last.output {
                Some(output) => outputs[output] = Some(table),
                None => _ = own.insert(last.rule.head.pred.clone(), table),
            }
        }
    }
    Ok(outputs.into_iter().flatten().collect())
}

/// The steps in an order that can be run, with each factor that could be sliced put just before its reader.
fn chains(steps: &[Step], readers: &FxHashMap<&Pred, Vec<usize>>) -> Vec<Vec<usize>> {
    /// Each step of a chain is a few frames on the stack.
    const LONGEST: usize = 6;
    let mut chains: Vec<Vec<usize>> = vec![Vec::new(); steps.len()];
    for (index, step) in steps.iter().enumerate() {
        chains[index].push(index);
        if let (None, Some(&[reader])) = (step.output, readers.get(&step.rule.head.pred).map(Vec::as_slice))
            && chains[reader].is_empty()
            && chains[index].len() < LONGEST
            && join::can_follow(&step.rule, &steps[reader].rule)
        {
            chains[reader] = std::mem::take(&mut chains[index]);
        }
    }
    chains
}
