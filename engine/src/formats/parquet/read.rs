//! Reads the chosen columns of a Parquet file, row groups in parallel.

use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use juggledb_lang::decimal;
use juggledb_lang::ir::Type;
use parquet::basic::Compression;
use parquet::column::reader::get_column_reader;
use parquet::errors::ParquetError;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use parquet::file::serialized_reader::SerializedPageReader;

use super::arrow::duration_units;
use super::column::Decoder;
use super::meaning::Meaning;
use crate::formats::cell::{Cell, Sink};
use crate::formats::columns::{Heading, Request, Shape};
use crate::formats::fault::{Fault, Outcome, bad};
use crate::formats::guess::Stated;
use crate::formats::input::Input;
use crate::formats::options::Options;
use crate::formats::pipeline::{Flow, in_order};

const ROWS_AT_A_TIME: usize = 4096;

pub(in crate::formats) struct Parquet {
    metadata: ParquetMetaData,
    /// For each of the file's top-level fields, how it is read if it is picked.
    fields: Vec<Option<Field>>,
}

#[derive(Clone)]
struct Field {
    leaf: usize,
    label: String,
    meaning: Meaning,
    /// The type of the predicate's column, without any `?`.
    ty: Type,
    /// `None` if the file's statistics do not tell.
    has_nulls: Option<bool>,
    /// In finding types, a column whose nulls are known is not decoded.
    is_decoded: bool,
}

impl Parquet {
    pub fn open(input: &Input, request: Request) -> Outcome<(Parquet, Shape)> {
        let metadata = metadata(input)?;
        let (schema, header) = (metadata.file_metadata().schema_descr(), header(&metadata));
        let mut shape = request.shape(Some(&header), header.len()).map_err(Fault::InFile)?;
        let mut flat_leaves = vec![None; header.len()];
        for leaf in (0..schema.num_columns()).filter(|&leaf| schema.column(leaf).max_rep_level() == 0) {
            flat_leaves[schema.get_column_root_idx(leaf)] =
                schema.get_column_root(leaf).is_primitive().then_some(leaf);
        }
        let units = duration_units(metadata.file_metadata());
        let mut fields = vec![None; header.len()];
        for (index, pick) in shape.picks.iter().enumerate() {
            let Some(position) = pick.position() else { continue };
            let (label, ty) = (pick.label(), request.schema.map(|schema| schema.types[index].required()));
            let Some((leaf, mut meaning)) =
                flat_leaves[position].and_then(|leaf| Some((leaf, Meaning::of(&schema.column(leaf))?)))
            else {
                let error = bad(format!("{label} is nested, or of a type that has no counterpart here"));
                return Err(Fault::InFile(error.with_hint("choose the other columns with `columns`")));
            };
            if let Some(unit) = units.get(&header[position]).filter(|_| meaning == Meaning::Signed) {
                let keeps_unit = ty == Some(Type::Int);
                if !keeps_unit {
                    meaning = Meaning::Decimal { scale: unit.digits };
                }
                let unit = if keeps_unit { unit.name } else { "seconds" };
                shape.notices.push(format!("{label} is a duration, and is read as a number of {unit}"));
            }
            let is_exact = request.options.finds_dates()
                && schema.column(leaf).type_precision() <= decimal::MAX_PLACES.into();
            let has_nulls = has_nulls(&metadata, leaf, meaning, request.options);
            let is_decoded = ty.is_some() || has_nulls.is_none();
            let ty = ty.unwrap_or(if is_exact && !units.contains_key(&header[position]) {
                meaning.exact_type()
            } else {
                meaning.ty()
            });
            fields[position] = Some(Field { leaf, label, meaning, ty, has_nulls, is_decoded });
        }
        Ok((Parquet { metadata, fields }, shape))
    }

    pub fn heading(input: &Input) -> Outcome<Heading> {
        Ok(Heading::Names(header(&metadata(input)?)))
    }

    pub fn stated(&self, position: usize) -> Option<Stated> {
        self.fields[position].as_ref().map(|field| Stated { ty: field.ty, has_nulls: field.has_nulls })
    }

