//! InsideOut for one rule whose operators share a semiring: normalise, search, emit.

use juggledb_lang::ir::{Expr, Fold, Layer, Literal, Operator, Rule, Type, Var};
use rustc_hash::FxHashMap;

use super::cost::{CostMetric, Model};
use super::emit::{Factoring, emit, with_witnesses};
use super::graph::{Folding, Graph};
use super::layers::{listed, nested};
use super::search::search;
use super::statistics::Catalog;
use super::steps::Steps;
use super::tree::Builder;
use crate::control::Control;
use crate::error::Result;
use crate::faq::measure::{Measures, split};
use crate::faq::precedence::folding;
use crate::faq::rewrite::{aggregate, aggregates, flat, kept_vars};

/// Whether a flat rule is plainly best as one step: it has one table, or each variable to be eliminated is
/// in every literal. This is the test that most small rules stop at, so it looks at no statistics.
pub(super) fn is_one_step(rule: &Rule) -> bool {
    let is_table = |literal: &&Literal| !matches!(literal, Literal::Compare(..) | Literal::Not(_));
    let tables = || rule.body.iter().filter(is_table);
    if tables().nth(1).is_none() {
        return true;
    }
    let mut counts: FxHashMap<Var, usize> = FxHashMap::default();
    tables().flat_map(Literal::exposed_vars).for_each(|var| *counts.entry(var).or_default() += 1);
    kept_vars(rule).iter().for_each(|var| _ = counts.remove(var));
    let tables = tables().count();
    counts.values().all(|&count| count == tables)
}

/// The measures of a rule with flat aggregates, or of the layers from `from` on of a nested one, under
/// `also` as well. `None` if they have no semiring in common.
pub(super) fn measures(rule: &Rule, from: usize, also: &[Operator], catalog: &Catalog) -> Option<Measures> {
    let aggregates: Vec<(Vec<Operator>, &Expr)> = match nested(rule) {
        Some((_, layers, expr)) => {
            vec![(layers[from..].iter().map(|layer| layer.op).chain(also.iter().copied()).collect(), expr)]
        }
        None => aggregates(rule).iter().filter_map(flat).map(|(op, expr)| (vec![op], expr)).collect(),
    };
    // A complex number is only ever a function's value, so it cannot travel in a tuple.
    if aggregates.len() > 1 && aggregates.iter().any(|(_, expr)| expr.ty(&rule.vars) == Type::Complex) {
        return None;
    }
    split(rule, &aggregates, &|pred, column, ty| catalog.range(pred, column, ty))
}

/// The best tree for a whole rule, or `None` if it cannot be factored.
pub(super) fn of_rule(rule: &Rule, catalog: &Catalog, control: &Control) -> Result<Option<Factoring>> {
    let Some(measures) = measures(rule, 0, &[], catalog) else { return Ok(None) };
    let (how, ops) = folding_of(rule);
    let root_op = folding(how.layers[0].0);
    factor(rule, how, ops, measures, Some(root_op), catalog, control)
}

/// The tree of a flat rule that has one step for each of these variables, in order, and one for the rest.
pub(super) fn in_order(rule: &Rule, order: &[Var], catalog: &Catalog) -> Option<Factoring> {
    let (measures, (folding, ops)) = (measures(rule, 0, &[], catalog)?, folding_of(rule));
    let graph = Graph::new(rule, &folding, &measures.terms, catalog);
    let classes = order.iter().filter_map(|var| graph.class_of[var.index()]);
    let mut model = Model::new(&graph, rule, &measures, CostMetric::Estimate);
    let tree = Builder::new(&mut model, None).follow_strictly(classes);
    tree.cost.is_finite().then_some(Factoring { folding, ops, measures, graph, tree })
}

/// How a whole rule folds its variables, and the operator of each of its measures.
fn folding_of(rule: &Rule) -> (Folding, Vec<Operator>) {
    let (layers, ops) = match nested(rule) {
        Some((_, layers, _)) => (layers_of(layers), vec![layers[0].op]),
        None => {
            let ops = aggregates(rule).iter().filter_map(flat).map(|(op, _)| op).collect();
            (vec![(Operator::Max, Vec::new())], ops)
        }
    };
    (Folding { free: kept_vars(rule), layers }, ops)
}

/// The best tree for the layers inside the product at `product`. Its root eliminates nothing.
pub(super) fn inside_product(
    rule: &Rule,
    product: usize,
    catalog: &Catalog,
    control: &Control,
) -> Result<Option<Factoring>> {
    let Some((_, layers, _)) = nested(rule) else { return Ok(None) };
    let Some(measures) = measures(rule, product + 1, &[Operator::Total; 2], catalog) else { return Ok(None) };
    let free = kept_vars(rule).into_iter().chain(listed(&layers[..=product])).collect();
    let mut inner = vec![(Operator::Product, Vec::new())];
    inner.extend(layers_of(&layers[product + 1..]));
    if inner.len() == 1 {
        inner.push((Operator::Product, Vec::new()));
    }
    let found = factor(
        rule,
        Folding { free, layers: inner },
        vec![Operator::Product],
        measures,
        None,
        catalog,
        control,
    )?;
    Ok(found.filter(|found| found.graph.classes.iter().all(|class| class.op != Operator::Product)))
}

fn layers_of(layers: &[Layer]) -> Vec<(Operator, Vec<Var>)> {
    layers.iter().map(|layer| (layer.op, layer.vars.iter().map(|&(var, _)| var).collect())).collect()
}

fn factor(
    rule: &Rule,
    folding: Folding,
    ops: Vec<Operator>,
    measures: Measures,
    root_op: Option<Operator>,
    catalog: &Catalog,
    control: &Control,
) -> Result<Option<Factoring>> {
    let mut graph = Graph::new(rule, &folding, &measures.terms, catalog);
    let metric = CostMetric::choose(&mut graph, catalog.has_data());
    let tree = search(&mut Model::new(&graph, rule, &measures, metric), root_op, control)?;
    Ok(tree.map(|tree| Factoring { folding, ops, measures, graph, tree }))
}

/// Adds the steps of a tree from [`of_rule`], and makes the rule its last step.
pub(super) fn apply(
    factoring: &Factoring,
    rule: &mut Rule,
    steps: &mut Steps,
    catalog: &Catalog,
) -> Result<()> {
    let root = emit(factoring, rule, steps, catalog)?;
    rule.body = root.body;
    let Fold::Groups { aggregates, .. } = &mut rule.fold else { return Ok(()) };
    for ((old, value), &op) in aggregates.iter_mut().zip(root.values).zip(&factoring.ops) {
        *old = with_witnesses(aggregate(old.result, op, value), op, root.witnesses.clone());
    }
    Ok(())
}
