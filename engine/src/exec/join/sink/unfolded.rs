//! Groups by sorting, for bindings that seldom share their keys.
//!
//! The groups have to be sorted in the end. Where hashing would remove few rows first, its cache misses buy
//! nothing, so the rows are only collected. A sample of the keys tells when that has stopped being true.

use std::borrow::Cow;
use std::ops::Range;

use juggledb_storage::{Column, TrieBuilder, Word};
use rustc_hash::FxHashSet;

use super::accumulate::{Accumulator, Kind, Slots, Values};
use super::hash::hashes;
use super::{Part, PartKeys};
use crate::context::Context;
use crate::error::Result;
use crate::exec::join::rows::sorted;
use crate::exec::join::vector::pick;

/// The sample has one distinct key in so many.
const SAMPLING: u32 = if cfg!(test) { 2 } else { 128 };

/// Whether hashing so many rows into so many groups saves more than it costs.
pub(super) fn is_worth_hashing(rows: usize, groups: usize) -> bool {
    rows > 2 * groups
}

/// Keys that may repeat, in the order in which they came.
pub(super) struct Unfolded {
    pub columns: Vec<Column>,
    sample: FxHashSet<u64>,
}

impl Unfolded {
    pub fn new(arity: usize) -> Unfolded {
        Unfolded { columns: (0..arity).map(|_| Column::default()).collect(), sample: FxHashSet::default() }
    }

    pub fn len(&self) -> usize {
        self.columns[0].len()
    }

    /// Gives each row a slot of its own.
    pub fn slots(&mut self, keys: &[Cow<[Word]>], rows: Range<usize>) -> Vec<u32> {
        let first = self.len() as u32;
        let is_sampled = |hash: &u64| (hash >> 32) as u32 <= u32::MAX / SAMPLING;
        self.sample.extend(hashes(keys, rows.clone()).into_iter().filter(is_sampled));
        self.columns.iter_mut().zip(keys).for_each(|(all, new)| all.extend_from_words(&new[rows.clone()]));
        (first..).take(rows.len()).collect()
    }

    pub fn has_many_repeats(&self) -> bool {
        is_worth_hashing(self.len(), self.sample.len() * SAMPLING as usize)
    }
}

/// The groups of some rows, whose keys have at least one word. A group's rows are folded in their order.
pub(in crate::exec::join) fn fold_by_sorting(
    mut keys: Vec<Column>,
    values: Vec<Values>,
    kinds: &[Kind],
    threads: usize,
    cx: Context,
) -> Result<Part> {
    const STRETCH: usize = if cfg!(test) { 7 } else { 1 << 12 };
    let (arity, rows) = (keys.len(), keys[0].len());
    let mut numbers = Column::with_capacity(rows);
    (0..rows as Word).for_each(|row| numbers.push(row));
    keys.push(numbers);
    let trie = sorted(keys, rows, threads, cx.control)?;
    let (order, len) = (trie.level(arity).keys()?, trie.level(arity - 1).len());
    let starts = trie.level(arity).starts()?;

    let mut accumulators: Vec<_> = kinds.iter().map(|kind| Accumulator::new(kind.clone())).collect();
    accumulators.iter_mut().for_each(|accumulator| accumulator.grow(len));
    let mut group = 0;
    for first in (0..rows).step_by(STRETCH) {
        cx.control.check()?;
        let places = first..rows.min(first + STRETCH);
        let from: Vec<u32> = order.slice(places.clone()).iter().map(|row| row as u32).collect();
        let slot = |place: usize| {
            let Some(starts) = starts else { return place as u32 };
            group += usize::from(place as u32 == starts[group + 1]);
            group as u32
        };
        let slots: Vec<u32> = places.map(slot).collect();
        for (accumulator, Values { values, witnesses }) in accumulators.iter_mut().zip(&values) {
            let witnesses: Vec<_> = witnesses.iter().map(|words| pick(words, &from)).collect();
            let inputs = (&values.pick(&from), &witnesses[..]);
            accumulator.update(Slots::Each(&slots), inputs, 0..from.len(), cx.strings)?;
        }
    }
    drop(values);
    let keys = PartKeys::Sorted(TrieBuilder::from_levels(&trie.levels()[..arity])?);
    Ok(Part { len, keys, values: accumulators.iter_mut().map(Accumulator::take).collect() })
}
