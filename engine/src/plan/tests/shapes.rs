//! Rules whose best plan is known.

use fastrand::Rng;
use juggledb_lang::ir::{Const, Expr, Fold, Operator, Type};

use super::support::{World, agree, outline, skewed_graph, text};
use crate::faq::rewrite::{aggregate, number};
use crate::faq::width::faqw;
use crate::plan::cost::{CostMetric, Model};
use crate::plan::statistics::Catalog;
use crate::plan::steps::Steps;
use crate::plan::tree::Builder;
use crate::plan::{Plan, Statistics, Step, Trust, factoring};

const PAPER: &str =
    "Q[b, d] = s <- agg<<s = total(e)>> R(a,b), S(a,c), T(b,c,d,e), U(d,f), V(e,f), W(e,g), Y(f,h).";

fn paper() -> World {
    let mut world = World::default();
    for name in ["R", "S", "U", "V", "W", "Y"] {
        world.relation(name, [[1, 1], [1, 2], [2, 1]]);
    }
    world.relation("T", [[1, 1, 1, 1], [1, 2, 1, 2], [2, 1, 2, 1]]);
    world
}

fn graph() -> World {
    let mut world = World::default();
    let edges = skewed_graph(1500, 9000, 1);
    world.relation("up", edges.iter().copied().filter(|[a, b]| a < b));
    world.relation("e", edges);
    world.relation("new", [[700, 900]]);
    world
}

/// The rows of all factors.
fn stored(world: &World, plan: &Plan) -> usize {
    plan.steps
        .iter()
        .zip(world.run(&plan.steps))
        .filter(|(step, _)| step.output.is_none())
        .map(|(_, table)| table.len())
        .sum()
}

fn largest_bound(plan: &Plan) -> f64 {
    plan.steps.iter().map(|step| step.size.unwrap().bound).fold(0.0, f64::max)
}

#[test]
fn the_papers_rule_gets_the_papers_steps() {
    let expected = "Y | T | Q:proj1 R S | T | Q:proj2 Q:psi1 U V | W | Q:psi2 Q:psi3 Q:psi4 T";
    let mut world = paper();
    assert_eq!(outline(&world.plan(PAPER)), expected);
    for name in ["R", "S", "U", "V", "W", "Y"] {
        world.relation::<2>(name, []);
    }
    world.relation::<4>("T", []);
    assert_eq!(outline(&world.plan(PAPER)), expected, "without any rows");
}

#[test]
fn widths() {
    let mut world = paper();
    ["p1", "p2", "p3"].iter().for_each(|name| world.dense(name, &[2, 2]));
    world.relation("D", [[1]]);
    let agg = |aggregate: &str| format!("_[] = s <- agg<<s = {aggregate}>>.");
    for (source, width) in [
        (PAPER.to_string(), 1.5),
        (agg("total{a, d} max{b} total{c} (p1[a, b] * p2[a, c] * p3[c, d])"), 1.0),
        (agg("total{a, d} max{c} (p2[a, c] * p3[c, d])"), 2.0),
        (agg("total{a, d} product{c in D} (p2[a, c] * p3[c, d])"), 1.0),
        (agg("total(p1[a, b] * p2[b, c] * p3[a, c])"), 1.5),
        ("_[] += 1 <- R(a, b), R(b, c), R(c, d), R(d, a).".into(), 2.0),
        ("_[] += 1 <- R(a, b), R(a, c), R(a, d), R(b, c), R(b, d), R(c, d).".into(), 2.0),
        ("Q(a, b, c) <- R(a, b), S(b, c), a + b = c.".into(), 1.0),
        ("Q(a, b, c) <- D(a), D(b), a + b = c.".into(), 2.0),
        ("Q(a, b, c) <- R(a, b), S(b, c).".into(), 1.0),
        ("Q(a, c) <- R(a, b), S(b, c).".into(), 2.0),
        ("_[] += a + 2 * c <- R(a, b), S(b, c).".into(), 1.0),
        ("_[] += 1 <- R(a, b), S(b, c), a != c.".into(), 1.0),
        ("_[] += 1.0 <- R(a, b), S(b, c), a != c.".into(), 2.0),
    ] {
        let found = faqw(&world.rules(&source)[0], &|pred| world.is_function(pred.name()), &world.control);
        assert_eq!(found.unwrap(), width, "{source}");
    }
}

