//! The AGM bound: the cheapest fractional edge cover, a linear program.
//!
//! Sets of at most 64 vertices are bit masks, and an edge's weight is the logarithm of its size. The
//! common shapes have closed forms, and the solver's answers are remembered.

use microlp::{ComparisonOp, OptimizationDirection, Problem};
use rustc_hash::FxHashMap;

/// A set of vertices with the weight of covering it.
pub(crate) type Edge = (u64, f64);

/// Vertices that determine a vertex: a key, or the operands of a sum.
pub(crate) type Dependency = (u64, u64);

#[derive(Default)]
pub(crate) struct Covers {
    solved: FxHashMap<Vec<(u64, u64)>, f64>,
}

impl Covers {
    /// The least weight that covers `target`, infinite if nothing does.
    ///
    /// An edge also covers what it determines, and a vertex that the others determine needs no cover.
    pub fn weight(&mut self, mut target: u64, mut edges: Vec<Edge>, dependencies: &[Dependency]) -> f64 {
        if !dependencies.is_empty() {
            edges.iter_mut().for_each(|edge| edge.0 = closure(edge.0, dependencies));
            let covered = edges.iter().fold(0, |all, edge| all | edge.0);
            for vertex in bits(target & !covered).chain(bits(target & covered).rev()) {
                if closure(target & !vertex, dependencies) & vertex != 0 {
                    target &= !vertex;
                }
            }
        }
        let forced = simplify(&mut target, &mut edges);
        if forced.is_infinite() {
            return forced;
        }
        if target.count_ones() <= 3 {
            return forced + of_three(target, &edges);
        }
        let packed = |mask: u64| bits(target).fold(0, |packed, bit| packed << 1 | u64::from(mask & bit != 0));
        let mut key: Vec<(u64, u64)> = edges.iter().map(|edge| (packed(edge.0), edge.1.to_bits())).collect();
        key.sort_unstable();
        forced + *self.solved.entry(key).or_insert_with(|| solve(target, &edges))
    }
}

/// The single bits of a mask, lowest first.
pub(crate) fn bits(mask: u64) -> impl DoubleEndedIterator<Item = u64> {
    (mask.trailing_zeros()..64 - mask.leading_zeros()).map(|at| 1 << at).filter(move |bit| mask & bit != 0)
}

fn closure(mut set: u64, dependencies: &[Dependency]) -> u64 {
    loop {
        let reached =
            dependencies.iter().filter(|(from, _)| from & !set == 0).fold(set, |set, (_, to)| set | to);
        if reached == set {
            return set;
        }
        set = reached;
    }
}

/// Drops the edges that no best cover needs, and returns the weight of those that every cover has.
fn simplify(target: &mut u64, edges: &mut Vec<Edge>) -> f64 {
    let mut forced = 0.0;
    loop {
        edges.iter_mut().for_each(|edge| edge.0 &= *target);
        edges.sort_unstable_by(|a, b| a.1.total_cmp(&b.1).then(b.0.cmp(&a.0)));
        let mut kept: Vec<Edge> = Vec::with_capacity(edges.len());
        let (mut once, mut twice) = (0, 0);
        for &(mask, weight) in edges.iter() {
            if mask != 0 && kept.iter().all(|cheaper| mask & !cheaper.0 != 0) {
                kept.push((mask, weight));
                (once, twice) = (once | mask, twice | once & mask);
            }
        }
        *edges = kept;
        if once != *target {
            return f64::INFINITY;
        }
        if once == twice {
            return forced;
        }
        for (mask, weight) in edges.iter().filter(|edge| edge.0 & !twice != 0) {
            forced += weight;
            *target &= !mask;
        }
    }
}

/// On three vertices a best cover is whole edges, or half of each side of the triangle.
fn of_three(target: u64, edges: &[Edge]) -> f64 {
    if target == 0 {
        return 0.0;
    }
    let cheapest = |part: u64| {
        edges.iter().filter(|edge| part & !edge.0 == 0).map(|edge| edge.1).fold(f64::INFINITY, f64::min)
    };
    let lowest = target & target.wrapping_neg();
    let with_lowest = edges.iter().filter(|edge| edge.0 & lowest != 0);
    let whole =
        with_lowest.map(|edge| edge.1 + of_three(target & !edge.0, edges)).fold(f64::INFINITY, f64::min);
    if target.count_ones() < 3 {
        whole
    } else {
        whole.min(bits(target).map(|v| cheapest(target & !v) / 2.0).sum())
    }
}

fn solve(target: u64, edges: &[Edge]) -> f64 {
    let mut problem = Problem::new(OptimizationDirection::Minimize);
    let shares: Vec<_> = edges.iter().map(|edge| problem.add_var(edge.1, (0.0, 1.0))).collect();
    for vertex in bits(target) {
        let covering = edges.iter().zip(&shares).filter(|(edge, _)| edge.0 & vertex != 0);
        problem.add_constraint(covering.map(|(_, &share)| (share, 1.0)), ComparisonOp::Ge, 1.0);
    }
    match problem.solve().map(|outcome| outcome.into_solution()) {
        Ok(Ok(solution)) => solution.objective(),
        // All the edges together are a cover too.
        _ => edges.iter().map(|edge| edge.1).sum(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn closed_forms_agree_with_the_solver() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut covers = Covers::default();
        for _ in 0..1500 {
            let all = (1 << random.u32(1..7)) - 1;
            let mut edge = || (random.u64(1..=all) & random.u64(1..=all), f64::from(random.u8(0..5)));
            let edges: Vec<Edge> = (0..7).map(|_| edge()).collect();
            let target = edges.iter().fold(0, |all, edge| all | edge.0);
            let (fast, slow) = (covers.weight(target, edges.clone(), &[]), solve(target, &edges));
            assert!((fast - slow).abs() < 1e-6, "{edges:?}: {fast} against {slow}");
        }
    }

    #[test]
    fn known_covers() {
        let cycle = |n: u32| (0..n).map(|at| (1 << at | 1 << ((at + 1) % n), 1.0)).collect();
        let mut covers = Covers::default();
        assert_eq!(covers.weight(0b111, cycle(3), &[]), 1.5);
        assert!((covers.weight(0b11111, cycle(5), &[]) - 2.5).abs() < 1e-9);
        assert_eq!(covers.weight(0b1111, cycle(3), &[]), f64::INFINITY);
    }

    #[test]
    fn dependencies_tighten_the_cover() {
        let mut covers = Covers::default();
        let sum = [(0b011, 0b100), (0b101, 0b010), (0b110, 0b001)];
        assert_eq!(covers.weight(0b111, vec![(0b011, 1.0), (0b110, 1.0)], &sum), 1.0);
        assert_eq!(covers.weight(0b111, vec![(0b001, 1.0), (0b010, 1.0)], &sum), 2.0);
    }
}
