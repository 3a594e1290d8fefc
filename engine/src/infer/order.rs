//! Searches for an order in which to eliminate a model's variables: greedy min-fill, with restarts.
//!
//! An order costs the cells of all its bags. The search is seeded and counts its own work, not time, so
//! that one model always gets one order, and stops when that work nears what running the order would take.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashSet;

use crate::control::Control;
use crate::error::{Error, ErrorKind, Result};

/// The most variables in a bag.
const MAX_WIDTH: usize = 200;

/// A variable with more neighbours is ranked by their number: its fill would take too long to count.
const MAX_COUNTED_DEGREE: usize = 48;

/// The most work for restarts, in tests of an edge. It takes a second or two.
const MAX_WORK: f64 = 4e8;
const MAX_RESTARTS: usize = 1000;

/// Which variables share a factor.
pub(super) struct Graph {
    sizes: Vec<usize>,
    /// These are eliminated after all the others.
    late: Vec<bool>,
    neighbours: Vec<FxHashSet<u32>>,
}

struct Order {
    variables: Vec<usize>,
    cells: f64,
    /// Whether it adds no edge, so that no other has smaller bags.
    is_perfect: bool,
}

impl Graph {
    pub fn new<'a>(sizes: Vec<usize>, late: Vec<bool>, scopes: impl Iterator<Item = &'a [usize]>) -> Graph {
        let mut neighbours = vec![FxHashSet::default(); sizes.len()];
        for scope in scopes {
            for &variable in scope {
                neighbours[variable]
                    .extend(scope.iter().filter(|&&other| other != variable).map(|&v| v as u32));
            }
        }
        Graph { sizes, late, neighbours }
    }

    /// The variables that have several states, the first to eliminate first.
    pub fn order(&self, control: &Control) -> Result<Vec<usize>> {
        let mut random = fastrand::Rng::with_seed(0);
        let mut first = Trial::new(self, false, 0.0, &mut random);
        let Some(mut best) = first.run(f64::INFINITY, control)? else {
            let message = format!("the model is too wide: its width is more than {MAX_WIDTH} variables");
            return Err(Error::new(ErrorKind::Limit, message).with_hint("observe more of its variables"));
        };
        let mut work = first.work;
        for round in 0..MAX_RESTARTS {
            // No restart brings the widest models within reach, and their error should come soon.
            let budget = if best.cells > 1e15 { MAX_WORK / 20.0 } else { best.cells.min(MAX_WORK) };
            if best.is_perfect || work as f64 >= budget {
                break;
            }
            let noise = [0.01, 0.3, 1.0][round / 2 % 3];
            let mut trial = Trial::new(self, round % 2 == 0, noise, &mut random);
            best = trial.run(best.cells, control)?.unwrap_or(best);
            work += trial.work;
        }
        Ok(best.variables)
    }
}

/// Lateness, then the bits of two floats that are not negative: the fill and, for ties, the bag's cells.
type Rank = (bool, u64, u64);

/// One greedy elimination.
struct Trial<'a> {
    graph: &'a Graph,
    neighbours: Vec<FxHashSet<u32>>,
    /// A missing edge counts as the product of its ends' weights.
    weights: Vec<f64>,
    /// What each variable's fill is multiplied by.
    handicaps: Vec<f64>,
    /// `None` once a variable is eliminated. An entry of `queue` that disagrees is stale.
    ranks: Vec<Option<Rank>>,
    queue: BinaryHeap<Reverse<(Rank, u32)>>,
    around: Vec<u32>,
    work: usize,
}

impl<'a> Trial<'a> {
    fn new(graph: &'a Graph, weighted: bool, noise: f64, random: &mut fastrand::Rng) -> Trial<'a> {
        Trial {
            graph,
            neighbours: graph.neighbours.clone(),
            weights: graph.sizes.iter().map(|&size| if weighted { size as f64 } else { 1.0 }).collect(),
            handicaps: graph.sizes.iter().map(|_| 1.0 + noise * random.f64()).collect(),
            ranks: vec![None; graph.sizes.len()],
            queue: BinaryHeap::new(),
            around: Vec::new(),
            work: 20 * graph.sizes.len() + 1,
        }
    }

    /// Gives up on an order that is too wide, or has more cells than `bound`.
    fn run(&mut self, bound: f64, control: &Control) -> Result<Option<Order>> {
        let sizes = &self.graph.sizes;
        (0..sizes.len()).filter(|&variable| sizes[variable] > 1).for_each(|variable| self.rank(variable));
        let mut order = Order { variables: Vec::new(), cells: 0.0, is_perfect: true };
        while let Some(Reverse((rank, variable))) = self.queue.pop() {
            let variable = variable as usize;
            if self.ranks[variable].take_if(|current| *current == rank).is_none() {
                continue;
            }
            control.check()?;
            order.variables.push(variable);
            order.cells += self.cells(variable);
            if order.cells > bound || self.neighbours[variable].len() >= MAX_WIDTH {
                return Ok(None);
            }
            order.is_perfect &= !self.eliminate(variable);
        }
        Ok(Some(order))
    }

    /// Tells whether it added an edge.
    fn eliminate(&mut self, variable: usize) -> bool {
        let around: Vec<u32> = std::mem::take(&mut self.neighbours[variable]).into_iter().collect();
        let (mut changed, mut has_filled) = (around.clone(), false);
        for &neighbour in &around {
            self.neighbours[neighbour as usize].remove(&(variable as u32));
        }
        for (index, &a) in around.iter().enumerate() {
            for &b in &around[..index] {
                if self.neighbours[a as usize].insert(b) {
                    self.neighbours[b as usize].insert(a);
                    let (of_a, of_b) = (&self.neighbours[a as usize], &self.neighbours[b as usize]);
                    has_filled = true;
                    changed.extend(of_a.intersection(of_b));
                    self.work += 4 * of_a.len().min(of_b.len());
                }
            }
        }
        changed.sort_unstable();
        changed.dedup();
        changed.into_iter().for_each(|other| self.rank(other as usize));
        has_filled
    }

    fn rank(&mut self, variable: usize) {
        let degree = self.neighbours[variable].len();
        let (fill, cells) = if degree > MAX_COUNTED_DEGREE {
            (f64::INFINITY, degree as f64)
        } else {
            self.work += degree * degree / 2;
            (self.fill(variable) * self.handicaps[variable], self.cells(variable) * self.handicaps[variable])
        };
        self.work += 30;
        let rank = (self.graph.late[variable], fill.to_bits(), cells.to_bits());
        if self.ranks[variable].replace(rank) != Some(rank) {
            self.queue.push(Reverse((rank, variable as u32)));
        }
    }

    /// The weight of the edges that eliminating a variable would add.
    fn fill(&mut self, variable: usize) -> f64 {
        self.around.clear();
        self.around.extend(&self.neighbours[variable]);
        let mut fill = 0.0;
        for (index, &a) in self.around.iter().enumerate() {
            let of_a = &self.neighbours[a as usize];
            for b in self.around[..index].iter().filter(|b| !of_a.contains(b)) {
                fill += self.weights[a as usize] * self.weights[*b as usize];
            }
        }
        fill
    }

    fn cells(&self, variable: usize) -> f64 {
        let size = |variable: usize| self.graph.sizes[variable] as f64;
        self.neighbours[variable].iter().map(|&other| size(other as usize)).product::<f64>() * size(variable)
    }
}
