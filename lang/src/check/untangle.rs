//! Gives every safe body an order in which its literals can run one after another.
//!
//! In `(a(x), y > 0 ; b(x), y < 5), y = x * 2` all is bound, yet the `;` waits for `y`, and `y` for the
//! `;`. Adding `(a(x) ; b(x))`, the part that can run, ends the wait. The original implies that part, so
//! the bindings stay the same.

use rustc_hash::FxHashMap;

use crate::fault::{Fault, Result};
use crate::ir::{Binding, Expr, Literal, Rule, Span, Term, Var, VarInfo};
use crate::limits::MAX_ATOMS;

/// The rule must have no unbound variable.
pub(super) fn untangle(rule: &mut Rule) -> Result<()> {
    let is_bound = vec![false; rule.vars.len()];
    Untangler { vars: &mut rule.vars, is_bound, trail: Vec::new(), added: 0, span: rule.origin.span }
        .conjunction(&mut rule.body)
}

struct Untangler<'a> {
    vars: &'a mut Vec<VarInfo>,
    is_bound: Vec<bool>,
    /// The bound variables in order, so that those of an inner conjunction can be forgotten.
    trail: Vec<Var>,
    /// Literals copied so far.
    added: usize,
    span: Span,
}

fn is_choice(literal: &Literal) -> bool {
    matches!(literal, Literal::Or(_))
}

fn is_leaf(literal: &Literal) -> bool {
    !matches!(literal, Literal::Or(_) | Literal::Not(_))
}

impl Untangler<'_> {
    fn binding<'l>(&self, literals: impl IntoIterator<Item = &'l Literal>) -> Binding {
        Binding::of(self.vars, literals, &|var| self.is_bound[var.index()])
    }

    fn bind(&mut self, vars: Vec<Var>) {
        self.trail
            .extend(vars.into_iter().filter(|var| !std::mem::replace(&mut self.is_bound[var.index()], true)));
    }

    fn forget_after(&mut self, mark: usize) {
        self.trail.drain(mark..).for_each(|var| self.is_bound[var.index()] = false);
    }

    fn conjunction(&mut self, literals: &mut Vec<Literal>) -> Result<()> {
        if literals.iter().all(is_leaf) {
            return Ok(());
        }
        let mark = self.trail.len();
        let mut waiting: Vec<usize> =
            (0..literals.len()).filter(|&index| is_choice(&literals[index])).collect();
        loop {
            self.bind(self.binding(literals.iter().filter(|literal| is_leaf(literal))).bound);
            let before = waiting.len();
            for index in std::mem::take(&mut waiting) {
                if !self.run(&mut literals[index])? {
                    waiting.push(index);
                }
            }
            if before == 0 {
                break;
            }
            if waiting.len() == before {
                let Some(part) = waiting.iter().find_map(|&index| self.runnable_part(&literals[index]))
                else {
                    break;
                };
                if self.added > MAX_ATOMS {
                    return Err(Fault::limit(
                        self.span,
                        "this rule, put in order,",
                        MAX_ATOMS,
                        "atoms and comparisons",
                    ));
                }
                waiting.push(literals.len());
                literals.push(part);
            }
        }
        for literal in literals {
            if let Literal::Not(inner) = literal {
                self.conjunction(inner)?;
            }
        }
        self.forget_after(mark);
        Ok(())
    }

    /// Says whether a `;` can run now, and if so binds what it binds.
    fn run(&mut self, choice: &mut Literal) -> Result<bool> {
        let Binding { bound, unbound } = self.binding([&*choice]);
        let (Literal::Or(branches), []) = (choice, &unbound[..]) else { return Ok(false) };
        for branch in branches {
            self.conjunction(branch)?;
        }
        self.bind(bound);
        Ok(true)
    }

    /// As much of a `;` as can run now, if that binds something new. Its other variables are its own.
    fn runnable_part(&mut self, choice: &Literal) -> Option<Literal> {
        let shared = self.binding([choice]).bound;
        shared.iter().find(|var| !self.is_bound[var.index()])?;
        let Some(Literal::Or(mut branches)) = self.runnable(choice) else { return None };
        for branch in &mut branches {
            let mut renamed = FxHashMap::default();
            let mut rename = |var: &mut Var| {
                if shared.binary_search(var).is_err() {
                    *var = *renamed.entry(*var).or_insert_with(|| {
                        self.vars.push(VarInfo { name: None, ty: self.vars[var.index()].ty });
                        Var(self.vars.len() as u32 - 1)
                    });
                }
            };
            branch.iter_mut().for_each(|literal| for_each_var(literal, &mut rename));
        }
        self.is_bound.resize(self.vars.len(), false);
        Some(Literal::Or(branches))
    }

    fn runnable(&mut self, literal: &Literal) -> Option<Literal> {
        self.added += 1;
        let Literal::Or(branches) = literal else {
            return (is_leaf(literal) && literal.vars().iter().all(|var| self.is_bound[var.index()]))
                .then(|| literal.clone());
        };
        let mut parts = Vec::with_capacity(branches.len());
        for branch in branches {
            let mark = self.trail.len();
            self.bind(self.binding(branch).bound);
            parts.push(branch.iter().filter_map(|literal| self.runnable(literal)).collect::<Vec<_>>());
            self.forget_after(mark);
        }
        // A branch of which nothing is left always holds, and so does the whole.
        parts.iter().all(|part| !part.is_empty()).then_some(Literal::Or(parts))
    }
}

fn for_each_var(literal: &mut Literal, visit: &mut impl FnMut(&mut Var)) {
    literal.walk_mut(&mut |literal| {
        match literal {
            Literal::Atom(atom) => atom.args.iter_mut().for_each(|arg| {
                if let Term::Var(var) = arg {
                    visit(var)
                }
            }),
            Literal::Range { var, .. } => visit(var),
            _ => {}
        }
        for expr in literal.exprs_mut() {
            expr.walk_mut(&mut |expr| {
                if let Expr::Var(var) = expr {
                    visit(var)
                }
            });
        }
    });
}
