//! Band joins and interval overlap, where the pairs have to be listed.
//!
//! The inner values are numbered in order. A sweep finds the first and the last number within each band, and
//! the rule then counts from the one to the other. What it gains are variables that its own determine.
//!
//! ```text
//! ranks(i, u) <- seq<<i = sort(u)>> event(_, u).
//! span(lo, hi, first, last) <- agg<<first = min(i), last = max(i)>> period(lo, hi), ranks(i, u), lo <= u < hi.
//! _(lo, e) <- period(lo, hi), span(lo, hi, first, last), int:range(first, last, 1, i), ranks(i, u), event(e, u).
//! ```

use juggledb_lang::ir::{Cmp, Direction, Expr, Fold, Literal, Operator, Rule, Term, Type, Var};

use super::{asked, listed};
use crate::error::Result;
use crate::faq::inequality::{Axis, InequalityJoin, Limit, is_ordering};
use crate::faq::range::Interval;
use crate::faq::rewrite::{Draft, aggregate, atom, binding, number, unique};
use crate::plan::cases;
use crate::plan::layers::Factors;
use crate::plan::planner::Planner;
use crate::plan::statistics::Catalog;
use crate::plan::steps::Kind;

pub(super) fn find<'a>(cuts: &'a [InequalityJoin], rule: &Rule) -> Option<(&'a InequalityJoin, &'a Axis)> {
    let bands = || {
        cuts.iter().flat_map(|cut| cut.axes.iter().filter(|axis| axis.is_band()).map(move |axis| (cut, axis)))
    };
    bands().find(|(cut, axis)| is_searched(cut, axis, rule)).or_else(|| bands().next())
}

/// Whether the join finds the band by itself: the rows are in its order, and no other limit could lead it astray.
fn is_searched(join: &InequalityJoin, axis: &Axis, rule: &Rule) -> bool {
    join.axes.len() == 1
        && join.is_indexed(axis, rule)
        && !join.others.iter().any(|&at| is_ordering(&rule.body[at]))
}

pub(super) fn apply(
    join: &InequalityJoin,
    axis: &Axis,
    rule: &mut Rule,
    planner: &mut Planner,
) -> Result<()> {
    if is_searched(join, axis, rule) {
        return Ok(());
    }
    let [index, first, last] = [(); 3].map(|()| rule.fresh(Type::Int));
    let value = axis.value.var().unwrap_or_else(|| rule.fresh(axis.value.ty(&rule.vars)));
    let ranks = ranks(join, axis, index, value, rule, planner)?;

    let asked = asked(join, std::slice::from_ref(axis), rule, &planner.catalog);
    let ends =
        [(first, Operator::Min), (last, Operator::Max)].map(|(end, op)| aggregate(end, op, Expr::Var(index)));
    let mut span =
        Draft::new(asked.keys.clone(), ends.into(), vec![listed(asked, rule, planner)?, ranks.clone()]);
    span.body.extend(axis.limits.iter().map(|limit| limit.on(Expr::Var(value))));
    let vars = span.columns();
    let span = atom(&planner.steps.add_draft(span, rule, Kind::Factor), vars);

    let is_said = |at: &usize| !join.others.contains(at) && axis.limits.iter().any(|limit| limit.at == *at);
    let rest = (0..rule.body.len()).filter(|at| !is_said(at)).map(|at| rule.body[at].clone());
    let range = Literal::Range {
        low: Expr::Var(first),
        high: Expr::Var(last),
        step: number(1, Type::Int),
        var: index,
    };
    rule.body = rest.chain([span, range, ranks]).collect();
    Ok(())
}

/// The factor that numbers an axis's values for each value of the shared variables.
fn ranks(
    join: &InequalityJoin,
    axis: &Axis,
    index: Var,
    value: Var,
    rule: &Rule,
    planner: &mut Planner,
) -> Result<Literal> {
    let by = unique([value].into_iter().chain(axis.value.vars()).filter(|var| !join.shared.contains(var)));
    let columns = [&join.shared[..], &[index], &by].concat();
    let mut ranks = Rule { body: join.inner.body.clone(), ..rule.clone() };
    ranks.body.extend(axis.value.var().is_none().then(|| binding(value, axis.value.clone())));
    ranks.head.args = columns.iter().copied().map(Expr::Var).collect();
    (ranks.head.is_function, ranks.head.combine) = (false, None);
    let by = by.into_iter().map(|var| (var, Direction::Ascending)).collect();
    ranks.fold = Fold::Sort { keys: join.shared.clone(), index, by, cut: None };
    ranks.renumber(&rule.vars);
    let ranks = (planner.lower)(planner, ranks)?;
    Ok(atom(&planner.steps.add_factor(ranks, join.shared.len() + 1, Kind::Factor), columns))
}

/// Of two intervals that overlap, one starts within the other. So with `s2 < e1` and `e2 > s1`, the cases
/// `s2 >= s1` and `s2 < s1` are each a band join, and list few pairs but those that overlap.
pub(super) fn split_overlap(cuts: &[InequalityJoin], rule: &mut Rule, planner: &mut Planner) -> Result<bool> {
    let mut pairs = Vec::new();
    for cut in cuts {
        let limits =
            cut.axes.iter().flat_map(|axis| axis.limits.iter().map(move |limit| (&axis.value, limit)));
        let (upper, lower): (Vec<_>, Vec<_>) = limits
            .filter(|(_, limit)| !cut.others.contains(&limit.at))
            .partition(|(_, limit)| limit.is_upper());
        pairs.extend(upper.iter().flat_map(|&start| lower.iter().map(move |&end| [start, end])));
    }
    pairs.retain(|[start, end]| start.0.ty(&rule.vars) == end.0.ty(&rule.vars));
    let unlikeness = |pair: &[(&Expr, &Limit); 2]| unlikeness(pair, rule, &planner.catalog);
    let Some([(start, _), (_, other)]) =
        pairs.into_iter().min_by(|a, b| unlikeness(a).total_cmp(&unlikeness(b)))
    else {
        return Ok(false);
    };
    let tests = [Cmp::Ge, Cmp::Lt].map(|cmp| Literal::Compare(cmp, start.clone(), other.bound.clone()));
    if tests.iter().any(|test| rule.body.contains(test)) || !cases::can_split(rule, &planner.catalog) {
        return Ok(false);
    }
    let (whole, mut atoms) = (cases::whole(rule), Vec::new());
    for test in tests {
        let mut case = whole.clone();
        case.body.push(test);
        atoms.push(planner.define(case, rule)?);
    }
    cases::combine(rule, &whole, atoms);
    Ok(true)
}

/// How little two values look like the ends of one interval: their ranges differ, or one is only compared with
/// its own column, as in the `a < b` that lists each pair once.
fn unlikeness(pair: &[(&Expr, &Limit); 2], rule: &Rule, catalog: &Catalog) -> f64 {
    let column = |expr: &Expr| {
        let var = Term::Var(*expr.vars().first()?);
        rule.atoms().find_map(|atom| Some((&atom.pred, atom.args.iter().position(|arg| *arg == var)?)))
    };
    let [start, end] = pair.map(|(value, _)| {
        column(value).map_or(Interval::ANY, |(pred, at)| catalog.extent(pred, at, value.ty(&rule.vars)))
    });
    let both = start.hull(end);
    let shift = ((start.low - end.low).abs() + (start.high - end.high).abs()) / (both.high - both.low) / 2.0;
    let own = pair.iter().filter(|(value, limit)| column(value) == column(&limit.bound)).count();
    own as f64 % 2.0 + if shift.is_finite() { shift } else { 1.0 }
}
