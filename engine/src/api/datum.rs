//! Values and types of every kind. [`Value`] and [`Type`] are their forerunners, which can gain no variant.

use std::borrow::Cow;
use std::fmt;

use jiff::civil::{Date, DateTime};
use juggledb_lang::ir::{self, Const};
use juggledb_lang::{calendar, decimal};

use super::{Type, Value};
use crate::error::{Error, ErrorKind, Result};

/// The type of a column's values. Whether it may also hold null is [`Column::is_optional`](crate::Column::is_optional).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DataType {
    /// A signed integer of 64 bits.
    Int,
    /// A float of 64 bits, never NaN.
    Float,
    /// UTF-8 text.
    String,
    /// `true` or `false`.
    Boolean,
    /// A pair of floats.
    Complex,
    /// A day.
    Date,
    /// A microsecond, without a zone.
    DateTime,
    /// An exact number of 18 digits, with this many after the point.
    Decimal(u8),
}

impl DataType {
    pub(crate) fn of(ty: ir::Type) -> DataType {
        match ty {
            ir::Type::Int => DataType::Int,
            ir::Type::Float => DataType::Float,
            ir::Type::String => DataType::String,
            ir::Type::Boolean => DataType::Boolean,
            ir::Type::Complex => DataType::Complex,
            ir::Type::Date => DataType::Date,
            ir::Type::DateTime => DataType::DateTime,
            ir::Type::Decimal(places) => DataType::Decimal(places),
            ir::Type::Optional(_) => DataType::of(ty.required()),
        }
    }

    /// The type of [`Datum::nearest_value`].
    pub(crate) fn nearest_type(self) -> Type {
        match self {
            DataType::Int => Type::Int,
            DataType::Float | DataType::Decimal(_) => Type::Float,
            DataType::String | DataType::Date | DataType::DateTime => Type::String,
            DataType::Boolean => Type::Boolean,
            DataType::Complex => Type::Complex,
        }
    }
}

/// Displays as `int`, `date` or `decimal(2)`.
impl fmt::Display for DataType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            DataType::Date => f.pad("date"),
            DataType::DateTime => f.pad("datetime"),
            DataType::Decimal(places) => f.pad(&format!("decimal({places})")),
            DataType::Int | DataType::Float | DataType::String | DataType::Boolean | DataType::Complex => {
                self.nearest_type().fmt(f)
            }
        }
    }
}

/// A cell of an answer, or a parameter. A string may borrow from its answer.
///
/// ```
/// use juggledb::Datum;
///
/// let outcome = juggledb::evaluate(r#"_(date:make[2024, 1, 31], decimal:round[1.5, 2])."#)?;
/// let row = outcome.answers()[0].row(0);
/// assert_eq!(row.datum(0), Datum::from(jiff::civil::date(2024, 1, 31)));
/// assert_eq!(row.datum(1), Datum::Decimal(150, 2));
/// assert_eq!(Datum::from(None::<i64>).to_string(), "null");
/// # Ok::<(), juggledb::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Datum<'a> {
    /// A missing value.
    Null,
    /// An `int`.
    Int(i64),
    /// A `float`.
    Float(f64),
    /// A `string`.
    String(Cow<'a, str>),
    /// A `boolean`.
    Boolean(bool),
    /// A `complex`: the real part, then the imaginary part.
    Complex(f64, f64),
    /// A `date`.
    Date(Date),
    /// A `datetime`. Less than a microsecond is dropped.
    DateTime(DateTime),
    /// A `decimal`: its digits as an int, then how many of them stand after the point.
    Decimal(i64, u8),
}

