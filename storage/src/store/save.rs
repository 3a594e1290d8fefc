//! Writes tries, strings and bytes as chunks, and says where they went. What is tiny stays in the record.

use super::record::{
    Manifest, StoredBytes, StoredLevel, StoredOrder, StoredRun, StoredSegment, StoredTrie, StringsChange,
};
use super::space::Space;
use crate::column::with_keys;
use crate::dictionary::{Dictionary, Text};
use crate::disk::Disk;
use crate::error::{Result, check_rows};
use crate::level::Level;
use crate::packed::Packer;
use crate::parallel;
use crate::relation::Run;
use crate::span::Scale;
use crate::trie::Trie;
use crate::word::Word;

/// The most words of a trie that is kept in the record.
const INLINE_WORDS: usize = 64;
/// Strings stay in the record until they take this many bytes.
const LOOSE_BYTES: usize = 2048;
/// A new segment of strings absorbs the one before it unless that is more than this many times as large.
const GROWTH: usize = 2;
/// So many of the oldest segments are never absorbed if they are large. Loading a few tables then rewrites nothing.
const SETTLED_SEGMENTS: usize = 4;
/// Another order of a trie with fewer rows is not stored. Sorting it takes about a millisecond.
pub(super) const LEAST_ORDERED: usize = if cfg!(test) { 100 } else { 1 << 14 };

#[cfg(test)]
thread_local! {
    /// Divides the sizes from which spans and databases are large, so that small tests reach them.
    pub(super) static SHRINKAGE: std::cell::Cell<u64> = const { std::cell::Cell::new(1) };
}

fn reaches(size: u64, least: u64) -> bool {
    #[cfg(test)]
    let least = least / SHRINKAGE.get();
    size >= least
}

/// Whether a span of so many words gets large chunks, where the disk allows them.
pub(super) fn is_large_span(words: usize) -> bool {
    reaches(words as u64, 1 << 17)
}

/// Whether a database of this size opens faster with large segments.
pub(super) fn is_large_database(bytes: u64) -> bool {
    reaches(bytes, 32 << 20)
}

pub(super) struct Saver<'a> {
    pub disk: &'a Disk,
    pub space: &'a mut Space,
    pub threads: usize,
}

impl Saver<'_> {
    /// Writes a run, and the same rows in some other orders of their columns.
    pub fn run(&mut self, run: &Run, orders: &[Vec<usize>]) -> Result<StoredRun> {
        let (added, removed) = (self.trie(&run.added)?, self.trie(&run.removed)?);
        let order = |columns: &Vec<usize>| {
            let mut save = |trie: &Trie| {
                (trie.len() >= LEAST_ORDERED)
                    .then(|| self.trie(&trie.reordered(columns, self.threads)?))
                    .transpose()
            };
            let columns = columns.iter().map(|&column| column as u32).collect();
            Ok(StoredOrder { columns, added: save(&run.added)?, removed: save(&run.removed)? })
        };
        Ok(StoredRun { added, removed, orders: orders.iter().map(order).collect::<Result<_>>()? })
    }

    /// Writes a trie, unless the store has it already.
    fn trie(&mut self, trie: &Trie) -> Result<StoredTrie> {
        if trie.len() * trie.arity() <= INLINE_WORDS {
            let mut words = Vec::with_capacity(trie.len() * trie.arity());
            trie.for_each_row(|row| words.extend_from_slice(row))?;
            return Ok(StoredTrie::Inline { arity: trie.arity() as u32, rows: trie.len() as u32, words });
        }
        if let Some(stored) = self.space.place_of(trie) {
            return Ok(stored.clone());
        }
        let stored = self.chunked(trie)?;
        self.space.remember(trie, &stored);
        Ok(stored)
    }

    pub fn bytes(&mut self, bytes: &[u8], most_inline: usize) -> Result<StoredBytes> {
        if bytes.len() <= most_inline {
            return Ok(StoredBytes::Inline(bytes.to_vec()));
        }
        let mut packer = Packer::new(Scale::Small);
        packer.bytes(bytes);
        self.space.write(self.disk, packer).map(StoredBytes::Chunked)
    }

    /// Writes the strings that the manifest lacks.
    pub fn strings(&mut self, dictionary: &Dictionary, manifest: &Manifest) -> Result<StringsChange> {
        let (stored, end) = (manifest.string_count(), dictionary.len());
        if stored == end {
            return Ok(StringsChange::default());
        }
        check_rows(end)?;
        let texts = |first: usize| (first..end).map(|id| dictionary.get(id as Word));
        let (mut first, mut size) = (stored - manifest.loose.len(), 0);
        for text in texts(first).take(LOOSE_BYTES) {
            size += 8 + text?.len();
        }
        if size <= LOOSE_BYTES {
            let loose = texts(stored).map(|text| text.map(String::from)).collect::<Result<_>>()?;
            return Ok(StringsChange { loose, ..StringsChange::default() });
        }
        let mut kept = &manifest.segments[..];
        while let [older @ .., last] = kept
            && last.len as usize <= GROWTH * (end - first)
            && !(last.span.is_large && older.len() < SETTLED_SEGMENTS)
        {
            first -= last.len as usize;
            kept = older;
        }
        self.strings_from(dictionary, kept.len(), first..end)
    }

    /// Writes some strings as the one segment after the `kept` ones.
    pub fn strings_from(
        &mut self,
        dictionary: &Dictionary,
        kept: usize,
        ids: std::ops::Range<usize>,
    ) -> Result<StringsChange> {
        let texts = ids.map(|id| dictionary.get(id as Word)).collect::<Result<Vec<_>>>()?;
        let Text { symbols, bytes, offsets } = Text::of(&texts, self.threads);
        let mut packer = self.packer(bytes.len() / 2);
        packer.bytes(&bytes);
        drop(bytes);
        let offsets = packer.words(&offsets);
        let span = self.space.write(self.disk, packer)?;
        let index = self.chunked(&Dictionary::index_of(&texts, self.threads)?)?;
        let segment = StoredSegment { len: texts.len() as u32, span, symbols, offsets, index };
        Ok(StringsChange { kept: kept as u32, segments: vec![segment], loose: Vec::new() })
    }

    fn packer(&self, words: usize) -> Packer {
        Packer::new(if is_large_span(words) { self.disk.scale } else { Scale::Small })
    }

    fn chunked(&mut self, trie: &Trie) -> Result<StoredTrie> {
        let words = trie.len() * trie.arity();
        let (mut all, threads) = (self.packer(words), parallel::threads_for(words, self.threads));
        let packed = parallel::map(
            trie.levels().iter().collect(),
            threads,
            || (),
            |(), level| pack(level, all.scale),
        )?;
        let place = |(mut level, packer): (StoredLevel, Packer)| {
            all.append(packer, level.starts.iter_mut().chain([&mut level.keys]));
            level
        };
        let levels = packed.into_iter().map(place).collect();
        Ok(StoredTrie::Chunked { span: self.space.write(self.disk, all)?, levels })
    }
}

fn pack(level: &Level, scale: Scale) -> Result<(StoredLevel, Packer)> {
    let mut packer = Packer::new(scale);
    let stats = if level.is_fresh() { level.stats() } else { level.measure()? };
    let stored = StoredLevel {
        len: level.len() as u32,
        min: stats.min,
        max: stats.max,
        distinct: stats.distinct as u32,
        max_children: stats.max_children as u32,
        starts: level.starts()?.map(|starts| packer.words(starts).into()),
        keys: with_keys!(level.keys()?, keys => packer.keys(keys, stats.distinct)),
    };
    Ok((stored, packer))
}
