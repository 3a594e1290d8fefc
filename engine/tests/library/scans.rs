//! Scans of a wide table, in memory and stored, after one load and after many, against loops over its rows.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use juggledb::Database;

const SALE: &str = "sale(id, line, day, due, note, qty, price) ->
    int(id), int(line), string(day), string(due), string(note), int(qty), float(price).";
const ATOM: &str = "sale(id, line, day, due, note, qty, price)";

type Sale = (i64, i64, String, String, String, i64, f64);

fn sales(random: &mut Rng, ids: std::ops::Range<i64>) -> BTreeMap<(i64, i64), Sale> {
    let sale = |id: i64| {
        let [day, due] = [(); 2].map(|()| format!("{}-{:02}", random.u16(1990..1999), random.u8(1..13)));
        let note = format!("{} {} é", ["red", "green", "blue"][random.usize(..3)], random.u16(..5000));
        // Few ids have a second line.
        let line = i64::from(random.u8(..100) == 0);
        ((id, line), (id, line, day, due, note, random.i64(-5..50), f64::from(random.u16(..900)) / 4.0))
    };
    ids.clone().chain(ids.step_by(3)).map(sale).collect()
}

/// A condition, with what it means.
type Condition = (&'static str, fn(&Sale) -> bool);

fn conditions() -> [Condition; 12] {
    [
        (r#""1993" <= day < "1995-07""#, |sale| ("1993".."1995-07").contains(&&*sale.2)),
        ("day < due", |sale| sale.2 < sale.3),
        ("note >= day, due >= day", |sale| sale.4 >= sale.2 && sale.3 >= sale.2),
        (r#"(day = "1991-02" ; day = "never" ; day > "1998")"#, |sale| {
            sale.2 == "1991-02" || &*sale.2 > "1998"
        }),
        (r#"!string:like(note, "%re%1_ é"), string:like(note, "%e%7%é")"#, |sale| {
            let number = sale.4.split(' ').nth(1).unwrap();
            number.contains('7') && (sale.4.starts_with('b') || number.chars().rev().nth(1) != Some('1'))
        }),
        (r#"due = "1994-04", qty != 3"#, |sale| sale.3 == "1994-04" && sale.5 != 3),
        (r#"day = "never""#, |_| false),
        ("-2 < qty <= 7, price >= 100.25", |sale| (-1..=7).contains(&sale.5) && sale.6 >= 100.25),
        ("qty + 1 > 9223372036854775807", |_| false),
        ("qty >= -5, line = 1", |sale| sale.1 == 1),
        ("id >= 9000, price < 50.0", |sale| sale.0 >= 9000 && sale.6 < 50.0),
        ("year = string:int:convert[string:substring[day, 0, 4]], year < 1992", |sale| &*sale.2 < "1992"),
    ]
}

#[track_caller]
fn assert_scans(db: &Database, all: &[Sale]) {
    for (condition, holds) in conditions() {
        let passing = || all.iter().filter(|sale| holds(sale));
        let total: Vec<i64> = db.query(format!("_[] += qty <- {ATOM}, {condition}.")).fetch().unwrap();
        assert_eq!(total.iter().sum::<i64>(), passing().map(|sale| sale.5).sum::<i64>(), "{condition}");
        let found: Vec<(i64, String)> =
            db.query(format!("_(id, due) <- {ATOM}, {condition}.")).fetch().unwrap();
        let expected: BTreeSet<_> = passing().map(|sale| (sale.0, sale.3.clone())).collect();
        assert!(found.into_iter().eq(expected), "{condition}");
    }
}

#[test]
fn scans_agree_with_loops_as_a_table_grows() {
    let (folder, random) = (tempfile::tempdir().unwrap(), &mut Rng::with_seed(1));
    let mut all: Vec<Sale> = Vec::new();
    for ids in [0..10_000, 10_000..11_000, -20..0] {
        let db = Database::open(folder.path()).unwrap();
        let mut tx = db.begin().unwrap();
        let new: Vec<Sale> = sales(random, ids).into_values().collect();
        tx.run(SALE).unwrap();
        tx.insert("sale", &new).unwrap();
        tx.delete("sale", all.extract_if(.., |_| random.u16(..1000) == 0).collect::<Vec<_>>()).unwrap();
        tx.commit().unwrap();
        all.extend(new);
        assert_scans(&db, &all);
    }
    let db = Database::open(folder.path()).unwrap();
    assert_scans(&db, &all);
    db.compact().unwrap();
    db.run(r#"+sale(-99, 0, "1991-02", "new", "red 1 é", 4, 0.5)."#).unwrap();
    all.push((-99, 0, "1991-02".into(), "new".into(), "red 1 é".into(), 4, 0.5));
    assert_scans(&db, &all);
    drop(db);
    assert_scans(&Database::open(folder.path()).unwrap(), &all);
}

/// From the fourth on, they go through an index.
#[test]
fn repeated_lookups_by_a_later_column_find_the_same_rows() {
    let all: Vec<Sale> = sales(&mut Rng::with_seed(2), 0..20_000).into_values().collect();
    let db = super::database(SALE);
    let mut tx = db.begin().unwrap();
    tx.insert("sale", &all).unwrap();
    tx.commit().unwrap();
    for sale in all.iter().step_by(600) {
        let query = format!("_(id, line, price) <- sale(id, line, _, _, {:?}, _, price).", sale.4);
        let expected = all.iter().filter(|other| other.4 == sale.4).map(|other| (other.0, other.1, other.6));
        assert!(db.query(query).fetch::<(i64, i64, f64)>().unwrap().into_iter().eq(expected));
    }
}

#[test]
fn the_order_that_a_rule_needs_is_stored_and_follows_changes() {
    let folder = tempfile::tempdir().unwrap();
    let run = |program: &str| {
        let db = Database::open(folder.path()).unwrap();
        db.run(program).unwrap();
        (db.verify().unwrap().chunks, super::ints(&db, "?- found(x)."))
    };
    let (without, _) = run("wanted(y) -> int(y). found(x) <- e(x, y), wanted(y).
        +e(x, x * 7919 % 20011) <- int:range(1, 20000, 1, x).");
    let (with, found) = run("+wanted(7919).");
    assert!(with > without + 5 && found == [1], "{without} chunks, then {with}");
    assert_eq!(run("+e(0, 15838). -e(1, 7919).").1, [0; 0]);
    assert_eq!(run("+wanted(15838)."), (with, vec![0, 2]));
}
