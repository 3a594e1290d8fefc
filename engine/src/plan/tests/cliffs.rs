//! Inequalities, unions, ranges and skewed cycles: each rewriting, and the sweep kernel, against the plain join.

use fastrand::Rng;
use juggledb_lang::ir::{Const, Fold, Literal, Rule, Type};

use super::support::{Rows, World, agree, text};
use super::twins::{misled, pick, seeds, world};
use crate::exec::join::{self, Ints};
use crate::exec::sweep;
use crate::plan::planner::Planner;
use crate::plan::skew::Cycle;
use crate::plan::statistics::Catalog;
use crate::plan::steps::Steps;
use crate::plan::{Statistics, Step, Trust};

/// `A` and `B` have a key, two ints, a float and a string. `C` has two ints.
fn tables(random: &mut Rng) -> World {
    let mut world = World::default();
    let ints = pick::<&[i64]>(random, &[&[0, 1, 2, 3, 4, 5, 6], &[-3, -1, 0, 2, 3], &[-9, 0, 1, 7, 40]]);
    let floats = pick::<&[f64]>(
        random,
        &[
            &[0.1, 0.2, 0.3, 0.7, 1.0],
            &[-1.5, 0.0, 0.25, 2.0],
            &[-f64::INFINITY, 0.0, 0.5, 1.0, f64::INFINITY],
        ],
    );
    for name in ["A", "B"] {
        let len = pick(random, &[0, 3, 12, 12, 12, 30]);
        let row = |_| {
            let [one, other] = [(); 2].map(|()| Const::Int(pick(random, ints)));
            let string = Const::String(pick(random, &["pear", "", "fig", "apple", "é", "Plum"]).into());
            vec![Const::Int(random.i64(0..3)), one, other, Const::Float(pick(random, floats)), string]
        };
        let rows: Vec<_> = (0..len).map(row).collect();
        world.add(
            name,
            vec![Type::Int, Type::Int, Type::Int, Type::Float, Type::String],
            false,
            rows.into_iter(),
        );
    }
    world.relation("C", (0..6).map(|_| [random.i64(0..3), pick(random, ints)]));
    world
}

fn inequality(random: &mut Rng) -> String {
    let forms = [
        "u ? x",
        "u ? x",
        "x ? u",
        "v ? y",
        "v ? x",
        "y ? u",
        "g ? f",
        "t ? s",
        "s ? t",
        "u + 1 ? x - y",
        "x - u ? 2",
        "u * v ? x",
        "6 / u ? f",
        "g ? f + 0.5",
        "g - f ? 0.1",
        "f - g ? x",
        "string:upper[t] ? s",
    ];
    let bands = [
        "x <= u, u < y",
        "x - 2 < u, u <= x",
        "int:abs[u - x] <= 1",
        "float:abs[f - g] < 0.2",
        "s <= t, t < s + \"z\"",
        "x < v, u < y",
        "x <= u, v <= y",
        "u <= x, x <= v",
        "f - 1 < g * 2, g * 2 < f + 1",
    ];
    match random.u8(..3) {
        0 => pick(random, &bands).into(),
        _ => pick(random, &forms).replace('?', pick(random, &["<", "<=", ">", ">="])),
    }
}

