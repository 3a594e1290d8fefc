//! Delta rules: a rule rewritten so that it meets only the bindings that a change can affect.
//!
//! There is one pair of delta rules for each *read* of a changed predicate. A positive atom reads the rows
//! added or removed in place of the whole. A read under a negation, a `;` or an `orelse` keeps its place, and
//! the rule gains a *trigger*: an atom that holds for every binding at which that read can matter.
//!
//! A trigger has only variables of the body, so it filters bindings and never multiplies them.

use juggledb_lang::ir::{Aggregator, Atom, Cmp, Expr, Fold, Head, Literal, Name, Rule, Term, Type, Var};

/// A view of a predicate that a rewritten rule may read. The new rows go by the predicate's own name.
#[derive(Clone, Copy, Debug)]
pub(super) enum View {
    Old,
    Added,
    Removed,
    /// Added or removed.
    Touched,
    /// What the last round of a recursion found.
    Frontier,
    /// The rows or groups that are to be derived again.
    Doubted,
}

impl View {
    pub fn of(self, pred: &str) -> Name {
        let suffix = match self {
            View::Old => "@old",
            View::Added => "@added",
            View::Removed => "@removed",
            View::Touched => "@touched",
            View::Frontier => "@frontier",
            View::Doubted => "@doubted",
        };
        [pred, suffix].concat().into()
    }
}

/// Stands for the predicate of the read in focus.
const FOCUS: &str = "@focus";

/// A rule with one read singled out.
#[derive(Clone)]
pub(super) struct Focused(Rule);

impl Focused {
    /// Singles out read number `index` of those that are `changed`. The changed reads before it see old
    /// rows if `old.0`, and those after it if `old.1`.
    pub fn new(rule: &Rule, changed: &dyn Fn(&str) -> bool, index: usize, old: (bool, bool)) -> Focused {
        let (mut rule, mut seen) = (rule.clone(), 0);
        for_each_read(&mut rule, &mut |pred| {
            if changed(pred) {
                if seen == index {
                    *pred = FOCUS.into();
                } else if if seen < index { old.0 } else { old.1 } {
                    *pred = View::Old.of(pred);
                }
                seen += 1;
            }
        });
        Focused(rule)
    }

    /// Keeps, of each `;` around the read, only the branch that has it. That changes how often a binding
    /// counts, so it suits only rules that derive sets.
    pub fn in_its_branch(mut self) -> Focused {
        let body = &mut self.0.body;
        while let Some(at) = body.iter().position(|each| matches!(each, Literal::Or(_)) && has_focus(each)) {
            if let Literal::Or(branches) = body.remove(at) {
                body.extend(
                    branches.into_iter().find(|branch| branch.iter().any(has_focus)).unwrap_or_default(),
                );
            }
        }
        self
    }

    /// Whether the read is a positive atom at the top of the body.
    pub fn is_plain(&self) -> bool {
        self.0.atoms().any(|atom| &*atom.pred == FOCUS)
    }

    /// The rule, with the read turned to `pred`.
    pub fn reading(&self, pred: &Name) -> Rule {
        let mut rule = self.0.clone();
        for_each_read(&mut rule, &mut |read| {
            if &**read == FOCUS {
                *read = pred.clone();
            }
        });
        rule
    }

    /// The rule that derives the read's trigger `name` from `touched`, and the trigger's atom. `None` for the
    /// domain of a product, which bears on every binding.
    pub fn trigger(&self, touched: Name, name: Name) -> Option<(Rule, Literal)> {
        let mut rule = Rule { body: Vec::new(), fold: Fold::Each, ..self.0.clone() };
        let mut around = Vec::new();
        let outside = outer_exprs(&self.0).into_iter().find_map(lookup_in);
        let mut terms = match find(&self.0.body, &mut around, true).or(outside)? {
            Read::Atom(atom) => atom.args.clone(),
            Read::Lookup(keys, ty) => {
                let mut terms: Vec<Term> = keys.iter().map(|key| term_or_fresh(key, &mut rule)).collect();
                terms.push(Term::Var(rule.fresh(ty)));
                terms
            }
        };
        let mut atoms = vec![Atom { pred: touched, args: terms.clone() }];

        // A local variable says nothing of a binding until the atoms beside it lead to one of the body's.
        let shared = self.0.body_vars();
        let links = |atom: &Atom, terms: &[Term]| {
            atom.vars().any(|var| !shared.contains(&var) && terms.contains(&Term::Var(var)))
        };
        while let Some(at) = around.iter().position(|atom| links(atom, &terms)) {
            let atom = around.remove(at);
            terms.extend(atom.args.iter().cloned());
            atoms.push(atom.clone());
        }
        let is_told = |&var: &Var| terms.contains(&Term::Var(var)) && rule.ty(var) != Type::Complex;
        let told: Vec<Var> = shared.iter().copied().filter(is_told).collect();
        rule.head = head(name.clone(), told.iter().map(|&var| Expr::Var(var)).collect());
        rule.body = atoms.into_iter().map(Literal::Atom).collect();
        Some((rule, Literal::Atom(Atom { pred: name, args: told.into_iter().map(Term::Var).collect() })))
    }
}

