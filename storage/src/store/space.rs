//! Which chunks are in use, and which can go.
//!
//! Invariant: a chunk is removed only if the last durable commit does not name it and no reader holds it.
//! None of this is stored. Whatever lies between the spans of the commit that was opened is garbage.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Weak};

use rustc_hash::FxHashMap;

use super::record::StoredTrie;
use crate::disk::Disk;
use crate::error::Result;
use crate::extent::{Extent, Source};
use crate::packed::Packer;
use crate::span::{Scale, Span};
use crate::trie::Trie;

#[derive(Default)]
pub(super) struct Space {
    /// The spans of the last commit and those written since, by their first chunk.
    used: BTreeMap<u64, Held>,
    used_footprint: u64,
    /// Spans that only readers still need.
    retired: Vec<Held>,
    garbage: Vec<Range<u64>>,
    /// Where the tries in those spans are, by their addresses, which the clones keep from being reused.
    tries: FxHashMap<usize, (Trie, StoredTrie)>,
    /// The id of the next chunk, once something has been written.
    next: Option<u64>,
}

struct Held {
    span: Span,
    readers: Weak<Extent>,
    /// How often the last commit names it.
    mentions: usize,
    /// The address of the trie that it holds.
    trie: Option<usize>,
}

impl Space {
    /// A reader's hold on a span of the last commit.
    pub fn hold(&mut self, source: &Arc<Source>, span: Span) -> Arc<Extent> {
        let held = self.entry(span);
        let extent =
            held.readers.upgrade().unwrap_or_else(|| Arc::new(Extent { source: source.clone(), span }));
        held.readers = Arc::downgrade(&extent);
        extent
    }

    pub fn place_of(&self, trie: &Trie) -> Option<&StoredTrie> {
        self.tries.get(&trie.address()).map(|(_, stored)| stored)
    }

    pub fn remember(&mut self, trie: &Trie, stored: &StoredTrie) {
        if let Some(held) = stored.span().and_then(|span| self.used.get_mut(&span.first)) {
            held.trie.replace(trie.address()).and_then(|before| self.tries.remove(&before));
            self.tries.insert(trie.address(), (trie.clone(), stored.clone()));
        }
    }

    /// The id of the next chunk. It is above all others, even those that an interrupted commit left.
    pub fn next_id(&mut self, disk: &Disk) -> Result<u64> {
        if let Some(next) = self.next {
            return Ok(next);
        }
        let (end, mut after) = (disk.end_of_chunks()?, 0);
        for ids in self.used.values().map(|held| held.span.ids()).chain(Some(end..end)) {
            self.garbage.extend((after < ids.start).then_some(after..ids.start));
            after = after.max(ids.end);
        }
        Ok(*self.next.insert(after))
    }

    /// Writes a new span, which has at least one chunk.
    pub fn write(&mut self, disk: &Disk, Packer { chunks, scale }: Packer) -> Result<Span> {
        let bytes = chunks.iter().map(|chunk| chunk.len() as u64).sum();
        let span = Span {
            first: self.next_id(disk)?,
            count: chunks.len() as u64,
            bytes,
            is_large: scale == Scale::Large,
        };
        // It is entered first, so that it is freed if writing fails.
        self.entry(span);
        self.next = Some(span.ids().end);
        disk.put_chunks(span.ids(), bytes, chunks.into_iter().map(Ok))?;
        Ok(span)
    }

    /// Counts one more mention of a span by the last commit.
    pub fn name(&mut self, span: Span) {
        self.used.entry(span.first).and_modify(|held| held.mentions += 1);
    }

    /// Counts one mention less, and retires the span if that was the last.
    pub fn release(&mut self, span: Span) {
        match self.used.get_mut(&span.first) {
            Some(held) if held.mentions > 1 => held.mentions -= 1,
            _ => self.retire(span.first),
        }
    }

    /// Counts afresh, given every mention by the last commit, and retires all other spans.
    pub fn keep(&mut self, spans: impl Iterator<Item = Span>) {
        self.used.values_mut().for_each(|held| held.mentions = 0);
        spans.for_each(|span| self.name(span));
        let unused: Vec<u64> =
            self.used.values().filter(|held| held.mentions == 0).map(|held| held.span.first).collect();
        unused.into_iter().for_each(|first| self.retire(first));
    }

    /// Removes the chunks that nothing needs.
    pub fn sweep(&mut self, disk: &Disk) -> Result<()> {
        self.next_id(disk)?;
        let unread = self.retired.extract_if(.., |held| held.readers.strong_count() == 0);
        self.garbage.extend(unread.map(|held| held.span.ids()));
        while let Some(ids) = self.garbage.last() {
            disk.remove_chunks(ids.clone())?;
            self.garbage.pop();
        }
        Ok(())
    }

    /// The spans that readers need and the last commit does not.
    pub fn held_by_readers(&self) -> impl Iterator<Item = Span> {
        self.retired.iter().filter(|held| held.readers.strong_count() > 0).map(|held| held.span)
    }

    /// About how large the file would be if it were compacted.
    pub fn footprint(&self) -> u64 {
        self.used_footprint + self.held_by_readers().map(|span| span.footprint()).sum::<u64>()
    }

    fn retire(&mut self, first: u64) {
        let Some(held) = self.used.remove(&first) else { return };
        self.used_footprint -= held.span.footprint();
        held.trie.and_then(|address| self.tries.remove(&address));
        self.retired.push(held);
    }

    fn entry(&mut self, span: Span) -> &mut Held {
        self.used.entry(span.first).or_insert_with(|| {
            self.used_footprint += span.footprint();
            Held { span, readers: Weak::new(), mentions: 0, trie: None }
        })
    }
}
