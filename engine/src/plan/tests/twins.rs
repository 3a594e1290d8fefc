//! Random rules and data: whatever tree the search picks, the answer is that of the plain lowering.
//!
//! The search is steered through its space by sizes that are made up, since sizes may only rank plans.

use std::rc::Rc;

use fastrand::Rng;
use juggledb_lang::ir::{Const, Rule, Type, Var};

use super::support::{Rows, World, agree, text};
use crate::plan::planner::Planner;
use crate::plan::source::Source;
use crate::plan::statistics::Catalog;
use crate::plan::steps::Steps;
use crate::plan::{Statistics, Step, Trust};

const VARS: [&str; 6] = ["a", "b", "c", "d", "e", "f"];

pub(super) fn seeds(count: u64) -> std::ops::Range<u64> {
    0..count * std::env::var("JUGGLE_TIMES").ok().and_then(|times| times.parse().ok()).unwrap_or(1)
}

pub(super) fn pick<T: Copy>(random: &mut Rng, items: &[T]) -> T {
    items[random.usize(..items.len())]
}

/// Relations `R`, `S`, `T` and `D`; int functions `i` and `j`; float functions `x` and `y`; a complex `z`.
pub(super) fn world(random: &mut Rng) -> World {
    let mut world = World::default();
    let keys = |random: &mut Rng, arity: u32| {
        let share = pick(random, &[0.0, 0.4, 0.6, 0.6, 0.8, 0.8, 0.8, 0.8, 0.8, 1.0, 1.0, 1.0]);
        let cells = (0..3i64.pow(arity)).filter(|_| random.f64() < share);
        cells.map(|cell| (0..arity).map(|at| cell / 3i64.pow(at) % 3).collect()).collect::<Vec<Vec<i64>>>()
    };
    for name in ["R", "S"] {
        world.relation(name, keys(random, 2).iter().map(|row| [row[0], row[1]]));
    }
    world.relation("T", keys(random, 3).iter().map(|row| [row[0], row[1], row[2]]));
    world.relation("D", keys(random, 1).iter().map(|row| [row[0]]));
    let ints = pick::<&[i64]>(random, &[&[1, 2, 3], &[0, 1, 2], &[0, 1], &[-2, -1, 0, 1, 3]]);
    let floats = pick::<&[f64]>(
        random,
        &[
            &[0.25, 0.5, 1.0],
            &[0.0, 0.5, 2.0],
            &[-1.5, 0.0, 2.0],
            &[0.5, 2.0, f64::INFINITY],
            &[-f64::INFINITY, 0.0, 1.0, f64::INFINITY],
        ],
    );
    for (name, ty) in
        [("i", Type::Int), ("j", Type::Int), ("x", Type::Float), ("y", Type::Float), ("z", Type::Complex)]
    {
        let keys = keys(random, 2);
        let value = |keys| match ty {
            Type::Int => (keys, Const::Int(pick(random, ints))),
            Type::Float => (keys, Const::Float(pick(random, floats))),
            _ => (keys, Const::Complex(pick(random, &[-1.0, 0.5]), pick(random, &[0.0, 2.0]))),
        };
        world.function(name, 2, ty, keys.into_iter().map(value));
    }
    world
}

