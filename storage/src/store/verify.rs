//! Checks all that a database holds. Sled rewrites a log that it finds torn, so it gets a copy.

use std::path::Path;

use super::writer::Writer;
use crate::column::Keys;
use crate::dictionary::Dictionary;
use crate::error::{Error, Result};
use crate::folder::{self, Access, Folder, Head};
use crate::relation::{Relation, Run};
use crate::stats::Stats;
use crate::trie::Trie;
use crate::word::Word;

/// What [`Store::verify`](crate::Store::verify) checked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Verified {
    /// The number of the last commit.
    pub commit: u64,
    /// The number of relations.
    pub relations: usize,
    /// Their rows together.
    pub rows: u64,
    /// The number of strings.
    pub strings: usize,
    /// The number of chunks.
    pub chunks: u64,
}

/// Checks a folder that nothing is writing to.
pub(super) fn verify(path: &Path, head: Head) -> Result<Verified> {
    if head.generation == 0 {
        return Ok(Verified::default());
    }
    let data = folder::generation_path(path, head.generation);
    if !data.is_dir() {
        return Err(Error::corrupt(format_args!("{} is missing", data.display())));
    }
    let copy = tempfile::tempdir().map_err(Error::io("make a folder in", &std::env::temp_dir()))?;
    folder::copy_data(&data, &folder::generation_path(copy.path(), head.generation))?;
    folder::finish(copy.path(), head)?;
    let checked = Folder::lock(copy.path(), Access::Write).and_then(|copy| check(&Writer::open(copy)?));
    checked.map_err(|error| match error {
        Error::Corrupt(message) => {
            Error::Corrupt(message.replace(&*copy.path().to_string_lossy(), &path.to_string_lossy()))
        }
        other => other,
    })
}

fn check(writer: &Writer) -> Result<Verified> {
    let relations = &writer.state.relations;
    for (name, relation) in relations {
        if !is_sound(relation)? || !has_orders(relation, &writer.manifest.orders(name))? {
            return Err(Error::corrupt(format_args!("the rows of {name} are inconsistent")));
        }
    }
    check_strings(&writer.strings)?;
    let mut spans: Vec<_> = writer.manifest.spans().collect();
    spans.sort_by_key(|span| span.first);
    spans.dedup();
    if spans.windows(2).any(|pair| pair[0].ids().end > pair[1].first) {
        return Err(Error::corrupt("some chunks are claimed twice"));
    }
    Ok(Verified {
        commit: writer.head.commit,
        relations: relations.len(),
        rows: relations.values().map(|relation| relation.len() as u64).sum(),
        strings: writer.strings.len(),
        chunks: spans.iter().map(|span| span.count).sum(),
    })
}

/// Whether every trie is sorted and as summarised, and every run exact.
fn is_sound(relation: &Relation) -> Result<bool> {
    for (age, run @ Run { added, removed }) in relation.runs().iter().enumerate() {
        if !is_as_summarised(added)? || !is_as_summarised(removed)? {
            return Ok(false);
        }
        if age > 0
            && Relation::from_runs(relation.runs()[..age].to_vec()).effective(added, removed)?.len()
                != run.len()
        {
            return Ok(false);
        }
    }
    Ok(true)
}

fn is_as_summarised(trie: &Trie) -> Result<bool> {
    let exact = |stats: Stats| (stats.min, stats.max, stats.max_children);
    let mut sound = trie.is_well_formed()?;
    for level in trie.levels() {
        sound = sound && exact(level.measure()?) == exact(level.stats()) && has_zones(level, level.keys()?)?;
    }
    Ok(sound)
}

/// Whether the zone map holds. Chunks start at multiples of a block.
fn has_zones(level: &crate::Level, keys: Keys<'_>) -> Result<bool> {
    for start in (0..keys.len()).step_by(crate::codec::BLOCK) {
        let block = start..keys.len().min(start + crate::codec::BLOCK);
        let ((min, max), (low, high)) = (keys.slice(block.clone()).bounds(), level.bounds(block)?);
        if min < low || max > high {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Whether each stored order has its run's rows.
fn has_orders(relation: &Relation, orders: &[Vec<usize>]) -> Result<bool> {
    for trie in relation.runs().iter().flat_map(|run| [&run.added, &run.removed]) {
        for columns in orders {
            let sorted = Trie::new(trie.levels().to_vec()).reordered(columns, 1)?;
            let stored = trie.reordered(columns, 1)?;
            if !is_as_summarised(&stored)?
                || stored.len() != sorted.len()
                || !sorted.difference(&stored)?.is_empty()
            {
                return Ok(false);
            }
        }
    }
    Ok(true)
}

fn check_strings(strings: &Dictionary) -> Result<()> {
    (0..strings.len() as Word).try_for_each(|id| match strings.find(strings.get(id)?)? {
        Some(found) if found == id => Ok(()),
        _ => Err(Error::corrupt(format_args!("string {id} is not in the index"))),
    })
}
