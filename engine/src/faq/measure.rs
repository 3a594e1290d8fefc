//! An aggregate's expression as a product of terms in a semiring.
//!
//! What the planner relies on: every operator of a [`Measure`] distributes over its [`Times`] at all the
//! values that its terms can take. So a term may be multiplied in at any step that has its variables.
//! No term is ever dropped, so a binding at which one has no value still does not count.

use juggledb_lang::ir::{Atom, Expr, Op, Operator, Pred, Rule, Sign, Term, Type, Var, VarInfo};
use rustc_hash::FxHashMap;

use super::range::{Interval, Ranges};
use super::rewrite::{number, product};

/// Two sums are not multiplied out to more products than this. Each can become a column of a factor.
const MAX_MONOMIALS: usize = 64;

/// Nor is any expression expanded to more terms than this, over all its products.
const MAX_TERMS: usize = 1 << 16;

/// The multiplication of a semiring.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Times {
    Product,
    Sum,
    Min,
    Max,
}

impl Times {
    /// The product of `parts`. Only [`Times::Product`] and [`Times::Sum`] have an empty one.
    pub fn apply(self, mut parts: Vec<Expr>, ty: Type) -> Expr {
        let op = match self {
            Times::Product => return product(parts, ty),
            _ if parts.len() == 1 => return parts.remove(0),
            Times::Sum if !parts.is_empty() => {
                return Expr::Sum(parts.into_iter().map(|part| (Sign::Plus, part)).collect());
            }
            Times::Sum | Times::Min => Op::Min,
            Times::Max => Op::Max,
        };
        parts.into_iter().reduce(|left, right| Expr::Call(op, vec![left, right])).unwrap_or(number(0, ty))
    }
}

/// A signed product of terms, which are indices into [`Measures::terms`].
#[derive(Clone, Debug)]
pub(crate) struct Monomial {
    pub sign: Sign,
    pub terms: Vec<usize>,
}

/// One aggregate's expression: a sum of monomials. Only a lone `total` has more than one.
#[derive(Clone, Debug)]
pub(crate) struct Measure {
    pub ty: Type,
    pub times: Times,
    pub monomials: Vec<Monomial>,
    /// A `min` or `max` of a product that may have negative terms. Its factors carry both extremes.
    pub is_signed: bool,
}

/// The expressions of a rule's aggregates, which share their terms.
#[derive(Clone, Debug, Default)]
pub(crate) struct Measures {
    pub terms: Vec<Expr>,
    pub measures: Vec<Measure>,
    by_vars: FxHashMap<Vec<Var>, Vec<usize>>,
}

/// What splitting needs to know of the rule.
struct Splitter<'a, 'r> {
    vars: &'a [VarInfo],
    ranges: &'a mut Ranges<'r>,
    /// An atom that has all of these variables. A sum within one atom is best left whole.
    home: &'a dyn Fn(&[Var]) -> Option<usize>,
}

type Polynomial = Vec<(Sign, Vec<Expr>)>;

/// Splits each expression, which stands under the operators beside it, outermost first.
///
/// `None` if the operators of one have no semiring in common. `column` bounds a predicate's column.
pub(crate) fn split(
    rule: &Rule,
    aggregates: &[(Vec<Operator>, &Expr)],
    column: &dyn Fn(&Pred, usize, Type) -> Interval,
) -> Option<Measures> {
    let atoms: Vec<&Atom> = rule.atoms().collect();
    let home = |vars: &[Var]| {
        let has_all = |atom: &&Atom| vars.iter().all(|&var| atom.args.contains(&Term::Var(var)));
        atoms.iter().position(has_all).filter(|_| !vars.is_empty())
    };
    let mut splitter = Splitter { vars: &rule.vars, ranges: &mut Ranges::new(rule, column), home: &home };
    let mut measures = Measures::default();
    aggregates.iter().all(|(ops, expr)| measures.add(ops, expr, &mut splitter)).then_some(measures)
}

impl Measures {
    /// Adds the expression under these operators, or says that no semiring serves them all.
    fn add(&mut self, ops: &[Operator], expr: &Expr, splitter: &mut Splitter) -> bool {
        let Some((times, polynomial, is_signed)) = splitter.split(ops, expr) else { return false };
        let ty = expr.ty(splitter.vars);
        let one = number(1, ty);
        let mut monomials = Vec::new();
        for (sign, mut terms) in polynomial {
            terms.retain(|term| times != Times::Product || *term != one);
            let mut terms: Vec<usize> = terms.into_iter().map(|term| self.intern(term)).collect();
            terms.sort_unstable();
            monomials.push(Monomial { sign, terms });
        }
        self.measures.push(Measure { ty, times, monomials, is_signed });
        true
    }

