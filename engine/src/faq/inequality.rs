//! A body as an inequality join: two sides that share some variables, and are otherwise only compared.
//!
//! The body's bindings are the pairs of an *outer* and an *inner* binding that agree on the shared variables,
//! and pass the limits and the other tests. In a running total, the inner side is what is added up.

use juggledb_lang::ir::{
    Cmp, Const, Expr, Fold, Literal, Op, Operator, Rule, Sign, Term, Type, Var, VarInfo,
};

use super::binding::{binds_all, is_within, outer_vars};
use super::rewrite::{aggregates, flat, kept_vars};

/// More than the relative rounding error of a few float sums.
const ROUNDING: f64 = 1e-15;

pub(crate) struct InequalityJoin {
    pub outer: Side,
    pub inner: Side,
    pub shared: Vec<Var>,
    pub axes: Vec<Axis>,
    /// The places in the body of the tests between the sides that the axes do not say in full.
    pub others: Vec<usize>,
}

pub(crate) struct Side {
    /// A conjunction that can be run on its own.
    pub body: Vec<Literal>,
    /// All that it binds, sorted.
    pub vars: Vec<Var>,
}

/// A value of the inner side, and the limits that the outer side sets on it.
pub(crate) struct Axis {
    pub value: Expr,
    pub limits: Vec<Limit>,
}

/// `value cmp bound`.
#[derive(Clone)]
pub(crate) struct Limit {
    pub cmp: Cmp,
    pub bound: Expr,
    /// The place in the body of the literal that it follows from.
    pub at: usize,
}

/// The places of the literals that list their own rows.
pub(crate) fn tables(rule: &Rule) -> Vec<usize> {
    let body_vars = rule.body_vars();
    let is_table = |literal: &Literal| match literal {
        Literal::Atom(_) => true,
        Literal::Range { .. } | Literal::Or(_) => {
            let vars = outer_vars(literal, &body_vars);
            vars == literal.exposed_vars() && binds_all(std::slice::from_ref(literal), &vars, &rule.vars)
        }
        Literal::Compare(..) | Literal::Not(_) => false,
    };
    (0..rule.body.len()).filter(|&at| is_table(&rule.body[at])).collect()
}

/// Whether a conjunction has a `<` or the like whose variables no one of its atoms has.
pub(crate) fn has_inequality(conjunction: &[Literal]) -> bool {
    conjunction.iter().filter(|literal| is_ordering(literal)).map(Literal::vars).any(|vars| {
        let has_all = |literal: &Literal| {
            matches!(literal, Literal::Atom(atom) if vars.iter().all(|&var| atom.args.contains(&Term::Var(var))))
        };
        vars.len() > 1 && !conjunction.iter().any(has_all)
    })
}

pub(crate) fn is_ordering(literal: &Literal) -> bool {
    matches!(literal, Literal::Compare(Cmp::Lt | Cmp::Le | Cmp::Gt | Cmp::Ge, ..))
}

impl InequalityJoin {
    /// The join of the tables at these places, which must be all of the rule's. `None` if it has no axis.
    pub fn of(rule: &Rule, outer: &[usize], inner: &[usize]) -> Option<InequalityJoin> {
        let body_vars = rule.body_vars();
        let is_table = |at: &usize| outer.contains(at) || inner.contains(at);
        let conditions: Vec<usize> = (0..rule.body.len()).filter(|at| !is_table(at)).collect();
        let (outer, mut between) = Side::of(rule, outer, &conditions, &body_vars);
        let (inner, not_inner) = Side::of(rule, inner, &conditions, &body_vars);
        between.retain(|at| not_inner.contains(at));
        let shared = outer.vars.iter().copied().filter(|&var| is_within(&[var], &inner.vars)).collect();
        let mut join = InequalityJoin { outer, inner, shared, axes: Vec::new(), others: Vec::new() };
        between.into_iter().for_each(|at| join.add_test(at, rule));
        let has_complex = body_vars.iter().any(|&var| rule.ty(var) == Type::Complex);
        (!join.axes.is_empty() && !has_complex).then_some(join)
    }

    /// A step as the sweep kernel takes it: it joins two atoms, and folds the inner one for each outer binding.
    pub fn of_sweep(step: &Rule) -> Option<InequalityJoin> {
        if step.atoms().count() != 2 || matches!(step.fold, Fold::Sort { .. }) || !has_inequality(&step.body)
        {
            return None;
        }
        let &[first, second] = &tables(step)[..] else { return None };
        let mut kept = kept_vars(step);
        kept.sort_unstable();
        let fits = |join: &InequalityJoin| {
            join.can_sweep(step)
                && step.folded_exprs().iter().all(|expr| join.inner.has(expr))
                && (step.fold == Fold::Each || kept == join.outer.vars)
        };
        let mut both = [(first, second), (second, first)].into_iter();
        both.find_map(|(outer, inner)| InequalityJoin::of(step, &[outer], &[inner]).filter(fits))
    }

