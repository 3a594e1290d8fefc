//! The strings that one thread has met, so that it asks the shared dictionary once for each.
//!
//! They are numbered in the order of meeting and enter the dictionary in that order. Blocks are merged
//! in the file's order, so new dictionary ids follow the order in which the file first has each string.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use juggledb_storage::{Dictionary, Word};
use rustc_hash::FxBuildHasher;

use crate::error::Result;

/// Past these, strings hardly repeat, and the table would only copy the dictionary.
const MAX_STRINGS: usize = 1 << 16;
const MAX_BYTES: usize = 4 << 20;

#[derive(Default)]
pub(super) struct Strings {
    table: HashTable<Entry>,
    bytes: Vec<u8>,
    /// Where each string ends in `bytes`.
    ends: Vec<usize>,
    /// The dictionary's ids of the first strings.
    ids: Vec<Word>,
}

struct Entry {
    key: Key,
    start: usize,
    number: u32,
}

/// A string's length with its first and last bytes. That is all of a short one, such as a date or a
/// code, which is then compared without a call. It makes a poor hash: dates differ in its top bytes,
/// which multiplying does not spread.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Key {
    length: usize,
    head: u64,
    tail: u64,
}

const SHORT: usize = 16;

impl Key {
    #[inline(always)]
    fn of(text: &[u8]) -> Key {
        let (head, tail) = if let Some((&head, &tail)) = text.first_chunk().zip(text.last_chunk()) {
            (u64::from_le_bytes(head), u64::from_le_bytes(tail))
        } else if let Some((&head, &tail)) = text.first_chunk().zip(text.last_chunk()) {
            (u32::from_le_bytes(head).into(), u32::from_le_bytes(tail).into())
        } else {
            (text.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)), 0)
        };
        Key { length: text.len(), head, tail }
    }
}

impl Entry {
    fn text<'a>(&self, bytes: &'a [u8]) -> &'a [u8] {
        &bytes[self.start..][..self.key.length]
    }
}

impl Strings {
    /// The string's number here. It must be UTF-8.
    #[inline(always)]
    pub fn number(&mut self, text: &[u8]) -> Word {
        let key = Key::of(text);
        let is_same =
            |entry: &Entry| entry.key == key && (key.length <= SHORT || entry.text(&self.bytes) == text);
        let hash = FxBuildHasher.hash_one(text);
        match self.table.find(hash, is_same) {
            Some(entry) => Word::from(entry.number),
            None => self.insert(hash, key, text),
        }
    }

    fn insert(&mut self, hash: u64, key: Key, text: &[u8]) -> Word {
        let (start, number) = (self.bytes.len(), self.ends.len() as u32);
        self.bytes.extend_from_slice(text);
        self.ends.push(self.bytes.len());
        let rehash = |entry: &Entry| FxBuildHasher.hash_one(entry.text(&self.bytes));
        self.table.insert_unique(hash, Entry { key, start, number }, rehash);
        Word::from(number)
    }

    /// Interns the new strings, and gives the id of each number.
    pub fn dictionary_ids(&mut self, dictionary: &Dictionary) -> Result<&[Word]> {
        let known = self.ids.len();
        if known < self.ends.len() {
            let base = known.checked_sub(1).map_or(0, |last| self.ends[last]);
            let text = String::from_utf8_lossy(&self.bytes[base..]);
            let ends = self.ends[known..].iter().map(|&end| end - base);
            let new = ends.scan(0, |start, end| Some(&text[std::mem::replace(start, end)..end]));
            self.ids.extend(dictionary.intern_all(new)?);
        }
        Ok(&self.ids)
    }

    /// Starts afresh if there are too many strings, or some of a discarded block.
    pub fn prune(&mut self) {
        if self.ids.len() < self.ends.len() || self.ends.len() > MAX_STRINGS || self.bytes.len() > MAX_BYTES {
            self.table.clear();
            self.bytes.clear();
            self.ends.clear();
            self.ids.clear();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strings_that_differ_in_one_byte_get_their_own_numbers() {
        let with_one_b =
            |length| (0..=length).map(move |b| (0..length).map(|at| b"ab"[usize::from(at == b)]).collect());
        let texts: Vec<Vec<u8>> = (0..40).flat_map(with_one_b).collect();
        let mut strings = Strings::default();
        for _ in 0..2 {
            assert!(texts.iter().map(|text| strings.number(text)).eq(0..texts.len() as Word));
        }
    }
}
