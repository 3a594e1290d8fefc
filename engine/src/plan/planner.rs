//! What a rewriting works with: the steps so far, the statistics, and a way to plan its factors.

use juggledb_lang::ir::{Literal, Rule};

use super::cost::STEP_OVERHEAD;
use super::layers::Factors;
use super::literals::Sizer;
use super::statistics::Catalog;
use super::steps::{Kind, Steps};
use crate::control::Control;
use crate::error::Result;
use crate::faq::rewrite::{Draft, atom};

/// A join that visits this many times the rows of its atoms is worth a second look.
const SUPERLINEAR: f64 = 8.0;

pub(super) struct Planner<'a> {
    pub steps: Steps<'a>,
    pub catalog: Catalog<'a>,
    pub control: &'a Control,
    /// Without it, only the plain lowering is done.
    pub is_optimising: bool,
    /// Adds the steps that a rule needs, and returns the last one. A rewriting calls it for its own factors.
    pub lower: fn(&mut Planner<'a>, Rule) -> Result<Rule>,
}

impl Factors for Planner<'_> {
    fn define(&mut self, draft: Draft, rule: &Rule) -> Result<Literal> {
        let (columns, keys) = (draft.columns(), draft.keys.len());
        let last = (self.lower)(self, draft.into_rule(rule.head.pred.clone(), &rule.vars, &rule.origin))?;
        Ok(atom(&self.steps.add_factor(last, keys, Kind::Factor), columns))
    }
}

impl Planner<'_> {
    /// Lets the catalog know the factors that a rule reads.
    pub fn size_factors(&mut self, rule: &Rule) {
        if self.steps.is_read_by(rule) {
            self.steps.size(&mut self.catalog);
        }
    }

    /// Whether a rule, joined as it is written, is expected to visit far more rows than its atoms have.
    pub fn is_superlinear(&mut self, rule: &Rule) -> bool {
        self.size_factors(rule);
        let rows: f64 = rule.atoms().map(|atom| self.catalog.source(&atom.pred, atom.args.len()).rows).sum();
        Sizer::new(rule, &self.catalog).work(&rule.body) > SUPERLINEAR * (rows + STEP_OVERHEAD)
    }
}
