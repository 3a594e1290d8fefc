//! The readers of all formats behind one front.

use super::cell::Sink;
use super::columns::{Heading, Request, Shape};
use super::delimited::Delimited;
use super::fault::{Fault, Outcome};
use super::guess::Stated;
use super::input::Input;
use super::json::{Frame, Json};
use super::matrix::{Matrix, Summed};
use super::nulls::Nulls;
use super::number::Mark;
use super::options::{Format, Options};
#[cfg(feature = "parquet")]
use super::parquet::Parquet;
use super::pipeline::Flow;
use super::scan::scan;
use crate::error::Result;

/// A file whose top has been read: it is known where its rows start and how they are split.
pub(super) enum Reader {
    Delimited(Delimited),
    Json(Json),
    Frame(Frame),
    Matrix(Matrix),
    Summed(Summed),
    #[cfg(feature = "parquet")]
    Parquet(Parquet),
}

/// Runs `read`, and again if the file turns out to be Windows-1252 or to have more keys than at its top.
/// An error gets the file's name and its line.
pub(super) fn with_retries<T>(
    input: &mut Input,
    format: Format,
    mut request: Request,
    read: impl Fn(&Input, Request) -> Outcome<T>,
) -> Result<T> {
    let mut attempts = || {
        if format != Format::Parquet {
            input.recognise_text(request.options.encoding)?;
        }
        loop {
            match read(input, request) {
                Err(Fault::Undecodable(_)) if input.fall_back_to_western()? => {}
                Err(Fault::UnseenKey) if !request.has_late_keys => request.has_late_keys = true,
                outcome => return outcome,
            }
        }
    };
    attempts().map_err(|fault| input.explain(fault))
}

impl Reader {
    pub fn open(input: &Input, format: Format, request: Request) -> Outcome<(Reader, Shape)> {
        let (reader, mut shape) = Reader::of_format(input, format, request)?;
        shape.nulls = Nulls::new(format, request.options, request.is_declared);
        shape.nulls.ignores_quotes =
            matches!(&reader, Reader::Delimited(file) if file.has_quoted_header) && shape.quotes_everything;
        Ok((reader, shape))
    }

    fn of_format(input: &Input, format: Format, request: Request) -> Outcome<(Reader, Shape)> {
        match format {
            Format::Csv | Format::Tsv | Format::Facts | Format::Text | Format::Escaped => {
                Delimited::open(input, format, request).map(|(file, shape)| (Reader::Delimited(file), shape))
            }
            Format::Json | Format::JsonLines => match Frame::read(input, format, request)? {
                Some(frame) => frame.shape(request).map(|shape| (Reader::Frame(frame), shape)),
                None => Json::open(input, format, request).map(|(file, shape)| (Reader::Json(file), shape)),
            },
            Format::MatrixMarket => {
                Matrix::open(input, request).map(|(file, shape)| (Reader::Matrix(file), shape))
            }
            #[cfg(feature = "parquet")]
            Format::Parquet => {
                Parquet::open(input, request).map(|(file, shape)| (Reader::Parquet(file), shape))
            }
            #[cfg(not(feature = "parquet"))]
            Format::Parquet => Err(super::fault::lacks_feature("parquet").into()),
        }
    }

    /// What the file calls its columns, whichever of them are wanted.
    pub fn heading(input: &Input, format: Format, request: Request) -> Outcome<Heading> {
        match format {
            Format::Csv | Format::Tsv | Format::Facts | Format::Text | Format::Escaped => {
                Delimited::heading(input, format, request)
            }
            Format::Json | Format::JsonLines => match Frame::read(input, format, request)? {
                Some(frame) => Ok(Heading::Names(frame.names)),
                None => Json::heading(input, format, request),
            },
            Format::MatrixMarket => Ok(Heading::Unnamed),
            #[cfg(feature = "parquet")]
            Format::Parquet => Parquet::heading(input),
            #[cfg(not(feature = "parquet"))]
            Format::Parquet => Err(super::fault::lacks_feature("parquet").into()),
        }
    }

    /// What the format states of the file's column, if it has types.
    pub fn stated(&self, position: usize) -> Option<Stated> {
        match self {
            Reader::Delimited(_) | Reader::Json(_) | Reader::Frame(_) | Reader::Summed(_) => None,
            Reader::Matrix(matrix) => {
                Some(Stated { ty: matrix.column_type(position), has_nulls: Some(false) })
            }
            #[cfg(feature = "parquet")]
            Reader::Parquet(parquet) => parquet.stated(position),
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
            Reader::Frame(frame) => frame.scan(new_sink(), merge).map_err(Fault::by_row),
            Reader::Matrix(matrix) => matrix.scan(input, new_sink, merge),
            Reader::Summed(entries) => entries.scan(new_sink(), merge),
            #[cfg(feature = "parquet")]
            Reader::Parquet(parquet) => parquet.scan(input, new_sink, merge).map_err(Fault::by_row),
        }
    }

    /// What there is to say of the file once it has been scanned.
    pub fn notice(&self) -> Option<String> {
        match self {
            Reader::Delimited(delimited) => delimited.notice(),
            Reader::Matrix(matrix) => matrix.notice(),
            _ => None,
        }
    }
}
