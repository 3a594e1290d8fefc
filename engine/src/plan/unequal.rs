//! A count or an int sum over `a != c`: that of all bindings, less that of those with `a = c`.
//! The same goes for a negated atom.

use juggledb_lang::ir::{Cmp, Expr, Fold, Literal, Operator, Rule, Sign, Type};

use super::layers::Factors;
use crate::error::Result;
use crate::faq::normal::without_tests;
use crate::faq::range::always_has_value;
use crate::faq::rewrite::{Draft, aggregate, binding, flat, number, substitute};

/// Rewrites the test at `at`, which must be [`subtractable`](crate::faq::normal::subtractable).
pub(super) fn subtract(rule: &mut Rule, at: usize, factors: &mut impl Factors) -> Result<()> {
    let all = without_tests(rule, &[at], None).body;
    let mut equal = without_tests(rule, &[at], Some(at)).body;
    let Fold::Groups { keys, mut aggregates, zero_if_empty } = std::mem::replace(&mut rule.fold, Fold::Each)
    else {
        return Ok(());
    };
    let (zero, one) = (number(0, Type::Int), number(1, Type::Int));
    let exprs = |aggregates: &[_]| {
        aggregates.iter().filter_map(flat).map(|(_, expr)| expr.clone()).collect::<Vec<_>>()
    };
    if !zero_if_empty && !exprs(&aggregates).contains(&one) {
        aggregates.push(aggregate(rule.fresh(Type::Int), Operator::Total, one.clone()));
    }
    let exprs = exprs(&aggregates);
    // The equal part is a function for each sum, and each must leave out the same bindings.
    for expr in exprs.iter().filter(|expr| exprs.len() > 1 && !always_has_value(expr)) {
        equal.push(binding(rule.fresh(Type::Int), expr.clone()));
    }

    let draft = Draft { keys: keys.clone(), aggregates: aggregates.clone(), zero_if_empty, body: all };
    rule.body = vec![factors.define(draft, rule)?];
    for (total, expr) in aggregates.into_iter().zip(exprs) {
        let result = total.result;
        let Literal::Atom(part) =
            factors.define(Draft::new(keys.clone(), vec![total], equal.clone()), rule)?
        else {
            continue;
        };
        let part = Expr::Lookup {
            pred: part.pred,
            keys: keys.iter().copied().map(Expr::Var).collect(),
            ty: Type::Int,
        };
        let part = Expr::OrElse(vec![part, zero.clone()]);
        let rest = Expr::Sum(vec![(Sign::Plus, Expr::Var(result)), (Sign::Minus, part)]);
        rule.head.args.iter_mut().for_each(|arg| substitute(arg, result, &rest));
        if expr == one && !zero_if_empty {
            rule.body.push(Literal::Compare(Cmp::Gt, rest, zero.clone()));
        }
    }
    Ok(())
}
