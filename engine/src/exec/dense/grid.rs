//! A table as an array with a cell for every point of its keys' box.
//!
//! A cell is NaN where there is no row. NaN is never a value, so a stored 0 stays a row. A grid is kept
//! with its trie, so that a chain of dense steps converts nothing.

use std::sync::Arc;

use juggledb_storage::{Trie, Word, word_to_float};

use super::space::row_major;
use super::work;
use crate::error::Result;
use crate::table::Layout;

/// A range of words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Axis {
    pub low: Word,
    pub size: usize,
}

pub(super) struct Grid {
    pub axes: Vec<Axis>,
    /// The last axis changes fastest. A relation has 0 for a row, and a complex number its real part.
    pub cells: Vec<f64>,
    /// Empty unless the values are complex.
    pub imaginary: Vec<f64>,
    pub rows: usize,
    /// The extremes of `cells`.
    pub least: f64,
    pub greatest: f64,
}

impl Axis {
    /// `None` if it is empty or very long.
    pub fn between(low: Word, high: Word) -> Option<Axis> {
        let last = u32::try_from(high.checked_sub(low)?).ok()?;
        Some(Axis { low, size: usize::try_from(u64::from(last) + 1).ok()? })
    }

    pub fn high(self) -> Word {
        self.low + (self.size - 1) as Word
    }
}

/// The number of cells in a box.
pub(super) fn volume(axes: &[Axis]) -> f64 {
    axes.iter().map(|axis| axis.size as f64).product()
}

impl Grid {
    pub fn new(axes: Vec<Axis>, cells: Vec<f64>, imaginary: Vec<f64>) -> Grid {
        let (rows, least, greatest) = work::vectorised(
            #[inline(always)]
            || survey(&cells),
        );
        Grid { axes, cells, imaginary, rows, least, greatest }
    }

    /// The grid of a trie whose last column is a value of this layout, if it has been made.
    pub fn attached(trie: &Trie, value: Option<Layout>) -> Option<Arc<Grid>> {
        trie.attached::<Arc<Grid>>(attachment_key(value)).map(|grid| Arc::clone(&*grid))
    }

    pub fn attach(self: &Arc<Grid>, trie: &Trie, value: Option<Layout>) {
        trie.attachment(attachment_key(value), || Arc::clone(self));
    }

    /// Converts a trie whose keys lie within `axes`, and determine its value if it has one.
    pub fn of(trie: &Trie, axes: &[Axis], value: Option<Layout>) -> Result<Arc<Grid>> {
        if let Some(grid) = Grid::attached(trie, value) {
            return Ok(grid);
        }
        let mut places = vec![0u32];
        for (level, axis) in trie.levels().iter().zip(axes) {
            let (keys, starts) = (level.keys()?, level.starts()?);
            let mut below: Vec<u32> = keys.iter().map(|key| (key - axis.low) as u32).collect();
            for (parent, place) in places.into_iter().enumerate() {
                let children = match starts {
                    Some(starts) => starts[parent] as usize..starts[parent + 1] as usize,
                    None if level.is_single() => parent..parent + 1,
                    None => 0..below.len(),
                };
                below[children].iter_mut().for_each(|child| *child += place * axis.size as u32);
            }
            places = below;
        }
        let spread = |depth: usize| -> Result<Vec<f64>> {
            let mut cells = vec![f64::NAN; volume(axes) as usize];
            let Some(layout) = value else {
                places.iter().for_each(|&place| cells[place as usize] = 0.0);
                return Ok(cells);
            };
            let is_float = matches!(layout, Layout::Float | Layout::Complex);
            for (&place, word) in places.iter().zip(trie.level(depth).keys()?.iter()) {
                cells[place as usize] = if is_float { word_to_float(word) } else { word as f64 };
            }
            Ok(cells)
        };
        let imaginary = if value == Some(Layout::Complex) { spread(axes.len() + 1)? } else { Vec::new() };
        let grid = Arc::new(Grid::new(axes.to_vec(), spread(axes.len())?, imaginary));
        grid.attach(trie, value);
        Ok(grid)
    }

    pub fn is_full(&self) -> bool {
        self.rows == self.cells.len()
    }

    /// No value's absolute value is greater.
    pub fn magnitude(&self) -> f64 {
        let imaginary = self.imaginary.iter().fold(0.0, |most: f64, part| most.max(part.abs()));
        self.least.abs().max(self.greatest.abs()) + imaginary
    }

    pub fn strides(&self) -> Vec<usize> {
        row_major(&self.axes.iter().map(|axis| axis.size).collect::<Vec<_>>())
    }
}

fn attachment_key(value: Option<Layout>) -> u64 {
    value.map_or(0, |layout| layout as u64 + 1)
}

/// The number of cells that are not NaN, and the least and greatest of them.
#[inline(always)]
pub(super) fn survey(cells: &[f64]) -> (usize, f64, f64) {
    const LANES: usize = 8;
    let (mut rows, mut least, mut greatest) =
        ([0; LANES], [f64::INFINITY; LANES], [f64::NEG_INFINITY; LANES]);
    let (chunks, rest) = cells.as_chunks::<LANES>();
    let last = std::array::from_fn(|lane| rest.get(lane).copied().unwrap_or(f64::NAN));
    for part in [chunks, &[last]] {
        for chunk in part {
            for (lane, &cell) in chunk.iter().enumerate() {
                rows[lane] += usize::from(!cell.is_nan());
                least[lane] = if cell < least[lane] { cell } else { least[lane] };
                greatest[lane] = if cell > greatest[lane] { cell } else { greatest[lane] };
            }
        }
    }
    let least = least.into_iter().fold(f64::INFINITY, f64::min);
    (rows.iter().sum(), least, greatest.into_iter().fold(f64::NEG_INFINITY, f64::max))
}
