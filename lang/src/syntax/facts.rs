//! Gathers facts of literals into columns as they are parsed, so that a million make no tree each.
//!
//! Unsigned facts take effect whatever their order, and are gathered across the text. Inserts commute
//! with inserts and deletes with deletes, so those are gathered while nothing else comes between.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::token::{Located, Token};
use super::tree::{Clause, Expr, ExprKind, FactGroup, Rule, Spanned};
use crate::ir::{Const, Span, Type};
use crate::limits::MAX_ARITY;
use crate::program::{Action, QUERY, Values};

/// A fact without its values.
#[derive(Clone, Copy)]
struct Shape<'a> {
    action: Option<Action>,
    pred: &'a str,
    is_function: bool,
}

#[derive(Default)]
pub(super) struct Clauses {
    list: Vec<Spanned<Clause>>,
    /// The groups that can still grow, by their shape and types, as indices into `list`.
    unsigned: FxHashMap<Vec<u8>, usize>,
    signed: FxHashMap<Vec<u8>, usize>,
    /// Of the groups in `signed`.
    action: Option<Action>,
    key: Vec<u8>,
    row: Vec<Const>,
}

impl Clauses {
    pub fn finish(self) -> Vec<Spanned<Clause>> {
        self.list
    }

    /// Takes a statement that is plainly a fact, without the cost of the grammar. Says whether it did.
    pub fn take_fact(&mut self, tokens: &[Located], span: Span) -> bool {
        self.row.clear();
        plain_fact(tokens, &mut self.row).is_some_and(|shape| self.add_row(shape, span))
    }

    pub fn push(&mut self, clause: Clause, span: Span) {
        if let Clause::Rule(Rule { heads, fold: None, body: None, order: None }) = &clause
            && let [Spanned { node: head, .. }] = &heads[..]
        {
            self.row.clear();
            self.row.extend(head.args.iter().map_while(literal));
            let shape = Shape { action: head.action, pred: &head.pred.node, is_function: head.is_function };
            if head.combine.is_none()
                && head.labels.is_none()
                && self.row.len() == head.args.len()
                && self.add_row(shape, span)
            {
                return;
            }
        }
        self.action = None;
        self.list.push(Spanned { node: clause, span });
    }

    fn add_row(&mut self, Shape { action, pred, is_function }: Shape, span: Span) -> bool {
        if pred == QUERY || pred.starts_with('?') || self.row.len() > MAX_ARITY {
            return false;
        }
        if action.is_some() && (action != self.action || action == Some(Action::Upsert)) {
            self.signed = FxHashMap::default();
            self.action = action;
        }
        self.key.clear();
        self.key.extend(pred.bytes());
        self.key.push(if is_function { b'[' } else { b'(' });
        self.key.extend(self.row.iter().map(tag));

        let groups = if action.is_some() { &mut self.signed } else { &mut self.unsigned };
        let index = groups.get(&self.key).copied().unwrap_or_else(|| {
            let columns = Arc::new(self.row.iter().map(|value| Values::new(value.ty())).collect());
            let group = FactGroup { action, pred: pred.into(), is_function, len: 0, columns };
            self.list.push(Spanned { node: Clause::Facts(group), span });
            groups.insert(self.key.clone(), self.list.len() - 1);
            self.list.len() - 1
        });
        if let Clause::Facts(group) = &mut self.list[index].node {
            group.len += 1;
            let columns = Arc::make_mut(&mut group.columns);
            columns.iter_mut().zip(self.row.drain(..)).for_each(|(column, value)| column.push(value));
        }
        true
    }
}

/// Tells apart the types of literals.
fn tag(value: &Const) -> u8 {
    match value.ty() {
        Type::Int => 0,
        Type::Float => 1,
        Type::String => 2,
        Type::Boolean => 3,
        Type::Complex => 4,
        _ => 5,
    }
}

/// A complex counts as one, or a large complex function could not be written out.
fn literal(expr: &Expr) -> Option<Const> {
    match &expr.node {
        ExprKind::Const(value) => Some(value.clone()),
        ExprKind::Var(name) if &**name == "null" => Some(Const::NULL),
        ExprKind::Apply(name, args) if &*name.node == "complex:make" => match &args[..] {
            [re, im] => match (literal(re)?, literal(im)?) {
                (Const::Float(re), Const::Float(im)) => Some(Const::Complex(re, im)),
                _ => None,
            },
            _ => None,
        },
        _ => None,
    }
}

/// Matches `p(1, "a").` and `f[1] = 2.`, with or without a sign, and puts the values into `row`.
fn plain_fact<'a>(tokens: &[Located<'a>], row: &mut Vec<Const>) -> Option<Shape<'a>> {
    let mut tokens = tokens.iter().map(|(_, token, _)| token).peekable();
    let action = match tokens.peek()? {
        Token::Mark('+') => Some(Action::Insert),
        Token::Mark('-') => Some(Action::Delete),
        Token::Mark('^') => Some(Action::Upsert),
        _ => None,
    };
    let &Token::Name(pred) = tokens.nth(usize::from(action.is_some()))? else { return None };
    let (is_function, close) = match tokens.next()? {
        Token::Mark('(') => (false, ')'),
        Token::Mark('[') => (true, ']'),
        _ => return None,
    };
    while tokens.next_if(|token| matches!(token, Token::Mark(mark) if *mark == close)).is_none() {
        if !row.is_empty() {
            tokens.next_if(|token| matches!(token, Token::Mark(',')))?;
        }
        row.push(constant(tokens.next()?)?);
    }
    if is_function {
        tokens.next_if(|token| **token == Token::Equals)?;
        row.push(constant(tokens.next()?)?);
    }
    matches!(tokens.next()?, Token::Mark('.')).then_some(Shape { action, pred, is_function })
}

/// Nothing in a fact can bind `null`, so it is the constant.
fn constant(token: &Token) -> Option<Const> {
    match token {
        Token::Literal(value) => Some(value.clone()),
        Token::Name("null") => Some(Const::NULL),
        _ => None,
    }
}
