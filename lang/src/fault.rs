//! A diagnostic before it is tied to its text. It is one pointer, which keeps recursive passes' frames small.

use std::sync::Arc;

use crate::diagnostic::{Diagnostic, Kind};
use crate::ir::{Origin, Source, Span};

pub(crate) type Result<T, E = Fault> = std::result::Result<T, E>;

#[derive(Debug)]
pub(crate) struct Fault(Box<Details>);

#[derive(Debug)]
struct Details {
    kind: Kind,
    span: Span,
    message: String,
    hint: Option<String>,
}

impl Fault {
    pub fn new(kind: Kind, span: Span, message: impl Into<String>) -> Fault {
        Fault(Box::new(Details { kind, span, message: message.into(), hint: None }))
    }

    pub fn syntax(span: Span, message: impl Into<String>) -> Fault {
        Fault::new(Kind::Syntax, span, message)
    }

    pub fn mistyped(span: Span, message: impl Into<String>) -> Fault {
        Fault::new(Kind::Type, span, message)
    }

    /// "`subject` has more than `limit` `units`".
    pub fn limit(span: Span, subject: &str, limit: usize, units: &str) -> Fault {
        Fault::new(Kind::Limit, span, format!("{subject} has more than {limit} {units}"))
            .hint("split it into smaller parts")
    }

    pub fn hint(mut self, hint: impl Into<String>) -> Fault {
        self.0.hint = Some(hint.into());
        self
    }

    pub fn span(&self) -> Span {
        self.0.span
    }

    pub fn within(self, source: &Arc<Source>) -> Diagnostic {
        let Details { kind, span, message, hint } = *self.0;
        Diagnostic { kind, message, origin: Origin { source: source.clone(), span }, hint }
    }
}

impl Span {
    pub(crate) fn new(start: usize, end: usize) -> Span {
        Span { start: start as u32, end: end as u32 }
    }

    pub(crate) fn to(self, last: Span) -> Span {
        Span { start: self.start, end: last.end }
    }

    pub(crate) fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// `1 column`, `2 columns`.
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
