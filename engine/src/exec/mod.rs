//! Bottom-up evaluation of strata. Whatever runs a rule, it does so through the one [`Driver`].
//!
//! Strata that read none of one another are planned together, once all that they read is there. A recursion
//! is a loop around the drivers of its delta rules: see `fixpoint` and `by_steps`. Under the driver lie the
//! kernels: `join`, `dense` and `sweep`.

mod by_steps;
mod combine;
mod dense;
mod driver;
mod execution;
mod fixpoint;
pub(crate) mod join;
pub(crate) mod sweep;
#[cfg(test)]
mod tests;
mod tiers;

use juggledb_lang::ir::{Pred, Recursion, Rule, Stratum};

pub(crate) use self::by_steps::step_read;
use self::combine::{Contribution, combine};
pub(crate) use self::combine::{check_added_keys, check_keys};
pub(crate) use self::driver::{Driver, Reuse};
use self::tiers::Tier;
use crate::context::Context;
use crate::error::{ErrorKind, Result};
use crate::table::{Table, Tables};

/// Each rule's head tuples. The rules are planned together, and read only what is in `tables`.
pub(crate) fn answer(rules: Vec<Rule>, tables: &Tables, cx: Context) -> Result<Vec<Table>> {
    Driver::new(rules, Reuse::Never).run(tables, cx)
}

/// Derives the strata's predicates. Each one's table holds its stored facts before, and all its rows after.
pub(crate) fn derive(strata: &[Stratum], tables: &mut Tables, cx: Context) -> Result<()> {
    evaluate(strata, &[], &|_| true, tables, cx).map(drop)
}

/// The same, and then the head tuples of the `wanted` rules. A predicate that is not `needed` for itself may
/// be streamed to its readers, and then has no table afterwards.
pub(crate) fn evaluate(
    strata: &[Stratum],
    wanted: &[Rule],
    is_needed: &dyn Fn(&Pred) -> bool,
    tables: &mut Tables,
    cx: Context,
) -> Result<Vec<Table>> {
    for rule in strata.iter().flat_map(|stratum| &stratum.rules) {
        tables.entry(rule.head.pred.clone()).or_insert_with(|| Table::empty(&rule.head_types()));
    }
    let (tiers, last) = tiers::arrange(strata, wanted, &|pred| is_needed(pred) || !tables[pred].is_empty());
    for tier in &tiers {
        let done = plain(tier, &[], tables, cx);
        forgive(done.map(drop), &tier.plain, cx)?;
        for &stratum in &tier.cycles {
            let _stage = cx.trace.map(|trace| trace.open(Some(stratum)));
            let done = match &stratum.recursion {
                Recursion::Steps { start, same, next } => {
                    by_steps::evaluate(stratum, [start, same, next], tables, cx)
                }
                _ => fixpoint::evaluate(stratum, tables, cx),
            };
            let done = done.map_err(|error| {
                let recursive = stratum
                    .rules
                    .iter()
                    .find(|rule| rule.reads().iter().any(|pred| stratum.preds.contains(pred)));
                recursive
                    .into_iter()
                    .fold(error, |error, rule| error.at(&rule.origin))
                    .if_stopped("raise the limit, or look for a recursion that never ends")
            });
            forgive(done, &[stratum], cx)?;
        }
    }
    let mut answers = None;
    forgive(plain(&last, wanted, tables, cx).map(|found| answers = Some(found)), &[], cx)?;
    Ok(answers.unwrap_or_else(|| wanted.iter().map(|rule| Table::empty(&rule.head_types())).collect()))
}

/// Derives the predicates of a tier that are not recursive, and answers `wanted` by the same plan.
fn plain(tier: &Tier, wanted: &[Rule], tables: &mut Tables, cx: Context) -> Result<Vec<Table>> {
    let derived = tier.plain.iter().flat_map(|stratum| &stratum.rules);
    let rules: Vec<Rule> = tier.inlined.iter().copied().chain(derived).chain(wanted).cloned().collect();
    let _stage = cx.trace.filter(|_| !rules.is_empty()).map(|trace| trace.open(None));
    tier.inlined.iter().for_each(|rule| _ = tables.remove(&rule.head.pred));
    let mut results =
        Driver::new(rules, Reuse::Never).inlining(tier.inlined.len()).run(tables, cx)?.into_iter();
    for stratum in &tier.plain {
        let (pred, like) = (&stratum.preds[0], &stratum.rules[0]);
        let mut all = vec![Contribution::facts(tables[pred].clone())];
        all.extend(stratum.rules.iter().zip(&mut results).map(|(rule, table)| Contribution::of(rule, table)));
        tables.insert(pred.clone(), combine(like, all, cx).map_err(|error| error.at(&like.origin))?);
    }
    Ok(results.collect())
}

/// A plain `explain` goes on after an error in the data. It then knows nothing of these strata, as it does
/// not where the budget ran out for one of their predicates.
fn forgive(done: Result<()>, strata: &[&Stratum], cx: Context) -> Result<()> {
    let Some(trace) = cx.trace.filter(|trace| trace.budget().is_some()) else { return done };
    for stratum in strata {
        if done.is_err() || stratum.preds.iter().any(|pred| trace.is_unknown(pred)) {
            stratum.preds.iter().for_each(|pred| trace.set_unknown(pred, true));
        }
    }
    use ErrorKind::{KeyConflict, Overflow, Stratification};
    done.or_else(|error| {
        if matches!(error.kind(), KeyConflict | Overflow | Stratification) { Ok(()) } else { Err(error) }
    })
}
