//! The table of logical types, and their constants.
//!
//! Below this crate a date is an int of days, a datetime one of microseconds, and a decimal one of its last
//! place. The engine only compares and stores them: the checker spells out all else as built-ins on ints.

use std::fmt;
use std::sync::Arc;

use crate::calendar::{self, DAY};
use crate::decimal;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Type {
    Int,
    Float,
    String,
    Boolean,
    Complex,
    Date,
    DateTime,
    /// With this many places after the point.
    Decimal(u8),
    /// The same values, and null. Rules compare these only by `=` and `!=`, and compute with none.
    Optional(Scalar),
}

/// A type that can be optional.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Scalar {
    /// No value at all. It is what a bare `null` has, until it meets a type.
    Nothing,
    Int,
    Float,
    String,
    Boolean,
    Date,
    DateTime,
    Decimal(u8),
}

impl Type {
    /// The type of a bare `null`.
    pub const NULL: Type = Type::Optional(Scalar::Nothing);

    /// One type of each name that a declaration can give.
    pub const NAMED: [Type; 8] = {
        use Type::*;
        [Int, Float, String, Boolean, Complex, Date, DateTime, Decimal(0)]
    };

    /// Without its `?` and its places.
    pub fn name(self) -> &'static str {
        match self {
            Type::Int => "int",
            Type::Float => "float",
            Type::String => "string",
            Type::Boolean => "boolean",
            Type::Complex => "complex",
            Type::Date => "date",
            Type::DateTime => "datetime",
            Type::Decimal(_) => "decimal",
            Type::Optional(_) => self.required().name(),
        }
    }

    /// The type that also holds null. A complex has none, and stays as it is.
    pub fn optional(self) -> Type {
        Type::Optional(match self {
            Type::Int => Scalar::Int,
            Type::Float => Scalar::Float,
            Type::String => Scalar::String,
            Type::Boolean => Scalar::Boolean,
            Type::Date => Scalar::Date,
            Type::DateTime => Scalar::DateTime,
            Type::Decimal(places) => Scalar::Decimal(places),
            Type::Complex | Type::Optional(_) => return self,
        })
    }

    /// The type of its values other than null.
    pub fn required(self) -> Type {
        let Type::Optional(scalar) = self else { return self };
        match scalar {
            Scalar::Int | Scalar::Nothing => Type::Int,
            Scalar::Float => Type::Float,
            Scalar::String => Type::String,
            Scalar::Boolean => Type::Boolean,
            Scalar::Date => Type::Date,
            Scalar::DateTime => Type::DateTime,
            Scalar::Decimal(places) => Type::Decimal(places),
        }
    }

    pub fn is_optional(self) -> bool {
        matches!(self, Type::Optional(_))
    }

    /// Its family, and its place in the order in which that family widens.
    fn rank(self) -> (Family, u8) {
        match self {
            Type::Int => (Family::Number, 0),
            Type::Decimal(places) => (Family::Number, 1 + places),
            Type::Float => (Family::Number, u8::MAX - 1),
            Type::Complex => (Family::Number, u8::MAX),
            Type::String => (Family::Text, 0),
            Type::Boolean => (Family::Truth, 0),
            Type::Date => (Family::Time, 0),
            Type::DateTime => (Family::Time, 1),
            Type::Optional(_) => self.required().rank(),
        }
    }

    pub fn is_number(self) -> bool {
        !self.is_optional() && self.rank().0 == Family::Number
    }

    pub fn is_time(self) -> bool {
        !self.is_optional() && self.rank().0 == Family::Time
    }

    /// Whether its words are in the order of its values, so that a comparison can narrow a scan.
    pub fn has_ordered_words(self) -> bool {
        match self {
            Type::Int | Type::Float | Type::Boolean | Type::Date | Type::DateTime | Type::Decimal(_) => true,
            Type::String | Type::Complex | Type::Optional(_) => false,
        }
    }

    /// A decimal's places. An int has none.
    pub fn places(self) -> u8 {
        if let Type::Decimal(places) = self.required() { places } else { 0 }
    }

    /// The narrowest type that both widen to.
    pub fn join(self, other: Type) -> Option<Type> {
        let wider = match (self, other) {
            (Type::NULL, ty) | (ty, Type::NULL) => ty,
            _ if self.rank().0 != other.rank().0 => return None,
            _ => std::cmp::max_by_key(self, other, |ty| ty.rank().1),
        };
        match self.is_optional() || other.is_optional() {
            true => Some(wider.optional()).filter(|ty| ty.is_optional()),
            false => Some(wider),
        }
    }

    pub fn widens_to(self, wider: Type) -> bool {
        self.join(wider) == Some(wider)
    }

    /// `an int`, `a float?`.
    pub(crate) fn with_article(self) -> String {
        match self {
            Type::NULL => "null".into(),
            _ => format!("{} {self}", if self.required() == Type::Int { "an" } else { "a" }),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Family {
    Number,
    Text,
    Truth,
    Time,
}

/// `int`, `date?` or `decimal(2)`. The stored catalog has these spellings.
impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.name(), if self.is_optional() { "?" } else { "" })?;
        if let Type::Decimal(places) = self.required() { write!(f, "({places})") } else { Ok(()) }
    }
}

