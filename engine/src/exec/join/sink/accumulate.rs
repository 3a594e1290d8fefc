//! One aggregate's running value for each group.
//!
//! A running value has the form of an input, so partial results fold together like bindings.

use std::cmp::Ordering;
use std::ops::Range;

use juggledb_lang::ir::{Operator, Type};
use juggledb_storage::{Dictionary, Word};
use num_complex::Complex64;

use crate::error::Result;
use crate::exec::join::expr::arithmetic::{add_wide, multiply_wide, overflow};
use crate::exec::join::vector::Vector;

/// An aggregate's values, for some bindings or groups.
#[derive(Clone, Debug, Default)]
pub(in crate::exec::join) struct Values {
    pub values: Vector,
    /// For `argmin` and `argmax`, the words of each value's witness.
    pub witnesses: Vec<Vec<Word>>,
}

impl Values {
    pub fn append(&mut self, other: Values) {
        self.values.append(other.values);
        self.witnesses.iter_mut().zip(other.witnesses).for_each(|(all, more)| all.extend(more));
    }
}

/// The same, borrowed.
pub(in crate::exec::join) type Inputs<'a> = (&'a Vector, &'a [Vec<Word>]);

/// What an aggregate does.
#[derive(Clone, Debug)]
pub(in crate::exec::join) struct Kind {
    pub op: Operator,
    pub ty: Type,
    /// For each word of a witness, whether it is a string.
    pub witness: Vec<bool>,
    /// Ints are folded in 128 bits. Otherwise passing 64 is an error, on which the join starts again.
    pub is_wide: bool,
}

pub(in crate::exec::join) struct Accumulator {
    kind: Kind,
    pub state: Values,
    /// Which groups have a value, for the kinds that have no identity.
    is_filled: Vec<bool>,
}

/// Where a stretch of values goes.
#[derive(Clone, Copy)]
pub(in crate::exec::join) enum Slots<'a> {
    One(usize),
    Each(&'a [u32]),
}

impl Kind {
    fn is_least(&self) -> bool {
        matches!(self.op, Operator::Min | Operator::ArgMin)
    }

    /// Whether it compares whole candidates, one at a time.
    pub fn picks(&self) -> bool {
        !self.witness.is_empty() || self.ty == Type::String
    }

    pub fn empty(&self) -> Values {
        self.with_room(0)
    }

    pub fn with_room(&self, room: usize) -> Values {
        let values = match self.ty {
            Type::Float => Vector::Float(Vec::with_capacity(room)),
            Type::Complex => Vector::Complex(Vec::new()),
            Type::Int if self.is_wide => Vector::Wide(Vec::new()),
            _ => Vector::Int(Vec::with_capacity(room)),
        };
        Values { values, witnesses: vec![Vec::new(); self.witness.len()] }
    }

    /// The value of one group without bindings.
    pub fn of_nothing(self) -> Values {
        let mut accumulator = Accumulator::new(self);
        accumulator.grow(1);
        accumulator.take()
    }

    fn identity<T>(&self, zero: T, one: T, least: T, greatest: T) -> T {
        match self.op {
            Operator::Total => zero,
            Operator::Product => one,
            Operator::Min | Operator::ArgMin => greatest,
            Operator::Max | Operator::ArgMax | Operator::LogSumExp => least,
        }
    }
}

/// Runs the same code on two vectors of one kind, with that kind's identity.
macro_rules! with_identity {
    ($kind:expr, $a:expr, $b:expr, |$x:ident, $y:pat_param, $identity:ident| $code:expr) => {
        match ($a, $b) {
            (Vector::Int($x), Vector::Int($y)) => {
                let $identity = $kind.identity(0, 1, i64::MIN, i64::MAX);
                $code
            }
            (Vector::Wide($x), Vector::Wide($y)) => {
                let $identity = $kind.identity(0, 1, i128::MIN, i128::MAX);
                $code
            }
            (Vector::Float($x), Vector::Float($y)) => {
                let $identity = $kind.identity(0.0, 1.0, f64::NEG_INFINITY, f64::INFINITY);
                $code
            }
            (Vector::Complex($x), Vector::Complex($y)) => {
                let $identity = if $kind.op == Operator::Total { Complex64::ZERO } else { Complex64::ONE };
                $code
            }
            _ => debug_assert!(false, "an aggregate's vectors are of one kind"),
        }
    };
}

