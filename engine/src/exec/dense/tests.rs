//! Dense loops against the join, on seeded random steps.

use fastrand::Rng;
use juggledb_lang::check_text;
use juggledb_lang::ir::{Const, Rule, Schema, Type};
use juggledb_storage::{Dictionary, Trie, Word, word_to_float};

use super::grid::Grid;
use super::step::Step;
use crate::context::Context;
use crate::control::{Control, Limits};
use crate::exec::join::{self, Ints};
use crate::table::{Layout, Table, Tables, encode};

#[derive(Default)]
struct Case {
    strings: Dictionary,
    schemas: Vec<Schema>,
    tables: Tables,
}

impl Case {
    /// Adds a predicate with a row at about this fraction of the points of a box.
    fn add(
        &mut self,
        random: &mut Rng,
        axes: &[(Word, usize)],
        density: f64,
        value: Option<fn(&mut Rng) -> Const>,
    ) -> String {
        let name = format!("t{}", self.schemas.len());
        let mut types = vec![Type::Int; axes.len()];
        types.extend(value.map(|value| value(random).ty()));
        let mut words = Vec::new();
        for mut point in 0..axes.iter().map(|&(_, size)| size).product() {
            if words.is_empty() || random.f64() < density {
                for &(low, size) in axes {
                    words.push(low + (point % size) as Word);
                    point /= size;
                }
                value.iter().for_each(|value| encode(&value(random), &self.strings, &mut words).unwrap());
            }
        }
        let layouts: Vec<_> = types.iter().map(|&ty| Layout::of(ty)).collect();
        let trie = Trie::from_rows(layouts.iter().map(|layout| layout.width()).sum(), &words).unwrap();
        self.tables.insert(name.as_str().into(), Table::new(layouts, trie));
        self.schemas.push(Schema {
            name: name.as_str().into(),
            types,
            names: None,
            is_function: value.is_some(),
        });
        name
    }

    fn rule(&self, text: &str) -> Rule {
        let checked = check_text(text, &self.schemas).unwrap_or_else(|error| panic!("{text}: {error:?}"));
        checked.programs[0].rules[0].rule.clone()
    }

    fn with<R>(&self, threads: usize, work: impl FnOnce(Context) -> R) -> R {
        let control = Control::start(Limits { threads: Some(threads), ..Limits::default() });
        work(Context::new(&self.strings, &control))
    }

    fn is_chosen(&self, text: &str) -> bool {
        self.with(1, |cx| super::run(&self.rule(text), &self.tables, cx).unwrap().is_some())
    }

    /// Runs the loops whatever they cost.
    fn dense(&self, rule: &Rule, threads: usize) -> Option<Table> {
        self.with(threads, |cx| Step::of(rule, &self.tables)?.run(cx).unwrap())
    }

    /// Compares the loops with the join, unless they decline.
    fn check(&self, text: &str) -> Option<Table> {
        let rule = self.rule(text);
        let dense = self.dense(&rule, 1)?;
        assert_statistics_are_true(&dense.rows.flat().unwrap(), text);
        let joined = self.with(1, |cx| join::run(&rule, Ints::Checked, &self.tables, cx).unwrap());
        assert_eq!((&dense.layouts, dense.len()), (&joined.layouts, joined.len()), "{text}");
        let first_float =
            dense.layouts.iter().position(|layout| matches!(layout, Layout::Float | Layout::Complex));
        for (ours, theirs) in rows(&dense).into_iter().zip(rows(&joined)) {
            let exact = first_float.unwrap_or(ours.len());
            assert_eq!(ours[..exact], theirs[..exact], "{text}");
            for (a, b) in ours[exact..].iter().zip(&theirs[exact..]) {
                let (a, b) = (word_to_float(*a), word_to_float(*b));
                assert!((a - b).abs() <= 1e-11 * b.abs().max(1.0), "{text}: {a} against {b}");
            }
        }
        assert!(rows(&self.dense(&rule, 3)?) == rows(&dense), "{text}: threads change the result");
        Some(dense)
    }
}

fn rows(table: &Table) -> Vec<Vec<Word>> {
    let mut rows = Vec::new();
    table.rows.for_each_row(|row| rows.push(row.to_vec())).unwrap();
    rows
}

fn assert_statistics_are_true(trie: &Trie, text: &str) {
    let rebuilt = Trie::from_columns(trie.columns().unwrap(), 1).unwrap();
    for (ours, theirs) in trie.levels().iter().zip(rebuilt.levels()) {
        let facts = [ours, theirs].map(|level| {
            let stats = level.stats();
            (level.len(), level.is_single(), stats.min, stats.max, stats.max_children)
        });
        assert_eq!(facts[0], facts[1], "{text}");
    }
}