/// `A(k, x, y, f, s)` beside `B(l, u, v, g, t)`, which is joined to it, or negated.
fn rule(random: &mut Rng) -> String {
    let mut inner =
        vec![pick(random, &["B(l, u, v, g, t)", "B(l, u, v, g, t)", "A(l, u, v, g, t)"]).to_string()];
    inner.extend((0..pick(random, &[1, 1, 1, 2, 2, 3])).map(|_| inequality(random)));
    let extras = [
        "l = k",
        "l = k",
        "l = k + 1",
        "C(l, w)",
        "C(k, u)",
        "v > 0",
        "x != v",
        "!C(l, v)",
        "(u > x ; v > y)",
    ];
    inner.extend((0..random.usize(..3)).map(|_| pick(random, &extras).to_string()));
    let (inner, outer) =
        (inner.join(", "), pick(random, &["", "", "", ", C(k, z)", ", x > 0", ", C(_, z), z < x"]));
    let (body, has_inner) = match random.u8(..8) {
        0 => (format!("A(k, x, y, f, s){outer}, !({inner})"), false),
        1 => {
            let gap = pick(
                random,
                &[
                    "x < u, !(A(_, m, _, _, _), x < m, m < u)",
                    "t <= s, !(B(k, _, _, _, m), m <= s, m > t)",
                    "!(C(l, m), u >= m, m * 2 >= y)",
                ],
            );
            (format!("A(k, x, y, f, s){outer}, B(l, u, v, g, t), {gap}"), true)
        }
        2 => {
            let either =
                ["x = u ; y = v", "s = t ; x = v + 1, f < g ; k = l", "x / 2 = u / 2 ; f = g, !C(k, v)"];
            (format!("A(k, x, y, f, s){outer}, B(l, u, v, g, t), ({})", pick(random, &either)), true)
        }
        _ => (format!("A(k, x, y, f, s){outer}, {inner}"), true),
    };
    let keys = pick(random, &["", "k, ", "x, s, ", "k, x, y, f, s, "]);
    let aggregators = [
        "count()",
        "count()",
        "total(v)",
        "total(g)",
        "total(x * v - y)",
        "total(f * g)",
        "total(f - g)",
        "max(u)",
        "min(t)",
        "max(g + f)",
        "min(y)",
        "max(x * v)",
        "avg(v)",
        "total(6 / v)",
        "count_distinct(u)",
    ];
    let [one, other] = [(); 2].map(|()| if has_inner { pick(random, &aggregators) } else { "count()" });
    match random.u8(..8) {
        0 => format!("_({keys}0) <- {body}."),
        1 if has_inner => format!("_({keys}u, t) <- {body}."),
        2 if has_inner => format!("_({keys}t, a) <- agg<<a = argmax{{t}} (u)>> {body}."),
        3 => format!("_({keys}a, b) <- agg<<a = {one}, b = {other}>> {body}."),
        _ => format!("_({keys}a) <- agg<<a = {one}>> {body}."),
    }
}

/// The answer of the last step, and whether the sweep kernel ran any.
fn with_sweeps(world: &World, steps: &[Step]) -> (Rows, bool) {
    let (mut tables, mut is_swept) = (world.tables.clone(), false);
    for step in steps {
        assert_eq!(step.rule.unbound_vars(), [], "{}", text(steps));
        let swept = sweep::run(&step.rule, Ints::Wide, &tables, world.cx()).unwrap();
        is_swept |= swept.is_some();
        let table = swept.unwrap_or_else(|| join::run(&step.rule, Ints::Wide, &tables, world.cx()).unwrap());
        tables.insert(step.rule.head.pred.clone(), table);
    }
    (world.rows(&tables[&steps[steps.len() - 1].rule.head.pred]), is_swept)
}

#[test]
fn inequality_joins_keep_their_answers() {
    let (mut swept, mut bands, mut unions) = (0, 0, 0);
    for seed in seeds(300) {
        let random = &mut Rng::with_seed(seed);
        let (world, source) = (tables(random), rule(random));
        let expected = world.answers(&world.plain(&source).steps);
        let rules = world.rules(&source);
        for steps in [misled(&world, &rules, random), misled(&world, &rules, random)] {
            let (answer, is_swept) = with_sweeps(&world, &steps);
            assert!(agree(&[answer], &expected), "seed {seed}: {source}\n{}", text(&steps));
            let has_atoms = |literal: &Literal| matches!(literal, Literal::Or(branches) if matches!(branches[0][0], Literal::Atom(_)));
            swept += u64::from(is_swept);
            bands += u64::from(steps.iter().any(|step| matches!(step.rule.fold, Fold::Sort { .. })));
            unions += u64::from(steps.iter().flat_map(|step| &step.rule.body).any(has_atoms));
        }
    }
    assert!(swept > 60 && bands > 20 && unions > 20, "{swept} swept, {bands} bands, {unions} unions");
}

#[test]
fn a_sweep_neither_wraps_nor_cancels() {
    let mut world = World::default();
    let big = i64::MAX;
    world.relation("T", [[1], [2], [3], [4], [big]]);
    world.relation("I", [[1, big], [2, big], [3, -big], [4, -big]]);
    let floats = [(1, 1e30), (2, 1.0), (3, 2.0), (4, 4.0)];
    world.function("f", 1, Type::Float, floats.map(|(key, value)| (vec![key], Const::Float(value))));
    let sources = [
        ("_(t, s / 4) <- agg<<s = total(v)>> T(t), I(u, v), u <= t.", true),
        ("_(t, s) <- agg<<s = total(f[u])>> T(t), t - 2 < u, u <= t.", true),
        ("_(t, s) <- agg<<s = min(v)>> T(t), I(u, v), u < t + 1.", false),
    ];
    for (source, is_swept) in sources {
        let steps = world.plain(source).steps;
        assert_eq!(with_sweeps(&world, &steps), (world.answers(&steps).remove(0), is_swept), "{source}");
    }
}

