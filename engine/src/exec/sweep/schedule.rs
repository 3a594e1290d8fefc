//! Turns the two sides of an inequality join into range queries.
//!
//! The inner rows are laid out by their shared keys and then along one axis, so that an outer row's limits on
//! it are a range of places. A second axis is swept: the rows enter in its order, and each query is asked when
//! just those within its limits have.

use std::ops::Range;

use juggledb_lang::ir::Cmp;
use juggledb_storage::Word;

use super::tree::{self, Query, Schedule};
use crate::control::Control;
use crate::error::Result;

/// An axis, in words that compare as its values do.
pub(super) struct Ranked {
    /// One for each inner row.
    pub values: Vec<Word>,
    /// Each with a bound for each outer row.
    pub limits: Vec<(Cmp, Vec<Word>)>,
}

impl Schedule {
    /// Both sides are sorted by their `keys`. The `swept` axis must not be a band.
    pub fn new(
        [outer, inner]: [&[Vec<Word>]; 2],
        axis: &Ranked,
        swept: Option<&Ranked>,
        control: &Control,
    ) -> Result<Schedule> {
        let (mut rows, mut entries, mut queries) = (Vec::new(), Vec::new(), Vec::new());
        let mut offered = groups(inner, axis.values.len()).peekable();
        for asking in groups(outer, axis.limits[0].1.len()) {
            let order = |group: &Range<usize>| {
                inner.iter().map(|keys| keys[group.start]).cmp(outer.iter().map(|keys| keys[asking.start]))
            };
            while offered.next_if(|group| order(group).is_lt()).is_some() {}
            let Some(group) = offered.next_if(|group| order(group).is_eq()) else { continue };
            control.check()?;
            let (first, asked) = (rows.len() as u32, queries.len());
            let (values, in_order) = sorted(group.map(|row| (axis.values[row], row as u32)));
            rows.extend(in_order);
            for row in asking {
                let within = axis.within(&values, row);
                let places = first + within.start as u32..first + within.end as u32;
                queries.extend((!places.is_empty()).then_some(Query { row: row as u32, places, entered: 0 }));
            }
            let Some(swept) = swept else { continue };
            let places = first..rows.len() as u32;
            let (values, mut places) =
                sorted(places.map(|place| (swept.values[rows[place as usize] as usize], place)));
            if !is_upper(swept.limits[0].0) {
                places.reverse();
            }
            entries.extend(places);
            for query in &mut queries[asked..] {
                query.entered = first + swept.within(&values, query.row as usize).len() as u32;
            }
            queries[asked..].sort_by_key(|query| query.entered);
        }
        let mut schedule = Schedule { rows, entries: swept.map(|_| entries), queries };
        if swept.is_some() {
            let mut meets = tree::fold(&schedule, |_| true, false, |a, b| a | b).into_iter();
            schedule.queries.retain(|_| meets.next() == Some(true));
        }
        Ok(schedule)
    }
}

impl Ranked {
    pub fn is_band(&self) -> bool {
        self.limits.iter().any(|(cmp, _)| is_upper(*cmp) != is_upper(self.limits[0].0))
    }

    /// The places among sorted values that are within an outer row's limits.
    fn within(&self, values: &[Word], row: usize) -> Range<usize> {
        let mut range = 0..values.len();
        for (cmp, bounds) in &self.limits {
            let edge = values.partition_point(|value| cmp.holds(value.cmp(&bounds[row])) == is_upper(*cmp));
            range = if is_upper(*cmp) {
                range.start..range.end.min(edge)
            } else {
                range.start.max(edge)..range.end
            };
        }
        range
    }
}

fn is_upper(cmp: Cmp) -> bool {
    matches!(cmp, Cmp::Lt | Cmp::Le)
}

fn sorted(pairs: impl Iterator<Item = (Word, u32)>) -> (Vec<Word>, Vec<u32>) {
    let mut pairs: Vec<_> = pairs.collect();
    pairs.sort_unstable();
    pairs.into_iter().unzip()
}

/// The runs of rows with equal keys.
pub(super) fn groups(keys: &[Vec<Word>], len: usize) -> impl Iterator<Item = Range<usize>> {
    let mut start = 0;
    let ends = (1..=len).filter(move |&end| end == len || keys.iter().any(|keys| keys[end] != keys[end - 1]));
    ends.map(move |end| std::mem::replace(&mut start, end)..end)
}
