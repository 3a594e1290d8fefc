//! Inequality joins in time N log N, plus that of the pairs that must be listed.
//!
//! This module finds the ways to cut a body in two, and picks a rewriting. `sweep` folds one side away for
//! the sweep kernel. `band` lists the pairs that two limits on one value let pass, and makes two bands of an
//! overlap of intervals. `negation` brings what is under a `!` to one of these.

mod band;
mod negation;
mod sweep;

use juggledb_lang::ir::{Literal, Rule, Var};

pub(super) use self::negation::rewrite as rewrite_negations;
use super::cost::STEP_OVERHEAD;
use super::layers::Factors;
use super::literals::Sizer;
use super::planner::Planner;
use super::statistics::Catalog;
use super::{factoring, unequal};
use crate::error::Result;
use crate::faq::binding::{is_simple_comparison, is_within};
use crate::faq::inequality::{Axis, InequalityJoin, has_inequality, is_ordering, tables};
use crate::faq::normal::{inline_definitions, subtractable};
use crate::faq::rewrite::{Draft, kept_vars, unique};

/// What sorting and sweeping cost for each row of either side, in pairs that a join would visit.
const COST_PER_ROW: f64 = 12.0;

/// A body with up to this many tables is cut in every way. From a larger one, one table is cut off.
const FEW_TABLES: usize = 7;

/// A cut, with the estimated work of listing and sorting its sides.
struct Priced {
    join: InequalityJoin,
    cost: f64,
}

/// Rewrites the inequality joins of a flat rule, where that pays. Says whether it is then best as one step.
pub(super) fn rewrite(rule: &mut Rule, planner: &mut Planner) -> Result<bool> {
    while has_inequality(&rule.body) && planner.is_superlinear(rule) {
        planner.control.check()?;
        inline_definitions(rule);
        let cuts = cuts(rule);
        let has_band = cuts.iter().any(|cut| cut.axes.iter().any(Axis::is_band));
        let mut cuts = worthwhile(cuts, rule, &planner.catalog);
        // With two tables there is nothing else to do about the pairs.
        if !cuts.is_empty() && tables(rule).len() > 2 {
            let factored = factoring::of_rule(rule, &planner.catalog, planner.control)?;
            cuts.retain(|cut| factored.as_ref().is_none_or(|found| cut.cost < found.tree.cost));
        }
        let cuts: Vec<InequalityJoin> = cuts.into_iter().map(|cut| cut.join).collect();
        if !cuts.is_empty() && InequalityJoin::of_sweep(rule).is_some() {
            return Ok(true);
        }
        if let Some(sweep) = cuts.iter().find_map(|cut| sweep::Sweep::of(cut, rule, &planner.catalog)) {
            sweep.apply(rule, planner)?;
            continue;
        }
        if let Some(at) = in_the_way(&cuts, rule) {
            unequal::subtract(rule, at, planner)?;
            return Ok(true);
        }
        if sweep::find_best_first(rule, planner)? {
            return Ok(false);
        }
        let is_pair = tables(rule).len() == 2;
        if let Some((cut, axis)) = band::find(&cuts, rule) {
            band::apply(cut, axis, rule, planner)?;
            return Ok(is_pair);
        }
        return Ok(!has_band && band::split_overlap(&cuts, rule, planner)?);
    }
    Ok(false)
}

fn cuts(rule: &Rule) -> Vec<InequalityJoin> {
    let tables = tables(rule);
    let cut = |is_inner: &dyn Fn(usize) -> bool| {
        let side =
            |inner: bool| (0..tables.len()).filter(move |&at| is_inner(at) == inner).map(|at| tables[at]);
        InequalityJoin::of(rule, &Vec::from_iter(side(false)), &Vec::from_iter(side(true)))
    };
    if tables.len() <= FEW_TABLES {
        return (1..(1 << tables.len()) - 1).filter_map(|set: u32| cut(&|at| set >> at & 1 == 1)).collect();
    }
    let is_compared = |&at: &usize| {
        let vars = rule.body[tables[at]].vars();
        let tests = rule.body.iter().filter(|literal| is_ordering(literal));
        tests
            .map(Literal::vars)
            .any(|own| !is_within(&own, &vars) && own.iter().any(|var| vars.contains(var)))
    };
    let compared = (0..tables.len()).filter(is_compared).take(FEW_TABLES);
    compared.flat_map(|one| [cut(&|at| at == one), cut(&|at| at != one)]).flatten().collect()
}

