//! A predicate that only one query reads, and only to scan it, is one more factor of that query's plan.
//! So it can be used a slice at a time, and need never be stored whole.

use juggledb_lang::ir::{Aggregator, Fold, Literal, Pred, Recursion, Rule, Stratum};

use super::execute::run_plan;
use crate::context::Context;
use crate::error::Result;
use crate::exec::join::{self, Ints};
use crate::plan::{self, Step};
use crate::table::{Table, Tables};

/// Takes out the rules that can be fused, each with the index of the query that reads it. `is_wanted` says
/// whether a predicate has stored facts, or is needed for itself.
pub(crate) fn take_fusable(
    strata: &mut Vec<Stratum>,
    queries: &[Rule],
    is_wanted: &dyn Fn(&Pred) -> bool,
) -> Vec<(usize, Rule)> {
    let mut readers = rustc_hash::FxHashMap::<_, usize>::default();
    let rules = strata.iter().flat_map(|stratum| &stratum.rules).chain(queries);
    rules.flat_map(Rule::reads).for_each(|pred| *readers.entry(pred).or_default() += 1);
    let mut fused = Vec::new();
    for (index, query) in queries.iter().enumerate().filter(|(_, query)| is_flat_scan(query)) {
        let suits = |stratum: &Stratum| match &stratum.rules[..] {
            // A function that no aggregate defines would have to be checked for two values at a key.
            [rule]
                if stratum.recursion == Recursion::None
                    && (rule.head.combine.is_some() || !rule.head.is_function) =>
            {
                let pred = &rule.head.pred;
                readers.get(pred) == Some(&1)
                    && rule.atoms().count() > 1
                    && !is_wanted(pred)
                    && join::can_follow(rule, query)
            }
            _ => false,
        };
        if let Some(at) = strata.iter().position(suits) {
            fused.extend(strata.remove(at).rules.pop().map(|rule| (index, rule)));
        }
    }
    fused
}

/// Whether a rule is a step as it stands, and there is nothing to plan in it.
fn is_flat_scan(rule: &Rule) -> bool {
    let Fold::Groups { aggregates, .. } = &rule.fold else { return false };
    let is_flat = |aggregator: &Aggregator| matches!(aggregator, Aggregator::Nested { layers, .. } if layers.len() == 1 && layers[0].vars.is_empty());
    aggregates.iter().all(|aggregate| is_flat(&aggregate.aggregator))
        && rule.atoms().count() == 1
        && rule.body.iter().all(|literal| matches!(literal, Literal::Atom(_) | Literal::Compare(..)))
}

/// Each query's head tuples, where `fused` has the rules that [`take_fusable`] took out for them.
pub(crate) fn answer_fused(
    queries: &[Rule],
    fused: &[(usize, Rule)],
    tables: &Tables,
    cx: Context,
) -> Result<Vec<Table>> {
    let stand_in = |index: usize| fused.iter().find(|(query, _)| *query == index).map(|(_, rule)| rule);
    let rules: Vec<&Rule> =
        queries.iter().enumerate().map(|(index, query)| stand_in(index).unwrap_or(query)).collect();
    let mut plan = plan::plan(&rules, tables, cx)?;
    for (index, rule) in fused {
        let Some(last) = plan.steps.iter_mut().find(|step| step.output == Some(*index)) else { continue };
        let reader = Step { rule: queries[*index].clone(), ..last.clone() };
        (last.output, last.rule.head.pred) = (None, rule.head.pred.clone());
        plan.steps.push(reader);
    }
    run_plan(&plan, &vec![Ints::Checked; queries.len()], tables, cx)
}
