//! The cost of one step, with the indicator projections that pay for themselves.
//!
//! The unit is roughly one row visited.

use juggledb_lang::ir::{Rule, Type, Var};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::estimate::{Condition, Estimator, Join};
use super::graph::{Class, Edge, Graph};
use super::literals::Sized;
use super::source::Source;
use super::statistics::UNKNOWN_ROWS;
use crate::faq::binding::is_within;
use crate::faq::measure::Measures;

/// What a step costs however few rows it has.
pub(super) const STEP_OVERHEAD: f64 = 1000.0;

/// A cost is multiplied by this power of the ratio of the bound to the estimate. So of two plans with
/// like estimates the safer wins, and an estimate that is far off cannot do unbounded harm.
const RISK_AVERSION: f64 = 0.15;

/// Among many splits of a join, some look cheaper by an error of estimate alone. A split must win by this.
const SPLIT_MARGIN: f64 = 1.2;

/// A factor with several keys that folds next to nothing is a sorted copy of its join. One of 700,000 rows,
/// made to save two lookups by key for each of 3 million, doubled the time of its query.
const COPY_PENALTY: f64 = 5.0;

/// A plan is reused while its tables grow, and a step's work can then grow by a factor for each join in it.
/// So a step pays for the joins past this many, and a long chain is cut up even where it does not branch yet.
const LONG_JOIN: usize = 6;

/// Without data the bound has this share in a cost. The rest is the estimate for tables in which each column
/// has the square root of the rows as values, and it parts plans whose bounds are equal.
const BOUND_WEIGHT: f64 = 0.7;

/// Relations up to this size say nothing of the shape of real data.
const SAMPLE_ROWS: f64 = 64.0;

/// A long sum is added up as it goes, and so has about this many columns in a factor.
const MAX_COLUMNS: usize = 4;

/// At most this many indicator projections are weighed for one step.
const MAX_FILTERS: usize = 6;

/// A factor of a selective pattern has at most this many keys. It is computed without the labels in the rest of
/// the pattern, and on a protein graph wider ones had millions of rows where the search had hundreds.
const SELECTIVE_KEYS: usize = 1;

/// What ranks plans.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum CostMetric {
    /// The estimated rows, with a penalty for a high bound.
    Estimate,
    /// Mostly the bound, where there are no data or too few to learn from.
    Bound,
    /// The cells of dense tables.
    Cells,
    /// The multiplications of dense tables and nothing else, as the textbook counts for matrix chains.
    Multiplications,
}

impl CostMetric {
    /// Picks the metric for a graph. Where its data are a mere sample, it makes all tables equally large.
    pub fn choose(graph: &mut Graph, has_data: bool) -> CostMetric {
        if !has_data {
            return CostMetric::Bound;
        }
        let is_tensor = |(edge, source): (&Edge, &Source)| {
            source.columns.len() <= 1 || !edge.riders.is_empty() && !edge.terms.is_empty()
        };
        if graph.tables().all(is_tensor) {
            let (rows, cells) = graph
                .tables()
                .fold((0.0, 0.0), |sum, (_, table)| (sum.0 + table.rows, sum.1 + table.cells()));
            let is_sure = graph.tables().all(|(_, table)| table.most <= SAMPLE_ROWS.max(4.0 * table.rows));
            return if is_sure && (cells <= 4.0 * rows || cells <= 4096.0) {
                CostMetric::Cells
            } else {
                CostMetric::Estimate
            };
        }
        if graph.classes.len() > 8 || graph.tables().any(|(_, table)| table.most > SAMPLE_ROWS) {
            return CostMetric::Estimate;
        }
        for edge in &mut graph.edges {
            if let Some(Sized::Table(source)) = &mut edge.size {
                *source = Source::featureless(
                    UNKNOWN_ROWS,
                    source.columns.iter().map(|column| column.var).collect(),
                );
            }
        }
        CostMetric::Bound
    }
}

/// A table that a step reads only to prune its bindings, or to bind a variable.
#[derive(Clone, Debug)]
pub(super) struct Filter {
    pub edge: usize,
    /// The variables of its indicator projection, or `None` if the step has all of the table's.
    pub projection: Option<Vec<Var>>,
}

#[derive(Clone, Debug)]
pub(super) struct Price {
    /// Infinite if the step cannot be run.
    pub cost: f64,
    /// The factor that it gives.
    pub output: Source,
    pub filters: Vec<Filter>,
}

/// A step to be priced.
pub(super) struct Candidate<'a> {
    pub edges: &'a [usize],
    pub children: &'a [&'a Source],
    pub keys: &'a [Var],
    /// The number of values that it folds for each group.
    pub columns: usize,
    pub is_root: bool,
}

