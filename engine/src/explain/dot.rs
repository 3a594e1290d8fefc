//! Plans as a Graphviz drawing: for each rule its hypergraph, and beside it its tree decomposition.

use juggledb_lang::ir::{Literal, Name, Pred, Rule, Var};
use juggledb_lang::print::variable_names;
use rustc_hash::FxHashMap;

use super::report::Report;
use crate::faq::binding::outer_vars;
use crate::faq::rewrite::kept_vars;

pub(super) fn drawing(reports: &[Report]) -> String {
    let mut lines = vec!["graph plans {".to_string()];
    let steps = reports.iter().enumerate().flat_map(|(rule, report)| {
        let factors = report.steps.iter().enumerate().rev().skip(1);
        factors.map(move |(at, step)| (step.rule.head.pred.clone(), format!("r{rule}s{at}")))
    });
    let factors: FxHashMap<Pred, String> = steps.collect();
    let mut links = Vec::new();
    for (rule, report) in reports.iter().enumerate() {
        let title = format!("{} (line {})", report.rule.head.pred, report.line());
        lines.extend(cluster(
            &format!("r{rule}h"),
            &format!("{title}: hypergraph"),
            hypergraph(&report.rule, rule),
        ));
        let mut bags = Vec::new();
        for (at, step) in report.steps.iter().enumerate() {
            let label = format!("{}\n{}", step.rule.head.pred, named_vars(&step.rule).join(", "));
            bags.push(format!("r{rule}s{at} [label={}];", quoted(&label)));
            let read = step.rule.reads().into_iter().filter_map(|pred| factors.get(&pred));
            links.extend(read.map(|factor| format!("  r{rule}s{at} -- {factor};")));
        }
        let title = format!("{title}: tree decomposition, faqw {}", report.faqw);
        lines.extend(cluster(&format!("r{rule}t"), &title, bags));
    }
    lines.extend(links);
    lines.join("\n") + "\n}\n"
}

fn cluster(id: &str, title: &str, statements: Vec<String>) -> Vec<String> {
    let mut lines = vec![format!("  subgraph cluster_{id} {{"), format!("    label={};", quoted(title))];
    lines.extend(statements.into_iter().map(|statement| format!("    {statement}")));
    lines.push("  }".into());
    lines
}

/// Variables are circles, doubled if free. Literals are boxes, dashed if they have no size.
fn hypergraph(rule: &Rule, id: usize) -> Vec<String> {
    let (names, free, body_vars) = (variable_names(rule), kept_vars(rule), rule.body_vars());
    let vertex = |var: &Var| {
        let shape = if free.contains(var) { "doublecircle" } else { "circle" };
        format!("r{id}v{} [label={}, shape={shape}];", var.0, quoted(&names[var.index()]))
    };
    let mut statements: Vec<String> = body_vars.iter().map(vertex).collect();
    for (at, literal) in rule.body.iter().enumerate() {
        let (label, style) = match literal {
            Literal::Atom(atom) => (&**atom.pred.name(), "solid"),
            Literal::Range { .. } => ("range", "solid"),
            Literal::Or(_) => (";", "solid"),
            Literal::Compare(cmp, ..) => (cmp.symbol(), "dashed"),
            Literal::Not(_) => ("!", "dashed"),
        };
        statements.push(format!("r{id}e{at} [label={}, shape=box, style={style}];", quoted(label)));
        let vars = outer_vars(literal, &body_vars);
        statements.extend(vars.iter().map(|var| format!("r{id}e{at} -- r{id}v{};", var.0)));
    }
    statements
}

/// A step's bag. The values that the rewriting made up are left out.
fn named_vars(rule: &Rule) -> Vec<Name> {
    rule.body_vars().into_iter().filter_map(|var| rule.vars[var.index()].name.clone()).collect()
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
}
