//! Writes a task as messages along an elimination tree.
//!
//! Each variable has a bucket: the factors and messages in which it is the first to be eliminated.
//! `up_v` folds `v` out of their product, and goes to the bucket of its last key. `down_v`, on the same
//! keys, is the rest of the model divided by its total, so that `up_v` times `down_v` is those keys'
//! joint distribution. All the marginals thus cost about two more passes than one does.

use std::cmp::Reverse;

use juggledb_lang::ir::{Operator, Sign};
use rustc_hash::{FxHashMap, FxHashSet};

use super::program::{Body, Definition, Id, Predicate, Program, Results};
use super::reduce::{Potential, Reduced};
use crate::control::Control;
use crate::error::{Error, ErrorKind, Result};
use crate::faq::min_fill::{MinFill, Primal};

/// The most variables in a bag.
const MAX_WIDTH: usize = 200;
const MAX_RESTARTS: usize = 1000;

/// The most functions of one scope in a rule. More are multiplied beforehand, so many at a time.
const MAX_ALIKE: usize = 12;

/// A message with fewer cells is not worth pruning by indicator projections.
const MIN_PRUNED_CELLS: f64 = 4096.0;
const MAX_INDICATORS: usize = 1000;

/// A bucket's product is stored if it would otherwise be computed more often than this.
const MAX_PASSES: usize = 4;

pub(super) enum Goal {
    Weight,
    Marginals,
    /// The best states of the flagged variables.
    Best(Vec<bool>),
}

pub(super) fn program(reduced: Reduced, goal: &Goal, control: &Control) -> Result<Program> {
    let Reduced { states, potentials, constant } = reduced;
    let count = states.len();
    let maximised = if let Goal::Best(chosen) = goal { chosen.clone() } else { vec![false; count] };
    let primal = Primal::new(count, potentials.iter().map(|potential| &potential.scope));
    let sizes: Vec<f64> = states.iter().map(|possible| possible.len() as f64).collect();
    // Sums go before maxima, and a variable with one state is in no factor.
    let ranks: Vec<u32> =
        (0..count).map(|at| if sizes[at] > 1.0 { 2 - u32::from(maximised[at]) } else { 0 }).collect();
    let min_fill = MinFill { primal: &primal, ranks: &ranks, sizes: &sizes, width: MAX_WIDTH };
    let order = min_fill.order(MAX_RESTARTS, control)?.ok_or_else(|| {
        let message = format!("the model is too wide: its width is more than {MAX_WIDTH} variables");
        Error::new(ErrorKind::Limit, message).with_hint("observe more of its variables")
    })?;

    let mut tree = Tree {
        program: Program { predicates: Vec::new(), states, width: 0, weight: 0, results: Results::None },
        buckets: vec![Bucket::default(); count],
        projections: FxHashMap::default(),
        unguarded: Vec::new(),
    };
    order.iter().enumerate().for_each(|(position, &variable)| tree.buckets[variable].position = position);
    potentials.into_iter().for_each(|potential| tree.add_factor(potential));
    let fixed = Potential { scope: Vec::new(), columns: Vec::new(), logs: vec![constant] };
    let mut totals = vec![tree.add("fixed".to_owned(), Vec::new(), Definition::Facts(fixed), 1.0)];
    for &variable in &order {
        control.check()?;
        let op = if maximised[variable] { Operator::Max } else { Operator::LogSumExp };
        totals.extend(tree.send_up(variable, op));
    }
    let totals = Body::of(tree.shorten(totals));
    tree.program.weight = tree.add_fold("weight".to_owned(), Vec::new(), totals, 1.0);

    match goal {
        Goal::Weight => {}
        Goal::Marginals => {
            tree.choose_homes(&order);
            for &variable in order.iter().rev() {
                control.check()?;
                tree.send_down(variable);
            }
            let results = tree.buckets.iter().map(|bucket| bucket.result).enumerate();
            tree.program.results = Results::Marginals(results.collect());
        }
        Goal::Best(chosen) => {
            order
                .iter()
                .rev()
                .filter(|&&variable| chosen[variable])
                .for_each(|&variable| tree.decide(variable));
            let results = tree.buckets.iter().map(|bucket| bucket.result).enumerate();
            tree.program.results =
                Results::Assignment(results.filter(|&(variable, _)| chosen[variable]).collect());
        }
    }
    Ok(tree.program)
}

struct Tree {
    program: Program,
    /// By variable.
    buckets: Vec<Bucket>,
    /// By factor and keys. `None` where the projection has every row, and so cannot prune.
    projections: FxHashMap<(Id, Vec<usize>), Option<Id>>,
    /// Each predicate's density without its indicators, whose factors count again in a later bucket.
    unguarded: Vec<f64>,
}

#[derive(Clone, Default)]
struct Bucket {
    /// In the elimination order.
    position: usize,
    inputs: Vec<Id>,
    /// The variables whose `up` is among the inputs.
    children: Vec<usize>,
    /// The factors with zeros in which this variable occurs.
    sparse_factors: Vec<Id>,
    up: Id,
    /// A root has none.
    down: Option<Id>,
    /// The variables whose marginals are taken from `up` and `down`.
    lodgers: Vec<usize>,
    /// The variable's marginal or best state.
    result: Option<Id>,
}

