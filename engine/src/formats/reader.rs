//! The readers of all formats behind one front.

use juggledb_lang::ir::Type;

use super::cell::Sink;
use super::columns::{Request, Shape};
use super::delimited::Delimited;
use super::fault::Outcome;
use super::input::Input;
use super::json::Json;
use super::matrix::Matrix;
use super::number::Mark;
use super::options::{Format, Options};
#[cfg(feature = "parquet")]
use super::parquet::Parquet;
use super::pipeline::Flow;
use super::scan::scan;

/// A file whose top has been read: it is known where its rows start and how they are split.
pub(super) enum Reader {
    Delimited(Delimited),
    Json(Json),
    Matrix(Matrix),
    #[cfg(feature = "parquet")]
    Parquet(Parquet),
}

impl Reader {
    pub fn open(input: &Input, format: Format, request: Request) -> Outcome<(Reader, Shape)> {
        match format {
            Format::Csv | Format::Tsv | Format::Facts | Format::Text => {
                Delimited::open(input, format, request).map(|(file, shape)| (Reader::Delimited(file), shape))
            }
            Format::Json | Format::JsonLines => {
                Json::open(input, format, request).map(|(file, shape)| (Reader::Json(file), shape))
            }
            Format::MatrixMarket => {
                Matrix::open(input, request).map(|(file, shape)| (Reader::Matrix(file), shape))
            }
            #[cfg(feature = "parquet")]
            Format::Parquet => {
                Parquet::open(input, request).map(|(file, shape)| (Reader::Parquet(file), shape))
            }
            #[cfg(not(feature = "parquet"))]
            Format::Parquet => Err(super::fault::no_parquet().into()),
        }
    }

    /// The type of the file's column, if the format states it.
    pub fn stated_type(&self, position: usize) -> Option<Type> {
        match self {
            Reader::Delimited(_) | Reader::Json(_) => None,
            Reader::Matrix(matrix) => Some(matrix.column_type(position)),
            #[cfg(feature = "parquet")]
            Reader::Parquet(parquet) => parquet.column_type(position),
        }
    }

    /// The mark that is asked for, in the formats that leave it open.
    pub fn decimal_mark(&self, options: &Options) -> Option<Mark> {
        options.decimal.filter(|_| matches!(self, Reader::Delimited(_)))
    }

    /// Fills sinks from the file's pieces, and calls `merge` with each sink and its offset, in order.
    pub fn scan<S: Sink>(
        &self,
        input: &Input,
        new_sink: impl Fn() -> S + Sync,
        merge: impl FnMut(&mut S, u64) -> Outcome<Flow> + Send,
    ) -> Outcome<()> {
        match self {
            Reader::Delimited(delimited) => scan(input, delimited, new_sink, merge),
            Reader::Json(json) => scan(input, json, new_sink, merge),
            Reader::Matrix(matrix) => matrix.scan(input, new_sink, merge),
            #[cfg(feature = "parquet")]
            Reader::Parquet(parquet) => parquet.scan(input, new_sink, merge),
        }
    }
}
