//! Selectivity: the share of bindings that pass a test. Factoring and the order of a join both go by this.
//!
//! Where nothing is known the figures are of the kind that planners have used since System R.

use juggledb_lang::ir::{Cmp, Const, Expr, Literal, Type, Var};

use crate::faq::range::Interval;

/// The share of rows that pass a comparison of which nothing is known.
pub(crate) const UNKNOWN_SHARE: f64 = 0.4;

/// A test that passes no more than this share is worth moving ahead of other work.
pub(crate) const SELECTIVE: f64 = 0.5;

/// The share that pass a test, by its form alone.
pub(crate) fn of_test(literal: &Literal) -> f64 {
    match literal {
        Literal::Compare(Cmp::Eq, Expr::Call(op, _), _) if op.is_test() => UNKNOWN_SHARE,
        Literal::Compare(Cmp::Eq, ..) => 0.1,
        Literal::Compare(Cmp::Ne, ..) | Literal::Not(_) => 0.9,
        _ => UNKNOWN_SHARE,
    }
}

/// A comparison of a variable with a constant.
pub(crate) fn limit(literal: &Literal) -> Option<(Var, Cmp, &Const)> {
    match literal {
        Literal::Compare(cmp, Expr::Var(var), Expr::Const(value)) => Some((*var, *cmp, value)),
        Literal::Compare(cmp, Expr::Const(value), Expr::Var(var)) => Some((*var, cmp.flipped(), value)),
        _ => None,
    }
}

/// The share of a column's values that lie within the limits, if they are spread evenly over `extent`.
pub(crate) fn share(limits: &[(Cmp, &Const)], extent: Interval, ty: Type) -> f64 {
    let gap = if ty == Type::Int { 1.0 } else { 0.0 };
    let width = extent.high - extent.low + gap;
    let (mut kept, mut unknown) = (extent, 1.0);
    for (cmp, value) in limits.iter().filter(|(cmp, _)| *cmp != Cmp::Ne) {
        let value = match value {
            Const::Int(int) if width.is_finite() => *int as f64,
            Const::Float(float) if width.is_finite() && width > 0.0 => *float,
            _ => {
                unknown *= UNKNOWN_SHARE;
                continue;
            }
        };
        match cmp {
            Cmp::Lt => kept.high = kept.high.min(value - gap),
            Cmp::Le => kept.high = kept.high.min(value),
            Cmp::Gt => kept.low = kept.low.max(value + gap),
            _ => kept.low = kept.low.max(value),
        }
    }
    if kept == extent { unknown } else { unknown * ((kept.high - kept.low + gap) / width).clamp(1e-12, 1.0) }
}
