//! What the checker asks of its host. It is the only way in which data or files reach this crate.

use crate::diagnostic::Diagnostic;
use crate::ir::{Const, Name, Schema, Type};
use crate::program::Transfer;

/// What a `$name` stands for.
#[derive(Clone, Debug, PartialEq)]
pub enum Parameter {
    Value(Const),
    /// For `x in $name`.
    List(Vec<Const>),
    /// A value that is given when the rule runs, so that one plan serves many values. The rule reads
    /// it from a predicate called `$name`, with one column and one row. For queries and updates only.
    Late(Type),
}

/// The columns of a file.
#[derive(Clone, Debug, PartialEq)]
pub struct Columns {
    pub types: Vec<Type>,
    pub names: Option<Vec<Name>>,
}

/// The world around a program. The defaults describe an empty database without files.
pub trait Environment {
    type Error: From<Diagnostic>;

    /// A predicate whose types are settled, so that the texts must agree with them. Leave out one that
    /// only the texts being checked give types to: its types are then inferred afresh.
    fn schema(&self, _pred: &str) -> Option<Schema> {
        None
    }

    /// The predicates that [`Self::schema`] knows. Asked only to offer the nearest name in an error.
    fn predicates(&self) -> Vec<Name> {
        Vec::new()
    }

    /// The name comes without its `$`.
    fn parameter(&self, _name: &str) -> Option<Parameter> {
        None
    }

    /// The columns of an import whose predicate is neither declared nor known. `None` says nothing of them.
    fn sniff(&mut self, _import: &Transfer) -> Result<Option<Columns>, Self::Error> {
        Ok(None)
    }

    /// Whether to warn also of every undeclared predicate, and of every variable that occurs once.
    fn is_strict(&self) -> bool {
        false
    }

    /// Called now and then. An error ends the check.
    fn poll(&self) -> Result<(), Self::Error> {
        Ok(())
    }
}

/// An environment of these schemas and nothing else.
impl Environment for Vec<Schema> {
    type Error = Diagnostic;

    fn schema(&self, pred: &str) -> Option<Schema> {
        self.iter().find(|schema| &*schema.name == pred).cloned()
    }

    fn predicates(&self) -> Vec<Name> {
        self.iter().map(|schema| schema.name.clone()).collect()
    }
}
