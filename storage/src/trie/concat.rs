//! Cuts a trie by its first column, and puts tries together again.

use std::ops::Range;

use super::Trie;
use crate::column::Column;
use crate::error::Result;
use crate::word::Word;

impl Trie {
    /// The rows under some positions of the first level.
    pub fn slice(&self, mut nodes: Range<usize>) -> Result<Trie> {
        if nodes.is_empty() {
            return Ok(Trie::empty(self.arity()));
        }
        if nodes.len() == self.level(0).len() {
            return Ok(self.clone());
        }
        let mut levels = Vec::new();
        for level in self.levels() {
            let starts = level.starts()?.map(|starts| &starts[nodes.start..=nodes.end]);
            nodes = starts.map_or(nodes, |starts| starts[0] as usize..starts[starts.len() - 1] as usize);
            let mut keys = Column::default();
            keys.extend_from_keys(level.keys()?.slice(nodes.clone()));
            let starts = starts.filter(|starts| starts.len() <= nodes.len());
            levels.push((starts.map(|starts| starts.iter().map(|start| start - starts[0]).collect()), keys));
        }
        Trie::from_levels(levels)
    }

    /// The rows of any of these tries. It is quickest where each one's rows come after those of the one before.
    pub fn union_all(arity: usize, tries: impl IntoIterator<Item = Trie>) -> Result<Trie> {
        let mut tries: Vec<Trie> = tries.into_iter().filter(|trie| !trie.is_empty()).collect();
        if tries.len() > 1 && arity > 0 && ascend(&tries)? {
            return concatenated(tries);
        }
        while tries.len() > 1 {
            let mut rest = tries.into_iter();
            tries = Vec::new();
            while let Some(first) = rest.next() {
                tries.push(rest.next().map_or_else(|| Ok(first.clone()), |second| first.union(&second))?);
            }
        }
        Ok(tries.pop().unwrap_or_else(|| Trie::empty(arity)))
    }

    /// The least row of a trie that has one.
    fn first_row(&self) -> Result<Vec<Word>> {
        self.levels().iter().map(|level| level.key(0)).collect()
    }

    /// The greatest row of a trie that has one.
    fn last_row(&self) -> Result<Vec<Word>> {
        self.levels().iter().map(|level| level.key(level.len() as u32 - 1)).collect()
    }
}

fn ascend(tries: &[Trie]) -> Result<bool> {
    for pair in tries.windows(2) {
        if pair[0].last_row()? >= pair[1].first_row()? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Each trie has rows, and they all come after those of the one before.
fn concatenated(tries: Vec<Trie>) -> Result<Trie> {
    let room = |depth| tries.iter().map(|trie| trie.level(depth).len()).sum();
    let mut levels: Vec<(Option<Vec<u32>>, Column)> =
        (0..tries[0].arity()).map(|depth| (None, Column::with_capacity(room(depth)))).collect();
    for trie in tries {
        // Whether the trie's first node at a depth is the last one so far, as the root always is.
        let mut is_shared = true;
        for (depth, (level, (starts, keys))) in trie.levels().iter().zip(&mut levels).enumerate() {
            let (own, has_shared_parent) = (level.keys()?, is_shared && !keys.is_empty());
            is_shared = has_shared_parent && keys.get(keys.len() - 1) == own.get(0);
            let stays_single = level.is_single() && is_shared == has_shared_parent && starts.is_none();
            if depth > 0 && !stays_single {
                let starts = starts.get_or_insert_with(|| (0..=keys.len() as u32).collect());
                starts.truncate(starts.len() - usize::from(has_shared_parent));
                let shift = (keys.len() - usize::from(is_shared)) as u32;
                match level.starts()? {
                    Some(own) => starts.extend(own[1..].iter().map(|end| end.wrapping_add(shift))),
                    None => starts.extend((1..=own.len() as u32).map(|end| end.wrapping_add(shift))),
                }
            }
            keys.extend_from_keys(own.slice(usize::from(is_shared)..own.len()));
        }
    }
    Trie::from_levels(levels)
}
