//! Drafts whole rules: each head with its body and its fold, queries, and constraints' violations.

use rustc_hash::FxHashSet;

use super::draft::{Aggregate, Aggregator, Draft, Expr, ExprKind, Fold, Head, Layer, Literal, Role};
use super::predicates::{Usage, nearest};
use super::resolve::{Conjunction, Mode, Resolver, exposed, names_in};
use crate::diagnostic::Kind;
use crate::fault::{Fault, Result};
use crate::ir::{Cmp, Const, Direction, Name, Operator, Span, Statistic, Type, Var};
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

fn var_at(var: Var, span: Span) -> Expr {
    Spanned { node: ExprKind::Var(var), span }
}

impl Resolver<'_> {
    /// One head of `rule`, with all of its body.
    pub fn rule(mut self, rule: &tree::Rule, written: &tree::Head, span: Span) -> Result<Draft> {
        let fold = rule.fold.as_ref().map(|fold| &fold.node);
        let mut names = Vec::new();
        rule.body.iter().for_each(|body| exposed(body, &mut names));
        written.args.iter().for_each(|arg| names_in(arg, &mut names));
        let results = fold.map_or(Vec::new(), |fold| fold_names(fold, &mut names));
        self.open_scope(&mut names);
        for result in results {
            let var = self.variable(&result.node, result.span)?;
            self.vars[var.index()].role = Role::Result;
        }

        let mut body = Conjunction::default();
        if let Some(formula) = &rule.body {
            self.formula(formula, &mut body)?;
        }
        let kept =
            &written.args[..written.args.len() - usize::from(action_of(written) == Some(Action::DeleteKeys))];
        let (args, fold) = match (fold, written.combine) {
            (Some(tree::Fold::Aggregates(list)), _) => {
                let aggregates =
                    list.iter().map(|one| self.aggregate(one, &mut body)).collect::<Result<_>>()?;
                self.groups(kept, aggregates, &mut body)?
            }
            (Some(tree::Fold::Sort { index, by }), _) => self.sort(kept, index, by, &mut body)?,
            (None, Some(combine)) => {
                let (keys, value) = written.args.split_at(written.args.len() - 1);
                let expr = self.expr(&value[0], Mode::Bind, &mut body)?;
                let result = self.fresh(expr.span);
                self.vars[result.index()].role = Role::Result;
                let aggregator =
                    Aggregator::Nested(vec![Layer { op: combine.operator(), vars: Vec::new() }], expr);
                let (mut args, fold) =
                    self.groups(keys, vec![Aggregate { result, aggregator }], &mut body)?;
                args.push(var_at(result, value[0].span));
                (args, fold)
            }
            (None, None) => (self.exprs(kept, Mode::Bind, &mut body)?, Fold::Each),
        };
        let head = self.head(written, args, &fold, &mut body)?;
        Ok(self.finish(head, fold, body, span))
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

    fn finish(self, head: Head, fold: Fold, body: Conjunction, span: Span) -> Draft {
        let mut literals = self.parameters.literals;
        literals.extend(body.literals);
        Draft { head, fold, body: literals, vars: self.vars, reads: self.reads, assertions: Vec::new(), span }
    }

    /// The bindings of `left`, less those for which all of `right` holds if that is not empty.
    pub fn question(
        mut self,
        left: &Formula,
        right: &[&Formula],
        types: &[(Spanned<&Name>, Type)],
        span: Span,
    ) -> Result<Draft> {
        let mut names = Vec::new();
        exposed(left, &mut names);
        self.open_scope(&mut names);
        check_arity(names.len(), span)?;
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
        let head = Head { pred: None, args, is_function: false, combine: None, defines: false };
        Ok(Draft { assertions, ..self.finish(head, Fold::Each, body, span) })
    }

    fn aggregate(&mut self, written: &tree::Aggregate, body: &mut Conjunction) -> Result<Aggregate> {
        let result = self.in_scope(&written.result.node).expect("results are in the outermost scope");
        let mut args = self.exprs(&written.args, Mode::Bind, body)?;
        let last = &written.layers[written.layers.len() - 1].op;
        let is_flat = matches!(&written.layers[..], [only] if only.vars.is_empty());
        let misuse = |takes: &str, hint: &str| {
            Fault::new(Kind::Arity, last.span, format!("`{}` takes {takes}", last.node)).hint(hint)
        };
        let aggregator = match &*last.node {
            "count" if is_flat && args.is_empty() => {
                let one = Spanned { node: ExprKind::Const(Const::Int(1)), span: last.span };
                Aggregator::Nested(vec![Layer { op: Operator::Total, vars: Vec::new() }], one)
            }
            "count" if is_flat => {
                return Err(misuse(
                    "no argument",
                    "`count()` counts bindings, and `count_distinct(x)` values",
                ));
            }
            "count_distinct" if is_flat => {
                if args.is_empty() {
                    return Err(misuse("at least one variable", "write `count_distinct(x)`, or `count()`"));
                }
                let mut seen = FxHashSet::default();
                let vars = args.into_iter().map(|arg| self.name_value(arg, body));
                Aggregator::CountDistinct(vars.filter(|var| seen.insert(*var)).collect())
            }
            name => {
                let layers =
                    if name == "avg" && is_flat { None } else { Some(self.layers(&written.layers)?) };
                let (Some(expr), None) = (args.pop(), args.pop()) else {
                    return Err(misuse("one expression", "for several results, write several aggregators"));
                };
                match layers {
                    Some(layers) => Aggregator::Nested(layers, expr),
                    None => Aggregator::Statistic(Statistic::Avg, expr),
                }
            }
        };
        Ok(Aggregate { result, aggregator })
    }

    fn layers(&mut self, written: &[tree::Layer]) -> Result<Vec<Layer>> {
        let mut listed = FxHashSet::default();
        let mut layers = Vec::new();
        for tree::Layer { op: name, vars } in written {
            let op = operator(name)?;
            if op.has_witnesses() && !layers.is_empty() {
                return Err(Fault::mistyped(name.span, format!("`{}` can only stand outermost", name.node))
                    .hint("further in, write `max` or `min`"));
            }
            let mut layer = Layer { op, vars: Vec::new() };
            for (ident, domain) in vars {
                let var = self.variable(&ident.node, ident.span)?;
                let info = &mut self.vars[var.index()];
                if !listed.insert(var) || op.has_witnesses() && info.role == Role::Witness {
                    return Err(listed_twice(ident));
                }
                if op.has_witnesses() {
                    info.role = Role::Witness;
                }
                if domain.is_some() && op != Operator::Product || domain.is_some() != vars[0].1.is_some() {
                    return Err(Fault::mistyped(
                        ident.span,
                        "only `product` takes domains, one for each of its variables",
                    )
                    .hint("write `product{y in D, z in E}`; elsewhere a domain is an atom of the body"));
                }
                let domain = domain.as_ref().map(|domain| self.read(domain, 1, false)).transpose()?;
                layer.vars.push((Spanned { node: var, span: ident.span }, domain));
            }
            layers.push(layer);
        }
        Ok(layers)
    }

    /// A variable that has the expression's value.
    fn name_value(&mut self, expr: Expr, body: &mut Conjunction) -> Var {
        if let ExprKind::Var(var) | ExprKind::Value(var) = expr.node {
            return var;
        }
        let var = self.fresh(expr.span);
        body.literals.push(Literal::Compare(Cmp::Eq, var_at(var, expr.span), expr));
        var
    }

    /// Whether a head's argument uses a result or a witness.
    fn is_output(&self, arg: &tree::Expr) -> bool {
        let mut names = Vec::new();
        names_in(arg, &mut names);
        names
            .into_iter()
            .filter_map(|name| self.in_scope(name))
            .any(|var| self.vars[var.index()].role != Role::Plain)
    }

    /// An argument that is computed after folding. Its plain variables join `keys`.
    fn output(&mut self, arg: &tree::Expr, keys: &mut Vec<Var>, body: &mut Conjunction) -> Result<Expr> {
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
        let mut all_sum = true;
        for aggregate in &aggregates {
            match &aggregate.aggregator {
                Aggregator::Nested(layers, _) => {
                    all_sum &= layers[0].op == Operator::Total;
                    let mut listed = layers.iter().flat_map(|layer| &layer.vars);
                    if let Some((var, _)) = listed.find(|(var, _)| is_key.contains(&var.node)) {
                        let name = self.vars[var.node.index()].name.as_deref().unwrap_or("_");
                        return Err(Fault::mistyped(var.span, format!("`{name}` is listed, and is also a group key"))
                            .hint("take it out of the list or of the head; `argmax` hands its variables to the head"));
                    }
                }
                Aggregator::Statistic(..) => all_sum = false,
                Aggregator::CountDistinct(_) => {}
            }
        }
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

fn listed_twice(var: &Ident) -> Fault {
    Fault::mistyped(var.span, format!("`{}` is listed twice", var.node)).hint("list each variable once")
}

fn operator(name: &Ident) -> Result<Operator> {
    const FLAT: [&str; 3] = ["count", "count_distinct", "avg"];
    let word = if &*name.node == "sum" { "total" } else { &name.node };
    Operator::ALL.into_iter().find(|op| op.name() == word).ok_or_else(|| {
        if FLAT.contains(&word) {
            return Fault::mistyped(name.span, format!("`{word}` does not nest"))
                .hint("the operators that nest are `total`, `product`, `min`, `max` and `logsumexp`");
        }
        let near =
            nearest(word, Operator::ALL.map(Operator::name).into_iter().chain(FLAT)).unwrap_or_default();
        Fault::syntax(name.span, format!("`{word}` is not an aggregator"))
            .hint(format!("the nearest name is `{near}`"))
    })
}
