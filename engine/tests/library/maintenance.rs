//! Installed rules against computing them from scratch, after every one of many random changes.

use fastrand::Rng;
use juggledb::{Database, Datum, ErrorKind};

use crate::{database, dump, ints, kind, recomputed};

const INPUTS: &str = "e(x, y) -> int(x), int(y). n(x) -> int(x). tag(x, s) -> int(x), string(s).
    w[x, y] = v -> int(x), int(y), int(v). f[x] = v -> int(x), float(v).";

fn random_update(random: &mut Rng, nodes: i64) -> String {
    let (x, y, v) = (random.i64(0..nodes), random.i64(0..nodes), random.i64(0..4));
    let is_insert = random.u8(..5) < 3;
    let sign = if is_insert { '+' } else { '-' };
    match random.u8(..8) {
        0..3 => format!("{sign}e({x}, {y})."),
        3 => format!("{sign}n({x})."),
        4 => format!("{sign}tag({x}, \"{}\").", ["pear", "apple", "fig", ""][v as usize]),
        5 | 6 if is_insert => format!("^w[{x}, {y}] = {v}."),
        5 | 6 => format!("-w[{x}, {y}] = _."),
        _ if is_insert => format!("^f[{x}] = {:?}.", [0.1, -2.5, 0.0, 7.0][v as usize] * (y + 1) as f64),
        _ => format!("-f[{x}] = _."),
    }
}

fn is_close(a: &Datum, b: &Datum) -> bool {
    match (a, b) {
        (Datum::Float(a), Datum::Float(b)) => a == b || (a - b).abs() <= 1e-10 * a.abs().max(1.0),
        _ => a == b,
    }
}

/// Compares every derived predicate with what one program of the same facts and rules gives.
#[track_caller]
fn assert_current(db: &Database, history: &str) {
    let derived = db.snapshot().predicates().into_iter().filter(|predicate| !predicate.rules().is_empty());
    let ask = |predicate: juggledb::Predicate| {
        let columns: Vec<_> = (0..predicate.columns().len()).map(|column| format!("x{column}")).collect();
        format!("?- {}({}).\n", predicate.name(), columns.join(", "))
    };
    let queries: String = derived.map(ask).collect();
    let (held, fresh) = (db.run(&queries).unwrap(), juggledb::evaluate(dump(db) + &queries).unwrap());
    for ((held, fresh), query) in held.answers().iter().zip(fresh.answers()).zip(queries.lines()) {
        let is_same = held.len() == fresh.len()
            && held
                .rows()
                .zip(fresh.rows())
                .all(|(a, b)| a.data().zip(b.data()).all(|(a, b)| is_close(&a, &b)));
        assert!(is_same, "{query} is\n{held:?}, not\n{fresh:?}, after\n{history}");
    }
}

/// Returns the predicates that were ever computed afresh.
fn follow(rules: &str, extra: &[&str]) -> Vec<String> {
    let (mut afresh, seeds) =
        (Vec::new(), std::env::var("JUGGLE_TIMES").map_or(1, |times| times.parse().unwrap()));
    for seed in 0..2 * seeds {
        let (mut random, nodes) = (Rng::with_seed(seed), [3, 6][seed as usize % 2]);
        let folder = tempfile::tempdir().unwrap();
        let mut db = if seed == 1 { Database::open(folder.path()).unwrap() } else { Database::in_memory() };
        let start: String = (0..nodes * nodes).map(|_| random_update(&mut random, nodes)).collect();
        let mut history = format!("{INPUTS} {start}\n{rules}");
        db.run(&history).unwrap();
        for step in 0..40 {
            let mut update: String =
                (0..random.usize(1..5)).map(|_| random_update(&mut random, nodes)).collect();
            update.extend(random.choice(extra).filter(|_| random.u8(..4) == 0).copied());
            history = format!("{history}\n{update}");
            afresh.extend(recomputed(&db, update));
            if seed == 1 && step % 15 == 5 {
                drop(db);
                db = Database::open(folder.path()).unwrap();
            }
            assert_current(&db, &history);
        }
    }
    afresh.sort();
    afresh.dedup();
    afresh
}

#[track_caller]
fn assert_maintained(rules: &str, extra: &[&str]) {
    assert_eq!(follow(rules, extra), [""; 0]);
}

#[test]
fn joins() {
    assert_maintained(
        "two(x, z) <- e(x, y), e(y, z).   loop(x) <- e(x, x) ; e(x, y), e(y, x), n(y).
         far(a) <- e(a, b), e(b, c), e(c, d), n(d).   any() <- e(_, 0), n(_).
         shifted(x + y, 1) <- e(x, y), x < y.   half[x] = f[x] / 2.0.
         both(x) <- n(x). both(y) <- two(_, y), !loop(y). both(77).",
        &["+both(1).", "-both(1).", "+both(2). -both(77)."],
    );
}

