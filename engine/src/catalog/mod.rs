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
use juggledb_storage::{Dictionary, Trie};
use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) use block::Block;
pub(crate) use dump::{Sections, dump};
pub(crate) use facts::Facts;

use crate::error::Result;
use crate::maintain::{Derived, Installed};
use crate::table::Table;

/// The block of programs that name none. They add to it, and do not replace it.
pub(crate) const MAIN: &str = "main";

#[derive(Clone, Default)]
pub(crate) struct State {
    pub catalog: Arc<Catalog>,
    /// Has a table for every predicate of the catalog.
    pub facts: Facts,
    pub derived: Derived,
    /// Has every string of its rows. Whatever may add to them works on a fork.
    pub strings: Arc<Dictionary>,
    /// If the database is read-only, the catalog that it stores.
    pub read_only: Option<Arc<Catalog>>,
}

/// What a transaction has changed, beside the catalog. A commit stores this much and looks at nothing else.
pub(crate) struct ChangeSet {
    /// The predicates whose stored facts have changed, and those where the blocks' claims on them have.
    pub facts: Vec<Name>,
    pub claims: Vec<Name>,
    /// The derived predicates whose rows have changed, and the tables that maintain them.
    pub derived: Vec<Pred>,
    /// The strata that have another maintenance plan, or none any more.
    pub plans: Vec<Pred>,
    /// The column orders that maintenance has needed.
    pub orders: Vec<(Trie, Vec<usize>)>,
}

impl ChangeSet {
    pub fn is_empty(&self) -> bool {
        self.facts.is_empty() && self.claims.is_empty() && self.derived.is_empty() && self.plans.is_empty()
    }
}

impl State {
    /// What has changed since this was last asked.
    pub fn take_changes(&mut self) -> ChangeSet {
        let (derived, plans) = self.derived.take_changed();
        ChangeSet {
            facts: self.facts.tables.take_changed(),
            claims: self.facts.claims.take_changed(),
            derived,
            plans,
            orders: std::mem::take(&mut self.derived.orders),
        }
    }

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
    /// The strata of the blocks' rules, and then one for the violations of each constraint. Those are
    /// maintained as any other predicate, so a constraint is checked on the change.
    installed: Arc<Installed>,
}

impl Catalog {
    pub fn blocks(&self) -> &BTreeMap<Name, Arc<Block>> {
        &self.blocks
    }

    pub fn strata(&self) -> &[Stratum] {
        &self.installed.strata
    }

    pub fn installed(&self) -> &Installed {
        &self.installed
    }

    pub fn rules(&self) -> impl Iterator<Item = &Definition> {
        self.blocks.values().flat_map(|block| &block.rules)
    }

    /// Whether a rule derives it.
    pub fn derives(&self, pred: &Pred) -> bool {
        self.installed.derives(pred)
    }

    /// Replaces all the blocks, which have been checked against `schemas`.
    pub fn set_blocks(&mut self, mut blocks: BTreeMap<Name, Arc<Block>>) -> Result<()> {
        blocks.retain(|_, block| !block.is_empty());
        // Maintenance numbers a stratum's rules, so their order may not depend on which block has them where.
        let mut rules: Vec<_> = blocks.values().flat_map(|block| &block.rules).collect();
        rules.sort_by_key(|definition| &definition.text);
        let mut strata =
            juggledb_lang::stratify(rules.iter().map(|definition| definition.rule.clone()).collect())?;
        let mut seen = FxHashSet::default();
        for constraint in blocks.values().flat_map(|block| &block.constraints) {
            let mut rule = constraint.rule.clone();
            rule.head.pred = Pred::Violations(constraint.text.as_str().into());
            if seen.insert(rule.head.pred.clone()) {
                let preds = vec![rule.head.pred.clone()];
                strata.push(Stratum { preds, rules: vec![rule], recursion: Recursion::None });
            }
        }
        (self.blocks, self.installed) = (blocks, Arc::new(Installed::new(strata)));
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
            found.extend(
                block
                    .constraints
                    .iter()
                    .map(|each| (Pred::Violations(each.text.as_str().into()), Default::default())),
            );
        }
        found.values_mut().for_each(|(_, texts)| texts.sort_unstable());
        found
    }
}