impl Type {
    /// The type that displays as `text`.
    pub fn parse(text: &str) -> Option<Type> {
        let all = Type::NAMED.into_iter().chain((1..=decimal::MAX_PLACES).map(Type::Decimal));
        all.filter(|ty| text.starts_with(ty.name()))
            .flat_map(|ty| [ty, ty.optional()])
            .find(|ty| ty.to_string() == text)
    }
}

/// A constant. A float is never NaN or `-0.0`.
#[derive(Clone, Debug, PartialEq)]
pub enum Const {
    Int(i64),
    Float(f64),
    String(Arc<str>),
    Boolean(bool),
    Complex(f64, f64),
    /// Days since 1970 began.
    Date(i64),
    /// Microseconds since 1970 began.
    DateTime(i64),
    /// Its digits as an int, and how many of them stand after the point.
    Decimal(i64, u8),
    Null(Scalar),
    /// A value of an optional type that is not null. It is never the greatest int, whose word is null's.
    Present(Box<Const>),
}

impl Const {
    /// A bare `null`.
    pub const NULL: Const = Const::Null(Scalar::Nothing);

    pub fn ty(&self) -> Type {
        match self {
            Const::Int(_) => Type::Int,
            Const::Float(_) => Type::Float,
            Const::String(_) => Type::String,
            Const::Boolean(_) => Type::Boolean,
            Const::Complex(..) => Type::Complex,
            Const::Date(_) => Type::Date,
            Const::DateTime(_) => Type::DateTime,
            Const::Decimal(_, places) => Type::Decimal(*places),
            Const::Null(scalar) => Type::Optional(*scalar),
            Const::Present(value) => value.ty().optional(),
        }
    }

    /// The same value in another type, if that can hold it. A string is read as a date, and a float as the
    /// decimal that it is written as.
    pub fn converted(&self, ty: Type) -> Option<Const> {
        let exact = |units: i64, places: u8| {
            Some(Const::Decimal(decimal::rescaled(units.into(), places, ty.places())?, ty.places()))
        };
        match (self, ty) {
            _ if self.ty() == ty => Some(self.clone()),
            (Const::Null(_), Type::Optional(scalar)) => Some(Const::Null(scalar)),
            (Const::Present(value), _) => value.converted(ty),
            (_, Type::Optional(_)) => (self.converted(ty.required()))
                .filter(|value| ty != Type::NULL && *value != Const::Int(i64::MAX))
                .map(|value| Const::Present(value.into())),
            (Const::Int(int), Type::Float) => Some(Const::Float(*int as f64)),
            (Const::Decimal(units, places), Type::Float) => {
                Some(Const::Float(decimal::to_float((*units).into(), *places)))
            }
            (Const::Float(float), Type::Complex) => Some(Const::Complex(*float, 0.0)),
            (Const::Int(_) | Const::Decimal(..), Type::Complex) => self.converted(Type::Float)?.converted(ty),
            (Const::Int(int), Type::Decimal(_)) => exact(*int, 0),
            (Const::Decimal(units, places), Type::Decimal(_)) => exact(*units, *places),
            (Const::Float(float), Type::Decimal(_)) => {
                decimal::of_float(*float).and_then(|(units, places)| exact(units, places))
            }
            (Const::Date(days), Type::DateTime) => Some(Const::DateTime(days * DAY)),
            (Const::String(text), Type::Date) => calendar::parse_date(text).map(Const::Date),
            (Const::String(text), Type::DateTime) => calendar::parse_datetime(text).map(Const::DateTime),
            _ => None,
        }
    }
}
