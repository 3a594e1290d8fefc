//! Folds bindings into groups as they come.
//!
//! The bindings come sorted by some leading keys, so only the groups under one such prefix are open at a
//! time. The other keys find their group in a grid if their ranges are small, and else by hashing or
//! sorting. A sink cuts its groups into parts, between prefixes, so that each stays in the cache until it is used.

mod accumulate;
mod bitmaps;
mod grid;
mod hash;
mod merge;
mod scatter;
mod totals;
mod unfolded;

use std::borrow::Cow;
use std::ops::Range;

use juggledb_storage::{Column, TrieBuilder, Word};

use self::accumulate::{Accumulator, Slots};
pub(super) use self::accumulate::{Inputs, Kind, Values};
use self::grid::Grid;
use self::hash::Hashed;
pub(super) use self::merge::merge;
pub(super) use self::scatter::Scatter;
use self::totals::Totals;
use self::unfolded::{Unfolded, is_worth_hashing};
use super::frame::BATCH;
use super::rows::RowSet;
use crate::context::Context;
use crate::error::Result;

/// The groups in a part, unless one prefix has more.
pub(super) const PART: usize = if cfg!(test) { 16 } else { 1 << 15 };

/// A hash table with more groups than this is leaving the cache.
const CACHED: usize = if cfg!(test) { 4 } else { 1 << 16 };

/// How a sink finds a binding's group.
#[derive(Clone, Debug)]
pub(super) enum Method {
    /// The bindings are sorted by all the keys.
    InOrder,
    /// For each key after the sorted ones: its least word, and the number of its words.
    Grid(Vec<(Word, usize)>),
    Hash,
    /// There is nothing to fold, and sorting will remove the repeats, if there can be any.
    Collect {
        has_repeats: bool,
    },
}

impl Method {
    /// A grid for keys with these least and greatest words, if so many slots are worth setting up for `rows` bindings.
    pub fn grid(bounds: &[(Word, Word)], rows: f64, aggregates: usize) -> Option<Method> {
        // A slot is a bit, and a word for each aggregate.
        let most = match aggregates {
            0 => (rows * 512.0).clamp(4096.0, f64::from(1 << 26)),
            _ => (rows * 8.0).clamp(64.0, f64::from(1 << 24) / (aggregates as f64).sqrt()),
        };
        let mut slots = 1.0;
        let range = |&(least, greatest): &(Word, Word)| {
            let least = if bounds.len() == 1 { least & !63 } else { least };
            let span = greatest.abs_diff(least).saturating_add(1);
            slots *= span as f64;
            (slots <= most).then_some((least, span as usize))
        };
        bounds.iter().map(range).collect::<Option<_>>().map(Method::Grid)
    }
}

/// All that is settled before a sink starts. Keys are counted in words.
#[derive(Clone, Debug)]
pub(super) struct Grouping {
    pub keys: usize,
    pub sorted: usize,
    /// A part may end where these leading keys change.
    pub cut: usize,
    pub method: Method,
    pub kinds: Vec<Kind>,
}

/// Some groups.
pub(super) struct Part {
    pub len: usize,
    pub keys: PartKeys,
    pub values: Vec<Values>,
}

pub(super) enum PartKeys {
    Sorted(TrieBuilder),
    Loose(Vec<Column>),
    /// A group may have several rows, until [`merge`] has folded them.
    Unfolded(Vec<Column>),
}

impl PartKeys {
    pub fn into_columns(self) -> Result<Vec<Column>> {
        match self {
            PartKeys::Sorted(builder) => Ok(builder.finish(Vec::new())?.columns()?),
            PartKeys::Loose(columns) | PartKeys::Unfolded(columns) => Ok(columns),
        }
    }
}

enum Groups {
    /// There are no keys; whether there was a binding.
    One(bool),
    InOrder(TrieBuilder),
    Grid {
        grid: Grid,
        totals: Option<Totals>,
        out: TrieBuilder,
        values: Vec<Values>,
        slots: Vec<u32>,
    },
    Hash(Hashed),
    Unfolded(Unfolded),
    Collect(RowSet),
}

pub(super) struct Sink<'a> {
    grouping: &'a Grouping,
    cx: Context<'a>,
    groups: Groups,
    accumulators: Vec<Accumulator>,
    /// The sorted keys of the latest binding. Empty before the first.
    prefix: Vec<Word>,
    /// Whether the part in hand may still give up hashing. It does so at most once.
    may_defer: bool,
    /// The parts that are complete.
    pub parts: Vec<Part>,
}

fn collection(keys: usize, has_repeats: bool) -> RowSet {
    if has_repeats { RowSet::new(keys) } else { RowSet::without_repeats(keys) }
}

