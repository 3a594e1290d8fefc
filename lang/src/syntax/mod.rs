//! From text to a syntax tree. Parsing needs no schemas and no parameter values, so one tree can be
//! checked many times.

mod build;
mod facts;
mod hints;
pub(crate) mod implication;
mod keywords;
mod lexer;
pub(crate) mod print;
#[cfg(test)]
mod tests;
mod token;
pub(crate) mod tree;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all, unused_lifetimes)]
    #[rustfmt::skip]
    grammar,
    "/syntax/grammar.rs"
);

use std::fmt;
use std::sync::Arc;

use crate::diagnostic::Diagnostic;
use crate::fault::{Fault, Result};
use crate::ir::{Const, Schema, Source, Span};
use crate::limits::{MAX_TEXT, MAX_TOKENS};
use crate::program::is_transient;
use facts::Clauses;
use implication::Implication;
use lexer::Lexer;
use print::Printer;
use token::{Located, Token};
use tree::{Clause, Spanned};

/// A text's syntax tree. It displays as text that parses back to an equal tree.
#[derive(Clone, Debug)]
pub struct Parsed {
    pub(crate) source: Arc<Source>,
    pub(crate) clauses: Vec<Spanned<Clause>>,
}

/// About a millisecond of parsing.
const BYTES_BETWEEN_POLLS: usize = 32 << 10;

/// `poll` is called now and then, and its error ends the parse.
pub fn parse<E: From<Diagnostic>>(
    source: Arc<Source>,
    poll: &dyn Fn() -> Result<(), E>,
) -> Result<Parsed, E> {
    let located = |fault: Fault| E::from(fault.within(&source));
    let text = source.text.as_str();
    if text.len() > MAX_TEXT {
        return Err(located(Fault::limit(Span::default(), "the text", MAX_TEXT, "bytes")));
    }
    let (mut lexer, mut tokens, mut clauses) = (Lexer::new(text), Vec::new(), Clauses::default());
    let mut polled_at = 0;
    loop {
        lexer.statement(&mut tokens).map_err(located)?;
        let (Some(first), Some(last)) = (tokens.first(), tokens.last()) else { break };
        let span = Span::new(first.0, last.2);
        if last.2 - polled_at > BYTES_BETWEEN_POLLS {
            polled_at = last.2;
            poll()?;
        }
        if clauses.take_fact(&tokens, span) {
            continue;
        }
        clauses.push(statement(text, &tokens, span).map_err(located)?, span);
    }
    Ok(Parsed { source: source.clone(), clauses: clauses.finish() })
}

fn statement(text: &str, tokens: &[Located], span: Span) -> Result<Clause> {
    let parsed = grammar::StatementParser::new().parse(tokens.iter().cloned().map(Ok));
    let clause = *parsed.map_err(|error| hints::explain(text, tokens, error))?;
    if let Clause::Rule(rule) = &clause {
        let body = tokens.iter().rev().position(|token| token.1 == Token::If).unwrap_or(0);
        if rule.heads.len().saturating_mul(body) > MAX_TOKENS {
            return Err(Fault::limit(
                span,
                "this rule, with its body once for each head,",
                MAX_TOKENS,
                "tokens",
            ));
        }
    }
    Ok(clause)
}

impl Parsed {
    /// Whether it declares, defines, constrains and updates nothing that outlasts its transaction.
    pub fn is_read_only(&self) -> bool {
        self.clauses.iter().all(|clause| match &clause.node {
            Clause::Query(..) | Clause::Export(_) => true,
            Clause::Rule(rule) => rule.heads.iter().all(|head| is_transient(&head.node.pred.node)),
            Clause::Facts(group) => is_transient(&group.pred),
            Clause::Import(import) => is_transient(&import.pred.node),
            Clause::Implication(left, right) => {
                let sides = Implication::of(left, right.as_ref(), &mut |name, arity| self.names(name, arity));
                sides.conditions.is_empty()
                    && sides.declaration().is_some_and(|schema| is_transient(&schema.name))
            }
        })
    }

    /// The predicates that it declares.
    pub fn declarations(&self) -> impl Iterator<Item = Schema> + '_ {
        self.clauses.iter().filter_map(|clause| match &clause.node {
            Clause::Implication(left, right) => {
                Implication::of(left, right.as_ref(), &mut |name, arity| self.names(name, arity))
                    .declaration()
            }
            _ => None,
        })
    }

    /// Whether it declares, states, derives or imports a predicate that can have this many columns.
    pub(crate) fn names(&self, pred: &str, arity: usize) -> bool {
        let is = |name: &str, columns: usize| name == pred && columns == arity;
        self.clauses.iter().any(|clause| match &clause.node {
            Clause::Facts(group) => is(&group.pred, group.columns.len()),
            Clause::Rule(rule) => {
                rule.heads.iter().any(|head| is(&head.node.pred.node, head.node.args.len()))
            }
            Clause::Implication(left, right) => {
                let pattern = Implication::of(left, right.as_ref(), &mut |_, _| true).pattern();
                pattern.is_some_and(|pattern| is(&pattern.pred.node, pattern.vars.len()))
            }
            Clause::Import(import) => &*import.pred.node == pred && !self.declares_otherwise(pred, arity),
            Clause::Query(..) | Clause::Export(_) => false,
        })
    }

    fn declares_otherwise(&self, pred: &str, arity: usize) -> bool {
        self.clauses.iter().any(|clause| {
            let Clause::Implication(left, right) = &clause.node else { return false };
            let pattern = Implication::of(left, right.as_ref(), &mut |_, _| true).pattern();
            pattern.is_some_and(|pattern| &*pattern.pred.node == pred && pattern.vars.len() != arity)
        })
    }

    pub fn declares(&self, pred: &str) -> bool {
        self.declarations().any(|schema| &*schema.name == pred)
    }
}

impl PartialEq for Parsed {
    fn eq(&self, other: &Parsed) -> bool {
        self.clauses == other.clauses
    }
}

impl fmt::Display for Parsed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.clauses.iter().try_for_each(|clause| {
            let mut printer = Printer::new(&());
            printer.clause(&clause.node);
            writeln!(f, "{}", printer.finish())
        })
    }
}

/// Whether a REPL entry should run now: it is blank, or its last token ends a statement.
///
/// An error does not end an entry early, or its later lines would run as statements of their own.
pub fn is_complete(text: &str) -> bool {
    let mut lexer = Lexer::new(text);
    let (mut complete, is_sql) = (true, hints::opens_sql(text));
    loop {
        complete = match lexer.token(None) {
            Ok(None) => return complete,
            Ok(Some((_, token, _))) => token == Token::Mark('.') || token == Token::Mark(';') && is_sql,
            // An open string has swallowed the rest of its line, and perhaps the point.
            Err(fault) => text[fault.span().range()].trim_end().ends_with('.'),
        };
    }
}

/// The value of a text that is one literal and nothing else, not even a blank. Hexadecimal is not read.
pub fn parse_literal(text: &str) -> Option<Const> {
    let value = match Lexer::new(text).token(None).ok()?? {
        (0, Token::Literal(value), end) if end == text.len() => value,
        (0, Token::LongNumber(number), end) if end == text.len() => number.value(false),
        _ => return None,
    };
    let digits = text.strip_prefix('-');
    let has_gap = digits.is_some_and(|rest| !rest.starts_with(|c: char| c.is_ascii_digit()));
    (!has_gap && !digits.unwrap_or(text).starts_with("0x")).then_some(value)
}