/// A filter that may be added, with its rows and the cost of making them.
type Offer = (Filter, Source, f64);

pub(super) struct Model<'a> {
    pub graph: &'a Graph,
    pub metric: CostMetric,
    rule: &'a Rule,
    measures: &'a Measures,
    estimator: Estimator,
    is_selective: bool,
}

impl<'a> Model<'a> {
    pub fn new(graph: &'a Graph, rule: &'a Rule, measures: &'a Measures, metric: CostMetric) -> Model<'a> {
        Model {
            graph,
            metric,
            rule,
            measures,
            estimator: Estimator::new(rule.vars.len()),
            is_selective: false,
        }
    }

    pub fn rule(&self) -> &'a Rule {
        self.rule
    }

    /// The number of different partial products of the terms of these edges.
    pub fn columns(&self, edges: impl Iterator<Item = usize>) -> usize {
        let monomials = || self.measures.measures.iter().flat_map(|measure| &measure.monomials);
        if monomials().nth(1).is_none() {
            return 1;
        }
        let terms: FxHashSet<usize> = edges.flat_map(|edge| &self.graph.edges[edge].terms).copied().collect();
        let partial = |all: &[usize]| all.iter().copied().filter(|term| terms.contains(term)).collect();
        monomials()
            .map(|monomial| partial(&monomial.terms))
            .collect::<FxHashSet<Vec<usize>>>()
            .len()
            .min(MAX_COLUMNS * self.measures.measures.len())
    }

    /// Prices a step. A cost of `ceiling` or more need not be exact.
    pub fn price(&mut self, step: &Candidate, ceiling: f64) -> Price {
        let graph = self.graph;
        let mut inputs: SmallVec<[&Source; 8]> = step.children.into();
        let mut conditions: SmallVec<[&Condition; 4]> = SmallVec::new();
        let mut bag: Vec<Var> =
            step.children.iter().flat_map(|child| &child.columns).map(|column| column.var).collect();
        for edge in step.edges.iter().map(|&edge| &graph.edges[edge]) {
            bag.extend(&edge.scope);
            match &edge.size {
                Some(Sized::Table(source)) => inputs.push(source),
                Some(Sized::Condition(condition)) => conditions.push(condition),
                None => {}
            }
        }
        bag.sort_unstable();
        bag.dedup();
        let impossible =
            || Price { cost: f64::INFINITY, output: Source::unknown(step.keys), filters: Vec::new() };
        let is_too_wide = self.is_selective && step.keys.len() > SELECTIVE_KEYS;
        if !step.is_root && (is_too_wide || step.keys.iter().any(|&var| self.rule.ty(var) == Type::Complex)) {
            return impossible();
        }

        // A variable that only conditions or terms have here must be computed, or come from a table elsewhere.
        let mut chosen = self.all_within(step, &bag);
        let mut outcome = self.outcome(step, &inputs, &conditions, &bag, &chosen, ceiling);
        if outcome.is_none() {
            for &var in bag.iter().filter(|&&var| !inputs.iter().any(|input| input.has(var))) {
                if !chosen.iter().any(|offer| offer.1.has(var)) {
                    chosen.extend(
                        graph.tables_of[var.index()].first().and_then(|&edge| self.offer(edge, &bag)),
                    );
                }
            }
            outcome = self.outcome(step, &inputs, &conditions, &bag, &chosen, ceiling);
        }
        let Some((mut cost, mut output, join)) = outcome else { return impossible() };

        // Two projections may pay where neither does alone, so all are added and the idle ones dropped.
        let needed = chosen.len();
        let offers = self.offers(step, &inputs, &bag, &join, &chosen, cost.min(ceiling));
        if !offers.is_empty() {
            let mut trial: Vec<Offer> = chosen.iter().cloned().chain(offers).collect();
            let mut least = f64::INFINITY;
            let mut dropped: Option<(usize, Offer)> = None;
            for at in (needed..=trial.len()).rev() {
                match self.outcome(step, &inputs, &conditions, &bag, &trial, f64::INFINITY) {
                    Some((trial_cost, trial_output, _)) if trial_cost <= least => {
                        least = trial_cost;
                        if trial_cost < cost {
                            (cost, output, chosen) = (trial_cost, trial_output, trial.clone());
                        }
                    }
                    _ => dropped.take().into_iter().for_each(|(at, offer)| trial.insert(at, offer)),
                }
                let is_hopeless =
                    least - trial.iter().map(|offer| offer.2).sum::<f64>() > 2.0 * cost.min(ceiling);
                if at == needed || is_hopeless {
                    break;
                }
                dropped = Some((at - 1, trial.remove(at - 1)));
            }
        }
        Price { cost, output, filters: chosen.into_iter().map(|offer| offer.0).collect() }
    }

