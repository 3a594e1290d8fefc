//! From a draft to an [`ir::Rule`], once the predicates' types are settled. Whatever passes upholds
//! the invariants of `ir`.

use std::sync::Arc;

use super::coerce::{Typed, present};
use super::draft::{self, Draft, ExprKind, Role};
use super::infer::Typing;
use super::lower::{self, Helpers, Pending, name_results};
use super::predicates::{PredId, Predicates};
use super::typed::{CONVERT, Typer, fitted, unordered};
use super::untangle::untangle;
use crate::diagnostic::Kind;
use crate::fault::{Fault, Result};
use crate::ir::{
    self, Aggregator, Atom, Cmp, Const, Expr, Fold, Head, Literal, Op, Origin, Source, Span, Term, Type, Var,
    VarInfo,
};
use crate::program::QUERY;

/// A type for every variable. With all the columns that it reads typed, one that has none is unbound.
pub(super) fn typing<'a>(draft: &'a Draft, predicates: &'a Predicates) -> Result<Typing<'a>> {
    let typing = Typing::of(draft, predicates);
    let untyped = (0..draft.vars.len()).filter(|&index| typing.types[index].is_none());
    let untyped: Vec<Var> = untyped.map(|index| Var(index as u32)).collect();
    if untyped.is_empty() { Ok(typing) } else { Err(unbound(draft, &typing, &untyped)) }
}

/// The rules that it needs beside itself go to `helpers`.
pub(super) fn rule(
    draft: &Draft,
    predicates: &Predicates,
    source: &Arc<Source>,
    helpers: &mut Helpers,
) -> Result<ir::Rule> {
    let typing = typing(draft, predicates)?;
    let vars = draft.vars.iter().zip(typing.types.iter().flatten());
    let vars = vars.map(|(var, &ty)| VarInfo { name: var.name.clone(), ty }).collect();
    let mut emitter = Emitter { draft, predicates, typing: &typing, vars, inner: Vec::new() };
    for (var, ty) in &draft.assertions {
        let found = emitter.vars[var.node.index()].ty;
        if found != *ty && found != ty.required() {
            return Err(Fault::mistyped(
                var.span,
                format!("this is {}, not {}", found.with_article(), ty.with_article()),
            )
            .hint("a type on the right of `->` must agree with the predicates on the left"));
        }
    }
    for inner in &draft.inner {
        let pending = emitter.inner(inner, helpers.name())?;
        helpers.pending.push(pending);
    }
    let body = emitter.conjunction(&draft.body)?;
    let (fold, head) = (emitter.fold()?, emitter.head()?);
    let origin = Origin { source: source.clone(), span: draft.span };
    let mut rule = ir::Rule { head, fold: fold.plain(), body, vars: emitter.vars, origin };
    let check = |rule: &ir::Rule| match &rule.unbound_vars()[..] {
        [] => Ok(()),
        free => Err(unbound(draft, &typing, free)),
    };
    if let (lower::Fold::Done(Fold::Each), None, true) = (&fold, &draft.order, draft.inner.is_empty()) {
        check(&rule)?;
    } else {
        let whole = |rule: &ir::Rule| {
            let mut whole = rule.clone();
            name_results(&mut whole.head, &fold);
            whole.body.extend(fold.bindings());
            whole
        };
        let free = whole(&rule).unbound_vars();
        bind_by_domains(&mut rule, &free);
        check(&whole(&rule))?;
        helpers.define_inner(&whole(&rule), rule.body.len(), &check)?;
        rule.fold = Fold::Each;
        match &draft.order {
            Some(order) => helpers.order(&mut rule, fold, order, draft.head.pred.is_none())?,
            None => helpers.skip_nulls(&mut rule, fold)?,
        }
    }
    untangle(&mut rule)?;
    Ok(rule)
}

/// In `product{z in D}`, `D` binds `z` where the body does not.
fn bind_by_domains(rule: &mut ir::Rule, free: &[Var]) {
    let Fold::Groups { aggregates, .. } = &rule.fold else { return };
    for aggregate in aggregates {
        let Aggregator::Nested { layers, .. } = &aggregate.aggregator else { continue };
        for (var, domain) in layers.iter().flat_map(|layer| &layer.vars) {
            if let Some(domain) = domain.as_ref().filter(|_| free.binary_search(var).is_ok()) {
                rule.body.push(Literal::Atom(Atom { pred: domain.clone(), args: vec![Term::Var(*var)] }));
            }
        }
    }
}