#[test]
fn negation_and_defaults() {
    assert_maintained(
        "quiet(x) <- n(x), !(e(x, y), n(y)).   all(x) <- n(x), !(n(y), !e(x, y)).   none() <- !e(_, _).
         one(x, y) <- e(x, y), (!e(y, x) ; w[x, y] = 0).   cost[x, y] = w[x, y] orelse w[y, x] orelse -1 <- e(x, y).
         after[x] = f[x + 1] orelse 0.0 <- n(x).   lonely[] += 1 <- n(x), !e(x, _), !e(_, x).
         paid[x] += w[x, y] orelse 5 <- e(x, y).   either[x] += y <- e(x, y) ; e(y, x).",
        &[],
    );
}

#[test]
fn totals() {
    assert_maintained(
        "cycles[] += 1 <- e(a, b), e(b, c), e(c, a).   walks[a] += w[a, b] * w[b, c] * w[c, d].
         zero[x] += w[x, y] - w[y, x].   mass[] += f[x] * f[y] <- e(x, y).   by[y] += f[x] <- e(x, y).
         pairs[] += 1 <- n(_), e(_, _).   parity[x % 2] += y <- e(x, y).   apart[] += 1 <- e(a, b), e(b, c), a != c.
         mean[x] = m <- agg<<m = avg(v)>> w[x, _] = v.   share[x] = s / f[x] <- agg<<s = total(f[y])>> e(x, y).
         turned(c, x) <- agg<<c = count()>> e(x, _).",
        &[],
    );
}

#[test]
fn other_aggregates() {
    assert_maintained(
        "range(x, lo, hi, c) <- agg<<lo = min(v), hi = max(v), c = count()>> w[x, _] = v.   top[] max= f[_].
         first[x] min= s <- e(x, y), tag(y, s).   cheap[a] min= f[a] + f[b] + f[c] <- e(a, b), e(b, c).
         signed[a] max= f[b] * f[c] <- e(a, b), e(b, c).   kinds[x] = c <- agg<<c = count_distinct(s)>> e(x, y), tag(y, s).
         product[x] = p <- agg<<p = product(v)>> w[x, _] = v.   soft[] = s <- agg<<s = logsumexp(f[x])>> n(x).
         nested[] = s <- agg<<s = total{a} max{b} total{c} (w[a, b] * w[b, c])>>.
         best(x, v) <- agg<<v = argmax{x} total{y} (w[x, y] * 8 + x)>> n(y), y = 1.
         every[x] = c <- agg<<c = product{y in n} (1)>> e(x, y).   place(x, i, s) <- seq<<i = sort(desc s)>> tag(x, s).",
        &[],
    );
}

#[test]
fn short_forms_together() {
    assert_maintained(
        "degree[x] += 1 <- e(x, _). degree[x] += 1 <- e(_, x). degree[x] = 1 <- n(x). degree[9] = 3.
         low[x] min= w[x, _]. low[x] min= w[_, x]. low[0] = 2.   mixed[] += f[_]. mixed[] += 1 <- n(_).",
        &["^low[0] = 1.", "-low[0] = _.", "^degree[9] = 4.", "^low[1] = 0."],
    );
}

#[test]
fn recursion() {
    assert_maintained(
        "path(x, y) <- e(x, y) ; path(x, z), e(z, y).   square(x, y) <- e(x, y). square(x, z) <- square(x, y), square(y, z).
         even(0). odd(y) <- even(x), e(x, y). even(y) <- odd(x), e(x, y), !n(y).   cut(x) <- n(x), !path(0, x).
         level(x, c) <- agg<<c = count()>> e(x, _). level(y, c) <- level(x, c), w[x, y] = 0.",
        &["+even(2).", "-even(0).", "+even(0). -even(2)."],
    );
}

#[test]
fn recursion_through_min_and_max() {
    assert_maintained(
        "dist[0] = 0. dist[y] min= dist[x] + w[x, y].   part[x] min= x <- e(x, _). part[y] min= part[x] <- e(x, y).
         wide[x] = 9 <- n(x). wide[y] max= int:min[wide[x], w[x, y]].
         all[x, y] min= w[x, y]. all[x, z] min= all[x, y] + all[y, z].
         near[0] = 0.0. near[y] min= d + float:abs[f[y]] <- near[x] = d, e(x, y), d < 9.0.",
        &["^dist[0] = 3.", "^dist[1] = 1.", "-dist[0] = _.", "^dist[0] = 0."],
    );
}

