//! Union, difference and intersection of two tries, as one walk over both.
//!
//! A stretch of nodes that only one side has is found by galloping, and is skipped or copied whole with its
//! subtrees. So a small trie against a large one costs the small one, plus whatever is copied.

use std::cmp::Ordering;
use std::ops::Range;

use super::view::View;
use crate::column::{Column, Key, Keys, trim, with_keys};
use crate::word::Word;

/// Which rows are kept: those only on the left, those on both sides, those only on the right.
#[derive(Clone, Copy)]
pub(super) struct Keep {
    pub left: bool,
    pub both: bool,
    pub right: bool,
}

/// The offsets and keys of each level of the result. Offsets are meaningless if it has too many rows.
pub(super) fn merge<'a>(left: &View<'a>, right: &View<'a>, keep: Keep) -> Vec<(Option<Vec<u32>>, Column)> {
    let room =
        |view: &View<'_>, depth: usize, kept: bool| if kept { view.levels[depth].keys.len() } else { 0 };
    let level =
        |depth| (None, Column::with_capacity(room(left, depth, keep.left) + room(right, depth, keep.right)));
    let mut merger = Merger { left, right, keep, out: (0..left.levels.len()).map(level).collect() };
    merger.lists(0, left.roots(), right.roots());
    for (starts, keys) in &mut merger.out {
        starts.iter_mut().for_each(trim);
        keys.trim();
    }
    merger.out
}

struct Merger<'a, 'b> {
    left: &'b View<'a>,
    right: &'b View<'a>,
    keep: Keep,
    /// A level has no offsets for as long as each of its lists has one key.
    out: Vec<(Option<Vec<u32>>, Column)>,
}

impl Merger<'_, '_> {
    /// Merges two lists of siblings onto the end of the level at `depth`.
    fn lists(&mut self, depth: usize, mut left: Range<usize>, mut right: Range<usize>) {
        let (left_keys, right_keys) = (self.left.levels[depth].keys, self.right.levels[depth].keys);
        let is_last = depth + 1 == self.out.len();
        if is_last
            && left.len().max(right.len()) <= 8 * left.len().min(right.len())
            && let (Keys::Narrow(a), Keys::Narrow(b), Column::Narrow(out)) =
                (left_keys, right_keys, &mut self.out[depth].1)
        {
            return merge_leaves(&a[left], &b[right], self.keep, out);
        }
        while !left.is_empty() && !right.is_empty() {
            let (a, b) = (left_keys.get(left.start), right_keys.get(right.start));
            match a.cmp(&b) {
                Ordering::Less => {
                    let stretch = take_below(left_keys, &mut left, b);
                    if self.keep.left {
                        self.copy(self.left, depth, stretch);
                    }
                }
                Ordering::Greater => {
                    let stretch = take_below(right_keys, &mut right, a);
                    if self.keep.right {
                        self.copy(self.right, depth, stretch);
                    }
                }
                Ordering::Equal => {
                    if if is_last {
                        self.keep.both
                    } else {
                        self.children(depth + 1, left.start, right.start)
                    } {
                        self.out[depth].1.push(a);
                    }
                    left.start += 1;
                    right.start += 1;
                }
            }
        }
        if self.keep.left && !left.is_empty() {
            self.copy(self.left, depth, left);
        }
        if self.keep.right && !right.is_empty() {
            self.copy(self.right, depth, right);
        }
    }

    /// Merges the children of two nodes with equal keys, and tells whether any are kept.
    fn children(&mut self, depth: usize, left: usize, right: usize) -> bool {
        let before = self.out[depth].1.len();
        self.lists(
            depth,
            self.left.levels[depth].below(left..left + 1),
            self.right.levels[depth].below(right..right + 1),
        );
        let (starts, keys) = &mut self.out[depth];
        let kept = keys.len() - before;
        if kept > 1 || (kept == 1 && starts.is_some()) {
            starts.get_or_insert_with(|| single_starts(before)).push(keys.len() as u32);
        }
        kept > 0
    }

    /// Copies neighbouring nodes with all that is below them.
    fn copy(&mut self, from: &View<'_>, depth: usize, mut nodes: Range<usize>) {
        self.out[depth].1.extend_from_keys(from.levels[depth].keys.slice(nodes.clone()));
        for (level, (starts, keys)) in from.levels[depth + 1..].iter().zip(&mut self.out[depth + 1..]) {
            let children = level.below(nodes.clone());
            if starts.is_some() || children.len() > nodes.len() {
                let starts = starts.get_or_insert_with(|| single_starts(keys.len()));
                let shift = keys.len().wrapping_sub(children.start) as u32;
                match level.starts {
                    Some(old) => starts
                        .extend(old[nodes.start + 1..=nodes.end].iter().map(|end| end.wrapping_add(shift))),
                    None => starts.extend(nodes.map(|node| (node as u32 + 1).wrapping_add(shift))),
                }
            }
            keys.extend_from_keys(level.keys.slice(children.clone()));
            nodes = children;
        }
    }
}

/// The offsets of so many lists of one key.
fn single_starts(lists: usize) -> Vec<u32> {
    (0..=lists as u32).collect()
}

/// Splits off the first nodes, whose keys are less than `bound`. There is at least one.
#[inline]
fn take_below(keys: Keys<'_>, nodes: &mut Range<usize>, bound: Word) -> Range<usize> {
    let count = with_keys!(keys, keys => {
        let keys = &keys[nodes.clone()];
        let mut step = 1;
        while step < keys.len() && keys[step].word() < bound {
            step *= 2;
        }
        let known = step / 2 + 1;
        known + keys[known..step.min(keys.len())].partition_point(|key| key.word() < bound)
    });
    nodes.start += count;
    nodes.start - count..nodes.start
}

/// Merges lists of like length without a branch on their keys.
fn merge_leaves(left: &[i32], right: &[i32], keep: Keep, out: &mut Vec<i32>) {
    let mut len = out.len();
    out.resize(len + left.len() + if keep.right { right.len() } else { 0 }, 0);
    let kept = [keep.left, keep.both, keep.right].map(usize::from);
    let (mut i, mut j) = (0, 0);
    while i < left.len() && j < right.len() {
        let (a, b) = (left[i], right[j]);
        out[len] = a.min(b);
        len += kept[usize::from(a >= b) + usize::from(a > b)];
        i += usize::from(a <= b);
        j += usize::from(a >= b);
    }
    out.truncate(len);
    if keep.left {
        out.extend_from_slice(&left[i..]);
    }
    if keep.right {
        out.extend_from_slice(&right[j..]);
    }
}
