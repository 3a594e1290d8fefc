//! How each dialect spells names, constants, types and a failure.

use juggledb_lang::decimal;
use juggledb_lang::ir::{Const, Name, Operator, Type};
use rustc_hash::FxHashSet;

use super::Dialect;
use crate::error::{Error, ErrorKind, Result};

/// PostgreSQL cuts a name off after this many bytes.
const LONGEST_NAME: usize = 63;

impl Dialect {
    pub(super) fn cannot(self, what: &str) -> Error {
        let name = match self {
            Dialect::DuckDb => "DuckDB",
            Dialect::Postgres => "PostgreSQL",
            Dialect::Spark => "Spark",
        };
        Error::new(ErrorKind::Unsupported, format!("SQL for {name} cannot express {what}"))
    }

    /// A name that the user chose.
    pub(super) fn quoted(self, name: &str) -> Result<String> {
        // Spark replaces `${..}` before it parses.
        if name.is_empty() || name.contains(breaks_line) || self == Dialect::Spark && name.contains("${") {
            return Err(self.cannot(&format!("the name {name:?}")));
        }
        Ok(match self {
            Dialect::Spark => format!("`{}`", name.replace('`', "``")),
            _ => format!("\"{}\"", name.replace('"', "\"\"")),
        })
    }

    /// An answer's quoted column names. They differ, or the engine could not store the answer as a table.
    pub(super) fn headings(self, names: &[Name]) -> Result<Vec<String>> {
        let wanted: FxHashSet<Vec<u8>> = names.iter().map(|name| self.folded(name)).collect();
        let mut taken = FxHashSet::default();
        let heading = |(name, position): (&Name, usize)| match self.quoted(name) {
            Ok(quoted) if taken.insert(self.folded(name)) => Ok(quoted),
            _ => {
                let mut numbered = format!("c{position}");
                while wanted.contains(&self.folded(&numbered)) {
                    numbered.push('_');
                }
                self.quoted(&numbered)
            }
        };
        names.iter().zip(1..).map(heading).collect()
    }

    /// Equal for two quoted names that the engine takes for one.
    pub(super) fn folded(self, name: &str) -> Vec<u8> {
        match self {
            Dialect::DuckDb => name.to_ascii_lowercase().into(),
            Dialect::Postgres => name.bytes().take(LONGEST_NAME).collect(),
            Dialect::Spark => name.to_lowercase().into(),
        }
    }

    fn type_name(self, ty: Type) -> Result<String> {
        let name = match (ty, self) {
            (Type::Int | Type::Decimal(_), _) => "BIGINT",
            (Type::Float, Dialect::Postgres) => "DOUBLE PRECISION",
            (Type::Float, _) => "DOUBLE",
            (Type::String, Dialect::Spark) => "STRING",
            (Type::String, _) => "TEXT",
            (Type::Boolean, _) => "BOOLEAN",
            (Type::Date, _) => "DATE",
            (Type::DateTime, Dialect::Spark) => "TIMESTAMP_NTZ",
            (Type::DateTime, _) => "TIMESTAMP",
            (Type::Optional(_), Dialect::Spark) => {
                return Ok(format!("ARRAY<{}>", self.type_name(ty.required())?));
            }
            (Type::Optional(_), _) => return Ok(self.type_name(ty.required())? + "[]"),
            (Type::Complex, _) => return Err(self.cannot("complex numbers")),
        };
        Ok(name.into())
    }

    pub(super) fn cast(self, text: &str, ty: Type) -> Result<String> {
        let cast = format!("CAST({text} AS {})", self.type_name(ty)?);
        Ok(if ty.required() == Type::String { self.by_code_point(&cast) } else { cast })
    }

    /// A list of one element, or of none.
    pub(super) fn list(self, element: &str) -> String {
        if self == Dialect::Spark { format!("array({element})") } else { format!("ARRAY[{element}]") }
    }

    /// The element of an optional value, or NULL.
    pub(super) fn element(self, list: &str) -> String {
        if self == Dialect::Spark { format!("try_element_at({list}, 1)") } else { format!("({list})[1]") }
    }

    /// A value of a table, or of an aggregate, where NULL stands for null.
    pub(super) fn optional(self, text: &str, ty: Type) -> Result<String> {
        let (none, one) = (self.cast(&self.list(""), ty)?, self.cast(&self.list(text), ty)?);
        Ok(format!("CASE WHEN {text} IS NULL THEN {none} ELSE {one} END"))
    }

    /// The total, the least or the greatest of a function's contributions. It skips nulls.
    pub(super) fn combined(self, op: Operator, value: &str, ty: Type) -> Result<String> {
        match op {
            _ if ty.is_optional() => {
                self.optional(&self.combined(op, &self.element(value), ty.required())?, ty)
            }
            Operator::Total => self.cast(&format!("sum({value})"), ty),
            _ => Ok(format!("{}({value})", extreme(op == Operator::Min, ty))),
        }
    }

