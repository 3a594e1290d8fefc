//! Plans as JSON, a line for each rule. The names of the fields are promised for good.

use serde::Serialize;

use super::report::{Report, Shown};
use super::text;
use crate::trace::Kernel;

#[derive(Serialize)]
struct RuleLine<'a> {
    head: &'a str,
    line: usize,
    order: Vec<&'a str>,
    faqw: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    rounds: Option<u64>,
    steps: Vec<StepLine<'a>>,
}

#[derive(Serialize)]
struct StepLine<'a> {
    head: &'a str,
    rule: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    bound: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    kernel: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    order: Option<Vec<&'a str>>,
    streamed: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    rows: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    seconds: Option<f64>,
}

pub(super) fn line<'a>(report: &'a Report, is_function: &dyn Fn(&str) -> bool) -> String {
    let step = |step: &'a Shown| StepLine {
        head: step.rule.head.pred.name(),
        rule: text::rule(&step.rule, is_function),
        bound: step.bound.map(f64::round),
        kernel: step.figures.kernel.as_ref().map(Kernel::name),
        order: match &step.figures.kernel {
            Some(Kernel::Join { order, .. }) => Some(order.iter().map(|name| &**name).collect()),
            _ => None,
        },
        streamed: step.figures.is_streamed,
        rows: step.is_measured.then_some(step.figures.rows),
        seconds: step.is_measured.then_some(step.figures.time.as_secs_f64()),
    };
    let line = RuleLine {
        head: report.rule.head.pred.name(),
        line: report.line(),
        order: report.order.iter().map(|name| &**name).collect(),
        faqw: report.faqw,
        rounds: report.rounds,
        steps: report.steps.iter().map(step).collect(),
    };
    serde_json::to_string(&line).expect("strings and numbers always serialise") + "\n"
}