#[test]
fn what_cannot_follow_a_change_is_computed_afresh() {
    let afresh = follow(
        "fall[x] = 5 <- n(x). fall[y] min= int:max[fall[x] - 1, 0] <- e(x, y).   low(x) <- fall[x] = 0.
         at[0, x] += 1 <- n(x). at[i + 1, y] += at[i, x] <- e(x, y), i < 3.   last[] += at[3, _].",
        &[],
    );
    assert_eq!(afresh, ["at", "fall"]);
}

const GRAPH: &str = "+e(x, (x * y + 1) % 300) <- int:range(0, 299, 1, x), int:range(1, 8, 1, y).";

#[test]
fn kept_factors_follow_changes_across_reopening() {
    let folder = tempfile::tempdir().unwrap();
    let rules =
        "walks[a] += 1 <- e(a, b), e(b, c), e(c, d), a < 9.   star[] += 1 <- e(a, _), e(a, _), e(_, a).
                 ends[a] = k <- agg<<k = count_distinct(b)>> e(a, b), e(b, _), a < 9.";
    Database::open(folder.path()).unwrap().run(format!("{GRAPH} {rules}")).unwrap();
    for update in
        ["+e(1, 300). +e(300, 2).", "-e(1, 2). -e(2, 3).", "-e(x, y) <- e(x, y), x = 5.", "-e(300, 2)."]
    {
        let db = Database::open(folder.path()).unwrap();
        assert_eq!(recomputed(&db, update), [""; 0]);
        assert_current(&db, update);
    }
}

#[test]
fn a_rule_is_planned_again_as_its_inputs_grow() {
    let db =
        database(&format!("{INPUTS} walks[a] += 1 <- e(a, b), e(b, c), e(c, d). degree[x] += 1 <- e(x, _)."));
    let add = |x| recomputed(&db, format!("+e({x}, y) <- int:range(100, 150, 1, y)."));
    let afresh: Vec<String> = (80..105).flat_map(add).collect();
    assert!(afresh.len() <= 1 && afresh.iter().all(|name| name == "walks"), "{afresh:?}");
    assert_current(&db, "");
}

#[test]
fn a_large_change_is_computed_afresh() {
    let db = database(&format!("{GRAPH} degree[x] += 1 <- e(x, _). top[] max= degree[_]."));
    assert_eq!(recomputed(&db, "+e(y, x) <- e(x, y)."), ["degree", "top"]);
    assert_current(&db, "");
}

#[test]
fn a_float_total_does_not_drift() {
    let db = database("+v[k] = 0.1 * k <- int:range(1, 100, 1, k). sum[] += v[_].");
    let assert_total = |expected: f64| {
        let sum = db.query("?- sum[] = s.").fetch::<f64>().unwrap()[0];
        assert!((sum - expected).abs() <= 1e-12 * expected, "{sum} is not {expected}");
    };
    for huge in ["1e20", "-1e300", "1e999", "1e7"] {
        db.run(format!("+v[0] = {huge}.")).unwrap();
        db.run("+v[101] = 1.0.").unwrap();
        db.run("-v[0] = _.").unwrap();
        assert_total(506.0);
        db.run("-v[101] = _.").unwrap();
    }
    // No one step cancels much, but together they do.
    db.run("+v[-k] = float:pow[3.0, k] <- int:range(1, 50, 1, k).").unwrap();
    (1..=50).rev().for_each(|k| drop(db.run(format!("-v[-{k}] = _.")).unwrap()));
    assert_total(505.0);

    db.run("+v[0] = 1e999. +v[-1] = -1e999.").unwrap();
    db.run("+v[101] = 1.0.").unwrap();
    assert_current(&db, "two infinities");
    db.run("-v[0] = _. -v[-1] = _.").unwrap();
    assert_total(506.0);
}

#[test]
fn only_the_answer_can_overflow() {
    let max = i64::MAX;
    let db = database(&format!("+a[1] = {max}. +b[1] = -{max}. sum[] += a[_]. sum[] += b[_]."));
    db.run(format!("+a[2] = {max}. +b[2] = -5.")).unwrap();
    assert_eq!(ints(&db, "?- sum[] = s."), [max - 5]);
    assert_eq!(kind(db.run("+a[3] = 6.")), ErrorKind::Overflow);
    db.run("-a[2] = _. -b[2] = _.").unwrap();
    assert_eq!(recomputed(&db, "+a[3] = -6."), [""; 0]);
    assert_eq!(ints(&db, "?- sum[] = s."), [-6]);
}

#[test]
fn a_change_that_makes_a_negative_cycle_is_refused() {
    let db = database("+w[0, 1] = 1. +w[1, 2] = 1. dist[0] = 0. dist[y] min= dist[x] + w[x, y].");
    assert!(db.run("+w[2, 1] = -2.").unwrap_err().message().contains("cycle"));
    db.run("+w[2, 1] = -1.").unwrap();
    assert_eq!(ints(&db, "_(d) <- dist[_] = d."), [0, 1, 2]);
}
