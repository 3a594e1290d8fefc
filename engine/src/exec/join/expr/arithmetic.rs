//! Arithmetic on whole vectors.
//!
//! Ints are exact. An operation that overflows 64 bits is done again in 128, and past those the result
//! sticks at `i128::MIN` or `i128::MAX`, which no answer can hold. A float without a value is NaN.

use juggledb_lang::ir::Op;
use num_complex::Complex64;

use crate::error::{Error, ErrorKind, Result};
use crate::exec::join::vector::{NullMask, Vector};

pub(crate) fn overflow() -> Error {
    Error::new(ErrorKind::Overflow, "an int result does not fit 64 bits")
        .with_hint("compute it as a float, for instance by multiplying with 1.0")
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

fn zip<A: Copy, B: Copy, T>(a: &[A], b: &[B], mut combine: impl FnMut(A, B) -> T) -> Vec<T> {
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

/// A built-in of two numbers.
pub(super) fn binary(op: Op, a: &Vector, b: &Vector, nulls: &mut NullMask) -> Result<Vector> {
    nulls.mark_nans(a);
    nulls.mark_nans(b);
    let both = (a, b);
    Ok(match (op, a, b) {
        (Op::Min, ..) => combine(both, |a, b| (a.min(b), false), i128::min, f64::min, |a, _| a),
        (Op::Max, ..) => combine(both, |a, b| (a.max(b), false), i128::max, f64::max, |a, _| a),
        (Op::MakeComplex, ..) => zip(a.floats(), b.floats(), Complex64::new).into(),
        (Op::Pow, Vector::Complex(a), _) => complex_power(a, b).into(),
        // Adding 0.0 turns -0.0, which is no value of ours, into 0.0.
        (Op::Pow, Vector::Float(a), Vector::Float(b)) => zip(a, b, |a, b| (a + 0.0).powf(b)).into(),
        (Op::Pow, ..) => {
            let exponents = b.wides();
            nulls.mark_where(&exponents, |&exponent| exponent < 0);
            Vector::narrowed(zip(&a.wides(), &exponents, power))
        }
        _ => divide(op, a, b, nulls)?,
    })
}

/// By repeated squaring.
fn power(mut base: i128, mut exponent: i128) -> i128 {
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

/// `/`, `%` or `mod`.
fn divide(op: Op, a: &Vector, b: &Vector, nulls: &mut NullMask) -> Result<Vector> {
    match b {
        Vector::Int(divisors) => nulls.mark_where(divisors, |&divisor| divisor == 0),
        Vector::Wide(divisors) => nulls.mark_where(divisors, |&divisor| divisor == 0),
        Vector::Float(divisors) => nulls.mark_where(divisors, |&divisor| divisor == 0.0),
        Vector::Complex(divisors) => nulls.mark_where(divisors, |&divisor| divisor == Complex64::ZERO),
    }
    if let Vector::Wide(dividends) = a
        && (0..dividends.len()).any(|row| is_beyond(dividends[row]) && !nulls.has(row))
    {
        return Err(overflow());
    }
    let or_one = |divisor: i64| if divisor == 0 { 1 } else { divisor };
    Ok(match op {
        Op::Div => combine(
            (a, b),
            |a, b| a.overflowing_div(or_one(b)),
            |a, b| a.checked_div(b).unwrap_or(0),
            |a, b| a / b,
            Complex64::fdiv,
        ),
        Op::Rem => combine(
            (a, b),
            |a, b| (a.wrapping_rem(or_one(b)), false),
            |a, b| a.checked_rem(b).unwrap_or(0),
            |a, b| a % b,
            |a, _| a,
        ),
        _ => combine(
            (a, b),
            |a, b| (a.wrapping_rem_euclid(or_one(b)), false),
            |a, b| a.checked_rem_euclid(b).unwrap_or(0),
            f64::rem_euclid,
            |a, _| a,
        ),
    })
}

fn map<A: Copy, T>(values: &[A], apply: impl Fn(A) -> T) -> Vector
where
    Vector: From<Vec<T>>,
{
    values.iter().map(|&value| apply(value)).collect::<Vec<T>>().into()
}

/// A built-in of one number.
pub(super) fn unary(op: Op, a: &Vector, nulls: &mut NullMask) -> Result<Vector> {
    nulls.mark_nans(a);
    Ok(match (a, op) {
        (Vector::Float(values), _) => of_floats(op, values, nulls),
        (Vector::Complex(values), Op::Re) => map(values, |value| value.re),
        (Vector::Complex(values), Op::Im) => map(values, |value| value.im),
        (Vector::Complex(values), Op::Abs) => map(values, Complex64::norm),
        (Vector::Complex(values), Op::Conj) => map(values, |value| value.conj()),
        (Vector::Int(values), Op::ToFloat) => map(values, |value| value as f64),
        (Vector::Wide(values), Op::ToFloat) => {
            if (0..values.len()).any(|row| is_beyond(values[row]) && !nulls.has(row)) {
                return Err(overflow());
            }
            map(values, |value| value as f64)
        }
        (_, Op::Abs) => {
            combine((a, a), |a, _| a.overflowing_abs(), |a, _| a.saturating_abs(), |a, _| a, |a, _| a)
        }
        _ => a.clone(),
    })
}

fn of_floats(op: Op, values: &[f64], nulls: &mut NullMask) -> Vector {
    match op {
        Op::Abs => map(values, f64::abs),
        Op::Sqrt => map(values, f64::sqrt),
        Op::Exp => map(values, f64::exp),
        Op::Log => map(values, f64::ln),
        Op::Sin => map(values, f64::sin),
        Op::Cos => map(values, f64::cos),
        Op::Floor => map(values, f64::floor),
        Op::Ceil => map(values, f64::ceil),
        Op::Round => map(values, f64::round),
        Op::Cis => map(values, Complex64::cis),
        Op::ToComplex => map(values, Complex64::from),
        Op::ToInt => {
            let ints = i64::MIN as f64..-(i64::MIN as f64);
            nulls.mark_where(values, |value| !ints.contains(value));
            map(values, |value| value as i64)
        }
        _ => values.to_vec().into(),
    }
}
