//! Folds the product of operands: multiplies the small ones beforehand, then picks a loop.

use super::semiring::Semiring;
use super::space::{Operand, Space};
use super::{matrix, tiles};
use crate::control::Control;
use crate::error::Result;

/// Operands are multiplied beforehand if their product is this many times smaller than the space.
const SAVING: usize = 16;

/// And if it is no larger than this, so that it stays in the second-level cache.
const MAX_MERGED_CELLS: usize = 1 << 15;

/// The output's cells. There is at least one operand. With nothing to fold, the operands are multiplied
/// from the left, as a rule's expression is.
pub(super) fn contract<S: Semiring>(
    space: &Space,
    mut operands: Vec<Operand<S::Value>>,
    control: &Control,
) -> Result<Vec<S::Value>> {
    if space.kept < space.sizes.len() && space.cells() >= 64 * SAVING {
        operands = merge_small::<S>(space, operands, control)?;
    }
    match matrix::Product::of(space, &operands) {
        Some(product) => product.run::<S>(control),
        None => tiles::run::<S>(space, &operands, control),
    }
}

/// Operands, after a stride for each dimension that any of them has.
type Group<'a, T> = (Vec<usize>, Vec<Operand<'a, T>>);

fn merge_small<'a, S: Semiring>(
    space: &Space,
    mut operands: Vec<Operand<'a, S::Value>>,
    control: &Control,
) -> Result<Vec<Operand<'a, S::Value>>> {
    let limit = MAX_MERGED_CELLS.min(space.cells() / SAVING);
    operands.sort_by_cached_key(|operand| std::cmp::Reverse(space.cells_of(&operand.strides)));
    let mut groups: Vec<Group<S::Value>> = Vec::new();
    for operand in operands {
        let with =
            |strides: &[usize]| strides.iter().zip(&operand.strides).map(|(a, b)| a | b).collect::<Vec<_>>();
        let sizes = groups.iter().map(|(strides, _)| space.cells_of(&with(strides))).enumerate();
        match sizes.filter(|&(_, cells)| cells <= limit).min_by_key(|&(_, cells)| cells) {
            Some((index, _)) => {
                groups[index].0 = with(&groups[index].0);
                groups[index].1.push(operand);
            }
            None => groups.push((operand.strides.clone(), vec![operand])),
        }
    }
    let merge = |(mut strides, mut members): Group<'a, S::Value>| {
        if members.len() == 1 {
            return Ok(members.remove(0));
        }
        let dims: Vec<usize> = (0..strides.len()).filter(|&dim| strides[dim] > 0).collect();
        let part = Space { sizes: dims.iter().map(|&dim| space.sizes[dim]).collect(), kept: dims.len() };
        for member in &mut members {
            member.strides = dims.iter().map(|&dim| member.strides[dim]).collect();
        }
        dims.iter().zip(part.output_strides()).for_each(|(&dim, stride)| strides[dim] = stride);
        Ok(Operand { values: tiles::run::<S>(&part, &members, control)?.into(), base: 0, strides })
    };
    groups.into_iter().map(merge).collect()
}
