//! Seeded random programs with their data. The same settings and seed always give the same program.
//!
//! Every program is valid and ends. Floats that a later rule reads, or that a comparison sees, are sums and
//! products of small binary fractions, so that no plan can round them differently.

mod aggregates;
mod algebra;
mod body;
mod cycles;
mod data;
mod exprs;
mod history;
mod rules;
mod tables;

use fastrand::Rng;

pub use history::history;

use crate::commas;
use crate::value::{Row, Type};
use data::Domains;

const ENDINGS: [&str; 8] = ["new", "psi1", "old", "proj1", "added", "part1", "facts", "by1"];

/// What a program is mostly about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// Plain rules: joins, negation, `;`, comparisons, arithmetic and built-ins.
    Joins,
    /// Every aggregator, the short forms and `seq`.
    Aggregates,
    /// Nested and product aggregates, `argmax` and `argmin`.
    Nested,
    /// Linear, non-linear and mutual recursion, under queries with bound arguments.
    Recursion,
    /// Recursion through `min=` and `max=`.
    Lattice,
    /// Recursion by steps.
    Steps,
    /// Long sums of products of dense functions, as in matrix chains and graphical models.
    Algebra,
    /// Nulls, dates and decimals, with named columns, inner aggregates, `order by` and `limit`.
    Tables,
}

impl Family {
    pub const ALL: [Family; 8] = [
        Family::Joins,
        Family::Aggregates,
        Family::Nested,
        Family::Recursion,
        Family::Lattice,
        Family::Steps,
        Family::Algebra,
        Family::Tables,
    ];
}

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub family: Family,
    /// The most rows of a table. Past a few dozen, rules are kept connected so that their joins stay small.
    pub rows: usize,
    /// Whether there may be ints near the ends of 64 bits, infinities and complex numbers.
    pub extremes: bool,
}

impl Settings {
    pub fn small(family: Family) -> Settings {
        Settings { family, rows: 14, extremes: true }
    }
}

/// A stored predicate. Its declaration calls the columns `c0`, `c1` and so on.
#[derive(Clone, Debug)]
pub struct Table {
    pub name: String,
    pub types: Vec<Type>,
    pub optional: Vec<bool>,
    pub is_function: bool,
    pub rows: Vec<Row>,
}

impl Table {
    pub fn declaration(&self) -> String {
        let columns: Vec<String> = (0..self.types.len()).map(|column| format!("c{column}")).collect();
        let types =
            self.types.iter().zip(&self.optional).zip(&columns).map(|((ty, &is_optional), column)| {
                let places =
                    if let Type::Decimal(places) = ty { format!(", {places}") } else { String::new() };
                format!("{}{}({column}{places})", ty.name(), if is_optional { "?" } else { "" })
            });
        format!("{} -> {}.", written(&self.name, &columns, self.is_function), commas(types))
    }

    /// A row as a fact, less the full stop.
    pub fn fact(&self, row: &Row) -> String {
        written(&self.name, &row.iter().map(ToString::to_string).collect::<Vec<_>>(), self.is_function)
    }
}

#[derive(Clone, Debug)]
pub struct Case {
    pub tables: Vec<Table>,
    /// Rules, and the declarations of some derived predicates.
    pub rules: Vec<String>,
    pub queries: Vec<String>,
}

impl Case {
    pub fn new(settings: Settings, seed: u64) -> Case {
        Generator::new(settings, seed).case()
    }

    /// The program less its facts.
    pub fn without_facts(&self) -> String {
        let statements =
            self.tables.iter().map(Table::declaration).chain([&self.rules[..], &self.queries].concat());
        statements.map(|statement| statement + "\n").collect()
    }

    pub fn text(&self) -> String {
        let facts =
            |table: &Table| table.rows.iter().map(|row| table.fact(row) + ". ").collect::<String>() + "\n";
        self.tables.iter().map(facts).collect::<String>() + &self.without_facts()
    }
}

/// A type, with ids told apart from other values: ids join, and are seldom computed with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd)]
enum Sort {
    Id,
    Int,
    Float,
    Complex,
    Text,
    Truth,
    /// Only the rules of [`Family::Tables`] read the rest.
    MaybeInt,
    MaybeFloat,
    MaybeText,
    Money,
    Day,
}

#[derive(Clone, Debug)]
struct Pred {
    name: String,
    sorts: Vec<Sort>,
    is_function: bool,
}

impl Pred {
    fn new(name: &str, sorts: &[Sort], is_function: bool) -> Pred {
        Pred { name: name.into(), sorts: sorts.to_vec(), is_function }
    }

    /// Whether any family's rules may read it.
    fn is_plain(&self) -> bool {
        self.sorts.iter().all(|&sort| sort <= Sort::Truth)
    }

    fn keys(&self) -> &[Sort] {
        &self.sorts[..self.sorts.len() - usize::from(self.is_function)]
    }

