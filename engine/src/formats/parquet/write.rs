//! Writes a Parquet file with a column for each of the predicate's. A complex is text.

use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use juggledb_lang::decimal::MAX_PLACES;
use juggledb_lang::ir::Type;
use parquet::basic::{Compression, LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::column::writer::ColumnWriter;
use parquet::data_type::ByteArray;
use parquet::errors::ParquetError;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::types::Type as Node;

use crate::formats::rows::{Rows, Stop, Value};

const GROUP_ROWS: usize = 1 << 17;
const ROWS_AT_A_TIME: usize = 4096;

pub(in crate::formats) fn write(rows: &Rows, file: impl Write + Send) -> Result<(), Stop> {
    if rows.types.is_empty() {
        return Err(Stop::cannot("Parquet has no rows without columns"));
    }
    let fields = rows.names.iter().zip(rows.types).map(|(name, ty)| {
        let (physical, logical) = match ty.required() {
            Type::Int | Type::Optional(_) => (Physical::INT64, None),
            Type::Float => (Physical::DOUBLE, None),
            Type::Boolean => (Physical::BOOLEAN, None),
            Type::String | Type::Complex => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
            Type::Date => (Physical::INT32, Some(LogicalType::Date)),
            Type::DateTime => (Physical::INT64, Some(LogicalType::timestamp(false, TimeUnit::MICROS))),
            Type::Decimal(places) => {
                (Physical::INT64, Some(LogicalType::decimal(places.into(), MAX_PLACES.into())))
            }
        };
        let repetition = if ty.is_optional() { Repetition::OPTIONAL } else { Repetition::REQUIRED };
        let mut field = Node::primitive_type_builder(name, physical).with_repetition(repetition);
        if let Type::Decimal(places) = ty.required() {
            field = field.with_precision(MAX_PLACES.into()).with_scale(places.into());
        }
        field.with_logical_type(logical).build().map(Arc::new)
    });
    let schema = Node::group_type_builder("schema").with_fields(fields.collect::<Result<_, _>>()?).build()?;
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let mut writer = SerializedFileWriter::new(file, Arc::new(schema), Arc::new(properties))?;
    for group in pieces(0..rows.len(), GROUP_ROWS) {
        let mut group_writer = writer.next_row_group()?;
        let mut column = 0;
        while let Some(mut column_writer) = group_writer.next_column()? {
            for piece in pieces(group.clone(), ROWS_AT_A_TIME) {
                rows.cx.control.check()?;
                write_values(
                    piece.map(|row| rows.value(row, column)).collect::<Result<_, _>>()?,
                    &mut column_writer,
                )?;
            }
            column_writer.close()?;
            column += 1;
        }
        group_writer.close()?;
    }
    writer.close()?;
    Ok(())
}

fn pieces(rows: Range<usize>, size: usize) -> impl Iterator<Item = Range<usize>> {
    rows.clone().step_by(size).map(move |start| start..rows.end.min(start + size))
}

/// The values are all of one type, or null.
fn write_values(values: Vec<Value>, writer: &mut SerializedColumnWriter) -> Result<(), ParquetError> {
    let levels: Vec<i16> = values.iter().map(|value| i16::from(!matches!(value, Value::Null))).collect();
    let (mut days, mut ints, mut floats) = (Vec::new(), Vec::new(), Vec::new());
    let (mut truths, mut texts) = (Vec::new(), Vec::new());
    for value in values {
        match value {
            Value::Int(int) | Value::DateTime(int) | Value::Decimal(int, _) => ints.push(int),
            Value::Date(day) => days.push(day as i32),
            Value::Float(float) => floats.push(float),
            Value::Boolean(truth) => truths.push(truth),
            Value::String(text) => texts.push(ByteArray::from(text)),
            Value::Complex(..) => texts.push(ByteArray::from(value.to_string().into_bytes())),
            Value::Null => {}
        }
    }
    // A required column ignores the levels.
    let levels = Some(&levels[..]);
    let written = match writer.untyped() {
        ColumnWriter::Int32ColumnWriter(column) => column.write_batch(&days, levels, None),
        ColumnWriter::Int64ColumnWriter(column) => column.write_batch(&ints, levels, None),
        ColumnWriter::DoubleColumnWriter(column) => column.write_batch(&floats, levels, None),
        ColumnWriter::BoolColumnWriter(column) => column.write_batch(&truths, levels, None),
        ColumnWriter::ByteArrayColumnWriter(column) => column.write_batch(&texts, levels, None),
        _ => Err(ParquetError::General("no column has this type".to_owned())),
    };
    written.map(drop)
}

impl From<ParquetError> for Stop {
    fn from(error: ParquetError) -> Stop {
        Stop::Io(std::io::Error::other(error))
    }
}