impl<'a> Datum<'a> {
    /// The same value, borrowing nothing.
    pub fn into_owned(self) -> Datum<'static> {
        Datum::of(self.to_unchecked_const())
    }

    pub(crate) fn of(value: Const) -> Datum<'static> {
        match value {
            Const::Int(int) => Datum::Int(int),
            Const::Float(float) => Datum::Float(float),
            Const::String(text) => Datum::String(text.to_string().into()),
            Const::Boolean(truth) => Datum::Boolean(truth),
            Const::Complex(re, im) => Datum::Complex(re, im),
            Const::Date(days) => Datum::Date(calendar::civil(days * calendar::DAY).date()),
            Const::DateTime(micros) => Datum::DateTime(calendar::civil(micros)),
            Const::Decimal(units, places) => Datum::Decimal(units, places),
            Const::Null(_) => Datum::Null,
            Const::Present(value) => Datum::of(*value),
        }
    }

    /// A date or a datetime as its text, a decimal as the nearest float, and null as NaN.
    pub(crate) fn nearest_value(self) -> Value<'a> {
        match self {
            Datum::Null => Value::Float(f64::NAN),
            Datum::Int(int) => Value::Int(int),
            Datum::Float(float) => Value::Float(float),
            Datum::String(text) => Value::String(text),
            Datum::Boolean(truth) => Value::Boolean(truth),
            Datum::Complex(re, im) => Value::Complex(re, im),
            Datum::Date(date) => date.to_string().into(),
            Datum::DateTime(time) => time.to_string().into(),
            Datum::Decimal(units, places) => Value::Float(decimal::to_float(units.into(), places)),
        }
    }

    /// Adding zero turns `-0.0` into `0.0`.
    pub(crate) fn to_unchecked_const(&self) -> Const {
        match self {
            Datum::Null => Const::NULL,
            Datum::Int(int) => Const::Int(*int),
            Datum::Float(float) => Const::Float(float + 0.0),
            Datum::String(string) => Const::String(string.as_ref().into()),
            Datum::Boolean(truth) => Const::Boolean(*truth),
            Datum::Complex(re, im) => Const::Complex(re + 0.0, im + 0.0),
            Datum::Date(date) => Const::Date(calendar::micros_of((*date).into()) / calendar::DAY),
            Datum::DateTime(time) => Const::DateTime(calendar::micros_of(*time)),
            Datum::Decimal(units, places) => Const::Decimal(*units, *places),
        }
    }

    pub(crate) fn to_parameters(values: &[Datum], name: &str) -> Result<Vec<Const>> {
        values.iter().map(|value| value.to_parameter(name)).collect()
    }

    pub(crate) fn to_parameter(&self, name: &str) -> Result<Const> {
        let why = match *self {
            Datum::Float(re @ im) | Datum::Complex(re, im) if re.is_nan() || im.is_nan() => {
                "is NaN, which is no value"
            }
            Datum::Decimal(units, places)
                if places > decimal::MAX_PLACES || units.unsigned_abs() >= decimal::LIMIT as u64 =>
            {
                "has more than a decimal's 18 digits"
            }
            _ => return Ok(self.to_unchecked_const()),
        };
        Err(Error::new(ErrorKind::Type, format!("the parameter `${name}` {why}")))
    }
}

/// Displays as a fact writes it: `"2024-01-31"`, `1.50` or `null`.
impl fmt::Display for Datum<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_unchecked_const().plain().fmt(f)
    }
}

impl<'a, T: Into<Value<'a>>> From<T> for Datum<'a> {
    fn from(value: T) -> Datum<'a> {
        match value.into() {
            Value::Int(int) => Datum::Int(int),
            Value::Float(float) => Datum::Float(float),
            Value::String(text) => Datum::String(text),
            Value::Boolean(truth) => Datum::Boolean(truth),
            Value::Complex(re, im) => Datum::Complex(re, im),
        }
    }
}

impl<'a, T: Into<Datum<'a>>> From<Option<T>> for Datum<'a> {
    fn from(value: Option<T>) -> Datum<'a> {
        value.map_or(Datum::Null, Into::into)
    }
}

impl From<Date> for Datum<'_> {
    fn from(date: Date) -> Self {
        Datum::Date(date)
    }
}

impl From<DateTime> for Datum<'_> {
    fn from(time: DateTime) -> Self {
        Datum::DateTime(time)
    }
}
