//! What every format shows of one rule.

use std::time::Duration;

use juggledb_lang::ir::{Name, Rule};

use crate::plan::Size;

pub(super) struct Report {
    pub rule: Rule,
    pub order: Vec<Name>,
    pub faqw: f64,
    /// The last gives the rule's head. A factor that an earlier rule has too is among that rule's.
    pub steps: Vec<Shown>,
}

pub(super) struct Shown {
    pub rule: Rule,
    pub size: Option<Size>,
    pub measured: Option<Measured>,
    pub remark: Option<String>,
}

#[derive(Clone, Copy)]
pub(super) struct Measured {
    pub rows: usize,
    pub time: Duration,
}

impl Report {
    /// The number of the line on which the rule starts.
    pub fn line(&self) -> usize {
        let origin = &self.rule.origin;
        let before = origin.source.text.as_bytes().get(..origin.span.start as usize).unwrap_or_default();
        1 + memchr::memchr_iter(b'\n', before).count()
    }
}
