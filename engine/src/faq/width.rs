//! The FAQ-width of a rule: the least `w` such that some equivalent order takes time `N^w` plus its output.
//!
//! All inputs count as `N` rows of non-negative values. Keys of functions and arithmetic tighten the covers.
//! The search is exact for a dozen variables beyond the acyclic ones, and greedy above that.

use juggledb_lang::ir::{Aggregator, Expr, Layer, Literal, Operator, Pred, Rule, Type, Var};
use rustc_hash::FxHashMap;

use super::binding::outer_vars;
use super::cover::Covers;
use super::measure::split;
use super::min_fill::{MinFill, Primal};
use super::normal::{inline_definitions, subtractable, tidy_layers, without_tests};
use super::precedence::ranks;
use super::range::Interval;
use super::rewrite::{aggregates, kept_vars, number};
use crate::control::Control;
use crate::error::Result;

const MAX_EXACT: usize = 12;

/// The exact search copies the whole graph at each turn, so that may have only this many vertices.
const MAX_EXACT_AMONG: usize = 256;

pub(crate) fn faqw(rule: &Rule, is_function: &dyn Fn(&Pred) -> bool, control: &Control) -> Result<f64> {
    let mut rule = rule.clone();
    tidy_layers(&mut rule);
    inline_definitions(&mut rule);
    let width = |rule: &Rule| widest(rule, is_function, control);
    let mut least = width(&rule)?;
    let places = subtractable(&rule);
    if (1..=6).contains(&places.len()) {
        let mut subtracted = 0.0f64;
        for equal in places.iter().copied().map(Some).chain([None]) {
            subtracted = subtracted.max(width(&without_tests(&rule, &places, equal))?);
        }
        least = least.min(subtracted);
    }
    Ok((least * 1e6).round() / 1e6)
}

/// The width of the widest of a rule's aggregates.
fn widest(rule: &Rule, is_function: &dyn Fn(&Pred) -> bool, control: &Control) -> Result<f64> {
    let layer = |op, vars: &[Var]| Layer { op, vars: vars.iter().map(|&var| (var, None)).collect() };
    let one = number(1, Type::Int);
    let mut folds: Vec<(Vec<Layer>, &Expr)> = Vec::new();
    for aggregate in aggregates(rule) {
        folds.push(match &aggregate.aggregator {
            Aggregator::Nested { layers, expr } => (layers.clone(), expr),
            Aggregator::Statistic(_, expr) => (vec![layer(Operator::Total, &[])], expr),
            Aggregator::CountDistinct(vars) => {
                (vec![layer(Operator::Total, vars), layer(Operator::Max, &[])], &one)
            }
        });
    }
    if folds.is_empty() {
        folds.push((vec![layer(Operator::Max, &[])], &one));
    }
    let mut widest = 0.0f64;
    for (layers, expr) in folds {
        widest = widest.max(Hypergraph::new(rule, &layers, expr, is_function).width(control)?);
    }
    Ok(widest)
}

/// The vertices are the numbers of the rule's variables.
struct Hypergraph {
    edges: Vec<Vec<usize>>,
    /// The edges that have a size, and for each vertex those of them that have it.
    tables: Vec<Vec<usize>>,
    tables_of: Vec<Vec<usize>>,
    /// For each vertex, the sets of vertices that determine it.
    determinants: Vec<Vec<Vec<usize>>>,
    /// 0 for a vertex that is in no edge, 1 for a free one.
    ranks: Vec<u32>,
    /// A product over a domain removes its variable without a join.
    is_product: Vec<bool>,
    covers: Covers,
    known: FxHashMap<Vec<usize>, f64>,
}