#[test]
fn patterns_in_a_graph() {
    let world = graph();
    for (body, expected) in [
        ("up(a, b), up(b, c), up(a, c)", "up up up"),
        ("up(a, b), up(a, c), up(a, d), up(b, c), up(b, d), up(c, d)", "up up up up up up"),
        ("e(a, b), e(b, c), e(c, d), e(d, a)", "e e | n:psi1"),
        ("e(a, b), e(b, c), e(a, c), e(a, x), e(x, y), e(y, z), e(x, z)", "e e e | e n:psi1 n:psi1"),
    ] {
        assert_eq!(outline(&world.plan(&format!("n[] += 1 <- {body}."))), expected, "{body}");
    }
    let walks = world.plan("n[] += 1 <- e(a, b), e(b, c), e(c, d), e(d, f), e(f, g).");
    assert!(largest_bound(&walks) <= world.tables[&"e".into()].len() as f64 + 0.5, "{}", text(&walks.steps));
    assert_eq!(outline(&world.plan("s(x, y) <- e(a, x), up(a, b), e(b, y).")), "e up | e s:psi1");
}

#[test]
fn a_symmetric_plan_is_right_and_holds_only_for_its_table() {
    let mut world = graph();
    let source = "n[] += 1 <- e(a, b), e(b, c), e(c, d), e(d, a).";
    let plan = world.plan(source);
    assert_eq!(world.answers(&plan.steps), world.answers(&world.lasting(source).steps));
    world.relation("e", skewed_graph(1500, 9000, 1).into_iter().chain([[1498, 3]]));
    assert!(!plan.holds(&world.tables));
    assert_eq!(world.plan(source).steps.len(), 3);
}

#[test]
fn a_tiny_atom_keeps_every_factor_small() {
    let mut world = World::default();
    world.relation("e", (0..20_000).flat_map(|x| [1, 7, 50, 300].map(|hop| [x, (x + hop) % 20_000])));
    world.relation("new", [[700, 900]]);
    for rule in [
        "n[] += 1 <- new(a, b), e(b, c), e(c, d), e(d, f), e(f, g).",
        "n[] += 1 <- e(a, b), e(b, c), new(c, d), e(d, f), e(f, g).",
        "n[a] += 1 <- e(a, b), e(b, c), e(c, d), new(d, f).",
        "n[] += 1 <- new(h, a), e(h, b), e(h, c), e(h, d), e(h, f), e(h, g), e(h, i), e(h, j).",
        "n[] += 1 <- new(a, b), e(b, c), e(c, d), e(d, a).",
        "n(f) <- e(5, b), e(b, c), e(c, d), e(d, f).",
        "n(a) <- new(a, b), !(e(b, c), e(c, d), e(d, 4)).",
    ] {
        let plan = world.plan(rule);
        assert!(stored(&world, &plan) < 1000, "{}", text(&plan.steps));
    }
}

fn orders() -> World {
    let mut world = World::default();
    let mut random = Rng::with_seed(2);
    world.relation("nation", (0..25).map(|n| [n, n % 5]));
    world.relation("supplier", (0..100).map(|s| [s, random.i64(0..25)]));
    world.relation("customer", (0..1500).map(|c| [c, random.i64(0..25), random.i64(0..5)]));
    world.relation("orders", (0..15_000).map(|o| [o, random.i64(0..1500), random.i64(0..2400)]));
    let lines = (0..15_000).flat_map(|o| (0..1 + o % 7).map(move |line| (o, line)));
    let line = |(o, line)| {
        [o, line, random.i64(0..2000), random.i64(0..100), random.i64(1..9000), random.i64(0..2400)]
    };
    world.relation("item", lines.map(line));
    world.relation("offer", (0..8000).map(|at| [at / 4, at % 100, random.i64(1..1000)]));
    world
}

