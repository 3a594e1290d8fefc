//! A rule that aggregates or sorts follows a change group by group.
//!
//! Any touched group can be computed afresh. Totals, minima and maxima mostly need not be: their new value
//! follows from the old one and from the same fold over the bindings gained and lost.
//!
//! A float total that is adjusted so carries rounding errors of all that has passed through it. Their bound
//! is kept beside it, and the group is computed afresh before they could show.

use std::collections::BTreeMap;

use juggledb_lang::ir::{
    Aggregate, Aggregator, Cmp, Const, Delta, Expr, Fold, Layer, Literal, Op, Operator, Pred, Role, Rule,
    Type, Var,
};
use juggledb_storage::{Run, Trie, Word, float_to_word, word_to_float};

use super::context::{DeltaContext, Deltas, Precision};
use crate::error::Result;
use crate::rewrite::delta::{head, restricted};
use crate::table::{Layout, Table};

pub(super) struct Groups {
    /// Its head starts with the group's keys and constants, and goes on with variables.
    rule: Rule,
    /// The number of those first columns.
    keys: usize,
    /// The number of their words.
    width: usize,
    /// If its values can be adjusted: the rule to take deltas of, and what to do with each value.
    adjustable: Option<(Rule, Vec<Adjust>)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Adjust {
    IntTotal,
    /// Deltas give the positive and the negative terms apart, which tells their size and is never NaN.
    FloatTotal,
    /// `exact` if a lost value that equals the best one is sure to be computed as just that.
    Extreme {
        is_min: bool,
        exact: bool,
    },
}

/// A float total is computed afresh when one change cancels it to this part of the numbers involved,
const MOST_CANCELLED: f64 = 16.0;

/// or when this many times its size has passed through it. Its relative error so stays below 1e-12.
const MOST_PASSED: f64 = 4096.0;

/// The deltas' rows for one group, without the keys.
#[derive(Default)]
struct Tally {
    gains: Vec<Vec<Word>>,
    losses: Vec<Vec<Word>>,
}

impl Groups {
    /// Whether a rule folds, and its head has the form that [`Groups::rule`] needs.
    pub fn fits(rule: &Rule) -> bool {
        let (keys, values) = rule.head.args.split_at(leading_keys(rule));
        group_of(rule).iter().all(|&var| keys.contains(&Expr::Var(var)))
            && !matches!(rule.fold, Fold::Each | Fold::Sort { cut: Some(_), .. })
            && !values.is_empty()
            && values.iter().all(|value| value.var().is_some())
    }

    /// The rule [fits](Groups::fits).
    pub fn new(rule: &Rule) -> Groups {
        let keys = leading_keys(rule);
        let width = rule.head.args[..keys].iter().map(|key| Layout::of(key.ty(&rule.vars)).width()).sum();
        Groups { rule: rule.clone(), keys, width, adjustable: adjustable(rule, keys) }
    }

    /// The table of rounding-error bounds and its types, if there are float totals. It has a row for each group that has been
    /// adjusted since it was computed: for each total, the sum of the sizes of all that has been added up.
    pub fn error_bounds(&self) -> Option<(Pred, Vec<Type>)> {
        let (_, adjusts) = self.adjustable.as_ref()?;
        let floats = adjusts.iter().filter(|&&adjust| adjust == Adjust::FloatTotal).map(|_| Type::Float);
        let keys = self.rule.head.args[..self.keys].iter().map(|key| key.ty(&self.rule.vars));
        let types: Vec<Type> = keys.chain(floats).collect();
        (types.len() > self.keys).then(|| (self.rule.head.pred.with(Role::RoundingErrors), types))
    }

    /// The change to the rule's table and then to that of error bounds, or `None` if they are better computed afresh.
    pub fn follow(&self, context: &mut DeltaContext) -> Result<Option<Vec<Run>>> {
        let mut deltas = Deltas::default();
        let followed = match &self.adjustable {
            Some((summary, _)) => context.differentiate(summary, Precision::Counting, &mut deltas)?,
            None if self.domains().any(|domain| context.has_changed(domain)) => false,
            None => context.differentiate(&self.keys_of_bindings(), Precision::Covering, &mut deltas)?,
        };
        if !followed {
            return Ok(None);
        }
        let tallies = self.tally(deltas, context)?;
        let table = context.tables[&self.rule.head.pred].clone();
        let errors = self.error_bounds().map(|(name, _)| context.tables[&name].rows.clone());

        let (mut overdeleted, mut any_stale) = (Vec::new(), false);
        let (mut old, mut new, mut old_bounds, mut new_bounds) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for (index, (key, tally)) in tallies.iter().enumerate() {
            if index % 4096 == 0 {
                context.cx.control.check()?;
            }
            let (held, passed) = (old.len() + self.width, old_bounds.len() + self.width);
            if self.adjustable.is_some() {
                table.rows.rows_at(key, &mut old)?;
            }
            errors.iter().try_for_each(|errors| errors.rows_at(key, &mut old_bounds))?;
            match self.adjust(old.get(held..), old_bounds.get(passed..), tally) {
                Some((values, bounds)) => {
                    new.extend(key.iter().chain(&values));
                    new_bounds.extend(key.iter().chain(&bounds));
                }
                None => {
                    overdeleted.extend(key);
                    any_stale = true;
                }
            }
        }
        let rows = |arity, words: &[Word]| Trie::from_rows(arity, words);
        let (mut old, mut new) = (rows(table.rows.arity(), &old)?, rows(table.rows.arity(), &new)?);
        if any_stale {
            let overdeleted = if self.keys == 0 { Trie::unit() } else { rows(self.width, &overdeleted)? };
            old = old.union(&table.rows.matching(&overdeleted, self.width)?)?;
            new = new.union(&self.compute(overdeleted, &table, context)?)?;
        }
        let mut changes = vec![Run { added: new.difference(&old)?, removed: old.difference(&new)? }];
        if let Some(errors) = errors {
            changes.push(
                errors.effective(&rows(errors.arity(), &new_bounds)?, &rows(errors.arity(), &old_bounds)?)?,
            );
        }
        Ok(Some(changes))
    }

