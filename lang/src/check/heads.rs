//! Drafts whole rules: each head with its body and its fold, queries, and constraints' violations.

use rustc_hash::FxHashSet;

use super::draft::{Aggregate, Aggregator, Draft, Expr, ExprKind, Fold, Head, Layer, Literal, Order, Role};
use super::ordering::{Columns, key_names};
use super::predicates::Usage;
use super::resolve::{Conjunction, Mode, Resolver, exposed, names_in};
use crate::diagnostic::Kind;
use crate::fault::{Fault, Result};
use crate::ir::{Direction, Name, Span, Type, Var};
use crate::program::{Action, QUERY};
use crate::syntax::tree::{self, Formula, Ident, Spanned, check_arity};

/// The action of a head, with `-f[k] = _` told apart.
pub(super) fn action_of(head: &tree::Head) -> Option<Action> {
    let any_value = head.is_function && head.args.last().is_some_and(is_wildcard);
    head.action.map(|action| if action == Action::Delete && any_value { Action::DeleteKeys } else { action })
}

fn is_wildcard(expr: &tree::Expr) -> bool {
    matches!(expr.node, tree::ExprKind::Wildcard)
}

pub(super) fn var_at(var: Var, span: Span) -> Expr {
    Spanned { node: ExprKind::Var(var), span }
}

