//! Rules that run again and again on changing tables: in a fixpoint, at each commit, or as a prepared query.
//!
//! A plan is kept for each class of sizes, and a factor for as long as its inputs stay the same. So a
//! small run costs no planning, and what does not change is computed once.

use juggledb_lang::ir::{Pred, Rule};
use juggledb_storage::Relation;
use smallvec::SmallVec;

use crate::context::Context;
use crate::error::Result;
use crate::exec::dense;
use crate::exec::join::{Ints, Join};
use crate::plan::{self, Plan};
use crate::table::{Table, Tables};

#[derive(Clone)]
pub(crate) struct Prepared {
    rules: Vec<Rule>,
    ints: Vec<Ints>,
    reads: Vec<Pred>,
    plans: Vec<Kept>,
}

#[derive(Clone)]
struct Kept {
    /// The sizes that it was planned for.
    sizes: SmallVec<[usize; 8]>,
    plan: Plan,
    steps: Vec<KeptStep>,
}

#[derive(Clone)]
struct KeptStep {
    join: Join,
    /// A factor, and the rows that it was computed from.
    last: Option<(Table, Vec<Relation>)>,
}

/// A plan serves while no table has grown or shrunk by more than this factor.
const SHIFT: usize = 6;
/// Sizes below this are all alike.
const TINY: usize = 8;
const PLANS_KEPT: usize = 8;

impl Prepared {
    pub fn new(rules: Vec<Rule>) -> Prepared {
        let ints = vec![Ints::Checked; rules.len()];
        Prepared::with_ints(rules, ints)
    }

    pub fn with_ints(rules: Vec<Rule>, ints: Vec<Ints>) -> Prepared {
        let mut reads: Vec<Pred> = rules.iter().flat_map(Rule::reads).collect();
        reads.sort_unstable();
        reads.dedup();
        Prepared { rules, ints, reads, plans: Vec::new() }
    }

    /// Each rule's head tuples.
    pub fn run(&mut self, tables: &Tables, cx: Context) -> Result<Vec<Table>> {
        self.run_on(cx.control.threads(), tables, cx)
    }

    pub(super) fn run_on(&mut self, threads: usize, tables: &Tables, cx: Context) -> Result<Vec<Table>> {
        let index = self.plan_for(tables, cx)?;
        let Kept { plan, steps, .. } = &mut self.plans[index];
        if let ([only], 1) = (&mut steps[..], self.rules.len()) {
            return Ok(vec![only.run(threads, tables, cx)?]);
        }
        let mut own: Tables =
            self.reads.iter().filter_map(|name| Some((name.clone(), tables.get(name)?.clone()))).collect();
        let mut outputs = vec![None; self.rules.len()];
        for (step, kept) in plan.steps.iter().zip(steps) {
            match step.output {
                Some(output) => outputs[output] = Some(kept.run(threads, &own, cx)?),
                None => _ = own.insert(step.rule.head.pred.clone(), kept.factor(threads, &own, cx)?),
            }
        }
        Ok(outputs.into_iter().flatten().collect())
    }

    fn plan_for(&mut self, tables: &Tables, cx: Context) -> Result<usize> {
        let sizes: SmallVec<_> =
            self.reads.iter().map(|name| tables.get(name).map_or(0, Table::len).max(TINY)).collect();
        let is_near = |kept: &Kept| {
            kept.sizes.iter().zip(&sizes).all(|(&a, &b): (&usize, &usize)| a.max(b) <= a.min(b) * SHIFT)
        };
        if let Some(index) = self.plans.iter().rposition(|kept| is_near(kept) && kept.plan.holds(tables)) {
            return Ok(index);
        }
        let plan = plan::plan(&self.rules.iter().collect::<Vec<_>>(), tables, cx)?;
        let keep = |step: &plan::Step| {
            // A step that an earlier plan has too goes on with what it has compiled and computed.
            let is_same = |kept: &&KeptStep| *kept.join.step() == step.rule;
            self.plans.iter().rev().flat_map(|kept| &kept.steps).find(is_same).cloned().unwrap_or_else(|| {
                KeptStep {
                    join: Join::new(
                        step.rule.clone(),
                        step.output.map_or(Ints::Wide, |output| self.ints[output]),
                    ),
                    last: None,
                }
            })
        };
        let steps = plan.steps.iter().map(keep).collect();
        self.plans.drain(..self.plans.len().saturating_sub(PLANS_KEPT - 1));
        let is_current = |rows: &Relation| tables.values().any(|table| table.rows.same(rows));
        for step in self.plans.iter_mut().flat_map(|kept| &mut kept.steps) {
            step.last.take_if(|(_, inputs)| !inputs.iter().all(is_current));
        }
        self.plans.push(Kept { sizes, plan, steps });
        Ok(self.plans.len() - 1)
    }
}

impl KeptStep {
    fn run(&mut self, threads: usize, tables: &Tables, cx: Context) -> Result<Table> {
        dense::run(self.join.step(), tables, cx)?.map_or_else(|| self.join.run(threads, tables, cx), Ok)
    }

    fn factor(&mut self, threads: usize, tables: &Tables, cx: Context) -> Result<Table> {
        let inputs: Vec<Relation> =
            self.join.reads().iter().filter_map(|name| Some(tables.get(name)?.rows.clone())).collect();
        let table = match self.last.take() {
            Some((table, before)) if before.iter().zip(&inputs).all(|(before, now)| before.same(now)) => {
                table
            }
            _ => self.run(threads, tables, cx)?,
        };
        self.last = Some((table.clone(), inputs));
        Ok(table)
    }
}
