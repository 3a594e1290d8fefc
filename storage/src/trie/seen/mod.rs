//! A hash trie that tells which of some rows are new, as each round of a fixpoint must.
//!
//! Each prefix has a set of last keys, so a round costs what it offers, whatever is already there.

mod key_set;

use rustc_hash::FxHashMap;

use self::key_set::KeySet;
use super::Trie;
use super::builder::TrieBuilder;
use crate::column::Keys;
use crate::error::Result;
use crate::word::Word;

/// Numbers the prefixes of rows.
#[derive(Default)]
pub struct Prefixes {
    /// For each level: from a prefix's number and the next key, to the longer prefix's number.
    levels: Vec<FxHashMap<(u32, Word), u32>>,
}

impl Prefixes {
    /// The number of each prefix of `depth` keys in a trie. New ones are numbered on from the last.
    pub fn number(&mut self, trie: &Trie, depth: usize) -> Result<Vec<u32>> {
        self.levels.resize_with(depth, FxHashMap::default);
        let mut numbers = vec![0];
        for (known, level) in self.levels.iter_mut().zip(trie.levels()) {
            let (keys, mut longer) = (level.keys()?, Vec::with_capacity(level.len()));
            for (parent, &number) in numbers.iter().enumerate() {
                for at in level.children(parent as u32)? {
                    let next = known.len() as u32;
                    longer.push(*known.entry((number, keys.get(at as usize))).or_insert(next));
                }
            }
            numbers = longer;
        }
        Ok(numbers)
    }

    fn len(&self) -> usize {
        self.levels.last().map_or(1, FxHashMap::len)
    }
}

/// A set of rows that only grows.
#[derive(Default)]
pub struct Seen {
    prefixes: Prefixes,
    /// By the number of their prefix.
    sets: Vec<KeySet>,
    len: usize,
}

impl Seen {
    /// Adds some rows, and gives those that were new.
    pub fn add(&mut self, rows: &Trie) -> Result<Trie> {
        let Some(last) = rows.arity().checked_sub(1).filter(|_| !rows.is_empty()) else {
            let is_new = self.len == 0 && !rows.is_empty();
            self.len += usize::from(is_new);
            return Ok(if is_new { rows.clone() } else { Trie::empty(rows.arity()) });
        };
        let (numbers, keys) = (self.prefixes.number(rows, last)?, rows.level(last).keys()?);
        self.sets.resize_with(self.prefixes.len(), KeySet::default);
        let (mut out, mut fresh) = (TrieBuilder::new(rows.arity()), Vec::new());
        // The position of the present list's prefix in each level.
        let mut path = vec![0; last];
        for (parent, &number) in numbers.iter().enumerate() {
            let list = rows.level(last).children(parent as u32)?;
            match keys.slice(list.start as usize..list.end as usize) {
                Keys::Narrow(keys) => self.sets[number as usize].add(keys, &mut fresh),
                Keys::Wide(keys) => self.sets[number as usize].add(keys, &mut fresh),
            }
            if fresh.is_empty() {
                continue;
            }
            let mut below = parent as u32;
            let mut prefix = smallvec::SmallVec::<[Word; 8]>::from_elem(0, last);
            for level in (0..last).rev() {
                path[level] =
                    if level + 1 == last { below } else { parent_of(rows, level + 1, below, path[level])? };
                below = path[level];
                prefix[level] = rows.level(level).key(below)?;
            }
            out.list(|level| prefix[level]).extend_from_words(&fresh);
        }
        self.len += out.len();
        if out.len() == rows.len() { Ok(rows.clone()) } else { out.finish(Vec::new()) }
    }

    /// All the rows. Only the prefixes need sorting.
    pub fn into_trie(self, arity: usize) -> Result<Trie> {
        if arity == 0 || self.len == 0 {
            return Ok(if self.len == 0 { Trie::empty(arity) } else { Trie::unit() });
        }
        // For each level, each prefix's parent and last key; and the numbers of the longest prefixes, in order.
        let (mut links, mut order) = (Vec::new(), vec![0]);
        for level in self.prefixes.levels {
            let (mut own, mut ranks) = (vec![(0, 0); level.len()], vec![0; order.len()]);
            order.iter().zip(0_u32..).for_each(|(&number, rank)| ranks[number as usize] = rank);
            let mut ranked = Vec::with_capacity(level.len());
            for ((parent, key), number) in level {
                own[number as usize] = (parent, key);
                ranked.push((ranks[parent as usize], key, number));
            }
            ranked.sort_unstable();
            order = ranked.into_iter().map(|(.., number)| number).collect::<Vec<u32>>();
            links.push(own);
        }
        let (mut out, mut prefix, mut keys) = (TrieBuilder::new(arity), vec![0; arity - 1], Vec::new());
        out.reserve(self.len);
        for number in order {
            let mut at = number;
            prefix.iter_mut().zip(&links).rev().for_each(|(key, links)| (at, *key) = links[at as usize]);
            self.sets[number as usize].list(&mut keys);
            out.list(|level| prefix[level]).extend_from_words(&keys);
        }
        out.finish(Vec::new())
    }

    /// About the bytes that [`Seen::into_trie`] takes.
    pub fn trie_bytes(&self) -> usize {
        self.len * 4
    }

    /// Whether two rows differ in their last key alone.
    pub fn has_two_values(&self) -> bool {
        self.len > self.prefixes.len()
    }
}

/// The parent of a position, searched from an earlier one's.
fn parent_of(trie: &Trie, level: usize, position: u32, from: u32) -> Result<u32> {
    Ok(match trie.level(level).starts()? {
        Some(starts) => {
            from + starts[from as usize + 1..].iter().take_while(|&&start| start <= position).count() as u32
        }
        None => position,
    })
}
