//! Typed expressions, and how one becomes another type.
//!
//! Rules compute on no null and no decimal. An operation on optional values becomes
//! `if a is null then null else optional:of[operation(optional:value[a])]`, and one on decimals becomes
//! `decimal:scaled[operation(decimal:units[x])]`. The next operation takes these wrappers off again, so a long
//! expression has them only once, and the planner sees plain arithmetic.

use crate::decimal;
use crate::fault::{Fault, Result};
use crate::ir::{Cmp, Const, Expr, Op, Span, Type};

#[derive(Clone)]
pub(super) struct Typed {
    pub expr: Expr,
    pub ty: Type,
}

/// The type in which two values meet: the wider one, or a date's where the other is a string.
pub(super) fn common(a: Type, b: Type) -> Option<Type> {
    let read = |text: Type, time: Type| {
        let is_read = text.required() == Type::String && time.required().is_time();
        is_read.then(|| if text.is_optional() { time.optional() } else { time })
    };
    a.join(b).or(read(a, b)).or(read(b, a))
}

/// What makes an operation null: it is so if any of its operands is.
#[derive(Default)]
pub(super) struct Nulls {
    /// Whether any operand has an optional type.
    is_optional: bool,
    pub operands: Vec<Typed>,
}

impl Nulls {
    /// An operand in its required type. It has no value where it was null.
    pub fn take(&mut self, typed: Typed) -> Typed {
        if !typed.ty.is_optional() {
            return typed;
        }
        self.is_optional = true;
        let (tested, expr) = match unwrapped(&typed.expr) {
            Some((tested, value)) => (tested, value),
            None => (vec![typed.clone()], Expr::Call(Op::Required, vec![typed.expr])),
        };
        for operand in tested {
            if self.operands.iter().all(|known| known.expr != operand.expr) {
                self.operands.push(operand);
            }
        }
        Typed { expr, ty: typed.ty.required() }
    }

    /// The operation's result, which is null where an operand is.
    pub fn give(self, result: Typed, span: Span) -> Result<Typed> {
        if !self.is_optional {
            return Ok(result);
        }
        if result.ty == Type::Complex {
            return Err(Fault::mistyped(span, "a complex number cannot be null")
                .hint("replace the null with `orelse`, or leave it out with `x is not null`"));
        }
        let ty = result.ty.optional();
        let test = |rest, operand: Typed| {
            Expr::Call(Op::If(Cmp::Eq), vec![operand.expr, Expr::null(operand.ty), Expr::null(ty), rest])
        };
        Ok(Typed { expr: self.operands.into_iter().rev().fold(present(result.expr), test), ty })
    }
}

pub(super) fn present(expr: Expr) -> Expr {
    match expr {
        Expr::Const(value) if value != Const::Int(i64::MAX) => Expr::Const(Const::Present(value.into())),
        expr => Expr::Call(Op::Present, vec![expr]),
    }
}

/// Undoes [`Nulls::give`].
fn unwrapped(expr: &Expr) -> Option<(Vec<Typed>, Expr)> {
    match expr {
        Expr::Const(Const::Present(value)) => Some((Vec::new(), Expr::Const(Const::clone(value)))),
        Expr::Call(Op::Present, args) => Some((Vec::new(), args[0].clone())),
        Expr::Call(Op::If(Cmp::Eq), args) => {
            let [operand, Expr::Const(null @ Const::Null(_)), Expr::Const(Const::Null(_)), rest] = &args[..]
            else {
                return None;
            };
            let (mut tested, value) = unwrapped(rest).filter(|(_, value)| requires(value, operand))?;
            tested.insert(0, Typed { expr: operand.clone(), ty: null.ty() });
            Some((tested, value))
        }
        _ => None,
    }
}

/// Whether an expression has no value where `operand` is null.
fn requires(expr: &Expr, operand: &Expr) -> bool {
    match expr {
        Expr::Call(Op::Required, args) if args[0] == *operand => true,
        Expr::Var(_) | Expr::Const(_) | Expr::OrElse(_) | Expr::Call(Op::If(_), _) => false,
        Expr::Sum(terms) => terms.iter().any(|(_, term)| requires(term, operand)),
        Expr::Product(parts) | Expr::Call(_, parts) | Expr::Lookup { keys: parts, .. } => {
            parts.iter().any(|part| requires(part, operand))
        }
    }
}

impl Typed {
    pub fn constant(value: Const) -> Typed {
        Typed { ty: value.ty(), expr: Expr::Const(value) }
    }

    /// The decimal that has these units.
    pub fn scaled(units: Expr, places: u8) -> Typed {
        let expr = match units {
            Expr::Const(Const::Int(units)) if decimal::rescaled(units.into(), 0, 0).is_some() => {
                Expr::Const(Const::Decimal(units, places))
            }
            units => Expr::Call(Op::Scaled, vec![units, Expr::Const(Const::Int(places.into()))]),
        };
        Typed { expr, ty: Type::Decimal(places) }
    }

