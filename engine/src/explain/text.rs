//! Plans as a program with the answers of the original.
//!
//! A step is printed as a rule wherever the language allows one there, and as a comment where it does not.

use juggledb_lang::ir::{Expr, Fold, Name, Recursion, Rule, Schema};
use juggledb_lang::{Program, QUERY, Statement, print};
use rustc_hash::FxHashSet;

use super::report::{Cycle, Report, Section, Shown};
use crate::faq::rewrite::{aggregate, unique};
use crate::trace::Kernel;

type IsFunction<'a> = &'a dyn Fn(&str) -> bool;

/// `groups` are the program's statements with what they ran, and `others` derive what none of them reads.
pub(super) fn program(
    program: &Program,
    groups: &[(&[Statement], Vec<Section>)],
    others: &[Section],
    has_facts: &dyn Fn(&str) -> bool,
    is_function: IsFunction,
) -> String {
    let is_update = |statements: &[Statement]| matches!(statements, [Statement::Update(_), ..]);
    let roots = |sections: &[Section]| -> Vec<(Name, bool)> {
        let of_cycles = sections.iter().flat_map(|section| &section.cycle).flat_map(|cycle| &cycle.roots);
        sections
            .iter()
            .flat_map(|section| &section.reports)
            .map(|report| &report.root)
            .chain(of_cycles)
            .cloned()
            .collect()
    };
    let (top, rest) =
        groups.split_at(groups.iter().take_while(|(statements, _)| is_update(statements)).count());
    let (updated, read) =
        (top.iter().flat_map(|(_, own)| roots(own)), rest.iter().flat_map(|(_, own)| roots(own)));
    // Steps are right for the data that they were planned on, but a rule holds at every statement. And an
    // adorned predicate reads its stored facts under the name that the rules as written derive.
    let are_rules = rest.len() <= 1
        && updated
            .into_iter()
            .all(|(root, _)| program.rules.iter().all(|each| *each.rule.head.pred.name() != root))
        && !read.clone().any(|(root, is_adorned)| is_adorned && has_facts(&root));
    let own = read.filter(|(_, is_adorned)| are_rules && !is_adorned).chain(roots(others));
    let own: FxHashSet<Name> = own.map(|(root, _)| root).collect();

    let mut paragraphs = preamble(program, is_function);
    top.iter()
        .for_each(|(statements, sections)| group(statements, sections, false, is_function, &mut paragraphs));
    let written =
        program.rules.iter().map(|each| &each.rule).filter(|rule| !own.contains(rule.head.pred.name()));
    let written: String = written.map(|rule| format!("\n{}", print::rule(rule, is_function))).collect();
    let purpose = if are_rules {
        "Demand computes only a part of these, by the rules below."
    } else {
        "The comments below show how these are run."
    };
    paragraphs.extend((!written.is_empty()).then(|| format!("// {purpose}{written}")));
    group(&[], others, true, is_function, &mut paragraphs);
    rest.iter().for_each(|(statements, sections)| {
        group(statements, sections, are_rules, is_function, &mut paragraphs)
    });
    paragraphs.iter().map(|paragraph| paragraph.trim_end().to_owned() + "\n").collect::<Vec<_>>().join("\n")
}

/// Adds the paragraphs of some statements, after those of the predicates that were computed for them.
fn group(
    statements: &[Statement],
    sections: &[Section],
    are_rules: bool,
    is_function: IsFunction,
    out: &mut Vec<String>,
) {
    let (mut queries, mut declared) = (Vec::new(), FxHashSet::default());
    // Nothing else may tell the types of a predicate that demand has made.
    let mut declaration = |rule: &Rule, is_adorned: bool| {
        let (name, types) = (rule.head.pred.name().clone(), rule.head_types());
        let is_new = are_rules && is_adorned && declared.insert(name.clone());
        let schema = Schema { name, types, names: None, is_function: rule.head.is_function };
        if is_new { format!("{schema}\n") } else { String::new() }
    };
    for Section { cycle, reports } in sections {
        let Some(cycle) = cycle else {
            for report in reports {
                match *report.root.0 == *QUERY {
                    true => queries.push(report),
                    false => out.push(
                        declaration(&report.rule, report.root.1) + &steps(report, are_rules, is_function),
                    ),
                }
            }
            continue;
        };
        let mut paragraph = recursion(cycle, reports.first().and_then(|report| report.rounds));
        paragraph.extend(reports.iter().map(|report| steps(report, false, is_function)));
        for (rule, (_, is_adorned)) in cycle.stratum.rules.iter().zip(&cycle.roots) {
            let margin = if are_rules { "" } else { "// " };
            paragraph +=
                &format!("{}{margin}{}\n", declaration(rule, *is_adorned), print::rule(rule, is_function));
        }
        out.push(paragraph);
    }
    let mut queries = queries.into_iter();
    out.extend(statements.iter().map(|statement| match statement {
        Statement::Export(export) => print::export(export),
        Statement::Update(changes) => print::update(changes, is_function),
        Statement::Query(query) => match queries.next() {
            Some(report) if are_rules => steps(report, true, is_function),
            report => {
                report.map_or(String::new(), |report| steps(report, false, is_function))
                    + &print::rule(&query.rule, is_function)
            }
        },
    }));
}

