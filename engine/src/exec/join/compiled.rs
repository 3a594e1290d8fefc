//! A step compiled for tables of about the present sizes: its pipeline, and how its sink is to group.

use juggledb_lang::ir::{Expr, Operator, Rule, Type, Var, VarInfo};

use super::body::normalise;
use super::compile::{Binding, Compiler, Conjunction, has_one_key};
use super::input::{History, Input};
use super::layered::Layers;
use super::order::{AggregateProperties, Goal};
use super::output::{HeadWriter, Output};
use super::pipeline::{Needs, Pipeline, Place, skip_unread_levels, trim};
use super::sink::{Grouping, Method, Scatter};
use crate::context::Context;
use crate::error::Result;
use crate::faq::rewrite::makes_strings;
use crate::table::Tables;
use crate::trace::Kernel;

#[derive(Clone, Debug)]
pub(super) struct Compiled {
    pub vars: Vec<VarInfo>,
    pub registers: usize,
    pub inputs: Vec<Input>,
    pub pipeline: Pipeline,
    pub scatter: Option<Scatter>,
    pub output: Output,
    /// The levels that must have one key per list.
    singles: Vec<Place>,
    /// The level that each key comes from.
    sources: Vec<Option<Place>>,
    /// The number of keys that the bindings come sorted by.
    pub sorted: usize,
    /// The ids of the instructions whose different outputs never share a group, each with the number of
    /// leading keys that tells those outputs apart.
    pub dividers: Vec<(usize, usize)>,
    has_repeats: bool,
    /// The variables, as they are bound.
    order: Vec<Var>,
    /// Estimates: nanoseconds, bindings and groups.
    pub cost: f64,
    pub rows: f64,
    pub groups: f64,
    pub is_serial: bool,
}

impl Compiled {
    pub fn new(step: &Rule, history: &History, tables: &Tables, cx: Context) -> Result<Compiled> {
        let mut step = normalise(step, tables)?;
        let mut output = Output::of(&mut step)?;
        let has = |test: &dyn Fn(Operator, Type) -> bool| {
            output.aggregates.iter().any(|aggregate| test(aggregate.op, aggregate.expr.ty(&step.vars)))
        };
        let accumulates = |op: Operator| !op.is_idempotent();
        let properties = AggregateProperties {
            is_idempotent: !has(&|op, _| accumulates(op)),
            rounds: has(&|op, ty| accumulates(op) && ty != Type::Int),
        };
        // Only a total can take a number of equal bindings at once.
        let lists_all = has(&|op, _| accumulates(op) && op != Operator::Total);
        let read = if lists_all { step.body_vars() } else { output.reads() };
        let keys: Vec<Var> = output.keys.iter().filter_map(|(key, _)| key.var()).collect();
        let goal = Goal {
            known: &vec![false; step.vars.len()],
            rows: 1.0,
            read: &read,
            keys: &keys,
            extreme: output.extreme(&step.vars),
            properties,
        };

        let mut compiler = Compiler::new(step.vars.clone(), history, tables, cx);
        let Conjunction { mut pipeline, weights, bindings, order } =
            compiler.conjunction(&step.body, goal)?;
        output.weigh(&weights, &compiler.vars);
        trim(&mut pipeline, &mut Needs { vars: output.reads().into_iter().collect(), ..Needs::default() });
        let (sorted, dividers) = sorted_keys(&output, &bindings);
        let scatter = match (&output.keys[sorted..], &output.aggregates[..]) {
            ([(Expr::Var(key), _)], [] | [_]) => {
                Scatter::find(&pipeline, *key, output.aggregates.first().map(|only| (only.op, &only.expr)))
            }
            _ => None,
        };
        if scatter.is_none() {
            skip_unread_levels(&mut pipeline);
        }
        let groups = output
            .keys
            .iter()
            .flat_map(|(key, _)| key.vars())
            .map(|var| order.domain(var).0)
            .product::<f64>();
        Ok(Compiled {
            sources: output.keys.iter().map(|(key, _)| compiler.sources.get(&key.var()?).copied()).collect(),
            has_repeats: bindings.iter().any(|(var, how)| *how != Binding::Determined && !keys.contains(var)),
            groups: groups.min(order.rows),
            rows: order.rows,
            order: bindings.iter().map(|(var, _)| *var).collect(),
            cost: compiler.cost,
            is_serial: makes_strings(&step),
            vars: compiler.vars,
            registers: compiler.registers,
            inputs: compiler.inputs,
            singles: compiler.singles,
            pipeline,
            scatter,
            output,
            sorted,
            dividers,
        })
    }

