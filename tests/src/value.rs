//! Values as the reference evaluator holds them.
//!
//! Invariant: a float is never NaN or `-0.0`, and `Big` holds only what `Int` cannot. Equal values of one
//! type are therefore equal as Rust values.

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;

use jiff::civil::{Date, DateTime};
use num_bigint::BigInt;

/// Types that widen are in that order. Any type may hold null.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Type {
    /// That of `null` alone.
    Null,
    Int,
    Decimal(u8),
    Float,
    Complex,
    Boolean,
    String,
    Date,
    DateTime,
}

impl Type {
    pub fn named(name: &str) -> Option<Type> {
        [
            Type::Int,
            Type::Float,
            Type::Complex,
            Type::String,
            Type::Boolean,
            Type::Date,
            Type::DateTime,
            Type::Decimal(0),
        ]
        .into_iter()
        .find(|ty| ty.name() == name)
    }

    pub fn name(self) -> &'static str {
        match self {
            Type::Int => "int",
            Type::Float => "float",
            Type::Complex => "complex",
            Type::String => "string",
            Type::Boolean => "boolean",
            Type::Null => "null",
            Type::Decimal(_) => "decimal",
            Type::Date => "date",
            Type::DateTime => "datetime",
        }
    }

    /// The narrowest type that both widen to.
    pub fn join(self, other: Type) -> Option<Type> {
        let (low, high) = (self.min(other), self.max(other));
        (low == high || low == Type::Null || high <= Type::Complex || low >= Type::String).then_some(high)
    }

    pub fn places(self) -> u8 {
        if let Type::Decimal(places) = self { places } else { 0 }
    }
}

#[derive(Clone, Debug)]
pub enum Value {
    Int(i64),
    /// An int beyond 64 bits. It occurs inside a computation, never in a predicate.
    Big(Arc<BigInt>),
    Float(f64),
    Complex(f64, f64),
    String(Arc<str>),
    Boolean(bool),
    Date(Date),
    DateTime(DateTime),
    /// Its digits, and how many of them stand after the point.
    Decimal(i128, u8),
    Null,
}

pub type Row = Vec<Value>;

impl Value {
    pub fn int(n: BigInt) -> Value {
        i64::try_from(&n).map_or_else(|_| Value::Big(Arc::new(n)), Value::Int)
    }

    pub fn float(x: f64) -> Option<Value> {
        (!x.is_nan()).then_some(Value::Float(x + 0.0))
    }

    pub fn complex(re: f64, im: f64) -> Option<Value> {
        (!re.is_nan() && !im.is_nan()).then_some(Value::Complex(re + 0.0, im + 0.0))
    }

    pub fn string(text: &str) -> Value {
        Value::String(text.into())
    }

    pub fn ty(&self) -> Type {
        match self {
            Value::Int(_) | Value::Big(_) => Type::Int,
            Value::Float(_) => Type::Float,
            Value::Complex(..) => Type::Complex,
            Value::String(_) => Type::String,
            Value::Boolean(_) => Type::Boolean,
            Value::Date(_) => Type::Date,
            Value::DateTime(_) => Type::DateTime,
            Value::Decimal(_, places) => Type::Decimal(*places),
            Value::Null => Type::Null,
        }
    }

    pub fn is_big(&self) -> bool {
        matches!(self, Value::Big(_))
            || matches!(self, Value::Decimal(digits, _) if digits.abs() >= 10_i128.pow(18))
    }

    /// The decimal that a number is written as.
    pub fn decimal(text: &str) -> Option<Value> {
        let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
        Some(Value::Decimal(format!("{whole}{fraction}").parse().ok()?, fraction.len().try_into().ok()?))
    }

    /// A float as the decimal that it is written as. Anything else stays as it is.
    pub fn exact(self) -> Value {
        if let Value::Float(x) = self { Value::decimal(&x.to_string()).unwrap_or(self) } else { self }
    }

    /// As a string, or as the text of a date or a number.
    pub fn text(&self) -> Option<String> {
        match self {
            Value::String(text) => Some(text.to_string()),
            Value::Date(_) | Value::DateTime(_) | Value::Decimal(..) => {
                Some(self.to_string().replace('"', ""))
            }
            _ => None,
        }
    }

    pub fn as_int(&self) -> Option<i64> {
        if let Value::Int(n) = self { Some(*n) } else { None }
    }

    pub fn as_big(&self) -> Option<BigInt> {
        match self {
            Value::Int(n) => Some((*n).into()),
            Value::Big(n) => Some((**n).clone()),
            _ => None,
        }
    }

