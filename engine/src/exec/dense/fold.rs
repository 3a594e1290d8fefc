//! Runs a dense step: picks the arithmetic that gives the join's rows, and makes a table of the result.
//!
//! Everything is computed in floats. That is exact for ints while no sum or product can pass 2^53, and
//! raises no infinity or NaN while none can pass the largest float. A step beyond these is declined.

use std::borrow::Cow;
use std::sync::Arc;

use juggledb_lang::ir::{Operator, Sign, Type};
use juggledb_storage::{Trie, Word};
use num_complex::Complex64;

use super::contract::contract;
use super::grid::{Grid, volume};
use super::semiring::{ComplexSumProduct, Extreme, LogSumProduct, Semiring, SumProduct};
use super::space::{Operand, Space};
use super::step::{Input, Output, Part, Step, Value};
use super::{levels, math, work};
use crate::context::Context;
use crate::control::Control;
use crate::error::Result;
use crate::table::{Layout, Table};

/// The logarithm of a float that is safely above the least normal one.
const LEAST_LOG: f64 = -700.0;

impl Step {
    pub fn run(&self, cx: Context) -> Result<Option<Table>> {
        let loops = Loops::new(self, cx.control)?;
        let (cells, imaginary) = match &self.value {
            None => (loops.presence()?, Vec::new()),
            Some(value) if !loops.is_in_range(value) => return Ok(None),
            Some(value) if value.ty == Type::Complex => loops.complex_total()?,
            Some(value) => (loops.real(value)?, Vec::new()),
        };
        let grid = Grid::new(self.axes[..self.keys + self.witnesses].to_vec(), cells, imaginary);
        let trie = match &self.value {
            _ if grid.rows == 0 && self.zero_if_empty => return Ok(None),
            _ if grid.rows == 0 => Trie::empty(self.layouts.iter().map(|layout| layout.width()).sum()),
            Some(value) if self.witnesses > 0 => self.best_rows(&grid, value)?,
            value => levels::trie_of(grid, value.as_ref().map(|value| Layout::of(value.ty)))?,
        };
        Ok(Some(Table::new(&self.layouts[..], trie)))
    }

    /// The head tuples of the first best witness of each group.
    fn best_rows(&self, grid: &Grid, value: &Value) -> Result<Trie> {
        let sign = if value.op == Some(Operator::ArgMax) { 1.0 } else { -1.0 };
        let (group, strides) = (volume(&self.axes[self.keys..][..self.witnesses]) as usize, grid.strides());
        let mut words = Vec::new();
        for first in (0..grid.cells.len()).step_by(group) {
            let present = (first..first + group).filter(|&cell| !grid.cells[cell].is_nan());
            let better = |a: usize, b: usize| if sign * grid.cells[b] > sign * grid.cells[a] { b } else { a };
            let Some(best) = present.reduce(better) else { continue };
            words.extend(self.head.iter().map(|&output| match output {
                Output::Axis(axis) => {
                    self.axes[axis].low + (best / strides[axis] % self.axes[axis].size) as Word
                }
                Output::Value => levels::word(grid.cells[best], value.ty == Type::Int),
            }));
            if self.head.is_empty() {
                return Ok(Trie::unit());
            }
        }
        Ok(Trie::from_rows(self.head.len(), &words)?)
    }
}

/// A grid, placed in the step's space.
#[derive(Clone)]
struct View {
    grid: Arc<Grid>,
    base: usize,
    strides: Vec<usize>,
    /// -1 for a term that is subtracted.
    sign: f64,
}

impl View {
    fn operand<'a, T: Clone>(&self, values: impl Into<Cow<'a, [T]>>) -> Operand<'a, T> {
        Operand { values: values.into(), base: self.base, strides: self.strides.clone() }
    }

    /// The least and the greatest value, with the sign.
    fn extremes(&self) -> (f64, f64) {
        let Grid { least, greatest, .. } = *self.grid;
        if self.sign > 0.0 { (least, greatest) } else { (-greatest, -least) }
    }
}

/// The operands of one step. Each method gives the output's cells, with NaN where there is no row.
struct Loops<'a> {
    space: Space,
    /// The parts of the expression.
    parts: Vec<View>,
    /// The other atoms, if they lack a row.
    guards: Vec<View>,
    control: &'a Control,
}

