//! Damaged files give the right contents or an error, never anything else.

use std::fs;
use std::path::Path;

use fastrand::Rng;
use tempfile::tempdir;

use super::model::{Contents, advance, commit_noise, copy, files, rounds};
use crate::{Error, Store};

/// `JUGGLE_DAMAGES` sets the number of places.
fn damage_at_random(original: &Path, expected: &Contents, seed: u64) {
    let (random, mut noticed) = (&mut Rng::with_seed(seed), 0);
    let places = rounds("JUGGLE_DAMAGES", 40);
    for place in 0..places {
        let folder = tempdir().unwrap();
        copy(original, folder.path());
        let mut all: Vec<_> = files(folder.path()).into_iter().collect();
        all.sort_by_key(|(_, bytes)| bytes.len());
        let (path, mut bytes) = all.swap_remove(random.usize(..3 * all.len()).min(all.len() - 1));
        let used = bytes.iter().rposition(|&byte| byte != 0).unwrap() + 1;
        // The newest commits are the easiest to lose in silence.
        let at =
            if place % 4 == 0 { used - 1 - random.usize(..used.min(2000)) } else { random.usize(..used) };
        if random.u8(..4) == 0 {
            bytes.truncate(at)
        } else {
            bytes[at] ^= random.u8(1..)
        }
        fs::write(&path, bytes).unwrap();

        let damaged = files(folder.path());
        let verified = Store::verify_folder(folder.path());
        assert!(files(folder.path()) == damaged, "verifying changed the folder");
        // The first opening repairs sled's log, which must not hide the loss from the second.
        for _ in 0..2 {
            match Store::open(folder.path()).and_then(|store| Contents::read(&store)) {
                Ok(found) => assert!(found == *expected, "{path:?} was misread after damage at {at}"),
                Err(Error::Corrupt(_)) => assert!(verified.is_err(), "{path:?} passed with damage at {at}"),
                Err(other) => panic!("{path:?} at {at}: {other:?}"),
            }
        }
        assert!(matches!(verified, Ok(_) | Err(Error::Corrupt(_))), "{path:?} at {at}: {verified:?}");
        noticed += u64::from(verified.is_err());
    }
    println!("{noticed} of {places} were reported, and the others did no harm");
    assert!(noticed > 0);
}

/// A log of several segments, some of which hold only garbage.
fn fill(folder: &Path) -> Contents {
    let store = Store::open(folder).unwrap();
    for round in 1..=3 {
        commit_noise(&store, "noise", if round < 3 { 60_000 } else { 3000 }, round).unwrap();
        advance(&store, 7, round * 8);
    }
    Contents::read(&store).unwrap()
}

#[test]
fn damage_to_a_store_that_was_not_reopened_is_never_misread() {
    let folder = tempdir().unwrap();
    damage_at_random(folder.path(), &fill(folder.path()), 1);
}

#[test]
fn damage_to_a_reopened_store_is_never_misread() {
    let folder = tempdir().unwrap();
    let expected = fill(folder.path());
    drop(Store::open(folder.path()).unwrap());
    damage_at_random(folder.path(), &expected, 2);
}

#[test]
fn a_missing_log_is_damage_and_an_unfinished_snapshot_is_not() {
    let folder = tempdir().unwrap();
    advance(&Store::open(folder.path()).unwrap(), 1, 3);
    fs::write(folder.path().join("data-1/snap.7FFFFFFFFFFFFFFF.generating"), "half").unwrap();
    assert!(Contents::read(&Store::open(folder.path()).unwrap()).unwrap() == Contents::after(1, 3));
    fs::remove_file(folder.path().join("data-1/db")).unwrap();
    assert!(matches!(Store::open(folder.path()), Err(Error::Corrupt(_))));
}
