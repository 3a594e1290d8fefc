//! `order by` and `limit`: top-k selection, straight from the join's bindings.
//!
//! Each morsel gathers the rows that beat the last one that it has kept, and sorts them whenever they have doubled.
//! So a limit of k takes N log k, and holds about 2k rows of each group.

use std::cmp::Ordering;

use juggledb_lang::ir::{Cut, Direction, Rule, Type};
use juggledb_storage::{Column, Trie, Word};
use rustc_hash::{FxHashMap, FxHashSet};

use super::run::Run;
use super::sort_key::{Key, sorted_by};
use super::{Ints, Join};
use crate::context::Context;
use crate::error::Result;
use crate::table::{Layout, NULL, Table, Tables};

/// Fewer rows are not worth a sort.
const LEAST_SORTED: usize = if cfg!(test) { 4 } else { 1024 };

/// Which rows to keep. A row has its group's columns, those of `order by`, and then those of the head.
#[derive(Clone, Copy)]
pub(super) struct Selection<'a> {
    /// For each column.
    pub order: &'a [Key],
    /// The number of the group's columns.
    pub groups: usize,
    pub cut: Cut,
    pub cx: Context<'a>,
}

/// The rows of one morsel that may be among the first.
#[derive(Default)]
struct Candidates {
    /// Row after row.
    words: Vec<Word>,
    /// The length that `words` had after the last sort.
    sorted: usize,
    /// For each group that is full, where its last row starts in `words`.
    last: FxHashMap<Box<[Word]>, usize>,
}

impl Selection<'_> {
    /// The kept rows of `list`, with one more column: their place if `is_ranked`, and else 0.
    pub fn run(self, list: Rule, is_ranked: bool, tables: &Tables) -> Result<Table> {
        let (width, cx) = (self.order.len(), self.cx);
        let layouts: Vec<Layout> =
            self.order.iter().map(|key| Layout::of(key.ty)).chain([Layout::Int]).collect();
        if width == 0 {
            let is_kept = self.cut.offset == 0
                && self.end() > 0
                && !super::run(&list, Ints::Wide, tables, cx)?.is_empty();
            return Ok(Table::new(layouts, Trie::from_rows(1, &[0][..is_kept.into()])?));
        }
        let (mut join, mut words) = (Join::new(list, Ints::Checked), Vec::new());
        if !join.has_no_rows(tables) && self.end() > 0 {
            let (compiled, inputs) = join.prepare(tables, cx)?;
            let run = Run::new(compiled, &inputs, Ints::Checked, tables, cx);
            let morsels = run.fold_keys(|candidates, row| self.offer(row, candidates))?;
            morsels.into_iter().for_each(|mut candidates: Candidates| words.append(&mut candidates.words));
        }
        let mut kept = self.firsts(&words, self.cut.offset)?.words;
        if is_ranked && self.groups > 0 {
            let skipped = self.groups;
            let rows = self.sorted(&kept, skipped)?;
            let mut seen = FxHashSet::default();
            let row = |row: usize| &kept[row * width..][..width];
            kept = rows
                .into_iter()
                .map(row)
                .filter(|row| seen.insert(self.shown(row)))
                .flatten()
                .copied()
                .collect();
        }
        let mut columns: Vec<Column> =
            (0..width).map(|at| kept.iter().skip(at).step_by(width).copied().collect()).collect();
        columns
            .push((0..kept.len() / width).map(|place| if is_ranked { place as Word } else { 0 }).collect());
        Ok(Table::new(layouts, Trie::from_columns(columns, cx.threads)?))
    }

    /// The number of rows of a group up to its last kept one.
    fn end(self) -> usize {
        self.cut.limit.map_or(usize::MAX, |limit| limit.saturating_add(self.cut.offset))
    }

    /// The columns of a row that are the head's.
    fn shown(self, row: &[Word]) -> &[Word] {
        &row[self.groups + self.cut.ranks..]
    }

    fn offer(self, row: &[Word], candidates: &mut Candidates) -> Result<()> {
        if let Some(&last) = candidates.last.get(&row[..self.groups])
            && self.compare(row, &candidates.words[last..])?.is_ge()
        {
            return Ok(());
        }
        candidates.words.extend_from_slice(row);
        if candidates.words.len() >= (2 * candidates.sorted).max(LEAST_SORTED * row.len()) {
            self.cx.control.reserve(candidates.words.len() * 4 * size_of::<Word>())?;
            match self.cut.limit {
                Some(_) => *candidates = self.firsts(&candidates.words, 0)?,
                None => candidates.sorted = candidates.words.len(),
            }
        }
        Ok(())
    }

    /// Of two rows of one group.
    fn compare(self, a: &[Word], b: &[Word]) -> Result<Ordering> {
        let Some(at) = (self.groups..self.order.len()).find(|&at| a[at] != b[at]) else {
            return Ok(Ordering::Equal);
        };
        let (Key { ty, direction }, a, b) = (self.order[at], a[at], b[at]);
        let ascending = match ty.required() {
            _ if ty.is_optional() && (a == NULL || b == NULL) => return Ok(a.cmp(&b)),
            Type::String => self.cx.strings.get(a)?.cmp(self.cx.strings.get(b)?),
            _ => a.cmp(&b),
        };
        Ok(if direction == Direction::Descending { ascending.reverse() } else { ascending })
    }

    /// The numbers of some rows, in the order of their columns from `first` on. Groups need only be together.
    fn sorted(self, words: &[Word], first: usize) -> Result<Vec<usize>> {
        let (width, mut ranks) = (self.order.len(), Vec::new());
        for (at, key) in self.order.iter().enumerate().skip(first) {
            let key = if at < self.groups { Key { ty: Type::Int, ..*key } } else { *key };
            key.rank(words.iter().skip(at).step_by(width).copied().collect(), &mut ranks, self.cx)?;
        }
        sorted_by(ranks, words.len() / width, self.cx)
    }

    /// The rows of each group from the place `start` on, in order. A head tuple has only its first row.
    fn firsts(self, words: &[Word], start: usize) -> Result<Candidates> {
        let (width, mut firsts) = (self.order.len(), Candidates::default());
        let (mut group, mut seen) = (None, FxHashSet::default());
        for row in self.sorted(words, 0)?.into_iter().map(|row| &words[row * width..][..width]) {
            if group.replace(&row[..self.groups]) != Some(&row[..self.groups]) {
                seen = FxHashSet::default();
            }
            if seen.len() == self.end() || !seen.insert(self.shown(row)) || seen.len() <= start {
                continue;
            }
            if seen.len() == self.end() {
                firsts.last.insert(row[..self.groups].into(), firsts.words.len());
            }
            firsts.words.extend_from_slice(row);
        }
        firsts.sorted = firsts.words.len();
        Ok(firsts)
    }
}
