//! Demand: rewrites a program so that it computes only what its queries need.

use juggledb_lang::ir::{Name, Rule, Schema, Stratum};
use rustc_hash::{FxHashMap, FxHashSet};

/// The strata to evaluate so that the `wanted` rules, as they are afterwards, give the same answers
/// as before, and so that the `whole` predicates are complete.
pub(crate) fn rewrite(
    strata: Vec<Stratum>,
    wanted: &mut [&mut Rule],
    whole: &[Name],
    _transient: &dyn Fn(&str) -> bool,
    _has_facts: &dyn Fn(&str) -> bool,
    _schemas: &mut FxHashMap<Name, Schema>,
) -> Vec<Stratum> {
    prune(strata, wanted.iter().flat_map(|rule| rule.reads()).chain(whole.iter().cloned()))
}

/// Keeps the strata that `roots` depend on.
fn prune(mut strata: Vec<Stratum>, roots: impl Iterator<Item = Name>) -> Vec<Stratum> {
    let mut needed: FxHashSet<Name> = roots.collect();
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
