//! A batch of partial bindings, held by column.
//!
//! Each column that a later instruction reads has `len` entries. The others may hold anything.

use juggledb_lang::ir::Var;

use super::vector::{Vector, pick};

/// The bindings that an instruction makes at a time: enough to hide its dispatch, and few enough that
/// a frame stays in the first-level cache.
pub(super) const BATCH: usize = 1024;

/// Names a column of positions in a trie's level, or of rows of an enclosing frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Register(pub u32);

/// The columns that later instructions read.
#[derive(Clone, Debug, Default)]
pub(super) struct Live {
    pub registers: Vec<Register>,
    pub vars: Vec<Var>,
}

#[derive(Clone, Debug)]
pub(super) struct Frame {
    pub len: usize,
    positions: Vec<Vec<u32>>,
    values: Vec<Vector>,
}

impl Frame {
    /// `len` bindings of nothing.
    pub fn new(len: usize, registers: usize, vars: usize) -> Frame {
        Frame { len, positions: vec![Vec::new(); registers], values: vec![Vector::default(); vars] }
    }

    /// `len` bindings of nothing, for the same instructions.
    pub fn blank(&self, len: usize) -> Frame {
        Frame::new(len, self.positions.len(), self.values.len())
    }

    pub fn positions(&self, register: Register) -> &[u32] {
        &self.positions[register.0 as usize]
    }

    pub fn positions_mut(&mut self, register: Register) -> &mut Vec<u32> {
        &mut self.positions[register.0 as usize]
    }

    pub fn values(&self, var: Var) -> &Vector {
        &self.values[var.index()]
    }

    pub fn values_mut(&mut self, var: Var) -> &mut Vector {
        &mut self.values[var.index()]
    }

    /// A frame of the given rows, which may repeat, with those live columns that this one has.
    pub fn pick(&self, rows: &[u32], live: &Live) -> Frame {
        let mut picked = self.blank(rows.len());
        for &register in live.registers.iter().filter(|&&register| !self.positions(register).is_empty()) {
            *picked.positions_mut(register) = pick(self.positions(register), rows);
        }
        for &var in live.vars.iter().filter(|&&var| self.values(var).len() > 0) {
            *picked.values_mut(var) = self.values(var).pick(rows);
        }
        picked
    }

    /// A copy whose bindings know their row, wherever they go.
    pub fn numbered(&self, origin: Register) -> Frame {
        let mut copy = self.clone();
        *copy.positions_mut(origin) = (0..self.len as u32).collect();
        copy
    }

    /// Keeps the given rows, which ascend.
    pub fn retain(&mut self, rows: &[u32], live: &Live) {
        if rows.len() < self.len {
            *self = self.pick(rows, live);
        }
    }

    pub fn append(&mut self, mut other: Frame, live: &Live) {
        self.len += other.len;
        for &register in &live.registers {
            self.positions_mut(register).append(other.positions_mut(register));
        }
        for &var in &live.vars {
            self.values_mut(var).append(std::mem::take(other.values_mut(var)));
        }
    }
}
