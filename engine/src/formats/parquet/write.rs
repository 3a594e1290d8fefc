//! Writes a Parquet file with a required column for each of the predicate's. A complex is text.

use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use juggledb_lang::ir::Type;
use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::data_type::{BoolType, ByteArray, ByteArrayType, DataType, DoubleType, Int64Type};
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
        let (physical, logical) = match ty {
            Type::Int => (Physical::INT64, None),
            Type::Float => (Physical::DOUBLE, None),
            Type::Boolean => (Physical::BOOLEAN, None),
            _ => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
        };
        let field = Node::primitive_type_builder(name, physical).with_repetition(Repetition::REQUIRED);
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

/// The values are all of one type.
fn write_values(values: Vec<Value>, writer: &mut SerializedColumnWriter) -> Result<(), ParquetError> {
    fn flush<T: DataType>(values: &[T::T], writer: &mut SerializedColumnWriter) -> Result<(), ParquetError> {
        if values.is_empty() { Ok(()) } else { writer.typed::<T>().write_batch(values, None, None).map(drop) }
    }
    let (mut ints, mut floats, mut truths, mut texts) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for value in values {
        match value {
            Value::Int(int) => ints.push(int),
            Value::Float(float) => floats.push(float),
            Value::Boolean(truth) => truths.push(truth),
            Value::String(text) => texts.push(ByteArray::from(text)),
            Value::Complex(..) => texts.push(ByteArray::from(value.to_string().into_bytes())),
        }
    }
    flush::<Int64Type>(&ints, writer)?;
    flush::<DoubleType>(&floats, writer)?;
    flush::<BoolType>(&truths, writer)?;
    flush::<ByteArrayType>(&texts, writer)
}

impl From<ParquetError> for Stop {
    fn from(error: ParquetError) -> Stop {
        Stop::Io(std::io::Error::other(error))
    }
}