#[test]
fn foreign_keys_are_followed_in_one_step() {
    let world = orders();
    for rule in [
        "r[o] += price <- customer(c, _, 2), orders(o, c, day), day < 1200, item(o, _, _, _, price, sent), sent > 1200.",
        "r[n] += price <- nation(n, 2), customer(c, n, _), supplier(s, n), orders(o, c, day), 700 <= day < 1065,
            item(o, _, _, s, price, _).",
    ] {
        let plan = world.plan(rule);
        assert_eq!(plan.steps.len(), 1, "{}", text(&plan.steps));
    }
}

#[test]
fn sums_over_one_join_read_its_tables_once() {
    let world = orders();
    let products = ["price * price", "price * cost", "cost * cost", "sent * cost", "price * sent", "1"];
    let rule = |product| format!("_[] += {product} <- item(_, _, p, _, price, sent), offer(p, _, cost).\n");
    let source: String = products.map(rule).concat();
    let plan = world.plan(&source);
    assert_eq!(outline(&plan).matches("item").count(), 1, "{}", text(&plan.steps));
    assert!(largest_bound(&plan) <= 60_001.0, "{}", text(&plan.steps));
    assert_eq!(world.answers(&plan.steps), world.answers(&world.plain(&source).steps));
}

#[test]
fn what_would_be_quadratic_is_linear() {
    let mut world = World::default();
    world.relation("R", (0..2000).map(|x| [x, x % 2]));
    world.relation("S", (0..2000).map(|x| [x % 2, x]));
    world.relation("D", [[0], [1]]);
    world.function("f", 2, Type::Int, (0..2000).map(|x| (vec![x, x % 2], Const::Int(x - 900))));
    for source in [
        "_[] += 1 <- R(a, b), S(b, c), a != c.",
        "_[a] += c <- R(a, b), S(b, c), a != c.",
        "_[] += 1 <- R(a, b), S(b, c), !R(a, c).",
        "_[] += (a - c) * (a - c) <- R(a, b), S(b, c).",
        "_[] = s <- agg<<s = total(v)>> R(a, b), S(b, c), v = a * c.",
        "_[] max= f[a, b] * f[c, b].",
        "_[] += 1 <- R(a, _), S(_, c), a / 100 = c / 100.",
        "_[] += 1 <- R(a, _), S(_, c), k = a / 100, k = c % 100.",
        "_[] min= int:max[a, c] <- R(a, b), S(b, c).",
        "_(a, c, s) <- agg<<s = argmax{a, c} (f[a, b] - f[c, b])>>.",
        "_(n, m) <- agg<<n = count_distinct(a), m = avg(a * c)>> R(a, b), S(b, c).",
        "_[] = s <- agg<<s = total{a, c} product{b in D} (1)>> R(a, b), S(b, c).",
        "_(a) <- R(a, _), !(R(a, b), S(b, c), R(c, 5)).",
    ] {
        let plan = world.plan(source);
        assert!(largest_bound(&plan) < 4001.0, "{}", text(&plan.steps));
    }
}

#[test]
fn a_long_join_that_is_listed_is_reduced_first() {
    let mut world = World::default();
    // Each layer is complete, but one node alone leads on from the middle.
    let layer = |from: i64, to: i64| (0..40).flat_map(move |a| (0..40).map(move |b| [from + a, to + b]));

    world.relation("M", layer(0, 100).chain(layer(100, 0)).chain([[50, 50]]));
    world.relation("R", layer(0, 0).chain([[50, 50]]));
    let plan = world.plan("?- R(a, b), R(b, c), M(c, d), R(d, f), R(f, g).");
    let last = &plan.steps[plan.steps.len() - 1].rule;
    assert_eq!(last.atoms().count(), 5 + 4, "{}", text(&plan.steps));
    assert_eq!(world.answers(&plan.steps), [[vec![Const::Int(50); 6]]]);
}

