//! The units of durations. Parquet has no such type: pandas, Polars and all else that is built on Arrow
//! store plain ints, and say what they mean in a copy of their own schema among the file's metadata.
//!
//! That copy is a FlatBuffer, of which only a few fields are read here. Their numbers are those of
//! Arrow's `Message.fbs` and `Schema.fbs`.

use base64::Engine;
use parquet::file::metadata::FileMetaData;
use rustc_hash::FxHashMap;

#[derive(Clone, Copy)]
pub(super) struct Unit {
    pub name: &'static str,
    /// It is `10^-digits` seconds.
    pub digits: u32,
}

/// By the column's name. A schema that cannot be read says nothing.
pub(super) fn duration_units(metadata: &FileMetaData) -> FxHashMap<String, Unit> {
    let entry =
        metadata.key_value_metadata().and_then(|all| all.iter().find(|entry| entry.key == "ARROW:schema"));
    let bytes = entry.and_then(|entry| base64::prelude::BASE64_STANDARD.decode(entry.value.as_ref()?).ok());
    bytes.and_then(|bytes| durations(&bytes)).unwrap_or_default()
}

fn durations(framed: &[u8]) -> Option<FxHashMap<String, Unit>> {
    const MESSAGE_HEADER: usize = 2;
    const SCHEMA_FIELDS: usize = 1;
    const FIELD_NAME: usize = 0;
    const FIELD_KIND: usize = 2;
    const FIELD_TYPE: usize = 3;
    const DURATION_KIND: u8 = 18;
    const DURATION_UNIT: usize = 0;
    const UNITS: [&str; 4] = ["seconds", "milliseconds", "microseconds", "nanoseconds"];

    // A length stands before the message, and in all but old files a marker before that.
    let buffer = FlatBuffer(framed.strip_prefix(&[0xff; 4]).unwrap_or(framed).get(4..)?);
    let schema = buffer.child(buffer.follow(0)?, MESSAGE_HEADER)?;
    let fields = buffer.child(schema, SCHEMA_FIELDS)?;
    let mut units = FxHashMap::default();
    for index in 0..buffer.length(fields)? {
        let field = buffer.follow(fields + 4 + 4 * index)?;
        if buffer.byte(field, FIELD_KIND) == Some(DURATION_KIND) {
            let unit = buffer.byte(buffer.child(field, FIELD_TYPE)?, DURATION_UNIT).unwrap_or(1);
            let name = buffer.child(field, FIELD_NAME)?;
            let name = String::from_utf8_lossy(buffer.0.get(name + 4..)?.get(..buffer.length(name)?)?);
            units.insert(
                name.into_owned(),
                Unit { name: UNITS.get(usize::from(unit))?, digits: 3 * u32::from(unit) },
            );
        }
    }
    Some(units)
}

/// Tables, vectors and strings are given by their positions.
struct FlatBuffer<'a>(&'a [u8]);

impl FlatBuffer<'_> {
    fn bytes<const N: usize>(&self, at: usize) -> Option<[u8; N]> {
        self.0.get(at..)?.first_chunk().copied()
    }

    /// The number of elements of a vector or a string.
    fn length(&self, at: usize) -> Option<usize> {
        Some(u32::from_le_bytes(self.bytes(at)?) as usize)
    }

    /// What the offset at this position leads to.
    fn follow(&self, at: usize) -> Option<usize> {
        at.checked_add(self.length(at)?)
    }

    /// Where a table's field is, unless it has its default.
    fn field(&self, table: usize, number: usize) -> Option<usize> {
        let layout =
            table.checked_add_signed((i32::from_le_bytes(self.bytes(table)?) as isize).checked_neg()?)?;
        let entry = |at: usize| self.bytes(layout + at).map(|bytes| usize::from(u16::from_le_bytes(bytes)));
        let at = Some(4 + 2 * number).filter(|&at| Some(at) < entry(0))?;
        entry(at).filter(|&offset| offset != 0).map(|offset| table + offset)
    }

    fn child(&self, table: usize, number: usize) -> Option<usize> {
        self.follow(self.field(table, number)?)
    }

    /// A field that is a small number.
    fn byte(&self, table: usize, number: usize) -> Option<u8> {
        self.0.get(self.field(table, number)?).copied()
    }
}
