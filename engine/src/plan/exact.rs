//! The cheapest tree of steps, by dynamic programming over connected sets of classes.
//!
//! Eliminating a connected set gives the same factor in whatever order it is done. Its last step
//! eliminates some of its classes at once, and each connected part of the others is a child. So the search
//! covers every order and every way to merge steps.

use std::hash::BuildHasher;

use juggledb_lang::ir::{Literal, Operator, Var};
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use super::cost::{Candidate, CostMetric, Model};
use super::source::Source;
use super::tree::{Node, Tree};
use crate::control::Control;
use crate::error::Result;
use crate::faq::cover::bits;
use crate::faq::matching::shape;

/// The best way to eliminate a connected set.
#[derive(Clone, Copy)]
struct Best {
    node: usize,
    /// Of the whole subtree.
    cost: f64,
    /// Equal for sets whose steps are likely to be shared.
    signature: u64,
}

struct Search<'m, 'a> {
    model: &'m mut Model<'a>,
    control: &'m Control,
    /// For each edge, its classes.
    masks: Vec<u64>,
    /// For each class, those that share an edge with it.
    adjacent: Vec<u64>,
    best: FxHashMap<u64, Option<Best>>,
    nodes: Vec<Node>,
    /// The steps that may still be tried.
    budget: f64,
}

/// The cheapest tree, or `None` if there is none or finding it takes more than `budget` trials.
pub(super) fn search(
    model: &mut Model,
    root_op: Option<Operator>,
    budget: f64,
    control: &Control,
) -> Result<Option<Tree>> {
    let graph = model.graph;
    let classes = graph.classes.len();
    let least_trials =
        if model.metric == CostMetric::Multiplications { 0.0 } else { (classes as f64 + 1.0).exp2() };
    if classes > 40 || least_trials > budget {
        return Ok(None);
    }
    let scopes = graph.scopes(|var| graph.class_of[var.index()]);
    let masks: Vec<u64> =
        scopes.iter().map(|scope| scope.iter().fold(0, |mask, class| mask | 1 << class)).collect();
    let adjacent = graph
        .classes
        .iter()
        .map(|class| class.edges.iter().fold(0, |all, &edge| all | masks[edge]))
        .collect();
    let mut search =
        Search { model, control, masks, adjacent, best: FxHashMap::default(), nodes: Vec::new(), budget };

    let all = (1 << classes) - 1;
    let at_root = search.select(all, |rank, op| rank == 1 && Some(op) == root_op);
    let tops =
        if search.model.metric == CostMetric::Multiplications { vec![0] } else { subsets(at_root).collect() };
    let found = search.cheapest(all, tops, graph.free.clone(), true)?;
    Ok(found.filter(|_| search.budget >= 0.0).map(|(root, cost)| Tree::new(&search.nodes, root, cost)))
}

/// All subsets, largest first, so that a tie goes to the fewest steps.
fn subsets(set: u64) -> impl Iterator<Item = u64> {
    std::iter::successors(Some(set), move |subset| subset.checked_sub(1).map(|below| below & set))
}

fn indices(set: u64) -> impl Iterator<Item = usize> {
    bits(set).map(|bit| bit.trailing_zeros() as usize)
}

impl Search<'_, '_> {
    fn select(&self, set: u64, is_wanted: impl Fn(u32, Operator) -> bool) -> u64 {
        let classes = &self.model.graph.classes;
        indices(set)
            .filter(|&at| is_wanted(classes[at].rank, classes[at].op))
            .fold(0, |all, at| all | 1 << at)
    }

    fn beside(&self, set: u64) -> u64 {
        indices(set).fold(0, |all, class| all | self.adjacent[class])
    }

