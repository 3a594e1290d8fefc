//! Stored tries, read in every way, against the tries that they were made from.

use std::path::Path;

use fastrand::Rng;
use tempfile::tempdir;

use super::model::use_large_chunks;
use crate::extent::CHUNKS_READ;
use crate::trie::tests::{assert_reads_as, rows, trie_of};
use crate::{Column, Difference, Relation, Store, Trie, Word};

fn put(store: &Store, relation: &Relation, orders: &[&[usize]]) {
    let orders = orders.iter().map(|order| (relation.runs()[0].added.clone(), order.to_vec())).collect();
    let relations = vec![("r".into(), Some(relation.clone()))];
    store.apply(Difference { relations, orders, ..Difference::default() }, 2).unwrap();
}

fn reopened(folder: &Path) -> Relation {
    Store::open(folder).unwrap().state().relations["r"].clone()
}

fn changed(relation: &Relation, random: &mut Rng, kinds: &[usize], count: usize) -> Relation {
    let [add, remove] = [count, count / 2].map(|count| trie_of(kinds.len(), &rows(random, kinds, 40, count)));
    relation.with(relation.effective(&add, &remove).unwrap()).unwrap()
}

#[test]
fn stored_runs_read_as_one_trie() {
    for seed in 0..12 {
        if seed == 6 {
            use_large_chunks();
        }
        let (folder, random) = (tempdir().unwrap(), &mut Rng::with_seed(seed));
        let kinds: Vec<usize> = (0..random.usize(2..5)).map(|_| random.usize(..4)).collect();
        let mut relation = Relation::from(Trie::empty(kinds.len()));
        for count in [[1500, 20_000][seed as usize % 2], 100, 5] {
            relation = changed(&relation, random, &kinds, count);
        }
        put(&Store::open(folder.path()).unwrap(), &relation, &[]);
        assert_reads_as(&reopened(folder.path()).flat().unwrap(), &relation.merged().unwrap(), random);

        let store = Store::open(folder.path()).unwrap();
        store.merge_runs(1).unwrap();
        store.verify().unwrap();
        let merged = &store.state().relations["r"];
        assert_eq!(merged.runs().len(), 1);
        assert_reads_as(&merged.flat().unwrap(), &relation.merged().unwrap(), random);
    }
}

/// An id, a time that grows, and one of a few words that lie far apart.
fn events(rows: std::ops::Range<Word>) -> Trie {
    let column = |word: &dyn Fn(Word) -> Word| rows.clone().map(word).collect::<Column>();
    let kind = |row: Word| (row * row % 13 + 1).wrapping_mul(0x1234_5678_9abc_def1);
    Trie::from_columns(vec![column(&|row| row), column(&|row| row * 10), column(&kind)], 1).unwrap()
}

#[test]
fn a_scan_after_an_append_reads_one_column_and_unpacks_none() {
    let (folder, first) = (tempdir().unwrap(), Relation::from(events(0..80_000)));
    let all = first.with(first.effective(&events(80_000..90_000), &Trie::empty(3)).unwrap()).unwrap();
    put(&Store::open(folder.path()).unwrap(), &all, &[]);
    let footprint = Store::open(folder.path())
        .unwrap()
        .writer
        .lock()
        .unwrap()
        .manifest
        .spans()
        .map(|span| span.bytes)
        .sum::<u64>();
    assert!(footprint < 90_000, "{footprint} bytes");

    let stored = reopened(folder.path());
    CHUNKS_READ.set(0);
    let flat = stored.flat().unwrap();
    let (min, max) = flat.level(1).bounds(85_000..85_100).unwrap();
    assert!((800_000..=850_000).contains(&min) && (850_990..900_000).contains(&max));
    for batch in Vec::from_iter(0..90_000).chunks(1000) {
        assert!(
            flat.level(1)
                .gather(batch)
                .unwrap()
                .into_iter()
                .eq(batch.iter().map(|&row| Word::from(row) * 10))
        );
    }
    assert!(CHUNKS_READ.get() < 20 && !flat.level(1).is_unpacked(), "{} chunks", CHUNKS_READ.get());
}

#[test]
fn stored_orders_are_kept_current_until_they_are_dropped() {
    let (folder, random, kinds, order) = (tempdir().unwrap(), &mut Rng::with_seed(1), [0, 1, 2], [2, 0, 1]);
    let mut fresh = changed(&Trie::empty(3).into(), random, &kinds, 3000);
    put(&Store::open(folder.path()).unwrap(), &fresh, &[]);
    for (round, count) in [0, 300, 2, 900, 1].into_iter().enumerate() {
        let store = Store::open(folder.path()).unwrap();
        let stored = changed(&store.state().relations["r"], &mut random.clone(), &kinds, count);
        fresh = changed(&fresh, random, &kinds, count);
        put(&store, &stored, [&[&order[..], &order[..1]][..], &[]][round.min(1)]);
        store.verify().unwrap();
        drop((store, stored));
        let stored = reopened(folder.path());
        assert!(stored.runs().iter().all(|run| run.added.len() < 100 || run.added.has_order(&order)));
        let expected = fresh.merged().unwrap().reordered(&order, 1).unwrap();
        assert_reads_as(&stored.reordered(&order, 1).unwrap(), &expected, random);
    }
    let dropping = Difference { drops_orders: true, ..Difference::default() };
    Store::open(folder.path()).unwrap().apply(dropping, 1).unwrap();
    assert!(!reopened(folder.path()).runs()[0].added.has_order(&order));
}
