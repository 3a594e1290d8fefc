//! Import and export: files to tables, and tables to files.
//!
//! What stays true:
//!
//! - Nothing is misread in silence. What a file does not settle is an error that names the option
//!   which does, and whatever is left out or merged is counted in a notice.
//! - An import's words, string ids included, do not depend on the number of threads.
//! - An export appears whole or not at all, and importing it gives the same tuples.
//!
//! A format's reader ([`reader`]) hands rows of cells ([`cell`]) to a sink: [`load`] turns them into
//! columns of words, and [`guess`] into types. Paths arrive resolved and permitted.

mod cell;
mod columns;
mod delimited;
mod encoding;
mod export;
mod fault;
mod guess;
mod import;
mod input;
mod json;
mod load;
mod matrix;
mod number;
mod options;
#[cfg(feature = "parquet")]
mod parquet;
mod pipeline;
mod reader;
mod rows;
mod scan;
mod staged;
#[cfg(test)]
mod tests;

pub(crate) use encoding::decode_program;
pub(crate) use export::export;
pub(crate) use import::{import, sniff};
pub(crate) use options::{Options, Setting};
pub(crate) use staged::Staged;
