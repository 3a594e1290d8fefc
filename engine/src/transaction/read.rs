//! Queries and exports.

use std::collections::hash_map::Entry;

use juggledb_lang::ir::Type;
use juggledb_lang::{Query, Statement};
use rustc_hash::FxHashMap;

use super::check::settings;
use super::evaluate::Demanded;
use super::{Files, Found, Session};
use crate::context::Context;
use crate::error::Result;
use crate::exec;
use crate::formats::{self, Staged};
use crate::sorted::sorted_rows;
use crate::table::Table;

impl Session {
    /// Runs queries and exports. They see one state, so they are planned together and share steps.
    pub(super) fn read(
        &mut self,
        statements: &[Statement],
        files: &Files,
        answers: &mut Vec<Found>,
        exports: &mut Vec<Staged>,
        cx: Context,
    ) -> Result<()> {
        let (mut queries, mut targets) = (Vec::new(), Vec::new());
        for statement in statements {
            match statement {
                Statement::Query(query) => queries.push(query),
                Statement::Export(export) => {
                    let options = formats::Options::for_export(settings(export));
                    targets.push((
                        export,
                        files.resolve(export)?,
                        options.map_err(|error| error.at(&export.origin))?,
                    ));
                }
                Statement::Update(_) => {}
            }
        }
        let demanded = self.demanded_by(statements, cx)?;
        self.evaluate_apart(demanded, cx, |session, (heads, tables), cx| {
            for (query, table) in queries.into_iter().zip(heads) {
                answers.push(found(query, &table, cx).map_err(|error| error.at(&query.rule.origin))?);
            }
            for (export, path, options) in targets {
                let (schema, rows) =
                    (session.known(&export.pred)?, sorted_rows(&tables[&export.rows().clone().into()], cx)?);
                let rows = if export.order.is_some() { rows.without_places() } else { rows };
                exports.push(
                    formats::export(&path, &options, schema, &rows, cx)
                        .map_err(|error| error.at(&export.origin))?,
                );
            }
            Ok(())
        })
    }

    pub(super) fn demanded_by(&mut self, statements: &[Statement], cx: Context) -> Result<Demanded> {
        let (mut wanted, mut whole) = (Vec::new(), Vec::new());
        for statement in statements {
            match statement {
                Statement::Query(query) => wanted.push(query.rule.clone()),
                Statement::Export(export) => whole.push(export.rows().clone().into()),
                Statement::Update(_) => {}
            }
        }
        self.demanded(wanted, whole, cx)
    }
}

/// A query's head tuples as its answer.
pub(super) fn found(query: &Query, table: &Table, cx: Context) -> Result<Found> {
    if query.rule.head.is_function {
        exec::check_keys(query.rule.head.pred.name(), &query.rule.head_types(), table, cx)
            .map_err(|error| error.at(&query.rule.origin))?;
    }
    // With `order by`, the first column holds each row's place.
    let places = table.layouts.len() - query.types.len();
    let rows = sorted_rows(table, cx)?;
    let rows = if places > 0 { rows.without_places() } else { rows };
    let mut strings = FxHashMap::default();
    for column in (0..query.types.len()).filter(|&column| query.types[column].required() == Type::String) {
        cx.control.check()?;
        let level = table.level_of(column + places) - places;
        for id in (0..rows.len()).map(|row| rows.word(row, level)).filter(|&id| id != crate::table::NULL) {
            if let Entry::Vacant(entry) = strings.entry(id) {
                entry.insert(cx.strings.get(id)?.into());
            }
        }
    }
    Ok(Found { names: query.columns.clone(), types: query.types.clone(), rows, strings })
}
