//! How much work a join is, and how many bindings it has.
//!
//! The estimate follows the join input by input, taking next whichever adds the fewest rows. It assumes
//! that the smaller of two sets of values lies within the larger, so it errs towards too many rows.

use juggledb_lang::ir::Var;
use smallvec::SmallVec;

use super::source::{HUGE, Source};
use crate::faq::cover::{Covers, Dependency, Edge};

/// Where a column's longest list of matches is not known, it is taken to be at least this many times the mean.
const UNKNOWN_SKEW: f64 = 30.0;

/// A literal without a size: a comparison, a negation, or a range or `;` that depends on other literals.
#[derive(Clone, Debug)]
pub(super) struct Condition {
    pub vars: Vec<Var>,
    /// The share of bindings that pass it as a test.
    pub selectivity: f64,
    pub modes: Vec<Mode>,
}

/// A way in which a condition binds some of its variables from all its others.
#[derive(Clone, Debug)]
pub(super) struct Mode {
    pub gives: Vec<Var>,
    /// The estimated and the greatest number of bindings that it makes of one.
    pub fanout: f64,
    pub most: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Join {
    /// The rows visited, over all stages.
    pub work: f64,
    pub rows: f64,
    /// A bound on `rows`, from degrees and spans.
    pub most: f64,
    /// The product of the numbers of values of the inputs' variables.
    pub cells: f64,
    /// Whether some input closed a cycle, so that the linear program may give a lower bound than `most`.
    pub is_cyclic: bool,
    /// The input of which each row gives at most one binding.
    driver: Option<usize>,
    /// Each variable with its estimated and its greatest number of values.
    values: SmallVec<[(Var, f64, f64); 8]>,
}

/// An input as seen from the bindings so far.
struct Probe {
    /// The estimated and the greatest number of rows that match one binding.
    fanout: f64,
    most: f64,
    bound: usize,
    is_one_to_many: bool,
    /// Whether the bound columns are the first ones, so that no other column order has to be made.
    is_in_order: bool,
}

impl Probe {
    /// Lower goes first. Rows that meet many-to-many are the ones that a later input has to weed out.
    fn priority(&self) -> f64 {
        if self.is_one_to_many || self.fanout <= 1.02 { self.fanout } else { 4.0 * self.fanout }
    }
}

/// Holds the scratch space of estimates for one rule.
pub(super) struct Estimator {
    /// For each variable, its place in the `values` of the join at hand.
    places: Vec<Option<usize>>,
    covers: Covers,
}

impl Estimator {
    pub fn new(vars: usize) -> Estimator {
        Estimator { places: vec![None; vars], covers: Covers::default() }
    }

    /// The cheapest of a few orders, or `None` if some variable cannot be bound.
    pub fn join(&mut self, inputs: &[&Source], conditions: &[&Condition], is_dense: bool) -> Option<Join> {
        let starts = match inputs.len() {
            _ if is_dense => 1,
            0..=7 => 7,
            8..=24 => 3,
            _ => 1,
        };
        let mut by_size: SmallVec<[usize; 8]> = (0..inputs.len()).collect();
        by_size.sort_by(|&a, &b| inputs[a].rows.total_cmp(&inputs[b].rows));
        if by_size.len() > starts {
            // The largest input is a good start too: foreign keys lead away from it.
            by_size.drain(starts.max(2) - 1..by_size.len() - usize::from(starts > 1));
        }
        let mut best = self.follow(inputs, conditions, by_size.first().copied())?;
        for &start in by_size.iter().skip(1) {
            let Some(mut join) = self.follow(inputs, conditions, Some(start)) else { continue };
            join.most = join.most.min(best.most);
            best.most = join.most;
            if join.work < best.work {
                best = join;
            }
        }
        best.rows = best.rows.min(best.most);
        Some(best)
    }