impl Hypergraph {
    fn new(rule: &Rule, layers: &[Layer], expr: &Expr, is_function: &dyn Fn(&Pred) -> bool) -> Hypergraph {
        let numbers = |vars: &[Var]| vars.iter().map(|var| var.index()).collect::<Vec<_>>();
        let (count, body_vars, free) = (rule.vars.len(), rule.body_vars(), kept_vars(rule));
        let (mut edges, mut tables, mut determinants) = (Vec::new(), Vec::new(), vec![Vec::new(); count]);
        for literal in &rule.body {
            let vars = outer_vars(literal, &body_vars);
            let mut determined = if matches!(literal, Literal::Compare(..)) {
                literal.bindable(&rule.vars)
            } else {
                Vec::new()
            };
            match literal {
                Literal::Atom(atom) if is_function(&atom.pred) => {
                    let value = atom.args.last().and_then(|arg| arg.var());
                    determined
                        .extend(value.filter(|&value| atom.vars().filter(|&var| var == value).count() == 1));
                    tables.push(numbers(&vars));
                }
                Literal::Atom(_) | Literal::Or(_) => tables.push(numbers(&literal.exposed_vars())),
                Literal::Range { var, .. } => tables.push(vec![var.index()]),
                Literal::Compare(..) | Literal::Not(_) => {}
            }
            for var in determined {
                determinants[var.index()]
                    .push(vars.iter().filter(|&&other| other != var).map(|other| other.index()).collect());
            }
            edges.push(numbers(&vars));
        }

        let (mut layer_of, mut is_product) = (vec![Some(layers.len() - 1); count], vec![false; count]);
        let mut outside = free.clone();
        let mut ops: Vec<Operator> =
            layers.iter().map(|layer| layer.op).filter(|&op| op != Operator::Product).collect();
        let terms =
            |ops: &[Operator]| split(rule, &[(ops.to_vec(), expr)], &|_, _, _| Interval::new(0.0, 1.0));
        for (at, layer) in layers.iter().enumerate() {
            let is_over_domain = layer.vars.iter().any(|(_, domain)| domain.is_some());
            for (var, domain) in &layer.vars {
                (layer_of[var.index()], is_product[var.index()]) = (Some(at), domain.is_some());
                tables.extend(domain.iter().map(|_| vec![var.index()]));
                outside.push(*var);
            }
            // Such a layer distributes over nothing, so all that is outside it is joined.
            let inner = || layers[at + 1..].iter().map(|layer| layer.op);
            let clashes = |a, b| layer.op == a && inner().any(|op| op == b);
            let (total, lse) = (Operator::Total, Operator::LogSumExp);
            if layer.op == Operator::Product && !is_over_domain || clashes(total, lse) || clashes(lse, total)
            {
                edges.push(numbers(if at + 1 == layers.len() { &body_vars } else { &outside }));
                ops = inner().filter(|&op| op != Operator::Product).collect();
            }
        }
        if layers.iter().any(|layer| layer.op == Operator::Product) {
            ops.extend([Operator::Total; 2]);
        }
        let terms = terms(&ops).map_or(vec![expr.clone()], |measures| measures.terms);
        edges.extend(terms.iter().map(|term| numbers(&term.vars())));

        free.iter().for_each(|var| layer_of[var.index()] = None);
        let mut ranks = ranks(&layer_of, &layers.iter().map(|layer| layer.op).collect::<Vec<_>>(), &edges);
        let is_used = |vertex: usize| body_vars.binary_search(&Var(vertex as u32)).is_ok();
        ranks
            .iter_mut()
            .enumerate()
            .for_each(|(vertex, rank)| *rank = if is_used(vertex) { *rank + 1 } else { 0 });
        let mut tables_of = vec![Vec::new(); count];
        tables
            .iter()
            .enumerate()
            .for_each(|(at, table)| table.iter().for_each(|&vertex| tables_of[vertex].push(at)));
        let (covers, known) = Default::default();
        Hypergraph { edges, tables, tables_of, determinants, ranks, is_product, covers, known }
    }

    fn width(mut self, control: &Control) -> Result<f64> {
        let mut primal = Primal::new(self.ranks.len(), &self.edges);
        let mut left: Vec<usize> = (0..self.ranks.len()).filter(|&vertex| self.ranks[vertex] > 0).collect();
        let mut width = 0.0f64;

        // A vertex whose neighbours all lie in one table with it can go first in some best order.
        let mut waiting = left.clone();
        while let Some(vertex) = waiting.pop() {
            control.check()?;
            let beside = primal.neighbours(vertex);
            let has_all = |&table: &usize| beside.iter().all(|other| self.tables[table].contains(other));
            if self.ranks[vertex] > 0
                && self.is_ready(vertex, &beside)
                && self.tables_of[vertex].iter().any(has_all)
            {
                width = width.max(self.eliminate(vertex, &mut primal));
                self.ranks[vertex] = 0;
                waiting.extend(beside);
            }
        }
        left.retain(|&vertex| self.ranks[vertex] > 0);
        if left.len() <= MAX_EXACT && self.ranks.len() <= MAX_EXACT_AMONG {
            return Ok(width.max(self.least(&left, 0, &primal, &mut FxHashMap::default(), control)?));
        }
        let sizes = vec![2.0; self.ranks.len()];
        let min_fill = MinFill { primal: &primal, ranks: &self.ranks, sizes: &sizes, width: usize::MAX };
        for vertex in min_fill.order(6, control)?.unwrap_or_default() {
            control.check()?;
            width = width.max(self.eliminate(vertex, &mut primal));
        }
        Ok(width)
    }