impl Tree {
    fn add_factor(&mut self, potential: Potential) {
        let mut columns: Vec<_> = potential.scope.into_iter().zip(potential.columns).collect();
        columns.sort_by_key(|&(variable, _)| Reverse(self.buckets[variable].position));
        let (scope, columns): (Vec<_>, _) = columns.into_iter().unzip();
        let density = potential.logs.len() as f64 / self.program.cells(&scope);
        let facts = Definition::Facts(Potential { scope: scope.clone(), columns, logs: potential.logs });
        let id = self.add(format!("factor_{}", self.program.predicates.len()), scope.clone(), facts, density);
        if density < 1.0 {
            scope.iter().for_each(|&variable| self.buckets[variable].sparse_factors.push(id));
        }
        self.buckets[scope[scope.len() - 1]].inputs.push(id);
    }

    /// Eliminates a variable. Gives the message if it has no keys, and so no bucket to go to.
    fn send_up(&mut self, variable: usize, op: Operator) -> Option<Id> {
        let inputs = std::mem::take(&mut self.buckets[variable].inputs);
        let inputs = self.shorten(inputs);
        let mut scope: Vec<usize> = inputs.iter().flat_map(|&id| self.scope(id)).copied().collect();
        scope.sort_unstable_by_key(|&other| Reverse(self.buckets[other].position));
        scope.dedup();
        self.program.width = self.program.width.max(scope.len());
        scope.pop();

        let mut body = Body::of(inputs.iter().copied());
        body.guards = self.indicators(variable, &scope);
        let unguarded = (self.density(&inputs) * self.program.cells(&[variable])).min(1.0);
        let inherited = inputs.iter().map(|&id| self.program.predicates[id].density).fold(1.0, f64::min);
        let density = unguarded.min(inherited * self.program.cells(&[variable])) * self.density(&body.guards);
        let parent = scope.last().copied();
        let up = self.add(format!("up_{variable}"), scope, Definition::Fold(op, body), density);
        self.unguarded[up] = unguarded;
        self.buckets[variable].inputs = inputs;
        self.buckets[variable].up = up;
        let Some(parent) = parent else { return Some(up) };
        self.buckets[parent].inputs.push(up);
        self.buckets[parent].children.push(variable);
        None
    }

    /// The projections on `scope` of the factors that wait in later buckets, where they lack a row and no
    /// child's message has met them already.
    fn indicators(&mut self, variable: usize, scope: &[usize]) -> Vec<Id> {
        let is_pruned = |scope: &&[usize]| self.program.cells(scope) >= MIN_PRUNED_CELLS;
        if !is_pruned(&scope) {
            return Vec::new();
        }
        let Bucket { position, children, .. } = &self.buckets[variable];
        let pruned: Vec<_> =
            children.iter().map(|&child| self.scope(self.buckets[child].up)).filter(is_pruned).collect();
        let is_new = |&factor: &Id| {
            let shared = || self.scope(factor).iter().filter(|key| scope.contains(key));
            self.scope(factor).iter().all(|&other| self.buckets[other].position > *position)
                && !pruned.iter().any(|keys| shared().all(|key| keys.contains(key)))
        };
        let sparse = scope.iter().flat_map(|&key| &self.buckets[key].sparse_factors);
        let mut factors: Vec<Id> = sparse.copied().filter(is_new).collect();
        factors.sort_unstable();
        factors.dedup();
        factors.into_iter().filter_map(|factor| self.projection(factor, scope)).take(MAX_INDICATORS).collect()
    }

    fn projection(&mut self, factor: Id, onto: &[usize]) -> Option<Id> {
        let Definition::Facts(facts) = &self.program.predicates[factor].definition else { return None };
        let shared = facts.scope.iter().zip(&facts.columns).filter(|(variable, _)| onto.contains(variable));
        let (scope, columns): (Vec<usize>, Vec<_>) = shared.unzip();
        if scope.len() == facts.scope.len() {
            return Some(factor);
        }
        let key = (factor, scope.clone());
        if let Some(&known) = self.projections.get(&key) {
            return known;
        }
        let cell = |row: usize| {
            let digits =
                scope.iter().zip(&columns).map(|(&variable, column)| (variable, column[row] as usize));
            digits.fold(0, |cell, (variable, state)| cell * self.program.states[variable].len() + state)
        };
        let rows = (0..facts.logs.len()).map(cell).collect::<FxHashSet<_>>().len();
        let density = rows as f64 / self.program.cells(&scope);
        let name = format!("support_{}", self.program.predicates.len());
        let id = (density < 1.0).then(|| self.add(name, scope, Definition::Projection(factor), density));
        self.projections.insert(key, id);
        id
    }

