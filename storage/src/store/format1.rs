//! The records of format 1, and what they mean in today's. Its chunks are today's as they are.

use rkyv::{Archive, Deserialize, Serialize};

use super::record;
use crate::packed::Place;
use crate::span;

#[derive(Archive, Serialize, Deserialize)]
pub(super) struct Slot {
    commit: u64,
    record: StoredBytes,
}

#[derive(Archive, Serialize, Deserialize)]
pub(super) struct Record {
    relations: Vec<RelationChange>,
    blobs: Vec<(String, Option<StoredBytes>)>,
    strings: StringsChange,
}

#[derive(Archive, Serialize, Deserialize)]
struct RelationChange {
    name: String,
    kept: u32,
    runs: Vec<StoredRun>,
}

#[derive(Archive, Serialize, Deserialize)]
struct StoredRun {
    added: StoredTrie,
    removed: StoredTrie,
}

#[derive(Archive, Serialize, Deserialize)]
enum StoredTrie {
    Inline { arity: u32, rows: u32, words: Vec<i64> },
    Chunked { span: Span, levels: Vec<StoredLevel> },
}

#[derive(Archive, Serialize, Deserialize)]
struct StoredLevel {
    len: u32,
    min: i64,
    max: i64,
    distinct: u32,
    max_children: u32,
    starts: Option<Place>,
    keys: Place,
}

#[derive(Archive, Serialize, Deserialize)]
enum StoredBytes {
    Inline(Vec<u8>),
    Chunked(Span),
}

#[derive(Archive, Serialize, Deserialize)]
struct StringsChange {
    kept: u32,
    segments: Vec<StoredSegment>,
    loose: Vec<String>,
}

#[derive(Archive, Serialize, Deserialize)]
struct StoredSegment {
    len: u32,
    span: Span,
    offsets: Place,
    index: StoredTrie,
}

#[derive(Archive, Serialize, Deserialize)]
struct Span {
    first: u64,
    count: u64,
    bytes: u64,
}

impl From<Slot> for record::Slot {
    fn from(Slot { commit, record }: Slot) -> Self {
        record::Slot { commit, record: record.into() }
    }
}

impl From<Record> for record::Record {
    fn from(Record { relations, blobs, strings: StringsChange { kept, segments, loose } }: Record) -> Self {
        let run = |StoredRun { added, removed }| record::StoredRun {
            added: added.into(),
            removed: removed.into(),
            orders: Vec::new(),
        };
        let relation = |RelationChange { name, kept, runs }| record::RelationChange {
            name,
            kept,
            runs: runs.into_iter().map(run).collect(),
        };
        let segment = |StoredSegment { len, span, offsets, index }| record::StoredSegment {
            len,
            span: span.into(),
            symbols: Vec::new(),
            offsets,
            index: index.into(),
        };
        record::Record {
            relations: relations.into_iter().map(relation).collect(),
            blobs: blobs.into_iter().map(|(name, blob)| (name, blob.map(Into::into))).collect(),
            strings: record::StringsChange {
                kept,
                segments: segments.into_iter().map(segment).collect(),
                loose,
            },
        }
    }
}

impl From<StoredTrie> for record::StoredTrie {
    fn from(trie: StoredTrie) -> Self {
        let level = |StoredLevel { len, min, max, distinct, max_children, starts, keys }| {
            let (starts, keys) = (starts.map(Into::into), keys.into());
            record::StoredLevel { len, min, max, distinct, max_children, starts, keys }
        };
        match trie {
            StoredTrie::Inline { arity, rows, words } => Self::Inline { arity, rows, words },
            StoredTrie::Chunked { span, levels } => {
                Self::Chunked { span: span.into(), levels: levels.into_iter().map(level).collect() }
            }
        }
    }
}

impl From<StoredBytes> for record::StoredBytes {
    fn from(bytes: StoredBytes) -> Self {
        match bytes {
            StoredBytes::Inline(bytes) => Self::Inline(bytes),
            StoredBytes::Chunked(span) => Self::Chunked(span.into()),
        }
    }
}

impl From<Span> for span::Span {
    fn from(Span { first, count, bytes }: Span) -> Self {
        span::Span { first, count, bytes, is_large: false }
    }
}