    /// Offsets count rows.
    pub fn scan<S: Sink>(
        &self,
        input: &Input,
        new_sink: impl Fn() -> S + Sync,
        mut merge: impl FnMut(&mut S, u64) -> Outcome<Flow> + Send,
    ) -> Outcome<()> {
        let groups = self.metadata.row_groups();
        if groups.is_empty() {
            return Ok(());
        }
        let (mut next, mut rows) = (0, 0_u64);
        in_order(
            input.control.threads().min(groups.len()),
            || (new_sink(), 0, 0),
            |(_, group, first_row)| {
                (*group, *first_row) = (next, rows);
                rows = rows.saturating_add(groups[next].num_rows().max(0) as u64);
                next += 1;
                Ok(Flow::until(next == groups.len()))
            },
            |(sink, group, first_row)| {
                self.read_group(input, *group, sink).map_err(|fault| fault.shifted(*first_row))
            },
            |(sink, _, first_row)| merge(sink, *first_row),
        )
    }

    fn read_group(&self, input: &Input, group: usize, sink: &mut impl Sink) -> Outcome<()> {
        // Handles to one open file would share its position with other threads.
        let file = Arc::new(input.file()?);
        let rows = self.metadata.row_group(group).num_rows().max(0) as usize;
        let decoder = |field: &Field| guarded(&field.label, || self.decoder(&file, group, rows, field));
        let fields = || self.fields.iter().map(|field| field.as_ref().filter(|field| field.is_decoded));
        let decoders = fields().map(|field| field.map(decoder).transpose());
        let mut decoders: Vec<Option<Decoder>> = decoders.collect::<Outcome<_>>()?;
        for first in (0..rows).step_by(ROWS_AT_A_TIME) {
            input.control.check()?;
            let count = ROWS_AT_A_TIME.min(rows - first);
            for (decoder, field) in decoders.iter_mut().flatten().zip(fields().flatten()) {
                guarded(&field.label, || decoder.advance(count))?;
            }
            for row in 0..count {
                sink.row(first + row, |position| {
                    decoders[position].as_ref().map_or(Cell::Null, |cells| cells.cell(row))
                })?;
            }
        }
        Ok(())
    }

    fn decoder(
        &self,
        file: &Arc<File>,
        group: usize,
        rows: usize,
        field: &Field,
    ) -> Result<Decoder, ParquetError> {
        let chunk = self.metadata.row_group(group).column(field.leaf);
        if chunk.compression() == Compression::LZO {
            let why = "it is compressed with LZO; write it with Snappy, gzip, Brotli, LZ4 or zstd";
            return Err(ParquetError::General(why.to_owned()));
        }
        if chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset()) < 0
            || chunk.compressed_size() < 0
        {
            return Err(ParquetError::General("its place in the file is damaged".to_owned()));
        }
        let pages = SerializedPageReader::new(Arc::clone(file), chunk, rows, None)?;
        let reader = get_column_reader(chunk.column_descr_ptr(), Box::new(pages));
        Ok(Decoder::new(reader, chunk.column_descr().max_def_level(), field.meaning, field.ty))
    }
}

/// What the statistics say of a column. They do not count a float's NaN, or what the option `null` names.
fn has_nulls(metadata: &ParquetMetaData, leaf: usize, meaning: Meaning, options: &Options) -> Option<bool> {
    if options.skips_missing {
        return Some(false);
    }
    let counts = metadata.row_groups().iter().map(|group| match group.columns().get(leaf)? {
        chunk if chunk.column_descr().max_def_level() == 0 => Some(0),
        chunk => chunk.statistics()?.null_count_opt(),
    });
    let has_nulls = counts.collect::<Option<Vec<u64>>>()?.iter().any(|&count| count > 0);
    let counts_all = options.nulls.is_empty() && !matches!(meaning, Meaning::Float | Meaning::Half);
    (has_nulls || counts_all).then_some(has_nulls)
}

fn metadata(input: &Input) -> Outcome<ParquetMetaData> {
    let file = input.file()?;
    guarded("the file", || ParquetMetaDataReader::new().parse_and_finish(&file))
}

fn header(metadata: &ParquetMetaData) -> Vec<String> {
    metadata.file_metadata().schema().get_fields().iter().map(|field| field.name().to_owned()).collect()
}

/// Runs a call into the Parquet crate, which meets some kinds of damage with a panic.
fn guarded<T>(what: &str, call: impl FnOnce() -> Result<T, ParquetError>) -> Outcome<T> {
    let why = match catch_unwind(AssertUnwindSafe(call)) {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(ParquetError::General(why))) => why,
        Ok(Err(error)) => error.to_string(),
        Err(_) => "it is damaged".to_owned(),
    };
    Err(Fault::InFile(bad(format!("{what} cannot be read as Parquet: {why}"))))
}
