//! A database that the first release made is read as it is, and upgraded by its first commit.

use std::cell::Cell;
use std::path::Path;
use std::rc::Rc;
use std::{fs, io};

use tempfile::{TempDir, tempdir};

use super::model::{Contents, Step, copy, use_large_chunks};
use crate::fault::HOOK;
use crate::{Store, folder};

fn fixture() -> TempDir {
    let folder = tempdir().unwrap();
    copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../engine/tests/fixtures/format-1"), folder.path());
    folder
}

fn format(folder: &Path) -> u8 {
    fs::read(folder.join(folder::HEAD)).unwrap()[8]
}

fn read(folder: &Path) -> Contents {
    Contents::read(&Store::open(folder).unwrap()).unwrap()
}

fn first_step() -> Step {
    (1..).map(|step| Step::new(1, step)).find(Step::is_large).unwrap()
}

/// A step, and what the fixture holds before and after it. With `is_large` it moves the fixture to large segments.
fn first_commit(is_large: bool) -> (Step, Contents, Contents) {
    if is_large {
        use_large_chunks();
    }
    let step = first_step();
    let before = read(fixture().path());
    let mut after = before.clone();
    step.apply(&mut after);
    (step, before, after)
}

#[test]
fn reading_leaves_the_format_and_each_way_of_writing_raises_it() {
    let (step, before, after) = first_commit(true);
    let (folder, backup) = (fixture(), tempdir().unwrap());
    let store = Store::open(folder.path()).unwrap();
    store.verify().unwrap();
    store.backup(backup.path()).unwrap();
    assert!(format(folder.path()) == 1 && format(backup.path()) == 2 && read(backup.path()) == before);
    step.commit(&store).unwrap();
    drop(store);
    assert!(format(folder.path()) == 2 && read(folder.path()) == after);

    let folder = fixture();
    let store = Store::open(folder.path()).unwrap();
    assert_eq!((store.merge_runs(2), store.merge_runs(2), store.compact()), (Ok(true), Ok(false), Ok(())));
    store.verify().unwrap();
    drop(store);
    assert!(format(folder.path()) == 2 && read(folder.path()) == before);
}

/// A kill leaves the files as they are at that moment, so they are copied before each write and sync.
#[test]
fn a_kill_at_any_point_of_the_upgrade_loses_nothing() {
    for is_large in [false, true] {
        let (step, before, after) = first_commit(is_large);
        let (folder, kills) = (fixture(), Rc::new(Cell::new(0)));
        let store = Store::open(folder.path()).unwrap();
        let (path, count) = (folder.path().to_owned(), kills.clone());
        HOOK.set(Some(Box::new(move |_| {
            let left = tempdir()?;
            copy(&path, left.path());
            let found = read(left.path());
            assert!(found == before || (found == after && format(left.path()) == 2));
            if found == before && count.get() % 4 == 0 {
                first_step().commit(&Store::open(left.path()).unwrap()).unwrap();
                assert!(read(left.path()) == after);
            }
            count.set(count.get() + 1);
            Ok(())
        })));
        let outcome = step.commit(&store);
        HOOK.set(None);
        assert!(outcome.is_ok() && kills.get() > 5 && folder.path().join("data-2").exists() == is_large);
    }
}

#[test]
fn a_failure_at_any_point_of_the_upgrade_loses_nothing() {
    let (step, before, after) = first_commit(false);
    for failing in 0.. {
        let (folder, mut steps) = (fixture(), 0..);
        let store = Store::open(folder.path()).unwrap();
        HOOK.set(Some(Box::new(move |_| match steps.next() == Some(failing) {
            true => Err(io::ErrorKind::StorageFull.into()),
            false => Ok(()),
        })));
        let outcome = step.commit(&store);
        HOOK.set(None);
        drop(store);
        assert!(read(folder.path()) == *if outcome.is_ok() { &after } else { &before });
        if outcome.is_ok() {
            return assert!(failing > 5);
        }
    }
}
