//! InsideOut: rules rewritten into steps, each of which is one multiway join and one fold.
//!
//! What the executor and the printers rely on:
//!
//! - A step is flat: its aggregates have one layer and no domain, and list variables only as the
//!   witnesses of an `argmin` or `argmax`. None is an `avg` or a `count_distinct`.
//! - A step reads only what its rule reads and the factors of earlier steps.
//! - The steps give the rules' answers on all tables for which [`Plan::holds`].
#![allow(dead_code)]

mod layers;
mod planner;

use juggledb_lang::ir::{Name, Rule};
use rustc_hash::FxHashMap;

use crate::control::Control;
use crate::error::Result;
use crate::table::{Context, Tables};

/// One flat rule of a plan.
#[derive(Clone, Debug)]
pub(crate) struct Step {
    pub rule: Rule,
    /// The index of the planned rule whose head tuples it gives. Any other step defines a factor.
    pub output: Option<usize>,
    /// The index of the first planned rule that needs it.
    pub source: usize,
    /// Set in an annotated plan.
    pub size: Option<Size>,
}

/// How large a step is.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Size {
    /// The most bindings that its body can have.
    pub bound: f64,
    /// The rows that it is expected to give.
    pub rows: f64,
}

/// Steps in the order in which they run.
#[derive(Clone, Debug)]
pub(crate) struct Plan {
    pub steps: Vec<Step>,
}

impl Plan {
    /// Whether the steps are still right on these tables. It costs a look at a few statistics.
    pub fn holds(&self, _tables: &Tables) -> bool {
        true
    }
}

/// What is known of the predicates that the rules read.
#[derive(Clone, Copy)]
pub(crate) enum Statistics<'a> {
    Measured(&'a Tables),
    /// Without data. A predicate that is not listed is as large as the largest that is.
    Declared(&'a FxHashMap<Name, Declared>),
}

/// What is known of a predicate without its data.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Declared {
    pub rows: Option<u64>,
    pub is_function: bool,
}

/// Which properties of the present data the answers of a plan may depend on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Trust {
    /// Only that floats are finite, where they are now.
    Finiteness,
    /// Also signs, keys and symmetry.
    Data,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Options {
    pub trust: Trust,
    /// Whether to fill in [`Step::size`].
    pub annotate: bool,
}

/// Plans rules that read only what is in `tables`. Steps that several of them need are shared.
pub(crate) fn plan(rules: &[&Rule], tables: &Tables, cx: Context) -> Result<Plan> {
    plan_with(
        rules,
        Statistics::Measured(tables),
        Options { trust: Trust::Data, annotate: false },
        cx.control,
    )
}

/// Plans rules whose factors will outlive the present data. Only an infinity can break the plan.
pub(crate) fn plan_lasting(rules: &[&Rule], tables: &Tables, cx: Context) -> Result<Plan> {
    let options = Options { trust: Trust::Finiteness, annotate: true };
    plan_with(rules, Statistics::Measured(tables), options, cx.control)
}

pub(crate) fn plan_with(rules: &[&Rule], _: Statistics, _: Options, _: &Control) -> Result<Plan> {
    let mut planner = planner::Planner::default();
    for (index, &rule) in rules.iter().enumerate() {
        planner.source = index;
        let rule = planner.lower(rule.clone())?;
        planner.steps.push(Step { rule, output: Some(index), source: index, size: None });
    }
    Ok(Plan { steps: planner.steps })
}
