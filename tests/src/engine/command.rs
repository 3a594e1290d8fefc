//! Runs a part through a built `juggle`, which may be optimised where the tests are not.

use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value as Json;

use super::{Mode, Reply, TIMEOUT};
use crate::script::{Part, from_json};
use crate::value::Row;

/// The part is written to `file`. A database, if the mode has one, is on disk beside it.
pub(super) fn run(juggle: &Path, mode: Mode, threads: usize, file: &Path, part: &Part) -> Reply {
    let call = |verb: &str, text: &[u8]| {
        std::fs::write(file, text).expect("the temporary folder can be written");
        let mut command = Command::new(juggle);
        command
            .arg(verb)
            .arg(file)
            .args([format!("--threads={threads}"), format!("--timeout={}", TIMEOUT.as_secs())]);
        if verb == "run" {
            command.arg("--format=json");
        }
        if matches!(mode, Mode::InMemory | Mode::OnDisk) {
            command.arg("--db").arg(file.with_file_name("db"));
        }
        command.output().expect("the command can be started")
    };
    if mode != Mode::Explained {
        return reply(&call("run", part.program().as_bytes()));
    }
    let explained = call("explain", part.program().as_bytes());
    reply(&if explained.status.success() { call("run", &explained.stdout) } else { explained })
}

fn reply(output: &Output) -> Reply {
    let messages = String::from_utf8_lossy(&output.stderr).into_owned();
    if output.status.success() {
        let answers: Option<_> = String::from_utf8_lossy(&output.stdout).lines().map(rows).collect();
        return Reply { result: answers.ok_or_else(|| "unreadable output".into()), messages };
    }
    let error = &messages[messages.find("error[").unwrap_or(0)..];
    let kind = error.strip_prefix("error[").and_then(|rest| rest.split(']').next());
    let kind = kind.filter(|_| output.status.code() == Some(1)).unwrap_or("panic");
    Reply { result: Err(kind.into()), messages: error.into() }
}

fn rows(line: &str) -> Option<Vec<Row>> {
    let answer: Json = serde_json::from_str(line).ok()?;
    answer["rows"].as_array()?.iter().map(|row| row.as_array()?.iter().map(from_json).collect()).collect()
}
