//! Keeps what installed rules derive current.

mod pending;
mod rows;

use juggledb_lang::ir::{Name, Rule, Schema, Stratum, Type};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

pub(crate) use pending::Pending;
pub(crate) use rows::{among, check_added_keys, key_width, matching, union_all};

use crate::error::Result;
use crate::eval;
use crate::table::{Context, Table, Tables};

#[derive(Serialize, Deserialize)]
pub(crate) struct Recipe {}

impl Recipe {
    pub fn plain() -> Recipe {
        Recipe {}
    }
}

#[derive(Clone, Default)]
pub(crate) struct Derived {
    tables: Tables,
}

fn head_types(rule: &Rule) -> Vec<Type> {
    rule.head.args.iter().map(|arg| arg.ty(&rule.vars)).collect()
}

impl Derived {
    pub fn table(&self, pred: &str) -> Option<&Table> {
        self.tables.get(pred)
    }

    pub fn tables(&self) -> &Tables {
        &self.tables
    }

    pub fn recipes(&self) -> impl Iterator<Item = (&Name, &Recipe)> {
        std::iter::empty()
    }

    pub fn has_recipes_of(&self, _: &Derived) -> bool {
        true
    }

    pub fn restore(
        strata: &[Stratum],
        _: &FxHashMap<Name, Schema>,
        _: &dyn Fn(&str) -> Option<Recipe>,
        stored: &dyn Fn(&str, &[Type]) -> Result<Table>,
    ) -> Result<Derived> {
        let rules = strata.iter().flat_map(|stratum| &stratum.rules);
        let tables =
            rules.map(|rule| Ok((rule.head.pred.clone(), stored(&rule.head.pred, &head_types(rule))?)));
        Ok(Derived { tables: tables.collect::<Result<_>>()? })
    }

    pub fn refresh(
        &mut self,
        strata: &[Stratum],
        schemas: &FxHashMap<Name, Schema>,
        facts: &Tables,
        pending: Pending,
        cx: Context,
    ) -> Result<()> {
        let mut moved = pending.redefined;
        self.tables.retain(|pred, _| !moved.contains(pred));
        moved.extend(pending.facts.into_keys());
        let (mut affected, mut schemas) = (Vec::new(), schemas.clone());
        for stratum in strata {
            if stratum
                .rules
                .iter()
                .flat_map(Rule::reads)
                .chain(stratum.preds.clone())
                .any(|pred| moved.contains(&pred))
            {
                moved.extend(stratum.preds.clone());
                stratum.preds.iter().for_each(|pred| drop(self.tables.remove(pred)));
                let (name, types) = (stratum.rules[0].head.pred.clone(), head_types(&stratum.rules[0]));
                schemas.entry(name.clone()).or_insert(Schema {
                    name,
                    types,
                    names: None,
                    is_function: false,
                });
                affected.push(stratum.clone());
            }
        }
        let mut tables = facts.clone();
        tables.extend(self.tables.clone());
        eval::evaluate(&affected, &schemas, &mut tables, cx)?;
        let derived = affected.iter().flat_map(|stratum| &stratum.preds);
        self.tables.extend(derived.filter_map(|pred| tables.remove_entry(pred)));
        Ok(())
    }
}