/// Blames the variable that the others most likely wait for.
fn unbound(draft: &Draft, typing: &Typing, free: &[Var]) -> Fault {
    let assigned = typing.is_assigned();
    let written = free.iter().filter_map(|var| Some((var.index(), draft.vars.get(var.index())?)));
    let blamed = written.min_by_key(|(index, var)| {
        (var.role == Role::Result, assigned[*index], var.name.is_none(), var.span.start)
    });
    let Some((_, var)) = blamed else {
        return Fault::new(Kind::UnboundVariable, draft.span, "nothing binds an argument of this rule");
    };
    let name = var.name.as_deref().unwrap_or("_");
    let hint = if draft.body.is_empty() && draft.vars.len() <= draft.head.args.len() && var.name.is_some() {
        format!("a fact holds values; if this is a string, write `\"{name}\"`")
    } else {
        "bind it by a positive atom, or by `v = expression`, in every branch of a `;`; \
         a negation, a comparison or an `orelse` only tests"
            .to_string()
    };
    Fault::new(Kind::UnboundVariable, var.span, format!("nothing binds `{name}`")).hint(hint)
}

pub(super) fn complex_key(span: Span) -> Fault {
    Fault::mistyped(span, "a complex number can only be a function's value, never a key")
        .hint("use `complex:re[z]` and `complex:im[z]` as keys")
}

pub(super) struct Emitter<'a> {
    pub draft: &'a Draft,
    pub predicates: &'a Predicates,
    typing: &'a Typing<'a>,
    pub vars: Vec<VarInfo>,
    inner: Vec<Typed>,
}

