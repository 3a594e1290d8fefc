//! Recognises recursion by steps.
//!
//! A step may be written in many ways (`p[i + 1] ... p[i]`, `p[n] ... p[n - 1]`, `j = i + 1`), so each
//! variable gets its distance from the head's step, through the rule's equalities. The rules that come
//! out read the cycle's atoms at one variable.

use rustc_hash::{FxHashMap, FxHashSet};

use super::graph::Graph;
use super::refusal;
use crate::diagnostic::Diagnostic;
use crate::ir::{Cmp, Const, Expr, Literal, Pred, Read, Recursion, Rule, Sign, Stratum, Term, Type, Var};

const ONE_STEP: &str =
    "in a recursion by steps, a rule reads the cycle at one step `i`, and writes at `i` or `i + 1`";

/// The stratum as a recursion by steps. The error says why not, if some rule does go to the next step.
pub(super) fn by_steps(stratum: &Stratum) -> Result<Stratum, Option<Diagnostic>> {
    let has_step = |rule: &Rule| {
        let keys = &rule.head.args[..rule.head.args.len() - usize::from(rule.head.is_function)];
        keys.first().is_some_and(|step| step.ty(&rule.vars) == Type::Int)
    };
    if !stratum.rules.iter().all(has_step) {
        return Err(None);
    }
    let cycle: FxHashSet<&Pred> = stratum.preds.iter().collect();
    let mut rules = stratum.rules.clone();
    let (mut start, mut same, mut next, mut other) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (index, rule) in rules.iter_mut().enumerate() {
        let reads_cycle = rule.reads().iter().any(|pred| cycle.contains(pred));
        match reads_cycle.then(|| align(rule, &cycle)) {
            None => start.push(index),
            Some(Some(0)) => same.push(index),
            Some(Some(1)) => next.push(index),
            Some(_) => other.push(index),
        }
    }
    if next.is_empty() {
        return Err(None);
    }
    if let Some(&index) = other.first() {
        let graph = Graph::of(&rules, &|_| true);
        let own = graph.strict_cycle_edges().min_by_key(|edge| edge.rule != index);
        return Err(own.map(|edge| Diagnostic {
            origin: rules[index].origin.clone(),
            ..refusal(&graph, edge, &rules, ONE_STEP)
        }));
    }
    let within_step = Graph::of(&rules, &|index| same.binary_search(&index).is_ok());
    if let Some(edge) = within_step.strict_cycle_edges().next() {
        let hint = "in a recursion by steps, every loop through a negation or an aggregate passes an `i + 1`";
        return Err(Some(refusal(&within_step, edge, &rules, hint)));
    }
    Ok(Stratum { preds: stratum.preds.clone(), rules, recursion: Recursion::Steps { start, same, next } })
}

/// How far the step that a rule writes is past the one that it reads, if it reads just one. Its atoms
/// of the cycle then get one variable as their first argument.
fn align(rule: &mut Rule, cycle: &FxHashSet<&Pred>) -> Option<i64> {
    let (base, written) = shifted(&rule.head.args[0])?;
    let mut reader = Reader { cycle, offsets: FxHashMap::from_iter([(base, 0)]), read: None };
    let outermost = reader.extend(&rule.body);
    reader.conjunction(&rule.body)?;
    let outside_body = Rule { body: Vec::new(), ..rule.clone() };
    let mut agrees = true;
    outside_body.for_each_read(&mut |pred, read| {
        agrees &= !cycle.contains(pred)
            || matches!(read, Read::Lookup(keys) if reader.read_at(keys.first()).is_some());
    });
    let read = reader.read.filter(|_| agrees)?;

    let step =
        [base].into_iter().chain(outermost).find(|var| reader.offsets[var] == read).unwrap_or_else(|| {
            let step = rule.fresh(Type::Int);
            let sum =
                Expr::Sum(vec![(Sign::Plus, Expr::Var(base)), (Sign::Plus, Expr::Const(Const::Int(read)))]);
            rule.body.push(Literal::Compare(Cmp::Eq, Expr::Var(step), sum));
            step
        });
    for literal in &mut rule.body {
        literal.walk_mut(&mut |literal| {
            if let Literal::Atom(atom) = literal
                && cycle.contains(&atom.pred)
            {
                atom.args[0] = Term::Var(step);
            }
        });
    }
    written.checked_sub(read)
}