impl<'a> Sink<'a> {
    pub fn new(grouping: &'a Grouping, cx: Context<'a>) -> Sink<'a> {
        let mut accumulators: Vec<_> =
            grouping.kinds.iter().map(|kind| Accumulator::new(kind.clone())).collect();
        let groups = match &grouping.method {
            _ if grouping.keys == 0 => Groups::One(false),
            Method::InOrder => Groups::InOrder(TrieBuilder::new(grouping.keys)),
            Method::Grid(ranges) => {
                let (grid, values) =
                    (Grid::new(ranges.clone()), grouping.kinds.iter().map(|kind| kind.empty()).collect());
                let totals = Totals::new(&grouping.kinds, grid.len());
                accumulators.truncate(if totals.is_some() { 0 } else { usize::MAX });
                accumulators.iter_mut().for_each(|accumulator| accumulator.grow(grid.len()));
                Groups::Grid { grid, totals, out: TrieBuilder::new(grouping.keys), values, slots: Vec::new() }
            }
            Method::Hash => Groups::Hash(Hashed::new(grouping.keys)),
            Method::Collect { has_repeats } => Groups::Collect(collection(grouping.keys, *has_repeats)),
        };
        Sink { grouping, cx, groups, accumulators, prefix: Vec::new(), may_defer: true, parts: Vec::new() }
    }

    pub fn push(&mut self, rows: Range<usize>, keys: &[Cow<[Word]>], inputs: &[Inputs]) -> Result<()> {
        let (mut start, len) = (rows.start, rows.end);
        while start < len {
            self.enter(|key| keys[key][start]);
            // A grid takes one prefix at a time. The others look at the prefix only to end a part.
            let watched = match self.groups {
                Groups::Grid { .. } => self.grouping.sorted,
                _ if self.len() >= PART => self.grouping.cut,
                _ => 0,
            };
            let end = stretch(&keys[..watched], start, len);
            self.fold(keys, inputs, start..end)?;
            self.reconsider()?;
            self.prefix.iter_mut().zip(keys).for_each(|(word, column)| *word = column[end - 1]);
            start = end;
        }
        Ok(())
    }

    /// Ends the last part. The sink can then take bindings in a new order.
    pub fn finish(&mut self) {
        self.close_prefix();
        self.cut();
        self.prefix.clear();
    }

    fn len(&self) -> usize {
        match &self.groups {
            Groups::One(is_there) => usize::from(*is_there),
            Groups::InOrder(out) | Groups::Grid { out, .. } => out.len(),
            Groups::Hash(hashed) => hashed.len(),
            Groups::Unfolded(rows) => rows.len(),
            Groups::Collect(rows) => rows.len(),
        }
    }

    /// Makes ready for bindings with the given sorted keys.
    fn enter(&mut self, key: impl Fn(usize) -> Word) {
        let same = self.prefix.iter().enumerate().take_while(|&(index, &word)| word == key(index)).count();
        if same < self.grouping.sorted {
            self.close_prefix();
            if same < self.grouping.cut && self.len() >= PART {
                self.cut();
            }
            self.prefix.clear();
            self.prefix.extend((0..self.grouping.sorted).map(key));
        }
    }

    fn fold(&mut self, keys: &[Cow<[Word]>], inputs: &[Inputs], rows: Range<usize>) -> Result<()> {
        let slots = match &mut self.groups {
            Groups::One(is_there) => {
                *is_there = true;
                None
            }
            Groups::InOrder(out) => Some(number_in_order(keys, rows.clone(), out)),
            Groups::Grid { grid, totals, .. } => {
                let slots = grid.slots(&keys[self.grouping.sorted..], rows.clone());
                grid.touch(&slots);
                totals.as_mut().map_or(Ok(()), |totals| totals.update(&slots, inputs, rows.clone()))?;
                Some(slots)
            }
            Groups::Hash(hashed) => {
                self.cx.control.reserve(hashed.growth(rows.len()))?;
                Some(hashed.slots(keys, rows.clone()))
            }
            Groups::Unfolded(unfolded) => Some(unfolded.slots(keys, rows.clone())),
            Groups::Collect(set) => return set.extend(keys, rows, self.cx.control),
        };
        let len = if matches!(self.groups, Groups::Grid { .. }) { None } else { Some(self.len()) };
        for (accumulator, &inputs) in self.accumulators.iter_mut().zip(inputs) {
            len.inspect(|&len| accumulator.grow(len));
            accumulator.update(
                slots.as_deref().map_or(Slots::One(0), Slots::Each),
                inputs,
                rows.clone(),
                self.cx.strings,
            )?;
        }
        Ok(())
    }

    /// Folds in rows that have been in a sink before.
    fn fold_again(&mut self, len: usize, keys: &[Column], values: &[Values]) -> Result<()> {
        let keys: Vec<_> = keys.iter().map(|column| Cow::from_iter(column.keys().iter())).collect();
        let inputs: Vec<Inputs> = values.iter().map(|own| (&own.values, &own.witnesses[..])).collect();
        (0..len).step_by(BATCH).try_for_each(|start| {
            self.cx.control.check()?;
            self.fold(&keys, &inputs, start..len.min(start + BATCH))
        })
    }

    /// Goes from hashing to collecting where the keys seldom repeat, and back once they do.
    fn reconsider(&mut self) -> Result<()> {
        match &mut self.groups {
            Groups::Hash(hashed) if self.may_defer && hashed.len() > CACHED => {
                self.may_defer = false;
                if !is_worth_hashing(hashed.rows, hashed.len()) {
                    let (len, mut unfolded) = (hashed.len(), Unfolded::new(self.grouping.keys));
                    unfolded.slots(&Vec::from_iter(hashed.take().into_iter().map(Cow::Owned)), 0..len);
                    self.groups = Groups::Unfolded(unfolded);
                }
            }
            Groups::Unfolded(unfolded) if unfolded.has_many_repeats() => {
                let (len, keys) = (unfolded.len(), std::mem::take(&mut unfolded.columns));
                let values: Vec<Values> = self.accumulators.iter_mut().map(Accumulator::take).collect();
                self.groups = Groups::Hash(Hashed::new(self.grouping.keys));
                self.fold_again(len, &keys, &values)?;
            }
            _ => {}
        }
        Ok(())
    }

    /// Moves a grid's groups to the output.
    fn close_prefix(&mut self) {
        if let Groups::Grid { grid, totals, out, values, slots } = &mut self.groups {
            grid.drain(slots);
            grid.write(&self.prefix, slots, out);
            totals.iter_mut().for_each(|totals| totals.drain(slots, values));
            self.accumulators
                .iter_mut()
                .zip(values)
                .for_each(|(accumulator, out)| accumulator.drain(slots, out));
        }
    }

    fn cut(&mut self) {
        let (len, grouping) = (self.len(), self.grouping);
        if len == 0 {
            return;
        }
        let sorted =
            |out: &mut TrieBuilder| PartKeys::Sorted(std::mem::replace(out, TrieBuilder::new(grouping.keys)));
        let keys = match &mut self.groups {
            Groups::One(is_there) => {
                *is_there = false;
                PartKeys::Loose(Vec::new())
            }
            Groups::InOrder(out) => sorted(out),
            Groups::Grid { out, values, .. } => {
                // The next part is likely to be as large.
                let room = if len >= PART { len + len / 4 } else { 0 };
                let values = values
                    .iter_mut()
                    .zip(&grouping.kinds)
                    .map(|(out, kind)| std::mem::replace(out, kind.with_room(room.min(PART * 2))));
                return self.parts.push(Part { len, keys: sorted(out), values: values.collect() });
            }
            Groups::Hash(hashed) => PartKeys::Loose(hashed.take().into_iter().map(Column::from).collect()),
            Groups::Unfolded(unfolded) => {
                let keys = std::mem::take(&mut unfolded.columns);
                self.groups = Groups::Hash(Hashed::new(grouping.keys));
                PartKeys::Unfolded(keys)
            }
            Groups::Collect(rows) => {
                let has_repeats = matches!(grouping.method, Method::Collect { has_repeats: true });
                PartKeys::Loose(
                    std::mem::replace(rows, collection(grouping.keys, has_repeats)).into_columns(),
                )
            }
        };
        self.may_defer = true;
        self.parts.push(Part {
            len,
            keys,
            values: self.accumulators.iter_mut().map(Accumulator::take).collect(),
        });
    }
}

