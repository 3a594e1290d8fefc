//! Past a limit comes a quick, clear error; below it, large programs work.

mod common;

use std::io;

use common::{Folder, JUGGLE, Ran};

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

/// These run in the REPL, where no watchdog helps. Those that fill memory slowly get a small limit.
#[cfg(target_os = "linux")]
mod memory {
    use std::fs;
    use std::io::{BufRead, BufReader, Write};

    use super::*;

    /// The errors of the entries, after checking that the process stayed below twice its limit.
    fn errors_within(megabytes: u64, folder: &Folder, entries: &str) -> String {
        let mut command =
            folder.command(JUGGLE, &["--max-memory", &format!("{megabytes}M"), "--threads", "2"]);
        let mut child = command.stdout(std::process::Stdio::null()).spawn().unwrap();
        let mut input = child.stdin.take().unwrap();
        writeln!(input, "{entries}\n.timer on\n_(1).").unwrap();
        let lines = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
        let errors = lines.take_while(|line| !line.starts_with("time: ")).collect();

        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        let peak =
            status.split("VmHWM:").nth(1).unwrap().split_whitespace().next().unwrap().parse::<u64>().unwrap();
        assert!(peak * 1024 < 2 * megabytes * 1_000_000, "the peak was {peak} KB");
        drop(input);
        child.wait().unwrap();
        errors
    }

    #[test]
    fn a_join_stops_at_the_limit() {
        let join =
            format!("_(a, b, {}) <- n(a), n(b), c = a * b + 3000000000.", joined(16, ", ", |_| "c".into()));
        let errors = errors_within(64, &Folder::new(), &format!("n(x) <- int:range(1, 20000, 1, x). {join}"));
        assert!(errors.starts_with("error[limit]: "), "{errors}");
    }

    #[test]
    fn a_fixpoint_stops_at_the_limit() {
        let errors = errors_within(300, &Folder::new(), r#"s("a"). s(x + x) <- s(x). _[] += 1 <- s(_)."#);
        assert!(errors.starts_with("error[limit]: "), "{errors}");
    }

    #[test]
    fn an_import_stops_at_the_limit_and_many_small_ones_do_too() {
        let (folder, padding) = (Folder::new(), "x".repeat(2_000));
        let rows = |from: usize, count| joined(count, "\n", |i| format!("{i},{}{padding}", from + i));
        let declaration = "t(a, b) -> int(a), string(b).";
        folder.write("all.csv", rows(0, 70_000));
        let errors = errors_within(64, &folder, &format!(r#"{declaration} import t from "all.csv"."#));
        assert!(errors.starts_with("error[limit]: "), "{errors}");

        (0..7).for_each(|part| folder.write(&format!("{part}.csv"), rows(part * 10_000, 10_000)));
        let imports = joined(7, "\n", |part| format!(r#"import t from "{part}.csv"."#));
        let errors = errors_within(64, &folder, &format!("{declaration}\n{imports}"));
        assert!(errors.contains("held already"), "{errors}");
    }

    #[test]
    fn output_may_be_far_larger_than_the_limit() {
        let query = format!(r#"_(i, "{}") <- int:range(1, 70000, 1, i)."#, "x".repeat(2_000));
        assert_eq!(errors_within(64, &Folder::new(), &query), "");
    }

    #[test]
    fn an_entry_that_never_ends_is_not_read_for_ever() {
        let endless = fs::File::open("/dev/zero").unwrap();
        let folder = Folder::new();
        let output = folder.command(JUGGLE, &["--max-memory", "8M"]).stdin(endless).output().unwrap();
        assert!(output.stderr.starts_with(b"error[limit]: ") && output.status.code() == Some(1));
    }
}
