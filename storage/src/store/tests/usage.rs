//! The store when nothing goes wrong.

use std::cell::Cell;
use std::fs;
use std::rc::Rc;

use fastrand::Rng;
use tempfile::tempdir;

use super::model::{Contents, Step, advance, commit_noise, files, rounds, use_large_chunks};
use crate::extent::CHUNKS_READ;
use crate::fault::HOOK;
use crate::{Column, Difference, Error, Relation, Store, Trie, Word, archive, float_to_word, folder};

fn size(folder: &std::path::Path) -> usize {
    files(folder).values().map(Vec::len).sum()
}

fn put(store: &Store, name: &str, trie: Trie) {
    let mut state = store.state();
    state.relations.insert(name.into(), trie.into());
    store.commit(&state, 2).unwrap();
}

fn update(store: &Store, name: &str, add: &[Word], remove: &[Word]) {
    let mut state = store.state();
    let relation = state.relations.get_mut(name).unwrap();
    let [add, remove] = [add, remove].map(|words| Trie::from_rows(relation.arity(), words).unwrap());
    *relation = relation.with(relation.effective(&add, &remove).unwrap()).unwrap();
    store.commit(&state, 1).unwrap();
}

#[test]
fn commits_survive_reopening_compaction_and_backup() {
    for seed in 0..3 {
        let (folder, mut expected) = (tempdir().unwrap(), Contents::default());
        for round in 0..6 {
            let store = Store::open(folder.path()).unwrap();
            // Nothing of it has been read when later commits and compaction make it old.
            let (snapshot, then) = (store.state(), expected.without_strings());
            for step in (1..=10).map(|step| Step::new(seed, round * 10 + step)) {
                step.commit(&store).unwrap();
                step.apply(&mut expected);
            }
            if round % 2 == seed % 2 {
                store.compact().unwrap();
            }
            assert!(Contents::of(&snapshot).unwrap() == then);
            assert!(Contents::read(&store).unwrap() == expected);
        }
        let (store, to) = (Store::open_existing(folder.path()).unwrap(), tempdir().unwrap());
        store.backup(to.path()).unwrap();
        assert!(matches!(store.backup(to.path()), Err(Error::Io(_))));
        assert_eq!(store.verify().unwrap(), Store::verify_folder(to.path()).unwrap());
        assert!(Contents::read(&Store::open(to.path()).unwrap()).unwrap() == expected);
    }
}

#[test]
fn a_snapshot_keeps_its_chunks_and_no_others_are_kept() {
    let folder = tempdir().unwrap();
    commit_noise(&Store::open(folder.path()).unwrap(), "old", 20_000, 1).unwrap();
    let store = Store::open(folder.path()).unwrap();
    let (snapshot, source) = (store.state(), store.writer.lock().unwrap().source.clone());
    (2..5).for_each(|seed| commit_noise(&store, "old", 1, seed).unwrap());
    assert_eq!(
        snapshot.relations["old"].flat().unwrap().columns().unwrap()[1].get(0),
        Rng::with_seed(1).i64(..)
    );
    drop(snapshot);
    commit_noise(&store, "old", 1, 5).unwrap();
    assert_eq!(source.disk().end_of_chunks().unwrap(), 0);
}

#[test]
fn what_a_closed_store_left_is_freed_later() {
    let folder = tempdir().unwrap();
    for rows in [20_000, 1, 2] {
        commit_noise(&Store::open(folder.path()).unwrap(), "r", rows, 1).unwrap();
    }
    let store = Store::open(folder.path()).unwrap();
    assert_eq!(store.writer.lock().unwrap().source.disk().end_of_chunks().unwrap(), 0);
}

