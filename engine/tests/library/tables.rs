//! Nulls, dates, decimals, names and order, as an application meets them.

use juggledb::{DataType, Database, Datum, ErrorKind, Options, Program};

use crate::{database, dump, ints, kind, recomputed};

const BILLS: &str = r#"bill(due, paid, c3 as "Net amount", note) ->
    date(due), datetime?(paid), decimal(c3, 2), string?(note)."#;

type Bill = (String, Option<String>, String, Option<String>);

fn bills(db: &Database) -> Vec<Bill> {
    db.query("?- bill.").fetch().unwrap()
}

#[test]
fn rows_come_back_as_they_went_in_and_survive_a_dump() {
    let db = database(BILLS);
    let rows: Vec<Bill> = vec![
        ("2024-01-31".into(), None, "9999999999999999.99".into(), Some(String::new())),
        ("2024-02-29".into(), Some("2024-03-01T09:30:00.25".into()), "-0.05".into(), None),
    ];
    let mut tx = db.begin().unwrap();
    tx.insert("bill", &rows).unwrap();
    tx.commit().unwrap();
    assert_eq!(bills(&db), rows);

    let again = database(&dump(&db));
    assert_eq!(bills(&again), rows);
    let answer = again.query(r#"?- bill{"Net amount": net, note}, net < 0."#).run().unwrap();
    let types: Vec<_> =
        answer.columns().iter().map(|column| (column.data_type(), column.is_optional())).collect();
    assert_eq!(types, [(DataType::Decimal(2), false), (DataType::String, true)]);
    assert_eq!((answer.row(0).datum(0), answer.row(0).datum(1)), (Datum::Decimal(-5, 2), Datum::Null));
}

#[test]
fn a_value_that_does_not_fit_its_column_is_refused() {
    let db = database(BILLS);
    for (due, amount) in [(Some("2023-02-29"), "1"), (Some("2024-01-01"), "1.005"), (None, "1")] {
        let row = (due, None::<&str>, amount, None::<&str>);
        assert_eq!(kind(db.begin().unwrap().insert("bill", [row])), ErrorKind::Type, "{row:?}");
    }
}

#[test]
fn a_prepared_query_takes_lists_nulls_and_dates() {
    let db = database(
        r#"e(id, day, n) -> int(id), date(day), int?(n).
           e(1, "2024-01-01", null). e(2, "2024-01-02", 5). e(3, "2024-01-03", 5)."#,
    );
    let mut among = db.prepare("_(id) <- e{id}, id in $ids order by id desc.").unwrap();
    assert_eq!(among.param_list("ids", [1, 3, 9]).fetch::<i64>().unwrap(), [3, 1]);
    assert!(among.param_list("ids", [0; 0]).fetch::<i64>().unwrap().is_empty());
    let mut with = db.prepare("_(id) <- e{id, n: $n}.").unwrap();
    assert_eq!(with.param("n", None::<i64>).fetch::<i64>().unwrap(), [1]);
    assert_eq!(with.param("n", Some(5)).fetch::<i64>().unwrap(), [2, 3]);
    let mut latest = db.prepare("_(id) <- e{id, day}, day < $day order by day desc limit 1.").unwrap();
    assert_eq!(latest.param("day", "2024-01-03").fetch::<i64>().unwrap(), [2]);
    assert_eq!(latest.param("day", jiff::civil::date(2024, 1, 2)).fetch::<i64>().unwrap(), [1]);
    assert_eq!(kind(latest.param("day", "soon").run()), ErrorKind::Type);
}

#[test]
fn an_installed_limit_follows_changes_without_starting_afresh() {
    let db = database(
        "n(x) -> int(x). +n(x) <- int:range(1, 50000, 1, x).
         top(x) <- n(x) order by x desc limit 2.",
    );
    for (change, top) in
        [("+n(0).", [49999, 50000]), ("-n(7).", [49999, 50000]), ("+n(60000).", [50000, 60000])]
    {
        assert!(recomputed(&db, change).is_empty(), "{change}");
        assert_eq!(ints(&db, "?- top."), top);
    }
    db.run("-n(50000).").unwrap();
    assert_eq!(ints(&db, "?- top."), [49999, 60000]);
}

#[test]
fn helpers_are_neither_listed_nor_dumped() {
    let db = database("n(1). n(2). below(x, count(where n(y), y < x)) <- n(x).");
    assert_eq!(db.snapshot().predicates().len(), 2);
    assert!(!dump(&db).contains("helper"));
}

#[test]
fn strictness_makes_a_warning_an_error() {
    let (db, slip) =
        (database("sale(a, b) -> int(a), int(b)."), "_(price) <- sale(price, _), sale(prise, _).");
    assert_eq!(db.run(slip).unwrap().warnings().len(), 1);
    let strictly = |text| db.run(Program::new(text).options(Options::new().strict()));
    assert_eq!(kind(strictly(slip)), ErrorKind::Strict);
    assert_eq!(kind(strictly("cheap(a) <- sale(a, _).")), ErrorKind::Strict);
    strictly("_(a) <- sale(a, _).").unwrap();
}
