//! Past a limit comes a quick, clear error; below it, large programs work.

#![cfg(unix)]

mod common;

use std::io;

use common::{Folder, JUGGLE, Ran};
use nix::sys::resource::{UsageWho, getrusage};

const ENDLESS: &str = "n(0). n(x + 1) <- n(x). _[] += 1 <- n(_).";

fn run(program: &str, options: &[&str]) -> Ran {
    Folder::new().feed(&[&["run", "-"], options].concat(), program)
}

fn joined(count: usize, separator: &str, part: impl Fn(usize) -> String) -> String {
    (0..count).map(part).collect::<Vec<_>>().join(separator)
}

#[test]
fn deep_nesting_is_a_limit_and_never_a_stack_overflow() {
    let nested =
        |open: &str, middle: &str, close: &str| open.repeat(200_000) + middle + &close.repeat(200_000);
    for program in [
        format!("_({}).", nested("(", "1", ")")),
        format!("_({}).", nested("-", "x", "")),
        format!("f[1] = 1. _({}).", nested("f[", "1", "]")),
        format!("p(1). ?- {}.", nested("(", "p(x)", ")")),
        format!("p(1). ?- {}.", nested("!(", "p(1)", ")")),
    ] {
        let message = run(&program, &[]).fails("limit");
        assert!(message.len() < 2_000, "the message quotes too much");
        Folder::new().feed(&[], &program).fails("limit");
    }
}

#[test]
fn a_sum_of_5000_terms_works() {
    assert_eq!(
        run(&format!("p(2). _({}) <- p(x).", joined(5_000, " + ", |_| "x".into())), &[]).ok(),
        "10000\n"
    );
}

#[test]
fn a_body_with_40_disjunctions_works() {
    let groups = joined(40, ", ", |i| format!("(p(x) ; x > {i})"));
    assert_eq!(run(&format!("p(1). q(1). q(2). q(50). ?- q(x), {groups}."), &[]).ok(), "1\n50\n");
}

#[test]
fn a_file_of_100000_facts_works() {
    let (folder, facts) = (Folder::new(), joined(100_000, "\n", |i| format!("p({i}, \"s{}\").", i % 7)));
    folder.write("facts.logic", facts + "_[] += 1 <- p(_, _).");
    assert_eq!(folder.juggle(&["run", "facts.logic"]).ok(), "100000\n");
}

#[test]
fn the_timeout_stops_a_fixpoint_and_leaves_the_database_as_it_was() {
    let folder = Folder::new();
    folder.juggle(&["run", "--db", "db", "-e", "kept(1)."]).ok();
    folder
        .juggle(&["run", "--db", "db", "-e", &format!("+kept(2). {ENDLESS}"), "--timeout", "0.3"])
        .fails("timeout");
    assert_eq!(folder.juggle(&["run", "--db", "db", "-e", "?- kept(x)."]).ok(), "1\n");
}

/// The REPL has no watchdog, so here the library must stop by itself.
#[test]
fn in_the_repl_each_entry_has_the_timeout_to_itself() {
    let join =
        "_[] += 1 <- int:range(1, 9999999, 1, a), int:range(1, 9999999, 1, b), (a * b) % 1009 = (a + b) % 7.";
    let ran = Folder::new().feed(&["--timeout", "2"], format!("{ENDLESS}\n{join}\n_(1).\n"));
    assert_eq!(
        (ran.status, ran.out.as_str(), ran.err.matches("error[timeout]").count()),
        (Some(1), "1\n", 2)
    );
}

#[test]
fn the_timeout_holds_while_nobody_reads_the_output_or_ends_the_input() {
    let folder = Folder::new();
    for source in [&["-e", "?- int:range(1, 100000, 1, x)."][..], &["-"]] {
        let mut child =
            folder.command(JUGGLE, &[&["run", "--timeout", "1"], source].concat()).spawn().unwrap();
        let message = io::read_to_string(child.stderr.take().unwrap()).unwrap();
        assert!(message.starts_with("error[timeout]: "), "{message}");
        assert_eq!(child.wait().unwrap().code(), Some(1));
    }
}

/// Each runs in the REPL, where only the library's own checks can stop it.
#[test]
fn a_memory_limit_of_300_mb_keeps_the_process_below_600() {
    let folder = Folder::new();
    let padding = "x".repeat(2_000);
    // A child's peak counts what its parent held on starting it, so this process must not hold the file.
    let script = format!("seq 330000 | sed 's/.*/&,&{padding}/' > wide.csv");
    Ran::of(&mut folder.command("sh", &["-c", &script]), b"").ok();
    let numbers = "n(x) <- int:range(1, 20000, 1, x).";
    let wide = joined(16, ", ", |_| "c".into());
    for (what, program) in [
        ("a join", format!("{numbers} _(a, b, {wide}) <- n(a), n(b), c = a * b + 3000000000.")),
        ("a product for output", format!("{numbers} ?- n(a), n(b), n(c).")),
        ("a fixpoint", r#"s("a"). s(x + x) <- s(x). _[] += 1 <- s(_)."#.into()),
        ("an import", r#"t(a, b) -> int(a), string(b). import t from "wide.csv"."#.into()),
    ] {
        let ran = folder.feed(&["--max-memory", "300M"], program + "\n");
        assert!(peak_megabytes() < 600, "{what} took {} MB", peak_megabytes());
        ran.fails("limit");
    }
    assert_eq!(folder.juggle(&["run", "-e", "_(1).", "--max-memory", "300M"]).ok(), "1\n");
}

/// Of the largest child process so far.
fn peak_megabytes() -> i64 {
    let unit = if cfg!(target_os = "macos") { 1 } else { 1024 };
    getrusage(UsageWho::RUSAGE_CHILDREN).unwrap().max_rss() * unit / 1_000_000
}