/// The head of a relation.
pub(super) fn head(pred: Name, args: Vec<Expr>) -> Head {
    Head { pred, args, is_function: false, combine: None }
}

/// The rule, for only those head tuples whose first `count` arguments start a row of `pred`. That has the
/// head's first `arity` columns.
pub(super) fn restricted(rule: &Rule, pred: Name, count: usize, arity: usize) -> Rule {
    let mut narrowed = rule.clone();
    let mut args = Vec::new();
    for (column, arg) in rule.head.args[..arity].iter().enumerate() {
        let term = match column < count {
            true => term_or_fresh(arg, &mut narrowed),
            false => Term::Var(narrowed.fresh(arg.ty(&rule.vars))),
        };
        if column < count && Expr::from(term.clone()) != *arg {
            narrowed.body.push(Literal::Compare(Cmp::Eq, term.clone().into(), arg.clone()));
        }
        args.push(term);
    }
    narrowed.body.push(Literal::Atom(Atom { pred, args }));
    narrowed
}

fn term_or_fresh(expr: &Expr, rule: &mut Rule) -> Term {
    match expr {
        Expr::Var(var) => Term::Var(*var),
        Expr::Const(value) => Term::Const(value.clone()),
        _ => Term::Var(rule.fresh(expr.ty(&rule.vars))),
    }
}

/// The predicates of the reads that are `changed`, in the order in which [`Focused::new`] numbers them.
pub(super) fn changed_reads(rule: &Rule, changed: &dyn Fn(&str) -> bool) -> Vec<Name> {
    let mut found = Vec::new();
    if rule.reads().iter().any(|pred| changed(pred)) {
        for_each_read(&mut rule.clone(), &mut |pred| found.extend(changed(pred).then(|| pred.clone())));
    }
    found
}

/// Visits the predicate of every atom, lookup and domain.
pub(super) fn for_each_read(rule: &mut Rule, visit: &mut dyn FnMut(&mut Name)) {
    fn in_expr(expr: &mut Expr, visit: &mut dyn FnMut(&mut Name)) {
        expr.walk_mut(&mut |expr| {
            if let Expr::Lookup { pred, .. } = expr {
                visit(pred);
            }
        });
    }
    for literal in &mut rule.body {
        literal.walk_mut(&mut |literal| match literal {
            Literal::Atom(atom) => visit(&mut atom.pred),
            _ => literal.exprs_mut().into_iter().for_each(|expr| in_expr(expr, visit)),
        });
    }
    rule.head.args.iter_mut().for_each(|arg| in_expr(arg, visit));
    let Fold::Groups { aggregates, .. } = &mut rule.fold else { return };
    for aggregate in aggregates {
        match &mut aggregate.aggregator {
            Aggregator::Nested { layers, expr } => {
                layers
                    .iter_mut()
                    .flat_map(|layer| &mut layer.vars)
                    .flat_map(|(_, domain)| domain)
                    .for_each(&mut *visit);
                in_expr(expr, visit);
            }
            Aggregator::Avg(expr) => in_expr(expr, visit),
            Aggregator::CountDistinct(_) => {}
        }
    }
}

fn outer_exprs(rule: &Rule) -> Vec<&Expr> {
    rule.head.args.iter().chain(rule.folded_exprs()).collect()
}

enum Read<'a> {
    Atom(&'a Atom),
    Lookup(&'a [Expr], Type),
}

fn has_focus(literal: &Literal) -> bool {
    find(std::slice::from_ref(literal), &mut Vec::new(), true).is_some()
}

/// The read in focus. The other atoms of the inner conjunctions that enclose it go to `around`.
fn find<'a>(conjunction: &'a [Literal], around: &mut Vec<&'a Atom>, is_top: bool) -> Option<Read<'a>> {
    let read = conjunction.iter().find_map(|literal| match literal {
        Literal::Atom(atom) => (&*atom.pred == FOCUS).then_some(Read::Atom(atom)),
        Literal::Not(inner) => find(inner, around, false),
        Literal::Or(branches) => branches.iter().find_map(|branch| find(branch, around, false)),
        _ => literal.exprs().into_iter().find_map(lookup_in),
    })?;
    around.extend(conjunction.iter().filter_map(|literal| match literal {
        Literal::Atom(atom) if !is_top && &*atom.pred != FOCUS => Some(atom),
        _ => None,
    }));
    Some(read)
}

fn lookup_in(expr: &Expr) -> Option<Read<'_>> {
    let mut found = None;
    expr.walk(&mut |expr| match expr {
        Expr::Lookup { pred, keys, ty } if &**pred == FOCUS => found = Some(Read::Lookup(keys, *ty)),
        _ => {}
    });
    found
}