    fn follow(
        &mut self,
        inputs: &[&Source],
        conditions: &[&Condition],
        start: Option<usize>,
    ) -> Option<Join> {
        let values = SmallVec::new();
        let mut join =
            Join { work: 0.0, rows: 1.0, most: 1.0, cells: 1.0, is_cyclic: false, driver: None, values };
        let mut waiting: SmallVec<[usize; 8]> = (0..inputs.len()).filter(|&at| Some(at) != start).collect();
        let mut untested: SmallVec<[&Condition; 4]> = conditions.into();
        if let Some(start) = start {
            let probe = self.probe(&join, inputs, start);
            self.add_input(&mut join, inputs, start, &probe);
        }
        loop {
            let mut generator: Option<(usize, &Mode)> = None;
            untested.retain(|condition| {
                let is_ready = condition.vars.iter().all(|var| self.is_bound(*var));
                if is_ready {
                    join.work += join.rows;
                    join.rows = (join.rows * condition.selectivity).max(1.0);
                }
                !is_ready
            });
            for (at, condition) in untested.iter().enumerate() {
                let mut unbound = condition.vars.iter().filter(|var| !self.is_bound(**var));
                let first = unbound.next();
                let usable = |mode: &&Mode| {
                    first.into_iter().chain(unbound.clone()).all(|var| mode.gives.contains(var))
                };
                let mode = condition.modes.iter().find(usable);
                if let Some(mode) =
                    mode.filter(|mode| generator.is_none_or(|best| mode.fanout < best.1.fanout))
                {
                    generator = Some((at, mode));
                }
            }
            let mut next: Option<(usize, Probe)> = None;
            waiting.retain(|&mut at| {
                let probe = self.probe(&join, inputs, at);
                if probe.bound == inputs[at].columns.len() {
                    self.add_input(&mut join, inputs, at, &probe);
                    return false;
                }
                if next.as_ref().is_none_or(|best| probe.priority() < best.1.priority()) {
                    next = Some((at, probe));
                }
                true
            });
            match (next, generator) {
                (Some((at, probe)), _) if generator.is_none_or(|(_, mode)| probe.fanout < mode.fanout) => {
                    waiting.retain(|other| *other != at);
                    self.add_input(&mut join, inputs, at, &probe);
                }
                (_, Some((at, mode))) => self.generate(&mut join, untested.remove(at), mode),
                _ => break,
            }
        }
        join.values.iter().for_each(|value| self.places[value.0.index()] = None);
        join.most = join.most.min(join.values.iter().map(|value| value.2).product());
        untested.is_empty().then_some(join)
    }

    fn is_bound(&self, var: Var) -> bool {
        self.places[var.index()].is_some()
    }

    fn probe(&self, join: &Join, inputs: &[&Source], at: usize) -> Probe {
        let input = inputs[at];
        let (mut asked, mut most, mut bound, mut is_prefix) = (1.0f64, 1.0f64, 0, true);
        for (depth, column) in input.columns.iter().enumerate() {
            match self.places[column.var.index()] {
                Some(place) => {
                    asked = join.rows.min(asked * join.values[place].1);
                    is_prefix &= bound == depth;
                    bound += 1;
                }
                None => most = input.most.min(most * column.degree),
            }
        }
        if bound == 0 {
            let is_one_to_many = join.rows <= 1.0;
            return Probe { fanout: input.rows, most: input.most, bound, is_one_to_many, is_in_order: true };
        }
        let present = input.distinct(|var| self.is_bound(var));
        let mean = (input.rows / present).min(most);
        let is_one_to_many = join.driver.is_some_and(|driver| {
            inputs[driver].distinct(|var| input.has(var)) >= inputs[driver].rows * 0.98
        });
        // Many bindings meet the long lists more often than the short ones. On social graphs the geometric
        // mean of the mean and the longest list is close to what they meet.
        let longest = match is_prefix && input.is_measured {
            _ if is_one_to_many => mean,
            true => most,
            // A column with hardly a repeated value has no long list.
            false => most.min(mean * input.skew().max(UNKNOWN_SKEW).min(1.0 + 300.0 * (mean - 1.0).max(0.0))),
        };
        let fanout = (mean * longest).sqrt() * (present / asked).min(1.0);
        Probe { fanout, most, bound, is_one_to_many, is_in_order: is_prefix || !input.is_measured }
    }

    fn add_input(&mut self, join: &mut Join, inputs: &[&Source], at: usize, probe: &Probe) {
        let input = inputs[at];
        for column in &input.columns {
            match self.places[column.var.index()] {
                Some(place) => {
                    let value = &mut join.values[place];
                    join.cells *= (column.distinct / value.1).min(1.0);
                    *value = (value.0, value.1.min(column.distinct), value.2.min(column.span));
                }
                None => {
                    self.bind(join, (column.var, column.distinct, column.span));
                    join.cells = HUGE.min(join.cells * column.distinct);
                }
            }
        }
        join.is_cyclic |= probe.bound > 1;
        if probe.fanout > 1.02 {
            join.driver = probe.is_one_to_many.then_some(at);
        }
        join.work += join.rows;
        join.rows = (join.rows * probe.fanout).clamp(1.0, HUGE);
        join.most = HUGE.min(join.most * probe.most);
        if probe.bound < input.columns.len() {
            join.work += join.rows;
        }
        if !probe.is_in_order {
            // Another column order is kept once it is made, so a small join is not charged with all of it.
            join.work += input.rows.min(4.0 * join.rows);
        }
    }

