//! Drafted expressions to typed ones, with every widening spelled out. Type errors in them are found here.

use super::coerce::{Nulls, Typed, common, constant, is_spelling, misfit};
use super::draft::{self, ExprKind};
use super::predicates::{PredId, Predicates};
use crate::calendar::{self, Unit};
use crate::decimal::MAX_PLACES;
use crate::fault::{Fault, Result};
use crate::ir::{Builtin, Cmp, Const, Expr, Op, Param, Pred, Sign, Span, Type, VarInfo};
use crate::syntax::tree::Scale;

pub(super) const CONVERT: &str =
    "convert one of them, as in `string:int:convert[s]` or `int:string:convert[n]`";

pub(super) fn unordered(span: Span) -> Fault {
    Fault::mistyped(span, "complex numbers have no order").hint("compare `complex:abs[z]` or `complex:re[z]`")
}

#[derive(Clone, Copy)]
pub(super) struct Typer<'a> {
    pub predicates: &'a Predicates,
    pub vars: &'a [VarInfo],
    /// For each inner aggregate of the rule, the expression that reads its result.
    pub inner: &'a [Typed],
}

pub(super) fn is_decimal(ty: Type) -> bool {
    matches!(ty.required(), Type::Decimal(_))
}

/// The type of `a * b`, `a / b` or `a % b`. A product's places may come to more than a decimal has.
pub(super) fn product_type(a: Type, scale: Scale, b: Type) -> Option<Type> {
    let joined = a.join(b)?;
    let ty = match scale {
        Scale::Times if is_decimal(joined) => Type::Decimal((a.places() + b.places()).min(MAX_PLACES + 1)),
        Scale::Divide if is_decimal(joined) => Type::Float,
        _ => joined,
    };
    Some(if joined.is_optional() { ty.optional() } else { ty })
}

/// The type of a call, given those of its arguments as far as they are known.
pub(super) fn call_type(builtin: &Builtin, args: &[draft::Expr], types: &[Option<Type>]) -> Option<Type> {
    let last = args.len() - 1;
    let places = if let ExprKind::Const(Const::Int(places)) = args[last].node { places } else { 0 };
    let ty = match (builtin.param(last), types[last]) {
        // A column that has had only null so far may yet get any type.
        (Param::Any, Some(Type::NULL)) if builtin.op == Op::Required => return None,
        (Param::Any, own) => own?,
        (param, own) => param.ty().unwrap_or(Type::Decimal(own.map_or(0, Type::places))),
    };
    let result = builtin.op.result(&|| ty, places.clamp(0, MAX_PLACES.into()) as u8);
    let is_lifted = !matches!(builtin.params[0], Param::Any | Param::Several);
    Some(if is_lifted && types.iter().flatten().any(|ty| ty.is_optional()) {
        result.optional()
    } else {
        result
    })
}

