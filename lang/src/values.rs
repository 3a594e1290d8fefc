//! Values, types and operators: how they widen, and how they are written.

use std::fmt::{self, Write};

use crate::diagnostic::is_hidden;
use crate::ir::{Cmp, Combine, Const, Operator, Schema, Type};
use crate::program::{Action, Values};

/// How tightly an expression binds, loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Level {
    OrElse,
    Sum,
    Product,
    Operand,
}

impl Type {
    pub(crate) const ALL: [Type; 5] = [Type::Int, Type::Float, Type::String, Type::Boolean, Type::Complex];

    pub fn name(self) -> &'static str {
        match self {
            Type::Int => "int",
            Type::Float => "float",
            Type::String => "string",
            Type::Boolean => "boolean",
            Type::Complex => "complex",
        }
    }

    pub(crate) fn named(name: &str) -> Option<Type> {
        Type::ALL.into_iter().find(|ty| ty.name() == name)
    }

    /// `an int`, `a float`.
    pub(crate) fn with_article(self) -> String {
        format!("{} {self}", if self == Type::Int { "an" } else { "a" })
    }

    pub fn is_number(self) -> bool {
        matches!(self, Type::Int | Type::Float | Type::Complex)
    }

    /// The narrowest type that both widen to.
    pub fn join(self, other: Type) -> Option<Type> {
        (self == other || self.is_number() && other.is_number()).then_some(self.max(other))
    }

    pub fn widens_to(self, wider: Type) -> bool {
        self.join(wider) == Some(wider)
    }
}

impl Const {
    /// The same number in a wider type. Any other value stays as it is.
    pub fn widened(self, ty: Type) -> Const {
        match (self, ty) {
            (Const::Int(int), Type::Float) => Const::Float(int as f64),
            (Const::Int(int), Type::Complex) => Const::Complex(int as f64, 0.0),
            (Const::Float(float), Type::Complex) => Const::Complex(float, 0.0),
            (value, _) => value,
        }
    }
}

impl Values {
    pub(crate) fn new(ty: Type) -> Values {
        match ty {
            Type::Int => Values::Int(Vec::new()),
            Type::Float => Values::Float(Vec::new()),
            Type::String => Values::String(Vec::new()),
            Type::Boolean => Values::Boolean(Vec::new()),
            Type::Complex => Values::Complex(Vec::new()),
        }
    }

    /// The value's type must widen to the column's.
    pub(crate) fn push(&mut self, value: Const) {
        let value = value.widened(self.ty());
        match (self, value) {
            (Values::Int(column), Const::Int(int)) => column.push(int),
            (Values::Float(column), Const::Float(float)) => column.push(float),
            (Values::String(column), Const::String(text)) => column.push(text),
            (Values::Boolean(column), Const::Boolean(truth)) => column.push(truth),
            (Values::Complex(column), Const::Complex(re, im)) => column.push((re, im)),
            (column, value) => unreachable!("{value} in a column of {}", column.ty()),
        }
    }
}

impl Cmp {
    pub fn symbol(self) -> &'static str {
        match self {
            Cmp::Eq => "=",
            Cmp::Ne => "!=",
            Cmp::Lt => "<",
            Cmp::Le => "<=",
            Cmp::Gt => ">",
            Cmp::Ge => ">=",
        }
    }
}

impl Combine {
    pub fn symbol(self) -> &'static str {
        match self {
            Combine::Total => "+=",
            Combine::Min => "min=",
            Combine::Max => "max=",
        }
    }

    pub fn operator(self) -> Operator {
        match self {
            Combine::Total => Operator::Total,
            Combine::Min => Operator::Min,
            Combine::Max => Operator::Max,
        }
    }
}

impl Operator {
    pub(crate) const ALL: [Operator; 7] = {
        use Operator::*;
        [Total, Product, Min, Max, LogSumExp, ArgMin, ArgMax]
    };

    pub fn name(self) -> &'static str {
        match self {
            Operator::Total => "total",
            Operator::Product => "product",
            Operator::Min => "min",
            Operator::Max => "max",
            Operator::LogSumExp => "logsumexp",
            Operator::ArgMin => "argmin",
            Operator::ArgMax => "argmax",
        }
    }

    /// Whether it hands its variables to the head.
    pub fn has_witnesses(self) -> bool {
        matches!(self, Operator::ArgMin | Operator::ArgMax)
    }
}

impl Action {
    pub fn symbol(self) -> &'static str {
        match self {
            Action::Insert => "+",
            Action::Delete | Action::DeleteKeys => "-",
            Action::Upsert => "^",
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// As program text that has exactly this value. An infinity is `1e999`, which rounds to it.
impl fmt::Display for Const {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Const::Int(int) => write!(f, "{int}"),
            Const::Float(f64::INFINITY) => f.write_str("1e999"),
            Const::Float(f64::NEG_INFINITY) => f.write_str("-1e999"),
            Const::Float(float) => write!(f, "{float:?}"),
            Const::Boolean(truth) => write!(f, "{truth}"),
            Const::Complex(re, im) => write!(f, "complex:make[{}, {}]", Const::Float(*re), Const::Float(*im)),
            Const::String(text) => {
                f.write_char('"')?;
                for c in text.chars() {
                    match c {
                        '"' | '\\' | '\n' | '\r' | '\t' => write!(f, "{}", c.escape_default())?,
                        _ if is_hidden(c) => write!(f, "{}", c.escape_unicode())?,
                        _ => f.write_char(c)?,
                    }
                }
                f.write_char('"')
            }
        }
    }
}

/// Whether the text can stand as a named variable.
pub(crate) fn is_variable_name(name: &str) -> bool {
    let bare = name.strip_prefix('?').unwrap_or(name);
    !matches!(name, "_" | "true" | "false" | "orelse")
        && !bare.is_empty()
        && name.len() <= crate::limits::MAX_NAME
        && !name.starts_with(|c: char| c.is_ascii_digit())
        && bare.chars().all(|c| c == '_' || c.is_alphanumeric())
}

/// As its declaration. Columns are called `c1`, `c2`... unless their names can all stand as variables.
impl fmt::Display for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut seen = rustc_hash::FxHashSet::default();
        let names: Vec<String> = match &self.names {
            Some(names) if names.iter().all(|name| is_variable_name(name) && seen.insert(name)) => {
                names.iter().map(|name| name.to_string()).collect()
            }
            _ => (1..=self.types.len()).map(|column| format!("c{column}")).collect(),
        };
        let mut left = String::new();
        write_fact(&mut left, &self.name, &names, self.is_function);
        let types: Vec<String> =
            self.types.iter().zip(&names).map(|(ty, name)| format!("{ty}({name})")).collect();
        write!(f, "{left} -> {}.", types.join(", "))
    }
}

/// Appends `p(a, b)` or `f[a] = b`.
pub(crate) fn write_fact(out: &mut String, pred: &str, row: &[impl fmt::Display], is_function: bool) {
    let value = row.last().filter(|_| is_function);
    out.extend([pred, if value.is_some() { "[" } else { "(" }]);
    for (index, key) in row[..row.len() - usize::from(value.is_some())].iter().enumerate() {
        let _ = write!(out, "{}{key}", if index == 0 { "" } else { ", " });
    }
    let _ = match value {
        Some(value) => write!(out, "] = {value}"),
        None => out.write_char(')'),
    };
}