    /// The units of an int or a decimal, at no fewer places than its own.
    pub fn units(self, places: u8) -> Expr {
        let factor = decimal::one(places - self.ty.places());
        let own = match self.expr {
            Expr::Const(Const::Decimal(units, _)) => Expr::Const(Const::Int(units)),
            Expr::Call(Op::Scaled, mut args) => args.swap_remove(0),
            int if self.ty == Type::Int => int,
            other => Expr::Call(Op::Units, vec![other]),
        };
        match own {
            own if factor == 1 => own,
            Expr::Const(Const::Int(units)) if let Some(more) = units.checked_mul(factor) => {
                Expr::Const(Const::Int(more))
            }
            own => Expr::Product(vec![own, Expr::Const(Const::Int(factor))]),
        }
    }

    /// The same value in its required type, and none where it is null.
    pub fn required(self) -> Typed {
        Nulls::default().take(self)
    }

    /// The same value in a type that is [common] to it and another. Only a constant can fail to fit.
    pub fn to(self, ty: Type, span: Span) -> Result<Expr> {
        let call = |op, expr| Expr::Call(op, vec![expr]);
        Ok(match (self.ty, ty) {
            (from, to) if from == to => self.expr,
            (Type::NULL, _) if matches!(self.expr, Expr::Var(_) | Expr::Const(_)) => Expr::null(ty),
            (_, Type::Optional(_)) => {
                let mut nulls = Nulls { is_optional: true, operands: Vec::new() };
                let expr = match nulls.take(self.clone()) {
                    _ if self.ty == Type::NULL => call(Op::Required, Expr::null(ty)),
                    value => value.to(ty.required(), span)?,
                };
                nulls.give(Typed { expr, ty: ty.required() }, span)?.expr
            }
            (Type::Int | Type::Decimal(_), Type::Decimal(places)) => {
                Typed::scaled(self.units(places), places).expr
            }
            _ if let Expr::Const(value) = &self.expr => Expr::Const(constant(value, ty, span)?),
            (Type::Float, _) => call(Op::ToComplex, self.expr),
            (_, Type::Complex) => call(Op::ToComplex, self.to(Type::Float, span)?),
            (Type::Int, _) => call(Op::ToFloat, self.expr),
            (Type::Decimal(_), _) => call(Op::DecimalToFloat, self.expr),
            (Type::String, Type::Date) => call(Op::ParseDate, self.expr),
            (Type::String, _) => call(Op::ParseDateTime, self.expr),
            (Type::Date, _) => call(Op::ToDateTime, self.expr),
            (Type::Boolean | Type::Complex | Type::DateTime | Type::Optional(_), _) => {
                return Err(misfit("what it meets", ty, self.ty, span));
            }
        })
    }
}

/// Whether a constant of type `from` may be written for one of type `to`, though some such cannot.
pub(super) fn is_spelling(from: Type, to: Type) -> bool {
    let is_exact = matches!((from, to.required()), (Type::Float | Type::Decimal(_), Type::Decimal(_)));
    is_exact || common(from, to) == Some(to)
}

/// A constant in a type that [its own spells](is_spelling).
pub(super) fn constant(value: &Const, ty: Type, span: Span) -> Result<Const> {
    value.converted(ty).ok_or_else(|| {
        let hint = match ty.required() {
            Type::Date => "a date is a day of the calendar, written `\"2024-01-31\"`".into(),
            Type::DateTime => "a datetime is written `\"2024-01-31T09:30:00\"`".into(),
            Type::Decimal(places) => {
                format!(
                    "it has 18 digits, {places} of them after the point; `decimal:round[x, {places}]` rounds"
                )
            }
            _ => "an optional int holds every int but the greatest".into(),
        };
        Fault::mistyped(span, format!("{} is no {ty}", value.plain())).hint(hint)
    })
}

/// "`place` is an int, but this is a string".
pub(super) fn misfit(place: &str, wanted: Type, found: Type, span: Span) -> Fault {
    let message = format!("{place} is {}, but this is {}", wanted.with_article(), found.with_article());
    let convert = format!("{}:{}:convert", found.name(), wanted.name());
    Fault::mistyped(span, message).hint(match (found.required(), wanted.required()) {
        _ if found.is_optional() && found.widens_to(wanted.optional()) => format!(
            "declare it `{}?`, replace the null with `orelse`, or leave it out with `x is not null`",
            wanted.name()
        ),
        (Type::Float, Type::Int) => {
            "a float never narrows by itself; `float:int:convert[x]` truncates it".into()
        }
        (Type::Float | Type::Decimal(_), Type::Decimal(places)) => {
            format!("no places are dropped in silence; `decimal:round[x, {places}]` rounds it")
        }
        (Type::Complex, Type::Int | Type::Float) => "take `complex:re[z]` or `complex:abs[z]`".into(),
        _ if crate::ir::Builtin::named(&convert).next().is_some() => {
            format!("convert it with `{convert}[x]`")
        }
        _ => format!("give it {}", wanted.with_article()),
    })
}
