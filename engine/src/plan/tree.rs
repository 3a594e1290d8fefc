//! A plan for one rule as a tree of steps, and how an elimination order makes one.
//!
//! Invariant: every edge of the graph is in exactly one node, every class is eliminated in exactly one,
//! and a node's keys are the variables of its subtree's edges that are not eliminated within it. The
//! nodes' bags are thus a tree decomposition.

use juggledb_lang::ir::{Operator, Var};

use super::cost::{Candidate, Model, Price};
use super::source::Source;

/// No step grows past this many inputs by merging.
const MAX_MERGED_INPUTS: usize = 48;

#[derive(Clone, Debug)]
pub(super) struct Node {
    /// The classes that it eliminates, first eliminated first. They have one rank and one operator.
    pub classes: Vec<usize>,
    pub edges: Vec<usize>,
    pub children: Vec<usize>,
    /// Sorted.
    pub keys: Vec<Var>,
    pub price: Price,
}

impl Node {
    /// Whether this node has already joined these edges, as filters. A parent with no others would only fold
    /// its rows again, which no estimate should make look cheaper than one step.
    pub fn has_joined(&self, edges: &[usize]) -> bool {
        let is_joined =
            |edge| self.price.filters.iter().any(|filter| filter.edge == edge && filter.projection.is_none());
        edges.iter().all(|&edge| is_joined(edge))
    }
}

#[derive(Clone, Debug)]
pub(super) struct Tree {
    /// Children come before their parents, and the root is last.
    pub nodes: Vec<Node>,
    pub cost: f64,
}

impl Tree {
    /// The nodes that `root` reaches.
    pub fn new(all: &[Node], root: Node, cost: f64) -> Tree {
        let mut nodes = vec![root];
        let mut at = 0;
        while at < nodes.len() {
            let first = nodes.len();
            let children: Vec<Node> = nodes[at].children.iter().map(|&child| all[child].clone()).collect();
            nodes[at].children = (first..first + children.len()).collect();
            nodes.extend(children);
            at += 1;
        }
        nodes.reverse();
        let last = nodes.len() - 1;
        nodes.iter_mut().flat_map(|node| &mut node.children).for_each(|child| *child = last - *child);
        Tree { nodes, cost }
    }

    pub fn order(&self) -> Vec<usize> {
        self.nodes.iter().flat_map(|node| &node.classes).copied().collect()
    }
}

/// A tree that grows as classes are eliminated.
pub(super) struct Builder<'m, 'a> {
    model: &'m mut Model<'a>,
    /// The operator of the classes that the root may eliminate.
    root_op: Option<Operator>,
    nodes: Vec<Node>,
    is_edge_used: Vec<bool>,
    is_node_used: Vec<bool>,
    /// For each class, the nodes that have it among their keys.
    nodes_of: Vec<Vec<usize>>,
}

impl<'m, 'a> Builder<'m, 'a> {
    pub fn new(model: &'m mut Model<'a>, root_op: Option<Operator>) -> Builder<'m, 'a> {
        let (edges, classes) = (model.graph.edges.len(), model.graph.classes.len());
        let (is_edge_used, nodes_of) = (vec![false; edges], vec![Vec::new(); classes]);
        Builder { model, root_op, nodes: Vec::new(), is_edge_used, is_node_used: Vec::new(), nodes_of }
    }

    /// The tree of an order, with neighbouring steps merged where that is cheaper.
    pub fn follow(mut self, order: &[usize]) -> Tree {
        order.iter().for_each(|&class| drop(self.eliminate(class)));
        self.finish()
    }

    /// The tree of an order, whatever the estimates say. No steps are merged, and only tables of one variable
    /// prune them. A class may be repeated, and those that are left out go to the root.
    pub fn follow_strictly(mut self, order: impl Iterator<Item = usize>) -> Tree {
        let mut is_eliminated = vec![false; self.nodes_of.len()];
        for class in order.filter(|&class| !std::mem::replace(&mut is_eliminated[class], true)) {
            let mut node = self.priced(vec![class], self.surroundings(class), false);
            node.price.filters = self.model.unary_filters(&node.keys, |edge| !self.is_edge_used[edge]);
            self.take_inputs(&node);
            self.add(node);
        }
        let mut root = self.root((0..is_eliminated.len()).filter(|&class| !is_eliminated[class]).collect());
        root.price.filters.clear();
        self.tree(root)
    }

