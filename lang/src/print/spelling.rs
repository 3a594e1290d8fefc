//! Names for made-up predicates, so that rules that have them can be printed as a program.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::{Name, Pred, Rule};

/// Gives each made-up predicate a name that no other predicate has.
#[derive(Default)]
pub struct Spelling {
    taken: FxHashSet<Name>,
    names: FxHashMap<Pred, Name>,
}

impl Spelling {
    /// It will avoid the `taken` names.
    pub fn new(taken: impl IntoIterator<Item = Name>) -> Spelling {
        Spelling { taken: taken.into_iter().collect(), names: FxHashMap::default() }
    }

    /// The predicate as it displays, with `_` added until that is free. A program's own keeps its name.
    pub fn name(&mut self, pred: &Pred) -> Name {
        if let Some(name) = pred.named().or_else(|| self.names.get(pred)) {
            return name.clone();
        }
        let mut name = pred.to_string();
        while !self.taken.insert(name.as_str().into()) {
            name.push('_');
        }
        self.names.entry(pred.clone()).or_insert(name.into()).clone()
    }

    /// The rule with named predicates only.
    pub fn rule(&mut self, mut rule: Rule) -> Rule {
        rule.rename_reads(|pred| Some(self.name(pred).into()));
        rule.head.pred = self.name(&rule.head.pred).into();
        rule
    }
}
