//! Intersects a variable's lists, binding after binding, and reuses what the last binding left.
//!
//! The lists come in the order in which they change: the first most rarely. The common keys of the
//! leading lists are kept and marked in a table, so that a binding usually costs one pass over its last
//! list. Such work is done only once plain seeks have cost as much. So a binding costs, amortised, no
//! more than its shortest list and a logarithm, which is what makes the join worst-case optimal.

use std::ops::Range;

use juggledb_storage::Word;

use super::lists::{Key, leapfrog, retain_in};

/// A seek costs about as much as this many probes of a marked set.
const PROBES_PER_SEEK: usize = 48;
/// Up to this many keys get a byte each. Wider spans share bytes by hashing.
const EXACT_SPAN: u64 = 1 << 22;

pub(super) struct Intersector<K> {
    /// `pairs[i]` intersects the common keys of lists `0..=i` with list `i + 1`.
    pairs: Vec<Pair<K>>,
    /// `common[i]` is the last result of `pairs[i]`.
    common: Vec<Vec<K>>,
    /// The ranges of the last binding.
    ranges: Vec<Range<usize>>,
    /// How many of `common` belong to `ranges`.
    current: usize,
    /// What plain seeks have cost since a leading list changed.
    spent: usize,
}

impl<K: Key> Intersector<K> {
    /// For two lists or more, whose keys differ by at most `span`.
    pub fn new(lists: usize, span: u64) -> Intersector<K> {
        Intersector {
            pairs: (1..lists).map(|_| Pair::new(span)).collect(),
            common: vec![Vec::new(); lists - 1],
            ranges: vec![0..0; lists],
            current: 0,
            spent: 0,
        }
    }

    /// Says where one of the lists now is in its level.
    #[inline]
    pub fn place(&mut self, list: usize, range: Range<usize>) {
        if list < self.pairs.len() && self.ranges[list] != range {
            self.pairs[list..].iter_mut().for_each(Pair::forget);
            self.current = self.current.min(list.saturating_sub(1));
            self.spent = 0;
        }
        self.ranges[list] = range;
    }

    /// The common keys of the lists as placed.
    pub fn keys(&mut self, levels: &[&[K]]) -> &[K] {
        let last = self.pairs.len() - 1;
        if self.catch_up(levels) {
            self.intersect(levels, last);
        }
        &self.common[last]
    }

    #[inline]
    pub fn count(&mut self, levels: &[&[K]]) -> usize {
        let last = self.pairs.len() - 1;
        if self.catch_up(levels) {
            let left = if last == 0 { self.ranges[0].len() } else { self.common[last - 1].len() };
            let right = &levels[last + 1][self.ranges[last + 1].clone()];
            if let Some(count) = self.pairs[last].count_if_marked(left, right) {
                return count;
            }
            self.intersect(levels, last);
        }
        self.common[last].len()
    }

    /// Brings the common keys of the leading lists up to date. If that does not pay, it intersects all
    /// the lists by leapfrog instead, and says no.
    #[inline]
    fn catch_up(&mut self, levels: &[&[K]]) -> bool {
        let last = self.pairs.len() - 1;
        while self.current < last {
            let left =
                if self.current == 0 { self.ranges[0].len() } else { self.common[self.current - 1].len() };
            let cost = left.min(self.ranges[self.current + 1].len());
            let shortest = self.ranges.iter().map(Range::len).min().unwrap_or(0);
            if self.spent + (shortest + 1) * PROBES_PER_SEEK < cost {
                self.spent += (shortest + 1) * PROBES_PER_SEEK;
                let lists: Vec<&[K]> =
                    levels.iter().zip(&self.ranges).map(|(keys, at)| &keys[at.clone()]).collect();
                self.common[last].clear();
                leapfrog(&lists, &mut self.common[last]);
                return false;
            }
            self.intersect(levels, self.current);
            self.current += 1;
        }
        true
    }

    fn intersect(&mut self, levels: &[&[K]], pair: usize) {
        let (before, out) = self.common.split_at_mut(pair);
        let left = before.last().map_or(&levels[0][self.ranges[0].clone()], Vec::as_slice);
        self.pairs[pair].intersect(left, &levels[pair + 1][self.ranges[pair + 1].clone()], &mut out[0]);
    }
}

/// Intersects a left list that stays for a while with right lists that come and go.
struct Pair<K> {
    span: u64,
    /// Its length is a power of two. Set exactly at the places of `marked`.
    marks: Vec<u8>,
    marked: Vec<K>,
    /// `marked` is the present left list.
    is_marked: bool,
    /// What the present left list has cost so far.
    spent: usize,
    /// What all lists have cost so far.
    spent_ever: usize,
}

