//! Checked programs as text. Checked again beside the same schemas, the text means the same.
//!
//! `is_function` says which predicates of a body to write with `[..]`. That is for the reader only:
//! `f(k, v)` reads `f[k] = v` too.

mod names;
mod spelling;
mod writer;

use std::fmt;

use crate::ir::{Const, Name, Rule};
use crate::program::{Action, Change, Facts, SettingValue, Transfer, Tuples};
use crate::values::write_fact;
pub use spelling::Spelling;
use writer::RulePrinter;

/// On one line, with its point.
///
/// Each group key must occur in the head as a whole argument, or in an argument that uses a result: the
/// language has no other way to name one.
pub fn rule(rule: &Rule, is_function: &dyn Fn(&str) -> bool) -> String {
    let mut writer = RulePrinter::new(rule, is_function);
    writer.head(None);
    writer.rest();
    writer.finish()
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&rule(self, &|pred| self.head.is_function && pred == self.head.pred.text()))
    }
}

/// A distinct name for each variable, by index. [`rule`] uses these, and `_` for one that nobody named
/// and that occurs once.
pub fn variable_names(rule: &Rule) -> Vec<Name> {
    names::Names::of(rule).all
}

/// `p(1, "a")` or `f[1] = 2`, without a sign or a point. It needs its declaration to have the same types again.
pub fn fact(pred: &str, row: &[Const], is_function: bool) -> String {
    let mut out = String::new();
    write_fact(&mut out, pred, &row.iter().map(Const::plain).collect::<Vec<_>>(), is_function);
    out
}

fn rows(facts: &Facts, action: Option<Action>, is_function: &dyn Fn(&str) -> bool) -> Vec<String> {
    let any_value = (action == Some(Action::DeleteKeys)).then(|| "_".to_string());
    let is_function = any_value.is_some() || is_function(&facts.pred);
    let cell = |value: Const| if facts.is_declared { value.plain().to_string() } else { value.to_string() };
    let row = |index| {
        let cells: Vec<String> = facts.row(index).map(cell).chain(any_value.clone()).collect();
        let mut out = String::from(action.map_or("", Action::symbol));
        write_fact(&mut out, &facts.pred, &cells, is_function);
        out
    };
    (0..facts.len).map(row).collect()
}

/// Unsigned facts, one a line.
pub fn facts(tuples: &Tuples, is_function: &dyn Fn(&str) -> bool) -> String {
    match tuples {
        Tuples::Listed(facts) => rows(facts, None, is_function).join(".\n") + ".",
        Tuples::Computed(computed) => rule(computed, is_function),
    }
}

/// An update statement, as the checker gave it.
pub fn update(changes: &[Change], is_function: &dyn Fn(&str) -> bool) -> String {
    match changes {
        // Facts that were gathered from many statements, which commute.
        [Change { action, tuples: Tuples::Listed(facts), .. }] => {
            rows(facts, Some(*action), is_function).join(".\n") + "."
        }
        [Change { action, tuples: Tuples::Computed(rule), .. }] => {
            let mut writer = RulePrinter::new(rule, is_function);
            writer.head(Some(*action));
            writer.rest();
            writer.finish()
        }
        // Heads that share a body have each been given their own, and cannot be joined again.
        _ => {
            let written = changes.iter().find_map(|change| change.statement.as_deref());
            written.unwrap_or_default().to_string()
        }
    }
}

pub fn import(transfer: &Transfer) -> String {
    with_options(format!("import {} from {}", transfer.pred, Const::String(transfer.path.clone())), transfer)
}

pub fn export(transfer: &Transfer) -> String {
    with_options(format!("export {} to {}", transfer.pred, Const::String(transfer.path.clone())), transfer)
}

fn with_options(mut out: String, transfer: &Transfer) -> String {
    for (index, setting) in transfer.options.iter().enumerate() {
        let value = match &setting.value {
            SettingValue::One(value) => value.to_string(),
            SettingValue::List(values) => {
                format!("[{}]", values.iter().map(Const::to_string).collect::<Vec<_>>().join(", "))
            }
        };
        out.extend([if index == 0 { " with " } else { ", " }, &setting.name, " = ", &value]);
    }
    out + transfer.order.as_ref().map_or("", |order| &order.text) + "."
}
