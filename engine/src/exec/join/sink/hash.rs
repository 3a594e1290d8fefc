//! Numbers groups in the order in which they turn up, by hashing their keys.

use std::borrow::Cow;
use std::hint::select_unpredictable;
use std::ops::Range;

use juggledb_storage::Word;

use crate::exec::join::vector::rows_where;

const EMPTY: u32 = u32::MAX;

pub(super) struct Hashed {
    arity: usize,
    len: usize,
    /// How many rows it has taken.
    pub rows: usize,
    /// The groups' keys, row after row.
    keys: Vec<Word>,
    /// Open addressing, at most half full: a group's number, and part of its hash.
    table: Vec<(u32, u32)>,
}

fn mix(hash: u64, word: Word) -> u64 {
    let wide = u128::from(hash ^ word as u64) * 0x9e37_79b9_7f4a_7c15;
    wide as u64 ^ (wide >> 64) as u64
}

pub(super) fn hashes(columns: &[Cow<[Word]>], rows: Range<usize>) -> Vec<u64> {
    let mut hashes = vec![0x243f_6a88_85a3_08d3; rows.len()];
    for column in columns {
        hashes.iter_mut().zip(&column[rows.clone()]).for_each(|(hash, &word)| *hash = mix(*hash, word));
    }
    hashes
}

impl Hashed {
    pub fn new(arity: usize) -> Hashed {
        Hashed { arity, len: 0, rows: 0, keys: Vec::new(), table: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// The group of each row.
    pub fn slots(&mut self, columns: &[Cow<[Word]>], rows: Range<usize>) -> Vec<u32> {
        self.make_room(self.len() + rows.len());
        self.rows += rows.len();
        let (hashes, mask) = (hashes(columns, rows.clone()), self.table.len() - 1);
        // Most rows are found without a branch, so that their cache misses overlap.
        let guess = |&hash: &u64| {
            let [home, next] = [0, 1].map(|step| self.table[(hash as u32 as usize + step) & mask]);
            let or_next = select_unpredictable(next.1 == hash as u32, next.0, EMPTY);
            select_unpredictable(home.1 == hash as u32, home.0, or_next)
        };
        let mut slots: Vec<u32> = hashes.iter().map(guess).collect();
        if let Some(last) = self.len().checked_sub(1) {
            for (at, column) in columns.iter().enumerate() {
                for (slot, &word) in slots.iter_mut().zip(&column[rows.clone()]) {
                    let key = self.keys[last.min(*slot as usize) * self.arity + at];
                    *slot = select_unpredictable(key == word, *slot, EMPTY);
                }
            }
        }
        for at in rows_where(slots.len(), |at| slots[at] == EMPTY) {
            slots[at as usize] =
                self.find_or_add(columns, rows.start + at as usize, hashes[at as usize] as u32);
        }
        slots
    }

    #[inline]
    fn find_or_add(&mut self, columns: &[Cow<[Word]>], row: usize, hash: u32) -> u32 {
        let mask = self.table.len() - 1;
        let mut at = hash as usize & mask;
        loop {
            let (group, other) = self.table[at];
            if group == EMPTY {
                self.keys.extend(columns.iter().map(|column| column[row]));
                self.table[at] = (self.len as u32, hash);
                self.len += 1;
                return self.table[at].0;
            }
            let keys = || &self.keys[group as usize * self.arity..];
            if other == hash && columns.iter().zip(keys()).all(|(column, &key)| column[row] == key) {
                return group;
            }
            at = (at + 1) & mask;
        }
    }

    /// The bytes that taking so many more rows may allocate at once.
    pub fn growth(&self, rows: usize) -> usize {
        let groups = self.len() + rows;
        if groups * 2 <= self.table.len() {
            0
        } else {
            (groups * 3).next_power_of_two() * size_of::<(u32, u32)>()
        }
    }

    fn make_room(&mut self, groups: usize) {
        if groups * 2 <= self.table.len() {
            return;
        }
        let old = std::mem::replace(&mut self.table, vec![(EMPTY, 0); (groups * 3).next_power_of_two()]);
        let mask = self.table.len() - 1;
        for entry in old.into_iter().filter(|entry| entry.0 != EMPTY) {
            let mut at = entry.1 as usize & mask;
            while self.table[at].0 != EMPTY {
                at = (at + 1) & mask;
            }
            self.table[at] = entry;
        }
    }

    /// The groups' keys, by column. It starts anew.
    pub fn take(&mut self) -> Vec<Vec<Word>> {
        let Hashed { arity, keys, .. } = std::mem::replace(self, Hashed::new(self.arity));
        if arity == 1 {
            return vec![keys];
        }
        (0..arity).map(|column| keys.iter().skip(column).step_by(arity).copied().collect()).collect()
    }
}
