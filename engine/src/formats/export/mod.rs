//! From a table to a file that imports as the same tuples.
//!
//! What a format or an encoding cannot hold is an error, never an approximation.

mod delimited;
mod json;
mod matrix;
mod output;

use std::fs::File;
use std::io::Write;
use std::path::Path;

use juggledb_lang::ir::Schema;

use super::compression::Compression;
use super::fault::{io_error, placed};
use super::options::{Format, Options};
use super::rows::{Rows, Stop};
use super::staged::Staged;
use crate::context::Context;
use crate::error::Result;
use crate::sorted::SortedRows;
use output::Output;

/// Writes the rows beside `path`. Nothing has that name until the result is published.
pub(crate) fn export(
    path: &Path,
    options: &Options,
    schema: &Schema,
    rows: &SortedRows,
    cx: Context,
) -> Result<Staged> {
    let stage = || {
        let format = options.format(Format::of_name(path))?;
        let (staged, file) = Staged::create(path)?;
        let rows = Rows::new(schema, rows, cx);
        rows.check_apart_from(&options.nulls, matches!(format, Format::Csv | Format::Tsv | Format::Text))?;
        let text = |file: &mut dyn Write| {
            write_text(&rows, format, options, Output::new(file, options.encoding, cx.control))
        };
        match (format, Compression::of_name(path)) {
            (Format::Parquet, Some(compression)) => {
                return Err(Stop::cannot(format!(
                    "Parquet is compressed inside, and takes no {}",
                    compression.name()
                )));
            }
            (Format::Parquet, None) => write_parquet(&rows, &file)?,
            (_, Some(compression)) => compression.encode(&file, text)?,
            (_, None) => text(&mut &file)?,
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
        Format::MatrixMarket => matrix::write(rows, options.size, &mut output)?,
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
    Err(super::fault::lacks_feature("parquet").into())
}
