//! One pass over the strata that a change bears on, in which each follows the changes of its inputs or is computed afresh.

use std::collections::BTreeSet;
use std::sync::Arc;

use juggledb_lang::ir::{Name, Pred, Recursion, Role, Stratum};
use juggledb_storage::Run;
use rustc_hash::{FxHashMap, FxHashSet};

use super::context::{Change, DeltaContext};
use super::factors::inputs;
use super::plan::{MaintenancePlan, Method, Node, StoredPlan};
use super::{Derived, Installed, Pending, Schemas, best, factors, key};
use crate::context::{Context, Orders};
use crate::control::Progress;
use crate::error::{Error, ErrorKind, Result};
use crate::exec;
use crate::table::{Table, Tables};
use crate::tracked::TrackedMap;

/// A changed row costs about as much as this many rows do in a computation from scratch.
const ROWS_PER_CHANGE: usize = 8;

/// A change of fewer rows than this is always followed.
const SMALL_CHANGE: usize = 64;

/// A stratum is planned again when its inputs have grown this many times, and past [`SMALL_INPUT`] rows.
const GROWTH: u64 = 8;
const SMALL_INPUT: u64 = 1024;

struct Pass<'a> {
    derived: &'a mut Derived,
    schemas: &'a Schemas,
    facts: &'a TrackedMap<Name, Table>,
    changes: FxHashMap<Pred, Change>,
    /// The tables that have changed in a way that is not known.
    replaced: FxHashSet<Pred>,
    /// Strata to compute afresh, none of which reads another. They are planned together, to share steps.
    queue: Vec<&'a Stratum>,
    queued: FxHashSet<Pred>,
    orders: &'a Orders,
    cx: Context<'a>,
}

pub(super) fn refresh(
    derived: &mut Derived,
    installed: &Installed,
    schemas: &Schemas,
    facts: &TrackedMap<Name, Table>,
    Pending { facts: changed, redefined, retyped }: Pending,
    cx: Context,
) -> Result<()> {
    let (strata, mut replaced, mut waiting) = (&installed.strata, FxHashSet::default(), BTreeSet::new());
    if !redefined.is_empty() {
        waiting.extend(0..strata.len());
        derived.forget(strata, &redefined, &retyped);
        replaced.extend(redefined.into_iter().filter(|pred| derived.tables.get(pred).is_none()));
    }
    let mut changes = FxHashMap::default();
    for (pred, (old, runs)) in changed {
        let pred = if installed.derives(&pred) { pred.with(Role::Facts) } else { pred };
        let run =
            Run::compose(old.rows.arity(), if installed.readers(&pred).is_empty() { &[] } else { &runs })?;
        if !run.is_empty() {
            waiting.extend(installed.readers(&pred));
            changes.insert(pred, Change { old, run });
        }
    }
    let (queue, queued, orders) = Default::default();
    let mut pass = Pass { derived, schemas, facts, changes, replaced, queue, queued, orders: &orders, cx };
    while let Some(next) = waiting.pop_first() {
        pass.visit(&strata[next])?;
        let moved =
            strata[next].preds.iter().filter(|pred| pass.has_moved(pred) || pass.queued.contains(pred));
        waiting.extend(moved.flat_map(|pred| installed.readers(pred)));
    }
    pass.flush()?;
    derived.orders.extend(orders.into_list());
    Ok(())
}

impl Derived {
    /// Drops the plans that no longer fit a stratum, and every table but those that one may still start from.
    fn forget(&mut self, strata: &[Stratum], redefined: &FxHashSet<Pred>, retyped: &FxHashSet<Pred>) {
        let (mut fitting, mut live) = (FxHashSet::default(), FxHashSet::default());
        for stratum in strata {
            live.extend(stratum.preds.iter().filter(|&pred| !retyped.contains(pred)).cloned());
            let is_same = |pred: &Pred| stratum.preds.contains(pred) && !redefined.contains(pred);
            if let Some(plan) = self.plans.get(key(stratum))
                && plan.preds.len() == stratum.preds.len()
                && plan.preds.iter().all(is_same)
            {
                live.extend(plan.schemas.keys().cloned());
                fitting.insert(key(stratum));
            }
        }
        self.tables.retain(|name| live.contains(name));
        self.plans.retain(|stratum| fitting.contains(stratum));
    }
}

