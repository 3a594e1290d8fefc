//! Tries and relations against sets of rows.

use std::collections::BTreeSet;

use fastrand::Rng;

use crate::error::{MAX_ROWS, ROW_LIMIT};
use crate::{Column, Error, Relation, Run, Trie, Word, float_to_word};

pub(crate) type Model = BTreeSet<Vec<Word>>;

/// A word of one of several kinds, from so few that rows repeat and match.
pub(crate) fn word(random: &mut Rng, kind: usize, spread: i64) -> Word {
    let small = random.i64(0..spread);
    match kind % 6 {
        0 => small,
        1 => small * 1000 - 5000,
        2 => small.wrapping_mul(0x1234_5678_9abc_def1),
        3 => float_to_word((small - 3) as f64 / 100.0),
        4 => [Word::MIN, Word::MAX, 0, -1, 1 << 31][small as usize % 5],
        _ => 7,
    }
}

pub(crate) fn rows(random: &mut Rng, kinds: &[usize], spread: i64, count: usize) -> Vec<Vec<Word>> {
    (0..count).map(|_| kinds.iter().map(|&kind| word(random, kind, spread)).collect()).collect()
}

pub(crate) fn trie_of<'a>(arity: usize, rows: impl IntoIterator<Item = &'a Vec<Word>>) -> Trie {
    Trie::from_rows(arity, &rows.into_iter().flatten().copied().collect::<Vec<_>>()).unwrap()
}

#[track_caller]
pub(crate) fn assert_holds(trie: &Trie, model: &Model) {
    let mut found = Vec::new();
    trie.for_each_row(|row| found.push(row.to_vec())).unwrap();
    assert!(found.iter().eq(model), "{} rows where {} were expected", found.len(), model.len());
    assert_eq!(trie.len(), model.len());
    assert!(trie.is_well_formed().unwrap());
}

/// Checks every way of reading a level, first in place and then unpacked.
#[track_caller]
pub(crate) fn assert_reads_as(trie: &Trie, expected: &Trie, random: &mut Rng) {
    assert_eq!((trie.arity(), trie.len()), (expected.arity(), expected.len()));
    for (depth, (level, plain)) in trie.levels().iter().zip(expected.levels()).enumerate() {
        assert_eq!((level.len(), level.is_single()), (plain.len(), plain.is_single()));
        for _ in 0..if trie.is_empty() { 0 } else { 3 } {
            let mut some = |len: usize| {
                let first = random.u32(..len as u32);
                let mut positions: Vec<u32> =
                    (first..len as u32).step_by(random.usize(1..3)).take(150).collect();
                positions
                    .retain(|&position| position == first || first.is_multiple_of(2) || position % 7 > 0);
                positions.extend((0..random.usize(..2) * 5).map(|_| random.u32(..len as u32)));
                positions
            };
            let positions = some(level.len());
            assert_eq!(level.gather(&positions), plain.gather(&positions));
            let (first, key) = (positions[0] as usize, plain.key(positions[0]).unwrap());
            let (min, max) = level.bounds(first..first + 1).unwrap();
            assert!(level.key(positions[0]) == Ok(key) && (min..=max).contains(&key));
            if depth > 0 {
                let parents = some(expected.level(depth - 1).len());
                assert_eq!(level.gather_children(&parents), plain.gather_children(&parents));
                assert_eq!(level.gather_starts(&parents), plain.gather_starts(&parents));
                assert_eq!(level.find(parents[0], key), plain.find(parents[0], key));
            }
        }
        assert!(
            level.keys().unwrap().iter().eq(plain.keys().unwrap().iter()) && level.starts() == plain.starts()
        );
        let (loose, exact) = (level.stats(), plain.stats());
        assert!(loose.min <= exact.min && loose.max >= exact.max && loose.max_children >= exact.max_children);
    }
}

#[test]
fn splicing_agrees_with_merging() {
    for seed in 0..600 {
        let random = &mut Rng::with_seed(seed);
        let (kinds, spread) = shape(random);
        let (mut model, mut layers) = (Model::new(), Vec::new());
        for _ in 0..random.usize(1..5) {
            let count = size(random);
            let added = &Model::from_iter(rows(random, &kinds, spread, count)) - &model;
            let removed: Model = model.iter().filter(|_| random.usize(..1 + count) == 0).cloned().collect();
            model = &(&model | &added) - &removed;
            layers.extend([(trie_of(kinds.len(), &added), 1), (trie_of(kinds.len(), &removed), -1)]);
        }
        layers.retain(|(trie, _)| !trie.is_empty());
        if !layers.is_empty() {
            let spliced = super::splice(&layers, usize::MAX).unwrap().unwrap();
            assert_reads_as(&spliced, &trie_of(kinds.len(), &model), random);
        }
    }
}

