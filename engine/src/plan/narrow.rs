//! Narrows an `int:range` by the tests on its variable, so that `x < 3` need not wait for it to count to 2^63.
//!
//! The tests stay. The ends only move inward, and by whole steps, so no value is gained, and none lost that passes.

use juggledb_lang::ir::{Cmp, Const, Expr, Literal, Op, Rule, Sign, Var, VarInfo, bind_all};

use crate::faq::inequality::{is_ordering, solved_for};
use crate::faq::range::always_has_value;

/// A range with fewer values than this is left as it is.
const SHORT: u64 = if cfg!(test) { 2 } else { 1024 };

pub(super) fn narrow_ranges(rule: &mut Rule) {
    let vars = &rule.vars;
    narrow(&mut rule.body, true, vars);
    for literal in &mut rule.body {
        literal.walk_mut(&mut |literal| match literal {
            Literal::Not(inner) => narrow(inner, false, vars),
            Literal::Or(branches) => branches.iter_mut().for_each(|branch| narrow(branch, false, vars)),
            _ => {}
        });
    }
}

/// Only in the body itself may a range come to depend on other variables.
fn narrow(conjunction: &mut [Literal], is_body: bool, vars: &[VarInfo]) {
    for at in 0..conjunction.len() {
        let Literal::Range { low, high, step: Expr::Const(Const::Int(step)), var } = &conjunction[at] else {
            continue;
        };
        let (mut ends, step, var) = ([low.clone(), high.clone()], *step, *var);
        let is_short =
            matches!(ends.each_ref().map(constant), [Some(low), Some(high)] if low.abs_diff(high) < SHORT);
        let in_atom =
            |literal: &Literal| matches!(literal, Literal::Atom(atom) if atom.vars().any(|own| own == var));
        if step == 0 || is_short || conjunction.iter().any(in_atom) || !conjunction.iter().any(is_ordering) {
            continue;
        }
        let known = if is_body { known_without(conjunction, at, var, vars) } else { Vec::new() };
        let limits = conjunction.iter().filter_map(|literal| solved_for(literal, var, vars));
        for (cmp, bound) in limits.take(4) {
            let is_known = bound.vars().iter().all(|var| known.get(var.index()) == Some(&true))
                && always_has_value(&bound);
            let mut is_used = false;
            ends.iter()
                .for_each(|end| end.walk(&mut |part| is_used |= *part == bound && constant(part).is_none()));
            if is_known && !is_used {
                limit(&mut ends, step, cmp, bound);
            }
        }
        let [low, high] = ends;
        conjunction[at] = Literal::Range { low, high, step: Expr::Const(Const::Int(step)), var };
    }
}

/// Marks the variables that may be bound before a range at no loss. None, where its own leads to an atom: the
/// join could then no longer start with it.
fn known_without(conjunction: &[Literal], range: usize, var: Var, vars: &[VarInfo]) -> Vec<bool> {
    let mut others = [&conjunction[..range], &conjunction[range + 1..]].concat();
    let is_equation = |literal: &&Literal| matches!(literal, Literal::Compare(Cmp::Eq, ..) | Literal::Or(_));
    let linked = others.iter().filter(is_equation).map(Literal::vars).filter(|linked| linked.contains(&var));
    let linked: Vec<Var> = linked.flatten().collect();
    let is_led_to = |literal: &Literal| matches!(literal, Literal::Atom(atom) if atom.args.len() > 1 && atom.vars().any(|own| linked.contains(&own)));
    if others.iter().any(is_led_to) {
        return Vec::new();
    }
    others.retain(|literal| !matches!(literal, Literal::Not(_) | Literal::Or(_)));
    let mut known = vec![false; vars.len()];
    bind_all(&others, &mut known, vars);
    if known[var.index()] { Vec::new() } else { known }
}

/// Moves the end that `cmp` bears on.
fn limit([low, high]: &mut [Expr; 2], step: i64, cmp: Cmp, bound: Expr) {
    let (back, forth) = if step > 0 { (Op::Min, Op::Max) } else { (Op::Max, Op::Min) };
    if matches!(cmp, Cmp::Lt | Cmp::Le) == (step > 0) {
        *high = extreme(back, high.clone(), extreme(forth, bound, low.clone()));
        return;
    }
    let start = extreme(forth, low.clone(), extreme(back, bound, high.clone()));
    *low = match (constant(&start), constant(low)) {
        _ if step.unsigned_abs() == 1 => start,
        (Some(start), Some(low)) => {
            let overshoot = (i128::from(start) - i128::from(low)) % i128::from(step);
            Expr::Const(Const::Int((i128::from(start) - overshoot) as i64))
        }
        _ => {
            let gone = Expr::Sum(vec![(Sign::Plus, start.clone()), (Sign::Minus, low.clone())]);
            let overshoot = Expr::Call(Op::Rem, vec![gone, Expr::Const(Const::Int(step))]);
            Expr::Sum(vec![(Sign::Plus, start), (Sign::Minus, overshoot)])
        }
    };
}

fn extreme(op: Op, left: Expr, right: Expr) -> Expr {
    match (constant(&left), constant(&right)) {
        (Some(left), Some(right)) => {
            Expr::Const(Const::Int(if op == Op::Min { left.min(right) } else { left.max(right) }))
        }
        _ => Expr::Call(op, vec![left, right]),
    }
}

fn constant(expr: &Expr) -> Option<i64> {
    if let Expr::Const(Const::Int(int)) = expr { Some(*int) } else { None }
}
