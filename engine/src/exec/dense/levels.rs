//! Turns a grid into a trie, whose levels are written only if something reads them.

use std::sync::Arc;

use juggledb_storage::{Column, Stats, Trie, Word, float_to_word};

use super::grid::{Axis, Grid, survey};
use crate::error::Result;
use crate::table::Layout;

/// A grid with more cells to a row is neither made nor kept.
pub(super) const MAX_CELLS_PER_ROW: usize = 64;

/// The trie of a grid that has a row. `value` is the layout of its values, unless it is a relation.
pub(super) fn trie_of(grid: Grid, value: Option<Layout>) -> Result<Trie> {
    let depths = grid.axes.len() + value.map_or(0, Layout::width);
    if depths == 0 {
        return Ok(Trie::unit());
    }
    let nodes = Nodes::new(Arc::new(grid), value);
    let grid = Arc::clone(&nodes.grid);
    if grid.cells.len() > MAX_CELLS_PER_ROW * grid.rows {
        return Ok(Trie::from_levels((0..depths).map(|depth| nodes.level(depth)).collect())?);
    }
    let trie = Trie::generated((0..depths).map(|depth| nodes.summary(depth)).collect(), move |depth| {
        nodes.level(depth)
    })?;
    grid.attach(&trie, value);
    Ok(trie)
}

struct Nodes {
    grid: Arc<Grid>,
    value: Option<Layout>,
    /// For each axis, whether each prefix that ends there starts a row. Left out where all do.
    present: Vec<Option<Vec<bool>>>,
}

impl Nodes {
    fn new(grid: Arc<Grid>, value: Option<Layout>) -> Nodes {
        let mut present = vec![None; grid.axes.len()];
        let mut flags =
            (!grid.is_full()).then(|| grid.cells.iter().map(|cell| !cell.is_nan()).collect::<Vec<_>>());
        for (slot, axis) in present.iter_mut().zip(&grid.axes).rev() {
            let above = flags.as_ref().map(|flags| any_of_each(flags, axis.size));
            *slot = std::mem::replace(&mut flags, above.filter(|above| above.contains(&false)));
        }
        Nodes { grid, value, present }
    }

    /// The number of prefixes of this length, whether or not they start a row.
    fn prefixes(&self, length: usize) -> usize {
        self.grid.axes[..length].iter().map(|axis| axis.size).product()
    }

    /// A level's length and statistics.
    fn summary(&self, depth: usize) -> (usize, Stats) {
        let grid = &self.grid;
        let Some(&Axis { low, size }) = grid.axes.get(depth) else {
            let (rows, least, greatest) = if depth == grid.axes.len() {
                (grid.rows, grid.least, grid.greatest)
            } else {
                survey(&grid.imaginary)
            };
            let (min, max) = (self.word(least), self.word(greatest));
            let distinct = max.abs_diff(min).min(rows as u64 - 1) as usize + 1;
            return (rows, Stats { min, max, distinct, max_children: 1 });
        };
        let (mut len, mut first, mut last, mut max_children) = (self.prefixes(depth + 1), 0, size - 1, size);
        if let Some(present) = &self.present[depth] {
            let occurs = |&key: &usize| present[key..].iter().step_by(size).any(|&flag| flag);
            (len, first, last) =
                (count(present), (0..size).find(occurs).unwrap_or(0), (0..size).rfind(occurs).unwrap_or(0));
            if !present.chunks(size).any(|siblings| count(siblings) == size) {
                max_children = present.chunks(size).map(count).max().unwrap_or(0);
            }
        }
        let distinct = len.min(last - first + 1);
        (len, Stats { min: low + first as Word, max: low + last as Word, distinct, max_children })
    }

    /// A level's offsets and keys.
    fn level(&self, depth: usize) -> (Option<Vec<u32>>, Column) {
        let grid = &self.grid;
        let Some(&axis) = grid.axes.get(depth) else {
            let cells = if depth == grid.axes.len() { &grid.cells } else { &grid.imaginary };
            let mut words = Vec::with_capacity(grid.rows);
            words.extend(cells.iter().filter(|cell| !cell.is_nan()).map(|&cell| self.word(cell)));
            return (None, Column::from(words));
        };
        let (starts, keys) = if i32::try_from(axis.low).is_ok() && i32::try_from(axis.high()).is_ok() {
            self.keys(depth, |key| (axis.low + key as Word) as i32)
        } else {
            self.keys(depth, |key| axis.low + key as Word)
        };
        ((depth > 0).then_some(starts), keys)
    }

    fn keys<K>(&self, depth: usize, key: impl Fn(usize) -> K) -> (Vec<u32>, Column)
    where
        Column: From<Vec<K>>,
    {
        let (size, present) = (self.grid.axes[depth].size, self.present[depth].as_deref());
        let mut keys = Vec::with_capacity(present.map_or(self.prefixes(depth + 1), count));
        let mut starts = vec![0];
        for parent in 0..self.prefixes(depth) {
            let before = keys.len();
            match present {
                None => keys.extend((0..size).map(&key)),
                Some(present) => {
                    keys.extend((0..size).filter(|index| present[parent * size + index]).map(&key))
                }
            }
            if keys.len() > before {
                starts.push(keys.len() as u32);
            }
        }
        (starts, Column::from(keys))
    }

    fn word(&self, cell: f64) -> Word {
        word(cell, self.value == Some(Layout::Int))
    }
}

pub(super) fn word(cell: f64, is_int: bool) -> Word {
    if is_int { cell as Word } else { float_to_word(cell) }
}

fn count(flags: &[bool]) -> usize {
    flags.iter().map(|&flag| u32::from(flag)).sum::<u32>() as usize
}

/// Whether each run of `size` flags has one that is set.
fn any_of_each(flags: &[bool], size: usize) -> Vec<bool> {
    fn fixed<const N: usize>(flags: &[bool]) -> Vec<bool> {
        flags.as_chunks::<N>().0.iter().map(|run| run.iter().fold(false, |any, flag| any | flag)).collect()
    }
    match size {
        2 => fixed::<2>(flags),
        3 => fixed::<3>(flags),
        4 => fixed::<4>(flags),
        _ => flags.chunks(size).map(|run| run.iter().fold(false, |any, flag| any | flag)).collect(),
    }
}