/// A body, with the variables that it binds.
fn body(random: &mut Rng) -> (Vec<String>, Vec<&'static str>) {
    let pool = &VARS[..random.usize(3..=VARS.len())];
    let (mut literals, mut bound) = (Vec::new(), Vec::new());
    for _ in 0..random.usize(2..6) {
        let (pred, arity) = pick(random, &[("R", 2), ("R", 2), ("S", 2), ("S", 2), ("T", 3), ("D", 1)]);
        let args: Vec<&str> =
            (0..arity)
                .map(|at| {
                    if at > 0 && random.u8(..9) == 0 { pick(random, &["1", "_"]) } else { pick(random, pool) }
                })
                .collect();
        bound.extend(args.iter().filter(|arg| pool.contains(arg)));
        literals.push(format!("{pred}({})", args.join(", ")));
    }
    for local in 0..pick(random, &[0, 0, 1, 1, 2, 3]) {
        let [a, b, c] = [(); 3].map(|()| pick(random, &bound));
        let new = ["p", "q", "r"][local];
        let choice = random.u8(..15);
        literals.push(match choice {
            0 => format!("{new} = {a} + {b}"),
            1 => format!("({new} = {a} + 1 ; {new} = {b})"),
            2 => format!("(R({a}, {new}) ; S({new}, {a}))"),
            3 => format!("int:range({a}, {b}, 1, {new})"),
            4 | 5 => format!("{a} != {b}"),
            6 => format!("{a} <= {b}"),
            7 => format!("{a} + {b} = {c}"),
            8 => format!("{a} > 0"),
            9 => format!("!S({a}, {b})"),
            10 => format!("!(R({a}, u{local}), S(u{local}, {b}), u{local} != {c})"),
            11 => format!("(D({a}) ; R({b}, u{local}), S(u{local}, w{local}), D(w{local}))"),
            12 => format!("S(u{local}, w{local}), u{local} / 2 = {a} % 2"),
            13 => format!("S(u{local}, _), w{local} = u{local} / 2, w{local} = {a} * {b}"),
            _ => format!("!(S({a}, u{local}), D(u{local}))"),
        });
        bound.extend((choice < 4).then_some(new));
    }
    bound.sort_unstable();
    bound.dedup();
    random.shuffle(&mut bound);
    (literals, bound)
}

fn expression(random: &mut Rng, vars: &[&str], functions: &[&str]) -> String {
    let term = |random: &mut Rng| {
        let (f, a, b) = (pick(random, functions), pick(random, vars), pick(random, vars));
        match random.u8(..14) {
            0 => a.to_string(),
            1 => pick(random, &["2", "-1", "0"]).to_string(),
            2 => format!("({f}[{a}, {b}] orelse 1)"),
            3 => format!("(6 / {f}[{a}, {b}])"),
            4 => format!("({f}[{a}, {b}] - {})", pick(random, vars)),
            _ => format!("{f}[{a}, {b}]"),
        }
    };
    let terms: Vec<String> = (0..random.usize(..5)).map(|_| term(random)).collect();
    match (random.u8(..9), &terms[..]) {
        (_, []) => "1".into(),
        (0, [a, b, c, ..]) => format!("{a} * ({b} + {c}) - {b}"),
        (1, [a, b, ..]) if !functions.contains(&"z") => format!("float:min[{a}, {b}]"),
        (5, [a, rest @ ..]) if !rest.is_empty() => format!("{a} * ({} - 1)", rest.join(" + ")),
        (2, _) => terms.join(" - "),
        (3 | 4, _) => terms.join(" + "),
        _ => terms.join(" * "),
    }
}

fn head(keys: &[&str], results: &[&str]) -> String {
    format!("_({})", [keys, results].concat().join(", "))
}

