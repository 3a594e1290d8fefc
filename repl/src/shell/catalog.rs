//! What the database holds, for people to read.
//!
//! Rules and constraints are numbered from 1 through all the blocks, so a rule has the same number in
//! every listing until one is added or dropped.

use juggledb::{ErrorKind, Predicate, Snapshot, Value};

use super::complete::Names;
use crate::args::Format;
use crate::failure::{Failure, Result};
use crate::output::Listing;
use crate::runner::Job;
use crate::terminal::counted;
use crate::tokens::tokens;

pub fn print_predicates(snapshot: &Snapshot, prefix: &str, job: &Job) -> Result {
    let mut predicates = snapshot.predicates();
    predicates.retain(|predicate| predicate.name().starts_with(prefix));
    if job.printer().format == Format::Table {
        return job.print_text(&aligned(&predicates));
    }
    let rows = predicates.iter().map(|predicate| {
        let rows = Value::Int(predicate.rows() as i64);
        vec![predicate.name().into(), signature(predicate).into(), kind(predicate).into(), rows]
    });
    job.print_rows(&Listing::new(&["predicate", "columns", "kind", "rows"], rows))
}

/// Not a box, which would cut off the columns that the reader came for.
fn aligned(predicates: &[Predicate]) -> String {
    let sizes: Vec<_> = predicates.iter().map(|predicate| counted(predicate.rows() as u64, "row")).collect();
    let Some(width) = sizes.iter().map(String::len).max() else { return "no predicates\n".into() };
    let line = |(predicate, size): (&Predicate, &String)| {
        format!("{size:>width$}  {:7}  {}{}\n", kind(predicate), predicate.name(), signature(predicate))
    };
    predicates.iter().zip(&sizes).map(line).collect()
}

fn kind(predicate: &Predicate) -> &'static str {
    match (predicate.facts(), predicate.rules()) {
        (_, []) => "stored",
        (0, _) => "derived",
        _ => "both",
    }
}

/// `(x: int, y: int)` or `[x: int] = km: float`.
fn signature(predicate: &Predicate) -> String {
    let columns: Vec<_> = predicate
        .columns()
        .iter()
        .map(|column| format!("{}: {}", column.name(), column.type_name()))
        .collect();
    match columns.split_last() {
        Some((value, keys)) if predicate.is_function() => format!("[{}] = {value}", keys.join(", ")),
        _ => format!("({})", columns.join(", ")),
    }
}

/// All rules and constraints; or, given a name, that predicate's declaration, its rules and the constraints on it.
pub fn rules(snapshot: &Snapshot, name: &str) -> Result<String> {
    let predicate = snapshot.predicate(name);
    if predicate.is_none() && !name.is_empty() {
        let failure =
            Failure::new(ErrorKind::UnknownPredicate, format_args!("there is no predicate `{name}`"));
        return Err(failure.with_hint("`.predicates` lists them"));
    }
    let mut text = predicate.as_ref().map(|predicate| predicate.declaration() + "\n").unwrap_or_default();
    let mut numbers = 1..;
    for block in snapshot.blocks() {
        let rules = block
            .rules()
            .iter()
            .map(|rule| (rule, predicate.as_ref().is_none_or(|own| own.rules().contains(rule))));
        let constraints =
            block.constraints().iter().map(|text| (text, name.is_empty() || applies(text, name)));
        let numbered = rules.chain(constraints).zip(&mut numbers).filter(|((_, wanted), _)| *wanted);
        let lines: String = numbered.map(|((text, _), number)| format!("/* {number} */ {text}\n")).collect();
        if !lines.is_empty() {
            text += &format!("// block {}\n{lines}", block.name());
        }
    }
    Ok(text)
}

/// Whether `name` stands in the text as a predicate.
fn applies(text: &str, name: &str) -> bool {
    tokens(text)
        .zip(tokens(text).skip(1))
        .any(|((_, token), (_, next))| token == name && matches!(next, "(" | "["))
}

/// The text of a rule or constraint that is given by its number, or by its text.
pub fn rule(snapshot: &Snapshot, which: &str) -> Result<String> {
    let Ok(number) = which.parse::<usize>() else { return Ok(which.into()) };
    let blocks = snapshot.blocks();
    let mut all = blocks.iter().flat_map(|block| block.rules().iter().chain(block.constraints()));
    number.checked_sub(1).and_then(|index| all.nth(index)).cloned().ok_or_else(|| {
        Failure::new(ErrorKind::UnknownPredicate, format_args!("there is no rule {number}"))
            .with_hint("`.rules` shows the numbers")
    })
}

pub fn names(snapshot: &Snapshot) -> Names {
    let opened = |predicate: &Predicate| {
        format!("{}{}", predicate.name(), if predicate.is_function() { '[' } else { '(' })
    };
    let columns = |predicate: &Predicate| {
        (predicate.name().into(), predicate.columns().iter().map(|column| column.name().into()).collect())
    };
    let predicates = snapshot.predicates();
    Names {
        predicates: predicates.iter().map(opened).collect(),
        columns: predicates.iter().map(columns).collect(),
        blocks: snapshot.blocks().iter().map(|block| block.name().into()).collect(),
    }
}
