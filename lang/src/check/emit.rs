//! From a draft to an [`ir::Rule`], once the predicates' types are settled. Whatever passes upholds
//! the invariants of `ir`.

use std::sync::Arc;

use super::coerce::{Typed, misfit};
use super::draft::{self, Draft, ExprKind, Role};
use super::infer::Typing;
use super::predicates::{PredId, Predicates};
use super::typed::{CONVERT, Typer, fitted};
use super::untangle::untangle;
use crate::diagnostic::Kind;
use crate::fault::{Fault, Result};
use crate::ir::{
    self, Aggregate, Aggregator, Atom, Cmp, Expr, Fold, Head, Layer, Literal, Origin, Source, Span, Term,
    Type, Var, VarInfo,
};
use crate::program::QUERY;

/// A type for every variable. With all the columns that it reads typed, one that has none is unbound.
pub(super) fn typing<'a>(draft: &'a Draft, predicates: &'a Predicates) -> Result<Typing<'a>> {
    let typing = Typing::of(draft, predicates);
    let untyped = (0..draft.vars.len()).filter(|&index| typing.types[index].is_none());
    let untyped: Vec<Var> = untyped.map(|index| Var(index as u32)).collect();
    if untyped.is_empty() { Ok(typing) } else { Err(unbound(draft, &typing, &untyped)) }
}

