//! Keeps what installed rules derive current, at the cost of what changes.
//!
//! Each stratum is rewritten into [nodes](design) whose tables are all stored. A change passes through the nodes
//! in order, and each turns the changes of its inputs into its own by running [delta rules](delta) on the one planner
//! and executor. Whatever cannot follow a change, or would be slower for it, is computed afresh and compared with
//! its old rows, so that those who read it still see only a change.
//!
//! Invariant: after a refresh, every table here is what its rules derive from the stored facts.

mod best;
mod delta;
mod design;
mod factors;
mod groups;
mod pending;
mod refresh;
mod rows;
mod scene;
mod sets;

use std::sync::Arc;

use juggledb_lang::ir::{Name, Schema, Stratum, Type};
use rustc_hash::FxHashMap;

pub(crate) use design::Recipe;
pub(crate) use factors::plan as plan_factors;
pub(crate) use pending::Pending;
pub(crate) use rows::{among, check_added_keys, key_width, matching, union_all};

use crate::error::Result;
use crate::plan::Plan;
use crate::table::{Context, Table, Tables};
use design::Design;

type Schemas = FxHashMap<Name, Schema>;

/// The rows of derived predicates, and all that is kept to maintain them.
#[derive(Clone, Default)]
pub(crate) struct Derived {
    tables: Tables,
    /// By the least name of their stratum.
    designs: Arc<FxHashMap<Name, Arc<Design>>>,
}

fn key(stratum: &Stratum) -> &Name {
    stratum.preds.iter().min().expect("a stratum has a predicate")
}

impl Derived {
    /// As it was stored. A stratum without a recipe is computed afresh when its inputs next change.
    pub fn restore(
        strata: &[Stratum],
        schemas: &Schemas,
        recipe: &dyn Fn(&str) -> Option<Recipe>,
        stored: &dyn Fn(&str, &[Type]) -> Result<Table>,
    ) -> Result<Derived> {
        let (mut tables, mut designs) = (Tables::default(), FxHashMap::default());
        for stratum in strata {
            let design = Design::new(stratum, recipe(key(stratum)).unwrap_or_default(), schemas);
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
        facts: &Tables,
        pending: Pending,
        cx: Context,
    ) -> Result<()> {
        refresh::refresh(self, strata, schemas, facts, pending, cx)
    }

    pub fn table(&self, pred: &str) -> Option<&Table> {
        self.tables.get(pred)
    }

    pub fn tables(&self) -> &Tables {
        &self.tables
    }

    pub fn recipes(&self) -> impl Iterator<Item = (&Name, &Recipe)> {
        self.designs.iter().map(|(pred, design)| (pred, &design.recipe))
    }

    /// Whether its recipes are known to be those of `other`.
    pub fn has_recipes_of(&self, other: &Derived) -> bool {
        Arc::ptr_eq(&self.designs, &other.designs)
    }

    pub fn keeps_factors(&self, pred: &str) -> bool {
        self.designs.get(pred).is_some_and(|design| !design.recipe.steps.is_empty())
    }

    /// The kept factors of a predicate, by the names that `plan` gives them, if that is the plan that is kept.
    pub fn factors(&self, pred: &str, plan: &Plan) -> Option<Tables> {
        let kept = &self.designs.get(pred)?.recipe.steps;
        if !plan.steps.iter().map(factors::write).eq(kept.iter().cloned()) {
            return None;
        }
        let names = plan.steps.iter().filter(|step| step.output.is_none()).map(|step| &step.rule.head.pred);
        names.map(|name| Some((name.clone(), self.tables.get(&factors::part(pred, name))?.clone()))).collect()
    }

    /// Whether the factors of a plan would be kept if its stratum were installed now, over these inputs.
    pub fn would_keep(plan: &Plan, inputs: &Tables) -> bool {
        !factors::worth_keeping(plan, inputs.values().map(Table::len).sum()).is_empty()
    }
}
