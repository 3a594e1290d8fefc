//! Strings added since the dictionary was opened, numbered from 0.
//!
//! A string never moves once it is added, so readers borrow it without a lock.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{OnceLock, PoisonError, RwLock, RwLockWriteGuard};

use hashbrown::HashTable;

use crate::error::{Error, MAX_ROWS, Result};

type Slot = OnceLock<Box<str>>;

/// The first shelf has `1 << FIRST` slots, and each next one twice as many.
const FIRST: u32 = 5;

#[derive(Default)]
pub(super) struct Fresh {
    shelves: [OnceLock<Box<[Slot]>>; 33 - FIRST as usize],
    len: AtomicUsize,
    table: RwLock<HashTable<Entry>>,
}

/// With the hash at hand, growing the table reads no string.
struct Entry {
    hash: u32,
    index: u32,
}

/// The right to add strings.
pub(super) struct Writer<'a> {
    strings: &'a Fresh,
    table: RwLockWriteGuard<'a, HashTable<Entry>>,
}

impl Fresh {
    pub fn len(&self) -> usize {
        self.len.load(Ordering::Acquire)
    }

    #[inline]
    pub fn get(&self, index: usize) -> Option<&str> {
        let (shelf, slot) = place(index.min(MAX_ROWS));
        Some(self.shelves[shelf].get()?[slot].get()?)
    }

    pub fn find(&self, text: &str, hash: u32) -> Option<usize> {
        if self.len() == 0 {
            return None;
        }
        self.find_in(&self.table.read().unwrap_or_else(PoisonError::into_inner), text, hash)
    }

    pub fn writer(&self) -> Writer<'_> {
        Writer { strings: self, table: self.table.write().unwrap_or_else(PoisonError::into_inner) }
    }

    fn find_in(&self, table: &HashTable<Entry>, text: &str, hash: u32) -> Option<usize> {
        let matches = |entry: &Entry| entry.hash == hash && self.get(entry.index as usize) == Some(text);
        table.find(widen(hash), matches).map(|entry| entry.index as usize)
    }
}

impl Writer<'_> {
    pub fn intern(&mut self, text: &str, hash: u32) -> Result<usize> {
        if let Some(index) = self.strings.find_in(&self.table, text, hash) {
            return Ok(index);
        }
        let index = self.table.len();
        if index == MAX_ROWS {
            return Err(Error::Limit(format!("a database holds at most {MAX_ROWS} different strings")));
        }
        let (shelf, slot) = place(index);
        let make = || (0..1usize << (shelf as u32 + FIRST)).map(|_| Slot::new()).collect();
        self.strings.shelves[shelf].get_or_init(make)[slot].get_or_init(|| text.into());
        self.table.insert_unique(widen(hash), Entry { hash, index: index as u32 }, |entry| widen(entry.hash));
        self.strings.len.store(index + 1, Ordering::Release);
        Ok(index)
    }
}

/// The shelf of an index, and its slot there.
#[inline]
fn place(index: usize) -> (usize, usize) {
    let shifted = index as u64 + (1 << FIRST);
    let top = shifted.ilog2();
    ((top - FIRST) as usize, (shifted - (1 << top)) as usize)
}

/// The table takes buckets from the low bits of a hash and tags from the high ones.
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}