#[test]
fn narrowed_ranges_keep_their_values() {
    for seed in seeds(150) {
        let random = &mut Rng::with_seed(seed);
        let world = world(random);
        let mut end = || pick(random, &["-9", "-4", "0", "7", "12", "a * 5", "b - 6"]);
        let (low, high, step) = (end(), end(), pick(random, &[1, 1, 2, 3, -1, -3]));
        let test = |_| {
            pick(random, &["x ? 2", "-3 ? x", "x ? a", "b - x ? a + 1", "x ? 4 / a", "x ? 99"])
                .replace('?', pick(random, &["<", "<=", ">", ">="]))
        };
        let tests = (0..2).map(test).collect::<Vec<_>>().join(", ");
        let range = format!("int:range({low}, {high}, {step}, x), {tests}");
        let source = if seed % 4 == 0 {
            format!("_(a, b) <- R(a, b), !({range}).")
        } else {
            format!("_(a, b, x) <- R(a, b), {range}.")
        };
        let steps = world.plan(&source).steps;
        assert_eq!(
            world.answers(&steps),
            world.answers(&world.plain(&source).steps),
            "{source}\n{}",
            text(&steps)
        );
    }
    let world = World::default();
    let ends = "_(x) <- int:range(-9223372036854775807, 9223372036854775807, 5, x), -4 < x, x + 1 < 5.";
    assert_eq!(world.answers(&world.plan(ends).steps), [[[Const::Int(-2)], [Const::Int(3)]]]);
}

#[test]
fn cycles_keep_their_answers_by_cases() {
    for seed in seeds(60) {
        let random = &mut Rng::with_seed(seed);
        let (world, len) = (world(random), random.usize(4..=6));
        let link = |at: usize| {
            let mut ends = [at, (at + 1) % len];
            random.shuffle(&mut ends);
            let form = pick(
                random,
                &["R(vA, vB)", "S(vA, vB)", "T(vA, _, vB)", "i[vA, vB] = _", "R(vA, vB), vA != vB"],
            );
            form.replace('A', &ends[0].to_string()).replace('B', &ends[1].to_string())
        };
        let body = (0..len).map(link).collect::<Vec<_>>().join(", ")
            + pick(random, &["", ", D(v1)", ", S(v2, p), D(p)"]);
        let keys = pick(random, &["", "", "v2, ", "v1, v0, "]);
        let source = match pick(random, &["count()", "total(v1 * j[v2, v3])", "min(v0 + v2)", ""]) {
            "" => format!("_({keys}0) <- {body}."),
            aggregator => format!("_({keys}s) <- agg<<s = {aggregator}>> {body}."),
        };
        let mut rule = world.rules(&source).remove(0);
        let written = rule.clone();
        let rules: [&Rule; 1] = [&written];
        let catalog = Catalog::new(Statistics::Measured(&world.tables), Trust::Data);
        let mut planner = Planner::new(Steps::new(&rules, false), catalog, &world.control, true);
        Cycle::of(&rule).expect(&source).apply(&mut rule, &mut planner).unwrap();
        planner.steps.add_output(rule);
        let steps = planner.steps.list;
        assert!(
            agree(&world.answers(&steps), &world.answers(&world.plain(&source).steps)),
            "{source}\n{}",
            text(&steps)
        );
    }
}

#[test]
fn no_factor_of_a_skewed_cycle_is_quadratic() {
    let mut world = World::default();
    world.relation("E", (1..600).flat_map(|leaf| [[0, leaf], [leaf, 0]]));
    world.relation("F", (1..600).flat_map(|leaf| [[0, leaf], [leaf, 0], [leaf, leaf + 1]]));
    for source in [
        "_[] += 1 <- E(a, b), F(b, c), E(c, d), F(d, a).",
        "_[b] += a <- E(a, b), F(c, b), E(c, d), F(d, e), E(e, a).",
    ] {
        let steps = world.plan(source).steps;
        assert!(world.run(&steps).iter().all(|table| table.len() < 10_000), "{}", text(&steps));
        assert!(steps.len() > 8, "{}", text(&steps));
    }
}
