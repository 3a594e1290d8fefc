//! The commands other than the REPL. Each is one job, under one deadline.
//!
//! Only `run` makes a database, and only after it has read all its files, so that a mistyped
//! name leaves nothing behind.

mod infer;

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use clap::CommandFactory;
use juggledb::sql::Target;
use juggledb::{Database, Program};

use crate::args::{Call, Command, Dialect, OneProgram, Settings, Sql};
use crate::failure::{Failure, Result, tell};
use crate::output::TextWriter;
use crate::runner::{Job, Runner};
use crate::terminal::counted;
use crate::{interrupt, source, watchdog};

pub fn dispatch(command: Command, settings: &Settings) -> Result {
    watchdog::start(settings.timeout, settings.max_memory);
    let runner = Runner::new(settings);
    let (job, db) = (runner.job(), settings.db.as_deref());
    match command {
        Command::Run { files, texts } => return run(&files, texts, settings, &job),
        Command::Explain { program, analyze } => {
            let program = one_program(program)?;
            job.explain(&existing(db)?.snapshot(), program, analyze)?;
        }
        Command::Infer(call) => infer::run(call, &job)?,
        Command::Sql(call) => sql(call, db, &job)?,
        Command::Verify(stored) => {
            let found = Database::verify_folder(&stored.folder)?;
            let (rows, strings) = (counted(found.rows, "row"), counted(found.strings, "string"));
            tell(&format!(
                "`{}` is whole: {rows} and {strings} at commit {}",
                stored.folder.display(),
                found.commit
            ));
        }
        Command::Dump(stored) => dump(&Database::open_existing(stored.folder)?)?,
        Command::Backup { from, to } => Database::open_existing(from.folder)?.backup(to)?,
        Command::Compact(stored) => {
            let before = megabytes(&stored.folder);
            Database::open_existing(&stored.folder)?.compact()?;
            tell(&format!("compacted from {before:.1} MB to {:.1} MB", megabytes(&stored.folder)));
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Call::command(), "juggle", &mut script);
            job.print_text(&String::from_utf8_lossy(&script))?;
        }
    }
    job.show_time();
    Ok(())
}

fn run(files: &[PathBuf], texts: Vec<String>, settings: &Settings, job: &Job) -> Result {
    let mut programs = source::arguments(files)?;
    programs.extend(texts.into_iter().map(|text| source::text(text, "-e")));
    interrupt::install(false);
    let db = (settings.db.is_some() || programs.len() > 1).then(|| settings.open()).transpose()?;
    for program in programs {
        let outcome = job.call_with(program, |program| match &db {
            Some(db) => db.run(program),
            None => juggledb::evaluate(program),
        })?;
        match job.show(&outcome) {
            // The later programs' updates and exports do not depend on anyone reading this one's answers.
            Ok(()) | Err(Failure::ClosedPipe) => {}
            Err(failure) => return Err(failure),
        }
    }
    Ok(())
}

fn sql(call: Sql, db: Option<&Path>, job: &Job) -> Result {
    let target = Target::new(match call.dialect {
        Dialect::Duckdb => juggledb::sql::Dialect::DuckDb,
        Dialect::Postgres => juggledb::sql::Dialect::Postgres,
        Dialect::Spark => juggledb::sql::Dialect::Spark,
    });
    let target = call.rows.iter().fold(target, |target, (pred, count)| target.rows(pred, *count));
    let target = if call.loops { target.loops() } else { target };
    let (program, snapshot) = (one_program(call.program)?, existing(db)?.snapshot());
    job.print_text(&job.call_with(program, |program| snapshot.sql(program, &target))?)
}

fn one_program(OneProgram { file, text }: OneProgram) -> Result<Program> {
    match file {
        Some(path) => source::argument(&path),
        None => Ok(source::text(text.unwrap_or_default(), "-e")),
    }
}

/// The database of a command that only reads: the one named, or an empty one.
fn existing(db: Option<&Path>) -> Result<Database> {
    Ok(db.map_or_else(|| Ok(Database::in_memory()), Database::open_existing)?)
}

fn dump(db: &Database) -> Result {
    let mut out = TextWriter::new();
    match db.snapshot().dump(&mut out) {
        Ok(()) => out.flush().map_err(Failure::of_output),
        Err(_) if out.is_closed() => Err(Failure::ClosedPipe),
        Err(error) => Err(error.into()),
    }
}

/// The size of a folder's files, as far as they can be listed.
fn megabytes(folder: &Path) -> f64 {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let size = |entry: fs::DirEntry| match entry.metadata() {
        Ok(found) if found.is_dir() => megabytes(&entry.path()),
        found => found.map_or(0.0, |found| found.len() as f64 / f64::from(1 << 20)),
    };
    entries.map(size).sum()
}
