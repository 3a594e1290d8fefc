//! Random rules over tables with nulls, dates and decimals: named columns, `if`, `in`, inner aggregates, and
//! `order by` with `limit`.

use super::Sort::{Day, Id, MaybeFloat, MaybeInt, MaybeText, Money};
use super::{Generator, Pred};
use crate::commas;

/// In these patterns a capital stands for a part: `N`, `X`, `G`, `M` and `D` for an int, a float and a string that
/// may be null, a decimal and a date; `C` for a condition, `K` for a small int, `I` for an id, and `W` for the body
/// of an inner aggregate. That binds `#n`, `#g` and `#m`, where `#` is a new name.
const INTS: [&str; 22] = [
    "(N + N)",
    "(N - K)",
    "(N * N)",
    "(N / N)",
    "int:abs[N]",
    "int:xor[N, K]",
    "(N orelse K)",
    "(N orelse N)",
    "(v[I] orelse null)",
    "(gap[I] orelse N)",
    "(if C then N else N)",
    "(if C then K else null)",
    "string:length[G]",
    "(string:find[G, \"b\"] orelse -1)",
    "date:weekday[D]",
    "date:diff[D, D, \"week\"]",
    "count(where W)",
    "count(#n where W)",
    "count_distinct(#g where W)",
    "total(#n where W)",
    "max(#n where W)",
    "(min(#n + K where W) orelse K)",
];
const FLOATS: [&str; 6] = [
    "(X + N)",
    "(X * X)",
    "(X orelse 0.5)",
    "float:max[X, N]",
    "(if C then X else N)",
    "(median(#n where W) orelse X)",
];
const TEXTS: [&str; 7] = [
    "(G + G)",
    "(G orelse \"-\")",
    "string:upper[G]",
    "string:replace[G, \"a\", G]",
    "(if C then G else \"no\")",
    "(join(#g, \"/\" where W) orelse G)",
    "max(#g where W)",
];
const AMOUNTS: [&str; 7] = [
    "(M + M)",
    "(M - 0.5)",
    "(M * K)",
    "decimal:round[M * M, 2]",
    "decimal:round[M * 1.25, 1]",
    "total(#m where W)",
    "(if C then M else 0)",
];
const DAYS: [&str; 4] = [
    "date:add[D, K, \"month\"]",
    "date:add[D, K, \"day\"]",
    "date:trunc[D, \"month\"]",
    "date:trunc[D, \"week\"]",
];
const CONDITIONS: [&str; 20] = [
    "N < N",
    "N >= K",
    "N = N",
    "N != N",
    "X <= N",
    "G < G",
    "G = \"a\"",
    "G != G",
    "N is null",
    "G is not null",
    "N in [1, 2, K]",
    "G in [\"a\", \"ab\"]",
    "M > 0.25",
    "M = M",
    "D < \"2024-02-10\"",
    "string:contains(G, \"a\")",
    "!(C)",
    "(C ; C)",
    "(C, C)",
    "!(sale{c0: I, c1: #n}, #n > K)",
];
const INNER_BODIES: [&str; 6] = [
    "item{c0: I, c1: #g, c2: #n}, sale{c0: I, c2: #m}",
    "item(_, #g, #n, _), sale(_, #n, #m, _)",
    "item(#i, #g, #n, _), sale(#i, _, #m, _), #n <= N",
    "item(#i, #g, #n, _), sale(#i, _, #m, _), #g = G",
    "item(#i, #g, _, _), sale(#i, #n, #m, #d), #d < D",
    "item(#i, #g, #n, _), sale(#i, _, #m, _), #i != I, C",
];

/// Each binds `i`, `g`, `n`, `x`, `p`, `m` and `d`.
const BODIES: [&str; 6] = [
    "item(i, g, n, x), sale(i, p, m, d)",
    "item{c0: i, c1: g, c2: n, c3: x}, sale{c0: i, c1: p, c2: m, c3: d}",
    "item(i, g, n, x), sale(_, n, m, d), p = n",
    "item(i, g, n, x), v[_] = n, sale(i, p, m, d)",
    "item(i, g, n, x), sale(j, p, m, d), e(i, j)",
    "item(i, g, n, x), sale(i, _, m, d), (gap[i] = p ; p = null)",
];

const AGGREGATES: [&str; 16] = [
    "count()",
    "count(N)",
    "count_distinct(g)",
    "count_distinct(n, p)",
    "total(N)",
    "total(n * p)",
    "total(X)",
    "total(M)",
    "min(G)",
    "max(G)",
    "max(N)",
    "min(D)",
    "max(M)",
    "median(N)",
    "quantile(X, 0.25)",
    "join(G, \",\")",
];

/// They round, so nothing is sorted by them.
const MEANS: [&str; 4] = ["avg(N)", "avg(X)", "avg(M)", "avg(p)"];

