//! Decimals as ints: reading, writing and changing their places.
//!
//! A decimal with `p` places is held as its value times 10<sup>p</sup>, which is called its units.

use std::fmt;

/// The most places after the point, and the most digits in all.
pub const MAX_PLACES: u8 = 18;

/// The units of a decimal are smaller than this in size.
pub const LIMIT: i64 = 10_i64.pow(MAX_PLACES as u32);

/// The units of 1 at this many places.
pub fn one(places: u8) -> i64 {
    10_i64.pow(places.into())
}

/// The units and the places of a number as it is written, such as `-1.50` or `2e-3`, if a decimal can hold it.
pub fn parse(text: &str) -> Option<(i64, u8)> {
    let (mut units, mut places) = digits(text)?;
    while units % 10 == 0 && places > 0 && (places > MAX_PLACES.into() || units.abs() >= LIMIT.into()) {
        (units, places) = (units / 10, places - 1);
    }
    let units = units.checked_mul(10_i128.checked_pow(places.min(0).unsigned_abs())?)?;
    Some((fitted(units)?, u8::try_from(places.max(0)).ok().filter(|&places| places <= MAX_PLACES)?))
}

/// All the digits of a number, and how many of them stand after the point.
fn digits(text: &str) -> Option<(i128, i32)> {
    let (number, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let unsigned = number.strip_prefix(['-', '+']).unwrap_or(number);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let mut size = (whole.len() + fraction.len() > 0).then_some(0_i128)?;
    for digit in whole.chars().chain(fraction.chars()) {
        size = size.checked_mul(10)?.checked_add(digit.to_digit(10)?.into())?;
    }
    let places = i32::try_from(fraction.len()).ok()?.checked_sub(exponent.parse::<i16>().ok()?.into())?;
    Some((if number.starts_with('-') { -size } else { size }, places))
}

/// The shortest decimal that reads as this float.
pub fn of_float(float: f64) -> Option<(i64, u8)> {
    parse(&format!("{float:e}"))
}

/// The units of the shortest decimal that reads as this float, rounded to `places`. They stick at the ends
/// of an `i128`, and an infinity has none.
pub fn round_float(float: f64, places: u8) -> Option<i128> {
    let (units, from) = digits(&format!("{float:e}"))?;
    Some(shifted(units, i32::from(places) - from))
}

/// The nearest float.
pub fn to_float(units: i128, places: u8) -> f64 {
    // Up to here both numbers are exact as floats, so the one division rounds rightly.
    if units.abs() < 1 << f64::MANTISSA_DIGITS {
        return units as f64 / one(places) as f64;
    }
    format!("{units}e-{places}").parse().unwrap_or_default()
}

fn fitted(units: i128) -> Option<i64> {
    i64::try_from(units).ok().filter(|units| units.unsigned_abs() < LIMIT as u64)
}

/// The same value at other places, unless that would lose digits or have too many.
pub fn rescaled(units: i128, from: u8, to: u8) -> Option<i64> {
    let by = i32::from(to) - i32::from(from);
    fitted(shifted(units, by)).filter(|&new| shifted(new.into(), -by) == units)
}

/// `units` times 10<sup>by</sup>, with halves taken away from zero. It sticks at the ends of an `i128`.
pub fn shifted(units: i128, by: i32) -> i128 {
    match (10_i128.checked_pow(by.unsigned_abs()), by < 0) {
        (Some(factor), true) => units / factor + units % factor / (factor / 2),
        (None, true) => 0,
        (factor, false) => units.saturating_mul(factor.unwrap_or(i128::MAX)),
    }
}

/// With all its places: `-0.50`.
pub fn text(units: impl Into<i128>, places: u8) -> impl fmt::Display {
    let units = units.into();
    fmt::from_fn(move |f| {
        let digits = format!("{:01$}", units.unsigned_abs(), usize::from(places) + 1);
        let (whole, fraction) = digits.split_at(digits.len() - usize::from(places));
        write!(
            f,
            "{}{whole}{}{fraction}",
            if units < 0 { "-" } else { "" },
            if places > 0 { "." } else { "" }
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_decimal_reads_back_from_its_text() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let (units, places) = (random.i64(1 - LIMIT..LIMIT) >> random.u8(..60), random.u8(..=MAX_PLACES));
            let written = text(units, places).to_string();
            assert_eq!(parse(&written), Some((units, places)), "{written}");
            assert_eq!(Ok(to_float(units.into(), places)), written.parse(), "{written}");
        }
    }

    #[test]
    fn no_digit_is_lost_in_silence() {
        assert_eq!(["1e3", "-.5", "2.5e-3"].map(parse), [Some((1000, 0)), Some((-5, 1)), Some((25, 4))]);
        assert_eq!(["", "-", "1e18", "1e-19", "1,5", "inf", "--1"].map(parse), [None; 7]);
        assert_eq!([rescaled(120, 2, 1), rescaled(125, 2, 1), rescaled(1, 0, 18)], [Some(12), None, None]);
        assert_eq!([shifted(125, -1), shifted(-125, -1), shifted(124, -1)], [13, -13, 12]);
        assert_eq!([2.675, 1e-300, f64::INFINITY].map(|x| round_float(x, 2)), [Some(268), Some(0), None]);
    }
}
