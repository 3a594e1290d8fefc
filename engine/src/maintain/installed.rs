//! The installed rules, indexed so that a change finds the strata that it bears on.

use juggledb_lang::ir::{Pred, Role, Stratum};
use rustc_hash::{FxHashMap, FxHashSet};

use super::factors::inputs;

#[derive(Default)]
pub(crate) struct Installed {
    /// Each after those that it reads.
    pub strata: Vec<Stratum>,
    derived: FxHashSet<Pred>,
    readers: FxHashMap<Pred, Vec<usize>>,
}

impl Installed {
    pub fn new(strata: Vec<Stratum>) -> Installed {
        let mut readers: FxHashMap<Pred, Vec<usize>> = FxHashMap::default();
        for (index, stratum) in strata.iter().enumerate() {
            let facts = stratum.preds.iter().map(|pred| pred.with(Role::Facts));
            inputs(stratum)
                .into_iter()
                .chain(facts)
                .for_each(|pred| readers.entry(pred).or_default().push(index));
        }
        Installed {
            derived: strata.iter().flat_map(|stratum| &stratum.preds).cloned().collect(),
            strata,
            readers,
        }
    }

    pub fn derives(&self, pred: &Pred) -> bool {
        self.derived.contains(pred)
    }

    /// The strata that read a predicate from outside. One reads the stored facts of its own, too.
    pub(super) fn readers(&self, pred: &Pred) -> &[usize] {
        self.readers.get(pred).map_or(&[], Vec::as_slice)
    }
}