    /// A value as an answer shows it.
    pub(super) fn shown(self, text: &str, ty: Type) -> String {
        match ty {
            Type::Optional(_) => self.shown(&self.element(text), ty.required()),
            Type::Decimal(places) => {
                let unit = decimal::text(1, places);
                format!("CAST(CAST({text} AS DECIMAL(18, 0)) * {unit} AS DECIMAL(18, {places}))")
            }
            // No zero has a sign.
            Type::Float => format!("{text} + 0"),
            Type::Int | Type::String | Type::Boolean | Type::Complex | Type::Date | Type::DateTime => {
                text.into()
            }
        }
    }

    /// The division of ints, which truncates.
    pub(super) fn quotient(self, dividend: &str, divisor: &str) -> String {
        let operator = match self {
            Dialect::DuckDb => "//",
            Dialect::Postgres => "/",
            Dialect::Spark => "DIV",
        };
        format!("({dividend} {operator} {divisor})")
    }

    /// A string that does not compare by the database's locale.
    pub(super) fn by_code_point(self, text: &str) -> String {
        match self {
            Dialect::Postgres => format!("({text} COLLATE \"C\")"),
            _ => text.into(),
        }
    }

    /// A small int is left an INTEGER.
    pub(super) fn constant(self, value: &Const) -> Result<String> {
        match value {
            Const::Int(i64::MIN) => self.cast(&format!("'{}'", i64::MIN), Type::Int),
            Const::Int(int) if *int < 0 => Ok(format!("({int})")),
            Const::Int(int) => Ok(int.to_string()),
            Const::Float(float) => Ok(self.float(*float)),
            Const::String(text) if self == Dialect::Postgres && text.contains('\0') => {
                Err(self.cannot("a string that holds U+0000"))
            }
            Const::String(text) => Ok(self.by_code_point(&self.string(text))),
            Const::Boolean(truth) => Ok(if *truth { "TRUE" } else { "FALSE" }.into()),
            Const::Date(_) | Const::DateTime(_) => {
                self.cast(&value.plain().to_string().replace('"', "'"), value.ty())
            }
            Const::Decimal(units, _) => self.cast(&units.to_string(), Type::Int),
            Const::Null(_) => self.cast(&self.list(""), value.ty()),
            Const::Present(inner) => self.cast(&self.list(&self.constant(inner)?), value.ty()),
            Const::Complex(..) => Err(self.cannot("complex numbers")),
        }
    }

    pub(super) fn float(self, value: f64) -> String {
        let text = format!("{value:e}").replace("inf", "Infinity");
        match self {
            Dialect::Postgres => format!("FLOAT8 '{text}'"),
            _ if !value.is_finite() => format!("CAST('{text}' AS DOUBLE)"),
            _ if value < 0.0 => format!("({text})"),
            _ => text,
        }
    }

    pub(super) fn string(self, text: &str) -> String {
        let is_escaped = |letter: char| match self {
            Dialect::DuckDb => breaks_line(letter),
            // Escaped, a backslash does not depend on `standard_conforming_strings`.
            Dialect::Postgres => breaks_line(letter) || letter == '\\',
            Dialect::Spark => breaks_line(letter) || matches!(letter, '\\' | '\'' | '$'),
        };
        let mut inner = String::new();
        for letter in text.chars() {
            match (letter, self) {
                ('\'', Dialect::DuckDb | Dialect::Postgres) => inner += "''",
                _ if !is_escaped(letter) => inner.push(letter),
                (_, Dialect::DuckDb) => inner += &format!("' || chr({}) || '", letter as u32),
                ('\\' | '\'', _) => inner.extend(['\\', letter]),
                _ => inner += &format!("\\u{:04X}", letter as u32),
            }
        }
        match self {
            Dialect::DuckDb if text.contains(is_escaped) => format!("('{inner}')"),
            Dialect::Postgres if text.contains(is_escaped) => format!("E'{inner}'"),
            _ => format!("'{inner}'"),
        }
    }

    /// An expression of a type other than string that stops the statement with `message` and `culprit`'s
    /// value. `culprit` must not be constant, or PostgreSQL would fail while it plans.
    pub(super) fn fail(self, message: &str, culprit: &str, ty: Type) -> Result<String> {
        let text = format!("concat({}, {})", self.string(message), self.cast(culprit, Type::String)?);
        match self {
            Dialect::DuckDb => Ok(format!("error({text})")),
            Dialect::Postgres => self.cast(&text, ty),
            Dialect::Spark => Ok(format!("raise_error({text})")),
        }
    }

    /// NULL in place of NaN, which equals itself in all three.
    pub(super) fn without_nan(self, text: &str) -> String {
        format!("NULLIF({text}, {})", self.float(f64::NAN))
    }
}

/// The aggregate for the least or the greatest of a type.
pub(super) fn extreme(is_least: bool, ty: Type) -> &'static str {
    match (is_least, ty) {
        (true, Type::Boolean) => "bool_and",
        (false, Type::Boolean) => "bool_or",
        (true, _) => "min",
        (false, _) => "max",
    }
}

fn breaks_line(letter: char) -> bool {
    letter.is_control() || matches!(letter, '\u{2028}' | '\u{2029}')
}