    /// Whether the rule folds the inner side away, over ranges and by operators that a sweep can handle.
    pub fn can_sweep(&self, rule: &Rule) -> bool {
        let is_monoid = |aggregate| match flat(aggregate) {
            Some((Operator::Total, expr)) => matches!(expr.ty(&rule.vars), Type::Int | Type::Float),
            Some((Operator::Min | Operator::Max, _)) => true,
            _ => false,
        };
        self.has_sweepable_axes()
            && self.others.is_empty()
            && !rule.is_holistic()
            && is_within(&kept_vars(rule), &self.outer.vars)
            && aggregates(rule).iter().all(is_monoid)
    }

    pub fn has_sweepable_axes(&self) -> bool {
        match &self.axes[..] {
            [_] => true,
            [first, second] => !first.is_band() || !second.is_band(),
            _ => false,
        }
    }

    /// Whether the inner side is one atom that is stored in the order of this axis, and limited by comparisons
    /// that the join can solve. It then finds each range by binary search.
    pub fn is_indexed(&self, axis: &Axis, rule: &Rule) -> bool {
        let Some(var) = axis.value.var().filter(|&var| matches!(rule.ty(var), Type::Int | Type::Float))
        else {
            return false;
        };
        let is_plain = |limit: &Limit| {
            let is_call = |side: &&Expr| matches!(side, Expr::Call(..)) && !self.outer.has(side);
            !self.others.contains(&limit.at) && !rule.body[limit.at].exprs().iter().any(is_call)
        };
        let Some(Literal::Atom(atom)) = self.inner.only_table() else { return false };
        atom.vars().find(|var| !self.shared.contains(var)) == Some(var) && axis.limits.iter().all(is_plain)
    }

    fn add_test(&mut self, at: usize, rule: &Rule) {
        let literal = &rule.body[at];
        let (exact, implied) = match literal {
            Literal::Compare(cmp, left, right) if is_ordering(literal) => {
                let halves = without_abs(*cmp, left, right);
                let exact = halves.iter().map(|(cmp, left, right)| self.solved(*cmp, left, right, rule));
                let implied =
                    halves.iter().filter_map(|(cmp, left, right)| self.implied(*cmp, left, right, rule));
                (exact.collect::<Option<Vec<_>>>(), implied.collect())
            }
            _ => (None, Vec::new()),
        };
        self.others.extend(exact.is_none().then_some(at));
        for (value, cmp, bound) in exact.unwrap_or(implied) {
            let limit = Limit { cmp, bound, at };
            match self.axes.iter_mut().find(|axis| axis.value == value) {
                Some(axis) => axis.limits.push(limit),
                None => self.axes.push(Axis { value, limits: vec![limit] }),
            }
        }
    }

    /// The same comparison, with the inner side on the left and the outer on the right.
    fn solved(&self, cmp: Cmp, left: &Expr, right: &Expr, rule: &Rule) -> Option<(Expr, Cmp, Expr)> {
        if left.ty(&rule.vars) != Type::Int {
            let mut both = [(left, cmp, right), (right, cmp.flipped(), left)].into_iter();
            let (value, cmp, bound) =
                both.find(|(value, _, bound)| self.inner.has(value) && self.outer.has(bound))?;
            return Some((value.clone(), cmp, bound.clone()));
        }
        separated(cmp, left, right, &|term| self.outer.has(term)).filter(|(value, ..)| self.inner.has(value))
    }

    /// A limit that follows from a float comparison such as `u - t < 0.5`, however that rounds.
    fn implied(&self, cmp: Cmp, left: &Expr, right: &Expr, rule: &Rule) -> Option<(Expr, Cmp, Expr)> {
        let (difference, cmp, gap) =
            if self.outer.has(right) { (left, cmp, right) } else { (right, cmp.flipped(), left) };
        let Expr::Sum(terms) = difference else { return None };
        let [(Sign::Plus, first), (Sign::Minus, second)] = &terms[..] else { return None };
        let (value, base, cmp, sign) = match self.outer.has(second) {
            true => (first, second, cmp, Sign::Plus),
            false => (second, first, cmp.flipped(), Sign::Minus),
        };
        if value.ty(&rule.vars) != Type::Float
            || !(self.inner.has(value) && self.outer.has(base) && self.outer.has(gap))
        {
            return None;
        }
        let float = |value| Expr::Const(Const::Float(value));
        let size =
            Expr::Sum([base, gap].map(|part| (Sign::Plus, Expr::Call(Op::Abs, vec![part.clone()]))).into());
        let slack = Expr::Product(vec![size, float(ROUNDING)]);
        let (cmp, outward, end) = match cmp {
            Cmp::Lt | Cmp::Le => (Cmp::Le, Sign::Plus, f64::INFINITY),
            _ => (Cmp::Ge, Sign::Minus, f64::NEG_INFINITY),
        };
        let bound = Expr::Sum(vec![(Sign::Plus, base.clone()), (sign, gap.clone()), (outward, slack)]);
        Some((value.clone(), cmp, Expr::OrElse(vec![bound, float(end)])))
    }
}

