//! The strings of a database, each with an id that never changes.
//!
//! Ids count up from 0 in the order of first appearance, and say nothing of the strings' order.

mod fresh;
mod rank;
mod stored;
mod symbols;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::trie::Trie;
use crate::word::Word;
use fresh::Fresh;
pub use rank::Ranking;
pub(crate) use stored::Segment;
pub(crate) use symbols::{Symbol, Text};

/// An append-only set of strings that threads share. Stored strings are read as they are needed.
#[derive(Default)]
pub struct Dictionary {
    /// For a fork, the owner of the ids before `first_fresh`. A fork has no segments.
    base: Option<Arc<Dictionary>>,
    /// What was stored when it was opened, each segment with its first id.
    segments: Vec<(usize, Segment)>,
    /// The id of the first string that is in no segment.
    first_fresh: usize,
    fresh: Fresh,
}

/// Adopting copies a fork's strings if they are no more than this.
const CHEAP_TO_COPY: usize = 4096;

impl Dictionary {
    /// A dictionary with the strings that `base` has now, under the same ids. Neither sees what the other gains.
    pub fn fork(base: &Arc<Dictionary>) -> Dictionary {
        Dictionary { base: Some(base.clone()), first_fresh: base.len(), ..Dictionary::default() }
    }

    /// Whether it has gained strings since it was forked, opened or made.
    pub fn has_own_strings(&self) -> bool {
        self.fresh.len() > 0
    }

    /// The dictionary to use in place of `base` from now on, which has all the strings of `fork` under their ids.
    ///
    /// That is `base` itself, with a few strings copied, or else `fork`. A fork is kept only if it outweighs what
    /// its base has gained, so chains of forks stay short.
    ///
    /// # Panics
    /// If `fork` does not descend from `base`, or `base` has gained strings since.
    pub fn adopt(base: &Arc<Dictionary>, fork: &Arc<Dictionary>) -> Result<Arc<Dictionary>> {
        assert!(fork.extends(base), "the fork lacks strings of the dictionary that adopts it");
        let new = base.len()..fork.len();
        if new.len() > CHEAP_TO_COPY.max(base.fresh.len()) {
            return Ok(fork.clone());
        }
        for id in new {
            let text = fork.get(id as Word)?;
            base.fresh.writer().intern(text, hash(text))?;
        }
        Ok(base.clone())
    }

    /// Whether this is `other`, or a descendant that sees all its strings.
    pub(crate) fn extends(&self, other: &Dictionary) -> bool {
        let extends = |base: &Arc<Dictionary>| self.first_fresh >= other.len() && base.extends(other);
        std::ptr::eq(self, other) || self.base.as_ref().is_some_and(extends)
    }

    /// The strings of the segments, followed by some more that differ from them.
    pub(crate) fn stored(segments: Vec<Segment>, more: &[String]) -> Result<Dictionary> {
        let mut dictionary = Dictionary::default();
        for segment in segments {
            let first = dictionary.first_fresh;
            dictionary.first_fresh += segment.len();
            dictionary.segments.push((first, segment));
        }
        more.iter().try_for_each(|text| dictionary.fresh.writer().intern(text, hash(text)).map(drop))?;
        Ok(dictionary)
    }

    /// The index that a [`Segment`] of these strings needs.
    pub(crate) fn index_of(texts: &[&str], threads: usize) -> Result<Trie> {
        let hashes: Vec<i32> = texts.iter().map(|text| hash(text) as i32).collect();
        Trie::from_columns(vec![hashes.into(), (0..texts.len() as Word).collect()], threads)
    }

    /// The number of strings.
    pub fn len(&self) -> usize {
        self.first_fresh + self.fresh.len()
    }

    /// Whether there are no strings.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The id of a string, which is added if it is new.
    pub fn intern(&self, text: &str) -> Result<Word> {
        let hash = hash(text);
        match self.find_older(text, hash)? {
            Some(id) => Ok(id),
            None => Ok(self.fresh_id(self.fresh.writer().intern(text, hash)?)),
        }
    }

    /// The ids of many strings, in order. Faster than a call of [`intern`](Dictionary::intern) for each.
    pub fn intern_all<'a>(&self, texts: impl IntoIterator<Item = &'a str>) -> Result<Vec<Word>> {
        // Other threads get their turn between batches.
        const BATCH: usize = 1024;
        let mut texts = texts.into_iter();
        let (mut ids, mut batch) = (Vec::with_capacity(texts.size_hint().0), Vec::new());
        loop {
            let before = ids.len();
            for text in texts.by_ref().take(BATCH) {
                let hash = hash(text);
                let stored = self.find_older(text, hash)?;
                if stored.is_none() {
                    batch.push((ids.len(), text, hash));
                }
                ids.push(stored.unwrap_or_default());
            }
            let mut writer = self.fresh.writer();
            for (at, text, hash) in batch.drain(..) {
                ids[at] = self.fresh_id(writer.intern(text, hash)?);
            }
            if ids.len() < before + BATCH {
                return Ok(ids);
            }
        }
    }

    /// The id of a string, if it has one.
    pub fn find(&self, text: &str) -> Result<Option<Word>> {
        self.find_hashed(text, hash(text))
    }

    fn find_hashed(&self, text: &str, hash: u32) -> Result<Option<Word>> {
        match self.fresh.find(text, hash) {
            Some(index) => Ok(Some(self.fresh_id(index))),
            None => self.find_older(text, hash),
        }
    }

    /// The string with an id.
    #[inline]
    pub fn get(&self, id: Word) -> Result<&str> {
        let at = id as usize;
        let mut owner = self;
        while at < owner.first_fresh
            && let Some(base) = &owner.base
        {
            owner = base;
        }
        if at < owner.first_fresh
            && let Some((first, segment)) = owner.segments.iter().rfind(|(first, _)| *first <= at)
        {
            return segment.get(at - first);
        }
        owner
            .fresh
            .get(at - owner.first_fresh)
            .ok_or_else(|| Error::corrupt(format_args!("no string has the id {id}")))
    }

    #[cfg(test)]
    pub(crate) fn strings_loaded(&self) -> usize {
        self.segments.iter().map(|(_, segment)| segment.strings_loaded()).sum()
    }

    fn fresh_id(&self, index: usize) -> Word {
        (self.first_fresh + index) as Word
    }

    fn find_older(&self, text: &str, hash: u32) -> Result<Option<Word>> {
        if let Some(base) = &self.base {
            return Ok(base.find_hashed(text, hash)?.filter(|&id| (id as usize) < self.first_fresh));
        }
        for (first, segment) in &self.segments {
            if let Some(index) = segment.find(text, hash)? {
                return Ok(Some((first + index) as Word));
            }
        }
        Ok(None)
    }
}

impl std::fmt::Debug for Dictionary {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Dictionary").field("len", &self.len()).finish()
    }
}

/// Stored indexes depend on this function, so it is part of the format.
fn hash(text: &str) -> u32 {
    let mix = |state: u64, word: u64| {
        let product = u128::from(state ^ word) * 0x9e37_79b9_7f4a_7c15;
        product as u64 ^ (product >> 64) as u64
    };
    let (words, rest) = text.as_bytes().as_chunks::<8>();
    let state =
        words.iter().fold(mix(0, text.len() as u64), |state, word| mix(state, u64::from_le_bytes(*word)));
    let last = rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
    (mix(mix(state, last), 0) >> 32) as u32
}
