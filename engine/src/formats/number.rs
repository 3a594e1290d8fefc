//! Numbers and booleans as text.
//!
//! The `quick_` functions take only the commonest spellings, and on those agree with the general ones.

/// The character before the fraction. The other one may group thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mark {
    Point,
    Comma,
}

/// What a number's text says about the decimal mark of its column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Spelling {
    /// `12`, `1e5`.
    Neutral,
    /// `2.5`, `1,234.5`.
    Point,
    /// `2,5`, `1.234,5`.
    Comma,
    /// `1.234`.
    PointOrThousands,
    /// `1,234`.
    CommaOrThousands,
}

/// Up to 18 digits after an optional minus.
#[inline(always)]
pub(super) fn quick_int(text: &[u8]) -> Option<i64> {
    let digits = text.strip_prefix(b"-").unwrap_or(text);
    if digits.is_empty() || digits.len() > 18 {
        return None;
    }
    let mut value = 0;
    for &byte in digits {
        let digit = byte.wrapping_sub(b'0');
        if digit > 9 {
            return None;
        }
        value = value * 10 + i64::from(digit);
    }
    Some(if digits.len() < text.len() { -value } else { value })
}

/// Digits with at most one point, as [`any_float`] reads them.
#[inline(always)]
pub(super) fn quick_float(text: &[u8]) -> Option<(f64, Spelling)> {
    const POWERS: [f64; 16] =
        [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
    let digits = text.strip_prefix(b"-").unwrap_or(text);
    if digits.len() > 15 {
        let float: f64 = fast_float2::parse(text).ok().filter(|float: &f64| float.is_finite())?;
        return Some((float, if digits.contains(&b'.') { Spelling::Point } else { Spelling::Neutral }));
    }
    let (mut mantissa, mut point) = (0, None);
    for (index, &byte) in digits.iter().enumerate() {
        match byte {
            b'0'..=b'9' => mantissa = mantissa * 10 + i64::from(byte - b'0'),
            b'.' if point.is_none() => point = Some(index),
            _ => return None,
        }
    }
    if digits.len() == usize::from(point.is_some()) {
        return None;
    }
    let (places, spelling) = match point.map(|point| (point, digits.len() - point - 1)) {
        None => (0, Spelling::Neutral),
        Some((1..=3, 3)) if digits[0] != b'0' => (3, Spelling::PointOrThousands),
        Some((_, places)) => (places, Spelling::Point),
    };
    // Both operands are exact, so the quotient is correctly rounded.
    let float = mantissa as f64 / POWERS[places];
    Some((if digits.len() < text.len() { -float } else { float }, spelling))
}

/// Digits with at most one point and `places` after it, as [`scaled`] and [`any_float`] read them.
pub(super) fn quick_scaled(text: &[u8], places: u32) -> Option<(i64, Spelling)> {
    let Some(point) = text.iter().position(|&byte| byte == b'.') else {
        return Some((quick_int(text)?.checked_mul(10_i64.pow(places))?, Spelling::Neutral));
    };
    let (whole, fraction) = (&text[..point], &text[point + 1..]);
    let padding = 10_i64.pow(places.checked_sub(fraction.len().try_into().ok()?)?);
    let size = (quick_int(whole)?.abs().checked_mul(10_i64.pow(places))?)
        .checked_add(quick_int(fraction).filter(|_| fraction[0] != b'-')? * padding)?;
    let digits = whole.strip_prefix(b"-").unwrap_or(whole);
    let reads_both_ways = digits.len() <= 3 && digits[0] != b'0' && fraction.len() == 3;
    let spelling = if reads_both_ways { Spelling::PointOrThousands } else { Spelling::Point };
    Some((if digits.len() < whole.len() { -size } else { size }, spelling))
}

/// Whether the text is digits after an optional sign, however many.
pub(super) fn is_whole(text: &str) -> bool {
    let digits = unsigned(text);
    !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())
}

/// Points and commas may group thousands only where the mark is known: `1,234` is otherwise no int.
pub(super) fn int(text: &str, mark: Option<Mark>) -> Option<i64> {
    if !text.is_ascii() {
        return unspaced(text)?.parse().ok();
    }
    text.parse().ok().or_else(|| ungrouped(text, thousands(mark?))?.parse().ok())
}

/// A whole number that is spelled as a float, as in `5.0` or `1e+05`.
pub(super) fn whole_float(text: &str, mark: Option<Mark>) -> Option<i64> {
    let mark = mark.or_else(|| match any_float(text)?.1 {
        Spelling::Neutral | Spelling::Point => Some(Mark::Point),
        Spelling::Comma => Some(Mark::Comma),
        Spelling::PointOrThousands | Spelling::CommaOrThousands => None,
    })?;
    // Whoever wrote `1.23456789012346E+17` has rounded its last digits away.
    let is_rounded =
        |int: i64| int.unsigned_abs() > 1 << 53 && text.contains(['e', 'E']) && text.contains(['.', ',']);
    scaled(text, mark, 0).filter(|&int| !is_rounded(int))
}

/// The number's exact value times `10^places`, if that is whole and fits.
pub(super) fn scaled(text: &str, mark: Mark, places: u32) -> Option<i64> {
    float(text, mark).filter(|float| float.is_finite())?;
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let fraction =
        mantissa.split_once(if mark == Mark::Point { '.' } else { ',' }).map_or("", |parts| parts.1);
    let digits: String = mantissa.chars().filter(char::is_ascii_digit).collect();
    let significant = digits.trim_end_matches('0');
    if significant.is_empty() {
        return Some(0);
    }
    let zeros = (digits.len() - significant.len()) as i64 - fraction.len() as i64 + i64::from(places);
    let power = 10_i128.checked_pow(exponent.parse::<i64>().ok()?.checked_add(zeros)?.try_into().ok()?)?;
    let size = significant.parse::<i128>().ok()?.checked_mul(power)?;
    (if text.starts_with('-') { -size } else { size }).try_into().ok()
}

