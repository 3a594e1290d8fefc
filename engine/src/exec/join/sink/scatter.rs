//! The last level of a join fused with its sink: whole lists are folded into a grid, without frames.
//!
//! This is the inner loop of a sparse matrix product, and of most recursive rules. Where there is
//! nothing to fold, a dense list is held as a bitmap and goes in by whole words. The same pipeline, run to its
//! end, is the plain twin, and takes over whenever this cannot.

use std::borrow::Cow;
use std::ops::Range;

use juggledb_lang::ir::{Expr, Operator, Sign, Var};
use juggledb_storage::{Keys, Trie, Word, word_to_float};

use super::bitmaps::Bitmaps;
use super::grid::Grid;
use super::{Groups, Sink, stretch};
use crate::error::Result;
use crate::exec::join::access::{self, LazyIndex};
use crate::exec::join::expr::arithmetic::overflow;
use crate::exec::join::frame::Register;
use crate::exec::join::pipeline::{Instruction, Op, Place};
use crate::exec::join::vector::Vector;

/// The end of a pipeline that can be fused.
#[derive(Clone, Debug)]
pub(in crate::exec::join) struct Scatter {
    /// The first instruction that it replaces.
    pub start: usize,
    pub lists: Place,
    pub parent: Register,
    /// The part of the aggregate's expression that is the same for a whole list.
    pub outer: Option<Expr>,
    /// The level that holds the other part, and whether that is added or multiplied.
    inner: Option<(usize, bool)>,
}

impl Scatter {
    /// `key` is the one key that the bindings are not sorted by.
    pub fn find(pipeline: &[Instruction], key: Var, aggregate: Option<(Operator, &Expr)>) -> Option<Scatter> {
        let start = pipeline
            .iter()
            .rposition(|instruction| !matches!(instruction.op, Op::Load { .. }))?
            .checked_sub(1)?;
        let (Op::Open { list, parent: Some(parent) }, Op::Expand { position: own, .. }) =
            (&pipeline[start].op, &pipeline[start + 1].op)
        else {
            return None;
        };
        let (mut has_key, mut value) = (false, None);
        for instruction in &pipeline[start + 2..] {
            match instruction.op {
                Op::Load { at, var, position } if position == *own && var == key && at == list.at => {
                    has_key = true
                }
                Op::Load { at, var, position } if position == *own && value.is_none() => {
                    value = Some((var, at.level))
                }
                _ => return None,
            }
        }
        let mut scatter = Scatter { start, lists: list.at, parent: *parent, outer: None, inner: None };
        if let Some((op, expr)) = aggregate {
            let (outer, adds) = value.map_or(Some((expr.clone(), false)), |(var, _)| without(expr, var))?;
            let is_inner = |var: &Var| *var == key || value.is_some_and(|(inner, _)| inner == *var);
            if outer.vars().iter().any(is_inner)
                || !matches!(op, Operator::Total | Operator::Min | Operator::Max)
            {
                return None;
            }
            (scatter.outer, scatter.inner) = (Some(outer), value.map(|(_, level)| (level, adds)));
        }
        has_key.then_some(scatter)
    }
}

/// What a sum adds to `var`, or a product multiplies it with; and whether it is a sum.
fn without(expr: &Expr, var: Var) -> Option<(Expr, bool)> {
    match expr {
        Expr::Product(factors) if factors.len() > 1 => {
            let mut others = factors.clone();
            others.remove(factors.iter().position(|factor| factor.var() == Some(var))?);
            Some((Expr::Product(others), false))
        }
        Expr::Sum(terms) if terms.len() > 1 => {
            let mut others = terms.clone();
            others.remove(
                terms.iter().position(|(sign, term)| *sign == Sign::Plus && term.var() == Some(var))?,
            );
            Some((Expr::Sum(others), true))
        }
        _ => None,
    }
}

/// A stretch of lists that go into one prefix.
struct Lists<'a> {
    keys: &'a [i32],
    starts: &'a [u32],
    ends: &'a [u32],
    /// The words of the inner values, and whether they are added.
    inner: Option<(Keys<'a>, bool)>,
    /// No inner value is below 0.
    is_non_negative: bool,
}