// Quarters add and multiply exactly, so that ties and cancellations are the same in any order.
const INT: fn(&mut Rng) -> Const = |random| Const::Int(random.i64(-3..=3));
const SIGNED: fn(&mut Rng) -> Const = |random| Const::Float(f64::from(random.i32(-8..=8)) / 4.0);
const POSITIVE: fn(&mut Rng) -> Const = |random| Const::Float(f64::from(random.i32(1..=8)) / 4.0);
const SPREAD: fn(&mut Rng) -> Const = |random| Const::Float(f64::from(random.i32(-900..=900)));
const ROUNDED: fn(&mut Rng) -> Const = |random| Const::Float(random.f64() + 0.1);
const COMPLEX: fn(&mut Rng) -> Const = |random| Const::Complex(random.f64() + 0.1, random.f64() - 0.5);

/// Makes tables over variables of these sizes, and a step that reads them.
fn random_step(case: &mut Case, random: &mut Rng, sizes: &[usize]) -> String {
    let lows: Vec<Word> = sizes.iter().map(|_| [0, 1, -2, 1 << 40][random.usize(..4)]).collect();
    let op = ["total", "total", "logsumexp", "min", "max", "argmin", "argmax", "each", "exists"]
        [random.usize(..9)];
    let values = match op {
        "total" | "each" => &[INT, SIGNED, POSITIVE, COMPLEX][..],
        "logsumexp" => &[SIGNED, SPREAD, ROUNDED],
        _ => &[INT, SIGNED],
    };
    let values = [values[random.usize(..values.len())], values[random.usize(..values.len())]];
    let is_sum = op == "logsumexp" || (op != "total" && random.bool());
    let (mut expr, mut body, mut used) = (String::new(), Vec::new(), Vec::new());
    for index in 0..random.usize(1..=5) {
        let mut vars: Vec<usize> = (0..sizes.len()).filter(|_| random.u8(..3) > 0).collect();
        if vars.is_empty() || (vars.len() < 3 && sizes[0] < 10 && random.u8(..4) == 0) {
            vars.push(random.usize(..sizes.len()));
        }
        if random.bool() {
            random.shuffle(&mut vars);
        }
        let axes: Vec<_> =
            vars.iter().map(|&var| (lows[var] - Word::from(random.u8(..8) == 0), sizes[var])).collect();
        let (density, is_term) = ([1.0, 1.0, 0.9, 0.5][random.usize(..4)], index == 0 || random.u8(..4) > 0);
        let value = (is_term || random.bool()).then_some(values[index % 2]);
        let name = case.add(random, &axes, density, value);
        let arg = |&var: &usize| {
            if index > 0 && random.u8(..12) == 0 {
                return lows[var].to_string();
            }
            used.push(format!("x{var}"));
            format!("x{var}")
        };
        let args = vars.iter().map(arg).collect::<Vec<_>>().join(", ");
        body.push(if value.is_some() {
            format!("{name}[{args}] = v{index}")
        } else {
            format!("{name}({args})")
        });
        if is_term {
            let joint = if index == 0 {
                ""
            } else if is_sum {
                [" + ", " - "][random.usize(..2)]
            } else {
                " * "
            };
            expr += &format!("{joint}v{index}");
        }
    }
    if random.u8(..5) == 0 {
        expr += if is_sum { " + 2" } else { " * 2" };
    }
    used.sort();
    used.dedup();
    if random.bool() {
        random.shuffle(&mut used);
    }
    let (keys, others): (Vec<_>, Vec<_>) = used.iter().cloned().partition(|_| random.bool());
    let (all, keys, body) = (used.join(", "), keys.join(", "), body.join(", "));
    match op {
        "each" => format!("out[{all}] = {expr} <- {body}."),
        "exists" => format!("out({keys}) <- {body}."),
        "argmin" | "argmax" if !others.is_empty() => {
            let listed = others[..random.usize(1..=others.len())].join(", ");
            let head = [&keys, &listed]
                .map(|part| if part.is_empty() { String::new() } else { format!("{part}, ") });
            format!("out({}{}r) <- agg<<r = {op}{{{listed}}} ({expr})>> {body}.", head[0], head[1])
        }
        _ => format!("out[{keys}] = r <- agg<<r = {}({expr})>> {body}.", op.trim_start_matches("arg")),
    }
}

fn check_random_steps(seeds: std::ops::Range<u64>, sizes: impl Fn(&mut Rng) -> Vec<usize>) {
    let ran = seeds.clone().filter(|&seed| {
        let (mut case, mut random) = (Case::default(), Rng::with_seed(seed));
        let sizes = sizes(&mut random);
        let text = random_step(&mut case, &mut random, &sizes);
        case.check(&text).is_some()
    });
    assert!(2 * ran.count() > seeds.count(), "most of these steps suit the loops");
}

