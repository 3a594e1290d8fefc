//! Why a command or an entry stopped, and how that is told.

use std::fmt::Display;
use std::io::{self, Write};

use juggledb::ErrorKind;

use crate::terminal::{Painter, Style, visible_lines};

pub type Result<T = (), E = Failure> = std::result::Result<T, E>;

#[derive(Debug)]
pub enum Failure {
    /// With its whole text, from `error[KIND]: ` on.
    Error(ErrorKind, String),
    /// Whoever read standard output has gone. That is no error, and nothing is said.
    ClosedPipe,
}

impl Failure {
    /// An error of the command's own, in the library's form.
    pub fn new(kind: ErrorKind, message: impl Display) -> Failure {
        Failure::Error(kind, format!("error[{kind}]: {message}"))
    }

    pub fn with_hint(self, hint: impl Display) -> Failure {
        match self {
            Failure::Error(kind, text) => {
                Failure::Error(kind, format!("{}\n  = hint: {hint}", text.trim_end()))
            }
            Failure::ClosedPipe => self,
        }
    }

    pub fn of_output(error: io::Error) -> Failure {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Failure::ClosedPipe,
            _ => Failure::new(ErrorKind::Io, format_args!("cannot write to standard output: {error}")),
        }
    }

    pub fn is(&self, wanted: ErrorKind) -> bool {
        matches!(self, Failure::Error(kind, _) if *kind == wanted)
    }

    pub fn report(&self) {
        if let Failure::Error(_, text) = self {
            tell_titled(text, Style::Red);
        }
    }
}

impl From<juggledb::Error> for Failure {
    fn from(error: juggledb::Error) -> Failure {
        Failure::Error(error.kind(), error.to_string())
    }
}

/// Writes a line to standard error. If that fails, there is nowhere left to say so.
pub fn tell(text: &str) {
    let _ = io::stderr().write_all(format!("{}\n", visible_lines(text.trim_end())).as_bytes());
}

/// Like [`tell`], and colours the title before the first colon and any line of carets.
pub fn tell_titled(text: &str, style: Style) {
    let painter = Painter::of(&io::stderr());
    let text = visible_lines(text.trim_end());
    let (title, rest) = text.split_at(text.find(':').unwrap_or(0));
    let mut painted = painter.paint(style, title).into_owned();
    for line in rest.split('\n') {
        let before = line.trim_end_matches('^');
        let is_marker = before != line && before.chars().all(|c| matches!(c, ' ' | '|' | '│'));
        painted += &if is_marker {
            before.to_owned() + &painter.paint(style, &line[before.len()..])
        } else {
            line.into()
        };
        painted.push('\n');
    }
    let _ = io::stderr().write_all(painted.as_bytes());
}