    fn touching(&self, set: u64) -> impl Iterator<Item = usize> + '_ {
        (0..self.masks.len()).filter(move |&edge| self.masks[edge] & set != 0)
    }

    fn parts(&self, mut set: u64) -> SmallVec<[u64; 4]> {
        let mut parts = SmallVec::new();
        while set != 0 {
            let (mut part, mut before) = (set & set.wrapping_neg(), 0);
            while part != before {
                (part, before) = (part | self.beside(part) & set, part);
            }
            parts.push(part);
            set &= !part;
        }
        parts
    }

    fn eliminate(&mut self, set: u64) -> Result<Option<Best>> {
        if let Some(&known) = self.best.get(&set) {
            return Ok(known);
        }
        self.control.check()?;
        let graph = self.model.graph;
        let lowest = indices(set).map(|class| graph.classes[class].rank).min().unwrap_or(0);
        let mut best = None;
        if self.select(self.beside(set) & !set, |rank, _| rank > lowest) == 0 {
            let outermost = self.select(set, |rank, _| rank == lowest);
            let tops: Vec<u64> = match self.model.metric {
                CostMetric::Multiplications => bits(outermost).collect(),
                _ => subsets(outermost).filter(|&top| top != 0).collect(),
            };
            let is_kept = |var: &Var| graph.class_of[var.index()].is_none_or(|class| set >> class & 1 == 0);
            let mut keys: Vec<Var> = self
                .touching(set)
                .flat_map(|edge| &graph.edges[edge].scope)
                .copied()
                .filter(is_kept)
                .collect();
            keys.sort_unstable();
            keys.dedup();
            if let Some((node, cost)) = self.cheapest(set, tops, keys, false)? {
                best = Some(Best { node: self.nodes.len(), cost, signature: self.signature(set) });
                self.nodes.push(node);
            }
        }
        self.best.insert(set, best);
        Ok(best)
    }

    /// The best last step for `set` among those that eliminate one of `tops`, with the cost of its subtree.
    fn cheapest(
        &mut self,
        set: u64,
        tops: Vec<u64>,
        keys: Vec<Var>,
        is_root: bool,
    ) -> Result<Option<(Node, f64)>> {
        let columns =
            self.model.columns(self.touching(set).chain(0..if is_root { self.masks.len() } else { 0 }));
        let mergeable = tops.iter().fold(0, |all, top| all | top);
        let (mut best, mut least) = (None, f64::INFINITY);
        'tops: for top in tops {
            self.budget -= 1.0;
            if self.budget < 0.0 {
                return Ok(None);
            }
            let mut children: SmallVec<[Best; 4]> = SmallVec::new();
            let mut below = 0.0;
            for part in self.parts(set & !top) {
                let Some(child) = self.eliminate(part)? else { continue 'tops };
                if children.iter().all(|other| other.signature != child.signature) {
                    below += child.cost;
                }
                if below >= least {
                    continue 'tops;
                }
                children.push(child);
            }
            let is_here = |mask: u64| mask & set & !top == 0 && (is_root || mask & top != 0);
            let edges: Vec<usize> = (0..self.masks.len()).filter(|&edge| is_here(self.masks[edge])).collect();
            if let [child] = children[..]
                && self.model.metric != CostMetric::Multiplications
                && mergeable >> self.nodes[child.node].classes[0] & 1 == 1
                && self.nodes[child.node].has_joined(&edges)
            {
                continue;
            }
            let outputs: SmallVec<[&Source; 4]> =
                children.iter().map(|child| &self.nodes[child.node].price.output).collect();
            let step = Candidate { edges: &edges, children: &outputs, keys: &keys, columns, is_root };
            let price = self.model.price(&step, least - below);
            if below + price.cost < least {
                least = below + price.cost;
                best = Some((top, edges, children.iter().map(|child| child.node).collect(), price));
            }
        }
        let node = |(top, edges, children, price)| Node {
            classes: indices(top).collect(),
            edges,
            children,
            keys,
            price,
        };
        Ok(best.map(|best| (node(best), least)))
    }

    /// A hash of the edges that touch a set, in which a variable stands for its role only.
    fn signature(&self, set: u64) -> u64 {
        let (graph, rule) = (self.model.graph, self.model.rule());
        let role = |var: Var| {
            let class = graph.class_of[var.index()].filter(|class| set >> class & 1 == 1);
            class.map(|class| (graph.classes[class].edges.len(), graph.classes[class].op))
        };
        let of_edge = |at: usize| {
            let edge = &graph.edges[at];
            let shapes: Vec<u64> = edge.literals.iter().map(|&literal| shape(&rule.body[literal])).collect();
            let roles: Vec<_> = match edge.literals.first().map(|&literal| &rule.body[literal]) {
                Some(Literal::Atom(atom)) => atom.vars().map(role).collect(),
                _ => edge.scope.iter().map(|&var| role(var)).collect(),
            };
            FxBuildHasher.hash_one((shapes, roles, edge.terms.len()))
        };
        self.touching(set).map(of_edge).fold(0, u64::wrapping_add)
    }
}
