//! The size of each literal of a body, after the comparisons with constants that narrow it.

use juggledb_lang::ir::{Atom, Cmp, Const, Literal, Rule, Term, Var};
use rustc_hash::FxHashMap;

use super::estimate::{Condition, Estimator, Join, Mode};
use super::selectivity::{self, UNKNOWN_SHARE, limit, share};
use super::source::{HUGE, Source};
use super::statistics::Catalog;
use crate::faq::binding::{binds_all, outer_vars};
use crate::faq::range::Ranges;

/// The length of a range whose ends are variables.
const UNKNOWN_RANGE: f64 = 16.0;

pub(super) enum Sized {
    /// It lists its own rows: an atom, a range of constants, or a `;` whose branches need nothing else.
    Table(Source),
    Condition(Condition),
}

/// Sizes the literals of one rule.
pub(super) struct Sizer<'a> {
    rule: &'a Rule,
    catalog: &'a Catalog<'a>,
}

/// For each variable, its comparisons with constants.
type Limits<'a> = FxHashMap<Var, Vec<(Cmp, &'a Const)>>;

impl<'a> Sizer<'a> {
    pub fn new(rule: &'a Rule, catalog: &'a Catalog<'a>) -> Sizer<'a> {
        Sizer { rule, catalog }
    }

    /// Sizes each literal of a conjunction whose variables, less the local ones, are `vars`.
    pub fn conjunction(&self, conjunction: &[Literal], vars: &[Var]) -> Vec<Sized> {
        let mut limits = Limits::default();
        for (var, cmp, value) in conjunction.iter().filter_map(limit) {
            limits.entry(var).or_default().push((cmp, value));
        }
        let size = |literal: &Literal| match literal {
            Literal::Atom(atom) => Sized::Table(self.atom(atom, &limits)),
            _ => self.other(literal, outer_vars(literal, vars)),
        };
        conjunction.iter().map(size).collect()
    }

    /// The groups by `keys` of a conjunction's bindings, and a bound on the number of those bindings.
    pub fn groups(&self, conjunction: &[Literal], keys: &[Var]) -> (Source, f64) {
        let groups = self.joined(conjunction, |estimator, mut join, inputs, conditions| {
            join.most = join.most.min(estimator.agm(&join, inputs, conditions));
            (join.grouped(inputs, keys, false), join.most)
        });
        groups.unwrap_or_else(|| (Source::unknown(keys), HUGE))
    }

    /// The estimated work of joining a conjunction in one step.
    pub fn work(&self, conjunction: &[Literal]) -> f64 {
        self.joined(conjunction, |_, join, _, _| join.work).unwrap_or(HUGE)
    }

    fn joined<T>(
        &self,
        conjunction: &[Literal],
        then: impl FnOnce(&mut Estimator, Join, &[&Source], &[&Condition]) -> T,
    ) -> Option<T> {
        let mut vars: Vec<Var> = conjunction.iter().flat_map(Literal::exposed_vars).collect();
        vars.sort_unstable();
        let sized = self.conjunction(conjunction, &vars);
        let (mut inputs, mut conditions) = (Vec::new(), Vec::new());
        for sized in &sized {
            match sized {
                Sized::Table(source) => inputs.push(source),
                Sized::Condition(condition) => conditions.push(condition),
            }
        }
        let mut estimator = Estimator::new(self.rule.vars.len());
        let join = estimator.join(&inputs, &conditions, false)?;
        Some(then(&mut estimator, join, &inputs, &conditions))
    }

    fn atom(&self, atom: &Atom, limits: &Limits) -> Source {
        let mut source = Source::clone(&self.catalog.source(&atom.pred, atom.args.len()));
        let mut is_kept = vec![false; atom.args.len()];
        for (at, arg) in atom.args.iter().enumerate() {
            match arg {
                Term::Var(var) if !atom.args[..at].contains(arg) => {
                    (is_kept[at], source.columns[at].var) = (true, *var);
                    let Some(limits) = limits.get(var) else { continue };
                    if limits.iter().any(|(cmp, _)| *cmp == Cmp::Eq) {
                        source.fix(at);
                    } else {
                        let ty = self.rule.ty(*var);
                        source.filter(at, share(limits, self.catalog.extent(&atom.pred, at, ty), ty));
                    }
                }
                _ => source.fix(at),
            }
        }
        let mut is_kept = is_kept.into_iter();
        source.columns.retain(|_| is_kept.next() == Some(true));
        source
    }

    fn other(&self, literal: &Literal, vars: Vec<Var>) -> Sized {
        let (selectivity, modes) = match literal {
            Literal::Range { low, high, step, var } => {
                let column = |pred: &_, column, ty| self.catalog.extent(pred, column, ty);
                let mut ranges = Ranges::new(self.rule, &column);
                let (ends, step) = (ranges.of(low).hull(ranges.of(high)), ranges.of(step));
                let stride = if step.low == step.high { step.low.abs().max(1.0) } else { 1.0 };
                let most = (((ends.high - ends.low) / stride).floor() + 1.0).min(2f64.powi(64));
                match literal.exprs().iter().any(|expr| !expr.vars().is_empty()) {
                    false => return Sized::Table(Source::unordered(most, most, [(*var, most, most)])),
                    true if literal.exprs().iter().any(|expr| expr.vars().contains(var)) => {
                        (UNKNOWN_SHARE, Vec::new())
                    }
                    true => (
                        UNKNOWN_SHARE,
                        vec![Mode { gives: vec![*var], fanout: most.min(UNKNOWN_RANGE), most }],
                    ),
                }
            }
            Literal::Or(branches)
                if branches.iter().all(|branch| binds_all(branch, &vars, &self.rule.vars)) =>
            {
                return Sized::Table(self.union(branches, &vars));
            }
            Literal::Or(branches) => (UNKNOWN_SHARE, self.modes_of_union(literal, branches, &vars)),
            // The atoms of its variable have taken a comparison with a constant into account.
            Literal::Compare(..) | Literal::Not(_) | Literal::Atom(_) => {
                let mode = |var| Mode { gives: vec![var], fanout: 1.0, most: 1.0 };
                let modes = literal.bindable(&self.rule.vars).into_iter().map(mode).collect();
                let is_applied = limit(literal).is_some();
                (if is_applied { 1.0 } else { selectivity::of_test(literal) }, modes)
            }
        };
        Sized::Condition(Condition { vars, selectivity, modes })
    }

    fn union(&self, branches: &[Vec<Literal>], vars: &[Var]) -> Source {
        let parts: Vec<Source> = branches.iter().map(|branch| self.groups(branch, vars).0).collect();
        let values = vars.iter().enumerate().map(|(at, &var)| {
            let columns = || parts.iter().map(|part| part.columns[at]);
            let (all, largest) =
                columns().fold((0.0, 1.0f64), |sum, part| (sum.0 + part.distinct, sum.1.max(part.distinct)));
            (var, (all * largest).sqrt(), columns().map(|part| part.span).sum())
        });
        Source::unordered(
            parts.iter().map(|part| part.rows).sum(),
            parts.iter().map(|part| part.most).sum(),
            values,
        )
    }

    /// How a `;` such as `(y = x + 1 ; y = x - 1)` binds: all that it can from few variables, or one from the rest.
    fn modes_of_union(&self, literal: &Literal, branches: &[Vec<Literal>], vars: &[Var]) -> Vec<Mode> {
        let exposed = literal.exposed_vars();
        let can_give = |gives: &[Var]| {
            let mut bound = vec![false; self.rule.vars.len()];
            vars.iter().for_each(|var| bound[var.index()] = !gives.contains(var));
            literal.bind(&mut bound, &self.rule.vars)
        };
        let mut widest = Vec::new();
        let mut choices = Vec::new();
        for var in exposed.into_iter().filter(|&var| can_give(&[var])) {
            choices.push(vec![var]);
            widest.push(var);
            if !can_give(&widest) {
                widest.pop();
            }
        }
        choices.extend((widest.len() > 1).then_some(widest));
        let most_of = |branch: &Vec<Literal>| {
            let most = branch.iter().map(|literal| match literal {
                Literal::Atom(atom) => self.catalog.source(&atom.pred, atom.args.len()).most,
                Literal::Compare(..) | Literal::Not(_) => 1.0,
                Literal::Range { .. } | Literal::Or(_) => HUGE,
            });
            most.fold(1.0, |all, most| HUGE.min(all * most))
        };
        let most: f64 = branches.iter().map(most_of).sum();
        let fanout = branches.iter().map(|branch| most_of(branch).min(UNKNOWN_RANGE)).sum();
        choices.into_iter().map(|gives| Mode { gives, fanout, most }).collect()
    }
}
