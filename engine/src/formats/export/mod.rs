//! From a table to a file that imports as the same tuples.
//!
//! What a format or an encoding cannot hold is an error, never an approximation.

mod delimited;
mod json;
mod matrix;
mod output;

use std::fs::File;
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;
use juggledb_lang::ir::Schema;

use super::fault::{io_error, placed};
use super::options::{Format, Options, has_gzip_extension};
use super::rows::{Rows, Stop};
use super::staged::Staged;
use crate::context::Context;
use crate::error::Result;
use crate::table::Table;
use output::Output;

/// Writes the table beside `path`. Nothing has that name until the result is published.
pub(crate) fn export(
    path: &Path,
    options: &Options,
    schema: &Schema,
    table: &Table,
    cx: Context,
) -> Result<Staged> {
    let stage = || {
        let (staged, file) = Staged::create(path)?;
        let rows = Rows::new(schema, table, cx)?;
        match (options.format(path), has_gzip_extension(path)) {
            (Format::Parquet, true) => {
                return Err(Stop::cannot("Parquet is compressed inside, and takes no gzip"));
            }
            (Format::Parquet, false) => write_parquet(&rows, &file)?,
            (format, true) => {
                let mut gzip = GzEncoder::new(&file, Compression::new(3));
                write_text(&rows, format, options, Output::new(&mut gzip, options.encoding, cx.control))?;
                gzip.finish()?;
            }
            (format, false) => {
                write_text(&rows, format, options, Output::new(&mut &file, options.encoding, cx.control))?;
            }
        }
        file.sync_all()?;
        Ok(staged)
    };
    stage().map_err(|stop| match stop {
        Stop::Io(error) => io_error("write", &path.display().to_string(), &error),
        Stop::Unfit(error) => {
            placed(&format!("cannot export `{}` to {}", schema.name, path.display()), &error)
        }
        Stop::Other(error) => error,
    })
}

fn write_text(rows: &Rows, format: Format, options: &Options, mut output: Output) -> Result<(), Stop> {
    match format {
        Format::Json | Format::JsonLines => json::write(rows, format == Format::Json, &mut output)?,
        Format::MatrixMarket => matrix::write(rows, &mut output)?,
        _ => delimited::write(rows, format, options, &mut output)?,
    }
    output.flush()
}

#[cfg(feature = "parquet")]
fn write_parquet(rows: &Rows, file: &File) -> Result<(), Stop> {
    super::parquet::write(rows, file)
}

#[cfg(not(feature = "parquet"))]
fn write_parquet(_: &Rows, _: &File) -> Result<(), Stop> {
    Err(super::fault::no_parquet().into())
}
