//! Keeps what installed rules derive current, at the cost of what changes.
//!
//! Each stratum is rewritten into [nodes](design) whose tables are all stored. A change passes through the nodes
//! in order, and each turns the changes of its inputs into its own by running [delta rules](delta) on the one planner
//! and executor. Whatever cannot follow a change, or would be slower for it, is computed afresh and compared with
//! its old rows, so that those who read it still see only a change.
//!
//! Invariant: after a refresh, every table here is what its rules derive from the stored facts.

mod best;
mod context;
mod factors;
mod groups;
mod pending;
mod plan;
mod refresh;
mod rows;
mod sets;

use std::sync::Arc;

use juggledb_lang::ir::{Name, Pred, Role, Schema, Stratum, Type};
use rustc_hash::FxHashMap;

pub(crate) use factors::plan as plan_factors;
pub(crate) use pending::Pending;
pub(crate) use plan::StoredPlan;
pub(crate) use rows::{among, check_added_keys, key_width, matching, union_all};

use crate::context::Context;
use crate::error::Result;
use crate::plan::Plan;
use crate::table::{Table, Tables};
use plan::MaintenancePlan;

type Schemas = FxHashMap<Name, Schema>;

/// The rows of derived predicates, and all that is kept to maintain them.
#[derive(Clone, Default)]
pub(crate) struct Derived {
    tables: Tables,
    /// By the least name of their stratum.
    designs: Arc<FxHashMap<Pred, Arc<MaintenancePlan>>>,
}

fn key(stratum: &Stratum) -> &Pred {
    stratum.preds.iter().min().expect("a stratum has a predicate")
}

impl Derived {
    /// As it was stored. A stratum without a recipe is computed afresh when its inputs next change.
    pub fn restore(
        strata: &[Stratum],
        schemas: &Schemas,
        recipe: &dyn Fn(&Pred) -> Option<StoredPlan>,
        stored: &dyn Fn(&Pred, &[Type]) -> Result<Table>,
    ) -> Result<Derived> {
        let (mut tables, mut designs) = (Tables::default(), FxHashMap::default());
        for stratum in strata {
            let design = MaintenancePlan::new(stratum, recipe(key(stratum)).unwrap_or_default(), schemas);
            for (name, schema) in &design.schemas {
                tables.insert(name.clone(), stored(name, &schema.types)?);
            }
            designs.insert(key(stratum).clone(), Arc::new(design));
        }
        Ok(Derived { tables, designs: Arc::new(designs) })
    }

    /// Follows what is `pending`. `facts` are the stored facts as they are now.
    pub fn refresh(
        &mut self,
        strata: &[Stratum],
        schemas: &Schemas,
        facts: &FxHashMap<Name, Table>,
        pending: Pending,
        cx: Context,
    ) -> Result<()> {
        refresh::refresh(self, strata, schemas, facts, pending, cx)
    }

    pub fn table(&self, pred: &Pred) -> Option<&Table> {
        self.tables.get(pred)
    }

    pub fn tables(&self) -> &Tables {
        &self.tables
    }

    pub fn recipes(&self) -> impl Iterator<Item = (&Pred, &StoredPlan)> {
        self.designs.iter().map(|(pred, design)| (pred, &design.recipe))
    }

    /// Whether its recipes are known to be those of `other`.
    pub fn has_recipes_of(&self, other: &Derived) -> bool {
        Arc::ptr_eq(&self.designs, &other.designs)
    }

    pub fn keeps_factors(&self, pred: &Pred) -> bool {
        self.designs.get(pred).is_some_and(|design| !design.recipe.steps.is_empty())
    }

    /// The kept factors of a predicate, by the names that `plan` gives them, if that is the plan that is kept.
    pub fn factors(&self, pred: &Pred, plan: &Plan) -> Option<Tables> {
        let kept = &self.designs.get(pred)?.recipe.steps;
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
