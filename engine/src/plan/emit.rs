//! From a tree to rules: each node becomes a factor, and the root becomes what is left of the rule.
//!
//! A factor has a row wherever its subtree has a binding, whatever the values.

use juggledb_lang::ir::{Aggregate, Aggregator, Expr, Literal, Operator, Rule, Term, Type, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use super::graph::{Folding, Graph};
use super::statistics::Catalog;
use super::steps::{Kind, Steps};
use super::tree::{Node, Tree};
use super::values::{Site, Values};
use crate::error::Result;
use crate::faq::binding::{is_simple_comparison, is_within};
use crate::faq::measure::Measures;
use crate::faq::precedence::folding;
use crate::faq::rewrite::{Draft, aggregate, atom, number, unique};

/// A table is tested for symmetry only for a step that costs this many times its rows.
const COST_PER_SYMMETRIC_ROW: f64 = 25.0;

/// A rule with all that was decided about it.
pub(super) struct Factoring {
    pub folding: Folding,
    /// The operator of each measure, where the rule has one layer.
    pub ops: Vec<Operator>,
    pub measures: Measures,
    pub graph: Graph,
    pub tree: Tree,
}

/// The last step.
pub(super) struct Root {
    pub body: Vec<Literal>,
    /// The expression of each measure.
    pub values: Vec<Expr>,
    /// The variables that it must hand on for an `argmin` or `argmax`.
    pub witnesses: Vec<Var>,
}

struct Emitter<'a> {
    factoring: &'a Factoring,
    rule: &'a mut Rule,
    values: Values<'a>,
    /// The atom that reads each node so far.
    atoms: Vec<Literal>,
    /// For each node so far, the variables of an `argmin` or `argmax` that it or its children eliminate.
    witnesses: Vec<Vec<Var>>,
}

/// Adds the steps below the root.
pub(super) fn emit(
    factoring: &Factoring,
    rule: &mut Rule,
    steps: &mut Steps,
    catalog: &Catalog,
) -> Result<Root> {
    let values = Values::new(&factoring.measures);
    let mut emitter = Emitter { factoring, rule, values, atoms: Vec::new(), witnesses: Vec::new() };
    let orders = key_orders(factoring);
    let nodes = &factoring.tree.nodes;
    for (node, keys) in nodes.iter().zip(orders).take(nodes.len() - 1) {
        let mut body = emitter.body(node, steps);
        emitter.orient(&mut body, node, &keys, catalog)?;
        emitter.factor(node, keys, body, steps);
    }
    Ok(emitter.root(&nodes[nodes.len() - 1], steps))
}

/// The order of each factor's keys.
///
/// The parent's first key comes first, so that the two can run slice by slice. Then come the variables
/// that the parent eliminates, by which it will look rows up.
fn key_orders(Factoring { graph, tree, folding, .. }: &Factoring) -> Vec<Vec<Var>> {
    let position = |var: &Var| {
        let largest = graph.tables_of[var.index()].last().and_then(|&edge| graph.edges[edge].source());
        largest.and_then(|table| table.columns.iter().position(|column| column.var == *var))
    };
    let mut orders = vec![Vec::new(); tree.nodes.len()];
    orders[tree.nodes.len() - 1] = folding.free.clone();
    for (at, node) in tree.nodes.iter().enumerate().rev() {
        let mut bag: Vec<Var> = eliminated(graph, node).collect();
        bag.sort_by_key(position);
        let (first, rest) = orders[at].split_at(orders[at].len().min(1));
        let bag = [first, &bag, rest].concat();
        for &child in &node.children {
            let keys = &tree.nodes[child].keys;
            orders[child] = bag.iter().copied().filter(|var| keys.binary_search(var).is_ok()).collect();
        }
    }
    orders
}

fn eliminated<'a>(graph: &'a Graph, node: &'a Node) -> impl Iterator<Item = Var> + 'a {
    node.classes.iter().flat_map(|&class| &graph.classes[class].vars).copied()
}

