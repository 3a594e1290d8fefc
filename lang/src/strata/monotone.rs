//! Checks that a cycle through `min=` or `max=` has a least fixpoint.
//!
//! It has if what a rule derives from a value is still derived, or bettered, once that value improves.
//! So an improving value may be *passed on*, to one new variable or to a head of its own operator, and
//! *bounded* on the side towards which it moves. It may never be matched.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::{
    Aggregator, Cmp, Combine, Const, Expr, Fold, Literal, Pred, Read, Rule, Sign, Stratum, Term, Var,
};

type Reason = &'static str;

const NEGATED: Reason = "a predicate must be complete before it is negated or read under `orelse`; \
                         a recursion by steps may negate an earlier step";
const AGGREGATED: Reason = "only `min=` and `max=` can be on a cycle, unless it goes by steps: \
                            `f[i + 1, x] += ...` from `f[i, y]`";
const FLOWS: Reason = "inside the cycle, a `min=` or `max=` value may flow only into the value of a head of the \
                       same operator, through `+`, `min`, `max`, or `*` by a non-negative value";
const TESTED: Reason = "inside the cycle, a `min=` or `max=` value may only be compared in a way that stays true \
                        as it improves, such as `dist[x] < 10`";

const OPTIONAL: Reason =
    "inside the cycle, a `min=` or `max=` value cannot be null; leave nulls out with `x is not null`";

/// The error is the index of a rule that reads the cycle, and the reason.
pub(super) fn check(stratum: &Stratum, combines: &FxHashMap<Pred, Combine>) -> Result<(), (usize, Reason)> {
    let cycle: FxHashSet<&Pred> = stratum.preds.iter().collect();
    let mut rules = stratum.rules.iter().enumerate();
    rules.try_for_each(|(index, rule)| check_rule(rule, &cycle, combines).map_err(|reason| (index, reason)))
}

