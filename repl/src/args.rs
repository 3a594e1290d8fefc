//! The command line. Whatever is refused here is a wrong call, and exits with status 2.

use std::path::PathBuf;
use std::time::Duration;

use clap::error::ErrorKind;
use clap::{Args, CommandFactory, Parser, Subcommand, ValueEnum, ValueHint};
use juggledb::Database;

const EXAMPLES: &str = r#"Examples:
  juggle                              Start the REPL, in memory
  juggle shop.db                      Start the REPL on the database folder shop.db
  juggle run paths.logic              Run a rule file and print its answers
  juggle run -e 'import sale from "sales.csv". _[shop] += n <- sale(shop, _, n).'
                                      Total a CSV file's third column by its first
  juggle explain paths.logic          Show how the rules will be run

Exit status: 0, 1 for an error in a program or its data, 2 for a wrong call."#;

const RUN_EXAMPLES: &str = "Examples:
  juggle run paths.logic
  juggle run --db graph.db paths.logic -e '+edge(3, 4).'
  juggle run --db graph.db -e '?- path($from, y).' --param from=3 --format json
  echo '_(6 * 7).' | juggle run -";

const EXPLAIN_EXAMPLES: &str = "Examples:
  juggle explain paths.logic
  juggle explain --analyze --db graph.db -e '_[] += 1 <- edge(a, b), edge(b, c).'
  juggle explain paths.logic --format dot | dot -Tsvg > plan.svg";

const INFER_EXAMPLES: &str = "Examples:
  juggle infer asia.bif --task mar --observe smoke=yes
  juggle infer grid.uai --evidence grid.uai.evid --task pr
  juggle infer asia.bif --task map --over lung,tub --format json";

const SQL_EXAMPLES: &str = "Examples:
  juggle sql walks.logic --dialect duckdb | duckdb graph.duckdb
  juggle sql walks.logic --dialect postgres --db sample.db
  juggle sql walks.logic --dialect spark --rows edge=1000000000 > walks.sql";

const COMPLETIONS_EXAMPLES: &str = "Examples:
  juggle completions bash > ~/.local/share/bash-completion/completions/juggle
  juggle completions fish > ~/.config/fish/completions/juggle.fish";

