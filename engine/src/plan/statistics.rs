//! The planner's only view of the data, and the record of what a plan takes for granted.
//!
//! Sizes only rank plans, so they may be wrong. Whatever an *answer* depends on (a sign, a key, a
//! symmetry) is asked of [`Catalog`], which notes it as an [`Assumption`]. Nothing here reads a level,
//! except the test of symmetry.

use std::cell::RefCell;
use std::rc::Rc;

use juggledb_lang::ir::{Pred, Type, Var};
use juggledb_storage::{Relation, Stats, Word, word_to_float};
use rustc_hash::FxHashMap;

use super::source::Source;
use crate::error::Result;
use crate::faq::range::Interval;
use crate::table::{Layout, Table, Tables};

/// The size of a predicate of which nothing is known.
pub(super) const UNKNOWN_ROWS: f64 = 1e6;

/// The product of two floats beyond this may be infinite, so they count as infinite themselves.
pub(crate) const LARGEST_FINITE: f64 = 1e150;

/// What is known of the predicates that the rules read.
#[derive(Clone, Copy)]
pub(crate) enum Statistics<'a> {
    Measured(&'a Tables),
    /// Without data. A predicate that is not listed is as large as the largest that is.
    Declared(&'a FxHashMap<Pred, Declared>),
}

/// What is known of a predicate without its data.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Declared {
    pub rows: Option<u64>,
    pub is_function: bool,
}

/// Which properties of the present data the answers of a plan may depend on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Trust {
    /// Only that floats are finite, where they are now.
    Finiteness,
    /// Also signs, keys and symmetry.
    Data,
}

/// A property of a predicate without which a plan would be wrong.
#[derive(Clone, Debug)]
pub(super) enum Assumption {
    Within(Interval),
    /// The column has one value for each value of those before it.
    Determined,
    /// The rows are these, which were found to be symmetric.
    Same(Relation),
}

impl Assumption {
    pub fn holds(&self, table: &Table, column: usize) -> bool {
        match self {
            Assumption::Within(range) => extent(table, column).is_none_or(|now| now.is_within(*range)),
            Assumption::Determined => table.is_empty() || is_determined(table, column),
            Assumption::Same(rows) => table.rows.same(rows),
        }
    }
}

/// What is expected of an intermediate factor. Its source's variables are the numbers of its columns.
pub(super) struct Factor {
    pub source: Rc<Source>,
    pub keys: usize,
    pub ranges: Vec<Interval>,
}

/// The statistics of one planning, with those of the factors defined so far.
pub(super) struct Catalog<'a> {
    statistics: Statistics<'a>,
    trust: Trust,
    pub factors: FxHashMap<Pred, Factor>,
    pub sources: RefCell<FxHashMap<Pred, Rc<Source>>>,
    pub assumptions: RefCell<Vec<(Pred, usize, Assumption)>>,
}

impl<'a> Catalog<'a> {
    pub fn new(statistics: Statistics<'a>, trust: Trust) -> Catalog<'a> {
        let (factors, sources, assumptions) = Default::default();
        Catalog { statistics, trust, factors, sources, assumptions }
    }

    pub fn has_data(&self) -> bool {
        matches!(self.statistics, Statistics::Measured(_))
    }

    /// Whether the plan is for the present data, and not one that is kept up through changes or run elsewhere.
    pub fn is_for_now(&self) -> bool {
        self.has_data() && self.trust == Trust::Data
    }

    pub fn table(&self, pred: &Pred) -> Option<&'a Table> {
        match self.statistics {
            Statistics::Measured(tables) => tables.get(pred),
            Statistics::Declared(_) => None,
        }
    }

    /// The sizes of a predicate. The variables are the numbers of its columns.
    pub fn source(&self, pred: &Pred, arity: usize) -> Rc<Source> {
        if let Some(factor) = self.factors.get(pred) {
            return factor.source.clone();
        }
        let measure = || match (self.statistics, self.table(pred)) {
            (_, Some(table)) if !table.is_empty() => measured(table),
            // One row would make every column look like a key. A last column of floats is most likely a value.
            (Statistics::Measured(_), table) => {
                let last = table.and_then(|table| table.layouts.last());
                featureless(2.0, arity, matches!(last, Some(Layout::Float | Layout::Complex)))
            }
            (Statistics::Declared(all), _) => {
                let declared = all.get(pred);
                let largest = || all.values().filter_map(|declared| declared.rows).max();
                let rows = declared.and_then(|declared| declared.rows).or_else(largest);
                let is_function = declared.is_some_and(|declared| declared.is_function);
                featureless(rows.map_or(UNKNOWN_ROWS, |rows| rows as f64), arity, is_function)
            }
        };
        self.sources.borrow_mut().entry(pred.clone()).or_insert_with(|| Rc::new(measure())).clone()
    }

    /// Notes the expected and the greatest size of a predicate that has no table, as one that is inlined.
    pub fn expect(&self, pred: &Pred, arity: usize, rows: f64, most: f64) {
        if self.has_data() && self.table(pred).is_none() {
            let columns = (0..arity as u32).map(|column| (Var(column), rows, most));
            self.sources.borrow_mut().insert(pred.clone(), Rc::new(Source::unordered(rows, most, columns)));
        }
    }

    /// The least and the greatest number in a column, for estimates only.
    pub fn extent(&self, pred: &Pred, column: usize, ty: Type) -> Interval {
        match self.factors.get(pred) {
            Some(factor) => factor.ranges[column],
            None => self.table(pred).and_then(|table| extent(table, column)).unwrap_or(Interval::of_type(ty)),
        }
    }

