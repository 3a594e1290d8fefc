//! A program's declarations, rules and constraints take effect.
//!
//! Most programs agree with the types that every predicate has, and are checked alone. One that takes
//! something away, or needs other types, is checked together with all the blocks that stay. Then only
//! stored facts hold a predicate's types in place, and a predicate that nothing names any more is gone.

use std::collections::BTreeMap;
use std::sync::Arc;

use juggledb_lang::ir::{Name, Pred, Schema};
use juggledb_lang::{Definition, Parsed, Program};
use rustc_hash::{FxHashMap, FxHashSet};

use super::check::Scope;
use super::{Request, Session};
use crate::catalog::{Block, Catalog, MAIN, State};
use crate::context::Context;
use crate::error::{Error, ErrorKind, Result};

/// All the blocks of a session.
pub(super) struct Blocks {
    pub installed: BTreeMap<Name, Arc<Block>>,
    pub transient: Arc<Block>,
}

/// What checking a program gave.
pub(super) struct Draft {
    /// Of the predicates that the texts name.
    pub schemas: FxHashMap<Name, Schema>,
    /// The blocks that stay, if they were checked again.
    pub blocks: Option<Blocks>,
    pub program: Program,
}

impl Session {
    /// Checks a program and installs its definitions, which the program that it returns still has.
    pub(super) fn define(
        &mut self,
        request: &Request,
        notices: &mut Vec<String>,
        cx: Context,
    ) -> Result<Program> {
        let draft = match self.draft(request, notices, cx) {
            Err(error)
                if error.kind() == ErrorKind::UnknownPredicate
                    && self.reveal_factors(&request.source.text, cx)? =>
            {
                notices.clear();
                self.draft(request, notices, cx)?
            }
            draft => draft?,
        };
        if let Some(warning) = draft.program.warnings.first().filter(|_| request.is_strict) {
            return Err(warning.clone().into());
        }
        // A program without a block adds its rules, though its writer may have meant to replace some.
        let heads = draft
            .program
            .rules
            .iter()
            .filter_map(|each| named_head(each).filter(|_| request.block.is_none()));
        let mut before: BTreeMap<Name, usize> = heads.map(|name| (name.clone(), 0)).collect();
        let mut after = before.clone();
        self.count_rules(&mut before);
        let program = self.adopt(draft, request.block.as_ref(), cx)?;
        self.count_rules(&mut after);
        let grown = after.iter().filter(|&(name, now)| (1..*now).contains(&before[name]));
        notices.extend(grown.map(|(name, now)| format!("`{name}` now has {now} rules")));
        Ok(program)
    }

    fn count_rules(&self, counts: &mut BTreeMap<Name, usize>) {
        if counts.is_empty() {
            return;
        }
        for name in self.each_block().flat_map(|block| &block.rules).filter_map(named_head) {
            counts.get_mut(name).into_iter().for_each(|count| *count += 1);
        }
    }

    fn each_block(&self) -> impl Iterator<Item = &Arc<Block>> {
        self.state.catalog.blocks().values().chain([&self.transient.block])
    }

    pub(super) fn blocks(&self) -> Blocks {
        Blocks { installed: self.state.catalog.blocks().clone(), transient: self.transient.block.clone() }
    }

    pub(super) fn is_declared(&self, pred: &str) -> bool {
        self.each_block().flat_map(|block| &block.declarations).any(|schema| &*schema.name == pred)
    }

    fn draft(&self, request: &Request, notices: &mut Vec<String>, cx: Context) -> Result<Draft> {
        let mut scope = Scope::new(self, request, notices, cx);
        if let Some(name) =
            request.block.as_ref().filter(|&name| self.state.catalog.blocks().contains_key(name))
        {
            let mut blocks = self.blocks();
            blocks.installed.remove(name);
            return self.draft_with(blocks, &request.parsed, scope, cx);
        }
        match juggledb_lang::check(&[&request.parsed], &mut scope) {
            Ok(mut checked) => {
                Ok(Draft { schemas: checked.schemas, blocks: None, program: checked.programs.remove(0) })
            }
            Err(error) if matches!(error.kind(), ErrorKind::Type | ErrorKind::Arity) => {
                let mut blocks = self.blocks();
                if let Some(main) = blocks.installed.get_mut(MAIN).filter(|_| request.block.is_none()) {
                    Arc::make_mut(main).declarations.retain(|schema| !request.parsed.declares(&schema.name));
                }
                // The first error is the one that points into the new text.
                self.draft_with(blocks, &request.parsed, scope, cx).map_err(|_| error)
            }
            Err(error) => Err(error),
        }
    }