impl Emitter<'_> {
    pub fn typer(&self) -> Typer<'_> {
        Typer { predicates: self.predicates, vars: &self.vars, inner: &self.inner }
    }

    pub fn fresh(&mut self, ty: Type) -> Var {
        self.vars.push(VarInfo { name: None, ty });
        Var(self.vars.len() as u32 - 1)
    }

    /// An inner aggregate, which the rest of the rule reads as the function `pred`.
    fn inner(&mut self, inner: &draft::Inner, pred: ir::Pred) -> Result<Pending> {
        self.refuse_complex(inner.shared.iter().copied(), complex_key)?;
        let (body, folded) = (self.conjunction(&inner.body)?, self.aggregate(&inner.aggregate)?);
        let (ty, is_sum) = (self.vars[folded.named.index()].ty, inner.aggregate.aggregator.is_sum());
        // A recursion by steps has its step first.
        let mut step = Vec::new();
        self.draft.head.args.iter().take(1).for_each(|arg| arg.for_each_var(&mut |var| step.push(var)));
        let mut shared = inner.shared.clone();
        shared.sort_by_key(|var| !step.contains(var));
        let found =
            Expr::Lookup { pred: pred.clone(), keys: shared.iter().copied().map(Expr::Var).collect(), ty };
        let expr = match Const::Int(0).converted(ty).filter(|_| is_sum).map(Expr::Const) {
            // `orelse` would replace a null too.
            Some(zero) if ty.is_optional() => {
                Expr::Call(Op::If(Cmp::Eq), vec![found.clone(), found.clone(), found, zero])
            }
            Some(zero) => Expr::OrElse(vec![found, zero]),
            None => found,
        };
        self.inner.push(Typed { expr, ty });
        Ok(Pending { pred, shared, body, folded, is_sum })
    }

    fn conjunction(&mut self, literals: &[draft::Literal]) -> Result<Vec<Literal>> {
        let mut out = Vec::with_capacity(literals.len());
        for literal in literals {
            match literal {
                draft::Literal::Atom(pred, args) => self.atom(*pred, args, &mut out)?,
                draft::Literal::Range(args) => self.range(args, &mut out)?,
                draft::Literal::Compare(cmp, left, right) => self.comparison(*cmp, left, right, &mut out)?,
                draft::Literal::Not(inner) => out.push(Literal::Not(self.conjunction(inner)?)),
                draft::Literal::Or(branches) => {
                    let mut emitted = Vec::with_capacity(branches.len());
                    for branch in branches {
                        emitted.push(self.conjunction(branch)?);
                    }
                    out.push(Literal::Or(emitted));
                }
            }
        }
        Ok(out)
    }

    fn comparison(
        &self,
        cmp: Cmp,
        left: &draft::Expr,
        right: &draft::Expr,
        out: &mut Vec<Literal>,
    ) -> Result<()> {
        let [left, right] = self.typer().sides(cmp, left, right)?;
        // Between a required variable and an optional one, either may be the first to be known.
        for (side, other) in [(&left, &right), (&right, &left)] {
            if let (Cmp::Eq, Expr::Call(Op::Present, args)) = (cmp, side)
                && let [required @ Expr::Var(_)] = &args[..]
            {
                out.push(Literal::Compare(
                    cmp,
                    required.clone(),
                    Expr::Call(Op::Required, vec![other.clone()]),
                ));
            }
        }
        out.push(Literal::Compare(cmp, left, right));
        Ok(())
    }

    fn atom(&mut self, pred: PredId, written: &[draft::Expr], out: &mut Vec<Literal>) -> Result<()> {
        let predicate = &self.predicates[pred];
        let mut args = Vec::with_capacity(written.len());
        for (column, arg) in written.iter().enumerate() {
            let ty = self.typer().column_type(pred, column);
            let is_value = predicate.is_function && column + 1 == written.len();
            args.push(self.argument(arg, ty, is_value, &|| predicate.describe(column), out)?);
        }
        out.push(Literal::Atom(Atom { pred: predicate.name.clone().into(), args }));
        Ok(())
    }

    fn range(&mut self, args: &[draft::Expr], out: &mut Vec<Literal>) -> Result<()> {
        let place = || "each column of `int:range`".to_string();
        let bound = |index: usize| self.typer().sought(&args[index], Type::Int, &place);
        let (low, high, step) = (bound(0)?, bound(1)?, bound(2)?);
        let var = match self.argument(&args[3], Type::Int, false, &place, out)? {
            Term::Var(var) => var,
            Term::Const(value) => self.equal_to(Typed::constant(value), Type::Int, args[3].span, out)?,
        };
        out.push(Literal::Range { low, high, step, var });
        Ok(())
    }

    /// A term for a column of type `ty`. A function's value is compared, so there the column may widen.
    fn argument(
        &mut self,
        arg: &draft::Expr,
        ty: Type,
        is_value: bool,
        place: &dyn Fn() -> String,
        out: &mut Vec<Literal>,
    ) -> Result<Term> {
        let typed = self.typer().meeting(arg, ty)?;
        if let Expr::Var(var) = typed.expr
            && typed.ty != ty
            && typed.ty.required() == ty.required()
            && typed.ty != Type::NULL
        {
            return Ok(Term::Var(self.counterpart(var, ty, out)));
        }
        if let ExprKind::Var(var) = arg.node
            && typed.ty != ty
        {
            let name = self.vars[var.index()].name.as_deref().unwrap_or("_");
            let (here, elsewhere) = (ty.with_article(), typed.ty.with_article());
            return Err(Fault::mistyped(
                arg.span,
                format!("`{name}` is {elsewhere} elsewhere, but {} is {here}", place()),
            )
            .hint(if ty.join(typed.ty).is_some() {
                "use two variables, and compare them with `=`"
            } else {
                CONVERT
            }));
        }
        let typed = if ty.is_optional() || typed.ty == Type::NULL { typed } else { typed.required() };
        if is_value && ty != typed.ty && ty.widens_to(typed.ty) {
            return self.equal_to(typed, ty, arg.span, out).map(Term::Var);
        }
        Ok(match fitted(typed, ty, arg.span, place)? {
            Expr::Var(var) => Term::Var(var),
            Expr::Const(value) => Term::Const(value),
            expr => Term::Var(self.equal_to(Typed { expr, ty }, ty, arg.span, out)?),
        })
    }

    /// A new variable that is equal to `var`, for a column of type `ty`. Of the two types just one is optional.
    fn counterpart(&mut self, var: Var, ty: Type, out: &mut Vec<Literal>) -> Var {
        let own = self.fresh(ty);
        let [required, optional] = if ty.is_optional() { [var, own] } else { [own, var] }.map(Expr::Var);
        if !ty.is_optional() || self.typing.has_other_source(var) {
            out.push(Literal::Compare(Cmp::Eq, optional.clone(), present(required.clone())));
        }
        out.push(Literal::Compare(Cmp::Eq, required, Expr::Call(Op::Required, vec![optional])));
        own
    }

    /// A new variable of type `ty`, which a new literal makes equal to `value`. That has the same or a wider type.
    fn equal_to(&mut self, value: Typed, ty: Type, span: Span, out: &mut Vec<Literal>) -> Result<Var> {
        let var = self.fresh(ty);
        out.push(Literal::Compare(
            Cmp::Eq,
            Typed { expr: Expr::Var(var), ty }.to(value.ty, span)?,
            value.expr,
        ));
        Ok(var)
    }

    fn head(&self) -> Result<Head> {
        let head = &self.draft.head;
        let mut args = Vec::with_capacity(head.args.len());
        for (column, arg) in head.args.iter().enumerate() {
            args.push(match head.pred {
                Some(pred) => self.typer().in_column(arg, pred, column)?,
                None => {
                    let typed = self.typer().expr(arg)?;
                    if typed.ty == Type::Complex && head.is_function && column + 1 < head.args.len() {
                        return Err(complex_key(arg.span));
                    }
                    typed.expr
                }
            });
        }
        let is_function = match head.pred.map(|pred| &self.predicates[pred]) {
            Some(pred) => pred.is_function && args.len() == pred.types.len(),
            None => head.is_function,
        };
        if let Some(order) = &self.draft.order {
            for key in &order.extra {
                args.push(self.typer().expr(key)?.expr);
            }
            if args.iter().any(|arg| arg.ty(&self.vars) == Type::Complex) {
                return Err(unordered(self.draft.span));
            }
        }
        let pred = head.pred.map_or(QUERY.into(), |pred| self.predicates[pred].name.clone().into());
        Ok(Head { pred, args, is_function, combine: head.combine })
    }
}
