//! Reads `jsonl` and `json` files: rows that are all objects, all arrays or all single values.
//!
//! An object's keys are its header. Values are not built: each reaches the sink as its own text, so
//! that an int of 19 digits stays exact.

mod frame;
mod row;

use rustc_hash::FxHashMap;

pub(super) use frame::Frame;
use row::{Row, Text, Value};

use super::cell::{Cell, MAX_CELLS, Sink, too_many_cells};
use super::columns::{Heading, Request, Shape};
use super::fault::{Fault, Outcome, bad, counted, shown};
use super::input::{Cutter, Input, MAX_ROW_BYTES, after_last_line, lines, row_too_long};
use super::options::Format;
use super::scan::Parser;

/// The keys of the rows in this much text are tried first as the file's columns.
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
        let mut file = Json::at_rows(input, format, request)?;
        let header = match file.survey(input, request.has_late_keys)? {
            Heading::NoRows => return Ok((file, request.shape_of_nothing().map_err(Fault::InFile)?)),
            Heading::Unnamed => None,
            Heading::Names(mut keys) => {
                // Some writers leave nulls out, so a column of only those has no key at all.
                keys.extend(
                    request.optional_names_beyond(&keys).into_iter().filter(|_| request.has_late_keys),
                );
                file.width = keys.len();
                Some(keys)
            }
        };
        file.takes_all_keys = request.options.columns.is_none()
            && !header.as_ref().is_some_and(|keys| request.is_named_by(keys));
        match request.shape(header.as_deref(), file.width) {
            Err(_) if header.is_some() && !request.has_late_keys => Err(Fault::UnseenKey),
            shape => Ok((file, shape.map_err(Fault::InFile)?)),
        }
    }

    /// The keys of all rows, or of the first ones if they have those that are wanted.
    pub fn heading(input: &Input, format: Format, request: Request) -> Outcome<Heading> {
        let mut file = Json::at_rows(input, format, request)?;
        match file.survey(input, false)? {
            Heading::Names(keys) if !request.is_named_by(&keys) => file.survey(input, true),
            heading => Ok(heading),
        }
    }

    fn at_rows(input: &Input, format: Format, request: Request) -> Outcome<Json> {
        let start = match request.options.skip {
            Some(lines) => input.skip_lines(lines, |_| false)?,
            None => 0,
        };
        let mut file = Json { start, in_array: false, keys: None, width: 0, takes_all_keys: false };
        let (text, _) = input.head(start, SAMPLE_BYTES, |text| text.iter().rposition(u8::is_ascii))?;
        if let Some(elements) = text.trim_ascii_start().strip_prefix('[')
            && (format == Format::Json || is_lone_array_of_objects(&text))
        {
            (file.in_array, file.start) = (true, start + (text.len() - elements.len()) as u64);
        }
        Ok(file)
    }

    /// Finds the kind of rows, their width and their keys, from the first rows or from all.
    fn survey(&mut self, input: &Input, reads_all: bool) -> Outcome<Heading> {
        let (mut header, mut keys, mut first) = (Vec::new(), FxHashMap::default(), None);
        let mut blocks = input.blocks(self.start, self.cutter())?.sized(SAMPLE_BYTES);
        let (mut text, mut next, mut start) = (Vec::new(), Vec::new(), self.start);
        loop {
            input.control.check()?;
            let is_last = blocks.read(&mut next)?.is_last;
            text.append(&mut next);
            let decoded = str::from_utf8(&text)
                .map_err(|error| Fault::Undecodable(start + error.valid_up_to() as u64))?;
            let surveyed = self.each_row(&Text::new(decoded), is_last, |offset, row| {
                first.get_or_insert((row.is_object, row.entries.len()));
                for key in row.entries.iter().filter_map(|(key, _)| key.as_deref()) {
                    if !keys.contains_key(key) {
                        keys.insert(key.to_owned(), header.len());
                        header.push(key.to_owned());
                    }
                }
                if header.len() > MAX_CELLS { Err(Fault::at(offset, too_many_cells())) } else { Ok(()) }
            });
            let length = surveyed.map_err(|fault| fault.shifted(start))?;
            text.drain(..length);
            start += length as u64;
            if is_last || first.is_some_and(|(is_object, _)| !is_object || !reads_all) {
                break;
            }
            if text.len() > MAX_ROW_BYTES {
                return Err(Fault::At(start, row_too_long()));
            }
            // A row of many lines is parsed anew with each block, so the blocks grow with it.
            blocks = blocks.sized(SAMPLE_BYTES.max(text.len()));
        }
        let Some((is_object, entries)) = first else { return Ok(Heading::NoRows) };
        (self.width, self.keys) = if is_object { (header.len(), Some(keys)) } else { (entries, None) };
        Ok(if is_object { Heading::Names(header) } else { Heading::Unnamed })
    }

    /// Visits the whole rows of a block, and returns their length.
    fn each_row<'a>(
        &self,
        block: &'a Text,
        is_last: bool,
        mut visit: impl FnMut(usize, Row<'a>) -> Outcome<()>,
    ) -> Outcome<usize> {
        let text = block.as_written;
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
            let (row, length) = match block.row_at(offset) {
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

    /// Puts the values of the row at `offset` at their positions.
    fn arrange<'a>(&self, offset: usize, row: Row<'a>, values: &mut [Value<'a>]) -> Outcome<()> {
        let fault = |what: String| Fault::at(offset, bad(what));
        if row.is_object != self.keys.is_some() {
            return Err(fault("some rows are objects and some are not".to_owned()));
        }
        if !row.is_object && row.entries.len() != self.width {
            let values = counted(row.entries.len(), "value");
            return Err(fault(format!("the row has {values} instead of {}", self.width)));
        }
        values.fill(Value::Absent);
        for (index, (key, raw)) in row.entries.into_iter().enumerate() {
            let key = key.unwrap_or_default();
            match self.keys.as_ref().map_or(Some(index), |keys| keys.get(&*key).copied()) {
                Some(position) if matches!(values[position], Value::Absent) => {
                    values[position] = Value::of(raw).map_err(fault)?
                }
                Some(_) => return Err(fault(format!("the key {} is given twice", shown(key.as_bytes())))),
                None if self.takes_all_keys => return Err(Fault::UnseenKey),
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
        let block = Text::new(text);
        let mut values = vec![Value::Absent; self.width];
        self.each_row(&block, is_last, |offset, row| {
            self.arrange(offset, row, &mut values)?;
            sink.row(offset, |position| values.get(position).map_or(Cell::Null, Value::cell))
        })
    }
}

/// Whether the start of a file that should have a row on each line shows all its rows in one array instead.
fn is_lone_array_of_objects(text: &str) -> bool {
    marks(text.as_bytes()).take(2).eq(*b"[{") && !has_second_value(text.as_bytes())
}

/// Whether anything follows the array or the object that the text starts with.
fn has_second_value(text: &[u8]) -> bool {
    let mut depth = 0_isize;
    let mut from_last_bracket = marks(text).skip_while(|byte| {
        depth += isize::from(matches!(byte, b'[' | b'{')) - isize::from(matches!(byte, b']' | b'}'));
        depth > 0
    });
    from_last_bracket.nth(1).is_some()
}

/// The text without its white space, and with a quote for each string.
fn marks(text: &[u8]) -> impl Iterator<Item = u8> {
    outside_strings(text).map(|(_, byte)| byte).filter(|byte| !byte.is_ascii_whitespace())
}

/// Cuts the inside of an array after the last comma between its elements.
fn after_last_element(text: &[u8]) -> Option<usize> {
    let (mut depth, mut cut) = (0_isize, None);
    for (at, byte) in outside_strings(text) {
        match byte {
            b'[' | b'{' => depth += 1,
            b']' | b'}' => depth -= 1,
            b',' if depth <= 0 => cut = Some(at + 1),
            _ => {}
        }
    }
    cut
}

/// The bytes that are in no string, with their offsets. Of a string there is only the opening quote.
fn outside_strings(text: &[u8]) -> impl Iterator<Item = (usize, u8)> {
    let mut bytes = text.iter().copied().enumerate();
    std::iter::from_fn(move || {
        let (at, byte) = bytes.next()?;
        while byte == b'"'
            && let Some((_, b'\\')) = bytes.find(|(_, byte)| matches!(byte, b'"' | b'\\'))
        {
            bytes.next();
        }
        Some((at, byte))
    })
}
