//! What steps read and write: a relation of words, with the meaning of each column.
//!
//! A table is a set of rows. Words of ints, floats and booleans compare as their values do. A string's
//! word is its dictionary id, which says nothing of order. An optional value has the word of its required type,
//! or [`NULL`].

use std::sync::Arc;

use juggledb_lang::ir::{Const, Pred, Type};
use juggledb_storage::{Dictionary, Relation, Trie, Word, float_to_word, word_to_float};
use rustc_hash::FxHashMap;

use crate::control::Control;
use crate::error::Result;

/// The word of null in every optional type. It is no float's and no string's, and it sorts last.
pub(crate) const NULL: Word = Word::MAX;

/// How one column's values are held in words. What they mean is for the column's [`Type`] to say.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Layout {
    /// One word that is only compared, or added as an int.
    Int,
    Float,
    /// An id in the dictionary, or [`NULL`].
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
            Type::Int | Type::Date | Type::DateTime | Type::Decimal(_) => Layout::Int,
            Type::Float => Layout::Float,
            Type::String => Layout::String,
            Type::Boolean => Layout::Boolean,
            Type::Complex => Layout::Complex,
            Type::Optional(_) if ty.required() == Type::String => Layout::String,
            Type::Optional(_) => Layout::Int,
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

    /// The run with the most rows, whose statistics stand for all.
    pub fn largest_run(&self) -> &Trie {
        let runs = self.rows.runs().iter().map(|run| &run.added);
        runs.max_by_key(|trie| trie.len()).expect("a relation has a run")
    }

    /// The number of words in a function's keys.
    pub fn key_width(&self) -> usize {
        self.level_of(self.layouts.len() - 1)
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
        Const::Int(int) | Const::Date(int) | Const::DateTime(int) | Const::Decimal(int, _) => row.push(*int),
        Const::Null(_) => row.push(NULL),
        Const::Present(value) => encode(value, strings, row)?,
        Const::Float(float) => row.push(float_to_word(*float)),
        Const::String(text) => row.push(strings.intern(text)?),
        Const::Boolean(truth) => row.push(Word::from(*truth)),
        Const::Complex(re, im) => row.extend([float_to_word(*re), float_to_word(*im)]),
    }
    Ok(())
}

/// The value at the start of `words`.
pub(crate) fn decode(ty: Type, words: &[Word], strings: &Dictionary) -> Result<Const> {
    Ok(match ty {
        Type::Int => Const::Int(words[0]),
        Type::Float => Const::Float(word_to_float(words[0])),
        Type::String => Const::String(strings.get(words[0])?.into()),
        Type::Boolean => Const::Boolean(words[0] != 0),
        Type::Complex => Const::Complex(word_to_float(words[0]), word_to_float(words[1])),
        Type::Date => Const::Date(words[0]),
        Type::DateTime => Const::DateTime(words[0]),
        Type::Decimal(places) => Const::Decimal(words[0], places),
        Type::Optional(scalar) if words[0] == NULL => Const::Null(scalar),
        Type::Optional(_) => Const::Present(decode(ty.required(), words, strings)?.into()),
    })
}

/// The rows of any of these tries, within the call's limits.
pub(crate) fn union_all(tries: Vec<Trie>, arity: usize, control: &Control) -> Result<Trie> {
    if tries.len() > 1 {
        control.reserve(tries.iter().flat_map(Trie::levels).map(|level| level.len() * 6).sum())?;
    }
    Ok(Trie::union_all(arity, tries)?)
}
