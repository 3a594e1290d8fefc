//! Aggregates that skip nulls, each on its own.
//!
//! ```text
//! _(g, n, s) <- agg<<n = count(), s = total(a)>> f(_, g, a).
//!
//! groups(g, n) <- agg<<n = count()>> f(_, g, a).
//! known(g, t) <- agg<<t = total(optional:value[a])>> f(_, g, a).
//! _(g, n, s) <- groups(g, n), (known(g, t), s = optional:of[t] ; !known(g, _), s = null).
//! ```
//!
//! `optional:value[a]` has no value at a null, which drops the binding. So the helpers are plain aggregates,
//! and are factored and maintained as any other.

use super::{Fold, Folded, Helpers, atom, binding, name_results, substitute};
use crate::check::coerce::present;
use crate::fault::Result;
use crate::ir::{
    self, Aggregate, Aggregator, Cmp, Const, Expr, Layer, Literal, Op, Operator, Rule, Statistic, Type, Var,
    VarInfo,
};
use crate::program::QUERY;

impl Fold {
    /// What its aggregates need beside the body.
    pub fn bindings(&self) -> Vec<Literal> {
        let Fold::Groups { aggregates, .. } = self else { return Vec::new() };
        aggregates.iter().flat_map(|folded| folded.bindings.clone()).collect()
    }
}

