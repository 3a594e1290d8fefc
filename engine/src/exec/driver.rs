//! The one driver: plans some rules, and runs the plan's steps, each on the kernel that suits its inputs.
//!
//! Queries and `infer` run a driver once. Fixpoints, maintenance and prepared queries run one again and again
//! on changing tables. It then keeps a plan for each class of sizes, and a factor for as long as its inputs
//! stay the same. So a small run costs no planning, and what does not change is computed once.

use std::sync::Arc;

use juggledb_lang::ir::{Expr, Pred, Role, Rule, Type};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::execution::{Execution, Slot};
use super::join::{Ints, Join};
use crate::context::Context;
use crate::error::Result;
use crate::plan::{self, Options, Plan, Statistics, Step, Trust};
use crate::table::{Table, Tables};

#[derive(Clone)]
pub(crate) struct Driver {
    rules: Arc<[Rule]>,
    reads: Vec<Pred>,
    reuse: Reuse,
    options: Options,
    plans: Vec<Kept>,
}

/// How long a driver lives, and so what is worth keeping from one run to the next.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Reuse {
    Never,
    WithinCall,
    /// The strings that one call makes mean nothing to the next.
    AcrossCalls,
}

#[derive(Clone)]
struct Kept {
    /// The sizes that it was planned for.
    sizes: SmallVec<[usize; 8]>,
    plan: Arc<Plan>,
    slots: Vec<Slot>,
}

/// A plan serves while no table has grown or shrunk by more than this factor.
const SHIFT: usize = 6;
/// Sizes below this are all alike.
const TINY: usize = 8;
const PLANS_KEPT: usize = 8;

impl Driver {
    pub fn new(rules: Vec<Rule>, reuse: Reuse) -> Driver {
        let mut reads: Vec<Pred> = rules.iter().flat_map(Rule::reads).collect();
        reads.sort_unstable();
        reads.dedup();
        let options = Options { trust: Trust::Data, annotate: false, inlined: 0 };
        Driver { rules: rules.into(), reads, reuse, options, plans: Vec::new() }
    }

    /// Its first `count` rules define factors of the later ones, and give no tables of their own.
    pub fn inlining(self, count: usize) -> Driver {
        Driver { options: Options { inlined: count, ..self.options }, ..self }
    }

    /// Its plan will be right on later data too, as that of an installed rule must be.
    pub fn lasting(self) -> Driver {
        Driver { options: Options { trust: Trust::Finiteness, ..self.options }, ..self }
    }

    /// Each rule's head tuples. Short forms are not combined yet, nor are a function's keys checked.
    pub fn run(&mut self, tables: &Tables, cx: Context) -> Result<Vec<Table>> {
        if self.rules.is_empty() {
            return Ok(Vec::new());
        }
        let _stage = cx.trace.map(|trace| trace.open(None));
        let index = self.plan_for(tables, cx)?;
        let Kept { plan, slots, .. } = &mut self.plans[index];
        let recorder = cx.trace.map(|trace| trace.recorder(&self.rules, plan));
        Execution::run(plan, slots, &self.reads, tables, recorder, cx)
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
        let options = Options { annotate: cx.trace.is_some_and(|trace| !trace.has_upkeep), ..self.options };
        let rules: Vec<&Rule> = self.rules.iter().collect();
        let plan = Arc::new(plan::plan(&rules, Statistics::Measured(tables), options, cx.control)?);
        let mut changing = FxHashSet::default();
        let slots = plan.steps.iter().map(|step| self.slot(step, &mut changing)).collect();
        self.plans.drain(..self.plans.len().saturating_sub(PLANS_KEPT - 1));
        self.plans.iter_mut().flat_map(|kept| &mut kept.slots).for_each(|slot| slot.forget_unless_of(tables));
        self.plans.push(Kept { sizes, plan, slots });
        Ok(self.plans.len() - 1)
    }

    /// `changing` has the earlier factors that are sure to be different at each run.
    fn slot(&self, step: &Step, changing: &mut FxHashSet<Pred>) -> Slot {
        let (rule, source) = (&step.rule, &self.rules[step.source].head);
        // A factor's int, or a short form's, is no answer yet, so it may be too large for one.
        let is_answer = match step.output {
            Some(_) => source.combine.is_none() || **source.pred.name() == *juggledb_lang::QUERY,
            None => rule.head.pred == source.pred,
        };
        // A step that an earlier plan has too goes on with what it has compiled and computed.
        let earlier =
            self.plans.iter().rev().flat_map(|kept| &kept.slots).find(|slot| slot.join.step() == rule);
        let mut slot = earlier.cloned().unwrap_or_else(|| {
            Slot::new(Join::new(rule.clone(), if is_answer { Ints::Checked } else { Ints::Wide }))
        });
        let changes = |pred: &Pred| {
            matches!(pred.role(), Some(Role::Delta(_))) || pred.is_parameter() || changing.contains(pred)
        };
        slot.may_stream = self.reuse == Reuse::Never || slot.join.reads().iter().any(changes);
        slot.is_kept = step.output.is_none()
            && match self.reuse {
                Reuse::Never => false,
                Reuse::WithinCall => true,
                Reuse::AcrossCalls => !rule.head.args.iter().any(|arg| may_be_new_string(arg, rule)),
            };
        changing.extend((slot.may_stream && step.output.is_none()).then(|| rule.head.pred.clone()));
        slot
    }
}

/// Whether a head's argument is a string that does not come straight from an atom.
fn may_be_new_string(arg: &Expr, rule: &Rule) -> bool {
    arg.ty(&rule.vars) == Type::String
        && !rule.atoms().flat_map(|atom| atom.vars()).any(|var| arg.var() == Some(var))
}
