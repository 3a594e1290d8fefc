//! The small tools from which rewritings of rules are made.

use juggledb_lang::ir::{
    Aggregate, Aggregator, Atom, Cmp, Const, Expr, Fold, Head, Layer, Literal, Op, Operator, Origin, Pred,
    Rule, Term, Type, Var, VarInfo,
};

/// `to(..) <- from(..)`, for a relation with columns of these types.
pub(crate) fn copying(to: &Pred, from: &Pred, types: &[Type], origin: &Origin) -> Rule {
    let vars = || (0..types.len() as u32).map(Var);
    Rule {
        head: Head {
            pred: to.clone(),
            args: vars().map(Expr::Var).collect(),
            is_function: false,
            combine: None,
        },
        fold: Fold::Each,
        body: vec![atom(from, vars())],
        vars: types.iter().map(|&ty| VarInfo { name: None, ty }).collect(),
        origin: origin.clone(),
    }
}

/// `pred(vars)`.
pub(crate) fn atom(pred: &Pred, vars: impl IntoIterator<Item = Var>) -> Literal {
    Literal::Atom(Atom { pred: pred.clone(), args: vars.into_iter().map(Term::Var).collect() })
}

/// `var = expr`.
pub(crate) fn binding(var: Var, expr: Expr) -> Literal {
    Literal::Compare(Cmp::Eq, Expr::Var(var), expr)
}

/// A small number as a constant of a numeric type.
pub(crate) fn number(value: i32, ty: Type) -> Expr {
    Expr::Const(match ty {
        Type::Float => Const::Float(value.into()),
        Type::Complex => Const::Complex(value.into(), 0.0),
        _ => Const::Int(value.into()),
    })
}

/// An expression of type `from` as one of the same or a wider numeric type.
pub(crate) fn widened(expr: Expr, from: Type, to: Type) -> Expr {
    let call = |op, expr| Expr::Call(op, vec![expr]);
    match (from, to) {
        (Type::Int, Type::Float) => call(Op::ToFloat, expr),
        (Type::Int, Type::Complex) => call(Op::ToComplex, call(Op::ToFloat, expr)),
        (Type::Float, Type::Complex) => call(Op::ToComplex, expr),
        _ => expr,
    }
}

/// The product of any number of factors.
pub(crate) fn product(mut factors: Vec<Expr>, ty: Type) -> Expr {
    match factors.len() {
        0 => number(1, ty),
        1 => factors.remove(0),
        _ => Expr::Product(factors),
    }
}

/// `result = op(expr)`.
pub(crate) fn aggregate(result: Var, op: Operator, expr: Expr) -> Aggregate {
    let layers = vec![Layer { op, vars: Vec::new() }];
    Aggregate { result, aggregator: Aggregator::Nested { layers, expr } }
}

/// The operator and expression of an aggregate of one layer without a domain.
pub(crate) fn flat(aggregate: &Aggregate) -> Option<(Operator, &Expr)> {
    match &aggregate.aggregator {
        Aggregator::Nested { layers, expr } => match layers.as_slice() {
            [layer] if layer.vars.iter().all(|(_, domain)| domain.is_none()) => Some((layer.op, expr)),
            _ => None,
        },
        _ => None,
    }
}

/// The variables that an `argmin` or `argmax` hands to the head.
pub(crate) fn witnesses(aggregate: &Aggregate) -> Vec<Var> {
    match &aggregate.aggregator {
        Aggregator::Nested { layers, .. } if layers[0].op.has_witnesses() => {
            layers[0].vars.iter().map(|&(var, _)| var).collect()
        }
        _ => Vec::new(),
    }
}

/// A rule that defines an intermediate factor, in the variables of the rule that it serves.
#[derive(Clone, Debug)]
pub(crate) struct Draft {
    pub keys: Vec<Var>,
    /// With none, the factor is the set of its keys.
    pub aggregates: Vec<Aggregate>,
    pub zero_if_empty: bool,
    pub body: Vec<Literal>,
}

