//! Semi-naive evaluation, slices and priorities against running every rule until nothing changes; and
//! streaming against storing every predicate.

use fastrand::Rng;
use juggledb_lang::ir::{Rule, Type};
use juggledb_storage::{Dictionary, Trie};

use super::combine::{Contribution, combine};
use super::{derive, evaluate};
use crate::context::Context;
use crate::control::Control;
use crate::error::{ErrorKind, Result};
use crate::exec::join::{self, Ints};
use crate::table::{Table, Tables};
use crate::trace::Trace;

fn checked(text: &str) -> Vec<Rule> {
    let text = format!("w[a, b] = c -> int(a), int(b), int(c). {text}");
    let mut checked = juggledb_lang::check_text(&text, &[]).unwrap();
    checked.programs.remove(0).rules.into_iter().map(|definition| definition.rule).collect()
}

fn random_graph(random: &mut Rng, least_weight: i64) -> Tables {
    let nodes = random.i64(2..25);
    let edges: std::collections::BTreeMap<_, _> = (0..nodes * 2)
        .map(|_| ((random.i64(0..nodes) * 37, random.i64(0..nodes) * 37), random.i64(least_weight..20)))
        .collect();
    let words: Vec<i64> = edges.into_iter().flat_map(|((from, to), weight)| [from, to, weight]).collect();
    let rows = Trie::from_rows(3, &words).unwrap().into();
    Tables::from_iter([("w".into(), Table { rows, ..Table::empty(&[Type::Int; 3]) })])
}

/// `None` if the tables still change after `rounds`.
fn naively(rules: &[Rule], mut tables: Tables, rounds: usize, cx: Context) -> Option<Tables> {
    tables.extend(rules.iter().map(|rule| (rule.head.pred.clone(), Table::empty(&rule.head_types()))));
    for _ in 0..rounds {
        let mut has_changed = false;
        for like in rules {
            let own = rules.iter().filter(|rule| rule.head.pred == like.head.pred);
            let all =
                own.map(|rule| Contribution::of(rule, join::run(rule, Ints::Wide, &tables, cx).unwrap()));
            let table = combine(like, all.collect(), cx).unwrap();
            has_changed |= rows(&table) != rows(&tables[&like.head.pred]);
            tables.insert(like.head.pred.clone(), table);
        }
        if !has_changed {
            return Some(tables);
        }
    }
    None
}

fn cleverly(rules: &[Rule], mut tables: Tables, cx: Context) -> Result<Tables> {
    derive(&juggledb_lang::stratify(rules.to_vec()).unwrap(), &mut tables, cx).map(|()| tables)
}

fn rows(table: &Table) -> Vec<i64> {
    let mut words = Vec::new();
    table.rows.for_each_row(|row| words.extend(row)).unwrap();
    words
}

#[test]
fn fixpoints_agree_with_naive_evaluation() {
    let (strings, control) = (Dictionary::default(), Control::default());
    let cx = Context::new(&strings, &control);
    let programs = [
        "p(x, y) <- w(x, y, _) ; p(x, z), w(z, y, _).",
        "p(x, y) <- w(x, y, _) ; w(x, z, _), p(z, y).",
        "p(x, y) <- w(x, y, _) ; p(x, z), p(z, y).",
        "p(x, y) <- w(a, x, _), w(a, y, _), x != y. p(x, y) <- w(a, x, _), p(a, b), w(b, y, _).",
        "p(x, y) <- w(x, y, _) ; q(z, x), w(z, y, _). q(y, x) <- p(x, z), w(z, y, n), n > 4.",
        "p(x, y, n) <- w(x, y, n). p(x, z, n) <- p(x, y, n), w(y, z, m), m <= n, !w(z, x, _).",
        "d[x, y] min= w[x, y]. d[x, z] min= d[x, y] + w[y, z].",
        "d[x, y] min= w[x, y]. d[x, z] min= d[x, y] + d[y, z].",
        "d[x, y] max= w[x, y]. d[x, z] max= int:min[w[x, y], d[y, z]].",
        "d[x] min= x <- w(x, _, _). d[y] min= d[x] <- w(x, y, _) ; w(y, x, _).",
    ];
    for text in programs {
        let rules = checked(text);
        for seed in 0..12 {
            let graph = random_graph(&mut Rng::with_seed(seed), 0);
            let wanted = naively(&rules, graph.clone(), usize::MAX, cx).unwrap();
            let found = cleverly(&rules, graph, cx).unwrap();
            for (pred, table) in &wanted {
                assert_eq!(rows(&found[pred]), rows(table), "seed {seed}, {pred}: {text}");
            }
        }
    }
}

