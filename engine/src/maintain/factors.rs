//! The intermediate factors of installed rules, kept so that a change climbs the elimination tree instead of
//! redoing the join.
//!
//! A plan whose factors are kept is stored as the text of its steps. It is always used as read back from that
//! text, so a database behaves the same before and after it is reopened.

use juggledb_lang::ir::{Aggregator, Fold, Head, Pred, Role, Rule, Schema, Statistic, Stratum, Type};
use juggledb_lang::{check_text, print};
use serde::{Deserialize, Serialize};

use super::Schemas;
use crate::context::Context;
use crate::error::Result;
use crate::plan::{self, Options, Plan, Statistics, Trust};
use crate::rewrite::delta::head;
use crate::table::Tables;

/// A step of a kept plan.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Step {
    /// A rule, whose head is a relation unless it ends in a complex.
    text: String,
    /// What its text cannot say: that a keyless total of nothing is no row.
    zero_if_empty: bool,
    /// The number of the stratum's rule whose tuples it gives, unless it gives a factor.
    output: Option<usize>,
}

/// Whether a factor is far larger than all that its stratum reads. A factor that is kept may grow by a
/// further `slack` times before it is dropped.
pub(super) fn is_oversized(factor: f64, inputs: usize, slack: f64) -> bool {
    factor > slack * (4 * inputs + 1024) as f64
}

/// The plan of a stratum without recursion, if it has factors, or makes a total and a count of an average.
pub(crate) fn plan(stratum: &Stratum, tables: &Tables, cx: Context) -> Result<Option<Plan>> {
    // The text of a short form over nulls reads back as several rules. Its helpers have the factors.
    let is_over_nulls = |rule: &Rule| match &rule.fold {
        Fold::Groups { aggregates, .. } => aggregates.iter().any(|each| rule.ty(each.result).is_optional()),
        _ => false,
    };
    if stratum.rules.iter().any(is_over_nulls) {
        return Ok(None);
    }
    // Its factors will outlive the present data. Only an infinity can break it.
    let options = Options { trust: Trust::Finiteness, annotate: true, inlined: 0 };
    let plan =
        plan::plan(&Vec::from_iter(&stratum.rules), Statistics::Measured(tables), options, cx.control)?;
    let averages = |rule: &Rule| match &rule.fold {
        Fold::Groups { aggregates, .. } => {
            aggregates.iter().any(|each| matches!(each.aggregator, Aggregator::Statistic(Statistic::Avg, _)))
        }
        _ => false,
    };
    Ok((plan.steps.iter().any(|step| step.output.is_none()) || stratum.rules.iter().any(averages))
        .then_some(plan))
}

/// A plan's steps, or none if a factor is expected to be too large to keep.
pub(super) fn worth_keeping(plan: &Plan, inputs: usize) -> Vec<Step> {
    let mut sizes = plan.steps.iter().filter(|step| step.output.is_none()).flat_map(|step| step.size);
    if sizes.any(|size| is_oversized(size.rows, inputs, 1.0)) {
        return Vec::new();
    }
    write(plan)
}

pub(super) fn write(plan: &Plan) -> Vec<Step> {
    plan.spelled().iter().map(write_step).collect()
}

fn write_step(step: &plan::Step) -> Step {
    let mut rule = step.rule.clone();
    let name = step
        .output
        .map_or(rule.head.pred.clone(), |output| format!("{}:rule{output}", rule.head.pred).into());
    rule.head = head(name, rule.head.args);
    rule.head.is_function = rule.head.args.last().is_some_and(|arg| arg.ty(&rule.vars) == Type::Complex);
    // The printer would say that with a further aggregate, which maintenance would then have to follow.
    let zero_if_empty = match &mut rule.fold {
        Fold::Groups { zero_if_empty, .. } => std::mem::replace(zero_if_empty, true),
        _ => false,
    };
    Step { text: print::rule(&rule, &|_| false), zero_if_empty, output: step.output }
}

/// The rules of the factors, and those that take the place of the stratum's own.
pub(super) fn read(steps: &[Step], stratum: &Stratum, schemas: &Schemas) -> Option<(Vec<Rule>, Vec<Rule>)> {
    let mut known: Vec<Schema> =
        inputs(stratum).iter().map(|pred| schemas.get(pred.name()).cloned()).collect::<Option<_>>()?;
    let (inputs, pred) = (known.len(), &stratum.preds[0]);
    let (mut factors, mut outputs) = (Vec::new(), vec![None; stratum.rules.len()]);
    for step in steps {
        let mut rule = check_text(&step.text, &known).ok()?.programs.pop()?.rules.pop()?.rule;
        let schema = schema_of(&rule);
        if let Fold::Groups { zero_if_empty, .. } = &mut rule.fold {
            *zero_if_empty = step.zero_if_empty;
        }
        let is_factor = |read: &Pred| known[inputs..].iter().any(|factor| factor.name == *read.name());
        rule.rename_reads(|read| is_factor(read).then(|| pred.with(Role::Kept(read.name().clone()))));
        let source = stratum.rules.get(step.output.unwrap_or(0))?;
        rule.origin = source.origin.clone();
        match step.output {
            Some(output) => {
                rule.head = Head { args: rule.head.args, ..source.head.clone() };
                outputs[output] = Some(rule).filter(|rule| schema_of(rule) == schema_of(source));
            }
            None => {
                rule.head.pred = pred.with(Role::Kept(schema.name.clone()));
                factors.push(rule);
                known.push(schema);
            }
        }
    }
    Some((factors, outputs.into_iter().collect::<Option<_>>()?))
}

/// What a stratum reads from outside itself.
pub(super) fn inputs(stratum: &Stratum) -> Vec<Pred> {
    let mut reads: Vec<Pred> = stratum.rules.iter().flat_map(Rule::reads).collect();
    reads.retain(|pred| !stratum.preds.contains(pred));
    reads.sort();
    reads.dedup();
    reads
}

pub(super) fn schema_of(rule: &Rule) -> Schema {
    let types = rule.head_types();
    Schema { name: rule.head.pred.name().clone(), types, names: None, is_function: rule.head.is_function }
}
