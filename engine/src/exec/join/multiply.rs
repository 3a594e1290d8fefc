//! The instructions that make several bindings of one.

use std::borrow::Cow;
use std::sync::Arc;

use juggledb_lang::ir::Var;
use juggledb_storage::{Keys, Trie, Word};
use smallvec::SmallVec;

use super::access::Limit;
use super::expr::arithmetic::overflow;
use super::frame::{BATCH, Frame, Live, Register};
use super::intersect::Intersector;
use super::layered::{Candidates, Layers, tally};
use super::lists::{Key, gallop};
use super::pipeline::List;
use super::vector::{NullMask, Vector, pick, rows_where};
use crate::error::Result;

/// A stretch of an instruction's output. Only lists and ranges can start or end in the middle of a row.
#[derive(Clone, Copy, Debug)]
pub(super) struct Window {
    /// The input row at which it starts.
    pub row: usize,
    /// The bindings of that row that come before it.
    pub offset: u64,
    /// The most bindings that it holds.
    pub len: u64,
}

impl Window {
    pub const ALL: Window = Window { row: 0, offset: 0, len: u64::MAX };

    pub fn is_spent(&self, rows: usize) -> bool {
        self.row >= rows || self.len == 0
    }

    /// Moves on by a batch. `take` gets each row, with the first and the number of its bindings.
    #[inline]
    fn advance(
        &mut self,
        rows: usize,
        length: impl Fn(usize) -> u64,
        mut take: impl FnMut(usize, u64, usize),
    ) {
        let wanted = self.len.min(BATCH as u64);
        let mut room = wanted;
        while self.row < rows && room > 0 {
            let left = length(self.row) - self.offset;
            take(self.row, self.offset, left.min(room) as usize);
            if left > room {
                self.offset += room;
            } else {
                (self.row, self.offset) = (self.row + 1, 0);
            }
            room -= left.min(room);
        }
        self.len -= wanted - room;
    }
}

pub(super) fn lengths<'f>(frame: &'f Frame, list: &List) -> impl Iterator<Item = u64> + use<'f> {
    frame
        .positions(list.starts)
        .iter()
        .zip(frame.positions(list.ends))
        .map(|(start, end)| u64::from(end - start))
}

/// Expands the lists without copying the frame, if each has one key and all are wanted. Says whether it did.
pub(super) fn expand_in_place(frame: &mut Frame, list: &List, position: Register, window: &Window) -> bool {
    let edges = frame.positions(list.starts).iter().zip(frame.positions(list.ends));
    let is_whole = (window.row, window.offset) == (0, 0) && window.len >= frame.len as u64;
    let are_single = is_whole && edges.fold(true, |all, (start, end)| all & (end.wrapping_sub(*start) == 1));
    if are_single {
        *frame.positions_mut(position) = frame.positions(list.starts).to_vec();
    }
    are_single
}

pub(super) fn expand(
    frame: &Frame,
    list: &List,
    position: Register,
    window: &mut Window,
    live: &Live,
) -> Frame {
    /// Writing this many at a time, and some too many, spares short lists a mispredicted branch.
    const STRIDE: usize = 8;
    let (starts, ends) = (frame.positions(list.starts), frame.positions(list.ends));
    let room =
        if frame.len < 16 { lengths(frame, list).sum::<u64>().min(BATCH as u64) as usize } else { BATCH };
    let (mut rows, mut positions, mut len) = (vec![0; room + STRIDE], vec![0; room + STRIDE], 0);
    window.advance(
        frame.len,
        |row| u64::from(ends[row] - starts[row]),
        |row, offset, count| {
            let (first, mut done) = (starts[row] + offset as u32, 0);
            loop {
                rows[len + done..][..STRIDE].fill(row as u32);
                let next: [u32; STRIDE] =
                    std::array::from_fn(|lane| first.wrapping_add((done + lane) as u32));
                positions[len + done..][..STRIDE].copy_from_slice(&next);
                done += STRIDE;
                if done >= count {
                    break;
                }
            }
            len += count;
        },
    );
    positions.truncate(len);
    let mut made = frame.pick(&rows[..len], live);
    *made.positions_mut(position) = positions;
    made
}

