//! The statements so far, and the named subqueries that they draw on.
//!
//! A statement opens with a `WITH` of just the definitions that it needs, so it stands alone. These are found
//! by name: a relation is called `stem_number`, which is no keyword, no column and no table of the user's.

use std::collections::BTreeSet;

use juggledb_lang::ir::Type;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Dialect;
use crate::error::Result;

/// The one column of a relation that has none.
pub(super) const UNIT: &str = "unit";

/// A definition, or a table that a loop's runner stores.
#[derive(Clone)]
pub(super) struct Relation {
    pub name: String,
    pub columns: Vec<String>,
    pub types: Vec<Type>,
}

impl Relation {
    /// `SELECT` with these expressions as its columns.
    pub fn select(&self, is_distinct: bool, items: impl IntoIterator<Item = impl AsRef<str>>) -> String {
        let named =
            |(item, column): (&str, &String)| match item.rsplit_once('.').map_or(item, |(_, last)| last) {
                last if last == column => item.to_owned(),
                _ => format!("{item} AS {column}"),
            };
        let list: Vec<String> = items
            .into_iter()
            .zip(&self.columns)
            .map(|(item, column)| named((item.as_ref(), column)))
            .collect();
        let list = if list.is_empty() { format!("1 AS {UNIT}") } else { list.join(", ") };
        format!("SELECT {}{list}", if is_distinct { "DISTINCT " } else { "" })
    }

    /// Its columns, in the table that `alias` stands for.
    pub fn of(&self, alias: &str) -> Vec<String> {
        self.columns.iter().map(|column| format!("{alias}.{column}")).collect()
    }

    /// The rows of `other`, called `t`, under this relation's column names.
    pub fn copy(&self, other: &Relation) -> String {
        format!("{}\nFROM {} AS t", self.select(false, other.of("t")), other.name)
    }

    /// The rows of all `parts`, joined by `UNION` or `UNION ALL`.
    pub fn union(&self, parts: &[Relation], operator: &str, dialect: Dialect) -> Result<String> {
        if parts.is_empty() {
            let nulls = self.types.iter().map(|&ty| dialect.cast("NULL", ty)).collect::<Result<Vec<_>>>()?;
            return Ok(format!("{}\nWHERE FALSE", self.select(false, nulls)));
        }
        Ok(parts.iter().map(|part| self.copy(part)).collect::<Vec<_>>().join(&format!("\n{operator}\n")))
    }
}

struct Definition {
    name: String,
    query: String,
    /// The earlier definitions that it reads.
    reads: Vec<usize>,
    is_recursive: bool,
}

pub(super) struct Script {
    text: String,
    definitions: Vec<Definition>,
    by_name: FxHashMap<String, usize>,
    /// The user's predicates, in lower case.
    taken: FxHashSet<String>,
    relations: usize,
}

impl Script {
    pub fn new<'a>(predicates: impl Iterator<Item = &'a str>) -> Script {
        let (text, definitions, by_name) = Default::default();
        Script {
            text,
            definitions,
            by_name,
            taken: predicates.map(str::to_lowercase).collect(),
            relations: 0,
        }
    }

    /// A new name, and column names that recall the given ones.
    pub fn relation<'a>(
        &mut self,
        name: &str,
        columns: impl IntoIterator<Item = (&'a str, Type)>,
    ) -> Relation {
        let words =
            name.split(|letter: char| !letter.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
        let mut stem = words.collect::<Vec<_>>().join("_").to_lowercase();
        if !stem.starts_with(|letter: char| letter.is_ascii_alphabetic()) {
            stem.insert(0, 'q');
        }
        stem.truncate(40);
        let name = loop {
            self.relations += 1;
            let name = format!("{stem}_{}", self.relations);
            if !self.taken.contains(&name) {
                break name;
            }
        };
        let column = |(at, (name, ty)): (usize, (&str, Type))| {
            let stem: String = name.chars().filter(char::is_ascii_alphabetic).take(20).collect();
            (format!("{}{}", if stem.is_empty() { "v".into() } else { stem.to_lowercase() }, at + 1), ty)
        };
        let (columns, types) = columns.into_iter().enumerate().map(column).unzip();
        Relation { name, columns, types }
    }

    /// A new name for the same columns.
    pub fn like(&mut self, name: &str, other: &Relation) -> Relation {
        Relation { name: self.relation(name, []).name, ..other.clone() }
    }

    pub fn define(&mut self, relation: &Relation, query: String) {
        let (name, reads) = (relation.name.clone(), self.reads(&query));
        self.by_name.insert(name.clone(), self.definitions.len());
        self.definitions.push(Definition { name, query, reads, is_recursive: false });
    }

    pub fn defines(&self, relation: &Relation) -> bool {
        self.by_name.contains_key(&relation.name)
    }

    /// The number of definitions so far.
    pub fn mark(&self) -> usize {
        self.definitions.len()
    }

    /// Defines the least relation that holds `start` and `round`. The definitions since `mark` may read it, so
    /// they move inside.
    pub fn define_recursive(&mut self, relation: &Relation, start: &str, round: &str, mark: usize) {
        let round = self.with(round, mark);
        self.definitions.drain(mark..).for_each(|inner| _ = self.by_name.remove(&inner.name));
        self.define(relation, format!("{start}\nUNION (\n{}\n)", indented(&round)));
        self.definitions[mark].is_recursive = true;
    }

    /// Adds a statement under a comment, which tells a runner what to do with it.
    pub fn statement(&mut self, comment: &str, query: &str) {
        let gap = if self.text.is_empty() { "" } else { "\n" };
        self.text += &format!("{gap}-- {comment}\n{};\n", self.with(query, 0));
    }

    pub fn finish(self) -> String {
        self.text
    }

    fn reads(&self, query: &str) -> Vec<usize> {
        let words = query.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_');
        words.filter_map(|word| self.by_name.get(word).copied()).collect()
    }

    /// A query under the definitions from `first` on that it needs.
    fn with(&self, query: &str, first: usize) -> String {
        let (mut needed, mut open) = (BTreeSet::new(), self.reads(query));
        while let Some(at) = open.pop() {
            if at >= first && needed.insert(at) {
                open.extend(&self.definitions[at].reads);
            }
        }
        let needed: Vec<&Definition> = needed.into_iter().map(|at| &self.definitions[at]).collect();
        if needed.is_empty() {
            return query.into();
        }
        let keyword = if needed.iter().any(|each| each.is_recursive) { "WITH RECURSIVE" } else { "WITH" };
        let list: Vec<String> =
            needed.iter().map(|each| format!("{} AS (\n{}\n)", each.name, indented(&each.query))).collect();
        format!("{keyword} {}\n{query}", list.join(", "))
    }
}

fn indented(text: &str) -> String {
    format!("  {}", text.replace('\n', "\n  "))
}

/// A line of `items` after `keyword`, or nothing if there are none.
pub(super) fn clause(keyword: &str, items: &[String], separator: &str) -> String {
    if items.is_empty() { String::new() } else { format!("\n{keyword} {}", items.join(separator)) }
}
