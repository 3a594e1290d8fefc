//! Type inference: the narrowest types that hold all that is given to each variable and column.
//!
//! Types only ever widen, so both fixpoints end, and neither depends on the order of anything. A clash
//! is passed over here, and reported where it is written by [`super::emit`].

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::draft::{Aggregator, Draft, Expr, ExprKind, Fold, Literal};
use super::predicates::{Predicates, admit};
use super::typed::{call_type, is_decimal, product_type};
use crate::ir::{Cmp, Operator, Type, Var};

/// Widens the columns of undeclared predicates until every head fits.
pub(super) fn settle<E>(
    drafts: &[&Draft],
    predicates: &mut Predicates,
    poll: &dyn Fn() -> Result<(), E>,
) -> Result<(), E> {
    // Small rules go first, so that a large one is not gone through again for each of them.
    let entry = |index: usize| Reverse((drafts[index].vars.len(), index));
    let mut queue = BinaryHeap::new();
    let mut readers = vec![Vec::new(); predicates.list.len()];
    for (index, draft) in drafts.iter().enumerate() {
        if draft.head.defines && draft.head.pred.is_some_and(|pred| !predicates[pred].is_fixed) {
            queue.push(entry(index));
            draft.reads.iter().for_each(|pred| readers[pred.0 as usize].push(index));
        }
    }
    let mut is_queued = vec![true; drafts.len()];
    while let Some(Reverse((_, index))) = queue.pop() {
        poll()?;
        is_queued[index] = false;
        let draft = drafts[index];
        let Some(pred) = draft.head.pred else { continue };
        let typing = Typing::of(draft, predicates);
        let types: Vec<Option<Type>> = draft.head.args.iter().map(|arg| typing.expr(arg)).collect();
        let mut changed = false;
        for (column, ty) in types.into_iter().enumerate() {
            changed |= ty.is_some_and(|ty| predicates[pred].admit(column, ty));
        }
        for &reader in readers[pred.0 as usize].iter().filter(|_| changed) {
            if !std::mem::replace(&mut is_queued[reader], true) {
                queue.push(entry(reader));
            }
        }
    }
    Ok(())
}

/// The types of one rule's variables, given those of the predicates.
pub(super) struct Typing<'a> {
    draft: &'a Draft,
    predicates: &'a Predicates,
    pub types: Vec<Option<Type>>,
    /// A variable in a column has that column's type, whatever it is compared with.
    in_column: Vec<bool>,
    /// Each with the number of negations around it.
    equalities: Vec<(&'a Expr, &'a Expr, u32)>,
}

