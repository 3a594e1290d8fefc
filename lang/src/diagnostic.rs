//! Errors and warnings as data, and their rendering.
//!
//! What is rendered is safe for a terminal and short: control characters are shown by name, and only
//! the part of a line around the place is quoted.

use std::fmt::{self, Write};
use std::ops::Range;

use codespan_reporting::diagnostic::{Diagnostic as Report, Label};
use codespan_reporting::files::{Error as FilesError, Files};
use codespan_reporting::term;

use crate::ir::Origin;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Syntax,
    UnknownPredicate,
    Arity,
    Type,
    UnboundVariable,
    Stratification,
    Limit,
    /// Found only in [`crate::Program::warnings`].
    Warning,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Diagnostic {
    pub kind: Kind,
    pub message: String,
    pub origin: Origin,
    pub hint: Option<String>,
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let title = match self.kind {
            Kind::Syntax => "error[syntax]",
            Kind::UnknownPredicate => "error[unknown-predicate]",
            Kind::Arity => "error[arity]",
            Kind::Type => "error[type]",
            Kind::UnboundVariable => "error[unbound-variable]",
            Kind::Stratification => "error[stratification]",
            Kind::Limit => "error[limit]",
            Kind::Warning => "warning",
        };
        f.write_str(&render(title, &self.message, Some(&self.origin), self.hint.as_deref()))
    }
}

impl std::error::Error for Diagnostic {}

/// `title: message`, then the place with its line and a caret, then the hint. No line break ends it.
pub fn render(title: &str, message: &str, origin: Option<&Origin>, hint: Option<&str>) -> String {
    let mut out = format!("{title}: {}", printable(message));
    if let Some(origin) = origin {
        let excerpt = Excerpt::of(origin);
        let report = Report::error().with_label(Label::primary((), excerpt.marked.clone()));
        let config = term::Config { chars: term::Chars::ascii(), ..term::Config::default() };
        let drawn = term::emit_into_string(&config, &excerpt, &report).unwrap_or_default();
        // The first line is the library's own title.
        for line in drawn.trim_end().lines().skip(1) {
            out.push('\n');
            out.push_str(line);
        }
    }
    if let Some(hint) = hint {
        let _ = write!(out, "\n  = hint: {}", printable(hint));
    }
    out
}

impl Origin {
    /// The line and the column, in characters, at which it starts. Both count from 1.
    pub fn line_and_column(&self) -> (usize, usize) {
        let (before, line) = self.text_before();
        (before.bytes().filter(|&byte| byte == b'\n').count() + 1, line.chars().count() + 1)
    }

    /// All the text before it, and the part of that on its own line.
    fn text_before(&self) -> (&str, &str) {
        let text = &self.source.text;
        let before = &text[..text.floor_char_boundary(self.span.start as usize)];
        let line = &before[before.rfind('\n').map_or(0, |at| at + 1)..];
        (before, line.trim_start_matches('\u{feff}'))
    }
}

/// Whether a terminal would act on the character, or not show it.
pub(crate) fn is_hidden(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        || c == '\u{feff}'
}

fn printable(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '\n' => out.push(c),
            '\t' => out.push(' '),
            _ if is_hidden(c) => out.extend(c.escape_unicode()),
            _ => out.push(c),
        }
    }
    out
}

/// Characters quoted before the place, and from it on.
const BEFORE: usize = 70;
const AFTER: usize = 90;

/// The quoted part of one line, which passes for a file that has only that line.
struct Excerpt {
    name: String,
    text: String,
    marked: Range<usize>,
    line: usize,
    column: usize,
}

impl Excerpt {
    fn of(origin: &Origin) -> Excerpt {
        let (line, column) = origin.line_and_column();
        let (all_before, before) = origin.text_before();
        let after = origin.source.text[all_before.len()..].lines().next().unwrap_or("");
        let from = before.char_indices().rev().nth(BEFORE).map_or(0, |(at, _)| at);
        let to = after.char_indices().nth(AFTER).map_or(after.len(), |(at, _)| at);
        let length = origin.span.end.saturating_sub(origin.span.start) as usize;
        let marked_to = after.floor_char_boundary(length.min(to));

        let mut text = String::from(if from > 0 { "..." } else { "" });
        text += &printable(&before[from..]);
        let start = text.len();
        text += &printable(&after[..marked_to]);
        let marked = start..text.len();
        text += &printable(&after[marked_to..to]);
        text += if to < after.len() { "..." } else { "" };
        Excerpt { name: printable(&origin.source.name).replace('\n', " "), text, marked, line, column }
    }
}

impl<'a> Files<'a> for Excerpt {
    type FileId = ();
    type Name = &'a str;
    type Source = &'a str;

    fn name(&'a self, (): ()) -> Result<&'a str, FilesError> {
        Ok(&self.name)
    }

    fn source(&'a self, (): ()) -> Result<&'a str, FilesError> {
        Ok(&self.text)
    }

    fn line_index(&'a self, (): (), _byte: usize) -> Result<usize, FilesError> {
        Ok(0)
    }

    fn line_number(&'a self, (): (), _line: usize) -> Result<usize, FilesError> {
        Ok(self.line)
    }

    fn column_number(&'a self, (): (), _line: usize, _byte: usize) -> Result<usize, FilesError> {
        Ok(self.column)
    }

    fn line_range(&'a self, (): (), _line: usize) -> Result<Range<usize>, FilesError> {
        Ok(0..self.text.len())
    }
}
