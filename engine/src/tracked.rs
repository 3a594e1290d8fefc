//! A persistent map that knows which of its keys have changed.
//!
//! Copying it costs nothing, and changing an entry costs the logarithm of its size. So a commit pays for the
//! predicates that it touches, and can say which those are.

use std::borrow::Borrow;
use std::hash::Hash;

use rpds::{HashTrieMapSync, HashTrieSetSync};
use rustc_hash::FxBuildHasher;

#[derive(Clone)]
pub(crate) struct TrackedMap<K: Hash + Eq, V> {
    entries: HashTrieMapSync<K, V, FxBuildHasher>,
    changed: HashTrieSetSync<K, FxBuildHasher>,
}

impl<K: Hash + Eq, V> Default for TrackedMap<K, V> {
    fn default() -> Self {
        TrackedMap { entries: Default::default(), changed: Default::default() }
    }
}

impl<K: Hash + Eq + Clone, V: Clone> TrackedMap<K, V> {
    pub fn get<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<&V>
    where
        K: Borrow<Q>,
    {
        self.entries.get(key)
    }

    /// In no order.
    pub fn iter(&self) -> impl Iterator<Item = (&K, &V)> {
        self.entries.iter()
    }

    /// The key counts as changed.
    pub fn get_mut(&mut self, key: &K) -> Option<&mut V> {
        let value = self.entries.get_mut(key)?;
        self.changed.insert_mut(key.clone());
        Some(value)
    }

    pub fn insert(&mut self, key: K, value: V) {
        self.changed.insert_mut(key.clone());
        self.entries.insert_mut(key, value);
    }

    pub fn remove(&mut self, key: &K) -> Option<V> {
        let value = self.entries.get(key)?.clone();
        self.changed.insert_mut(key.clone());
        self.entries.remove_mut(key);
        Some(value)
    }

    pub fn retain(&mut self, keeps: impl Fn(&K) -> bool) {
        self.entries.clone().keys().filter(|key| !keeps(key)).for_each(|key| _ = self.remove(key));
    }

    /// The keys that have come, gone or been changed since the last time, in order.
    pub fn take_changed(&mut self) -> Vec<K>
    where
        K: Ord,
    {
        let mut keys: Vec<K> = std::mem::take(&mut self.changed).iter().cloned().collect();
        keys.sort_unstable();
        keys
    }
}