#[test]
fn a_long_sum_along_a_chain_needs_few_columns() {
    let mut world = World::default();
    world.relation("R", (0..100).flat_map(|x| [[x, (x + 1) % 100], [x, (x + 7) % 100]]));
    let list = |item: &dyn Fn(usize) -> String, between| (0..100).map(item).collect::<Vec<_>>().join(between);
    let (sum, path) =
        (list(&|at| format!("x{at}"), " + "), list(&|at| format!("R(x{at}, x{})", at + 1), ", "));
    let plan = world.plan(&format!("_[] += 1.0 * ({sum}) <- {path}."));
    assert!(plan.steps.iter().all(|step| step.rule.head.args.len() <= 4), "{}", text(&plan.steps));
    let expected = Const::Float(100.0 * 4950.0 * 2f64.powi(100));
    assert!(agree(&world.answers(&plan.steps), &[vec![vec![expected]]]));
}

#[test]
fn symmetry_is_tested_at_the_ends_of_the_ints() {
    let (mut world, ends) = (World::default(), [i64::MIN, 0, i64::MAX]);
    for (skipped, expected) in [([1, 1], true), ([0, 0], true), ([i64::MAX, 0], false)] {
        world.relation("e", ends.iter().flat_map(|&a| ends.map(|b| [a, b])).filter(|&row| row != skipped));
        let catalog = Catalog::new(Statistics::Measured(&world.tables), Trust::Data);
        assert_eq!(catalog.is_symmetric(&"e".into()).unwrap(), expected);
    }
}

#[test]
fn forty_unions_are_eliminated_one_by_one() {
    let mut world = World::default();
    world.relation("R", (0..100).map(|x| [x, (x + 1) % 100]));
    world.relation("S", (0..100).map(|x| [x, (x + 7) % 100]));
    let groups: Vec<String> =
        (0..40).map(|at| format!("(R(x{at}, x{0}) ; S(x{at}, x{0}))", at + 1)).collect();
    let plan = world.plan(&format!("_[] += 1 <- {}.", groups.join(", ")));
    assert_eq!(world.answers(&plan.steps), [[[Const::Int(100 << 40)]]]);
}

#[test]
fn matrix_chains_cost_what_the_textbook_says() {
    let mut random = Rng::with_seed(3);
    for length in [3, 4, 5, 6, 7, 8, 9, 10, 10, 10] {
        let sizes: Vec<i64> = (0..=length).map(|_| [1, 2, 3, 5, 10, 15, 20, 30][random.usize(..8)]).collect();
        let mut world = World::default();
        (0..length).for_each(|at| world.dense(&format!("m{at}"), &sizes[at..at + 2]));
        let factors: Vec<String> = (0..length).map(|at| format!("m{at}[x{at}, x{}]", at + 1)).collect();
        let plan = world.plan(&format!("c[x0, x{length}] += {}.", factors.join(" * ")));

        let mut left: Vec<usize> = (0..=length).collect();
        let mut cost = 0;
        for name in plan.orders[0][2..].iter().rev() {
            let at = left.iter().position(|at| **name == format!("x{at}")).unwrap();
            cost += left[at - 1..=at + 1].iter().map(|&var| sizes[var]).product::<i64>();
            left.remove(at);
        }
        let mut least = vec![vec![0; length + 1]; length + 1];
        for (from, to) in
            (2..=length).flat_map(|span| (0..=length - span).map(move |from| (from, from + span)))
        {
            let split = |at: usize| least[from][at] + least[at][to] + sizes[from] * sizes[at] * sizes[to];
            least[from][to] = (from + 1..to).map(split).min().unwrap();
        }
        assert_eq!(cost, least[0][length], "{sizes:?}");
    }
}

