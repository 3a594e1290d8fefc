//! The strings of a database, each with an id that never changes.
//!
//! Ids count up from 0 in the order of first appearance, and say nothing of the strings' order.

mod fresh;

use crate::error::{Error, Result};
use crate::word::Word;
use fresh::Fresh;

/// An append-only set of strings that threads share. Stored strings are read as they are needed.
#[derive(Default)]
pub struct Dictionary {
    fresh: Fresh,
}

impl Dictionary {
    /// The number of strings.
    pub fn len(&self) -> usize {
        self.fresh.len()
    }

    /// Whether there are no strings.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The id of a string, which is added if it is new.
    pub fn intern(&self, text: &str) -> Result<Word> {
        Ok(self.fresh.writer().intern(text, hash(text))? as Word)
    }

    /// The ids of many strings, in order. Faster than a call of [`intern`](Dictionary::intern) for each.
    pub fn intern_all<'a>(&self, texts: impl IntoIterator<Item = &'a str>) -> Result<Vec<Word>> {
        let mut writer = self.fresh.writer();
        texts.into_iter().map(|text| Ok(writer.intern(text, hash(text))? as Word)).collect()
    }

    /// The id of a string, if it has one.
    pub fn find(&self, text: &str) -> Result<Option<Word>> {
        Ok(self.fresh.find(text, hash(text)).map(|index| index as Word))
    }

    /// The string with an id.
    #[inline]
    pub fn get(&self, id: Word) -> Result<&str> {
        self.fresh.get(id as usize).ok_or_else(|| Error::corrupt(format_args!("no string has the id {id}")))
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
