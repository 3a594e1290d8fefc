//! Delta rules: a rule rewritten so that it meets only the bindings that a change can affect.
//!
//! There is one pair of delta rules for each *read* of a changed predicate. A positive atom reads the rows
//! added or removed in place of the whole. A read under a negation, a `;` or an `orelse` keeps its place, and
//! the rule gains a *trigger*: an atom that holds for every binding at which that read can matter.
//!
//! A trigger has only variables of the body, so it filters bindings and never multiplies them.

use juggledb_lang::ir::{Atom, Cmp, Delta, Expr, Fold, Head, Literal, Pred, Role, Rule, Term, Type, Var};

/// Semi-naive evaluation: a recursive rule once for each read of its cycle, which then reads only the last
/// round's rows. A `;` around that read gives way to its branch. The others stay, so nothing is multiplied out.
pub(crate) fn semi_naive(rule: &Rule, is_cyclic: &dyn Fn(&Pred) -> bool) -> Vec<Rule> {
    let variant = |(index, pred): (usize, &Pred)| {
        Focused::new(rule, is_cyclic, index, (false, false)).in_its_branch().reading(&pred.delta(Delta::New))
    };
    changed_reads(rule, is_cyclic).iter().enumerate().map(variant).collect()
}

/// The rule as it fires while the cycle is empty, if it can.
pub(crate) fn without_cycle(rule: &Rule, cycle: &[Pred]) -> Option<Rule> {
    on_empty(&rule.body, cycle).map(|body| Rule { body, ..rule.clone() })
}

fn on_empty(body: &[Literal], cycle: &[Pred]) -> Option<Vec<Literal>> {
    let mut kept = Vec::new();
    for literal in body {
        match literal {
            Literal::Atom(atom) if cycle.contains(&atom.pred) => return None,
            Literal::Or(branches) => {
                let mut left: Vec<_> = branches.iter().filter_map(|branch| on_empty(branch, cycle)).collect();
                if left.len() > 1 {
                    kept.push(Literal::Or(left));
                } else {
                    kept.extend(left.pop()?);
                }
            }
            other => kept.push(other.clone()),
        }
    }
    Some(kept)
}

/// Whether it stands for the read in focus.
fn is_focus(pred: &Pred) -> bool {
    matches!(pred.role(), Some(Role::Placeholder(_)))
}

/// A rule with one read singled out.
#[derive(Clone)]
pub(crate) struct Focused(Rule);

impl Focused {
    /// Singles out read number `index` of those that are `changed`. The changed reads before it see old
    /// rows if `old.0`, and those after it if `old.1`.
    pub fn new(rule: &Rule, changed: &dyn Fn(&Pred) -> bool, index: usize, old: (bool, bool)) -> Focused {
        let (mut rule, mut seen) = (rule.clone(), 0);
        rule.for_each_read_mut(&mut |pred| {
            if changed(pred) {
                if seen == index {
                    *pred = pred.with(Role::Placeholder(0));
                } else if if seen < index { old.0 } else { old.1 } {
                    *pred = pred.delta(Delta::Old);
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
                let own = branches.into_iter().find(|branch| branch.iter().any(has_focus));
                body.splice(at..at, own.unwrap_or_default());
            }
        }
        self
    }

    /// Whether the read is a positive atom at the top of the body.
    pub fn is_plain(&self) -> bool {
        self.0.atoms().any(|atom| is_focus(&atom.pred))
    }

    /// The rule, with the read turned to `pred`.
    pub fn reading(&self, pred: &Pred) -> Rule {
        let mut rule = self.0.clone();
        rule.for_each_read_mut(&mut |read| {
            if is_focus(read) {
                *read = pred.clone();
            }
        });
        rule
    }

    /// The rule that derives the read's trigger `name` from `touched`, and the trigger's atom. `None` for the
    /// domain of a product, which bears on every binding.
    pub fn trigger(&self, touched: Pred, name: Pred) -> Option<(Rule, Literal)> {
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
pub(crate) fn head(pred: Pred, args: Vec<Expr>) -> Head {
    Head { pred, args, is_function: false, combine: None }
}

/// The rule, for only those head tuples whose first `count` arguments start a row of `pred`. That has the
/// head's first `arity` columns.
pub(crate) fn restricted(rule: &Rule, pred: Pred, count: usize, arity: usize) -> Rule {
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
pub(crate) fn changed_reads(rule: &Rule, changed: &dyn Fn(&Pred) -> bool) -> Vec<Pred> {
    let mut found = Vec::new();
    if rule.reads().iter().any(changed) {
        rule.clone().for_each_read_mut(&mut |pred| found.extend(changed(pred).then(|| pred.clone())));
    }
    found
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
        Literal::Atom(atom) => (is_focus(&atom.pred)).then_some(Read::Atom(atom)),
        Literal::Not(inner) => find(inner, around, false),
        Literal::Or(branches) => branches.iter().find_map(|branch| find(branch, around, false)),
        _ => literal.exprs().into_iter().find_map(lookup_in),
    })?;
    around.extend(conjunction.iter().filter_map(|literal| match literal {
        Literal::Atom(atom) if !is_top && !is_focus(&atom.pred) => Some(atom),
        _ => None,
    }));
    Some(read)
}

fn lookup_in(expr: &Expr) -> Option<Read<'_>> {
    let mut found = None;
    expr.walk(&mut |expr| match expr {
        Expr::Lookup { pred, keys, ty } if is_focus(pred) => found = Some(Read::Lookup(keys, *ty)),
        _ => {}
    });
    found
}