    /// Checks a text together with these blocks, as if the session had no others.
    pub(super) fn draft_with(
        &self,
        mut blocks: Blocks,
        text: &Parsed,
        scope: Scope,
        cx: Context,
    ) -> Result<Draft> {
        let stated: Vec<Name> = blocks.installed.values().flat_map(|block| block.states.clone()).collect();
        let has_facts = |pred: &str| self.facts(pred).is_some_and(|facts| !facts.is_empty());
        let declared: FxHashSet<Name> = text.declarations().map(|schema| schema.name.clone()).collect();
        let settled = |pred: &str| {
            if self.is_transient(pred) {
                return !declared.contains(pred) || has_facts(pred);
            }
            let is_stated = stated.iter().any(|each| &**each == pred);
            let is_kept = self.state.catalog.kept.contains(pred);
            (is_stated || is_kept)
                && (!declared.contains(pred) || is_stated || self.state.facts.has_inserted(pred))
        };
        let mut scope = scope;
        scope.settled = &settled;

        let named = blocks.installed.iter_mut().map(|(name, block)| (&**name, block));
        let mut all: Vec<(&str, &mut Arc<Block>)> =
            named.chain([("of this transaction", &mut blocks.transient)]).collect();
        let parsed = all.iter().map(|(name, block)| Block::parse(name, block.text(), cx.control));
        let parsed = parsed.collect::<Result<Vec<_>>>()?;
        let mut checked = juggledb_lang::check(&parsed.iter().chain([text]).collect::<Vec<_>>(), &mut scope)?;
        let program = checked.programs.pop().expect("each text gives a program");
        for ((_, block), mut program) in all.iter_mut().zip(checked.programs) {
            **block = Arc::new(Block { states: block.states.clone(), ..Block::take_from(&mut program) });
        }
        let mut schemas = checked.schemas;
        for (pred, schema) in self.state.catalog.schemas.iter().filter(|(pred, _)| settled(pred)) {
            schemas.entry(pred.clone()).or_insert_with(|| schema.clone());
        }
        Ok(Draft { schemas, blocks: Some(blocks), program })
    }

