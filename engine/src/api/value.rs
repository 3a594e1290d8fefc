//! Values and their types, as callers see them.

use std::borrow::Cow;
use std::fmt;

use juggledb_lang::ir::{self, Const};

use crate::error::{Error, ErrorKind, Result};

/// The type of a column.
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

impl Type {
    pub(crate) fn of(ty: ir::Type) -> Type {
        match ty {
            ir::Type::Int => Type::Int,
            ir::Type::Float => Type::Float,
            ir::Type::String => Type::String,
            ir::Type::Boolean => Type::Boolean,
            ir::Type::Complex => Type::Complex,
        }
    }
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

/// A cell of an answer, or a parameter. A string may borrow from its answer.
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
        match juggledb_lang::parse_literal(text) {
            Some(Const::Int(int)) => Value::Int(int),
            Some(Const::Float(float)) => Value::Float(float),
            Some(Const::String(string)) => Value::from(string.to_string()),
            Some(Const::Boolean(truth)) => Value::Boolean(truth),
            Some(Const::Complex(re, im)) => Value::Complex(re, im),
            None => Value::from(text.to_owned()),
        }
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

    /// Adding zero turns `-0.0` into `0.0`.
    fn to_unchecked_const(&self) -> Const {
        match self {
            Value::Int(int) => Const::Int(*int),
            Value::Float(float) => Const::Float(float + 0.0),
            Value::String(string) => Const::String(string.as_ref().into()),
            Value::Boolean(truth) => Const::Boolean(*truth),
            Value::Complex(re, im) => Const::Complex(re + 0.0, im + 0.0),
        }
    }

    pub(crate) fn to_parameter(&self, name: &str) -> Result<Const> {
        match *self {
            Value::Float(re @ im) | Value::Complex(re, im) if re.is_nan() || im.is_nan() => {
                Err(Error::new(ErrorKind::Type, format!("the parameter `${name}` is NaN, which is no value")))
            }
            _ => Ok(self.to_unchecked_const()),
        }
    }
}

/// Displays as a program writes it.
impl fmt::Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_unchecked_const().fmt(f)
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
