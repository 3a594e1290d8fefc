//! What every part of one call shares.

use std::sync::{Mutex, PoisonError};

use juggledb_lang::ir::Pred;
use juggledb_storage::{Dictionary, Trie};
use rustc_hash::FxHashMap;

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
    /// Where joins note the orders that they read tables in, if those are to be stored.
    pub orders: Option<&'a Orders>,
}

impl<'a> Context<'a> {
    pub fn new(strings: &'a Dictionary, control: &'a Control) -> Context<'a> {
        Context { strings, control, threads: control.threads(), trace: None, orders: None }
    }
}

/// For each table that was read with its columns in another order, the trie that its oldest run last added.
#[derive(Default)]
pub(crate) struct Orders(Mutex<FxHashMap<(Pred, Vec<usize>), Trie>>);

impl Orders {
    pub fn note(&self, pred: &Pred, columns: &[usize], trie: &Trie) {
        self.0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .insert((pred.clone(), columns.to_vec()), trie.clone());
    }

    pub fn into_list(self) -> impl Iterator<Item = (Trie, Vec<usize>)> {
        let orders = self.0.into_inner().unwrap_or_else(PoisonError::into_inner);
        orders.into_iter().map(|((_, columns), trie)| (trie, columns))
    }
}