#[inline]
fn fold<T: Copy>(state: &mut [T], slots: Slots, values: &[T], mut combine: impl FnMut(T, T) -> T) {
    match slots {
        Slots::One(slot) => {
            // Four running values do not wait for one another, as one would for itself.
            let (fours, rest) = values.as_chunks::<4>();
            let lanes =
                fours.iter().copied().reduce(|a, b| std::array::from_fn(|lane| combine(a[lane], b[lane])));
            state[slot] =
                lanes.iter().flatten().chain(rest).fold(state[slot], |so_far, &value| combine(so_far, value));
        }
        Slots::Each(slots) => {
            for (&slot, &value) in slots.iter().zip(values) {
                state[slot as usize] = combine(state[slot as usize], value);
            }
        }
    }
}

/// Adds floats. A few groups get four sums each, since neighbouring rows often share a group, and each addition
/// to one sum would wait for the last.
fn add_floats(state: &mut [f64], slots: Slots, values: &[f64]) {
    const FEW: usize = 256;
    match slots {
        Slots::Each(slots) if state.len() <= FEW && slots.len() >= FEW.max(4 * state.len()) => {
            let mut sums = [[0.0; FEW]; 4];
            let ((fours, rest), (values, last)) = (slots.as_chunks::<4>(), values.as_chunks::<4>());
            for (slots, values) in fours.iter().zip(values) {
                (0..4).for_each(|lane| sums[lane][slots[lane] as usize % FEW] += values[lane]);
            }
            sums.iter().for_each(|sums| state.iter_mut().zip(sums).for_each(|(all, sum)| *all += sum));
            fold(state, Slots::Each(rest), last, |a, b| a + b);
        }
        _ => fold(state, slots, values, |a, b| a + b),
    }
}

fn log_add(a: f64, b: f64) -> f64 {
    let (high, low) = if a > b { (a, b) } else { (b, a) };
    if high.is_infinite() { high } else { high + (low - high).exp().ln_1p() }
}

impl Accumulator {
    pub fn new(kind: Kind) -> Accumulator {
        Accumulator { state: kind.empty(), kind, is_filled: Vec::new() }
    }

    /// Adds groups without a value, up to `len` in all.
    pub fn grow(&mut self, len: usize) {
        let same = self.kind.empty().values;
        with_identity!(self.kind, &mut self.state.values, same, |values, _, identity| {
            values.resize(len, identity)
        });
        self.state.witnesses.iter_mut().for_each(|words| words.resize(len, 0));
        self.is_filled.resize(if self.kind.picks() { len } else { 0 }, false);
    }

    pub fn take(&mut self) -> Values {
        self.is_filled.clear();
        std::mem::replace(&mut self.state, self.kind.empty())
    }

    /// Moves some groups' values to the end of `out`, and leaves those groups without.
    pub fn drain(&mut self, slots: &[u32], out: &mut Values) {
        with_identity!(self.kind, &mut self.state.values, &mut out.values, |values, out, identity| {
            let values = &mut values[..];
            out.extend(slots.iter().map(|&slot| std::mem::replace(&mut values[slot as usize], identity)))
        });
        if self.kind.picks() {
            for (words, out) in self.state.witnesses.iter().zip(&mut out.witnesses) {
                out.extend(slots.iter().map(|&slot| words[slot as usize]));
            }
            slots.iter().for_each(|&slot| self.is_filled[slot as usize] = false);
        }
    }

