//! Greedy elimination orders for hypergraphs too large to search: min-fill and min-size, with restarts.
//!
//! Every order respects the ranks of [`precedence`](super::precedence), and the same input gives the
//! same order on every run.

use crate::control::Control;
use crate::error::{Error, ErrorKind, Result};

/// The graph takes a bit for each pair of vertices.
const MAX_VERTICES: usize = 1 << 15;

/// Above this many neighbours, a vertex's fill is guessed instead of counted.
const MAX_COUNTED_DEGREE: usize = 48;

/// Roughly the machine words that all restarts together may touch.
const MAX_EFFORT: f64 = 2e8;

/// The primal graph of a hypergraph, as vertices are eliminated from it.
#[derive(Clone)]
pub(crate) struct Primal {
    words: usize,
    /// A row of bits for each vertex: its neighbours that are still there.
    adjacent: Vec<u64>,
}

impl Primal {
    pub fn new(vertices: usize, edges: &[Vec<usize>], control: &Control) -> Result<Primal> {
        if vertices > MAX_VERTICES {
            return Err(Error::new(
                ErrorKind::Limit,
                format!("a rule joins more than {MAX_VERTICES} variables"),
            )
            .with_hint("split it into several rules"));
        }
        let words = vertices.div_ceil(64);
        // The graph and the copy that an order works on.
        control.reserve(16 * vertices * words)?;
        let mut primal = Primal { words, adjacent: vec![0; vertices * words] };
        edges.iter().for_each(|edge| primal.connect(edge));
        Ok(primal)
    }

    fn row(&self, vertex: usize) -> &[u64] {
        &self.adjacent[vertex * self.words..][..self.words]
    }

    fn connect(&mut self, vertices: &[usize]) {
        let mut all = vec![0u64; self.words];
        vertices.iter().for_each(|vertex| all[vertex / 64] |= 1 << (vertex % 64));
        for &vertex in vertices {
            let row = &mut self.adjacent[vertex * self.words..][..self.words];
            row.iter_mut().zip(&all).for_each(|(word, all)| *word |= all);
            row[vertex / 64] &= !(1 << (vertex % 64));
        }
    }

    pub fn neighbours(&self, vertex: usize) -> Vec<usize> {
        let mut found = Vec::new();
        for (at, &word) in self.row(vertex).iter().enumerate() {
            let mut rest = word;
            while rest != 0 {
                found.push(at * 64 + rest.trailing_zeros() as usize);
                rest &= rest - 1;
            }
        }
        found
    }

    /// Removes a vertex without connecting its neighbours, and returns those.
    pub fn remove(&mut self, vertex: usize) -> Vec<usize> {
        let neighbours = self.neighbours(vertex);
        for &other in &neighbours {
            self.adjacent[other * self.words + vertex / 64] &= !(1 << (vertex % 64));
        }
        neighbours
    }

    /// Removes a vertex and connects its neighbours, which it returns.
    pub fn eliminate(&mut self, vertex: usize) -> Vec<usize> {
        let neighbours = self.remove(vertex);
        self.connect(&neighbours);
        neighbours
    }

    /// The number of edges that eliminating a vertex would add.
    fn fill(&self, vertex: usize, neighbours: &[usize]) -> f64 {
        if neighbours.len() > MAX_COUNTED_DEGREE {
            return (neighbours.len() * neighbours.len()) as f64 / 2.0;
        }
        let row = self.row(vertex);
        let strangers =
            |other| row.iter().zip(self.row(other)).map(|(a, b)| (a & !b).count_ones()).sum::<u32>();
        f64::from(neighbours.iter().map(|&other| strangers(other) - 1).sum::<u32>()) / 2.0
    }
}

/// A hypergraph whose vertices of rank above 0 are to be eliminated.
pub(crate) struct Ordering<'a> {
    pub primal: &'a Primal,
    pub ranks: &'a [u32],
    /// The logarithm to base 2 of each vertex's number of values.
    pub weights: &'a [f64],
}

impl Ordering<'_> {
    /// The order with the least sum of bag sizes among those tried. Cheap orders get fewer restarts.
    pub fn best(&self, restarts: usize, control: &Control) -> Result<Vec<usize>> {
        let mut random = fastrand::Rng::with_seed(0);
        let (mut best, mut least) = (Vec::new(), f64::INFINITY);
        let mut effort = 0.0;
        for attempt in 0..restarts {
            // The shares of fill and of size in a vertex's score: min-fill, min-size, and a mixture.
            let shares = [(1.0, 1e-3), (1e-3, 1.0), (0.5, 1.0)][attempt % 3];
            let noise = if attempt < 3 { 0.0 } else { 1.5 * random.f64() };
            let jitter: Vec<f64> = self.ranks.iter().map(|_| noise * random.f64()).collect();
            let (order, size) = self.greedy(shares, &jitter, &mut effort, control)?;
            if attempt == 0 || size < least {
                (best, least) = (order, size);
            }
            if attempt >= 1 && effort > MAX_EFFORT.min(least / 2.0) {
                break;
            }
        }
        Ok(best)
    }

    fn greedy(
        &self,
        (per_fill, per_size): (f64, f64),
        jitter: &[f64],
        effort: &mut f64,
        control: &Control,
    ) -> Result<(Vec<usize>, f64)> {
        let mut primal = self.primal.clone();
        let size = |vertex: usize, neighbours: &[usize]| {
            self.weights[vertex] + neighbours.iter().map(|&other| self.weights[other]).sum::<f64>()
        };
        let mut left: Vec<usize> = (0..self.ranks.len()).filter(|&vertex| self.ranks[vertex] > 0).collect();
        let mut scores: Vec<Option<f64>> = vec![None; self.ranks.len()];
        let (mut order, mut total) = (Vec::new(), 0.0);
        while !left.is_empty() {
            control.check()?;
            let (mut next, mut lowest) = (0, f64::INFINITY);
            for (at, &vertex) in left.iter().enumerate() {
                let score = *scores[vertex].get_or_insert_with(|| {
                    let neighbours = primal.neighbours(vertex);
                    *effort += (64 + neighbours.len() * (primal.words + 4)) as f64;
                    if neighbours.iter().any(|&other| self.ranks[other] > self.ranks[vertex]) {
                        return f64::INFINITY;
                    }
                    per_fill * primal.fill(vertex, &neighbours)
                        + per_size * size(vertex, &neighbours)
                        + jitter[vertex]
                });
                if score < lowest {
                    (next, lowest) = (at, score);
                }
            }
            *effort += 2.0 * left.len() as f64;
            let vertex = left.remove(next);
            let adds_edges = primal.fill(vertex, &primal.neighbours(vertex)) > 0.0;
            let neighbours = primal.eliminate(vertex);
            total += size(vertex, &neighbours).min(900.0).exp2();
            order.push(vertex);
            for &other in &neighbours {
                scores[other] = None;
                if adds_edges && neighbours.len() <= MAX_COUNTED_DEGREE {
                    primal.neighbours(other).into_iter().for_each(|second| scores[second] = None);
                }
            }
        }
        Ok((order, total))
    }
}