/// Whether a float would lose some of the digits of this whole number.
pub(super) fn is_too_long_for_float(text: &str) -> bool {
    let digits: String = text.chars().filter(char::is_ascii_digit).collect();
    let is_kept = |float: f64| format!("{float:.0}") == digits || float.to_string() == digits;
    digits.len() > 15 && !digits.parse().is_ok_and(is_kept)
}

/// Never NaN, and infinite only if spelled so.
pub(super) fn float(text: &str, mark: Mark) -> Option<f64> {
    if !text.is_ascii() {
        return float(&unspaced(text)?, mark);
    }
    let plain = |text: &str| {
        let float: f64 = fast_float2::parse(text).ok()?;
        (float.is_finite() || float.is_infinite() && !text.contains(|c: char| c.is_ascii_digit()))
            .then_some(float)
    };
    match mark {
        Mark::Point if !text.contains(',') => plain(text),
        Mark::Comma if !text.contains('.') => plain(&text.replace(',', ".")),
        _ => plain(&ungrouped(text, thousands(mark))?.replace(',', ".")),
    }
}

/// A float with either mark. One that reads both ways gets the value with a fraction.
pub(super) fn any_float(text: &str) -> Option<(f64, Spelling)> {
    if !text.contains(['.', ',']) {
        return Some((float(text, Mark::Point)?, Spelling::Neutral));
    }
    Some(match (float(text, Mark::Point), float(text, Mark::Comma)) {
        (Some(float), Some(_)) if text.contains('.') => (float, Spelling::PointOrThousands),
        (Some(_), Some(float)) => (float, Spelling::CommaOrThousands),
        (Some(float), None) => (float, Spelling::Point),
        (None, float) => (float?, Spelling::Comma),
    })
}

/// `1.5-2i`, `3`, `2i`, Python's `(1+2j)` or JSON's `[1.5, -2]`.
pub(super) fn complex(text: &str, mark: Mark) -> Option<(f64, f64)> {
    if let Some(pair) = text.strip_prefix('[').and_then(|text| text.strip_suffix(']')) {
        let part =
            |text: &str| float(text.trim().trim_matches('"'), Mark::Point).filter(|_| !text.contains(','));
        let (re, im) = pair.split_once(',')?;
        return Some((part(re)?, part(im)?));
    }
    let text = text.strip_prefix('(').and_then(|text| text.strip_suffix(')')).unwrap_or(text);
    let part = |text| float(text, mark).filter(|_| !text.contains(thousands(mark)));
    let Some(parts) = text.strip_suffix(['i', 'j']) else { return Some((part(text)?, 0.0)) };
    match parts.rmatch_indices(['+', '-']).find(|&(at, _)| at > 0 && !parts[..at].ends_with(['e', 'E'])) {
        Some((sign, _)) => Some((part(&parts[..sign])?, part(&parts[sign..])?)),
        None => Some((0.0, part(parts)?)),
    }
}

/// `true` or `false`, in any case.
pub(super) fn boolean(text: &str) -> Option<bool> {
    [false, true].into_iter().find(|&truth| text.eq_ignore_ascii_case(if truth { "true" } else { "false" }))
}

/// Also the spellings that only a declaration makes a boolean: `1`, `0`, and PostgreSQL's `t` and `f`.
pub(super) fn declared_boolean(text: &str) -> Option<bool> {
    match text {
        "1" | "t" | "T" => Some(true),
        "0" | "f" | "F" => Some(false),
        _ => boolean(text),
    }
}

/// Whether the text is how files say that a number is absent.
pub(super) fn is_missing(text: &str) -> bool {
    ["", "NA", "NULL", "N/A", "#N/A", "NaN", "\\N"].iter().any(|word| text.eq_ignore_ascii_case(word))
}

/// Whether the text is a number or a boolean in any spelling, and so no column's name.
pub(super) fn is_value(text: &str) -> bool {
    let could_be = matches!(
        text.as_bytes(),
        [b'0'..=b'9' | b'+' | b'-' | b'.' | b',' | b'(' | b'[' | b'i' | b'I' | b't' | b'T' | b'f' | b'F', ..]
    );
    let is_complex = || text.ends_with(['i', 'j', ')', ']']) && complex(text, Mark::Point).is_some();
    could_be && (is_whole(text) || any_float(text).is_some() || boolean(text).is_some() || is_complex())
}

pub(super) fn unsigned(text: &str) -> &str {
    text.strip_prefix(['+', '-']).unwrap_or(text)
}

fn thousands(mark: Mark) -> char {
    if mark == Mark::Point { ',' } else { '.' }
}

/// Spreadsheets in France and elsewhere group thousands by no-break spaces. The result is ASCII.
fn unspaced(text: &str) -> Option<String> {
    ['\u{a0}', '\u{202f}'].into_iter().find_map(|space| ungrouped(text, space))
}

/// The text without its thousands separators, if they all stand where they should.
fn ungrouped(text: &str, separator: char) -> Option<String> {
    let is_mark = |c: char| matches!(c, '.' | ',') && c != separator;
    let (whole, fraction) = unsigned(text).split_once(is_mark).unwrap_or((unsigned(text), ""));
    let (first, groups) = whole.split_once(separator)?;
    let digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let leads = (1..=3).contains(&first.len()) && digits(first) && !first.starts_with('0');
    let grouped = groups.split(separator).all(|group| group.len() == 3 && digits(group));
    (leads && grouped && digits(fraction)).then(|| text.replace(separator, ""))
}
