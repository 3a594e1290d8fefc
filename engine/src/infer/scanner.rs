//! Splits a model file into tokens, and makes the errors that point into it.
//!
//! Invariant: `at` is on a character boundary, for tokens end only at ASCII characters or with a known name.

use crate::error::{Error, ErrorKind, Result};

/// What sets a format's tokens apart, besides white space.
pub(super) struct Syntax {
    /// Each of these is a token by itself.
    pub marks: &'static [u8],
    pub line_comment: &'static str,
    /// Whether it has `/* comments */` and `"quoted words"`.
    pub c_like: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Token<'a> {
    /// Empty at the end of the file. A quoted word has its quotes.
    pub text: &'a str,
    offset: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Scanner<'a> {
    file: &'a str,
    text: &'a str,
    syntax: &'a Syntax,
    at: usize,
}

impl<'a> Scanner<'a> {
    pub fn new(file: &'a str, text: &'a str, syntax: &'a Syntax) -> Scanner<'a> {
        Scanner { file, text: text.trim_start_matches('\u{feff}'), syntax, at: 0 }
    }

    /// No more tokens than this are left.
    pub fn remaining(&self) -> usize {
        self.text.len() - self.at
    }

    pub fn take(&mut self) -> Token<'a> {
        self.skip_blanks();
        let (offset, rest) = (self.at, &self.text.as_bytes()[self.at..]);
        let is_mark = |byte: &u8| self.syntax.marks.contains(byte);
        self.at += match rest {
            [] => 0,
            [first, ..] if is_mark(first) => 1,
            [b'"', quoted @ ..] if self.syntax.c_like => {
                memchr::memchr2(b'"', b'\n', quoted).map_or(rest.len(), |end| end + 2)
            }
            _ => {
                rest.iter().position(|byte| byte.is_ascii_whitespace() || is_mark(byte)).unwrap_or(rest.len())
            }
        };
        Token { text: &self.text[offset..self.at], offset }
    }

    /// The text from the next token on.
    pub fn rest(&mut self) -> &'a str {
        self.skip_blanks();
        &self.text[self.at..]
    }

    /// Takes this many bytes of [`Scanner::rest`] as one token, without the white space at its end.
    pub fn take_bytes(&mut self, length: usize) -> Token<'a> {
        let text = self.rest()[..length].trim_ascii_end();
        self.at += length;
        Token { text, offset: self.at - length }
    }

    pub fn peek(&self) -> Token<'a> {
        { *self }.take()
    }

    /// Takes the next token if it is this one.
    pub fn eat(&mut self, text: &str) -> bool {
        let mut ahead = *self;
        let found = ahead.take().text == text;
        if found {
            *self = ahead;
        }
        found
    }

    pub fn expect(&mut self, text: &str) -> Result<()> {
        let token = self.take();
        if token.text == text { Ok(()) } else { Err(self.unexpected(token, &format!("`{text}`"))) }
    }

    pub fn count(&mut self, what: &str) -> Result<usize> {
        let token = self.take();
        token.text.parse().map_err(|_| self.unexpected(token, what))
    }

    /// Reads a token as a factor's entry.
    pub fn weight(&self, token: Token<'_>) -> Result<f64> {
        let is_zero = || token.text.bytes().take_while(|byte| !b"eE".contains(byte)).all(|byte| byte <= b'0');
        match fast_float2::parse::<f64, _>(token.text) {
            Ok(weight) if weight == 0.0 && !is_zero() => {
                Err(self.error(token, format!("`{}` is too small for a 64-bit float", token.text)))
            }
            Ok(weight) if weight.is_finite() && weight >= 0.0 => Ok(weight),
            _ => Err(self.unexpected(token, "a finite number that is not negative")),
        }
    }

    pub fn unexpected(&self, token: Token<'_>, wanted: &str) -> Error {
        let found = match token.text {
            "" => "the end of the file".to_owned(),
            text => format!("`{}`", text.chars().take(40).filter(|c| !c.is_control()).collect::<String>()),
        };
        self.error(token, format!("expected {wanted}, but found {found}"))
    }

    pub fn error(&self, token: Token<'_>, message: impl AsRef<str>) -> Error {
        self.error_of(ErrorKind::Import, token, message.as_ref())
    }

    pub fn error_of(&self, kind: ErrorKind, token: Token<'_>, message: &str) -> Error {
        let before = if token.text.is_empty() { self.text.trim_end() } else { &self.text[..token.offset] };
        let line = before.matches('\n').count() + 1;
        let column = before.chars().rev().take_while(|&c| c != '\n').count() + 1;
        Error::new(kind, format!("{}:{line}:{column}: {message}", self.file))
    }

    fn skip_blanks(&mut self) {
        loop {
            let rest = self.text[self.at..].trim_ascii_start();
            self.at = self.text.len() - rest.len();
            if rest.starts_with(self.syntax.line_comment) {
                self.at += rest.find('\n').unwrap_or(rest.len());
            } else if self.syntax.c_like
                && let Some(end) = rest.strip_prefix("/*").and_then(|comment| comment.find("*/"))
            {
                self.at += end + "/**/".len();
            } else {
                return;
            }
        }
    }
}