/// Juggle, a Datalog database. Without a command, starts the REPL.
#[derive(Parser)]
#[command(name = "juggle", version, after_help = EXAMPLES)]
#[command(override_usage = "juggle [OPTIONS] [DB]\n       juggle [OPTIONS] <COMMAND>")]
pub struct Call {
    /// The REPL's database folder, made if absent [default: in memory]
    #[arg(value_name = "DB", value_hint = ValueHint::DirPath)]
    folder: Option<PathBuf>,
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub settings: Settings,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run programs, each as one transaction, and stop at the first error
    #[command(after_help = RUN_EXAMPLES)]
    Run {
        /// Rule files; `-` is standard input
        #[arg(value_name = "FILE", required_unless_present = "texts")]
        files: Vec<PathBuf>,
        /// A program to run after the files
        #[arg(short = 'e', value_name = "TEXT", allow_hyphen_values = true)]
        texts: Vec<String>,
    },
    /// Print a program as InsideOut rewrites it, changing nothing
    #[command(after_help = EXPLAIN_EXAMPLES)]
    Explain {
        #[command(flatten)]
        program: OneProgram,
        /// Run everything, and add true sizes and times
        #[arg(long)]
        analyze: bool,
    },
    /// Answer a question about a UAI or BIF graphical model
    #[command(after_help = INFER_EXAMPLES)]
    Infer(Infer),
    /// Print a program's queries as SQL, for tables that live in another engine
    #[command(after_help = SQL_EXAMPLES)]
    Sql(Sql),
    /// Check every byte of a database
    Verify(Stored),
    /// Print a program that rebuilds a database
    Dump(Stored),
    /// Copy a database to a new folder
    Backup {
        #[command(flatten)]
        from: Stored,
        /// The folder to make
        #[arg(value_hint = ValueHint::DirPath)]
        to: PathBuf,
    },
    /// Give a database's unused space back
    Compact(Stored),
    /// Print a completion script for a shell
    #[command(after_help = COMPLETIONS_EXAMPLES)]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// A program given as a file or as text.
#[derive(Args)]
#[group(required = true, multiple = false)]
pub struct OneProgram {
    /// A rule file; `-` is standard input
    pub file: Option<PathBuf>,
    /// A program, in place of the file
    #[arg(short = 'e', allow_hyphen_values = true)]
    pub text: Option<String>,
}

/// A database that must exist.
#[derive(Args)]
pub struct Stored {
    /// The database folder
    #[arg(value_name = "DB", value_hint = ValueHint::DirPath)]
    pub folder: PathBuf,
}

#[derive(Args)]
pub struct Infer {
    /// A .uai or .bif file
    pub model: PathBuf,
    /// The question
    #[arg(long)]
    pub task: Task,
    /// A UAI evidence file
    #[arg(long, value_name = "FILE")]
    pub evidence: Option<PathBuf>,
    /// Fix a variable's state
    #[arg(long, value_name = "VAR=STATE", value_parser = assignment)]
    pub observe: Vec<(String, String)>,
    /// With `--task map`: maximise over these variables only, and sum out the others
    #[arg(long, value_name = "VAR,...", value_delimiter = ',')]
    pub over: Vec<String>,
    /// Print the functions and rules instead of running them
    #[arg(long)]
    pub emit: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Task {
    /// The probability of the evidence, as its log10
    Pr,
    /// Every variable's marginal distribution
    Mar,
    /// A most probable assignment
    Map,
}

#[derive(Args)]
pub struct Sql {
    #[command(flatten)]
    pub program: OneProgram,
    /// The engine that will run it
    #[arg(long)]
    pub dialect: Dialect,
    /// Read this predicate from a table, and plan for this size [default: its size in --db, else all are equal]
    #[arg(long, value_name = "NAME=COUNT", value_parser = row_count)]
    pub rows: Vec<(String, u64)>,
    /// Print recursion as statements for a runner to repeat, as for Spark
    #[arg(long)]
    pub loops: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Dialect {
    Duckdb,
    Postgres,
    Spark,
}

/// The options that may stand anywhere in a call.
#[derive(Args, Clone)]
#[command(next_help_heading = "Common options")]
pub struct Settings {
    /// The database folder, which `run` and the REPL make if absent [default: in memory]
    #[arg(long, global = true, value_hint = ValueHint::DirPath)]
    pub db: Option<PathBuf>,
    /// Store nothing: rules last for the call, and an update is an error
    #[arg(long, global = true)]
    pub read_only: bool,
    /// The value of $NAME: a literal if it reads as one, else a string
    #[arg(long = "param", global = true, value_name = "NAME=VALUE", value_parser = assignment)]
    pub params: Vec<(String, String)>,
    /// How answers are printed [default: table on a terminal, else tsv]
    #[arg(long, global = true)]
    pub format: Option<Format>,
    /// Threads to work with [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Fail after this long; in the REPL, for each entry
    #[arg(long, global = true, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// Fail rather than use more memory than this, such as 500M or 4G
    #[arg(long, global = true, value_name = "SIZE", value_parser = size)]
    pub max_memory: Option<u64>,
    /// Make warnings errors, and refuse undeclared predicates and variables that occur once
    #[arg(long, global = true)]
    pub strict: bool,
    /// Report on standard error where the time went
    #[arg(long, global = true)]
    pub timings: bool,
    /// Report each rule's time, rounds, rows and memory, the costliest first
    #[arg(long, global = true)]
    pub profile: bool,
}

impl Settings {
    /// The database of `run` or the REPL.
    pub fn open(&self) -> juggledb::Result<Database> {
        match &self.db {
            Some(folder) if self.read_only => Database::open_read_only(folder),
            Some(folder) => Database::open(folder),
            None => Ok(Database::in_memory()),
        }
    }
}

/// `Dot` is for plans only.
#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Format {
    Table,
    Tsv,
    Csv,
    Json,
    Dot,
}

impl Call {
    /// Reads this process's arguments, or says what is wrong with them and exits.
    pub fn read() -> Call {
        let mut call = Call::parse();
        if let Some(conflict) = call.conflict() {
            Call::command().error(ErrorKind::ArgumentConflict, conflict).exit();
        }
        call.settings.db = call.settings.db.take().or(call.folder.take());
        call
    }