impl Side {
    /// Some tables with all the conditions that they let run, and the places of the conditions that are left.
    fn of(rule: &Rule, tables: &[usize], conditions: &[usize], body_vars: &[Var]) -> (Side, Vec<usize>) {
        let mut body: Vec<Literal> = tables.iter().map(|&at| rule.body[at].clone()).collect();
        let mut bound = vec![false; rule.vars.len()];
        body.iter().flat_map(Literal::exposed_vars).for_each(|var| bound[var.index()] = true);
        let (mut left, mut before) = (conditions.to_vec(), usize::MAX);
        while left.len() < before {
            before = left.len();
            left.retain(|&at| {
                let (literal, exposed) = (&rule.body[at], rule.body[at].exposed_vars());
                let is_known = |var: &Var| bound[var.index()] || exposed.contains(var);
                let runs = outer_vars(literal, body_vars).iter().all(is_known)
                    && literal.bind(&mut bound, &rule.vars);
                body.extend(runs.then(|| literal.clone()));
                !runs
            });
        }
        let vars = body_vars.iter().copied().filter(|var| bound[var.index()]).collect();
        (Side { body, vars }, left)
    }

    pub fn has(&self, expr: &Expr) -> bool {
        is_within(&expr.vars(), &self.vars)
    }

    /// Its first literal, if all the others are comparisons and negations.
    pub fn only_table(&self) -> Option<&Literal> {
        let (first, rest) = self.body.split_first()?;
        rest.iter().all(|literal| matches!(literal, Literal::Compare(..) | Literal::Not(_))).then_some(first)
    }
}

impl Axis {
    /// Whether it is limited from both sides.
    pub fn is_band(&self) -> bool {
        self.limits.iter().any(Limit::is_upper) && !self.limits.iter().all(Limit::is_upper)
    }
}

impl Limit {
    pub fn is_upper(&self) -> bool {
        matches!(self.cmp, Cmp::Lt | Cmp::Le)
    }

    pub fn on(&self, value: Expr) -> Literal {
        Literal::Compare(self.cmp, value, self.bound.clone())
    }
}

/// `abs[e] < c` as `e < c` and `e > -c`. Any other comparison stays as it is.
fn without_abs(cmp: Cmp, left: &Expr, right: &Expr) -> Vec<(Cmp, Expr, Expr)> {
    let (less, small, large) =
        if matches!(cmp, Cmp::Lt | Cmp::Le) { (cmp, left, right) } else { (cmp.flipped(), right, left) };
    match small {
        Expr::Call(Op::Abs, args) if matches!(args[0], Expr::Sum(_)) => {
            let negated = Expr::Sum(vec![(Sign::Minus, large.clone())]);
            vec![(less, args[0].clone(), large.clone()), (less.flipped(), args[0].clone(), negated)]
        }
        _ => vec![(cmp, left.clone(), right.clone())],
    }
}

/// A comparison of ints as `var cmp bound`.
pub(crate) fn solved_for(literal: &Literal, var: Var, vars: &[VarInfo]) -> Option<(Cmp, Expr)> {
    let Literal::Compare(cmp, left, right) = literal else { return None };
    (is_ordering(literal) && left.ty(vars) == Type::Int).then_some(())?;
    let (value, cmp, bound) = separated(*cmp, left, right, &|term| !term.vars().contains(&var))?;
    (value.var() == Some(var)).then_some((cmp, bound))
}

/// The same comparison of ints, with the chosen terms on the right and the others on the left.
fn separated(
    cmp: Cmp,
    left: &Expr,
    right: &Expr,
    is_chosen: &dyn Fn(&Expr) -> bool,
) -> Option<(Expr, Cmp, Expr)> {
    let mut terms = Vec::new();
    summands(left, Sign::Plus, &mut terms);
    summands(right, Sign::Minus, &mut terms);
    let (right, left): (Vec<_>, Vec<_>) = terms.into_iter().partition(|(_, term)| is_chosen(term));
    let sign = left.first()?.0;
    let cmp = if sign == Sign::Plus { cmp } else { cmp.flipped() };
    Some((sum(left, sign), cmp, sum(right, sign.times(Sign::Minus))))
}

fn summands(expr: &Expr, sign: Sign, found: &mut Vec<(Sign, Expr)>) {
    match expr {
        Expr::Sum(terms) => terms.iter().for_each(|(own, term)| summands(term, own.times(sign), found)),
        _ => found.push((sign, expr.clone())),
    }
}

/// The sum of some ints, times a sign.
fn sum(mut terms: Vec<(Sign, Expr)>, sign: Sign) -> Expr {
    terms.iter_mut().for_each(|(own, _)| *own = own.times(sign));
    match &terms[..] {
        [] => Expr::Const(Const::Int(0)),
        [(Sign::Plus, only)] => only.clone(),
        _ => Expr::Sum(terms),
    }
}
