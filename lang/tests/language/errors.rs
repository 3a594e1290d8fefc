//! Each mistake gets its kind, its place and words that help.

use juggledb_lang::{Kind, check_text};

use crate::with_data;

/// Each row has a program, the text at which the caret starts, and words of the message or the hint.
type Rows = &'static [(&'static str, &'static str, &'static str)];

pub const SYNTAX: Rows = &[
    ("p(x) <- e(x y).", "y).", "is a `,` missing"),
    ("p(1)", "", "no final point"),
    ("p(1)\nq(2).", "\nq(2).", "at the end of this line"),
    ("p(x) <- n(x)\nq(x) <- n(x).", "\nq(x)", "at the end of this line"),
    ("p(x) <- e(x, 1", "", "the text ends"),
    ("p(1, ).", ").", "remove the last `,`"),
    ("p(1);", ";", "ends with `.`"),
    ("p(“a”).", "“", "typographic quote"),
    ("p('a').", "'", "double quotes"),
    ("p(x)\u{a0}<- n(x).", "\u{a0}", "no-break space"),
    ("p(x) ← n(x).", "←", "write `<-`"),
    ("p(\"a).\nq(1).", "\"a", "does not end on its line"),
    ("p(\"c:\\data\").", "\\d", "unknown escape"),
    ("p(\"\\u{d800}\").", "\\u", "unknown escape"),
    ("p(1). /* open", "/*", "never ends"),
    ("p(9223372036854775808).", "92", "does not fit 64 bits"),
    ("?- n(1_000).", "1_", "neither a number nor a name"),
    ("p(.5).", ".5", "both sides of its point"),
    (".decl edge(x:number, y:number)", ".decl", "-> int(x)"),
    (".input edge", ".input", "import edge from"),
    (".output path", ".output", "export path to"),
    ("SELECT * FROM e;", "*", "not SQL"),
    ("select a from e where b = 'x';", "'x", "not SQL"),
    ("% comment\np(1).", "%", "`//`"),
    ("# comment", "#", "`//`"),
    ("p(x) <- n(x), not e(x, x).", "e(x, x)", "negation is `!`"),
    ("p(x) <- n(x), \\+ e(x, x).", "\\", "negation is `!`"),
    ("p(x) <- n(x) and n(x).", "and", "\"and\" is `,`"),
    ("p(x) <- n(x), x == 1.", "= 1", "single `=`"),
    ("p(x) <- n(x), x <> 1.", "> 1", "`!=`"),
    ("p(y) <- n(x), y = f(x).", "(x).", "square brackets"),
    ("p(c) :- c = count : { n(_) }.", ": {", "agg<<"),
    ("p(x, count(y)) <- e(x, y).", "(y))", "agg<<"),
    ("p(c) <- agg<<c = cuont()>> n(_).", "cuont", "`count`"),
    ("+p(x), q(x) <- n(x).", "q(x)", "with and without a sign"),
    ("+g[x] += 1 <- n(x).", "+g", "short form"),
    ("import p form \"a\".", "form", "expected `from`"),
    ("import n from \"a\" with skip = 1, skip = 2.", "skip = 2", "given twice"),
    ("_(x) -> int(x).", "_(x)", "head of a query"),
    ("_(count(*)) <- n(_).", "(*", "`count()`"),
    ("_(c) <- agg<<c = count(*)>> n(_).", "*", "`count()`"),
    ("_(x) <- e(x, y) group by x.", "group", "the groups"),
    ("?- n(x) where x > 1.", "where", "one more part"),
    ("?- n(x), x in (1, 2).", "in (", "square brackets"),
    ("_(if x > 1 then 2) <- n(x).", ") <-", "both sides"),
    ("?- n(x as y).", "x as", "a head"),
];

pub const UNKNOWN: Rows = &[
    ("edge(1, 2). ?- egde(x, y).", "egde", "`edge`"),
    ("Edge(1, 2). ?- edge(x, y).", "edge(x", "`Edge`"),
    ("_(sqrt[2.0]).", "sqrt", "`float:sqrt`"),
    ("_(float:sqr[2.0]).", "float", "`float:sqrt`"),
    ("-gone(1).", "-gone", "`gone`"),
    ("export gone to \"a\".", "gone", "`gone`"),
    ("p(x) -> integer(x).", "integer", "the nearest type is `int`"),
    ("?- int(x).", "int", "right of `->`"),
];

