//! Puts a body's literals into an order of nested loops in which each finds its inputs bound, and finds the
//! variables' types on the way. Any such order gives the same bindings.

use std::collections::{BTreeMap, BTreeSet};

use super::rule::{RANGE, Rule, visible};
use super::scalar::result_type;
use crate::syntax::{Expr, Fold, Literal, Var};
use crate::value::{Type, Value};

/// The columns of each predicate.
pub(super) type Schemas = BTreeMap<String, Schema>;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Schema {
    pub types: Vec<Type>,
    pub is_function: bool,
}

/// The bound variables.
pub(super) type Bound = BTreeMap<Var, Type>;

pub(super) enum Loop {
    /// The rows that match in the columns `known`, whose arguments are constants or bound before.
    Scan {
        pred: String,
        args: Vec<Expr>,
        known: Vec<usize>,
    },
    Range {
        limits: Vec<Expr>,
        var: Var,
    },
    Bind(Var, Expr),
    Test(String, Expr, Expr),
    Not(Vec<Loop>),
    /// The distinct values that the branches give to `binds`.
    Or {
        branches: Vec<Vec<Loop>>,
        binds: Bound,
    },
}

/// A rule whose expressions widen explicitly, with its loops and the types of its variables and head.
pub(super) struct Ordered {
    pub rule: Rule,
    pub loops: Vec<Loop>,
    pub bound: Bound,
    pub types: Vec<Type>,
}

/// `None` if a variable is unbound, a predicate unknown or a type wrong.
pub(super) fn order(rule: &Rule, mut bound: Bound, schemas: &Schemas) -> Option<Ordered> {
    let typer = Typer(schemas, rule.var_count);
    let outside = rule.outer_exprs().into_iter().flat_map(Expr::vars).chain(bound.keys().copied()).collect();
    let loops = typer.conjunction(&rule.body, &outside, &mut bound)?;
    let mut rule = rule.clone();
    match &mut rule.fold {
        Fold::Each => {}
        Fold::Sort(index, by) => {
            by.iter().try_for_each(|(var, _)| bound.get(var).map(drop))?;
            bound.insert(*index, Type::Int);
        }
        Fold::Groups(aggregates) => {
            for aggregate in aggregates {
                aggregate
                    .layers
                    .iter()
                    .flat_map(|layer| &layer.vars)
                    .try_for_each(|(var, _)| bound.get(var).map(drop))?;
                let types = typer.in_place(&mut aggregate.args, &bound)?;
                let uses =
                    |ops: &[&str]| aggregate.layers.iter().any(|layer| ops.contains(&layer.op.as_str()));
                let ty = match () {
                    () if uses(&["count", "count_distinct"]) => Type::Int,
                    () if uses(&["avg", "logsumexp", "median", "quantile", "variance", "stddev"]) => {
                        Type::Float
                    }
                    () => *types.first()?,
                };
                bound.insert(aggregate.result, ty);
            }
        }
    }
    let types =
        typer.in_place(&mut rule.head, &bound)?.split_off(rule.cut.as_ref().map_or(0, |cut| cut.hidden));
    Some(Ordered { rule, loops, bound, types })
}

/// `(a ; b), c` as `a, c ; b, c`, for a `;` that waits for a literal that waits for it.
fn distributed(literals: &[&Literal]) -> Option<Literal> {
    let mut rest: Vec<Literal> = literals.iter().copied().cloned().collect();
    let index = rest.iter().position(|literal| matches!(literal, Literal::Or(_)))?;
    let Literal::Or(branches) = rest.remove(index) else { return None };
    let joined = branches.into_iter().map(|branch| [branch, rest.clone()].concat());
    (!rest.is_empty()).then(|| Literal::Or(joined.collect()))
}

/// With the number of the rule's variables.
struct Typer<'a>(&'a Schemas, usize);

