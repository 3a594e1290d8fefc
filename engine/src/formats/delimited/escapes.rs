//! Backslash escapes, as in the text of PostgreSQL's `COPY` and the command's `tsv` output.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::split::{Field, Quoting};
use crate::error::Result;
use crate::formats::cell::Cell;
use crate::formats::fault::{bad, shown};

/// The cells of one row, with their escapes undone.
#[derive(Default)]
pub(super) struct Unescaped<'a> {
    slots: Vec<Slot<'a>>,
    bytes: Vec<u8>,
}

enum Slot<'a> {
    Plain(Cell<'a>),
    /// A range of the bytes.
    Rewritten(Range<usize>),
}

impl<'a> Unescaped<'a> {
    pub fn fill(&mut self, fields: &[Field], text: &'a [u8]) -> Result<()> {
        self.slots.clear();
        self.bytes.clear();
        for field in fields {
            let slot = match field.cell(text, Quoting::Verbatim) {
                Cell::Bare(b"\\N") => Slot::Plain(Cell::Null),
                Cell::Bare(cell) if cell.contains(&b'\\') => {
                    let start = self.bytes.len();
                    if unescape(cell, &mut self.bytes).is_none()
                        || str::from_utf8(&self.bytes[start..]).is_err()
                    {
                        return Err(bad(format!("{} has a backslash that starts no escape", shown(cell)))
                            .with_hint("double the backslash, or leave out `escapes`"));
                    }
                    Slot::Rewritten(start..self.bytes.len())
                }
                cell => Slot::Plain(cell),
            };
            self.slots.push(slot);
        }
        Ok(())
    }

    pub fn cell(&self, position: usize) -> Cell<'_> {
        match &self.slots[position] {
            Slot::Plain(cell) => *cell,
            Slot::Rewritten(range) => Cell::Text(&self.bytes[range.clone()]),
        }
    }
}

fn unescape(mut cell: &[u8], bytes: &mut Vec<u8>) -> Option<()> {
    // The byte that up to `most` digits spell, and their number.
    let code = |digits: &[u8], radix: u32, most: usize| {
        let length = digits.iter().take(most).take_while(|&&digit| char::from(digit).is_digit(radix)).count();
        Some((u8::from_str_radix(str::from_utf8(&digits[..length]).ok()?, radix).ok()?, length))
    };
    while let Some(at) = memchr::memchr(b'\\', cell) {
        bytes.extend_from_slice(&cell[..at]);
        let escape = &cell[at + 1..];
        let (byte, length) = match *escape.first()? {
            b't' => (b'\t', 1),
            b'n' => (b'\n', 1),
            b'r' => (b'\r', 1),
            b'b' => (0x08, 1),
            b'v' => (0x0b, 1),
            b'f' => (0x0c, 1),
            b'0'..=b'7' => code(escape, 8, 3)?,
            b'x' => code(&escape[1..], 16, 2).map(|(byte, length)| (byte, length + 1))?,
            byte if byte.is_ascii_punctuation() || byte == b'\t' => (byte, 1),
            _ => return None,
        };
        bytes.push(byte);
        cell = &escape[length..];
    }
    bytes.extend_from_slice(cell);
    Some(())
}

/// Undoes the splits at escaped delimiters.
pub(super) fn rejoin(fields: &mut Vec<Field>, text: &[u8]) {
    fields.dedup_by(|next, field| {
        let is_cut = field.bytes(text).iter().rev().take_while(|&&byte| byte == b'\\').count() % 2 == 1;
        if is_cut {
            field.extend_over(*next);
        }
        is_cut
    });
}

/// The line with which `pg_dump` ends a table.
pub(super) fn is_end_marker(fields: &[Field], text: &[u8]) -> bool {
    matches!(fields, [field] if field.bytes(text) == b"\\.")
}

/// What the backslashes of a file that is read without escapes look like.
#[derive(Default)]
pub(super) struct Backslashes {
    has_escape: AtomicBool,
    has_other: AtomicBool,
}

impl Backslashes {
    pub fn watch(&self, mut text: &[u8]) {
        while !self.has_other.load(Relaxed)
            && let Some(at) = memchr::memchr(b'\\', text)
        {
            match text.get(at + 1) {
                Some(b't' | b'n' | b'r' | b'\\') => self.has_escape.store(true, Relaxed),
                Some(b'N' | b'.' | b'b' | b'f' | b'v') => {}
                _ => self.has_other.store(true, Relaxed),
            }
            text = text.get(at + 2..).unwrap_or_default();
        }
    }

    pub fn look_like_escapes(&self) -> bool {
        self.has_escape.load(Relaxed) && !self.has_other.load(Relaxed)
    }
}
