//! InsideOut: rules rewritten into steps, each of which is one multiway join and one fold.
//!
//! What the executor and the printers rely on:
//!
//! - A step is flat: its aggregates have one layer and no domain, and list variables only as the
//!   witnesses of an `argmin` or `argmax`. None is an `avg` or a `count_distinct`.
//! - A step reads only what its rule reads and the factors of earlier steps.
//! - The steps give the rules' answers on all tables for which [`Plan::holds`].
//!
//! `rewritings` picks what the `planner` does to a rule. `layers` is the plain lowering, and `lift`, `computed`,
//! `disjunction`, `narrow`, `inequality`, `skew`, `tuple`, `unequal` and `product` each take one construct apart.
//! `reduce` and `sideways` add filters. InsideOut proper is `factoring`: `graph` makes the hypergraph, `search`
//! and `exact` find a `tree` of steps by their `cost`, and `emit` and `values` write it out. `streams` links the
//! steps into pipelines. Costs rest on `estimate`, `literals` and `source`, which see the data only through
//! `statistics` and `sample`.

mod averages;
mod cases;
mod computed;
mod cost;
mod disjunction;
mod emit;
mod estimate;
mod exact;
mod factoring;
mod graph;
mod inequality;
mod layers;
mod lift;
mod literals;
mod narrow;
mod planner;
mod product;
mod reduce;
mod rewritings;
mod sample;
mod search;
pub(crate) mod selectivity;
mod sideways;
mod skew;
mod source;
mod statistics;
mod steps;
mod streams;
#[cfg(test)]
mod tests;
mod tree;
mod tuple;
mod unequal;
mod values;

use juggledb_lang::ir::{Name, Pred, Rule};
use juggledb_lang::print::Spelling;
use rustc_hash::FxHashSet;

use self::planner::Planner;
pub(crate) use self::source::Source;
use self::statistics::{Assumption, Catalog};
pub(crate) use self::statistics::{Declared, LARGEST_FINITE, Statistics, Trust};
pub(crate) use self::steps::Step;
use self::steps::Steps;
pub(crate) use self::streams::keeps_slices;
use crate::control::Control;
use crate::error::Result;
use crate::table::Tables;

#[derive(Clone, Debug)]
pub(crate) struct Plan {
    /// Each after the factors that it reads.
    pub steps: Vec<Step>,
    /// The first step of each pipeline, in the order in which they run.
    pub schedule: Vec<usize>,
    /// In an annotated plan, each rule's named variables: the free ones, then the last eliminated first.
    pub orders: Vec<Vec<Name>>,
    assumptions: Vec<(Pred, usize, Assumption)>,
}

impl Plan {
    /// Whether the steps are still right on these tables. It costs a look at a few statistics.
    pub fn holds(&self, tables: &Tables) -> bool {
        let holds = |(pred, column, assumption): &(Pred, usize, Assumption)| {
            tables.get(pred).is_none_or(|table| assumption.holds(table, *column))
        };
        self.assumptions.iter().all(holds)
    }

    /// A step, and then all that its rows can be streamed through, each before its own readers.
    pub fn pipeline(&self, step: usize) -> Vec<usize> {
        let readers = self.steps[step].edge.readers().iter();
        [step].into_iter().chain(readers.flat_map(|&reader| self.pipeline(reader))).collect()
    }

    /// Its steps, with names for the factors that a program could have.
    pub fn spelled(&self) -> Vec<Step> {
        let preds = self.steps.iter().flat_map(|step| [step.rule.reads(), vec![step.rule.head.pred.clone()]]);
        let mut spelling = Spelling::new(preds.flatten().filter_map(|pred| pred.named().cloned()));
        self.steps
            .iter()
            .map(|step| Step { rule: spelling.rule(step.rule.clone()), ..step.clone() })
            .collect()
    }

    /// The columns whose numbers must stay within bounds. Without data, the bound is [`LARGEST_FINITE`].
    pub fn bounded_columns(&self) -> impl Iterator<Item = (Pred, usize)> {
        let bounded = self.assumptions.iter().filter(|(.., kind)| matches!(kind, Assumption::Within(_)));
        bounded.map(|(pred, column, _)| (pred.clone(), *column))
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Options {
    pub trust: Trust,
    /// Whether to fill in [`Step::size`] and [`Plan::orders`].
    pub annotate: bool,
    /// This many of the rules, the first ones, define factors of the others.
    pub inlined: usize,
}

/// Plans rules that read only what `statistics` know of. Steps that several of them need are shared.
pub(crate) fn plan(
    rules: &[&Rule],
    statistics: Statistics,
    options: Options,
    control: &Control,
) -> Result<Plan> {
    lower(rules, statistics, options, true, control)
}

fn lower(
    rules: &[&Rule],
    statistics: Statistics,
    options: Options,
    is_optimising: bool,
    control: &Control,
) -> Result<Plan> {
    let (steps, catalog) = (Steps::new(rules, options.annotate), Catalog::new(statistics, options.trust));
    let mut planner = Planner::new(steps, catalog, control, is_optimising);
    let orders = planner.run(rules)?;
    let Planner { mut steps, mut catalog, .. } = planner;
    let mut assumptions = catalog.assumptions.take();
    let mut seen = FxHashSet::default();
    assumptions
        .retain(|(pred, column, kind)| seen.insert((pred.clone(), *column, std::mem::discriminant(kind))));
    for step in &mut steps.list {
        step.output = step.output.and_then(|rule| rule.checked_sub(options.inlined));
    }
    let schedule = streams::link(&mut steps.list);
    // The driver can size the first step of a pipeline by itself, but not the factors after it.
    let streams_on = |&reader: &usize| !steps.list[reader].edge.readers().is_empty();
    if options.annotate || steps.list.iter().flat_map(|step| step.edge.readers()).any(streams_on) {
        steps.size(&mut catalog);
    }
    Ok(Plan { steps: steps.list, schedule, orders, assumptions })
}
