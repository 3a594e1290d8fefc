//! Drafted expressions to typed ones, with every widening spelled out. Type errors in them are found here.

use super::draft::{self, ExprKind};
use super::predicates::{PredId, Predicates};
use crate::builtins::Builtin;
use crate::fault::{Fault, Result};
use crate::ir::{Const, Expr, Op, Sign, Span, Type, VarInfo};
use crate::syntax::tree::Scale;

pub(super) const CONVERT: &str =
    "convert one of them, as in `string:int:convert[s]` or `int:string:convert[n]`";

pub(super) struct Typed {
    pub expr: Expr,
    pub ty: Type,
}

impl Typed {
    /// `ty` must be no narrower than its own.
    pub fn widened(self, ty: Type) -> Expr {
        match (self.expr, self.ty, ty) {
            (Expr::Const(value), ..) => Expr::Const(value.widened(ty)),
            (expr, Type::Int, Type::Float) => Expr::Call(Op::ToFloat, vec![expr]),
            (expr, Type::Int, Type::Complex) => {
                Expr::Call(Op::ToComplex, vec![Expr::Call(Op::ToFloat, vec![expr])])
            }
            (expr, Type::Float, Type::Complex) => Expr::Call(Op::ToComplex, vec![expr]),
            (expr, ..) => expr,
        }
    }
}

/// "`place` is an int, but this is a string".
pub(super) fn misfit(place: &str, wanted: Type, found: Type, span: Span) -> Fault {
    let message = format!("{place} is {}, but this is {}", wanted.with_article(), found.with_article());
    Fault::mistyped(span, message).hint(match (found, wanted) {
        (Type::Float, Type::Int) => {
            "a float never narrows by itself; `float:int:convert[x]` truncates it".into()
        }
        (Type::Complex, Type::Int | Type::Float) => "take `complex:re[z]` or `complex:abs[z]`".into(),
        (Type::Int | Type::Float, Type::String) | (Type::String, Type::Int | Type::Float) => {
            format!("convert it with `{found}:{wanted}:convert[x]`")
        }
        _ => format!("give it {}", wanted.with_article()),
    })
}

#[derive(Clone, Copy)]
pub(super) struct Typer<'a> {
    pub predicates: &'a Predicates,
    pub vars: &'a [VarInfo],
}

impl Typer<'_> {
    pub fn column_type(self, pred: PredId, column: usize) -> Type {
        self.predicates[pred].types[column].expect("a rule is emitted only once its predicates have types")
    }

    /// An expression widened to fill a predicate's column.
    pub fn in_column(self, expr: &draft::Expr, pred: PredId, column: usize) -> Result<Expr> {
        self.fitted(expr, self.column_type(pred, column), &|| self.predicates[pred].describe(column))
    }

    pub fn fitted(self, expr: &draft::Expr, ty: Type, place: &dyn Fn() -> String) -> Result<Expr> {
        let typed = self.expr(expr)?;
        if typed.ty.widens_to(ty) {
            Ok(typed.widened(ty))
        } else {
            Err(misfit(&place(), ty, typed.ty, expr.span))
        }
    }

    pub fn expr(self, expr: &draft::Expr) -> Result<Typed> {
        match &expr.node {
            ExprKind::Var(var) | ExprKind::Value(var) => {
                Ok(Typed { expr: Expr::Var(*var), ty: self.vars[var.index()].ty })
            }
            ExprKind::Const(value) => Ok(Typed { expr: Expr::Const(value.clone()), ty: value.ty() }),
            ExprKind::Sum(terms) => {
                self.each(terms.iter().map(|(_, term)| term)).and_then(|typed| sum(terms, typed))
            }
            ExprKind::Product(factors) => {
                self.each(factors.iter().map(|(_, factor)| factor)).and_then(|typed| product(factors, typed))
            }
            ExprKind::OrElse(parts) => self.each(parts.iter()).and_then(|typed| or_else(parts, typed)),
            ExprKind::Call(builtin, args) => self.call(builtin, args),
            ExprKind::Lookup(pred, keys) => self.lookup(*pred, keys),
        }
    }

    fn each<'e>(self, parts: impl Iterator<Item = &'e draft::Expr>) -> Result<Vec<Typed>> {
        let mut typed = Vec::with_capacity(parts.size_hint().0);
        for part in parts {
            typed.push(self.expr(part)?);
        }
        Ok(typed)
    }

    fn call(self, builtin: &Builtin, written: &[draft::Expr]) -> Result<Typed> {
        let mut args = Vec::with_capacity(written.len());
        for (arg, &ty) in written.iter().zip(builtin.params) {
            args.push(self.fitted(arg, ty, &|| format!("this argument of `{}`", builtin.name))?);
        }
        let expr = match (builtin.op, &args[..]) {
            // A complex has no literal but this.
            (Op::MakeComplex, [Expr::Const(Const::Float(re)), Expr::Const(Const::Float(im))]) => {
                Expr::Const(Const::Complex(*re, *im))
            }
            (Op::MakeComplex, [re, Expr::Const(Const::Float(0.0))]) => {
                Expr::Call(Op::ToComplex, vec![re.clone()])
            }
            _ => Expr::Call(builtin.op, args),
        };
        Ok(Typed { expr, ty: builtin.result })
    }

    fn lookup(self, pred: PredId, written: &[draft::Expr]) -> Result<Typed> {
        let mut keys = Vec::with_capacity(written.len());
        for (column, key) in written.iter().enumerate() {
            keys.push(self.in_column(key, pred, column)?);
        }
        let ty = self.column_type(pred, keys.len());
        Ok(Typed { expr: Expr::Lookup { pred: self.predicates[pred].name.clone().into(), keys, ty }, ty })
    }
}