    fn conflict(&self) -> Option<String> {
        let command = self.command.as_ref();
        if let Some(folder) = &self.folder {
            let shown = folder.display();
            if command.is_some() {
                return Some(format!("a command takes its database as `--db {shown}`"));
            } else if self.settings.db.is_some() {
                return Some("the database is given twice".into());
            } else if folder.extension().is_some_and(|extension| extension == "logic") && !folder.is_dir() {
                return Some(format!(
                    "`{shown}` is no database folder; to run a rule file, use `juggle run {shown}`"
                ));
            }
        }
        let conflict = match command {
            Some(Command::Compact(_)) if self.settings.read_only => "`compact` cannot be `--read-only`",
            None | Some(Command::Run { .. })
                if self.settings.read_only && self.settings.db.is_none() && self.folder.is_none() =>
            {
                "`--read-only` needs a database"
            }
            Some(Command::Explain { .. }) => return None,
            Some(Command::Sql(_)) if self.settings.format.is_none() => return None,
            Some(Command::Sql(_)) => "`--format` has no meaning for `sql`",
            _ if self.settings.format == Some(Format::Dot) => "`--format dot` is only for `explain`",
            Some(Command::Infer(infer)) if !infer.over.is_empty() && infer.task != Task::Map => {
                "`--over` is only for `--task map`"
            }
            None | Some(Command::Run { .. }) => return None,
            _ if self.settings.db.is_some() => "`--db` has no meaning for this command",
            _ if !self.settings.params.is_empty() => "`--param` has no meaning for this command",
            _ => return None,
        };
        Some(conflict.into())
    }
}

/// Splits `NAME=VALUE` at the first `=`.
pub fn assignment(text: &str) -> Result<(String, String), String> {
    match text.split_once('=') {
        Some((name, value)) if !name.is_empty() => Ok((name.into(), value.into())),
        _ => Err("expected a name, `=` and a value".into()),
    }
}

fn row_count(text: &str) -> Result<(String, u64), String> {
    let (name, count) = assignment(text)?;
    Ok((name, count.parse().map_err(|_| "expected a whole number of rows after the `=`")?))
}

fn seconds(text: &str) -> Result<Duration, String> {
    // Far beyond any run, and small enough to add to a clock.
    const LONGEST: f64 = 1e9;
    match text.parse::<f64>() {
        Ok(seconds) if seconds > 0.0 => Ok(Duration::from_secs_f64(seconds.min(LONGEST))),
        _ => Err("expected a positive number of seconds, such as 30 or 0.5".into()),
    }
}

/// Reads bytes, or powers of 1024 of them: `500M`, `1.5G`, `4GB` and `4GiB`.
fn size(text: &str) -> Result<u64, String> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let power = match unit.to_ascii_uppercase().as_str() {
        "" | "B" => Some(0),
        "K" | "KB" | "KIB" => Some(1),
        "M" | "MB" | "MIB" => Some(2),
        "G" | "GB" | "GIB" => Some(3),
        "T" | "TB" | "TIB" => Some(4),
        _ => None,
    };
    let bytes =
        number.trim().parse::<f64>().ok().zip(power).map(|(number, power)| number * 1024f64.powi(power));
    bytes
        .filter(|&bytes| bytes >= 1.0)
        .map(|bytes| bytes as u64)
        .ok_or("expected a size such as 500M or 4G".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_definition_is_consistent() {
        Call::command().debug_assert();
    }

    #[test]
    fn sizes_are_powers_of_1024() {
        assert_eq!(size("500M"), Ok(500 << 20));
        assert_eq!(size("1.5gb"), Ok(3 << 29));
        assert_eq!(size("4 GiB"), Ok(4 << 30));
        assert_eq!(size("4096"), Ok(4096));
        for wrong in ["", "M", "0", "-1G", "4Q", "nan", "1e3", "4é"] {
            assert!(size(wrong).is_err(), "{wrong}");
        }
    }

    #[test]
    fn a_timeout_is_positive_and_cannot_overflow_a_clock() {
        assert_eq!(seconds("0.25"), Ok(Duration::from_millis(250)));
        assert_eq!(seconds("inf"), Ok(Duration::from_secs(1_000_000_000)));
        for wrong in ["", "0", "-1", "NaN", "5s"] {
            assert!(seconds(wrong).is_err(), "{wrong}");
        }
    }

    #[test]
    fn a_value_may_hold_equals_signs_or_nothing() {
        assert_eq!(assignment("a=b=c"), Ok(("a".into(), "b=c".into())));
        assert_eq!(assignment("a="), Ok(("a".into(), "".into())));
        assert!(assignment("a").is_err() && assignment("=1").is_err());
    }
}