impl Sink<'_> {
    /// Folds in the lists under `parents`. Says no, having done nothing, where it does not apply.
    pub fn scatter(
        &mut self,
        scatter: &Scatter,
        trie: &Trie,
        parents: &[u32],
        prefix: &[Cow<[Word]>],
        outer: Option<&Vector>,
    ) -> Result<bool> {
        let level = scatter.lists.level;
        if !matches!(self.groups, Groups::Grid { .. })
            || self.grouping.kinds.iter().any(|kind| kind.picks() || kind.is_wide)
        {
            return Ok(false);
        }
        let (starts, ends) = access::open(trie, level, parents, parents.len())?;
        let work = starts.iter().zip(&ends).map(|(start, end)| (end - start) as usize).sum();
        if !trie.level(level).is_unpacked()
            && !access::is_worth_building(trie, level, LazyIndex::Keys, work * 16)
        {
            return Ok(false);
        }
        let Keys::Narrow(keys) = trie.level(level).keys()? else { return Ok(false) };
        // Without infinities no product or sum is NaN, so every binding has a value.
        let is_finite = |level: usize| {
            [trie.level(level).stats().min, trie.level(level).stats().max]
                .iter()
                .all(|&word| word_to_float(word).is_finite())
        };
        match (outer, scatter.inner) {
            (None | Some(Vector::Int(_)), _) | (Some(Vector::Float(_)), None) => {}
            (Some(Vector::Float(all)), Some((level, _)))
                if is_finite(level) && all.iter().all(|one| one.is_finite()) => {}
            _ => return Ok(false),
        }
        let inner = scatter
            .inner
            .map(|(level, adds)| trie.level(level).keys().map(|words| (words, adds)))
            .transpose()?;
        let is_non_negative = scatter.inner.is_some_and(|(level, _)| trie.level(level).stats().min >= 0);
        let wants_bitmaps = outer.is_none()
            && work >= 6 * parents.len()
            && access::is_worth_building(trie, level, LazyIndex::Bitmaps, work);
        let bitmaps = wants_bitmaps.then(|| Bitmaps::of(trie, level, keys)).transpose()?;
        let bitmaps = bitmaps.as_ref().and_then(|cell| cell.get());
        let op = self.grouping.kinds.first().map_or(Operator::Total, |kind| kind.op);
        let mut start = 0;
        while start < parents.len() {
            self.enter(|key| prefix[key][start]);
            let rows = start..stretch(prefix, start, parents.len());
            start = rows.end;
            let Groups::Grid { grid, .. } = &mut self.groups else { break };
            let lists = Lists {
                keys,
                starts: &starts[rows.clone()],
                ends: &ends[rows.clone()],
                inner,
                is_non_negative,
            };
            let least = grid.least();
            let _ = lists.each().all(|list| grid.note(lists.slots(list, least)));
            match (self.accumulators.first_mut().map(|accumulator| &mut accumulator.state.values), outer) {
                (Some(Vector::Int(state)), Some(Vector::Int(outer))) => {
                    lists.fold_ints(grid, state, op, &outer[rows])?
                }
                (Some(Vector::Float(state)), Some(Vector::Float(outer))) => {
                    lists.fold_floats(grid, state, op, &outer[rows])
                }
                _ => lists.mark(grid, &parents[rows], bitmaps),
            }
        }
        Ok(true)
    }
}

