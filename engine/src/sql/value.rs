//! The text of a value, and what is known about it.

use super::Dialect;

/// An expression that needs no brackets around it.
#[derive(Clone)]
pub(super) struct Sql {
    pub text: String,
    pub shape: Shape,
    pub may_be_null: bool,
    /// NaN passes through arithmetic as NULL does, so it is turned into NULL only where that ends.
    pub may_be_nan: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Shape {
    Column,
    /// An int constant, which SQL may take for 32 bits wide.
    Int(i64),
    Other,
}

impl Sql {
    pub fn column(text: String) -> Sql {
        Sql { shape: Shape::Column, ..Sql::sure(text) }
    }

    /// One that always has a value.
    pub fn sure(text: String) -> Sql {
        Sql { text, shape: Shape::Other, may_be_null: false, may_be_nan: false }
    }

    /// One that has a value where all its `parts` do.
    pub fn of(text: String, parts: &[Sql]) -> Sql {
        let (may_be_null, may_be_nan) =
            (parts.iter().any(|part| part.may_be_null), parts.iter().any(|part| part.may_be_nan));
        Sql { may_be_null, may_be_nan, ..Sql::sure(text) }
    }

    pub fn partial(text: String) -> Sql {
        Sql { may_be_null: true, ..Sql::sure(text) }
    }

    pub fn without_nan(self, dialect: Dialect) -> Sql {
        if self.may_be_nan { Sql::partial(dialect.without_nan(&self.text)) } else { self }
    }

    /// Its text, with all 64 bits if it is an int.
    pub fn wide(&self) -> String {
        match self.shape {
            Shape::Int(int) if i32::try_from(int).is_ok() => format!("CAST({int} AS BIGINT)"),
            _ => self.text.clone(),
        }
    }
}