    /// The tables that lie within a bag, if they are too many to weigh or the rule is a selective pattern. A step
    /// without them would list what the plain search rejects at once.
    fn all_within(&self, step: &Candidate, bag: &[Var]) -> Vec<Offer> {
        let is_whole = step.is_root && step.children.is_empty();
        if self.metric != CostMetric::Estimate || bag.len() < 4 && !self.is_selective || is_whole {
            return Vec::new();
        }
        let is_inside = |at: &usize| {
            let edge = &self.graph.edges[*at];
            edge.riders.is_empty() && is_within(&edge.scope, bag) && !step.edges.contains(at)
        };
        let tables = bag.iter().flat_map(|var| &self.graph.tables_of[var.index()]).copied();
        let mut tables: Vec<usize> = tables.filter(is_inside).collect();
        tables.sort_unstable();
        tables.dedup();
        if tables.len() <= MAX_FILTERS && !self.is_selective {
            return Vec::new();
        }
        tables.into_iter().filter_map(|at| self.offer(at, bag)).collect()
    }

    /// A filter for each chosen table whose only variable is one of these, which are sorted.
    pub fn unary_filters(&self, vars: &[Var], is_chosen: impl Fn(usize) -> bool) -> Vec<Filter> {
        let tables = vars.iter().flat_map(|var| &self.graph.tables_of[var.index()]).copied();
        let tables = tables.filter(|&at| is_chosen(at) && self.graph.edges[at].scope.len() == 1);
        tables.filter_map(|at| Some(self.offer(at, vars)?.0)).collect()
    }

    /// Notes whether the rule is a *selective pattern*: most of its many variables have a table of their own, as
    /// labels are, and the plain search is expected to visit fewer rows than its tables have.
    pub fn note_selective(&mut self) {
        let graph = self.graph;
        let is_labelled = |class: &&Class| {
            class
                .edges
                .iter()
                .any(|&edge| graph.edges[edge].scope.len() == 1 && graph.edges[edge].source().is_some())
        };
        if graph.classes.len() <= LONG_JOIN
            || 2 * graph.classes.iter().filter(is_labelled).count() < graph.classes.len()
        {
            return;
        }
        let tables: Vec<&Source> = graph.tables().map(|(_, table)| table).collect();
        let rows: f64 = tables.iter().map(|table| table.rows).sum();
        self.is_selective = self.estimator.join(&tables, &[], false).is_some_and(|join| join.work <= rows);
    }

    /// The tables outside a step that may prune it, most selective first.
    fn offers(
        &self,
        step: &Candidate,
        inputs: &[&Source],
        bag: &[Var],
        join: &Join,
        had: &[Offer],
        cost: f64,
    ) -> Vec<Offer> {
        if step.is_root && step.children.is_empty() || self.metric == CostMetric::Multiplications {
            return Vec::new();
        }
        let mut edges: Vec<usize> =
            bag.iter().flat_map(|var| self.graph.tables_of[var.index()].iter().take(12)).copied().collect();
        edges.sort_unstable();
        edges.dedup();
        edges.retain(|edge| !step.edges.contains(edge) && !had.iter().any(|offer| offer.0.edge == *edge));
        let mut offers = Vec::new();
        for edge in edges {
            let Some(table) = self.graph.edges[edge].source() else { continue };
            let is_shared = |var: Var| bag.binary_search(&var).is_ok();
            let shared = || table.columns.iter().map(|column| column.var).filter(|&var| is_shared(var));
            let room: f64 = shared().filter_map(|var| join.values_of(var)).map(|values| values.0).product();
            let share = table.distinct(is_shared) / room.min(join.work);
            let closes_cycle = self.metric != CostMetric::Cells
                && shared().nth(1).is_some()
                && !inputs.iter().any(|input| shared().all(|var| input.has(var)));
            if share < 0.6 || closes_cycle {
                offers
                    .extend(self.offer(edge, bag).filter(|offer| offer.2 < cost).map(|offer| (share, offer)));
            }
        }
        offers.sort_by(|a, b| a.0.total_cmp(&b.0));
        offers.into_iter().take(MAX_FILTERS).map(|(_, offer)| offer).collect()
    }

    fn offer(&self, at: usize, bag: &[Var]) -> Option<Offer> {
        let edge = &self.graph.edges[at];
        let table = edge.source()?;
        let shared: Vec<Var> = table
            .columns
            .iter()
            .map(|column| column.var)
            .filter(|var| bag.binary_search(var).is_ok())
            .collect();
        if shared.len() == edge.scope.len() && edge.riders.is_empty() {
            return Some((Filter { edge: at, projection: None }, table.clone(), 0.0));
        }
        if shared.iter().any(|&var| self.rule.ty(var) == Type::Complex) {
            return None;
        }
        let rows = table.projected(&shared);
        let cost = STEP_OVERHEAD + table.rows + rows.rows * storing(shared.len(), 0);
        Some((Filter { edge: at, projection: Some(shared) }, rows, cost))
    }

