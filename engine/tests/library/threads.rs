//! One writer and many readers.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use juggledb::{Answer, Database, Error, ErrorKind, Options, Prepared, Snapshot, Transaction};

use crate::{database, ints, kind};

#[test]
fn handles_cross_threads() {
    fn shared<T: Clone + Send + Sync + 'static>() {}
    fn sent<T: Send + 'static>() {}
    let checks = [
        shared::<Database>,
        shared::<Snapshot>,
        shared::<Answer>,
        shared::<Error>,
        sent::<Transaction>,
        sent::<Prepared>,
    ];
    checks.iter().for_each(|check| check());
    let mut tx = database("+n(1).").begin().unwrap();
    assert_eq!(thread::spawn(move || tx.query("?- n(x).").fetch::<i64>().unwrap()).join().unwrap(), [1]);
}

#[test]
fn readers_see_only_whole_commits() {
    const COMMITS: i64 = 60;
    let folder = tempfile::tempdir().unwrap();
    let db = Database::open(folder.path()).unwrap();
    db.run("+left[] = 0. +right[] = 0. log(n, s) -> int(n), string(s). entries[] += 1 <- log(_, _).")
        .unwrap();
    let done = AtomicBool::new(false);
    let read = || {
        let text = "_(l, r, n, logged) <- agg<<logged = count()>> left[] = l, right[] = r, entries[] = n, log(_, _).";
        let (mut query, mut last) = (db.prepare(text).unwrap(), 0);
        loop {
            let is_last = done.load(SeqCst);
            for [left, right, entries, logged] in query.fetch::<[i64; 4]>().unwrap() {
                assert!(
                    left >= last && [-right, entries, logged] == [left; 3],
                    "{left} {right} {entries} {logged}"
                );
                last = left;
            }
            if is_last {
                return last;
            }
            thread::yield_now();
        }
    };
    thread::scope(|scope| {
        let readers = [scope.spawn(read), scope.spawn(read), scope.spawn(read)];
        let written = (1..=COMMITS).try_for_each(|n| {
            db.run(format!("^left[] = {n}. +log({n}, \"entry {n}\"). ^right[] = -{n}."))?;
            if n == COMMITS / 2 { db.compact() } else { Ok(()) }
        });
        done.store(true, SeqCst);
        written.unwrap();
        assert_eq!(readers.map(|reader| reader.join().unwrap()), [COMMITS; 3]);
    });
}

#[test]
fn writers_take_turns() {
    let db = database("+count[] = 0.");
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| (0..25).for_each(|_| drop(db.run("^count[] = count[] + 1.").unwrap())));
        }
    });
    assert_eq!(ints(&db, "?- count[] = n."), [100]);
}

#[test]
fn only_writers_wait_for_a_writer() {
    let db = database("+n(1).");
    let mut tx = db.begin().unwrap();
    tx.insert("n", [2]).unwrap();
    assert_eq!(db.run("_p(x) <- n(x). ?- _p(x).").unwrap().answers()[0].len(), 1);
    assert_eq!(kind(db.begin_with(Options::new().timeout(Duration::from_millis(20)))), ErrorKind::Timeout);
    assert_eq!(kind(db.run("+n(3).")), ErrorKind::Locked);
    tx.commit().unwrap();
    assert_eq!(ints(&db, "?- n(x)."), [1, 2]);
}