    /// Takes each variable's marginal from the smallest message that has it as a key.
    fn choose_homes(&mut self, order: &[usize]) {
        let mut homes: Vec<Option<(f64, usize)>> = vec![None; self.buckets.len()];
        for &sender in order {
            let scope = self.scope(self.buckets[sender].up);
            let cells = self.program.cells(scope);
            for &key in scope {
                homes[key] = homes[key].filter(|&(least, _)| least <= cells).or(Some((cells, sender)));
            }
        }
        for (variable, home) in homes.into_iter().enumerate() {
            home.into_iter().for_each(|(_, sender)| self.buckets[sender].lodgers.push(variable));
        }
    }

    /// Sends a bucket's messages to its children, and writes the marginals that they settle.
    fn send_down(&mut self, variable: usize) {
        let Bucket { inputs, mut children, up, down, .. } = self.buckets[variable].clone();
        let mut belief = Body::of(inputs.into_iter().chain(down));
        belief.terms.extend(down.is_none().then_some((Sign::Minus, up)));
        if children.is_empty() {
            return self.add_marginal(variable, belief);
        }

        // A child whose keys are among a sibling's is served from that sibling's smaller distribution.
        let keys = |child: usize| self.scope(self.buckets[child].up);
        children.sort_by(|&a, &b| self.program.cells(keys(b)).total_cmp(&self.program.cells(keys(a))));
        let (mut distinct, mut sources) = (Vec::new(), Vec::new());
        for &child in &children {
            let covers = |sibling: &usize| keys(child).iter().all(|key| keys(*sibling).contains(key));
            let source = distinct.iter().copied().rfind(covers);
            if source.is_none_or(|sibling| keys(sibling).len() > keys(child).len()) {
                distinct.push(child);
            }
            sources.push(source);
        }
        if sources.iter().filter(|source| source.is_none()).count() > MAX_PASSES {
            let scope = [self.scope(up), &[variable]].concat();
            belief = Body::of([self.add_fold(
                format!("joint_{variable}"),
                scope,
                belief,
                self.program.predicates[up].density,
            )]);
        }

        for (child, source) in children.into_iter().zip(sources) {
            let up = self.buckets[child].up;
            let body = source.map_or_else(|| belief.without(up), |sibling| self.joint(sibling).without(up));
            let down = self.add_fold(
                format!("down_{child}"),
                self.scope(up).to_vec(),
                body,
                self.program.predicates[up].density,
            );
            self.buckets[child].down = Some(down);
            for lodger in std::mem::take(&mut self.buckets[child].lodgers) {
                self.add_marginal(lodger, self.joint(child));
            }
        }
    }

    /// The distribution of the keys of a variable's messages.
    fn joint(&self, variable: usize) -> Body {
        Body::of(self.buckets[variable].down.into_iter().chain([self.buckets[variable].up]))
    }

    fn add_marginal(&mut self, variable: usize, belief: Body) {
        let marginal = self.add_fold(format!("belief_{variable}"), vec![variable], belief, 1.0);
        self.buckets[variable].result = Some(marginal);
    }

    /// Picks a variable's best state, given those of the variables that were eliminated after it.
    fn decide(&mut self, variable: usize) {
        let bucket = &self.buckets[variable];
        let mut body = Body::of(bucket.inputs.iter().copied());
        body.guards.extend(self.scope(bucket.up).iter().filter_map(|&key| self.buckets[key].result));
        let best = self.add(format!("best_{variable}"), vec![variable], Definition::Best(body), 1.0);
        self.buckets[variable].result = Some(best);
    }

    /// Functions with the same product, and at most [`MAX_ALIKE`] of any one scope.
    fn shorten(&mut self, mut functions: Vec<Id>) -> Vec<Id> {
        functions.sort_by(|&a, &b| self.scope(a).cmp(self.scope(b)));
        let groups: Vec<_> =
            functions.chunk_by(|&a, &b| self.scope(a) == self.scope(b)).map(<[Id]>::to_vec).collect();
        functions.clear();
        for mut group in groups {
            while group.len() > MAX_ALIKE {
                group = group.chunks(MAX_ALIKE).map(|alike| self.add_product(alike)).collect();
            }
            functions.append(&mut group);
        }
        functions
    }

    fn add_product(&mut self, alike: &[Id]) -> Id {
        let name = format!("product_{}", self.program.predicates.len());
        self.add_fold(
            name,
            self.scope(alike[0]).to_vec(),
            Body::of(alike.iter().copied()),
            self.density(alike),
        )
    }

    fn add_fold(&mut self, name: String, scope: Vec<usize>, body: Body, density: f64) -> Id {
        self.add(name, scope, Definition::Fold(Operator::LogSumExp, body), density)
    }

    fn add(&mut self, name: String, scope: Vec<usize>, definition: Definition, density: f64) -> Id {
        self.unguarded.push(density);
        self.program.predicates.push(Predicate { name: name.into(), scope, definition, density });
        self.program.predicates.len() - 1
    }

    fn scope(&self, id: Id) -> &[usize] {
        &self.program.predicates[id].scope
    }

    /// The density of a product, if its factors' zeros fall independently.
    fn density(&self, functions: &[Id]) -> f64 {
        functions.iter().map(|&id| self.unguarded[id]).product()
    }
}
