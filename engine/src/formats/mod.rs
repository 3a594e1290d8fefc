//! Import and export: files to tables, and tables to files.
//!
//! What stays true:
//!
//! - Nothing is misread in silence. What a file does not settle is an error that names the option
//!   which does, and whatever is left out or merged is counted in a notice.
//! - An import's words, string ids included, do not depend on the number of threads.
//! - An export appears whole or not at all, and importing it gives the same tuples.
//!
//! An import's path is a [`dataset`] of files, which [`unite`] makes one table of. A format's [`reader`]
//! hands rows of cells ([`cell`]) to a sink: [`load`] turns them into columns of words, and [`guess`]
//! into types.

mod cell;
mod columns;
mod compression;
mod dataset;
mod dates;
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
mod names;
mod nulls;
mod number;
mod options;
#[cfg(feature = "parquet")]
mod parquet;
mod pipeline;
mod reader;
mod rows;
mod scan;
mod sniff;
mod staged;
#[cfg(test)]
mod tests;
mod unite;

pub(crate) use dataset::Dataset;
pub(crate) use export::export;
pub(crate) use import::import;
pub(crate) use options::{Options, Setting};
pub(crate) use sniff::sniff;
pub(crate) use staged::Staged;