#[test]
fn the_fourier_transform_is_the_fast_one() {
    for bits in [8, 12] {
        let mut world = World::default();
        world.dense("b", &vec![2; bits]);
        (1..=bits).for_each(|k| world.dense(&format!("w{k}"), &[2, 2]));
        let list =
            |item: &dyn Fn(usize) -> String, between| (0..bits).map(item).collect::<Vec<_>>().join(between);
        let twiddles = |j: usize| {
            (0..bits - j).map(|k| format!("w{}[x{j}, y{k}]", bits - j - k)).collect::<Vec<_>>().join(" * ")
        };
        let (index, input) =
            (list(&|j| format!("{} * x{j}", 1 << j), " + "), list(&|k| format!("y{k}"), ", "));
        let plan = world.plan(&format!("f[{index}] += b[{input}] * {}.", list(&twiddles, " * ")));
        let work: f64 = plan.steps.iter().map(|step| step.size.unwrap().bound).sum();
        assert!(work <= ((2 * (bits + 1)) << bits) as f64, "{work}: {}", text(&plan.steps));
    }
}

#[test]
fn a_thousand_variables_are_planned_on_a_small_stack() {
    let plan = || {
        let mut world = World::default();
        world.dense("p", &[2, 2]);
        let grid = (0..1000)
            .flat_map(|at| [(at, at + 1), (at, at + 4)])
            .filter(|&(a, b)| b < 1000 && (b - a == 4 || b % 4 > 0));
        let factors: Vec<String> = grid.map(|(a, b)| format!("p[x{a}, x{b}]")).collect();
        largest_bound(&world.plan(&format!("z[] += {}.", factors.join(" * "))))
    };
    assert!(std::thread::Builder::new().stack_size(512 << 10).spawn(plan).unwrap().join().unwrap() <= 256.5);
}

#[test]
fn the_order_of_atoms_does_not_matter() {
    let world = orders();
    let mut atoms = [
        "item(o, _, p, _, price, _)",
        "offer(p, s, _)",
        "supplier(s, n)",
        "orders(o, c, _)",
        "customer(c, _, 1)",
    ];
    let mut random = Rng::with_seed(4);
    let mut sizes = (0..6).map(|_| {
        random.shuffle(&mut atoms);
        let plan = world.plan(&format!("r[n] += price <- {}.", atoms.join(", ")));
        (plan.steps.len(), stored(&world, &plan))
    });
    let first = sizes.next().unwrap();
    assert_eq!(sizes.find(|size| *size != first), None, "{first:?}");
}

/// For each step: its smallest input, its bindings and the rows that it gives.
fn true_work(world: &World, steps: &[Step]) -> i64 {
    let mut counted = steps.to_vec();
    for step in steps {
        let mut rule = step.rule.clone();
        let result = rule.fresh(Type::Int);
        let aggregates = vec![aggregate(result, Operator::Total, number(1, Type::Int))];
        rule.fold = Fold::Groups { keys: Vec::new(), aggregates, zero_if_empty: true };
        rule.head.args = vec![Expr::Var(result)];
        counted.push(Step { rule, output: Some(0), ..step.clone() });
    }
    let tables = world.run(&counted);
    let bindings = tables[steps.len()..].iter().map(|table| match world.rows(table)[0][0] {
        Const::Int(count) => count,
        _ => unreachable!("a count is an int"),
    });
    let rows = |pred: &_| {
        let factor = || &tables[steps.iter().position(|step| step.rule.head.pred == *pred).unwrap()];
        world.tables.get(pred).unwrap_or_else(factor).len()
    };
    let read = steps.iter().filter_map(|step| step.rule.atoms().map(|atom| rows(&atom.pred)).min());
    bindings.sum::<i64>()
        + read.chain(tables[..steps.len()].iter().map(|table| table.len())).sum::<usize>() as i64
}

fn permutations(count: usize) -> Vec<Vec<usize>> {
    (0..count).fold(vec![Vec::new()], |shorter, new| {
        let longer = |order: &Vec<usize>, at| [&order[..at], &[new], &order[at..]].concat();
        shorter.iter().flat_map(|order| (0..=order.len()).map(move |at| longer(order, at))).collect()
    })
}

