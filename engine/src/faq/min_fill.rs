//! Greedy min-fill with restarts: elimination orders for hypergraphs that are too large to search.
//!
//! An order costs the cells of all its bags. The search is seeded and counts its own work, not time, so
//! that one input always gets one order, and stops when that work nears what running the order would take.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashSet;

use crate::control::Control;
use crate::error::Result;

/// A variable with more neighbours is scored by their number: its fill would take too long to count.
const MAX_COUNTED_DEGREE: usize = 48;

/// The most work for restarts, in tests of an edge. It takes a second or two.
const MAX_WORK: f64 = 4e8;

/// The primal graph of a hypergraph, as its variables are eliminated: which of them share an edge.
#[derive(Clone)]
pub(crate) struct Primal(Vec<FxHashSet<u32>>);

impl Primal {
    pub fn new<'a>(variables: usize, edges: impl IntoIterator<Item = &'a Vec<usize>>) -> Primal {
        let mut primal = Primal(vec![FxHashSet::default(); variables]);
        edges.into_iter().for_each(|edge| primal.connect(edge, |_, _| {}));
        primal
    }

    /// In ascending order.
    pub fn neighbours(&self, variable: usize) -> Vec<usize> {
        let mut found: Vec<usize> = self.0[variable].iter().map(|&other| other as usize).collect();
        found.sort_unstable();
        found
    }

    /// Removes a variable without connecting its neighbours, and returns those.
    pub fn remove(&mut self, variable: usize) -> Vec<usize> {
        let around = self.neighbours(variable);
        around.iter().for_each(|&other| _ = self.0[other].remove(&(variable as u32)));
        around
    }

    /// Removes a variable and connects its neighbours, which it returns.
    pub fn eliminate(&mut self, variable: usize) -> Vec<usize> {
        let around = self.remove(variable);
        self.connect(&around, |_, _| {});
        around
    }

    /// Shows `added` the neighbours of both ends of each new edge.
    fn connect(&mut self, clique: &[usize], mut added: impl FnMut(&FxHashSet<u32>, &FxHashSet<u32>)) {
        for (index, &a) in clique.iter().enumerate() {
            for &b in &clique[..index] {
                if a != b && self.0[a].insert(b as u32) {
                    self.0[b].insert(a as u32);
                    added(&self.0[a], &self.0[b]);
                }
            }
        }
    }
}

/// A hypergraph to find an order for.
pub(crate) struct MinFill<'a> {
    pub primal: &'a Primal,
    /// Those of a higher [rank](super::precedence) go first, and those of rank 0 stay.
    pub ranks: &'a [u32],
    /// The number of each variable's values.
    pub sizes: &'a [f64],
    /// The most variables in a bag.
    pub width: usize,
}

struct Order {
    variables: Vec<usize>,
    cells: f64,
    /// Whether it adds no edge, so that no other has smaller bags.
    is_perfect: bool,
}

impl MinFill<'_> {
    /// The variables, the first to eliminate first, or `None` if the first attempt is too wide.
    pub fn order(&self, restarts: usize, control: &Control) -> Result<Option<Vec<usize>>> {
        let mut random = fastrand::Rng::with_seed(0);
        let mut first = Trial::new(self, false, 0.0, &mut random);
        let Some(mut best) = first.run(f64::INFINITY, control)? else { return Ok(None) };
        let mut work = first.work;
        for round in 0..restarts {
            // No restart brings the widest inputs within reach, and their error should come soon.
            let budget = if best.cells > 1e15 { MAX_WORK / 20.0 } else { best.cells.min(MAX_WORK) };
            if best.is_perfect || work as f64 >= budget {
                break;
            }
            let noise = [0.01, 0.3, 1.0][round / 2 % 3];
            let mut trial = Trial::new(self, round % 2 == 0, noise, &mut random);
            best = trial.run(best.cells, control)?.unwrap_or(best);
            work += trial.work;
        }
        Ok(Some(best.variables))
    }
}

/// The variable's rank, then the bits of two floats that are not negative: the fill and, for ties, the bag's cells.
type Score = (Reverse<u32>, u64, u64);

