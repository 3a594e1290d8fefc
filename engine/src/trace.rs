//! The plans that a call ran, with what each step did. `explain`, `--analyze` and `--profile` all print this.
//!
//! A plain `explain` runs the program too, for plans rest on the true sizes of what they read. But it works
//! on a budget. A step that the budget does not cover gives no rows, and its predicate is then *unknown*.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use juggledb_lang::ir::{Name, Pred, Rule, Stratum};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::control::Control;
use crate::plan::Plan;

#[derive(Default)]
pub(crate) struct Trace {
    /// Whether it covers the maintenance of installed rules.
    pub has_upkeep: bool,
    log: Mutex<Log>,
}

#[derive(Default)]
struct Log {
    stages: Vec<Stage>,
    /// The stages that are open. Only the outermost is recorded.
    depth: usize,
    /// The place of each plan in the last stage, by its address.
    places: FxHashMap<usize, usize>,
    budget: Option<Arc<Control>>,
    unknown: FxHashSet<Pred>,
}

/// One recursion with all its rounds, or some rules that were planned together.
pub(crate) struct Stage {
    pub cycle: Option<Stratum>,
    pub plans: Vec<PlanRun>,
    pub rounds: u64,
    pub time: Duration,
}

pub(crate) struct PlanRun {
    pub rules: Arc<[Rule]>,
    pub plan: Arc<Plan>,
    /// One for each step.
    pub figures: Vec<Figures>,
}

/// What one step did, over all its runs.
#[derive(Clone, Debug, Default)]
pub(crate) struct Figures {
    /// As last chosen. There is none for a step that reads something unknown.
    pub kernel: Option<Kernel>,
    /// Whether its rows went to its readers a slice at a time.
    pub is_streamed: bool,
    /// Whether a plain `explain` left it out, or stopped it.
    pub is_cut_short: bool,
    /// Whether it was planned without knowing a predicate that it reads, directly or through its factors.
    pub has_unknown_input: bool,
    pub runs: u64,
    pub rows: u64,
    pub time: Duration,
    /// The most bytes by which the process had grown since the call began.
    pub peak: u64,
}

/// How a step is run. That is chosen when the true sizes of its inputs are there.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Kernel {
    /// Leapfrog triejoin.
    Join {
        /// The named variables, in the order in which they are bound.
        order: Vec<Name>,
        /// What it reads in another column order than the stored one.
        indexes: Vec<(Pred, Vec<usize>)>,
    },
    /// Loops over dense tables.
    Dense,
    /// Range queries over the two sides of an inequality.
    Sweep,
    /// A join, and then a sort of its rows.
    Sort,
    /// It folds the groups of a streamed factor as they are made.
    Fold,
    /// An atom has no rows, so there is nothing to do.
    Nothing,
}

impl Kernel {
    pub fn name(&self) -> &'static str {
        match self {
            Kernel::Join { .. } => "join",
            Kernel::Dense => "dense",
            Kernel::Sweep => "sweep",
            Kernel::Sort => "sort",
            Kernel::Fold => "fold",
            Kernel::Nothing => "empty",
        }
    }
}

/// Ends a stage when it is dropped, be that after an error.
pub(crate) struct OpenStage<'a>(&'a Trace, Instant);

/// Where the figures of one plan go.
#[derive(Clone, Copy)]
pub(crate) struct Recorder<'a>(&'a Trace, usize);

impl Trace {
    pub fn with_upkeep() -> Trace {
        Trace { has_upkeep: true, ..Trace::default() }
    }

    fn log(&self) -> MutexGuard<'_, Log> {
        self.log.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn open(&self, cycle: Option<&Stratum>) -> OpenStage<'_> {
        let mut log = self.log();
        if log.depth == 0 {
            log.places.clear();
            log.stages.push(Stage {
                cycle: cycle.cloned(),
                plans: Vec::new(),
                rounds: 0,
                time: Duration::ZERO,
            });
        }
        log.depth += 1;
        OpenStage(self, Instant::now())
    }

    /// Adds a plan to the open stage, unless that has it.
    pub fn recorder(&self, rules: &Arc<[Rule]>, plan: &Arc<Plan>) -> Recorder<'_> {
        let Log { stages, places, .. } = &mut *self.log();
        let plans = &mut stages.last_mut().expect("a plan runs within a stage").plans;
        let place = places.entry(Arc::as_ptr(plan) as usize).or_insert_with(|| {
            let figures = vec![Figures::default(); plan.steps.len()];
            plans.push(PlanRun { rules: rules.clone(), plan: plan.clone(), figures });
            plans.len() - 1
        });
        Recorder(self, *place)
    }

    /// Notes that the open stage has come to this round.
    pub fn note_round(&self, round: u64) {
        self.log().stages.last_mut().into_iter().for_each(|stage| stage.rounds = stage.rounds.max(round));
    }

    /// The stages since the last time.
    pub fn take(&self) -> Vec<Stage> {
        std::mem::take(&mut self.log().stages)
    }

    /// From now on steps run under `budget`, or in full if there is none.
    pub fn set_budget(&self, budget: Option<Arc<Control>>) {
        self.log().budget = budget;
    }

    pub fn budget(&self) -> Option<Arc<Control>> {
        self.log().budget.clone()
    }

    pub fn set_unknown(&self, pred: &Pred, is_unknown: bool) {
        let unknown = &mut self.log().unknown;
        _ = if is_unknown { unknown.insert(pred.clone()) } else { unknown.remove(pred) };
    }

    pub fn is_unknown(&self, pred: &Pred) -> bool {
        self.log().unknown.contains(pred)
    }
}

impl Stage {
    /// The names of the predicates that it derives, with repeats.
    pub fn heads(&self) -> impl Iterator<Item = &Name> {
        let rules = self
            .plans
            .iter()
            .flat_map(|run| &*run.rules)
            .chain(self.cycle.iter().flat_map(|cycle| &cycle.rules));
        rules.map(|rule| rule.head.pred.name())
    }
}

impl Drop for OpenStage<'_> {
    fn drop(&mut self) {
        let mut log = self.0.log();
        log.depth -= 1;
        log.stages.last_mut().into_iter().for_each(|stage| stage.time = self.1.elapsed());
    }
}

impl Recorder<'_> {
    pub fn update<T>(self, step: usize, change: impl FnOnce(&mut Figures) -> T) -> T {
        let mut log = self.0.log();
        change(&mut log.stages.last_mut().expect("a plan runs within a stage").plans[self.1].figures[step])
    }
}
