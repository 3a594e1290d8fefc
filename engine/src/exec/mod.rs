//! Evaluates rules and strata: `plan` rewrites them into steps, and `join` runs those.
//!
//! Recursion is one more rewriting, into delta rules, on the same two.

mod by_steps;
mod combine;
mod dense;
mod execute;
mod fixpoint;
mod fuse;
mod join;
mod prepared;
#[cfg(test)]
mod tests;

use juggledb_lang::ir::{Pred, Recursion, Rule, Stratum};
use rustc_hash::FxHashMap;

pub(crate) use self::combine::check_keys;
use self::combine::{Contribution, combine};
pub(crate) use self::execute::run_step;
pub(crate) use self::fuse::{answer_fused, take_fusable};
pub(crate) use self::prepared::Prepared;
use crate::context::Context;
use crate::error::Result;
use crate::exec::join::Ints;
use crate::plan;
use crate::table::{Table, Tables};
pub(crate) use by_steps::step_read;

/// Each rule's head tuples. The rules are planned together, and read only what is in `tables`.
pub(crate) fn answer(rules: &[&Rule], tables: &Tables, cx: Context) -> Result<Vec<Table>> {
    execute::run_plan(&plan::plan(rules, tables, cx)?, &vec![Ints::Checked; rules.len()], tables, cx)
}

/// Derives the strata's predicates. Each one's table holds its stored facts before, and all its rows after.
pub(crate) fn evaluate(strata: &[Stratum], tables: &mut Tables, cx: Context) -> Result<()> {
    for rule in strata.iter().flat_map(|stratum| &stratum.rules) {
        tables.entry(rule.head.pred.clone()).or_insert_with(|| Table::empty(&rule.head_types()));
    }
    for tier in tiers(strata) {
        let (plain, cycles): (Vec<_>, Vec<_>) =
            tier.into_iter().partition(|stratum| stratum.recursion == Recursion::None);
        derive(&plain, tables, cx)?;
        for stratum in cycles {
            match &stratum.recursion {
                Recursion::Steps { start, same, next } => {
                    by_steps::evaluate(stratum, [start, same, next], tables, cx)?
                }
                _ => fixpoint::evaluate(stratum, tables, cx)?,
            }
        }
    }
    Ok(())
}

/// The strata in groups, each of which reads only earlier groups.
fn tiers(strata: &[Stratum]) -> Vec<Vec<&Stratum>> {
    let (mut tiers, mut tier_of) = (Vec::<Vec<&Stratum>>::new(), FxHashMap::<&Pred, usize>::default());
    for stratum in strata {
        let after = stratum
            .rules
            .iter()
            .flat_map(Rule::reads)
            .filter_map(|pred| tier_of.get(&pred).map(|tier| tier + 1));
        let tier = after.max().unwrap_or(0);
        tiers.resize_with(tiers.len().max(tier + 1), Vec::new);
        tiers[tier].push(stratum);
        tier_of.extend(stratum.preds.iter().map(|pred| (pred, tier)));
    }
    tiers
}

/// Derives predicates that read none of one another, so that their rules can share steps.
fn derive(strata: &[&Stratum], tables: &mut Tables, cx: Context) -> Result<()> {
    let rules: Vec<&Rule> = strata.iter().flat_map(|stratum| &stratum.rules).collect();
    if rules.is_empty() {
        return Ok(());
    }
    let ints: Vec<Ints> = rules.iter().map(|rule| Contribution::ints(rule)).collect();
    let mut results = execute::run_plan(&plan::plan(&rules, tables, cx)?, &ints, tables, cx)?.into_iter();
    for stratum in strata {
        let pred = &stratum.preds[0];
        let mut all = vec![Contribution::facts(tables[pred].clone())];
        all.extend(stratum.rules.iter().zip(&mut results).map(|(rule, table)| Contribution::of(rule, table)));
        tables.insert(pred.clone(), combine(&stratum.rules[0], all, cx)?);
    }
    Ok(())
}
