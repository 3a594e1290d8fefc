//! A set of words that is a bitmap while it is dense, and a hash set while it is not.

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use crate::word::Word;

pub(super) struct KeySet {
    len: usize,
    /// The least and the greatest key, divided by 64.
    blocks: (Word, Word),
    form: Form,
}

enum Form {
    /// The bits from the key `64 * first` on. They cover at least `blocks`.
    Bitmap {
        first: Word,
        words: SmallVec<[u64; 2]>,
    },
    Hashed(FxHashSet<Word>),
}

impl Default for KeySet {
    fn default() -> KeySet {
        KeySet { len: 0, blocks: (Word::MAX, Word::MIN), form: Form::Hashed(FxHashSet::default()) }
    }
}

impl KeySet {
    /// Adds some ascending keys, of which there is at least one, and leaves the new ones in `fresh`.
    pub fn add<K: Copy + Into<Word>>(&mut self, keys: &[K], fresh: &mut Vec<Word>) {
        let block = |at: usize| keys[at].into() >> 6;
        self.blocks = (self.blocks.0.min(block(0)), self.blocks.1.max(block(keys.len() - 1)));
        self.reform(self.len.max(keys.len()));
        fresh.clear();
        match &mut self.form {
            Form::Hashed(set) => {
                fresh.extend(keys.iter().map(|&key| key.into()).filter(|&key| set.insert(key)))
            }
            Form::Bitmap { first, words } => {
                let (words, place) = (&mut words[..], |key: Word| ((key >> 6) - *first) as usize);
                fresh.resize(keys.len(), 0);
                let (slots, mut found) = (&mut fresh[..], 0);
                for &key in keys {
                    let key = key.into();
                    slots[found] = key;
                    found += (!words[place(key)] >> (key & 63) & 1) as usize;
                }
                fresh.truncate(found);
                fresh.iter().for_each(|&key| words[place(key)] |= 1 << (key & 63));
            }
        }
        self.len += fresh.len();
    }

    /// Leaves the keys in `out`, ascending.
    pub fn list(&self, out: &mut Vec<Word>) {
        out.clear();
        match &self.form {
            Form::Bitmap { first, words } => list_bits(*first, words, out),
            Form::Hashed(set) => {
                out.extend(set);
                out.sort_unstable();
            }
        }
    }

    /// Takes the form that suits `len` keys. The two thresholds are far apart, so it seldom changes.
    fn reform(&mut self, len: usize) {
        let (low, high) = self.blocks;
        let span = (high - low) as u64 + 1;
        let keys: Vec<Word> = match &self.form {
            Form::Hashed(_) if span > len as u64 * 4 => return,
            Form::Hashed(set) => set.iter().copied().collect(),
            Form::Bitmap { first, words } if low >= *first && high < first + words.len() as Word => return,
            Form::Bitmap { first, words } if span <= len as u64 * 16 => {
                // It grows by half again on each side that is short.
                let (old, slack) = (*first..first + words.len() as Word, span as Word / 2);
                let (start, end) = (
                    if low < old.start { low - slack } else { old.start },
                    if high < old.end { old.end } else { high + 1 + slack },
                );
                let mut grown = SmallVec::from_elem(0, (end - start) as usize);
                grown[(old.start - start) as usize..][..words.len()].copy_from_slice(words);
                return self.form = Form::Bitmap { first: start, words: grown };
            }
            Form::Bitmap { first, words } => {
                let mut keys = Vec::new();
                list_bits(*first, words, &mut keys);
                return self.form = Form::Hashed(keys.into_iter().collect());
            }
        };
        let mut words = SmallVec::from_elem(0, span as usize);
        keys.into_iter().for_each(|key| words[((key >> 6) - low) as usize] |= 1 << (key & 63));
        self.form = Form::Bitmap { first: low, words };
    }
}

fn list_bits(first: Word, words: &[u64], out: &mut Vec<Word>) {
    for (&word, block) in words.iter().zip(first..).filter(|(word, _)| **word != 0) {
        let mut rest = word;
        out.extend((0..word.count_ones()).map(|_| {
            let bit = rest.trailing_zeros();
            rest &= rest - 1;
            block << 6 | Word::from(bit)
        }));
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn it_knows_new_keys_through_every_change_of_form() {
        let mut random = fastrand::Rng::with_seed(4);
        for _ in 0..200 {
            let (mut set, mut model, mut fresh) = (KeySet::default(), BTreeSet::new(), Vec::new());
            for _ in 0..12 {
                let span = [50, 50, 400, 400, 3000, 30_000, Word::MAX][random.usize(..7)];
                let keys: BTreeSet<Word> =
                    (0..random.usize(1..60)).map(|_| random.i64(-span..span)).collect();
                set.add(&Vec::from_iter(keys.clone()), &mut fresh);
                assert_eq!(fresh, Vec::from_iter(keys.into_iter().filter(|&key| model.insert(key))));
            }
            set.list(&mut fresh);
            assert_eq!(fresh, Vec::from_iter(model));
        }
    }
}
