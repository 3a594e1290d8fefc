//! Plans as program text.

use juggledb_lang::ir::{Combine, Expr, Fold, Operator, Rule};
use juggledb_lang::{Program, print};

use super::report::{Report, Shown};
use crate::faq::rewrite::{aggregate, unique};

type IsFunction<'a> = &'a dyn Fn(&str) -> bool;

/// The paragraphs that no plan changes: declarations, imports, facts and constraints.
pub(super) fn preamble(program: &Program, is_function: IsFunction) -> Vec<String> {
    let paragraphs: [Vec<String>; 4] = [
        program.declarations.iter().map(|(schema, _)| schema.to_string()).collect(),
        program.imports.iter().map(print::import).collect(),
        program.facts.iter().map(|facts| print::facts(facts, is_function)).collect(),
        program.constraints.iter().map(|constraint| constraint.text.clone()).collect(),
    ];
    paragraphs.iter().filter(|lines| !lines.is_empty()).map(|lines| lines.join("\n")).collect()
}

/// A rule's steps as rules.
pub(super) fn steps(report: &Report, is_function: IsFunction) -> String {
    let lines = report.steps.iter().map(|step| format!("\n{}{}", rule(&step.rule, is_function), note(step)));
    heading(report) + &lines.collect::<String>()
}

/// A rule's steps as comments, to stand above the rule as it was written.
pub(super) fn commented(report: &Report, is_function: IsFunction) -> String {
    let lines =
        report.steps.iter().map(|step| format!("\n//   {}{}", rule(&step.rule, is_function), note(step)));
    heading(report) + &lines.collect::<String>() + "\n"
}

/// A step on one line. The last step of a short form stays one, so that it combines with the other rules.
pub(super) fn rule(step: &Rule, is_function: IsFunction) -> String {
    let (Some(combine), Fold::Each) = (step.head.combine, &step.fold) else {
        return print::rule(step, is_function);
    };
    let mut rule = step.clone();
    let Some(value) = rule.head.args.pop() else { return print::rule(step, is_function) };
    let op = match combine {
        Combine::Total => Operator::Total,
        Combine::Min => Operator::Min,
        Combine::Max => Operator::Max,
    };
    let keys = unique(rule.head.args.iter().flat_map(Expr::vars));
    let result = rule.fresh(value.ty(&rule.vars));
    rule.head.args.push(Expr::Var(result));
    rule.fold = Fold::Groups { keys, aggregates: vec![aggregate(result, op, value)], zero_if_empty: false };
    print::rule(&rule, is_function)
}

fn heading(report: &Report) -> String {
    let order =
        if report.order.is_empty() { String::new() } else { format!("order {}; ", report.order.join(", ")) };
    format!("// {} (line {}): {order}faqw {}", report.rule.head.pred, report.line(), report.faqw)
}

fn note(step: &Shown) -> String {
    let mut parts = Vec::new();
    parts.extend(step.size.map(|size| format!("bound {}", rounded(size.bound))));
    parts.extend(step.measured.map(|measured| {
        let plural = if measured.rows == 1 { "" } else { "s" };
        format!("{} row{plural} in {:.3} ms", measured.rows, measured.time.as_secs_f64() * 1e3)
    }));
    parts.extend(step.remark.clone());
    if parts.is_empty() { String::new() } else { format!("  // {}", parts.join("; ")) }
}

fn rounded(size: f64) -> String {
    if size < 1e7 { format!("{size:.0}") } else { format!("{size:.1e}") }
}
