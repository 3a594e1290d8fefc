//! The REPL with its entries from a pipe, which is also where its commands are tested.

mod common;

use std::io::{BufRead, BufReader, Write};

use common::{Folder, JUGGLE, Ran};

fn repl(input: impl AsRef<[u8]>) -> Ran {
    Folder::new().feed(&[], input)
}

#[test]
fn there_is_no_prompt_or_banner_and_an_entry_may_take_several_lines() {
    let ran =
        repl("\u{feff}// A comment.\r\np(1). p(\r\n2).\n\n?- p(x), // not yet.\n  x > 1\n.\n_(\"a.\n\")");
    assert_eq!(ran.out, "2\n");
    assert!(ran.err.starts_with("error[syntax]: "), "{}", ran.err);
    let ran = repl("_(1).");
    assert_eq!((ran.out.as_str(), ran.err.as_str()), ("1\n", ""));
}

#[test]
fn an_error_undoes_its_entry_only_and_sets_the_exit_status() {
    let ran =
        repl(b"p(x) -> int(x).\np(x) -> x > 0.\n+p(1).\n+p(2). +p(0).\n_(\"\xff\").\n.nonsense\n?- p(x).\n");
    assert_eq!((ran.status, ran.out.as_str(), ran.err.matches("error[").count()), (Some(1), "1\n", 3));
}

