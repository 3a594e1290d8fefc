//! A block: the declarations, rules and constraints that are installed and replaced together.
//!
//! Its text is all that is stored of it. Checking that text gives the block again.

use std::sync::Arc;

use juggledb_lang::ir::{Name, Schema, Source};
use juggledb_lang::{Constraint, Definition, Parsed, Program};
use rustc_hash::FxHashMap;

use crate::control::Control;
use crate::error::Result;

#[derive(Clone, Default)]
pub(crate) struct Block {
    pub declarations: Vec<Schema>,
    pub rules: Vec<Definition>,
    pub constraints: Vec<Constraint>,
    /// The predicates of which it states unsigned facts.
    pub states: Vec<Name>,
}

impl Block {
    /// Takes the declarations, rules and constraints out of a program.
    pub fn take_from(program: &mut Program) -> Block {
        Block {
            declarations: program.declarations.drain(..).map(|(schema, _)| schema).collect(),
            rules: std::mem::take(&mut program.rules),
            constraints: std::mem::take(&mut program.constraints),
            states: Vec::new(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.declarations.is_empty()
            && self.rules.is_empty()
            && self.constraints.is_empty()
            && self.states.is_empty()
    }

    /// Takes out what declares, derives or constrains a predicate that is `chosen`.
    pub fn split_off(&mut self, chosen: impl Fn(&str) -> bool) -> Block {
        let constrains = |each: &mut Constraint| each.rule.reads().iter().any(|pred| chosen(pred.name()));
        Block {
            declarations: self.declarations.extract_if(.., |schema| chosen(&schema.name)).collect(),
            rules: self.rules.extract_if(.., |each| chosen(each.rule.head.pred.name())).collect(),
            constraints: self.constraints.extract_if(.., constrains).collect(),
            states: self.states.extract_if(.., |pred| chosen(pred)).collect(),
        }
    }

    /// Adds what it does not have yet, so that adding the same again changes nothing.
    pub fn absorb(&mut self, other: Block) {
        self.declarations.retain(|old| other.declarations.iter().all(|new| new.name != old.name));
        self.declarations.extend(other.declarations);
        self.declarations.sort_by(|a, b| a.name.cmp(&b.name));
        add_missing(&mut self.rules, other.rules, |each| &each.text);
        add_missing(&mut self.constraints, other.constraints, |each| &each.text);
    }

    /// One clause a line.
    pub fn text(&self) -> String {
        let declarations = self.declarations.iter().map(|schema| format!("{schema}\n"));
        declarations.chain(self.clauses().map(|clause| format!("{clause}\n"))).collect()
    }

    /// The texts of its rules and constraints, but for those of helpers.
    pub fn clauses(&self) -> impl Iterator<Item = &str> {
        let constraints = self.constraints.iter().map(|each| &*each.text);
        self.rules.iter().filter(|each| !each.is_helper).map(|each| &*each.text).chain(constraints)
    }

    /// Parses a block's [text](Block::text).
    pub fn parse(name: &str, text: String, control: &Control) -> Result<Parsed> {
        juggledb_lang::parse(Arc::new(Source { name: format!("<block {name}>"), text }), &|| control.check())
    }
}

/// A clause that one program has twice is kept twice, since two equal `+=` rules both count.
fn add_missing<T>(held: &mut Vec<T>, offered: Vec<T>, text: impl Fn(&T) -> &String) {
    let mut counts: FxHashMap<&str, usize> = FxHashMap::default();
    held.iter().for_each(|clause| *counts.entry(text(clause)).or_default() += 1);
    let is_missing = |clause: &T| match counts.get_mut(text(clause).as_str()) {
        Some(count @ 1..) => {
            *count -= 1;
            false
        }
        _ => true,
    };
    let missing: Vec<T> = offered.into_iter().filter(is_missing).collect();
    held.extend(missing);
}
