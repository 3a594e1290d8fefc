//! Text for people: colours, widths and counts.
//!
//! Text that comes from data or from a program reaches a terminal only through [`visible`] or
//! [`visible_lines`], so that it can never move the cursor, set a title or reorder what is around it.

use std::borrow::Cow;
use std::env;
use std::io::IsTerminal;
use std::time::Duration;

use unicode_segmentation::UnicodeSegmentation;
use unicode_width::UnicodeWidthStr;

/// A style, by its ANSI code.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Style {
    Bold = 1,
    Dim = 2,
    Red = 31,
    Green = 32,
    Yellow = 33,
    Magenta = 35,
    Cyan = 36,
}

/// Applies styles, or leaves text plain where they are not wanted.
#[derive(Clone, Copy)]
pub struct Painter {
    pub coloured: bool,
}

impl Painter {
    /// Coloured on a terminal, unless `NO_COLOR` is set.
    pub fn of(stream: &impl IsTerminal) -> Painter {
        Painter {
            coloured: takes_escapes(stream) && env::var_os("NO_COLOR").is_none_or(|value| value.is_empty()),
        }
    }

    pub fn paint(self, style: Style, text: &str) -> Cow<'_, str> {
        if self.coloured { format!("\x1b[{}m{text}\x1b[0m", style as u8).into() } else { text.into() }
    }
}

/// Whether the stream is a terminal that understands escape sequences.
pub fn takes_escapes(stream: &impl IsTerminal) -> bool {
    stream.is_terminal() && env::var_os("TERM").is_none_or(|name| name != "dumb")
}

/// Whether a terminal would obey the character instead of showing it.
pub fn is_unsafe(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// One line of text, with unsafe characters spelled as in a string literal.
pub fn visible(text: &str) -> Cow<'_, str> {
    escape(text, is_unsafe)
}

/// As [`visible`], but line breaks and tabs stay.
pub fn visible_lines(text: &str) -> Cow<'_, str> {
    escape(text, |c| is_unsafe(c) && c != '\n' && c != '\t')
}

fn escape(text: &str, wanted: fn(char) -> bool) -> Cow<'_, str> {
    if !text.contains(wanted) {
        return text.into();
    }
    let mut escaped = String::with_capacity(text.len() + 8);
    for c in text.chars() {
        if wanted(c) { escaped.extend(c.escape_default()) } else { escaped.push(c) }
    }
    escaped.into()
}

/// Cuts text to at most `width` terminal cells, between whole characters, and marks the cut with `…`.
pub fn cut(text: &str, width: usize) -> Cow<'_, str> {
    if text.width() <= width {
        return text.into();
    }
    let mut used = 0;
    let fitting = text.graphemes(true).take_while(|grapheme| {
        used += grapheme.width();
        used < width
    });
    fitting.chain((width > 0).then_some("…")).collect::<String>().into()
}

/// `1 row`, `12,345 rows`.
pub fn counted(count: u64, noun: &str) -> String {
    let mut text = count.to_string();
    for at in (1..text.len()).rev().skip(2).step_by(3) {
        text.insert(at, ',');
    }
    format!("{text} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Seconds, to a tenth of a millisecond.
pub fn seconds(time: Duration) -> String {
    format!("{:.4}", time.as_secs_f64())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn controls_are_spelled_out() {
        assert_eq!(visible("a\tb\n\x1b[2J\u{9b}\u{202e}é"), r"a\tb\n\u{1b}[2J\u{9b}\u{202e}é");
        assert_eq!(visible_lines("a\tb\r\n\x07"), "a\tb\\r\n\\u{7}");
    }

    #[test]
    fn cutting_counts_cells_and_keeps_accents_with_their_letters() {
        assert_eq!(cut("abcdef", 6), "abcdef");
        assert_eq!(cut("abcdef", 4), "abc…");
        assert_eq!(cut("東京都庁", 6), "東京…");
        assert_eq!(cut("e\u{301}e\u{301}e\u{301}", 2), "e\u{301}…");
        assert_eq!(cut("abc", 0), "");
    }

    #[test]
    fn counts_are_grouped_by_thousands() {
        let shown = [0, 1, 999, 1000, 123_456, 1_234_567].map(|count| counted(count, "row"));
        assert_eq!(shown, ["0 rows", "1 row", "999 rows", "1,000 rows", "123,456 rows", "1,234,567 rows"]);
    }
}