#[test]
fn stored_levels_read_as_fresh_ones_do() {
    let (folder, random) = (tempdir().unwrap(), &mut Rng::with_seed(1));
    let mut column = |word: &dyn Fn(i64, i64) -> Word| {
        (0..70_000).map(|row| word(row, random.i64(0..1 << 20))).collect::<Column>()
    };
    let columns = vec![
        column(&|row, _| row / 3 * 5),
        column(&|_, noise| float_to_word(noise as f64 / 100.0)),
        column(&|row, noise| if row > 69_000 { noise << 40 } else { 7 }),
    ];
    let fresh = Trie::from_columns(columns, 1).unwrap();
    put(&Store::open(folder.path()).unwrap(), "r", fresh.clone());
    let stored = Store::open(folder.path()).unwrap().state().relations["r"].flat().unwrap();

    let row: Vec<Word> = fresh.columns().unwrap().iter().map(|column| column.get(12_345)).collect();
    CHUNKS_READ.set(0);
    assert!(stored.contains(&row).unwrap() && !stored.contains(&[row[0] + 1]).unwrap());
    assert!(CHUNKS_READ.get() <= 7);

    for (stored, fresh) in stored.levels().iter().zip(fresh.levels()) {
        let mut positions: Vec<u32> = (0..300).map(|_| random.u32(..fresh.len() as u32)).collect();
        positions[100..].sort();
        positions.extend(0..5000);
        assert!(
            stored.gather(&positions) == fresh.gather(&positions)
                && !stored.is_unpacked()
                && stored.stats() == fresh.stats()
        );
        // So many lookups unpack the level on the way.
        for _ in 0..20_000 {
            let parent = random.u32(..20_000);
            let siblings = fresh.children(parent).unwrap();
            let key = fresh.key(random.u32(siblings.clone())).unwrap() + random.i64(-1..2);
            assert_eq!(stored.children(parent).unwrap(), siblings);
            assert_eq!(stored.lower_bound(siblings.clone(), key), fresh.lower_bound(siblings, key));
        }
        assert!(stored.keys().unwrap().iter().eq(fresh.keys().unwrap().iter()));
        assert_eq!(stored.starts(), fresh.starts());
    }
}

#[test]
fn one_string_is_found_without_loading_the_others() {
    let folder = tempdir().unwrap();
    let texts: Vec<String> =
        (0..20_000).map(|id| "ü".repeat(if id == 7 { 9000 } else { 0 }) + &id.to_string()).collect();
    let store = Store::open(folder.path()).unwrap();
    store.strings().intern_all(texts.iter().map(String::as_str).chain([""])).unwrap();
    put(&store, "r", Trie::unit());
    drop(store);
    let strings = Store::open(folder.path()).unwrap().strings();
    assert_eq!((strings.find("12345"), strings.find("x")), (Ok(Some(12_345)), Ok(None)));
    assert!(strings.strings_loaded() <= 256);
    assert_eq!(strings.intern_all(["new", "", &texts[7], "new"]), Ok(vec![20_001, 20_000, 7, 20_001]));
    assert!(strings.get(20_002).is_err() && strings.get(-1).is_err());
}

#[test]
fn a_small_commit_writes_little_among_many_relations() {
    let folder = tempdir().unwrap();
    let store = Store::open(folder.path()).unwrap();
    let mut state = store.state();
    let relation = |index| Relation::from(Trie::from_rows(1, &Vec::from_iter(index..index + 40)).unwrap());
    state.relations.extend((0..300).map(|index| (format!("r{index}").into(), relation(index))));
    store.commit(&state, 1).unwrap();
    let written = || files(folder.path()).values().flatten().filter(|&&byte| byte != 0).count();
    let before = written();
    (0..100).for_each(|index| update(&store, &format!("r{index}"), &[-1], &[]));
    assert!(written() - before < 100 * 500, "{} bytes", written() - before);
    let expected = Contents::read(&store).unwrap();
    drop((store, state));
    assert!(Contents::read(&Store::open(folder.path()).unwrap()).unwrap() == expected);
}

#[test]
fn reading_and_committing_nothing_write_nothing() {
    let folder = tempdir().unwrap();
    advance(&Store::open(folder.path()).unwrap(), 1, 20);
    let steps = Rc::new(Cell::new(0));
    let counter = steps.clone();
    HOOK.set(Some(Box::new(move |_| {
        counter.set(counter.get() + 1);
        Ok(())
    })));
    let store = Store::open(folder.path()).unwrap();
    assert!(Contents::read(&store).unwrap() == Contents::after(1, 20));
    store.strings().intern("only in a query").unwrap();
    let relations = store
        .state()
        .relations
        .into_iter()
        .flat_map(|(name, relation)| [(name.clone(), None), (name, Some(relation))]);
    let blobs = vec![("absent".into(), None)];
    store.apply(Difference { relations: relations.collect(), blobs, ..Difference::default() }, 1).unwrap();
    drop(store);
    HOOK.set(None);
    assert_eq!(steps.get(), 0);
}

