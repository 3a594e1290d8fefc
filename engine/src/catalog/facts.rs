//! Stored facts, and on whose account each is there.
//!
//! A fact stays for as long as a block states it or it was inserted, and a delete ends both. Invariant:
//! a predicate's claims hold only rows of its table, and a row that no block states was inserted.

use std::collections::BTreeMap;

use juggledb_lang::ir::{Name, Schema};
use juggledb_storage::{Relation, Run, Trie};

use crate::error::Result;
use crate::table::Table;
use crate::tracked::TrackedMap;

#[derive(Clone, Default)]
pub(crate) struct Facts {
    pub(super) tables: TrackedMap<Name, Table>,
    /// Only of the predicates whose facts some block states.
    pub(super) claims: TrackedMap<Name, Claims>,
}

#[derive(Clone)]
pub(super) struct Claims {
    /// By block.
    pub stated: BTreeMap<Name, Relation>,
    /// The stated rows that were inserted as well.
    pub pinned: Relation,
}

impl Claims {
    /// Those of `rows` that some block states.
    pub fn stated_among(&self, rows: &Trie) -> Result<Trie> {
        let none = Trie::empty(rows.arity());
        self.stated.values().try_fold(none, |found, stated| Ok(found.union(&stated.among(rows)?)?))
    }
}

impl Facts {
    pub fn tables(&self) -> &TrackedMap<Name, Table> {
        &self.tables
    }

    /// Whether a predicate has facts that would stay without the block that states most of them.
    pub fn has_inserted(&self, pred: &str) -> bool {
        let held = self.tables.get(pred).map_or(0, Table::len);
        let Some(claims) = self.claims.get(pred) else { return held > 0 };
        !claims.pinned.is_empty() || claims.stated.values().all(|stated| stated.len() < held)
    }

    /// Gives a predicate an empty table, in place of any that it has.
    pub fn reset(&mut self, schema: &Schema) {
        self.remove(&schema.name);
        self.tables.insert(schema.name.clone(), Table::empty(&schema.types));
    }

    pub fn remove(&mut self, pred: &Name) {
        self.tables.remove(pred);
        self.claims.remove(pred);
    }

    /// Deletes rows, then inserts rows. Returns what that changed.
    pub fn update(&mut self, pred: &Name, insert: &Trie, delete: &Trie) -> Result<Run> {
        if let Some(claims) = self.claims.get_mut(pred) {
            let none = Trie::empty(insert.arity());
            for stated in claims.stated.values_mut() {
                change(stated, &none, delete)?;
            }
            let pinned = claims.stated_among(insert)?;
            change(&mut claims.pinned, &pinned, delete)?;
        }
        change(self.rows_mut(pred), insert, delete)
    }

    /// Makes `rows` all that a block states of a predicate, or with `None` ends its claim.
    pub fn restate(&mut self, pred: &Name, block: &Name, rows: Option<&Trie>) -> Result<Run> {
        let held = self.rows_mut(pred).clone();
        let none = Trie::empty(held.arity());
        let unclaimed = || Claims { stated: BTreeMap::new(), pinned: none.clone().into() };
        let mut claims = self.claims.remove(pred).unwrap_or_else(unclaimed);
        let mut own = claims.stated.remove(block).unwrap_or_else(|| none.clone().into());
        let before = own.flat()?;
        let moved = change(&mut own, rows.unwrap_or(&none), &before)?;

        let only_here = |rows: &Trie| Ok::<_, crate::Error>(rows.difference(&claims.stated_among(rows)?)?);
        let (claimed, released) = (only_here(&moved.added)?, only_here(&moved.removed)?);
        let pins = change(&mut claims.pinned, &held.among(&claimed)?, &released)?;
        if rows.is_some() {
            claims.stated.insert(block.clone(), own);
        }
        if !claims.stated.is_empty() {
            self.claims.insert(pred.clone(), claims);
        }
        change(self.rows_mut(pred), &claimed, &released.difference(&pins.removed)?)
    }

    fn rows_mut(&mut self, pred: &Name) -> &mut Relation {
        &mut self.tables.get_mut(pred).expect("every predicate has a table of facts").rows
    }
}

fn change(rows: &mut Relation, add: &Trie, remove: &Trie) -> Result<Run> {
    let run = rows.effective(add, remove)?;
    *rows = rows.with(run.clone())?;
    Ok(run)
}
