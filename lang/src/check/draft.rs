//! A rule with its names resolved and its types still open: the form between the tree and [`crate::ir`].
//!
//! It has one head, scopes are gone, and `f[k]` has become an atom or a lookup. Unlike `ir` it keeps
//! spans, and an atom's argument may still be any expression.

use super::predicates::PredId;
use crate::diagnostic::Kind;
use crate::fault::{Fault, Result, count};
use crate::ir::{Builtin, Cmp, Combine, Const, Direction, Name, Operator, Sign, Span, Statistic, Type, Var};
use crate::syntax::tree::{Number, Scale, Spanned};

pub(super) struct Draft {
    pub head: Head,
    pub fold: Fold,
    pub body: Vec<Literal>,
    pub order: Option<Order>,
    /// Its aggregates with `where`, each after those within it.
    pub inner: Vec<Inner>,
    /// Where it gives columns by name.
    pub fields: Vec<Span>,
    pub vars: Vec<Variable>,
    /// The predicates that it reads, with repeats.
    pub reads: Vec<PredId>,
    /// `int(x)` on the right of a constraint.
    pub assertions: Vec<(Spanned<Var>, Type)>,
    /// Of the whole statement.
    pub span: Span,
}

/// A key is the number of one of the head's columns, or of one of `extra`, which follow those.
pub(super) struct Order {
    pub extra: Vec<Expr>,
    pub by: Vec<(usize, Direction)>,
    pub per: Vec<usize>,
    pub limit: Option<usize>,
    pub offset: usize,
}

pub(super) struct Inner {
    pub body: Vec<Literal>,
    pub aggregate: Aggregate,
    /// The variables that it has and that are bound outside it.
    pub shared: Vec<Var>,
    pub scope: Scope,
}

pub(super) struct Head {
    /// `None` for a query.
    pub pred: Option<PredId>,
    /// For `-f[k] = _`, the keys only.
    pub args: Vec<Expr>,
    pub is_function: bool,
    pub combine: Option<Combine>,
    /// Whether it adds tuples, and so has a say in the predicate's types.
    pub defines: bool,
}

pub(super) struct Variable {
    pub name: Option<Name>,
    /// Of its first occurrence.
    pub span: Span,
    pub occurrences: u32,
    /// Of the conjunction that it belongs to.
    pub scope: Scope,
    pub role: Role,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Plain,
    /// Of an aggregate or a sort. Only the head may use it.
    Result,
    /// Of an `argmax` or `argmin`.
    Witness,
}

pub(super) type Expr = Spanned<ExprKind>;

#[derive(Clone)]

pub(super) enum ExprKind {
    Var(Var),
    /// The variable that stands for `f[k]`. In another atom's column it may widen, as `Var` may not.
    Value(Var),
    Const(Const),
    /// A literal that is a decimal where it meets one, and else a float.
    Number(Number),
    Sum(Vec<(Sign, Expr)>),
    Product(Vec<(Scale, Expr)>),
    Call(&'static Builtin, Vec<Expr>),
    OrElse(Vec<Expr>),
    Lookup(PredId, Vec<Expr>),
    /// The two sides of the condition, and the two results.
    If(Cmp, Vec<Expr>),
    /// The result of an inner aggregate, by its index, with the variables that it shares.
    Inner(usize, Vec<Var>),
}

pub(super) enum Literal {
    Atom(PredId, Vec<Expr>),
    Compare(Cmp, Expr, Expr),
    /// Low, high, step and member.
    Range(Vec<Expr>),
    Not(Vec<Literal>),
    Or(Vec<Vec<Literal>>),
}

pub(super) enum Fold {
    Each,
    Groups { keys: Vec<Var>, aggregates: Vec<Aggregate>, zero_if_empty: bool },
    Sort { keys: Vec<Var>, index: Var, by: Vec<(Var, Direction)> },
}

pub(super) struct Aggregate {
    pub result: Var,
    pub aggregator: Aggregator,
}

pub(super) enum Aggregator {
    Nested(Vec<Layer>, Expr),
    Statistic(Statistic, Expr),
    /// Of the bindings, or of those at which a variable is not null.
    Count(Option<Var>),
    CountDistinct(Vec<Var>),
}

pub(super) struct Layer {
    pub op: Operator,
    pub vars: Vec<(Spanned<Var>, Option<PredId>)>,
}

impl Draft {
    pub fn has_branches(&self) -> bool {
        self.body.iter().any(|literal| matches!(literal, Literal::Or(_)))
    }
}

impl Aggregator {
    /// Whether it is 0 over nothing.
    pub fn is_sum(&self) -> bool {
        match self {
            Aggregator::Nested(layers, _) => layers[0].op == Operator::Total,
            Aggregator::Count(_) | Aggregator::CountDistinct(_) => true,
            Aggregator::Statistic(..) => false,
        }
    }
}

impl Expr {
    /// Whether its value is put together from number literals alone, so that a decimal can take it exactly.
    pub(super) fn is_literal(&self) -> bool {
        match &self.node {
            ExprKind::Const(value) => matches!(value, Const::Int(_) | Const::Null(_)),
            ExprKind::Number(_) => true,
            ExprKind::Sum(terms) => terms.iter().all(|(_, term)| term.is_literal()),
            ExprKind::Product(factors) => factors.iter().all(|(_, factor)| factor.is_literal()),
            ExprKind::If(_, parts) => parts[2..].iter().all(Expr::is_literal),
            _ => false,
        }
    }

