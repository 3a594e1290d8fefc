//! Tells keywords from names.
//!
//! A word is a keyword only where a name could not stand: after a whole operand, or with its partner further on.
//! So a new keyword breaks no program.

use super::token::{Located, Token};
use crate::ir::Const;

pub(super) const WORDS: [&str; 12] =
    ["then", "else", "where", "as", "in", "is", "order", "limit", "offset", "per", "asc", "desc"];

/// Marks the keywords among a statement's tokens.
pub(super) fn mark(tokens: &mut Vec<Located>) {
    if tokens.iter().any(|(_, token, _)| matches!(token, Token::Name(name) if WORDS.contains(name))) {
        *tokens = Marker::default().run(tokens);
        join_signs(tokens);
    }
    if let [(_, first @ Token::Ask, _), (_, Token::Name(_), _), (_, end, _), ..] = &mut tokens[..]
        && matches!(end, Token::Mark('.') | Token::Keyword("order by" | "limit"))
    {
        *first = Token::AskWhole;
    }
}

#[derive(Default)]
struct Marker<'a> {
    out: Vec<Located<'a>>,
    /// The places in `out` of the brackets that are open.
    brackets: Vec<usize>,
    /// Of each `if` that may yet get a `then`, with the number of brackets around it.
    ifs: Vec<(usize, usize)>,
    /// The number of `then`s that wait for their `else`.
    thens: usize,

    /// The `agg<<` or `seq<<` that is open.
    fold: Option<Token<'a>>,
    in_order: bool,
    has_limit: bool,
}

impl<'a> Marker<'a> {
    fn run(mut self, tokens: &[Located<'a>]) -> Vec<Located<'a>> {
        let mut at = 0;
        while let Some((start, token, _)) = tokens.get(at) {
            let next = |ahead: usize| tokens.get(at + ahead).map(|(_, token, _)| token);
            let keyword = match token {
                Token::Name(word) if !self.is_in_list() => self.keyword(word, next(1), next(2)),
                _ => None,
            };
            match token {
                Token::Mark('(' | '[' | '{') => self.brackets.push(self.out.len()),
                Token::Mark(')' | ']' | '}') => {
                    self.brackets.pop();
                    while self.ifs.pop_if(|(_, depth)| *depth > self.brackets.len()).is_some() {}
                }
                Token::Agg | Token::Seq => self.fold = Some(token.clone()),
                Token::EndFold => self.fold = None,
                Token::Name("if") if next(1).is_some_and(Token::starts_literal) => {
                    self.ifs.push((self.out.len(), self.brackets.len()))
                }
                _ => {}
            }
            at += keyword.map_or(1, |words| words.split(' ').count());
            self.out.push((*start, keyword.map_or_else(|| token.clone(), Token::Keyword), tokens[at - 1].2));
        }
        self.out
    }

    /// Whether a fold's list of variables is open, in which names follow names: `desc x`, `z in d`.
    fn is_in_list(&self) -> bool {
        let in_braces = self.brackets.first().is_some_and(|&at| self.out[at].1 == Token::Mark('{'));
        self.fold.as_ref().is_some_and(|fold| *fold == Token::Seq || in_braces)
    }

    /// The keyword that starts with `word`, if one does.
    fn keyword(&mut self, word: &'a str, next: Option<&Token>, third: Option<&Token>) -> Option<&'a str> {
        let (opening, previous) = (&self.out.first()?.1, &self.out.last()?.1);
        let follows = previous.ends_operand()
            || matches!(
                previous,
                Token::Mark('}') | Token::Keyword("is null" | "is not null" | "asc" | "desc")
            );
        let may_end = (follows || *previous == Token::EndFold) && self.brackets.is_empty();
        let opens_bracket = *previous == Token::Mark('(');
        // The words of an import or an export are names.
        let in_transfer =
            matches!(opening, Token::Import | Token::Export) && !self.in_order && !self.has_limit;
        match (word, next?) {
            _ if in_transfer && self.out.len() < 4 => return None,
            ("order", Token::Name("by")) if may_end => {
                self.in_order = true;
                return Some("order by");
            }
            ("limit", Token::Literal(_) | Token::Parameter(_)) if may_end => self.has_limit = true,
            ("offset" | "per", _) if may_end && self.has_limit => {}
            _ if in_transfer => return None,
            ("where", next)
                if follows || opens_bracket && next.starts_literal() && *next != Token::Mark('-') =>
            {
                let (_, before, _) = &mut self.out[self.brackets.last()?.checked_sub(1)?];
                let Token::Name(aggregator) = *before else { return None };
                *before = Token::Aggregator(aggregator);
            }
            _ if !follows => return None,
            ("asc" | "desc", _) if may_end && self.in_order => {}
            ("then", _) => {
                let (at, _) = self.ifs.pop_if(|(_, depth)| *depth == self.brackets.len())?;
                self.out[at].1 = Token::Keyword("if");
                self.thens += 1;
                // What follows it was taken to follow an operand.
                if let Some((_, first, _)) = self.out.get_mut(at + 1)
                    && let Token::Keyword(word) = *first
                    && WORDS.contains(&word)
                {
                    *first = Token::Name(word);
                }
            }
            ("else", _) if self.thens > 0 => self.thens -= 1,
            ("as", Token::Name(_) | Token::Literal(_)) => {}
            ("in", Token::Mark('[') | Token::Parameter(_)) => {}
            ("is", Token::Name("null")) => return Some("is null"),
            ("is", Token::Name("not")) if third == Some(&Token::Name("null")) => return Some("is not null"),
            _ => return None,
        }
        Some(word)
    }
}

/// The lexer took a keyword for an operand, and so a `-` after it for a subtraction.
fn join_signs(tokens: &mut Vec<Located>) {
    let mut joined: Vec<Located> = Vec::with_capacity(tokens.len());
    for (start, token, end) in tokens.drain(..) {
        let negated = match token {
            Token::Literal(Const::Int(int)) => int.checked_neg().filter(|_| int >= 0).map(Const::Int),
            Token::Literal(Const::Float(float)) if float >= 0.0 => Some(Const::Float(0.0 - float)),
            _ => None,
        };
        match (&mut joined[..], negated) {
            ([.., (_, Token::Keyword(_), _), (_, sign @ Token::Mark('-'), last)], Some(negated)) => {
                (*sign, *last) = (Token::Literal(negated), end)
            }
            _ => joined.push((start, token, end)),
        }
    }
    *tokens = joined;
}
