//! Juggle: an embedded, persistent Datalog database.
//!
//! A [`Database`] holds facts and rules, and keeps what the rules derive current at every commit.
//!
//! ```
//! use juggledb::Database;
//!
//! let db = Database::in_memory(); // or Database::open("graph.db")?
//! db.install("paths", "edge(x, y) -> int(x), int(y).
//!                      path(x, y) <- edge(x, y) ; path(x, z), edge(z, y).")?;
//!
//! let mut tx = db.begin()?;
//! tx.insert("edge", [(1, 2), (2, 3)])?;
//! tx.commit()?;
//!
//! let reached: Vec<(i64,)> = db.query("?- path($from, y).").param("from", 1).fetch()?;
//! assert_eq!(reached, [(2,), (3,)]);
//! # Ok::<(), juggledb::Error>(())
//! ```
//!
//! | To | Use |
//! | --- | --- |
//! | Run a program as one transaction | [`Database::run`] with a [`Program`] |
//! | Run one with no database | [`evaluate`] |
//! | Change rows in bulk, or in several calls | [`Database::begin`] and [`Transaction`] |
//! | Ask, once or many times | [`Query`], [`Prepared`] |
//! | Read one state, list it, explain or dump | [`Snapshot`] |
//! | Limit a call, watch it, or allow it files | [`Options`] |
//!
//! The library never prints or exits, and installs no allocator or signal handler.
//!
//! The features `files`, `infer` and `sql` are on by default, and `parquet` and `zstd` are not. An import or
//! an export that needs one which is off is an [`Unsupported`](ErrorKind::Unsupported) error.
#![warn(missing_docs)]
// Parts of the engine serve one feature alone. What serves none still shows in a build with them all.
#![cfg_attr(
    not(all(feature = "files", feature = "infer", feature = "sql")),
    allow(dead_code, unused_imports)
)]

mod api;
mod catalog;
mod context;
mod control;
mod error;
mod exec;
mod explain;
mod faq;
#[cfg_attr(not(feature = "files"), path = "formats/absent.rs")]
mod formats;
#[cfg(feature = "infer")]
pub mod infer;
mod maintain;
mod plan;
mod rewrite;
mod sorted;
#[cfg(feature = "sql")]
pub mod sql;
mod table;
mod text;
mod trace;
mod tracked;
mod transaction;

pub use api::{
    Answer, Block, Column, DataType, Database, Datum, Options, Outcome, Predicate, Prepared, Profile,
    Program, Query, Row, RuleProfile, Snapshot, Timings, Transaction, Type, Value, Verified, decode_program,
    evaluate, is_complete,
};
pub use control::{Cancel, Progress};
pub use error::{Error, ErrorKind, Result};
pub use explain::ExplainFormat;