    fn written(&self, args: &[String]) -> String {
        written(&self.name, args, self.is_function)
    }
}

fn written(name: &str, args: &[String], is_function: bool) -> String {
    match args.split_last() {
        Some((value, keys)) if is_function => format!("{name}[{}] = {value}", commas(keys)),
        _ => format!("{name}({})", commas(args)),
    }
}

struct Generator {
    rng: Rng,
    settings: Settings,
    domains: Domains,
    stored: Vec<Pred>,
    /// Those whose rules are complete, so that any later rule may read them.
    derived: Vec<Pred>,
    rules: Vec<String>,
    queries: Vec<String>,
    /// Whether the expression being made may round, because only an answer will hold it.
    may_round: bool,
    names_used: usize,
    /// Whether a predicate has been named after another.
    has_parts: bool,
}

impl Generator {
    fn new(settings: Settings, seed: u64) -> Generator {
        let mut rng = Rng::with_seed(seed.wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ settings.family as u64);
        let domains = Domains::new(settings, &mut rng);
        let (stored, derived, rules, queries) = Default::default();
        let mut generator = Generator {
            rng,
            settings,
            domains,
            stored,
            derived,
            rules,
            queries,
            may_round: false,
            names_used: 0,
            has_parts: false,
        };
        generator.stored = generator.stored_preds();
        generator
    }

    fn case(&mut self) -> Case {
        self.program();
        let text = [&self.rules[..], &self.queries].concat().join(" ");
        let words: Vec<&str> = text.split(|c: char| !c.is_alphanumeric()).collect();
        let used: Vec<Pred> =
            self.stored.iter().filter(|pred| words.contains(&pred.name.as_str())).cloned().collect();
        let tables = used.iter().map(|pred| self.table(pred)).collect();
        Case { tables, rules: std::mem::take(&mut self.rules), queries: std::mem::take(&mut self.queries) }
    }

    fn program(&mut self) {
        let family = self.settings.family;
        for _ in 0..self.rng.usize(..3).saturating_sub(1) {
            self.any_rule(false);
        }
        for _ in 0..self.rng.usize(1..3) {
            match family {
                Family::Joins => self.plain_rule(false),
                Family::Aggregates => self.aggregate_rule(false),
                Family::Nested => self.nested_rule(false),
                Family::Recursion => self.plain_cycle(),
                Family::Lattice => self.lattice_cycle(),
                Family::Steps => self.step_cycle(),
                Family::Algebra => self.algebra_rule(false),
                Family::Tables => self.table_rule(false),
            }
        }
        for _ in 0..self.rng.usize(..3) {
            let is_query = self.chance(0.7);
            match family {
                Family::Joins => self.plain_rule(is_query),
                Family::Aggregates => self.aggregate_rule(is_query),
                Family::Nested => self.nested_rule(is_query),
                Family::Algebra => self.algebra_rule(true),
                Family::Tables => self.table_rule(true),
                _ => self.any_rule(is_query),
            }
        }
        match family {
            Family::Joins | Family::Aggregates if self.chance(0.25) => self.chain_of_strings(),
            Family::Recursion if self.chance(0.2) => self.odd_cycle(),
            _ => {}
        }
        for pred in self.derived.clone() {
            if self.queries.is_empty() || self.chance(0.75) {
                let bound = if family == Family::Recursion { 0.4 } else { 0.15 };
                let query = self.query_of(&pred, if pred.is_plain() { bound } else { 0.0 });
                self.queries.push(query);
            }
        }
    }

    fn any_rule(&mut self, is_query: bool) {
        match self.rng.u8(..6) {
            0..3 => self.plain_rule(is_query),
            3..5 => self.aggregate_rule(is_query),
            _ => self.nested_rule(is_query),
        }
    }

    fn is_large(&self) -> bool {
        self.settings.rows > 40
    }

    fn chance(&mut self, probability: f64) -> bool {
        self.rng.f64() < probability
    }

    fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.rng.usize(..items.len())].clone()
    }

    fn try_pick<T: Clone>(&mut self, items: &[T]) -> Option<T> {
        (!items.is_empty()).then(|| self.pick(items))
    }

    /// Up to `most` of the items, in a random order.
    fn some<T: Clone>(&mut self, items: &[T], most: usize) -> Vec<T> {
        let mut items = items.to_vec();
        self.rng.shuffle(&mut items);
        items.truncate(most);
        items
    }

    fn fresh(&mut self, prefix: &str) -> String {
        self.names_used += 1;
        // A name like one that the engine makes up for an earlier predicate.
        match self.derived.last().filter(|_| prefix == "d" && self.names_used.is_multiple_of(3)) {
            Some(earlier) if !self.has_parts => {
                self.has_parts = true;
                format!("{}:{}", earlier.name, ENDINGS[self.names_used / 3 % ENDINGS.len()])
            }
            _ => format!("{prefix}{}", self.names_used),
        }
    }
}
