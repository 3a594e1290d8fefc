//! The REPL on a terminal: line editing, history and the prompt.
//!
//! An entry of several lines is one buffer, so that all of it can be edited and recalled. Enter starts a
//! continued line with a margin of spaces as wide as the prompt. The margin is drawn as a second prompt,
//! and taken off before the entry runs.

use std::borrow::Cow;
use std::io::{self, IsTerminal};

use juggledb::ErrorKind;
use rustyline::completion::{Completer, Pair};
use rustyline::error::ReadlineError;
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::hint::Hinter;
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{
    Behavior, CharSearch, Cmd, ColorMode, CompletionType, ConditionalEventHandler, Config, Context, Editor,
    Event, EventContext, EventHandler, KeyCode, KeyEvent, Modifiers, Movement, RepeatCount,
};

use super::complete::{Names, complete};
use super::entries::{self, Entry};
use super::highlight::highlight;
use super::{Flow, Shell, history};
use crate::failure::{Failure, Result, tell};
use crate::terminal::{self, Painter, Style};

const PROMPT: &str = "juggle> ";
const PROMPT_IN_TRANSACTION: &str = "juggle* ";
const MARGIN: &str = "\n        ";
const DRAWN_MARGIN: &str = "   ...> ";
const HISTORY_ENTRIES: usize = 10_000;

/// Reads and runs entries until Ctrl-D or `.quit`.
pub fn run(shell: &mut Shell) -> Result {
    let mut editor = editor().map_err(terminal_failure)?;
    let history = history::file();
    if let Some(path) = &history {
        history::mend(path);
        // There is none at first.
        let _ = editor.load_history(path);
    }
    tell(&shell.banner());
    loop {
        if let Some(helper) = editor.helper_mut() {
            helper.names = shell.names();
        }
        let prompt = if shell.in_transaction() { PROMPT_IN_TRANSACTION } else { PROMPT };
        let typed = match editor.readline(&(prompt, Painter::of(&io::stdin()).paint(Style::Bold, prompt))) {
            Ok(typed) => typed,
            Err(ReadlineError::Interrupted) => continue,
            Err(ReadlineError::Eof) => return Ok(()),
            Err(ReadlineError::Io(error)) if error.kind() == io::ErrorKind::InvalidData => {
                discard_input().map_err(|error| terminal_failure(error.into()))?;
                tell("that input is not UTF-8, and was dropped");
                continue;
            }
            Err(error) => return Err(terminal_failure(error)),
        };
        if let (Ok(true), Some(path)) = (editor.add_history_entry(typed.trim_end()), &history) {
            // Saved before the entry runs, in case it is the last. A read-only home must not stop the REPL.
            if editor.append_history(path).is_err() {
                history::mend(path);
                let _ = editor.append_history(path);
            }
        }
        for entry in entries_of(&typed).0 {
            match shell.enter(entry) {
                Ok(Flow::Continue) => {}
                Ok(Flow::Quit) => return Ok(()),
                Err(Failure::ClosedPipe) => return Err(Failure::ClosedPipe),
                Err(failure) => {
                    failure.report();
                    break;
                }
            }
        }
    }
}

fn editor() -> rustyline::Result<Editor<Helper, FileHistory>> {
    let config = Config::builder()
        .max_history_size(HISTORY_ENTRIES)?
        .completion_type(CompletionType::List)
        .completion_show_all_if_ambiguous(true)
        // The margin is drawn by the highlighter, which therefore must run even where it adds no colour.
        .color_mode(ColorMode::Forced)
        .behavior(if io::stdout().is_terminal() { Behavior::Stdio } else { Behavior::PreferTerm })
        .build();
    let mut editor = Editor::with_config(config)?;
    editor.set_helper(Some(Helper { names: Names::default(), painter: Painter::of(&io::stdin()) }));
    for key in [KeyEvent(KeyCode::Enter, Modifiers::NONE), KeyEvent::ctrl('J')] {
        editor.bind_sequence(key, EventHandler::Conditional(Box::new(OnEnter)));
    }
    let backspace = KeyEvent(KeyCode::Backspace, Modifiers::NONE);
    editor.bind_sequence(backspace, EventHandler::Conditional(Box::new(OnBackspace)));
    Ok(editor)
}

