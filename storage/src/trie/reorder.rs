//! Builds the levels of a trie that has rows in another order of its columns.

use super::build;
use super::permuted::Permuted;
use crate::column::{Column, Key, Keys, with_keys};
use crate::error::Result;
use crate::level::Level;
use crate::stats::Stats;
use crate::word::Word;

/// Fewer rows are copied in less time than planning around them takes.
const LEAST_PERMUTED: usize = if cfg!(test) { 5 } else { 1 << 14 };

pub(super) fn is_prefix(columns: &[usize]) -> bool {
    columns.iter().copied().eq(0..columns.len())
}

/// Reads only the keys of `columns`, and the offsets down to the deepest of them.
pub(super) fn reordered(levels: &[Level], columns: &[usize], threads: usize) -> Result<Vec<Level>> {
    if columns == [1, 0] {
        let (keys, starts) = (levels[1].keys()?, levels[1].starts()?);
        let (min, max) = keys.bounds();
        // Beyond this range the counters miss the cache more often than a radix sort does.
        if max.abs_diff(min) < (4 * keys.len() as u64).min(1 << 20) {
            let span = (max - min) as usize + 1;
            return Ok(with_keys!(levels[0].keys()?, parents => {
                with_keys!(keys, keys => transposed(parents, starts, keys, min, span))
            }));
        }
    }
    let depth = columns.iter().copied().max().unwrap_or(0);
    let (rows, sorted) = (levels[depth].len(), distinguishing(&levels[..=depth], columns));
    let is_late = rows >= LEAST_PERMUTED && rows <= i32::MAX as usize && columns.len() >= sorted + 3;
    let (sorted, late) = columns.split_at(if is_late { sorted } else { columns.len() });
    let mut expanded =
        sorted.iter().map(|&column| expand(levels, column, depth)).collect::<Result<Vec<_>>>()?;
    expanded.extend(is_late.then(|| Column::Narrow((0..rows as i32).collect())));
    let mut reordered = build::levels(expanded, threads);
    // The other columns of a wide trie follow their rows only when they are read.
    if let Some(positions) = reordered.pop_if(|_| is_late) {
        reordered.extend(late.iter().map(|&column| {
            let original = levels[column].clone();
            let stats = Stats { max_children: 1, ..original.stats() };
            let keys = Box::new(Permuted { positions: positions.clone(), original });
            Level::lazy(Some(rows), rows, Some(stats), None, keys)
        }));
    }
    Ok(reordered)
}

/// How many of `columns` it takes to tell the rows apart, as far as the levels' shape shows.
fn distinguishing(levels: &[Level], columns: &[usize]) -> usize {
    let keys = levels.iter().rposition(|level| !level.is_single()).unwrap_or(0);
    let has_all = (0..=keys).all(|key| columns.contains(&key));
    columns
        .iter()
        .rposition(|&column| column <= keys)
        .filter(|_| has_all)
        .map_or(columns.len(), |last| last + 1)
}

/// The key of `column` above each node of the level at `depth`.
pub(super) fn expand(levels: &[Level], column: usize, depth: usize) -> Result<Column> {
    let mut bounds: Option<Vec<u32>> = None;
    for level in &levels[column + 1..=depth] {
        match (&mut bounds, level.starts()?) {
            (_, None) => {}
            (None, Some(starts)) => bounds = Some(starts.to_vec()),
            (Some(bounds), Some(starts)) => {
                bounds.iter_mut().for_each(|bound| *bound = starts[*bound as usize])
            }
        }
    }
    Ok(match levels[column].keys()? {
        Keys::Narrow(keys) => repeat(keys, bounds.as_deref()).into(),
        Keys::Wide(keys) => repeat(keys, bounds.as_deref()).into(),
    })
}

fn repeat<K: Key>(keys: &[K], bounds: Option<&[u32]>) -> Vec<K> {
    const STRIDE: usize = 8;
    let Some(bounds) = bounds else { return keys.to_vec() };
    let len = bounds[keys.len()] as usize;
    let mut repeated = vec![K::default(); len + STRIDE];
    for (&key, bounds) in keys.iter().zip(bounds.windows(2)) {
        // Writing past a short list, for the next key to overwrite, saves a mispredicted branch.
        let (start, end) = (bounds[0] as usize, bounds[1] as usize);
        repeated[start..start + STRIDE].fill(key);
        if end > start + STRIDE {
            repeated[start + STRIDE..end].fill(key);
        }
    }
    repeated.truncate(len);
    repeated
}

/// Swaps two columns by a counting sort of the second, whose keys lie in `min..min + span`.
fn transposed<P: Key, K: Key>(
    parents: &[P],
    starts: Option<&[u32]>,
    keys: &[K],
    min: Word,
    span: usize,
) -> Vec<Level>
where
    Column: From<Vec<P>>,
{
    let mut next = vec![0u32; span];
    for key in keys {
        next[(key.word() - min) as usize] += 1;
    }
    let (mut roots, mut new_starts, mut total) = (Column::default(), vec![0], 0);
    for (offset, slot) in next.iter_mut().enumerate().filter(|(_, count)| **count > 0) {
        total += std::mem::replace(slot, total);
        roots.push(min + offset as Word);
        new_starts.push(total);
    }
    let mut children = vec![P::default(); keys.len()];
    for (node, &parent) in parents.iter().enumerate() {
        let list = starts.map_or(node..node + 1, |starts| starts[node] as usize..starts[node + 1] as usize);
        for key in &keys[list] {
            let slot = &mut next[(key.word() - min) as usize];
            children[*slot as usize] = parent;
            *slot += 1;
        }
    }
    vec![Level::new(true, None, roots), Level::new(false, Some(new_starts), children.into())]
}
