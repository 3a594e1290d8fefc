//! Reads what pandas' `to_json` writes by default: one object of columns, each an object from the rows'
//! labels to their values. With `orient="index"` it is the other way round.
//!
//! No row is whole before the last column, so the file is held in memory.

use std::ops::Range;

use super::row::{Row, Text, Value, offset_in};
use super::{has_second_value, marks};
use crate::formats::cell::{Cell, Sink};
use crate::formats::columns::{Request, Shape};
use crate::formats::fault::{Fault, Outcome, bad};
use crate::formats::input::Input;
use crate::formats::number::is_whole;
use crate::formats::options::Format;
use crate::formats::pipeline::Flow;

/// What pandas calls the labels when it makes a column of them.
const LABELS: &str = "index";

pub(in crate::formats) struct Frame {
    text: String,
    pub names: Vec<String>,
    /// For each column, where in the text each row's value is.
    columns: Vec<Vec<Range<usize>>>,
    labels: Vec<String>,
    /// Whether the labels are a column before the others.
    shows_labels: bool,
}

impl Frame {
    /// `None` if the file is of another kind.
    pub fn read(input: &Input, format: Format, request: Request) -> Outcome<Option<Frame>> {
        if format != Format::Json || request.options.skip.is_some() {
            return Ok(None);
        }
        let Some(text) = input.whole(is_no_frame)? else { return Ok(None) };
        let Some(Grid { mut outer, mut inner, mut values }) = Grid::of(&text) else { return Ok(None) };
        let are_numbers = |keys: &[String]| keys.iter().all(|key| is_whole(key));
        if are_numbers(&outer) && !are_numbers(&inner) {
            values =
                (0..inner.len()).map(|key| values.iter().map(|row| row[key].clone()).collect()).collect();
            std::mem::swap(&mut outer, &mut inner);
        }
        let (mut names, labels) = (outer, inner);
        let is_wanted = request.wanted_names().contains(&LABELS) || request.width() == Some(names.len() + 1);
        let are_data = !are_numbers(&labels) && request.width() != Some(names.len());
        let shows_labels = (is_wanted || are_data) && !names.iter().any(|name| name == LABELS);
        if shows_labels {
            names.insert(0, LABELS.to_owned());
        }
        Ok(Some(Frame { text, names, columns: values, labels, shows_labels }))
    }

    pub fn shape(&self, request: Request) -> Outcome<Shape> {
        let mut shape = request.shape(Some(&self.names), self.names.len()).map_err(Fault::InFile)?;
        if !self.labels.iter().all(|label| is_whole(label)) {
            let notice = "the object is read as a table, as pandas writes one; if it is one row, add `format = \"jsonl\"`";
            shape.notices.push(notice.to_owned());
        }
        Ok(shape)
    }

    /// Offsets count rows.
    pub fn scan<S: Sink>(
        &self,
        mut sink: S,
        mut merge: impl FnMut(&mut S, u64) -> Outcome<Flow>,
    ) -> Outcome<()> {
        let mut values = Vec::new();
        for (row, label) in self.labels.iter().enumerate() {
            values.clear();
            for column in &self.columns {
                values.push(
                    Value::of(&self.text[column[row].clone()]).map_err(|what| Fault::at(row, bad(what)))?,
                );
            }
            sink.row(row, |position| match position.checked_sub(usize::from(self.shows_labels)) {
                Some(column) => values[column].cell(),
                None if is_whole(label) => Cell::Bare(label.as_bytes()),
                None => Cell::Text(label.as_bytes()),
            })?;
            if (row + 1) % (1 << 16) == 0 {
                merge(&mut sink, 0)?;
            }
        }
        merge(&mut sink, 0).map(drop)
    }
}

/// An object of objects that all have the same keys.
struct Grid {
    outer: Vec<String>,
    inner: Vec<String>,
    values: Vec<Vec<Range<usize>>>,
}

impl Grid {
    fn of(text: &str) -> Option<Grid> {
        let keys = |row: &Row| {
            row.entries.iter().map(|(key, _)| key.as_deref().unwrap_or_default().to_owned()).collect()
        };
        let json = Text::new(text);
        let outer = json.entries_of(text).ok()?;
        let (mut inner, mut values) = (None::<Vec<String>>, Vec::new());
        for (_, object) in &outer.entries {
            let row = json.entries_of(object).ok().filter(|row| row.is_object)?;
            let inner = inner.get_or_insert_with(|| keys(&row));
            if !row.entries.iter().map(|(key, _)| key.as_deref()).eq(inner.iter().map(|key| Some(&**key))) {
                return None;
            }
            let range = |value: &str| offset_in(text, value)..offset_in(text, value) + value.len();
            values.push(row.entries.iter().map(|(_, value)| range(value)).collect());
        }
        Some(Grid { outer: keys(&outer), inner: inner?, values })
    }
}

/// Whether the start of a text shows that it is no object of objects, or that another row follows that.
fn is_no_frame(text: &[u8]) -> bool {
    !marks(text).take(4).eq(*b"{\":{") || has_second_value(text)
}
