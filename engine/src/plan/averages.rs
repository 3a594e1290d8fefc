//! `avg` as a total and a count, which the planner can factor and maintenance can adjust.

use juggledb_lang::ir::{Aggregator, Cmp, Const, Expr, Fold, Op, Operator, Pred, Rule, Statistic, Type};

use super::LARGEST_FINITE;
use super::statistics::Catalog;
use crate::faq::range::{Interval, Ranges};
use crate::faq::rewrite::{aggregate, number, substitute, widened};

/// 2^64, which is more than any count. Dividing by it is exact.
const SCALE: f64 = (1_u128 << 64) as f64;

/// Turns each `avg` into a total and a count. Floats whose total may be infinite, though their mean is not, are
/// also added up at a smaller scale.
pub(super) fn expand(rule: &mut Rule, catalog: &Catalog) {
    let mut fold = std::mem::replace(&mut rule.fold, Fold::Each);
    if let Fold::Groups { aggregates, .. } = &mut fold {
        for at in 0..aggregates.len() {
            let Aggregator::Statistic(Statistic::Avg, expr) = aggregates[at].aggregator.clone() else {
                continue;
            };
            let (ty, result) = (expr.ty(&rule.vars), aggregates[at].result);
            let (total, count) = (rule.fresh(ty), rule.fresh(Type::Int));
            let mean_of =
                |total| Expr::Call(Op::Div, vec![total, widened(Expr::Var(count), Type::Int, Type::Float)]);
            let mut mean = mean_of(widened(Expr::Var(total), ty, Type::Float));
            aggregates[at] = aggregate(total, Operator::Total, expr.clone());
            if ty == Type::Float && catalog.has_data() && may_overflow(&expr, rule, catalog) {
                let (small, float) = (rule.fresh(ty), |value| Expr::Const(Const::Float(value)));
                aggregates.push(aggregate(
                    small,
                    Operator::Total,
                    Expr::Product(vec![expr, float(1.0 / SCALE)]),
                ));
                let size = Expr::Call(Op::Abs, vec![Expr::Var(total)]);
                let large = Expr::Product(vec![mean_of(Expr::Var(small)), float(SCALE)]);
                mean = Expr::Call(Op::If(Cmp::Lt), vec![size, float(f64::INFINITY), mean, large]);
            }
            aggregates.push(aggregate(count, Operator::Total, number(1, Type::Int)));
            rule.head.args.iter_mut().for_each(|arg| substitute(arg, result, &mean));
        }
    }
    rule.fold = fold;
}

fn may_overflow(expr: &Expr, rule: &Rule, catalog: &Catalog) -> bool {
    // A column that counts as finite is within these bounds, and an int far within.
    let column = |pred: &Pred, column, ty| match catalog.range(pred, column, ty) {
        range if !range.is_finite() => range,
        range => {
            let most = if ty == Type::Float { LARGEST_FINITE } else { SCALE };
            Interval::new(range.low.max(-most), range.high.min(most))
        }
    };
    !Ranges::new(rule, &column).of(expr).is_within(Interval::new(f64::MIN / SCALE, f64::MAX / SCALE))
}
