//! The `FROM` and `WHERE` of a query, and the variables that they bind.

use std::collections::BTreeMap;

use juggledb_lang::ir::Var;

use super::script::{UNIT, clause};
use super::value::Sql;
use crate::error::{Error, ErrorKind, Result};

/// Some bindings.
#[derive(Clone, Default)]
pub(super) struct Select {
    from: Vec<String>,
    pub conditions: Vec<String>,
    /// None of these is NULL or NaN in a row that meets the conditions.
    pub vars: BTreeMap<Var, Sql>,
    /// It refers to an outer query.
    pub is_correlated: bool,
}

impl Select {
    /// The rows of one table, whose columns the variables are.
    pub fn of(table: String, vars: BTreeMap<Var, Sql>) -> Select {
        Select { from: vec![table], vars, ..Select::default() }
    }

    pub fn var(&self, var: Var) -> Result<Sql> {
        self.vars.get(&var).cloned().ok_or_else(no_order)
    }

    pub fn texts(&self, vars: &[Var]) -> Result<Vec<String>> {
        vars.iter().map(|&var| Ok(self.var(var)?.wide())).collect()
    }

    /// Drops the rows at which `value` is NULL.
    pub fn require(&mut self, value: Sql) -> Sql {
        self.conditions.extend(value.may_be_null.then(|| format!("{} IS NOT NULL", value.text)));
        Sql { may_be_null: false, ..value }
    }

    /// Adds a join that cannot come first.
    pub fn extend(&mut self, join: String) {
        if self.from.is_empty() {
            self.from.push(format!("(SELECT 1 AS {UNIT}) AS t0"));
        }
        self.from.push(join);
    }

    /// Its `FROM` and `WHERE`, each on new lines.
    pub fn clauses(&self) -> String {
        clause("FROM", &self.from, "\n") + &clause("WHERE", &self.conditions, "\n  AND ")
    }

    pub fn join(&mut self, table: String, on: Vec<String>) {
        if self.from.is_empty() || self.is_correlated || on.is_empty() {
            self.from.push(if self.from.is_empty() { table } else { format!("CROSS JOIN {table}") });
            self.conditions.extend(on);
        } else {
            self.from.push(format!("JOIN {table} ON {}", on.join(" AND ")));
        }
    }

    pub fn exists(&self) -> String {
        let conditions = clause("WHERE", &self.conditions, " AND ").replace('\n', " ");
        format!("EXISTS (SELECT 1 FROM {}{conditions})", self.from.join(" "))
    }

    pub fn inner(&self) -> Select {
        Select { vars: self.vars.clone(), is_correlated: true, ..Select::default() }
    }

    pub fn has(&self, var: &Var) -> bool {
        self.vars.contains_key(var)
    }
}

pub(super) fn no_order() -> Error {
    Error::new(ErrorKind::Unsupported, "no order of joins binds every variable")
}
