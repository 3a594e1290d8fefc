//! Juggle: an embedded, persistent Datalog database.

mod control;
mod demand;
mod dense;
mod error;
mod explain;
mod faq;
mod formats;
mod plan;
mod table;

pub use control::{Cancel, Progress};
pub use error::{Error, ErrorKind, Result};