fn shape(random: &mut Rng) -> (Vec<usize>, i64) {
    ((0..random.usize(1..5)).map(|_| random.usize(..6)).collect(), [2, 5, 40, 3000][random.usize(..4)])
}

fn size(random: &mut Rng) -> usize {
    [0, 1, 2, 7, 60, 500][random.usize(..6)]
}

#[test]
fn building_and_reordering_agree_with_a_set() {
    for seed in 0..400 {
        let random = &mut Rng::with_seed(seed);
        let ((kinds, spread), count) = (shape(random), size(random));
        let mut given = rows(random, &kinds, spread, count);
        let sorted_prefix = random.usize(..=kinds.len());
        given.sort_by(|a, b| a[..sorted_prefix].cmp(&b[..sorted_prefix]));
        let (trie, model) = (trie_of(kinds.len(), &given), Model::from_iter(given));
        assert_holds(&trie, &model);
        assert_holds(&Trie::from_columns(trie.columns().unwrap(), 1).unwrap(), &model);
        for row in rows(random, &kinds, spread, 10).iter().chain(model.first()) {
            assert_eq!(trie.contains(row).unwrap(), model.contains(row));
        }
        for _ in 0..4 {
            let mut order: Vec<usize> = (0..kinds.len()).collect();
            random.shuffle(&mut order);
            order.truncate(random.usize(..=kinds.len() + 1));
            let expected =
                model.iter().map(|row| order.iter().map(|&column| row[column]).collect()).collect();
            assert_holds(&trie.reordered(&order, 1).unwrap(), &expected);
            assert!(trie.has_order(&order));
        }
    }
}

#[test]
fn wide_tries_reorder_as_their_rows_sort() {
    for seed in 0..100 {
        let random = &mut Rng::with_seed(seed);
        let kinds: Vec<usize> = (0..7).map(|_| random.usize(..4)).collect();
        let (spread, mut order) = ([30, 3000][seed as usize % 2], Vec::from_iter(0..7));
        let given = rows(random, &kinds, spread, 200);
        order[..random.usize(1..7)].rotate_right(1);
        let moved: Vec<Vec<Word>> =
            given.iter().map(|row| order.iter().map(|&at| row[at]).collect()).collect();
        assert_reads_as(&trie_of(7, &given).reordered(&order, 1).unwrap(), &trie_of(7, &moved), random);
    }
}

#[test]
fn threads_build_the_same_trie() {
    let random = &mut Rng::with_seed(1);
    for (kinds, sorted_prefix) in [([0, 1, 0], 0), ([2, 0, 3], 0), ([0, 2, 1], 1)] {
        let mut given = rows(random, &kinds, 300, 70_000);
        given.sort_by_key(|row| row[0] * sorted_prefix);
        let columns = (0..3).map(|column| given.iter().map(|row| row[column]).collect::<Column>()).collect();
        assert_holds(&Trie::from_columns(columns, 2).unwrap(), &Model::from_iter(given));
    }
}

#[test]
fn set_operations_agree_with_a_set() {
    for seed in 0..500 {
        let random = &mut Rng::with_seed(seed);
        let (kinds, spread) = shape(random);
        let [a, b] =
            [size(random), size(random)].map(|count| Model::from_iter(rows(random, &kinds, spread, count)));
        let (left, right) = (trie_of(kinds.len(), &a), trie_of(kinds.len(), &b));
        assert_holds(&left.union(&right).unwrap(), &(&a | &b));
        assert_holds(&left.difference(&right).unwrap(), &(&a - &b));
        assert_holds(&left.intersection(&right).unwrap(), &(&a & &b));
    }
}

#[test]
fn slices_and_unions_of_many_agree_with_a_set() {
    for seed in 0..500 {
        let random = &mut Rng::with_seed(seed);
        let ((kinds, spread), count) = (shape(random), size(random));
        let model = Model::from_iter(rows(random, &kinds, spread, count));
        let mut all: Vec<_> = model.iter().collect();
        if seed % 4 == 0 {
            random.shuffle(&mut all);
        }
        let parts = all.chunks(random.usize(1..9)).map(|part| trie_of(kinds.len(), part.iter().copied()));
        let whole = Trie::union_all(kinds.len(), parts).unwrap();
        assert_holds(&whole, &model);
        let roots: Vec<Word> = whole.level(0).keys().unwrap().iter().collect();
        let nodes = random.usize(..=roots.len() / 2)..random.usize(roots.len() / 2..=roots.len());
        let under = model.iter().filter(|row| roots[nodes.clone()].contains(&row[0])).cloned().collect();
        assert_holds(&whole.slice(nodes).unwrap(), &under);
    }
}