impl<'a> Typing<'a> {
    pub fn of(draft: &'a Draft, predicates: &'a Predicates) -> Typing<'a> {
        let count = draft.vars.len();
        let mut typing = Typing {
            draft,
            predicates,
            types: vec![None; count],
            in_column: vec![false; count],
            equalities: Vec::new(),
        };
        typing.columns(&draft.body, 0);
        let aggregates = match &draft.fold {
            Fold::Groups { aggregates, .. } => &aggregates[..],
            Fold::Sort { index, .. } => {
                typing.types[index.index()] = Some(Type::Int);
                &[]
            }
            Fold::Each => &[],
        };
        for aggregate in aggregates {
            let Aggregator::Nested(layers, _) = &aggregate.aggregator else { continue };
            for (var, domain) in layers.iter().flat_map(|layer| &layer.vars) {
                domain.iter().for_each(|&domain| typing.pin(var.node, predicates[domain].types[0]));
            }
        }
        typing.solve();
        for aggregate in aggregates {
            typing.types[aggregate.result.index()] = match &aggregate.aggregator {
                Aggregator::Nested(layers, _)
                    if layers.iter().any(|layer| layer.op == Operator::LogSumExp) =>
                {
                    Some(Type::Float)
                }
                Aggregator::Nested(_, expr) => typing.expr(expr),
                Aggregator::Statistic(..) => Some(Type::Float),
                Aggregator::CountDistinct(_) => Some(Type::Int),
            };
        }
        typing
    }

    /// Whether an equality has the variable alone on one side.
    pub fn is_assigned(&self) -> Vec<bool> {
        let mut assigned = vec![false; self.types.len()];
        for side in self.equalities.iter().flat_map(|(left, right, _)| [left, right]) {
            if let ExprKind::Var(var) = side.node {
                assigned[var.index()] = true;
            }
        }
        assigned
    }

    fn pin(&mut self, var: Var, ty: Option<Type>) {
        self.in_column[var.index()] = true;
        if let Some(ty) = ty {
            admit(&mut self.types[var.index()], ty);
        }
    }

    fn columns(&mut self, literals: &'a [Literal], negations: u32) {
        for literal in literals {
            match literal {
                Literal::Atom(pred, args) => args
                    .iter()
                    .zip(&self.predicates[*pred].types)
                    .for_each(|(arg, ty)| self.argument(arg, *ty)),
                Literal::Range(args) => self.argument(&args[3], Some(Type::Int)),
                Literal::Compare(Cmp::Eq, left, right) => self.equalities.push((left, right, negations)),
                Literal::Compare(..) => {}
                Literal::Not(inner) => self.columns(inner, negations + 1),
                Literal::Or(branches) => {
                    for branch in branches {
                        self.columns(branch, negations);
                    }
                }
            }
        }
    }

    fn argument(&mut self, arg: &Expr, column: Option<Type>) {
        match (&arg.node, column) {
            (ExprKind::Var(var), _) => self.pin(*var, column),
            (ExprKind::Sum(_), Some(ty)) if ty.is_number() => self.terms_are_numbers(arg, &mut Vec::new()),
            _ => {}
        }
    }

    /// The unknown of a sum is an int, and any other term of a sum of numbers is at least that.
    fn terms_are_numbers(&mut self, expr: &Expr, changed: &mut Vec<Var>) {
        match &expr.node {
            ExprKind::Sum(terms) => terms.iter().for_each(|(_, term)| self.terms_are_numbers(term, changed)),
            ExprKind::Var(var) => self.offer(*var, Type::Int, changed),
            _ => {}
        }
    }

    fn offer(&mut self, var: Var, ty: Type, changed: &mut Vec<Var>) {
        if !self.in_column[var.index()] && admit(&mut self.types[var.index()], ty) {
            changed.push(var);
        }
    }

    fn solve(&mut self) {
        if self.equalities.is_empty() {
            return;
        }
        let mut watchers = vec![Vec::new(); self.types.len()];
        for (index, (left, right, _)) in self.equalities.iter().enumerate() {
            for side in [left, right] {
                side.for_each_var(&mut |var| watchers[var.index()].push(index));
            }
        }
        let mut queue: VecDeque<usize> = (0..self.equalities.len()).collect();
        let mut is_queued = vec![true; queue.len()];
        let mut changed = Vec::new();
        while let Some(index) = queue.pop_front() {
            is_queued[index] = false;
            let (left, right, negations) = self.equalities[index];
            for (target, source) in [(left, right), (right, left)] {
                match (&target.node, self.expr(source)) {
                    // Under a negation, an equality only tests a variable from outside.
                    (ExprKind::Var(var), Some(ty)) if self.draft.vars[var.index()].negations == negations => {
                        self.offer(*var, ty, &mut changed)
                    }
                    (ExprKind::Sum(_), Some(ty)) if ty.is_number() => {
                        self.terms_are_numbers(target, &mut changed)
                    }
                    _ => {}
                }
            }
            for &watcher in changed.drain(..).flat_map(|var| &watchers[var.index()]) {
                if !std::mem::replace(&mut is_queued[watcher], true) {
                    queue.push_back(watcher);
                }
            }
        }
    }

    /// The type, or a narrower one while some variables have none.
    fn expr(&self, expr: &Expr) -> Option<Type> {
        self.exactly(expr, false)
    }

    /// With `is_exact`, its number literals are decimals.
    fn exactly(&self, expr: &Expr, is_exact: bool) -> Option<Type> {
        let joined = |types: Vec<Option<Type>>| {
            let mut joined = None;
            types.into_iter().flatten().for_each(|ty| _ = admit(&mut joined, ty));
            joined
        };
        match &expr.node {
            ExprKind::Var(var) | ExprKind::Value(var) => self.types[var.index()],
            ExprKind::Const(value) => Some(value.ty()),
            ExprKind::Number(number) => Some(number.value(is_exact).ty()),
            ExprKind::Call(builtin, args) => {
                call_type(builtin, args, &args.iter().map(|arg| self.expr(arg)).collect::<Vec<_>>())
            }
            ExprKind::Lookup(pred, keys) => self.predicates[*pred].types[keys.len()],
            ExprKind::Inner(..) => None,
            ExprKind::Sum(terms) => joined(self.each(terms.iter().map(|(_, term)| term), is_exact)),
            ExprKind::If(_, parts) => joined(self.each(parts[2..].iter(), is_exact)),
            ExprKind::Product(factors) => {
                let types = self.each(factors.iter().map(|(_, factor)| factor), is_exact);
                let known = factors.iter().zip(types).filter_map(|((scale, _), ty)| Some((*scale, ty?)));
                let multiplied = |left, (scale, right)| product_type(left, scale, right).unwrap_or(left);
                known.reduce(|(first, left), right| (first, multiplied(left, right))).map(|(_, ty)| ty)
            }
            ExprKind::OrElse(parts) => {
                let mut types = self.each(parts.iter(), is_exact);
                types[..parts.len() - 1].iter_mut().flatten().for_each(|ty| *ty = ty.required());
                joined(types)
            }
        }
    }

    /// Of expressions that meet each other.
    fn each<'e>(&self, parts: impl Iterator<Item = &'e Expr> + Clone, is_exact: bool) -> Vec<Option<Type>> {
        let mut types: Vec<Option<Type>> = parts.clone().map(|part| self.exactly(part, is_exact)).collect();
        if !is_exact && types.iter().flatten().any(|&ty| is_decimal(ty)) {
            for (ty, part) in types.iter_mut().zip(parts).filter(|(_, part)| part.is_literal()) {
                *ty = self.exactly(part, true);
            }
        }
        types
    }
}
