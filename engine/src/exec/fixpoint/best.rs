//! The best value so far for each key of a `min=` or `max=` function, and which of them to pass on next.
//!
//! Passing on the best values first spares most keys from being improved, and passed on, twice: Dijkstra's
//! order, a share of the waiting keys at a time. Where a value leads to a better one, as over a negative
//! edge, that order can take exponential time, and every waiting key is passed on at once instead.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use juggledb_lang::ir::Combine;
use juggledb_storage::{Column, Prefixes, Run, Trie, Word};

use crate::context::Context;
use crate::error::Result;
use crate::exec::join;
use crate::table::{Layout, Table};

/// Where fewer than one in this many waiting keys are passed on, a queue finds them sooner than a pass over all.
const SHARE_OF_A_QUEUE: usize = if cfg!(test) { 8 } else { 32 };
/// The share is halved when the waste passes this.
const WASTE: isize = if cfg!(test) { -4 } else { 64 };

pub(super) struct Best {
    /// Turns a value's word into a rank, lower for better, and back.
    flip: Word,
    is_string: bool,
    prefixes: Prefixes,
    /// The keys, by number.
    keys: Vec<Column>,
    entries: Vec<Entry>,
    waiting: Vec<u32>,
    /// Once the share is small, the waiting keys are kept in order. It may also hold ranks that have been beaten.
    queue: BinaryHeap<Reverse<(Option<Word>, u32)>>,
    /// One in this many waiting keys is passed on in a round.
    share: usize,
    /// The best rank that the last round passed on.
    floor: Option<Word>,
    /// Keys passed on again, less those passed on for the first time.
    waste: isize,
    /// How many of the watched keys have not improved since.
    pub watched: usize,
}

#[derive(Clone, Copy, Default)]
struct Entry {
    /// Absent while every value offered was too large for an int.
    rank: Option<Word>,
    passed: Option<Word>,
    is_watched: bool,
}

impl Best {
    pub fn new(operator: Combine, layouts: &[Layout]) -> Best {
        let is_string = layouts[layouts.len() - 1] == Layout::String;
        Best {
            flip: if operator == Combine::Min { 0 } else { -1 },
            is_string,
            prefixes: Prefixes::default(),
            keys: vec![Column::default(); layouts.len() - 1],
            entries: Vec::new(),
            waiting: Vec::new(),
            queue: BinaryHeap::new(),
            share: if is_string { 1 } else { 8 },
            floor: None,
            waste: 0,
            watched: 0,
        }
    }

    /// Takes some contributions, and says whether any was an improvement.
    pub fn offer(&mut self, table: &Table, cx: Context) -> Result<bool> {
        let (trie, depth) = (table.rows.flat()?, self.keys.len());
        if table.layouts[..depth].contains(&Layout::WideInt) {
            return Err(join::overflow());
        }
        let (numbers, columns) = (self.prefixes.number(&trie, depth)?, trie.columns()?);
        let (mut prefix, mut improved) = (0, false);
        for row in 0..trie.len() {
            let is_next = trie.len() == numbers.len()
                || columns[..depth].iter().any(|keys| keys.get(row) != keys.get(row.max(1) - 1));
            prefix += usize::from(row > 0 && is_next);
            let number = numbers[prefix] as usize;
            if number == self.entries.len() {
                self.keys.iter_mut().zip(&columns).for_each(|(keys, column)| keys.push(column.get(row)));
                self.entries.push(Entry::default());
            }
            let word = columns[columns.len() - 1].get(row);
            match columns.get(depth + 1).map(|_| columns[depth].get(row)).filter(|&high| high != word >> 63) {
                Some(high) if high ^ self.flip < 0 => return Err(join::overflow()),
                Some(_) => {}
                None => improved |= self.improve(number, word ^ self.flip, cx)?,
            }
        }
        Ok(improved)
    }

