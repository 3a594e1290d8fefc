//! Least fixpoints, of plain rules and of `min=` and `max=`, by semi-naive evaluation.

mod best;
mod rounds;
mod slices;
mod variants;

use juggledb_lang::ir::{Rule, Stratum};
use juggledb_storage::{Trie, Word, parallel};

use self::rounds::Cycle;
use super::combine::{Contribution, check_keys, combine};
use super::driver::{Driver, Reuse};
use crate::context::Context;
use crate::error::Result;
use crate::faq::rewrite::makes_strings;
use crate::rewrite::delta;
use crate::table::{Layout, Table, Tables, union_all};

/// With fewer seeds than this, a fixpoint is not cut into slices.
const SEEDS_TO_SLICE: usize = if cfg!(test) { 4 } else { 96 };
const MOST_SLICES: usize = 48;
/// Slices are made no thinner than leaves a round this many rows, as a round has a fixed cost.
const ROWS_PER_ROUND: u64 = 4000;

/// The tables that a stratum's rules read.
pub(super) fn tables_read(stratum: &Stratum, tables: &Tables) -> Tables {
    let reads = stratum.rules.iter().flat_map(Rule::reads);
    reads.filter_map(|name| tables.get(&name).cloned().map(|table| (name, table))).collect()
}

pub(super) fn evaluate(stratum: &Stratum, tables: &mut Tables, cx: Context) -> Result<()> {
    let preds = &stratum.preds;
    let own = tables_read(stratum, tables);
    let starters: Vec<Rule> =
        stratum.rules.iter().filter_map(|rule| delta::without_cycle(rule, preds)).collect();
    let results = Driver::new(starters.clone(), Reuse::Never).run(&own, cx)?;
    let mut seeds = Vec::new();
    for pred in preds {
        let results = starters.iter().zip(&results).filter(|(rule, _)| rule.head.pred == *pred);
        let (short, plain): (Vec<_>, Vec<_>) = results.partition(|(rule, _)| rule.head.combine.is_some());
        let plain = plain.into_iter().map(|(rule, table)| Contribution::of(rule, table.clone()));
        let base = combine(
            stratum.rule_of(pred),
            plain.chain([Contribution::facts(tables[pred].clone())]).collect(),
            cx,
        )?;
        seeds.push(short.into_iter().map(|(_, table)| table.clone()).chain([base]).collect::<Vec<_>>());
    }
    drop(results);

    let can_slice = seeds.iter().flatten().map(Table::len).sum::<usize>() >= SEEDS_TO_SLICE
        && !seeds.iter().flatten().any(|seed| seed.layouts.contains(&Layout::WideInt))
        && !stratum.rules.iter().any(makes_strings);
    let tries = match slices::fixed_columns(stratum).filter(|_| can_slice) {
        Some(columns) => in_slices(stratum, &columns, seeds, own, cx)?,
        None => Cycle::new(stratum).run(seeds, own, cx)?,
    };
    for (pred, trie) in preds.iter().zip(tries) {
        let rule = stratum.rule_of(pred);
        let table = Table::new(Table::empty(&rule.head_types()).layouts, trie);
        if rule.head.is_function {
            check_keys(pred.name(), &rule.head_types(), &table, cx)
                .map_err(|error| error.at(&rule.origin))?;
        }
        tables.insert(pred.clone(), table);
    }
    Ok(())
}

/// Runs a fixpoint for each range of the fixed column's values, on all threads, with that column first.
fn in_slices(
    stratum: &Stratum,
    columns: &[usize],
    mut seeds: Vec<Vec<Table>>,
    tables: Tables,
    cx: Context,
) -> Result<Vec<Trie>> {
    let threads = cx.threads;
    let mut rotated = stratum.clone();
    rotated.rules.iter_mut().for_each(|rule| slices::rotate(rule, &stratum.preds, columns));
    let mut values: Vec<Word> = Vec::new();
    for ((pred, seeds), &fixed) in stratum.preds.iter().zip(&mut seeds).zip(columns) {
        for seed in seeds {
            let mut order: Vec<usize> = (0..seed.rows.arity()).collect();
            order[..=fixed].rotate_right(1);
            let trie = seed.rows.flat()?.reordered(&order, threads)?;
            values.extend(trie.level(0).keys()?.iter());
            *seed = Table::new(Table::empty(&rotated.rule_of(pred).head_types()).layouts, trie);
        }
    }
    values.sort_unstable();
    values.dedup();
    // The seeds whose value is among `values[range]`.
    let slice = |range: std::ops::Range<usize>| -> Result<Vec<Vec<Table>>> {
        let cut = |seed: &Table| {
            let trie = seed.rows.flat()?;
            let keys = trie.level(0).keys()?;
            let ends = [range.start, range.end]
                .map(|at| values.get(at).map_or(keys.len(), |&value| keys.lower_bound(value)));
            Ok(Table::new(seed.layouts.clone(), trie.slice(ends[0]..ends[1])?))
        };
        seeds.iter().map(|seeds| seeds.iter().map(cut).collect()).collect()
    };

    // The first slice shows how large the rounds are, and leaves its plans and factors to the others.
    let mut cycle = Cycle::new(&rotated);
    let first = values.len().div_ceil(MOST_SLICES);
    let mut results = vec![cycle.run(slice(0..first)?, tables.clone(), cx)?];
    let wanted =
        (cycle.rows * MOST_SLICES as u64 / cycle.rounds / ROWS_PER_ROUND).clamp(4, MOST_SLICES as u64);
    let width = (values.len() - first).div_ceil(wanted as usize).max(1);
    let starts: Vec<usize> = (first..values.len()).step_by(width).collect();
    let inner = Context { threads: if starts.len() > 1 { 1 } else { threads }, ..cx };
    let run =
        |_: &mut (), start: usize| cycle.clone().run(slice(start..start + width)?, tables.clone(), inner);
    results.extend(parallel::map(starts, threads, || (), run)?);

    let whole = |(pred, &fixed): (usize, &usize)| {
        let tries: Vec<Trie> =
            results.iter_mut().map(|tries| std::mem::replace(&mut tries[pred], Trie::empty(0))).collect();
        let mut order: Vec<usize> = (0..tries[0].arity()).collect();
        order[..=fixed].rotate_left(1);
        Ok(union_all(tries, order.len(), cx.control)?.reordered(&order, threads)?)
    };
    columns.iter().enumerate().map(whole).collect()
}
