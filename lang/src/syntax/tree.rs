//! The syntax tree. Two trees are equal if they differ only in where things were written.
//!
//! Chains of one operator are flat lists, and the constructors refuse nesting past [`MAX_DEPTH`]. So any
//! pass may recurse on a tree, and so may `drop`.

use std::sync::Arc;

use crate::fault::{Fault, Result};
use crate::ir::{Cmp, Combine, Const, Direction, Name, Sign, Span};
use crate::limits::{MAX_ARITY, MAX_DEPTH};
use crate::program::{Action, Values};

/// Something with its place in the text.
#[derive(Clone, Debug)]
pub(crate) struct Spanned<T> {
    pub node: T,
    pub span: Span,
}

impl<T: PartialEq> PartialEq for Spanned<T> {
    fn eq(&self, other: &Self) -> bool {
        self.node == other.node
    }
}

pub(crate) type Ident = Spanned<Name>;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Clause {
    Facts(FactGroup),
    Rule(Rule),
    /// `left -> right.`, a declaration or a constraint or both.
    Implication(Formula, Option<Formula>),
    /// `?- body.`
    Query(Asked, Option<Order>),
    Import(Transfer),
    Export(Transfer),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Asked {
    Body(Formula),
    /// Every column of a predicate.
    Whole(Ident),
}

/// `order by` and `limit`. At least one of the two is there.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Order {
    pub by: Vec<(Expr, Direction)>,
    pub limit: Option<Expr>,
    pub offset: Option<Expr>,
    pub per: Vec<Expr>,
}

impl Order {
    /// Those of `order by`, and then those of `per`.
    pub fn keys(&self) -> impl Iterator<Item = &Expr> {
        self.by.iter().map(|(key, _)| key).chain(&self.per)
    }
}

/// `name: value`, between braces.
pub(crate) type Field = (Ident, Expr);

