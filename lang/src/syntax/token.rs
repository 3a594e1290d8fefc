//! The words of the language.

use super::tree::Number;
use crate::ir::{Cmp, Combine, Const};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Token<'a> {
    /// Of a predicate or a variable, or `_`.
    Name(&'a str),
    /// Without its `$`.
    Parameter(&'a str),
    /// A number has taken in a `-` that cannot be a subtraction.
    Literal(Const),
    /// A float with more digits than it keeps, which a decimal may want.
    LongNumber(Number),
    /// One that [`keywords`](super::keywords) has told from a name. It may be several words.
    Keyword(&'a str),
    /// A name whose brackets hold a `where`.
    Aggregator(&'a str),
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
    /// `?-` before a predicate's name alone.
    AskWhole,
    /// Not in the text: it stands before a statement that holds `->`, which opens with a body.
    Implication,
    Equals,
    /// Any comparison but `=`.
    Compare(Cmp),
    /// `+=`, `min=` or `max=`
    Combine(Combine),
    /// One of `( ) [ ] { } , ; . ! + - * / % ^`, or the `:` of a field
    Mark(char),
}

impl Token<'_> {
    /// Whether a `-` after it is a subtraction.
    pub fn ends_operand(&self) -> bool {
        matches!(
            self,
            Token::Name(_)
                | Token::Parameter(_)
                | Token::Literal(_)
                | Token::LongNumber(_)
                | Token::Mark(')' | ']')
        )
    }

    /// Whether an atom or a comparison can start with it.
    pub fn starts_literal(&self) -> bool {
        matches!(
            self,
            Token::Name(_)
                | Token::Parameter(_)
                | Token::Literal(_)
                | Token::LongNumber(_)
                | Token::Mark('(' | '!' | '-')
        )
    }
}

/// A token between its start and its end, as the parser takes it.
pub(crate) type Located<'a> = (usize, Token<'a>, usize);
