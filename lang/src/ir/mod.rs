//! Checked rules: the one representation that is planned, rewritten, run and printed.
//!
//! What every [`Rule`] upholds, and what each rewriting must keep:
//!
//! - It has one head, and every variable is bound (by an atom, by a range, by `v = expression`, or as
//!   the one unknown of an int sum).
//! - Types agree exactly. Widening is spelled out, as by [`Op::ToFloat`] or [`Op::Present`].
//! - Sums and products are of ints, floats and complex numbers. Only a short form aggregates an optional value.
//! - An atom's arguments are variables or constants. `f[k]` in an expression has become an atom with
//!   a fresh variable, except under an `orelse` and in a head's arguments that are computed after
//!   folding, where it stays an [`Expr::Lookup`].
//! - A variable that is local to a negation or to a branch of a `;` is used nowhere outside it: two
//!   locals that share a name in the source are two variables here.

use std::sync::Arc;

/// The name of a predicate, a column or a variable.
pub type Name = Arc<str>;

/// A range of bytes in a program's text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

/// A program's text, with the name that messages call it by.
#[derive(Debug, PartialEq, Eq)]
pub struct Source {
    pub name: String,
    pub text: String,
}

/// Where something was written.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Origin {
    pub source: Arc<Source>,
    pub span: Span,
}

/// A predicate's columns. A function's value is its last column.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Schema {
    pub name: Name,
    pub types: Vec<Type>,
    /// A name for each column: from the declaration, or else from an import's header or a rule's head.
    pub names: Option<Vec<Name>>,
    pub is_function: bool,
}

/// An index into [`Rule::vars`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Var(pub u32);

impl Var {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VarInfo {
    /// `None` for `_` and for variables that a rewriting made up.
    pub name: Option<Name>,
    pub ty: Type,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Term {
    Var(Var),
    Const(Const),
}

/// `p(a, b)`, or `f[a] = b`.
#[derive(Clone, Debug, PartialEq)]
pub struct Atom {
    pub pred: Pred,
    pub args: Vec<Term>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sign {
    Plus,
    Minus,
}

/// Sums and products are flat lists, so that a long one is not a deep one.
#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    Var(Var),
    Const(Const),
    /// At least one term, added from the left. `-x` is one term with [`Sign::Minus`].
    Sum(Vec<(Sign, Expr)>),
    /// At least one factor, multiplied from the left.
    Product(Vec<Expr>),
    Call(Op, Vec<Expr>),
    /// The first of these that has a value.
    OrElse(Vec<Expr>),
    /// A function's value at a key, or no value. It binds nothing, and counts as a negation for strata.
    Lookup {
        pred: Pred,
        keys: Vec<Expr>,
        ty: Type,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Cmp {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    Atom(Atom),
    /// An `=` has no direction: it binds a variable or tests, as the order of evaluation has it.
    Compare(Cmp, Expr, Expr),
    /// `int:range(low, high, step, var)`. It is empty where `step` is 0, and counts down where it is negative.
    Range {
        low: Expr,
        high: Expr,
        step: Expr,
        var: Var,
    },
    /// Holds where the conjunction has no binding.
    Not(Vec<Literal>),
    /// Holds where one of the conjunctions does.
    Or(Vec<Vec<Literal>>),
}

/// One operator of a nested aggregate, such as `max{b}` or `product{z in D}`.
#[derive(Clone, Debug, PartialEq)]
pub struct Layer {
    pub op: Operator,
    /// The listed variables, each with its unary domain predicate if it has one. A domain is
    /// repeated as an atom of the body only where nothing else binds its variable.
    pub vars: Vec<(Var, Option<Pred>)>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Aggregator {
    /// Outermost layer first. `total(e)` is one layer that lists nothing, and `count()` is `total(1)`.
    Nested {
        layers: Vec<Layer>,
        expr: Expr,
    },
    Statistic(Statistic, Expr),
    CountDistinct(Vec<Var>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Aggregate {
    /// Occurs in the head only.
    pub result: Var,
    pub aggregator: Aggregator,
}

/// What a rule does with the bindings of its body.
#[derive(Clone, Debug, PartialEq)]
pub enum Fold {
    /// Each binding gives a head tuple.
    Each,
    /// Each group gives a head tuple, computed from `keys`, the results and any `argmax` witnesses.
    /// A computed key has become `v = expression` in the body. A binding at which an aggregate's
    /// expression has no value counts for none of the aggregates.
    Groups {
        keys: Vec<Var>,
        aggregates: Vec<Aggregate>,
        /// With no keys and no binding, every result is 0 instead of there being no group.
        zero_if_empty: bool,
    },
    /// `seq<<index = sort(..)>>`: numbers the distinct values of `by` within each group of `keys`.
    Sort {
        keys: Vec<Var>,
        index: Var,
        /// A null comes last in either direction.
        by: Vec<(Var, Direction)>,
        /// Set where it stands for `order by` and `limit`.
        cut: Option<Cut>,
    },
}

/// Which rows of each group a sort keeps. The sort's index then numbers the kept rows of all groups together.
/// Only a query's head has it, as a first column that no answer shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cut {
    /// How many of the variables to sort by are those of `order by`. The others are the head's: they tell rows
    /// apart, and a row takes the first place that any of its bindings has.
    pub ranks: usize,
    pub offset: usize,
    pub limit: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    Ascending,
    Descending,
}

/// How the short-form rules of a function combine: `+=`, `min=` or `max=`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Combine {
    Total,
    Min,
    Max,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Head {
    pub pred: Pred,
    /// A function's value comes last.
    pub args: Vec<Expr>,
    /// Written with `[..]`.
    pub is_function: bool,
    /// Set for a short form, whose [`Fold::Groups`] has one flat aggregate of the same operator. Its
    /// result, perhaps widened, is the last of `args`.
    pub combine: Option<Combine>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Rule {
    pub head: Head,
    pub fold: Fold,
    pub body: Vec<Literal>,
    /// May hold variables that the rule does not use.
    pub vars: Vec<VarInfo>,
    pub origin: Origin,
}

/// Predicates that are computed together, with all the rules that derive them.
#[derive(Clone, Debug, PartialEq)]
pub struct Stratum {
    pub preds: Vec<Pred>,
    pub rules: Vec<Rule>,
    pub recursion: Recursion,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Recursion {
    /// One predicate, which its rules do not read.
    None,
    /// To the least fixpoint: plain rules, and `min=` or `max=` rules that passed the monotonicity check.
    Fixpoint,
    /// By steps. Each rule that reads the cycle reads it at one variable, the first argument of those atoms.
    Steps {
        /// Indices into `rules` of those that do not read the cycle.
        start: Vec<usize>,
        /// Of those that write at the step that they read. They are stratified among themselves.
        same: Vec<usize>,
        /// Of those that write at the next step.
        next: Vec<usize>,
    },
}

mod aggregators;
mod binding;
mod builtins;
mod edit;
mod modes;
mod pred;
mod types;
mod walk;

pub(crate) use binding::Binding;
pub use modes::{bind_all, solve, unknowns};
pub use pred::{Delta, Pred, Role};

pub(crate) use aggregators::Takes;
pub use aggregators::{Operator, Statistic};
pub use builtins::Op;
pub(crate) use builtins::{Builtin, PARTS, Param, RANGE};
pub use types::{Const, Scalar, Type};
pub use walk::Read;