    fn improve(&mut self, number: usize, rank: Word, cx: Context) -> Result<bool> {
        let entry = &mut self.entries[number];
        let is_better = match entry.rank {
            Some(old) if self.is_string => {
                let order = cx.strings.get(rank ^ self.flip)?.cmp(cx.strings.get(old ^ self.flip)?);
                if self.flip == 0 { order.is_lt() } else { order.is_gt() }
            }
            Some(old) => rank < old,
            None => true,
        };
        if is_better {
            if entry.rank == entry.passed || !self.queue.is_empty() {
                self.waiting.push(number as u32);
            }
            self.watched -= usize::from(std::mem::take(&mut entry.is_watched));
            entry.rank = Some(rank);
            if self.floor.is_some_and(|floor| rank < floor) {
                self.share = 1;
            }
        }
        Ok(is_better)
    }

    /// Starts watching the keys that wait now, and no others.
    pub fn watch(&mut self) {
        self.entries.iter_mut().for_each(|entry| entry.is_watched = entry.rank != entry.passed);
        self.watched = self.entries.iter().filter(|entry| entry.is_watched).count();
    }

    /// The next values to pass on, and if wanted those that they replace.
    pub fn pass_on(&mut self, wants_replaced: bool) -> Result<Run> {
        let chosen = if self.share > SHARE_OF_A_QUEUE || !self.queue.is_empty() {
            self.dequeue()
        } else {
            self.select()
        };
        self.floor = chosen.iter().filter_map(|&number| self.entries[number as usize].rank).min();
        let removed = self.rows(if wants_replaced { &chosen } else { &[] }, |entry| entry.passed, 1)?;
        for &number in &chosen {
            let entry = &mut self.entries[number as usize];
            self.waste += if entry.passed.is_some() { 1 } else { -1 };
            entry.passed = entry.rank;
        }
        if self.waste > WASTE && (2..1 << 32).contains(&(self.share as u64)) {
            (self.share, self.waste) = (self.share.saturating_mul(2), 0);
        }
        Ok(Run { added: self.rows(&chosen, |entry| entry.rank, 1)?, removed })
    }

    /// The best share of the waiting keys, and their equals, by one pass over them all.
    fn select(&mut self) -> Vec<u32> {
        let rank = |number: &u32| self.entries[*number as usize].rank;
        let mut chosen = std::mem::take(&mut self.waiting);
        if self.share > 1 && !chosen.is_empty() {
            let mut ranks: Vec<_> = chosen.iter().map(rank).collect();
            let limit = *ranks.select_nth_unstable(chosen.len() / self.share).1;
            self.waiting = chosen.extract_if(.., |number| rank(number) > limit).collect();
        }
        chosen
    }

    /// The same, at a cost that follows the keys chosen.
    fn dequeue(&mut self) -> Vec<u32> {
        let entries = &self.entries;
        self.queue
            .extend(self.waiting.drain(..).map(|number| Reverse((entries[number as usize].rank, number))));
        let (wanted, mut chosen, mut last) = (self.queue.len() / self.share + 1, Vec::new(), None);
        while let Some(&Reverse((rank, number))) = self.queue.peek()
            && (chosen.len() < wanted || rank == last)
        {
            self.queue.pop();
            let entry = entries[number as usize];
            if entry.rank == rank && entry.passed != rank && chosen.last() != Some(&number) {
                chosen.push(number);
                last = rank;
            }
        }
        chosen
    }

    pub fn into_trie(self, threads: usize) -> Result<Trie> {
        if self.entries.iter().any(|entry| entry.rank.is_none()) {
            return Err(join::overflow());
        }
        self.rows(&(0..self.entries.len() as u32).collect::<Vec<_>>(), |entry| entry.rank, threads)
    }

    fn rows(&self, numbers: &[u32], rank: impl Fn(&Entry) -> Option<Word>, threads: usize) -> Result<Trie> {
        let ranked = || {
            numbers
                .iter()
                .filter_map(|&number| Some((number as usize, rank(&self.entries[number as usize])?)))
        };
        let mut columns: Vec<Column> =
            self.keys.iter().map(|keys| ranked().map(|(number, _)| keys.get(number)).collect()).collect();
        columns.push(ranked().map(|(_, rank)| rank ^ self.flip).collect());
        Ok(Trie::from_columns(columns, threads)?)
    }
}