impl Typer<'_> {
    fn conjunction(&self, body: &[Literal], outside: &BTreeSet<Var>, bound: &mut Bound) -> Option<Vec<Loop>> {
        let scope = outside | &visible(body);
        let mut waiting: Vec<&Literal> = body.iter().collect();
        let mut loops = Vec::new();
        while !waiting.is_empty() {
            let ready = waiting.iter().enumerate().filter_map(|(index, literal)| {
                let mut after = bound.clone();
                let next = self.literal(literal, &waiting, &scope, &mut after)?;
                // Whatever cannot multiply the bindings goes first, and a cross product last.
                let rank = match &next {
                    _ if after.len() == bound.len() => 0,
                    Loop::Bind(..) => 1,
                    _ if literal.vars().iter().any(|var| bound.contains_key(var)) => 2,
                    _ => 3,
                };
                Some((rank, index, next, after))
            });
            let Some((_, index, next, after)) = ready.min_by_key(|(rank, ..)| *rank) else {
                loops.push(self.literal(&distributed(&waiting)?, &[], &scope, bound)?);
                break;
            };
            waiting.remove(index);
            loops.push(next);
            *bound = after;
        }
        Some(loops)
    }

    /// The loop for a literal, if it can run now.
    fn literal(
        &self,
        literal: &Literal,
        waiting: &[&Literal],
        scope: &BTreeSet<Var>,
        bound: &mut Bound,
    ) -> Option<Loop> {
        let shared_are_bound =
            |bound: &Bound| literal.vars().iter().all(|var| !scope.contains(var) || bound.contains_key(var));
        match literal {
            Literal::Atom(pred, args) if pred == RANGE => {
                let (last, limits) = args.split_last()?;
                limits.iter().try_for_each(|limit| self.typed(limit, bound).map(drop))?;
                let var = last.as_var()?;
                bound.insert(var, Type::Int);
                Some(Loop::Range { limits: limits.to_vec(), var })
            }
            Literal::Atom(pred, args) => self.scan(pred, args, bound),
            Literal::Compare(op, left, right) => match (self.typed(left, bound), self.typed(right, bound)) {
                (Some((left, a)), Some((right, b))) => {
                    let mut sides = [left, right];
                    exactly(&mut sides, &mut [a, b]);
                    let [left, right] = sides;
                    a.join(b).map(|_| Loop::Test(op.clone(), left, right))
                }
                (Some(known), None) if op == "=" => self.solve(right, known, waiting, bound),
                (None, Some(known)) if op == "=" => self.solve(left, known, waiting, bound),
                _ => None,
            },
            Literal::Not(body) if shared_are_bound(bound) => {
                self.conjunction(body, scope, &mut bound.clone()).map(Loop::Not)
            }
            Literal::Not(_) => None,
            Literal::Or(bodies) => {
                let (mut branches, mut binds) = (Vec::new(), None::<Bound>);
                for body in bodies {
                    let mut after = bound.clone();
                    branches.push(self.conjunction(body, scope, &mut after)?);
                    after.retain(|var, _| scope.contains(var) && !bound.contains_key(var));
                    let common = |(var, ty): (Var, Type)| Some((var, ty.join(*after.get(&var)?)?));
                    binds = Some(
                        binds.map_or(after.clone(), |binds| binds.into_iter().filter_map(common).collect()),
                    );
                }
                let binds = binds?;
                bound.extend(&binds);
                shared_are_bound(bound).then_some(Loop::Or { branches, binds })
            }
        }
    }

    fn scan(&self, pred: &str, args: &[Expr], bound: &mut Bound) -> Option<Loop> {
        let types = &self.0.get(pred).filter(|schema| schema.types.len() == args.len())?.types;
        let known = (0..args.len())
            .filter(|&i| args[i].as_var().is_none_or(|var| bound.contains_key(&var)))
            .collect();
        let mut args = args.to_vec();
        for (arg, &ty) in args.iter_mut().zip(types) {
            let found = match arg {
                Expr::Const(value) => {
                    *value = value.clone().widened(ty);
                    value.ty()
                }
                _ => *bound.entry(arg.as_var()?).or_insert(ty),
            };
            (found == ty || found == Type::Null).then_some(())?;
        }
        Some(Loop::Scan { pred: pred.into(), args, known })
    }

    /// Binds the one unknown of `side = known`: `side` itself, or a term of it if it is an int sum.
    fn solve(
        &self,
        side: &Expr,
        known: (Expr, Type),
        waiting: &[&Literal],
        bound: &mut Bound,
    ) -> Option<Loop> {
        let (value, ty) = known;
        let call = |op: &str, args: Vec<Expr>| (Expr::Call(op.into(), args), Type::Int);
        let int =
            |expr: &Expr| self.typed(expr, bound).filter(|(_, ty)| *ty == Type::Int).map(|(expr, _)| expr);
        let (unknown, known) = match (side, side.args()) {
            (Expr::Var(var), _) => {
                // Where an atom gives the variable another type, this is a comparison that widens.
                let clashes = |literal: &&Literal| {
                    let Literal::Atom(pred, args) = literal else { return false };
                    let columns = self.0.get(pred).into_iter().flat_map(|schema| &schema.types);
                    args.iter().zip(columns).any(|(arg, column)| arg == side && *column != ty)
                };
                return (!waiting.iter().any(clashes)).then(|| {
                    bound.insert(*var, ty);
                    Loop::Bind(*var, value)
                });
            }
            _ if ty != Type::Int => return None,
            (Expr::Call(op, _), [only]) if op == "-" => (only, call("-", vec![value])),
            (Expr::Call(op, _), [a, b]) => match (op.as_str(), int(a), int(b)) {
                ("+", Some(a), _) => (b, call("-", vec![value, a])),
                ("+", _, Some(b)) => (a, call("-", vec![value, b])),
                ("-", Some(a), _) => (b, call("-", vec![a, value])),
                ("-", _, Some(b)) => (a, call("+", vec![value, b])),
                _ => return None,
            },
            _ => return None,
        };
        self.solve(unknown, known, waiting, bound)
    }

    fn in_place(&self, exprs: &mut [Expr], bound: &Bound) -> Option<Vec<Type>> {
        let each = |expr: &mut Expr| {
            let (typed, ty) = self.typed(expr, bound)?;
            *expr = typed;
            Some(ty)
        };
        exprs.iter_mut().map(each).collect()
    }

    /// An expression and its type, if its variables are bound.
    fn typed(&self, expr: &Expr, bound: &Bound) -> Option<(Expr, Type)> {
        let mut args = expr.args().to_vec();
        let mut types = self.in_place(&mut args, bound)?;
        Some(match expr {
            Expr::Named(..) => (args.remove(0), types[0]),
            Expr::Inner(inner) => {
                let shared = expr.vars().into_iter().zip(types).collect();
                (expr.clone(), order(&Rule::of_inner(inner, self.1), shared, self.0)?.types[0])
            }
            Expr::Var(var) => (expr.clone(), *bound.get(var)?),
            Expr::Const(value) => (expr.clone(), value.ty()),
            Expr::Lookup(pred, _) => (Expr::Lookup(pred.clone(), args), *self.0.get(pred)?.types.last()?),
            Expr::Call(op, _) => {
                if !op.contains(':') {
                    exactly(&mut args, &mut types);
                }
                let ty = result_type(op, &types, args.last())?;
                // Whichever side has the value, it gets the type of both.
                if op == "orelse" || op == "if" {
                    for side in args.iter_mut().skip(usize::from(op == "if")) {
                        *side = Expr::Call("widen".into(), vec![side.clone(), Expr::Const(example(ty))]);
                    }
                }
                (Expr::Call(op.clone(), args), ty)
            }
        })
    }
}

/// A float literal beside a decimal is a decimal too.
fn exactly(args: &mut [Expr], types: &mut [Type]) {
    if types.iter().any(|ty| matches!(ty, Type::Decimal(_))) {
        for (arg, ty) in args.iter_mut().zip(types) {
            if let Expr::Const(value) = arg {
                *value = value.clone().exact();
                *ty = value.ty();
            }
        }
    }
}

/// A value to which those of narrower types can be widened.
fn example(ty: Type) -> Value {
    if ty > Type::String { Value::string("2000-01-01") } else { Value::Int(0) }.widened(ty)
}
