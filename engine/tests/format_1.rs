//! A database of format 1, as `fixtures/format-1.logic` made it, opens and works in every later version.

use std::fs;
use std::path::Path;

use juggledb::{Database, ErrorKind};
use serde::de::DeserializeOwned;
use tempfile::TempDir;

/// Opening writes, so each test has a copy.
fn open_copy() -> (Database, TempDir) {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1");
    let copy = tempfile::tempdir().unwrap();
    fs::create_dir(copy.path().join("data-1")).unwrap();
    for file in ["juggle.head", "data-1/conf", "data-1/db"] {
        fs::write(copy.path().join(file), fs::read(fixture.join(file)).unwrap()).unwrap();
    }
    (Database::open_existing(copy.path()).unwrap(), copy)
}

fn ask<T: DeserializeOwned>(db: &Database, query: &str) -> Vec<T> {
    db.query(query).fetch().unwrap()
}

fn edges() -> Vec<(i64, i64)> {
    let steps = (0..100).filter(|&x| x != 40).map(|x| (x, x + 1));
    let mut edges: Vec<_> = steps.chain((1..100).step_by(10).map(|x| (x, x + 2))).chain([(200, 1)]).collect();
    edges.sort();
    edges
}

fn walks(edges: &[(i64, i64)]) -> i64 {
    let from = |x: i64| edges.iter().filter(move |edge| edge.0 == x);
    edges.iter().flat_map(|edge| from(edge.1)).flat_map(|edge| from(edge.1)).count() as i64
}

fn assert_reaches(db: &Database, last: i64) {
    assert_eq!(ask::<(i64,)>(db, "?- reached(y)."), (1..=last).map(|y| (y,)).collect::<Vec<_>>());
}

fn assert_cheap_items_are_worth(db: &Database, expected: f64) {
    let worth: Vec<(f64,)> = ask(db, "?- worth[true] = total.");
    assert!((worth[0].0 - expected).abs() < 1e-9, "{worth:?}");
}

#[test]
fn its_facts_are_read() {
    let (db, _copy) = open_copy();
    db.verify().unwrap();
    assert_eq!(ask::<(i64, i64)>(&db, "?- edge(x, y)."), edges());
    let item = |n: i64| (n * 1000 + n % 3, format!("item {n}"), (n * 37 % 1000) as f64 / 100.0, n <= 10);
    let items: Vec<(i64, String, f64, bool)> = ask(&db, "?- item(id, name, price, cheap).");
    assert_eq!(items, (1..=3000).map(item).collect::<Vec<_>>());
    assert_eq!(ask::<(i64,)>(&db, r#"?- item(id, "item 2999", _, _)."#), [(2_999_002,)]);
    assert_eq!(ask::<(i64,)>(&db, r#"?- note(id, "später")."#), [(1,)]);
    assert_eq!(ask::<(f64, f64)>(&db, "_(complex:re[z], complex:im[z]) <- wave[1] = z."), [(0.1, -2.5)]);
}

#[test]
fn its_derived_rows_are_read() {
    let (db, _copy) = open_copy();
    assert_reaches(&db, 40);
    assert_eq!(ask::<(i64, f64)>(&db, "_(walks[], dearest[])."), [(walks(&edges()), 9.99)]);
    assert_cheap_items_are_worth(&db, 20.35);
    assert_eq!(ask::<(i64,)>(&db, "?- ties[] = n."), [(1000 * 27,)]);
}

#[test]
fn its_rules_and_constraint_go_on_working() {
    let (db, copy) = open_copy();
    assert_eq!(db.run("+edge(7, 7).").unwrap_err().kind(), ErrorKind::Constraint);
    db.run(r#"+edge(40, 41). -edge(200, 1). -item(1001, "item 1", 0.37, true)."#).unwrap();
    drop(db);
    let db = Database::open_existing(copy.path()).unwrap();
    let mut edges = edges();
    edges.pop();
    edges.push((40, 41));
    assert_reaches(&db, 100);
    assert_eq!(ask::<(i64,)>(&db, "?- walks[] = n."), [(walks(&edges),)]);
    assert_cheap_items_are_worth(&db, 20.35 - 0.37);
    assert_eq!(ask::<(i64,)>(&db, "?- ties[] = n."), [(999 * 27 + 8,)]);
}

#[test]
fn replacing_its_block_drops_its_rules_and_stated_facts() {
    let (db, _copy) = open_copy();
    db.install("format-1.logic", "edge(x, y) -> int(x), int(y).").unwrap();
    assert_eq!(ask::<(i64, i64)>(&db, "?- edge(x, y)."), edges()[1..]);
    assert!(db.snapshot().predicate("reached").is_none());
}
