//! Lines into entries. An entry is one command line, or program text up to a line that ends a statement.

use super::dot;
use crate::tokens::{Kind, tokens};

const LONG_ENTRY_BYTES: usize = 4096;

#[derive(Debug, PartialEq)]
pub enum Entry {
    Command(String),
    Program(String),
}

#[derive(Default)]
pub struct Entries {
    pending: String,
}

impl Entries {
    /// Takes a line with its line end, and returns the entry that it completes.
    pub fn push(&mut self, line: &str) -> Option<Entry> {
        if self.pending.is_empty() && dot::split(line).is_some() {
            return Some(Entry::Command(line.trim().into()));
        }
        self.pending.push_str(line);
        // Looking at all that is pending after every line would take a long entry quadratic time.
        if self.pending.len() > LONG_ENTRY_BYTES && !line.contains("*/") && !juggledb::is_complete(line) {
            return None;
        }
        if is_blank(&self.pending) {
            self.pending.clear();
            return None;
        }
        juggledb::is_complete(&self.pending).then(|| Entry::Program(std::mem::take(&mut self.pending)))
    }

    /// The unfinished entry at the end of the input, if there is one.
    pub fn finish(&mut self) -> Option<Entry> {
        (!self.pending.is_empty()).then(|| Entry::Program(std::mem::take(&mut self.pending)))
    }

    pub fn pending_bytes(&self) -> usize {
        self.pending.len()
    }
}

/// Whether it has nothing but spaces and finished comments.
fn is_blank(text: &str) -> bool {
    tokens(text).all(|(kind, token)| match kind {
        Kind::Comment => token.starts_with("//") || token[2..].ends_with("*/"),
        _ => token.trim().is_empty(),
    })
}

/// The entries of text that was typed or pasted at once, and whether the last one is finished.
/// Statements that follow one another stay together, so that a pasted program runs as its file would.
pub fn split(text: &str) -> (Vec<Entry>, bool) {
    let mut entries = Entries::default();
    let mut found: Vec<Entry> = text.split_inclusive('\n').filter_map(|line| entries.push(line)).collect();
    let unfinished = entries.finish();
    let finished = unfinished.is_none();
    found.extend(unfinished);
    found.dedup_by(|next, previous| match (previous, next) {
        (Entry::Program(previous), Entry::Program(next)) => {
            previous.push_str(next);
            true
        }
        _ => false,
    });
    (found, finished)
}

#[cfg(test)]
mod tests {
    use super::Entry::{Command, Program};
    use super::*;

    fn piped(text: &str) -> Vec<Entry> {
        let mut entries = Entries::default();
        let found: Vec<_> = text.split_inclusive('\n').filter_map(|line| entries.push(line)).collect();
        found.into_iter().chain(entries.finish()).collect()
    }

    #[test]
    fn an_entry_ends_at_a_line_that_ends_a_statement() {
        let wanted = ["p(1). p(\n2). // two\n", "q(\"a.\"\n, 1.5)\n.\n", "r(1). /* .\n*/\n", "s(1"];
        assert_eq!(piped(&wanted.concat()), wanted.map(|text| Program(text.into())));
    }

    #[test]
    fn a_long_entry_ends_where_a_short_one_does() {
        for end in ["1.5).\n", "1). /*\n\" */\n"] {
            let long = format!("_({}{end}", "1.5 +\n".repeat(LONG_ENTRY_BYTES));
            assert_eq!(piped(&format!("{long}p().")), [Program(long), Program("p().".into())]);
        }
    }

    #[test]
    fn comments_alone_are_no_entry_and_hide_commands() {
        assert_eq!(piped("// a.\n\n/* b\n.quit\n*/\n .help\n"), [Command(".help".into())]);
    }

    #[test]
    fn pasted_statements_stay_together() {
        let wanted = vec![Program("p(1).\np(2).\n".into()), Command(".help".into()), Program("p(".into())];
        assert_eq!(split("p(1).\np(2).\n.help\np("), (wanted, false));
        assert_eq!(split("  "), (vec![], true));
    }
}
