//! A rule with its shorthands spelled out.
//!
//! Invariant: it has one head; an atom's arguments are variables or constants; `f[k]` is an atom except
//! within an `orelse`; a short form is an aggregate; and a product's domain is an atom of the body.

use std::collections::BTreeSet;

use crate::syntax::{Aggregate, Expr, Fold, Head, Layer, Literal, Var};
use crate::value::Value;

pub(super) const RANGE: &str = "int:range";

#[derive(Clone, Debug)]
pub(super) struct Rule {
    pub pred: String,
    pub head: Vec<Expr>,
    pub is_function: bool,
    /// The aggregator of a short form.
    pub combine: Option<&'static str>,
    pub fold: Fold,
    pub body: Vec<Literal>,
    pub var_count: usize,
    /// Where the head, as written, starts with a variable or a variable plus 1: the variable and 0 or 1.
    pub writes_step: Option<(Var, i64)>,
}

/// One use of a predicate in a rule.
pub(super) struct Read<'a> {
    pub pred: &'a str,
    pub args: &'a [Expr],
    pub is_negated: bool,
}

impl Rule {
    pub fn new(head: &Head, fold: &Fold, body: &[Literal], var_count: usize) -> Rule {
        let mut fresh = Fresh(var_count);
        let mut body = fresh.conjunction(body);
        let mut args = fresh.exprs(&head.args, &mut body);
        let mut fold = fold.clone();
        if let Fold::Groups(aggregates) = &mut fold {
            for aggregate in aggregates {
                aggregate.args = fresh.exprs(&aggregate.args, &mut body);
                for (var, domain) in aggregate.layers.iter().flat_map(|layer| &layer.vars) {
                    body.extend(domain.clone().map(|domain| Literal::Atom(domain, vec![Expr::Var(*var)])));
                }
            }
        }
        let forms = [("+=", "total"), ("min=", "min"), ("max=", "max")];
        let combine = forms.iter().find(|(form, _)| head.assign.as_deref() == Some(form)).map(|(_, op)| *op);
        if let (Some(op), Some(value)) = (combine, args.last_mut()) {
            let result = fresh.var();
            let layers = vec![Layer { op: op.into(), vars: Vec::new() }];
            let args = vec![std::mem::replace(value, Expr::Var(result))];
            fold = Fold::Groups(vec![Aggregate { result, layers, args }]);
        }
        let writes_step = match head.args.first() {
            Some(Expr::Call(op, terms)) if op == "+" && terms.contains(&Expr::Const(Value::Int(1))) => {
                terms.iter().find_map(Expr::as_var).map(|var| (var, 1))
            }
            first => first.and_then(Expr::as_var).map(|var| (var, 0)),
        };
        let (pred, is_function) = (head.pred.clone(), head.assign.is_some());
        Rule { pred, head: args, is_function, combine, fold, body, var_count: fresh.0, writes_step }
    }

    /// A query for the given variables of a body.
    pub fn asking(vars: impl IntoIterator<Item = Var>, body: &[Literal], var_count: usize) -> Rule {
        let args = vars.into_iter().map(Expr::Var).collect();
        Rule::new(&Head { sign: None, pred: "_".into(), args, assign: None }, &Fold::Each, body, var_count)
    }

    /// The rule with one `;` replaced by one of its branches, in every way. A branch that does not recurse can
    /// tell the head's types.
    pub fn branches(&self) -> Vec<Rule> {
        let mut rules = Vec::new();
        for (index, literal) in self.body.iter().enumerate() {
            let Literal::Or(branches) = literal else { continue };
            let body =
                |branch: &Vec<Literal>| [&self.body[..index], branch, &self.body[index + 1..]].concat();
            rules.extend(branches.iter().map(|branch| Rule { body: body(branch), ..self.clone() }));
        }
        rules
    }

