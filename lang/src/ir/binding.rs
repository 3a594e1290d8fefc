//! Which variables a body binds, whatever the order of its literals.
//!
//! "This variable is bound in this conjunction" spreads as through Horn clauses: from an atom, a range
//! or an equality with one unknown; from a conjunction into its negations and branches; and out of a
//! `;` once every branch has it. Each such fact is handled once, so the cost is the body's size times
//! its depth.

use rustc_hash::FxHashMap;

use super::walk::sorted;
use super::{Aggregator, Expr, Fold, Literal, Rule, Var, VarInfo};

impl Rule {
    /// The variables that it uses and nothing binds, sorted. A checked rule has none.
    pub fn unbound_vars(&self) -> Vec<Var> {
        let mut spread = Spread::new(&self.vars, &self.body);
        let (mut needed, mut results) = (Vec::new(), Vec::new());
        match &self.fold {
            Fold::Each => {}
            Fold::Groups { keys, aggregates, .. } => {
                needed.extend(keys);
                for aggregate in aggregates {
                    results.push(aggregate.result);
                    match &aggregate.aggregator {
                        Aggregator::Nested { layers, expr } => {
                            needed.extend(layers.iter().flat_map(|layer| &layer.vars).map(|(var, _)| var));
                            needed.extend(expr.vars());
                        }
                        Aggregator::Statistic(_, expr) => needed.extend(expr.vars()),
                        Aggregator::CountDistinct(vars) => needed.extend(vars),
                    }
                }
            }
            Fold::Sort { keys, index, by, .. } => {
                results.push(*index);
                needed.extend(keys.iter().chain(by.iter().map(|(var, _)| var)));
            }
        }
        results.sort_unstable();
        needed.extend(
            self.head.args.iter().flat_map(Expr::vars).filter(|var| results.binary_search(var).is_err()),
        );
        for var in needed {
            let node = spread.node(0, var);
            spread.nodes[node].is_needed = true;
        }
        spread.finish().unbound
    }
}

/// What some literals make of the variables that they mention. Both lists are sorted.
pub(crate) struct Binding {
    /// Those that are bound outside any negation or branch.
    pub bound: Vec<Var>,
    pub unbound: Vec<Var>,
}

impl Binding {
    pub fn of<'l>(
        vars: &[VarInfo],
        literals: impl IntoIterator<Item = &'l Literal>,
        is_known: &dyn Fn(Var) -> bool,
    ) -> Binding {
        let mut spread = Spread::new(vars, literals);
        let known = spread.nodes.iter().enumerate().filter(|(_, node)| node.scope == 0 && is_known(node.var));
        spread.found.extend(known.map(|(index, _)| index));
        spread.finish()
    }
}

/// A conjunction. The body is number 0.
struct Scope {
    parent: Option<usize>,
    /// For a branch: the number of the `;`'s first branch, and how many it has.
    choice: Option<(usize, usize)>,
}

/// A variable in a conjunction that mentions it at any depth.
struct Node {
    scope: usize,
    var: Var,
    is_bound: bool,
    is_needed: bool,
    /// The same variable one level in.
    inner: Vec<usize>,
    /// The equations that it occurs in, once for each occurrence.
    equations: Vec<usize>,
}

/// An equality or a range. It binds its last unbound occurrence, if that is one of `solvable`.
struct Equation {
    unbound: usize,
    solvable: Vec<usize>,
}

struct Spread<'a> {
    vars: &'a [VarInfo],
    scopes: Vec<Scope>,
    nodes: Vec<Node>,
    by_place: FxHashMap<(usize, Var), usize>,
    equations: Vec<Equation>,
    /// Nodes found to be bound, and not yet handled.
    found: Vec<usize>,
}