impl<'a> Pass<'a> {
    fn visit(&mut self, stratum: &'a Stratum) -> Result<()> {
        let plan = self.derived.plans.get(key(stratum)).cloned();
        let reads_queued = |inputs: &[Pred]| inputs.iter().any(|input| self.queued.contains(input));
        if plan.as_ref().map_or_else(|| reads_queued(&inputs(stratum)), |plan| reads_queued(&plan.inputs)) {
            self.flush()?;
        }
        if let Some(plan) = plan {
            if !plan.inputs.iter().any(|input| self.has_moved(input)) {
                return Ok(());
            }
            if self.still_suits(&plan)
                && let Some(plan) = self.renewed(stratum, plan)?
            {
                match plan.nodes.iter().try_for_each(|node| self.follow(node, &plan)) {
                    // A part, or a state between the old and the new, may overflow where the predicate does not.
                    Err(error) if error.kind() == ErrorKind::Overflow => {}
                    Ok(())
                        if self.has_oversized_factor(
                            &plan,
                            &|name| self.derived.tables.get(name).map(Table::len),
                            2.0,
                        ) => {}
                    done => return done,
                }
            }
        }
        self.queue.push(stratum);
        self.queued.extend(stratum.preds.iter().cloned());
        Ok(())
    }

    fn report(&self, pred: &Pred) {
        self.cx.control.report(Progress::Recompute { name: &pred.root().text() });
    }

    fn has_moved(&self, name: &Pred) -> bool {
        self.changes.contains_key(name) || self.replaced.contains(name)
    }

    /// A derived table, a predicate without rules, or the stored facts of one with rules.
    fn table(&self, name: &Pred) -> Option<&Table> {
        self.derived.tables.get(name).or_else(|| self.facts.get(name.name()))
    }

