//! What the planner knows of a set of rows: estimates to rank plans by, and bounds to guard them.
//!
//! Every figure is at least 1, so that an input thought to be empty does not hide the cost of the rest.

use juggledb_lang::ir::Var;
use juggledb_storage::Stats;
use smallvec::SmallVec;

use crate::table::Table;

/// Sizes stop growing here, so that sums and products of a few stay finite.
pub(super) const HUGE: f64 = 1e100;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Column {
    pub var: Var,
    /// The estimated number of its values.
    pub distinct: f64,
    /// A bound on the number of its values.
    pub span: f64,
    /// The estimated number of rows of the projection onto the columns up to this one.
    pub prefix: f64,
    /// A bound on the number of its values for fixed values of the earlier columns.
    pub degree: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Source {
    /// The estimated number of rows.
    pub rows: f64,
    /// A bound on the number of rows.
    pub most: f64,
    pub columns: SmallVec<[Column; 3]>,
    /// Whether the degrees were measured, and so tell how skewed the rows are.
    pub is_measured: bool,
}

impl Source {
    /// A table, by the last level of each column in its largest run, and that level's statistics. The
    /// variables are the numbers of the columns.
    pub fn measured(table: &Table, levels: impl Iterator<Item = (usize, Stats)>) -> Source {
        let (trie, rows) = (table.largest_run(), table.len().max(1) as f64);
        let growth = rows / trie.len().max(1) as f64;
        let column = |(at, (level, stats)): (usize, (usize, Stats))| {
            let prefix = (trie.level(level).len() as f64 * growth).max(1.0);
            let (degree, span) = match at {
                0 => (prefix, prefix),
                _ => (
                    prefix.min(stats.max_children.max(1) as f64),
                    prefix.min(stats.max.abs_diff(stats.min) as f64 + 1.0),
                ),
            };
            Column {
                var: Var(at as u32),
                distinct: (stats.distinct as f64).max(degree).min(span),
                span,
                prefix,
                degree,
            }
        };
        Source { rows, most: rows, columns: levels.enumerate().map(column).collect(), is_measured: true }
    }

    /// A source of which only each variable's `distinct` and `span` are known.
    pub fn unordered(rows: f64, most: f64, vars: impl IntoIterator<Item = (Var, f64, f64)>) -> Source {
        let most = most.clamp(1.0, HUGE);
        let rows = rows.clamp(1.0, most);
        let mut prefix = 1.0;
        let column = |(var, distinct, span): (Var, f64, f64)| {
            let (distinct, span) = (distinct.clamp(1.0, rows), span.clamp(1.0, most));
            prefix = rows.min(prefix * distinct);
            Column { var, distinct, span, prefix, degree: span }
        };
        let mut columns: SmallVec<[Column; 3]> = vars.into_iter().map(column).collect();
        if let Some(last) = columns.last_mut() {
            last.prefix = rows;
        }
        Source { rows, most, columns, is_measured: false }
    }

    /// A source of which only the number of rows is known.
    pub fn featureless(rows: f64, vars: Vec<Var>) -> Source {
        let rows = if vars.is_empty() { 1.0 } else { rows };
        let distinct = if vars.len() == 1 { rows } else { rows.sqrt() };
        Source::unordered(rows, rows, vars.into_iter().map(|var| (var, distinct, rows)))
    }

    /// A source that may be of any size.
    pub fn unknown(vars: &[Var]) -> Source {
        Source::unordered(HUGE, HUGE, vars.iter().map(|&var| (var, HUGE, HUGE)))
    }

    /// Adds a last column that the others determine.
    pub fn push_value(&mut self, var: Var) {
        self.columns.push(Column {
            var,
            distinct: self.rows.sqrt(),
            span: self.most,
            prefix: self.rows,
            degree: 1.0,
        });
    }

    pub fn has(&self, var: Var) -> bool {
        self.columns.iter().any(|column| column.var == var)
    }

    /// The estimated number of rows of the projection onto the chosen variables.
    pub fn distinct(&self, is_chosen: impl Fn(Var) -> bool) -> f64 {
        let (mut rows, mut is_prefix) = (1.0, true);
        for column in &self.columns {
            let is_chosen = is_chosen(column.var);
            is_prefix &= is_chosen;
            if is_chosen {
                rows = if is_prefix { column.prefix } else { column.prefix.min(rows * column.distinct) };
            }
        }
        rows
    }

    /// A bound on the number of rows of the projection onto the chosen variables.
    pub fn most_distinct(&self, is_chosen: impl Fn(Var) -> bool) -> f64 {
        let (mut rows, mut is_prefix) = (1.0, true);
        for column in &self.columns {
            let is_chosen = is_chosen(column.var);
            is_prefix &= is_chosen;
            if is_chosen {
                rows = self.most.min(rows * if is_prefix { column.degree } else { column.span });
            }
        }
        rows
    }

    pub fn projected(&self, vars: &[Var]) -> Source {
        let is_chosen = |var| vars.contains(&var);
        let columns = self.columns.iter().filter(|column| is_chosen(column.var));
        let columns = columns.map(|column| (column.var, column.distinct, column.span));
        Source::unordered(self.distinct(is_chosen), self.most_distinct(is_chosen), columns)
    }

    /// Keeps a share of the values of the column at `at`.
    pub fn filter(&mut self, at: usize, share: f64) {
        self.columns[at].distinct *= share;
        self.columns[at..].iter_mut().for_each(|column| column.prefix *= share);
        self.rows = (self.rows * share).max(1.0);
        for column in &mut self.columns {
            column.prefix = column.prefix.clamp(1.0, self.rows);
            column.distinct = column.distinct.clamp(1.0, column.prefix);
        }
    }

    /// Keeps the rows with one value in the column at `at`.
    pub fn fix(&mut self, at: usize) {
        self.filter(at, 1.0 / self.columns[at].distinct);
        (self.columns[at].span, self.columns[at].degree) = (1.0, 1.0);
        self.most = self.most_distinct(|_| true);
    }

    /// How much longer than the mean the first column's longest list is, as a guess at the other columns'.
    pub fn skew(&self) -> f64 {
        match &self.columns[..] {
            [first, second, ..] if self.is_measured => second.degree * first.prefix / second.prefix,
            _ => 1.0,
        }
    }

    /// How much longer than the mean a list is likely to be when a join leads to it, at the worst level. A join
    /// meets long lists more often than short ones; this takes the geometric mean of the mean and the longest.
    pub fn met_skew(&self) -> f64 {
        let skews =
            self.columns.windows(2).map(|pair| (pair[1].degree * pair[0].prefix / pair[1].prefix).sqrt());
        skews.fold(1.0, f64::max)
    }

    /// The number of rows that the columns have room for.
    pub fn cells(&self) -> f64 {
        self.columns.iter().fold(1.0, |cells, column| HUGE.min(cells * column.distinct))
    }
}