    /// Folds in the given rows of the inputs, whose ints must be as wide as its own.
    pub fn update(
        &mut self,
        slots: Slots,
        inputs: Inputs,
        rows: Range<usize>,
        strings: &Dictionary,
    ) -> Result<()> {
        if self.kind.picks() {
            return self.pick(slots, inputs, rows, strings);
        }
        let (op, is_least) = (self.kind.op, self.kind.is_least());
        let mut overflowed = false;
        let mut checked = |(value, overflow): (i64, bool)| {
            overflowed |= overflow;
            value
        };
        match (&mut self.state.values, inputs.0) {
            (Vector::Int(state), Vector::Int(values)) => match op {
                Operator::Total => fold(state, slots, &values[rows], |a, b| checked(a.overflowing_add(b))),
                Operator::Product => fold(state, slots, &values[rows], |a, b| checked(a.overflowing_mul(b))),
                _ if is_least => fold(state, slots, &values[rows], i64::min),
                _ => fold(state, slots, &values[rows], i64::max),
            },
            (Vector::Wide(state), Vector::Wide(values)) => match op {
                Operator::Total => fold(state, slots, &values[rows], add_wide),
                Operator::Product => fold(state, slots, &values[rows], multiply_wide),
                _ => fold(state, slots, &values[rows], if is_least { i128::min } else { i128::max }),
            },
            (Vector::Float(state), Vector::Float(values)) => match op {
                Operator::Total => add_floats(state, slots, &values[rows]),
                Operator::Product => fold(state, slots, &values[rows], |a, b| a * b),
                Operator::LogSumExp => fold(state, slots, &values[rows], log_add),
                _ if is_least => fold(state, slots, &values[rows], |a, b| if b < a { b } else { a }),
                _ => fold(state, slots, &values[rows], |a, b| if b > a { b } else { a }),
            },
            (Vector::Complex(state), Vector::Complex(values)) => match op {
                Operator::Total => fold(state, slots, &values[rows], |a, b| a + b),
                _ => fold(state, slots, &values[rows], |a, b| a * b),
            },
            _ => return Err(overflow()),
        }
        if overflowed { Err(overflow()) } else { Ok(()) }
    }

    /// Keeps the best value of each group, and among equals the one with the least witness.
    fn pick(
        &mut self,
        slots: Slots,
        (values, witnesses): Inputs,
        rows: Range<usize>,
        strings: &Dictionary,
    ) -> Result<()> {
        for (index, row) in rows.enumerate() {
            let slot = match slots {
                Slots::One(slot) => slot,
                Slots::Each(slots) => slots[index] as usize,
            };
            let order = match (values, &self.state.values) {
                (Vector::Int(new), Vector::Int(old))
                    if self.kind.ty == Type::String && self.is_filled[slot] =>
                {
                    strings.get(new[row])?.cmp(strings.get(old[slot])?)
                }
                (Vector::Int(new), Vector::Int(old)) => new[row].cmp(&old[slot]),
                (Vector::Wide(new), Vector::Wide(old)) => new[row].cmp(&old[slot]),
                (Vector::Float(new), Vector::Float(old)) => {
                    new[row].partial_cmp(&old[slot]).unwrap_or(Ordering::Equal)
                }
                _ => return Err(overflow()),
            };
            let mut order = if self.kind.is_least() { order } else { order.reverse() };
            for ((new, old), &is_string) in
                witnesses.iter().zip(&self.state.witnesses).zip(&self.kind.witness)
            {
                if order.is_ne() || !self.is_filled[slot] {
                    break;
                }
                let (new, old) = (new[row], old[slot]);
                order = if is_string { strings.get(new)?.cmp(strings.get(old)?) } else { new.cmp(&old) };
            }
            if !self.is_filled[slot] || order.is_lt() {
                self.is_filled[slot] = true;
                with_identity!(self.kind, &mut self.state.values, values, |old, new, _identity| old[slot] =
                    new[row]);
                self.state.witnesses.iter_mut().zip(witnesses).for_each(|(old, new)| old[slot] = new[row]);
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn few_groups_add_up_as_many_do() {
        let mut random = fastrand::Rng::with_seed(1);
        for (groups, rows) in [(1, 256), (5, 1023), (256, 1026), (257, 1100), (3, 7)] {
            let slots: Vec<u32> = (0..rows).map(|_| random.u32(..groups)).collect();
            let values: Vec<f64> = (0..rows).map(|_| random.i8(..).into()).collect();
            let (mut quick, mut plain) = (vec![0.5; groups as usize], vec![0.5; groups as usize]);
            add_floats(&mut quick, Slots::Each(&slots), &values);
            fold(&mut plain, Slots::Each(&slots), &values, |a, b| a + b);
            assert_eq!(quick, plain);
        }
    }
}