#[test]
fn every_order_gives_the_answer_and_none_does_half_the_work() {
    let mut world = World::default();
    let edges = skewed_graph(300, 700, 5);
    world.relation("up", edges.iter().copied().filter(|[a, b]| a < b));
    world.relation("e", edges);
    world.relation("few", (0..6).map(|x| [40 * x + 20]));
    world.relation("tag", (0..300).map(|x| [x, x % 7]));
    for source in [
        "n[] += 1 <- e(a, b), up(b, c), e(c, d).",
        "n[a] += d <- e(a, b), up(b, c), e(c, d).",
        "n[] += 1 <- few(a), e(a, b), e(b, c), up(c, d).",
        "n(a, d) <- few(a), e(a, b), e(b, c), up(c, d).",
        "n(a, d) <- e(a, b), up(b, c), e(c, d), few(d).",
        "n[t] += 1 <- tag(a, t), e(a, b), e(b, c), tag(c, 3).",
        "n[t, u] += 1 <- tag(a, t), e(a, b), up(b, c), tag(c, u).",
        "n[] += 1 <- e(a, b), e(b, c), e(a, c), up(c, d).",
        "n[] += 1 <- up(a, b), up(a, c), up(b, d), up(c, d), up(b, c).",
        "n[h] max= a + b + c <- e(h, a), up(h, b), up(c, h).",
    ] {
        let chosen = world.plan(source).steps;
        let (expected, work) = (world.answers(&chosen), true_work(&world, &chosen));
        let rule = &world.rules(source)[0];
        let catalog = Catalog::new(Statistics::Measured(&world.tables), Trust::Data);
        let mut found = factoring::of_rule(rule, &catalog, &world.control).unwrap().unwrap();
        let (mut seen, mut least) = (Vec::new(), i64::MAX);
        for order in permutations(found.graph.classes.len()) {
            let mut model = Model::new(&found.graph, rule, &found.measures, CostMetric::Estimate);
            found.tree = Builder::new(&mut model, Some(found.graph.classes[0].op)).follow(&order);
            let (rules, mut last) = ([rule], rule.clone());
            let mut steps = Steps::new(&rules, false);
            factoring::apply(&found, &mut last, &mut steps, &catalog).unwrap();
            steps.add_output(last);
            if !seen.contains(&text(&steps.list)) {
                seen.push(text(&steps.list));
                assert!(agree(&world.answers(&steps.list), &expected), "{}", text(&steps.list));
                least = least.min(true_work(&world, &steps.list));
            }
        }
        assert!(work <= 2 * least, "{work} against {least}:\n{}", text(&chosen));
    }
}

/// A fact table with two foreign keys, one of which leads on to a third table.
fn snowflake(random: &mut Rng) -> World {
    let mut world = World::default();
    world.relation(
        "sale",
        (0..20_000).map(|id| [id, random.i64(0..200), random.i64(0..200), random.i64(0..9)]),
    );
    world.relation("item", (0..200).map(|id| [id, random.i64(0..10)]));
    world.relation("shop", (0..200).map(|id| [id, random.i64(0..20)]));
    world.relation("town", (0..20).map(|id| [id, random.i64(0..5)]));
    world
}

#[test]
fn tests_on_small_tables_filter_the_scan_of_a_large_one() {
    let join = "sale(id, i, s, n), item(i, kind), shop(s, t), town(t, land)";
    let cases = [
        ("kind > 0", 0),
        ("kind = 3", 1),
        ("kind < 2, land = 1", 2),
        ("(kind = 1, land = 2, n < 4 ; kind = 2, land = 3)", 2),
        ("(kind = 1, n < 4 ; land = 3)", 0),
    ];
    for seed in 0..3 {
        let world = snowflake(&mut Rng::with_seed(seed));
        for (tests, filters) in cases {
            let rule = format!("?- {join}, {tests}.");
            let (plan, plain) = (world.plan(&rule), world.plain(&rule));
            let last = &plan.steps[plan.steps.len() - 1].rule;
            assert_eq!(last.atoms().count(), 4 + filters, "{}", text(&plan.steps));
            assert_eq!(world.answers(&plan.steps), world.answers(&plain.steps), "{rule}");
        }
    }
}

#[test]
fn a_lookup_by_key_gets_no_filter() {
    let world = snowflake(&mut Rng::with_seed(0));
    assert_eq!(world.plan("?- sale(id, i, _, _), item(i, 3), id = 7.").steps.len(), 1);
}
