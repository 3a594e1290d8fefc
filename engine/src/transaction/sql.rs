//! Gives the printer of SQL a program, the rules installed beside it and the sizes of what is stored.

use rustc_hash::FxHashSet;

use super::{Request, Session};
use crate::context::Context;
use crate::error::Result;
use crate::sql::{self, Input, Target};

impl Session {
    pub fn sql(&mut self, request: &Request, target: &Target, cx: Context) -> Result<String> {
        let before = self.state.clone();
        let program = self.define(request, &mut Vec::new(), cx)?;
        let schemas = self.all_schemas();
        let mut stated: FxHashSet<_> = program.facts.iter().map(|tuples| tuples.pred()).collect();
        let others =
            self.state.catalog.blocks().iter().filter(|(name, _)| Some(*name) != request.block.as_ref());
        others.flat_map(|(_, block)| &block.states).for_each(|pred| _ = stated.remove(pred));
        let facts = &self.state.facts;
        let stored = facts.tables().iter().filter(|(pred, table)| {
            !table.is_empty() && (facts.has_inserted(pred) || !stated.contains(pred))
        });
        let sizes = schemas
            .keys()
            .filter_map(|pred| Some((pred.clone(), before.table(&pred.clone().into())?.len() as u64)));
        let input = Input {
            program: &program,
            strata: self.state.catalog.strata().iter().chain(&*self.transient.strata).collect(),
            schemas: &schemas,
            stored: stored.map(|(pred, _)| pred.clone()).collect(),
            rows: sizes.filter(|&(_, rows)| rows > 0).collect(),
        };
        sql::print(&input, target, cx.control)
    }
}
