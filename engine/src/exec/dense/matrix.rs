//! The loop for two operands that multiply as matrices do, in any semiring.
//!
//! Both are copied into panels that the innermost loop reads in order, and that loop keeps a block of
//! the output in registers. Every cell's terms are added in one order, whichever thread has its row.

use super::semiring::Semiring;
use super::space::{Operand, Space, offsets};
use super::work::{self, JOB_CELLS};
use crate::control::Control;
use crate::error::Result;

/// The block in registers: eight vectors of AVX2.
const ROWS: usize = 4;
const COLUMNS: usize = 8;

/// A panel of the right operand at this depth takes 16 kB, and a job's panels of the left 128 kB.
const DEPTH: usize = 256;
const JOB_ROWS: usize = 64;

/// With a shorter side the copying does not pay.
const MIN_SIDE: usize = 8;

/// An operand as a matrix: its cell at `(line, k)` is `values[lines[line] + depths[k]]`.
struct Side<'a, T> {
    values: &'a [T],
    lines: Vec<u32>,
    depths: Vec<u32>,
}

pub(super) struct Product<'a, T> {
    /// Its lines are the output's rows.
    left: Side<'a, T>,
    /// Its lines are the output's columns.
    right: Side<'a, T>,
}

impl<'a, T: Copy + Send + Sync> Product<'a, T> {
    /// Sees a matrix product where the output's dimensions are those of one operand, then of the other,
    /// and both have all the folded ones.
    pub fn of(space: &Space, operands: &'a [Operand<T>]) -> Option<Self> {
        let [a, b] = operands else { return None };
        let (left, right) = if a.strides[..space.kept].last() == Some(&0) { (a, b) } else { (b, a) };
        let extents: Vec<(usize, usize)> = space.sizes.iter().copied().enumerate().collect();
        let (kept, folded) = extents.split_at(space.kept);
        let (rows, columns) =
            kept.split_at(kept.iter().take_while(|&&(dim, _)| left.strides[dim] > 0).count());
        let is_side = |extents: &[(usize, usize)], in_left: bool, in_right: bool| {
            extents
                .iter()
                .all(|&(dim, _)| (left.strides[dim] > 0, right.strides[dim] > 0) == (in_left, in_right))
                && extents.iter().map(|&(_, size)| size).product::<usize>() >= MIN_SIDE
        };
        let side = |operand: &'a Operand<T>, lines: &[(usize, usize)]| Side {
            values: &operand.values[operand.base..],
            lines: offsets(lines, &operand.strides),
            depths: offsets(folded, &operand.strides),
        };
        (is_side(rows, true, false) && is_side(columns, false, true) && is_side(folded, true, true))
            .then(|| Product { left: side(left, rows), right: side(right, columns) })
    }

    pub fn run<S: Semiring<Value = T>>(&self, control: &Control) -> Result<Vec<T>> {
        let (width, depth) = (self.right.lines.len(), self.right.depths.len());
        control.reserve(width * depth * size_of::<T>())?;
        let pack = |depths| self.right.pack::<COLUMNS>(&self.right.lines, depths);
        let right: Vec<_> = self.right.depths.chunks(DEPTH).map(pack).collect();
        let mut output = vec![S::ZERO; self.left.lines.len() * width];
        let job_rows = JOB_ROWS * (8 * JOB_CELLS).div_ceil(JOB_ROWS * width * depth);
        let jobs = output.chunks_mut(job_rows * width).zip(self.left.lines.chunks(job_rows));
        work::for_each(control, jobs, |(output, lines)| {
            for (depths, right) in self.left.depths.chunks(DEPTH).zip(&right) {
                control.check()?;
                let left = self.left.pack::<ROWS>(lines, depths);
                work::vectorised(
                    #[inline(always)]
                    || add_product::<S>(&left, right, depths.len(), output, width),
                );
            }
            Ok(())
        })?;
        Ok(output)
    }
}

impl<T: Copy> Side<'_, T> {
    /// Panels of `N` lines each. The last is filled up with repeats, whose results are dropped.
    fn pack<const N: usize>(&self, lines: &[u32], depths: &[u32]) -> Vec<[T; N]> {
        let mut panels = Vec::with_capacity(lines.len().div_ceil(N) * depths.len());
        for lines in lines.chunks(N) {
            let lines: [u32; N] = std::array::from_fn(|index| lines[index.min(lines.len() - 1)]);
            panels.extend(depths.iter().map(|depth| lines.map(|line| self.values[(line + depth) as usize])));
        }
        panels
    }
}

#[inline(always)]
fn add_product<S: Semiring>(
    left: &[[S::Value; ROWS]],
    right: &[[S::Value; COLUMNS]],
    depth: usize,
    output: &mut [S::Value],
    width: usize,
) {
    for (panel, right) in right.chunks(depth).enumerate() {
        for (left, rows) in left.chunks(depth).zip(output.chunks_mut(ROWS * width)) {
            let mut block = [[S::ZERO; COLUMNS]; ROWS];
            for (a, b) in left.iter().zip(right) {
                for row in 0..ROWS {
                    for column in 0..COLUMNS {
                        block[row][column] = S::add(block[row][column], S::mul(a[row], b[column]));
                    }
                }
            }
            for (row, terms) in rows.chunks_mut(width).zip(block) {
                row[panel * COLUMNS..]
                    .iter_mut()
                    .zip(terms)
                    .for_each(|(sum, term)| *sum = S::add(*sum, term));
            }
        }
    }
}