impl Typer<'_> {
    pub fn column_type(self, pred: PredId, column: usize) -> Type {
        self.predicates[pred].types[column].expect("a rule is emitted only once its predicates have types")
    }

    /// An expression widened to fill a predicate's column.
    pub fn in_column(self, expr: &draft::Expr, pred: PredId, column: usize) -> Result<Expr> {
        let ty = self.column_type(pred, column);
        fitted(self.meeting(expr, ty)?, ty, expr.span, &|| self.predicates[pred].describe(column))
    }

    /// An expression that is only looked for in a column of type `ty`. If that has no null, a null has no value.
    pub fn sought(self, expr: &draft::Expr, ty: Type, place: &dyn Fn() -> String) -> Result<Expr> {
        let typed = self.meeting(expr, ty)?;
        let is_kept = ty.is_optional() || typed.ty == Type::NULL;
        fitted(if is_kept { typed } else { typed.required() }, ty, expr.span, place)
    }

    pub fn expr(self, expr: &draft::Expr) -> Result<Typed> {
        self.exactly(expr, false)
    }

    /// An expression that meets a value of type `other`.
    pub fn meeting(self, expr: &draft::Expr, other: Type) -> Result<Typed> {
        self.exactly(expr, is_decimal(other) && expr.is_literal())
    }

    /// With `is_exact`, its number literals are decimals.
    fn exactly(self, expr: &draft::Expr, is_exact: bool) -> Result<Typed> {
        match &expr.node {
            ExprKind::Var(var) | ExprKind::Value(var) => {
                Ok(Typed { expr: Expr::Var(*var), ty: self.vars[var.index()].ty })
            }
            ExprKind::Const(value) => Ok(Typed::constant(value.clone())),
            ExprKind::Number(number) => Ok(Typed::constant(number.value(is_exact))),
            ExprKind::Sum(terms) => {
                let typed = self.each(terms.iter().map(|(_, term)| term), is_exact);
                typed.and_then(|typed| lifted(typed, expr.span, |typed| sum(terms, typed)))
            }
            ExprKind::Product(factors) => {
                let typed = self.each(factors.iter().map(|(_, factor)| factor), is_exact);
                typed.and_then(|typed| lifted(typed, expr.span, |typed| product(factors, typed)))
            }
            ExprKind::OrElse(parts) => {
                self.each(parts.iter(), is_exact).and_then(|typed| or_else(parts, typed))
            }
            ExprKind::If(cmp, parts) => self.choice(*cmp, parts, is_exact),
            ExprKind::Call(builtin, args) => self.call(builtin, args, expr.span),
            ExprKind::Lookup(pred, keys) => self.lookup(*pred, keys),
            ExprKind::Inner(index, _) => Ok(self.inner[*index].clone()),
        }
    }

    /// Expressions that meet each other.
    fn each<'e>(
        self,
        parts: impl Iterator<Item = &'e draft::Expr> + Clone,
        is_exact: bool,
    ) -> Result<Vec<Typed>> {
        let mut typed = Vec::with_capacity(parts.size_hint().0);
        for part in parts.clone() {
            typed.push(self.exactly(part, is_exact)?);
        }
        if !is_exact && typed.iter().any(|part| is_decimal(part.ty)) {
            for (typed, part) in typed.iter_mut().zip(parts).filter(|(_, part)| part.is_literal()) {
                *typed = self.exactly(part, true)?;
            }
        }
        Ok(typed)
    }

    /// The two sides of a comparison, in one type. Only `=` and `!=` are left with optional ones.
    pub fn sides(self, cmp: Cmp, left: &draft::Expr, right: &draft::Expr) -> Result<[Expr; 2]> {
        let span = left.span.to(right.span);
        let typed = self.each([left, right].into_iter(), false)?;
        let [left, right] = [typed[0].clone(), typed[1].clone()];
        let Some(mut ty) = common(left.ty, right.ty) else {
            let message =
                format!("{} cannot be compared with {}", left.ty.with_article(), right.ty.with_article());
            return Err(Fault::mistyped(span, message).hint(CONVERT));
        };
        let has_time = |side: &Typed| match &side.expr {
            Expr::Const(Const::String(text)) => calendar::parse_date(text).is_none(),
            _ => false,
        };
        if ty.required() == Type::Date && (has_time(&left) || has_time(&right)) {
            ty = ty.join(Type::DateTime).unwrap_or(ty);
        }
        // Such a side can be solved for, or looked up by.
        let is_plain = |side: &Typed| side.expr.var().is_some() && side.ty == ty;
        let keeps_null = match cmp {
            Cmp::Ne => true,
            Cmp::Eq => left.ty.is_optional() && right.ty.is_optional() || is_plain(&left) || is_plain(&right),
            _ if ty == Type::Complex => return Err(unordered(span)),
            _ => false,
        };
        let mut sides = [left, right];
        if ty.is_optional() && !keeps_null {
            for side in &mut sides {
                let own = if side.ty == Type::NULL { ty } else { side.ty };
                *side = Typed { expr: side.clone().to(own, span)?, ty: own }.required();
            }
            ty = ty.required();
        }
        let is_plain = |side: &Typed| side.expr.var().is_some() && side.ty == ty;
        let is_simple = |side: &Typed| cmp == Cmp::Eq || matches!(side.expr, Expr::Var(_) | Expr::Const(_));
        let [left, right] = sides;
        match ty {
            Type::Decimal(places)
                if !(is_plain(&left) && is_simple(&right) || is_plain(&right) && is_simple(&left)) =>
            {
                Ok([left.units(places), right.units(places)])
            }
            _ => Ok([left.to(ty, span)?, right.to(ty, span)?]),
        }
    }

    /// `parts` are the two sides of the condition, and the two results.
    fn choice(self, cmp: Cmp, parts: &[draft::Expr], is_exact: bool) -> Result<Typed> {
        let mut args = Vec::from(self.sides(cmp, &parts[0], &parts[1])?);
        let results = self.each(parts[2..].iter(), is_exact)?;
        let (first, second) = (results[0].ty, results[1].ty);
        let ty =
            common(first, second).ok_or_else(|| misfit("the `then` side", first, second, parts[3].span))?;
        for (result, written) in results.into_iter().zip(&parts[2..]) {
            args.push(result.to(ty, written.span)?);
        }
        Ok(Typed { expr: Expr::Call(Op::If(cmp), args), ty })
    }

    fn call(self, builtin: &Builtin, written: &[draft::Expr], span: Span) -> Result<Typed> {
        let mut typed = Vec::with_capacity(written.len());
        for (index, arg) in written.iter().enumerate() {
            typed.push(self.exactly(arg, builtin.param(index) == Param::Decimal && arg.is_literal())?);
        }
        match builtin.op {
            Op::Required => Ok(typed.remove(0).required()),
            Op::Present => {
                let ty = typed[0].ty.optional();
                Ok(Typed { expr: typed.remove(0).to(ty, span)?, ty })
            }
            Op::Hash => {
                let args = typed.into_iter().map(|arg| arg.expr).collect();
                Ok(Typed { expr: Expr::Call(Op::Hash, args), ty: Type::Int })
            }
            _ => lifted(typed, span, |typed| call(builtin, written, typed)),
        }
    }

    fn lookup(self, pred: PredId, written: &[draft::Expr]) -> Result<Typed> {
        let mut keys = Vec::with_capacity(written.len());
        for (column, key) in written.iter().enumerate() {
            keys.push(
                self.sought(key, self.column_type(pred, column), &|| self.predicates[pred].describe(column))?,
            );
        }
        let ty = self.column_type(pred, keys.len());
        Ok(Typed {
            expr: Expr::Lookup { pred: Pred::Named(self.predicates[pred].name.clone()), keys, ty },
            ty,
        })
    }
}

