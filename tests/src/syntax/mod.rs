//! A second reading of the rule language, so that the reference evaluator shares no mistake with the
//! engine's parser. It reads valid programs without imports, exports or parameters, and explains no errors.

mod parse;
mod print;
mod tokens;

pub use parse::parse;

use crate::value::Value;

/// An index into [`Statement::names`].
pub type Var = usize;

#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    Var(Var),
    Const(Value),
    /// An operator (`+`, `orelse`; `-` with one argument negates) or a built-in.
    Call(String, Vec<Expr>),
    /// `f[keys]`.
    Lookup(String, Vec<Expr>),
    /// One expression with a column's name: `e as name` in a head, and `name: e` between braces.
    Named(String, Vec<Expr>),
    /// An aggregator with a body. `if c then a else b` is a call of `if` on `count(where c)`, `a` and `b`.
    Inner(Box<Inner>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Inner {
    pub op: String,
    pub args: Vec<Expr>,
    pub body: Vec<Literal>,
    /// The variables that it shares with its rule, once those are known.
    pub shared: Vec<Expr>,
}

/// `order by` and `limit`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Order {
    /// Each with whether it is descending.
    pub by: Vec<(Expr, bool)>,
    pub limit: Option<usize>,
    pub offset: usize,
    pub per: Vec<Expr>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    Atom(String, Vec<Expr>),
    Compare(String, Expr, Expr),
    Not(Vec<Literal>),
    Or(Vec<Vec<Literal>>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Head {
    /// `+`, `-` or `^` in an update.
    pub sign: Option<char>,
    pub pred: String,
    /// A function's value comes last.
    pub args: Vec<Expr>,
    /// For a function: `=`, `+=`, `min=` or `max=`.
    pub assign: Option<String>,
    pub has_braces: bool,
}

/// `product{z in D}`, or a plain aggregator, which lists nothing.
#[derive(Clone, Debug, PartialEq)]
pub struct Layer {
    pub op: String,
    pub vars: Vec<(Var, Option<String>)>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Aggregate {
    pub result: Var,
    /// Outermost first.
    pub layers: Vec<Layer>,
    pub args: Vec<Expr>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Fold {
    Each,
    Groups(Vec<Aggregate>),
    /// The index, and the listed variables with whether each is descending.
    Sort(Var, Vec<(Var, bool)>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Form {
    /// A rule, a fact, an update, or a query with the head `_`.
    Rule { heads: Vec<Head>, fold: Fold, body: Vec<Literal> },
    /// `?- body.`
    Ask(Vec<Literal>),
    /// `?- p.`
    Whole(String),
    /// A declaration or a constraint.
    Implies(Vec<Literal>, Vec<Literal>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Statement {
    pub form: Form,
    pub order: Option<Order>,
    /// The variables in order of first use. Each `_` has an entry of its own.
    pub names: Vec<String>,
}

impl Expr {
    pub fn args(&self) -> &[Expr] {
        match self {
            Expr::Var(_) | Expr::Const(_) => &[],
            Expr::Call(_, args) | Expr::Lookup(_, args) | Expr::Named(_, args) => args,
            Expr::Inner(inner) => &inner.shared,
        }
    }

    /// This expression and all inside it.
    pub fn parts(&self) -> Vec<&Expr> {
        std::iter::once(self).chain(self.args().iter().flat_map(Expr::parts)).collect()
    }

    pub fn vars(&self) -> Vec<Var> {
        self.parts().into_iter().filter_map(Expr::as_var).collect()
    }

    pub fn as_var(&self) -> Option<Var> {
        if let Expr::Var(var) = self { Some(*var) } else { None }
    }
}

impl Literal {
    /// Its expressions, at any depth of negation and `;`.
    pub fn exprs(&self) -> Vec<&Expr> {
        match self {
            Literal::Atom(_, args) => args.iter().collect(),
            Literal::Compare(_, left, right) => vec![left, right],
            Literal::Not(body) => body.iter().flat_map(Literal::exprs).collect(),
            Literal::Or(branches) => branches.iter().flatten().flat_map(Literal::exprs).collect(),
        }
    }

    pub fn vars(&self) -> Vec<Var> {
        self.exprs().into_iter().flat_map(Expr::vars).collect()
    }
}

impl Statement {
    /// Lets the callers change each conjunction and each expression, outer ones first.
    pub fn visit(&mut self, on_body: &mut dyn FnMut(&mut Vec<Literal>), on_expr: &mut dyn FnMut(&mut Expr)) {
        let mut visitor = Visitor { on_body, on_expr };
        if let Some(Order { by, per, .. }) = &mut self.order {
            visitor.exprs(by.iter_mut().map(|(key, _)| key).chain(per));
        }
        match &mut self.form {
            Form::Whole(_) => {}
            Form::Ask(body) => visitor.body(body),
            Form::Implies(left, right) => [left, right].into_iter().for_each(|body| visitor.body(body)),
            Form::Rule { heads, fold, body } => {
                visitor.body(body);
                heads.iter_mut().for_each(|head| visitor.exprs(&mut head.args));
                if let Fold::Groups(aggregates) = fold {
                    aggregates.iter_mut().for_each(|aggregate| visitor.exprs(&mut aggregate.args));
                }
            }
        }
    }
}

struct Visitor<'a> {
    on_body: &'a mut dyn FnMut(&mut Vec<Literal>),
    on_expr: &'a mut dyn FnMut(&mut Expr),
}

impl Visitor<'_> {
    fn body(&mut self, body: &mut Vec<Literal>) {
        (self.on_body)(body);
        for literal in body {
            match literal {
                Literal::Atom(_, args) => self.exprs(args),
                Literal::Compare(_, left, right) => self.exprs([left, right]),
                Literal::Not(inner) => self.body(inner),
                Literal::Or(branches) => branches.iter_mut().for_each(|branch| self.body(branch)),
            }
        }
    }

    fn exprs<'e>(&mut self, exprs: impl IntoIterator<Item = &'e mut Expr>) {
        for expr in exprs {
            (self.on_expr)(expr);
            match expr {
                Expr::Call(_, args) | Expr::Lookup(_, args) | Expr::Named(_, args) => self.exprs(args),
                Expr::Inner(inner) => {
                    self.body(&mut inner.body);
                    self.exprs(&mut inner.args);
                }
                Expr::Var(_) | Expr::Const(_) => {}
            }
        }
    }
}
