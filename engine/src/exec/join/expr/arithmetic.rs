//! Arithmetic on whole vectors.
//!
//! Ints are exact. An operation that overflows 64 bits is done again in 128, and past those the result
//! sticks at `i128::MIN` or `i128::MAX`, which no answer can hold. A float without a value is NaN.

use num_complex::Complex64;

use crate::error::{Error, ErrorKind, Result};
use crate::exec::join::vector::{NullMask, Vector};

pub(crate) fn overflow() -> Error {
    Error::new(ErrorKind::Overflow, "an int result does not fit 64 bits")
        .with_hint("compute it as a float, for instance by multiplying with 1.0")
}

pub(super) fn decimal_overflow() -> Error {
    Error::new(ErrorKind::Overflow, "a decimal result has more than 18 digits")
        .with_hint("keep fewer places with `decimal:round[x, 2]`, or compute with `decimal:float:convert[x]`")
}

fn is_beyond(value: i128) -> bool {
    value == i128::MIN || value == i128::MAX
}

pub(in crate::exec::join) fn add_wide(a: i128, b: i128) -> i128 {
    match (is_beyond(a), is_beyond(b)) {
        (true, _) => a,
        (_, true) => b,
        _ => a.saturating_add(b),
    }
}

pub(in crate::exec::join) fn multiply_wide(a: i128, b: i128) -> i128 {
    if (is_beyond(a) || is_beyond(b)) && a != 0 && b != 0 {
        return if (a < 0) == (b < 0) { i128::MAX } else { i128::MIN };
    }
    a.saturating_mul(b)
}

pub(super) fn zip<A: Copy, B: Copy, T>(a: &[A], b: &[B], mut combine: impl FnMut(A, B) -> T) -> Vec<T> {
    a.iter().zip(b).map(|(&a, &b)| combine(a, b)).collect()
}

/// One operation in each of its four forms. `narrow` also says whether it overflowed.
#[inline]
fn combine(
    (a, b): (&Vector, &Vector),
    narrow: impl Fn(i64, i64) -> (i64, bool),
    wide: impl Fn(i128, i128) -> i128,
    float: impl Fn(f64, f64) -> f64,
    complex: impl Fn(Complex64, Complex64) -> Complex64,
) -> Vector {
    match (a, b) {
        (Vector::Float(a), Vector::Float(b)) => return zip(a, b, float).into(),
        (Vector::Complex(a), Vector::Complex(b)) => return zip(a, b, complex).into(),
        (Vector::Int(a), Vector::Int(b)) => {
            let mut overflowed = false;
            let values = zip(a, b, |a, b| {
                let (value, overflow) = narrow(a, b);
                overflowed |= overflow;
                value
            });
            if !overflowed {
                return values.into();
            }
        }
        _ => {}
    }
    Vector::narrowed(zip(&a.wides(), &b.wides(), wide))
}

pub(super) fn add(a: &Vector, b: &Vector) -> Vector {
    combine((a, b), i64::overflowing_add, add_wide, |a, b| a + b, |a, b| a + b)
}

pub(super) fn subtract(a: &Vector, b: &Vector) -> Vector {
    combine(
        (a, b),
        i64::overflowing_sub,
        |a, b| add_wide(a, multiply_wide(b, -1)),
        |a, b| a - b,
        |a, b| a - b,
    )
}

pub(super) fn multiply(a: &Vector, b: &Vector) -> Vector {
    combine((a, b), i64::overflowing_mul, multiply_wide, |a, b| a * b, |a, b| a * b)
}

pub(super) fn negate(a: &Vector) -> Vector {
    combine((a, a), |a, _| a.overflowing_neg(), |a, _| multiply_wide(a, -1), |a, _| -a, |a, _| -a)
}

pub(super) fn least(a: &Vector, b: &Vector) -> Vector {
    combine((a, b), |a, b| (a.min(b), false), i128::min, f64::min, |a, _| a)
}

pub(super) fn greatest(a: &Vector, b: &Vector) -> Vector {
    combine((a, b), |a, b| (a.max(b), false), i128::max, f64::max, |a, _| a)
}

pub(super) fn abs(a: &Vector) -> Vector {
    match a {
        Vector::Complex(values) => map(values, Complex64::norm),
        real => combine(
            (real, real),
            |a, _| a.overflowing_abs(),
            |a, _| a.saturating_abs(),
            |a, _| a.abs(),
            |a, _| a,
        ),
    }
}

