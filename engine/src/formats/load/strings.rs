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
    ends: Vec<u32>,
    /// The dictionary's ids of the first strings.
    ids: Vec<Word>,
}

struct Entry {
    start: u32,
    end: u32,
    number: u32,
}

impl Strings {
    /// The string's number here. It must be UTF-8.
    #[inline(always)]
    pub fn number(&mut self, text: &[u8]) -> Word {
        let hash = FxBuildHasher.hash_one(text);
        match self.table.find(hash, |entry| &self.bytes[entry.start as usize..entry.end as usize] == text) {
            Some(entry) => Word::from(entry.number),
            None => self.insert(hash, text),
        }
    }

    fn insert(&mut self, hash: u64, text: &[u8]) -> Word {
        let (start, number) = (self.bytes.len() as u32, self.ends.len() as u32);
        self.bytes.extend_from_slice(text);
        let end = self.bytes.len() as u32;
        self.ends.push(end);
        let rehash =
            |entry: &Entry| FxBuildHasher.hash_one(&self.bytes[entry.start as usize..entry.end as usize]);
        self.table.insert_unique(hash, Entry { start, end, number }, rehash);
        Word::from(number)
    }

    /// Interns the new strings, and gives the id of each number.
    pub fn dictionary_ids(&mut self, dictionary: &Dictionary) -> Result<&[Word]> {
        let known = self.ids.len();
        if known < self.ends.len() {
            let base = known.checked_sub(1).map_or(0, |last| self.ends[last] as usize);
            let text = String::from_utf8_lossy(&self.bytes[base..]);
            let ends = self.ends[known..].iter().map(|&end| end as usize - base);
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
