//! The first rows of a file as one dialect splits them: what detection goes by.

use std::cmp::Reverse;

use juggledb_lang::ir::Type;

use super::escapes;
use super::split::{Dialect, Splitter};
use crate::formats::cell::Cell;
use crate::formats::fault::Fault;
use crate::formats::options::Options;
use crate::formats::{dates, number};

/// Enough for a table to outnumber the lines above it.
const MAX_ROWS: usize = 200;

/// A row with at least one filled cell.
#[derive(Clone)]
pub(in crate::formats) struct Row {
    pub(super) texts: Vec<String>,
    quoted: Vec<bool>,
    /// Offsets into the sampled text.
    pub(super) start: usize,
    pub(super) end: usize,
    pub(super) follows_blank: bool,
    /// How many cells are not empty.
    pub(super) filled: usize,
    /// How many cells are numbers or booleans.
    pub(super) values: usize,
    /// The number of cells without the empty ones at the end.
    pub(super) extent: usize,
}

impl Row {
    pub fn cell(&self, position: usize) -> Cell<'_> {
        match self.texts.get(position) {
            Some(text) if self.quoted[position] => Cell::Quoted(text.as_bytes()),
            Some(text) => Cell::Bare(text.as_bytes()),
            None => Cell::Null,
        }
    }

    /// Whether the cell is of the type's kind, or missing. A number that does not fit is no name.
    pub(super) fn could_hold(&self, position: usize, ty: Type, options: &Options) -> bool {
        let text = self.texts.get(position).map_or("", |text| text.trim());
        let is_of_type = match ty {
            Type::Boolean => number::declared_boolean(text).is_some(),
            // A day that no month has is an error, and no name.
            Type::Date | Type::DateTime => {
                text.starts_with(|c: char| c.is_ascii_digit())
                    || dates::read(text, options.date_format.as_deref(), None).is_some()
            }
            _ => false,
        };
        is_of_type || !self.has_word_at(position) || options.nulls.iter().any(|null| null == text)
    }

    pub(super) fn insert_empty_cell(&mut self) {
        self.texts.insert(0, String::new());
        self.quoted.insert(0, false);
        self.extent += 1;
    }

    pub(super) fn has_word_at(&self, position: usize) -> bool {
        let text = self.texts.get(position).map_or("", |text| text.trim());
        !number::is_missing(text) && !number::is_value(text)
    }

    pub fn has_value_at(&self, position: usize) -> bool {
        self.texts.get(position).is_some_and(|text| number::is_value(text.trim()))
    }

    /// Whether it could be a header, for all its filled cells are words.
    pub(super) fn is_wordy(&self) -> bool {
        (0..self.extent).filter(|&position| self.has_word_at(position)).count() == self.filled
    }

    pub(super) fn is_all_quoted(&self) -> bool {
        self.texts.iter().zip(&self.quoted).all(|(text, &quoted)| quoted || text.is_empty())
    }

    pub(super) fn has_stray_quote(&self) -> bool {
        self.texts.iter().zip(&self.quoted).any(|(text, &quoted)| !quoted && text.contains('"'))
    }
}

pub(super) struct Sample {
    pub dialect: Dialect,
    pub rows: Vec<Row>,
    /// What stopped the rows short.
    pub malformed: Option<Fault>,
    /// The commonest number of cells.
    pub cells: usize,
    /// The same without the columns at the end that are always empty.
    pub width: usize,
}

impl Sample {
    pub fn new(text: &str, is_last: bool, dialect: Dialect) -> Sample {
        let mut splitter = Splitter::new(text.as_bytes(), is_last, &dialect);
        let (mut rows, mut fields) = (Vec::<Row>::new(), Vec::new());
        let malformed = loop {
            let start = splitter.offset;
            match splitter.next_row(&mut fields) {
                Ok(true) if rows.len() < MAX_ROWS => {}
                outcome => break outcome.err(),
            }
            if dialect.has_escapes {
                escapes::rejoin(&mut fields, text.as_bytes());
            }
            if fields.iter().all(|field| field.bytes(text.as_bytes()).trim_ascii().is_empty()) {
                continue;
            }
            let cells = fields.iter().map(|field| field.cell(text.as_bytes(), dialect.quoting));
            let texts: Vec<String> = cells.clone().map(|cell| cell.text().into_owned()).collect();
            let Some(last) = texts.iter().rposition(|text| !text.trim().is_empty()) else { continue };
            rows.push(Row {
                quoted: cells.map(|cell| !matches!(cell, Cell::Bare(_))).collect(),
                start,
                end: splitter.offset,
                follows_blank: rows.last().is_some_and(|before| before.end < start),
                filled: texts.iter().filter(|text| !text.trim().is_empty()).count(),
                values: texts.iter().filter(|text| number::is_value(text.trim())).count(),
                extent: last + 1,
                texts,
            });
        };
        let mut counts: Vec<usize> = rows.iter().map(|row| row.texts.len()).collect();
        counts.sort_unstable_by_key(|&count| Reverse(count));
        let cells = counts.chunk_by(usize::eq).min_by_key(|run| Reverse(run.len())).map_or(1, |run| run[0]);
        let width =
            rows.iter().filter(|row| row.texts.len() == cells).map(|row| row.extent).max().unwrap_or(1);
        Sample { dialect, rows, malformed, cells, width }
    }

    /// Lets a header give the width where most rows below it are short.
    pub fn widen_to_header(&mut self) {
        let Some((header, rows)) = self.rows.split_first() else { return };
        let widest = rows.iter().map(|row| row.extent).max().unwrap_or(0);
        if header.is_wordy() && (self.cells + 1..=header.extent).contains(&widest) {
            (self.cells, self.width) = (header.texts.len(), header.extent);
        }
    }

    /// Whether the row has the table's number of cells, give or take empty ones at the end.
    pub fn fits(&self, row: &Row) -> bool {
        row.texts.len() >= self.width && row.extent <= self.cells
    }

    /// The index of the first row that fits.
    pub fn top(&self) -> usize {
        self.rows.iter().position(|row| self.fits(row)).unwrap_or(0)
    }

    /// Whether some row from this one on has a number or a boolean.
    pub fn has_values_from(&self, index: usize) -> bool {
        self.rows.iter().skip(index).any(|row| row.values > 0)
    }
}
