//! What a database holds at one moment: its predicates, blocks, stored facts and derived rows.
//!
//! A [`State`] is a value. Its parts are shared and immutable, so a snapshot is a pointer, and rolling
//! back is dropping a copy. In a committed state every derived row is current and every constraint holds.

mod block;
mod dump;
mod facts;
mod stored;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use juggledb_lang::Definition;
use juggledb_lang::ir::{Name, Pred, Recursion, Schema, Stratum};
use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) use block::Block;
pub(crate) use dump::{Sections, dump};
pub(crate) use facts::Facts;

use crate::error::Result;
use crate::maintain::Derived;
use crate::table::Table;

/// The block of programs that name none. They add to it, and do not replace it.
pub(crate) const MAIN: &str = "main";

#[derive(Clone, Default)]
pub(crate) struct State {
    pub catalog: Arc<Catalog>,
    /// Has a table for every predicate of the catalog.
    pub facts: Facts,
    pub derived: Derived,
}

impl State {
    /// All the rows of a predicate.
    pub fn table(&self, pred: &Pred) -> Option<&Table> {
        self.derived.table(pred).or_else(|| self.facts.tables().get(pred.named()?))
    }
}

/// The predicates and the blocks. A commit that changes only rows leaves it as it is.
#[derive(Clone, Default)]
pub(crate) struct Catalog {
    pub schemas: FxHashMap<Name, Schema>,
    /// The predicates that were imported or inserted into. They outlast the blocks that name them.
    pub kept: BTreeSet<Name>,
    blocks: BTreeMap<Name, Arc<Block>>,
    /// Those of the blocks' rules, and then one for the violations of each constraint.
    strata: Arc<[Stratum]>,
    derived: Arc<FxHashSet<Pred>>,
}

impl Catalog {
    pub fn blocks(&self) -> &BTreeMap<Name, Arc<Block>> {
        &self.blocks
    }

    pub fn strata(&self) -> &[Stratum] {
        &self.strata
    }

    pub fn rules(&self) -> impl Iterator<Item = &Definition> {
        self.blocks.values().flat_map(|block| &block.rules)
    }

    /// Whether a rule derives it.
    pub fn derives(&self, pred: &Pred) -> bool {
        self.derived.contains(pred)
    }

    /// Replaces all the blocks, which have been checked against `schemas`.
    pub fn set_blocks(&mut self, mut blocks: BTreeMap<Name, Arc<Block>>) -> Result<()> {
        blocks.retain(|_, block| !block.is_empty());
        // Maintenance numbers a stratum's rules, so their order may not depend on which block has them where.
        let mut rules: Vec<_> = blocks.values().flat_map(|block| &block.rules).collect();
        rules.sort_by_key(|definition| &definition.text);
        let mut strata =
            juggledb_lang::stratify(rules.iter().map(|definition| definition.rule.clone()).collect())?;
        let mut derived: FxHashSet<Pred> =
            strata.iter().flat_map(|stratum| &stratum.preds).cloned().collect();
        for constraint in blocks.values().flat_map(|block| &block.constraints) {
            let mut rule = constraint.rule.clone();
            rule.head.pred = violations(&constraint.text);
            if derived.insert(rule.head.pred.clone()) {
                let preds = vec![rule.head.pred.clone()];
                strata.push(Stratum { preds, rules: vec![rule], recursion: Recursion::None });
            }
        }
        (self.blocks, self.strata, self.derived) = (blocks, strata.into(), Arc::new(derived));
        Ok(())
    }

    /// The predicates, violations included, that came, went, or have other types or rules than in `old`.
    pub fn redefined_since(&self, old: &Catalog) -> FxHashSet<Pred> {
        let (before, after) = (old.definitions(), self.definitions());
        let names = before.keys().chain(after.keys());
        names.filter(|&name| before.get(name) != after.get(name)).cloned().collect()
    }

    fn definitions(&self) -> FxHashMap<Pred, (Option<Schema>, Vec<&str>)> {
        let unnamed = |schema: &Schema| Some(Schema { names: None, ..schema.clone() });
        let mut found: FxHashMap<_, _> = self
            .schemas
            .iter()
            .map(|(name, schema)| (name.clone().into(), (unnamed(schema), Vec::new())))
            .collect();
        for block in self.blocks.values() {
            for definition in &block.rules {
                found.entry(definition.rule.head.pred.clone()).or_default().1.push(&*definition.text);
            }
            found.extend(block.constraints.iter().map(|each| (violations(&each.text), Default::default())));
        }
        found.values_mut().for_each(|(_, texts)| texts.sort_unstable());
        found
    }
}

/// The predicate of the bindings that break a constraint. It is maintained as any other, so a constraint
/// is checked on the change.
pub(crate) fn violations(constraint: &str) -> Pred {
    Pred::Violations(constraint.into())
}