/// The same value in a wider type, or a constant in a type that it spells.
pub(super) fn fitted(typed: Typed, ty: Type, span: Span, place: &dyn Fn() -> String) -> Result<Expr> {
    match &typed.expr {
        Expr::Const(value) if is_spelling(typed.ty, ty) => constant(value, ty, span).map(Expr::Const),
        _ if typed.ty.widens_to(ty) => typed.to(ty, span),
        _ => Err(misfit(&place(), ty, typed.ty, span)),
    }
}

/// An operation that gives null if an operand is.
fn lifted(typed: Vec<Typed>, span: Span, apply: impl FnOnce(Vec<Typed>) -> Result<Typed>) -> Result<Typed> {
    let mut nulls = Nulls::default();
    let result = apply(typed.into_iter().map(|operand| nulls.take(operand)).collect())?;
    nulls.give(result, span)
}

fn call(builtin: &Builtin, written: &[draft::Expr], typed: Vec<Typed>) -> Result<Typed> {
    let suits = |other: &&Builtin| other.takes(typed.len()) && other.params[0].is(typed[0].ty);
    let builtin = Builtin::named(builtin.name).find(suits).unwrap_or(builtin);
    let types: Vec<Option<Type>> = typed.iter().map(|arg| Some(arg.ty)).collect();
    let ty = call_type(builtin, written, &types).expect("every argument has a type");
    let mut args = Vec::with_capacity(written.len());
    for ((arg, written), &param) in typed.into_iter().zip(written).zip(builtin.params) {
        args.push(argument(builtin, param, arg, written.span)?);
    }
    let expr = match (builtin.op, &args[..]) {
        // A complex, a date and a decimal have no literal but these.
        (Op::MakeComplex, [Expr::Const(Const::Float(re)), Expr::Const(Const::Float(im))]) => {
            Expr::Const(Const::Complex(*re, *im))
        }
        (Op::ParseDate | Op::ParseDateTime, [Expr::Const(text)]) if let Some(time) = text.converted(ty) => {
            Expr::Const(time)
        }
        (Op::Scaled, _) => Typed::scaled(args.remove(0), ty.places()).expr,
        (Op::Units, [Expr::Call(Op::Scaled, inner)]) => inner[0].clone(),
        (Op::MakeComplex, [re, Expr::Const(Const::Float(0.0))]) => {
            Expr::Call(Op::ToComplex, vec![re.clone()])
        }
        _ => Expr::Call(builtin.op, args),
    };
    Ok(Typed { expr, ty })
}

fn argument(builtin: &Builtin, param: Param, arg: Typed, span: Span) -> Result<Expr> {
    let place = || format!("this argument of `{}`", builtin.name);
    let ty = param.ty().unwrap_or(Type::Decimal(arg.ty.places()));
    match (param, &arg.expr) {
        (Param::Places, Expr::Const(Const::Int(places))) if (0..=MAX_PLACES.into()).contains(places) => {}
        (Param::Places, _) => {
            return Err(Fault::mistyped(span, format!("{} is a constant from 0 to {MAX_PLACES}", place()))
                .hint("the places are part of a decimal's type"));
        }
        (Param::Unit, Expr::Const(Const::String(name))) if Unit::named(name).is_none() => {
            let units = calendar::UNITS.map(|(name, _)| name).join(", ");
            return Err(Fault::mistyped(span, format!("`{name}` is no unit of time"))
                .hint(format!("the units are {units}")));
        }
        (Param::Date | Param::DateTime, _) if arg.ty == Type::String => return arg.to(ty, span),
        _ => {}
    }
    fitted(arg, ty, span, &place)
}