    /// The cost, the output and the join of a step with these filters, or `None` if it cannot be run.
    fn outcome(
        &mut self,
        step: &Candidate,
        inputs: &[&Source],
        conditions: &[&Condition],
        bag: &[Var],
        filters: &[Offer],
        ceiling: f64,
    ) -> Option<(f64, Source, Join)> {
        let inputs: SmallVec<[&Source; 8]> =
            inputs.iter().copied().chain(filters.iter().map(|offer| &offer.1)).collect();
        let is_dense = matches!(self.metric, CostMetric::Cells | CostMetric::Multiplications);

        let mut join = self.estimator.join(&inputs, conditions, is_dense)?;
        let is_bound = |var: &Var| join.values_of(*var).is_some();
        if step.edges.iter().any(|&edge| self.graph.edges[edge].size.is_none()) && !bag.iter().all(is_bound) {
            return None;
        }
        let needs_program = match self.metric {
            CostMetric::Bound => inputs.len() > 2 || !conditions.is_empty(),
            // A solution costs about as much as ten thousand rows.
            CostMetric::Estimate => {
                join.is_cyclic && (1e6..ceiling).contains(&join.work) && join.most > 4.0 * join.work
            }
            CostMetric::Cells | CostMetric::Multiplications => false,
        };
        if needs_program {
            join.most = join.most.min(self.estimator.agm(&join, &inputs, conditions));
            join.rows = join.rows.min(join.most);
        }
        let output = join.grouped(&inputs, step.keys, is_dense);
        let largest = inputs.iter().map(|input| input.rows).fold(0.0, f64::max);
        let leads =
            |input: &&Source| input.columns.first().is_some_and(|first| step.keys.contains(&first.var));
        let is_in_order =
            step.keys.is_empty() || inputs.iter().filter(|input| 2.0 * input.rows > largest).any(leads);
        let folding = if is_in_order { 0.7 } else { 1.2 } + 0.3 * (step.columns + step.keys.len()) as f64;
        let storing = if step.is_root { 0.0 } else { storing(step.keys.len(), step.columns) };
        // Of two plans that tie, take the one that folds values later, and so only those that an answer needs.
        let has_terms = step.edges.iter().any(|&edge| !self.graph.edges[edge].terms.is_empty());
        let storing = if has_terms { 1.01 * storing } else { storing };
        let multiplications = join.cells * (inputs.len().max(2) - 1) as f64;
        let cost = match self.metric {
            CostMetric::Estimate => {
                let folds_little = step.keys.len() > 1 && output.rows > 0.75 * join.rows;
                let storing = if folds_little { COPY_PENALTY * storing } else { storing };
                let risk = (join.most / join.work).clamp(1.0, 1e30).powf(RISK_AVERSION);
                let work = ((join.work + join.rows * folding) * risk).max(join.most.sqrt());
                let joins = inputs.iter().filter(|input| input.columns.len() > 1).count();
                let excess =
                    joins.min(bag.len().saturating_sub(step.keys.len())).saturating_sub(LONG_JOIN) as f64;
                let work = work * (1.0 + excess / 2.0).min(4.0);
                (if step.is_root { work } else { work * SPLIT_MARGIN })
                    + output.rows * storing
                    + STEP_OVERHEAD * (1.0 + 2.0 * excess)
            }
            CostMetric::Bound => {
                let size = |most: f64, rows: f64| {
                    most.min(join.most).powf(BOUND_WEIGHT) * rows.powf(1.0 - BOUND_WEIGHT)
                };
                let reading: f64 = inputs.iter().map(|input| size(input.most, input.rows)).sum();
                2.0 * size(join.most, join.rows)
                    + reading
                    + size(output.most, output.rows) * storing
                    + STEP_OVERHEAD
            }
            CostMetric::Cells => {
                multiplications * step.columns as f64 + output.rows * storing + STEP_OVERHEAD / 4.0
            }
            CostMetric::Multiplications if step.is_root => 0.0,
            CostMetric::Multiplications => multiplications,
        };
        Some((cost + filters.iter().map(|offer| offer.2).sum::<f64>(), output, join))
    }
}

/// The cost of storing one row of a factor.
fn storing(keys: usize, columns: usize) -> f64 {
    (1 + keys.min(4) + columns) as f64
}
