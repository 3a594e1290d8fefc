//! Failed writes, power cuts and kills lose no commit that returned, and show none in part.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::rc::Rc;
use std::time::Duration;
use std::{env, fs};

use fastrand::Rng;
use tempfile::tempdir;

use super::model::{Contents, Step, advance, commit_noise, copy, rounds, steps_taken, use_large_chunks};
use crate::fault::{self, HOOK};
use crate::{Error, Store};

/// Names the database of a test that another has started as its child.
const CHILD: &str = "JUGGLE_TEST_CHILD";

#[track_caller]
fn assert_holds(folder: &Path, seed: u64, steps: std::ops::RangeInclusive<u64>) -> u64 {
    let store = Store::open(folder).unwrap();
    let taken = steps_taken(&store);
    assert!(steps.contains(&taken), "{taken} steps are left of {steps:?}");
    assert!(Contents::read(&store).unwrap() == Contents::after(seed, taken), "step {taken} is not whole");
    taken
}

/// Fails `count` writes or syncs from the `first` on. Returns how many have been attempted.
fn fail(first: u64, count: u64) -> Rc<Cell<u64>> {
    let attempts = Rc::new(Cell::new(0u64));
    let seen = attempts.clone();
    HOOK.set(Some(Box::new(move |_| match seen.replace(seen.get() + 1).checked_sub(first) {
        Some(failed) if failed < count => Err(io::ErrorKind::StorageFull.into()),
        _ => Ok(()),
    })));
    attempts
}

/// Makes a database, commits, compacts and commits again. Returns the steps that succeeded.
fn small_run(folder: &Path, retries: usize) -> u64 {
    let Some(store) = (0..=retries).find_map(|_| Store::open(folder).ok()) else { return 0 };
    for step in 1..=4 {
        if step == 3 {
            assert!(matches!(store.compact(), Ok(()) | Err(Error::Io(_))));
        }
        if !(0..=retries).any(|_| Step::new(3, step).commit(&store).is_ok()) {
            assert!(Contents::of(&store.state()).unwrap() == Contents::after(3, step - 1).without_strings());
            return step - 1;
        }
    }
    4
}

/// Runs a check with `count` failures from the nth write or sync on, for every n.
fn for_every_failure(count: u64, retries: usize, check: impl Fn(&Path, u64)) {
    for first in 0.. {
        let (folder, attempts) = (tempdir().unwrap(), fail(first, count));
        let done = small_run(folder.path(), retries);
        HOOK.set(None);
        check(folder.path(), done);
        if attempts.get() <= first {
            return assert!(first > 40 && done == 4);
        }
    }
}

#[test]
fn a_commit_that_fails_at_any_write_or_sync_leaves_no_trace() {
    for_every_failure(1, 0, |folder, done| _ = assert_holds(folder, 3, done..=done));
}

#[test]
fn a_store_goes_on_after_failures_at_any_write_or_sync() {
    for_every_failure(3, 4, |folder, _| _ = assert_holds(folder, 3, 4..=4));
}

#[test]
fn a_disk_that_fails_for_good_shows_no_partial_commit() {
    for_every_failure(u64::MAX, 0, |folder, done| _ = assert_holds(folder, 3, done..=done + 1));
}

/// Before each sync, a copy of the files loses some of what was written since the sync before.
/// `JUGGLE_POWER_CUTS` sets the number of large commits.
#[test]
fn a_power_cut_in_a_large_commit_loses_no_earlier_one() {
    cut_power(150_000, rounds("JUGGLE_POWER_CUTS", 5), "data-1/db");
}

#[test]
fn a_power_cut_in_a_large_database_loses_no_earlier_commit() {
    use_large_chunks();
    cut_power(300_000, rounds("JUGGLE_POWER_CUTS", 4), "data-2/db");
}

fn cut_power(rows: i32, commits: u64, log: &'static str) {
    const SECTOR: usize = 4096;
    let folder = tempdir().unwrap();
    let store = Store::open(folder.path()).unwrap();
    advance(&store, 5, 10);
    let (expected, cuts) = (Rc::new(Contents::after(5, 10)), Rc::new(Cell::new(0)));
    let (path, count, mut random) = (folder.path().to_owned(), cuts.clone(), Rng::with_seed(1));
    let log = move |folder: &Path| folder.join(log);
    let mut synced = fs::read(log(&path)).unwrap();
    HOOK.set(Some(Box::new(move |step| {
        if step != fault::Step::SyncLog {
            return Ok(());
        }
        let written = fs::read(log(&path))?;
        let cut_short = written[..synced.len().min(written.len())].to_vec();
        let mut with_holes = written.clone();
        for (index, sector) in with_holes.chunks_mut(SECTOR).enumerate().filter(|_| random.u8(..16) == 0) {
            let old = synced.iter().skip(index * SECTOR).chain(std::iter::repeat(&0));
            sector.iter_mut().zip(old).for_each(|(byte, old)| *byte = *old);
        }
        for survivor in [cut_short, with_holes] {
            let after = tempdir()?;
            copy(&path, after.path());
            fs::write(log(after.path()), survivor)?;
            let mut state = Store::open(after.path()).unwrap().state();
            if let Some(noise) = state.relations.remove("noise") {
                assert_eq!(noise.flat().unwrap().columns().unwrap()[1].len(), rows as usize);
            }
            assert!(Contents::of(&state).unwrap() == expected.without_strings());
            count.set(count.get() + 1);
        }
        synced = written;
        Ok(())
    })));
    // From the third on, these reuse the segments of the earlier ones.
    let outcome = (0..commits).try_for_each(|seed| commit_noise(&store, "noise", rows, seed));
    HOOK.set(None);
    println!("{} power cuts", cuts.get());
    assert!(outcome.is_ok() && cuts.get() > 10, "{outcome:?}");
}

