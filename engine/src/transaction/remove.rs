//! Dropping a block, a rule or a predicate. What stays must still make sense without it.

use std::sync::Arc;

use super::check::Scope;
use super::define::Blocks;
use super::{Request, Session};
use crate::catalog::Block;
use crate::context::Context;
use crate::error::{Error, ErrorKind, Result};

impl Session {
    /// `nothing` is an empty program, here and below.
    pub fn drop_block(&mut self, name: &str, nothing: &Request, cx: Context) -> Result<()> {
        let mut blocks = self.blocks();
        if blocks.installed.remove(name).is_none() {
            return Err(Error::new(ErrorKind::UnknownPredicate, format!("there is no block `{name}`")));
        }
        self.keep_only(blocks, nothing, cx)
    }

    /// Drops the rules and constraints that `clauses` holds, from whichever blocks have them.
    pub fn drop_clauses(&mut self, clauses: &Request, nothing: &Request, cx: Context) -> Result<()> {
        let mut checked =
            juggledb_lang::check(&[&clauses.parsed], &mut Scope::new(self, clauses, &mut Vec::new(), cx))?;
        let unwanted = Block::take_from(&mut checked.programs[0]);
        let mut blocks = self.blocks();
        let mut all: Vec<_> = blocks.installed.values_mut().chain([&mut blocks.transient]).collect();
        let is_held = |text: &str| all.iter().any(|block| block.clauses().any(|held| held == text));
        if unwanted.clauses().next().is_none() || !unwanted.clauses().all(is_held) {
            return Err(Error::new(ErrorKind::UnknownPredicate, "no block has such a rule or constraint")
                .with_hint("write it as it is listed, with the same names for its variables"));
        }
        let is_wanted = |text: &str| unwanted.clauses().all(|other| other != text);
        for block in all.iter_mut().map(|block| Arc::make_mut(block)) {
            block.rules.retain(|each| is_wanted(&each.text));
            block.constraints.retain(|each| is_wanted(&each.text));
        }
        self.keep_only(blocks, nothing, cx)
    }

    /// Drops a predicate with its facts, its rules and the constraints that name it.
    pub fn drop_predicate(&mut self, pred: &str, nothing: &Request, cx: Context) -> Result<()> {
        self.known(pred)?;
        let mut blocks = self.blocks();
        for block in blocks.installed.values_mut().chain([&mut blocks.transient]) {
            Arc::make_mut(block).split_off(|name| name == pred);
        }
        self.transient.schemas.remove(pred);
        self.transient.facts.remove(&pred.into());
        Arc::make_mut(&mut Arc::make_mut(&mut self.state).catalog).kept.remove(pred);
        self.keep_only(blocks, nothing, cx)
    }

    fn keep_only(&mut self, blocks: Blocks, nothing: &Request, cx: Context) -> Result<()> {
        let draft =
            self.draft_with(blocks, &nothing.parsed, Scope::new(self, nothing, &mut Vec::new(), cx), cx);
        let draft = draft.map_err(|error| match error.kind() {
            ErrorKind::UnknownPredicate => {
                error.with_hint("this still reads what would be dropped: drop it first")
            }
            _ => error,
        })?;
        self.adopt(draft, None, cx).map(drop)
    }
}
