//! The box of a step's variables, and tables as strided views of it.
//!
//! Invariant: no table has more than [`MAX_CELLS`] cells, so an offset fits 32 bits.

use std::borrow::Cow;

pub(super) const MAX_CELLS: usize = 1 << 30;

/// The dimensions of the loops: first those of the output, in its order, then the folded ones.
pub(super) struct Space {
    pub sizes: Vec<usize>,
    pub kept: usize,
}

/// A table whose cell for a point is at `base` plus each coordinate times its stride.
#[derive(Clone)]
pub(super) struct Operand<'a, T: Clone> {
    pub values: Cow<'a, [T]>,
    pub base: usize,
    /// One for each dimension of the space: 0 where the table does not depend on it.
    pub strides: Vec<usize>,
}

impl Space {
    pub fn cells(&self) -> usize {
        self.sizes.iter().product()
    }

    pub fn output_cells(&self) -> usize {
        self.sizes[..self.kept].iter().product()
    }

    /// The cells of the dimensions that have a stride.
    pub fn cells_of(&self, strides: &[usize]) -> usize {
        self.sizes.iter().zip(strides).filter(|&(_, &stride)| stride > 0).map(|(size, _)| size).product()
    }

    pub fn output_strides(&self) -> Vec<usize> {
        let mut strides = row_major(&self.sizes[..self.kept]);
        strides.resize(self.sizes.len(), 0);
        strides
    }
}

/// The strides of a table whose last dimension is contiguous.
pub(super) fn row_major(sizes: &[usize]) -> Vec<usize> {
    let mut strides = vec![1; sizes.len()];
    for dim in (1..sizes.len()).rev() {
        strides[dim - 1] = strides[dim] * sizes[dim];
    }
    strides
}

/// The offset of each point of a box, the last dimension fastest. The box is pairs of a dimension and
/// its extent.
pub(super) fn offsets(extents: &[(usize, usize)], strides: &[usize]) -> Vec<u32> {
    let mut offsets = Vec::with_capacity(extents.iter().map(|&(_, extent)| extent).product());
    offsets.push(0);
    for &(dim, extent) in extents.iter().rev() {
        let inner = offsets.len();
        for turn in 1..extent {
            offsets.extend_from_within(..inner);
            offsets[turn * inner..].iter_mut().for_each(|offset| *offset += (turn * strides[dim]) as u32);
        }
    }
    offsets
}
