//! A rule with its shorthands spelled out.
//!
//! Invariant: it has one head; an atom's arguments are variables or constants; `f[k]` is an atom except
//! within an `orelse` or an `if`; a short form is an aggregate; and a product's domain is an atom of the body.

use std::collections::BTreeSet;

use crate::syntax::{Aggregate, Expr, Fold, Head, Inner, Layer, Literal, Order, Var};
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
    pub cut: Option<Cut>,
}

/// `order by` and `limit`. Each key is the number of a column of the head.
#[derive(Clone, Debug)]
pub(super) struct Cut {
    /// The head's first columns are there only as keys.
    pub hidden: usize,
    pub by: Vec<(usize, bool)>,
    pub per: Vec<usize>,
    pub offset: usize,
    pub limit: usize,
}

/// One use of a predicate in a rule.
pub(super) struct Read<'a> {
    pub pred: &'a str,
    pub args: &'a [Expr],
    pub is_negated: bool,
}

impl Rule {
    pub fn new(
        head: &Head,
        fold: &Fold,
        body: &[Literal],
        order: Option<&Order>,
        var_count: usize,
        names: &[String],
    ) -> Rule {
        let mut args: Vec<Expr> = head
            .args
            .iter()
            .map(|arg| if let Expr::Named(_, value) = arg { &value[0] } else { arg })
            .cloned()
            .collect();
        let cut = order.map(|Order { by, limit, offset, per }| {
let is_named = |key: &Expr, arg: &Expr| matches!((key, arg), (Expr::Var(var), Expr::Named(name, _)) if names[*var] == *name);
let column = |key: &Expr| head.args.iter().position(|arg| is_named(key, arg) || arg == key);
let keys: Vec<&Expr> = by.iter().map(|(key, _)| key).chain(per).collect();
let own: Vec<Expr> = keys.iter().copied().filter(|key| column(key).is_none()).cloned().collect();
let place = |key: &Expr| column(key).map_or_else(|| own.iter().take_while(|other| *other != key).count(), |at| own.len() + at);
let (by, per) = (by.iter().map(|(key, down)| (place(key), *down)).collect(), per.iter().map(place).collect());
args.splice(..0, own.clone());
Cut { hidden: own.len(), by, per, offset: *offset, limit: limit.unwrap_or(usize::MAX) }
});
        let mut fresh = Fresh { next: var_count, scope: visible(body) };
        fresh.scope.extend(args.iter().flat_map(Expr::vars));
        if let Fold::Groups(aggregates) = fold {
            fresh.scope.extend(aggregates.iter().flat_map(|aggregate| &aggregate.args).flat_map(Expr::vars));
        }
        let mut body = fresh.conjunction(body);
        let mut args = fresh.exprs(&args, &mut body);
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
        Rule { pred, head: args, is_function, combine, fold, body, var_count: fresh.next, writes_step, cut }
    }

    /// A query for the given variables of a body.
    pub fn asking(
        vars: impl IntoIterator<Item = Var>,
        body: &[Literal],
        order: Option<&Order>,
        var_count: usize,
    ) -> Rule {
        let args = vars.into_iter().map(Expr::Var).collect();
        Rule::new(
            &Head { sign: None, pred: "_".into(), args, assign: None, has_braces: false },
            &Fold::Each,
            body,
            order,
            var_count,
            &[],
        )
    }

    /// The rule that gives an inner aggregate's result, where its shared variables are bound.
    pub fn of_inner(inner: &Inner, var_count: usize) -> Rule {
        let layers = vec![Layer { op: inner.op.clone(), vars: Vec::new() }];
        Rule {
            head: vec![Expr::Var(var_count)],
            fold: Fold::Groups(vec![Aggregate { result: var_count, layers, args: inner.args.clone() }]),
            body: inner.body.clone(),
            ..Rule::asking([], &[], None, var_count + 1)
        }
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
        all_reads(&self.body, self.outer_exprs(), false, &mut reads);
        reads
    }
}

