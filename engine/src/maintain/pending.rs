//! What has happened to facts and rules since the derived rows were last current.

use juggledb_lang::ir::Pred;
use juggledb_storage::Run;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::Result;
use crate::table::Table;

#[derive(Clone, Default)]
pub(crate) struct Pending {
    /// A predicate's facts as they were, and the exact changes since, each much smaller than the one before.
    pub(super) facts: FxHashMap<Pred, (Table, Vec<Run>)>,
    /// The predicates that came, went, or have other rules or types.
    pub(super) redefined: FxHashSet<Pred>,
    /// Those of them whose old rows mean nothing now.
    pub(super) retyped: FxHashSet<Pred>,
}

impl Pending {
    pub fn is_empty(&self) -> bool {
        self.facts.is_empty() && self.redefined.is_empty()
    }

    pub fn is_redefined(&self, pred: &Pred) -> bool {
        self.redefined.contains(pred)
    }

    /// Notes that `run` has changed a predicate's facts from `before`.
    pub fn record(&mut self, pred: &Pred, before: Table, mut run: Run) -> Result<()> {
        let (_, runs) = self.facts.entry(pred.clone()).or_insert((before, Vec::new()));
        while let Some(last) = runs.pop_if(|last| last.len() <= 2 * run.len()) {
            run = last.then(&run)?;
        }
        runs.push(run);
        Ok(())
    }

    pub fn redefine(&mut self, pred: Pred, is_retyped: bool) {
        if is_retyped {
            self.facts.remove(&pred);
            self.retyped.insert(pred.clone());
        }
        self.redefined.insert(pred);
    }
}
