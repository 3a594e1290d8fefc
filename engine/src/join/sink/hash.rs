//! Numbers groups in the order in which they turn up, by hashing their keys.

use std::borrow::Cow;
use std::ops::Range;

use juggledb_storage::Word;

const EMPTY: u32 = u32::MAX;

pub(super) struct Hashed {
    arity: usize,
    /// The groups' keys, row after row.
    keys: Vec<Word>,
    /// Open addressing, at most half full: a group's number, and part of its hash.
    table: Vec<(u32, u32)>,
}

fn mix(hash: u64, word: Word) -> u64 {
    let wide = u128::from(hash ^ word as u64) * 0x9e37_79b9_7f4a_7c15;
    wide as u64 ^ (wide >> 64) as u64
}

impl Hashed {
    pub fn new(arity: usize) -> Hashed {
        Hashed { arity, keys: Vec::new(), table: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.keys.len() / self.arity
    }

    /// The group of each row.
    pub fn slots(&mut self, columns: &[Cow<[Word]>], rows: Range<usize>) -> Vec<u32> {
        self.make_room(self.len() + rows.len());
        let mut hashes = vec![0x243f_6a88_85a3_08d3; rows.len()];
        for column in columns {
            hashes.iter_mut().zip(&column[rows.clone()]).for_each(|(hash, &word)| *hash = mix(*hash, word));
        }
        let (mask, mut len) = (self.table.len() - 1, self.len() as u32);
        let find = |(row, hash): (usize, u64)| {
            let (hash, mut at) = (hash as u32, hash as u32 as usize & mask);
            loop {
                let (group, other) = self.table[at];
                if group == EMPTY {
                    self.keys.extend(columns.iter().map(|column| column[row]));
                    self.table[at] = (len, hash);
                    len += 1;
                    return len - 1;
                }
                let keys = || &self.keys[group as usize * self.arity..];
                if other == hash && columns.iter().zip(keys()).all(|(column, &key)| column[row] == key) {
                    return group;
                }
                at = (at + 1) & mask;
            }
        };
        rows.zip(hashes).map(find).collect()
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