fn all_reads<'a>(body: &'a [Literal], outer: Vec<&'a Expr>, is_negated: bool, reads: &mut Vec<Read<'a>>) {
    atoms(body, is_negated, reads);
    for part in body.iter().flat_map(Literal::exprs).chain(outer).flat_map(Expr::parts) {
        match part {
            Expr::Lookup(pred, args) => reads.push(Read { pred, args, is_negated: true }),
            Expr::Inner(inner) => all_reads(&inner.body, inner.args.iter().collect(), true, reads),
            _ => {}
        }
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

/// Rewrites with new variables.
struct Fresh {
    /// The first unused one.
    next: usize,
    /// The variables that an inner aggregate would share.
    scope: BTreeSet<Var>,
}

impl Fresh {
    fn var(&mut self) -> Var {
        self.next += 1;
        self.next - 1
    }

    fn conjunction(&mut self, body: &[Literal]) -> Vec<Literal> {
        let (mut out, outer) = (Vec::new(), self.scope.clone());
        self.scope.extend(visible(body));
        for literal in body {
            let rewritten = match literal {
                Literal::Atom(pred, args) if pred == "string:parts" => {
                    let args = self.terms(args, &mut out);
                    let last = Expr::Call("string:length".into(), args[..1].to_vec());
                    let [zero, one] = [0, 1].map(|n| Expr::Const(Value::Int(n)));
                    out.push(Literal::Atom(RANGE.into(), vec![zero, last, one, args[2].clone()]));
                    Literal::Compare(
                        "=".into(),
                        args[3].clone(),
                        Expr::Call("string:split".into(), args[..3].to_vec()),
                    )
                }
                Literal::Atom(pred, args) if pred.starts_with("string:") => {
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
        self.scope = outer;
        out
    }

    fn terms(&mut self, args: &[Expr], out: &mut Vec<Literal>) -> Vec<Expr> {
        let mut terms = self.exprs(args, out);
        for term in terms.iter_mut().filter(|term| matches!(term, Expr::Call(..) | Expr::Inner(_))) {
            let var = Expr::Var(self.var());
            out.push(Literal::Compare("=".into(), var.clone(), std::mem::replace(term, var)));
        }
        terms
    }

    fn exprs(&mut self, exprs: &[Expr], out: &mut Vec<Literal>) -> Vec<Expr> {
        exprs.iter().map(|expr| self.expr(expr, out)).collect()
    }

    /// An expression in which `f[k]` stays.
    fn optional(&mut self, expr: &Expr) -> Expr {
        let mut each = |args: &[Expr]| args.iter().map(|arg| self.optional(arg)).collect();
        match expr {
            Expr::Call(op, args) => Expr::Call(op.clone(), each(args)),
            Expr::Lookup(pred, keys) => Expr::Lookup(pred.clone(), each(keys)),
            Expr::Inner(inner) => self.inner(inner),
            _ => expr.clone(),
        }
    }

    fn inner(&mut self, inner: &Inner) -> Expr {
        let outer = self.scope.clone();
        self.scope.extend(visible(&inner.body).into_iter().chain(inner.args.iter().flat_map(Expr::vars)));
        let mut body = self.conjunction(&inner.body);
        let args = self.exprs(&inner.args, &mut body);
        let used: BTreeSet<Var> =
            body.iter().flat_map(Literal::vars).chain(args.iter().flat_map(Expr::vars)).collect();
        let shared = used.intersection(&outer).copied().map(Expr::Var).collect();
        self.scope = outer;
        Expr::Inner(Inner { op: inner.op.clone(), args, body, shared }.into())
    }

    fn expr(&mut self, expr: &Expr, out: &mut Vec<Literal>) -> Expr {
        match expr {
            Expr::Call(op, _) if op == "orelse" || op == "if" => self.optional(expr),
            Expr::Inner(inner) => self.inner(inner),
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
