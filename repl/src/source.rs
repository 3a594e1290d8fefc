//! Where programs come from. A file is a block of its own name; any other text adds to the block `main`.

use std::fs;
use std::io::{self, Read};
use std::path::Path;

use juggledb::{ErrorKind, Program};

use crate::failure::{Failure, Result};

/// A rule file, or standard input for `-`.
pub fn argument(path: &Path) -> Result<Program> {
    if path != Path::new("-") {
        return file(path);
    }
    let mut bytes = Vec::new();
    io::stdin().read_to_end(&mut bytes).map_err(unreadable_input)?;
    Ok(text(juggledb::decode_program(bytes, "<stdin>")?, "<stdin>"))
}

pub fn file(path: &Path) -> Result<Program> {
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
    let block = path.file_name().map_or(name.clone(), |block| block.to_string_lossy());
    let program = text(juggledb::decode_program(bytes, &name)?, &name).block(block);
    Ok(program.folder(path.parent().unwrap_or(Path::new(""))))
}

/// `name` is what errors call it.
pub fn text(text: impl Into<String>, name: &str) -> Program {
    Program::new(text).name(name)
}

pub fn unreadable_input(error: io::Error) -> Failure {
    Failure::new(ErrorKind::Io, format_args!("cannot read standard input: {error}"))
}
