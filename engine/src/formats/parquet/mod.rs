//! Reads and writes Parquet files with flat columns.

mod arrow;
mod column;
mod meaning;
mod read;
mod write;

pub(super) use read::Parquet;
pub(super) use write::write;
