//! Writes tries, strings and bytes as chunks, and says where they went. What is tiny stays in the record.

use crossbeam::channel;

use super::record::{Manifest, StoredBytes, StoredLevel, StoredSegment, StoredTrie, StringsChange};
use super::space::Space;
use crate::dictionary::Dictionary;
use crate::disk::Disk;
use crate::error::{Result, check_rows};
use crate::extent::{BYTES_PER_CHUNK, Span};
use crate::level::Level;
use crate::packed::{Chunks, Place};
use crate::parallel;
use crate::stats::Stats;
use crate::trie::Trie;
use crate::word::Word;

/// The most words of a trie that is kept in the record.
const INLINE_WORDS: usize = 64;
/// Strings stay in the record until they take this many bytes.
const LOOSE_BYTES: usize = 2048;
/// A new segment of strings absorbs the one before it unless that is more than this many times as large.
const GROWTH: usize = 4;

const NO_CHUNKS: Span = Span { first: 0, count: 0, bytes: 0 };

pub(super) struct Saver<'a> {
    pub disk: &'a Disk,
    pub space: &'a mut Space,
    pub threads: usize,
}

struct PackedLevel {
    len: usize,
    stats: Stats,
    starts: Option<Chunks>,
    keys: Chunks,
}

impl PackedLevel {
    fn of(level: &Level) -> Result<PackedLevel> {
        let starts = level.starts()?.map(|starts| Chunks::of(starts, Word::from));
        Ok(PackedLevel {
            len: level.len(),
            stats: level.stats(),
            starts,
            keys: Chunks::of_keys(level.keys()?),
        })
    }
}

impl Saver<'_> {
    /// Writes a trie, unless the store has it already.
    pub fn trie(&mut self, trie: &Trie) -> Result<StoredTrie> {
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
        let mut span = NO_CHUNKS;
        self.space.append(self.disk, &mut span, cut(bytes))?;
        Ok(StoredBytes::Chunked(span))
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
        {
            first -= last.len as usize;
            kept = older;
        }
        let segment = self.segment(&texts(first).collect::<Result<Vec<_>>>()?)?;
        Ok(StringsChange { kept: kept.len() as u32, segments: vec![segment], loose: Vec::new() })
    }

    fn segment(&mut self, texts: &[&str]) -> Result<StoredSegment> {
        let mut offsets = vec![0];
        offsets.extend(texts.iter().scan(0, |end, text| {
            *end += text.len() as Word;
            Some(*end)
        }));
        let mut span = NO_CHUNKS;
        self.space.append(self.disk, &mut span, cut(texts.concat().as_bytes()))?;
        let offsets = self.array(&mut span, Chunks::of(&offsets, |offset| offset))?;
        let index = self.chunked(&Dictionary::index_of(texts, self.threads)?)?;
        Ok(StoredSegment { len: texts.len() as u32, span, offsets, index })
    }

    /// Other threads pack the levels of a large trie, while this one mostly waits for the disk.
    fn chunked(&mut self, trie: &Trie) -> Result<StoredTrie> {
        let threads = parallel::threads_for(trie.len(), self.threads);
        let levels = trie.levels().iter().enumerate();
        if threads == 1 {
            return self.levels(levels.map(|(depth, level)| (depth, PackedLevel::of(level))));
        }
        let (sender, receiver) = channel::bounded(threads);
        std::thread::scope(|scope| {
            scope.spawn(move || {
                // Sending fails only once writing has.
                parallel::for_each(threads, levels, |(depth, level)| {
                    drop(sender.send((depth, PackedLevel::of(level))))
                });
            });
            self.levels(receiver.into_iter())
        })
    }

    fn levels(&mut self, packed: impl Iterator<Item = (usize, Result<PackedLevel>)>) -> Result<StoredTrie> {
        let (mut span, mut levels) = (NO_CHUNKS, Vec::new());
        for (depth, level) in packed {
            let PackedLevel { len, stats, starts, keys } = level?;
            let level = StoredLevel {
                len: len as u32,
                min: stats.min,
                max: stats.max,
                distinct: stats.distinct as u32,
                max_children: stats.max_children as u32,
                starts: starts.map(|starts| self.array(&mut span, starts)).transpose()?,
                keys: self.array(&mut span, keys)?,
            };
            levels.push((depth, level));
        }
        levels.sort_by_key(|(depth, _)| *depth);
        Ok(StoredTrie::Chunked { span, levels: levels.into_iter().map(|(_, level)| level).collect() })
    }

    fn array(&mut self, span: &mut Span, array: Chunks) -> Result<Place> {
        let place = Place { first_chunk: span.count, words_per_chunk: array.words_per_chunk };
        self.space.append(self.disk, span, array.chunks)?;
        Ok(place)
    }
}

fn cut(bytes: &[u8]) -> Vec<Vec<u8>> {
    bytes.chunks(BYTES_PER_CHUNK).map(<[u8]>::to_vec).collect()
}