#[test]
fn small_steps_agree_with_the_join() {
    check_random_steps(0..600, |random| (0..random.usize(1..=4)).map(|_| random.usize(1..=5)).collect());
}

#[test]
fn steps_of_several_tiles_agree_with_the_join() {
    let shapes: [&[usize]; 6] = [&[2; 12], &[3; 7], &[2500], &[3, 1100], &[70, 45], &[13, 17, 11]];
    check_random_steps(0..40, |random| shapes[random.usize(..shapes.len())].to_vec());
}

#[test]
fn matrix_products_agree_with_the_join() {
    let (mut case, mut random) = (Case::default(), Rng::with_seed(1));
    for (value, density) in [(INT, 0.3), (ROUNDED, 1.0), (COMPLEX, 0.8)] {
        let a = case.add(&mut random, &[(1, 9), (0, 260)], density, Some(value));
        let b = case.add(&mut random, &[(0, 260), (5, 11)], density, Some(value));
        for text in
            [format!("c[i, j] += {a}[i, k] * {b}[k, j]."), format!("c[j, i] += {a}[i, k] * {b}[k, j].")]
        {
            assert_eq!(case.check(&text).unwrap().len(), 99);
        }
    }
    for text in [
        "c[i, j] min= t0[i, k] + t1[k, j].",
        "c[i, j] max= t2[i, k] * t2[j, k].",
        "c(i, j) <- t0[i, k] = _, t1[k, j] = _.",
    ] {
        assert!(case.check(text).is_some(), "{text}");
    }
}

#[test]
fn steps_that_threads_share_agree_with_the_join() {
    let (mut case, mut random) = (Case::default(), Rng::with_seed(2));
    case.add(&mut random, &[(0, 200), (0, 90)], 1.0, Some(ROUNDED));
    case.add(&mut random, &[(0, 90), (0, 40)], 0.9, Some(ROUNDED));
    for head in ["c[]", "c[k]", "c[j, k]", "c[i, k]"] {
        assert!(case.check(&format!("{head} += t0[i, k] * t1[k, j].")).is_some());
    }
}

#[test]
fn a_result_keeps_its_grid_for_the_next_step() {
    let (mut case, mut random) = (Case::default(), Rng::with_seed(3));
    case.add(&mut random, &[(0, 30), (0, 30)], 0.2, Some(INT));
    let square = case.check("c[i, j] += t0[i, k] * t0[k, j].").unwrap();
    case.tables.insert("t0".into(), square);
    let text = "c[i, j] += t0[i, k] * t0[k, j].";
    assert!(Grid::attached(&case.tables[&"t0".into()].rows.flat().unwrap(), Some(Layout::Int)).is_some());
    assert!(case.check(text).is_some());
}

#[test]
fn only_dense_steps_in_range_are_taken() {
    let (mut case, mut random) = (Case::default(), Rng::with_seed(4));
    let square = [(0, 40), (0, 40)];
    let huge: fn(&mut Rng) -> Const = |random| Const::Int((1 << 27) + random.i64(..0).rem_euclid(9));
    let infinite: fn(&mut Rng) -> Const = |random| Const::Float([1.0, f64::INFINITY][random.usize(..2)]);
    for (density, value, is_taken) in
        [(1.0, INT, true), (0.03, INT, false), (1.0, huge, false), (1.0, infinite, false)]
    {
        let t = case.add(&mut random, &square, density, Some(value));
        assert_eq!(case.is_chosen(&format!("c[i, j] += {t}[i, k] * {t}[k, j].")), is_taken, "{t}");
    }
    assert!(!case.is_chosen("c[i, j] += t0[i, k] * t0[k, j] <- i < j."));
    assert!(!case.is_chosen("c[i, j] += t0[i, k] * t0[k, j] * k."));
    assert!(!case.is_chosen("c[i] += t0[i, k] * t0[k, j] <- t0[i, j] = k."));
}

#[test]
fn a_table_of_several_runs_is_read_whole() {
    let (mut case, mut random) = (Case::default(), Rng::with_seed(5));
    case.add(&mut random, &[(0, 40), (0, 40)], 1.0, Some(INT));
    let table = case.tables.get_mut(&"t0".into()).unwrap();
    let [added, removed] = [&[40, 3, 7], &rows(table)[0][..]].map(|row| Trie::from_rows(3, row).unwrap());
    table.rows = table.rows.with(table.rows.effective(&added, &removed).unwrap()).unwrap();
    assert_eq!(table.rows.runs().len(), 2);
    let rule = case.rule("c[i, j] += t0[i, k] * t0[k, j].");
    case.with(1, |cx| {
        let dense = super::run(&rule, &case.tables, cx).unwrap().unwrap();
        assert_eq!(rows(&dense), rows(&join::run(&rule, Ints::Checked, &case.tables, cx).unwrap()));
    });
}