    /// An interval that holds a column's values for as long as the plan does.
    pub fn range(&self, pred: &Pred, column: usize, ty: Type) -> Interval {
        if let Some(factor) = self.factors.get(pred) {
            return factor.ranges[column];
        }
        let now = self.table(pred).and_then(|table| extent(table, column));
        let range = match now {
            Some(now) if self.trust == Trust::Data && ty != Type::Complex => rounded_outward(now),
            Some(now) => now.unsigned(),
            // The rows of an inlined predicate are never there to be checked.
            None if self.has_data() && self.table(pred).is_none() => Interval::of_type(ty),
            None => Interval::FINITE,
        };
        if !Interval::of_type(ty).is_within(range) {
            self.assume(pred, column, Assumption::Within(range));
        }
        range
    }

    /// Whether the columns before this one determine it, for as long as the plan holds.
    pub fn is_determined(&self, pred: &Pred, column: usize, arity: usize) -> bool {
        if let Some(factor) = self.factors.get(pred) {
            return column >= factor.keys;
        }
        if let Statistics::Declared(all) = self.statistics {
            return column + 1 == arity && all.get(pred).is_some_and(|declared| declared.is_function);
        }
        let holds =
            self.trust == Trust::Data && self.table(pred).is_some_and(|table| is_determined(table, column));
        if holds {
            self.assume(pred, column, Assumption::Determined);
        }
        holds
    }

    /// Whether a binary predicate has `(y, x)` for each `(x, y)`. This reads it, once.
    pub fn is_symmetric(&self, pred: &Pred) -> Result<bool> {
        let table =
            self.table(pred).filter(|_| self.trust == Trust::Data && !self.factors.contains_key(pred));
        let Some((table, trie)) = table.and_then(|table| Some((table, table.rows.cached_flat()?))) else {
            return Ok(false);
        };
        if !matches!(*table.layouts, [a, b] if a == b && a.width() == 1) {
            return Ok(false);
        }
        struct Symmetric(bool);
        let is_symmetric = match trie.attached::<Symmetric>(0) {
            Some(known) => known.0,
            None => {
                let found = trie.is_symmetric()?;
                trie.attachment(0, || Symmetric(found)).0
            }
        };
        if is_symmetric {
            self.assume(pred, 0, Assumption::Same(table.rows.clone()));
        }
        Ok(is_symmetric)
    }

    fn assume(&self, pred: &Pred, column: usize, assumption: Assumption) {
        self.assumptions.borrow_mut().push((pred.clone(), column, assumption));
    }
}

/// A predicate of which only the number of rows is known.
fn featureless(rows: f64, arity: usize, is_function: bool) -> Source {
    let keys = arity - usize::from(is_function && arity > 0);
    let mut source = Source::featureless(rows, (0..keys as u32).map(Var).collect());
    if keys < arity {
        source.push_value(Var(keys as u32));
    }
    source
}

/// A column of two words counts as one level.
fn measured(table: &Table) -> Source {
    let trie = table.largest_run();
    let column = |(at, layout): (usize, &Layout)| {
        let (first, last) = (table.level_of(at), table.level_of(at) + layout.width() - 1);
        let stats = trie.level(last).stats();
        let max_children = stats.max_children.saturating_mul(trie.level(first).stats().max_children);
        (
            last,
            if first == last {
                stats
            } else {
                Stats { min: Word::MIN, max: Word::MAX, max_children, ..stats }
            },
        )
    };
    Source::measured(table, table.layouts.iter().enumerate().map(column))
}

/// The least and greatest value in a column, or in the parts of a complex one. Removed rows count.
fn extent(table: &Table, column: usize) -> Option<Interval> {
    let (layout, depth) = (table.layouts[column], table.level_of(column));
    let tries = table.rows.runs().iter().map(|run| &run.added).filter(|trie| !trie.is_empty());
    let levels = tries.flat_map(|trie| &trie.levels()[depth..depth + layout.width()]);
    let value = |word| match layout {
        Layout::Float | Layout::Complex => match word_to_float(word) {
            huge if huge.abs() > LARGEST_FINITE => huge * f64::INFINITY,
            float => float,
        },
        _ => word as f64,
    };
    let range =
        levels.map(|level| level.stats()).map(|stats| Interval::new(value(stats.min), value(stats.max)));
    let hull = range.reduce(Interval::hull)?;
    Some(if layout == Layout::WideInt { Interval::FINITE } else { hull })
}

/// A wider interval with the same signs, so that new rows seldom leave it.
fn rounded_outward(range: Interval) -> Interval {
    const MARKS: [f64; 8] = [f64::MIN, -256.0, -1.0, 0.0, f64::MIN_POSITIVE, 1.0, 256.0, f64::MAX];
    let low = MARKS[..6].iter().copied().rfind(|&mark| mark <= range.low);
    let high = MARKS[3..].iter().copied().find(|&mark| mark >= range.high);
    Interval::new(low.unwrap_or(f64::NEG_INFINITY), high.unwrap_or(f64::INFINITY))
}

fn is_determined(table: &Table, column: usize) -> bool {
    let Some(trie) = table.rows.cached_flat().filter(|trie| !trie.is_empty()) else { return false };
    let levels = &trie.levels()[table.level_of(column)..][..table.layouts[column].width()];
    trie.len() == 1 || levels.iter().all(|level| level.is_single())
}
