//! A rule as a hypergraph, reduced to what the search has to decide.
//!
//! - A condition or term that lies within one atom belongs to that atom's edge.
//! - A *rider* is a variable that only one edge has, and determines: a function's value, say. It goes
//!   wherever its edge goes, and no scope or source mentions it.
//! - The other bound variables form *classes*. Those of one class have the same edges and the same rank,
//!   and are eliminated together.

use juggledb_lang::ir::{Expr, Literal, Operator, Rule, Term, Var};
use rustc_hash::FxHashMap;

use super::literals::{Sized, Sizer};
use super::source::Source;
use super::statistics::Catalog;
use crate::faq::binding::{is_simple_comparison, is_within, outer_vars};
use crate::faq::precedence::{folding, ranks};

/// How a rule folds its variables.
pub(super) struct Folding {
    /// The variables that stay: the keys, or those of the head.
    pub free: Vec<Var>,
    /// The operators, outermost first, each with the variables that it lists. The last has the rest too.
    pub layers: Vec<(Operator, Vec<Var>)>,
}

pub(super) struct Edge {
    /// Its variables, less the riders, sorted.
    pub scope: Vec<Var>,
    pub riders: Vec<Var>,
    /// `None` for a term.
    pub size: Option<Sized>,
    /// Indices into the body. Its own literal comes first.
    pub literals: Vec<usize>,
    /// Comparisons within a table's variables, which are repeated wherever the table is.
    pub checks: Vec<usize>,
    pub terms: Vec<usize>,
}

impl Edge {
    pub fn source(&self) -> Option<&Source> {
        match &self.size {
            Some(Sized::Table(source)) => Some(source),
            _ => None,
        }
    }
}

pub(super) struct Class {
    pub vars: Vec<Var>,
    pub edges: Vec<usize>,
    pub rank: u32,
    pub op: Operator,
}

pub(super) struct Graph {
    pub edges: Vec<Edge>,
    pub classes: Vec<Class>,
    /// For each variable of the rule; `None` for one that is free, local or a rider.
    pub class_of: Vec<Option<usize>>,
    /// For each variable of the rule, the tables that have it, smallest first.
    pub tables_of: Vec<Vec<usize>>,
    /// Sorted.
    pub free: Vec<Var>,
}

impl Graph {
    pub fn new(rule: &Rule, folding: &Folding, terms: &[Expr], catalog: &Catalog) -> Graph {
        let body_vars = rule.body_vars();
        let edge = |scope, size, literals, terms| Edge {
            scope,
            riders: Vec::new(),
            size,
            literals,
            checks: Vec::new(),
            terms,
        };
        let sizes = Sizer::new(rule, catalog).conjunction(&rule.body, &body_vars).into_iter().enumerate();
        let literals = sizes
            .map(|(at, size)| edge(outer_vars(&rule.body[at], &body_vars), Some(size), vec![at], Vec::new()));
        let terms = terms.iter().enumerate().map(|(at, term)| edge(term.vars(), None, Vec::new(), vec![at]));
        let mut free = folding.free.clone();
        free.sort_unstable();
        let mut graph = Graph {
            edges: literals.chain(terms).collect(),
            classes: Vec::new(),
            class_of: vec![None; rule.vars.len()],
            tables_of: vec![Vec::new(); rule.vars.len()],
            free,
        };
        let mut is_pinned = vec![false; rule.vars.len()];
        let listed = folding.layers.iter().flat_map(|layer| &layer.1);
        folding.free.iter().chain(listed).for_each(|var| is_pinned[var.index()] = true);
        graph.absorb(rule);
        graph.find_riders(rule, &is_pinned, folding.layers.len() > 1, catalog);
        graph.find_classes(folding);
        graph
    }

    fn index_tables(&mut self) {
        self.tables_of.iter_mut().for_each(Vec::clear);
        let mut tables: Vec<(usize, f64)> = (self.edges.iter().enumerate())
            .filter_map(|(at, edge)| Some((at, edge.source()?.rows)))
            .collect();
        tables.sort_by(|a, b| a.1.total_cmp(&b.1));
        for (at, _) in tables {
            self.edges[at].scope.iter().for_each(|var| self.tables_of[var.index()].push(at));
        }
    }

