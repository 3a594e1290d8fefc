//! A state as the store's named blobs and relations. This is part of the stored format, which
//! `docs/storage.md` specifies.

use std::collections::BTreeMap;
use std::sync::Arc;

use juggledb_lang::Environment;
use juggledb_lang::ir::{Name, Pred, Role, Schema, Type};
use juggledb_storage::{Relation, State as Stored};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::facts::Claims;
use super::{Block, Catalog, State};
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
    /// `last` is the state of the last commit, and `blobs` are its blobs.
    pub fn to_stored(&self, last: &State, mut blobs: BTreeMap<Name, Arc<[u8]>>) -> Stored {
        if !Arc::ptr_eq(&self.catalog, &last.catalog) {
            blobs.retain(|name, _| !name.starts_with(BLOCK));
            blobs.insert(PREDICATES.into(), json(&stored_predicates(&self.catalog)));
            for (name, block) in self.catalog.blocks() {
                let states = block.states.iter().map(Name::to_string).collect();
                blobs.insert(
                    format!("{BLOCK}{name}").into(),
                    json(&StoredBlock { text: block.text(), states }),
                );
            }
        }
        if !self.derived.has_recipes_of(&last.derived) {
            blobs.retain(|name, _| !name.starts_with(UPKEEP));
            let recipes = self.derived.recipes().filter(|(pred, _)| pred.named().is_some());
            blobs.extend(recipes.map(|(pred, recipe)| (format!("{UPKEEP}{pred}").into(), json(recipe))));
        }

        let mut relations = BTreeMap::new();
        let mut put = |name: String, rows: &Relation| {
            if !rows.is_empty() {
                relations.insert(name.into(), rows.clone());
            }
        };
        self.facts.tables.iter().for_each(|(pred, table)| put(format!("facts/{pred}"), &table.rows));
        for (pred, claims) in &self.facts.claims {
            put(format!("pinned/{pred}"), &claims.pinned);
            claims.stated.iter().for_each(|(block, rows)| put(format!("stated/{pred}/{block}"), rows));
        }
        self.derived.tables().iter().for_each(|(name, table)| put(derived_name(name), &table.rows));
        Stored { relations, blobs }
    }

    /// Reads no rows.
    pub fn from_stored(stored: &Stored) -> Result<State> {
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
        let mut state = State::default();
        for (pred, schema) in &catalog.schemas {
            state.facts.tables.insert(pred.clone(), table(format!("facts/{pred}"), &schema.types)?);
        }
        for (name, block) in catalog.blocks() {
            for pred in &block.states {
                let schema =
                    catalog.schemas.get(pred).ok_or_else(|| damaged(format!("`{pred}` is missing")))?;
                let pinned = table(format!("pinned/{pred}"), &schema.types)?.rows;
                let claims = state.facts.claims.entry(pred.clone());
                let claims = claims.or_insert(Claims { stated: BTreeMap::new(), pinned });
                claims
                    .stated
                    .insert(name.clone(), table(format!("stated/{pred}/{name}"), &schema.types)?.rows);
            }
        }
        let recipe = |pred: &Pred| match stored.blobs.get(format!("{UPKEEP}{pred}").as_str()) {
            Some(blob) => serde_json::from_slice(blob).ok(),
            None => pred.named().is_none().then(StoredPlan::plain),
        };
        let derived = |pred: &Pred, types: &[Type]| table(derived_name(pred), types);
        state.derived = Derived::restore(catalog.strata(), &catalog.schemas, &recipe, &derived)?;
        state.catalog = Arc::new(catalog);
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
