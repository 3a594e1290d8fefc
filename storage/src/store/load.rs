//! Makes tries and a dictionary from a manifest. Of their chunks it reads none.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::record::{Manifest, StoredBytes, StoredRun, StoredSegment, StoredTrie};
use super::space::Space;
use super::state::State;
use crate::archive;
use crate::dictionary::{Dictionary, Segment};
use crate::error::Result;
use crate::extent::{Source, read_bytes};
use crate::level::Level;
use crate::packed::Packed;
use crate::reader::Reader;
use crate::relation::{Relation, Run};
use crate::stats::Stats;
use crate::trie::Trie;

pub(super) struct Loader<'a> {
    source: &'a Arc<Source>,
    space: &'a mut Space,
    /// Tries by their first chunk, since several runs may share one.
    tries: FxHashMap<u64, Trie>,
}

impl<'a> Loader<'a> {
    pub fn new(source: &'a Arc<Source>, space: &'a mut Space) -> Loader<'a> {
        Loader { source, space, tries: FxHashMap::default() }
    }

    pub fn state(&mut self, manifest: &Manifest) -> Result<State> {
        let mut state = State::default();
        for (name, runs) in &manifest.relations {
            state.relations.insert(name.as_str().into(), self.relation(runs)?);
        }
        for (name, blob) in &manifest.blobs {
            state.blobs.insert(name.as_str().into(), self.bytes(blob)?.into());
        }
        Ok(state)
    }

    pub fn dictionary(&mut self, manifest: &Manifest) -> Result<Dictionary> {
        let segments =
            manifest.segments.iter().map(|segment| self.segment(segment)).collect::<Result<_>>()?;
        let dictionary = Dictionary::stored(segments, &manifest.loose)?;
        if dictionary.len() == manifest.string_count() { Ok(dictionary) } else { Err(archive::malformed()) }
    }

    pub fn bytes(&mut self, stored: &StoredBytes) -> Result<Vec<u8>> {
        match stored {
            StoredBytes::Inline(bytes) => Ok(bytes.clone()),
            StoredBytes::Chunked(span) => {
                let extent = self.space.hold(self.source, *span);
                read_bytes(*span, 0..span.bytes, |index| extent.chunk(index))
            }
        }
    }

    fn relation(&mut self, stored: &[StoredRun]) -> Result<Relation> {
        let run = |run: &StoredRun| {
            let (added, removed) = (self.shared(&run.added)?, self.shared(&run.removed)?);
            for order in &run.orders {
                self.order(&added, &order.columns(), order.added.as_ref())?;
                self.order(&removed, &order.columns(), order.removed.as_ref())?;
            }
            Ok(Run { added, removed })
        };
        let runs: Vec<Run> = stored.iter().map(run).collect::<Result<_>>()?;
        let fits = |run: &Run| [run.added.arity(), run.removed.arity()] == [runs[0].added.arity(); 2];
        if runs.iter().all(fits) && runs[0].removed.is_empty() {
            Ok(Relation::from_runs(runs))
        } else {
            Err(archive::malformed())
        }
    }

    fn order(&mut self, trie: &Trie, columns: &[usize], stored: Option<&StoredTrie>) -> Result<()> {
        let reordered = stored.map(|stored| self.shared(stored)).transpose()?;
        if columns.iter().any(|&column| column >= trie.arity())
            || reordered.as_ref().is_some_and(|reordered| reordered.arity() != columns.len())
        {
            return Err(archive::malformed());
        }
        reordered.into_iter().for_each(|reordered| drop(trie.remember_order(columns, reordered)));
        Ok(())
    }

    fn segment(&mut self, stored: &StoredSegment) -> Result<Segment> {
        let (text, index) = (self.space.hold(self.source, stored.span), self.trie(&stored.index)?);
        if (index.arity(), index.len()) != (2, stored.len as usize) {
            return Err(archive::malformed());
        }
        let offsets = Packed::new(&text, stored.offsets.into(), index.len() + 1)?;
        Segment::new(text, &stored.symbols, offsets, index)
    }

    fn shared(&mut self, stored: &StoredTrie) -> Result<Trie> {
        let Some(span) = stored.span() else { return self.trie(stored) };
        if let Some(trie) = self.tries.get(&span.first) {
            return Ok(trie.clone());
        }
        let trie = self.trie(stored)?;
        self.space.remember(&trie, stored);
        self.tries.insert(span.first, trie.clone());
        Ok(trie)
    }

    fn trie(&mut self, stored: &StoredTrie) -> Result<Trie> {
        let (span, stored_levels) = match stored {
            StoredTrie::Chunked { span, levels } => (*span, levels),
            StoredTrie::Inline { arity: 0, rows: 1, .. } => return Ok(Trie::unit()),
            StoredTrie::Inline { arity, rows, words }
                if u64::from(*arity) * u64::from(*rows) == words.len() as u64 =>
            {
                return Trie::from_rows(*arity as usize, words);
            }
            StoredTrie::Inline { .. } => return Err(archive::malformed()),
        };
        let (extent, mut levels) = (self.space.hold(self.source, span), Vec::<Level>::new());
        let packed =
            |array, len| Packed::new(&extent, array, len).map(|packed| Box::new(packed) as Box<dyn Reader>);
        for level in stored_levels {
            let (len, parents) = (level.len as usize, levels.last().map(Level::len));
            let starts = match (level.starts, parents) {
                (Some(place), Some(parents)) => Some(packed(place, parents + 1)?),
                (None, _) if parents.is_none_or(|parents| parents == len) => None,
                _ => return Err(archive::malformed()),
            };
            let (distinct, max_children) = (level.distinct as usize, level.max_children as usize);
            let stats = Stats { min: level.min, max: level.max, distinct, max_children };
            levels.push(Level::lazy(parents, len, Some(stats), starts, packed(level.keys, len)?));
        }
        Ok(Trie::new(levels))
    }
}
