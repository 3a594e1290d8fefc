//! Folds the inner side of an inequality join in a step of its own, which has the shape of the sweep kernel.
//!
//! ```text
//! run[i] += w * v <- order(i, k, t, w), amount[k, u] = v, u <= t.      // becomes:
//! asked(k, t) <- order(i, k, t, w).
//! swept[k, t] += v <- asked(k, t), amount[k, u] = v, u <= t.
//! run[i] += w * swept[k, t] <- order(i, k, t, w).
//! ```

use juggledb_lang::ir::{Aggregate, Expr, Fold, Literal, Operator, Rule, Sign, Type};

use super::{asked, cuts, listed, worthwhile};
use crate::error::Result;
use crate::faq::inequality::InequalityJoin;
use crate::faq::measure::{Measure, Measures};
use crate::faq::precedence::folding;
use crate::faq::range::Ranges;
use crate::faq::rewrite::{Draft, aggregate, aggregates, atom, flat, kept_vars, number, unique, widened};
use crate::plan::factoring;
use crate::plan::layers::Factors;
use crate::plan::planner::Planner;
use crate::plan::statistics::Catalog;
use crate::plan::steps::Kind;

pub(super) struct Sweep<'a> {
    join: &'a InequalityJoin,
    measures: Measures,
}

impl<'a> Sweep<'a> {
    /// `None` unless each of the rule's expressions falls apart into terms of one side or the other.
    pub fn of(join: &'a InequalityJoin, rule: &Rule, catalog: &Catalog) -> Option<Sweep<'a>> {
        let measures = join.can_sweep(rule).then(|| factoring::measures(rule, 0, &[], catalog))??;
        let column = |pred: &_, column, ty| catalog.range(pred, column, ty);
        let mut ranges = Ranges::new(rule, &column);
        let falls_apart = |(measure, expr): (&Measure, &Expr)| {
            let terms =
                || measure.monomials.iter().flat_map(|each| &each.terms).map(|&term| &measures.terms[term]);
            // The total of `t - u` is not that of `t` less that of `u`, where the two are close.
            let mut may_cancel = || {
                measure.ty == Type::Float
                    && measure.monomials.len() > 1
                    && (measure.monomials.iter().any(|each| each.sign == Sign::Minus)
                        || terms().any(|term| ranges.of(term).low < 0.0))
            };
            join.inner.has(expr)
                || !measure.is_signed
                    && terms().all(|term| join.inner.has(term) || join.outer.has(term))
                    && !may_cancel()
        };
        let fits = measures.measures.iter().zip(rule.folded_exprs()).all(falls_apart);
        fits.then_some(Sweep { join, measures })
    }

    pub fn apply(self, rule: &mut Rule, planner: &mut Planner) -> Result<()> {
        let join = self.join;
        let (mut columns, mut outer) = (Vec::new(), aggregates(rule).to_vec());
        for (own, measure) in outer.iter_mut().zip(&self.measures.measures) {
            let Some((op, expr)) = flat(own) else { continue };
            *own = aggregate(own.result, op, self.outer_expr(op, expr, measure, &mut columns, rule));
        }
        let asked = asked(join, &join.axes, rule, &planner.catalog);
        let keys = asked.keys.clone();
        let mut body = vec![listed(asked, rule, planner)?];
        if let Some(Literal::Atom(_)) = join.inner.only_table() {
            body.extend(join.inner.body.iter().cloned());
        } else {
            let mut partial = columns.clone();
            for (partial, column) in partial.iter_mut().zip(&mut columns) {
                partial.result = rule.fresh(rule.ty(column.result));
                let Some((op, _)) = flat(column) else { continue };
                *column = aggregate(column.result, op, Expr::Var(partial.result));
            }
            let values = join.axes.iter().flat_map(|axis| axis.value.vars());
            let keys = unique(join.shared.iter().copied().chain(values));
            body.push(planner.define(Draft::new(keys, partial, join.inner.body.clone()), rule)?);
        }
        body.extend(
            join.axes.iter().flat_map(|axis| axis.limits.iter().map(|limit| limit.on(axis.value.clone()))),
        );
        let swept = Draft::new(keys, columns, body);
        let vars = swept.columns();
        rule.body = join.outer.body.clone();
        rule.body.push(atom(&planner.steps.add_draft(swept, rule, Kind::Factor), vars));
        if let Fold::Groups { aggregates, .. } = &mut rule.fold {
            *aggregates = outer;
        }
        Ok(())
    }

    /// What is left of an expression once its inner terms are folded. Those are added to `columns`.
    fn outer_expr(
        &self,
        op: Operator,
        expr: &Expr,
        measure: &Measure,
        columns: &mut Vec<Aggregate>,
        rule: &mut Rule,
    ) -> Expr {
        let mut column = |expr: Expr| {
            let known =
                columns.iter().find(|column| flat(column) == Some((op, &expr))).map(|column| column.result);
            Expr::Var(known.unwrap_or_else(|| {
                let result = rule.fresh(expr.ty(&rule.vars));
                columns.push(aggregate(result, op, expr));
                result
            }))
        };
        if self.join.inner.has(expr) {
            return column(expr.clone());
        }
        let mut sum = Vec::new();
        for monomial in &measure.monomials {
            let terms = monomial.terms.iter().map(|&term| self.measures.terms[term].clone());
            let (mut outer, inner): (Vec<_>, Vec<_>) = terms.partition(|term| self.join.outer.has(term));
            if !inner.is_empty() {
                outer.push(column(measure.times.apply(inner, measure.ty)));
            } else if op == Operator::Total {
                outer.push(widened(column(number(1, Type::Int)), Type::Int, measure.ty));
            }
            sum.push((monomial.sign, measure.times.apply(outer, measure.ty)));
        }
        if matches!(sum[..], [(Sign::Plus, _)]) { sum.remove(0).1 } else { Expr::Sum(sum) }
    }
}

/// Whether a rule would be swept.
pub(super) fn pays(rule: &Rule, catalog: &Catalog) -> bool {
    worthwhile(cuts(rule), rule, catalog).iter().any(|cut| Sweep::of(&cut.join, rule, catalog).is_some())
}

/// For the `argmax` of a variable: sweeps for its best value, and leaves the rule to look that up.
pub(super) fn find_best_first(rule: &mut Rule, planner: &mut Planner) -> Result<bool> {
    let [only] = aggregates(rule) else { return Ok(false) };
    let Some((op @ (Operator::ArgMin | Operator::ArgMax), &Expr::Var(value))) = flat(only) else {
        return Ok(false);
    };
    let (keys, result) = (kept_vars(rule), only.result);
    let best =
        Draft::new(keys.clone(), vec![aggregate(result, folding(op), Expr::Var(value))], rule.body.clone());
    if !pays(&best.clone().into_rule(rule.head.pred.clone(), &rule.vars, &rule.origin), &planner.catalog) {
        return Ok(false);
    }
    if let Literal::Atom(best) = planner.define(best, rule)? {
        rule.body.push(atom(&best.pred, keys.into_iter().chain([value])));
    }
    Ok(true)
}