    /// Whether it is one constant.
    pub(super) fn is_constant(&self) -> bool {
        matches!(self.node, ExprKind::Const(_) | ExprKind::Number(_))
    }

    /// Visits the variables, with repeats.
    pub(super) fn for_each_var(&self, visit: &mut dyn FnMut(Var)) {
        match &self.node {
            ExprKind::Var(var) | ExprKind::Value(var) => visit(*var),
            ExprKind::Const(_) | ExprKind::Number(_) => {}
            ExprKind::Inner(_, shared) => shared.iter().copied().for_each(visit),
            ExprKind::Sum(terms) => terms.iter().for_each(|(_, term)| term.for_each_var(visit)),
            ExprKind::Product(factors) => factors.iter().for_each(|(_, factor)| factor.for_each_var(visit)),
            ExprKind::Call(_, parts)
            | ExprKind::OrElse(parts)
            | ExprKind::Lookup(_, parts)
            | ExprKind::If(_, parts) => parts.iter().for_each(|part| part.for_each_var(visit)),
        }
    }
}

/// What stands around a conjunction.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Scope {
    /// The number of negations, branches and inner aggregates.
    pub depth: u32,
    /// Of the negations and inner aggregates, out of which no value is bound.
    pub walls: u32,
    /// Of the negations, within the nearest inner aggregate.
    pub negations: u32,
}

impl Scope {
    pub fn branch(self) -> Scope {
        Scope { depth: self.depth + 1, ..self }
    }

    pub fn apart(self) -> Scope {
        Scope { walls: self.walls + 1, ..self.branch() }
    }

    pub fn negated(self) -> Scope {
        Scope { negations: self.negations + 1, ..self.apart() }
    }
}

pub(super) fn constant(value: Const) -> ExprKind {
    match value {
        Const::Float(float) => ExprKind::Number(Number { float, digits: None }),
        value => ExprKind::Const(value),
    }
}

/// A call of whichever built-in of this name takes so many arguments.
pub(super) fn call(builtin: &'static Builtin, args: Vec<Expr>, span: Span) -> Result<ExprKind> {
    if let Some(builtin) = Builtin::named(builtin.name).find(|other| other.takes(args.len())) {
        return Ok(ExprKind::Call(builtin, args));
    }
    let takes = count(builtin.params.len(), "argument");
    Err(Fault::new(Kind::Arity, span, format!("`{}` takes {takes}, not {}", builtin.name, args.len()))
        .hint(format!("it is written `{}`", written(builtin, "[", "]"))))
}

pub(super) fn written(builtin: &Builtin, open: &str, close: &str) -> String {
    let params: Vec<String> =
        builtin.params.iter().map(|param| format!("{param:?}").to_lowercase()).collect();
    format!("{}{open}{}{close}", builtin.name, params.join(", "))
}
