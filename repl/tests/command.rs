//! The commands as scripts call them: what goes to which stream, and the exit status.

mod common;

use std::fs;
use std::io::{self, BufRead, BufReader};

use common::{Folder, JUGGLE, Ran};
use serde_json::{Value, json};

const PATHS: &str = "edge(1, 2). edge(2, 3).\npath(x, y) <- edge(x, y) ; path(x, z), edge(z, y).\n";
const RAIN: &str = "network rain {}
variable rain { type discrete [2] { yes, no }; }
variable wet { type discrete [2] { yes, no }; }
probability (rain) { table 0.25, 0.75; }
probability (wet | rain) { (yes) 1.0, 0.0; (no) 0.5, 0.5; }
";

fn run(args: &[&str]) -> Ran {
    Folder::new().juggle(&[&["run"], args].concat())
}

fn parsed(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

#[test]
fn files_run_before_texts_and_share_one_database() {
    let folder = Folder::new();
    folder.write("paths.logic", PATHS);
    let ran =
        folder.feed(&["run", "-e", "-edge(1, 2). ?- path(x, y).", "paths.logic", "-"], "?- path(1, y).");
    assert_eq!(ran.err, "");
    assert_eq!(ran.ok(), "2\n3\n2\t3\n");
}

#[test]
fn the_first_error_stops_the_run_and_earlier_transactions_stay() {
    let folder = Folder::new();
    let ran = folder.juggle(&[
        "run",
        "--db",
        "db",
        "-e",
        "p(1). _(0).",
        "-e",
        "+p(2). _(9). _(x).",
        "-e",
        "+p(3).",
    ]);
    assert_eq!((ran.status, ran.out.as_str()), (Some(1), "0\n"));
    assert_eq!(folder.juggle(&["--db", "db", "run", "-e", "?- p(x)."]).ok(), "1\n");
}

#[test]
fn an_error_names_its_file_line_and_column() {
    let folder = Folder::new();
    folder.write("rules/bad.logic", "edge(1, 2).\n?- egde(x, y).\n");
    let message = folder.juggle(&["run", "rules/bad.logic"]).fails("unknown-predicate");
    assert!(
        message.starts_with("error[") && message.contains("rules/bad.logic:2:4") && message.contains('^')
    );
    assert!(folder.juggle(&["run", "absent.logic"]).fails("io").contains("absent.logic"));
}

#[test]
fn a_missing_file_is_found_out_before_anything_runs() {
    let folder = Folder::new();
    folder.write("a.logic", "p(1).");
    folder.juggle(&["run", "--db", "db", "a.logic", "absent.logic"]).fails("io");
    assert!(!folder.path().join("db").exists());
}

#[test]
fn a_file_is_a_block_named_without_its_folders_and_reads_paths_beside_itself() {
    let folder = Folder::new();
    folder.write("old/a.logic", "p(1).");
    folder.write("new/a.logic", "p(2). import q from \"q.csv\".");
    folder.write("new/q.csv", "n\n5\n");
    folder.juggle(&["run", "old/a.logic", "new/a.logic"]).fails("unsupported");
    folder.juggle(&["run", "--db", "db", "old/a.logic"]).ok();
    assert_eq!(folder.juggle(&["run", "--db", "db", "new/a.logic", "-e", "?- p(x), q(y)."]).ok(), "2\t5\n");
}

#[test]
fn a_rule_file_may_be_utf_16() {
    let folder = Folder::new();
    let bytes: Vec<u8> = "\u{feff}_(\"é\").\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    folder.write("a.logic", &bytes);
    assert_eq!(folder.juggle(&["run", "a.logic"]).ok(), "é\n");
    assert_eq!(folder.feed(&["run", "-"], bytes).ok(), "é\n");
}

#[test]
fn each_format_spells_every_type() {
    let program = r#"_(i, f, s, b) <- i = -7, f = 1.0, s = "a\t\"b\",\n\\", b = true.
        _[k] = z <- k = 0.1, z = complex:make[1e300 * 1e300, -2.5]."#;
    let printed = |format| run(&["-e", program, "--format", format]).ok();
    assert_eq!(run(&["-e", program]).ok(), printed("tsv"));
    assert_eq!(printed("tsv"), "-7\t1.0\ta\\t\"b\",\\n\\\\\ttrue\n0.1\t[inf, -2.5]\n");
    assert_eq!(printed("csv"), "i,f,s,b\n-7,1.0,\"a\t\"\"b\"\",\n\\\",true\nk,z\n0.1,\"[inf, -2.5]\"\n");
    let lines = [
        r#"{"columns":["i","f","s","b"],"rows":[[-7,1.0,"a\t\"b\",\n\\",true]]}"#,
        r#"{"columns":["k","z"],"rows":[[0.1,["inf",-2.5]]]}"#,
    ];
    assert_eq!(printed("json"), lines.join("\n") + "\n");
}

#[test]
fn a_query_without_columns_is_one_empty_row_or_none() {
    let printed = |format| run(&["-e", "p(1). ?- p(1). ?- p(2).", "--format", format]).ok();
    assert_eq!(printed("json"), "{\"columns\":[],\"rows\":[[]]}\n{\"columns\":[],\"rows\":[]}\n");
    assert_eq!(printed("tsv"), "\n");
    assert_eq!(printed("table"), "true\nfalse\n");
}

#[test]
fn csv_answers_are_safe_in_a_spreadsheet_and_import_as_they_were() {
    let folder = Folder::new();
    let strings = ["=1+1", "'=x", "'plain", "-a", "@b", "", " pad ", "a,b", "q\\\"", "\\tx", "-1", "é"];
    let facts: String = strings.iter().map(|text| format!("p(\"{text}\"). ")).collect();
    let printed = folder.juggle(&["run", "-e", &format!("{facts} ?- p(s)."), "--format", "csv"]).ok();
    assert!(printed.contains("\n'=1+1\n"), "{printed}");
    folder.write("q.csv", printed);
    let differences = "q(s) -> string(s). import q from \"q.csv\". ?- p(s), !q(s) ; q(s), !p(s).";
    assert_eq!(folder.juggle(&["run", "-e", &format!("{facts} {differences}")]).ok(), "");
}

#[test]
fn a_parameter_is_a_literal_if_it_reads_as_one_and_never_program_text() {
    let params =
        ["a=-3", "b=1.5", "c=true", "d=\"7\"", "e=1). p(2", "f=", "g=x=y"].map(|param| ["--param", param]);
    let args =
        [&["-e", "_($a, $b, $c, $d, $e, $f, $g).", "--format", "json"], params.as_flattened()].concat();
    assert_eq!(parsed(&run(&args).ok())["rows"], json!([[-3, 1.5, true, "7", "1). p(2", "", "x=y"]]));
}

#[test]
fn notices_and_timings_go_to_standard_error() {
    let folder = Folder::new();
    folder.write("p.csv", "n\n1\n1\n");
    let ran = folder.juggle(&["run", "-e", "import p from \"p.csv\". ?- p(x).", "--timings"]);
    assert!(ran.err.contains("1 duplicate row") && ran.err.contains("time: "), "{}", ran.err);
    assert_eq!(ran.ok(), "1\n");
}

#[test]
fn a_wrong_call_exits_with_2_and_makes_nothing() {
    let folder = Folder::new();
    for args in [
        &["run"][..],
        &["rnu", "a.logic"],
        &["a.logic"],
        &["db", "run", "a.logic"],
        &["db", "--db", "other"],
        &["run", "-e", "_(1).", "--format", "xml"],
        &["run", "-e", "_(1).", "--format", "dot"],
        &["run", "-e", "_(1).", "--threads", "0"],
        &["run", "-e", "_(1).", "--max-memory", "lots"],
        &["run", "-e", "_(1).", "--param", "x"],
        &["explain"],
        &["verify", "db", "--db", "other"],
        &["infer", "m.uai"],
        &["infer", "m.uai", "--task", "pr", "--over", "0"],
    ] {
        let ran = folder.juggle(args);
        assert_eq!((ran.status, ran.out.as_str()), (Some(2), ""), "{args:?}");
    }
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}

#[test]
fn help_has_examples_and_completions_know_the_options() {
    let folder = Folder::new();
    for args in [&["--help"][..], &["run", "--help"], &["explain", "-h"], &["infer", "-h"]] {
        assert!(folder.juggle(args).ok().contains("Examples:\n  juggle"), "{args:?}");
    }
    for shell in ["bash", "zsh", "fish"] {
        assert!(folder.juggle(&["completions", shell]).ok().contains("max-memory"), "{shell}");
    }
}

#[test]
fn a_closed_pipe_ends_quietly_and_later_programs_still_run() {
    let folder = Folder::new();
    let args = ["run", "--db", "db", "-e", "?- int:range(1, 200000, 1, x).", "-e", "p(1). ?- p(x)."];
    let mut child = folder.command(JUGGLE, &args).spawn().unwrap();
    assert_eq!(BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap(), "1");
    assert_eq!(io::read_to_string(child.stderr.take().unwrap()).unwrap(), "");
    assert_eq!(child.wait().unwrap().code(), Some(0));
    assert_eq!(folder.juggle(&["run", "--db", "db", "-e", "?- p(x)."]).ok(), "1\n");
}

#[test]
#[cfg(target_os = "linux")]
fn output_that_cannot_be_written_is_an_error() {
    let full = fs::File::create("/dev/full").unwrap();
    Ran::of(Folder::new().command(JUGGLE, &["run", "-e", "_(1)."]).stdout(full), b"").fails("io");
}

#[test]
fn explain_prints_a_program_with_the_same_answers_and_changes_nothing() {
    let folder = Folder::new();
    folder.write("a.logic", format!("{PATHS}n[] += 1 <- path(a, b), path(b, c). ?- n[] = n."));
    assert_eq!(folder.feed(&["run", "-"], folder.juggle(&["explain", "a.logic"]).ok()).ok(), "1\n");
    let lines = folder.juggle(&["explain", "a.logic", "--format", "json"]).ok();
    assert!(
        lines.lines().map(parsed).any(|rule| rule["head"] == "n" && rule["faqw"].as_f64() == Some(1.0)),
        "{lines}"
    );
    assert!(folder.juggle(&["explain", "a.logic", "--format", "dot"]).ok().contains("graph"));

    folder.juggle(&["explain", "a.logic", "--db", "db"]).fails("io");
    folder.juggle(&["run", "--db", "db", "-e", "p(1)."]).ok();
    folder
        .juggle(&["explain", "--analyze", "--db", "db", "-e", "+p(2). export p to \"p.csv\". ?- p(x)."])
        .ok();
    assert_eq!(folder.juggle(&["run", "--db", "db", "-e", "?- p(x)."]).ok(), "1\n");
    assert!(!folder.path().join("p.csv").exists());
}

#[test]
fn a_database_is_verified_dumped_copied_and_compacted() {
    let folder = Folder::new();
    folder.write("paths.logic", PATHS);
    folder.juggle(&["run", "--db", "db", "paths.logic", "-e", "+edge(3, 4)."]).ok();
    folder.feed(&["run", "--db", "restored", "-"], folder.juggle(&["dump", "db"]).ok()).ok();
    for args in [&["backup", "db", "copy"][..], &["compact", "db"], &["verify", "db"], &["verify", "copy"]] {
        assert_eq!(folder.juggle(args).ok(), "");
    }
    for db in ["db", "copy", "restored"] {
        assert_eq!(folder.juggle(&["run", "--db", db, "-e", "?- path(1, y)."]).ok(), "2\n3\n4\n");
    }
}

#[test]
fn upkeep_of_a_mistyped_folder_makes_no_database() {
    let folder = Folder::new();
    for args in [&["verify", "db"][..], &["dump", "db"], &["compact", "db"], &["backup", "db", "copy"]] {
        folder.juggle(args).fails("io");
    }
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}

#[test]
fn infer_answers_each_task() {
    let folder = Folder::new();
    folder.write("rain.bif", RAIN);
    let infer =
        |args: &[&str]| folder.juggle(&[&["infer", "rain.bif", "--observe", "wet=yes"], args].concat());
    let answer = |args: &[&str]| parsed(&infer(&[args, &["--format", "json"]].concat()).ok());
    let near =
        |got: &Value, wanted: f64| assert!((got.as_f64().unwrap() - wanted).abs() < 1e-9, "{got} {wanted}");

    near(&answer(&["--task", "pr"])["log10"], 0.625f64.log10());
    near(&answer(&["--task", "mar"])["marginals"]["rain"]["yes"], 0.4);
    for args in [&["--task", "map"][..], &["--task", "map", "--over", "rain"]] {
        let best = answer(args);
        near(&best["log10"], 0.375f64.log10());
        assert_eq!(best["assignment"]["rain"], "no");
    }
    assert!(infer(&["--task", "mar"]).ok().starts_with("rain\tyes\t0."));
    assert_ne!(folder.feed(&["run", "-"], infer(&["--task", "pr", "--emit"]).ok()).ok(), "");
}

/// Runs a shell script in which `$0` is the command, and gives what the file `log` then holds.
#[cfg(unix)]
fn log_after(script: &str) -> String {
    let folder = Folder::new();
    folder.write("log", "before\n");
    folder.write("p.logic", "p(1). export p to $to. ?- p(x), x = 1.");
    let ran = Ran::of(&mut folder.command("sh", &["-c", script, JUGGLE]), b"");
    assert_eq!((ran.status, &*ran.out, &*ran.err), (Some(0), "", ""), "{script}");
    fs::read_to_string(folder.path().join("log")).unwrap()
}

#[cfg(unix)]
#[test]
fn an_export_to_a_stream_is_written_in_place() {
    for (script, expected) in [
        ("$0 run p.logic --param to=/dev/stdout >> log", "before\n1\n1\n"),
        ("(echo a; $0 run p.logic --param to=/dev/stdout; echo b) > log", "a\n1\n1\nb\n"),
        ("ln -s /dev/fd/1 out; $0 run p.logic --param to=out > log", "1\n1\n"),
        ("$0 run p.logic --param to=/dev/stderr 2>> log > /dev/null", "before\n1\n"),
        ("$0 run p.logic --param to=/dev/fd/3 3>> log > /dev/null", "before\n1\n"),
        (
            "mkfifo pipe; cat pipe > log & $0 run p.logic --param to=pipe > /dev/null; wait; test -p pipe",
            "1\n",
        ),
    ] {
        assert_eq!(log_after(script), expected, "{script}");
    }
}

#[cfg(unix)]
#[test]
fn a_failed_transaction_exports_nothing_to_a_stream() {
    let ran = Folder::new().juggle(&["run", "-e", "p(1). export p to \"/dev/stdout\". p(x) -> x > 1."]);
    assert_eq!((ran.status, &*ran.out), (Some(1), ""));
}

#[test]
fn a_file_may_not_drop_the_rules_of_another_in_the_same_call() {
    let folder = Folder::new();
    folder.write("a/rules.logic", PATHS);
    folder.write("b/rules.logic", "_(1).");
    folder.write("c/rules.logic", format!("// Again.\n{PATHS} _[] += 1 <- path(_, _)."));
    let error = folder.juggle(&["run", "--db", "db", "a/rules.logic", "b/rules.logic"]).fails("unsupported");
    assert!(error.contains("a/rules.logic") && !folder.path().join("db").exists(), "{error}");
    assert_eq!(folder.juggle(&["run", "b/rules.logic", "a/rules.logic", "c/rules.logic"]).ok(), "1\n3\n");
}

#[test]
fn a_read_only_call_stores_nothing() {
    let folder = Folder::new();
    folder.write("paths.logic", PATHS);
    folder.write("e.csv", "7,8\n");
    folder.juggle(&["run", "--db", "db", "paths.logic"]).ok();
    let before = folder.juggle(&["dump", "db"]).ok();
    let read_only = |args: &[&str]| folder.juggle(&[&["run", "--db", "db", "--read-only"], args].concat());
    let rules = "import more from \"e.csv\". start(x) <- path(x, _) ; more(x, _). name(\"new\"). +_n(1).";
    assert_eq!(
        read_only(&["paths.logic", "-e", rules, "-e", "?- start(x). ?- name(s)."]).ok(),
        "1\n2\n7\nnew\n"
    );
    for update in ["+edge(3, 4).", "-edge(9, 9).", "edge(3, 4).", "import edge from \"e.csv\".", "+new(1)."] {
        read_only(&["-e", update]).fails("read-only");
    }
    let ran = folder.feed(&["db", "--read-only"], ".begin\np(1).\n.commit\n?- p(x).\n+edge(3, 4).\n");
    assert!(ran.out == "1\n" && ran.err.starts_with("error[read-only]"), "{ran:?}");
    assert_eq!(folder.juggle(&["dump", "db"]).ok(), before);
    folder.juggle(&["run", "--db", "absent", "--read-only", "-e", "_(1)."]).fails("io");
    assert_eq!(folder.juggle(&["compact", "db", "--read-only"]).status, Some(2));
}