impl Resolver<'_> {
    /// One head of `rule`, with all of its body.
    pub fn rule(mut self, rule: &tree::Rule, written: &tree::Head, span: Span) -> Result<Draft> {
        let fold = rule.fold.as_ref().map(|fold| &fold.node);
        let bare = tree::Head {
            args: written.args.iter().map(|arg| arg.bare().clone()).collect(),
            ..written.clone()
        };
        let (named, written) = (written, &bare);
        let mut names = Vec::new();
        rule.body.iter().for_each(|body| exposed(body, &mut names));
        written.args.iter().for_each(|arg| names_in(arg, &mut names));
        let results = fold.map_or(Vec::new(), |fold| fold_names(fold, &mut names));
        let kept =
            &written.args[..written.args.len() - usize::from(action_of(written) == Some(Action::DeleteKeys))];
        let mut columns: Columns = kept.iter().zip(named.args.iter().map(tree::Expr::label)).collect();
        if let (Some(combine), Some((_, label @ None))) = (written.combine, columns.last_mut()) {
            *label =
                Some(combine.operator().name()).filter(|word| names.iter().all(|name| &***name != *word));
        }
        rule.order.iter().for_each(|order| key_names(order, &columns, &mut names));
        self.open_scope(&mut names);
        for result in results {
            let var = self.variable(&result.node, result.span)?;
            self.vars[var.index()].role = Role::Result;
        }

        let mut body = Conjunction::default();
        if let Some(formula) = &rule.body {
            self.formula(formula, &mut body)?;
        }
        let (args, fold) = match (fold, written.combine) {
            (Some(tree::Fold::Aggregates(list)), _) => {
                let mut aggregates = Vec::with_capacity(list.len());
                for tree::Aggregate { result, layers, args } in list {
                    let result = self.in_scope(&result.node).expect("results are in the outermost scope");
                    aggregates.push(self.aggregate(result, layers, args, &mut body)?);
                }
                self.groups(kept, aggregates, &mut body)?
            }
            (Some(tree::Fold::Sort { index, by }), _) => self.sort(kept, index, by, &mut body)?,
            (None, Some(combine)) => {
                let (keys, value) = written.args.split_at(written.args.len() - 1);
                let expr = self.expr(&value[0], Mode::Bind, &mut body)?;
                let result = self.result(expr.span);
                let aggregator =
                    Aggregator::Nested(vec![Layer { op: combine.operator(), vars: Vec::new() }], expr);
                let (mut args, fold) =
                    self.groups(keys, vec![Aggregate { result, aggregator }], &mut body)?;
                args.push(var_at(result, value[0].span));
                (args, fold)
            }
            (None, None) => (self.exprs(kept, Mode::Bind, &mut body)?, Fold::Each),
        };
        let order =
            rule.order.as_ref().map(|order| self.order(order, &columns, &fold, &mut body)).transpose()?;
        let head = self.head(written, args, &fold, &mut body)?;
        Ok(self.finish(head, fold, order, body, span))
    }

    fn head(
        &mut self,
        written: &tree::Head,
        args: Vec<Expr>,
        fold: &Fold,
        body: &mut Conjunction,
    ) -> Result<Head> {
        let (name, is_function, combine) = (&written.pred, written.is_function, written.combine);
        if &*name.node == QUERY {
            return Ok(Head { pred: None, args, is_function, combine, defines: false });
        }
        let usage =
            Usage { name: &name.node, arity: written.args.len(), brackets: is_function, span: name.span };
        let pred = self.predicates.read(usage, self.host)?;
        if written.action == Some(Action::Upsert) && !self.predicates[pred].is_function {
            return Err(not_a_function(&name.node, name.span));
        }
        let deletes = written.action == Some(Action::Delete);
        if deletes && matches!(fold, Fold::Each) && written.args[..args.len()].iter().any(is_wildcard) {
            // `-p(1, _)` deletes what `p(1, _)` finds.
            let value = written.args.get(args.len()).map(|value| var_at(self.fresh(value.span), value.span));
            body.literals.push(Literal::Atom(pred, args.iter().cloned().chain(value).collect()));
            self.reads.push(pred);
        }
        Ok(Head { pred: Some(pred), args, is_function, combine, defines: !deletes })
    }

    fn finish(self, head: Head, fold: Fold, order: Option<Order>, body: Conjunction, span: Span) -> Draft {
        let mut literals = self.parameters.literals;
        literals.extend(body.literals);
        let Resolver { inner, fields, vars, reads, .. } = self;
        Draft { head, fold, body: literals, order, inner, fields, vars, reads, assertions: Vec::new(), span }
    }

    /// The bindings of `left`, less those for which all of `right` holds if that is not empty.
    pub fn question(
        mut self,
        left: &Formula,
        right: &[&Formula],
        types: &[(Spanned<&Name>, Type)],
        order: Option<&tree::Order>,
        span: Span,
    ) -> Result<Draft> {
        let mut names = Vec::new();
        exposed(left, &mut names);
        self.open_scope(&mut names);
        check_arity(names.len(), span)?;
        let mut in_keys = Vec::new();
        order.iter().for_each(|order| key_names(order, &Vec::new(), &mut in_keys));
        self.open_scope(&mut in_keys);
        let mut body = Conjunction::default();
        self.formula(left, &mut body)?;
        if !right.is_empty() {
            body.literals.push(self.negation(right)?);
        }
        let mut assertions = Vec::new();
        for (name, ty) in types {
            let var = self.in_scope(name.node).ok_or_else(|| {
                Fault::new(
                    Kind::UnboundVariable,
                    name.span,
                    format!("`{}` is not on the left of `->`", name.node),
                )
                .hint("a type is given to a variable of the left side")
            })?;
            assertions.push((Spanned { node: var, span: name.span }, *ty));
        }
        let mut args: Vec<Expr> =
            (0..names.len()).map(|index| var_at(Var(index as u32), self.vars[index].span)).collect();
        args.sort_by_key(|arg| arg.span.start);
        let no_column = tree::Expr::new(tree::ExprKind::Wildcard, span)?;
        let columns: Columns = args.iter().map(|_| (&no_column, None)).collect();
        let order = order.map(|order| self.order(order, &columns, &Fold::Each, &mut body)).transpose()?;
        let head = Head { pred: None, args, is_function: false, combine: None, defines: false };
        Ok(Draft { assertions, ..self.finish(head, Fold::Each, order, body, span) })
    }

    /// Whether a head's argument uses a result or a witness.
    fn is_output(&self, arg: &tree::Expr) -> bool {
        let mut names = Vec::new();
        arg.all_names(&mut names);
        names
            .into_iter()
            .filter_map(|name| self.in_scope(name))
            .any(|var| self.vars[var.index()].role != Role::Plain)
    }

    /// An argument that is computed after folding. Its plain variables join `keys`.
    pub fn output(&mut self, arg: &tree::Expr, keys: &mut Vec<Var>, body: &mut Conjunction) -> Result<Expr> {
        self.in_head = true;
        let expr = self.expr(arg, Mode::Folded, body)?;
        self.in_head = false;
        expr.for_each_var(&mut |var| {
            keys.extend(Some(var).filter(|var| self.vars[var.index()].role == Role::Plain))
        });
        Ok(expr)
    }

    fn groups(
        &mut self,
        written: &[tree::Expr],
        aggregates: Vec<Aggregate>,
        body: &mut Conjunction,
    ) -> Result<(Vec<Expr>, Fold)> {
        let (mut args, mut keys, mut has_constant_key) = (Vec::new(), Vec::new(), false);
        for arg in written {
            if self.is_output(arg) {
                args.push(self.output(arg, &mut keys, body)?);
                continue;
            }
            let expr = self.expr(arg, Mode::Bind, body)?;
            if expr.is_constant() {
                has_constant_key = true;
                args.push(expr);
            } else {
                let key = self.name_value(expr, body);
                keys.push(key);
                args.push(var_at(key, arg.span));
            }
        }
        let mut is_key = FxHashSet::default();
        keys.retain(|key| is_key.insert(*key));
        for aggregate in &aggregates {
            if let Aggregator::Nested(layers, _) = &aggregate.aggregator {
                let mut listed = layers.iter().flat_map(|layer| &layer.vars);
                if let Some((var, _)) = listed.find(|(var, _)| is_key.contains(&var.node)) {
                    let name = self.vars[var.node.index()].name.as_deref().unwrap_or("_");
                    return Err(Fault::mistyped(
                        var.span,
                        format!("`{name}` is listed, and is also a group key"),
                    )
                    .hint(
                        "take it out of the list or of the head; `argmax` hands its variables to the head",
                    ));
                }
            }
        }
        let all_sum = aggregates.iter().all(|aggregate| aggregate.aggregator.is_sum());
        let zero_if_empty = all_sum && keys.is_empty() && !has_constant_key;
        Ok((args, Fold::Groups { keys, aggregates, zero_if_empty }))
    }

    fn sort(
        &mut self,
        written: &[tree::Expr],
        index: &Ident,
        listed: &[(Ident, Direction)],
        body: &mut Conjunction,
    ) -> Result<(Vec<Expr>, Fold)> {
        let index = self.in_scope(&index.node).expect("results are in the outermost scope");
        let (mut by, mut seen) = (Vec::new(), FxHashSet::default());
        for (ident, direction) in listed {
            let var = self.variable(&ident.node, ident.span)?;
            if !seen.insert(var) {
                return Err(listed_twice(ident));
            }
            by.push((var, *direction));
        }
        let mut keys = Vec::new();
        let args = written.iter().map(|arg| self.output(arg, &mut keys, body)).collect::<Result<_>>()?;
        keys.retain(|key| seen.insert(*key));
        Ok((args, Fold::Sort { keys, index, by }))
    }
}

/// Appends all the names in a fold, and returns its results.
fn fold_names<'t>(fold: &'t tree::Fold, names: &mut Vec<&'t Name>) -> Vec<&'t Ident> {
    let results = match fold {
        tree::Fold::Aggregates(aggregates) => {
            for aggregate in aggregates {
                aggregate.args.iter().for_each(|arg| names_in(arg, names));
                names.extend(aggregate.layers.iter().flat_map(|layer| &layer.vars).map(|(var, _)| &var.node));
            }
            aggregates.iter().map(|aggregate| &aggregate.result).collect()
        }
        tree::Fold::Sort { index, by } => {
            names.extend(by.iter().map(|(var, _)| &var.node));
            vec![index]
        }
    };
    names.extend(results.iter().map(|result| &result.node));
    results
}

pub(super) fn not_a_function(name: &str, span: Span) -> Fault {
    Fault::mistyped(span, format!("`{name}` is not a function"))
        .hint("`^` replaces the value at a key; add a tuple to a relation with `+`")
}

pub(super) fn listed_twice(var: &Ident) -> Fault {
    Fault::mistyped(var.span, format!("`{}` is listed twice", var.node)).hint("list each variable once")
}
