//! Runs a flat step over dense factors as loops over tables.

use juggledb_lang::ir::Rule;

use crate::error::Result;
use crate::table::{Context, Table, Tables};

/// The step's head tuples, or `None` if it is better left to the join.
pub(crate) fn run(_step: &Rule, _tables: &Tables, _cx: Context) -> Result<Option<Table>> {
    Ok(None)
}
