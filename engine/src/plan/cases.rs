//! A rule by cases: each of several disjoint parts of its bindings gets a plan of its own, and the rule
//! combines their results.

use juggledb_lang::ir::{Aggregate, Expr, Fold, Literal, Operator, Rule, Type};

use super::factoring;
use super::statistics::Catalog;
use crate::faq::rewrite::{Draft, aggregate, aggregates, binding, flat, kept_vars, number};

/// Whether the results of a rule follow from those of parts of its bindings.
pub(super) fn can_split(rule: &Rule, catalog: &Catalog) -> bool {
    let combines =
        |aggregate| matches!(flat(aggregate), Some((Operator::Total | Operator::Min | Operator::Max, _)));
    aggregates(rule).iter().all(combines)
        && !rule.is_holistic()
        && rule.vars.iter().all(|var| var.ty != Type::Complex)
        && factoring::measures(rule, 0, &[], catalog).is_some()
}

/// The factor of all a rule's bindings. That of a case has more tests.
pub(super) fn whole(rule: &mut Rule) -> Draft {
    let mut partial = aggregates(rule).to_vec();
    partial.iter_mut().for_each(|aggregate| aggregate.result = rule.fresh(rule.ty(aggregate.result)));
    Draft::new(kept_vars(rule), partial, rule.body.clone())
}

/// Makes the rule fold the factors of its cases. Each of the `atoms` has the columns of `whole`.
pub(super) fn combine(rule: &mut Rule, whole: &Draft, atoms: Vec<Literal>) {
    // The case's number keeps equal results apart.
    let case = (!whole.aggregates.is_empty()).then(|| rule.fresh(Type::Int));
    let branch = |(at, atom)| {
        [atom].into_iter().chain(case.map(|case| binding(case, number(at, Type::Int)))).collect()
    };
    rule.body = vec![Literal::Or((1..).zip(atoms).map(branch).collect())];
    let Fold::Groups { aggregates, .. } = &mut rule.fold else { return };
    for (own, partial @ Aggregate { result, .. }) in aggregates.iter_mut().zip(&whole.aggregates) {
        if let Some((op, _)) = flat(partial) {
            *own = aggregate(own.result, op, Expr::Var(*result));
        }
    }
}