#[test]
fn an_answer_arrives_before_the_next_entry_and_means_that_its_entry_is_durable() {
    let folder = Folder::new();
    let mut child = folder.command(JUGGLE, &["db"]).spawn().unwrap();
    let (mut input, mut output) =
        (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    for n in 1..=3 {
        writeln!(input, "+p({n}). _[] += 1 <- p(_).").unwrap();
        assert_eq!(output.next().unwrap().unwrap(), n.to_string());
    }
    folder.juggle(&["run", "--db", "db", "-e", "_(1)."]).fails("locked");
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(folder.feed(&["--db", "db"], "?- p(x).\n").ok(), "1\n2\n3\n");
}

#[test]
fn predicates_are_listed_with_their_types_and_sizes() {
    let setup =
        "edge(a, b) -> int(a), int(b). road[x] = km -> string(x), float(km). edge(1, 2). edge(1, 3).\n";
    let listed =
        repl(format!("{setup}from(x) -> int(x). from(x) <- edge(x, _).\n.predicates\n.tables ro\n")).ok();
    let road = "road\t[x: string] = km: float\tstored\t0\n";
    assert_eq!(
        listed,
        format!("edge\t(a: int, b: int)\tstored\t2\nfrom\t(x: int)\tderived\t1\n{road}{road}")
    );
}

#[test]
fn rules_are_shown_and_dropped_by_number() {
    let setup = "e(1). p(x) <- e(x).\np(x + 1) <- e(x).\nq(x) <- e(x).\n";
    let shown = repl(format!("{setup}.rules p\n")).ok();
    assert!(
        shown.contains("p(x) <- e(x).") && shown.contains("/* 2 */") && !shown.contains("q(x)"),
        "{shown}"
    );
    assert_eq!(repl(format!("{setup}.drop rule 1\n?- p(x).\n")).ok(), "2\n");
    assert_eq!(repl(format!("{setup}.drop rule p(x+1) <- e(x).\n?- p(x).\n")).ok(), "1\n");
    assert_eq!(repl(format!("{setup}.drop rule 9\n")).status, Some(1));
    repl(format!("{setup}.rules r\n")).fails("unknown-predicate");
}

#[test]
fn a_file_runs_as_a_block_that_can_be_dropped() {
    let folder = Folder::new();
    folder.write("my rules.logic", "p(x) -> int(x). p(x) <- e(x). ?- p(x).");
    assert_eq!(folder.feed(&["db"], "e(4).\n.run my rules.logic\n.read \"my rules.logic\"\n").ok(), "4\n4\n");
    assert_eq!(folder.feed(&["db"], ".drop block my rules.logic\n.drop predicate e\n.rules\n").ok(), "");
    folder.feed(&["db"], "?- e(x).\n").fails("unknown-predicate");
}

#[test]
fn entries_between_begin_and_commit_are_one_transaction() {
    let folder = Folder::new();
    let entries = "p(1).\n.begin\n+p(2).\n?- p(x).\n.rollback\n.begin\n+p(3).\n.commit\n";
    assert_eq!(folder.feed(&["db"], entries).ok(), "1\n2\n");
    let unfinished = folder.feed(&["db"], ".begin\n+p(4).\n");
    assert!(unfinished.status == Some(1) && unfinished.err.contains("rolled back"), "{unfinished:?}");
    assert_eq!(folder.feed(&["db"], "?- p(x).\n").ok(), "1\n3\n");
    for wrong in [".commit\n", ".rollback\n", ".begin\n.begin\n.rollback\n"] {
        repl(wrong).fails("unsupported");
    }
}

#[test]
fn a_script_cannot_commit_a_transaction_in_part() {
    let ran = repl("p(1).\n.begin\n+p(2).\n+p(\"three\").\n.commit\n?- p(x).\n");
    assert!(ran.err.contains("rolled back"), "{}", ran.err);
    assert_eq!((ran.status, ran.out.as_str()), (Some(1), "1\n"));
}

#[test]
fn settings_last_until_they_are_changed() {
    let ran = repl(
        ".format csv\n.param n=3\n.timer on\n_(x) <- x = $n.\n.timer off\n.mode tsv\n_($n).\n.quit\n_(0).\n",
    );
    assert_eq!(ran.err.matches("time: ").count(), 1);
    assert_eq!(ran.ok(), "x\n3\n3\n");
    let table = repl(".format table\n.maxrows 2\n?- int:range(1, 9, 1, x).\n").ok();
    assert!(table.ends_with("│   1 │\n│   … │\n│   9 │\n└─────┘\n9 rows (2 shown)\n"), "{table}");
}

#[test]
fn explain_takes_a_program_and_changes_nothing() {
    let ran = repl(
        "e(1, 2).\n.explain n[] += 1 <- e(a, b), e(b, c).\n.analyze +e(2, 3).\n.format json\n?- e(x, _).\n",
    );
    let printed = ran.ok();
    assert!(printed.contains("n[]") && printed.ends_with("\"rows\":[[1]]}\n"), "{printed}");
}

#[test]
fn a_wrong_command_says_how_it_is_meant() {
    assert!(repl(".predicats\n").fails("syntax").contains("`.predicates`"));
    assert!(repl(".format dot\n").fails("syntax").contains(".format table|tsv|csv|json"));
    assert!(repl(".commit now\n").fails("syntax").contains("`.commit`"));
    assert!(repl(".help\n").ok().contains(".rollback"));
}

#[test]
fn an_underscore_predicate_has_the_definition_of_the_last_entry_that_gave_one() {
    for (entries, answers) in [
        ("p(1).\n_a(x) <- p(x).\n_b(x + 1) <- _a(x).\n?- _b(x).\np(5).\n?- _b(x).\n", "2\n2\n6\n"),
        ("_a(1). _b(x) <- _a(x).\n_a(2). _a(3).\n?- _b(x).\n", "2\n3\n"),
        ("_a(1), _b(2) <- 1 < 2.\n_b(3). ?- _a(x) ; _b(x).\n", "1\n3\n"),
        ("_n[] += 1 <- 1 < 2.\n_m[] = _n[] + _n[].\n_(_m[], _n[]).\n", "2\t1\n"),
        ("+_t(1).\n+_t(2). -_t(1).\n?- _t(x).\n", "2\n"),
        (
            "_n[] = 1.\n^_n[] = _n[] + 1.\n.begin\n_(_n[]).\n_(_n[]).\n_k(7).\n.commit\n_(_n[], k) <- _k(k).\n",
            "2\n2\n2\t7\n",
        ),
    ] {
        assert_eq!(repl(entries).ok(), answers, "{entries}");
    }
    let ran = repl("_a(1).\n_a(x) <- nothing(x).\n?- _a(x).\n.predicates\n");
    assert_eq!((ran.out.as_str(), ran.err.matches("error[").count()), ("1\n", 1));
    assert!(repl("_a(1).\n.explain ?- _a(x).\n").ok().contains("_a"));
}

#[test]
fn a_second_rule_says_that_it_adds_to_the_first() {
    let ran = repl("q(1).\np(x) <- q(x).\np(x) <- q(x).\np(x + 1) <- q(x).\n");
    assert_eq!(ran.err, "notice: `p` now has 2 rules\n");
}

#[test]
fn help_teaches_a_topic_or_a_command() {
    assert!(repl(".help GROUP\n").ok().contains("_[dept] += pay"));
    assert!(repl(".help drop\n").ok().contains("rule|block|predicate"));
    assert!(repl(".help juggling\n").fails("syntax").contains("import"));
}
