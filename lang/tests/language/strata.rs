//! Which cycles are allowed, and how each is to be evaluated.

use juggledb_lang::Kind;
use juggledb_lang::ir::Recursion;

use crate::{strata_of, with_data};

pub const FIXPOINTS: &[&str] = &[
    "p(x, y) <- e(x, y) ; p(x, k), p(k, y).",
    "g[0] = 1. g[k] = g[k - 1] * k <- k < 9.",
    "d[1] = 0. d[y] min= d[x] + w[x, y].",
    "d[1] = 0. d[y] min= v <- e(x, y), u = d[x] * 2, v = u - 1, d[x] < 10, 20 - v >= 0, !(u > 8).",
    "d[1] = 0. d[y] max= float:min[d[x], w[x, y]].",
    "d[1] = 0. d[y] min= v <- e(x, y), (v = 7 ; v = d[x] + 1).",
    "d[1] = 0. near(x) <- d[x] <= 5. d[y] min= 1 <- near(x), e(x, y), d[x] = _.",
    "d[x, y] max= w[x, y]. d[x, k] max= d[x, y] * d[y, k].",
];

pub const STEPS: &[(&str, [&[usize]; 3])] = &[
    ("g[0, x] = 1 <- n(x). g[i + 1, y] += g[i, x] <- e(x, y), i < 9.", [&[0], &[], &[1]]),
    ("g[0] = 1. g[k] += g[k - 1] * g[k - 1] <- k < 9.", [&[], &[], &[0]]),
    ("g[0, 1] = 1. t[i] += g[i, _]. g[j, x] = g[i, x] / t[i] <- j = 1 + i, j < 9.", [&[], &[0], &[1]]),
    ("on(0, 1). on(i + 1, y) <- on(i, x), e(x, y), !on(i, y), i < 9.", [&[], &[], &[0]]),
    ("g[0, 1] = 1. g[i + 1, x] = (g[i, x + 1] orelse 0) <- g[i, x] = _, i < 9.", [&[], &[], &[0]]),
    ("g[0, 1] = 1. g[i + 1, y] max= g[i, x] * -1 <- e(x, y), i < 9.", [&[], &[], &[0]]),
];

pub const REFUSED: &[(&str, &str)] = &[
    ("win(x) <- e(x, y), !win(y).", "win <- !win"),
    ("a(x) <- n(x), !b(x). b(x) <- c(x). c(x) <- a(x).", "a <- !b <- c <- a"),
    ("g[x] = (g[x] orelse 0) + 1 <- n(x).", "g <- !g"),
    ("g[1] = 1. g[y] += g[x] <- e(x, y).", "only `min=` and `max=`"),
    ("g[x] += 1 <- n(x). g[y] = g[x] <- e(x, y).", "only `min=` and `max=`"),
    ("g[1] = 1. g[y] = m <- agg<<m = min(g[x])>> e(x, y).", "only `min=` and `max=`"),
    ("d[1] = 0. d[y] min= 10 - d[x] <- e(x, y).", "may flow only"),
    ("d[1] = 0. d[y] min= -2 * d[x] <- e(x, y).", "may flow only"),
    ("d[1] = 0. d[y] min= d[x] % 2 <- e(x, y).", "may flow only"),
    ("d[1] = 0. d[d[x]] min= 1.", "may flow only"),
    ("d[1] = 0. d[y] min= u[y]. u[y] max= d[y].", "may flow only"),
    ("d[1] = 0. seen(x, d[x]). d[y] min= v <- seen(x, v), e(x, y).", "may flow only"),
    ("d[1] = 0. d[y] min= 1 <- e(x, y), d[x] > 3.", "stays true"),
    ("d[1] = 0. d[y] min= 1 <- e(x, y), d[x] != 3.", "stays true"),
    ("d[1] = 0. d[y] min= 1 <- e(x, y), d[x] = 3.", "stays true"),
    ("d[1] = 0. d[y] min= 1 <- e(x, y), d[x] = d[y].", "stays true"),
    ("d[1] = 0. d[y] min= v <- e(x, y), v = d[x] + 1, n(v).", "stays true"),
    ("d[1] = 0. d[y] min= v <- e(x, y), d[x] = v, !n(v).", "stays true"),
    ("d[1] = 0. d[y] min= v <- e(x, y), d[x] = v, !(v < 3).", "stays true"),
    ("g[0] = 1. g[i + 1] += g[i]. g[i + 2] += g[i].", "at one step"),
    ("g[0] = 1. g[i + 2] += g[i].", "goes by steps"),
    ("g[0, 1] = 1. g[i + 1, x] += g[i, x]. g[i, y] += g[i, x] <- e(x, y).", "passes an `i + 1`"),
];

#[test]
fn strata_come_after_what_they_read() {
    let checked = with_data("c(x) <- b(x), !a(x). b(x) <- a(x) ; d(x). d(x) <- b(x). a(x) <- n(x).").unwrap();
    let strata: Vec<_> = strata_of(&checked)
        .unwrap()
        .into_iter()
        .map(|stratum| {
            (stratum.preds.iter().map(ToString::to_string).collect::<Vec<_>>().join(" "), stratum.recursion)
        })
        .collect();
    assert_eq!(
        strata,
        [("a".into(), Recursion::None), ("b d".into(), Recursion::Fixpoint), ("c".into(), Recursion::None)]
    );
}

#[test]
fn plain_and_monotone_cycles_go_to_a_fixpoint() {
    for text in FIXPOINTS {
        let checked = with_data(text).unwrap_or_else(|error| panic!("{error}"));
        assert_eq!(strata_of(&checked).unwrap()[0].recursion, Recursion::Fixpoint, "{text}");
    }
}

#[test]
fn steps_are_found_however_they_are_written() {
    for (text, [start, same, next]) in STEPS {
        let checked = with_data(text).unwrap_or_else(|error| panic!("{error}"));
        let stratum = strata_of(&checked).unwrap().remove(0);
        assert_eq!(
            stratum.recursion,
            Recursion::Steps { start: start.to_vec(), same: same.to_vec(), next: next.to_vec() },
            "{text}"
        );
        for rule in &stratum.rules {
            let steps: Vec<_> = rule
                .atoms()
                .filter(|atom| stratum.preds.contains(&atom.pred))
                .map(|atom| &atom.args[0])
                .collect();
            assert!(steps.iter().all(|step| *step == steps[0]) && rule.unbound_vars().is_empty(), "{rule}");
        }
    }
}

#[test]
fn other_cycles_are_refused_and_shown() {
    for (text, words) in REFUSED {
        let error = with_data(text).expect_err(text);
        assert!(error.kind == Kind::Stratification && error.to_string().contains(words), "{error}");
    }
}
