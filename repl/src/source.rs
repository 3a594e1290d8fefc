//! Where programs come from. A file is a block of its own name; any other text adds to the block `main`.

use std::collections::{HashMap, HashSet};
use std::ffi::OsStr;
use std::fs;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use juggledb::{ErrorKind, Program};

use crate::failure::{Failure, Result};
use crate::statements::{Role, Statement, statements};

/// A rule file, or standard input for `-`.
pub fn argument(path: &Path) -> Result<Program> {
    if path != Path::new("-") {
        return file(path);
    }
    let mut bytes = Vec::new();
    io::stdin().read_to_end(&mut bytes).map_err(unreadable_input)?;
    Ok(text(juggledb::decode_program(bytes, "<stdin>")?, "<stdin>"))
}

/// Several of them, for one call.
pub fn arguments(paths: &[PathBuf]) -> Result<Vec<Program>> {
    let mut earlier: HashMap<&OsStr, (&Path, String)> = HashMap::new();
    let mut programs = Vec::new();
    for (index, path) in paths.iter().enumerate() {
        let is_namesake =
            |(at, other): (usize, &PathBuf)| at != index && other.file_name() == path.file_name();
        if path == Path::new("-") || !paths.iter().enumerate().any(is_namesake) {
            programs.push(argument(path)?);
            continue;
        }
        let own = read(path)?;
        if let Some((first, text)) = earlier.insert(path.file_name().unwrap_or_default(), (path, own.clone()))
            && drops_some(&text, &own)
        {
            let (first, second) = (first.display(), path.display());
            let message =
                format!("`{second}` would drop the rules and facts of `{first}`, whose name it has");
            return Err(Failure::new(ErrorKind::Unsupported, message)
                .with_hint("rename one of them; to replace the first, run the second in a call of its own"));
        }
        programs.push(block(path, own));
    }
    Ok(programs)
}

/// Whether a block's first text has a rule, a constraint or a fact that its second lacks.
fn drops_some(first: &str, second: &str) -> bool {
    let second = statements(second);
    let kept: HashSet<Vec<&str>> = second.iter().map(Statement::words).collect();
    let lasts =
        |each: &&Statement| matches!(each.role, Role::Clause | Role::Constraint) && !each.is_transient();
    statements(first).iter().filter(lasts).any(|each| !kept.contains(&each.words()))
}

pub fn file(path: &Path) -> Result<Program> {
    Ok(block(path, read(path)?))
}

fn block(path: &Path, content: String) -> Program {
    let name = path.to_string_lossy();
    let block = path.file_name().map_or(name.clone(), |block| block.to_string_lossy());
    text(content, &name).block(block).folder(path.parent().unwrap_or(Path::new("")))
}

fn read(path: &Path) -> Result<String> {
    let name = path.to_string_lossy();
    let bytes = fs::read(path).map_err(|error| {
        let failure = Failure::new(ErrorKind::Io, format_args!("cannot read `{name}`: {error}"));
        if path.is_dir() {
            failure.with_hint(format_args!("if it is a database, give it as `--db {name}`"))
        } else if name.ends_with('.') && name.contains(['(', '[']) {
            failure.with_hint("to run this text as a program, put `-e` before it")
        } else {
            failure
        }
    })?;
    Ok(juggledb::decode_program(bytes, &name)?)
}

/// `name` is what errors call it.
pub fn text(text: impl Into<String>, name: &str) -> Program {
    Program::new(text).name(name)
}

pub fn unreadable_input(error: io::Error) -> Failure {
    Failure::new(ErrorKind::Io, format_args!("cannot read standard input: {error}"))
}