impl<'a> Loops<'a> {
    fn new(step: &Step, control: &'a Control) -> Result<Loops<'a>> {
        let dims: Vec<usize> = (0..step.axes.len()).filter(|&axis| step.axes[axis].size > 1).collect();
        let kept = dims.partition_point(|&axis| axis < step.keys + step.witnesses);
        let space = Space { sizes: dims.iter().map(|&axis| step.axes[axis].size).collect(), kept };
        let place = |input: &Input| -> Result<View> {
            let grid = Grid::of(&input.trie, &input.axes, input.value)?;
            let (mut base, mut strides) = (0, vec![0; dims.len()]);
            for ((&key, own), stride) in input.keys.iter().zip(&grid.axes).zip(grid.strides()) {
                base += (step.axes[key].low - own.low) as usize * stride;
                dims.binary_search(&key).into_iter().for_each(|dim| strides[dim] += stride);
            }
            Ok(View { grid, base, strides, sign: 1.0 })
        };
        let views = step.inputs.iter().map(place).collect::<Result<Vec<_>>>()?;
        let mut is_guard: Vec<bool> = views.iter().map(|view| !view.grid.is_full()).collect();
        let part = |(sign, part): &(Sign, Part)| {
            let sign = if *sign == Sign::Plus { 1.0 } else { -1.0 };
            match *part {
                Part::Input(input) => {
                    is_guard[input] = false;
                    View { sign, ..views[input].clone() }
                }
                Part::Constant(constant) => {
                    let grid = Arc::new(Grid::new(Vec::new(), vec![constant], Vec::new()));
                    View { grid, base: 0, strides: vec![0; dims.len()], sign }
                }
            }
        };
        let parts = step.value.iter().flat_map(|value| &value.parts).map(part).collect();
        let guards =
            views.into_iter().zip(is_guard).filter_map(|(view, is_guard)| is_guard.then_some(view)).collect();
        Ok(Loops { space, parts, guards, control })
    }

    /// Whether floats hold every partial result.
    fn is_in_range(&self, value: &Value) -> bool {
        let magnitudes = self.parts.iter().map(|part| part.grid.magnitude().max(1.0));
        let mut bound: f64 = if value.is_sum { magnitudes.sum() } else { magnitudes.product() };
        if value.op == Some(Operator::Total) {
            bound *= (self.space.cells() / self.space.output_cells()) as f64;
        }
        bound < if value.ty == Type::Int { (1u64 << 53) as f64 } else { 1e300 }
    }

    fn real(&self, value: &Value) -> Result<Vec<f64>> {
        match (value.op, value.is_sum) {
            (Some(Operator::Total), _) => self.total(),
            (Some(Operator::LogSumExp), _) => self.log_sum_exp(),
            (Some(Operator::Min | Operator::ArgMin), true) => self.skipping::<Extreme<false, true>>(0.0),
            (Some(Operator::Min | Operator::ArgMin), false) => self.skipping::<Extreme<false, false>>(1.0),
            (_, true) => self.skipping::<Extreme<true, true>>(0.0),
            (_, false) => self.skipping::<Extreme<true, false>>(1.0),
        }
    }

    /// Folds in a semiring that passes over NaN, and whose fold of nothing is infinite.
    fn skipping<S: Semiring<Value = f64>>(&self, one: f64) -> Result<Vec<f64>> {
        let mut operands = Vec::new();
        for part in &self.parts {
            let cells = &part.grid.cells[..];
            operands.push(if part.sign > 0.0 {
                part.operand(cells)
            } else {
                self.mapped(part, |cell| -cell)?
            });
        }
        for guard in &self.guards {
            operands.push(self.mapped(guard, |cell| if cell.is_nan() { cell } else { one })?);
        }
        let mut cells = contract::<S>(&self.space, operands, self.control)?;
        work::update(self.control, &mut cells, |cell| if cell.is_finite() { cell } else { f64::NAN })?;
        Ok(cells)
    }

    fn total(&self) -> Result<Vec<f64>> {
        let mut operands = Vec::new();
        for part in &self.parts {
            let (sign, is_ready) = (part.sign, part.sign > 0.0 && part.grid.is_full());
            let zeroed = move |cell: f64| if cell.is_nan() { 0.0 } else { sign * cell };
            operands.push(if is_ready {
                part.operand(&part.grid.cells[..])
            } else {
                self.mapped(part, zeroed)?
            });
        }
        let mut cells = self.sum_product(operands, &self.guards)?;
        if self.is_full() {
            return Ok(cells);
        }
        // A total of positive terms is 0 only if it has none. Others can cancel.
        let least_term: f64 = self.parts.iter().map(|part| part.extremes().0.clamp(0.0, 1.0)).product();
        if least_term.ln() > LEAST_LOG {
            work::update(self.control, &mut cells, |cell| if cell > 0.0 { cell } else { f64::NAN })?;
        } else {
            cells.iter_mut().zip(self.presence()?).for_each(|(cell, presence)| *cell += presence);
        }
        Ok(cells)
    }

    fn complex_total(&self) -> Result<(Vec<f64>, Vec<f64>)> {
        let operand = |view: &View, value: &dyn Fn(f64, f64) -> Complex64| {
            let parts = view.grid.cells.iter().zip(view.grid.imaginary.iter().chain(std::iter::repeat(&0.0)));
            view.operand(Vec::from_iter(
                parts.map(|(&re, &im)| if re.is_nan() { Complex64::ZERO } else { value(re, im) }),
            ))
        };
        let parts = self.parts.iter().map(|part| operand(part, &|re, im| Complex64::new(re, im) * part.sign));
        let guards = self.guards.iter().map(|guard| operand(guard, &|_, _| Complex64::ONE));
        let cells = contract::<ComplexSumProduct>(&self.space, parts.chain(guards).collect(), self.control)?;
        Ok(cells
            .iter()
            .zip(self.presence()?)
            .map(|(cell, presence)| (cell.re + presence, cell.im + presence))
            .unzip())
    }

    /// Multiplies weights, each table's scaled to at most 1, unless their least product could underflow.
    fn log_sum_exp(&self) -> Result<Vec<f64>> {
        let extremes = || self.parts.iter().map(View::extremes);
        if extremes().map(|(least, greatest)| least - greatest).sum::<f64>() < LEAST_LOG {
            return self.skipping::<LogSumProduct>(0.0);
        }
        let weights = |part: &View| {
            let (sign, greatest) = (part.sign, part.extremes().1);
            self.mapped(
                part,
                #[inline(always)]
                move |cell| if cell.is_nan() { 0.0 } else { math::exp(sign * cell - greatest) },
            )
        };
        let mut cells =
            self.sum_product(self.parts.iter().map(weights).collect::<Result<_>>()?, &self.guards)?;
        let shift: f64 = extremes().map(|(_, greatest)| greatest).sum();
        work::update(
            self.control,
            &mut cells,
            #[inline(always)]
            move |cell| if cell > 0.0 { math::ln(cell) + shift } else { f64::NAN },
        )?;
        Ok(cells)
    }

    /// 0 where there is a binding.
    fn presence(&self) -> Result<Vec<f64>> {
        if self.is_full() {
            return Ok(vec![0.0; self.space.output_cells()]);
        }
        let partial = self.parts.iter().filter(|part| !part.grid.is_full()).chain(&self.guards);
        let mut counts = self.sum_product(Vec::new(), partial)?;
        work::update(self.control, &mut counts, |count| if count > 0.0 { 0.0 } else { f64::NAN })?;
        Ok(counts)
    }

    fn sum_product<'v>(
        &self,
        mut operands: Vec<Operand<f64>>,
        guards: impl IntoIterator<Item = &'v View>,
    ) -> Result<Vec<f64>> {
        for guard in guards {
            operands.push(self.mapped(guard, |cell| if cell.is_nan() { 0.0 } else { 1.0 })?);
        }
        contract::<SumProduct>(&self.space, operands, self.control)
    }

    fn is_full(&self) -> bool {
        self.guards.is_empty() && self.parts.iter().all(|part| part.grid.is_full())
    }

    fn mapped(&self, view: &View, f: impl Fn(f64) -> f64 + Sync) -> Result<Operand<'static, f64>> {
        Ok(view.operand(work::map(self.control, &view.grid.cells, f)?))
    }
}
