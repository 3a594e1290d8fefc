//! The join against nested loops. In tests, parts and morsels are tiny, so that small inputs reach every path.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use juggledb_lang::ir::{Aggregator, Const, Expr, Fold, Literal, Operator, Rule, Sign, Term, Type};
use juggledb_storage::{Dictionary, Relation, Trie};

use super::{Ints, Join, run};
use crate::context::Context;
use crate::control::Control;
use crate::table::{Table, Tables};

type Rows = BTreeSet<Vec<i64>>;
type Data = BTreeMap<String, Rows>;
type Binding = Vec<Option<i64>>;

const PREDICATES: [(&str, usize); 4] = [("u", 1), ("e", 2), ("f", 2), ("t", 3)];

fn rules(text: &str) -> Vec<Rule> {
    let declarations = "u(a) -> int(a). e(a, b) -> int(a), int(b). f(a, b) -> int(a), int(b).
        t(a, b, c) -> int(a), int(b), int(c).";
    let checked = juggledb_lang::check_text(&format!("{declarations} {text}"), &[]);
    let program = checked.unwrap_or_else(|error| panic!("{text}: {error:?}")).programs.remove(0);
    program.rules.into_iter().map(|definition| definition.rule).collect()
}

fn value(expr: &Expr, binding: &Binding) -> i64 {
    match expr {
        Expr::Var(var) => binding[var.index()].unwrap(),
        Expr::Const(Const::Int(int)) => *int,
        Expr::Sum(terms) => terms
            .iter()
            .map(|(sign, term)| value(term, binding) * if *sign == Sign::Plus { 1 } else { -1 })
            .sum(),
        Expr::Product(factors) => factors.iter().map(|factor| value(factor, binding)).product(),
        other => unreachable!("{other:?} is not generated"),
    }
}

/// Runs the literals from left to right, which the generated bodies allow.
fn extend(body: &[Literal], start: Binding, data: &Data) -> BTreeSet<Binding> {
    let step = |literal: &Literal, binding: Binding| -> Vec<Binding> {
        match literal {
            Literal::Atom(atom) => {
                let unify = |row: &Vec<i64>| {
                    let mut longer = binding.clone();
                    let fits = atom.args.iter().zip(row).all(|(term, &word)| match term {
                        Term::Var(var) => *longer[var.index()].get_or_insert(word) == word,
                        Term::Const(constant) => *constant == Const::Int(word),
                    });
                    fits.then_some(longer)
                };
                data[&**atom.pred.name()].iter().filter_map(unify).collect()
            }
            Literal::Compare(cmp, left, right) => {
                let holds = cmp.holds(value(left, &binding).cmp(&value(right, &binding)));
                Vec::from_iter(holds.then_some(binding))
            }
            Literal::Not(inner) => {
                Vec::from_iter(extend(inner, binding.clone(), data).is_empty().then_some(binding))
            }
            Literal::Or(branches) => {
                branches.iter().flat_map(|branch| extend(branch, binding.clone(), data)).collect()
            }
            Literal::Range { .. } => unreachable!("ranges are not generated"),
        }
    };
    body.iter()
        .fold([start].into(), |all, literal| all.into_iter().flat_map(|one| step(literal, one)).collect())
}

fn by_nested_loops(rule: &Rule, data: &Data) -> Rows {
    let bindings = extend(&rule.body, vec![None; rule.vars.len()], data);
    let head = |binding: &Binding| rule.head.args.iter().map(|arg| value(arg, binding)).collect();
    let Fold::Groups { keys, aggregates, zero_if_empty } = &rule.fold else {
        return bindings.iter().map(head).collect();
    };
    let mut groups: BTreeMap<Vec<_>, (Binding, Vec<&Binding>)> = BTreeMap::new();
    if *zero_if_empty {
        groups.insert(Vec::new(), (vec![None; rule.vars.len()], Vec::new()));
    }
    for binding in &bindings {
        let group = groups.entry(keys.iter().map(|key| binding[key.index()]).collect());
        group.or_insert_with(|| (binding.clone(), Vec::new())).1.push(binding);
    }
    let fold = |(mut binding, members): (Binding, Vec<&Binding>)| {
        for aggregate in aggregates {
            let Aggregator::Nested { layers, expr } = &aggregate.aggregator else { unreachable!() };
            let values = members.iter().map(|member| value(expr, member));
            binding[aggregate.result.index()] = match layers[0].op {
                Operator::Total => Some(values.sum()),
                Operator::Min => values.min(),
                _ => values.max(),
            };
        }
        head(&binding)
    };
    groups.into_values().map(fold).collect()
}

fn random_rule(random: &mut Rng) -> String {
    let mut names: Vec<&str> = Vec::new();
    let mut body = Vec::new();
    for _ in 0..random.usize(1..4) {
        let (pred, arity) = PREDICATES[random.usize(..4)];
        let mut args: Vec<&str> =
            (0..arity).map(|_| ["a", "b", "c", "d", "a", "b", "c", "1"][random.usize(..8)]).collect();
        args[random.usize(..arity)] = random.choice(&names).copied().unwrap_or("a");
        names.extend(args.iter().filter(|&&arg| arg != "1"));
        body.push(format!("{pred}({})", args.join(", ")));
    }
    let [v, w, x, y, z] = [(); 5].map(|_| names[random.usize(..names.len())]);
    body.extend(match random.u8(..12) {
        0 => Some(format!("{v} < {w}")),
        1 => Some(format!("{v} >= 3, {w} <= {v} + 2")),
        2 => Some(format!("!e({v}, {w})")),
        3 => Some(format!("!(f({v}, local), u(local), local != {w})")),
        4 => Some(format!("(e({v}, more) ; f(more, {w}))")),
        5 => Some(format!("(u({v}) ; {w} > 4)")),
        6 => Some(format!("{w} - {v} < 3, 1 - {w} <= 0 - {v}")),
        _ => None,
    });
    let keys = [x, y, z][..random.usize(..4)].join(", ");
    let (operator, expr) = (
        ["+=", "min=", "max="][random.usize(..3)],
        [format!("{v} * {w}"), format!("{v} + {w}"), "1".into(), v.into()],
    );
    match random.u8(..5) {
        0 => format!("out({x}, n, s) <- agg<<n = count(), s = total({v})>> {}.", body.join(", ")),
        1 | 2 => format!("out({keys}) <- {}.", body.join(", ")),
        _ => format!("out[{keys}] {operator} {} <- {}.", expr[random.usize(..4)], body.join(", ")),
    }
}