/// Its ints, or an error if one that has a value is too large to be known.
pub(super) fn exact(ints: &Vector, nulls: &NullMask) -> Result<Vec<i128>> {
    let ints = ints.wides().into_owned();
    if (0..ints.len()).any(|row| is_beyond(ints[row]) && !nulls.has(row)) {
        Err(overflow())
    } else {
        Ok(ints)
    }
}

/// To this many places after the point, or before it if they are negative.
pub(super) fn round_to(float: f64, places: i128) -> f64 {
    let factor = 10_f64.powi(places.unsigned_abs().min(400) as i32);
    let scaled = if places < 0 { float / factor } else { float * factor };
    match scaled.round() {
        0.0 => 0.0,
        // From 2^52 on a float has nothing left to round.
        whole if whole.is_nan() || whole.abs() >= (1_u64 << 52) as f64 => float,
        whole if places < 0 => whole * factor,
        whole => whole / factor,
    }
}

pub(super) fn raise(a: &Vector, b: &Vector, nulls: &mut NullMask) -> Result<Vector> {
    Ok(match a {
        Vector::Complex(bases) => complex_power(bases, b).into(),
        // Adding 0.0 turns -0.0, which is no value of ours, into 0.0.
        Vector::Float(bases) => zip(bases, b.floats(), |a, b| (a + 0.0).powf(b)).into(),
        Vector::Int(_) | Vector::Wide(_) => {
            let exponents = b.wides();
            nulls.mark_where(&exponents, |&exponent| exponent < 0);
            Vector::narrowed(zip(&a.wides(), &exponents, power))
        }
    })
}

/// By repeated squaring.
pub(super) fn power(mut base: i128, mut exponent: i128) -> i128 {
    let mut result = 1;
    while exponent > 0 {
        if exponent & 1 == 1 {
            result = multiply_wide(result, base);
        }
        base = multiply_wide(base, base);
        exponent >>= 1;
    }
    result
}

fn complex_power(bases: &[Complex64], exponents: &Vector) -> Vec<Complex64> {
    match exponents {
        Vector::Complex(exponents) => zip(bases, exponents, Complex64::powc),
        Vector::Float(exponents) => zip(bases, exponents, Complex64::powf),
        ints => zip(bases, &ints.wides(), |base, exponent| match i32::try_from(exponent) {
            Ok(small) => base.powi(small),
            Err(_) => base.powf(exponent as f64),
        }),
    }
}

/// Marks the divisions by zero.
fn check_division(a: &Vector, b: &Vector, nulls: &mut NullMask) -> Result<()> {
    match b {
        Vector::Int(divisors) => nulls.mark_where(divisors, |&divisor| divisor == 0),
        Vector::Wide(divisors) => nulls.mark_where(divisors, |&divisor| divisor == 0),
        Vector::Float(divisors) => nulls.mark_where(divisors, |&divisor| divisor == 0.0),
        Vector::Complex(divisors) => nulls.mark_where(divisors, |&divisor| divisor == Complex64::ZERO),
    }
    if matches!(a, Vector::Wide(_)) { exact(a, nulls).map(drop) } else { Ok(()) }
}

fn or_one(divisor: i64) -> i64 {
    if divisor == 0 { 1 } else { divisor }
}

pub(super) fn divide(a: &Vector, b: &Vector, nulls: &mut NullMask) -> Result<Vector> {
    check_division(a, b, nulls)?;
    let wide = |a: i128, b| a.checked_div(b).unwrap_or(0);
    Ok(combine((a, b), |a, b| a.overflowing_div(or_one(b)), wide, |a, b| a / b, Complex64::fdiv))
}

pub(super) fn remainder(a: &Vector, b: &Vector, nulls: &mut NullMask) -> Result<Vector> {
    check_division(a, b, nulls)?;
    let wide = |a: i128, b| a.checked_rem(b).unwrap_or(0);
    Ok(combine((a, b), |a, b| (a.wrapping_rem(or_one(b)), false), wide, |a, b| a % b, |a, _| a))
}

pub(super) fn modulo(a: &Vector, b: &Vector, nulls: &mut NullMask) -> Result<Vector> {
    check_division(a, b, nulls)?;
    let wide = |a: i128, b| a.checked_rem_euclid(b).unwrap_or(0);
    Ok(combine((a, b), |a, b| (a.wrapping_rem_euclid(or_one(b)), false), wide, f64::rem_euclid, |a, _| a))
}

pub(super) fn map<A: Copy, T>(values: &[A], apply: impl Fn(A) -> T) -> Vector
where
    Vector: From<Vec<T>>,
{
    values.iter().map(|&value| apply(value)).collect::<Vec<T>>().into()
}