/// One greedy elimination.
struct Trial<'a> {
    graph: &'a MinFill<'a>,
    primal: Primal,
    /// A missing edge counts as the product of its ends' weights.
    weights: Vec<f64>,
    /// What each variable's fill is multiplied by.
    handicaps: Vec<f64>,
    /// `None` once a variable is eliminated. An entry of `queue` that disagrees is stale.
    scores: Vec<Option<Score>>,
    queue: BinaryHeap<Reverse<(Score, u32)>>,
    around: Vec<u32>,
    work: usize,
}

impl<'a> Trial<'a> {
    fn new(graph: &'a MinFill<'a>, weighted: bool, noise: f64, random: &mut fastrand::Rng) -> Trial<'a> {
        Trial {
            graph,
            primal: graph.primal.clone(),
            weights: graph.sizes.iter().map(|&size| if weighted { size } else { 1.0 }).collect(),
            handicaps: graph.sizes.iter().map(|_| 1.0 + noise * random.f64()).collect(),
            scores: vec![None; graph.sizes.len()],
            queue: BinaryHeap::new(),
            around: Vec::new(),
            work: 20 * graph.sizes.len() + 1,
        }
    }

    /// Gives up on an order that is too wide, or has more cells than `bound`.
    fn run(&mut self, bound: f64, control: &Control) -> Result<Option<Order>> {
        (0..self.scores.len()).for_each(|variable| self.score(variable));
        let mut order = Order { variables: Vec::new(), cells: 0.0, is_perfect: true };
        while let Some(Reverse((score, variable))) = self.queue.pop() {
            let variable = variable as usize;
            if self.scores[variable].take_if(|current| *current == score).is_none() {
                continue;
            }
            control.check()?;
            order.variables.push(variable);
            order.cells += self.cells(variable);
            if order.cells > bound || self.primal.0[variable].len() >= self.graph.width {
                return Ok(None);
            }
            order.is_perfect &= !self.eliminate(variable);
        }
        Ok(Some(order))
    }

    /// Tells whether it added an edge.
    fn eliminate(&mut self, variable: usize) -> bool {
        let around = self.primal.remove(variable);
        let (mut changed, mut has_filled) = (around.clone(), false);
        self.primal.connect(&around, |of_a, of_b| {
            has_filled = true;
            changed.extend(of_a.intersection(of_b).map(|&other| other as usize));
            self.work += 4 * of_a.len().min(of_b.len());
        });
        changed.sort_unstable();
        changed.dedup();
        changed.into_iter().for_each(|other| self.score(other));
        has_filled
    }

    fn score(&mut self, variable: usize) {
        if self.graph.ranks[variable] == 0 {
            return;
        }
        let degree = self.primal.0[variable].len();
        let (fill, cells) = if degree > MAX_COUNTED_DEGREE {
            (f64::INFINITY, degree as f64)
        } else {
            self.work += degree * degree / 2;
            (self.fill(variable) * self.handicaps[variable], self.cells(variable) * self.handicaps[variable])
        };
        self.work += 30;
        let score = (Reverse(self.graph.ranks[variable]), fill.to_bits(), cells.to_bits());
        if self.scores[variable].replace(score) != Some(score) {
            self.queue.push(Reverse((score, variable as u32)));
        }
    }

    /// The weight of the edges that eliminating a variable would add.
    fn fill(&mut self, variable: usize) -> f64 {
        self.around.clear();
        self.around.extend(&self.primal.0[variable]);
        let mut fill = 0.0;
        for (index, &a) in self.around.iter().enumerate() {
            let of_a = &self.primal.0[a as usize];
            for b in self.around[..index].iter().filter(|b| !of_a.contains(b)) {
                fill += self.weights[a as usize] * self.weights[*b as usize];
            }
        }
        fill
    }

    fn cells(&self, variable: usize) -> f64 {
        let size = |variable: usize| self.graph.sizes[variable];
        self.primal.0[variable].iter().map(|&other| size(other as usize)).product::<f64>() * size(variable)
    }
}
