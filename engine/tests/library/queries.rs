//! Queries, prepared or not, their parameters, and their errors.

use juggledb::{Database, ErrorKind, ExplainFormat, Value};

use crate::{database, ints, kind};

#[test]
fn a_parameter_is_a_value_and_never_text() {
    let db = database("name(s) -> string(s).");
    let sly = "\"). +name(\"x";
    db.run(juggledb::Program::new("+name($s). is(s) <- name(s), s = $s.").param("s", sly)).unwrap();
    assert_eq!(db.query("?- is(s).").fetch::<String>().unwrap(), [sly]);
    assert_eq!(kind(db.query("?- name($s).").run()), ErrorKind::UnboundVariable);
    assert_eq!(kind(db.query("_($x).").param("x", f64::NAN).run()), ErrorKind::Type);
}

#[test]
fn a_query_only_reads_and_has_one_answer() {
    let db = database("+n(1).");
    for text in ["+n(2). ?- n(x).", "p(x) <- n(x). ?- p(x).", "?- n(x). ?- n(y).", ""] {
        assert_eq!(kind(db.query(text).run()), ErrorKind::Unsupported, "{text}");
        assert_eq!(kind(db.begin().unwrap().query(text).run()), ErrorKind::Unsupported, "{text}");
        assert_eq!(
            kind(db.prepare(text).and_then(|mut query| query.run())),
            ErrorKind::Unsupported,
            "{text}"
        );
    }
    assert_eq!(ints(&db, "_p(x + 1) <- n(x). ?- _p(x)."), [2]);
}

#[test]
fn a_prepared_query_agrees_with_a_plain_one() {
    let db = database(r#"+e(x, x * x % 7) <- int:range(0, 20, 1, x). +name[1] = "a". +name[2] = "b"."#);
    let values = [Value::Int(2), Value::Int(4), Value::Float(2.5), "b".into(), "new".into(), Value::Int(1)];
    for text in [
        "?- e($p, y).",
        "?- e(x, y), x < $p, y != $p.",
        "?- name[k] = $p.",
        "_[] += 1 <- e(_, $p).",
        "_($p).",
        "_r(y) <- e($p, y). _r(z) <- _r(y), e(y, z). ?- _r(y).",
    ] {
        let mut prepared = db.prepare(text).unwrap();
        for value in &values {
            let plain =
                db.query(text).param("p", value.clone()).fetch::<Vec<Value>>().map_err(|error| error.kind());
            let found =
                prepared.param("p", value.clone()).fetch::<Vec<Value>>().map_err(|error| error.kind());
            assert_eq!(found, plain, "{text} with {value}");
        }
    }
}

#[test]
fn a_prepared_query_follows_commits_and_new_types() {
    let db = Database::in_memory();
    db.install("a", "f[1] = 1.").unwrap();
    let (mut latest, mut fixed) =
        (db.prepare("?- f[$k] = v.").unwrap(), db.snapshot().prepare("?- f[1] = v.").unwrap());
    assert_eq!(latest.param("k", 1).fetch::<i64>().unwrap(), [1]);
    db.install("a", "f[1] = 2.").unwrap();
    assert_eq!(latest.fetch::<i64>().unwrap(), [2]);
    db.install("a", r#"f[1] = "two"."#).unwrap();
    assert_eq!(latest.fetch::<String>().unwrap(), ["two"]);
    assert_eq!(fixed.fetch::<i64>().unwrap(), [1]);
    db.install("a", "").unwrap();
    assert_eq!(kind(latest.run()), ErrorKind::UnknownPredicate);
}

#[test]
fn a_query_for_a_function_has_one_value_for_a_key() {
    assert_eq!(kind(database("n(1). n(2).").query("_[] = x <- n(x).").run()), ErrorKind::KeyConflict);
}

#[test]
fn an_error_shows_its_place() {
    let error = Database::in_memory().install("a.logic", "n(1).\n?- m(x).").unwrap_err();
    assert_eq!(error.place(), Some(("a.logic", 2, 4)));
    let shown = error.to_string();
    assert!(shown.starts_with("error[unknown-predicate]: "), "{shown}");
    assert!(["a.logic:2:4", "?- m(x).", "^"].iter().all(|part| shown.contains(part)), "{shown}");
}

const WALKS: &str = "walks[a] += 1 <- e(a, b), e(b, c), e(c, d).";

#[test]
fn a_factor_that_explain_names_can_be_queried() {
    let db = database("+e(x, (x * y + 1) % 200) <- int:range(0, 199, 1, x), int:range(1, 9, 1, y).");
    db.install("walks", WALKS).unwrap();
    let program = || juggledb::Program::new(WALKS).block("walks");
    let plan = db.snapshot().explain(program(), ExplainFormat::Text).unwrap();
    assert!(plan.contains("walks:psi1") && plan.contains("kept and maintained"), "{plan}");

    for update in ["", "+e(1, 500). +e(500, 1)."] {
        let ask = "_(x, n) <- walks:psi1(x, n).";
        let stored = db.run(format!("{update} {ask}")).unwrap().answers()[0].fetch::<(i64, i64)>().unwrap();
        let degrees: Vec<(i64, i64)> = db.query("_[x] += 1 <- e(x, _).").fetch().unwrap();
        assert!(!stored.is_empty() && stored.iter().all(|row| degrees.contains(row)), "{stored:?}");
    }
    assert_eq!(kind(db.run("?- walks:psi99(x, n).")), ErrorKind::UnknownPredicate);
    assert_eq!(kind(db.run("stored(x) <- walks:psi1(x, _).")), ErrorKind::Unsupported);
}
