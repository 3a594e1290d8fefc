//! The strings of a database, each with an id that never changes.
//!
//! Ids count up from 0 in the order of first appearance, and say nothing of the strings' order.

mod fresh;
mod stored;

use crate::error::{Error, Result};
use crate::trie::Trie;
use crate::word::Word;
use fresh::Fresh;
pub(crate) use stored::Segment;

/// An append-only set of strings that threads share. Stored strings are read as they are needed.
#[derive(Default)]
pub struct Dictionary {
    /// What was stored when it was opened, each segment with its first id.
    segments: Vec<(usize, Segment)>,
    /// The id of the first string that is in no segment.
    first_fresh: usize,
    fresh: Fresh,
}

impl Dictionary {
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
        match self.find_stored(text, hash)? {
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
                let stored = self.find_stored(text, hash)?;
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
        let hash = hash(text);
        match self.fresh.find(text, hash) {
            Some(index) => Ok(Some(self.fresh_id(index))),
            None => self.find_stored(text, hash),
        }
    }

    /// The string with an id.
    #[inline]
    pub fn get(&self, id: Word) -> Result<&str> {
        let at = id as usize;
        if at < self.first_fresh
            && let Some((first, segment)) = self.segments.iter().rfind(|(first, _)| *first <= at)
        {
            return segment.get(at - first);
        }
        self.fresh
            .get(at - self.first_fresh)
            .ok_or_else(|| Error::corrupt(format_args!("no string has the id {id}")))
    }

    #[cfg(test)]
    pub(crate) fn strings_loaded(&self) -> usize {
        self.segments.iter().map(|(_, segment)| segment.strings_loaded()).sum()
    }

    fn fresh_id(&self, index: usize) -> Word {
        (self.first_fresh + index) as Word
    }

    fn find_stored(&self, text: &str, hash: u32) -> Result<Option<Word>> {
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
