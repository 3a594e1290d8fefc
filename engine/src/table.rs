//! What steps read and write: a relation of words, with the meaning of each column.
//!
//! A table is a set of rows. Words of ints, floats and booleans compare as their values do. A string's
//! word is its dictionary id, which says nothing of order.

use std::sync::Arc;

use juggledb_lang::ir::{Const, Pred, Type};
use juggledb_storage::{Dictionary, Relation, Trie, Word, float_to_word, word_to_float};
use rustc_hash::FxHashMap;

use crate::error::Result;

/// How one column's values are held in words.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Layout {
    Int,
    Float,
    String,
    Boolean,
    /// Two words: the real and the imaginary part.
    Complex,
    /// Two words: the high and the low half of an `i128`, where `i128::MIN` marks a number too large
    /// even for that. Only intermediate factors have it, and only where a value does not fit 64 bits.
    WideInt,
}

impl Layout {
    pub fn of(ty: Type) -> Layout {
        match ty {
            Type::Int => Layout::Int,
            Type::Float => Layout::Float,
            Type::String => Layout::String,
            Type::Boolean => Layout::Boolean,
            Type::Complex => Layout::Complex,
        }
    }

    pub fn ty(self) -> Type {
        match self {
            Layout::Int | Layout::WideInt => Type::Int,
            Layout::Float => Type::Float,
            Layout::String => Type::String,
            Layout::Boolean => Type::Boolean,
            Layout::Complex => Type::Complex,
        }
    }

    /// The number of words, and so of trie levels.
    pub fn width(self) -> usize {
        if matches!(self, Layout::Complex | Layout::WideInt) { 2 } else { 1 }
    }
}

/// The rows of a predicate. Cloning shares them.
#[derive(Clone, Debug)]
pub(crate) struct Table {
    pub layouts: Arc<[Layout]>,
    pub rows: Relation,
}

impl Table {
    pub fn new(layouts: impl Into<Arc<[Layout]>>, trie: Trie) -> Table {
        Table { layouts: layouts.into(), rows: Relation::from(trie) }
    }

    pub fn empty(types: &[Type]) -> Table {
        let layouts: Arc<[Layout]> = types.iter().map(|&ty| Layout::of(ty)).collect();
        let arity = layouts.iter().map(|layout| layout.width()).sum();
        Table::new(layouts, Trie::empty(arity))
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// The trie level that holds the first word of a column.
    pub fn level_of(&self, column: usize) -> usize {
        self.layouts[..column].iter().map(|layout| layout.width()).sum()
    }
}

/// The predicates that a rule may read.
pub(crate) type Tables = FxHashMap<Pred, Table>;

/// Appends a value's words to a row.
pub(crate) fn encode(value: &Const, strings: &Dictionary, row: &mut Vec<Word>) -> Result<()> {
    match value {
        Const::Int(int) => row.push(*int),
        Const::Float(float) => row.push(float_to_word(*float)),
        Const::String(text) => row.push(strings.intern(text)?),
        Const::Boolean(truth) => row.push(Word::from(*truth)),
        Const::Complex(re, im) => row.extend([float_to_word(*re), float_to_word(*im)]),
    }
    Ok(())
}

/// The value at the start of `words`, or `None` for a wide int that does not fit 64 bits.
pub(crate) fn decode(layout: Layout, words: &[Word], strings: &Dictionary) -> Result<Option<Const>> {
    Ok(Some(match layout {
        Layout::Int => Const::Int(words[0]),
        Layout::Float => Const::Float(word_to_float(words[0])),
        Layout::String => Const::String(strings.get(words[0])?.into()),
        Layout::Boolean => Const::Boolean(words[0] != 0),
        Layout::Complex => Const::Complex(word_to_float(words[0]), word_to_float(words[1])),
        Layout::WideInt if words[0] == words[1] >> 63 => Const::Int(words[1]),
        Layout::WideInt => return Ok(None),
    }))
}