    fn is_ready(&self, vertex: usize, beside: &[usize]) -> bool {
        beside.iter().all(|&other| self.ranks[other] <= self.ranks[vertex])
    }

    /// Eliminates a vertex, and returns the fractional edge cover number of its bag.
    fn eliminate(&mut self, vertex: usize, primal: &mut Primal) -> f64 {
        if self.is_product[vertex] {
            primal.remove(vertex);
            return 1.0;
        }
        let mut bag = primal.eliminate(vertex);
        bag.insert(bag.partition_point(|&other| other < vertex), vertex);
        if let Some(&known) = self.known.get(&bag) {
            return known;
        }
        let cover = self.cover(bag.clone());
        self.known.insert(bag, cover);
        cover
    }

    /// The least width of eliminating the vertices of `left` that are not in the mask `gone`.
    fn least(
        &mut self,
        left: &[usize],
        gone: u32,
        primal: &Primal,
        best: &mut FxHashMap<u32, f64>,
        control: &Control,
    ) -> Result<f64> {
        if gone.count_ones() as usize == left.len() {
            return Ok(0.0);
        }
        if let Some(&known) = best.get(&gone) {
            return Ok(known);
        }
        control.check()?;
        let mut least = f64::INFINITY;
        for (at, &vertex) in left.iter().enumerate().filter(|(at, _)| gone >> at & 1 == 0) {
            if self.is_ready(vertex, &primal.neighbours(vertex)) {
                let mut after = primal.clone();
                let width = self.eliminate(vertex, &mut after);
                if width < least {
                    least = least.min(width.max(self.least(left, gone | 1 << at, &after, best, control)?));
                }
            }
        }
        best.insert(gone, least);
        Ok(least)
    }

    fn cover(&mut self, mut bag: Vec<usize>) -> f64 {
        // A computed variable is covered through those that it is computed from.
        let mut at = 0;
        while let Some(&vertex) = bag.get(at) {
            if self.tables_of[vertex].is_empty() {
                let from = self.determinants[vertex].iter().flatten();
                bag = from.fold(bag, |mut bag, &other| {
                    bag.extend((!bag.contains(&other)).then_some(other));
                    bag
                });
            }
            at += 1;
        }
        let mut tables: Vec<usize> =
            bag.iter().flat_map(|&vertex| &self.tables_of[vertex]).copied().collect();
        tables.sort_unstable();
        tables.dedup();
        if bag.len() > 64 {
            let covers_more = |&&table: &&usize| {
                let before = bag.len();
                bag.retain(|vertex| !self.tables[table].contains(vertex));
                bag.len() < before
            };
            tables.sort_by_key(|&table| std::cmp::Reverse(self.tables[table].len()));
            return tables.iter().filter(covers_more).count() as f64;
        }
        let bit = |vertex: &usize| bag.iter().position(|other| other == vertex).map(|at| 1u64 << at);
        let edges = tables
            .iter()
            .map(|&table| (self.tables[table].iter().filter_map(bit).fold(0, |a, b| a | b), 1.0));
        let mut dependencies = Vec::new();
        for (at, &vertex) in bag.iter().enumerate() {
            let within =
                self.determinants[vertex].iter().filter_map(|from| from.iter().map(bit).sum::<Option<u64>>());
            dependencies.extend(within.map(|from| (from, 1 << at)));
        }
        let all = u64::MAX >> (64 - bag.len());
        self.covers.weight(all, edges.collect(), &dependencies).min(bag.len() as f64)
    }
}
