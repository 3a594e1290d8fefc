//! A state as the store's named blobs and relations. This is part of the stored format, which
//! `docs/storage.md` specifies.

use std::collections::BTreeMap;
use std::sync::Arc;

use juggledb_lang::Environment;
use juggledb_lang::ir::{Name, Pred, Role, Schema, Type};
use juggledb_storage::{Dictionary, Difference, Relation, State as Stored};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::facts::Claims;
use super::{Block, Catalog, ChangeSet, State};
use crate::control::Control;
use crate::error::{Error, ErrorKind, Result};
use crate::maintain::{Derived, StoredPlan};
use crate::table::Table;

const PREDICATES: &str = "predicates";
const BLOCK: &str = "block/";
const UPKEEP: &str = "upkeep/";

#[derive(Serialize, Deserialize)]
struct StoredPredicate {
    name: String,
    types: Vec<String>,
    columns: Option<Vec<String>>,
    function: bool,
    kept: bool,
}

#[derive(Serialize, Deserialize)]
struct StoredBlock {
    text: String,
    states: Vec<String>,
}

impl State {
    /// What the store must change to go from `last`, the state of the last commit, to this one.
    pub fn difference(&self, last: &State, changes: &ChangeSet) -> Difference {
        let mut blobs = Vec::new();
        if !Arc::ptr_eq(&self.catalog, &last.catalog) {
            blobs.push((PREDICATES.into(), Some(json(&stored_predicates(&self.catalog)))));
            blobs.extend(last.catalog.blocks().keys().map(|name| (format!("{BLOCK}{name}").into(), None)));
            for (name, block) in self.catalog.blocks() {
                let stored = StoredBlock {
                    text: block.text(),
                    states: block.states.iter().map(Name::to_string).collect(),
                };
                blobs.push((format!("{BLOCK}{name}").into(), Some(json(&stored))));
            }
        }
        for pred in changes.plans.iter().filter(|pred| pred.named().is_some()) {
            blobs.push((format!("{UPKEEP}{pred}").into(), self.derived.stored_plan(pred).map(json)));
        }

        // Of two entries with one name, the later counts. An empty relation is not stored.
        let mut relations = Vec::new();
        let mut put = |name: String, rows: Option<&Relation>| {
            relations.push((name.into(), rows.filter(|rows| !rows.is_empty()).cloned()));
        };
        for pred in &changes.facts {
            put(format!("facts/{pred}"), self.facts.tables.get(pred).map(|table| &table.rows));
        }
        for pred in &changes.claims {
            let (before, now) = (last.facts.claims.get(pred), self.facts.claims.get(pred));
            put(format!("pinned/{pred}"), now.map(|claims| &claims.pinned));
            for block in before.into_iter().chain(now).flat_map(|claims| claims.stated.keys()) {
                put(format!("stated/{pred}/{block}"), now.and_then(|claims| claims.stated.get(block)));
            }
        }
        for pred in &changes.derived {
            put(derived_name(pred), self.derived.table(pred).map(|table| &table.rows));
        }
        // An index may have been for a rule that is gone. Those still needed come back with the next change.
        let lasts = |(name, old): (&Name, &Arc<Block>)| {
            self.catalog
                .blocks()
                .get(name)
                .is_some_and(|new| Arc::ptr_eq(old, new) || new.text().starts_with(&old.text()))
        };
        let drops_orders =
            !Arc::ptr_eq(&self.catalog, &last.catalog) && !last.catalog.blocks().iter().all(lasts);
        Difference {
            relations,
            blobs,
            orders: changes.orders.clone(),
            drops_orders,
            strings: Some(self.strings.clone()),
        }
    }

