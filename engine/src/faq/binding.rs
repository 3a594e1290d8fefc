//! Which variables a conjunction can bind.
//!
//! The answers err on the side of "cannot", so that the executor can run every step that passes.

use juggledb_lang::ir::{Cmp, Expr, Literal, Type, Var, VarInfo};
use rustc_hash::FxHashSet;

/// The variables that a comparison determines, each from all its others.
pub(crate) fn solvable(literal: &Literal, vars: &[VarInfo]) -> Vec<Var> {
    let Literal::Compare(Cmp::Eq, left, right) = literal else { return Vec::new() };
    let mut uses = Vec::new();
    let mut found = Vec::new();
    for side in [left, right] {
        side.walk(&mut |expr| uses.extend(expr.var()));
        match side {
            Expr::Var(var) => found.push(*var),
            Expr::Sum(terms) if side.ty(vars) == Type::Int => {
                found.extend(terms.iter().filter_map(|(_, term)| term.var()));
            }
            _ => {}
        }
    }
    uses.sort_unstable();
    found.retain(|var| uses.get(uses.partition_point(|used| used < var) + 1) != Some(var));
    found
}

/// Adds to `bound` all that the conjunction binds, and says whether each literal can then be run.
pub(crate) fn bind(conjunction: &[Literal], bound: &mut FxHashSet<Var>, vars: &[VarInfo]) -> bool {
    let mut waiting: Vec<&Literal> = conjunction.iter().collect();
    loop {
        let before = waiting.len();
        waiting.retain(|literal| !bind_literal(literal, bound, vars));
        if waiting.is_empty() || waiting.len() == before {
            return waiting.is_empty();
        }
    }
}

/// Runs one literal if it can be run. Where it cannot, `bound` stays as it is.
pub(crate) fn bind_literal(literal: &Literal, bound: &mut FxHashSet<Var>, vars: &[VarInfo]) -> bool {
    let can_run = match literal {
        Literal::Atom(_) => true,
        Literal::Range { .. } => {
            literal.exprs().into_iter().flat_map(Expr::vars).all(|var| bound.contains(&var))
        }
        Literal::Compare(..) => {
            let unknown: Vec<Var> = literal.vars().into_iter().filter(|var| !bound.contains(var)).collect();
            match unknown.as_slice() {
                [] => true,
                [var] => solvable(literal, vars).contains(var),
                _ => false,
            }
        }
        Literal::Not(inner) => bind(inner, &mut bound.clone(), vars),
        Literal::Or(branches) => branches.iter().all(|branch| bind(branch, &mut bound.clone(), vars)),
    };
    if can_run {
        bound.extend(literal.exposed_vars());
    }
    can_run
}

/// Whether a conjunction can be run on its own, and then gives a value to each of `wanted`.
pub(crate) fn binds_all(conjunction: &[Literal], wanted: &[Var], vars: &[VarInfo]) -> bool {
    let mut bound = FxHashSet::default();
    bind(conjunction, &mut bound, vars) && wanted.iter().all(|var| bound.contains(var))
}

/// The variables of a literal that are not local to it, given the sorted variables of the body.
pub(crate) fn outer_vars(literal: &Literal, body_vars: &[Var]) -> Vec<Var> {
    let mut vars = literal.vars();
    vars.retain(|var| body_vars.binary_search(var).is_ok());
    vars
}

/// Whether a literal compares variables and constants only, so that repeating it costs next to nothing.
pub(crate) fn is_simple_comparison(literal: &Literal) -> bool {
    let is_simple = |expr: &Expr| matches!(expr, Expr::Var(_) | Expr::Const(_));
    matches!(literal, Literal::Compare(_, left, right) if is_simple(left) && is_simple(right))
}

/// Whether all of `part` is in the sorted list `whole`.
pub(crate) fn is_within(part: &[Var], whole: &[Var]) -> bool {
    part.iter().all(|var| whole.binary_search(var).is_ok())
}