/// The cuts whose sides have far more pairs than rows, cheapest first.
fn worthwhile(cuts: Vec<InequalityJoin>, rule: &Rule, catalog: &Catalog) -> Vec<Priced> {
    let sizer = Sizer::new(rule, catalog);
    let price = |join: InequalityJoin| {
        let asked = asked(&join, &join.axes, rule, catalog);
        let values = join.axes.iter().flat_map(|axis| axis.value.vars());
        let offered = unique(join.shared.iter().copied().chain(values));
        let rows =
            sizer.groups(&asked.body, &asked.keys).0.rows + sizer.groups(&join.inner.body, &offered).0.rows;
        let sorting = COST_PER_ROW * rows * join.axes.len().min(2) as f64;
        let cost = sorting + sizer.work(&asked.body) + sizer.work(&join.inner.body) + 3.0 * STEP_OVERHEAD;
        let both = [&asked.body[..], &join.inner.body].concat();
        let pairs = sizer.groups(&both, &unique(asked.keys.iter().chain(&offered).copied())).0.rows;
        (pairs > cost).then_some(Priced { join, cost })
    };
    let mut priced: Vec<Priced> = cuts.into_iter().filter_map(price).collect();
    priced.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    priced
}

/// A test such as `a != b` that can be subtracted, if only such tests keep a rule from being swept.
fn in_the_way(cuts: &[InequalityJoin], rule: &Rule) -> Option<usize> {
    let places = subtractable(rule);
    let is_free = |cut: &&InequalityJoin| {
        (1..=2).contains(&cut.others.len())
            && cut.others.iter().all(|at| places.contains(at))
            && cut.has_sweepable_axes()
            && is_within(&kept_vars(rule), &cut.outer.vars)
    };
    cuts.iter().find(is_free).map(|cut| cut.others[0])
}

/// The values at which the outer side asks for ranges on these axes, or more of them where that is cheaper.
fn asked(join: &InequalityJoin, axes: &[Axis], rule: &Rule, catalog: &Catalog) -> Draft {
    let bounds = axes.iter().flat_map(|axis| &axis.limits).flat_map(|limit| limit.bound.vars());
    let keys = unique(join.shared.iter().copied().chain(bounds));
    let sizer = Sizer::new(rule, catalog);
    let is_cheaper = |home: &Vec<Literal>| COST_PER_ROW * sizer.work(home) < sizer.work(&join.outer.body);
    let body = home(&keys, &join.outer.body).filter(is_cheaper).unwrap_or_else(|| join.outer.body.clone());
    Draft::new(keys, Vec::new(), body)
}

/// An atom that reads a draft without aggregates. It is the draft's own, if that lists no more than the keys.
fn listed(draft: Draft, rule: &Rule, planner: &mut Planner) -> Result<Literal> {
    match &draft.body[..] {
        [atom @ Literal::Atom(_)] if atom.vars().iter().all(|var| draft.keys.contains(var)) => {
            Ok(atom.clone())
        }
        _ => planner.define(draft, rule),
    }
}

/// An atom of a conjunction that has all of `vars`, with the simple tests on it.
fn home(vars: &[Var], conjunction: &[Literal]) -> Option<Vec<Literal>> {
    let atom = conjunction
        .iter()
        .find(|literal| matches!(literal, Literal::Atom(_)) && is_within(vars, &literal.vars()))?;
    let tests = conjunction
        .iter()
        .filter(|literal| is_simple_comparison(literal) && is_within(&literal.vars(), &atom.vars()));
    Some([atom].into_iter().chain(tests).cloned().collect())
}