fn not_a_number(operator: &str, ty: Type, span: Span) -> Fault {
    let fault = Fault::mistyped(span, format!("`{operator}` cannot take {} here", ty.with_article()));
    fault.hint(match ty {
        Type::Boolean => "arithmetic is for numbers",
        Type::Date | Type::DateTime => "write `date:add[d, 3, \"day\"]` or `date:diff[from, to, \"day\"]`",
        _ => CONVERT,
    })
}

/// A part of a sum or a product in type `ty`: for a decimal, its units.
fn operand(typed: Typed, ty: Type, span: Span) -> Result<Expr> {
    if let Type::Decimal(places) = ty { Ok(typed.units(places)) } else { typed.to(ty, span) }
}

/// The value that such operands come to.
fn result(expr: Expr, ty: Type) -> Typed {
    if let Type::Decimal(places) = ty { Typed::scaled(expr, places) } else { Typed { expr, ty } }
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
            terms = vec![(Sign::Plus, operand(result(pack(terms), ty), joined, written.span)?)];
            ty = joined;
        }
        match operand(term, ty, written.span)? {
            // Int sums are exact in any order, and a flat one shows its unknown.
            Expr::Sum(inner) if ty == Type::Int || is_decimal(ty) || inner.len() == 1 => {
                terms.extend(inner.into_iter().map(|(own, term)| (own.times(*sign), term)));
            }
            term => terms.push((*sign, term)),
        }
    }
    let expr = match ty {
        Type::String => Expr::Call(Op::Concat, terms.into_iter().map(|(_, term)| term).collect()),
        _ => pack(terms),
    };
    Ok(result(expr, ty))
}

/// From the left. Ints and floats widen one by one, so that the product stays a flat list that can be split.
fn product(written: &[(Scale, draft::Expr)], typed: Vec<Typed>) -> Result<Typed> {
    let mut ty = Type::Int;
    let mut factors: Vec<Expr> = Vec::with_capacity(typed.len());
    let pack = |factors: Vec<Expr>| <[_; 1]>::try_from(factors).map_or_else(Expr::Product, |[only]| only);
    for (index, ((scale, factor), typed)) in written.iter().zip(typed).enumerate() {
        let (symbol, span) = (written[index.max(1)].0.symbol(), factor.span);
        let joined =
            product_type(ty, *scale, typed.ty).ok_or_else(|| not_a_number(symbol, typed.ty, span))?;
        if *scale == Scale::Remainder && joined == Type::Complex {
            return Err(
                Fault::mistyped(span, "complex numbers have no remainder").hint("take `complex:re[z]`")
            );
        }
        if joined.places() > MAX_PLACES {
            return Err(Fault::mistyped(span, format!("this product has more than {MAX_PLACES} places"))
                .hint("round a part of it with `decimal:round[x, 2]`"));
        }
        factors = match scale {
            Scale::Times if is_decimal(joined) => {
                let own = typed.ty.places();
                factors.push(typed.units(own));
                factors
            }
            Scale::Times => {
                let mut wide = match joined == ty {
                    true => factors,
                    false if is_decimal(ty) => vec![result(pack(factors), ty).to(joined, span)?],
                    false => {
                        let widened = factors.into_iter().map(|expr| Typed { expr, ty }.to(joined, span));
                        widened.collect::<Result<_>>()?
                    }
                };
                wide.push(typed.to(joined, span)?);
                wide
            }
            Scale::Divide | Scale::Remainder => {
                let op = if *scale == Scale::Divide { Op::Div } else { Op::Rem };
                let left = operand(result(pack(factors), ty), joined, span)?;
                vec![Expr::Call(op, vec![left, operand(typed, joined, span)?])]
            }
        };
        ty = joined;
    }
    Ok(result(pack(factors), ty))
}

/// Only the last choice can leave a null.
fn or_else(written: &[draft::Expr], mut typed: Vec<Typed>) -> Result<Typed> {
    let last = typed.len() - 1;
    typed[..last].iter_mut().for_each(|part| *part = part.clone().required());
    let mut ty = typed[0].ty;
    for (part, written) in typed.iter().zip(written) {
        ty = common(ty, part.ty).ok_or_else(|| misfit("the left of `orelse`", ty, part.ty, written.span))?;
    }
    let choices = typed.into_iter().zip(written).map(|(part, written)| part.to(ty, written.span));
    Ok(Typed { expr: Expr::OrElse(choices.collect::<Result<_>>()?), ty })
}