pub const ARITY: Rows = &[
    ("?- e(x).", "e(x)", "2 columns, not 1"),
    ("e(1, 2, 3).", "e(1, 2, 3)", "2 columns, not 3"),
    ("?- f[x, y] = v.", "f[", "1 key, not 2"),
    ("?- f(x).", "f(", "1 key and a value"),
    ("_(int:abs[1, 2]).", "int:abs", "1 argument"),
    ("?- int:range(1, 5, x).", "int:range", "low, high, step"),
    ("p(c) <- agg<<c = count(x, y)>> e(x, y).", "count", "count_distinct"),
    ("p(a, b) <- e(a, b). ?- p{c}.", "c}", "its columns are a, b"),
    ("p(a, b) -> int(a), int?(b). +p{b: 1}.", "p{", "needs its `a`"),
    ("_(q) <- agg<<q = quantile(x, 2)>> n(x).", "quantile", "from 0 to 1"),
];

pub const TYPE: Rows = &[
    ("?- n(x), s(x).", "x).", "an int elsewhere"),
    ("?- n(x), r(x).", "x), r", "a float elsewhere"),
    ("?- n(x), !s(x).", "x).", "is a string"),
    ("?- n(1.5).", "1.5", "never narrows"),
    ("n(\"one\").", "n(\"one", "column 1 of `n` is an int"),
    ("p(x) -> int(x). p(y) <- r(y).", "y) <-", "never narrows"),
    ("p(x) -> int(x). p(x) -> float(x).", "p(x) -> float", "already has other types"),
    ("p(x, y) -> int(x).", "p(x, y)", "`y` has no type"),
    ("e(x, y) -> string(x).", "x).", "must agree"),
    ("p(x) <- p(x).", "p(x) <-", "nothing settles"),
    ("?- s(x), x < 1.", "x < 1", "cannot be compared"),
    ("_(\"a\" + 1).", "1)", "`+` cannot take an int"),
    ("_(\"a\" * 2).", "\"a\" *", "`*` cannot take a string"),
    ("_(-true).", "true", "boolean"),
    ("_(f[1] orelse \"a\").", "\"a\")", "orelse"),
    ("_[] += x <- s(x).", "x <-", "cannot take a string"),
    ("_[] max= z[].", "z[].", "complex"),
    ("?- z[] < 1.", "z[] <", "no order"),
    ("p(z[]).", "p(", "never a key"),
    ("?- e[x] = y.", "e[", "a relation, not a function"),
    ("^e(1, 2).", "^e", "not a function"),
    ("int:abs[1] = 1.", "int:abs", "built-in"),
    ("g[x] += 1 <- n(x). g[x] min= 1 <- n(x).", "g[x] min=", "one operator"),
    ("_[] = t <- agg<<t = total{x} max{x} (f[x])>>.", "x} (", "listed twice"),
    ("_[x] = t <- agg<<t = total{x} (f[x])>>.", "x} (", "group key"),
    ("_[] = t <- agg<<t = total{x} argmax{y} (w[x, y])>>.", "argmax", "outermost"),
    ("_[] = t <- agg<<t = total{x in n} (f[x])>>.", "x in", "only `product`"),
    ("_(x, c) <- agg<<c = count()>> e(x, _), c > 1.", "c > 1", "second rule"),
    ("p(x) -> int(x). q(x) -> int?(x). p(x) <- q(x).", "x) <- q", "is not null"),
    ("p(x) -> decimal(x, 2). p(1.005).", "p(1.005", "decimal:round"),
    ("p(x) -> decimal(x, 2). p(x * x) <- p(x).", "x * x", "decimal:round"),
    ("p(x) -> date(x). ?- p(x), x < \"soon\".", "x <", "is no date"),
    ("_(date:add[\"2024-01-01\", 1, \"moon\"]).", "\"moon", "the units are"),
    ("date(1). p(date:make[2024, 1, 1]).", "p(", "another name"),
    ("_(x, c) <- agg<<c = count()>> e(x, y) order by y.", "y.", "no one value"),
    ("?- n(x) order by 1.", "1.", "constant"),
];

pub const UNBOUND: Rows = &[
    ("?- s(x), limit > x.", "limit", "`limit`"),
    ("p(x, y) <- n(x).", "y)", "`y`"),
    ("likes(ada, tea).", "ada", "write `\"ada\"`"),
    ("p(_) <- n(1).", "_)", "`_`"),
    ("p(x) <- !n(x).", "x) <-", "`x`"),
    ("p(x, y) <- e(x, y) ; n(x).", "y) <-", "every branch"),
    ("?- n(x), y = x + k, y > 0, k * 2 = x.", "k, y", "`k`"),
    ("?- n(x), y + y = x.", "y + y", "`y`"),
    ("?- r(x), y + 1.0 = x.", "y +", "`y`"),
    ("?- y = f[x] orelse 0.", "x]", "`x`"),
    ("?- int:range(1, top, 1, x).", "top", "`top`"),
    ("?- n($from).", "$from", "--param from="),
    ("_(count(where y > 1)).", "y >", "`y`"),
];