pub(super) fn rule(draft: &Draft, predicates: &Predicates, source: &Arc<Source>) -> Result<ir::Rule> {
    let typing = typing(draft, predicates)?;
    let vars = draft.vars.iter().zip(typing.types.iter().flatten());
    let vars = vars.map(|(var, &ty)| VarInfo { name: var.name.clone(), ty }).collect();
    let mut emitter = Emitter { draft, predicates, vars };
    for (var, ty) in &draft.assertions {
        let found = emitter.vars[var.node.index()].ty;
        if found != *ty {
            return Err(Fault::mistyped(
                var.span,
                format!("this is {}, not {}", found.with_article(), ty.with_article()),
            )
            .hint("a type on the right of `->` must agree with the predicates on the left"));
        }
    }
    let body = emitter.conjunction(&draft.body)?;
    let (fold, head) = (emitter.fold()?, emitter.head()?);
    let origin = Origin { source: source.clone(), span: draft.span };
    let mut rule = ir::Rule { head, fold, body, vars: emitter.vars, origin };

    let mut free = rule.unbound_vars();
    if !free.is_empty() {
        bind_by_domains(&mut rule, &free);
        free = rule.unbound_vars();
    }
    if !free.is_empty() {
        return Err(unbound(draft, &typing, &free));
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

pub(super) fn unordered(span: Span) -> Fault {
    Fault::mistyped(span, "complex numbers have no order").hint("compare `complex:abs[z]` or `complex:re[z]`")
}

struct Emitter<'a> {
    draft: &'a Draft,
    predicates: &'a Predicates,
    vars: Vec<VarInfo>,
}

impl Emitter<'_> {
    fn typer(&self) -> Typer<'_> {
        Typer { predicates: self.predicates, vars: &self.vars, inner: &[] }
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
        if is_value && ty != typed.ty && ty.widens_to(typed.ty) {
            return self.equal_to(typed, ty, arg.span, out).map(Term::Var);
        }
        Ok(match fitted(typed, ty, arg.span, place)? {
            Expr::Var(var) => Term::Var(var),
            Expr::Const(value) => Term::Const(value),
            expr => Term::Var(self.equal_to(Typed { expr, ty }, ty, arg.span, out)?),
        })
    }

    /// A new variable of type `ty`, which a new literal makes equal to `value`. That has the same or a wider type.
    fn equal_to(&mut self, value: Typed, ty: Type, span: Span, out: &mut Vec<Literal>) -> Result<Var> {
        let var = Var(self.vars.len() as u32);
        self.vars.push(VarInfo { name: None, ty });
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
        let (pred, is_function) = match head.pred.map(|pred| &self.predicates[pred]) {
            Some(pred) => (pred.name.clone().into(), pred.is_function && args.len() == pred.types.len()),
            None => (QUERY.into(), head.is_function),
        };
        Ok(Head { pred, args, is_function, combine: head.combine })
    }

    fn refuse_complex(&self, mut vars: impl Iterator<Item = Var>, fault: fn(Span) -> Fault) -> Result<()> {
        let found = vars.find(|var| self.vars[var.index()].ty == Type::Complex);
        found.map_or(Ok(()), |var| Err(fault(self.draft.vars[var.index()].span)))
    }

    fn fold(&self) -> Result<Fold> {
        Ok(match &self.draft.fold {
            draft::Fold::Each => Fold::Each,
            draft::Fold::Groups { keys, aggregates, zero_if_empty } => {
                self.refuse_complex(keys.iter().copied(), complex_key)?;
                let aggregates =
                    aggregates.iter().map(|aggregate| self.aggregate(aggregate)).collect::<Result<_>>()?;
                Fold::Groups { keys: keys.clone(), aggregates, zero_if_empty: *zero_if_empty }
            }
            draft::Fold::Sort { keys, index, by } => {
                self.refuse_complex(keys.iter().copied(), complex_key)?;
                self.refuse_complex(by.iter().map(|(var, _)| *var), unordered)?;
                Fold::Sort { keys: keys.clone(), index: *index, by: by.clone(), cut: None }
            }
        })
    }

    fn aggregate(&self, aggregate: &draft::Aggregate) -> Result<Aggregate> {
        let result = aggregate.result;
        let aggregator = match &aggregate.aggregator {
            draft::Aggregator::CountDistinct(vars) => {
                self.refuse_complex(vars.iter().copied(), complex_key)?;
                Aggregator::CountDistinct(vars.clone())
            }
            draft::Aggregator::Statistic(statistic, expr) => {
                let typed = self.typer().expr(expr)?;
                check_folds(
                    statistic.name(),
                    statistic.takes().gives(typed.ty).is_some(),
                    typed.ty,
                    expr.span,
                )?;
                Aggregator::Statistic(statistic.clone(), typed.expr)
            }
            draft::Aggregator::Nested(written, expr) => {
                let typed = self.typer().expr(expr)?;
                let layers = written
                    .iter()
                    .map(|layer| self.layer(layer, typed.ty, expr.span))
                    .collect::<Result<_>>()?;
                Aggregator::Nested { layers, expr: typed.to(self.vars[result.index()].ty, expr.span)? }
            }
        };
        Ok(Aggregate { result, aggregator })
    }

    fn layer(&self, layer: &draft::Layer, ty: Type, span: Span) -> Result<Layer> {
        let fits = layer.op.takes().gives(ty).is_some();
        check_folds(
            self.draft.head.combine.map_or(layer.op.name(), |combine| combine.symbol()),
            fits,
            ty,
            span,
        )?;
        self.refuse_complex(layer.vars.iter().map(|(var, _)| var.node), complex_key)?;
        let mut vars = Vec::with_capacity(layer.vars.len());
        for (var, domain) in &layer.vars {
            if let Some(domain) = *domain {
                let (wanted, found) = (self.typer().column_type(domain, 0), self.vars[var.node.index()].ty);
                if wanted != found {
                    return Err(misfit(&self.predicates[domain].describe(0), wanted, found, var.span));
                }
            }
            vars.push((var.node, domain.map(|domain| self.predicates[domain].name.clone().into())));
        }
        Ok(Layer { op: layer.op, vars })
    }
}

fn check_folds(aggregator: &str, fits: bool, ty: Type, span: Span) -> Result<()> {
    if fits {
        return Ok(());
    }
    Err(Fault::mistyped(span, format!("`{aggregator}` cannot take {}", ty.with_article())).hint(match ty {
        Type::Complex => "take `complex:abs[z]` or `complex:re[z]`",
        Type::String => "it takes numbers; `string:float:convert[s]` reads one from a string",
        _ => "it takes numbers; `count()` counts bindings",
    }))
}