    /// Reads no rows.
    pub fn from_stored(stored: &Stored, strings: Arc<Dictionary>) -> Result<State> {
        let catalog = read_catalog(stored)?;
        let table = |name: String, types: &[Type]| {
            let mut table = Table::empty(types);
            match stored.relations.get(name.as_str()) {
                Some(rows) if rows.arity() == table.rows.arity() => table.rows = rows.clone(),
                Some(_) => return Err(damaged(format!("`{name}` has the wrong number of columns"))),
                None => {}
            }
            Ok(table)
        };
        let mut state = State { strings, ..State::default() };
        for (pred, schema) in &catalog.schemas {
            state.facts.tables.insert(pred.clone(), table(format!("facts/{pred}"), &schema.types)?);
        }
        for (name, block) in catalog.blocks() {
            for pred in &block.states {
                let schema =
                    catalog.schemas.get(pred).ok_or_else(|| damaged(format!("`{pred}` is missing")))?;
                let pinned = table(format!("pinned/{pred}"), &schema.types)?.rows;
                let mut claims =
                    state.facts.claims.remove(pred).unwrap_or(Claims { stated: BTreeMap::new(), pinned });
                claims
                    .stated
                    .insert(name.clone(), table(format!("stated/{pred}/{name}"), &schema.types)?.rows);
                state.facts.claims.insert(pred.clone(), claims);
            }
        }
        let stored_plan = |pred: &Pred| match stored.blobs.get(format!("{UPKEEP}{pred}").as_str()) {
            Some(blob) => serde_json::from_slice(blob).ok(),
            None => pred.named().is_none().then(StoredPlan::plain),
        };
        let derived = |pred: &Pred, types: &[Type]| table(derived_name(pred), types);
        state.derived = Derived::restore(catalog.strata(), &catalog.schemas, &stored_plan, &derived)?;
        state.catalog = Arc::new(catalog);
        state.take_changes();
        Ok(state)
    }
}

/// The name of the relation that holds a derived predicate, or a table that is kept to maintain one.
fn derived_name(pred: &Pred) -> String {
    let Some((base, role)) = pred.made() else {
        return format!("derived/{}", pred.text().replace('@', "\\u{40}"));
    };
    match role {
        Role::Part(number) => format!("{}@{number}", derived_name(base)),
        Role::Kept(factor) => format!("{}@{factor}", derived_name(base)),
        Role::RoundingErrors => format!("{}@churn", derived_name(base)),
        other => unreachable!("maintenance stores no table for {other:?}"),
    }
}

fn stored_predicates(catalog: &Catalog) -> Vec<StoredPredicate> {
    let stored = |schema: &Schema| StoredPredicate {
        name: schema.name.to_string(),
        types: schema.types.iter().map(Type::to_string).collect(),
        columns: schema.names.as_ref().map(|names| names.iter().map(Name::to_string).collect()),
        function: schema.is_function,
        kept: catalog.kept.contains(&schema.name),
    };
    let mut predicates: Vec<_> = catalog.schemas.values().map(stored).collect();
    predicates.sort_by(|a, b| a.name.cmp(&b.name));
    predicates
}

fn read_catalog(stored: &Stored) -> Result<Catalog> {
    let mut catalog = Catalog::default();
    let Some(predicates) = stored.blobs.get(PREDICATES) else { return Ok(catalog) };
    for predicate in from_json::<Vec<StoredPredicate>>(predicates)? {
        let types = predicate.types.iter().map(|name| Type::parse(name)).collect::<Option<_>>();
        let schema = Schema {
            name: predicate.name.into(),
            types: types.ok_or_else(|| damaged("a type is unknown"))?,
            names: predicate.columns.map(|names| names.into_iter().map(Name::from).collect()),
            is_function: predicate.function,
        };
        catalog.kept.extend(predicate.kept.then(|| schema.name.clone()));
        catalog.schemas.insert(schema.name.clone(), schema);
    }

    let (mut texts, mut heads) = (Vec::new(), Vec::new());
    for (name, blob) in &stored.blobs {
        let Some(name) = name.strip_prefix(BLOCK) else { continue };
        let StoredBlock { text, states } = from_json(blob)?;
        texts.push(Block::parse(name, text, &Control::default()).map_err(damaged)?);
        heads.push((Name::from(name), states.into_iter().map(Name::from).collect()));
    }
    let checked =
        juggledb_lang::check(&texts.iter().collect::<Vec<_>>(), &mut Known(&catalog)).map_err(damaged)?;
    let block =
        |((name, states), mut program)| (name, Arc::new(Block { states, ..Block::take_from(&mut program) }));
    catalog.set_blocks(heads.into_iter().zip(checked.programs).map(block).collect())?;
    Ok(catalog)
}

struct Known<'a>(&'a Catalog);

impl Environment for Known<'_> {
    type Error = Error;

    fn schema(&self, pred: &str) -> Option<Schema> {
        self.0.schemas.get(pred).cloned()
    }
}

fn json(value: &impl Serialize) -> Arc<[u8]> {
    serde_json::to_vec(value).expect("strings, booleans and lists are JSON").into()
}

fn from_json<T: DeserializeOwned>(blob: &[u8]) -> Result<T> {
    serde_json::from_slice(blob).map_err(damaged)
}

fn damaged(why: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Corrupt, format!("the catalog cannot be read: {why}"))
}
