//! Several totals for each slot of a large grid, side by side.
//!
//! A binding then costs one or two cache misses, where an array for each total costs one for each: on
//! twelve sums of six million rows into 200,000 groups, that was most of the time.

use std::ops::Range;

use juggledb_lang::ir::{Operator, Type};

use super::accumulate::{Inputs, Kind, Values};
use crate::error::Result;
use crate::exec::join::expr::arithmetic::overflow;
use crate::exec::join::vector::Vector;

/// Separate arrays with fewer cells than this stay in the cache anyway.
const CELLS: usize = if cfg!(test) { 1 } else { 1 << 17 };

pub(super) struct Totals {
    width: usize,
    /// Ints, and the bits of floats. Zero is 0 in both.
    cells: Vec<i64>,
}

impl Totals {
    /// `None` unless the aggregates are all plain totals, and many enough.
    pub fn new(kinds: &[Kind], slots: usize) -> Option<Totals> {
        let is_plain = |kind: &Kind| kind.op == Operator::Total && !kind.is_wide && kind.ty != Type::Complex;
        (kinds.len() > 1 && kinds.iter().all(is_plain) && slots * kinds.len() >= CELLS).then(|| {
            // Writing the zeros spares each page a second fault.
            Totals {
                width: kinds.len(),
                cells: std::iter::repeat_n(std::hint::black_box(0), slots * kinds.len()).collect(),
            }
        })
    }

    pub fn update(&mut self, slots: &[u32], inputs: &[Inputs], rows: Range<usize>) -> Result<()> {
        /// The cells of this many bindings stay in the first-level cache from one total to the next.
        const STRETCH: usize = 128;
        let mut overflowed = false;
        for (slots, start) in slots.chunks(STRETCH).zip(rows.step_by(STRETCH)) {
            for (index, (values, _)) in inputs.iter().enumerate() {
                let (cells, places) =
                    (&mut self.cells[index..], slots.iter().map(|&slot| slot as usize * self.width));
                match values {
                    Vector::Float(values) => places.zip(&values[start..]).for_each(|(at, value)| {
                        cells[at] = (f64::from_bits(cells[at] as u64) + value).to_bits() as i64;
                    }),
                    Vector::Int(values) => places.zip(&values[start..]).for_each(|(at, &value)| {
                        let overflow;
                        (cells[at], overflow) = cells[at].overflowing_add(value);
                        overflowed |= overflow;
                    }),
                    _ => overflowed = true,
                }
            }
        }
        if overflowed { Err(overflow()) } else { Ok(()) }
    }

    /// Moves some slots' totals to the ends of `out`.
    pub fn drain(&mut self, slots: &[u32], out: &mut [Values]) {
        for slots in slots.chunks(256) {
            for (index, out) in out.iter_mut().enumerate() {
                let taken = slots
                    .iter()
                    .map(|&slot| std::mem::take(&mut self.cells[slot as usize * self.width + index]));
                match &mut out.values {
                    Vector::Int(out) => out.extend(taken),
                    Vector::Float(out) => out.extend(taken.map(|bits| f64::from_bits(bits as u64))),
                    _ => {}
                }
            }
        }
    }
}
