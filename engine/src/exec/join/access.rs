//! Moves a batch of positions through a trie: to their children, to a key, or to their values.
//!
//! A stored level is searched where it lies, packed, until that has cost as much as unpacking it would.
//! The first level gets an index by the same rule. So a point query touches a few chunks, and a large
//! join searches plain arrays. The accounts live with the trie, so repeated small queries count too.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use juggledb_lang::ir::Cmp;
use juggledb_storage::{Keys, Trie, Word, float_to_word};

use super::lists::{Key, gallop};
use super::vector::{Vector, pick, rows_where};
use crate::error::Result;

/// The position of a key that is not there.
pub(super) const ABSENT: u32 = u32::MAX;

/// One access to a packed level costs about as much as unpacking this many keys.
const KEYS_PER_ACCESS: usize = 128;

/// Runs the same code on a level's keys, whatever their width.
macro_rules! with_keys {
    ($keys:expr, $slice:ident => $code:expr) => {
        match $keys {
            Keys::Narrow($slice) => $code,
            Keys::Wide($slice) => $code,
        }
    };
}

/// What doing without something has cost a level so far.
#[derive(Default)]
struct Account(AtomicUsize);

#[derive(Clone, Copy)]
pub(super) enum LazyIndex {
    Keys,
    Index,
    Bitmaps,
}

/// Books a cost, in keys, and says whether the level has now paid for the index.
pub(super) fn is_worth_building(trie: &Trie, level: usize, index: LazyIndex, cost: usize) -> bool {
    let price = trie.level(level).len();
    let account = || trie.attachment(level as u64 * 4 + index as u64, Account::default);
    cost >= price || account().0.fetch_add(cost, Relaxed) + cost >= price
}

fn unpacked(trie: &Trie, level: usize, cost: usize) -> Result<Option<Keys<'_>>> {
    let at = trie.level(level);
    Ok(if at.is_unpacked() || is_worth_building(trie, level, LazyIndex::Keys, cost) {
        Some(at.keys()?)
    } else {
        None
    })
}

/// The starts and the ends of the lists under `len` parents. The first level has no parents.
pub(super) fn open(trie: &Trie, level: usize, parents: &[u32], len: usize) -> Result<(Vec<u32>, Vec<u32>)> {
    let at = trie.level(level);
    Ok(if level == 0 { (vec![0; len], vec![at.len() as u32; len]) } else { at.gather_children(parents)? })
}

/// The keys at the given positions.
pub(super) fn load(trie: &Trie, level: usize, positions: &[u32]) -> Result<Vec<Word>> {
    Ok(trie.level(level).gather(positions)?)
}

/// A comparison of a level's keys with a number, for each binding of a batch.
pub(super) struct Limit {
    is_lower: bool,
    /// The least word that passes a lower limit, or fails an upper one.
    edges: Vec<i128>,
}

impl Limit {
    pub fn new(cmp: Cmp, numbers: &Vector) -> Limit {
        let past = i128::from(matches!(cmp, Cmp::Gt | Cmp::Le));
        let edges = match numbers {
            Vector::Float(floats) => {
                floats.iter().map(|&float| i128::from(float_to_word(float)) + past).collect()
            }
            ints => ints.wides().iter().map(|int| int.saturating_add(past)).collect(),
        };
        Limit { is_lower: matches!(cmp, Cmp::Gt | Cmp::Ge), edges }
    }

    pub fn pick(&self, rows: &[u32]) -> Limit {
        Limit { is_lower: self.is_lower, edges: pick(&self.edges, rows) }
    }

    /// The least and the greatest number that pass for one binding.
    pub fn passing(&self, row: usize) -> (i128, i128) {
        if self.is_lower {
            (self.edges[row], i128::MAX)
        } else {
            (i128::MIN, self.edges[row].saturating_sub(1))
        }
    }

    /// Moves the starts or the ends of the bindings' lists, so that they hold only keys that pass.
    pub fn narrow(&self, trie: &Trie, level: usize, (starts, ends): &mut (Vec<u32>, Vec<u32>)) -> Result<()> {
        let word = |edge: i128| edge.clamp(Word::MIN.into(), Word::MAX.into()) as Word;
        let rows = starts
            .iter()
            .zip(&*ends)
            .zip(&self.edges)
            .map(|((&start, &end), &edge)| (start, end, word(edge)));
        let mut found: Vec<u32> = match unpacked(trie, level, starts.len() * KEYS_PER_ACCESS)? {
            Some(all) => with_keys!(all, all => search(all, rows, |position, _| position)),
            None => rows
                .map(|(start, end, key)| trie.level(level).lower_bound(start..end, key))
                .collect::<Result<_, _>>()?,
        };
        (0..found.len())
            .filter(|&row| self.edges[row] > Word::MAX.into())
            .for_each(|row| found[row] = ends[row]);
        *(if self.is_lower { starts } else { ends }) = found;
        Ok(())
    }
}

/// Searches each list for its key, going on from the last place where the list is the same and the key larger.
#[inline]
fn search<K: Key>(
    all: &[K],
    rows: impl Iterator<Item = (u32, u32, Word)>,
    result: impl Fn(u32, bool) -> u32,
) -> Vec<u32> {
    let (mut last, mut at) = ((1, 0, 0), 0);
    let find = |(start, end, key): (u32, u32, Word)| {
        let list = &all[start as usize..end as usize];
        let goes_on = list.len() > 32 && (start, end) == (last.0, last.1) && key >= last.2;
        at = if goes_on { gallop(list, at, key) } else { list.partition_point(|&other| other.into() < key) };
        last = (start, end, key);
        result(start + at as u32, list.get(at).is_some_and(|&found| found.into() == key))
    };
    rows.map(find).collect()
}