/// The number of ints in each row's range.
pub(super) fn range_lengths(frame: &Frame, limits: [Var; 3]) -> Result<Vec<u64>> {
    if limits.iter().any(|&var| matches!(frame.values(var), Vector::Wide(all) if all.iter().any(|&one| i64::try_from(one).is_err()))) {
        return Err(overflow());
    }
    let [low, high, step] = limits.map(|var| frame.values(var).wides());
    let length = |row: usize| match high[row] - low[row] {
        distance if step[row] == 0 || distance * step[row].signum() < 0 => 0,
        distance => u64::try_from(distance / step[row] + 1).unwrap_or(u64::MAX),
    };
    Ok((0..frame.len).map(length).collect())
}

pub(super) fn count_up(
    frame: &Frame,
    limits: [Var; 3],
    var: Var,
    window: &mut Window,
    live: &Live,
) -> Result<Frame> {
    let lengths = range_lengths(frame, limits)?;
    let [low, _, step] = limits.map(|var| frame.values(var).wides());
    let (mut rows, mut values) = (Vec::new(), Vec::new());
    window.advance(
        frame.len,
        |row| lengths[row],
        |row, offset, count| {
            let (low, step) = (low[row] as i64, step[row] as i64);
            rows.resize(rows.len() + count, row as u32);
            values.extend(
                (offset..offset + count as u64)
                    .map(|index| low.wrapping_add(step.wrapping_mul(index as i64))),
            );
        },
    );
    let mut made = frame.pick(&rows, live);
    *made.values_mut(var) = Vector::Int(values);
    Ok(made)
}

/// The rows and keys of the next bindings from inputs that are read run by run. Each row's shortest list
/// proposes keys, and every input is asked for them.
pub(super) fn scan(
    sources: &[(&Layers, Vec<Cow<[Word]>>)],
    limits: &[Limit],
    len: usize,
    nulls: &NullMask,
    window: &mut Window,
) -> Result<(Vec<u32>, Vec<Word>)> {
    let chosen: Vec<u32> = (window.row..len.min(window.row + BATCH / 16)).map(|row| row as u32).collect();
    let at = |prefix: &[Cow<[Word]>], rows: &[u32]| {
        prefix.iter().map(|keys| Cow::from(pick(keys, rows))).collect::<Vec<_>>()
    };
    let limits: Vec<Limit> = limits.iter().map(|limit| limit.pick(&chosen)).collect();
    let candidates = sources
        .iter()
        .map(|(layers, prefix)| Candidates::new(layers, &at(prefix, &chosen), &limits, chosen.len()));
    let candidates = candidates.collect::<Result<Vec<_>>>()?;
    let (mut rows, mut keys) = (Vec::new(), Vec::new());
    for (index, &row) in chosen.iter().enumerate() {
        if let Some(shortest) =
            candidates.iter().min_by_key(|lists| lists.len(index)).filter(|_| !nulls.has(row as usize))
        {
            keys.append(&mut shortest.keys(index)?);
            rows.resize(keys.len(), row);
        }
        window.row += 1;
        if keys.len() >= BATCH {
            break;
        }
    }
    for (layers, prefix) in sources {
        if sources.len() > 1 || layers.iter().any(|(_, sign)| *sign < 0) {
            let mut longer = at(prefix, &rows);
            longer.push(Cow::Borrowed(&keys));
            let counts = tally(layers, &longer, keys.len())?;
            let kept = rows_where(keys.len(), |row| counts[row] > 0);
            (rows, keys) = (pick(&rows, &kept), pick(&keys, &kept));
        }
    }
    Ok((rows, keys))
}

/// Some levels that are intersected with one another, at the width of the widest.
pub(super) enum Meeting<'a> {
    Narrow(Vec<&'a [i32]>, Intersector<i32>),
    Wide(Vec<WideKeys<'a>>, Intersector<i64>),
}

pub(super) enum WideKeys<'a> {
    Stored(&'a [i64]),
    Widened(Arc<Vec<i64>>),
}

fn slices<'k>(levels: &'k [WideKeys]) -> SmallVec<[&'k [i64]; 4]> {
    let slice = |level: &'k WideKeys| match level {
        WideKeys::Stored(keys) => *keys,
        WideKeys::Widened(keys) => &keys[..],
    };
    levels.iter().map(slice).collect()
}

