//! The pairs of operations that the loops are compiled for.

use num_complex::Complex64;

pub(super) trait Semiring {
    type Value: Copy + Send + Sync;
    /// The fold of nothing.
    const ZERO: Self::Value;
    fn add(sum: Self::Value, term: Self::Value) -> Self::Value;
    fn mul(a: Self::Value, b: Self::Value) -> Self::Value;
}

pub(super) struct SumProduct;

impl Semiring for SumProduct {
    type Value = f64;
    const ZERO: f64 = 0.0;

    #[inline(always)]
    fn add(sum: f64, term: f64) -> f64 {
        sum + term
    }

    #[inline(always)]
    fn mul(a: f64, b: f64) -> f64 {
        a * b
    }
}

pub(super) struct ComplexSumProduct;

impl Semiring for ComplexSumProduct {
    type Value = Complex64;
    const ZERO: Complex64 = Complex64::ZERO;

    #[inline(always)]
    fn add(sum: Complex64, term: Complex64) -> Complex64 {
        sum + term
    }

    #[inline(always)]
    fn mul(a: Complex64, b: Complex64) -> Complex64 {
        a * b
    }
}

/// The greatest or least of sums or products of finite numbers. NaN stands for an absent row: it spreads
/// through `mul`, and `add` passes over it. Nothing is distributed, so signs do not matter.
pub(super) struct Extreme<const GREATEST: bool, const OF_SUMS: bool>;

impl<const GREATEST: bool, const OF_SUMS: bool> Semiring for Extreme<GREATEST, OF_SUMS> {
    type Value = f64;
    const ZERO: f64 = if GREATEST { f64::NEG_INFINITY } else { f64::INFINITY };

    #[inline(always)]
    fn add(best: f64, term: f64) -> f64 {
        let is_better = if GREATEST { term > best } else { term < best };
        if is_better { term } else { best }
    }

    #[inline(always)]
    fn mul(a: f64, b: f64) -> f64 {
        if OF_SUMS { a + b } else { a * b }
    }
}

/// Sums and products of weights that are held as logarithms. NaN stands for an absent row.
pub(super) struct LogSumProduct;

impl Semiring for LogSumProduct {
    type Value = f64;
    const ZERO: f64 = f64::NEG_INFINITY;

    #[inline(always)]
    fn add(sum: f64, term: f64) -> f64 {
        if !term.is_finite() {
            sum
        } else if sum == Self::ZERO {
            term
        } else {
            sum.max(term) + (-(sum - term).abs()).exp().ln_1p()
        }
    }

    #[inline(always)]
    fn mul(a: f64, b: f64) -> f64 {
        a + b
    }
}
