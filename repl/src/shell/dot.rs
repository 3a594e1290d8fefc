//! The REPL's commands: their names, arguments and help. No program starts with a point and a letter.

/// What follows a command's name, for completion.
#[derive(Clone, Copy)]
pub enum Argument {
    None,
    OneOf(&'static [&'static str]),
    Predicate,
    Path,
    Program,
    Droppable,
    Topic,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    Help,
    Predicates,
    Rules,
    Drop,
    Run,
    Explain,
    Analyze,
    Param,
    Format,
    MaxRows,
    Timer,
    Profile,
    Begin,
    Commit,
    Rollback,
    Quit,
}

pub struct Command {
    pub name: &'static str,
    pub action: Action,
    pub usage: &'static str,
    pub argument: Argument,
    pub help: &'static str,
}

const fn command(
    name: &'static str,
    usage: &'static str,
    action: Action,
    argument: Argument,
    help: &'static str,
) -> Command {
    Command { name, action, usage, argument, help }
}

const FORMATS: Argument = Argument::OneOf(&["table", "tsv", "csv", "json"]);

#[rustfmt::skip]
pub static COMMANDS: [Command; 16] = [
    command(".help", "[TOPIC]", Action::Help, Argument::Topic, "Show this text, or teach a topic"),
    command(".predicates", "[PREFIX]", Action::Predicates, Argument::Predicate, "List predicates with types and sizes"),
    command(".rules", "[PREDICATE]", Action::Rules, Argument::Predicate, "Show rules and constraints, numbered"),
    command(".drop", "rule|block|predicate WHICH", Action::Drop, Argument::Droppable, "Drop a rule by number, the others by name"),
    command(".run", "FILE", Action::Run, Argument::Path, "Run a rule file"),
    command(".explain", "PROGRAM|FILE", Action::Explain, Argument::Program, "Show the plan, changing nothing"),
    command(".analyze", "PROGRAM|FILE", Action::Analyze, Argument::Program, "The same, with true sizes and times"),
    command(".param", "NAME=VALUE", Action::Param, Argument::None, "Set the value of $NAME"),
    command(".format", "table|tsv|csv|json", Action::Format, FORMATS, "Choose how answers are printed"),
    command(".maxrows", "N", Action::MaxRows, Argument::None, "Let a table show N rows (at first 40)"),
    command(".timer", "on|off", Action::Timer, Argument::OneOf(&["on", "off"]), "Report each entry's time"),
    command(".profile", "on|off", Action::Profile, Argument::OneOf(&["on", "off"]), "Report what each rule costs"),
    command(".begin", "", Action::Begin, Argument::None, "Make the next entries one transaction"),
    command(".commit", "", Action::Commit, Argument::None, "Keep what was done since .begin"),
    command(".rollback", "", Action::Rollback, Argument::None, "Undo what was done since .begin"),
    command(".quit", "", Action::Quit, Argument::None, "Leave; Ctrl-D does too"),
];

/// What fingers used to DuckDB's and SQLite's shells type.
const ALIASES: [(&str, &str); 5] = [
    (".tables", ".predicates"),
    (".schema", ".predicates"),
    (".read", ".run"),
    (".mode", ".format"),
    (".exit", ".quit"),
];

/// A command line's name, with its point, and the rest. `None` for a program.
pub fn split(line: &str) -> Option<(&str, &str)> {
    let line = line.trim();
    line.strip_prefix('.').filter(|name| name.is_empty() || name.starts_with(char::is_alphabetic))?;
    let (name, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    Some((name, rest.trim_start()))
}

pub fn find(name: &str) -> Option<&'static Command> {
    let name = ALIASES.iter().find(|(alias, _)| *alias == name).map_or(name, |(_, name)| name);
    COMMANDS.iter().find(|command| command.name == name)
}

/// The command that a mistyped name is closest to, if any is close.
pub fn nearest(name: &str) -> Option<&'static str> {
    let scored = COMMANDS.iter().map(|command| (strsim::jaro(name, command.name), command.name));
    scored.filter(|&(score, _)| score > 0.75).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, name)| name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_point_and_a_letter_start_a_command() {
        assert_eq!(split("  .run  my file.logic \n"), Some((".run", "my file.logic")));
        assert_eq!(split(".help"), Some((".help", "")));
        assert_eq!(split(".5"), None);
        assert_eq!(split("p(1)."), None);
    }

    #[test]
    fn every_alias_names_a_command() {
        assert!(ALIASES.iter().all(|(alias, name)| find(alias).is_some_and(|command| command.name == *name)));
    }
}