    fn generate(&mut self, join: &mut Join, condition: &Condition, mode: &Mode) {
        let known = condition.vars.iter().filter_map(|var| self.places[var.index()]);
        let arguments = known.fold(1.0, |all, place| join.rows.min(all * join.values[place].1));
        join.rows = HUGE.min(join.rows * mode.fanout);
        join.most = HUGE.min(join.most * mode.most);
        join.work += join.rows;
        if mode.fanout > 1.0 {
            join.driver = None;
            join.cells = HUGE.min(join.cells * mode.fanout);
        }
        for &var in &mode.gives {
            if !self.is_bound(var) {
                self.bind(join, (var, arguments * mode.fanout, join.most));
            }
        }
    }

    fn bind(&mut self, join: &mut Join, value: (Var, f64, f64)) {
        self.places[value.0.index()] = Some(join.values.len());
        join.values.push(value);
    }

    /// The AGM bound on a join's bindings, tightened by its keys and its arithmetic.
    pub fn agm(&mut self, join: &Join, inputs: &[&Source], conditions: &[&Condition]) -> f64 {
        if join.values.len() > 64 {
            return HUGE;
        }
        let bit = |var: Var| join.values.iter().position(|value| value.0 == var).map_or(0, |at| 1u64 << at);
        let mut edges: Vec<Edge> = Vec::new();
        let mut dependencies: Vec<Dependency> = Vec::new();
        for input in inputs {
            let mut before = 0;
            for column in &input.columns {
                if column.degree <= 1.0 {
                    dependencies.push((before, bit(column.var)));
                }
                if column.span * column.span < input.most {
                    edges.push((bit(column.var), column.span.ln()));
                }
                before |= bit(column.var);
            }
            edges.push((before, input.most.ln()));
        }
        for condition in conditions {
            let all = condition.vars.iter().fold(0, |all, &var| all | bit(var));
            for mode in condition.modes.iter().filter(|mode| mode.most <= 1.0) {
                let gives = mode.gives.iter().fold(0, |all, &var| all | bit(var));
                dependencies.push((all & !gives, gives));
            }
        }
        let all = join.values.iter().fold(0, |all, value| all | bit(value.0));
        self.covers.weight(all, edges, &dependencies).exp().min(HUGE)
    }
}

impl Join {
    /// The estimated and the greatest number of a variable's values.
    pub fn values_of(&self, var: Var) -> Option<(f64, f64)> {
        self.values.iter().find(|value| value.0 == var).map(|value| (value.1, value.2))
    }

    /// The groups of the bindings by `keys`. With `is_dense`, every combination of values is one.
    pub fn grouped(&self, inputs: &[&Source], keys: &[Var], is_dense: bool) -> Source {
        let values = keys.iter().map(|&var| {
            let (distinct, span) = self.values_of(var).unwrap_or((self.rows, self.most));
            (var, distinct, span)
        });
        let values: SmallVec<[(Var, f64, f64); 4]> = values.collect();
        let beside = |input: Option<&Source>| {
            let others = values.iter().filter(|value| input.is_none_or(|input| !input.has(value.0)));
            others.fold((1.0, 1.0), |all, value| (HUGE.min(all.0 * value.1), HUGE.min(all.1 * value.2)))
        };
        let (mut rows, mut most) = beside(None);
        if is_dense {
            return Source::unordered(rows, most, values);
        }
        let is_key = |var| keys.contains(&var);
        for input in inputs.iter().take(64) {
            let others = beside(Some(input));
            rows = rows.min(input.distinct(is_key) * others.0);
            most = most.min(input.most_distinct(is_key) * others.1);
        }
        // Where many rows meet many, some of the bindings fall into one group even if there is room for all.
        let collides = self.driver.is_none() && keys.len() < self.values.len();
        let bindings = if collides { self.rows / 2.0 } else { self.rows };
        Source::unordered(rows.min(bindings), most.min(self.most), values)
    }
}
