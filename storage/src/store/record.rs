//! What a commit writes about itself. These types are the stored format: any change to them is a new one.

use std::collections::BTreeMap;

use rkyv::{Archive, Deserialize, Serialize};

use crate::dictionary::Symbol;
use crate::packed::{Place, StoredArray};
use crate::span::Span;

/// The value of a slot. The first slot of a chain holds the root, and each later one a commit after it.
#[derive(Archive, Serialize, Deserialize)]
pub(super) struct Slot {
    pub commit: u64,
    /// An archived [`Record`].
    pub record: StoredBytes,
}

/// The difference from the commit before, or for the root from an empty database.
#[derive(Archive, Serialize, Deserialize, Clone, Default)]
pub(super) struct Record {
    pub relations: Vec<RelationChange>,
    /// `None` removes the name.
    pub blobs: Vec<(String, Option<StoredBytes>)>,
    pub strings: StringsChange,
}

/// The relation keeps its oldest `kept` runs and gains `runs`. If that leaves none, it is removed.
#[derive(Archive, Serialize, Deserialize, Clone)]
pub(super) struct RelationChange {
    pub name: String,
    pub kept: u32,
    pub runs: Vec<StoredRun>,
}

#[derive(Archive, Serialize, Deserialize, Clone)]
pub(super) struct StoredRun {
    pub added: StoredTrie,
    pub removed: StoredTrie,
    /// The same for every run of a relation.
    pub orders: Vec<StoredOrder>,
}

/// A run with only some columns, in another order. A trie that is quick to sort is left out.
#[derive(Archive, Serialize, Deserialize, Clone)]
pub(super) struct StoredOrder {
    pub columns: Vec<u32>,
    pub added: Option<StoredTrie>,
    pub removed: Option<StoredTrie>,
}

impl StoredOrder {
    pub fn columns(&self) -> Vec<usize> {
        self.columns.iter().map(|&column| column as usize).collect()
    }
}

#[derive(Archive, Serialize, Deserialize, Clone)]
pub(super) enum StoredTrie {
    Inline { arity: u32, rows: u32, words: Vec<i64> },
    Chunked { span: Span, levels: Vec<StoredLevel> },
}

#[derive(Archive, Serialize, Deserialize, Clone)]
pub(super) struct StoredLevel {
    pub len: u32,
    pub min: i64,
    pub max: i64,
    pub distinct: u32,
    pub max_children: u32,
    pub starts: Option<StoredArray>,
    pub keys: StoredArray,
}

#[derive(Archive, Serialize, Deserialize, Clone)]
pub(super) enum StoredBytes {
    Inline(Vec<u8>),
    Chunked(Span),
}

/// With new `segments`, these replace all but the oldest `kept` ones and all loose strings. Then `loose` is
/// appended.
#[derive(Archive, Serialize, Deserialize, Clone, Default)]
pub(super) struct StringsChange {
    pub kept: u32,
    pub segments: Vec<StoredSegment>,
    pub loose: Vec<String>,
}

#[derive(Archive, Serialize, Deserialize, Clone)]
pub(super) struct StoredSegment {
    pub len: u32,
    /// The text, followed by the offsets.
    pub span: Span,
    /// Empty if the text is not compressed.
    pub symbols: Vec<Symbol>,
    pub offsets: Place,
    pub index: StoredTrie,
}

impl Record {
    /// The spans that it names, once for each mention.
    pub fn spans(&self) -> impl Iterator<Item = Span> {
        let blobs = self.blobs.iter().filter_map(|(_, blob)| blob.as_ref()?.span());
        let strings = self.strings.segments.iter().flat_map(StoredSegment::spans);
        self.relations.iter().flat_map(|change| spans_of(&change.runs)).chain(blobs).chain(strings)
    }
}

impl StoredSegment {
    fn spans(&self) -> impl Iterator<Item = Span> {
        std::iter::once(self.span).chain(self.index.span())
    }
}

impl StoredTrie {
    pub fn span(&self) -> Option<Span> {
        match self {
            StoredTrie::Inline { .. } => None,
            StoredTrie::Chunked { span, .. } => Some(*span),
        }
    }
}

impl StoredBytes {
    pub fn span(&self) -> Option<Span> {
        match self {
            StoredBytes::Inline(_) => None,
            StoredBytes::Chunked(span) => Some(*span),
        }
    }
}

/// Where everything in one commit is: the sum of the root and the records after it.
#[derive(Clone, Default)]
pub(super) struct Manifest {
    pub relations: BTreeMap<String, Vec<StoredRun>>,
    pub blobs: BTreeMap<String, StoredBytes>,
    pub segments: Vec<StoredSegment>,
    /// The strings after those of the segments.
    pub loose: Vec<String>,
}

impl Manifest {
    /// Returns the spans that it no longer names, once for each mention that is gone.
    pub fn apply(&mut self, record: Record) -> Vec<Span> {
        let mut dropped = Vec::new();
        for RelationChange { name, kept, runs } in record.relations {
            let mut all = self.relations.remove(&name).unwrap_or_default();
            dropped.extend(spans_of(&all.split_off(all.len().min(kept as usize))));
            all.extend(runs);
            if !all.is_empty() {
                self.relations.insert(name, all);
            }
        }
        for (name, blob) in record.blobs {
            dropped.extend(self.blobs.remove(&name).and_then(|old| old.span()));
            self.blobs.extend(blob.map(|blob| (name, blob)));
        }
        let StringsChange { kept, segments, loose } = record.strings;
        if !segments.is_empty() {
            let gone = self.segments.split_off(self.segments.len().min(kept as usize));
            dropped.extend(gone.iter().flat_map(StoredSegment::spans));
            self.segments.extend(segments);
            self.loose.clear();
        }
        self.loose.extend(loose);
        dropped
    }

    /// The one record that makes this manifest from an empty one.
    pub fn into_root(self) -> Record {
        Record {
            relations: self
                .relations
                .into_iter()
                .map(|(name, runs)| RelationChange { name, kept: 0, runs })
                .collect(),
            blobs: self.blobs.into_iter().map(|(name, blob)| (name, Some(blob))).collect(),
            strings: StringsChange { kept: 0, segments: self.segments, loose: self.loose },
        }
    }

    /// Every span in use, some more than once.
    pub fn spans(&self) -> impl Iterator<Item = Span> {
        let strings = self.segments.iter().flat_map(StoredSegment::spans);
        let others = self.blobs.values().filter_map(StoredBytes::span).chain(strings);
        self.relations.values().flat_map(|runs| spans_of(runs)).chain(others)
    }

    /// The column orders that are kept for a relation.
    pub fn orders(&self, name: &str) -> Vec<Vec<usize>> {
        self.relations
            .get(name)
            .map_or_else(Vec::new, |runs| runs[0].orders.iter().map(StoredOrder::columns).collect())
    }

    pub fn string_count(&self) -> usize {
        self.segments.iter().map(|segment| segment.len as usize).sum::<usize>() + self.loose.len()
    }
}

fn spans_of(runs: &[StoredRun]) -> impl Iterator<Item = Span> {
    let orders =
        runs.iter().flat_map(|run| &run.orders).flat_map(|order| [&order.added, &order.removed]).flatten();
    runs.iter().flat_map(|run| [&run.added, &run.removed]).chain(orders).filter_map(StoredTrie::span)
}
