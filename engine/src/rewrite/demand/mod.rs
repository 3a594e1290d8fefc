//! Demand by magic sets: rewrites a program so that it computes only what its queries need.
//!
//! Strata that nothing reads are dropped. A predicate that is read only at known values of some columns
//! is replaced by an *adorned predicate*, `path:by1`, whose rules are guarded by the values that are asked for:
//! its *magic predicate*, `path:by1:magic`. Closures with two recursive atoms are made linear on the way.
//!
//! What must stay true:
//!
//! - An adorned predicate holds exactly the predicate's tuples at the values asked for. So it may be negated or
//!   aggregated as the predicate would be, once the program is stratified again.
//! - A predicate is either computed whole under its own name, or has no rules under that name, which
//!   then stands for its stored facts.
//! - What is asked for is a constant or comes out of a relation, never out of arithmetic on a variable.
//!   So a program that ends still ends.

mod adorn;
mod adorned;
mod closures;
mod linear;
mod shapes;
mod sideways;
mod survey;
#[cfg(test)]
mod tests;
mod transitive;
mod weighted;

use juggledb_lang::ir::{Pred, Role, Rule, Stratum};
use juggledb_lang::{stratify, strict_cycles};
use rustc_hash::FxHashSet;

use adorn::Rewritten;
use survey::Survey;

/// Each attempt that fails gives up demand on a stratum of each offending cycle. Real programs need two or three.
const ATTEMPTS: usize = 16;

/// The strata to evaluate so that the `wanted` rules, as they are afterwards, give the same answers as
/// before, and so that the `whole` predicates are complete. `stored` counts a predicate's stored tuples.
pub(crate) fn rewrite(
    strata: Vec<Stratum>,
    wanted: &mut [Rule],
    whole: &[Pred],
    stored: &dyn Fn(&Pred) -> usize,
    is_function: &dyn Fn(&Pred) -> bool,
) -> Vec<Stratum> {
    let strata = prune(strata, wanted, whole);
    if strata.is_empty() {
        return strata;
    }
    let strata = prune(closures::prepare(strata, wanted, whole, stored), wanted, whole);
    let strata = narrowed(Survey::of(&strata, whole, stored, is_function), wanted, whole).unwrap_or(strata);
    prune(closures::finish(strata, wanted, stored), wanted, whole)
}

/// The program under magic sets. `None`, with `wanted` as they were, if every predicate is needed whole.
fn narrowed(mut survey: Survey, wanted: &mut [Rule], whole: &[Pred]) -> Option<Vec<Stratum>> {
    for _ in 0..ATTEMPTS {
        let Rewritten { rules, wanted: asking } = adorn::rewrite(&survey, wanted)?;
        let culprits = culprits(&rules, &survey);
        if culprits.is_empty() {
            let rewritten = stratify(rules).ok()?;
            wanted.clone_from_slice(&asking);
            return Some(prune(rewritten, wanted, whole));
        }
        culprits.into_iter().for_each(|stratum| survey.keep_whole(stratum));
    }
    None
}

/// Keeps the strata that are read, directly or not.
fn prune(mut strata: Vec<Stratum>, wanted: &[Rule], whole: &[Pred]) -> Vec<Stratum> {
    let mut needed: FxHashSet<Pred> =
        wanted.iter().flat_map(Rule::reads).chain(whole.iter().cloned()).collect();
    strata.reverse();
    strata.retain(|stratum| {
        let keep = stratum.preds.iter().any(|pred| needed.contains(pred));
        if keep {
            needed.extend(stratum.rules.iter().flat_map(Rule::reads));
        }
        keep
    });
    strata.reverse();
    strata
}

/// Demand runs against the rules' direction, and may close a cycle through a negation or an aggregate.
/// For each such cycle this picks a stratum to compute whole: the lowest that is negated or aggregated
/// on it, or failing that the lowest that is asked for on it.
fn culprits(rules: &[Rule], survey: &Survey) -> Vec<usize> {
    let adorned_from = |pred: &Pred| {
        let mut bases = std::iter::successors(Some(pred), |pred| Some(pred.made()?.0));
        survey.stratum_of(pred).is_none().then(|| bases.find_map(|base| survey.stratum_of(base)))?
    };
    let lowest = |preds: &[Pred]| preds.iter().filter_map(adorned_from).min();
    let cycles = strict_cycles(rules)
        .into_iter()
        .filter(|cycle| cycle.preds.iter().any(|pred| pred.role() == Some(&Role::Magic)));
    cycles.filter_map(|cycle| lowest(&cycle.strictly_read).or_else(|| lowest(&cycle.preds))).collect()
}