    /// The domains of its products, each of which bears on every group.
    fn domains(&self) -> impl Iterator<Item = &Pred> {
        let aggregates =
            if let Fold::Groups { aggregates, .. } = &self.rule.fold { &aggregates[..] } else { &[] };
        let layers = aggregates.iter().flat_map(|aggregate| match &aggregate.aggregator {
            Aggregator::Nested { layers, .. } => &layers[..],
            _ => &[],
        });
        layers.flat_map(|layer| &layer.vars).flat_map(|(_, domain)| domain)
    }

    /// A rule that gives each binding's group. What an aggregate looks up is part of the binding.
    fn keys_of_bindings(&self) -> Rule {
        let keys = self.rule.head.args[..self.keys].to_vec();
        let mut rule = Rule { head: head(self.rule.head.pred.clone(), keys), ..self.rule.clone() };
        let looks_up = |expr: &&Expr| {
            let mut found = false;
            expr.walk(&mut |part| found |= matches!(part, Expr::Lookup { .. }));
            found
        };
        for expr in self.rule.folded_exprs().into_iter().filter(looks_up) {
            let value = rule.fresh(expr.ty(&rule.vars));
            rule.body.push(Literal::Compare(Cmp::Eq, Expr::Var(value), expr.clone()));
        }
        rule.fold = Fold::Each;
        rule
    }

    fn tally(
        &self,
        Deltas { gains, losses }: Deltas,
        context: &DeltaContext,
    ) -> Result<BTreeMap<Vec<Word>, Tally>> {
        let (gained, rules) = (gains.len(), [gains, losses].concat());
        let mut tallies: BTreeMap<Vec<Word>, Tally> = BTreeMap::new();
        for (index, table) in context.run(&rules)?.iter().enumerate() {
            table.rows.for_each_row(|row| {
                let (key, values) = row.split_at(self.width);
                let tally = tallies.entry(key.to_vec()).or_default();
                if index < gained { &mut tally.gains } else { &mut tally.losses }.push(values.to_vec());
            })?;
        }
        Ok(tallies)
    }

    /// A group's new values and error bounds, or `None` if it has to be computed afresh.
    fn adjust(
        &self,
        held: Option<&[Word]>,
        errors: Option<&[Word]>,
        tally: &Tally,
    ) -> Option<(Vec<Word>, Vec<Word>)> {
        let (_, adjusts) = self.adjustable.as_ref()?;
        let held = held.filter(|values| !values.is_empty());
        let zero_if_empty = matches!(self.rule.fold, Fold::Groups { zero_if_empty: true, .. });
        let mut exists = tally.losses.is_empty() || zero_if_empty;
        if held.is_none() && !tally.losses.is_empty() {
            return None;
        }
        let (mut values, mut bounds, mut at) = (Vec::new(), Vec::new(), 0);
        for (column, &adjust) in adjusts.iter().enumerate() {
            let old = held.map(|held| held[column]);
            let (gains, losses) =
                (tally.gains.iter().map(|row| row[at]), tally.losses.iter().map(|row| row[at]));
            values.push(match adjust {
                Adjust::IntTotal => {
                    let gained: i128 = gains.chain(old).map(i128::from).sum();
                    let total = Word::try_from(gained - losses.map(i128::from).sum::<i128>()).ok()?;
                    exists |= total != 0;
                    total
                }
                Adjust::FloatTotal => {
                    // A total that is absent or zero may stand for one that has no value.
                    let old = old.map(word_to_float).filter(|&old| old != 0.0)?;
                    let terms = |rows: &[Vec<Word>], sign: f64| -> Vec<f64> {
                        rows.iter()
                            .flat_map(|row| &row[at..at + 2])
                            .map(|&term| sign * word_to_float(term))
                            .collect()
                    };
                    let terms = [terms(&tally.gains, 1.0), terms(&tally.losses, -1.0)].concat();
                    let total = old + terms.iter().sum::<f64>();
                    let size = old.abs() + terms.iter().map(|term| term.abs()).sum::<f64>();
                    let passed = size
                        + errors
                            .and_then(|errors| errors.get(bounds.len()))
                            .map_or(0.0, |&word| word_to_float(word));
                    if !(passed.is_finite()
                        && size / MOST_CANCELLED <= total.abs()
                        && passed / MOST_PASSED <= total.abs())
                    {
                        return None;
                    }
                    bounds.push(float_to_word(passed));
                    exists = true;
                    float_to_word(total)
                }
                Adjust::Extreme { is_min, exact } => {
                    let best = |words: &mut dyn Iterator<Item = Word>| {
                        if is_min { words.min() } else { words.max() }
                    };
                    if let Some(lost) = best(&mut { losses })
                        && (!exact || best(&mut [lost].into_iter().chain(old)) == Some(lost))
                    {
                        return None;
                    }
                    exists = true;
                    best(&mut gains.chain(old))?
                }
            });
            at += if adjust == Adjust::FloatTotal { 2 } else { 1 };
        }
        exists.then_some((values, bounds))
    }

