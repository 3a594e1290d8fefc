//! Types a draft's fold. Each aggregate comes out over required values, and a sum of decimals as one of ints.

use super::coerce::{Nulls, Typed, misfit};
use super::draft;
use super::emit::{Emitter, complex_key};
use super::lower::{Fold, Folded};
use super::typed::unordered;
use crate::decimal;
use crate::fault::{Fault, Result};
use crate::ir::{
    Aggregate, Aggregator, Cmp, Const, Expr, Layer, Literal, Op, Operator, Span, Statistic, Takes, Type, Var,
};

impl Emitter<'_> {
    pub fn refuse_complex(
        &self,
        mut vars: impl Iterator<Item = Var>,
        fault: fn(Span) -> Fault,
    ) -> Result<()> {
        let found = vars.find(|var| self.vars[var.index()].ty == Type::Complex);
        found.map_or(Ok(()), |var| Err(fault(self.draft.vars[var.index()].span)))
    }

    pub fn fold(&mut self) -> Result<Fold> {
        Ok(match &self.draft.fold {
            draft::Fold::Each => Fold::Done(crate::ir::Fold::Each),
            draft::Fold::Groups { keys, aggregates, zero_if_empty } => {
                self.refuse_complex(keys.iter().copied(), complex_key)?;
                let aggregates =
                    aggregates.iter().map(|aggregate| self.aggregate(aggregate)).collect::<Result<_>>()?;
                Fold::Groups { keys: keys.clone(), aggregates, zero_if_empty: *zero_if_empty }
            }
            draft::Fold::Sort { keys, index, by } => {
                self.refuse_complex(keys.iter().copied(), complex_key)?;
                self.refuse_complex(by.iter().map(|(var, _)| *var), unordered)?;
                Fold::Done(crate::ir::Fold::Sort {
                    keys: keys.clone(),
                    index: *index,
                    by: by.clone(),
                    cut: None,
                })
            }
        })
    }

    pub fn aggregate(&mut self, written: &draft::Aggregate) -> Result<Folded> {
        let (named, mut nulls) = (written.result, Nulls::default());
        let (mut result, mut value, mut whole, mut bindings) = (named, None, None, Vec::new());
        let ty = self.vars[named.index()].ty;
        if ty.is_optional() {
            result = self.fresh(ty.required());
        }
        let mut operand = |this: &Self, expr: &draft::Expr| {
            this.typer()
                .expr(expr)
                .inspect(|typed| whole = Some(typed.clone()))
                .map(|typed| nulls.take(typed))
        };
        let aggregator = match &written.aggregator {
            draft::Aggregator::Count(counted) => {
                let [zero, one] = [0, 1].map(|int| Expr::Const(Const::Int(int)));
                let expr = match counted.map(|var| (var, self.vars[var.index()].ty)) {
                    Some((var, ty)) if ty.is_optional() => {
                        Expr::Call(Op::If(Cmp::Eq), vec![Expr::Var(var), Expr::null(ty), zero, one])
                    }
                    _ => one,
                };
                Aggregator::Nested { layers: vec![Layer { op: Operator::Total, vars: Vec::new() }], expr }
            }
            draft::Aggregator::CountDistinct(vars) => {
                self.refuse_complex(vars.iter().copied(), complex_key)?;
                let mut vars = vars.clone();
                for var in &mut vars {
                    let value = nulls.take(Typed { expr: Expr::Var(*var), ty: self.vars[var.index()].ty });
                    if value.expr.var().is_none() {
                        *var = self.fresh(value.ty);
                        bindings.push(Literal::Compare(Cmp::Eq, Expr::Var(*var), value.expr));
                    }
                }
                result = if bindings.is_empty() { named } else { self.fresh(Type::Int) };
                Aggregator::CountDistinct(vars)
            }
            draft::Aggregator::Statistic(statistic, expr) => {
                let typed = operand(self, expr)?;
                let gives = check_takes(statistic.name(), statistic.takes(), typed.ty, expr.span)?;
                let expr = match (statistic, typed.ty) {
                    (Statistic::Avg, Type::Decimal(places)) => {
                        result = self.fresh(Type::Float);
                        let one = Expr::Const(Const::Float(decimal::one(places) as f64));
                        value = Some(Expr::Call(Op::Div, vec![Expr::Var(result), one]));
                        typed.units(places)
                    }
                    (Statistic::Avg, _) => typed.expr,
                    _ => typed.to(gives, expr.span)?,
                };
                Aggregator::Statistic(statistic.clone(), expr)
            }
            draft::Aggregator::Nested(written, expr) => {
                let typed = operand(self, expr)?;
                let layers: Vec<Layer> = written
                    .iter()
                    .map(|layer| self.layer(layer, typed.ty, expr.span))
                    .collect::<Result<_>>()?;
                let expr = match ty.required() {
                    Type::Decimal(places) if layers.iter().any(|layer| layer.op == Operator::Total) => {
                        result = self.fresh(Type::Int);
                        value = Some(Typed::scaled(Expr::Var(result), places).expr);
                        typed.units(places)
                    }
                    wide => typed.to(wide, expr.span)?,
                };
                Aggregator::Nested { layers, expr }
            }
        };
        Ok(Folded {
            aggregate: Aggregate { result, aggregator },
            named,
            value: value.unwrap_or(Expr::Var(result)),
            whole: whole.map(|typed| typed.expr),
            nulls: nulls.operands.into_iter().map(|operand| operand.expr).collect(),
            bindings,
        })
    }

    fn layer(&self, layer: &draft::Layer, ty: Type, span: Span) -> Result<Layer> {
        let name = self.draft.head.combine.filter(|combine| combine.operator() == layer.op);
        check_takes(name.map_or(layer.op.name(), |combine| combine.symbol()), layer.op.takes(), ty, span)?;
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

/// The type of the result.
fn check_takes(aggregator: &str, takes: Takes, ty: Type, span: Span) -> Result<Type> {
    takes.gives(ty).ok_or_else(|| {
        Fault::mistyped(span, format!("`{aggregator}` cannot take {}", ty.with_article())).hint(match ty {
            _ if takes == Takes::Strings => "it takes strings; `int:string:convert[n]` makes one of an int",
            Type::Complex => "take `complex:abs[z]` or `complex:re[z]`",
            Type::String => "it takes numbers; `string:float:convert[s]` reads one from a string",
            Type::Decimal(_) => "its places would grow with each factor; take `decimal:float:convert[x]`",
            _ => "it takes numbers; `count()` counts bindings",
        })
    })
}