#[test]
fn negative_edges_are_an_error_exactly_where_they_make_a_cycle() {
    let (strings, control) = (Dictionary::default(), Control::default());
    let cx = Context::new(&strings, &control);
    let rules = checked("d[x] min= 0 <- w(x, _, _), x < 100. d[y] min= d[x] + w[x, y].");
    let mut cycles = 0;
    for seed in 0..60 {
        let graph = random_graph(&mut Rng::with_seed(seed), -5);
        match (naively(&rules, graph.clone(), 30, cx), cleverly(&rules, graph, cx)) {
            (Some(wanted), Ok(found)) => {
                assert_eq!(rows(&found[&"d".into()]), rows(&wanted[&"d".into()]), "seed {seed}")
            }
            (None, Err(error)) if error.kind() == ErrorKind::Stratification => cycles += 1,
            (_, found) => panic!("seed {seed}: {found:?}"),
        }
    }
    assert!((1..60).contains(&cycles));
}

#[test]
fn a_streamed_predicate_gives_its_readers_what_a_stored_one_does() {
    let (strings, control) = (Dictionary::default(), Control::default());
    let sums = "p[a, c] += w[a, b] * w[b, c].";
    let programs = [
        (sums, "out[] += p[a, c] * p[a, c]."),
        (sums, "q[a, d] max= p[a, c] <- w(c, d, _). out[] min= q[_, _]."),
        (sums, "out[] += v * c <- p[_, c] = v."),
        (sums, "out[] += 1 <- p[a, a] = _."),
        (sums, "out(n, m, s) <- agg<<n = count(), m = max(v), s = avg(v)>> p[_, _] = v."),
        (sums, "out(n, d) <- agg<<n = count(), d = count_distinct(v)>> p[_, _] = v."),
        (sums, "out(c, n, s) <- agg<<n = count(), s = total(v)>> p[_, c] = v."),
        (sums, "out(c) <- p[_, c] = v, v > 9."),
        (sums, "out[] = s <- agg<<s = total{c} max{a} (p[a, c])>>."),
        (sums, "out(a, c) <- agg<<s = argmax{c, a} (p[a, c] % 3)>>."),
        (sums, "q[a] += p[a, _]. out[] max= q[_]."),
        (
            "p(a, c, n, m) <- agg<<n = count(), m = min(b)>> w(a, b, _), w(b, c, _).",
            "out[] += n * m <- p(_, _, n, m).",
        ),
        ("p(a, c) <- w(a, b, _), w(b, c, _).", "out[] += 1 <- p(_, _)."),
        // Some totals are NaN.
        ("p[a, c] += 1e308 * (n - 9.5) * 9.0 <- w(a, b, n), w(b, c, _).", "out[] += 1 <- p[_, _] = _."),
    ];
    let mut streamed = 0;
    for (definition, readers) in programs {
        let mut rules = checked(&format!("{definition} {readers}"));
        let strata = juggledb_lang::stratify(rules.clone()).unwrap();
        let wanted = [rules.pop().unwrap()];
        let (last, strata) = strata.split_last().unwrap();
        let trace = Trace::default();
        let cx = Context::new(&strings, &control);
        for seed in 0..30 {
            let mut stored = random_graph(&mut Rng::with_seed(seed), 0);
            let traced = Context { trace: Some(&trace), ..cx };
            let found = evaluate(strata, &wanted, &|_| false, &mut stored.clone(), traced).unwrap();
            strata
                .iter()
                .chain([last])
                .for_each(|one| derive(std::slice::from_ref(one), &mut stored, cx).unwrap());
            assert_eq!(rows(&found[0]), rows(&stored[&"out".into()]), "seed {seed}: {definition} {readers}");
        }
        let runs = trace.take().into_iter().flat_map(|stage| stage.plans);
        streamed += usize::from(runs.flat_map(|run| run.figures).any(|figures| figures.is_streamed));
    }
    assert_eq!(streamed, programs.len());
}
