//! The rule language of Juggle. It knows nothing of data or files.

mod diagnostic;
mod environment;
pub mod ir;
mod pending;
mod program;

pub use diagnostic::{Diagnostic, Kind, render};
pub use environment::{Columns, Environment, Parameter};
pub use pending::{Parsed, check, check_text, is_complete, parse, parse_literal, print, stratify};
pub use program::{
    Action, Change, Checked, Constraint, Definition, Facts, Program, QUERY, Query, Setting, SettingValue,
    Statement, Transfer, Tuples, Values, is_transient,
};