fn check_rule(
    rule: &Rule,
    cycle: &FxHashSet<&Pred>,
    combines: &FxHashMap<Pred, Combine>,
) -> Result<(), Reason> {
    let (mut atoms, mut is_negated) = (Vec::new(), false);
    rule.for_each_read(&mut |pred, read| match read {
        _ if !cycle.contains(pred) => {}
        Read::Positive(atom) => atoms.push(atom),
        _ => is_negated = true,
    });
    if is_negated {
        return Err(NEGATED);
    }
    if atoms.is_empty() {
        return Ok(());
    }
    if combines.get(&rule.head.pred) == Some(&Combine::Total)
        || rule.fold != Fold::Each && rule.head.combine.is_none()
    {
        return Err(AGGREGATED);
    }

    if rule.head.combine.is_some() && rule.head_types().last().is_some_and(|ty| ty.is_optional()) {
        return Err(OPTIONAL);
    }

    let mut flow = Flow::default();
    for atom in atoms {
        match (combines.get(&atom.pred), atom.args.last()) {
            (Some(Combine::Total), _) | (None, _) => {}
            (Some(&trend), Some(Term::Var(value))) => flow.mark(*value, trend)?,
            (Some(_), _) => return Err(TESTED),
        }
    }
    flow.follow_equalities(&rule.body)?;
    flow.conjunction(&rule.body)?;

    let Fold::Groups { keys, aggregates, .. } = &rule.fold else {
        return if rule.head.args.iter().any(|arg| flow.moves(arg)) { Err(FLOWS) } else { Ok(()) };
    };
    let Aggregator::Nested { expr, .. } = &aggregates[0].aggregator else { return Err(AGGREGATED) };
    let trend = flow.trend(expr, Use::PassedOn)?;
    let fits = (trend.is_none() || trend == rule.head.combine)
        && !keys.iter().any(|key| flow.trends.contains_key(key));
    if fits { Ok(()) } else { Err(FLOWS) }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Use {
    PassedOn,
    Compared,
}

/// The variables whose values improve. `Combine::Min` says that one falls, `Combine::Max` that it rises.
#[derive(Default)]
struct Flow {
    trends: FxHashMap<Var, Combine>,
    /// In the order in which they were found, so each after those that it is computed from.
    order: Vec<Var>,
    rank: FxHashMap<Var, usize>,
}

impl Flow {
    fn mark(&mut self, var: Var, trend: Combine) -> Result<(), Reason> {
        match self.trends.insert(var, trend) {
            None => {
                self.rank.insert(var, self.order.len());
                self.order.push(var);
                Ok(())
            }
            Some(old) if old == trend => Ok(()),
            Some(_) => Err(FLOWS),
        }
    }

    fn moves(&self, expr: &Expr) -> bool {
        expr.vars().iter().any(|var| self.trends.contains_key(var))
    }

    /// Marks each variable that is equated with something that moves.
    fn follow_equalities(&mut self, body: &[Literal]) -> Result<(), Reason> {
        let mut targets: FxHashMap<Var, Vec<Var>> = FxHashMap::default();
        for literal in body {
            literal.walk(&mut |literal| {
                let Literal::Compare(Cmp::Eq, left, right) = literal else { return };
                for (target, source) in [(left, right), (right, left)] {
                    source
                        .vars()
                        .into_iter()
                        .for_each(|var| targets.entry(var).or_default().extend(target.var()));
                }
            });
        }
        let mut next = 0;
        while let Some(&var) = self.order.get(next) {
            for target in targets.remove(&var).unwrap_or_default() {
                self.mark(target, self.trends[&var])?;
            }
            next += 1;
        }
        Ok(())
    }

    /// Returns the moving variables that it gives a value to. To get two is to be matched.
    fn conjunction(&self, literals: &[Literal]) -> Result<FxHashSet<Var>, Reason> {
        let mut given = FxHashSet::default();
        for literal in literals {
            let vars = match literal {
                Literal::Or(branches) => {
                    let mut any = FxHashSet::default();
                    for branch in branches {
                        any.extend(self.conjunction(branch)?);
                    }
                    any.into_iter().collect()
                }
                _ => self.literal(literal)?,
            };
            if !vars.into_iter().all(|var| given.insert(var)) {
                return Err(TESTED);
            }
        }
        Ok(given)
    }

    fn literal(&self, literal: &Literal) -> Result<Vec<Var>, Reason> {
        let is_moving = |var: &Var| self.trends.contains_key(var);
        match literal {
            Literal::Atom(atom) => Ok(atom.vars().filter(is_moving).collect()),
            _ if !literal.vars().iter().any(is_moving) => Ok(Vec::new()),
            Literal::Compare(Cmp::Eq, left, right) => {
                let rank = |side: &Expr| side.var().and_then(|var| self.rank.get(&var));
                let (target, source) = if rank(left) > rank(right) { (left, right) } else { (right, left) };
                let target = target
                    .var()
                    .filter(|var| is_moving(var) && !source.vars().contains(var))
                    .ok_or(TESTED)?;
                self.trend(source, Use::PassedOn).map(|_| vec![target])
            }
            Literal::Compare(Cmp::Lt | Cmp::Le, small, large)
            | Literal::Compare(Cmp::Gt | Cmp::Ge, large, small) => self.bound(small, large),
            Literal::Not(inner) => match &inner[..] {
                [
                    Literal::Compare(Cmp::Lt | Cmp::Le, large, small)
                    | Literal::Compare(Cmp::Gt | Cmp::Ge, small, large),
                ] => self.bound(small, large),
                _ => Err(TESTED),
            },
            _ => Err(TESTED),
        }
    }

    /// For a comparison, which gives no variable a value.
    fn bound(&self, small: &Expr, large: &Expr) -> Result<Vec<Var>, Reason> {
        let trend = |side| self.trend(side, Use::Compared).map_err(|_| TESTED);
        let stays_true = trend(small)? != Some(Combine::Max) && trend(large)? != Some(Combine::Min);
        if stays_true { Ok(Vec::new()) } else { Err(TESTED) }
    }

    /// The way in which an expression moves, or `None` if it stands still.
    fn trend(&self, expr: &Expr, usage: Use) -> Result<Option<Combine>, Reason> {
        let mut all = None;
        let mut join = |trend: Option<Combine>| match trend {
            Some(trend) if *all.get_or_insert(trend) != trend => Err(FLOWS),
            _ => Ok(()),
        };
        match expr {
            Expr::Var(var) => return Ok(self.trends.get(var).copied()),
            Expr::Sum(terms) => {
                for (sign, term) in terms {
                    join(match (self.trend(term, usage)?, sign) {
                        (trend, Sign::Plus) | (trend @ None, _) => trend,
                        (_, Sign::Minus) if usage == Use::PassedOn => return Err(FLOWS),
                        (Some(Combine::Min), Sign::Minus) => Some(Combine::Max),
                        (Some(_), Sign::Minus) => Some(Combine::Min),
                    })?;
                }
            }
            Expr::Call(op, _) if !op.is_rising() && self.moves(expr) => return Err(FLOWS),
            Expr::Product(parts) | Expr::Call(_, parts) => {
                for part in parts {
                    join(self.trend(part, usage)?)?;
                }
            }
            _ => return if self.moves(expr) { Err(FLOWS) } else { Ok(None) },
        }
        // A multiplier that is no constant has its sign checked while running.
        let is_negative = |factor: &Expr| match factor {
            Expr::Const(Const::Int(int)) => *int < 0,
            Expr::Const(Const::Float(float)) => *float < 0.0,
            _ => false,
        };
        match expr {
            Expr::Product(factors) if all.is_some() && factors.iter().any(is_negative) => Err(FLOWS),
            _ => Ok(all),
        }
    }
}