/// The arguments that make this test program run one test as a child.
fn child_arguments(test: &str) -> [String; 4] {
    let program = env::current_exe().unwrap().to_string_lossy().into_owned();
    [program, format!("store::tests::crashes::{test}"), "--exact".into(), "--nocapture".into()]
}

/// `JUGGLE_KILLS` sets the number of kills.
#[test]
fn kills_lose_no_acknowledged_commit() {
    if let Some(folder) = env::var_os(CHILD).map(PathBuf::from) {
        return work_until_killed(&folder, env::var("JUGGLE_TEST_SEED").unwrap().parse().unwrap());
    }
    let [program, arguments @ ..] = child_arguments("kills_lose_no_acknowledged_commit");
    let (random, mut folder, mut taken) = (&mut Rng::with_seed(1), tempdir().unwrap(), 0);
    let mut phases = std::collections::BTreeMap::<String, u64>::new();
    for kill in 0..rounds("JUGGLE_KILLS", 30) {
        let seed = kill / 10;
        if kill % 10 == 0 {
            (folder, taken) = (tempdir().unwrap(), 0);
        }
        let mut command = Command::new(&program);
        command.args(&arguments).env(CHILD, folder.path()).env("JUGGLE_TEST_SEED", seed.to_string());
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
        let mut reports = lines.filter_map(|line| Some(line.split_once("report: ")?.1.to_owned()));
        let wait_for = [1, 1, 3, 6, 14][random.usize(..5)];
        let mut heard: Vec<String> = reports.by_ref().take(wait_for).collect();
        std::thread::sleep(Duration::from_micros(random.u64(..20_000) >> random.u32(..5)));
        assert!(child.try_wait().unwrap().is_none(), "the child failed");
        child.kill().unwrap();
        child.wait().unwrap();
        heard.extend(reports);
        *phases
            .entry(heard.iter().rfind(|report| report.parse::<u64>().is_err()).unwrap().clone())
            .or_default() += 1;
        taken = heard.iter().rev().find_map(|report| report.parse().ok()).unwrap_or(taken);
        // The check runs on a copy, so that the next child finds the files as the kill left them.
        let after = tempdir().unwrap();
        if folder.path().join(crate::folder::HEAD).exists() {
            copy(folder.path(), after.path());
        }
        taken = assert_holds(after.path(), seed, taken..=taken + 1);
    }
    println!("kills by phase: {phases:?}");
}

fn work_until_killed(folder: &Path, seed: u64) {
    for _ in 0..200 {
        println!("report: opening");
        let store = Store::open(folder).unwrap();
        for step in steps_taken(&store) + 1..steps_taken(&store) + 7 {
            println!("report: committing");
            Step::new(seed, step).commit(&store).unwrap();
            println!("report: {step}");
            if step % 5 == 0 {
                println!("report: compacting");
                store.compact().unwrap();
            }
        }
    }
}

/// A limit on the size of files makes sled's own writes fail, as a full disk does.
#[cfg(unix)]
#[test]
fn a_full_disk_fails_the_commit_and_loses_nothing() {
    if let Some(folder) = env::var_os(CHILD).map(PathBuf::from) {
        let store = Store::open(&folder).unwrap();
        assert!(matches!(commit_noise(&store, "noise", 700_000, 1), Err(Error::Io(_))));
        assert!(Contents::read(&store).unwrap() == Contents::after(2, 10));
        return advance(&store, 2, 20);
    }
    let folder = tempdir().unwrap();
    advance(&Store::open(folder.path()).unwrap(), 2, 10);
    let mut shell = Command::new("sh");
    shell.args(["-c", "trap '' XFSZ; ulimit -f 4000; exec \"$@\"", "sh"]).env(CHILD, folder.path());
    let child =
        shell.args(child_arguments("a_full_disk_fails_the_commit_and_loses_nothing")).output().unwrap();
    assert!(child.status.success(), "{}", String::from_utf8_lossy(&child.stderr));
    assert_holds(folder.path(), 2, 20..=20);
}
