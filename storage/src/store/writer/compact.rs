//! Writes a database again: its runs as one, its chunks in a new generation, or all of it as a backup.

use std::path::Path;
use std::sync::Arc;

use super::Writer;
use crate::disk::Disk;
use crate::error::Result;
use crate::folder::{self, FORMAT, Head};
use crate::relation::Relation;
use crate::span::{Scale, Span};
use crate::store::Difference;
use crate::store::chain::Chain;
use crate::store::load::Loader;
use crate::store::record::{StoredSegment, StoredTrie};
use crate::store::save::{Saver, is_large_database, is_large_span};
use crate::store::space::Space;
use crate::trie::Trie;

impl Writer {
    /// Writes each relation as one run, and in a large database what is large in large chunks.
    /// Returns whether it wrote anything.
    pub fn merge_runs(&mut self, threads: usize) -> Result<bool> {
        let (mut difference, is_large) = (Difference::default(), is_large_database(self.space.footprint()));
        for (name, relation) in &self.state.relations {
            let first = &self.manifest.relations[&**name][0].added;
            let is_misplaced = matches!(first, StoredTrie::Chunked { span, .. } if is_large && !span.is_large)
                && is_large_span(relation.len() * relation.arity());
            if relation.runs().len() > 1 || is_misplaced {
                // A new trie has no place in the store yet.
                let flat = relation.flat()?;
                let flat = if is_misplaced { Trie::new(flat.levels().to_vec()) } else { flat };
                difference.relations.push((name.clone(), Some(flat.into())));
            }
        }
        let is_misplaced = |segment: &StoredSegment| {
            is_large && !segment.span.is_large && is_large_span(segment.span.bytes as usize / 2)
        };
        let rewrites_strings = self.manifest.segments.iter().any(is_misplaced);
        if difference.is_empty() && !rewrites_strings {
            return Ok(false);
        }
        self.commit_with(difference, rewrites_strings, threads)?;
        // What was written still reads from the spans that it replaces.
        let mut loader = Loader::new(&self.source, &mut self.space);
        (self.state, self.strings) =
            (loader.state(&self.manifest)?, Arc::new(loader.dictionary(&self.manifest)?));
        Ok(true)
    }

    /// Moves to large segments before a large commit that makes the database large, if there is room for that.
    pub(super) fn grow_for(&mut self, difference: &Difference, rewrites_strings: bool) -> Result<()> {
        let runs = difference.relations.iter().flat_map(|(_, relation)| relation).flat_map(Relation::runs);
        let new = runs
            .flat_map(|run| [&run.added, &run.removed])
            .filter(|trie| self.space.place_of(trie).is_none());
        let strings = difference.strings.as_ref().unwrap_or(&self.strings).len();
        let strings = strings - if rewrites_strings { 0 } else { self.manifest.string_count() };
        // Packed, a word takes some two bytes, and a string some sixteen.
        let words = new.map(|trie| trie.len() * trie.arity()).sum::<usize>() + 8 * strings;
        let (now, more) = (self.space.footprint(), 2 * words as u64);
        let is_due = is_large_span(words) && is_large_database(now + more) && {
            let disk = self.source.disk();
            disk.scale == Scale::Small && disk.check_room(now * 5 / 4 + more).is_ok()
        };
        if is_due { self.compact_before(now + more) } else { Ok(()) }
    }

    /// The size of so many segments of the log.
    pub(super) fn segments(&self, count: u64) -> u64 {
        count * self.source.disk().scale.segment()
    }

    /// Sled reuses only segments that are half empty, and seldom shrinks its file.
    pub(super) fn compact_if_over(&mut self, bytes: u64) {
        let Ok(size) = self.source.disk().size() else { return };
        if size > bytes.max(self.tolerated) {
            // No commit depends on it. If it fails, it is tried again once the file has grown.
            self.tolerated = if self.compact().is_ok() { 0 } else { size + size / 4 };
        }
    }

    /// Copies what is needed to a new generation, and turns the head to it. That also clears any doubt.
    pub fn compact(&mut self) -> Result<()> {
        self.compact_before(0)
    }

    /// The same, before `more` bytes are written.
    fn compact_before(&mut self, more: u64) -> Result<()> {
        let source = self.source.clone();
        source.disk().check_room(self.space.footprint() * 5 / 4)?;
        self.guarded(|writer| {
            // After a failed attempt the head may name what is about to be removed.
            source.folder.write_head(writer.head)?;
            source.folder.sync_head()?;
            source.folder.keep_only(writer.head.generation)?;
            let next = Head { generation: writer.head.generation + 1, ..writer.head };
            let spans = writer.manifest.spans().chain(writer.space.held_by_readers()).collect();
            let disk =
                writer.copy(&folder::generation_path(source.folder.path(), next.generation), spans, more)?;
            writer.space.next_id(&source.disk())?;
            let saver = &mut Saver { disk: &disk, space: &mut writer.space, threads: 1 };
            let chain = Chain::start(saver, writer.manifest.clone(), next.commit)?;
            disk.sync()?;
            source.folder.write_head(next)?;
            source.folder.sync_head()?;
            let old = std::mem::replace(&mut *source.disk_mut(), disk);
            drop(old);
            (writer.head, writer.chain) = (next, chain);
            writer.retire_unused();
            source.folder.keep_only(next.generation)
        })
    }

    /// Fills an empty folder with the last commit. It gets its head last, so a part is never taken for a whole.
    pub fn backup(&self, to: &Path) -> Result<()> {
        let head = Head { format: FORMAT, generation: 1, ..self.head };
        let disk =
            self.copy(&folder::generation_path(to, head.generation), self.manifest.spans().collect(), 0)?;
        Chain::start(
            &mut Saver { disk: &disk, space: &mut Space::default(), threads: 1 },
            self.manifest.clone(),
            head.commit,
        )?;
        disk.sync()?;
        drop(disk);
        folder::finish(to, head)
    }

    /// A new disk with the chunks of some spans, each checked on the way, and fit for `more` bytes besides.
    fn copy(&self, to: &Path, mut spans: Vec<Span>, more: u64) -> Result<Disk> {
        spans.sort_by_key(|span| span.first);
        spans.dedup();
        let bytes = spans.iter().map(|span| span.bytes).sum::<u64>();
        let is_large = spans.iter().any(|span| span.is_large) || is_large_database(bytes + more);
        let (from, disk) =
            (self.source.disk(), Disk::create(to, if is_large { Scale::Large } else { Scale::Small })?);
        let ids = spans.iter().flat_map(Span::ids);
        disk.put_chunks(ids.clone(), bytes, ids.map(|id| Ok(from.chunk(id)?.as_ref().to_vec())))?;
        Ok(disk)
    }
}