impl<'a> Meeting<'a> {
    pub fn new(levels: &[(&'a Trie, usize)]) -> Result<Meeting<'a>> {
        let (mut narrow, mut least, mut greatest) = (Vec::new(), Word::MAX, Word::MIN);
        for &(trie, level) in levels {
            let stats = trie.level(level).stats();
            (least, greatest) = (least.min(stats.min), greatest.max(stats.max));
            if let Keys::Narrow(keys) = trie.level(level).keys()? {
                narrow.push(keys);
            }
        }
        let span = greatest.abs_diff(least);
        if narrow.len() == levels.len() {
            return Ok(Meeting::Narrow(narrow, Intersector::new(levels.len(), span)));
        }
        let wide = |&(trie, level): &(&'a Trie, usize)| {
            Ok(match trie.level(level).keys()? {
                Keys::Wide(keys) => WideKeys::Stored(keys),
                keys => WideKeys::Widened(trie.attachment(level as u64, || keys.iter().collect())),
            })
        };
        Ok(Meeting::Wide(
            levels.iter().map(wide).collect::<Result<_>>()?,
            Intersector::new(levels.len(), span),
        ))
    }

    pub fn count(&mut self, frame: &Frame, lists: &[List]) -> Vec<i64> {
        match self {
            Meeting::Narrow(levels, intersector) => count(levels, intersector, frame, lists),
            Meeting::Wide(levels, intersector) => count(&slices(levels), intersector, frame, lists),
        }
    }

    /// The next bindings, and their keys.
    pub fn intersect(
        &mut self,
        frame: &Frame,
        lists: &[(List, Option<Register>)],
        window: &mut Window,
        live: &Live,
    ) -> (Frame, Vec<Word>) {
        match self {
            Meeting::Narrow(levels, intersector) => {
                intersect(levels, intersector, frame, lists, window, live)
            }
            Meeting::Wide(levels, intersector) => {
                intersect(&slices(levels), intersector, frame, lists, window, live)
            }
        }
    }
}

type Edges<'f> = SmallVec<[(&'f [u32], &'f [u32]); 4]>;

fn edges<'f, 'l>(frame: &'f Frame, lists: impl Iterator<Item = &'l List>) -> Edges<'f> {
    lists.map(|list| (frame.positions(list.starts), frame.positions(list.ends))).collect()
}

#[inline]
fn place<K: Key>(intersector: &mut Intersector<K>, edges: &[(&[u32], &[u32])], row: usize) {
    for (list, (starts, ends)) in edges.iter().enumerate() {
        intersector.place(list, starts[row] as usize..ends[row] as usize);
    }
}

fn count<K: Key>(
    levels: &[&[K]],
    intersector: &mut Intersector<K>,
    frame: &Frame,
    lists: &[List],
) -> Vec<i64> {
    let edges = edges(frame, lists.iter());
    let count = |row| {
        place(intersector, &edges, row);
        intersector.count(levels) as i64
    };
    (0..frame.len).map(count).collect()
}

fn intersect<K: Key>(
    levels: &[&[K]],
    intersector: &mut Intersector<K>,
    frame: &Frame,
    lists: &[(List, Option<Register>)],
    window: &mut Window,
    live: &Live,
) -> (Frame, Vec<Word>) {
    let edges = edges(frame, lists.iter().map(|(list, _)| list));
    let (mut rows, mut keys) = (Vec::new(), Vec::new());
    let mut positions = vec![Vec::new(); lists.len()];
    while window.row < frame.len && keys.len() < BATCH {
        let row = window.row;
        place(intersector, &edges, row);
        let common = intersector.keys(levels);
        keys.extend(common.iter().map(|&key| key.into()));
        rows.resize(keys.len(), row as u32);
        for list in (0..lists.len()).filter(|&list| lists[list].1.is_some()) {
            let (mut at, level) = (edges[list].0[row] as usize, &levels[list][..edges[list].1[row] as usize]);
            positions[list].extend(common.iter().map(|&key| {
                at = gallop(level, at, key.into());
                at as u32
            }));
        }
        window.row += 1;
    }
    let mut made = frame.pick(&rows, live);
    for ((_, register), positions) in lists.iter().zip(positions) {
        if let Some(register) = register {
            *made.positions_mut(*register) = positions;
        }
    }
    (made, keys)
}
