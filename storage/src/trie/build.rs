//! Turns columns of rows into levels, from left to right.
//!
//! Before each column, the rows are sorted by the columns to its left, and rows that agree on those form a
//! group. The column is sorted within its groups only if it is not so already. Once every group is one row,
//! the remaining columns become levels without being read.

use smallvec::{SmallVec, smallvec};

use super::sort::sort_groups;
use crate::column::{Column, Key, trim, with_column, with_keys};
use crate::level::Level;

/// Set on a row that starts a group.
const GROUP: u8 = 1;
/// Set on a row that starts a node of the level being built.
const NODE: u8 = 2;

/// The columns are equally long and not empty.
pub(super) fn levels(mut columns: Vec<Column>, threads: usize) -> Vec<Level> {
    let rows = columns[0].len();
    columns.iter_mut().for_each(Column::narrow);
    let mut marks: SmallVec<[u8; 64]> = smallvec![NODE; rows];
    marks[0] = GROUP | NODE;
    let mut groups = 1;
    let mut levels = Vec::with_capacity(columns.len());
    for depth in 0..columns.len() {
        let mut starts = None;
        if groups < rows {
            if !with_keys!(columns[depth].keys(), keys => mark_nodes(keys, &mut marks)) {
                sort_groups(&mut columns[depth..], &group_bounds(&marks, groups), threads);
                with_keys!(columns[depth].keys(), keys => mark_nodes(keys, &mut marks));
            }
            let nodes = marks.iter().map(|&mark| u32::from(mark / NODE)).sum::<u32>() as usize;
            if depth > 0 && nodes > groups {
                starts = Some(node_starts(&marks, groups));
            }
            if nodes < rows {
                with_column!(&mut columns[depth], keys => keep_nodes(keys, &marks));
                marks.iter_mut().for_each(|mark| *mark |= *mark / NODE);
            }
            groups = nodes;
        }
        levels.push(Level::new(depth == 0, starts, std::mem::take(&mut columns[depth])));
    }
    levels
}

/// Marks the rows that start a node. Gives up and returns false if the keys of some group are out of order.
fn mark_nodes<K: Key>(keys: &[K], marks: &mut [u8]) -> bool {
    const BLOCK: usize = 4096;
    let mut blocks = marks[1..].chunks_mut(BLOCK).zip(keys[1..].chunks(BLOCK)).zip(keys.chunks(BLOCK));
    blocks.all(|((marks, keys), before)| {
        let mut descends = 0;
        for ((mark, key), before) in marks.iter_mut().zip(keys).zip(before) {
            let group = *mark & GROUP;
            descends |= u8::from(key < before) & !group;
            *mark = group | ((group | u8::from(key != before)) * NODE);
        }
        descends == 0
    })
}

/// The row at which each group starts, and the number of rows.
fn group_bounds(marks: &[u8], groups: usize) -> Vec<u32> {
    if groups == 1 { vec![0, marks.len() as u32] } else { count_before_groups(marks, groups, |_| 1) }
}

/// The node at which each group starts, and the number of nodes.
fn node_starts(marks: &[u8], groups: usize) -> Vec<u32> {
    count_before_groups(marks, groups, |mark| u32::from(mark / NODE))
}

fn count_before_groups(marks: &[u8], groups: usize, weight: impl Fn(u8) -> u32) -> Vec<u32> {
    let mut counts = vec![0; groups + 1];
    let (mut group, mut count) = (0, 0);
    for &mark in marks {
        counts[group] = count;
        group += usize::from(mark & GROUP);
        count += weight(mark);
    }
    counts[groups] = count;
    counts
}

fn keep_nodes<K: Key>(keys: &mut Vec<K>, marks: &[u8]) {
    let mut kept = 0;
    for (row, &mark) in marks.iter().enumerate() {
        keys[kept] = keys[row];
        kept += usize::from(mark / NODE);
    }
    keys.truncate(kept);
    trim(keys);
}