    /// Moves each condition and term into the smallest table that has all its variables.
    fn absorb(&mut self, rule: &Rule) {
        self.index_tables();
        let mut is_absorbed = vec![false; self.edges.len()];
        for (at, is_absorbed) in is_absorbed.iter_mut().enumerate() {
            let edge = &self.edges[at];
            let rarest =
                edge.scope.iter().map(|var| &self.tables_of[var.index()]).min_by_key(|tables| tables.len());
            let (Some(tables), None) = (rarest, edge.source()) else { continue };
            let hosts =
                tables.iter().copied().filter(|&table| is_within(&edge.scope, &self.edges[table].scope));
            let hosts: Vec<usize> = hosts.collect();
            let Some(&host) = hosts.first() else { continue };
            *is_absorbed = true;
            let (literals, terms) = (edge.literals.clone(), edge.terms.clone());
            if let (Some(Sized::Condition(condition)), &[literal]) = (&edge.size, literals.as_slice())
                && matches!(rule.body[literal], Literal::Compare(..))
            {
                let selectivity = condition.selectivity;
                let copies = if is_simple_comparison(&rule.body[literal]) { hosts.len() } else { 1 };
                hosts[..copies].iter().for_each(|&table| self.edges[table].checks.push(literal));
                if let Some(Sized::Table(source)) = &mut self.edges[host].size {
                    source.filter(source.columns.len() - 1, selectivity);
                }
            }
            self.edges[host].literals.extend(literals);
            self.edges[host].terms.extend(terms);
        }
        let mut is_absorbed = is_absorbed.into_iter();
        self.edges.retain(|_| is_absorbed.next() == Some(false));
    }

    /// Under one operator a false rider costs time only. Under several it would be folded by the wrong
    /// one, so there `must_be_sure`.
    fn find_riders(&mut self, rule: &Rule, is_pinned: &[bool], must_be_sure: bool, catalog: &Catalog) {
        let mut uses = vec![0; rule.vars.len()];
        self.edges.iter().flat_map(|edge| &edge.scope).for_each(|var| uses[var.index()] += 1);
        let is_private = |var: Var| uses[var.index()] == 1 && !is_pinned[var.index()];
        for edge in &mut self.edges {
            match &mut edge.size {
                Some(Sized::Table(source)) => {
                    let Literal::Atom(atom) = &rule.body[edge.literals[0]] else { continue };
                    source.columns.retain(|column| {
                        let position = atom.args.iter().position(|arg| *arg == Term::Var(column.var));
                        let is_sure = |at| catalog.is_determined(&atom.pred, at, atom.args.len());
                        let is_rider = is_private(column.var)
                            && column.degree <= 1.0
                            && (!must_be_sure || position.is_some_and(is_sure));
                        edge.riders.extend(is_rider.then_some(column.var));
                        !is_rider
                    });
                }
                Some(Sized::Condition(condition))
                    if matches!(rule.body[edge.literals[0]], Literal::Compare(..)) =>
                {
                    if let Some(rider) =
                        condition.modes.iter().map(|mode| mode.gives[0]).find(|&var| is_private(var))
                    {
                        edge.riders.push(rider);
                        condition.vars.retain(|&var| var != rider);
                        (condition.modes, condition.selectivity) = (Vec::new(), 1.0);
                    }
                }
                _ => {}
            }
            edge.scope.retain(|var| !edge.riders.contains(var));
        }
        self.index_tables();
    }

    fn find_classes(&mut self, how: &Folding) {
        let mut edges_of = vec![Vec::new(); self.class_of.len()];
        for (at, edge) in self.edges.iter().enumerate() {
            edge.scope.iter().for_each(|var| edges_of[var.index()].push(at));
        }
        let mut layer = vec![Some(how.layers.len() - 1); edges_of.len()];
        for (at, (_, listed)) in how.layers.iter().enumerate() {
            listed.iter().for_each(|var| layer[var.index()] = Some(at));
        }
        how.free.iter().for_each(|var| layer[var.index()] = None);
        let ops: Vec<Operator> = how.layers.iter().map(|layer| layer.0).collect();
        let ranks = ranks(&layer, &ops, &self.scopes(|var| Some(var.index())));

        let mut known = FxHashMap::default();
        for (at, edges) in edges_of.iter().enumerate().filter(|(_, edges)| !edges.is_empty()) {
            let Some(layer) = layer[at] else { continue };
            let class = *known.entry((edges, ranks[at])).or_insert_with(|| {
                let (rank, op) = (ranks[at], folding(ops[layer]));
                self.classes.push(Class { vars: Vec::new(), edges: edges.clone(), rank, op });
                self.classes.len() - 1
            });
            self.classes[class].vars.push(Var(at as u32));
            self.class_of[at] = Some(class);
        }
    }

    /// Each edge's scope, in whatever numbers `vertex` gives the variables.
    pub fn scopes(&self, vertex: impl Fn(Var) -> Option<usize>) -> Vec<Vec<usize>> {
        self.edges.iter().map(|edge| edge.scope.iter().filter_map(|&var| vertex(var)).collect()).collect()
    }

    pub fn tables(&self) -> impl Iterator<Item = (&Edge, &Source)> {
        self.edges.iter().filter_map(|edge| Some((edge, edge.source()?)))
    }
}
