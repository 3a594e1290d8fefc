//! All or nothing, constraints, and what lasts for one transaction.

use std::time::Duration;

use juggledb::{Cancel, Database, ErrorKind, Options, Program};

use crate::{database, dump, ints, kind};

#[test]
fn a_failed_program_leaves_nothing() {
    let db = database("f[1] = 1. f[_] = v -> v < 10. g[v] = k <- f[k] = v.");
    let before = dump(&db);
    for (ending, expected) in [
        ("+f[1] = 2.", ErrorKind::KeyConflict),
        ("+f[2] = 1.", ErrorKind::KeyConflict),
        ("^f[1] = 10.", ErrorKind::Constraint),
        ("_(9223372036854775807 + f[1]).", ErrorKind::Overflow),
        ("?- missing(x).", ErrorKind::UnknownPredicate),
    ] {
        assert_eq!(
            kind(db.run(format!("new(1). more(x) <- new(x). +f[7] = 7. {ending}"))),
            expected,
            "{ending}"
        );
        assert_eq!(dump(&db), before, "{ending}");
    }
}

#[test]
fn a_dropped_transaction_is_rolled_back() {
    let db = database("+n(1).");
    let mut tx = db.begin().unwrap();
    tx.insert("n", [2]).unwrap();
    assert_eq!(tx.query("?- n(x).").fetch::<i64>().unwrap(), [1, 2]);
    assert_eq!(ints(&db, "?- n(x)."), [1]);
    drop(tx);
    db.run("+n(3).").unwrap();
    assert_eq!(ints(&db, "?- n(x)."), [1, 3]);
}

#[test]
fn a_failed_call_leaves_the_transaction_as_it_was() {
    let db = database("+f[1] = 1. sum[] += f[_].");
    let mut tx = db.begin().unwrap();
    tx.insert("f", [(2, 2)]).unwrap();
    assert_eq!(kind(tx.insert("f", [(3, 3), (1, 5)])), ErrorKind::KeyConflict);
    assert_eq!(kind(tx.run("+f[4] = 4. ?- sum[] = s. +f[4] = 5.")), ErrorKind::KeyConflict);
    tx.commit().unwrap();
    assert_eq!(ints(&db, "?- sum[] = s."), [3]);
}

#[test]
fn constraints_are_checked_at_the_commit() {
    let db = database("node(x) -> int(x). edge(x, y) -> int(x), int(y).\nedge(x, y) -> node(x), node(y).");
    let mut tx = db.begin().unwrap();
    tx.insert("edge", [(1, 2)]).unwrap();
    assert_eq!(tx.snapshot().unwrap().predicate("edge").unwrap().rows(), 1);
    tx.insert("node", [1, 2]).unwrap();
    tx.commit().unwrap();

    let error = db.run("-node(2).").unwrap_err();
    assert_eq!(error.message(), "the constraint does not hold for x = 1, y = 2");
    assert_eq!(error.place(), Some(("<program>", 2, 1)));
    let error = db.run("+edge(x, 0) <- int:range(1, 9, 1, x).").unwrap_err();
    assert!(error.message().contains("for 9 bindings:\n    x = 1, y = 0\n"), "{error}");
    assert_eq!(kind(db.run("edge(x, y) -> x > y.")), ErrorKind::Constraint);
}

#[test]
fn a_constraint_holds_after_reopening() {
    let folder = tempfile::tempdir().unwrap();
    Database::open(folder.path()).unwrap().run(r#"+mail("a@b"). mail(m) -> string:like(m, "%@%")."#).unwrap();
    let db = Database::open(folder.path()).unwrap();
    assert_eq!(kind(db.run(r#"+mail("nobody")."#)), ErrorKind::Constraint);
    db.run(r#"+mail("c@d")."#).unwrap();
}

#[test]
fn transient_predicates_last_for_the_transaction() {
    let db = database("+n(1).");
    let mut tx = db.begin().unwrap();
    tx.run("_more(10). _all(x) <- n(x) ; _more(x).").unwrap();
    assert_eq!(tx.query("?- _all(x).").fetch::<i64>().unwrap(), [1, 10]);
    tx.insert("n", [2]).unwrap();
    assert_eq!(tx.query("?- _all(x).").fetch::<i64>().unwrap(), [1, 2, 10]);
    tx.insert("_more", [11]).unwrap();
    tx.run("+n(x) <- _all(x).").unwrap();
    tx.commit().unwrap();
    assert_eq!(ints(&db, "?- n(x)."), [1, 2, 10, 11]);
    assert_eq!(kind(db.run("?- _all(x).")), ErrorKind::UnknownPredicate);
}

#[test]
fn statements_see_the_updates_above_them() {
    let program = "n(1). size[] += 1 <- n(_). ?- size[] = s. +n(2). +n(3). ?- size[] = s. -n(3). +n(3). -n(1). ?- size[] = s.";
    for outcome in [juggledb::evaluate(program), Database::in_memory().run(program)] {
        let sizes: Vec<_> =
            outcome.unwrap().answers().iter().map(|answer| answer.fetch::<i64>().unwrap()).collect();
        assert_eq!(sizes, [[1], [3], [2]]);
    }
}

#[test]
fn a_stopped_call_changes_nothing() {
    let db = database("+start(0).");
    let before = dump(&db);
    let endless = |options| db.run(Program::new("n(x) <- start(x). n(x + 1) <- n(x).").options(options));
    assert_eq!(kind(endless(Options::new().timeout(Duration::from_millis(30)))), ErrorKind::Timeout);
    let cancel = Cancel::new();
    let options = Options::new().cancel(cancel.clone()).progress(move |_| cancel.cancel());
    assert_eq!(kind(endless(options)), ErrorKind::Cancelled);
    assert_eq!(dump(&db), before);
}

#[test]
fn a_commit_obeys_the_options_of_its_transaction() {
    let db = database("start(x) -> int(x). n(x) <- start(x). n(x + 1) <- n(x).");
    let mut tx = db.begin_with(Options::new().timeout(Duration::from_millis(200))).unwrap();
    let outcome = tx.insert("start", [0]).and_then(|()| tx.commit());
    assert_eq!(kind(outcome), ErrorKind::Timeout);
    assert_eq!(ints(&db, "?- start(x)."), [0; 0]);
}
