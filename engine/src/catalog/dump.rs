//! A state as a program that rebuilds it. Equal states give equal text.

use std::io::{BufWriter, Write};

use juggledb_lang::ir::Schema;
use juggledb_lang::print;
use juggledb_storage::Trie;

use super::State;
use crate::error::{Error, ErrorKind, Result};
use crate::formats::sorted_rows;
use crate::table::{Context, Table, decode};

pub(crate) fn dump(state: &State, out: &mut dyn Write, cx: Context) -> Result<()> {
    let failed = |cause| Error::new(ErrorKind::Io, format!("cannot write the dump: {cause}"));
    let mut out = BufWriter::with_capacity(1 << 16, out);
    let mut line = |text: std::fmt::Arguments| writeln!(out, "{text}").map_err(failed);

    let mut schemas: Vec<&Schema> = state.catalog.schemas.values().collect();
    schemas.sort_by_key(|schema| &schema.name);
    schemas.iter().try_for_each(|schema| line(format_args!("{schema}")))?;
    for (name, block) in state.catalog.blocks() {
        if block.clauses().next().is_some() {
            line(format_args!("\n// block {}", name.escape_debug()))?;
        }
        block.clauses().try_for_each(|clause| line(format_args!("{clause}")))?;
    }
    for schema in schemas {
        let table = &state.facts.tables[&schema.name];
        if table.is_empty() {
            continue;
        }
        line(format_args!(""))?;
        let all = table.rows.flat()?;
        let (stated, inserted) = match state.facts.claims.get(&schema.name) {
            None => (Trie::empty(all.arity()), all),
            Some(claims) => {
                let stated = claims.stated_among(&all)?;
                let inserted = all.difference(&stated)?.union(&claims.pinned.flat()?)?;
                (stated, inserted)
            }
        };
        for (sign, rows) in [("", stated), ("+", inserted)] {
            let rows = sorted_rows(&Table::new(table.layouts.clone(), rows), cx)?;
            let (mut words, mut values) = (Vec::new(), Vec::new());
            for index in 0..rows.len() {
                rows.row(index, &mut words);
                values.clear();
                for (column, &layout) in table.layouts.iter().enumerate() {
                    values.extend(decode(layout, &words[table.level_of(column)..], cx.strings)?);
                }
                line(format_args!("{sign}{}.", print::fact(&schema.name, &values, schema.is_function)))?;
            }
        }
    }
    out.flush().map_err(failed)
}