fn not_a_number(operator: &str, ty: Type, span: Span) -> Fault {
    let fault = Fault::mistyped(span, format!("`{operator}` cannot take {} here", ty.with_article()));
    fault.hint(if ty == Type::Boolean { "arithmetic is for numbers" } else { CONVERT })
}

/// From the left: what has been added so far widens as a whole, so `i + j + 0.5` adds its ints exactly.
fn sum(written: &[(Sign, draft::Expr)], typed: Vec<Typed>) -> Result<Typed> {
    let mut ty = typed[0].ty;
    let mut terms: Vec<(Sign, Expr)> = Vec::with_capacity(typed.len());
    let pack = |terms: Vec<(Sign, Expr)>| match <[_; 1]>::try_from(terms) {
        Ok([(Sign::Plus, only)]) => only,
        Ok(one) => Expr::Sum(one.into()),
        Err(terms) => Expr::Sum(terms),
    };
    for ((sign, written), term) in written.iter().zip(typed) {
        let is_allowed = |ty: &Type| ty.is_number() || *ty == Type::String && *sign == Sign::Plus;
        let Some(joined) = ty.join(term.ty).filter(is_allowed) else {
            return Err(not_a_number(if *sign == Sign::Plus { "+" } else { "-" }, term.ty, written.span));
        };
        if joined != ty {
            terms = vec![(Sign::Plus, Typed { expr: pack(terms), ty }.widened(joined))];
            ty = joined;
        }
        match term.widened(ty) {
            // Int sums are exact in any order, and a flat one shows its unknown.
            Expr::Sum(inner) if ty == Type::Int || inner.len() == 1 => {
                terms.extend(inner.into_iter().map(|(own, term)| (own.times(*sign), term)));
            }
            term => terms.push((*sign, term)),
        }
    }
    let expr = match ty {
        Type::String => Expr::Call(Op::Concat, terms.into_iter().map(|(_, term)| term).collect()),
        _ => pack(terms),
    };
    Ok(Typed { expr, ty })
}

/// From the left. Factors widen one by one, so that the product stays a flat list that can be split.
fn product(written: &[(Scale, draft::Expr)], typed: Vec<Typed>) -> Result<Typed> {
    let mut ty = typed[0].ty;
    let mut factors: Vec<Expr> = Vec::with_capacity(typed.len());
    let pack = |factors: Vec<Expr>| <[_; 1]>::try_from(factors).map_or_else(Expr::Product, |[only]| only);
    for (index, ((scale, factor), typed)) in written.iter().zip(typed).enumerate() {
        let symbol = written[index.max(1)].0.symbol();
        let joined = ty.join(typed.ty).filter(|ty| ty.is_number());
        let joined = joined.ok_or_else(|| not_a_number(symbol, typed.ty, factor.span))?;
        if *scale == Scale::Remainder && joined == Type::Complex {
            return Err(Fault::mistyped(factor.span, "complex numbers have no remainder")
                .hint("take `complex:re[z]`"));
        }
        if joined != ty && *scale == Scale::Times {
            factors = factors.into_iter().map(|expr| Typed { expr, ty }.widened(joined)).collect();
        }
        let next = typed.widened(joined);
        if *scale == Scale::Times {
            factors.push(next);
        } else {
            let op = if *scale == Scale::Divide { Op::Div } else { Op::Rem };
            factors = vec![Expr::Call(op, vec![Typed { expr: pack(factors), ty }.widened(joined), next])];
        }
        ty = joined;
    }
    Ok(Typed { expr: pack(factors), ty })
}

fn or_else(written: &[draft::Expr], typed: Vec<Typed>) -> Result<Typed> {
    let mut ty = typed[0].ty;
    for (part, written) in typed.iter().zip(written) {
        ty = ty.join(part.ty).ok_or_else(|| misfit("the left of `orelse`", ty, part.ty, written.span))?;
    }
    Ok(Typed { expr: Expr::OrElse(typed.into_iter().map(|part| part.widened(ty)).collect()), ty })
}
