//! Dates and datetimes as ints: reading, writing and the arithmetic of the calendar.
//!
//! A date is days since 1970 began, and a datetime microseconds. Neither has a zone. Both lie in the years
//! -9999 to 9999, and a function that would leave those gives `None`.

use std::fmt;

use jiff::civil::{Date, DateTime, Time};
use jiff::fmt::strtime::BrokenDownTime;
use jiff::fmt::temporal::Pieces;
use jiff::{SignedDuration, Span};

const SECOND: i64 = 1_000_000;

/// The microseconds of a day.
pub const DAY: i64 = 86_400 * SECOND;

const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);

/// The first day of the year -9999, and the last of 9999.
const DAYS: std::ops::RangeInclusive<i64> = -4_371_587..=2_932_896;

pub fn is_date(days: i64) -> bool {
    DAYS.contains(&days)
}

pub fn is_datetime(micros: i64) -> bool {
    is_date(micros.div_euclid(DAY))
}

/// Its year, month and so on. What is no datetime is taken for the nearest one.
pub fn civil(micros: i64) -> DateTime {
    EPOCH.saturating_add(SignedDuration::from_micros(micros))
}

/// Less than a microsecond is dropped.
pub fn micros_of(civil: DateTime) -> i64 {
    civil.duration_since(EPOCH).as_nanos().div_euclid(1000) as i64
}

pub fn days_of(year: i64, month: i64, day: i64) -> Option<i64> {
    let date = Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()?;
    Some(micros_of(date.into()) / DAY)
}

/// The microseconds since midnight.
pub fn time_of(hour: i64, minute: i64, second: i64) -> Option<i64> {
    let is_time = (0..24).contains(&hour) && (0..60).contains(&minute) && (0..60).contains(&second);
    is_time.then(|| ((hour * 60 + minute) * 60 + second) * SECOND)
}

/// ISO 8601 with its dashes. Without them any eight digits would be a date.
fn pieces(text: &str) -> Option<Pieces<'_>> {
    let dash = if text.starts_with(['-', '+']) { 7 } else { 4 };
    Pieces::parse(text).ok().filter(|_| text.as_bytes().get(dash) == Some(&b'-'))
}

/// `2024-01-31`.
pub fn parse_date(text: &str) -> Option<i64> {
    pieces(text).filter(|pieces| pieces.time().is_none()).map(|pieces| micros_of(pieces.date().into()) / DAY)
}

/// `2024-01-31T09:30:00.25`, or with a space for the `T`. A date alone is its midnight, and a time with an
/// offset becomes UTC.
pub fn parse_datetime(text: &str) -> Option<i64> {
    let pieces = pieces(text)?;
    in_utc(pieces.date(), pieces.time(), pieces.to_numeric_offset())
}

/// A datetime in the spelling that `format` describes, as `strptime` has it: `%d.%m.%Y`.
pub fn parse_with(text: &str, format: &str) -> Option<i64> {
    let parts = BrokenDownTime::parse(format, text).ok()?;
    in_utc(parts.to_date().ok()?, Some(parts.to_time().ok()?), parts.offset())
}

fn in_utc(date: Date, time: Option<Time>, offset: Option<jiff::tz::Offset>) -> Option<i64> {
    let local = micros_of(date.to_datetime(time.unwrap_or_default()));
    Some(local - offset.map_or(0, |offset| i64::from(offset.seconds()) * SECOND))
        .filter(|&utc| is_datetime(utc))
}

/// As `strftime` has it. `None` if `format` asks for what a datetime lacks, such as a zone.
pub fn format(micros: i64, format: &str) -> Option<String> {
    jiff::fmt::strtime::format(format, civil(micros)).ok()
}

pub fn date_text(days: i64) -> impl fmt::Display {
    civil(days.saturating_mul(DAY)).date()
}

pub fn datetime_text(micros: i64) -> impl fmt::Display {
    civil(micros)
}

/// A length of time. Months differ in theirs, so they are counted apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    Months(i64),
    Micros(i64),
}

pub const UNITS: [(&str, Unit); 10] = [
    ("year", Unit::Months(12)),
    ("quarter", Unit::Months(3)),
    ("month", Unit::Months(1)),
    ("week", Unit::Micros(7 * DAY)),
    ("day", Unit::Micros(DAY)),
    ("hour", Unit::Micros(3600 * SECOND)),
    ("minute", Unit::Micros(60 * SECOND)),
    ("second", Unit::Micros(SECOND)),
    ("millisecond", Unit::Micros(1000)),
    ("microsecond", Unit::Micros(1)),
];

impl Unit {
    /// Its name may be in the plural.
    pub fn named(name: &str) -> Option<Unit> {
        let singular = name.strip_suffix('s').unwrap_or(name);
        UNITS.iter().find(|(known, _)| *known == singular).map(|&(_, unit)| unit)
    }

    /// The start of the unit that a datetime lies in. A week starts on Monday.
    pub fn start(self, micros: i64) -> Option<i64> {
        const MONDAY: i64 = 4 * DAY;
        let start = match self {
            Unit::Micros(length) => micros - (micros - MONDAY).rem_euclid(length),
            Unit::Months(length) => {
                let (year, month) = (civil(micros).year(), i64::from(civil(micros).month()));
                days_of(year.into(), month - (month - 1) % length, 1)? * DAY
            }
        };
        is_datetime(start).then_some(start)
    }

    /// A day that the month lacks becomes its last.
    pub fn add(self, micros: i64, count: i64) -> Option<i64> {
        match self {
            Unit::Micros(length) => {
                micros.checked_add(count.checked_mul(length)?).filter(|&t| is_datetime(t))
            }
            Unit::Months(length) => {
                let months = Span::new().try_months(count.checked_mul(length)?).ok()?;
                civil(micros).checked_add(months).ok().map(micros_of)
            }
        }
    }

    /// The most whole units that can be added to `from` without passing `to`.
    pub fn between(self, from: i64, to: i64) -> Option<i64> {
        match self {
            Unit::Micros(length) => Some((to - from) / length),
            Unit::Months(length) => {
                let month = |micros| i64::from(civil(micros).year()) * 12 + i64::from(civil(micros).month());
                let months = month(to) - month(from);
                let passes = (Unit::Months(1).add(from, months)? - to).signum() == months.signum();
                Some((months - if passes { months.signum() } else { 0 }) / length)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_date_and_datetime_reads_back_from_its_text() {
        assert_eq!([days_of(-9999, 1, 1), days_of(9999, 12, 31)], [Some(*DAYS.start()), Some(*DAYS.end())]);
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let days = random.i64(DAYS);
            let micros = days * DAY + random.i64(0..DAY);
            assert_eq!(parse_date(&date_text(days).to_string()), Some(days));
            assert_eq!(parse_datetime(&datetime_text(micros).to_string()), Some(micros));
        }
        assert_eq!(parse_datetime("1970-01-01 01:00:01+01:00"), Some(SECOND));
        assert_eq!(["2023-02-29", "20240131", "2024-01-31T00:00", "2024-1-3"].map(parse_date), [None; 4]);
    }

    #[test]
    fn a_difference_is_the_most_that_can_be_added() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..2000 {
            let [from, to] = [(); 2].map(|()| random.i64(-900..900) * DAY + random.i64(0..2) * SECOND);
            let (_, unit) = UNITS[random.usize(..UNITS.len())];
            let (count, way) = (unit.between(from, to).unwrap(), if to < from { -1 } else { 1 });
            let passes = |count| (unit.add(from, count).unwrap() - to) * way > 0;
            assert!(!passes(count) && passes(count + way), "{from} {to} {unit:?}");
        }
    }
}
