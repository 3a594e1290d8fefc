//! What every part of one call shares.

use juggledb_storage::Dictionary;

use crate::control::Control;

#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub strings: &'a Dictionary,
    pub control: &'a Control,
}

impl<'a> Context<'a> {
    pub fn new(strings: &'a Dictionary, control: &'a Control) -> Context<'a> {
        Context { strings, control }
    }
}