    /// The expressions outside the body.
    pub fn outer_exprs(&self) -> Vec<&Expr> {
        let aggregates = if let Fold::Groups(aggregates) = &self.fold { &aggregates[..] } else { &[] };
        self.head.iter().chain(aggregates.iter().flat_map(|aggregate| &aggregate.args)).collect()
    }

    pub fn reads(&self) -> Vec<Read<'_>> {
        let mut reads = Vec::new();
        atoms(&self.body, false, &mut reads);
        let exprs = self.body.iter().flat_map(Literal::exprs).chain(self.outer_exprs());
        for part in exprs.flat_map(Expr::parts) {
            if let Expr::Lookup(pred, args) = part {
                reads.push(Read { pred, args, is_negated: true });
            }
        }
        reads
    }
}

fn atoms<'a>(body: &'a [Literal], is_negated: bool, reads: &mut Vec<Read<'a>>) {
    for literal in body {
        match literal {
            Literal::Atom(pred, args) if pred != RANGE => reads.push(Read { pred, args, is_negated }),
            Literal::Not(body) => atoms(body, true, reads),
            Literal::Or(branches) => branches.iter().for_each(|branch| atoms(branch, is_negated, reads)),
            _ => {}
        }
    }
}

/// The variables of a conjunction that are not local to a negation or to some branches of a `;`.
pub(super) fn visible(body: &[Literal]) -> BTreeSet<Var> {
    let of = |literal: &Literal| match literal {
        Literal::Not(_) => BTreeSet::new(),
        Literal::Or(branches) => {
            branches.iter().map(|branch| visible(branch)).reduce(|a, b| &a & &b).unwrap_or_default()
        }
        _ => literal.vars().into_iter().collect(),
    };
    body.iter().flat_map(of).collect()
}

/// Rewrites with new variables. It holds the first unused one.
struct Fresh(usize);

impl Fresh {
    fn var(&mut self) -> Var {
        self.0 += 1;
        self.0 - 1
    }

    fn conjunction(&mut self, body: &[Literal]) -> Vec<Literal> {
        let mut out = Vec::new();
        for literal in body {
            let rewritten = match literal {
                Literal::Atom(pred, args) if pred == "string:like" => {
                    let call = Expr::Call(pred.clone(), self.exprs(args, &mut out));
                    Literal::Compare("=".into(), call, Expr::Const(Value::Boolean(true)))
                }
                Literal::Atom(pred, args) => Literal::Atom(pred.clone(), self.terms(args, &mut out)),
                Literal::Compare(op, left, right) => {
                    Literal::Compare(op.clone(), self.expr(left, &mut out), self.expr(right, &mut out))
                }
                Literal::Not(body) => Literal::Not(self.conjunction(body)),
                Literal::Or(branches) => Literal::Or(branches.iter().map(|b| self.conjunction(b)).collect()),
            };
            out.push(rewritten);
        }
        out
    }

    fn terms(&mut self, args: &[Expr], out: &mut Vec<Literal>) -> Vec<Expr> {
        let mut terms = self.exprs(args, out);
        for term in terms.iter_mut().filter(|term| matches!(term, Expr::Call(..))) {
            let var = Expr::Var(self.var());
            out.push(Literal::Compare("=".into(), var.clone(), std::mem::replace(term, var)));
        }
        terms
    }

    fn exprs(&mut self, exprs: &[Expr], out: &mut Vec<Literal>) -> Vec<Expr> {
        exprs.iter().map(|expr| self.expr(expr, out)).collect()
    }

    fn expr(&mut self, expr: &Expr, out: &mut Vec<Literal>) -> Expr {
        match expr {
            Expr::Call(op, _) if op == "orelse" => expr.clone(),
            Expr::Call(op, args) => Expr::Call(op.clone(), self.exprs(args, out)),
            Expr::Lookup(pred, keys) => {
                let mut args = self.terms(keys, out);
                let value = Expr::Var(self.var());
                args.push(value.clone());
                out.push(Literal::Atom(pred.clone(), args));
                value
            }
            _ => expr.clone(),
        }
    }
}
