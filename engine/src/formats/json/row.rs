//! One JSON row as the text of each of its values.

use std::borrow::Cow;
use std::fmt;

use memchr::memmem;
use serde::Deserialize;
use serde::de::{DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;
use smallvec::{SmallVec, smallvec};

use super::outside_strings;
use crate::formats::cell::{Cell, MAX_CELLS};
use crate::formats::fault::shown;

/// JSON as Python writes it, which may have `NaN` and `Infinity` for numbers.
pub(super) struct Text<'a> {
    pub as_written: &'a str,
    /// What the parser sees: those words are numbers of the same length.
    strict: Cow<'a, str>,
}

impl<'a> Text<'a> {
    pub fn new(as_written: &'a str) -> Text<'a> {
        const STAND_INS: [(&str, &str); 2] = [("NaN", "0.0"), ("Infinity", "0.000000")];
        let mut strict = Cow::Borrowed(as_written);
        if STAND_INS.iter().any(|(word, _)| memmem::find(as_written.as_bytes(), word.as_bytes()).is_some()) {
            for (at, _) in
                outside_strings(as_written.as_bytes()).filter(|(_, byte)| matches!(byte, b'N' | b'I'))
            {
                if let Some((word, number)) =
                    STAND_INS.iter().find(|(word, _)| as_written[at..].starts_with(word))
                {
                    strict.to_mut().replace_range(at..at + word.len(), number);
                }
            }
        }
        Text { as_written, strict }
    }

    /// The row that starts at `offset`, and its length. It has just enough entries to show that there are too many.
    pub fn row_at(&self, offset: usize) -> serde_json::Result<(Row<'_>, usize)> {
        fn first<'a, T: Deserialize<'a>>(text: &'a str) -> serde_json::Result<(T, usize)> {
            let mut stream = serde_json::Deserializer::from_str(text).into_iter();
            let value = stream.next().unwrap_or_else(|| Err(serde::de::Error::custom("expected a value")))?;
            Ok((value, stream.byte_offset()))
        }
        let text = &self.strict[offset..];
        let (mut row, length) = if text.starts_with(['{', '[']) {
            first(text)?
        } else {
            let (value, length) = first::<&RawValue>(text)?;
            (Row { is_object: false, entries: smallvec![(None, value.get())] }, length)
        };
        self.restore(&mut row);
        Ok((row, length))
    }

    /// All the entries of an array or an object, which is a slice of the text as written.
    pub fn entries_of(&self, value: &str) -> serde_json::Result<Row<'_>> {
        let text = &self.strict[offset_in(self.as_written, value)..][..value.len()];
        let mut parser = serde_json::Deserializer::from_str(text);
        let mut row = RowVisitor { most: usize::MAX }.deserialize(&mut parser)?;
        parser.end()?;
        self.restore(&mut row);
        Ok(row)
    }

    fn restore<'r>(&'r self, row: &mut Row<'r>) {
        if let Cow::Owned(strict) = &self.strict {
            for (_, value) in &mut row.entries {
                *value = &self.as_written[offset_in(strict, value)..][..value.len()];
            }
        }
    }
}

pub(super) fn offset_in(text: &str, slice: &str) -> usize {
    slice.as_ptr().addr() - text.as_ptr().addr()
}

#[derive(Clone)]
pub(super) enum Value<'a> {
    Absent,
    Null,
    /// A number or a boolean.
    Bare(&'a str),
    /// A string, or the text of an array or an object.
    Text(Cow<'a, str>),
}

impl<'a> Value<'a> {
    pub fn of(raw: &'a str) -> Result<Value<'a>, String> {
        Ok(match raw.as_bytes() {
            b"null" | b"NaN" => Value::Null,
            [b'"', inside @ .., _] if !inside.contains(&b'\\') => Value::Text(raw[1..raw.len() - 1].into()),
            [b'"', ..] => Value::Text(Cow::Owned(
                serde_json::from_str(raw)
                    .map_err(|_| format!("{} is not Unicode text", shown(raw.as_bytes())))?,
            )),
            [b'[' | b'{', ..] => Value::Text(raw.into()),
            _ => Value::Bare(raw),
        })
    }

    pub fn cell(&self) -> Cell<'_> {
        match self {
            Value::Absent | Value::Null => Cell::Null,
            Value::Bare(text) => Cell::Bare(text.as_bytes()),
            Value::Text(text) => Cell::Text(text.as_bytes()),
        }
    }
}

/// The text of each value of a row, with its key if the row is an object.
#[derive(Default)]
pub(super) struct Row<'a> {
    pub is_object: bool,
    pub entries: SmallVec<[Entry<'a>; 8]>,
}

type Entry<'a> = (Option<Cow<'a, str>>, &'a str);

impl<'de> Deserialize<'de> for Row<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Row<'de>, D::Error> {
        RowVisitor { most: MAX_CELLS + 1 }.deserialize(deserializer)
    }
}

struct RowVisitor {
    /// Entries beyond these are dropped.
    most: usize,
}

impl<'de> DeserializeSeed<'de> for RowVisitor {
    type Value = Row<'de>;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Row<'de>, D::Error> {
        deserializer.deserialize_any(self)
    }
}

/// Borrowed unless it has escapes.
#[derive(Deserialize)]
struct Key<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'de> Visitor<'de> for RowVisitor {
    type Value = Row<'de>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object or an array")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Row<'de>, A::Error> {
        let mut row = Row { is_object: true, ..Row::default() };
        while let Some((Key(key), value)) = map.next_entry::<Key, &RawValue>()? {
            if row.entries.len() < self.most {
                row.entries.push((Some(key), value.get()));
            }
        }
        Ok(row)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut values: A) -> Result<Row<'de>, A::Error> {
        let mut row = Row::default();
        while let Some(value) = values.next_element::<&RawValue>()? {
            if row.entries.len() < self.most {
                row.entries.push((None, value.get()));
            }
        }
        Ok(row)
    }
}