struct Reader<'a> {
    cycle: &'a FxHashSet<&'a Pred>,
    /// Each variable's distance from the variable of the head's step.
    offsets: FxHashMap<Var, i64>,
    read: Option<i64>,
}

impl Reader<'_> {
    /// Follows a conjunction's own equalities, and returns the variables that got an offset by them.
    fn extend(&mut self, literals: &[Literal]) -> Vec<Var> {
        let mut links: FxHashMap<Var, Vec<(Var, i64)>> = FxHashMap::default();
        let mut pending = Vec::new();
        for literal in literals {
            if let Literal::Compare(Cmp::Eq, left, right) = literal
                && let Some((plus, minus, constant)) = difference(left, right)
            {
                links.entry(plus).or_default().push((minus, constant));
                links.entry(minus).or_default().extend(constant.checked_neg().map(|back| (plus, back)));
                pending.extend([plus, minus].into_iter().filter(|var| self.offsets.contains_key(var)));
            }
        }
        let mut added = Vec::new();
        while let Some(var) = pending.pop() {
            for (other, distance) in links.remove(&var).unwrap_or_default() {
                if let Some(offset) =
                    self.offsets[&var].checked_add(distance).filter(|_| !self.offsets.contains_key(&other))
                {
                    self.offsets.insert(other, offset);
                    added.push(other);
                    pending.push(other);
                }
            }
        }
        added
    }

    /// `None` if it reads the cycle at an unknown step, or at a second one.
    fn conjunction(&mut self, literals: &[Literal]) -> Option<()> {
        let added = self.extend(literals);
        for literal in literals {
            match literal {
                Literal::Atom(atom) if self.cycle.contains(&atom.pred) => {
                    self.read_at(Some(&atom.args[0].clone().into()))?
                }
                Literal::Not(inner) => self.conjunction(inner)?,
                Literal::Or(branches) => {
                    for branch in branches {
                        self.conjunction(branch)?;
                    }
                }
                _ => self.lookups(literal)?,
            }
        }
        for var in added {
            self.offsets.remove(&var);
        }
        Some(())
    }

    fn lookups(&mut self, literal: &Literal) -> Option<()> {
        let mut steps = Vec::new();
        for expr in literal.exprs() {
            expr.walk(&mut |expr| match expr {
                Expr::Lookup { pred, keys, .. } if self.cycle.contains(pred) => steps.push(keys.first()),
                _ => {}
            });
        }
        steps.into_iter().try_for_each(|step| self.read_at(step))
    }

    fn read_at(&mut self, step: Option<&Expr>) -> Option<()> {
        let (var, shift) = shifted(step?)?;
        let offset = self.offsets.get(&var)?.checked_add(shift)?;
        (*self.read.get_or_insert(offset) == offset).then_some(())
    }
}

/// Signed variables and a constant, if the expressions with these signs add up to no more than that.
fn linear(sides: &[(Sign, &Expr)]) -> Option<(Vec<(Sign, Var)>, i64)> {
    let (mut vars, mut constant) = (Vec::new(), 0_i64);
    let mut pending = sides.to_vec();
    while let Some((sign, expr)) = pending.pop() {
        match expr {
            Expr::Var(var) => vars.push((sign, *var)),
            Expr::Const(Const::Int(int)) if sign == Sign::Plus => constant = constant.checked_add(*int)?,
            Expr::Const(Const::Int(int)) => constant = constant.checked_sub(*int)?,
            Expr::Sum(terms) => pending.extend(terms.iter().map(|(own, term)| (own.times(sign), term))),
            _ => return None,
        }
    }
    Some((vars, constant))
}

/// `(v, c)` for `v + c`.
fn shifted(expr: &Expr) -> Option<(Var, i64)> {
    let (vars, constant) = linear(&[(Sign::Plus, expr)])?;
    matches!(vars[..], [(Sign::Plus, _)]).then(|| (vars[0].1, constant))
}

/// `(a, b, c)` for an equality that says `b = a + c`.
fn difference(left: &Expr, right: &Expr) -> Option<(Var, Var, i64)> {
    let (vars, constant) = linear(&[(Sign::Plus, left), (Sign::Minus, right)])?;
    match vars[..] {
        [(Sign::Plus, plus), (Sign::Minus, minus)] | [(Sign::Minus, minus), (Sign::Plus, plus)] => {
            Some((plus, minus, constant))
        }
        _ => None,
    }
}
