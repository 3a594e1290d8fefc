//! The planner's statistics of a table, level by level, and what they say of the lists that a join will meet.

use juggledb_lang::ir::Var;
use juggledb_storage::{Stats, Trie};

use crate::plan::Source;
use crate::table::Table;

/// What is known of a table without reading it.
pub(in crate::exec::join) struct Shape {
    /// The largest run, which stands for the whole.
    pub trie: Trie,
    /// Its variables are the numbers of the levels.
    pub source: Source,
    pub stats: Vec<Stats>,
}

impl Shape {
    /// Only the levels that are `worth` it are summarised; that takes a pass over a level that is new.
    pub fn of(table: &Table, worth: impl Fn(&Trie, usize) -> bool) -> Shape {
        let trie = table.largest_run().clone();
        let summary = |column: usize| {
            let level = trie.level(column);
            if column == 0 || worth(&trie, column) {
                return level.stats();
            }
            let fan = level.len().div_ceil(trie.level(column - 1).len().max(1));
            let distinct = if fan > 1 { fan * 2 } else { level.len() };
            Stats { min: 0, max: distinct as i64, distinct, max_children: fan }
        };
        let stats: Vec<Stats> = (0..trie.arity()).map(summary).collect();
        let source = Source::measured(table, (0..trie.arity()).map(|level| (level, stats[level])));
        Shape { trie, source, stats }
    }

    pub fn distinct(&self, column: usize) -> f64 {
        self.source.columns[column].distinct
    }

    /// The number of words from the column's least to its greatest.
    pub fn span(&self, column: usize) -> f64 {
        (self.stats[column].max as f64 - self.stats[column].min as f64).max(0.0) + 1.0
    }

    /// The average length of the lists of `column` under the columns `before`.
    pub fn fan(&self, before: &[usize], column: usize) -> f64 {
        if self.is_determined(before, column) {
            return 1.0;
        }
        let is_before = |level: Var| before.contains(&level.index());
        (self.source.distinct(|level| is_before(level) || level.index() == column)
            / self.source.distinct(is_before))
        .max(1.0)
    }

    /// The length of the longest such list, if the trie has them as it stands.
    pub fn longest(&self, before: &[usize], column: usize) -> f64 {
        let is_stored = before.len() == column && before.iter().all(|&other| other < column);
        if is_stored { self.source.columns[column].degree } else { self.distinct(column) }
    }

    /// Whether those columns leave `column` one value.
    pub fn is_determined(&self, before: &[usize], column: usize) -> bool {
        let key = (0..column).rev().find(|&level| level == 0 || !self.trie.level(level).is_single());
        self.trie.level(column).is_single()
            && key.is_some_and(|last| before.iter().filter(|&&other| other <= last).count() == last + 1)
    }
}