#[inline]
fn hashed(key: Word) -> usize {
    ((key as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) as usize
}

impl<K: Key> Pair<K> {
    fn new(span: u64) -> Pair<K> {
        Pair { span, marks: Vec::new(), marked: Vec::new(), is_marked: false, spent: 0, spent_ever: 0 }
    }

    fn forget(&mut self) {
        (self.is_marked, self.spent) = (false, 0);
    }

    fn is_exact(&self) -> bool {
        self.span < EXACT_SPAN
    }

    #[inline]
    fn count_if_marked(&self, left: usize, right: &[K]) -> Option<usize> {
        if !self.is_marked || !self.is_exact() || right.len() > left * PROBES_PER_SEEK {
            return None;
        }
        let mask = self.marks.len().checked_sub(1)?;
        Some(right.iter().map(|&key| usize::from(self.marks[key.into() as usize & mask])).sum())
    }

    fn intersect(&mut self, left: &[K], right: &[K], out: &mut Vec<K>) {
        out.clear();
        if right.len() > left.len() * PROBES_PER_SEEK {
            out.extend_from_slice(left);
            return retain_in(out, 0, right);
        }
        // Marking a list costs no more than merging it with one of its own length.
        let pays = self.spent + if self.is_exact() { 2 * right.len() + 8 } else { 0 } > left.len();
        if !self.is_marked && pays && self.spent_ever >= self.table_len(left) / 64 {
            self.mark(left);
        }
        if self.is_marked && self.is_exact() {
            self.probe(right, out, |key| key as usize);
        } else if self.is_marked {
            self.probe(right, out, hashed);
            retain_in(out, 0, left);
        } else {
            let cost = if left.len() > right.len() * PROBES_PER_SEEK {
                out.extend_from_slice(right);
                retain_in(out, 0, left);
                right.len() * PROBES_PER_SEEK
            } else {
                K::merge(left, right, out);
                left.len() + right.len()
            };
            self.spent += cost;
            self.spent_ever += cost;
        }
    }

    fn table_len(&self, left: &[K]) -> usize {
        let wanted =
            if self.is_exact() { self.span as usize + 1 } else { (left.len() * 32).clamp(1 << 14, 1 << 24) };
        wanted.next_power_of_two()
    }

    fn mark(&mut self, left: &[K]) {
        if self.marks.len() < self.table_len(left) {
            self.marks = vec![0; self.table_len(left)];
        }
        let (mask, is_exact) = (self.marks.len() - 1, self.is_exact());
        for (keys, mark) in [(&self.marked[..], 0), (left, 1)] {
            for &key in keys {
                self.marks[if is_exact { key.into() as usize } else { hashed(key.into()) } & mask] = mark;
            }
        }
        left.clone_into(&mut self.marked);
        self.is_marked = true;
    }

    #[inline]
    fn probe(&self, right: &[K], out: &mut Vec<K>, place: impl Fn(Word) -> usize) {
        let Some(mask) = self.marks.len().checked_sub(1) else { return };
        out.resize(right.len(), K::default());
        let (slots, mut found) = (&mut out[..], 0);
        for &key in right {
            slots[found] = key;
            found += usize::from(self.marks[place(key.into()) & mask]);
        }
        out.truncate(found);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exec::join::lists::tests::random_list;

    #[test]
    fn reuse_never_changes_the_common_keys() {
        let mut random = fastrand::Rng::with_seed(3);
        for round in 0..60 {
            let (mut level, mut places) = (Vec::new(), Vec::new());
            for _ in 0..8 {
                let start = level.len();
                level.extend(random_list(&mut random, 100));
                places.push(start..level.len());
            }
            let levels = vec![&level[..]; 2 + round % 3];
            let mut intersector = Intersector::new(levels.len(), if round % 2 == 0 { 200 } else { u64::MAX });
            let mut ranges = vec![places[0].clone(); levels.len()];
            for _ in 0..150 {
                let from = if random.u8(..6) == 0 { random.usize(..levels.len()) } else { levels.len() - 1 };
                ranges[from..].fill_with(|| places[random.usize(..8)].clone());
                let mut common = level[ranges[0].clone()].to_vec();
                for (list, range) in ranges.iter().enumerate() {
                    common.retain(|key| level[range.clone()].binary_search(key).is_ok());
                    intersector.place(list, range.clone());
                }
                assert_eq!(intersector.count(&levels), common.len());
                assert_eq!(intersector.keys(&levels), common);
            }
        }
    }
}
