//! What programs are lowered to, shown by printing it, and that the print checks back.

use juggledb_lang::ir::{Const, Fold, Rule, Schema};
use juggledb_lang::{Checked, Statement, check_text, is_complete, parse_literal, print};

use crate::{rules_of, with_data};

/// A program, and its last rule or query as it prints.
pub const LOWERED: &[(&str, &str)] = &[
    ("p(x):-n(x),x<-1.", "p(x) <- n(x), x < -1."),
    ("p(x) <- x = 1.", "p(x) <- x = 1."),
    (
        "_(- 9223372036854775808, 1 -2, 1 - -2, -(3), 1.5f, 2e-3, -0.0, 1e999).",
        "_(-9223372036854775808, 1 - 2, 1 - -2, -(3), 1.5, 0.002, 0.0, 1e999).",
    ),
    (r#"_("a\"b\n\u{e9}\u{1b}")."#, r#"_("a\"b\né\u{1b}")."#),
    ("min(1). ?- min(?in), e(agg, import).", "_(?in, agg, import) <- min(?in), e(agg, import)."),
    ("?- !n(y), e(x, y), 0 < x <= y.", "_(y, x) <- !n(y), e(x, y), 0 < x, x <= y."),
    ("?- n(x), !e(x, y), !e(y, x).", "_(x) <- n(x), !e(x, y), !e(y1, x)."),
    ("?- e(x, y) ; n(x).", "_(x) <- e(x, y) ; n(x)."),
    (
        "?- (e(x, k), y > k ; n(x), !n(y)), y = x * 2.",
        "_(x, y) <- (e(x, k), y > k ; n(x), !n(y)), y = x * 2, (e(x, _) ; n(x)).",
    ),
    ("?- f(k, v).", "_(k, v) <- f[k] = v."),
    ("g[k] = f[k] * f[k] + f[k - 1].", "g[k] = v1 * v1 + v2 <- f[k] = v1, v3 = k - 1, f[v3] = v2."),
    ("?- n(x), !n(f[x]).", "_(x) <- n(x), !(f[x] = v1, n(v1))."),
    (
        "_(f[x] orelse f[x + 1] orelse 0.5) <- n(x).",
        "_(int:float:convert[f[x]] orelse int:float:convert[f[x + 1]] orelse 0.5) <- n(x).",
    ),
    ("?- n(x), 5 - (x - y) = 1.", "_(x, y) <- n(x), 5 - x + y = 1."),
    (
        "_(x + x + 0.5, x / 2 * 1.0) <- n(x).",
        "_(int:float:convert[x + x] + 0.5, int:float:convert[x / 2] * 1.0) <- n(x).",
    ),
    ("_(x * (x / 2), -(x * x), x % (x * 2)) <- n(x).", "_(x * (x / 2), -(x * x), x % (x * 2)) <- n(x)."),
    ("?- r(1), f[1] = 2.5.", "_() <- r(1.0), int:float:convert[v1] = 2.5, f[1] = v1."),
    ("?- x = 1 ; x = 2.5.", "_(x) <- x = 1.0 ; x = 2.5."),
    ("?- x = 1, !(r(y), x = y).", "_(x) <- x = 1, !(r(y), int:float:convert[x] = y)."),
    ("_(z[] * f[1]).", "_(v1 * complex:make[int:float:convert[v2], 0.0]) <- z[] = v1, f[1] = v2."),
    (
        "?- s(x), string:like(x + \"b\", \"a%\"), int:range(1, 3, 1, 2).",
        "_(x) <- s(x), string:like(x + \"b\", \"a%\"), v1 = 2, int:range(1, 3, 1, v1).",
    ),
    ("_[x % 2] += 1 <- e(x, _).", "_[v1] += 1 <- e(x, _), v1 = x % 2."),
    (
        "_[x] = t / f[x] <- agg<<t = sum(y)>> e(x, y).",
        "_[x] = t / f[x] <- agg<<t = total(y)>> e(x, y), f[x] = _.",
    ),
    (
        "_(a, p) <- agg<<p = argmax{a} logsumexp{b} (b)>> e(a, b).",
        "_(a, p) <- agg<<p = argmax{a} logsumexp{b} (int:float:convert[b])>> e(a, b).",
    ),
    (
        "_(x, t) <- agg<<t = product{y in n} (1)>> n(x), !e(x, y).",
        "_(x, t) <- agg<<t = product{y in n} (1)>> n(x), !e(x, y), n(y).",
    ),
    (
        "_(c, m) <- agg<<c = count_distinct(x + y), m = avg(x)>> e(x, y).",
        "_(c, m) <- agg<<c = count_distinct(v1), m = avg(x)>> e(x, y), v1 = x + y.",
    ),
    (
        "_(x, i) <- seq<<i = sort(desc y, asc k)>> e(x, y), n(k).",
        "_(x, i) <- seq<<i = sort(desc y, k)>> e(x, y), n(k).",
    ),
];

fn printed(rule: &Rule, checked: &Checked) -> String {
    print::rule(rule, &|pred| checked.schemas.get(pred).is_some_and(|schema| schema.is_function))
}

/// A rule without its origin, and with its variables numbered in order of appearance.
fn shape(rule: &Rule) -> String {
    // A function that a head reads after folding adds an atom to the body each time that it is checked.
    let head = format!("{:?} {:?}", rule.head.args, rule.fold);
    let body = if rule.fold != Fold::Each && head.contains("Lookup") { &[] } else { &rule.body[..] };
    let mut seen = Vec::new();
    let text = format!("{:?} {head} {body:?}", rule.head);
    let renumber = |part: &str| {
        let Some((Ok(index), rest)) =
            part.split_once(')').map(|(index, rest)| (index.parse::<usize>(), rest))
        else {
            return part.to_string();
        };
        seen.extend(Some(index).filter(|index| !seen.contains(index)));
        format!("{:?}: {}){rest}", seen.iter().position(|&other| other == index), rule.vars[index].ty)
    };
    text.split("Var(").map(renumber).collect()
}

/// Printing a rule and checking the text must give the rule again.
pub fn assert_checks_back(rule: &Rule, checked: &Checked) {
    let known: Vec<Schema> = checked.schemas.values().cloned().collect();
    for text in [printed(rule, checked), rule.to_string()] {
        let again = check_text(&text, &known)
            .unwrap_or_else(|error| panic!("{error}\nfrom {}", rule.origin.source.text));
        assert_eq!(shape(rules_of(&again)[0]), shape(rule), "{text}\nfrom {}", rule.origin.source.text);
    }
}

#[test]
fn rules_are_lowered_as_the_language_says() {
    for (text, expected) in LOWERED {
        let checked = with_data(text).unwrap_or_else(|error| panic!("{error}"));
        let rule = rules_of(&checked).pop().unwrap();
        assert_eq!(printed(rule, &checked), *expected);
        assert_checks_back(rule, &checked);
    }
}

#[test]
fn types_are_settled_by_anything_anywhere() {
    let cases = [
        ("q(x) <- p(x). +p(1).", "q(x) -> int(x)."),
        ("q(1). q(x) <- p(x). p(x) <- q(x). p(x) <- r(x).", "q(x) -> float(x)."),
        ("q[1] = 0. q[y] min= q[x] + w[x, y].", "q[y] = min -> int(y), float(min)."),
        ("q(1, 2). q[2] = z[].", "q[c1] = c2 -> int(c1), complex(c2)."),
        ("q(1). -q(x) <- n(x).", "q(c1) -> int(c1)."),
        ("q(1). q(?a) -> float(?a), ?a > 0.", "q(a) -> float(a)."),
        ("q() -> .", "q() -> ."),
    ];
    for (text, expected) in cases {
        assert_eq!(with_data(text).unwrap().schemas["q"].to_string(), expected, "{text}");
    }
}

#[test]
fn only_sums_without_any_key_are_zero_when_empty() {
    let cases = [
        ("_[] += x <- n(x).", true),
        ("_(c + f[1], d) <- agg<<c = count(), d = count_distinct(x)>> n(x).", true),
        ("_[] = t <- agg<<t = total{x} max{y} (1)>> e(x, y).", true),
        ("_(c, m) <- agg<<c = count(), m = min(x)>> n(x).", false),
        ("_[x] += 1 <- n(x).", false),
        ("_[7] += 1 <- n(_).", false),
    ];
    for (text, expected) in cases {
        let checked = with_data(text).unwrap();
        assert!(
            matches!(rules_of(&checked)[0].fold, Fold::Groups { zero_if_empty, .. } if zero_if_empty == expected),
            "{text}"
        );
    }
}

#[test]
fn a_keyless_sum_that_has_no_zero_prints_as_one() {
    let checked = with_data("_[] = c <- agg<<c = count()>> n(_).").unwrap();
    let mut rule = rules_of(&checked)[0].clone();
    let Fold::Groups { zero_if_empty, .. } = &mut rule.fold else { panic!("an aggregate") };
    *zero_if_empty = false;
    let again = with_data(&rule.to_string()).unwrap();
    assert!(matches!(rules_of(&again)[0].fold, Fold::Groups { zero_if_empty: false, .. }));
}

#[test]
fn updates_keep_their_order_and_gather_only_where_they_commute() {
    let text = "+e(1, 1). +n(5). +e(2, 2). -e(1, 1). +e(3, 3). ^f[1] = 1. ^f[1] = 2. -f[2] = _. -e(1, _). -w[1, _] = _.
                -e(x, y), +e(y, x) <- e(x, y).";
    let checked = with_data(text).unwrap();
    let statements = checked.programs[0].statements.iter().map(|statement| match statement {
        Statement::Update(changes) => print::update(changes, &|pred| checked.schemas[pred].is_function),
        _ => panic!("an update"),
    });
    let expected = [
        "+e(1, 1).\n+e(2, 2).",
        "+n(5).",
        "-e(1, 1).",
        "+e(3, 3).",
        "^f[1] = 1.",
        "^f[1] = 2.",
        "-f[2] = _.",
        "-e(1, v1) <- e(1, v1).",
        "-w[1, v1] = _ <- w[1, v1] = _.",
        "-e(x, y), +e(y, x) <- e(x, y).",
    ];
    assert_eq!(statements.collect::<Vec<_>>(), expected);
}

#[test]
fn facts_are_widened_and_held_once_for_each_predicate() {
    let checked =
        check_text("p(1, \"a\"). q(). p(2.5, \"b\"). p((3), \"c\"). p(6 * 7, \"d\").", &[]).unwrap();
    let facts = checked.programs[0].facts.iter().map(|tuples| print::facts(tuples, &|_| false));
    let expected =
        ["p(1.0, \"a\").\np(3.0, \"c\").\np(2.5, \"b\").", "q().", "p(int:float:convert[6 * 7], \"d\")."];
    assert_eq!(facts.collect::<Vec<_>>(), expected);
}

#[test]
fn a_constraint_becomes_the_rule_of_its_violations() {
    let checked = with_data("f[k] = v,v<-1 -> int(k), e(k, y), y > v.").unwrap();
    let constraint = &checked.programs[0].constraints[0];
    assert_eq!(printed(&constraint.rule, &checked), "_(k, v) <- f[k] = v, v < -1, !(e(k, y), y > v).");
    assert_eq!(constraint.text, "f[k] = v, v < -1 -> int(k), e(k, y), y > v.");
}

#[test]
fn an_entry_is_complete_at_its_point() {
    for text in
        ["", " // note", "p(1).", "p(1). // note", "p(x) <- x = 1.", "p('a').", "p(\"a).", "select 1;"]
    {
        assert!(is_complete(text), "{text}");
    }
    for text in [
        "p(1)",
        "p(1). q(",
        "p(1). /* open",
        "p(\"a.\"",
        "p(x) <- x = 1.5",
        "-p(x) <- q('a'),",
        "p(1) // so.",
    ] {
        assert!(!is_complete(text), "{text}");
    }
}

#[test]
fn a_literal_is_a_whole_text() {
    assert_eq!(parse_literal("-7"), Some(Const::Int(-7)));
    assert_eq!(parse_literal("2e3"), Some(Const::Float(2000.0)));
    assert_eq!(parse_literal("\"7\""), Some(Const::String("7".into())));
    assert_eq!(parse_literal("true"), Some(Const::Boolean(true)));
    for text in ["", "x", "1 2", " 1", "- 1", "1.", "1+1", "1//2", "\"a\"). +p(\"b\"", "99999999999999999999"]
    {
        assert_eq!(parse_literal(text), None, "{text}");
    }
}
