//! Decides in which other orders of their columns relations are stored.

use std::sync::Arc;

use super::Writer;
use crate::relation::Relation;
use crate::store::Difference;
use crate::store::save::LEAST_ORDERED;
use crate::trie::Trie;

impl Writer {
    /// Enters the relations whose rows stay as they are, and whose orders change.
    pub(super) fn add_reordered(&self, difference: &mut Difference) {
        let is_stored = |trie: &Trie, columns| {
            trie.orders_starting_with(columns).iter().any(|order| self.space.place_of(order).is_some())
        };
        // Looking at every relation costs less than sorting one of the tries that are left did.
        if difference.drops_orders
            || difference
                .orders
                .iter()
                .any(|(trie, columns)| trie.len() >= LEAST_ORDERED && !is_stored(trie, columns))
        {
            let is_due = |&(name, relation): &(&Arc<str>, &Relation)| {
                difference.relations.binary_search_by(|(other, _)| other.cmp(name)).is_err()
                    && self.orders(name, relation, difference) != self.manifest.orders(name)
            };
            let due = self.state.relations.iter().filter(is_due);
            let more: Vec<_> = due.map(|(name, relation)| (name.clone(), Some(relation.clone()))).collect();
            difference.relations.extend(more);
        }
    }

    /// The orders that a relation is to have after a commit. None is the start of another, or of the relation's own.
    pub(super) fn orders(&self, name: &str, relation: &Relation, difference: &Difference) -> Vec<Vec<usize>> {
        let mut orders = if difference.drops_orders { Vec::new() } else { self.manifest.orders(name) };
        let is_own = |trie: &Trie| {
            let mut versions = self.state.relations.get(name).into_iter().chain([relation]);
            trie.len() >= LEAST_ORDERED && versions.any(|version| version.runs()[0].added.same(trie))
        };
        orders.extend(
            difference.orders.iter().filter(|(trie, _)| is_own(trie)).map(|(_, order)| order.clone()),
        );
        orders.retain(|order| {
            !order.iter().copied().eq(0..order.len()) && order.iter().all(|&column| column < relation.arity())
        });
        orders.sort_by(|a, b| b.cmp(a));
        orders.dedup_by(|shorter, longer| longer.starts_with(shorter));
        orders
    }
}
