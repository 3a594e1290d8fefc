//! Where the time of some calls went, rule by rule.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use juggledb_lang::ir::Origin;
use rustc_hash::FxHashMap;

use crate::trace::Stage;

/// Collects the costs of the rules that calls run, also of calls that fail. Clones share one record.
///
/// ```
/// use juggledb::{Options, Profile, Program};
///
/// let profile = Profile::new();
/// let program = Program::new("n(0).\nn(i + 1) <- n(i), i < 9.\n?- n(i).");
/// juggledb::evaluate(program.options(Options::new().profile(profile.clone())))?;
/// let rule = profile.rules().into_iter().find(|rule| rule.line == 2).unwrap();
/// assert_eq!((rule.rounds, rule.rows), (10, 9));
/// # Ok::<(), juggledb::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Profile(Arc<Mutex<Rules>>);

/// By the name of their program, their place in it, and their text.
type Rules = FxHashMap<(String, u32, String), RuleProfile>;

/// The cost of one rule as it was written, with all that it was rewritten into.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct RuleProfile {
    /// The rule, on one line.
    pub text: String,
    /// The name of its program.
    pub file: String,
    /// The line on which it starts, from 1.
    pub line: usize,
    /// Its time, with its share of the planning and of its recursion's bookkeeping.
    pub time: Duration,
    /// The rounds of its recursion. Any other rule has one for each time that it is run.
    pub rounds: u64,
    /// The rows that its steps made, those of its factors and those that were known already included.
    pub rows: u64,
    /// The most bytes by which the process had grown, since the call began, while it ran.
    pub peak_memory: u64,
}

impl Profile {
    /// An empty one.
    pub fn new() -> Profile {
        Profile::default()
    }

    /// The rules that have run, the costliest first.
    pub fn rules(&self) -> Vec<RuleProfile> {
        let mut rules: Vec<RuleProfile> = self.lock().values().cloned().collect();
        rules.sort_by_key(|rule| (std::cmp::Reverse(rule.time), rule.line));
        rules
    }

    pub(super) fn add(&self, stage: &Stage) {
        let steps = || stage.plans.iter().flat_map(|run| run.plan.steps.iter().zip(&run.figures));
        // The steps of a recursion may have run side by side, so they only say how its time is shared.
        let weight = |time: Duration| time.as_secs_f64() + 1e-9;
        let all: f64 = steps().map(|(_, figures)| weight(figures.time)).sum();
        let (mut rules, mut seen) = (self.lock(), Vec::new());
        for (step, figures) in steps() {
            let Origin { source, span } = &step.rule.origin;
            let written = source.text.get(span.start as usize..span.end as usize).unwrap_or_default();
            let text = written.split_whitespace().collect::<Vec<_>>().join(" ");
            let rule = rules.entry((source.name.clone(), span.start, text.clone())).or_insert_with(|| {
                let (file, line) = (source.name.clone(), step.rule.origin.line_and_column().0);
                RuleProfile { text, file, line, ..RuleProfile::default() }
            });
            rule.time += stage.time.mul_f64(weight(figures.time) / all);
            (rule.rows, rule.peak_memory) = (rule.rows + figures.rows, rule.peak_memory.max(figures.peak));
            if let Err(at) = seen.binary_search(&(Arc::as_ptr(source), span.start)) {
                seen.insert(at, (Arc::as_ptr(source), span.start));
                rule.rounds += stage.rounds.max(1);
            }
        }
    }

    fn lock(&self) -> MutexGuard<'_, Rules> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
