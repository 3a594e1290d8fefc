//! Runs what `juggle sql` prints on a real engine, and compares the rows with those that Juggle must give.
//!
//! `sql-check PYTHON ENGINE [WORD]` runs the trials whose names hold `WORD`. `tests/sql/run` calls it.

mod trials;

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Command, ExitCode, Stdio};

use juggledb::sql::{Dialect, Target};
use juggledb::{Database, ErrorKind};
use juggledb_tests::property::contrast;
use juggledb_tests::script::Script;
use serde_json::{Value as Json, json};

use trials::Trial;

/// What the engines say where an int leaves 64 bits, or a factored sum meets an infinity.
const LIMITS: [&str; 4] = ["overflow", "out of range", "can't be cast", "needs finite floats"];

enum Verdict {
    Agrees,
    /// It ended in an error that the manual lists.
    Refused,
    Differs(String),
}

fn main() -> std::io::Result<ExitCode> {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let dialect = match args.get(1).map(String::as_str) {
        Some("duckdb") => Dialect::DuckDb,
        Some("postgres") => Dialect::Postgres,
        Some("spark") => Dialect::Spark,
        _ => {
            eprintln!("usage: sql-check PYTHON duckdb|postgres|spark [WORD]");
            return Ok(ExitCode::from(2));
        }
    };
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut engine = Command::new(&args[0])
        .arg(root.join("sql/engines.py"))
        .arg(&args[1])
        .env("PYTHONPATH", root.join("../examples"))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()?;
    let mut requests = engine.stdin.take().expect("it is piped");
    let mut replies = BufReader::new(engine.stdout.take().expect("it is piped")).lines();
    let mut ask = move |request: Json| -> std::io::Result<Json> {
        writeln!(requests, "{request}")?;
        Ok(serde_json::from_str(&replies.next().ok_or(std::io::ErrorKind::UnexpectedEof)??)?)
    };

    let (mut failures, mut agreed) = (0, 0);
    for (group, mut trials) in trials::all(root, dialect) {
        trials.retain(|trial| args.get(2).is_none_or(|word| trial.name.contains(word)));
        let mut refused = 0;
        let before = agreed;
        for trial in &trials {
            match judge(trial, dialect, &mut ask)? {
                Verdict::Agrees => agreed += 1,
                Verdict::Refused => refused += 1,
                Verdict::Differs(how) => {
                    println!(
                        "==== {}\n{}\n---- tables\n{}\n---- {how}\n",
                        trial.name,
                        trial.program,
                        json!(trial.tables)
                    );
                    failures += 1;
                }
            }
        }
        println!("{}, {group}: {} of {} agree, {refused} refused", args[1], agreed - before, trials.len());
        failures += usize::from(trials.len() >= 20 && 2 * refused > trials.len());
    }
    drop(ask);
    let has_passed = engine.wait()?.success() && failures == 0 && agreed > 0;
    Ok(if has_passed { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn judge(
    trial: &Trial,
    dialect: Dialect,
    ask: &mut impl FnMut(Json) -> std::io::Result<Json>,
) -> std::io::Result<Verdict> {
    let print = |target: &Target| Database::in_memory().snapshot().sql(&trial.program, target);
    let target =
        trial.rows.iter().fold(Target::new(dialect), |target, (pred, count)| target.rows(pred, *count));
    let script = match print(&target).or_else(|_| print(&target.loops())) {
        Ok(script) => script,
        Err(error) if error.kind() == ErrorKind::Unsupported && trial.may_refuse => {
            return Ok(Verdict::Refused);
        }
        Err(error) if error.message().contains("a recursion within one step") => return Ok(Verdict::Refused),
        Err(error) => return Ok(Verdict::Differs(error.to_string())),
    };
    let reply = ask(json!({ "tables": trial.tables, "script": script }))?;
    let differs = |how: String| Ok(Verdict::Differs(format!("script\n{script}---- {how}")));
    let is_limit = |error: &str| LIMITS.iter().any(|limit| error.to_lowercase().contains(limit));
    let wanted = match (&trial.expected, reply["error"].as_str()) {
        (Ok(wanted), None) => wanted,
        (Ok(_), Some(error)) if trial.may_refuse && is_limit(error) => return Ok(Verdict::Refused),
        (Err(words), Some(error)) if error.contains(words) || words == "overflow" && is_limit(error) => {
            return Ok(Verdict::Agrees);
        }
        (_, Some(error)) => return differs(format!("it failed: {error}")),
        (Err(words), None) => return differs(format!("wanted the error `{words}`, got {reply}")),
    };
    let marks: String =
        reply["answers"].as_array().into_iter().flatten().map(|rows| format!("//> {rows}\n")).collect();
    let Some(got) = Script::parse(&marks).parts[0].answers().ok().filter(|got| got.len() == wanted.len())
    else {
        return differs(format!("wanted {} answers, got {reply}", wanted.len()));
    };
    for (number, (wanted, mut got)) in wanted.iter().zip(got).enumerate() {
        // SQL has no row without a column.
        if wanted.rows().first().is_some_and(Vec::is_empty) {
            got.iter_mut().for_each(Vec::clear);
        }
        if !wanted.accepts(&got) {
            return differs(format!("query {}\n{}", number + 1, contrast(&wanted.rows(), &got)));
        }
    }
    Ok(Verdict::Agrees)
}
