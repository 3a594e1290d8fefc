//! Prints a statement so that it parses back to the same tree.

use std::fmt;

use super::{Aggregate, Expr, Fold, Form, Head, Layer, Literal, Order, Statement};
use crate::commas;
use crate::value::Value;

impl fmt::Display for Statement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let order = self.order.as_ref().map(|order| self.order(order)).unwrap_or_default();
        match &self.form {
            Form::Whole(pred) => write!(f, "?- {pred}{order}."),
            Form::Ask(body) => write!(f, "?- {}{order}.", self.body(body)),
            Form::Implies(left, right) => write!(f, "{} -> {}.", self.body(left), self.body(right)),
            Form::Rule { heads, fold, body } => {
                let heads = commas(heads.iter().map(|head| self.head(head)));
                match format!("{} {}", self.fold(fold), self.body(body)).trim() {
                    "" => write!(f, "{heads}{order}."),
                    rest => write!(f, "{heads} <- {rest}{order}."),
                }
            }
        }
    }
}

impl Statement {
    fn head(&self, head: &Head) -> String {
        let name = format!("{}{}", String::from_iter(head.sign), head.pred);
        match (&head.assign, head.args.split_last()) {
            (Some(assign), Some((value, keys))) => {
                format!("{name}[{}] {assign} {}", self.exprs(keys), self.expr(value, 0))
            }
            _ if head.has_braces => name + &self.fields(&head.args),
            _ => format!("{name}({})", self.exprs(&head.args)),
        }
    }

    fn order(&self, Order { by, limit, offset, per }: &Order) -> String {
        let by = commas(by.iter().map(|(key, down)| self.expr(key, 0) + if *down { " desc" } else { "" }));
        let parts = [
            (!by.is_empty()).then(|| format!(" order by {by}")),
            limit.map(|limit| format!(" limit {limit} offset {offset}")),
            (!per.is_empty()).then(|| format!(" per {}", self.exprs(per))),
        ];
        parts.into_iter().flatten().collect()
    }

    fn fields(&self, fields: &[Expr]) -> String {
        let field = |field: &Expr| match field {
            Expr::Named(name, value) => format!("{name:?}: {}", self.exprs(value)),
            other => self.expr(other, 0),
        };
        format!("{{{}}}", commas(fields.iter().map(field)))
    }

    fn fold(&self, fold: &Fold) -> String {
        match fold {
            Fold::Each => String::new(),
            Fold::Groups(aggregates) => {
                format!("agg<<{}>>", commas(aggregates.iter().map(|a| self.aggregate(a))))
            }
            Fold::Sort(index, by) => {
                let by = by
                    .iter()
                    .map(|&(var, down)| format!("{}{}", if down { "desc " } else { "" }, self.names[var]));
                format!("seq<<{} = sort({})>>", self.names[*index], commas(by))
            }
        }
    }

    fn aggregate(&self, aggregate: &Aggregate) -> String {
        let layer = |Layer { op, vars }: &Layer| {
            let listed = vars.iter().map(|(var, domain)| match domain {
                Some(domain) => format!("{} in {domain}", self.names[*var]),
                None => self.names[*var].clone(),
            });
            if vars.is_empty() && aggregate.layers.len() == 1 {
                op.clone()
            } else {
                format!("{op}{{{}}} ", commas(listed))
            }
        };
        let layers: String = aggregate.layers.iter().map(layer).collect();
        format!("{} = {layers}({})", self.names[aggregate.result], self.exprs(&aggregate.args))
    }

    fn body(&self, body: &[Literal]) -> String {
        commas(body.iter().map(|literal| match literal {
            Literal::Atom(pred, args) if matches!(args[..], [Expr::Named(..), ..]) => {
                format!("{pred}{}", self.fields(args))
            }
            Literal::Compare(op, left, Expr::Const(Value::Null)) => {
                format!("{} is {}null", self.expr(left, 1), if op == "=" { "" } else { "not " })
            }
            Literal::Atom(pred, args) => format!("{pred}({})", self.exprs(args)),
            Literal::Compare(op, left, right) => {
                format!("{} {op} {}", self.expr(left, 1), self.expr(right, 1))
            }
            Literal::Not(body) if matches!(body[..], [Literal::Atom(..)]) => format!("!{}", self.body(body)),
            Literal::Not(body) => format!("!({})", self.body(body)),
            Literal::Or(branches) => {
                format!(
                    "({})",
                    branches.iter().map(|branch| self.body(branch)).collect::<Vec<_>>().join(" ; ")
                )
            }
        }))
    }

    fn exprs(&self, exprs: &[Expr]) -> String {
        commas(exprs.iter().map(|expr| self.expr(expr, 0)))
    }

    /// In brackets, if its operator binds looser than `level`.
    fn expr(&self, expr: &Expr, level: u8) -> String {
        let (name, args) = match expr {
            Expr::Var(var) => return self.names[*var].clone(),
            Expr::Const(value) => return value.to_string(),
            Expr::Named(name, value) => return format!("{} as {name:?}", self.exprs(value)),
            Expr::Inner(inner) => {
                return format!("{}({} where {})", inner.op, self.exprs(&inner.args), self.body(&inner.body));
            }
            Expr::Call(name, args) | Expr::Lookup(name, args) => (name, args),
        };
        let own = match (name.as_str(), &args[..]) {
            ("-", [Expr::Var(var)]) => return format!("-{}", self.names[*var]),
            ("-", [only]) => return format!("-({})", self.expr(only, 0)),
            ("if", [Expr::Inner(condition), then, otherwise]) => {
                let [then, otherwise] = [then, otherwise].map(|side| self.expr(side, 0));
                return format!("(if ({}) then {then} else {otherwise})", self.body(&condition.body));
            }
            ("orelse", _) => 0,
            ("+" | "-", _) => 1,
            ("*" | "/" | "%", _) => 2,
            _ => return format!("{name}[{}]", self.exprs(args)),
        };
        let text = format!("{} {name} {}", self.expr(&args[0], own), self.expr(&args[1], own + 1));
        if own < level { format!("({text})") } else { text }
    }
}