/// Throws away what the terminal still sends, until it falls silent. The rest of a paste would otherwise run
/// as if it were typed.
#[cfg(unix)]
fn discard_input() -> io::Result<()> {
    use rustix::termios::{OptionalActions, SpecialCodeIndex, tcgetattr, tcsetattr};
    const SILENCE_IN_TENTHS_OF_A_SECOND: u8 = 3;
    let input = io::stdin();
    let usual = tcgetattr(&input)?;
    let mut timed = usual.clone();
    timed.make_raw();
    timed.special_codes[SpecialCodeIndex::VMIN] = 0;
    timed.special_codes[SpecialCodeIndex::VTIME] = SILENCE_IN_TENTHS_OF_A_SECOND;
    tcsetattr(&input, OptionalActions::Now, &timed)?;
    let drained = io::copy(&mut input.lock(), &mut io::sink());
    tcsetattr(&input, OptionalActions::Now, &usual)?;
    drained.map(drop)
}

/// Elsewhere a terminal sends characters, not bytes.
#[cfg(not(unix))]
fn discard_input() -> io::Result<()> {
    Ok(())
}

fn terminal_failure(error: ReadlineError) -> Failure {
    Failure::new(ErrorKind::Io, format_args!("cannot use the terminal: {error}"))
}

/// The entries in the buffer, and whether Enter should run them.
fn entries_of(buffer: &str) -> (Vec<Entry>, bool) {
    let text = buffer.replace(MARGIN, "\n");
    if let word @ ("help" | "exit" | "quit") = text.trim() {
        return (vec![Entry::Command(format!(".{word}"))], true);
    }
    let (entries, finished) = entries::split(&text);
    // Two empty lines give up on an entry, so that a newcomer gets a message and not a trap.
    (entries, finished || text.ends_with("\n\n"))
}

struct OnEnter;

impl ConditionalEventHandler for OnEnter {
    fn handle(&self, _: &Event, _: RepeatCount, _: bool, context: &EventContext) -> Option<Cmd> {
        (!entries_of(context.line()).1).then(|| Cmd::Insert(1, MARGIN.into()))
    }
}

struct OnBackspace;

impl ConditionalEventHandler for OnBackspace {
    fn handle(&self, _: &Event, _: RepeatCount, _: bool, context: &EventContext) -> Option<Cmd> {
        let at_margin = context.line()[..context.pos()].ends_with(MARGIN);
        at_margin.then_some(Cmd::Kill(Movement::ViCharSearch(1, CharSearch::Backward('\n'))))
    }
}

struct Helper {
    names: Names,
    painter: Painter,
}

impl rustyline::Helper for Helper {}

impl Completer for Helper {
    type Candidate = Pair;

    fn complete(&self, line: &str, at: usize, _: &Context<'_>) -> rustyline::Result<(usize, Vec<Pair>)> {
        Ok(complete(&line[..at], &self.names))
    }
}

impl Validator for Helper {
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        Ok(if entries_of(context.input()).1 {
            ValidationResult::Valid(None)
        } else {
            ValidationResult::Incomplete
        })
    }
}

impl Hinter for Helper {
    type Hint = String;

    fn hint(&self, line: &str, at: usize, _: &Context<'_>) -> Option<String> {
        let waiting =
            at == line.len() && line.strip_suffix(MARGIN).is_some_and(|rest| rest.ends_with(MARGIN));
        waiting.then(|| "// a point ends the entry; Ctrl-C drops it".into())
    }
}

impl Highlighter for Helper {
    fn highlight<'l>(&self, line: &'l str, _: usize) -> Cow<'l, str> {
        // The editor has measured the buffer as it is, with no width for a control character.
        let line = line.replace(|c| terminal::is_unsafe(c) && c != '\n' && c != '\t', "");
        let text = if super::dot::split(&line).is_some() { line } else { highlight(&line, self.painter) };
        text.replace(MARGIN, &format!("\n{}", self.painter.paint(Style::Dim, DRAWN_MARGIN))).into()
    }

    fn highlight_hint<'h>(&self, hint: &'h str) -> Cow<'h, str> {
        self.painter.paint(Style::Dim, hint)
    }

    fn highlight_char(&self, _: &str, _: usize, kind: CmdKind) -> bool {
        self.painter.coloured && kind != CmdKind::MoveCursor
    }
}
