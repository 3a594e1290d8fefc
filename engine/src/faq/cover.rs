//! The AGM bound: the cheapest fractional edge cover, a linear program.
//!
//! Sets of at most 64 vertices are bit masks, and an edge's weight is the logarithm of its size. The
//! common shapes have closed forms, and the solver's answers are remembered.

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

/// The simplex method on the dual program, a fractional vertex packing: the vertices get the greatest total
/// such that those of no edge exceed its weight. All zeros is a packing, so there is no first phase.
fn solve(target: u64, edges: &[Edge]) -> f64 {
    const EPSILON: f64 = 1e-9;
    let (width, height) = (target.count_ones() as usize, edges.len());
    // A row for each edge and one for the objective; a column for each vertex and one for the bounds.
    let row_of = |&(mask, weight): &Edge| -> Vec<f64> {
        bits(target).map(|vertex| f64::from(mask & vertex != 0)).chain([weight.max(0.0)]).collect()
    };
    let mut tableau: Vec<Vec<f64>> = edges.iter().map(row_of).collect();
    tableau.push(std::iter::repeat_n(-1.0, width).chain([0.0]).collect());
    // The variable that each column and each row stands for. Choosing the lowest is Bland's rule, against cycling.
    let mut nonbasic: Vec<usize> = (0..width).collect();
    let mut basic: Vec<usize> = (width..width + height).collect();
    loop {
        let improving = (0..width).filter(|&column| tableau[height][column] < -EPSILON);
        let Some(column) = improving.min_by_key(|&column| nonbasic[column]) else {
            return tableau[height][width];
        };
        let ratio = |row: usize| tableau[row][width].max(0.0) / tableau[row][column];
        let limiting = (0..height).filter(|&row| tableau[row][column] > EPSILON && ratio(row).is_finite());
        let least = limiting.clone().map(ratio).fold(f64::INFINITY, f64::min);
        let Some(row) = limiting.filter(|&row| ratio(row) <= least + EPSILON).min_by_key(|&row| basic[row])
        else {
            return f64::INFINITY;
        };
        let mut pivot_row = std::mem::take(&mut tableau[row]);
        let pivot = std::mem::replace(&mut pivot_row[column], 1.0);
        pivot_row.iter_mut().for_each(|entry| *entry /= pivot);
        for other in tableau.iter_mut().filter(|other| !other.is_empty()) {
            let factor = std::mem::take(&mut other[column]);
            other.iter_mut().zip(&pivot_row).for_each(|(entry, by)| *entry -= factor * by);
        }
        tableau[row] = pivot_row;
        std::mem::swap(&mut basic[row], &mut nonbasic[column]);
    }
}

#[cfg(test)]
mod tests {
    use microlp::{ComparisonOp, OptimizationDirection, Problem};

    use super::*;

    /// The covering program as it is stated, by a general solver.
    fn by_microlp(target: u64, edges: &[Edge]) -> f64 {
        let mut problem = Problem::new(OptimizationDirection::Minimize);
        let shares: Vec<_> = edges.iter().map(|edge| problem.add_var(edge.1, (0.0, 1.0))).collect();
        for vertex in bits(target) {
            let covering = edges.iter().zip(&shares).filter(|(edge, _)| edge.0 & vertex != 0);
            problem.add_constraint(covering.map(|(_, &share)| (share, 1.0)), ComparisonOp::Ge, 1.0);
        }
        problem.solve().unwrap().into_solution().unwrap().objective()
    }

    #[test]
    fn closed_forms_and_the_simplex_agree_with_a_general_solver() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut covers = Covers::default();
        for round in 0..1500 {
            let (vertices, count) = if round % 30 == 0 { (40, 60) } else { (random.u32(1..9), 7) };
            let all = (1 << vertices) - 1;
            let mut edge = || {
                let weight = if round % 4 == 1 { 20.0 * random.f64() } else { f64::from(random.u8(0..5)) };
                (random.u64(1..=all) & random.u64(1..=all) & random.u64(all / 2..=all), weight)
            };
            let edges: Vec<Edge> = (0..count).map(|_| edge()).collect();
            let target = edges.iter().fold(0, |all, edge| all | edge.0);
            let expected = by_microlp(target, &edges);
            for found in [covers.weight(target, edges.clone(), &[]), solve(target, &edges)] {
                assert!((found - expected).abs() < 1e-6, "{edges:?}: {found} against {expected}");
            }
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
