//! Reads a relation run by run, a binding at a time, where merging or unpacking it would cost more than the join.
//!
//! Runs are exact: a row is added only where it is absent and removed only where it is present. So the
//! rows under a prefix number those added less those removed, whatever the order of the runs.

use std::borrow::Cow;
use std::ops::Range;

use juggledb_storage::{Relation, Trie, Word};
use smallvec::SmallVec;

use super::access::{self, ABSENT, Limit};
use super::vector::{NullMask, Vector, pick, rows_where};
use crate::error::Result;
use crate::table::Table;

/// The tries of a relation that are not empty, each with 1 if its rows are added and -1 if removed.
pub(super) type Layers = SmallVec<[(Trie, i64); 1]>;

pub(super) fn layers(relation: &Relation) -> Layers {
    let signed = relation.runs().iter().flat_map(|run| [(&run.added, 1), (&run.removed, -1)]);
    signed.filter(|(trie, _)| !trie.is_empty()).map(|(trie, sign)| (trie.clone(), sign)).collect()
}

/// The rows of a batch whose prefix a trie has, and the positions of their last keys.
fn descend(trie: &Trie, prefix: &[Cow<[Word]>], len: usize) -> Result<(Vec<u32>, Vec<u32>)> {
    let (mut rows, mut positions): (Vec<u32>, Vec<u32>) = ((0..len as u32).collect(), Vec::new());
    for (level, keys) in prefix.iter().enumerate() {
        if rows.is_empty() {
            break;
        }
        let found = access::seek(trie, level, &positions, &pick(keys, &rows))?;
        let kept = rows_where(rows.len(), |row| found[row] != ABSENT);
        (rows, positions) = (pick(&rows, &kept), pick(&found, &kept));
    }
    Ok((rows, positions))
}

/// The number of rows under each prefix of a batch.
pub(super) fn tally(layers: &Layers, prefix: &[Cow<[Word]>], len: usize) -> Result<Vec<i64>> {
    let mut counts = vec![0; len];
    for (trie, sign) in layers {
        let (rows, positions) = descend(trie, prefix, len)?;
        if prefix.len() == trie.arity() {
            rows.iter().for_each(|&row| counts[row as usize] += sign);
        } else {
            let under = access::rows_under(trie, prefix.len(), &positions, rows.len())?;
            rows.iter().zip(under).for_each(|(&row, under)| counts[row as usize] += sign * under);
        }
    }
    Ok(counts)
}

/// The keys that may follow each prefix of a batch: those within the limits that any run added.
pub(super) struct Candidates<'a> {
    level: usize,
    /// For each trie, each row's list.
    lists: Vec<(&'a Trie, Vec<Range<u32>>)>,
}

impl<'a> Candidates<'a> {
    pub fn new(
        layers: &'a Layers,
        prefix: &[Cow<[Word]>],
        limits: &[Limit],
        len: usize,
    ) -> Result<Candidates<'a>> {
        let mut lists = Vec::new();
        for (trie, _) in layers.iter().filter(|(_, sign)| *sign > 0) {
            let (rows, positions) = descend(trie, prefix, len)?;
            let mut edges = access::open(trie, prefix.len(), &positions, rows.len())?;
            limits.iter().try_for_each(|limit| limit.pick(&rows).narrow(trie, prefix.len(), &mut edges))?;
            let (starts, ends) = edges;
            let mut ranges = vec![0..0; len];
            rows.iter().enumerate().for_each(|(at, &row)| ranges[row as usize] = starts[at]..ends[at]);
            lists.push((trie, ranges));
        }
        Ok(Candidates { level: prefix.len(), lists })
    }

    /// At least the number of a row's keys.
    pub fn len(&self, row: usize) -> usize {
        self.lists.iter().map(|(_, ranges)| ranges[row].len()).sum()
    }

    /// A row's keys, ascending.
    pub fn keys(&self, row: usize) -> Result<Vec<Word>> {
        let mut keys = Vec::new();
        for (trie, ranges) in self.lists.iter().filter(|(_, ranges)| !ranges[row].is_empty()) {
            keys.extend(access::load(trie, self.level, &ranges[row].clone().collect::<Vec<u32>>())?);
        }
        // The stable sort merges ascending stretches.
        keys.sort();
        keys.dedup();
        Ok(keys)
    }
}

/// A function's value at each key of a batch.
pub(super) fn look_up(
    table: &Table,
    keys: &[Cow<[Word]>],
    len: usize,
    nulls: &mut NullMask,
) -> Result<Vector> {
    let layout = table.layouts[table.layouts.len() - 1];
    let mut columns = vec![vec![0; len]; layout.width()];
    let mut is_there = vec![false; len];
    let mut visit = |trie: &Trie, is_added: bool| -> Result<()> {
        let (rows, mut positions) = descend(trie, keys, len)?;
        rows.iter().for_each(|&row| is_there[row as usize] = is_added);
        for (level, column) in (keys.len()..).zip(&mut columns).filter(|_| is_added) {
            positions = access::open(trie, level, &positions, rows.len())?.0;
            let words = access::load(trie, level, &positions)?;
            rows.iter().zip(words).for_each(|(&row, word)| column[row as usize] = word);
        }
        Ok(())
    };
    for run in table.rows.runs() {
        for (trie, is_added) in [(&run.removed, false), (&run.added, true)] {
            if !trie.is_empty() {
                visit(trie, is_added)?;
            }
        }
    }
    nulls.mark_where(&is_there, |is_there| !is_there);
    Ok(Vector::from_columns(layout, &mut columns.into_iter()))
}
