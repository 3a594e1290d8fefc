//! Descriptions of what a database holds. Making one reads no rows.

use juggledb_lang::ir::{Name, Schema};

use super::Column;
use crate::catalog::{self, State};

/// A relation or a function.
///
/// ```
/// let db = juggledb::Database::in_memory();
/// db.run("road[from, to] = km -> int(from), int(to), float(km). +road[1, 2] = 3.5.")?;
/// let road = db.snapshot().predicate("road").unwrap();
/// assert_eq!((road.is_function(), road.rows()), (true, 1));
/// assert_eq!((road.columns()[2].name(), road.columns()[2].data_type()), ("km", juggledb::DataType::Float));
/// # Ok::<(), juggledb::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Predicate {
    schema: Schema,
    columns: Vec<Column>,
    rows: usize,
    facts: usize,
    rules: Vec<String>,
}

impl Predicate {
    pub(super) fn of(name: &str, state: &State) -> Option<Predicate> {
        let schema = state.catalog.schemas.get(name).filter(|_| !juggledb_lang::is_helper(name))?.clone();
        let made_up = || (1..=schema.types.len()).map(|number| Name::from(format!("c{number}"))).collect();
        let rules = state.catalog.rules();
        Some(Predicate {
            columns: Column::list(schema.names.clone().unwrap_or_else(made_up), &schema.types),
            rows: state.table(&name.into())?.len(),
            facts: state.facts.tables().get(name)?.len(),
            rules: rules
                .filter(|each| &**each.rule.head.pred.name() == name)
                .map(|each| each.text.clone())
                .collect(),
            schema,
        })
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.schema.name
    }

    /// Its columns, a function's value last. They are named by its declaration, its
    /// import or its first rule, and failing those `c1`, `c2` and so on.
    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// Whether it has one value for each key.
    pub fn is_function(&self) -> bool {
        self.schema.is_function
    }

    /// Its number of rows, stored and derived.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// Its number of stored facts.
    pub fn facts(&self) -> usize {
        self.facts
    }

    /// The rules that derive it, each on one line.
    pub fn rules(&self) -> &[String] {
        &self.rules
    }

    /// A declaration of it.
    pub fn declaration(&self) -> String {
        self.schema.to_string()
    }
}

/// Rules and constraints that were installed together.
#[derive(Clone, Debug)]
pub struct Block {
    name: Name,
    rules: Vec<String>,
    constraints: Vec<String>,
}

impl Block {
    pub(super) fn of(name: &Name, block: &catalog::Block) -> Block {
        Block {
            name: name.clone(),
            rules: block.rules.iter().filter(|each| !each.is_helper).map(|each| each.text.clone()).collect(),
            constraints: block.constraints.iter().map(|each| each.text.clone()).collect(),
        }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its rules, each on one line and with one head.
    pub fn rules(&self) -> &[String] {
        &self.rules
    }

    /// Its constraints, each on one line.
    pub fn constraints(&self) -> &[String] {
        &self.constraints
    }
}
