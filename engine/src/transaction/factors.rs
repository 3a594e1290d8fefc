//! The factors of installed rules (`Q:psi1`) as predicates that a program can read.
//!
//! They are named by the plan that `explain` prints now. Each is a transient predicate derived by its step,
//! which is spared where maintenance keeps that very plan's factors.

use juggledb_lang::ir::{Pred, Recursion, Schema, Stratum};

use super::Session;
use crate::context::Context;
use crate::error::Result;
use crate::maintain::plan_factors;
use crate::plan::Plan;
use crate::table::Tables;

impl Session {
    /// Makes known the factors of the installed predicates that `text` has followed by a `:`. Returns whether
    /// there were any.
    pub(super) fn reveal_factors(&mut self, text: &str, cx: Context) -> Result<bool> {
        let catalog = self.state.catalog.clone();
        let known = self.transient.factors.len();
        for stratum in
            catalog.strata().iter().filter(|stratum| text.contains(&format!("{}:", stratum.preds[0])))
        {
            let Some((plan, _)) = self.plan_of(stratum, cx)? else { continue };
            let steps = plan.spelled();
            let steps = steps.iter().filter(|step| step.output.is_none());
            if steps.clone().any(|step| self.schema(step.rule.head.pred.name()).is_some()) {
                continue;
            }
            for rule in steps.map(|step| step.rule.clone()) {
                let (name, is_function) = (rule.head.pred.name().clone(), rule.head.is_function);
                let types = rule.head_types();
                let schema = Schema { name: name.clone(), types, names: None, is_function };
                self.transient.facts.reset(&schema);
                self.transient.schemas.insert(name.clone(), schema);
                self.transient.factors.push(Stratum {
                    preds: vec![name.into()],
                    rules: vec![rule],
                    recursion: Recursion::None,
                });
            }
            self.refresh(cx)?;
            self.transient
                .complete
                .extend(self.state.derived.factors(&stratum.preds[0], &plan).unwrap_or_default());
        }
        let revealed = self.transient.factors[known..].iter();
        self.transient.strata = revealed.chain(&*self.transient.strata).cloned().collect();
        Ok(self.transient.factors.len() > known)
    }

    /// The plan of an installed stratum, if it has factors, and the tables that it reads.
    pub(super) fn plan_of(&mut self, stratum: &Stratum, cx: Context) -> Result<Option<(Plan, Tables)>> {
        if stratum.recursion != Recursion::None {
            return Ok(None);
        }
        let reads: Vec<Pred> = stratum.rules.iter().flat_map(|rule| rule.reads()).collect();
        let (_, tables) = self.answer(Vec::new(), reads, cx)?;
        Ok(plan_factors(stratum, &tables, cx)?.map(|plan| (plan, tables)))
    }
}