/// Facts of literals alone that agree in sign, predicate, brackets and types.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct FactGroup {
    pub action: Option<Action>,
    pub pred: Name,
    pub is_function: bool,
    pub len: usize,
    pub columns: Arc<Vec<Values>>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rule {
    pub heads: Vec<Spanned<Head>>,
    pub fold: Option<Spanned<Fold>>,
    pub body: Option<Formula>,
    pub order: Option<Order>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Head {
    pub action: Option<Action>,
    pub pred: Ident,
    /// A function's value comes last.
    pub args: Vec<Expr>,
    pub is_function: bool,
    pub combine: Option<Combine>,
    /// Set if it is written with braces: the column of each argument.
    pub labels: Option<Vec<Ident>>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Fold {
    Aggregates(Vec<Aggregate>),
    Sort { index: Ident, by: Vec<(Ident, Direction)> },
}

/// `result = total{a} max{b} (args)`, or `result = count(args)`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Aggregate {
    pub result: Ident,
    pub layers: Vec<Layer>,
    pub args: Vec<Expr>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Layer {
    pub op: Ident,
    /// Each with its domain, if it has one.
    pub vars: Vec<(Ident, Option<Ident>)>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Transfer {
    pub pred: Ident,
    pub path: Expr,
    pub options: Vec<(Ident, Setting)>,
    pub order: Option<Order>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Setting {
    One(Expr),
    List(Vec<Expr>),
}

impl Setting {
    pub fn values(&self) -> &[Expr] {
        match self {
            Setting::One(value) => std::slice::from_ref(value),
            Setting::List(values) => values,
        }
    }
}

/// A node that can hold others of its kind.
#[derive(Clone, Debug)]
pub(crate) struct Nested<T> {
    pub node: T,
    pub span: Span,
    depth: u32,
}

impl<T: PartialEq> PartialEq for Nested<T> {
    fn eq(&self, other: &Self) -> bool {
        self.node == other.node
    }
}

pub(crate) type Formula = Nested<FormulaKind>;
pub(crate) type Expr = Nested<ExprKind>;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum FormulaKind {
    Atom(Ident, Vec<Expr>),
    Fields(Ident, Vec<Field>),
    /// The list may be one parameter.
    In(Box<Expr>, Box<Setting>),
    /// `is null`, or else `is not null`.
    IsNull(Box<Expr>, bool),
    /// `a < b <= c`. `f[k] = v` is one too.
    Compare(Box<Expr>, Vec<(Cmp, Expr)>),
    Not(Box<Formula>),
    /// These two have at least two parts.
    And(Vec<Formula>),
    Or(Vec<Formula>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ExprKind {
    Var(Name),
    Wildcard,
    Const(Const),
    Parameter(Name),
    /// `f[a, b]`, of a function or a built-in.
    Apply(Ident, Vec<Expr>),
    Negate(Box<Expr>),
    /// These three have at least two parts. The first of a sum is `Plus`, and of a product `Times`.
    Sum(Vec<(Sign, Expr)>),
    Product(Vec<(Scale, Expr)>),
    OrElse(Vec<Expr>),
    LongNumber(Number),
    /// `value as name`.
    Named(Box<Expr>, Name),
    /// The condition, and the two sides.
    If(Box<Formula>, Vec<Expr>),
    /// `total(args where body)`.
    Aggregate(Ident, Vec<Expr>, Box<Formula>),
}

/// A literal with a point or an exponent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Number {
    pub float: f64,
    /// Its units and places, where it has more digits than the float keeps.
    pub digits: Option<(i64, u8)>,
}

impl Number {
    /// With `is_exact` it is a decimal, if one can hold it.
    pub fn value(self, is_exact: bool) -> Const {
        let digits = is_exact.then(|| self.digits.or_else(|| crate::decimal::of_float(self.float)));
        digits.flatten().map_or(Const::Float(self.float), |(units, places)| Const::Decimal(units, places))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scale {
    Times,
    Divide,
    Remainder,
}

impl Scale {
    pub fn symbol(self) -> &'static str {
        match self {
            Scale::Times => "*",
            Scale::Divide => "/",
            Scale::Remainder => "%",
        }
    }
}

pub(crate) fn too_deep(span: Span) -> Fault {
    Fault::limit(span, "this", MAX_DEPTH, "levels of nesting")
        .hint("name an inner part with a variable or a rule")
}

pub(crate) fn check_arity(arity: usize, span: Span) -> Result<()> {
    if arity > MAX_ARITY { Err(Fault::limit(span, "this", MAX_ARITY, "columns")) } else { Ok(()) }
}

fn nested<T>(node: T, span: Span, depth: u32) -> Result<Nested<T>> {
    if depth as usize > MAX_DEPTH { Err(too_deep(span)) } else { Ok(Nested { node, span, depth }) }
}

impl Expr {
    pub fn new(node: ExprKind, span: Span) -> Result<Expr> {
        let mut depth = 0;
        node.for_each_child(&mut |child| depth = depth.max(child.depth + 1));
        match &node {
            // Each is several levels once checked.
            ExprKind::If(condition, _) => depth = depth.max(2 * condition.depth + 2),
            ExprKind::Aggregate(_, args, body) => {
                depth = args.iter().fold(body.depth, |most, arg| most.max(arg.depth)) + 4
            }
            _ => {}
        }
        if let ExprKind::Product(factors) = &node {
            // Once checked, `a / b / c` is a call within a call.
            depth += factors.iter().filter(|(scale, _)| *scale != Scale::Times).count() as u32;
        }
        nested(node, span, depth)
    }

    /// Visits this expression and all within it, parents first, but for conditions and aggregates.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        visit(self);
        self.node.for_each_child(&mut |child| child.walk(visit));
    }

    /// The names that it has anywhere, even in its conditions and aggregates.
    pub fn all_names<'a>(&'a self, names: &mut Vec<&'a Name>) {
        self.walk(&mut |expr| match &expr.node {
            ExprKind::If(condition, _) => condition.all_names(names),
            ExprKind::Aggregate(_, args, body) => {
                args.iter().for_each(|arg| arg.all_names(names));
                body.all_names(names);
            }
            _ => names.extend(expr.var()),
        });
    }

    /// The name that `as` gives it.
    pub fn label(&self) -> Option<&str> {
        if let ExprKind::Named(_, label) = &self.node { Some(label) } else { None }
    }

    /// Without that name.
    pub fn bare(&self) -> &Expr {
        if let ExprKind::Named(value, _) = &self.node { value } else { self }
    }

    pub fn var(&self) -> Option<&Name> {
        match &self.node {
            ExprKind::Var(name) => Some(name),
            _ => None,
        }
    }
}

impl ExprKind {
    fn for_each_child<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        match self {
            ExprKind::Var(_) | ExprKind::Wildcard | ExprKind::Const(_) | ExprKind::Parameter(_) => {}
            ExprKind::LongNumber(_) | ExprKind::Aggregate(..) => {}
            ExprKind::Negate(inner) | ExprKind::Named(inner, _) => visit(inner),
            ExprKind::Apply(_, parts) | ExprKind::OrElse(parts) | ExprKind::If(_, parts) => {
                parts.iter().for_each(visit)
            }
            ExprKind::Sum(terms) => terms.iter().for_each(|(_, term)| visit(term)),
            ExprKind::Product(factors) => factors.iter().for_each(|(_, factor)| visit(factor)),
        }
    }
}

impl Formula {
    pub fn new(node: FormulaKind, span: Span) -> Result<Formula> {
        let formula = Nested { node, span, depth: 0 };
        let own = formula.exprs().into_iter().map(|expr| expr.depth);
        let depth = own.chain(formula.parts().iter().map(|part| part.depth + 1)).max();
        nested(formula.node, span, depth.unwrap_or(0))
    }

    /// Its own expressions, not those of its parts.
    pub fn exprs(&self) -> Vec<&Expr> {
        match &self.node {
            FormulaKind::Atom(_, args) => args.iter().collect(),
            FormulaKind::Fields(_, fields) => fields.iter().map(|(_, value)| value).collect(),
            FormulaKind::Compare(first, rest) => {
                [&**first].into_iter().chain(rest.iter().map(|(_, expr)| expr)).collect()
            }
            FormulaKind::In(expr, list) => [&**expr].into_iter().chain(list.values()).collect(),
            FormulaKind::IsNull(expr, _) => vec![expr],
            FormulaKind::Not(_) | FormulaKind::And(_) | FormulaKind::Or(_) => Vec::new(),
        }
    }

    fn parts(&self) -> &[Formula] {
        match &self.node {
            FormulaKind::Not(inner) => std::slice::from_ref(inner),
            FormulaKind::And(parts) | FormulaKind::Or(parts) => parts,
            _ => &[],
        }
    }

    fn all_names<'a>(&'a self, names: &mut Vec<&'a Name>) {
        self.exprs().into_iter().for_each(|expr| expr.all_names(names));
        self.parts().iter().for_each(|part| part.all_names(names));
    }

    /// The parts of a conjunction, or itself.
    pub fn conjuncts(&self) -> &[Formula] {
        match &self.node {
            FormulaKind::And(parts) => parts,
            _ => std::slice::from_ref(self),
        }
    }
}
