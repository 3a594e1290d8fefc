//! Range queries on a segment tree. It never subtracts, so floats do not cancel, and any commutative monoid will do.

use std::ops::Range;

pub(super) struct Schedule {
    /// The inner row at each place.
    pub rows: Vec<u32>,
    /// The places in the order in which they enter. `None` if all are there from the start.
    pub entries: Option<Vec<u32>>,
    /// Those that meet an inner row, in the order in which they are asked.
    pub queries: Vec<Query>,
}

pub(super) struct Query {
    /// Of the outer side.
    pub row: u32,
    pub places: Range<u32>,
    /// How many places have entered by then.
    pub entered: u32,
}

/// For each query, the `sum` of the values of the inner rows that it meets.
pub(super) fn fold<T: Copy>(
    schedule: &Schedule,
    value: impl Fn(usize) -> T,
    zero: T,
    sum: impl Fn(T, T) -> T,
) -> Vec<T> {
    // The leaves start at `len`, and node `i` holds the sum of nodes `2i` and `2i + 1`.
    let len = schedule.rows.len();
    let mut nodes = vec![zero; 2 * len];
    let value = |place: usize| value(schedule.rows[place] as usize);
    if schedule.entries.is_none() {
        (0..len).for_each(|place| nodes[len + place] = value(place));
        (1..len).rev().for_each(|node| nodes[node] = sum(nodes[2 * node], nodes[2 * node + 1]));
    }
    let (entries, mut entered) = (schedule.entries.as_deref().unwrap_or_default(), 0);
    let mut results = Vec::with_capacity(schedule.queries.len());
    for query in &schedule.queries {
        for &place in &entries[entered..query.entered as usize] {
            let (value, mut node) = (value(place as usize), len + place as usize);
            while node > 0 {
                nodes[node] = sum(nodes[node], value);
                node /= 2;
            }
        }
        entered = query.entered as usize;
        let (mut from, mut to) = (len + query.places.start as usize, len + query.places.end as usize);
        let mut result = zero;
        while from < to {
            result = sum(result, if from % 2 == 1 { nodes[from] } else { zero });
            result = sum(result, if to % 2 == 1 { nodes[to - 1] } else { zero });
            (from, to) = (from.div_ceil(2), to / 2);
        }
        results.push(result);
    }
    results
}
