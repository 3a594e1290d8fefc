//! The words of the language.

use crate::ir::{Cmp, Combine, Const};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Token<'a> {
    /// Of a predicate or a variable, or `_`.
    Name(&'a str),
    /// Without its `$`.
    Parameter(&'a str),
    /// A number has taken in a `-` that cannot be a subtraction.
    Literal(Const),
    OrElse,
    /// `import` and `export` where they open a statement and a name follows.
    Import,
    Export,
    /// `agg<<` and `seq<<`.
    Agg,
    Seq,
    /// `>>`
    EndFold,
    /// `<-` or `:-`
    If,
    /// `->`
    Implies,
    /// `?-`
    Ask,
    /// Not in the text: it stands before a statement that holds `->`, which opens with a body.
    Implication,
    Equals,
    /// Any comparison but `=`.
    Compare(Cmp),
    /// `+=`, `min=` or `max=`
    Combine(Combine),
    /// One of `( ) [ ] { } , ; . ! + - * / % ^`
    Mark(char),
}

impl Token<'_> {
    /// Whether a `-` after it is a subtraction.
    pub fn ends_operand(&self) -> bool {
        matches!(self, Token::Name(_) | Token::Parameter(_) | Token::Literal(_) | Token::Mark(')' | ']'))
    }
}

/// A token between its start and its end, as the parser takes it.
pub(crate) type Located<'a> = (usize, Token<'a>, usize);
