//! What every part of one call shares.

use juggledb_storage::Dictionary;

use crate::control::Control;
use crate::trace::Trace;

#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub strings: &'a Dictionary,
    pub control: &'a Control,
    /// Those that a step may use. Work that has a thread of its own passes on 1.
    pub threads: usize,
    /// Where plans and their figures go, if anybody wants them.
    pub trace: Option<&'a Trace>,
}

impl<'a> Context<'a> {
    pub fn new(strings: &'a Dictionary, control: &'a Control) -> Context<'a> {
        Context { strings, control, threads: control.threads(), trace: None }
    }
}
