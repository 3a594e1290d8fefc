//! Programs printed as InsideOut rewrites them.
//!
//! The text is a program with the answers of the original. A step is printed as a rule wherever the
//! language allows one there, and as a comment where it does not.

mod dot;
mod json;
mod report;
#[cfg(test)]
mod tests;
mod text;

use std::time::Instant;

use juggledb_lang::ir::{Fold, Name, Pred, Read, Recursion, Rule, Schema, Stratum};
use juggledb_lang::{Change, Program, Statement, Tuples, print};
use rustc_hash::{FxHashMap, FxHashSet};

use self::report::{Measured, Report, Shown};
use crate::context::Context;
use crate::error::Result;
use crate::exec;
use crate::faq::width::faqw;
use crate::plan::{Options, Statistics, Step, Trust, plan_with};
use crate::table::Tables;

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

type Remark<'a> = &'a dyn Fn(&Step) -> Option<String>;

/// The explanation of one program, which grows as the program is walked.
pub(crate) struct Explanation {
    format: ExplainFormat,
    analyze: bool,
    /// Every predicate and factor so far, with whether it is a function.
    names: FxHashMap<Name, bool>,
    /// The paragraphs of the text.
    paragraphs: Vec<String>,
    /// Of the rules and queries.
    reports: Vec<Report>,
    statements: usize,
}

impl Explanation {
    /// `schemas` has every predicate that the program defines or reads.
    pub fn new(
        format: ExplainFormat,
        analyze: bool,
        program: &Program,
        schemas: &FxHashMap<Name, Schema>,
    ) -> Explanation {
        let names = schemas.iter().map(|(name, schema)| (name.clone(), schema.is_function)).collect();
        let mut explanation = Explanation {
            format,
            analyze,
            names,
            paragraphs: Vec::new(),
            reports: Vec::new(),
            statements: 0,
        };
        if format == ExplainFormat::Text {
            explanation.paragraphs = text::preamble(program, &|pred| explanation.is_function(pred));
        }
        explanation
    }

    /// Adds a stratum. `tables` has what it reads, and `remark` may add a comment to a step.
    pub fn stratum(
        &mut self,
        stratum: &Stratum,
        trust: Trust,
        remark: Remark,
        tables: &Tables,
        cx: Context,
    ) -> Result<()> {
        let rules: Vec<&Rule> = stratum.rules.iter().collect();
        let is_recursive = stratum.recursion != Recursion::None;
        // A cycle's own rows change from round to round.
        let trust = if is_recursive { Trust::Finiteness } else { trust };
        let reports = self.plan(&rules, None, trust, remark, tables, cx)?;
        let steps = || reports.iter().flat_map(|report| &report.steps);
        let is_printable =
            !is_recursive || may_join_cycle(stratum, &steps().map(|step| &step.rule).collect::<Vec<_>>());
        for report in reports {
            let is_function = |pred: &str| self.is_function(pred);
            let paragraph = match is_printable
                || report.steps.len() == 1 && report.steps[0].rule == report.rule
            {
                true => text::steps(&report, &is_function),
                false => text::commented(&report, &is_function) + &print::rule(&report.rule, &is_function),
            };
            self.paragraphs.push(paragraph);
            self.reports.push(report);
        }
        Ok(())
    }