    fn tables<'n>(&self, names: impl IntoIterator<Item = &'n Pred>) -> Tables {
        names.into_iter().filter_map(|name| Some((name.clone(), self.table(name)?.clone()))).collect()
    }

    fn rows(&self, names: &[Pred]) -> usize {
        names.iter().filter_map(|name| self.table(name)).map(Table::len).sum()
    }

    fn is_worth_following(&self, inputs: &[Pred]) -> bool {
        let changed: usize =
            inputs.iter().filter_map(|input| self.changes.get(input)).map(|change| change.run.len()).sum();
        !inputs.iter().any(|input| self.replaced.contains(input))
            && (changed < SMALL_CHANGE || changed * ROWS_PER_CHANGE < self.rows(inputs))
    }

    /// Whether a plan can follow this change, and what it was chosen for still holds.
    fn still_suits(&self, plan: &MaintenancePlan) -> bool {
        let StoredPlan { facts, steps, .. } = &plan.stored;
        let expects_facts = |pred: &Pred| facts.iter().any(|each| **each == **pred.name());
        let gains_infinity = |input: &Pred| {
            self.changes.get(input).is_some_and(|change| best::has_infinity(&change.run.added, &change.old))
        };
        !plan.nodes.is_empty()
            && self.is_worth_following(&plan.inputs)
            && plan.preds.iter().all(|pred| expects_facts(pred) || !self.has_facts(pred))
            && (steps.is_empty() || !plan.inputs.iter().any(gains_infinity))
    }

    /// The plan to go on with, unless the inputs have grown so much that another plan's factors are wanted.
    fn renewed(
        &mut self,
        stratum: &Stratum,
        plan: Arc<MaintenancePlan>,
    ) -> Result<Option<Arc<MaintenancePlan>>> {
        let rows = self.rows(&plan.inputs) as u64;
        if !self.may_keep_factors(stratum) || rows <= (plan.stored.rows * GROWTH).max(SMALL_INPUT) {
            return Ok(Some(plan));
        }
        if self.plan(stratum)?.stored.steps != plan.stored.steps {
            return Ok(None);
        }
        let same =
            Arc::new(MaintenancePlan::new(stratum, StoredPlan { rows, ..plan.stored.clone() }, self.schemas));
        self.derived.plans.insert(key(stratum).clone(), same.clone());
        Ok(Some(same))
    }

    /// The violations of a constraint are not stored, and neither are any factors of them.
    fn may_keep_factors(&self, stratum: &Stratum) -> bool {
        stratum.recursion == Recursion::None && key(stratum).named().is_some()
    }

    fn has_facts(&self, pred: &Pred) -> bool {
        self.facts.get(pred.name()).is_some_and(|facts| !facts.is_empty())
    }

    fn has_oversized_factor(
        &self,
        plan: &MaintenancePlan,
        rows: &dyn Fn(&Pred) -> Option<usize>,
        slack: f64,
    ) -> bool {
        let mut sizes =
            plan.schemas.keys().filter(|name| matches!(name.role(), Some(Role::Kept(_)))).filter_map(rows);
        !plan.stored.steps.is_empty()
            && sizes.any(|factor| factors::is_oversized(factor as f64, self.rows(&plan.inputs), slack))
    }

    fn follow(&mut self, node: &Node, plan: &MaintenancePlan) -> Result<()> {
        if !node.inputs.iter().any(|input| self.has_moved(input)) {
            return Ok(());
        }
        let mut runs = None;
        if self.is_worth_following(&node.inputs) {
            let _stage = self.cx.trace.map(|trace| trace.open(None));
            let mut context =
                DeltaContext::new(&node.plans, Context { orders: Some(self.orders), ..self.cx });
            for (name, table) in self.tables(node.inputs.iter().chain(&node.outputs)) {
                context.add(&name, &table, self.changes.get(&name));
            }
            runs = match &node.method {
                Method::Sets(sets) => sets.follow(&mut context)?,
                Method::Top(top) => top.follow(&mut context)?,
                Method::Groups(groups) => groups.follow(&mut context)?,
            };
        }
        let Some(runs) = runs else {
            self.report(&node.outputs[0]);
            let mut tables = self.tables(&node.inputs);
            exec::derive(std::slice::from_ref(&node.stratum), &mut tables, self.cx)?;
            return node.outputs.iter().try_for_each(|name| self.adopt(name, &tables, plan));
        };
        for (name, run) in node.outputs.iter().zip(runs).filter(|(_, run)| !run.is_empty()) {
            let old = self.derived.tables.get(name).expect("a node's tables are stored").clone();
            let new = Table { layouts: old.layouts.clone(), rows: old.rows.with(run.clone())? };
            if plan.schemas[name].is_function {
                let at_rule = |error: Error| error.at(&node.stratum.rules[0].origin);
                exec::check_added_keys(name.name(), &plan.schemas[name].types, &new, &run.added, self.cx)
                    .map_err(at_rule)?;
            }
            self.derived.tables.insert(name.clone(), new);
            self.changes.insert(name.clone(), Change { old, run });
        }
        Ok(())
    }

    /// Plans the queued strata anew, and computes them.
    fn flush(&mut self) -> Result<()> {
        self.queued.clear();
        let mut plans = Vec::new();
        for stratum in std::mem::take(&mut self.queue) {
            stratum.preds.iter().for_each(|pred| self.report(pred));
            plans.push((stratum, self.plan(stratum)?));
        }
        let together = match self.compute(plans.iter().map(|(stratum, plan)| (*stratum, plan))) {
            Err(error) if may_be_a_parts(&error) => None,
            computed => Some(computed?),
        };
        for (stratum, plan) in plans {
            match &together {
                Some(tables)
                    if !self.has_oversized_factor(&plan, &|name| tables.get(name).map(Table::len), 1.0) =>
                {
                    self.install(plan, tables)?
                }
                Some(_) => self.compute_alone(stratum, self.simpler(stratum, &plan))?,
                None => self.compute_alone(stratum, plan)?,
            }
        }
        Ok(())
    }

    /// Computes a stratum by this plan, or by a simpler one if its parts fail or are too large.
    fn compute_alone(&mut self, stratum: &Stratum, plan: MaintenancePlan) -> Result<()> {
        match self.compute([(stratum, &plan)]) {
            Ok(tables)
                if !self.has_oversized_factor(&plan, &|name| tables.get(name).map(Table::len), 1.0) =>
            {
                self.install(plan, &tables)
            }
            Err(error) if !may_be_a_parts(&error) || plan.nodes.is_empty() => Err(error),
            _ => self.compute_alone(stratum, self.simpler(stratum, &plan)),
        }
    }

    fn install(&mut self, plan: MaintenancePlan, computed: &Tables) -> Result<()> {
        if let Some(old) = self.derived.plans.get(&plan.preds[0]) {
            for part in old.schemas.keys().filter(|&name| !old.preds.contains(name)) {
                self.derived.tables.remove(part);
                self.changes.remove(part);
            }
        }
        plan.schemas.keys().try_for_each(|name| self.adopt(name, computed, &plan))?;
        self.derived.plans.insert(plan.preds[0].clone(), Arc::new(plan));
        Ok(())
    }

    fn plan(&self, stratum: &Stratum) -> Result<MaintenancePlan> {
        let facts = stratum.preds.iter().filter(|pred| self.has_facts(pred)).map(Pred::to_string).collect();
        let mut plain =
            MaintenancePlan::new(stratum, StoredPlan { facts, ..StoredPlan::plain() }, self.schemas);
        let rows = self.rows(&plain.inputs);
        plain.stored.rows = rows as u64;
        if self.may_keep_factors(stratum)
            && let Some(steps) = factors::plan(stratum, &self.tables(&plain.inputs), self.cx)?
        {
            let stored = StoredPlan { steps: factors::worth_keeping(&steps, rows), ..plain.stored.clone() };
            let factored = MaintenancePlan::new(stratum, stored, self.schemas);
            if !factored.nodes.is_empty() {
                return Ok(factored);
            }
        }
        Ok(plain)
    }

    /// A plan without factors, and failing that one without any parts.
    fn simpler(&self, stratum: &Stratum, plan: &MaintenancePlan) -> MaintenancePlan {
        let without_factors = StoredPlan { steps: Vec::new(), ..plan.stored.clone() };
        MaintenancePlan::new(
            stratum,
            if plan.stored.steps.is_empty() { StoredPlan::default() } else { without_factors },
            self.schemas,
        )
    }

    fn compute<'d>(
        &self,
        plans: impl IntoIterator<Item = (&'d Stratum, &'d MaintenancePlan)>,
    ) -> Result<Tables> {
        let (mut strata, mut tables) = (Vec::new(), Tables::default());
        for (stratum, plan) in plans {
            tables.extend(self.tables(&plan.inputs));
            if plan.nodes.is_empty() {
                strata.push(stratum.clone());
                tables.extend(
                    plan.preds
                        .iter()
                        .filter_map(|pred| Some((pred.clone(), self.facts.get(pred.name())?.clone()))),
                );
            }
            strata.extend(plan.nodes.iter().map(|node| node.stratum.clone()));
        }
        if !strata.is_empty() {
            exec::derive(&strata, &mut tables, self.cx)?;
        }
        Ok(tables)
    }

    /// Takes a table that was computed afresh. Where it is much like the old one, only the difference is stored.
    fn adopt(&mut self, name: &Pred, computed: &Tables, plan: &MaintenancePlan) -> Result<()> {
        let mut new = computed.get(name).cloned().unwrap_or_else(|| Table::empty(&plan.schemas[name].types));
        let followed = self.changes.remove(name).map(|change| change.old);
        match followed.or_else(|| self.derived.tables.remove(name)) {
            Some(old) if old.layouts == new.layouts && !self.replaced.contains(name) => {
                let (before, after) = (old.rows.flat()?, new.rows.flat()?);
                let run = Run { added: after.difference(&before)?, removed: before.difference(&after)? };
                if run.len() * ROWS_PER_CHANGE <= new.len() {
                    new.rows = old.rows.with(run.clone())?;
                }
                self.changes.extend((!run.is_empty()).then(|| (name.clone(), Change { old, run })));
            }
            _ => drop(self.replaced.insert(name.clone())),
        }
        self.derived.tables.insert(name.clone(), new);
        Ok(())
    }
}

/// Whether computing parts may have met an error that the stratum's own rules do not have, or would word otherwise.
fn may_be_a_parts(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Overflow | ErrorKind::KeyConflict)
}