/// The end of the rows from `start` on that agree in the given columns.
fn stretch(columns: &[Cow<[Word]>], start: usize, len: usize) -> usize {
    match columns {
        [] => len,
        [only] => start + only[start..len].iter().take_while(|&&word| word == only[start]).count(),
        _ => (start + 1..len)
            .find(|&row| columns.iter().rev().any(|column| column[row] != column[start]))
            .unwrap_or(len),
    }
}

/// Adds the new keys among sorted rows, and gives each row's place.
fn number_in_order(keys: &[Cow<[Word]>], rows: Range<usize>, out: &mut TrieBuilder) -> Vec<u32> {
    let Some((last, outer)) = keys.split_last() else { return Vec::new() };
    let (mut slots, mut fresh) = (Vec::with_capacity(rows.len()), vec![0; rows.len() + 1]);
    let mut start = rows.start;
    while start < rows.end {
        let end = stretch(outer, start, rows.end);
        let (list, is_old) = out.list_again(|level| outer[level][start]);
        let mut latest = if is_old { list.get(list.len() - 1) } else { !last[start] };
        let (base, mut found) = (list.len(), 0);
        slots.extend(last[start..end].iter().map(|&word| {
            fresh[found] = word;
            found += usize::from(word != latest);
            latest = word;
            (base + found - 1) as u32
        }));
        list.extend_from_words(&fresh[..found]);
        start = end;
    }
    slots
}