fn flat_rules(random: &mut Rng) -> String {
    let (mut literals, vars) = body(random);
    let keys = &vars[..random.usize(..3).min(vars.len() - 1)];
    let aggregator = |random: &mut Rng| {
        let op = pick(
            random,
            &[
                "total",
                "total",
                "total",
                "total",
                "min",
                "max",
                "max",
                "avg",
                "logsumexp",
                "count",
                "count",
                "count_distinct",
            ],
        );
        let functions =
            pick::<&[&str]>(random, &[&["i", "j"], &["i", "j"], &["x", "y"], &["i", "x"], &["z", "x"]]);
        match op {
            "count" => "count()".into(),
            "count_distinct" => format!("count_distinct({})", pick(random, &vars)),
            _ if functions[0] == "z" && op != "total" => format!("{op}({})", pick(random, &vars)),
            _ => format!("{op}({})", expression(random, &vars, functions)),
        }
    };
    let (first, second, body) = (aggregator(random), aggregator(random), literals.join(", "));
    let function = format!("_[{}] = s", keys.join(", "));
    match random.u8(..10) {
        0 => format!("{} <- {body}.", head(keys, &[])),
        1 => format!(
            "{} <- seq<<n = sort({})>> {body}.",
            head(keys, &["n", vars[keys.len()]]),
            vars[keys.len()]
        ),
        2 | 3 if !(first.clone() + &second).contains("z[") => {
            format!("{} <- agg<<s = {first}, t = {second}>> {body}.", head(keys, &["s", "t"]))
        }
        4 => {
            random.shuffle(&mut literals);
            let (a, b) = (pick(random, &vars), pick(random, &vars));
            let sum = |expr: &str, body: &str| format!("{function} <- agg<<s = total({expr})>> {body}.\n");
            sum("1", &body)
                + &sum(&format!("{a} * {b}"), &literals.join(", "))
                + &sum(&format!("0.5 * {a}"), &body)
        }
        _ => format!("{function} <- agg<<s = {first}>> {body}."),
    }
}

/// The parts of a nested aggregate: keys, the outermost layer's variables, the inner layers, and the body.
fn nested_parts(random: &mut Rng) -> (Vec<&'static str>, String, String, String) {
    let (literals, mut vars) = body(random);
    let functions = pick::<&[&str]>(random, &[&["i", "j"], &["x", "y"]]);
    let expr = expression(random, &vars, functions);
    let keys = vars.split_off(vars.len() - random.usize(..2).min(vars.len() - 1));
    let outermost = vars.split_off(vars.len() - random.usize(1..3).min(vars.len())).join(", ");
    let mut layers = String::new();
    let mut may_multiply = true;
    while let Some(var) = vars.pop().filter(|_| random.u8(..6) > 0) {
        layers += &match pick(
            random,
            &["total", "total", "max", "max", "min", "logsumexp", "product", "product"],
        ) {
            // Products of products would overflow.
            "product" if std::mem::take(&mut may_multiply) && expr.len() < 22 => {
                format!("product{{{var} in D}} ")
            }
            "product" => format!("total{{{var}}} "),
            "logsumexp" if functions[0] == "i" => format!("max{{{var}}} "),
            op => format!("{op}{{{var}}} "),
        };
    }
    (keys, outermost, format!("{layers}({expr})"), literals.join(", "))
}

fn nested_rule(random: &mut Rng) -> String {
    let (keys, outermost, inner, body) = nested_parts(random);
    let outermost = match pick(random, &["total", "total", "max", "min", "product"]) {
        "product"
            if inner.contains("product")
                || inner.contains("total")
                || !inner.ends_with("(1)") && inner.contains(['i', 'j']) =>
        {
            format!("total{{{outermost}}}")
        }
        "product" => format!("product{{{} in D}}", outermost.replace(',', " in D,")),
        op => format!("{op}{{{outermost}}}"),
    };
    format!("{} <- agg<<s = {outermost} {inner}>> {body}.", head(&keys, &["s"]))
}

/// The plan under random sizes, which claim random keys too.
pub(super) fn misled(world: &World, rules: &[Rule], random: &mut Rng) -> Vec<Step> {
    let catalog = Catalog::new(Statistics::Measured(&world.tables), Trust::Data);
    let mut preds: Vec<_> = world.tables.iter().collect();
    preds.sort_by_key(|(name, _)| *name);
    for (name, table) in preds {
        let rows = 10f64.powf(pick(random, &[0.0, 3.0, 5.0, 6.0, 6.0, 7.0]));
        let is_keyed = world.is_function(name.name()) || random.u8(..6) == 0;
        let keys = table.layouts.len() as u32 - u32::from(is_keyed);
        let columns = (0..keys).map(|at| (Var(at), rows.powf(pick(random, &[0.3, 0.5, 1.0])), rows));
        let mut source = Source::unordered(rows, rows, columns);
        if is_keyed {
            source.push_value(Var(keys));
        }
        catalog.sources.borrow_mut().insert(name.clone(), Rc::new(source));
    }
    let rules: Vec<&Rule> = rules.iter().collect();
    let mut planner = Planner::new(Steps::new(&rules, false), catalog, &world.control, true);
    planner.run(&rules).unwrap();
    planner.steps.list
}