/// The paragraphs that no plan changes: declarations, imports, facts and constraints.
fn preamble(program: &Program, is_function: IsFunction) -> Vec<String> {
    let paragraphs: [Vec<String>; 4] = [
        program.declarations.iter().map(|(schema, _)| schema.to_string()).collect(),
        program.imports.iter().map(print::import).collect(),
        program.facts.iter().map(|facts| print::facts(facts, is_function)).collect(),
        program.constraints.iter().map(|constraint| constraint.text.clone()).collect(),
    ];
    paragraphs.iter().filter(|lines| !lines.is_empty()).map(|lines| lines.join("\n")).collect()
}

/// A rule's steps, as rules or else as comments.
fn steps(report: &Report, are_rules: bool, is_function: IsFunction) -> String {
    let margin = if are_rules { "" } else { "//   " };
    let lines = report
        .steps
        .iter()
        .map(|step| format!("{margin}{}  // {}\n", rule(&step.rule, is_function), note(step)));
    heading(report) + &lines.collect::<String>()
}

/// A step on one line. The last step of a short form stays one, so that it combines with the other rules.
pub(super) fn rule(step: &Rule, is_function: IsFunction) -> String {
    let (Some(combine), Fold::Each) = (step.head.combine, &step.fold) else {
        return print::rule(step, is_function);
    };
    let mut rule = step.clone();
    let Some(value) = rule.head.args.pop() else { return print::rule(step, is_function) };
    let keys = unique(rule.head.args.iter().flat_map(Expr::vars));
    let result = rule.fresh(value.ty(&rule.vars));
    rule.head.args.push(Expr::Var(result));
    rule.fold = Fold::Groups {
        keys,
        aggregates: vec![aggregate(result, combine.operator(), value)],
        zero_if_empty: false,
    };
    print::rule(&rule, is_function)
}

fn heading(report: &Report) -> String {
    let order =
        if report.order.is_empty() { String::new() } else { format!("order {}; ", report.order.join(", ")) };
    format!("// {} (line {}): {order}faqw {}\n", report.rule.head.pred, report.line(), report.faqw)
}

fn recursion(cycle: &Cycle, rounds: Option<u64>) -> String {
    let preds: Vec<String> = cycle.stratum.preds.iter().map(ToString::to_string).collect();
    let kind =
        if cycle.stratum.recursion == Recursion::Fixpoint { "a fixpoint" } else { "a recursion by steps" };
    let rounds = rounds.map_or(", which was not run to its end".into(), |rounds| {
        format!(" of {}", counted(rounds, "round"))
    });
    let time = cycle.time.map_or(String::new(), |time| format!(" in {:.3} ms", time.as_secs_f64() * 1e3));
    format!("// {}: {kind}{rounds}{time}\n", preds.join(", "))
}

fn note(step: &Shown) -> String {
    let (figures, mut parts) = (&step.figures, Vec::new());
    parts.extend(step.bound.map(|bound| format!("bound {}", rounded(bound))));
    match &figures.kernel {
        Some(Kernel::Join { order, indexes }) => {
            parts.push(format!("join {}", order.join(", ")).trim_end().to_owned());
            parts.extend(indexes.iter().map(|(pred, columns)| {
                let columns: Vec<String> = columns.iter().map(|column| (column + 1).to_string()).collect();
                format!("index {pred}({})", columns.join(", "))
            }));
        }
        Some(kernel) => parts.push(kernel.name().into()),
        None => parts.push("kernel chosen when its inputs are there".into()),
    }
    parts.extend(figures.is_streamed.then(|| "streamed".into()));
    if step.is_measured {
        let runs = if figures.runs > 1 { format!(" from {} runs", figures.runs) } else { String::new() };
        parts.push(format!(
            "{}{runs} in {:.3} ms",
            counted(figures.rows, "row"),
            figures.time.as_secs_f64() * 1e3
        ));
    }
    parts.extend(step.remark.map(String::from));
    parts.join("; ")
}

fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn rounded(size: f64) -> String {
    if size < 1e7 { format!("{size:.0}") } else { format!("{size:.1e}") }
}
