//! Blocks, the facts that they state, and the life of a predicate.

use juggledb::{DataType, Database, ErrorKind, Program};

use crate::{database, dump, ints, kind, recomputed};

fn names(db: &Database) -> Vec<String> {
    db.snapshot().predicates().iter().map(|predicate| predicate.name().to_owned()).collect()
}

#[test]
fn a_block_takes_its_old_rules_and_facts_with_it() {
    let db = Database::in_memory();
    db.install("a", "n(1). n(2). old(7). big(x) <- n(x), x > 1. gone(x) <- n(x).").unwrap();
    db.install("a", "n(2). n(3). big(x) <- n(x), x > 2.").unwrap();
    assert_eq!((ints(&db, "?- n(x)."), ints(&db, "?- big(x).")), (vec![2, 3], vec![3]));
    assert_eq!(names(&db), ["big", "n"]);
}

/// The model: a fact is there while a block states it or it has been inserted, and a delete ends both.
#[test]
fn a_fact_stays_while_anything_claims_it() {
    let folder = tempfile::tempdir().unwrap();
    let mut db = Database::open(folder.path()).unwrap();
    db.run("n(x) -> int(x). twice(2 * x) <- n(x).").unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    let mut claims = [0u8; 3];
    let members = |set: u8| (0..5).filter(move |n| set >> n & 1 == 1);
    for step in 0..150 {
        let set = random.u8(..32) & random.u8(..32);
        let facts = |sign: &str| members(set).map(|n| format!("{sign}n({n}). ")).collect::<String>();
        match random.usize(..4) {
            block @ (0 | 1) => {
                db.install(&format!("block {block}"), facts("")).unwrap();
                claims[block] = set;
            }
            2 => {
                db.run(facts("+")).unwrap();
                claims[2] |= set;
            }
            _ => {
                db.run(facts("-")).unwrap();
                claims.iter_mut().for_each(|claim| *claim &= !set);
            }
        }
        if step % 30 == 29 {
            drop(db);
            db = Database::open(folder.path()).unwrap();
        }
        let expected: Vec<i64> = members(claims[0] | claims[1] | claims[2]).map(|n| 2 * n).collect();
        assert_eq!(ints(&db, "?- twice(x)."), expected, "at step {step}");
    }
}