    fn intern(&mut self, term: Expr) -> usize {
        let candidates = self.by_vars.entry(term.vars()).or_default();
        candidates.iter().copied().find(|&at| self.terms[at] == term).unwrap_or_else(|| {
            candidates.push(self.terms.len());
            self.terms.push(term);
            self.terms.len() - 1
        })
    }
}

impl Splitter<'_, '_> {
    fn split(&mut self, ops: &[Operator], expr: &Expr) -> Option<(Times, Polynomial, bool)> {
        let has = |op| ops.contains(&op);
        let single = |times, terms| Some((times, vec![(Sign::Plus, terms)], false));
        if has(Operator::Product) || has(Operator::Total) && has(Operator::LogSumExp) {
            return None;
        }
        if has(Operator::Total) {
            return self.under_total(ops, expr).map(|polynomial| (Times::Product, polynomial, false));
        }
        let times = match expr {
            _ if has(Operator::LogSumExp) => Times::Sum,
            Expr::Product(_) => Times::Product,
            Expr::Call(Op::Min, _) => Times::Min,
            Expr::Call(Op::Max, _) => Times::Max,
            _ => Times::Sum,
        };
        let mut terms = Vec::new();
        flatten(times, expr, Sign::Plus, &mut terms);
        if terms.len() == 1 || matches!(times, Times::Min | Times::Max) {
            return single(times, terms);
        }
        let is_sound = match times {
            Times::Sum if expr.ty(self.vars) == Type::Int => true,
            // Opposite infinities have no sum, and would take a whole group with them.
            Times::Sum => {
                let hull = self.hull(&terms);
                hull.low.is_finite() || hull.high.is_finite()
            }
            _ => {
                let hull = self.hull(&terms);
                if hull.low < 0.0 && hull.is_finite() && matches!(ops, [Operator::Min | Operator::Max]) {
                    return Some((times, vec![(Sign::Plus, terms)], true));
                }
                hull.low > 0.0 || hull.low == 0.0 && hull.is_finite()
            }
        };
        if is_sound { single(times, terms) } else { single(Times::Sum, vec![expr.clone()]) }
    }

    fn under_total(&mut self, ops: &[Operator], expr: &Expr) -> Option<Polynomial> {
        let has_extreme = ops.iter().any(|&op| op != Operator::Total);
        // A complex number is only ever a function's value, so a factor has room for one.
        let may_expand = ops.len() == 1 && expr.ty(self.vars) != Type::Complex;
        let polynomial = self.expand(expr.clone(), may_expand);
        let mut terms = polynomial.iter().flat_map(|(_, terms)| terms);
        if terms.all(|term| self.ranges.is_finite(term) && (!has_extreme || self.ranges.of(term).low >= 0.0))
        {
            return Some(polynomial);
        }
        // Whole, the expression is only multiplied by counts.
        let range = self.ranges.of(expr);
        let is_sound =
            if has_extreme { range.low >= 0.0 } else { range.low.is_finite() || range.high.is_finite() };
        is_sound.then(|| vec![(Sign::Plus, vec![expr.clone()])])
    }

    fn hull(&mut self, terms: &[Expr]) -> Interval {
        terms.iter().map(|term| self.ranges.of(term)).reduce(Interval::hull).unwrap_or(Interval::ANY)
    }

    /// The expression as a sum of products. Without `may_expand` it is one product.
    fn expand(&mut self, expr: Expr, may_expand: bool) -> Polynomial {
        let ty = expr.ty(self.vars);
        match with_widening_inside(expr) {
            Expr::Product(parts) => self.multiply(parts, ty, may_expand),
            Expr::Call(Op::Div, mut args) if ty == Type::Float && self.spans_atoms(&args) => {
                let reciprocal = Expr::Call(Op::Div, vec![number(1, ty), args.remove(1)]);
                let mut polynomial = self.expand(args.remove(0), may_expand);
                polynomial.iter_mut().for_each(|(_, terms)| terms.push(reciprocal.clone()));
                polynomial
            }
            Expr::Sum(terms) if may_expand && self.spans_atoms(terms.iter().map(|(_, term)| term)) => {
                let mut polynomial = Vec::new();
                for (sign, term) in self.gather(terms.clone()) {
                    let expanded = self.expand(term, true).into_iter();
                    polynomial.extend(expanded.map(|(inner, terms)| (times_sign(sign, inner), terms)));
                }
                if size(&polynomial) > MAX_TERMS {
                    vec![(Sign::Plus, vec![Expr::Sum(terms)])]
                } else {
                    polynomial
                }
            }
            whole => vec![(Sign::Plus, vec![whole])],
        }
    }