fn random_rows(random: &mut Rng, arity: usize, scale: i64) -> Rows {
    let (len, span) = ([0, 1, 6, 40, 40, 70][random.usize(..6)], [4, 9, 14][random.usize(..3)]);
    (0..len).map(|_| (0..arity).map(|_| random.i64(-1..span) * scale).collect()).collect()
}

fn trie(arity: usize, rows: &Rows) -> Trie {
    Trie::from_rows(arity, &rows.iter().flatten().copied().collect::<Vec<_>>()).unwrap()
}

/// Random tables. Some have several runs, and some keys that are far apart or wider than 32 bits.
fn random_tables(random: &mut Rng) -> (Data, Tables) {
    let (mut data, mut tables) = (Data::new(), Tables::default());
    let scale = [1, 1, 1, 40_000, 1 << 24][random.usize(..5)];
    for (pred, arity) in PREDICATES {
        let mut rows = random_rows(random, arity, scale);
        let mut relation = Relation::from(trie(arity, &rows));
        if random.u8(..3) == 0 {
            let removed: Rows = rows.iter().filter(|_| random.u8(..20) == 0).cloned().collect();
            let added: Rows = random_rows(random, arity, scale).into_iter().step_by(15).collect();
            let run = relation.effective(&trie(arity, &added), &trie(arity, &removed)).unwrap();
            relation = relation.with(run).unwrap();
            rows = &(&rows - &removed) | &added;
        }
        tables.insert(pred.into(), Table { rows: relation, ..Table::empty(&vec![Type::Int; arity]) });
        data.insert(pred.into(), rows);
    }
    (data, tables)
}

fn rows_of(table: &Table) -> Rows {
    let mut rows = Rows::new();
    table.rows.for_each_row(|row| assert!(rows.insert(row.to_vec()))).unwrap();
    rows
}

#[test]
fn a_join_that_is_kept_agrees_with_nested_loops_as_its_tables_change() {
    let (strings, control) = (Dictionary::default(), Control::default());
    let cx = Context::new(&strings, &control);
    for seed in 0..400 {
        let random = &mut Rng::with_seed(seed);
        let text = random_rule(random);
        let rule = rules(&text).remove(0);
        let mut join = Join::new(rule.clone(), Ints::Checked);
        for round in 0..5 {
            let (data, tables) = random_tables(random);
            let found = join.run(&tables, Context { threads: 1 + round % 2, ..cx }).unwrap();
            assert_eq!(rows_of(&found), by_nested_loops(&rule, &data), "seed {seed}: {text}\n{data:?}");
        }
    }
}

#[test]
fn dense_lists_go_in_as_bitmaps_like_any_others() {
    let (strings, control) = (Dictionary::default(), Control::default());
    let cx = Context::new(&strings, &control);
    let rule = rules("out(a, c) <- e(a, b), f(b, c).").remove(0);
    for seed in 0..6 {
        let random = &mut Rng::with_seed(seed);
        let (mut data, mut tables) = random_tables(random);
        for (pred, len, span) in [("e", 40, 0..6), ("f", 500, -150..150)] {
            let rows: Rows = (0..len).map(|_| vec![random.i64(0..6), random.i64(span.clone())]).collect();
            tables
                .insert(pred.into(), Table { rows: trie(2, &rows).into(), ..Table::empty(&[Type::Int; 2]) });
            data.insert(pred.into(), rows);
        }
        assert_eq!(rows_of(&run(&rule, Ints::Checked, &tables, cx).unwrap()), by_nested_loops(&rule, &data));
    }
}

/// Keys that are new at first and then repeat make a sink go from hashing to collecting, and back.
#[test]
fn groups_are_the_same_however_often_their_keys_repeat() {
    let (strings, control) = (Dictionary::default(), Control::default());
    let cx = Context::new(&strings, &control);
    let texts =
        ["out(c, b, n, s) <- agg<<n = count(), s = max(a)>> t(a, b, c).", "out[c] += a <- t(a, b, c)."];
    for (seed, text) in (0..40).zip(texts.iter().cycle()) {
        let (random, rule) = (&mut Rng::with_seed(seed), rules(text).remove(0));
        let (mut data, mut tables) = random_tables(random);
        let (len, span) = (random.i64(1..9000), 1 << random.u8(1..9));
        let mut key = || random.i64(-span..span) << 20;
        let rows: Rows = (0..len).map(|a| vec![a, key(), key()]).collect();
        tables.insert("t".into(), Table { rows: trie(3, &rows).into(), ..Table::empty(&[Type::Int; 3]) });
        data.insert("t".into(), rows);
        let found = run(&rule, Ints::Checked, &tables, cx).unwrap();
        assert_eq!(rows_of(&found), by_nested_loops(&rule, &data), "seed {seed}");
    }
}