#[test]
fn mistakes_are_named_and_placed() {
    let kinds = [Kind::Syntax, Kind::UnknownPredicate, Kind::Arity, Kind::Type, Kind::UnboundVariable];
    let mut wrong = Vec::new();
    for (kind, rows) in kinds.into_iter().zip([SYNTAX, UNKNOWN, ARITY, TYPE, UNBOUND]) {
        for (text, place, words) in rows {
            let Err(error) = with_data(text) else {
                wrong.push(format!("{text}\nis accepted"));
                continue;
            };
            let rest = &error.origin.source.text[error.origin.span.start as usize..];
            let said = format!("{} {}", error.message, error.hint.as_deref().unwrap_or(""));
            if error.kind != kind || !rest.starts_with(place) || !said.contains(words) {
                wrong.push(format!("{text}\n{error}"));
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n\n"));
}

#[test]
fn an_error_shows_its_place_line_caret_and_hint() {
    let error = check_text("\u{feff}été(1, 2).\r\n?- été(1, y), ete(x, y).\r\n", &[]).unwrap_err();
    let expected = "\
error[unknown-predicate]: nothing declares or defines `ete`
  --> main.logic:2:15
  |
2 | ?- été(1, y), ete(x, y).
  |               ^^^
  = hint: the nearest name is `été`; a predicate needs a declaration, a fact, a rule or an import";
    assert_eq!(error.to_string(), expected);
}

#[test]
fn control_characters_never_reach_the_terminal() {
    let shown = check_text("p(\"\u{1b}[2J\u{9b}\u{202e}\" \"\u{7}\r\").", &[]).unwrap_err().to_string();
    assert!(shown.contains(r"\u{1b}[2J\u{9b}\u{202e}"), "{shown}");
    assert!(shown.chars().all(|c| c == '\n' || !c.is_control()), "{shown:?}");
}

#[test]
fn a_long_line_is_clipped_around_the_place() {
    let facts = "p(1). ".repeat(10_000);
    let shown = check_text(&format!("{facts}p(1 2). {facts}"), &[]).unwrap_err().to_string();
    assert!(shown.len() < 500 && shown.contains("main.logic:1:60005") && shown.contains("p(1 2)"), "{shown}");
}

#[test]
fn a_name_that_occurs_once_under_a_negation_draws_a_warning() {
    let warnings = |text| with_data(text).unwrap().programs.remove(0).warnings;
    let [warning] = &warnings("p(x), q(x) <- n(x), !e(x, typo).")[..] else { panic!("one warning") };
    assert!(warning.to_string().starts_with("warning: `typo` occurs only once"), "{warning}");
    for text in ["?- n(x), !(e(x, y), n(y)).", "?- n(x), !e(x, _y).", "?- e(x, unused).", "n(x) -> e(x, y)."]
    {
        assert_eq!(warnings(text), [], "{text}");
    }
}

#[test]
fn likely_slips_draw_warnings_and_ordinary_programs_none() {
    let emp = "emp(name, dept, rate) -> string(name), string?(dept), int?(rate).";
    let warnings = |text| with_data(&format!("{emp} {text}")).unwrap().programs.remove(0).warnings;
    for (text, words) in [
        ("_(left) <- e(left, lfet).", "`lfet` occurs only once"),
        ("path(x) <- n(x). pathh(x) <- n(x). ptah(x) <- path(x).", "nothing reads `ptah`"),
        ("_(rate) <- emp(_, rate, _).", "stands in the column `dept`"),
        ("_(a, b) <- emp(a, d, _), emp(b, d, _).", "a null matches a null"),
        ("_(x) <- e(x, null).", "`null` is a variable"),
    ] {
        let found = warnings(text);
        assert!(found.len() == 1 && found[0].message.contains(words), "{text}: {found:?}");
    }
    for text in [
        "_(node1) <- e(node1, node2).",
        "_(item) <- e(item, items).",
        "_(date) <- n(date), emp{rate}.",
        "_(rate) <- emp{name: rate}.",
        "_(a, b) <- emp(a, d, _), emp(b, d, _), d is not null.",
        "_(name) <- emp(name, null, _).",
    ] {
        assert_eq!(warnings(text), [], "{text}");
    }
    assert_eq!(warnings(&"_(x) <- e(x, null). ".repeat(30)).len(), 10);
}
