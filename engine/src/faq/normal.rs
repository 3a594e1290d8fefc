//! Spellings of a rule that mean the same, brought to the one that factors best.

use juggledb_lang::ir::{Aggregator, Cmp, Expr, Fold, Layer, Literal, Operator, Rule, Type, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use super::precedence::folding;
use super::rewrite::flat;

/// Definitions are written out to this depth, so that an expression stays shallow.
const MAX_ROUNDS: usize = 8;

/// A definition that is used more than once is written out only if the copies have at most this many parts.
const MAX_COPIED: usize = 256;

/// Joins neighbouring layers of one operator, and gives each variable with a domain a layer of its own.
pub(crate) fn tidy_layers(rule: &mut Rule) {
    let Fold::Groups { aggregates, .. } = &mut rule.fold else { return };
    for aggregate in aggregates {
        let Aggregator::Nested { layers, expr } = &mut aggregate.aggregator else { continue };
        // Among infinities an inner sum can lack a value, and then drops out of the outer one.
        let is_exact = !matches!(expr.ty(&rule.vars), Type::Float | Type::Complex);
        let may_join = |op| is_exact || matches!(op, Operator::Min | Operator::Max);
        for Layer { op, vars } in std::mem::take(layers) {
            let (with_domain, vars): (Vec<_>, Vec<_>) =
                vars.into_iter().partition(|(_, domain)| domain.is_some());
            let is_done = vars.is_empty() && !with_domain.is_empty();
            layers.extend(with_domain.into_iter().map(|var| Layer { op, vars: vec![var] }));
            match layers.last_mut() {
                _ if is_done => {}
                Some(last)
                    if last.op == op
                        && may_join(op)
                        && last.vars.iter().all(|(_, domain)| domain.is_none()) =>
                {
                    last.vars.extend(vars)
                }
                _ => layers.push(Layer { op, vars }),
            }
        }
    }
}

/// Makes each flat aggregate list nothing but witnesses, since it folds all other variables anyway.
pub(crate) fn unlist(rule: &mut Rule) {
    let Fold::Groups { aggregates, .. } = &mut rule.fold else { return };
    for aggregate in
        aggregates.iter_mut().filter(|aggregate| flat(aggregate).is_some_and(|(op, _)| folding(op) == op))
    {
        if let Aggregator::Nested { layers, .. } = &mut aggregate.aggregator {
            layers[0].vars.clear();
        }
    }
}

/// Turns `total(v)` with `v = a * b` into `total(a * b)`, where nothing else uses `v`.
pub(crate) fn inline_definitions(rule: &mut Rule) {
    for _ in 0..MAX_ROUNDS {
        if !rule.body.iter().any(|literal| matches!(literal, Literal::Compare(Cmp::Eq, ..)))
            || !inline_once(rule)
        {
            return;
        }
    }
}

fn inline_once(rule: &mut Rule) -> bool {
    let Fold::Groups { keys, aggregates, .. } = &mut rule.fold else { return false };
    let mut pinned: FxHashSet<Var> = keys.iter().copied().collect();
    let mut uses: FxHashMap<Var, usize> = FxHashMap::default();
    for aggregate in aggregates.iter() {
        let Aggregator::Nested { layers, expr } = &aggregate.aggregator else { return false };
        pinned.extend(layers.iter().flat_map(|layer| &layer.vars).map(|&(var, _)| var));
        expr.walk(&mut |part| match part {
            Expr::Var(var) => *uses.entry(*var).or_default() += 1,
            // There the lack of a value would be forgiven.
            Expr::OrElse(_) => pinned.extend(part.vars()),
            _ => {}
        });
    }
    let mut seen = FxHashSet::default();
    pinned.extend(rule.body.iter().flat_map(Literal::vars).filter(|&var| !seen.insert(var)));

    let mut definitions = FxHashMap::default();
    rule.body.retain(|literal| {
        let Literal::Compare(Cmp::Eq, left, right) = literal else { return true };
        let definition = [(left, right), (right, left)].into_iter().find_map(|(side, value)| {
            let var = side.var().filter(|var| !pinned.contains(var) && !value.vars().contains(var))?;
            let mut size = 0;
            value.walk(&mut |_| size += 1);
            uses.get(&var)
                .is_some_and(|&uses| uses == 1 || uses * size <= MAX_COPIED)
                .then(|| (var, value.clone()))
        });
        definitions.extend(definition.clone());
        definition.is_none()
    });
    for aggregate in aggregates {
        if let Aggregator::Nested { expr, .. } = &mut aggregate.aggregator {
            expr.walk_mut(&mut |part| {
                if let Some(value) = part.var().and_then(|var| definitions.get(&var)) {
                    *part = value.clone();
                }
            });
        }
    }
    !definitions.is_empty()
}

/// The places in the body of the `a != c` that a count or an int sum can take as "all, less the equal".
///
/// Floats would cancel. Within one atom the test is cheap as it stands.
pub(crate) fn subtractable(rule: &Rule) -> Vec<usize> {
    let Fold::Groups { aggregates, .. } = &rule.fold else { return Vec::new() };
    let is_int_total = |aggregate| {
        flat(aggregate).is_some_and(|(op, expr)| op == Operator::Total && expr.ty(&rule.vars) == Type::Int)
    };
    let spans_atoms = |literal: &Literal| match literal {
        Literal::Compare(Cmp::Ne, Expr::Var(a), Expr::Var(b)) => {
            !rule.atoms().any(|atom| atom.vars().any(|var| var == *a) && atom.vars().any(|var| var == *b))
        }
        _ => false,
    };
    if !aggregates.iter().all(is_int_total) {
        return Vec::new();
    }
    (0..rule.body.len()).filter(|&at| spans_atoms(&rule.body[at])).collect()
}

/// The rule with the `!=` at `equal` made an `=`, and without the others at `places`.
pub(crate) fn without_inequalities(rule: &Rule, places: &[usize], equal: Option<usize>) -> Rule {
    let mut rule = rule.clone();
    if let Some(Literal::Compare(cmp, ..)) = equal.map(|at| &mut rule.body[at]) {
        *cmp = Cmp::Eq;
    }
    places.iter().rev().filter(|&&at| Some(at) != equal).for_each(|&at| drop(rule.body.remove(at)));
    rule
}