/// The answers to a text under several plans, each with its steps.
fn planned_answers(world: &World, source: &str, random: &mut Rng) -> Vec<(Vec<Rows>, String)> {
    let rules = world.rules(source);
    let mut plans = vec![world.plan(source).steps];
    plans.extend((0..3).map(|_| misled(world, &rules, random)));
    plans.dedup_by_key(|steps| text(steps));
    plans.iter().map(|steps| (world.answers(steps), text(steps))).collect()
}

fn compare(count: u64, rules: fn(&mut Rng) -> String) {
    let mut factored = 0;
    for seed in seeds(count) {
        let random = &mut Rng::with_seed(seed);
        let (world, source) = (world(random), rules(random));
        let plain = world.plain(&source).steps;
        let expected = world.answers(&plain);
        let planned = planned_answers(&world, &source, random);
        factored += u64::from(planned.iter().any(|(_, steps)| *steps != text(&plain)));
        for (answers, steps) in planned {
            assert!(
                agree(&answers, &expected),
                "seed {seed}: {source}\n{steps}gives {answers:?}\nnot {expected:?}"
            );
        }
    }
    assert!(2 * factored > seeds(count).end, "only {factored} rules were factored");
}

#[test]
fn flat_rules_keep_their_answers() {
    compare(200, flat_rules);
}

#[test]
fn nested_rules_keep_their_answers() {
    compare(160, nested_rule);
}

#[test]
fn witnesses_reach_the_best_value() {
    for seed in seeds(80) {
        let random = &mut Rng::with_seed(seed);
        let world = world(random);
        let (keys, witnesses, inner, body) = nested_parts(random);
        let op = pick(random, &["max", "min"]);
        let with_witnesses = head(&keys, &[&witnesses, "s"]);
        let source = format!("{with_witnesses} <- agg<<s = arg{op}{{{witnesses}}} {inner}>> {body}.");
        let best = format!("{} <- agg<<s = {op}{{{witnesses}}} {inner}>> {body}.", head(&keys, &["s"]));
        let each = format!("{with_witnesses} <- agg<<s = {op}{{}} {inner}>> {body}.");
        let [best, each] = [best, each].map(|source| world.answers(&world.plain(&source).steps));
        for (answers, steps) in planned_answers(&world, &source, random) {
            let values = answers[0].iter().map(|row| [&row[..keys.len()], &row[row.len() - 1..]].concat());
            let is_reached = |row: &Vec<Const>| {
                each[0].iter().any(|other| agree(&[vec![row.clone()]], &[vec![other.clone()]]))
            };
            let is_right = agree(&[values.collect()], &best) && answers[0].iter().all(is_reached);
            assert!(is_right, "seed {seed}: {source}\n{steps}gives {answers:?}\nnot {best:?}");
        }
    }
}

#[test]
fn a_plan_that_holds_is_right_on_other_data() {
    let mut reused = [0, 0];
    for seed in seeds(100) {
        let random = &mut Rng::with_seed(seed);
        let (before, after) = (world(random), world(random));
        let source = if seed % 2 == 0 { flat_rules(random) } else { nested_rule(random) };
        let expected = after.answers(&after.plain(&source).steps);
        for (plan, reused) in [before.plan(&source), before.lasting(&source)].iter().zip(&mut reused) {
            assert!(plan.holds(&before.tables), "seed {seed}: {source}");
            if plan.holds(&after.tables) {
                *reused += 1;
                assert!(
                    agree(&after.answers(&plan.steps), &expected),
                    "seed {seed}: {source}\n{}",
                    text(&plan.steps)
                );
            }
        }
    }
    assert!(reused[0] > 0 && reused[1] > reused[0], "{reused:?}");
}