    /// The rows of some groups, from all their bindings.
    fn compute(&self, groups: Trie, table: &Table, context: &mut DeltaContext) -> Result<Trie> {
        let mut rule = self.rule.clone();
        if rule.head.args[..self.keys].iter().any(|key| key.var().is_some()) {
            let name = rule.head.pred.delta(Delta::Overdeleted);
            context.tables.insert(name.clone(), Table::new(&table.layouts[..self.keys], groups));
            rule = restricted(&rule, name, self.keys, self.keys);
        }
        Ok(context.run(&[rule])?[0].rows.flat()?)
    }
}

fn group_of(rule: &Rule) -> &[Var] {
    match &rule.fold {
        Fold::Groups { keys, .. } | Fold::Sort { keys, .. } => keys,
        Fold::Each => &[],
    }
}

/// The number of group keys and constants with which the head starts.
fn leading_keys(rule: &Rule) -> usize {
    let is_key = |arg: &&Expr| {
        matches!(arg, Expr::Const(_)) || arg.var().is_some_and(|var| group_of(rule).contains(&var))
    };
    rule.head.args.iter().take_while(is_key).count()
}

/// The rule whose deltas tell how a rule's values change, if each value is a flat total, minimum or maximum of
/// numbers.
fn adjustable(rule: &Rule, keys: usize) -> Option<(Rule, Vec<Adjust>)> {
    let Fold::Groups { keys: group, aggregates, .. } = &rule.fold else { return None };
    let values = &rule.head.args[keys..];
    if !aggregates.iter().all(|aggregate| values.contains(&Expr::Var(aggregate.result))) {
        return None;
    }
    let mut summary =
        Rule { head: head(rule.head.pred.clone(), rule.head.args[..keys].to_vec()), ..rule.clone() };
    let (mut adjusts, mut folds) = (Vec::new(), Vec::new());
    for value in values {
        let aggregate = aggregates.iter().find(|aggregate| value.var() == Some(aggregate.result))?;
        let Aggregator::Nested { layers, expr } = &aggregate.aggregator else { return None };
        let [Layer { op, .. }] = layers[..] else { return None };
        let clamped = |op| Expr::Call(op, vec![expr.clone(), Expr::Const(Const::Float(0.0))]);
        let (adjust, exprs) = match (op, rule.ty(aggregate.result)) {
            (Operator::Total, Type::Int) => (Adjust::IntTotal, vec![expr.clone()]),
            (Operator::Total, Type::Float) => (Adjust::FloatTotal, vec![clamped(Op::Max), clamped(Op::Min)]),
            (Operator::Min | Operator::Max, ty) if ty.has_ordered_words() => {
                let exact = is_reproducible(expr, rule);
                (Adjust::Extreme { is_min: op == Operator::Min, exact }, vec![expr.clone()])
            }
            _ => return None,
        };
        adjusts.push(adjust);
        for expr in exprs {
            let result = summary.fresh(rule.ty(aggregate.result));
            summary.head.args.push(Expr::Var(result));
            let layers = vec![Layer { op, vars: Vec::new() }];
            folds.push(Aggregate { result, aggregator: Aggregator::Nested { layers, expr } });
        }
    }
    summary.fold = Fold::Groups { keys: group.clone(), aggregates: folds, zero_if_empty: false };
    Some((summary, adjusts))
}

/// Whether every plan rounds the expression alike: no float sum or product has parts to regroup.
pub(super) fn is_reproducible(expr: &Expr, rule: &Rule) -> bool {
    let parts = |expr: &'_ Expr| -> Vec<Expr> {
        match expr {
            Expr::Sum(terms) => terms.iter().map(|(_, term)| term.clone()).collect(),
            Expr::Product(factors) => factors.clone(),
            _ => Vec::new(),
        }
    };
    let mut is_so = true;
    expr.walk(&mut |expr| {
        let own = parts(expr);
        is_so &= expr.ty(&rule.vars) != Type::Float
            || own.len() <= 2 && own.iter().all(|part| parts(part).len() < 2);
    });
    is_so
}
