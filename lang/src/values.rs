//! Values, types and operators: how they are written.

use std::fmt::{self, Write};

use crate::diagnostic::is_hidden;
use crate::ir::{Cmp, Combine, Const, Operator, Schema, Type};
use crate::program::Action;
use crate::{calendar, decimal};

/// How tightly an expression binds, loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Level {
    Named,
    If,
    OrElse,
    Sum,
    Product,
    Operand,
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

impl Action {
    pub fn symbol(self) -> &'static str {
        match self {
            Action::Insert => "+",
            Action::Delete | Action::DeleteKeys => "-",
            Action::Upsert => "^",
        }
    }
}

impl Const {
    /// As a fact writes it for a column of its type: `"2024-01-31"` for a date, and `1.50` for a decimal.
    pub fn plain(&self) -> impl fmt::Display {
        fmt::from_fn(move |f| match self {
            Const::Date(days) => write!(f, "\"{}\"", calendar::date_text(*days)),
            Const::DateTime(micros) => write!(f, "\"{}\"", calendar::datetime_text(*micros)),
            Const::Decimal(units, places) => write!(f, "{}", decimal::text(*units, *places)),
            Const::Present(value) => fmt::Display::fmt(&value.plain() as &dyn fmt::Display, f),
            _ => write!(f, "{self}"),
        })
    }
}

/// As program text that has exactly this value and, but for a null, this type. An infinity is `1e999`, which rounds to it.
impl fmt::Display for Const {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Const::Int(int) => write!(f, "{int}"),
            Const::Float(f64::INFINITY) => f.write_str("1e999"),
            Const::Float(f64::NEG_INFINITY) => f.write_str("-1e999"),
            Const::Float(float) => write!(f, "{float:?}"),
            Const::Boolean(truth) => write!(f, "{truth}"),
            Const::Complex(re, im) => write!(f, "complex:make[{}, {}]", Const::Float(*re), Const::Float(*im)),
            Const::Date(_) | Const::DateTime(_) => {
                write!(f, "string:{}:convert[{}]", self.ty(), self.plain())
            }
            Const::Decimal(units, places) => write!(f, "decimal:scaled[{units}, {places}]"),
            Const::Null(_) => f.write_str("null"),
            Const::Present(value) => write!(f, "optional:of[{value}]"),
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
    !matches!(name, "_" | "true" | "false" | "orelse" | "null")
        && !bare.is_empty()
        && name.len() <= crate::limits::MAX_NAME
        && !name.starts_with(|c: char| c.is_ascii_digit())
        && bare.chars().all(|c| c == '_' || c.is_alphanumeric())
}

/// A column's name, quoted unless it is an identifier.
pub(crate) fn label(name: &str) -> String {
    if is_variable_name(name) { name.into() } else { Const::String(name.into()).to_string() }
}

/// As its declaration. A name that cannot stand as a variable follows an `as`. Names that repeat are left out.
impl fmt::Display for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut seen = rustc_hash::FxHashSet::default();
        let given = self.names.as_ref().filter(|names| names.iter().all(|name| seen.insert(&**name)));
        let variable = |column: usize| match given.map(|names| &names[column]) {
            Some(name) if is_variable_name(name) && !name.starts_with('?') => name.to_string(),
            _ => {
                let mut made = format!("c{}", column + 1);
                while given.is_some() && seen.contains(&*made) {
                    made.push('_');
                }
                made
            }
        };
        let names: Vec<String> = (0..self.types.len()).map(variable).collect();
        let column = |(column, name): (usize, &String)| match given.map(|names| &names[column]) {
            Some(own) if **own != **name => format!("{name} as {}", label(own)),
            _ => name.clone(),
        };
        let mut left = String::new();
        write_fact(
            &mut left,
            &self.name,
            &names.iter().enumerate().map(column).collect::<Vec<_>>(),
            self.is_function,
        );
        let typed = |(ty, name): (&Type, &String)| {
            let mark = if ty.is_optional() { "?" } else { "" };
            match ty.required() {
                Type::Decimal(places) => format!("decimal{mark}({name}, {places})"),
                required => format!("{required}{mark}({name})"),
            }
        };
        let types: Vec<String> = self.types.iter().zip(&names).map(typed).collect();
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
