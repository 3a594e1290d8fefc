//! Incremental view maintenance: keeps what installed rules derive current, at the cost of what changes.
//!
//! Each stratum is rewritten into [nodes](plan) whose tables are all stored. A change passes through the nodes
//! in order, and each turns the changes of its inputs into its own by running [delta rules](crate::rewrite::delta) on the
//! one driver. Whatever cannot follow a change, or would be slower for it, is computed afresh and compared with
//! its old rows, so that those who read it still see only a change.
//!
//! Invariant: after a refresh, every table here is what its rules derive from the stored facts.

mod best;
mod context;
mod factors;
mod groups;
mod installed;
mod pending;
mod plan;
mod refresh;
mod sets;
mod top;

use std::sync::Arc;

use juggledb_lang::ir::{Name, Pred, Role, Schema, Stratum, Type};
use juggledb_storage::Trie;
use rustc_hash::FxHashMap;

pub(crate) use factors::plan as plan_factors;
pub(crate) use installed::Installed;
pub(crate) use pending::Pending;
pub(crate) use plan::StoredPlan;

use crate::context::Context;
use crate::error::Result;
use crate::plan::Plan;
use crate::table::{Table, Tables};
use crate::tracked::TrackedMap;
use plan::MaintenancePlan;

type Schemas = FxHashMap<Name, Schema>;

/// The rows of derived predicates, and all that is kept to maintain them.
#[derive(Clone, Default)]
pub(crate) struct Derived {
    tables: TrackedMap<Pred, Table>,
    /// By the least name of their stratum.
    plans: TrackedMap<Pred, Arc<MaintenancePlan>>,
    /// The orders in which delta rules have read tables since the last commit, which stores them as indexes.
    pub orders: Vec<(Trie, Vec<usize>)>,
}

fn key(stratum: &Stratum) -> &Pred {
    stratum.preds.iter().min().expect("a stratum has a predicate")
}

impl Derived {
    /// As it was stored. A stratum without a stored plan is computed afresh when its inputs next change.
    pub fn restore(
        strata: &[Stratum],
        schemas: &Schemas,
        stored_plan: &dyn Fn(&Pred) -> Option<StoredPlan>,
        stored: &dyn Fn(&Pred, &[Type]) -> Result<Table>,
    ) -> Result<Derived> {
        let (mut tables, mut plans) = (TrackedMap::default(), TrackedMap::default());
        for stratum in strata {
            let plan = MaintenancePlan::new(stratum, stored_plan(key(stratum)).unwrap_or_default(), schemas);
            for (name, schema) in &plan.schemas {
                tables.insert(name.clone(), stored(name, &schema.types)?);
            }
            plans.insert(key(stratum).clone(), Arc::new(plan));
        }
        Ok(Derived { tables, plans, orders: Vec::new() })
    }

    /// Follows what is `pending`. `facts` are the stored facts as they are now.
    pub fn refresh(
        &mut self,
        installed: &Installed,
        schemas: &Schemas,
        facts: &TrackedMap<Name, Table>,
        pending: Pending,
        cx: Context,
    ) -> Result<()> {
        refresh::refresh(self, installed, schemas, facts, pending, cx)
    }

    pub fn table(&self, pred: &Pred) -> Option<&Table> {
        self.tables.get(pred)
    }

    pub fn stored_plan(&self, stratum: &Pred) -> Option<&StoredPlan> {
        self.plans.get(stratum).map(|plan| &plan.stored)
    }

    /// The tables that have changed since this was last asked, and the strata whose plans have.
    pub fn take_changed(&mut self) -> (Vec<Pred>, Vec<Pred>) {
        (self.tables.take_changed(), self.plans.take_changed())
    }

    pub fn keeps_factors(&self, pred: &Pred) -> bool {
        self.plans.get(pred).is_some_and(|plan| !plan.stored.steps.is_empty())
    }

    /// The kept factors of a predicate, by the names that `plan` gives them, if that is the plan that is kept.
    pub fn factors(&self, pred: &Pred, plan: &Plan) -> Option<Tables> {
        let kept = &self.plans.get(pred)?.stored.steps;
        if factors::write(plan) != *kept {
            return None;
        }
        let names =
            plan.spelled().into_iter().filter(|step| step.output.is_none()).map(|step| step.rule.head.pred);
        names
            .map(|name| {
                Some((name.clone(), self.tables.get(&pred.with(Role::Kept(name.name().clone())))?.clone()))
            })
            .collect()
    }

    /// Whether the factors of a plan would be kept if its stratum were installed now, over these inputs.
    pub fn would_keep(plan: &Plan, inputs: &Tables) -> bool {
        !factors::worth_keeping(plan, inputs.values().map(Table::len).sum()).is_empty()
    }
}