    /// The same, to be run as one morsel.
    pub fn undivided(self) -> Compiled {
        Compiled { cost: 0.0, ..self }
    }

    pub fn kernel(&self) -> Kernel {
        let order = self.order.iter().filter_map(|var| self.vars[var.index()].name.clone()).collect();
        let reordered = self.inputs.iter().filter(|input| !input.columns.is_sorted());
        Kernel::Join {
            order,
            indexes: reordered.map(|input| (input.pred.clone(), input.columns.clone())).collect(),
        }
    }

    pub fn fetch(&self, tables: &Tables, cx: Context) -> Result<Vec<Layers>> {
        self.inputs.iter().map(|input| input.fetch(tables, cx)).collect()
    }

    /// A level that no longer has the one key per list that the pipeline relies on.
    pub fn violated_dependency(&self, inputs: &[Layers]) -> Option<Place> {
        let holds =
            |at: &&Place| inputs[at.input][0].0.is_empty() || has_one_key(&inputs[at.input][0].0, at.level);
        self.singles.iter().find(|at| !holds(at)).copied()
    }

    /// A sink for the bindings, whose parts end where the first `cut` keys change.
    pub fn grouping(&self, writer: &HeadWriter, inputs: &[Layers], cut: usize) -> Grouping {
        let (keys, kinds) = (self.output.keys.len(), writer.kinds());
        let bounds = |source: &Option<Place>| {
            source
                .filter(|_| !writer.is_wide)
                .map(|at| inputs[at.input][0].0.level(at.level).stats())
                .map(|stats| (stats.min, stats.max))
        };
        let bounds = self.sources[self.sorted..].iter().map(bounds).collect::<Option<Vec<_>>>();
        let may_collect = kinds.is_empty() && (!self.has_repeats || self.groups * 4.0 > self.rows);
        // A grid is emptied after each prefix. With several keys in it and three rows to a prefix, that took
        // 1.6 times as long as sorting.
        let prefixes = self.sources[..self.sorted].last().copied().flatten();
        let is_short = prefixes.is_some_and(|at| {
            keys > self.sorted + 1 && inputs[at.input][0].0.level(at.level).len() as f64 * 4.0 > self.rows
        });
        let bounds = bounds.filter(|_| !(may_collect && is_short));
        let method = if self.sorted == keys {
            Method::InOrder
        } else if let Some(grid) = bounds.and_then(|bounds| Method::grid(&bounds, self.rows, kinds.len())) {
            grid
        } else if may_collect {
            Method::Collect { has_repeats: self.has_repeats }
        } else {
            Method::Hash
        };
        Grouping {
            keys: writer.words(keys),
            sorted: writer.words(self.sorted),
            cut: writer.words(cut),
            method,
            kinds,
        }
    }
}

/// The number of leading keys that the bindings come sorted by, and the instructions that bind them.
fn sorted_keys(output: &Output, bindings: &[(Var, Binding)]) -> (usize, Vec<(usize, usize)>) {
    let (mut sorted, mut dividers) = (0, Vec::<(usize, usize)>::new());
    let mut known = rustc_hash::FxHashSet::default();
    for binding in bindings.iter().map(Some).chain([None]) {
        while output.keys.get(sorted).is_some_and(|(key, _)| key.vars().iter().all(|var| known.contains(var)))
        {
            sorted += 1;
        }
        let Some(&(var, how)) = binding else { break };
        if let Binding::Ascending(id) = how {
            dividers.retain(|&(other, _)| other != id);
        }
        match how {
            Binding::Determined => {}
            Binding::Ascending(id)
                if output.keys.get(sorted).is_some_and(|(key, _)| key.var() == Some(var)) =>
            {
                dividers.push((id, sorted + 1));
            }
            _ => break,
        }
        known.insert(var);
    }
    (sorted, dividers)
}