    pub fn as_float(&self) -> Option<f64> {
        match self {
            Value::Int(n) => Some(*n as f64),
            Value::Big(n) => n.to_string().parse().ok(),
            Value::Float(x) => Some(*x),
            Value::Decimal(..) => self.to_string().parse().ok(),
            _ => None,
        }
    }

    pub fn as_complex(&self) -> Option<(f64, f64)> {
        match self {
            Value::Complex(re, im) => Some((*re, *im)),
            _ => Some((self.as_float()?, 0.0)),
        }
    }

    pub fn as_str(&self) -> Option<&str> {
        if let Value::String(text) = self { Some(text) } else { None }
    }

    /// The same value in the wider type `to`. Anything else stays as it is.
    pub fn widened(self, to: Type) -> Value {
        match (to, self.as_float()) {
            (Type::Decimal(places), _) => match self.clone().exact() {
                Value::Int(n) => Value::Decimal(i128::from(n) * 10_i128.pow(places.into()), places),
                Value::Decimal(digits, own) if own <= places => {
                    Value::Decimal(digits * 10_i128.pow((places - own).into()), places)
                }
                _ => self,
            },
            (Type::Date, _) => self.text().and_then(|text| text.parse().ok()).map_or(self, Value::Date),
            (Type::DateTime, _) => {
                self.text().and_then(|text| text.parse().ok()).map_or(self, Value::DateTime)
            }
            (Type::Float, Some(x)) => Value::Float(x),
            (Type::Complex, Some(x)) => Value::Complex(x, 0.0),
            _ => self,
        }
    }

    /// Equal, or floats that differ only by rounding. JSON has a float for a decimal, and a string for a date.
    pub fn is_close(&self, other: &Value) -> bool {
        let close = |a: f64, b: f64| a == b || (a - b).abs() <= 1e-9 * a.abs().min(b.abs()).max(1.0);
        match (self, other) {
            (Value::Float(a), Value::Float(b)) => close(*a, *b),
            (Value::Complex(a, b), Value::Complex(c, d)) => close(*a, *c) && close(*b, *d),
            (Value::Decimal(..), Value::Float(_) | Value::Int(_))
            | (Value::Float(_) | Value::Int(_), Value::Decimal(..)) => self.as_float() == other.as_float(),
            (Value::Date(_) | Value::DateTime(_), Value::String(_))
            | (Value::String(_), Value::Date(_) | Value::DateTime(_)) => self.text() == other.text(),
            _ => self == other,
        }
    }
}

impl Ord for Value {
    fn cmp(&self, other: &Value) -> Ordering {
        match (self, other) {
            (Value::Int(a), Value::Int(b)) => a.cmp(b),
            (Value::Float(a), Value::Float(b)) => a.total_cmp(b),
            (Value::Complex(a, b), Value::Complex(c, d)) => a.total_cmp(c).then(b.total_cmp(d)),
            (Value::String(a), Value::String(b)) => a.cmp(b),
            (Value::Boolean(a), Value::Boolean(b)) => a.cmp(b),
            (Value::Date(a), Value::Date(b)) => a.cmp(b),
            (Value::DateTime(a), Value::DateTime(b)) => a.cmp(b),
            (Value::Decimal(a, own), Value::Decimal(b, other)) => (own, a).cmp(&(other, b)),
            (Value::Null, _) | (_, Value::Null) => (self.ty() == Type::Null).cmp(&(other.ty() == Type::Null)),
            _ => (self.ty(), self.as_big()).cmp(&(other.ty(), other.as_big())),
        }
    }
}

impl PartialOrd for Value {
    fn partial_cmp(&self, other: &Value) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Value) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Value {}

/// As a program would write it.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Int(n) => write!(f, "{n}"),
            Value::Big(n) => write!(f, "{n}"),
            Value::Float(x) if x.is_infinite() => write!(f, "string:float:convert[\"{x}\"]"),
            Value::Float(x) => write!(f, "{x:?}"),
            Value::Complex(re, im) => write!(f, "complex:make[{re:?}, {im:?}]"),
            Value::String(text) => write!(f, "{text:?}"),
            Value::Boolean(truth) => write!(f, "{truth}"),
            Value::Date(date) => write!(f, "\"{date}\""),
            Value::DateTime(time) => write!(f, "\"{time}\""),
            Value::Decimal(digits, 0) => write!(f, "{digits}"),
            Value::Decimal(digits, places) => {
                let (size, one) = (digits.abs(), 10_i128.pow((*places).into()));
                write!(
                    f,
                    "{}{}.{:03$}",
                    if *digits < 0 { "-" } else { "" },
                    size / one,
                    size % one,
                    usize::from(*places)
                )
            }
            Value::Null => f.write_str("null"),
        }
    }
}