impl Draft {
    pub fn new(keys: Vec<Var>, aggregates: Vec<Aggregate>, body: Vec<Literal>) -> Draft {
        Draft { keys, aggregates, zero_if_empty: false, body }
    }

    /// The factor's columns: keys, then results, then witnesses.
    pub fn columns(&self) -> Vec<Var> {
        let results = self.aggregates.iter().map(|aggregate| aggregate.result);
        let witnesses = self.aggregates.iter().flat_map(witnesses);
        self.keys.iter().copied().chain(results).chain(witnesses).collect()
    }

    /// The rule, with variables of its own.
    pub fn into_rule(self, pred: Pred, vars: &[VarInfo], origin: &Origin) -> Rule {
        let mut rule = self.unnumbered(pred, origin);
        rule.renumber(vars);
        rule
    }

    /// The rule, still in the variables of the one that it serves, and without their list.
    pub fn unnumbered(self, pred: Pred, origin: &Origin) -> Rule {
        let args: Vec<Expr> = self.columns().into_iter().map(Expr::Var).collect();
        let is_function = args.len() == self.keys.len() + 1;
        let Draft { keys, aggregates, zero_if_empty, body } = self;
        let fold =
            if aggregates.is_empty() { Fold::Each } else { Fold::Groups { keys, aggregates, zero_if_empty } };
        let head = Head { pred, args, is_function, combine: None };
        Rule { head, fold, body, vars: Vec::new(), origin: origin.clone() }
    }
}

/// Writes `value` for `var` throughout an expression.
pub(crate) fn substitute(expr: &mut Expr, var: Var, value: &Expr) {
    expr.walk_mut(&mut |expr| {
        if expr.var() == Some(var) {
            *expr = value.clone();
        }
    });
}

/// The variables in order of first appearance, each once.
pub(crate) fn unique(vars: impl IntoIterator<Item = Var>) -> Vec<Var> {
    let mut seen = rustc_hash::FxHashSet::default();
    vars.into_iter().filter(|&var| seen.insert(var)).collect()
}

/// The variables of the body that a rule does not fold away, in the order of the head.
pub(crate) fn kept_vars(rule: &Rule) -> Vec<Var> {
    let mut in_head = Vec::new();
    rule.head.args.iter().for_each(|arg| arg.walk(&mut |expr| in_head.extend(expr.var())));
    match &rule.fold {
        Fold::Each => unique(in_head),
        Fold::Sort { keys, by, .. } => unique(keys.iter().copied().chain(by.iter().map(|&(var, _)| var))),
        Fold::Groups { keys, .. } => {
            unique(in_head.into_iter().filter(|var| keys.contains(var)).chain(keys.iter().copied()))
        }
    }
}

/// The aggregates of a rule, if it has any.
pub(crate) fn aggregates(rule: &Rule) -> &[Aggregate] {
    match &rule.fold {
        Fold::Groups { aggregates, .. } => aggregates,
        _ => &[],
    }
}

/// Whether a rule may add strings to the dictionary. Their ids would depend on how its threads interleave.
pub(crate) fn makes_strings(rule: &Rule) -> bool {
    let mut exprs: Vec<&Expr> = rule.head.args.iter().collect();
    for literal in &rule.body {
        literal.walk(&mut |literal| match literal {
            Literal::Compare(_, left, right) if left.var().or(right.var()).is_none() => {}
            other => exprs.extend(other.exprs()),
        });
    }
    let (mut made, mut read) = (0, 0);
    let is_made = |expr: &Expr| matches!(expr, Expr::Call(op, _) if op.makes_strings());
    for expr in exprs {
        expr.walk(&mut |expr| {
            made += usize::from(is_made(expr));
            // These take their arguments as text, which needs no id.
            if let Expr::Call(op, args) = expr
                && (op.makes_strings()
                    || op.is_test()
                    || matches!(op, Op::Length | Op::Find | Op::ParseInt | Op::ParseFloat | Op::ParseDate))
            {
                read += args.iter().filter(|arg| is_made(arg)).count();
            }
        });
    }
    made > read
}
