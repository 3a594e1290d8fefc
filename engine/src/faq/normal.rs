//! Spellings of a rule that mean the same, brought to the one that factors best.

use juggledb_lang::ir::{Aggregator, Atom, Cmp, Expr, Fold, Layer, Literal, Operator, Rule, Term, Type, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use super::binding::is_within;
use super::precedence::folding;
use super::rewrite::{aggregates, binding, flat, substitute, witnesses};

/// Definitions are written out to this depth, so that an expression stays shallow.
const MAX_ROUNDS: usize = 8;

/// A definition that is used more than once is written out only if the copies have at most this many parts.
const MAX_COPIED: usize = 256;

/// Leaves one of the aggregates that are alike, such as the counts of several averages.
pub(crate) fn merge_aggregates(rule: &mut Rule) {
    let Fold::Groups { aggregates, .. } = &mut rule.fold else { return };
    for aggregate in std::mem::take(aggregates) {
        match aggregates.iter().find(|kept| kept.aggregator == aggregate.aggregator) {
            Some(kept) if witnesses(kept).is_empty() => {
                let kept = Expr::Var(kept.result);
                rule.head.args.iter_mut().for_each(|arg| substitute(arg, aggregate.result, &kept));
            }
            _ => aggregates.push(aggregate),
        }
    }
}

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

/// The places in the body of the tests `a != c` and `!p(a, c)` that a count or an int sum can take as "all
/// bindings, less those that fail".
///
/// Floats would cancel. Within one atom a test is cheap as it stands.
pub(crate) fn subtractable(rule: &Rule) -> Vec<usize> {
    let is_int_total = |aggregate| {
        flat(aggregate).is_some_and(|(op, expr)| op == Operator::Total && expr.ty(&rule.vars) == Type::Int)
    };
    let mut places: Vec<usize> =
        (0..rule.body.len()).filter(|&at| opposite(&rule.body[at]).is_some()).collect();
    if places.is_empty() || aggregates(rule).is_empty() || !aggregates(rule).iter().all(is_int_total) {
        return Vec::new();
    }
    let body_vars = rule.body_vars();
    places.retain(|&at| {
        let vars = rule.body[at].vars();
        let has_all = |atom: &Atom| vars.iter().all(|&var| atom.args.contains(&Term::Var(var)));
        is_within(&vars, &body_vars) && !rule.atoms().any(has_all)
    });
    places
}

fn opposite(test: &Literal) -> Option<Literal> {
    match test {
        Literal::Compare(Cmp::Ne, Expr::Var(a), Expr::Var(b)) => Some(binding(*a, Expr::Var(*b))),
        Literal::Not(inner) if matches!(inner[..], [Literal::Atom(_)]) => Some(inner[0].clone()),
        _ => None,
    }
}

/// The rule without the tests at `places`, but with the opposite of the one at `failed`.
pub(crate) fn without_tests(rule: &Rule, places: &[usize], failed: Option<usize>) -> Rule {
    let kept = rule
        .body
        .iter()
        .enumerate()
        .filter(|(at, _)| !places.contains(at))
        .map(|(_, literal)| literal.clone());
    let body = kept.chain(failed.and_then(|at| opposite(&rule.body[at]))).collect();
    Rule { body, ..rule.clone() }
}
