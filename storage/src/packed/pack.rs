//! Packs arrays into the chunks of one span.

use rustc_hash::FxHashMap;

use super::{Place, StoredArray};
use crate::codec::{self, BLOCK};
use crate::column::Key;
use crate::span::Scale;
use crate::word::Word;

/// A larger palette would miss the cache on every word.
const LARGEST_PALETTE: usize = 1 << 16;

/// The chunks of a span, before it has a place.
pub(crate) struct Packer {
    pub chunks: Vec<Vec<u8>>,
    pub scale: Scale,
}

impl Packer {
    pub fn new(scale: Scale) -> Packer {
        Packer { chunks: Vec::new(), scale }
    }

    /// Appends plain bytes.
    pub fn bytes(&mut self, bytes: &[u8]) {
        self.chunks.extend(bytes.chunks(self.scale.chunk()).map(<[u8]>::to_vec));
    }

    /// Appends a level's keys, of which about `distinct` are different, with a palette and zones where they help.
    pub fn keys<K: Key>(&mut self, keys: &[K], distinct: usize) -> StoredArray {
        let mut array = match palette(keys, distinct) {
            None => self.words(keys).into(),
            Some(palette) => {
                let codes: FxHashMap<Word, Word> = palette.iter().copied().zip(0..).collect();
                let words = self.mapped(keys, |key| codes[&key.word()]);
                StoredArray {
                    words,
                    palette: Some((palette.len() as u32, self.words(&palette))),
                    zones: None,
                }
            }
        };
        let chunks = keys.chunks(array.words.words_per_chunk as usize);
        if chunks.len() > 1 {
            let zone =
                |keys: &[K]| keys.iter().fold([keys[0]; 2], |[min, max], &key| [min.min(key), max.max(key)]);
            array.zones = Some(self.words(&chunks.flat_map(zone).collect::<Vec<K>>()));
        }
        array
    }

    /// Appends words as they are.
    pub fn words<K: Key>(&mut self, words: &[K]) -> Place {
        self.mapped(words, K::word)
    }

    /// Appends the chunks of another packer, and corrects the places of its arrays.
    pub fn append<'a>(&mut self, mut other: Packer, arrays: impl Iterator<Item = &'a mut StoredArray>) {
        for StoredArray { words, palette, zones } in arrays {
            let places = [Some(words), palette.as_mut().map(|(_, place)| place), zones.as_mut()];
            places.into_iter().flatten().for_each(|place| place.first_chunk += self.chunks.len() as u64);
        }
        self.chunks.append(&mut other.chunks);
    }

    fn mapped<K: Key>(&mut self, items: &[K], word: impl Fn(K) -> Word) -> Place {
        let mut words = Vec::new();
        let encode = |items: &[K]| {
            words.clear();
            words.extend(items.iter().map(|&item| word(item)));
            codec::encode(&words)
        };
        let (count, chunks) = fitted(items, self.scale, encode);
        let place = Place { first_chunk: self.chunks.len() as u64, words_per_chunk: count as u32 };
        self.chunks.extend(chunks);
        place
    }
}

/// Packs so many items into each chunk that it takes about the scale's size. Returns that number too.
fn fitted<K>(items: &[K], scale: Scale, mut encode: impl FnMut(&[K]) -> Vec<u8>) -> (usize, Vec<Vec<u8>>) {
    let fitting =
        |words: usize, bytes: usize| (words * scale.chunk() / bytes / BLOCK * BLOCK).min(4 * scale.chunk());
    // The first guess comes from the middle. A chunk that is too long corrects it by a fifth or more.
    let mut count =
        sample(items).map_or(scale.chunk() / 8, |sample| fitting(sample.len(), encode(sample).len()));
    loop {
        let attempt = items.chunks(count).map(|items| match encode(items) {
            chunk if chunk.len() <= scale.longest_value() => Ok(chunk),
            chunk => Err(fitting(items.len(), chunk.len())),
        });
        match attempt.collect() {
            Ok(chunks) => return (count, chunks),
            Err(fewer) => count = fewer,
        }
    }
}

/// Some items from the middle, unless they all fit one chunk for sure.
fn sample<K>(items: &[K]) -> Option<&[K]> {
    items.chunks(2048).nth(items.len() / 4096).filter(|sample| sample.len() > Scale::Small.chunk() / 8)
}

/// The different keys in ascending order, if positions among them would be at least two bits shorter than the keys.
fn palette<K: Key>(keys: &[K], distinct: usize) -> Option<Vec<Word>> {
    let sample = sample(keys).filter(|_| distinct <= LARGEST_PALETTE.min(keys.len() / 16))?;
    let bits =
        codec::encode(&sample.iter().map(|key| key.word()).collect::<Vec<_>>()).len() * 8 / sample.len();
    if bits < distinct.next_power_of_two().ilog2() as usize + 2 {
        return None;
    }
    let mut seen = rustc_hash::FxHashSet::default();
    keys.iter().for_each(|key| _ = seen.insert(key.word()));
    let mut palette: Vec<Word> = seen.into_iter().collect();
    palette.sort_unstable();
    Some(palette)
}
