//! Plans as JSON, a line for each rule. The names of the fields are promised for good.

use serde::Serialize;

use super::report::{Report, Shown};
use super::text;

#[derive(Serialize)]
struct RuleLine<'a> {
    head: &'a str,
    line: usize,
    order: Vec<&'a str>,
    faqw: f64,
    steps: Vec<StepLine<'a>>,
}

#[derive(Serialize)]
struct StepLine<'a> {
    head: &'a str,
    rule: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    bound: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    rows: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    seconds: Option<f64>,
}

pub(super) fn line<'a>(report: &'a Report, is_function: &dyn Fn(&str) -> bool) -> String {
    let step = |step: &'a Shown| StepLine {
        head: step.rule.head.pred.name(),
        rule: text::rule(&step.rule, is_function),
        bound: step.size.map(|size| size.bound.round()),
        rows: step.measured.map(|measured| measured.rows),
        seconds: step.measured.map(|measured| measured.time.as_secs_f64()),
    };
    let line = RuleLine {
        head: report.rule.head.pred.name(),
        line: report.line(),
        order: report.order.iter().map(|name| &**name).collect(),
        faqw: report.faqw,
        steps: report.steps.iter().map(step).collect(),
    };
    serde_json::to_string(&line).expect("strings and numbers always serialise") + "\n"
}
