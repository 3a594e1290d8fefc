//! What one commit holds, as its readers see it.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::dictionary::Dictionary;
use crate::relation::Relation;
use crate::trie::Trie;

/// What one commit holds. Its relations stay readable whatever is committed later.
#[derive(Clone, Debug, Default)]
pub struct State {
    /// The relations by name.
    pub relations: BTreeMap<Arc<str>, Relation>,
    /// The blobs by name.
    pub blobs: BTreeMap<Arc<str>, Arc<[u8]>>,
}

/// New values by name. `None` removes the name.
type Updates<T> = Vec<(Arc<str>, Option<T>)>;

/// What leads from one state to another. Of several entries for one name, the last counts.
#[derive(Clone, Debug, Default)]
pub struct Difference {
    /// New relations by name. `None` removes the name.
    pub relations: Updates<Relation>,
    /// New blobs by name. `None` removes the name.
    pub blobs: Updates<Arc<[u8]>>,
    /// Orders of columns in which relations are to be stored too, and kept current by later commits. When the database
    /// is next opened, their runs [have](Trie::has_order) those orders. Each is for the relations whose oldest run adds
    /// that very trie, before or after this commit.
    pub orders: Vec<(Trie, Vec<usize>)>,
    /// Whether the orders of earlier commits are dropped.
    pub drops_orders: bool,
    /// A fork of the store's dictionary, whose strings the store [adopts](Dictionary::adopt) if the commit succeeds.
    pub strings: Option<Arc<Dictionary>>,
}

impl Difference {
    /// Every name of either state, with what it is in the new one.
    #[cfg(test)]
    pub(super) fn between(old: &State, new: &State) -> Difference {
        fn all<T: Clone>(old: &BTreeMap<Arc<str>, T>, new: &BTreeMap<Arc<str>, T>) -> Updates<T> {
            old.keys().chain(new.keys()).map(|name| (name.clone(), new.get(name).cloned())).collect()
        }
        Difference {
            relations: all(&old.relations, &new.relations),
            blobs: all(&old.blobs, &new.blobs),
            ..Difference::default()
        }
    }

    /// Leaves one entry for each name that would change.
    pub(super) fn trim(&mut self, state: &State) {
        trim(&mut self.relations, &state.relations, Relation::same);
        trim(&mut self.blobs, &state.blobs, |old, new| Arc::ptr_eq(old, new) || old == new);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.relations.is_empty() && self.blobs.is_empty()
    }

    pub(super) fn apply_to(self, state: &mut State) {
        update(&mut state.relations, self.relations);
        update(&mut state.blobs, self.blobs);
    }
}

fn trim<T>(updates: &mut Updates<T>, old: &BTreeMap<Arc<str>, T>, same: impl Fn(&T, &T) -> bool) {
    updates.reverse();
    updates.sort_by(|a, b| a.0.cmp(&b.0));
    updates.dedup_by(|a, b| a.0 == b.0);
    updates.retain(|(name, new)| match (old.get(name), new) {
        (Some(old), Some(new)) => !same(old, new),
        (old, new) => old.is_some() || new.is_some(),
    });
}

fn update<T>(map: &mut BTreeMap<Arc<str>, T>, updates: Updates<T>) {
    for (name, value) in updates {
        match value {
            Some(value) => map.insert(name, value),
            None => map.remove(&name),
        };
    }
}
