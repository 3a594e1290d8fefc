//! The steps of a plan so far. A factor that equals an earlier one, up to renaming, is not added again.

use std::rc::Rc;

use juggledb_lang::ir::{Aggregate, Expr, Fold, Name, Operator, Pred, Role, Rule, Var};
use rustc_hash::FxHashMap;

use super::literals::Sizer;
use super::statistics::{Catalog, Factor};
use crate::faq::matching::{Renaming, fingerprint, is_rearranged};
use crate::faq::range::{Interval, Ranges};
use crate::faq::rewrite::{Draft, flat, kept_vars, witnesses};

/// A new factor is compared with no more earlier ones than this.
const MAX_COMPARISONS: usize = 32;

/// One flat rule of a plan.
#[derive(Clone, Debug)]
pub(crate) struct Step {
    pub rule: Rule,
    /// The index of the planned rule whose head tuples it gives. Any other step defines a factor.
    pub output: Option<usize>,
    /// The index of the first planned rule that needs it.
    pub source: usize,
    /// Set in an annotated plan.
    pub size: Option<Size>,
    pub edge: Edge,
}

/// How a step's rows get to those that read them.
#[derive(Clone, Debug)]
pub(crate) enum Edge {
    /// As a table.
    Stored,
    /// A slice at a time to these steps, if there are many.
    Streamed(Vec<usize>),
}

impl Edge {
    /// The steps that it streams to.
    pub fn readers(&self) -> &[usize] {
        match self {
            Edge::Stored => &[],
            Edge::Streamed(readers) => readers,
        }
    }
}

/// How large a step is.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Size {
    /// The most bindings that its body can have.
    pub bound: f64,
    /// The rows that it is expected to give.
    pub rows: f64,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    Factor,
    Projection,
}

pub(super) struct Steps<'a> {
    pub list: Vec<Step>,
    /// The index of the rule at hand.
    pub source: usize,
    /// The named variables eliminated for the rule at hand, in order, if they are wanted.
    pub eliminated: Option<Vec<Name>>,
    rules: &'a [&'a Rule],
    last_numbers: FxHashMap<(Pred, Kind), usize>,
    by_body: FxHashMap<u64, Vec<usize>>,
    /// The number of key columns of each factor.
    keys: FxHashMap<usize, usize>,
    /// The steps before this one have their size, and their factors are in the catalog.
    sized: usize,
}

impl<'a> Steps<'a> {
    pub fn new(rules: &'a [&'a Rule], wants_orders: bool) -> Steps<'a> {
        let (list, last_numbers, by_body, keys) = Default::default();
        let eliminated = wants_orders.then(Vec::new);
        Steps { list, source: 0, eliminated, rules, last_numbers, by_body, keys, sized: 0 }
    }

    pub fn add_output(&mut self, rule: Rule) {
        self.list.push(Step {
            rule,
            output: Some(self.source),
            source: self.source,
            size: None,
            edge: Edge::Stored,
        });
    }

    /// Adds a flat draft in the variables of `rule`, and returns the factor's name.
    pub fn add_draft(&mut self, draft: Draft, rule: &Rule, kind: Kind) -> Pred {
        let keys = draft.keys.len();
        self.add_factor(draft.into_rule(rule.head.pred.clone(), &rule.vars, &rule.origin), keys, kind)
    }

    /// Adds a flat rule whose first `keys` head arguments determine the others, and returns the factor's name.
    pub fn add_factor(&mut self, mut rule: Rule, keys: usize, kind: Kind) -> Pred {
        let print = fingerprint(&rule.body);
        let mut earlier = self.by_body.get(&print).into_iter().flatten().rev().take(MAX_COMPARISONS);
        if let Some(&at) = earlier.find(|&at| self.keys[at] == keys && is_same(&rule, &self.list[*at].rule)) {
            return self.list[at].rule.head.pred.clone();
        }
        rule.head.pred = self.new_name(kind);
        let name = rule.head.pred.clone();
        self.by_body.entry(print).or_default().push(self.list.len());
        self.keys.insert(self.list.len(), keys);
        self.list.push(Step { rule, output: None, source: self.source, size: None, edge: Edge::Stored });
        name
    }

    fn new_name(&mut self, kind: Kind) -> Pred {
        let owner = &self.rules[self.source].head.pred;
        let number = self.last_numbers.entry((owner.clone(), kind)).or_default();
        *number += 1;
        owner.with(if kind == Kind::Factor { Role::Factor(*number) } else { Role::Projection(*number) })
    }

    pub fn note_eliminated(&mut self, vars: impl Iterator<Item = Var>, rule: &Rule) {
        if let Some(names) = &mut self.eliminated {
            names.extend(vars.filter_map(|var| rule.vars[var.index()].name.clone()));
        }
    }

    /// Whether a rule reads a factor that the catalog does not have yet.
    pub fn is_read_by(&self, rule: &Rule) -> bool {
        let waiting = self.list[self.sized..].iter().filter(|step| step.output.is_none());
        let mut waiting = waiting.rev().peekable();
        waiting.peek().is_some() && {
            let reads = rule.reads();
            reads.iter().any(|pred| pred.role().is_some())
                && waiting.any(|step| reads.contains(&step.rule.head.pred))
        }
    }

    /// Gives every step its size, and tells the catalog of the factors.
    pub fn size(&mut self, catalog: &mut Catalog) {
        for (at, step) in self.list.iter_mut().enumerate().skip(self.sized) {
            let rule = &step.rule;
            let mut kept = kept_vars(rule);
            if let Some(&keys) = self.keys.get(&at) {
                kept = rule.head.args[..keys].iter().filter_map(Expr::var).collect();
            }
            let (mut source, bound) = Sizer::new(rule, catalog).groups(&rule.body, &kept);
            step.size = Some(Size { bound, rows: source.rows });
            if self.keys.contains_key(&at) {
                source.columns.iter_mut().enumerate().for_each(|(at, column)| column.var = Var(at as u32));
                (kept.len()..rule.head.args.len()).for_each(|at| source.push_value(Var(at as u32)));
                let factor =
                    Factor { source: Rc::new(source), keys: kept.len(), ranges: ranges(rule, catalog) };
                catalog.factors.insert(rule.head.pred.clone(), factor);
            } else {
                catalog.expect(&rule.head.pred, rule.head.args.len(), source.rows, bound);
            }
        }
        self.sized = self.list.len();
    }
}

