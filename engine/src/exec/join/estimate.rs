//! Guesses, from a trie's statistics alone, how many keys its lists hold.

use juggledb_lang::ir::{Cmp, Const, Expr};
use juggledb_storage::{Stats, Trie, word_to_float};

use crate::table::Table;

/// What is known of a table without reading it.
pub(super) struct Shape {
    /// The largest run, which stands for the whole.
    pub trie: Trie,
    pub rows: f64,
    levels: Vec<(f64, Stats)>,
    /// How much longer than the average a list is likely to be when a join leads to it. A join meets
    /// long lists more often than short ones; this takes the geometric mean of the average and the longest.
    pub skew: f64,
}

impl Shape {
    /// Only the columns that are `worth` it are summarised; that takes a pass over a level that is new.
    pub fn of(table: &Table, worth: impl Fn(&Trie, usize) -> bool) -> Shape {
        let largest = table.rows.runs().iter().map(|run| &run.added).max_by_key(|trie| trie.len());
        let trie = largest.cloned().unwrap_or_else(|| Trie::empty(table.rows.arity()));
        let summary = |column: usize| {
            let level = trie.level(column);
            if column == 0 || worth(&trie, column) {
                return (level.len().max(1) as f64, level.stats());
            }
            let fan = level.len().div_ceil(trie.level(column - 1).len().max(1));
            let distinct = if fan > 1 { fan * 2 } else { level.len() };
            (level.len().max(1) as f64, Stats { min: 0, max: distinct as i64, distinct, max_children: fan })
        };
        let levels: Vec<_> = (0..trie.arity()).map(summary).collect();
        let skews =
            levels.windows(2).map(|pair| (pair[1].1.max_children as f64 * pair[0].0 / pair[1].0).sqrt());
        Shape { skew: skews.fold(1.0, f64::max), rows: table.len().max(1) as f64, levels, trie }
    }

    pub fn distinct(&self, column: usize) -> f64 {
        if column == 0 { self.levels[0].0 } else { self.levels[column].1.distinct.max(1) as f64 }
    }

    /// The number of words from the column's least to its greatest.
    pub fn span(&self, column: usize) -> f64 {
        let stats = self.levels[column].1;
        (stats.max as f64 - stats.min as f64).max(0.0) + 1.0
    }

    /// The average length of the lists of `column` under the columns `before`.
    pub fn fan(&self, before: &[usize], column: usize) -> f64 {
        if self.is_determined(before, column) {
            return 1.0;
        }
        let parents = self.combinations(before.iter().copied());
        (self.combinations(before.iter().copied().chain([column])) / parents).max(1.0)
    }

    /// The length of the longest such list, if the trie has them as it stands.
    pub fn longest(&self, before: &[usize], column: usize) -> f64 {
        let is_stored = before.len() == column && before.iter().all(|&other| other < column);
        if is_stored { self.levels[column].1.max_children as f64 } else { self.distinct(column) }
    }

    /// Whether those columns leave `column` one value.
    pub fn is_determined(&self, before: &[usize], column: usize) -> bool {
        let key = (0..column).rev().find(|&level| level == 0 || !self.trie.level(level).is_single());
        self.trie.level(column).is_single()
            && key.is_some_and(|last| before.iter().filter(|&&other| other <= last).count() == last + 1)
    }

    fn combinations(&self, columns: impl Iterator<Item = usize> + Clone) -> f64 {
        let Some(last) = columns.clone().max() else { return 1.0 };
        let stored = (0..=last).take_while(|&level| columns.clone().any(|column| column == level)).last();
        let others = columns.filter(|&column| stored.is_none_or(|level| column > level));
        let product: f64 = others.map(|column| self.distinct(column)).product();
        (product * stored.map_or(1.0, |level| self.levels[level].0)).min(self.levels[last].0)
    }

    /// The part of a column's range that passes comparisons with constants, if they all are such.
    pub fn share(&self, column: usize, limits: &[(Cmp, &Expr)]) -> Option<f64> {
        let stats = self.levels[column].1;
        let (mut all, mut kept) = ((0.0, 0.0), (f64::NEG_INFINITY, f64::INFINITY));
        for (cmp, limit) in limits {
            let value;
            (value, all) = match limit {
                Expr::Const(Const::Int(int)) => (*int as f64, (stats.min as f64, stats.max as f64)),
                Expr::Const(Const::Float(float)) => {
                    (*float, (word_to_float(stats.min), word_to_float(stats.max)))
                }
                _ => return None,
            };
            kept = if matches!(cmp, Cmp::Gt | Cmp::Ge) {
                (kept.0.max(value), kept.1)
            } else {
                (kept.0, kept.1.min(value))
            };
        }
        let share = (kept.1.min(all.1) - kept.0.max(all.0)) / (all.1 - all.0);
        share.is_finite().then(|| share.clamp(1.0 / self.distinct(column), 1.0))
    }
}
