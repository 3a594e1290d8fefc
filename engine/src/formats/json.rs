//! Reads `jsonl` and `json` files: rows that are all objects, all arrays or all single values.
//!
//! An object's keys are its header. Values are not built: each reaches the sink as its own text, so
//! that an int of 19 digits stays exact.

use std::borrow::Cow;
use std::fmt;

use rustc_hash::FxHashMap;
use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;
use smallvec::{SmallVec, smallvec};

use super::cell::{Cell, MAX_CELLS, Sink, too_many_cells};
use super::columns::{Request, Shape};
use super::fault::{Fault, Outcome, bad, counted, shown};
use super::input::{Cutter, Input, MAX_ROW_BYTES, after_last_line, lines};
use super::options::Format;
use super::scan::Parser;

/// The keys of the rows in this much text are the file's columns.
const SAMPLE_BYTES: usize = 256 << 10;

pub(super) struct Json {
    start: u64,
    /// Whether the rows are the elements of one array, whose `[` is before `start`.
    in_array: bool,
    /// The position of each key, if the rows are objects.
    keys: Option<FxHashMap<String, usize>>,
    width: usize,
    /// Whether all columns are taken as they come, so that a key beyond the sample's would be lost.
    takes_all_keys: bool,
}

impl Json {
    pub fn open(input: &Input, format: Format, request: Request) -> Outcome<(Json, Shape)> {
        let start = match request.options.skip {
            Some(lines) => input.skip_lines(lines, |_| false)?,
            None => 0,
        };
        let mut file = Json { start, in_array: false, keys: None, width: 0, takes_all_keys: false };
        if format == Format::Json {
            let (text, _) = input.head(start, 4 << 10, |text| text.iter().rposition(u8::is_ascii))?;
            if let Some(elements) = text.trim_ascii_start().strip_prefix('[') {
                (file.in_array, file.start) = (true, start + (text.len() - elements.len()) as u64);
            }
        }
        let Some(header) = file.sample(input)? else {
            return Ok((file, request.shape_of_nothing().map_err(Fault::InFile)?));
        };
        let header = file.keys.is_some().then_some(&header[..]);
        file.takes_all_keys =
            request.options.columns.is_none() && !header.is_some_and(|keys| request.is_named_by(keys));
        let shape = request.shape(header, file.width).map_err(Fault::InFile)?;
        Ok((file, shape))
    }

    /// Finds the kind of rows and their width. Gives the keys, or `None` if there are no rows.
    fn sample(&mut self, input: &Input) -> Outcome<Option<Vec<String>>> {
        let (mut header, mut keys, mut first) = (Vec::new(), FxHashMap::default(), None);
        for bytes in [SAMPLE_BYTES, MAX_ROW_BYTES] {
            let (text, is_last) = input.head(self.start, bytes, self.cutter())?;
            let sampled = self.each_row(&text, is_last, |_, row| {
                first.get_or_insert((row.is_object, row.entries.len()));
                for key in row.entries.iter().filter_map(|(key, _)| key.as_deref()) {
                    if !keys.contains_key(key) {
                        keys.insert(key.to_owned(), header.len());
                        header.push(key.to_owned());
                    }
                }
                Ok(())
            });
            sampled.map_err(|fault| fault.shifted(self.start))?;
            if is_last || first.is_some() {
                break;
            }
        }
        let Some((is_object, entries)) = first else { return Ok(None) };
        (self.width, self.keys) = if is_object { (header.len(), Some(keys)) } else { (entries, None) };
        Ok(Some(header))
    }

    /// Visits the whole rows of a block, and returns their length.
    fn each_row<'a>(
        &self,
        text: &'a str,
        is_last: bool,
        mut visit: impl FnMut(usize, Row<'a>) -> Outcome<()>,
    ) -> Outcome<usize> {
        let after_space = |offset: usize| text.len() - text[offset..].trim_ascii_start().len();
        let malformed = |offset: usize, what: &str| {
            let (line, _) = lines(&text.as_bytes()[offset..]).next().unwrap_or_default();
            Err(Fault::at(offset, bad(format!("this is not valid JSON ({what}): {}", shown(line)))))
        };
        let mut offset = after_space(0);
        while offset < text.len() {
            if self.in_array && text[offset..].starts_with(']') {
                let rest = after_space(offset + 1);
                let what = "text follows the array; for a row on each line, add `with format = \"jsonl\"`";
                return if rest == text.len() && is_last { Ok(rest) } else { malformed(rest, what) };
            }
            let (row, length) = match Row::parse(&text[offset..]) {
                Ok(parsed) => parsed,
                Err(error) if error.is_eof() && !is_last => return Ok(offset),
                Err(error) => {
                    return malformed(offset, error.to_string().split(" at line ").next().unwrap_or(""));
                }
            };
            if row.entries.len() > MAX_CELLS {
                return Err(Fault::at(offset, too_many_cells()));
            }
            visit(offset, row)?;
            offset = after_space(offset + length);
            match text.as_bytes().get(offset) {
                Some(b',') if self.in_array => offset = after_space(offset + 1),
                Some(&next) if self.in_array && next != b']' => {
                    return malformed(offset, "expected `,` or `]`");
                }
                _ => {}
            }
        }
        if self.in_array && is_last { malformed(offset, "the array is never closed") } else { Ok(offset) }
    }