    /// Makes a draft's blocks and types the session's, and adds its program to the block `name`.
    pub(super) fn adopt(&mut self, draft: Draft, name: Option<&Name>, cx: Context) -> Result<Program> {
        let Draft { mut schemas, blocks, program } = draft;
        schemas.remove(juggledb_lang::QUERY);
        let mut lasting = Block {
            declarations: program.declarations.iter().map(|(schema, _)| schema.clone()).collect(),
            rules: program.rules.clone(),
            constraints: program.constraints.clone(),
            states: program
                .facts
                .iter()
                .filter(|_| name.is_some())
                .map(|tuples| tuples.pred().clone())
                .collect(),
        };
        lasting.states.sort();
        lasting.states.dedup();
        schemas.extend(lasting.declarations.iter().map(|schema| (schema.name.clone(), schema.clone())));
        let transient = if self.one_shot {
            std::mem::take(&mut lasting)
        } else {
            lasting.split_off(|pred| self.is_transient(pred))
        };
        self.refuse_dangling(&lasting)?;
        let (transient_schemas, schemas): (FxHashMap<_, _>, FxHashMap<_, _>) =
            schemas.into_iter().partition(|(pred, _)| self.is_transient(pred));

        for (pred, schema) in transient_schemas {
            if self.transient.schemas.get(&pred).is_none_or(|old| old.types != schema.types) {
                self.transient.facts.reset(&schema);
            }
            self.transient.schemas.insert(pred, schema);
        }
        if blocks.is_some() || !transient.is_empty() {
            let mut block =
                Block::clone(blocks.as_ref().map_or(&self.transient.block, |blocks| &blocks.transient));
            block.absorb(transient);
            let rules = block.rules.iter().map(|each| each.rule.clone()).collect();
            let factors = self.transient.factors.iter().cloned();
            self.transient.strata = factors.chain(juggledb_lang::stratify(rules)?).collect();
            self.transient.block = Arc::new(block);
            self.transient.complete.clear();
        }

        let old = self.state.catalog.clone();
        let is_known = |(pred, schema)| old.schemas.get(pred) == Some(schema);
        if blocks.is_none() && lasting.is_empty() && schemas.iter().all(is_known) {
            return Ok(program);
        }
        let mut catalog = Catalog::clone(&old);
        if blocks.is_some() {
            catalog.schemas.clear();
        }
        catalog.schemas.extend(schemas);
        catalog.kept.retain(|pred| catalog.schemas.contains_key(pred));
        if blocks.is_some() || !lasting.is_empty() {
            let mut installed = blocks.map_or_else(|| old.blocks().clone(), |blocks| blocks.installed);
            match name {
                Some(name) => drop(installed.insert(name.clone(), Arc::new(lasting))),
                None => Arc::make_mut(installed.entry(MAIN.into()).or_default()).absorb(lasting),
            }
            catalog.set_blocks(installed)?;
        }
        self.set_catalog(catalog, cx)?;
        Ok(program)
    }

    /// Facts follow the catalog: a predicate that is new or has other types starts empty, and what a
    /// block no longer states at all goes.
    fn set_catalog(&mut self, catalog: Catalog, cx: Context) -> Result<()> {
        let State { catalog: held, facts, .. } = Arc::make_mut(&mut self.state);
        let (old, new) = (std::mem::replace(held, Arc::new(catalog)), held.clone());
        for pred in new.redefined_since(&old) {
            let (shape, name) = (|schema: &Schema| (schema.types.clone(), schema.is_function), pred.name());
            let is_retyped = old.schemas.get(name).map(shape) != new.schemas.get(name).map(shape);
            match new.schemas.get(name) {
                Some(schema) if is_retyped => facts.reset(schema),
                Some(_) => {}
                None => facts.remove(name),
            }
            self.pending.redefine(pred, is_retyped);
            self.transient.complete.clear();
        }
        for (name, block) in old.blocks() {
            cx.control.check()?;
            let still = new.blocks().get(name).map_or(&[][..], |block| &block.states);
            for pred in
                block.states.iter().filter(|&pred| !still.contains(pred) && new.schemas.contains_key(pred))
            {
                self.change_facts(pred, |facts| facts.restate(pred, name, None))?;
            }
        }
        Ok(())
    }

    /// Notes that a predicate has been inserted into.
    pub(super) fn keep(&mut self, pred: &Name) {
        if !self.is_transient(pred) && !self.state.catalog.kept.contains(pred) {
            Arc::make_mut(&mut Arc::make_mut(&mut self.state).catalog).kept.insert(pred.clone());
        }
    }

    fn refuse_dangling(&self, installed: &Block) -> Result<()> {
        for rule in installed.rules.iter().map(|each| &each.rule) {
            if let Some(read) = rule.reads().iter().find(|pred| self.is_transient(pred.name())) {
                let head = &rule.head.pred;
                let message = format!(
                    "`{head}` is stored, so it cannot read `{read}`, which lasts for one transaction"
                );
                let hint = format!("give `{read}` a name without `_`, or store the rows once with `+{head}`");
                return Err(Error::new(ErrorKind::Unsupported, message).at(&rule.origin).with_hint(hint));
            }
        }
        Ok(())
    }
}

fn named_head(definition: &Definition) -> Option<&Name> {
    if let Pred::Named(name) = &definition.rule.head.pred { Some(name) } else { None }
}