    /// The edges and the factors that have a class, and the other variables of these.
    pub fn surroundings(&self, class: usize) -> (Vec<usize>, Vec<usize>, Vec<Var>) {
        let graph = self.model.graph;
        let edges: Vec<usize> =
            graph.classes[class].edges.iter().copied().filter(|&edge| !self.is_edge_used[edge]).collect();
        let children: Vec<usize> =
            self.nodes_of[class].iter().copied().filter(|&node| !self.is_node_used[node]).collect();
        let scopes = edges.iter().map(|&edge| &graph.edges[edge].scope);
        let vars = scopes.chain(children.iter().map(|&child| &self.nodes[child].keys)).flatten().copied();
        let mut keys: Vec<Var> = vars.filter(|var| graph.class_of[var.index()] != Some(class)).collect();
        keys.sort_unstable();
        keys.dedup();
        (edges, children, keys)
    }

    /// The node that would eliminate `classes` from these inputs.
    pub fn priced(
        &mut self,
        classes: Vec<usize>,
        (edges, children, keys): (Vec<usize>, Vec<usize>, Vec<Var>),
        is_root: bool,
    ) -> Node {
        let outputs: Vec<&Source> = children.iter().map(|&child| &self.nodes[child].price.output).collect();
        let columns = self.model.columns(edges.iter().copied());
        let step = Candidate { edges: &edges, children: &outputs, keys: &keys, columns, is_root };
        let price = self.model.price(&step, f64::INFINITY);
        Node { classes, edges, children, keys, price }
    }

    /// Eliminates a class, and returns the classes beside it.
    pub fn eliminate(&mut self, class: usize) -> Vec<usize> {
        let graph = self.model.graph;
        let node = self.priced(vec![class], self.surroundings(class), false);
        self.take_inputs(&node);
        let node = self.merged(node, (graph.classes[class].rank, Some(graph.classes[class].op)), false);
        self.add(node)
    }

    fn take_inputs(&mut self, node: &Node) {
        node.edges.iter().for_each(|&edge| self.is_edge_used[edge] = true);
        node.children.iter().for_each(|&child| self.is_node_used[child] = true);
    }

    /// Returns the classes among the node's keys.
    fn add(&mut self, node: Node) -> Vec<usize> {
        let graph = self.model.graph;
        let mut beside: Vec<usize> = node.keys.iter().filter_map(|var| graph.class_of[var.index()]).collect();
        beside.sort_unstable();
        beside.dedup();
        beside.iter().for_each(|&other| self.nodes_of[other].push(self.nodes.len()));
        self.nodes.push(node);
        self.is_node_used.push(false);
        beside
    }

    pub fn finish(mut self) -> Tree {
        let root = self.root(Vec::new());
        let root = self.merged(root, (1, self.root_op), true);
        self.tree(root)
    }

    /// The node that takes all that is left.
    fn root(&mut self, classes: Vec<usize>) -> Node {
        let unused = |flags: &[bool]| (0..flags.len()).filter(|&at| !flags[at]).collect();
        let inputs = (unused(&self.is_edge_used), unused(&self.is_node_used), self.model.graph.free.clone());
        self.priced(classes, inputs, true)
    }

    fn tree(&self, root: Node) -> Tree {
        let mut tree = Tree::new(&self.nodes, root, 0.0);
        tree.cost = tree.nodes.iter().map(|node| node.price.cost).sum();
        tree
    }

    /// Takes into a node each child of the same rank and operator that is not worth a step of its own.
    fn merged(&mut self, mut node: Node, kind: (u32, Option<Operator>), is_root: bool) -> Node {
        for at in node.children.clone() {
            let child = &self.nodes[at];
            let class = &self.model.graph.classes[child.classes[0]];
            let inputs = |node: &Node| node.edges.len() + node.children.len();
            let is_forced = child.price.cost.is_infinite();
            let is_lone = node.children.len() == 1 && child.has_joined(&node.edges);
            if (class.rank, Some(class.op)) != kind
                || inputs(&node) + inputs(child) > MAX_MERGED_INPUTS && !is_forced && !is_lone
            {
                continue;
            }
            let apart = node.price.cost + child.price.cost;
            let classes = [&child.classes[..], &node.classes].concat();
            let children =
                node.children.iter().filter(|&&other| other != at).chain(&child.children).copied().collect();
            let edges = [&child.edges[..], &node.edges].concat();
            let together = self.priced(classes, (edges, children, node.keys.clone()), is_root);
            if together.price.cost <= apart || is_lone && together.price.cost.is_finite() {
                node = together;
            }
        }
        node
    }
}