    /// Adds statements that all read `tables`. Queries among them are planned together.
    pub fn statements(
        &mut self,
        statements: &[Statement],
        trust: Trust,
        tables: &Tables,
        cx: Context,
    ) -> Result<()> {
        let queries = statements.iter().filter_map(|statement| match statement {
            Statement::Query(query) => Some(&query.rule),
            _ => None,
        });
        let queries: Vec<&Rule> = queries.collect();
        let mut reports = self.plan(&queries, Some("_query"), trust, &|_| None, tables, cx)?.into_iter();
        for statement in statements {
            let paragraph = match statement {
                Statement::Export(export) => print::export(export),
                Statement::Update(changes) => self.update(changes, trust, tables, cx)?,
                Statement::Query(_) => {
                    let Some(report) = reports.next() else { continue };
                    let is_function = |pred: &str| self.is_function(pred);
                    let paragraph = text::steps(&report, &is_function);
                    self.reports.push(report);
                    paragraph
                }
            };
            self.paragraphs.push(paragraph);
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<String> {
        self.reports.sort_by_key(|report| report.rule.origin.span.start);
        let is_function = |pred: &str| self.is_function(pred);
        Ok(match self.format {
            ExplainFormat::Text if self.paragraphs.is_empty() => String::new(),
            ExplainFormat::Text => self.paragraphs.join("\n\n") + "\n",
            ExplainFormat::Json => {
                self.reports.iter().map(|report| json::line(report, &is_function)).collect()
            }
            ExplainFormat::Dot => dot::drawing(&self.reports),
        })
    }

    fn is_function(&self, pred: &str) -> bool {
        self.names.get(pred) == Some(&true)
    }

    /// An update keeps its form: its steps would be rules, which read the state at every other statement too.
    fn update(&mut self, changes: &[Change], trust: Trust, tables: &Tables, cx: Context) -> Result<String> {
        let computed = changes.iter().filter_map(|change| match &change.tuples {
            Tuples::Computed(rule) if !rule.body.is_empty() => Some(&**rule),
            _ => None,
        });
        let reports =
            self.plan(&computed.take(1).collect::<Vec<_>>(), Some("_update"), trust, &|_| None, tables, cx)?;
        let is_function = |pred: &str| self.is_function(pred);
        let comments: String = reports.iter().map(|report| text::commented(report, &is_function)).collect();
        Ok(comments + &print::update(changes, &is_function))
    }

    /// Plans rules together. The factors of statements are named after `stem` and the statement's number.
    fn plan(
        &mut self,
        rules: &[&Rule],
        stem: Option<&str>,
        trust: Trust,
        remark: Remark,
        tables: &Tables,
        cx: Context,
    ) -> Result<Vec<Report>> {
        let plan =
            plan_with(rules, Statistics::Measured(tables), Options { trust, annotate: true }, cx.control)?;
        let mut reports = Vec::new();
        for (&rule, order) in rules.iter().zip(plan.orders) {
            let faqw = faqw(rule, &|pred| self.is_function(pred.name()), cx.control)?;
            reports.push(Report { rule: rule.clone(), order, faqw, steps: Vec::new() });
        }
        let mut scratch = self.analyze.then(|| tables.clone());
        let mut renamed: FxHashMap<Pred, Pred> = FxHashMap::default();
        let mut known = FxHashSet::default();
        for step in plan.steps {
            let measured = scratch.as_mut().map(|tables| measure(&step, tables, cx)).transpose()?.flatten();
            let is_known =
                step.rule.reads().iter().all(|pred| tables.contains_key(pred) || known.contains(pred));
            known.extend((is_known && step.output.is_none()).then(|| step.rule.head.pred.clone()));
            let (remark, size, mut rule) = (remark(&step), step.size.filter(|_| is_known), step.rule);
            rule.rename_reads(|pred| renamed.get(pred).cloned());
            if step.output.is_none() {
                let mut name = match (stem, rule.head.pred.text().rsplit_once(':')) {
                    (Some(stem), Some((_, last))) => {
                        format!("{stem}{}:{last}", self.statements + step.source + 1)
                    }
                    _ => rule.head.pred.to_string(),
                };
                while self.names.contains_key(name.as_str()) {
                    name.push('_');
                }
                let name = Name::from(name);
                self.names.insert(name.clone(), rule.head.is_function);
                renamed.insert(std::mem::replace(&mut rule.head.pred, name.clone().into()), name.into());
            }
            reports[step.source].steps.push(Shown { rule, size, measured, remark });
        }
        self.statements += if stem.is_some() { rules.len() } else { 0 };
        Ok(reports)
    }
}

/// Runs a step, unless it reads a predicate that was left unknown.
fn measure(step: &Step, tables: &mut Tables, cx: Context) -> Result<Option<Measured>> {
    if !step.rule.reads().iter().all(|pred| tables.contains_key(pred)) {
        return Ok(None);
    }
    let started = Instant::now();
    let table = exec::run_step(step, tables, cx)?;
    let measured = Measured { rows: table.len(), time: started.elapsed() };
    if step.output.is_none() {
        tables.insert(step.rule.head.pred.clone(), table);
    }
    Ok(Some(measured))
}

/// Whether the steps of a recursive stratum can be predicates of its cycle. Those of plain rules can,
/// unless one is negated.
fn may_join_cycle(stratum: &Stratum, steps: &[&Rule]) -> bool {
    let mut is_negated = false;
    for step in steps {
        step.for_each_read(&mut |pred, read| {
            is_negated |=
                !matches!(read, Read::Positive(_)) && steps.iter().any(|other| other.head.pred == *pred);
        });
    }
    stratum.recursion == Recursion::Fixpoint
        && !is_negated
        && stratum.rules.iter().all(|rule| rule.fold == Fold::Each)
}