impl Emitter<'_> {
    fn body(&mut self, node: &Node, steps: &mut Steps) -> Vec<Literal> {
        let Factoring { graph, tree, .. } = self.factoring;
        let mut literals: Vec<usize> = Vec::new();
        for &at in &node.edges {
            let edge = &graph.edges[at];
            let is_implied = node.children.iter().any(|&child| tree.nodes[child].has_joined(&[at]));
            literals.extend(edge.literals.iter().skip(usize::from(is_implied)).chain(&edge.checks));
        }
        if !std::ptr::eq(node, &tree.nodes[tree.nodes.len() - 1]) {
            let classes = node.keys.iter().filter_map(|var| graph.class_of[var.index()]);
            let above = classes
                .flat_map(|class| &graph.classes[class].edges)
                .chain(&tree.nodes[tree.nodes.len() - 1].edges);
            let within = above
                .map(|&at| &graph.edges[at])
                .filter(|edge| edge.source().is_none() && edge.riders.is_empty());
            let within = within.filter(|edge| !edge.scope.is_empty() && is_within(&edge.scope, &node.keys));
            literals.extend(
                within
                    .flat_map(|edge| &edge.literals)
                    .filter(|&&at| is_simple_comparison(&self.rule.body[at])),
            );
        }
        let mut projections = Vec::new();
        for filter in &node.price.filters {
            let edge = &graph.edges[filter.edge];
            let own = edge.literals[..1].iter().chain(&edge.checks);
            match &filter.projection {
                None => literals.extend(own),
                Some(vars) => {
                    let draft = Draft::new(
                        vars.clone(),
                        Vec::new(),
                        own.map(|&at| self.rule.body[at].clone()).collect(),
                    );
                    projections.push(atom(
                        &steps.add_draft(draft, self.rule, Kind::Projection),
                        vars.iter().copied(),
                    ));
                }
            }
        }
        literals.sort_unstable();
        literals.dedup();
        let mut body: Vec<Literal> = literals.into_iter().map(|at| self.rule.body[at].clone()).collect();
        body.extend(self.children(node));
        body.extend(projections);
        let riders = node.edges.iter().flat_map(|&edge| &graph.edges[edge].riders).copied();
        steps.note_eliminated(riders.chain(eliminated(graph, node)), self.rule);
        body
    }

    /// The atoms of a node's children. Two children that are one factor at the same keys share an atom.
    fn children(&mut self, node: &Node) -> Vec<Literal> {
        let mut first_of: FxHashMap<_, Vec<Var>> = FxHashMap::default();
        let mut atoms = Vec::new();
        for &child in &node.children {
            let Literal::Atom(read) = &self.atoms[child] else { continue };
            let columns: Vec<Var> = read.vars().collect();
            let keys = columns[..self.factoring.tree.nodes[child].keys.len()].to_vec();
            let first = first_of.entry((read.pred.clone(), keys)).or_insert_with(|| columns.clone());
            if *first == columns || !self.witnesses[child].is_empty() {
                atoms.push(self.atoms[child].clone());
            } else {
                self.values.rename(child, &columns, first);
            }
        }
        atoms
    }

    /// Turns the atoms of symmetric tables to run away from the first key. The executor then needs no other
    /// column order, and the two halves of a cycle become the same step.
    fn orient(&self, body: &mut [Literal], node: &Node, keys: &[Var], catalog: &Catalog) -> Result<()> {
        let pair = |literal: &Literal| match literal {
            Literal::Atom(atom) => match atom.args[..] {
                [Term::Var(from), Term::Var(to)] => Some((from, to)),
                _ => None,
            },
            _ => None,
        };
        let pairs: Vec<(Var, Var)> = body.iter().filter_map(pair).collect();
        let mut order: Vec<Var> = keys.iter().take(1).copied().collect();
        let mut reached = 0;
        while let Some(&var) = order.get(reached) {
            let beside =
                pairs.iter().filter_map(|&(a, b)| (a == var).then_some(b).or((b == var).then_some(a)));
            order = unique(order.iter().copied().chain(beside));
            reached += 1;
        }
        let place = |var| order.iter().position(|&other| other == var);
        for literal in body {
            if let (Some((from, to)), Literal::Atom(atom)) = (pair(literal), literal)
                && place(from) > place(to)
                && node.price.cost > COST_PER_SYMMETRIC_ROW * catalog.source(&atom.pred, 2).rows.max(1000.0)
                && self.rule.atoms().filter(|other| other.pred == atom.pred).count() > 1
                && catalog.is_symmetric(&atom.pred)?
            {
                atom.args.swap(0, 1);
            }
        }
        Ok(())
    }

    fn factor(&mut self, node: &Node, keys: Vec<Var>, mut body: Vec<Literal>, steps: &mut Steps) {
        let Factoring { graph, folding: how, ops, .. } = self.factoring;
        let op = |at: usize| {
            if how.layers.len() > 1 { graph.classes[node.classes[0]].op } else { folding(ops[at]) }
        };
        let mut aggregates = self.values.factor(site(graph, node, self.rule, &mut body), op);
        let witnesses = self.witnesses(node);
        self.witnesses.push(witnesses.clone());
        if !witnesses.is_empty() {
            let idle = || aggregate(self.rule.fresh(Type::Int), Operator::Max, number(1, Type::Int));
            aggregates =
                vec![with_witnesses(aggregates.pop().unwrap_or_else(idle), how.layers[0].0, witnesses)];
        }
        let draft = Draft::new(keys, aggregates, body);
        let columns = draft.columns();
        let atom = atom(&steps.add_draft(draft, self.rule, Kind::Factor), columns);
        self.atoms.push(atom);
    }

    /// A factor hands on the best values of all the listed variables below it, and in the order of the list.
    /// So a tie goes to the least of them, in whichever order they are eliminated.
    fn witnesses(&self, node: &Node) -> Vec<Var> {
        let (op, listed) = &self.factoring.folding.layers[0];
        let below = node.children.iter().flat_map(|&child| &self.witnesses[child]).copied();
        let own: FxHashSet<Var> = eliminated(&self.factoring.graph, node).chain(below).collect();
        listed.iter().copied().filter(|var| folding(*op) != *op && own.contains(var)).collect()
    }

    fn root(mut self, node: &Node, steps: &mut Steps) -> Root {
        let Factoring { graph, ops, .. } = self.factoring;
        let mut body = self.body(node, steps);
        let values = self.values.root(site(graph, node, self.rule, &mut body), ops);
        Root { body, values, witnesses: self.witnesses(node) }
    }
}

fn site<'a>(graph: &Graph, node: &'a Node, rule: &'a mut Rule, body: &'a mut Vec<Literal>) -> Site<'a> {
    let terms = node.edges.iter().flat_map(|&edge| &graph.edges[edge].terms).copied().collect();
    Site { terms, children: &node.children, rule, body }
}

/// A `min` or `max` as the `argmin` or `argmax` that lists these variables.
pub(super) fn with_witnesses(mut aggregate: Aggregate, op: Operator, witnesses: Vec<Var>) -> Aggregate {
    if let Aggregator::Nested { layers, .. } = &mut aggregate.aggregator {
        layers[0].op = if witnesses.is_empty() { folding(op) } else { op };
        layers[0].vars = witnesses.into_iter().map(|var| (var, None)).collect();
    }
    aggregate
}
