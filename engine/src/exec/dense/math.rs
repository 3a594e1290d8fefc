//! `exp` and `ln` without branches or tables, so that a loop over them vectorises.
//!
//! Both are within a few units in the last place on the stated ranges, and meaningless outside them.

use std::f64::consts::{FRAC_1_SQRT_2, LOG2_E};

/// ln 2 in two parts. The first has so few bits that its product with an exponent is exact.
const LN_2: (f64, f64) = (0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10);

/// Adding this rounds a small float to an integer, and leaves that in the low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;

/// For `x` within ±708.
#[inline(always)]
pub(super) fn exp(x: f64) -> f64 {
    /// 1/n!, from n = 0.
    const SERIES: [f64; 14] = {
        let (mut series, mut n) = ([1.0; 14], 1);
        while n < series.len() {
            series[n] = series[n - 1] / n as f64;
            n += 1;
        }
        series
    };
    let rounded = x * LOG2_E + ROUNDER;
    let twos = rounded - ROUNDER;
    let rest = x - twos * LN_2.0 - twos * LN_2.1;
    f64::from_bits(polynomial(&SERIES, rest).to_bits().wrapping_add(rounded.to_bits() << 52))
}

/// For a positive normal `x`.
#[inline(always)]
pub(super) fn ln(x: f64) -> f64 {
    /// 2/(2n + 1), from n = 0: the series of ln((1 + s)/(1 - s))/s in s².
    const SERIES: [f64; 10] = {
        let (mut series, mut n) = ([0.0; 10], 0);
        while n < series.len() {
            series[n] = 2.0 / (2 * n + 1) as f64;
            n += 1;
        }
        series
    };
    // The biased exponent that leaves a mantissa between √½ and √2.
    let exponent = x.to_bits().wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits()) >> 52;
    let mantissa = f64::from_bits(x.to_bits().wrapping_sub(exponent << 52).wrapping_add(1f64.to_bits()));
    let twos = f64::from_bits(ROUNDER.to_bits() | exponent) - (ROUNDER + 1023.0);
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    twos * LN_2.0 + (s * polynomial(&SERIES, s * s) + twos * LN_2.1)
}

/// Horner's rule on pairs of coefficients, which halves the chain of dependent operations.
#[inline(always)]
fn polynomial<const N: usize>(coefficients: &[f64; N], x: f64) -> f64 {
    let pair = |index: usize| coefficients[2 * index] + coefficients[2 * index + 1] * x;
    let mut sum = pair(N / 2 - 1);
    for index in (0..N / 2 - 1).rev() {
        sum = sum * (x * x) + pair(index);
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn they_agree_with_the_standard_library() {
        assert_eq!((exp(0.0), ln(1.0)), (1.0, 0.0));
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..100_000 {
            let x = (random.f64() - 0.5) * [1e-6, 2.0, 1416.0][random.usize(..3)];
            let y = x.exp();
            assert!((exp(x) - y).abs() <= 3.0 * f64::EPSILON * y, "exp {x}");
            assert!((ln(y) - y.ln()).abs() <= 3.0 * f64::EPSILON * y.ln().abs(), "ln {y}");
        }
    }
}
