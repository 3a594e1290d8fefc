//! Prints the plans of a traced run: as a program, as JSON, or as a drawing.

mod dot;
mod json;
mod report;
#[cfg(test)]
mod tests;
mod text;

use juggledb_lang::ir::{Name, Schema};
use juggledb_lang::{Program, Statement};
use rustc_hash::FxHashMap;

use self::report::Reporter;
use crate::control::Control;
use crate::error::Result;
use crate::trace::Stage;

/// How a plan is shown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ExplainFormat {
    /// A program with the same answers, in which each rule is replaced by its steps.
    #[default]
    Text,
    /// A line of JSON for each rule.
    Json,
    /// A Graphviz drawing of each rule's hypergraph and tree decomposition.
    Dot,
}

/// A program, and what running it did.
pub(crate) struct Traced<'a> {
    pub program: &'a Program,
    /// Of every predicate that the program defines or reads.
    pub schemas: &'a FxHashMap<Name, Schema>,
    pub has_facts: &'a dyn Fn(&str) -> bool,
    /// All its statements, in order.
    pub groups: Vec<Group<'a>>,
    /// What computes the predicates that no statement reads. It may compute others again.
    pub others: Vec<Stage>,
    pub installed: Vec<Remarked>,
}

/// Statements that ran together: some updates, or the queries and exports between two updates.
pub(crate) struct Group<'a> {
    pub statements: &'a [Statement],
    pub stages: Vec<Stage>,
}

/// A stage, with a remark for each of its factors.
pub(crate) type Remarked = (Stage, Option<&'static str>);

pub(crate) fn print(
    traced: &Traced,
    format: ExplainFormat,
    analyze: bool,
    control: &Control,
) -> Result<String> {
    let mut reporter = Reporter::new(traced.program, traced.schemas, analyze, control);
    let mut groups = Vec::new();
    for group in &traced.groups {
        groups.push((group.statements, reporter.sections(group.stages.iter().map(|stage| (stage, None)))?));
    }
    reporter.pass_over_those_seen();
    let installed = traced.installed.iter().map(|(stage, remark)| (stage, *remark));
    let others = reporter.sections(installed.chain(traced.others.iter().map(|stage| (stage, None))))?;
    let all = || groups.iter().flat_map(|(_, sections)| sections).chain(&others);
    let is_function = |pred: &str| reporter.is_function(pred);
    Ok(match format {
        ExplainFormat::Text => {
            text::program(traced.program, &groups, &others, traced.has_facts, &is_function)
        }
        ExplainFormat::Json => {
            reporter.by_written_rule(all())?.iter().map(|report| json::line(report, &is_function)).collect()
        }
        ExplainFormat::Dot => dot::drawing(&reporter.by_written_rule(all())?),
    })
}