impl Folded {
    fn witnesses(&self) -> Vec<Var> {
        match &self.aggregate.aggregator {
            Aggregator::Nested { layers, .. } if layers[0].op.has_witnesses() => {
                layers[0].vars.iter().map(|(var, _)| *var).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Whether it has a result in just the groups that any aggregate with the same nulls has one in.
    fn can_share(&self) -> bool {
        match &self.aggregate.aggregator {
            Aggregator::Nested { layers, .. } => matches!(&layers[..], [only] if only.vars.is_empty()),
            Aggregator::Statistic(statistic, _) => *statistic == Statistic::Avg,
            Aggregator::CountDistinct(_) => false,
        }
    }
}

impl Helpers<'_> {
    /// Gives a rule its fold. Its head still has the named results.
    pub fn skip_nulls(&mut self, rule: &mut Rule, fold: Fold) -> Result<()> {
        let (mut keys, aggregates, zero_if_empty) = match fold {
            Fold::Groups { keys, aggregates, zero_if_empty }
                if aggregates.iter().any(|folded| !folded.nulls.is_empty()) =>
            {
                (keys, aggregates, zero_if_empty)
            }
            mut fold => {
                if let Fold::Groups { aggregates, .. } = &mut fold {
                    let optional = aggregates.iter_mut().filter(|folded| rule.ty(folded.named).is_optional());
                    optional.for_each(|folded| folded.value = present(folded.value.clone()));
                }
                name_results(&mut rule.head, &fold);
                rule.fold = fold.plain();
                return Ok(());
            }
        };
        // A recursion by steps has its step first.
        keys.sort_by_key(|&key| {
            rule.head.args.iter().position(|arg| arg.var() == Some(key)).unwrap_or(usize::MAX)
        });
        let mut body = std::mem::take(&mut rule.body);
        for whole in aggregates.iter().flat_map(|folded| &folded.whole) {
            if !always_has_value(whole, &rule.vars) {
                body.push(binding(rule.fresh(whole.ty(&rule.vars)), whole.clone()));
            }
        }
        let short_form = rule.head.combine.map(|combine| (combine.operator(), aggregates[0].named));
        let (mut plain, optional): (Vec<_>, Vec<_>) =
            aggregates.into_iter().partition(|folded| folded.nulls.is_empty());
        let bindings = zero_if_empty.then(|| rule.fresh(Type::Int));
        plain.extend(bindings.map(count));
        let groups = self.fold_apart(&keys, &plain, zero_if_empty, body.clone(), rule)?;
        rule.body = vec![groups];
        let values = plain.iter().map(|folded| known(folded, rule)).collect::<Vec<_>>();
        rule.body.extend(values.into_iter().flatten());

        let mut alike: Vec<Vec<Folded>> = Vec::new();
        for folded in optional {
            let shares = |others: &&mut Vec<Folded>| others[0].nulls == folded.nulls && others[0].can_share();
            match alike.iter_mut().find(shares).filter(|_| folded.can_share()) {
                Some(others) => others.push(folded),
                None => alike.push(vec![folded]),
            }
        }
        for aggregates in alike {
            let found = self.fold_apart(
                &keys,
                &aggregates,
                false,
                [&body[..], &aggregates[0].bindings].concat(),
                rule,
            )?;
            let (mut missing, mut values) = (found.clone(), vec![found]);
            values.extend(aggregates.iter().flat_map(|folded| known(folded, rule)));
            // A best binding must be there.
            if !aggregates[0].witnesses().is_empty() {
                rule.body.append(&mut values);
                continue;
            }
            if let Literal::Atom(atom) = &mut missing {
                let anything = aggregates
                    .iter()
                    .map(|folded| ir::Term::Var(rule.fresh(rule.ty(folded.aggregate.result))));
                atom.args.splice(keys.len().., anything.collect::<Vec<_>>());
            }
            let absent = aggregates
                .iter()
                .map(|folded| binding(folded.named, of_nulls(rule.ty(folded.named), bindings)));
            let others = [Literal::Not(vec![missing])].into_iter().chain(absent).collect();
            rule.body.push(Literal::Or(vec![values, others]));
        }

        rule.fold = ir::Fold::Each;
        match short_form.filter(|_| &**rule.head.pred.name() != QUERY) {
            Some((op, named)) => {
                let (result, layers) = (rule.fresh(rule.ty(named)), vec![Layer { op, vars: Vec::new() }]);
                substitute(&mut rule.head, named, &Expr::Var(result));
                let aggregates = vec![Aggregate {
                    result,
                    aggregator: Aggregator::Nested { layers, expr: Expr::Var(named) },
                }];
                rule.fold = ir::Fold::Groups { keys, aggregates, zero_if_empty: false };
            }
            None => rule.head.combine = None,
        }
        Ok(())
    }

    /// Defines a helper of the keys and these aggregates, and returns the atom that reads it.
    fn fold_apart(
        &mut self,
        keys: &[Var],
        folded: &[Folded],
        zero_if_empty: bool,
        body: Vec<Literal>,
        rule: &Rule,
    ) -> Result<Literal> {
        let aggregates: Vec<Aggregate> = folded.iter().map(|folded| folded.aggregate.clone()).collect();
        let results = aggregates.iter().map(|aggregate| aggregate.result);
        let columns: Vec<Var> =
            keys.iter().copied().chain(results).chain(folded.iter().flat_map(Folded::witnesses)).collect();
        let fold = match aggregates.is_empty() {
            true => ir::Fold::Each,
            false => ir::Fold::Groups { keys: keys.to_vec(), aggregates, zero_if_empty },
        };
        Ok(atom(&self.define(&columns, fold, body, rule)?, &columns))
    }
}

/// Binds the named result where the aggregate has one.
fn known(folded: &Folded, rule: &Rule) -> Option<Literal> {
    let value = folded.value.clone();
    let value = if rule.ty(folded.named).is_optional() { present(value) } else { value };
    (folded.named != folded.aggregate.result).then(|| binding(folded.named, value))
}

/// The result where there are only nulls. Without any `bindings` at all, a total is still 0.
fn of_nulls(ty: Type, bindings: Option<Var>) -> Expr {
    let zero = Expr::Const(Const::Int(0).converted(ty).unwrap_or(Const::Int(0)));
    match bindings {
        _ if !ty.is_optional() => zero,
        Some(count) => Expr::Call(
            Op::If(Cmp::Eq),
            vec![Expr::Var(count), Expr::Const(Const::Int(0)), zero, Expr::null(ty)],
        ),
        None => Expr::null(ty),
    }
}

fn count(result: Var) -> Folded {
    let layers = vec![Layer { op: Operator::Total, vars: Vec::new() }];
    let aggregate =
        Aggregate { result, aggregator: Aggregator::Nested { layers, expr: Expr::Const(Const::Int(1)) } };
    Folded {
        aggregate,
        named: result,
        value: Expr::Var(result),
        whole: None,
        nulls: Vec::new(),
        bindings: Vec::new(),
    }
}

/// Whether it is sure to have a value, which may be null. Arithmetic on floats is not: it can come to NaN.
fn always_has_value(expr: &Expr, vars: &[VarInfo]) -> bool {
    let mut is_sure = true;
    expr.walk(&mut |part| {
        is_sure &= match part {
            Expr::Var(_) | Expr::Const(_) | Expr::OrElse(_) | Expr::Call(Op::If(_), _) => true,
            Expr::Sum(_) | Expr::Product(_) => part.ty(vars) == Type::Int,
            Expr::Call(Op::Required, args) => is_tested(expr, &args[0]),
            Expr::Call(op, _) => op.is_total(),
            Expr::Lookup { .. } => false,
        }
    });
    is_sure
}

/// Whether an expression opens by giving null where `operand` is.
fn is_tested(expr: &Expr, operand: &Expr) -> bool {
    matches!(expr, Expr::Call(Op::If(Cmp::Eq), args) if matches!(args[1..3], [Expr::Const(Const::Null(_)), Expr::Const(Const::Null(_))])
        && (args[0] == *operand || is_tested(&args[3], operand)))
}
