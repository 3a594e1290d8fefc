//! Who reads whom, and the cycles in that. Nothing here recurses on the graph.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use crate::ir::{Fold, Pred, Read, Rule};

/// What stands between a rule's head and a predicate that it reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Through {
    Nothing,
    Negation,
    Aggregation,
}

#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub from: usize,
    pub to: usize,
    pub through: Through,
    pub rule: usize,
}

/// A node for each predicate that a rule derives, and an edge for each time that a rule reads one.
pub(super) struct Graph {
    pub names: Vec<Pred>,
    /// The node of each rule's head.
    pub heads: Vec<usize>,
    pub edges: Vec<Vec<Edge>>,
}

impl Graph {
    /// Only the rules that `counts` picks by index give edges.
    pub fn of(rules: &[Rule], counts: &dyn Fn(usize) -> bool) -> Graph {
        let (mut names, mut nodes) = (Vec::new(), FxHashMap::default());
        let mut heads = Vec::with_capacity(rules.len());
        for rule in rules {
            heads.push(*nodes.entry(&rule.head.pred).or_insert_with(|| {
                names.push(rule.head.pred.clone());
                names.len() - 1
            }));
        }
        // A plain rule of a function with short forms gives one more contribution to their aggregate.
        let mut combines = vec![false; names.len()];
        rules.iter().zip(&heads).for_each(|(rule, &head)| combines[head] |= rule.head.combine.is_some());

        let mut edges = vec![Vec::new(); names.len()];
        for (index, (rule, &from)) in rules.iter().zip(&heads).enumerate().filter(|(index, _)| counts(*index))
        {
            rule.for_each_read(&mut |pred, read| {
                let through = match read {
                    Read::Negated(_) | Read::Lookup(_) | Read::Domain => Through::Negation,
                    Read::Positive(_) if rule.fold != Fold::Each || combines[from] => Through::Aggregation,
                    Read::Positive(_) => Through::Nothing,
                };
                edges[from].extend(nodes.get(pred).map(|&to| Edge { from, to, through, rule: index }));
            });
        }
        Graph { names, heads, edges }
    }

    /// The number of each node's strongly connected component, by Tarjan's algorithm. A component's
    /// number is above those of all that it reads.
    pub fn components(&self) -> Vec<usize> {
        const NONE: usize = usize::MAX;
        let size = self.names.len();
        let (mut entered, mut lowest, mut component) = (vec![NONE; size], vec![NONE; size], vec![NONE; size]);
        let (mut open, mut path) = (Vec::new(), Vec::new());
        let (mut clock, mut found) = (0, 0);
        for root in 0..size {
            path.extend((entered[root] == NONE).then_some((root, 0)));
            while let Some((node, next)) = path.pop() {
                if next == 0 {
                    (entered[node], lowest[node]) = (clock, clock);
                    clock += 1;
                    open.push(node);
                }
                if let Some(&Edge { to, .. }) = self.edges[node].get(next) {
                    path.push((node, next + 1));
                    if entered[to] == NONE {
                        path.push((to, 0));
                    } else if component[to] == NONE {
                        lowest[node] = lowest[node].min(entered[to]);
                    }
                    continue;
                }
                if let Some(&(parent, _)) = path.last() {
                    lowest[parent] = lowest[parent].min(lowest[node]);
                }
                if lowest[node] == entered[node] {
                    while let Some(member) = open.pop_if(|member| entered[*member] >= entered[node]) {
                        component[member] = found;
                    }
                    found += 1;
                }
            }
        }
        component
    }

    /// The edges that lie on a cycle and pass through a negation or an aggregate.
    pub fn strict_cycle_edges(&self) -> impl Iterator<Item = &Edge> {
        let component = self.components();
        let is_on_cycle = move |edge: &Edge| component[edge.from] == component[edge.to];
        self.edges.iter().flatten().filter(move |edge| edge.through != Through::Nothing && is_on_cycle(edge))
    }

    /// A shortest cycle through an edge that lies on one, as `a <- !b <- c <- a`.
    pub fn show_cycle(&self, first: &Edge) -> String {
        const SHOWN: usize = 12;
        let mut reached_by: Vec<Option<&Edge>> = vec![None; self.names.len()];
        reached_by[first.to] = Some(first);
        let mut queue = VecDeque::from([first.to]);
        while let Some(node) = queue.pop_front() {
            for edge in &self.edges[node] {
                if reached_by[edge.to].is_none() {
                    reached_by[edge.to] = Some(edge);
                    queue.push_back(edge.to);
                }
            }
        }
        let back = |edge: &&Edge| reached_by[edge.from].filter(|_| edge.to != first.to);
        let cycle: Vec<&Edge> = std::iter::successors(reached_by[first.from], back).collect();
        let mut text = self.names[first.from].to_string();
        for (index, edge) in cycle.iter().rev().enumerate() {
            if index < SHOWN || index + 1 == cycle.len() {
                text.extend([
                    if edge.through == Through::Negation { " <- !" } else { " <- " },
                    &self.names[edge.to].text(),
                ]);
            } else if index == SHOWN {
                text += " <- ...";
            }
        }
        text
    }
}
