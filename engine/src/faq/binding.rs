//! Small questions about a conjunction's variables.

use juggledb_lang::ir::{Expr, Literal, Var, VarInfo, bind_all};

/// Whether a conjunction can be run on its own, and then gives a value to each of `wanted`.
pub(crate) fn binds_all(conjunction: &[Literal], wanted: &[Var], vars: &[VarInfo]) -> bool {
    let mut bound = vec![false; vars.len()];
    bind_all(conjunction, &mut bound, vars) && wanted.iter().all(|var| bound[var.index()])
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
