//! Opening, dumping, backing up and verifying.

use juggledb::{Database, ErrorKind};

use crate::{database, dump, ints, kind};

const VARIED: &str = r#"
    label[id] = text -> int(id), string(text).   label[_] = text -> text != "".
    label[1] = "one\n\"two\"".   +label[2] = "é".   +label[1] = "one\n\"two\"".
    +odd(-9223372036854775807 - 1, 1e999, -0.1, true).   +wave[0] = complex:make[0.5, -2.0].
    on().   +empty(1).   -empty(1).
    size[] += string:length[label[_]].   size[] += 1 <- on().   size[] += 1 <- on().
    next(id + 1) <- label[id] = _.   next(9).
"#;

#[test]
fn a_dump_rebuilds_the_database() {
    let (db, copy) = (Database::in_memory(), Database::in_memory());
    db.install("all", VARIED).unwrap();
    db.install("a \"b\"\n", "on(). later(x) <- next(x), last(x). last(2). next(x) -> x > 0.").unwrap();
    db.run("first(x) <- later(x).").unwrap();
    copy.install("dump.logic", dump(&db)).unwrap();
    assert_eq!(dump(&copy), dump(&db));
    assert_eq!((ints(&copy, "?- size[] = n."), ints(&copy, "?- next(x).")), (vec![12], vec![2, 3, 9]));
    assert_eq!(kind(copy.run(r#"+label[3] = ""."#)), ErrorKind::Constraint);
    for db in [&db, &copy] {
        db.install("all", "next(2). size[] += 1 <- on().").unwrap();
        assert_eq!((ints(db, "?- label[id] = _."), ints(db, "?- size[] = n.")), (vec![1, 2], vec![1]));
    }
    assert_eq!(dump(&copy), dump(&db));

    let unmarked = database(&format!("\n{}", dump(&db)));
    assert_eq!((ints(&unmarked, "?- first(x)."), unmarked.snapshot().blocks().len()), (vec![2], 1));
}

#[test]
fn reopening_and_backing_up_lose_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let (path, backup) = (folder.path().join("db"), folder.path().join("backup"));
    assert_eq!(kind(Database::open_existing(&path)), ErrorKind::Io);
    let db = Database::open(&path).unwrap();
    db.install("all", VARIED).unwrap();
    let before = dump(&db);
    db.backup(&backup).unwrap();
    assert_eq!(kind(Database::open(&path)), ErrorKind::Locked);
    drop(db);
    for path in [path, backup] {
        assert!(Database::verify_folder(&path).unwrap().rows > 0);
        let db = Database::open_existing(&path).unwrap();
        assert_eq!(dump(&db), before);
        db.run(r#"+label[3] = "abc"."#).unwrap();
        assert_eq!(ints(&db, "?- size[] = n."), [15]);
    }
}

#[test]
fn what_changes_nothing_commits_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let db = Database::open(folder.path()).unwrap();
    let block = "n(1). +m(2). p(x) <- n(x) ; m(x).";
    db.install("a", block).unwrap();
    let commit = db.verify().unwrap().commit;
    db.install("a", block).unwrap();
    db.install("ask", r#"_q(x, "new") <- p(x). ?- _q(x, s)."#).unwrap();
    db.run("+m(2). -m(3).").unwrap();
    db.begin().unwrap().commit().unwrap();
    assert_eq!(db.verify().unwrap().commit, commit);
}

#[test]
fn a_string_that_is_only_looked_for_is_not_stored() {
    let folder = tempfile::tempdir().unwrap();
    let db = Database::open(folder.path()).unwrap();
    db.run(r#"+user["ada"] = 1. +n(1)."#).unwrap();
    for (text, rows) in
        [("?- user[$name] = id.", 0), ("?- n(id), !user[$name] = id.", 1), ("_[] += user[$name].", 1)]
    {
        assert_eq!(db.query(text).param("name", "eve").run().unwrap().len(), rows);
        assert_eq!(db.prepare(text).unwrap().param("name", "bob").run().unwrap().len(), rows);
    }
    db.run("+n(2).").unwrap();
    assert_eq!(db.verify().unwrap().strings, 1);
}

#[test]
fn strings_that_no_committed_row_needed_are_not_stored() {
    let folder = tempfile::tempdir().unwrap();
    let db = Database::open(folder.path()).unwrap();
    db.run(r#"+s("a"). s(x) -> string:length[x] < 3."#).unwrap();
    db.query(r#"_(x + "1") <- s(x)."#).run().unwrap();
    db.prepare("_(x + $tail) <- s(x).").unwrap().param("tail", "2").run().unwrap();
    db.run(r#"_t(x + "3") <- s(x). ?- _t(x). +s("b"). ?- _t(x)."#).unwrap();
    assert_eq!(kind(db.run(r#"+s("too long")."#)), ErrorKind::Constraint);
    let mut tx = db.begin().unwrap();
    tx.query(r#"_(x + "4") <- s(x)."#).run().unwrap();
    assert_eq!(kind(tx.run(r#"+f["k"] = 1. +f["k"] = 2."#)), ErrorKind::KeyConflict);
    tx.run(r#"+s("c")."#).unwrap();
    tx.commit().unwrap();
    assert_eq!(db.verify().unwrap().strings, 3);
    assert_eq!(db.query("?- s(x).").fetch::<String>().unwrap(), ["a", "b", "c"]);
}

#[test]
fn a_prepared_query_makes_its_strings_anew_at_each_run() {
    let db = database(r#"+s("a", 1). +s("b", 2). +e(x, x % 3) <- int:range(1, 2000, 1, x)."#);
    let mut query = db.prepare(r#"_(y, t) <- s(x, k), t = x + "!", e(k, z), e(z, y), e($n, _)."#).unwrap();
    let wanted = [(1, "a!".to_string()), (2, "b!".to_string())];
    for n in 1..4 {
        assert_eq!(query.param("n", n).fetch::<(i64, String)>().unwrap(), wanted);
        db.run(format!(r#"+other("{n}")."#)).unwrap();
    }
}

#[test]
fn an_answer_outlives_its_database() {
    let folder = tempfile::tempdir().unwrap();
    let outcome = Database::open(folder.path()).unwrap().run(r#"+s("kept"). ?- s(x)."#).unwrap();
    Database::open(folder.path()).unwrap();
    assert_eq!(outcome.answers()[0].fetch::<&str>().unwrap(), ["kept"]);
}

#[test]
fn a_database_in_memory_has_no_folder() {
    assert_eq!(kind(database("").compact()), ErrorKind::Unsupported);
}
