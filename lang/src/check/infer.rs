//! Type inference: the narrowest types that hold all that is given to each variable and column.
//!
//! Types only ever widen, so both fixpoints end, and neither depends on the order of anything. A clash
//! is passed over here, and reported where it is written by [`super::emit`].

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::draft::{Aggregate, Aggregator, Draft, Expr, ExprKind, Fold, Literal, Scope};
use super::predicates::{Predicates, admit};
use super::typed::{call_type, is_decimal, product_type};
use crate::ir::{Cmp, Const, Type, Var};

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
    /// This is the number of its columns.
    columns: Vec<u32>,
    /// Whether its own conjunction keeps it from being null: by a required column, an order or `is not null`.
    is_guarded: Vec<bool>,
    /// Whether it stands in an optional column, or is equal to an optional value.
    meets_optional: Vec<bool>,
    equalities: Vec<(&'a Expr, &'a Expr, Scope)>,
    comparisons: Vec<(&'a Expr, &'a Expr)>,
}

impl<'a> Typing<'a> {
    pub fn of(draft: &'a Draft, predicates: &'a Predicates) -> Typing<'a> {
        let count = draft.vars.len();
        let mut typing = Typing {
            draft,
            predicates,
            types: vec![None; count],
            columns: vec![0; count],
            is_guarded: vec![false; count],
            meets_optional: vec![false; count],
            equalities: Vec::new(),
            comparisons: Vec::new(),
        };
        let bodies = draft
            .inner
            .iter()
            .map(|inner| (&inner.body, inner.scope))
            .chain([(&draft.body, Scope::default())]);
        for visit in [Typing::guard, Typing::literal] {
            bodies.clone().for_each(|(body, scope)| typing.conjunction(body, scope, visit));
        }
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
                domain
                    .iter()
                    .for_each(|&domain| typing.pin(var.node, predicates[domain].types[0], Scope::default()));
            }
        }
        // An inner aggregate's type waits for that of its own variables, which no equality outside it watches.
        while typing.solve() && !draft.inner.is_empty() {}
        for aggregate in draft.inner.iter().map(|inner| &inner.aggregate).chain(aggregates) {
            typing.types[aggregate.result.index()] = typing.result(aggregate);
        }
        typing
    }

    fn result(&self, aggregate: &Aggregate) -> Option<Type> {
        let (takes, expr, has_witnesses) = match &aggregate.aggregator {
            Aggregator::Count(_) | Aggregator::CountDistinct(_) => return Some(Type::Int),
            Aggregator::Statistic(statistic, expr) => (vec![statistic.takes()], expr, false),
            Aggregator::Nested(layers, expr) => {
                (layers.iter().map(|layer| layer.op.takes()).collect(), expr, layers[0].op.has_witnesses())
            }
        };
        let folded = self.expr(expr).filter(|&ty| ty != Type::NULL)?;
        let ty = takes.into_iter().rfold(folded.required(), |ty, takes| takes.gives(ty).unwrap_or(ty));
        Some(if folded.is_optional() && !has_witnesses { ty.optional() } else { ty })
    }

    /// Whether `null`, taken for a variable, has no type, or meets an optional column or value.
    pub fn is_no_variable(&self, null: Var) -> bool {
        let is_it = |expr: &Expr| matches!(expr.node, ExprKind::Var(var) if var == null);
        let is_optional = |expr: &Expr| match expr.node {
            ExprKind::Var(var) | ExprKind::Value(var) => self.meets_optional[var.index()],
            _ => self.expr(expr).is_some_and(Type::is_optional),
        };
        let is_compared = |(left, right): &(&Expr, &Expr)| {
            is_it(left) && is_optional(right) || is_it(right) && is_optional(left)
        };
        self.types[null.index()].is_none()
            || self.meets_optional[null.index()]
            || self.comparisons.iter().any(is_compared)
    }

    /// Whether something other than one column can bind the variable.
    pub fn has_other_source(&self, var: Var) -> bool {
        let has_it = |side: &Expr| {
            let mut found = false;
            side.for_each_var(&mut |own| found |= own == var);
            found
        };
        self.columns[var.index()] > 1
            || self.equalities.iter().any(|(left, right, _)| has_it(left) || has_it(right))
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

    /// Widens a variable to hold `ty`, and says whether that changed it. No null comes out through a wall.
    fn admit(&mut self, var: Var, ty: Type, scope: Scope) -> bool {
        self.meets_optional[var.index()] |= ty.is_optional();
        let keeps_null =
            !self.is_guarded[var.index()] && self.draft.vars[var.index()].scope.walls == scope.walls;
        (keeps_null || ty != Type::NULL)
            && admit(&mut self.types[var.index()], if keeps_null { ty } else { ty.required() })
    }

    fn pin(&mut self, var: Var, ty: Option<Type>, scope: Scope) {
        self.columns[var.index()] += 1;
        ty.map(|ty| self.admit(var, ty, scope));
    }

    /// Visits the atoms and comparisons at any depth.
    fn conjunction(
        &mut self,
        literals: &'a [Literal],
        scope: Scope,
        visit: fn(&mut Self, &'a Literal, Scope),
    ) {
        for literal in literals {
            match literal {
                Literal::Not(inner) => self.conjunction(inner, scope.negated(), visit),
                Literal::Or(branches) => {
                    branches.iter().for_each(|branch| self.conjunction(branch, scope.branch(), visit))
                }
                Literal::Atom(..) | Literal::Range(_) | Literal::Compare(..) => visit(self, literal, scope),
            }
        }
    }

    fn guard(&mut self, literal: &'a Literal, scope: Scope) {
        let is_null = |side: &Expr| matches!(side.node, ExprKind::Const(Const::Null(_)));
        let guarded: Vec<&Expr> = match literal {
            Literal::Atom(pred, args) => {
                let columns = args.iter().zip(&self.predicates[*pred].types);
                columns.filter(|(_, ty)| !ty.is_some_and(Type::is_optional)).map(|(arg, _)| arg).collect()
            }
            Literal::Range(args) => args.iter().collect(),
            Literal::Compare(Cmp::Ne, left, right) if is_null(left) || is_null(right) => vec![left, right],
            Literal::Compare(Cmp::Lt | Cmp::Le | Cmp::Gt | Cmp::Ge, left, right) => vec![left, right],
            Literal::Compare(..) | Literal::Not(_) | Literal::Or(_) => Vec::new(),
        };
        for arg in guarded {
            if let ExprKind::Var(var) | ExprKind::Value(var) = arg.node {
                self.is_guarded[var.index()] |= self.draft.vars[var.index()].scope.depth == scope.depth;
            }
        }
    }

    fn literal(&mut self, literal: &'a Literal, scope: Scope) {
        match literal {
            Literal::Atom(pred, args) => args
                .iter()
                .zip(&self.predicates[*pred].types)
                .for_each(|(arg, ty)| self.argument(arg, *ty, scope)),
            Literal::Range(args) => self.argument(&args[3], Some(Type::Int), scope),
            Literal::Compare(cmp, left, right) => {
                self.comparisons.push((left, right));
                self.equalities.extend((*cmp == Cmp::Eq).then_some((left, right, scope)));
            }
            Literal::Not(_) | Literal::Or(_) => {}
        }
    }

    fn argument(&mut self, arg: &Expr, column: Option<Type>, scope: Scope) {
        match (&arg.node, column) {
            (ExprKind::Var(var), _) => self.pin(*var, column, scope),
            (ExprKind::Sum(_), Some(ty)) if ty.required().is_number() => {
                self.terms_are_numbers(arg, &mut Vec::new())
            }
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
        let ty = match self.columns[var.index()] {
            0 => ty,
            // One branch of a `;` may read it from a column, and another make it null.
            _ if ty.is_optional() => Type::NULL,
            _ => return,
        };
        if self.admit(var, ty, self.draft.vars[var.index()].scope) {
            changed.push(var);
        }
    }

    /// Says whether it changed anything.
    fn solve(&mut self) -> bool {
        if self.equalities.is_empty() {
            return false;
        }
        let mut watchers = vec![Vec::new(); self.types.len()];
        for (index, (left, right, _)) in self.equalities.iter().enumerate() {
            for side in [left, right] {
                side.for_each_var(&mut |var| watchers[var.index()].push(index));
            }
        }
        let mut queue: VecDeque<usize> = (0..self.equalities.len()).collect();
        let mut is_queued = vec![true; queue.len()];
        let (mut changed, mut has_changed) = (Vec::new(), false);
        while let Some(index) = queue.pop_front() {
            is_queued[index] = false;
            let (left, right, scope) = self.equalities[index];
            for (target, source) in [(left, right), (right, left)] {
                let is_exact = source.is_literal() && self.expr(target).is_some_and(is_decimal);
                match (&target.node, self.exactly(source, is_exact)) {
                    // Under a negation, an equality only tests a variable from outside.
                    (ExprKind::Var(var), Some(ty))
                        if self.draft.vars[var.index()].scope.walls == scope.walls =>
                    {
                        self.offer(*var, ty, &mut changed)
                    }
                    (ExprKind::Sum(_), Some(ty)) if ty.required().is_number() => {
                        self.terms_are_numbers(target, &mut changed)
                    }
                    _ => {}
                }
            }
            has_changed |= !changed.is_empty();
            for &watcher in changed.drain(..).flat_map(|var| &watchers[var.index()]) {
                if !std::mem::replace(&mut is_queued[watcher], true) {
                    queue.push_back(watcher);
                }
            }
        }
        has_changed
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
            ExprKind::Inner(index, _) => self.result(&self.draft.inner[*index].aggregate),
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
                for ty in &mut types[..parts.len() - 1] {
                    *ty = ty.filter(|&ty| ty != Type::NULL).map(Type::required);
                }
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