#[test]
fn only_inserted_facts_hold_a_type() {
    let db = Database::in_memory();
    db.install("a", "p(1). q(x) -> int(x). +q(1).").unwrap();
    db.install("b", "copy(x) <- p(x).").unwrap();
    db.install("a", r#"p("one"). q(x) -> int(x)."#).unwrap();
    assert_eq!(db.query("?- copy(x).").fetch::<String>().unwrap(), ["one"]);

    let retyped = r#"p("one"). q(x) -> string(x)."#;
    assert_eq!(kind(db.install("a", retyped)), ErrorKind::Type);
    db.run("-q(1).").unwrap();
    db.install("a", retyped).unwrap();
    assert_eq!(db.snapshot().predicate("q").unwrap().columns()[0].data_type(), DataType::String);
}

#[test]
fn a_later_rule_widens_a_derived_predicate() {
    let db = database("n(1). f[x] = x <- n(x). g[] += f[_].");
    db.run("f[2] = v <- n(x), v = x * 0.5.").unwrap();
    assert_eq!(db.query("?- g[] = v.").fetch::<f64>().unwrap(), [1.5]);
    assert_eq!(kind(db.run("n(x) <- x = 0.5.")), ErrorKind::Type);
}

#[test]
fn main_has_each_rule_once() {
    let db = database("n(1). n(2). size[] += 1 <- n(_).");
    db.run("size[]   += 1 <- n(_). // again").unwrap();
    assert_eq!(ints(&db, "?- size[] = n."), [2]);
    assert_eq!(db.snapshot().blocks()[0].rules(), ["size[] += 1 <- n(_)."]);
}

#[test]
fn installing_the_same_block_again_computes_nothing() {
    let db = Database::in_memory();
    let block = |text: &str| Program::new(text).block("a");
    assert_eq!(recomputed(&db, block("n(1). p(x) <- n(x). q(x) <- n(x).")), ["p", "q"]);
    assert_eq!(recomputed(&db, block("q(x) <- n(x).\np(x) <- n(x). n(1). n(2).")), [""; 0]);
    assert_eq!(recomputed(&db, block("n(1). p(x) <- n(x). q(x + 1) <- n(x).")), ["q"]);
}

#[test]
fn a_block_cannot_take_away_what_another_reads() {
    let db = Database::in_memory();
    db.install("a", "n(1). p(x) <- n(x).").unwrap();
    db.install("b", "q(x) <- p(x).").unwrap();
    let before = dump(&db);
    let error = db.install("a", "n(1).").unwrap_err();
    assert_eq!((error.kind(), error.place()), (ErrorKind::UnknownPredicate, Some(("<block b>", 1, 9))));
    assert_eq!(dump(&db), before);
}

#[test]
fn a_stored_rule_cannot_read_a_transient_predicate() {
    let program = "_a(1). b(x) <- _a(x). ?- b(x).";
    assert_eq!(kind(Database::in_memory().run(program)), ErrorKind::Unsupported);
    assert_eq!(juggledb::evaluate(program).unwrap().answers()[0].len(), 1);
}

#[test]
fn rules_blocks_and_predicates_can_be_dropped() {
    let db = database("+n(1). +n(2). p(x) <- n(x). p(x + 10) <- n(x). n(x) -> x < 5.");
    db.install("more", "m(3). q(x) <- p(x) ; m(x).").unwrap();

    let mut tx = db.begin().unwrap();
    tx.drop_rule("p(x+10) <- n(x).").unwrap();
    assert_eq!(tx.query("?- q(x).").fetch::<i64>().unwrap(), [1, 2, 3]);
    assert_eq!(kind(tx.drop_rule("p(x+10) <- n(x).")), ErrorKind::UnknownPredicate);
    assert_eq!(kind(tx.drop_predicate("p")), ErrorKind::UnknownPredicate);
    tx.drop_block("more").unwrap();
    assert_eq!(kind(tx.drop_block("more")), ErrorKind::UnknownPredicate);
    tx.drop_predicate("p").unwrap();
    tx.drop_rule("n(x) -> x < 5.").unwrap();
    tx.insert("n", [9]).unwrap();
    tx.commit().unwrap();
    assert_eq!((names(&db), ints(&db, "?- n(x).")), (vec!["n".to_owned()], vec![1, 2, 9]));

    let mut tx = db.begin().unwrap();
    tx.drop_predicate("n").unwrap();
    tx.run(r#"+n("new")."#).unwrap();
    tx.commit().unwrap();
    assert_eq!(db.query("?- n(x).").fetch::<String>().unwrap(), ["new"]);
}

#[test]
fn a_predicate_keeps_its_facts_when_it_loses_its_rules() {
    let db = database("+n(1). +p(5). q(x) <- p(x).");
    db.install("a", "p(x) <- n(x).").unwrap();
    let p = db.snapshot().predicate("p").unwrap();
    assert_eq!((p.rows(), p.facts(), p.rules().len()), (2, 1, 1));
    db.install("a", "+p(6).").unwrap();
    assert_eq!(ints(&db, "?- q(x)."), [5, 6]);
}

#[test]
fn an_undeclared_predicate_has_the_names_of_its_first_rule() {
    let db = database("n(1). pair(low, high) <- n(low), high = low + 1. size[group] += 1 <- n(group).");
    let columns = |name| {
        let predicate = db.snapshot().predicate(name).unwrap();
        predicate.columns().iter().map(|column| column.name().to_owned()).collect::<Vec<_>>()
    };
    assert_eq!(
        [columns("n"), columns("pair"), columns("size")],
        [&["c1"][..], &["low", "high"], &["group", "total"]]
    );
}
