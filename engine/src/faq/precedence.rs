//! The expression tree of a nested aggregate, and the elimination orders that it allows.
//!
//! The tree has the free variables at its root. Below a node, each connected part of what is left gets a
//! node of its outermost variables, which joins its parent if their operators agree. A variable's *rank*
//! is the depth of its node. An order is equivalent to the written one if each variable, when it is
//! eliminated, has no neighbour of a higher rank.

use juggledb_lang::ir::Operator;

/// The operator by which a layer folds values.
pub(crate) fn folding(op: Operator) -> Operator {
    match op {
        Operator::ArgMin => Operator::Min,
        Operator::ArgMax => Operator::Max,
        other => other,
    }
}

/// The rank of each vertex. `layer` gives its index into `ops`, outermost first, or `None` if it is free.
pub(crate) fn ranks(layer: &[Option<usize>], ops: &[Operator], edges: &[Vec<usize>]) -> Vec<u32> {
    if ops.len() <= 1 {
        return layer.iter().map(|layer| u32::from(layer.is_some())).collect();
    }
    let mut edges_of = vec![Vec::new(); layer.len()];
    for (edge, vertices) in edges.iter().enumerate() {
        vertices.iter().for_each(|&vertex| edges_of[vertex].push(edge));
    }
    let mut inside_out: Vec<usize> = (0..layer.len()).filter(|&vertex| layer[vertex].is_some()).collect();
    inside_out.sort_by_key(|&vertex| std::cmp::Reverse(layer[vertex]));

    // Each vertex becomes the parent of the parts that it connects, and so the top of their union.
    let mut parent = vec![None; layer.len()];
    let mut top: Vec<usize> = (0..layer.len()).collect();
    let mut last_in_edge: Vec<Option<usize>> = vec![None; edges.len()];
    for &vertex in &inside_out {
        for &edge in &edges_of[vertex] {
            let Some(mut part) = last_in_edge[edge].replace(vertex) else { continue };
            while top[part] != part {
                top[part] = top[top[part]];
                part = top[part];
            }
            if part != vertex {
                (parent[part], top[part]) = (Some(vertex), vertex);
            }
        }
    }

    let op = |vertex: usize| layer[vertex].map(|layer| folding(ops[layer]));
    let mut ranks = vec![0; layer.len()];
    for &vertex in inside_out.iter().rev() {
        ranks[vertex] = parent[vertex].map_or(1, |above| ranks[above] + u32::from(op(above) != op(vertex)));
    }
    ranks
}

#[cfg(test)]
mod tests {
    use super::*;
    use Operator::{Max, Total};

    #[test]
    fn a_sum_passes_a_maximum_that_it_does_not_touch() {
        // total{a, d} max{b} total{c} of p1[a, b] * p2[a, c] * p3[c, d]
        let layer = [Some(0), Some(1), Some(2), Some(0)];
        let edges = [vec![0, 1], vec![0, 2], vec![2, 3]];
        assert_eq!(ranks(&layer, &[Total, Max, Total], &edges), [1, 2, 1, 1]);
    }

    #[test]
    fn a_sum_stays_inside_a_maximum_that_it_touches() {
        let layer = [Some(0), Some(1), Some(2), None];
        let edges = [vec![0, 1], vec![1, 2], vec![2, 3]];
        assert_eq!(ranks(&layer, &[Total, Max, Total], &edges), [1, 2, 3, 0]);
    }
}