/// `JUGGLE_UPDATES=100000` makes it a million rows.
#[test]
fn steady_updates_do_not_grow_the_folder() {
    let (folder, random) = (tempdir().unwrap(), &mut Rng::with_seed(1));
    let updates = rounds("JUGGLE_UPDATES", 1500) as usize;
    let mut values: Vec<Word> = (0..updates * 10).map(|_| random.i64(0..1 << 20)).collect();
    let store = Store::open(folder.path()).unwrap();
    put(
        &store,
        "t",
        Trie::from_columns(vec![(0..values.len() as Word).collect(), values.clone().into()], 1).unwrap(),
    );
    for _ in 0..updates {
        let (key, value) = (random.usize(..values.len()), random.i64(0..1 << 20));
        update(
            &store,
            "t",
            &[key as Word, value],
            &[key as Word, std::mem::replace(&mut values[key], value)],
        );
    }
    let grown = size(folder.path());
    store.compact().unwrap();
    let compacted = size(folder.path());
    println!("{grown} bytes, and {compacted} when compacted");
    assert!(grown <= 3 * compacted + 8_000_000);
    drop(store);
    let columns =
        Store::open(folder.path()).unwrap().state().relations["t"].flat().unwrap().columns().unwrap();
    assert!(columns[1].keys().iter().eq(values));
}

#[test]
fn large_rewrites_do_not_grow_the_folder() {
    let folder = tempdir().unwrap();
    let store = Store::open(folder.path()).unwrap();
    for seed in 0..12 {
        commit_noise(&store, "r", 130_000, seed).unwrap();
        assert!(size(folder.path()) < 3 * 1_040_000 + 8_000_000);
        assert_eq!(
            files(folder.path()).keys().filter(|path| path.parent().unwrap().ends_with("blobs")).count(),
            0
        );
    }
}

#[test]
fn large_chunks_stay_in_the_log() {
    use_large_chunks();
    let folder = tempdir().unwrap();
    let store = Store::open(folder.path()).unwrap();
    for seed in 0..9 {
        commit_noise(&store, &format!("r{}", seed % 2), 130_000 >> (seed % 3), seed).unwrap();
        assert_eq!(store.writer.lock().unwrap().source.disk().scale, crate::span::Scale::Large);
        assert!(!files(folder.path()).keys().any(|path| path.parent().unwrap().ends_with("blobs")));
    }
}

#[test]
fn closing_leaves_little_free_space() {
    let folder = tempdir().unwrap();
    let store = Store::open(folder.path()).unwrap();
    commit_noise(&store, "r", 500_000, 1).unwrap();
    commit_noise(&store, "r", 10, 1).unwrap();
    let (open, expected) = (size(folder.path()), Contents::read(&store).unwrap());
    drop(store);
    assert!(open > 4_000_000 && size(folder.path()) < 10_000);
    assert!(Contents::read(&Store::open(folder.path()).unwrap()).unwrap() == expected);
}

#[test]
fn readers_go_on_while_a_writer_commits_and_compacts() {
    let folder = tempdir().unwrap();
    advance(&Store::open(folder.path()).unwrap(), 4, 30);
    let store = Store::open(folder.path()).unwrap();
    let (snapshot, expected) = (store.state(), Contents::after(4, 30).without_strings());
    std::thread::scope(|scope| {
        for last in 31..40 {
            scope.spawn(|| assert!(Contents::of(&snapshot).unwrap() == expected));
            advance(&store, 4, last);
            store.compact().unwrap();
        }
    });
}

#[test]
fn a_write_that_would_fill_the_disk_is_refused() {
    let folder = tempdir().unwrap();
    let disk = crate::disk::Disk::create(&folder.path().join("data"), crate::span::Scale::Small).unwrap();
    assert!(disk.check_room(0).is_ok() && matches!(disk.check_room(1 << 62), Err(Error::Io(_))));
}

#[test]
fn a_second_opener_is_refused_until_the_last_reader_is_gone() {
    let folder = tempdir().unwrap();
    commit_noise(&Store::open(folder.path()).unwrap(), "r", 100, 1).unwrap();
    let snapshot = Store::open(folder.path()).unwrap().state();
    assert!(matches!(Store::open(folder.path()), Err(Error::Locked(_))));
    assert!(matches!(Store::verify_folder(folder.path()), Err(Error::Locked(_))));
    drop(snapshot);
    assert!((0..20).all(|_| Store::open(folder.path()).is_ok()));
}

#[test]
fn other_folders_and_formats_are_refused_untouched() {
    let folder = tempdir().unwrap();
    let (absent, file) = (folder.path().join("absent"), folder.path().join("db"));
    fs::write(&file, "someone's notes").unwrap();
    let before = files(folder.path());
    for refused in [Store::open(folder.path()), Store::open(&file), Store::open_existing(&absent)] {
        assert!(matches!(refused, Err(Error::Io(_))));
    }
    assert!(files(folder.path()) == before && !absent.exists());

    fs::write(folder.path().join(folder::HEAD), archive::seal(0, b"JuggleDB\x03\0\0\0and more".into()))
        .unwrap();
    let before = files(folder.path());
    assert!(matches!(Store::open(folder.path()), Err(Error::Version(_))));
    assert!(files(folder.path()) == before);
}