    /// Puts a row's values at their positions.
    fn arrange<'a>(&self, row: Row<'a>, values: &mut [Value<'a>]) -> Result<(), String> {
        if row.is_object != self.keys.is_some() {
            return Err("some rows are objects and some are not".to_owned());
        }
        if !row.is_object && row.entries.len() != self.width {
            return Err(format!(
                "the row has {} instead of {}",
                counted(row.entries.len(), "value"),
                self.width
            ));
        }
        values.fill(Value::Absent);
        for (index, (key, raw)) in row.entries.into_iter().enumerate() {
            let key = key.unwrap_or_default();
            match self.keys.as_ref().map_or(Some(index), |keys| keys.get(&*key).copied()) {
                Some(position) if matches!(values[position], Value::Absent) => {
                    values[position] = Value::of(raw)?
                }
                Some(_) => return Err(format!("the key {} is given twice", shown(key.as_bytes()))),
                None if self.takes_all_keys => {
                    let key = shown(key.as_bytes());
                    return Err(format!(
                        "the first rows lack the key {key}; list the wanted keys in `columns`"
                    ));
                }
                None => {}
            }
        }
        Ok(())
    }
}

impl Parser for Json {
    fn start(&self) -> u64 {
        self.start
    }

    fn cutter(&self) -> Cutter {
        if self.in_array { after_last_element } else { after_last_line }
    }

    fn parse(&self, text: &str, is_last: bool, sink: &mut impl Sink) -> Outcome<usize> {
        let mut values = vec![Value::Absent; self.width];
        self.each_row(text, is_last, |offset, row| {
            self.arrange(row, &mut values).map_err(|what| Fault::at(offset, bad(what)))?;
            sink.row(offset, |position| values.get(position).map_or(Cell::Null, Value::cell))
        })
    }
}

/// Cuts the inside of an array after the last comma between its elements.
fn after_last_element(text: &[u8]) -> Option<usize> {
    let (mut depth, mut cut) = (0_isize, None);
    let mut bytes = text.iter().enumerate();
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'[' | b'{' => depth += 1,
            b']' | b'}' => depth -= 1,
            b',' if depth <= 0 => cut = Some(at + 1),
            b'"' => {
                while let Some((_, b'\\')) = bytes.find(|(_, byte)| matches!(byte, b'"' | b'\\')) {
                    bytes.next();
                }
            }
            _ => {}
        }
    }
    cut
}

#[derive(Clone)]
enum Value<'a> {
    Absent,
    Null,
    /// A number or a boolean.
    Bare(&'a str),
    /// A string, or the text of an array or an object.
    Text(Cow<'a, str>),
}

impl<'a> Value<'a> {
    fn of(raw: &'a str) -> Result<Value<'a>, String> {
        Ok(match raw.as_bytes() {
            b"null" => Value::Null,
            [b'"', inside @ .., _] if !inside.contains(&b'\\') => Value::Text(raw[1..raw.len() - 1].into()),
            [b'"', ..] => Value::Text(Cow::Owned(
                serde_json::from_str(raw)
                    .map_err(|_| format!("{} is not Unicode text", shown(raw.as_bytes())))?,
            )),
            [b'[' | b'{', ..] => Value::Text(raw.into()),
            _ => Value::Bare(raw),
        })
    }

    fn cell(&self) -> Cell<'_> {
        match self {
            Value::Absent | Value::Null => Cell::Null,
            Value::Bare(text) => Cell::Bare(text.as_bytes()),
            Value::Text(text) => Cell::Text(text.as_bytes()),
        }
    }
}

/// The text of each value of a row, with its key if the row is an object.
#[derive(Default)]
struct Row<'a> {
    is_object: bool,
    entries: SmallVec<[Entry<'a>; 8]>,
}

type Entry<'a> = (Option<Cow<'a, str>>, &'a str);

impl<'a> Row<'a> {
    /// Keeps just enough entries to show that there are too many.
    fn push(&mut self, key: Option<Cow<'a, str>>, value: &'a RawValue) {
        if self.entries.len() <= MAX_CELLS {
            self.entries.push((key, value.get()));
        }
    }

    /// The row at the start of the text, and its length.
    fn parse(text: &'a str) -> serde_json::Result<(Row<'a>, usize)> {
        fn first<'a, T: Deserialize<'a>>(text: &'a str) -> serde_json::Result<(T, usize)> {
            let mut stream = serde_json::Deserializer::from_str(text).into_iter();
            let value = stream.next().unwrap_or_else(|| Err(serde::de::Error::custom("expected a value")))?;
            Ok((value, stream.byte_offset()))
        }
        if text.starts_with(['{', '[']) {
            return first(text);
        }
        let (value, length) = first::<&RawValue>(text)?;
        Ok((Row { is_object: false, entries: smallvec![(None, value.get())] }, length))
    }
}

impl<'de> Deserialize<'de> for Row<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Row<'de>, D::Error> {
        deserializer.deserialize_any(RowVisitor)
    }
}

struct RowVisitor;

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
            row.push(Some(key), value);
        }
        Ok(row)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut values: A) -> Result<Row<'de>, A::Error> {
        let mut row = Row::default();
        while let Some(value) = values.next_element()? {
            row.push(None, value);
        }
        Ok(row)
    }
}
