//! A state as a program that rebuilds it. Equal states give equal text.
//!
//! A program is one block, so comments mark a dump's sections: every declaration, then each block with its
//! unsigned facts, then the inserted facts. Run with those marks a dump restores the blocks. Run without them
//! it still gives the same rows.

use std::fmt;
use std::io::{BufWriter, Write};
use std::ops::Range;

use juggledb_lang::ir::{Const, Name, Schema};
use juggledb_lang::{parse_literal, print};
use juggledb_storage::Trie;

use super::State;
use crate::context::Context;
use crate::error::{Error, ErrorKind, Result};
use crate::sorted::sorted_rows;
use crate::table::{Table, decode};

const FIRST_LINE: &str = "// juggle dump";
/// The block's name follows, as a string literal.
const BLOCK: &str = "// block ";
const INSERTED: &str = "// inserted facts";

pub(crate) fn dump(state: &State, out: &mut dyn Write, cx: Context) -> Result<()> {
    let mut out = Printer { out: BufWriter::with_capacity(1 << 16, out), cx };
    let mut schemas: Vec<&Schema> = state.catalog.schemas.values().collect();
    schemas.retain(|schema| !juggledb_lang::is_helper(&schema.name));
    schemas.sort_by_key(|schema| &schema.name);
    out.line(FIRST_LINE)?;
    schemas.iter().try_for_each(|schema| out.line(schema))?;
    for (name, block) in state.catalog.blocks() {
        out.line(format_args!("\n{BLOCK}{}", Const::String(name.clone())))?;
        block.text().lines().try_for_each(|clause| out.line(clause))?;
        for pred in &block.states {
            let stated = state.facts.claims.get(pred).and_then(|claims| claims.stated.get(name));
            stated.iter().try_for_each(|rows| out.facts("", &state.catalog.schemas[pred], rows.flat()?))?;
        }
    }
    out.line(format_args!("\n{INSERTED}"))?;
    for schema in schemas {
        let Some(table) = state.facts.tables.get(&schema.name) else { continue };
        let mut rows = table.rows.flat()?;
        if let Some(claims) = state.facts.claims.get(&schema.name) {
            rows = rows.difference(&claims.stated_among(&rows)?)?.union(&claims.pinned.flat()?)?;
        }
        out.facts("+", schema, rows)?;
    }
    out.out.flush().map_err(failed)
}

struct Printer<'a> {
    out: BufWriter<&'a mut dyn Write>,
    cx: Context<'a>,
}

impl Printer<'_> {
    fn line(&mut self, text: impl fmt::Display) -> Result<()> {
        writeln!(self.out, "{text}").map_err(failed)
    }

    fn facts(&mut self, sign: &str, schema: &Schema, rows: Trie) -> Result<()> {
        let table = Table { rows: rows.into(), ..Table::empty(&schema.types) };
        let (rows, mut words, mut values) = (sorted_rows(&table, self.cx)?, Vec::new(), Vec::new());
        for index in 0..rows.len() {
            rows.row(index, &mut words);
            values.clear();
            for (column, &ty) in schema.types.iter().enumerate() {
                values.push(decode(ty, &words[table.level_of(column)..], self.cx.strings)?);
            }
            self.line(format_args!("{sign}{}.", print::fact(&schema.name, &values, schema.is_function)))?;
        }
        Ok(())
    }
}

fn failed(cause: std::io::Error) -> Error {
    Error::new(ErrorKind::Io, format!("cannot write the dump: {cause}"))
}

/// Where the sections of a dump lie in its text.
pub(crate) struct Sections {
    pub declarations: Range<usize>,
    pub blocks: Vec<(Name, Range<usize>)>,
    /// The inserted facts, and whatever has been added after them.
    pub rest: Range<usize>,
}

impl Sections {
    /// `None` unless the text has a dump's marks.
    pub fn of(text: &str) -> Option<Sections> {
        if text.lines().next()?.trim_start_matches('\u{feff}') != FIRST_LINE {
            return None;
        }
        let mut sections = Sections { declarations: 0..0, blocks: Vec::new(), rest: 0..text.len() };
        for line in text.split_inclusive('\n') {
            let start = sections.rest.start;
            if line.trim_end() == INSERTED {
                return Some(sections);
            }
            if let Some(Const::String(name)) = line.trim_end().strip_prefix(BLOCK).and_then(parse_literal) {
                sections.blocks.push((name, start..start));
            }
            sections.rest.start += line.len();
            sections.blocks.last_mut().map_or(&mut sections.declarations, |(_, range)| range).end =
                sections.rest.start;
        }
        None
    }
}