impl<'a> Spread<'a> {
    fn new<'l>(vars: &'a [VarInfo], literals: impl IntoIterator<Item = &'l Literal>) -> Spread<'a> {
        let (nodes, by_place, equations, found) = Default::default();
        let scopes = vec![Scope { parent: None, choice: None }];
        let mut spread = Spread { vars, scopes, nodes, by_place, equations, found };
        spread.conjunction(literals, 0);
        spread
    }

    fn node(&mut self, scope: usize, var: Var) -> usize {
        if let Some(&node) = self.by_place.get(&(scope, var)) {
            return node;
        }
        let node = self.nodes.len();
        let (inner, equations) = Default::default();
        self.nodes.push(Node { scope, var, is_bound: false, is_needed: false, inner, equations });
        self.by_place.insert((scope, var), node);
        if let Some(parent) = self.scopes[scope].parent {
            let outer = self.node(parent, var);
            self.nodes[outer].inner.push(node);
        }
        node
    }

    fn conjunction<'l>(&mut self, literals: impl IntoIterator<Item = &'l Literal>, scope: usize) {
        for literal in literals {
            let first = self.scopes.len();
            match literal {
                Literal::Not(inner) => {
                    self.scopes.push(Scope { parent: Some(scope), choice: None });
                    self.conjunction(inner, first);
                }
                Literal::Or(branches) => {
                    let choice = Some((first, branches.len()));
                    self.scopes.extend(branches.iter().map(|_| Scope { parent: Some(scope), choice }));
                    for (index, branch) in branches.iter().enumerate() {
                        self.conjunction(branch, first + index);
                    }
                }
                _ => self.leaf(literal, scope),
            }
        }
    }

    fn leaf(&mut self, literal: &Literal, scope: usize) {
        let (mut occurrences, mut solvable) = (Vec::new(), Vec::new());
        for expr in literal.exprs() {
            expr.walk(&mut |expr| occurrences.extend(expr.var()));
        }
        match literal {
            Literal::Atom(atom) => {
                for var in atom.vars() {
                    let node = self.node(scope, var);
                    self.found.push(node);
                }
            }
            Literal::Range { var, .. } => {
                occurrences.push(*var);
                solvable = literal.bindable(self.vars);
            }
            Literal::Compare(..) => solvable = literal.bindable(self.vars),
            _ => {}
        }
        if occurrences.is_empty() {
            return;
        }
        let (number, unbound) = (self.equations.len(), occurrences.len());
        for var in occurrences {
            let node = self.node(scope, var);
            self.nodes[node].is_needed = true;
            self.nodes[node].equations.push(number);
        }
        let solvable: Vec<usize> = solvable.into_iter().map(|var| self.node(scope, var)).collect();
        self.found.extend(solvable.iter().filter(|_| unbound == 1));
        self.equations.push(Equation { unbound, solvable });
    }

    fn finish(mut self) -> Binding {
        let mut binding_branches: FxHashMap<(usize, Var), usize> = FxHashMap::default();
        while let Some(next) = self.found.pop() {
            if std::mem::replace(&mut self.nodes[next].is_bound, true) {
                continue;
            }
            let node = &self.nodes[next];
            self.found.extend(&node.inner);
            for &number in &node.equations {
                self.equations[number].unbound -= 1;
            }
            for &number in &node.equations {
                let equation = &mut self.equations[number];
                if equation.unbound == 1 {
                    self.found.append(&mut equation.solvable);
                }
            }
            if let Scope { parent: Some(parent), choice: Some((first, branches)) } = self.scopes[node.scope] {
                let count = binding_branches.entry((first, node.var)).or_default();
                *count += 1;
                self.found.extend((*count == branches).then(|| self.by_place[&(parent, node.var)]));
            }
        }
        let vars = |is_meant: fn(&Node) -> bool| {
            sorted(self.nodes.iter().filter(|node| is_meant(node)).map(|node| node.var).collect())
        };
        Binding {
            bound: vars(|node| node.scope == 0 && node.is_bound),
            unbound: vars(|node| node.is_needed && !node.is_bound),
        }
    }
}
