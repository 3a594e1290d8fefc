//! One column of a Parquet row group, decoded into cells a few thousand rows at a time.

use std::ops::Range;

use juggledb_lang::ir::Type;
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{DataType, Int96};
use parquet::errors::{ParquetError, Result};

use super::meaning::Meaning;
use crate::formats::cell::Cell;

pub(super) struct Decoder {
    reader: ColumnReader,
    /// The definition level of a value that is not null.
    present: i16,
    cells: Cells,
}

struct Cells {
    meaning: Meaning,
    /// The type of the predicate's column, without any `?`.
    wanted: Type,
    slots: Vec<Slot>,
    text: Vec<u8>,
}

enum Slot {
    Cell(Cell<'static>),
    /// A range of the text.
    Text(Range<usize>),
}

impl Decoder {
    pub fn new(reader: ColumnReader, present: i16, meaning: Meaning, wanted: Type) -> Decoder {
        Decoder { reader, present, cells: Cells { meaning, wanted, slots: Vec::new(), text: Vec::new() } }
    }

    /// Replaces the cells by those of the next rows.
    pub fn advance(&mut self, rows: usize) -> Result<()> {
        let (cells, present) = (&mut self.cells, self.present);
        let is_unsigned = cells.meaning == Meaning::Unsigned;
        cells.slots.clear();
        cells.text.clear();
        match &mut self.reader {
            ColumnReader::BoolColumnReader(reader) => cells.fill(reader, rows, present, |_, &truth| {
                Ok(Slot::Cell(Cell::Bare(if truth { b"true" } else { b"false" })))
            }),
            ColumnReader::Int32ColumnReader(reader) => cells.fill(reader, rows, present, |cells, &int| {
                cells.whole(if is_unsigned { (int as u32).into() } else { int.into() })
            }),
            ColumnReader::Int64ColumnReader(reader) => cells.fill(reader, rows, present, |cells, &int| {
                cells.whole(if is_unsigned { (int as u64).into() } else { int.into() })
            }),
            ColumnReader::Int96ColumnReader(reader) => {
                cells.fill(reader, rows, present, |cells, time| cells.whole(nanoseconds(time)))
            }
            ColumnReader::FloatColumnReader(reader) => {
                cells.fill(reader, rows, present, |_, &float| Ok(Slot::Cell(Cell::Float(float.into()))))
            }
            ColumnReader::DoubleColumnReader(reader) => {
                cells.fill(reader, rows, present, |_, &float| Ok(Slot::Cell(Cell::Float(float))))
            }
            ColumnReader::ByteArrayColumnReader(reader) => {
                cells.fill(reader, rows, present, |cells, bytes| cells.bytes(bytes.data()))
            }
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                cells.fill(reader, rows, present, |cells, bytes| cells.bytes(bytes.data()))
            }
        }
    }

    #[inline(always)]
    pub fn cell(&self, row: usize) -> Cell<'_> {
        match &self.cells.slots[row] {
            Slot::Cell(cell) => *cell,
            Slot::Text(range) => Cell::Text(&self.cells.text[range.clone()]),
        }
    }
}

impl Cells {
    fn fill<T: DataType>(
        &mut self,
        reader: &mut ColumnReaderImpl<T>,
        rows: usize,
        present: i16,
        slot: impl Fn(&mut Cells, &T::T) -> Result<Slot>,
    ) -> Result<()> {
        let (mut levels, mut values) = (Vec::with_capacity(rows), Vec::with_capacity(rows));
        reader.read_records(rows, Some(&mut levels), None, &mut values)?;
        let mut values = values.iter();
        for row in 0..rows {
            let slot = if levels.get(row).is_some_and(|&level| level < present) {
                Slot::Cell(Cell::Null)
            } else {
                slot(self, values.next().ok_or_else(|| complaint("it has fewer values than its row group"))?)?
            };
            self.slots.push(slot);
        }
        Ok(())
    }

    #[inline(always)]
    fn whole(&mut self, value: i128) -> Result<Slot> {
        if matches!(self.wanted, Type::Date | Type::DateTime)
            && let Some(micros) = self.meaning.micros(value)
        {
            return Ok(Slot::Cell(Cell::Moment(micros)));
        }
        match (self.meaning, i64::try_from(value)) {
            (Meaning::Decimal { scale }, Ok(units)) if matches!(self.wanted, Type::Decimal(_)) => {
                Ok(Slot::Cell(Cell::Decimal(units, scale as u8)))
            }
            (Meaning::Signed | Meaning::Unsigned | Meaning::Decimal { scale: 0 }, Ok(int)) => {
                Ok(Slot::Cell(Cell::Int(int)))
            }
            // Both operands are exact, so the quotient is correctly rounded.
            (Meaning::Decimal { scale: scale @ ..=15 }, Ok(int))
                if int.unsigned_abs() < 1 << 53 && self.wanted != Type::String =>
            {
                Ok(Slot::Cell(Cell::Float(int as f64 / 10_i64.pow(scale) as f64)))
            }
            _ => {
                let start = self.text.len();
                self.meaning.spell(value, &mut self.text)?;
                Ok(Slot::Text(start..self.text.len()))
            }
        }
    }

    fn bytes(&mut self, bytes: &[u8]) -> Result<Slot> {
        if self.meaning == Meaning::Text {
            str::from_utf8(bytes).map_err(|_| complaint("it holds bytes that are not UTF-8 text"))?;
            self.text.extend_from_slice(bytes);
            return Ok(Slot::Text(self.text.len() - bytes.len()..self.text.len()));
        }
        if let (Meaning::Half, &[low, high]) = (self.meaning, bytes) {
            return Ok(Slot::Cell(Cell::Float(half::f16::from_le_bytes([low, high]).to_f64())));
        }
        if bytes.len() > 16 {
            return Err(complaint("it holds a decimal of more than 38 digits"));
        }
        let sign = if bytes.first().is_some_and(|&byte| byte >= 0x80) { -1 } else { 0 };
        self.whole(bytes.iter().fold(sign, |value, &byte| value << 8 | i128::from(byte)))
    }
}

/// Since 1970, from the nanoseconds of a Julian day.
fn nanoseconds(time: &Int96) -> i128 {
    let [low, high, day] = [0, 1, 2].map(|index| i128::from(time.data()[index]));
    (day - 2_440_588) * 86_400_000_000_000 + (high << 32 | low)
}

fn complaint(what: &str) -> ParquetError {
    ParquetError::General(what.to_owned())
}
