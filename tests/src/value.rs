//! Values as the reference evaluator holds them.
//!
//! Invariant: a float is never NaN or `-0.0`, and `Big` holds only what `Int` cannot. Equal values of one
//! type are therefore equal as Rust values.

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;

use num_bigint::BigInt;

/// Numeric types are in the order in which they widen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Type {
    Int,
    Float,
    Complex,
    String,
    Boolean,
}

impl Type {
    pub fn named(name: &str) -> Option<Type> {
        [Type::Int, Type::Float, Type::Complex, Type::String, Type::Boolean]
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
        }
    }

    /// The narrowest type that both widen to.
    pub fn join(self, other: Type) -> Option<Type> {
        (self == other || self.max(other) <= Type::Complex).then(|| self.max(other))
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
        }
    }

    pub fn is_big(&self) -> bool {
        matches!(self, Value::Big(_))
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

    /// The same number in the wider type `to`. Anything else stays as it is.
    pub fn widened(self, to: Type) -> Value {
        match (to, self.as_float()) {
            (Type::Float, Some(x)) => Value::Float(x),
            (Type::Complex, Some(x)) => Value::Complex(x, 0.0),
            _ => self,
        }
    }

    /// Equal, or floats that differ only by rounding.
    pub fn is_close(&self, other: &Value) -> bool {
        let close = |a: f64, b: f64| a == b || (a - b).abs() <= 1e-9 * a.abs().min(b.abs()).max(1.0);
        match (self, other) {
            (Value::Float(a), Value::Float(b)) => close(*a, *b),
            (Value::Complex(a, b), Value::Complex(c, d)) => close(*a, *c) && close(*b, *d),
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
        }
    }
}
