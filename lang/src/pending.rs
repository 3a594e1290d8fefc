//! The entry points. Their bodies are not written yet.

use std::fmt;
use std::sync::Arc;

use crate::ir::{Const, Name, Origin, Rule, Schema, Source, Span, Stratum, Type};
use crate::{Checked, Diagnostic, Environment, Kind};

fn missing() -> Diagnostic {
    let source = Arc::new(Source { name: String::new(), text: String::new() });
    let origin = Origin { source, span: Span::default() };
    Diagnostic { kind: Kind::Syntax, message: "the parser is not written yet".into(), origin, hint: None }
}

/// A text's syntax tree. It displays as text that parses back to the same tree.
#[derive(Clone, Debug)]
pub struct Parsed;

impl Parsed {
    /// Whether it holds queries and exports only, so that it changes and defines nothing that lasts.
    pub fn is_read_only(&self) -> bool {
        false
    }

    /// The names of its parameters, without `$`, each once.
    pub fn parameters(&self) -> &[Name] {
        &[]
    }
}

/// `poll` is called now and then, and its error ends the parse.
pub fn parse<E: From<Diagnostic>>(
    _source: Arc<Source>,
    _poll: &dyn Fn() -> Result<(), E>,
) -> Result<Parsed, E> {
    Err(missing().into())
}

/// Checks texts together: each sees the predicates of all.
pub fn check<E: Environment>(_texts: &[&Parsed], _environment: &mut E) -> Result<Checked, E::Error> {
    Err(missing().into())
}

/// Parses and checks one text.
pub fn check_text(_text: &str, _known: &[Schema]) -> Result<Checked, Diagnostic> {
    Err(missing())
}

/// Whether a REPL entry should run now: it ends a statement, is blank, or is beyond repair.
pub fn is_complete(text: &str) -> bool {
    text.trim_end().ends_with('.')
}

/// The value of a text that is one literal and nothing else.
pub fn parse_literal(_text: &str) -> Option<Const> {
    None
}

/// Groups rules into strata, each after those that it reads.
pub fn stratify(_rules: Vec<Rule>) -> Result<Vec<Stratum>, Diagnostic> {
    Err(missing())
}

macro_rules! display {
    ($($ty:ty),*) => {$(
        impl fmt::Display for $ty {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{self:?}")
            }
        }
    )*};
}
display!(Const, Type, Schema, Rule, Parsed);

/// Checked programs as text. `is_function` says which predicates to write with `[..]`.
pub mod print {
    use crate::ir::{Const, Expr, Name, Rule};
    use crate::{Change, Transfer, Tuples};

    pub fn rule(rule: &Rule, _is_function: &dyn Fn(&str) -> bool) -> String {
        rule.to_string()
    }

    /// The names under which `rule` prints the variables, by index.
    pub fn variable_names(rule: &Rule) -> Vec<Name> {
        (0..rule.vars.len()).map(|index| format!("v{index}").into()).collect()
    }

    pub fn expr(expr: &Expr, _rule: &Rule) -> String {
        format!("{expr:?}")
    }

    /// `p(1, "a")` or `f[1] = 2`, without a sign or a point.
    pub fn fact(pred: &str, row: &[Const], _is_function: bool) -> String {
        format!("{pred}{row:?}")
    }

    /// Unsigned facts, one a line.
    pub fn facts(tuples: &Tuples, _is_function: &dyn Fn(&str) -> bool) -> String {
        format!("{tuples:?}")
    }

    /// An update statement.
    pub fn update(changes: &[Change], _is_function: &dyn Fn(&str) -> bool) -> String {
        format!("{changes:?}")
    }

    pub fn import(transfer: &Transfer) -> String {
        format!("{transfer:?}")
    }

    pub fn export(transfer: &Transfer) -> String {
        format!("{transfer:?}")
    }
}
