//! What `.help` says. The lessons are in `help.txt`, each under a line `# NAME OTHER-NAMES...`. Their
//! indented lines are entries, which run in order as a test.

use juggledb::ErrorKind;

use super::dot::{self, COMMANDS, Command};
use crate::failure::{Failure, Result};

const LESSONS: &str = include_str!("help.txt");

const PRIMER: &str = r#"An entry ends with a point, may take several lines, and is one transaction.

  import sale from "sales.csv".               Read a file
  edge(1, 2). edge(2, 3).                     State facts
  path(x, z) <- edge(x, y), edge(y, z).       Add a rule
  ?- path(x, y), x < 10.                      Ask
  _[x] += 1 <- edge(x, _).                    Count for each x
  +edge(3, 4). -edge(1, 2).                   Insert and delete

Tab completes, Up recalls, Ctrl-R searches the history and Ctrl-C cancels.
"#;

/// The overview, a lesson, or the use of a command.
pub fn text(topic: &str) -> Result<String> {
    let topics = topics().collect::<Vec<_>>().join(" ");
    if topic.is_empty() {
        return Ok(format!(
            "{PRIMER}\n{}\nThe topics of .help:\n  {topics}\n",
            COMMANDS.iter().map(usage).collect::<String>()
        ));
    }
    let wanted = topic.to_lowercase();
    let is_wanted = |name: &str| name.trim_end_matches('s') == wanted.trim_end_matches('s');
    let lesson = lessons().find(|(names, _)| names.split(' ').any(is_wanted));
    let command = || dot::find(&format!(".{}", wanted.trim_start_matches('.'))).map(usage);
    lesson.map(|(_, lesson)| format!("{}\n", lesson.trim_end())).or_else(command).ok_or_else(|| {
        Failure::new(ErrorKind::Syntax, format_args!("there is no help on `{topic}`"))
            .with_hint(format_args!("the topics are: {topics}"))
    })
}

pub fn topics<'t>() -> impl Iterator<Item = &'t str> {
    lessons().filter_map(|(names, _)| names.split(' ').next())
}

fn lessons<'t>() -> impl Iterator<Item = (&'t str, &'t str)> {
    LESSONS.trim_start_matches("# ").split("\n# ").filter_map(|lesson| lesson.split_once('\n'))
}

fn usage(Command { name, usage, help, .. }: &Command) -> String {
    format!("  {:34}{help}\n", format!("{name} {usage}"))
}

#[cfg(test)]
mod tests {
    use juggledb::{Database, Options, Program};

    use super::*;

    #[test]
    fn help_fits_a_plain_terminal() {
        for topic in topics().chain(["", ".drop"]) {
            assert!(text(topic).unwrap().lines().all(|line| line.len() <= 80), "{topic}");
        }
    }

    #[test]
    fn every_lesson_runs_without_a_warning() {
        let (db, folder) = (Database::in_memory(), tempfile::tempdir().unwrap());
        for (names, lesson) in lessons() {
            let entries: String =
                lesson.split_inclusive('\n').filter(|line| line.starts_with("  ")).collect();
            let program = Program::new(entries).options(Options::new().allow_folder(folder.path()));
            let outcome = db.run(program).unwrap_or_else(|error| panic!("{names}: {error}"));
            assert_eq!(outcome.warnings(), [""; 0], "{names}");
        }
    }
}
