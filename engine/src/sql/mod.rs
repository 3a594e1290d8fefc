//! A program as SQL, for tables that live in DuckDB, PostgreSQL or Spark.
//!
//! ```
//! use juggledb::Database;
//! use juggledb::sql::{Dialect, Target};
//!
//! let walks = "edge(x, y) -> int(x), int(y).
//!              _[] += 1 <- edge(a, b), edge(b, c), edge(c, d).";
//! let target = Target::new(Dialect::Spark).rows("edge", 1_000_000_000);
//! let script = Database::in_memory().snapshot().sql(walks, &target)?;
//! assert!(script.contains("FROM `edge`") && script.contains("GROUP BY"));
//! # Ok::<(), juggledb::Error>(())
//! ```

// What holds of everything that is printed:
//
// - A relation is a set with no NULL and no NaN. Its ints are BIGINT, and its strings compare by code point.
// - In an expression, NULL is "no value". So an optional value is a list: empty for null, and else of one element.
// - A decimal is a BIGINT of its units. Only tables and answers have NULL for null, and DECIMAL.
// - Whatever a plan takes for granted (a function's key, a finite float) is checked where it is read.
// - No name or literal holds a line break, so a `;` at a line's end always ends a statement.

mod body;
mod builtins;
mod calendar;
mod dialect;
mod expr;
mod fold;
mod loops;
mod predicate;
mod program;
mod recursion;
mod script;
mod select;
mod step;
mod value;
mod writer;

use std::collections::BTreeMap;

pub(crate) use self::program::print;
pub(crate) use self::writer::Input;

/// The engine that is to run a script.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Dialect {
    /// DuckDB.
    DuckDb,
    /// PostgreSQL.
    Postgres,
    /// Spark SQL.
    Spark,
}

/// Where a script will run, and what is known of the tables there. See [`Snapshot::sql`](crate::Snapshot::sql).
#[derive(Clone, Debug)]
#[must_use]
pub struct Target {
    dialect: Dialect,
    rows: BTreeMap<String, u64>,
    has_loops: bool,
}

impl Target {
    /// An engine with tables of unknown size.
    pub fn new(dialect: Dialect) -> Target {
        Target { dialect, rows: BTreeMap::new(), has_loops: dialect == Dialect::Spark }
    }

    /// Says that a predicate has a table, of about this many rows. The count only ranks plans.
    pub fn rows(mut self, predicate: &str, count: u64) -> Target {
        self.rows.insert(predicate.into(), count);
        self
    }

    /// Prints recursion as `start`, `round` and `test` statements, for a runner to repeat, and not as
    /// `WITH RECURSIVE`, which has linear recursion only. Spark always gets these.
    pub fn loops(mut self) -> Target {
        self.has_loops = true;
        self
    }
}