/// The values of each column of a factor.
fn ranges(rule: &Rule, catalog: &Catalog) -> Vec<Interval> {
    let column = |pred: &_, column, ty| catalog.range(pred, column, ty);
    let mut ranges = Ranges::new(rule, &column);
    let (aggregates, may_be_zero) = match &rule.fold {
        Fold::Groups { aggregates, zero_if_empty, .. } => (&aggregates[..], *zero_if_empty),
        _ => (&[][..], false),
    };
    let range = |arg: &Expr| {
        let folded = aggregates.iter().find(|aggregate| Some(aggregate.result) == arg.var()).and_then(flat);
        let Some((op, expr)) = folded else { return ranges.of(arg) };
        let each = ranges.of(expr);
        match op {
            Operator::Total if may_be_zero => each.summed().hull(Interval::point(0.0)),
            Operator::Total => each.summed(),
            Operator::Product => each.multiplied(),
            Operator::LogSumExp => Interval::new(each.low, each.high.max(f64::MAX)),
            _ => each,
        }
    };
    rule.head.args.iter().map(range).collect()
}

/// Whether two flat rules give the same rows on any data.
fn is_same(new: &Rule, old: &Rule) -> bool {
    let columns = |rule: &Rule| rule.head.args.iter().map(Expr::var).collect::<Option<Vec<Var>>>();
    let (Some(new_columns), Some(old_columns)) = (columns(new), columns(old)) else { return false };
    let folds_agree = |renaming: &Renaming| {
        let are_renamed =
            |a: &[Var], b: &[Var]| a.iter().map(|&var| renaming.get(var)).eq(b.iter().copied().map(Some));
        let aggregates_agree = |(a, b): (&Aggregate, &Aggregate)| {
            let (Some(from), Some(to)) = (flat(a), flat(b)) else { return false };
            from.0 == to.0
                && renaming.get(a.result) == Some(b.result)
                && are_renamed(&witnesses(a), &witnesses(b))
                && renaming.apply(from.1).is_some_and(|expr| is_rearranged(&expr, to.1))
        };
        match (&new.fold, &old.fold) {
            (Fold::Each, Fold::Each) => true,
            (
                Fold::Groups { keys, aggregates, zero_if_empty },
                Fold::Groups { keys: old_keys, aggregates: old_aggregates, zero_if_empty: old_zero },
            ) => {
                (zero_if_empty, aggregates.len()) == (old_zero, old_aggregates.len())
                    && are_renamed(keys, old_keys)
                    && aggregates.iter().zip(old_aggregates).all(aggregates_agree)
            }
            _ => false,
        }
    };
    Renaming::find((new, &new_columns), (old, &old_columns), &folds_agree).is_some()
}
