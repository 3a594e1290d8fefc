//! Whether two rules have the same body, up to the names of variables and the order of literals.
//!
//! A match that is found is exact. The search gives up on large bodies, which only loses some sharing.

use std::hash::{Hash, Hasher};
use std::mem::discriminant;

use juggledb_lang::ir::{Const, Expr, Literal, Rule, Term, Var};
use rustc_hash::FxHasher;

const MAX_LITERALS: usize = 64;
const MAX_TRIES: usize = 4096;

/// A number that matching bodies share.
pub(crate) fn fingerprint(body: &[Literal]) -> u64 {
    body.iter().map(shape).fold(0, u64::wrapping_add)
}

/// A hash of all in a literal but its variables.
pub(crate) fn shape(literal: &Literal) -> u64 {
    let mut hasher = FxHasher::default();
    literal.walk(&mut |literal| {
        discriminant(literal).hash(&mut hasher);
        if let Literal::Atom(atom) = literal {
            atom.pred.hash(&mut hasher);
            for arg in &atom.args {
                if let Term::Const(value) = arg {
                    hash_const(value, &mut hasher);
                }
            }
        }
        for expr in literal.exprs() {
            expr.walk(&mut |expr| match expr {
                Expr::Const(value) => hash_const(value, &mut hasher),
                _ => discriminant(expr).hash(&mut hasher),
            });
        }
    });
    hasher.finish()
}

fn hash_const(value: &Const, hasher: &mut FxHasher) {
    match value {
        Const::Int(int) | Const::Date(int) | Const::DateTime(int) | Const::Decimal(int, _) => {
            int.hash(hasher)
        }
        Const::Null(_) | Const::Present(_) => value.to_string().hash(hasher),
        Const::Float(float) | Const::Complex(float, _) => float.to_bits().hash(hasher),
        Const::String(text) => text.hash(hasher),
        Const::Boolean(truth) => truth.hash(hasher),
    }
}

/// A one-to-one map from the variables of one rule to those of another.
pub(crate) struct Renaming<'a> {
    from: &'a Rule,
    to: &'a Rule,
    pairs: Vec<(Var, Var)>,
    tries: usize,
}

impl<'a> Renaming<'a> {
    /// Finds a renaming that takes the keys to the keys, in order, and the body to the body, and that
    /// `accept` agrees to.
    pub fn find(
        (from, from_keys): (&'a Rule, &[Var]),
        (to, to_keys): (&'a Rule, &[Var]),
        accept: &dyn Fn(&Renaming) -> bool,
    ) -> Option<Renaming<'a>> {
        let mut renaming = Renaming { from, to, pairs: Vec::new(), tries: 0 };
        let is_found = from.body.len() == to.body.len()
            && from.body.len() <= MAX_LITERALS
            && pairwise(from_keys, to_keys, |a, b| renaming.pair(*a, *b))
            && renaming.match_from(0, 0, accept);
        is_found.then_some(renaming)
    }

    pub fn get(&self, var: Var) -> Option<Var> {
        self.pairs.iter().find(|pair| pair.0 == var).map(|pair| pair.1)
    }

    /// The expression in the other rule's variables, if the renaming has all of its own.
    pub fn apply(&self, expr: &Expr) -> Option<Expr> {
        let (mut expr, mut is_whole) = (expr.clone(), true);
        expr.walk_mut(&mut |expr| {
            if let Expr::Var(var) = expr {
                match self.get(*var) {
                    Some(image) => *var = image,
                    None => is_whole = false,
                }
            }
        });
        is_whole.then_some(expr)
    }

    /// Matches the literals from `at` on with those of the other body that are not in `used`.
    fn match_from(&mut self, at: usize, used: u64, accept: &dyn Fn(&Renaming) -> bool) -> bool {
        let Some(literal) = self.from.body.get(at) else { return accept(self) };
        let known = self.pairs.len();
        for (other, candidate) in self.to.body.iter().enumerate().filter(|(other, _)| used >> other & 1 == 0)
        {
            self.tries += 1;
            if self.tries > MAX_TRIES {
                return false;
            }
            if self.literal(literal, candidate) && self.match_from(at + 1, used | 1 << other, accept) {
                return true;
            }
            self.pairs.truncate(known);
        }
        false
    }

    fn pair(&mut self, a: Var, b: Var) -> bool {
        match self.pairs.iter().find(|pair| pair.0 == a || pair.1 == b) {
            Some(&known) => known == (a, b),
            None => {
                self.pairs.push((a, b));
                self.from.ty(a) == self.to.ty(b)
            }
        }
    }

    fn literals(&mut self, a: &[Literal], b: &[Literal]) -> bool {
        pairwise(a, b, |a, b| self.literal(a, b))
    }

    fn literal(&mut self, a: &Literal, b: &Literal) -> bool {
        let has_same_frame = match (a, b) {
            (Literal::Atom(a), Literal::Atom(b)) => {
                a.pred == b.pred
                    && pairwise(&a.args, &b.args, |a, b| match (a, b) {
                        (Term::Var(a), Term::Var(b)) => self.pair(*a, *b),
                        _ => a == b,
                    })
            }
            (Literal::Compare(a, ..), Literal::Compare(b, ..)) => a == b,
            (Literal::Range { var: a, .. }, Literal::Range { var: b, .. }) => self.pair(*a, *b),
            (Literal::Not(a), Literal::Not(b)) => self.literals(a, b),
            (Literal::Or(a), Literal::Or(b)) => pairwise(a, b, |a, b| self.literals(a, b)),
            _ => false,
        };
        has_same_frame && pairwise(&a.exprs(), &b.exprs(), |a, b| self.expr(a, b))
    }

    fn expr(&mut self, a: &Expr, b: &Expr) -> bool {
        let (a, b) = match (a, b) {
            (Expr::Var(a), Expr::Var(b)) => return self.pair(*a, *b),
            (Expr::Const(a), Expr::Const(b)) => return a == b,
            (Expr::Sum(a), Expr::Sum(b)) => {
                return pairwise(a, b, |a, b| a.0 == b.0 && self.expr(&a.1, &b.1));
            }
            (Expr::Product(a), Expr::Product(b)) | (Expr::OrElse(a), Expr::OrElse(b)) => (a, b),
            (Expr::Call(f, a), Expr::Call(g, b)) if f == g => (a, b),
            (Expr::Lookup { pred: f, keys: a, .. }, Expr::Lookup { pred: g, keys: b, .. }) if f == g => {
                (a, b)
            }
            _ => return false,
        };
        pairwise(a, b, |a, b| self.expr(a, b))
    }
}

/// Whether two expressions are equal but for the order of their outermost operands.
pub(crate) fn is_rearranged(a: &Expr, b: &Expr) -> bool {
    fn is_permutation<T: PartialEq>(a: &[T], b: &[T]) -> bool {
        let count = |list: &[T], item: &T| list.iter().filter(|other| *other == item).count();
        a.len() == b.len() && a.iter().all(|item| count(a, item) == count(b, item))
    }
    match (a, b) {
        (Expr::Product(a), Expr::Product(b)) => is_permutation(a, b),
        (Expr::Sum(a), Expr::Sum(b)) => is_permutation(a, b),
        _ => a == b,
    }
}

fn pairwise<T>(a: &[T], b: &[T], mut agree: impl FnMut(&T, &T) -> bool) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| agree(a, b))
}