#[test]
fn relations_agree_with_a_set() {
    for seed in 0..30 {
        let random = &mut Rng::with_seed(seed);
        let (kinds, spread) = shape(random);
        let mut model = Model::from_iter(rows(random, &kinds, spread, 300));
        let mut relation = Relation::from(trie_of(kinds.len(), &model));
        for _ in 0..40 {
            let [add, mut remove] =
                [random.usize(..4), random.usize(..4)].map(|count| rows(random, &kinds, spread, count));
            remove.extend(model.iter().nth(random.usize(..300)).cloned());
            let run =
                relation.effective(&trie_of(kinds.len(), &add), &trie_of(kinds.len(), &remove)).unwrap();
            let next = &(&model - &Model::from_iter(remove.clone())) | &Model::from_iter(add.clone());
            assert_holds(&run.added, &(&next - &model));
            assert_holds(&run.removed, &(&model - &next));
            (relation, model) = (relation.with(run).unwrap(), next);
            assert!(
                add.iter().chain(&remove).all(|row| relation.contains(row).unwrap() == model.contains(row))
            );
            assert!(relation.len() == model.len() && relation.runs().len() <= 5);
            let width = random.usize(..=kinds.len());
            let matches = |row: &&Vec<Word>| add.iter().any(|other| other[..width] == row[..width]);
            let found = relation.matching(&trie_of(kinds.len(), &add), width).unwrap();
            assert_holds(&found, &model.iter().filter(matches).cloned().collect());
            assert_holds(&Run::compose(kinds.len(), relation.runs()).unwrap().added, &model);
            assert_holds(&relation.flat().unwrap(), &model);
        }
    }
}

#[test]
fn a_relation_without_columns_is_true_or_false() {
    let (yes, no) = (Trie::unit(), Trie::empty(0));
    let set = Relation::from(no.clone());
    let set = set.with(set.effective(&yes, &yes).unwrap()).unwrap();
    assert!(set.contains(&[]).unwrap() && set.effective(&yes, &no).unwrap().is_empty());
    let cleared = set.with(set.effective(&no, &yes).unwrap()).unwrap();
    assert!(cleared.is_empty() && !cleared.contains(&[]).unwrap());
}

#[test]
fn generated_levels_are_made_when_they_are_read() {
    let model = Model::from([vec![1, 5, 9], vec![1, 6, 9], vec![2, 5, 8]]);
    let source = trie_of(3, &model);
    let summaries = source.levels().iter().map(|level| (level.len(), level.stats())).collect();
    let trie = Trie::generated(summaries, move |depth| {
        let level = source.level(depth);
        (level.starts().unwrap().map(<[u32]>::to_vec), level.keys().unwrap().iter().collect())
    });
    let trie = trie.unwrap();
    assert!(trie.len() == 3 && trie.level(2).is_single() && trie.level(2).stats().max == 9);
    assert!(trie.contains(&[2, 5]).unwrap() && trie.level(1).is_unpacked() && !trie.level(2).is_unpacked());
    assert_holds(&trie, &model);
}

#[test]
fn attachments_are_kept_by_type_and_key() {
    let trie = Trie::from_rows(1, &[1]).unwrap();
    assert_eq!(
        (*trie.attachment(1, || 5u8), *trie.attachment(1, || 6u8), *trie.attachment(1, || 7u16)),
        (5, 5, 7)
    );
    assert_eq!(trie.attached::<u8>(2), None);
}

#[test]
fn too_many_rows_are_a_limit_error() {
    ROW_LIMIT.set(4);
    let (a, b) = (Trie::from_rows(1, &[1, 2, 3, 4]).unwrap(), Trie::from_rows(1, &[5]).unwrap());
    let relation = Relation::from(a.clone());
    let errors = [
        Trie::from_rows(1, &[1, 2, 3, 4, 5]).err(),
        Trie::from_levels(vec![(None, vec![1, 2, 3, 4, 5].into())]).err(),
        a.union(&b).err(),
        relation.with(relation.effective(&b, &Trie::empty(1)).unwrap()).err(),
    ];
    ROW_LIMIT.set(MAX_ROWS);
    assert!(errors.iter().all(|error| matches!(error, Some(Error::Limit(_)))), "{errors:?}");
}