impl Lists<'_> {
    fn each(&self) -> impl Iterator<Item = Range<usize>> {
        self.starts.iter().zip(self.ends).map(|(&start, &end)| start as usize..end as usize)
    }

    fn slots(&self, list: Range<usize>, least: Word) -> impl ExactSizeIterator<Item = u32> {
        self.keys[list].iter().map(move |&key| (Word::from(key) - least) as u32)
    }

    /// Marks the groups of the lists, where there is nothing to fold.
    fn mark(&self, grid: &mut Grid, parents: &[u32], bitmaps: Option<&Bitmaps>) {
        let least = grid.least();
        if let Some(bitmaps) = bitmaps {
            // A grid of one key starts at a multiple of 64.
            bitmaps.add_to(&mut grid.bits, least >> 6, parents);
        }
        let sparse = || {
            self.each()
                .zip(parents)
                .filter(|&(_, &parent)| bitmaps.is_none_or(|bitmaps| !bitmaps.has(parent)))
        };
        if let Some(bytes) = grid.bytes(sparse().map(|(list, _)| list.len()).sum()) {
            return sparse()
                .for_each(|(list, _)| self.slots(list, least).for_each(|slot| bytes[slot as usize] = 1));
        }
        let bits = &mut grid.bits[..];
        sparse().for_each(|(list, _)| {
            self.slots(list, least).for_each(|slot| bits[slot as usize / 64] |= 1 << (slot % 64))
        });
    }

    fn fold_ints(&self, grid: &mut Grid, state: &mut [i64], op: Operator, outer: &[i64]) -> Result<()> {
        let times =
            |adds: bool, a: i64, b: Word| if adds { a.overflowing_add(b) } else { a.overflowing_mul(b) };
        let overflowed = match op {
            Operator::Total => self.fold(grid, state, outer, times, i64::overflowing_add),
            Operator::Min => self.fold(grid, state, outer, times, |a, b| (a.min(b), false)),
            _ => self.fold(grid, state, outer, times, |a, b| (a.max(b), false)),
        };
        if overflowed { Err(overflow()) } else { Ok(()) }
    }

    fn fold_floats(&self, grid: &mut Grid, state: &mut [f64], op: Operator, outer: &[f64]) {
        if op == Operator::Total && self.is_non_negative {
            // Without a sign, a word is its float's bits, and the conversion is compiled away.
            let times = |adds: bool, a: f64, b: Word| {
                let b = word_to_float(b & Word::MAX);
                (if adds { a + b } else { a * b }, false)
            };
            self.fold(grid, state, outer, times, |a, b| (a + b, false));
            return;
        }
        let times = |adds: bool, a: f64, b: Word| {
            (if adds { a + word_to_float(b) } else { a * word_to_float(b) }, false)
        };
        match op {
            Operator::Total => self.fold(grid, state, outer, times, |a, b| (a + b, false)),
            Operator::Min => self.fold(grid, state, outer, times, |a, b| (if b < a { b } else { a }, false)),
            _ => self.fold(grid, state, outer, times, |a, b| (if b > a { b } else { a }, false)),
        };
    }

    /// Says whether anything overflowed.
    #[inline]
    fn fold<T: Copy>(
        &self,
        grid: &mut Grid,
        state: &mut [T],
        outer: &[T],
        times: impl Fn(bool, T, Word) -> (T, bool),
        plus: impl Fn(T, T) -> (T, bool),
    ) -> bool {
        let least = grid.least();
        if let Some(bytes) = grid.bytes(self.each().map(|list| list.len()).sum()) {
            let bytes = &mut bytes[..state.len()];
            return self.fold_marking(least, state, outer, times, plus, |slot| bytes[slot] = 1);
        }
        let bits = &mut grid.bits[..];
        self.fold_marking(least, state, outer, times, plus, |slot| bits[slot / 64] |= 1 << (slot % 64))
    }

    #[inline(always)]
    fn fold_marking<T: Copy>(
        &self,
        least: Word,
        state: &mut [T],
        outer: &[T],
        times: impl Fn(bool, T, Word) -> (T, bool),
        plus: impl Fn(T, T) -> (T, bool),
        mut mark: impl FnMut(usize),
    ) -> bool {
        let mut overflowed = false;
        let mut add = |slot: u32, (value, overflow): (T, bool)| {
            let (sum, overflow_too) = plus(state[slot as usize], value);
            state[slot as usize] = sum;
            mark(slot as usize);
            overflowed |= overflow | overflow_too;
        };
        // One loop for each kind of inner value, so that a short list costs no choice.
        macro_rules! with_words {
            ($words:expr, $adds:expr) => {
                for (list, &outer) in self.each().zip(outer) {
                    for (slot, &word) in self.slots(list.clone(), least).zip(&$words[list]) {
                        add(slot, times($adds, outer, Word::from(word)));
                    }
                }
            };
        }
        match self.inner {
            Some((Keys::Wide(words), false)) => with_words!(words, false),
            Some((Keys::Wide(words), true)) => with_words!(words, true),
            Some((Keys::Narrow(words), adds)) => with_words!(words, adds),
            None => {
                for (list, &outer) in self.each().zip(outer) {
                    self.slots(list, least).for_each(|slot| add(slot, (outer, false)));
                }
            }
        }
        overflowed
    }
}
