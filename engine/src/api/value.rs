//! The five types that need no more than a literal, and their values. [`Datum`] has these and all others.

use std::borrow::Cow;
use std::fmt;

use super::Datum;

/// One of five types. [`DataType`](crate::DataType) has them all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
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
}

/// Displays as a declaration names it.
impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Type::Int => "int",
            Type::Float => "float",
            Type::String => "string",
            Type::Boolean => "boolean",
            Type::Complex => "complex",
        })
    }
}

/// A value of one of five types. It converts into a [`Datum`], which has them all.
///
/// ```
/// use juggledb::Value;
///
/// assert_eq!(Value::parse("1.5"), Value::Float(1.5));
/// assert_eq!(Value::parse("Oslo"), Value::from("Oslo"));
/// assert_eq!(Value::from("a\"b").to_string(), r#""a\"b""#);
/// ```
#[derive(Clone, Debug, PartialEq)]
pub enum Value<'a> {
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
}

impl Value<'_> {
    /// The value of `text` if it is one literal of the language, or else `text` as a string.
    pub fn parse(text: &str) -> Value<'static> {
        juggledb_lang::parse_literal(text)
            .map_or_else(|| text.to_owned().into(), |value| Datum::of(value).nearest_value())
    }

    /// The same value, borrowing nothing.
    pub fn into_owned(self) -> Value<'static> {
        match self {
            Value::Int(int) => Value::Int(int),
            Value::Float(float) => Value::Float(float),
            Value::String(string) => Value::from(string.into_owned()),
            Value::Boolean(truth) => Value::Boolean(truth),
            Value::Complex(re, im) => Value::Complex(re, im),
        }
    }
}

/// Displays as a program writes it.
impl fmt::Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Datum::from(self.clone()).fmt(f)
    }
}

macro_rules! from {
    ($($source:ty => $variant:ident),*) => {$(
        impl<'a> From<$source> for Value<'a> {
            fn from(value: $source) -> Value<'a> {
                Value::$variant(value.into())
            }
        }
    )*};
}

from!(i64 => Int, i32 => Int, u32 => Int, f64 => Float, f32 => Float, bool => Boolean);
from!(&'a str => String, &'a String => String, String => String);
