//! What `juggle sql` prints and refuses. `tests/sql/run` runs such scripts on the real engines.

use std::path::Path;
use std::process::Command;

const EDGE: &str = "edge(x, y) -> int(x), int(y). ";

/// The exit status, and the output or else the error.
fn juggle(args: &[&str]) -> (i32, String) {
    let ran = Command::new(env!("CARGO_BIN_EXE_juggle")).args(args).output().unwrap();
    let text = if ran.status.success() { ran.stdout } else { ran.stderr };
    (ran.status.code().unwrap(), String::from_utf8(text).unwrap())
}

fn sql(dialect: &str, program: &str, more: &[&str]) -> (i32, String) {
    juggle(&[&["sql", "--dialect", dialect, "-e", program], more].concat())
}

#[track_caller]
fn script(dialect: &str, program: &str, more: &[&str]) -> String {
    let (status, text) = sql(dialect, program, more);
    assert_eq!(status, 0, "{text}");
    text
}

/// After a change that is meant, print the file again with `juggle sql shop.logic --dialect DIALECT`.
#[test]
fn each_dialect_prints_its_golden_script() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/sql");
    for dialect in ["duckdb", "postgres", "spark"] {
        let printed = juggle(&["sql", folder.join("shop.logic").to_str().unwrap(), "--dialect", dialect]);
        let golden = std::fs::read_to_string(folder.join(format!("shop.{dialect}.sql"))).unwrap();
        assert_eq!(printed, (0, golden), "{dialect}");
    }
}

#[test]
fn what_a_dialect_cannot_express_names_the_rule() {
    for (dialect, rules, words) in [
        ("duckdb", "p(x, z) <- edge(x, z) ; p(x, y), p(y, z). ?- p(x, y).", "non-linear recursion"),
        ("postgres", "p[1] = 0. p[y] min= p[x] + 1 <- edge(x, y). ?- p[x] = d.", "`min=`"),
        ("postgres", "p[0] = 1. p[i + 1] += p[i] <- i < 3. ?- p[i] = n.", "by steps"),
        ("duckdb", "p(x) <- edge(x, _) ; q(x). q(y) <- p(x), edge(x, y). ?- q(x).", "mutual"),
        ("spark", "p[x] = complex:cis[x] <- edge(x, _). ?- p[x] = z.", "complex numbers"),
        ("postgres", "p(x % 1.5) <- edge(x, _). ?- p(x).", "`%` on floats"),
        ("spark", "Edge(x) -> int(x). p(x) <- edge(x, _), Edge(x). ?- p(x).", "`Edge`"),
    ] {
        let (status, error) = sql(dialect, &format!("{EDGE}{rules}"), &[]);
        assert_eq!(status, 1, "{rules}");
        assert!(error.starts_with("error[unsupported]") && error.contains(words), "{error}");
        assert!(error.contains("this rule for `p`"), "{error}");
    }
    for rest in ["+edge(1, 2). ?- edge(x, y).", "export edge to \"edge.csv\".", ""] {
        assert!(sql("duckdb", &format!("{EDGE}{rest}"), &[]).1.starts_with("error[unsupported]"), "{rest}");
    }
}

#[test]
fn loops_express_the_other_recursions() {
    let program = format!("{EDGE}p(x, z) <- edge(x, z) ; p(x, y), p(y, z). ?- p(x, y).");
    let text = script("postgres", &program, &["--loops"]);
    let mut kinds: Vec<_> =
        text.lines().filter_map(|line| line.strip_prefix("-- ")?.split(' ').next()).collect();
    kinds.dedup();
    assert_eq!(kinds, ["start", "round", "test", "query"]);
}

#[test]
fn facts_in_the_program_need_no_table() {
    let program = format!("{EDGE}edge(1, 2). ?- edge(x, y).");
    let (alone, with_table) =
        (script("duckdb", &program, &[]), script("duckdb", &program, &["--rows", "edge=5"]));
    assert!(alone.contains("VALUES (1, 2)") && !alone.contains("\"edge\""), "{alone}");
    assert!(with_table.contains("VALUES (1, 2)") && with_table.contains("FROM \"edge\""), "{with_table}");
}

#[test]
fn a_database_gives_its_rules_and_sizes() {
    let folder = tempfile::tempdir().unwrap();
    let db = folder.path().join("graph.db");
    let db = db.to_str().unwrap();
    let rules = format!("{EDGE}walks[] += 1 <- edge(a, b), edge(b, c), edge(c, d). ");
    assert_eq!(juggle(&["run", "--db", db, "-e", &format!("{rules}+edge(1, 2).")]).0, 0);
    let query = "?- walks[] = n.";
    let sized = script("duckdb", query, &["--db", db]);
    assert_eq!(sized, script("duckdb", &format!("{rules}{query}"), &["--rows", "edge=1"]));
    assert_ne!(sized, script("duckdb", query, &["--db", db, "--rows", "edge=1000000000"]));
}

#[test]
fn wrong_calls_are_refused() {
    let program = format!("{EDGE}?- edge(x, y).");
    assert_eq!(sql("oracle", &program, &[]).0, 2);
    assert_eq!(sql("spark", &program, &["--rows", "edge=many"]).0, 2);
    assert_eq!(sql("spark", &program, &["--format", "json"]).0, 2);
    assert!(sql("spark", &program, &["--rows", "egde=5"]).1.starts_with("error[unknown-predicate]"));
}

#[test]
fn the_columns_of_an_answer_have_names_that_the_engine_tells_apart() {
    let program = format!("{EDGE}_(x, x, c2, X, \"${{a}}\") <- edge(x, c2), edge(c2, X).");
    for (dialect, wanted) in [
        ("spark", ["`x`", "`c2_`", "`c2`", "`c4`", "`c5`"]),
        ("postgres", ["\"x\"", "\"c2_\"", "\"c2\"", "\"X\"", "\"\"\"${a}\"\"\""]),
    ] {
        let text = script(dialect, &program, &[]);
        let list = text.lines().rfind(|line| line.starts_with("SELECT")).unwrap();
        let names: Vec<_> = list.split(", ").map(|item| item.split_once(" AS ").unwrap().1).collect();
        assert_eq!(names, wanted);
    }
}
