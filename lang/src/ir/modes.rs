//! Binding analysis for one literal: what it can bind, given the variables that are bound already.
//!
//! The checker, the planner and the join all go by this, so that a rule that passes one can be run by the next.

use rustc_hash::FxHashMap;

use super::{Cmp, Expr, Literal, Sign, Type, Var, VarInfo};

impl Literal {
    /// The variables that it can bind. A comparison or a range binds one of them, from all its others.
    pub fn bindable(&self, vars: &[VarInfo]) -> Vec<Var> {
        match self {
            Literal::Compare(Cmp::Eq, left, right) => {
                unknowns(left, right, vars).into_iter().map(|(var, _)| var).collect()
            }
            Literal::Range { var, .. } if self.exprs().iter().all(|limit| !limit.vars().contains(var)) => {
                vec![*var]
            }
            Literal::Compare(..) | Literal::Range { .. } => Vec::new(),
            Literal::Atom(_) | Literal::Not(_) | Literal::Or(_) => self.exposed_vars(),
        }
    }

    /// Whether it can be run once the variables that are marked in `bound` are. If so, marks those that it binds.
    pub fn bind(&self, bound: &mut [bool], vars: &[VarInfo]) -> bool {
        let can_run = match self {
            Literal::Atom(_) => true,
            Literal::Compare(..) | Literal::Range { .. } => {
                match self.vars().into_iter().filter(|var| !bound[var.index()]).collect::<Vec<_>>()[..] {
                    [] => true,
                    [var] => self.bindable(vars).contains(&var),
                    _ => false,
                }
            }
            Literal::Not(inner) => bind_all(inner, &mut bound.to_vec(), vars),
            Literal::Or(branches) => {
                branches.iter().all(|branch| bind_all(branch, &mut bound.to_vec(), vars))
            }
        };
        self.exposed_vars().iter().filter(|_| can_run).for_each(|var| bound[var.index()] = true);
        can_run
    }
}

/// Marks all that a conjunction binds, and says whether its literals can all be run in some order.
pub fn bind_all(conjunction: &[Literal], bound: &mut [bool], vars: &[VarInfo]) -> bool {
    let mut waiting: Vec<&Literal> = conjunction.iter().collect();
    loop {
        let before = waiting.len();
        waiting.retain(|literal| !literal.bind(bound, vars));
        if waiting.is_empty() || waiting.len() == before {
            return waiting.is_empty();
        }
    }
}

/// The variables that a comparison can be solved for, and whether each raises its left side against its right.
pub fn unknowns(left: &Expr, right: &Expr, vars: &[VarInfo]) -> Vec<(Var, bool)> {
    let (mut all, mut found) = (FxHashMap::<Var, u32>::default(), Vec::new());
    for (side, is_left) in [(left, true), (right, false)] {
        side.walk(&mut |expr| expr.var().into_iter().for_each(|var| *all.entry(var).or_default() += 1));
        summands(side, is_left, vars, &mut found);
    }
    found.retain(|(var, _)| all[var] == 1);
    found
}

/// The variable that an expression is, or those that it adds and subtracts as ints, each with its sign.
fn summands(expr: &Expr, sign: bool, vars: &[VarInfo], found: &mut Vec<(Var, bool)>) {
    match expr {
        Expr::Var(var) => found.push((*var, sign)),
        Expr::Sum(terms) if expr.ty(vars) == Type::Int => {
            terms.iter().for_each(|(own, term)| summands(term, sign == (*own == Sign::Plus), vars, found))
        }
        _ => {}
    }
}

/// The value of `var` at which `left = right`. It must be one that the equation can bind.
pub fn solve(left: &Expr, right: &Expr, var: Var) -> Expr {
    let has = |expr: &Expr| expr.vars().contains(&var);
    let (mut side, mut value) = if has(left) { (left, right.clone()) } else { (right, left.clone()) };
    while let Expr::Sum(terms) = side
        && let Some(at) = terms.iter().position(|(_, term)| has(term))
    {
        let own = terms[at].0;
        let moved =
            |(sign, term): &(Sign, Expr)| (if *sign == own { Sign::Minus } else { Sign::Plus }, term.clone());
        let others = terms[..at].iter().chain(&terms[at + 1..]).map(moved);
        (side, value) = (&terms[at].1, Expr::Sum(std::iter::once((own, value)).chain(others).collect()));
    }
    value
}