impl Generator {
    pub(super) fn table_preds() -> [Pred; 3] {
        [
            Pred::new("item", &[Id, MaybeText, MaybeInt, MaybeFloat], false),
            Pred::new("sale", &[Id, MaybeInt, Money, Day], false),
            Pred::new("gap", &[Id, MaybeInt], true),
        ]
    }

    pub(super) fn table_rule(&mut self, is_query: bool) {
        let name = if is_query { "_".into() } else { self.fresh("d") };
        let mut keys: Vec<String> = self
            .some(&["i", "G", "g", "N", "n", "X", "M", "D"], 3)
            .into_iter()
            .map(|key| self.expand(key, 2))
            .collect();
        let mut body = self.table_body();
        let (mut sorted, mut is_function) = (keys.clone(), false);
        let head = match self.rng.u8(..5) {
            0 | 1 => {
                sorted.extend(["n", "g", "x", "d", "(p + 1)"].map(String::from));
                format!("{name}({})", commas(&keys))
            }
            2 => {
                keys.truncate(self.rng.usize(..2));
                let (assign, value) = self.pick(&[
                    ("+=", "N"),
                    ("+=", "X"),
                    ("+=", "M"),
                    ("min=", "G"),
                    ("max=", "N"),
                    ("max=", "G"),
                ]);
                let head = format!("{name}[{}] {assign}", commas(&keys));
                if !is_query && self.chance(0.5) {
                    let (value, body) = (self.expand(value, 1), self.table_body());
                    self.rules.push(format!("{head} {value} <- {body}."));
                }
                (sorted, is_function) = (Vec::new(), true);
                keys.push(self.expand(value, 1));
                format!("{head} {}", keys[keys.len() - 1])
            }
            _ => {
                keys.truncate(self.rng.usize(..3));
                sorted.truncate(keys.len());
                let count = self.rng.usize(1..4);
                let mut folds = self.some(&AGGREGATES, count);
                sorted.extend((0..count).map(|at| format!("r{at}")));
                folds.extend(self.chance(0.3).then(|| self.pick(&MEANS)));
                keys.extend((0..folds.len()).map(|at| format!("r{at}")));
                let folds: Vec<String> = folds
                    .into_iter()
                    .enumerate()
                    .map(|(at, fold)| format!("r{at} = {}", self.expand(fold, 1)))
                    .collect();
                body = format!("agg<<{}>> {body}", commas(folds));
                format!("{name}({})", commas(&keys))
            }
        };
        sorted.retain(|key| !key.starts_with(|c: char| c.is_ascii_digit() || c == '"' || c == '-'));
        let order = if sorted.is_empty() || self.chance(0.5) { String::new() } else { self.order(&sorted) };
        let pred = Pred::new(&name, &vec![MaybeInt; keys.len()], is_function);
        self.add_rule(&pred, format!("{head} <- {body}{order}."));
        self.publish(pred);
    }

    fn table_body(&mut self) -> String {
        let mut body = self.pick(&BODIES).to_string();
        for _ in 0..self.rng.usize(..3).saturating_sub(1) {
            body += &self.expand(", C", 2);
        }
        body
    }

    fn order(&mut self, keys: &[String]) -> String {
        let count = self.rng.usize(1..3);
        let by: Vec<String> =
            self.some(keys, count).into_iter().map(|key| key + self.pick(&["", " desc"])).collect();
        let mut text = format!(" order by {}", commas(by));
        if self.chance(0.8) {
            text += &format!(" limit {}", self.pick(&[0, 1, 1, 2, 3, 7]));
            text += self.pick(&["", "", " offset 1"]);
            text.extend(self.chance(0.4).then(|| format!(" per {}", self.pick(keys))));
        }
        text
    }

    /// A pattern with its capitals replaced, by parts that are at most `depth` operators deep.
    fn expand(&mut self, pattern: &str, depth: u8) -> String {
        let own = self.fresh("w");
        let pattern = pattern.replace('W', self.pick(&INNER_BODIES)).replace('#', &own);
        let mut part = |letter: char| {
            let (patterns, leaves): (&[&str], &[&str]) = match letter {
                'N' => (&INTS, &["n", "n", "p", "2"]),
                'X' => (&FLOATS, &["x"]),
                'G' => (&TEXTS, &["g"]),
                'M' => (&AMOUNTS, &["m"]),
                'D' => (&DAYS, &["d"]),
                'C' if depth > 0 => (&CONDITIONS, &[]),
                'C' => (&[], &["n > 1", "g is null", "p != n"]),
                'K' => (&[], &["0", "1", "3", "-2"]),
                'I' => (&[], &["i"]),
                _ => return letter.to_string(),
            };
            if patterns.is_empty() || !leaves.is_empty() && (depth == 0 || self.chance(0.5)) {
                return self.pick(leaves).to_string();
            }
            let pattern = self.pick(patterns);
            self.expand(pattern, depth - 1)
        };
        pattern.chars().map(&mut part).collect()
    }
}
