//! Dates and datetimes as text: ISO 8601, and the spellings that spreadsheets and people use.
//!
//! The `quick_` functions take only the commonest spellings, and on those agree with [`read`].

use juggledb_lang::calendar::{self, DAY};

use super::number::quick_int;

/// Which comes first in a date such as `1/2/2024`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Order {
    DayFirst,
    MonthFirst,
}

/// What a date's text says about the order of its column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shows {
    /// `2024-01-31`, `1/1/2024`.
    Nothing,
    /// `31/1/2024`.
    DayFirst,
    /// `1/31/2024`.
    MonthFirst,
    /// `1/2/2024`.
    BothWays,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Moment {
    /// Since 1970. If the text reads both ways, its month is taken to come first.
    pub micros: i64,
    pub has_time: bool,
    pub shows: Shows,
}

/// `2024-01-31`, as days.
#[inline(always)]
pub(super) fn quick_date(text: &[u8]) -> Option<i64> {
    let [_, _, _, _, b'-', _, _, b'-', _, _] = text else { return None };
    calendar::days_of(digits(&text[..4])?, digits(&text[5..7])?, digits(&text[8..])?)
}

/// `2024-01-31T09:30:00`, perhaps with a space for the `T` or with a `Z`.
#[inline(always)]
pub(super) fn quick_datetime(text: &[u8]) -> Option<i64> {
    let (date, time) = text.strip_suffix(b"Z").unwrap_or(text).split_at_checked(10)?;
    let [b'T' | b' ', _, _, b':', _, _, b':', _, _] = time else { return None };
    Some(
        quick_date(date)? * DAY
            + calendar::time_of(digits(&time[1..3])?, digits(&time[4..6])?, digits(&time[7..])?)?,
    )
}

#[inline(always)]
fn digits(text: &[u8]) -> Option<i64> {
    quick_int(text).filter(|_| text[0] != b'-')
}

/// Reads by `format` if there is one. What does not fit that is detected, in the format's order, as one
/// option serves all the columns of a file.
pub(super) fn read(text: &str, format: Option<&str>, order: Option<Order>) -> Option<Moment> {
    let Some(format) = format else { return detected(text, order) };
    if let Some(micros) = calendar::parse_with(text, format) {
        let has_time = format.split('%').skip(1).any(|code| {
            code.trim_start_matches(['-', '_', '0']).starts_with(['H', 'I', 'T', 'R', 'k', 'l', 's'])
        });
        return Some(Moment { micros, has_time, shows: Shows::Nothing });
    }
    let place = |code: char| {
        format.split('%').skip(1).position(|part| part.trim_start_matches(['-', '_', '0']).starts_with(code))
    };
    match (place('d').or(place('e')), place('m')) {
        // With the year first, a cell that does not fit could be misread as ISO.
        (Some(day), Some(month)) if day < month && place('Y') == Some(0) => None,
        (Some(day), Some(month)) => {
            detected(text, Some(if day < month { Order::DayFirst } else { Order::MonthFirst }))
        }
        _ => detected(text, order),
    }
}

fn detected(text: &str, order: Option<Order>) -> Option<Moment> {
    let text = text.strip_suffix(" UTC").unwrap_or(text);
    if let Some(micros) = calendar::parse_datetime(text) {
        return Some(Moment {
            micros,
            has_time: calendar::parse_date(text).is_none(),
            shows: Shows::Nothing,
        });
    }
    let (date, time) = match text.find(':') {
        Some(colon) => text.split_at(text[..colon].rfind([' ', 'T'])?),
        None => (text, ""),
    };
    let (days, shows) = day(date, order)?;
    let since_midnight = if time.is_empty() { 0 } else { time_of_day(&time[1..])? };
    Some(Moment { micros: days * DAY + since_midnight, has_time: !time.is_empty(), shows })
}

/// Three parts, of which the year has four digits.
fn day(text: &str, order: Option<Order>) -> Option<(i64, Shows)> {
    let mut parts = text.split(['/', '.', '-', ' ', ',']).filter(|part| !part.is_empty());
    let (Some(a), Some(b), Some(c), None) = (parts.next(), parts.next(), parts.next(), parts.next()) else {
        return None;
    };
    let year = |part: &str| digits(part.as_bytes()).filter(|_| part.len() == 4);
    let small = |part: &str| digits(part.as_bytes()).filter(|_| part.len() <= 2);
    let sure = |year, month, day| Some((calendar::days_of(year, month, day)?, Shows::Nothing));
    if !text.starts_with(char::is_alphanumeric) {
        return None;
    } else if let Some(month) = month_named(a) {
        return sure(year(c)?, month, small(b)?);
    } else if let Some(month) = month_named(b) {
        return year(a).map_or_else(|| sure(year(c)?, month, small(a)?), |year| sure(year, month, small(c)?));
    }
    let separator = ['/', '.', '-'].into_iter().find(|&separator| text.matches(separator).count() == 2)?;
    if let Some(year) = year(a) {
        return sure(year, small(b)?, small(c)?);
    }
    let (year, a, b) = (year(c)?, small(a)?, small(b)?);
    // Those who write points put the day first.
    match order.or((separator == '.').then_some(Order::DayFirst)) {
        Some(Order::DayFirst) => sure(year, b, a),
        Some(Order::MonthFirst) => sure(year, a, b),
        None => match (calendar::days_of(year, a, b), calendar::days_of(year, b, a)) {
            (Some(days), Some(_)) => Some((days, if a == b { Shows::Nothing } else { Shows::BothWays })),
            (Some(days), None) => Some((days, Shows::MonthFirst)),
            (None, days) => Some((days?, Shows::DayFirst)),
        },
    }
}

/// In English, whole or by at least three letters.
fn month_named(part: &str) -> Option<i64> {
    const MONTHS: &str =
        "january february march april may june july august september october november december";
    let is_named = |month: &str| {
        part.len() >= 3 && month.get(..part.len()).is_some_and(|start| start.eq_ignore_ascii_case(part))
    };
    MONTHS.split(' ').position(is_named).map(|index| index as i64 + 1)
}

/// `9:30`, `09:30:00.25` or `9:30 PM`, as microseconds.
fn time_of_day(text: &str) -> Option<i64> {
    let clock = text.trim_end_matches(|c: char| c.is_alphabetic() || c.is_whitespace());
    let (hour, rest) = clock.split_once(':')?;
    let hour = match (digits(hour.as_bytes())?, text[clock.len()..].trim().to_ascii_lowercase().as_str()) {
        (hour, "") => hour,
        (hour @ 1..=12, "am") => hour % 12,
        (hour @ 1..=12, "pm") => hour % 12 + 12,
        _ => return None,
    };
    calendar::parse_datetime(&format!("1970-01-01T{hour:02}:{rest}"))
}