/// The position of each key under its parent, or [`ABSENT`].
pub(super) fn seek(trie: &Trie, level: usize, parents: &[u32], keys: &[Word]) -> Result<Vec<u32>> {
    let found = |position: u32, is_there: bool| if is_there { position } else { ABSENT };
    if level > 0 && trie.level(level).is_single() {
        let there = load(trie, level, parents)?;
        return Ok(parents
            .iter()
            .zip(there)
            .zip(keys)
            .map(|((&at, there), &key)| found(at, there == key))
            .collect());
    }
    let Some(all) = unpacked(trie, level, keys.len() * KEYS_PER_ACCESS)? else {
        let (starts, ends) = open(trie, level, parents, keys.len())?;
        let at = trie.level(level);
        let find = |row: usize| {
            let position = at.lower_bound(starts[row]..ends[row], keys[row])?;
            if position == ends[row] {
                return Ok(ABSENT);
            }
            Ok(found(position, at.key(position)? == keys[row]))
        };
        return (0..keys.len()).map(find).collect();
    };
    if level == 0
        && let Some(positions) = with_keys!(all, all => seek_by_index(trie, all, keys))
    {
        return Ok(positions);
    }
    let (starts, ends) = open(trie, level, parents, keys.len())?;
    let rows = starts.into_iter().zip(ends).zip(keys).map(|((start, end), &key)| (start, end, key));
    Ok(with_keys!(all, all => search(all, rows, found)))
}

/// The number of rows under each parent of a level.
pub(super) fn rows_under(trie: &Trie, level: usize, parents: &[u32], len: usize) -> Result<Vec<i64>> {
    if level == 0 {
        return Ok(vec![trie.len() as i64; len]);
    }
    let (starts, ends) = open(trie, level, parents, len)?;
    rows_in(trie, level, &starts, &ends)
}

/// The number of rows under each of some ranges of a level, which may be empty.
pub(super) fn rows_in(trie: &Trie, level: usize, starts: &[u32], ends: &[u32]) -> Result<Vec<i64>> {
    let mut counts: Vec<i64> = starts.iter().zip(ends).map(|(start, end)| i64::from(end - start)).collect();
    let mut deeper = (level + 1..trie.arity()).filter(|&deeper| !trie.level(deeper).is_single()).peekable();
    if deeper.peek().is_some() {
        let rows = rows_where(counts.len(), |row| counts[row] > 0);
        let (mut starts, mut ends) = (pick(starts, &rows), pick(ends, &rows));
        for level in deeper {
            ends.iter_mut().for_each(|end| *end -= 1);
            (starts, ends) =
                (open(trie, level, &starts, rows.len())?.0, open(trie, level, &ends, rows.len())?.1);
        }
        (0..rows.len()).for_each(|at| counts[rows[at] as usize] = i64::from(ends[at] - starts[at]));
    }
    Ok(counts)
}

/// Positions in a first level, by key: at the key's distance from the least, or by open addressing.
enum Index {
    Direct(Vec<u32>),
    Hashed(Vec<u32>),
}

fn slot(key: Word, slots: usize) -> usize {
    ((key as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - slots.trailing_zeros())) as usize
}

fn seek_by_index<K: Key>(trie: &Trie, all: &[K], keys: &[Word]) -> Option<Vec<u32>> {
    let (least, len) = ((*all.first()?).into(), all.len());
    let distance = |key: Word| key.wrapping_sub(least) as u64;
    let span = distance(all[len - 1].into());
    if span == len as u64 - 1 {
        return Some(
            keys.iter()
                .map(|&key| if distance(key) <= span { distance(key) as u32 } else { ABSENT })
                .collect(),
        );
    }
    // Ascending keys gallop at little cost.
    if keys.len() < 4
        || !is_worth_building(
            trie,
            0,
            LazyIndex::Index,
            keys.len() * if keys.is_sorted() { 1 } else { 8 } / 2,
        )
    {
        return None;
    }
    let cell = trie.attachment(0, OnceLock::<Index>::new);
    let index = cell.get_or_init(|| {
        if span < (len as u64 * 8).max(1 << 14) {
            let mut table = vec![ABSENT; span as usize + 1];
            all.iter().zip(0..).for_each(|(&key, position)| table[distance(key.into()) as usize] = position);
            return Index::Direct(table);
        }
        let mut table = vec![ABSENT; (len * 3).next_power_of_two()];
        for (&key, position) in all.iter().zip(0..) {
            let mut at = slot(key.into(), table.len());
            while table[at] != ABSENT {
                at = (at + 1) & (table.len() - 1);
            }
            table[at] = position;
        }
        Index::Hashed(table)
    });
    Some(match index {
        Index::Direct(table) => {
            keys.iter().map(|&key| table.get(distance(key) as usize).copied().unwrap_or(ABSENT)).collect()
        }
        Index::Hashed(table) => {
            let find = |&key: &Word| {
                let mut at = slot(key, table.len());
                while table[at] != ABSENT && all[table[at] as usize].into() != key {
                    at = (at + 1) & (table.len() - 1);
                }
                table[at]
            };
            keys.iter().map(find).collect()
        }
    })
}
