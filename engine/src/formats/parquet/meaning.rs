//! What a Parquet column's stored values mean, and how the ones without a type here are spelled.

use std::io::Write;

use juggledb_lang::calendar;
use juggledb_lang::ir::Type;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type as Physical};
use parquet::schema::types::ColumnDescriptor;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Meaning {
    Boolean,
    Signed,
    Unsigned,
    Float,
    /// A float of 16 bits.
    Half,
    Text,
    Uuid,
    Decimal {
        scale: u32,
    },
    /// Days since 1970.
    Date,
    /// Since midnight, in units of `10^-digits` seconds.
    Time {
        digits: u32,
    },
    /// Since 1970, in the same units.
    Timestamp {
        digits: u32,
        is_utc: bool,
    },
}

impl Meaning {
    /// `None` for what cannot be read, such as an interval.
    pub fn of(column: &ColumnDescriptor) -> Option<Meaning> {
        let digits = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 3,
            TimeUnit::MICROS => 6,
            TimeUnit::NANOS => 9,
        };
        Some(match (column.logical_type_ref(), column.converted_type(), column.physical_type()) {
            (Some(LogicalType::Time(time)), ..) => Meaning::Time { digits: digits(&time.unit) },
            (Some(LogicalType::Timestamp(time)), ..) => {
                Meaning::Timestamp { digits: digits(&time.unit), is_utc: time.is_adjusted_to_u_t_c }
            }
            (Some(LogicalType::Float16), ..) => Meaning::Half,
            (Some(LogicalType::Uuid), ..) => Meaning::Uuid,
            (_, ConvertedType::DECIMAL, _) => Meaning::Decimal {
                scale: u32::try_from(column.type_scale()).ok().filter(|&scale| scale <= 38)?,
            },
            (_, ConvertedType::DATE, _) => Meaning::Date,
            (_, ConvertedType::TIME_MILLIS, _) => Meaning::Time { digits: 3 },
            (_, ConvertedType::TIME_MICROS, _) => Meaning::Time { digits: 6 },
            (_, ConvertedType::TIMESTAMP_MILLIS, _) => Meaning::Timestamp { digits: 3, is_utc: true },
            (_, ConvertedType::TIMESTAMP_MICROS, _) => Meaning::Timestamp { digits: 6, is_utc: true },
            (_, ConvertedType::UINT_32 | ConvertedType::UINT_64, _) => Meaning::Unsigned,
            (.., Physical::BOOLEAN) => Meaning::Boolean,
            (.., Physical::INT32 | Physical::INT64) => Meaning::Signed,
            (.., Physical::INT96) => Meaning::Timestamp { digits: 9, is_utc: false },
            (.., Physical::FLOAT | Physical::DOUBLE) => Meaning::Float,
            (.., Physical::BYTE_ARRAY) => Meaning::Text,
            (.., Physical::FIXED_LEN_BYTE_ARRAY) => return None,
        })
    }

    /// The type with `dates = true`.
    pub fn exact_type(self) -> Type {
        match self {
            Meaning::Date => Type::Date,
            Meaning::Timestamp { .. } => Type::DateTime,
            Meaning::Decimal { scale: scale @ 1..=18 } => Type::Decimal(scale as u8),
            _ => self.ty(),
        }
    }

    /// Since 1970, if the value is a date or a timestamp that a datetime can hold.
    pub fn micros(self, value: i128) -> Option<i64> {
        let micros = match self {
            Meaning::Date => value * i128::from(calendar::DAY),
            Meaning::Timestamp { digits, .. } => (value * 1_000_000).div_euclid(10_i128.pow(digits)),
            _ => return None,
        };
        micros.try_into().ok().filter(|&micros| calendar::is_datetime(micros))
    }

    pub fn ty(self) -> Type {
        match self {
            Meaning::Boolean => Type::Boolean,
            Meaning::Signed | Meaning::Unsigned | Meaning::Decimal { scale: 0 } => Type::Int,
            Meaning::Float | Meaning::Half | Meaning::Decimal { .. } => Type::Float,
            _ => Type::String,
        }
    }

    /// Appends the text of a value that is stored as a whole number. Dates and times follow ISO 8601.
    pub fn spell(self, value: i128, text: &mut Vec<u8>) -> std::io::Result<()> {
        match self {
            Meaning::Decimal { scale: scale @ 1.. } => {
                let (sign, unit, size) =
                    (if value < 0 { "-" } else { "" }, 10_u128.pow(scale), value.unsigned_abs());
                write!(text, "{sign}{}.{:02$}", size / unit, size % unit, scale as usize)
            }
            Meaning::Uuid => {
                let hex = format!("{value:032x}");
                write!(text, "{}-{}-{}-{}-{}", &hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..])
            }
            Meaning::Date => spell_date(value as i64, text),
            Meaning::Time { digits } => spell_time(value, digits, text),
            Meaning::Timestamp { digits, is_utc } => {
                let day = 86_400 * 10_i128.pow(digits);
                spell_date(value.div_euclid(day) as i64, text)?;
                text.push(b'T');
                spell_time(value.rem_euclid(day), digits, text)?;
                text.write_all(if is_utc { b"Z" } else { b"" })
            }
            _ => write!(text, "{value}"),
        }
    }
}

/// Counts in eras of 400 years whose years start in March, so that a leap day comes last.
fn spell_date(days_since_1970: i64, text: &mut Vec<u8>) -> std::io::Result<()> {
    let days = days_since_1970.saturating_add(719_468);
    let (era, day_of_era) = (days.div_euclid(146_097), days.rem_euclid(146_097));
    let year_of_era = (day_of_era - day_of_era / 1460 + day_of_era / 36_524 - day_of_era / 146_096) / 365;
    let day_of_year = day_of_era - (365 * year_of_era + year_of_era / 4 - year_of_era / 100);
    let months_since_march = (5 * day_of_year + 2) / 153;
    let day = day_of_year - (153 * months_since_march + 2) / 5 + 1;
    let month = (months_since_march + 2) % 12 + 1;
    let year = 400 * era + year_of_era + i64::from(month <= 2);
    if !(0..10_000).contains(&year) {
        return write!(text, "{year:+05}-{month:02}-{day:02}");
    }
    let [century, year, month, day] =
        [year / 100, year % 100, month, day].map(|n| [n / 10, n % 10].map(|d| b'0' + d as u8));
    text.write_all(&[
        century[0], century[1], year[0], year[1], b'-', month[0], month[1], b'-', day[0], day[1],
    ])
}

fn spell_time(units: i128, digits: u32, text: &mut Vec<u8>) -> std::io::Result<()> {
    let (seconds, fraction) = (units.div_euclid(10_i128.pow(digits)), units.rem_euclid(10_i128.pow(digits)));
    write!(text, "{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)?;
    if fraction > 0 {
        write!(text, ".{}", format!("{fraction:00$}", digits as usize).trim_end_matches('0'))?;
    }
    Ok(())
}
