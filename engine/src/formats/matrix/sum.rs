//! The entries of a matrix with repeated ones added up, as finite-element codes write them.
//!
//! Few files have any, so this is a second reading, after a first one has shown that it is needed.

use super::Matrix;
use crate::formats::cell::{Cell, Sink};
use crate::formats::fault::{Fault, Outcome, bad};
use crate::formats::input::Input;
use crate::formats::pipeline::Flow;

pub(in crate::formats) struct Summed {
    entries: Vec<Entry>,
    /// The number of entries that were added to an earlier one.
    pub repeats: usize,
}

struct Entry {
    indices: [i64; 2],
    value: Cell<'static>,
    offset: u64,
}

impl Summed {
    pub fn of(matrix: &Matrix, input: &Input) -> Outcome<Summed> {
        let mut all = Vec::new();
        matrix.scan(input, Vec::<Entry>::new, |block, base| {
            input.control.reserve(size_of_val(&block[..]))?;
            all.extend(block.drain(..).map(|entry| Entry { offset: base + entry.offset, ..entry }));
            Ok(Flow::More)
        })?;
        // The sort is stable, so floats are added in the file's order.
        all.sort_by_key(|entry| entry.indices);
        let (count, mut overflow) = (all.len(), None);
        all.dedup_by(|later, first| {
            if later.indices == first.indices {
                match sum(first.value, later.value) {
                    Some(value) => first.value = value,
                    None => overflow = overflow.or(Some(later.offset)),
                }
            }
            later.indices == first.indices
        });
        match overflow {
            Some(offset) => {
                Err(Fault::At(offset, bad("the sum of this repeated entry does not fit 64 bits")))
            }
            None => Ok(Summed { repeats: count - all.len(), entries: all }),
        }
    }

    pub fn scan<S: Sink>(
        &self,
        mut sink: S,
        mut merge: impl FnMut(&mut S, u64) -> Outcome<Flow>,
    ) -> Outcome<()> {
        for entries in self.entries.chunks(1 << 16) {
            for &Entry { indices: [row, column], value, offset } in entries {
                sink.row(offset as usize, |position| [Cell::Int(row), Cell::Int(column), value][position])?;
            }
            merge(&mut sink, 0)?;
        }
        Ok(())
    }
}

fn sum(a: Cell, b: Cell) -> Option<Cell<'static>> {
    match (a, b) {
        (Cell::Int(a), Cell::Int(b)) => a.checked_add(b).map(Cell::Int),
        (Cell::Float(a), Cell::Float(b)) => Some(Cell::Float(a + b)),
        (Cell::Complex(a, ai), Cell::Complex(b, bi)) => Some(Cell::Complex(a + b, ai + bi)),
        _ => None,
    }
}

impl Sink for Vec<Entry> {
    fn row<'a>(&mut self, offset: usize, cell: impl Fn(usize) -> Cell<'a>) -> Outcome<()> {
        let value = match cell(2) {
            Cell::Int(int) => Cell::Int(int),
            Cell::Float(float) => Cell::Float(float),
            Cell::Complex(re, im) => Cell::Complex(re, im),
            _ => Cell::Null,
        };
        if let (Cell::Int(row), Cell::Int(column)) = (cell(0), cell(1)) {
            self.push(Entry { indices: [row, column], value, offset: offset as u64 });
        }
        Ok(())
    }

    fn discard(&mut self) {
        self.clear();
    }
}
