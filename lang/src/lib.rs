//! The rule language of Juggle. It knows nothing of data or files.
//!
//! [`parse`] makes a syntax tree of a text. [`check`] gives trees their types, and lowers them to
//! [`ir::Rule`]s. [`stratify`] orders those for evaluation, and [`print`] writes them as text again.
//!
//! ```
//! let checked = juggledb_lang::check_text("edge(1, 2). cost[x] += y * 0.5 <- edge(x, y).", &[])?;
//! assert_eq!(checked.schemas["cost"].to_string(), "cost[x] = total -> int(x), float(total).");
//! let rule = &checked.programs[0].rules[0].rule;
//! assert_eq!(rule.to_string(), "cost[x] += int:float:convert[y] * 0.5 <- edge(x, y).");
//! # Ok::<(), juggledb_lang::Diagnostic>(())
//! ```

pub mod calendar;
mod check;
pub mod decimal;
mod diagnostic;
mod environment;
mod fault;
pub mod ir;
pub mod limits;
pub mod print;
mod program;
mod strata;
mod syntax;
mod values;

pub use check::{check, check_text, is_helper};
pub use diagnostic::{Diagnostic, Kind, render};
pub use environment::{Columns, Environment, Parameter};
pub use program::{
    Action, Change, Checked, Constraint, Definition, ExportOrder, Facts, Program, QUERY, Query, Setting,
    SettingValue, Statement, Transfer, Tuples, Values, is_transient,
};
pub use strata::{StrictCycle, stratify, strict_cycles};
pub use syntax::{Parsed, is_complete, parse, parse_literal};
