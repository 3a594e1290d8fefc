//! Running a dump, each of whose sections goes to its own block.
//!
//! Blocks may read one another's predicates in any order, so the dump's declarations are installed first, as a
//! block that is dropped again at the end.

use std::ops::Range;
use std::sync::Arc;

use juggledb_lang::ir::{Name, Source};

use super::{Report, Request, Session};
use crate::catalog::{MAIN, Sections};
use crate::context::Context;
use crate::error::Result;
use crate::formats::Staged;

const SCAFFOLD: &str = "<declarations of a dump>";

impl Session {
    pub(super) fn restore(
        &mut self,
        request: &Request,
        sections: Sections,
        exports: &mut Vec<Staged>,
        report: &mut Report,
        cx: Context,
    ) -> Result<()> {
        let declarations = section(request, sections.declarations, Some(SCAFFOLD.into()), cx)?;
        self.run_text(&declarations, exports, report, cx)?;
        let declared: Vec<Name> =
            declarations.parsed.declarations().map(|schema| schema.name.clone()).collect();
        for (name, range) in sections.blocks {
            let block = Some(name).filter(|name| &**name != MAIN);
            self.run_text(&section(request, range, block, cx)?, exports, report, cx)?;
        }
        self.run_text(&section(request, sections.rest, request.block.clone(), cx)?, exports, report, cx)?;

        // What no block accounts for was there because it had been inserted into, though it may be empty now.
        let catalog = self.state.catalog.clone();
        let blocks =
            || catalog.blocks().iter().filter(|(name, _)| &***name != SCAFFOLD).map(|(_, block)| block);
        let is_declared =
            |pred: &Name| blocks().flat_map(|block| &block.declarations).any(|each| each.name == *pred);
        let is_stated = |pred: &Name| blocks().any(|block| block.states.contains(pred));
        for pred in declared.iter().filter(|pred| {
            !catalog.derives(&Name::clone(pred).into()) && !is_declared(pred) && !is_stated(pred)
        }) {
            self.keep(pred);
        }
        self.run_text(&section(request, 0..0, Some(SCAFFOLD.into()), cx)?, exports, report, cx)
    }
}

/// A part of a program as one of its own, whose lines keep their numbers.
fn section(whole: &Request, range: Range<usize>, block: Option<Name>, cx: Context) -> Result<Request> {
    let Source { name, text } = &*whole.source;
    let text = "\n".repeat(text[..range.start].matches('\n').count()) + &text[range];
    let source = Arc::new(Source { name: name.clone(), text });
    Ok(Request {
        lists: whole.lists.clone(),
        is_strict: false,
        parsed: juggledb_lang::parse(source.clone(), &|| cx.control.check())?,
        source,
        block,
        parameters: whole.parameters.clone(),
        files: whole.files.clone(),
        started: whole.started,
    })
}
