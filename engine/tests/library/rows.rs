//! Rows to and from Rust types.

use std::collections::BTreeMap;

use juggledb::{ErrorKind, Value};
use serde::{Deserialize, Serialize};

use crate::{database, kind};

const ITEM: &str = "item(id, name, price, sold) -> int(id), string(name), float(price), boolean(sold).";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Item {
    price: f64,
    sold: bool,
    name: String,
    id: u16,
}

#[test]
fn structs_go_by_name() {
    let db = database(ITEM);
    let item = Item { price: 2.5, sold: true, name: "tea".into(), id: 7 };
    let mut tx = db.begin().unwrap();
    tx.insert("item", [&item]).unwrap();
    let answer = tx.query("?- item(id, name, price, sold).").run().unwrap();
    assert_eq!(answer.fetch::<(i64, &str, f64, bool)>().unwrap(), [(7, "tea", 2.5, true)]);
    assert_eq!(answer.fetch::<Item>().unwrap(), [item]);
    assert_eq!(answer.fetch::<BTreeMap<String, Value>>().unwrap()[0]["name"], "tea".into());
}

#[test]
fn structs_go_by_position_only_where_no_name_says_otherwise() {
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Edge {
        from: i64,
        to: i64,
    }
    let db = database("e(a, b) -> int(a), int(b). back(to, start) -> int(to), int(start).");
    let mut tx = db.begin().unwrap();
    tx.insert("e", [Edge { from: 1, to: 2 }]).unwrap();
    assert_eq!(tx.query("?- e(x, y).").fetch::<Edge>().unwrap(), [Edge { from: 1, to: 2 }]);
    assert_eq!(kind(tx.query("?- e(to, y).").fetch::<Edge>()), ErrorKind::Type);
    assert_eq!(kind(tx.insert("back", [Edge { from: 1, to: 2 }])), ErrorKind::Type);
}

#[test]
fn every_kind_of_value_comes_back() {
    let db = database("f[i, s, b, x] = z -> int(i), string(s), boolean(b), float(x), complex(z).");
    let rows = vec![
        vec![i64::MIN.into(), "".into(), false.into(), f64::NEG_INFINITY.into(), Value::Complex(0.5, -1.0)],
        vec![i64::MAX.into(), "é\n\"".into(), true.into(), 1e-300.into(), Value::Complex(0.0, 0.0)],
    ];
    let mut tx = db.begin().unwrap();
    tx.insert("f", &rows).unwrap();
    assert_eq!(tx.query("?- f[i, s, b, x] = z.").fetch::<Vec<Value>>().unwrap(), rows);
    assert_eq!(tx.query("_(z) <- f[_, \"\", _, _] = z.").fetch::<((f64, f64),)>().unwrap(), [((0.5, -1.0),)]);
    assert_eq!(tx.query("_(b) <- f[_, _, b, _] = _.").fetch::<Value>().unwrap(), [false.into(), true.into()]);
}

#[test]
fn unit_variants_are_strings_and_ints_widen() {
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    enum Size {
        Small,
        Large,
    }
    let db = database("cost[size] = x -> string(size), float(x). open() -> .");
    let mut tx = db.begin().unwrap();
    tx.insert("cost", [(Size::Small, 1), (Size::Large, 2)]).unwrap();
    tx.upsert("cost", [(Size::Small, 1.5)]).unwrap();
    tx.delete("cost", [(Size::Large, 3.0)]).unwrap();
    assert_eq!(
        tx.query("?- cost[s] = x.").fetch::<(Size, f64)>().unwrap(),
        [(Size::Large, 2.0), (Size::Small, 1.5)]
    );
    tx.insert("open", [()]).unwrap();
    assert_eq!(tx.query("?- open().").fetch::<()>().unwrap(), [()]);
}

#[test]
fn rows_that_do_not_fit_are_refused() {
    let db = database("p(n, x) -> int(n), float(x). +p(300, 0.5).");
    let mut tx = db.begin().unwrap();
    assert_eq!(kind(tx.insert("q", [1])), ErrorKind::UnknownPredicate);
    assert_eq!(kind(tx.insert("p", [1])), ErrorKind::Arity);
    assert_eq!(kind(tx.insert("p", [(1.0, 1.0)])), ErrorKind::Type);
    assert_eq!(kind(tx.insert("p", [(u64::MAX, 1.0)])), ErrorKind::Type);
    assert_eq!(kind(tx.insert("p", [(1, Some(1.0)), (2, None)])), ErrorKind::Type);
    assert_eq!(kind(tx.upsert("p", [(1, 1.0)])), ErrorKind::Type);
    let error = tx.insert("p", [(1, 1.0), (2, f64::NAN)]).unwrap_err();
    assert_eq!(error.message(), "row 2 does not fit `p`: NaN is no value of the language");

    let answer = tx.query("?- p(n, x).").run().unwrap();
    assert_eq!(answer.len(), 1);
    assert_eq!(kind(answer.fetch::<i64>()), ErrorKind::Type);
    assert_eq!(kind(answer.fetch::<(i64,)>()), ErrorKind::Type);
    assert_eq!(kind(answer.fetch::<(u8, f64)>()), ErrorKind::Type);
    assert_eq!(kind(answer.fetch::<(i64, i64)>()), ErrorKind::Type);
}