    fn multiply(&mut self, parts: Vec<Expr>, ty: Type, may_expand: bool) -> Polynomial {
        let mut polynomial: Polynomial = vec![(Sign::Plus, Vec::new())];
        let mut has_difference = false;
        for part in parts {
            let mut factor = self.expand(part.clone(), may_expand);
            // Multiplied out, a float `(x - y) * (x - y)` loses all its digits where x is close to y.
            let is_difference = ty == Type::Float
                && factor.len() > 1
                && factor.iter().any(|(sign, terms)| *sign == Sign::Minus || self.hull(terms).low < 0.0);
            let is_too_large = match polynomial.len().min(factor.len()) {
                1 => factor.len() > 1 && size(&polynomial) * factor.len() + size(&factor) > MAX_TERMS,
                _ => polynomial.len() * factor.len() > MAX_MONOMIALS,
            };
            if is_difference && has_difference || is_too_large {
                factor = vec![(Sign::Plus, vec![part])];
            }
            has_difference |= is_difference;
            if let [(sign, terms)] = &factor[..] {
                for (left_sign, left) in &mut polynomial {
                    *left_sign = times_sign(*left_sign, *sign);
                    left.extend(terms.iter().cloned());
                }
                continue;
            }
            let pairs = polynomial.iter().flat_map(|left| factor.iter().map(move |right| (left, right)));
            polynomial = pairs.map(|(a, b)| (times_sign(a.0, b.0), [&a.1[..], &b.1[..]].concat())).collect();
        }
        polynomial
    }

    /// Joins the terms of a sum that lie within the same atom.
    fn gather(&self, terms: Vec<(Sign, Expr)>) -> Vec<(Sign, Expr)> {
        let mut sums: Vec<Vec<(Sign, Expr)>> = Vec::new();
        let mut of_home = FxHashMap::default();
        for term in terms {
            let home = (self.home)(&term.1.vars());
            let at = home.map_or(sums.len(), |home| *of_home.entry(home).or_insert(sums.len()));
            if at == sums.len() {
                sums.push(Vec::new());
            }
            sums[at].push(term);
        }
        let joined =
            |mut sum: Vec<_>| if sum.len() == 1 { sum.remove(0) } else { (Sign::Plus, Expr::Sum(sum)) };
        sums.into_iter().map(joined).collect()
    }

    fn spans_atoms<'e>(&self, parts: impl IntoIterator<Item = &'e Expr>) -> bool {
        let vars: Vec<Var> = parts.into_iter().flat_map(Expr::vars).collect();
        !vars.is_empty() && (self.home)(&vars).is_none()
    }
}

/// Moves a widening from a sum or a product onto its parts.
fn with_widening_inside(expr: Expr) -> Expr {
    let Expr::Call(op @ (Op::ToFloat | Op::ToComplex), mut args) = expr else { return expr };
    let widen = |part| Expr::Call(op, vec![part]);
    match with_widening_inside(args.remove(0)) {
        Expr::Product(parts) => Expr::Product(parts.into_iter().map(widen).collect()),
        // An int difference is exact, and one of floats is not.
        Expr::Sum(terms) if terms.iter().all(|(sign, _)| *sign == Sign::Plus) => {
            Expr::Sum(terms.into_iter().map(|(sign, term)| (sign, widen(term))).collect())
        }
        other => widen(other),
    }
}

fn size(polynomial: &Polynomial) -> usize {
    polynomial.iter().map(|(_, terms)| terms.len()).sum()
}

fn times_sign(left: Sign, right: Sign) -> Sign {
    if left == right { Sign::Plus } else { Sign::Minus }
}

/// Lists the operands of a nest of one operation.
fn flatten(times: Times, expr: &Expr, sign: Sign, terms: &mut Vec<Expr>) {
    match (times, expr) {
        (Times::Sum, Expr::Sum(parts)) => {
            parts.iter().for_each(|(inner, part)| flatten(times, part, times_sign(sign, *inner), terms));
        }
        (Times::Product, Expr::Product(parts))
        | (Times::Min, Expr::Call(Op::Min, parts))
        | (Times::Max, Expr::Call(Op::Max, parts)) => {
            parts.iter().for_each(|part| flatten(times, part, sign, terms))
        }
        _ if sign == Sign::Minus => terms.push(Expr::Sum(vec![(sign, expr.clone())])),
        _ => terms.push(expr.clone()),
    }
}
