//! From a file to a table, or to the types of one.

use std::path::Path;

use juggledb_lang::ir::{Name, Schema, Type};
use juggledb_storage::{Column, Keys, Trie};

use super::cell::Sink;
use super::columns::{Pick, Request, Shape};
use super::fault::{Fault, Outcome, bad, counted, placed};
use super::guess::{Guesser, Tally};
use super::input::Input;
use super::load::{Batch, Loaded};
use super::options::{Format, Options};
use super::pipeline::Flow;
use super::reader::Reader;
use crate::context::Context;
use crate::control::Progress;
use crate::error::Result;
use crate::table::{Layout, Table};

pub(crate) struct Imported {
    /// A function's keys are not yet checked.
    pub table: Table,
    /// What was left out, merged or assumed, each starting with the file's name.
    pub notices: Vec<String>,
}

/// The columns that a file gives an undeclared predicate.
pub(crate) struct Sniffed {
    pub types: Vec<Type>,
    /// Only where the file certainly has names, and they are distinct and fit for variables.
    pub names: Option<Vec<Name>>,
    pub notices: Vec<String>,
}

/// Reads the tuples of a file.
pub(crate) fn import(path: &Path, options: &Options, schema: &Schema, cx: Context) -> Result<Imported> {
    import_from(Input::new(path, cx.control)?, options.format(path), options, schema, cx)
}

/// Finds the types of a file's columns from all its rows.
pub(crate) fn sniff(path: &Path, options: &Options, cx: Context) -> Result<Sniffed> {
    if path.metadata().is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir()) {
        return Err(bad(format!(
            "{} can be read only once, so it cannot give both types and rows",
            path.display()
        ))
        .with_hint("declare the predicate"));
    }
    sniff_from(Input::new(path, cx.control)?, options.format(path), options)
}

pub(super) fn sniff_from(mut input: Input, format: Format, options: &Options) -> Result<Sniffed> {
    with_reader(&mut input, format, Request { options, schema: None }, guess)
}

pub(super) fn import_from(
    mut input: Input,
    format: Format,
    options: &Options,
    schema: &Schema,
    cx: Context,
) -> Result<Imported> {
    let request = Request { options, schema: Some(schema) };
    let (loaded, mut notices) = with_reader(&mut input, format, request, |input, reader, shape, options| {
        Ok((load(input, reader, &shape, options, schema, cx)?, shape.notices))
    })?;
    let Loaded { levels, rows, skipped, .. } = loaded;
    if format.expects_header() && ends_with_total(&levels, schema, cx)? {
        notices.push("the last row looks like a total, and is imported with the others".to_owned());
    }
    let trie = trie_of(levels, rows, cx)?;
    if skipped > 0 {
        notices.push(format!("skipped {} with a missing value", counted(skipped, "row")));
    }
    if rows > trie.len() {
        let duplicates = counted(rows - trie.len(), "duplicate row");
        notices.push(format!("{duplicates} merged; to keep every row, add \"#row\" to `columns`"));
    }
    let layouts: Vec<Layout> = schema.types.iter().map(|&ty| Layout::of(ty)).collect();
    let notices = notices.iter().map(|notice| format!("{}: {notice}", input.name)).collect();
    Ok(Imported { table: Table::new(layouts, trie), notices })
}

/// Opens the file and runs `read`, a second time if the text turns out to be Windows-1252.
fn with_reader<T>(
    input: &mut Input,
    format: Format,
    request: Request,
    read: impl Fn(&Input, &Reader, Shape, &Options) -> Outcome<T>,
) -> Result<T> {
    let attempt = |input: &Input, notice: Option<&str>| {
        let (reader, mut shape) = Reader::open(input, format, request)?;
        shape.notices.extend(notice.map(str::to_owned));
        read(input, &reader, shape, request.options)
    };
    let mut attempts = || {
        if format == Format::Parquet {
            return attempt(input, None);
        }
        input.recognise_text(request.options.encoding)?;
        match attempt(input, None) {
            Err(Fault::Undecodable(_)) if input.fall_back_to_western()? => attempt(
                input,
                Some("not UTF-8, so read as Windows-1252; if that is wrong, name the `encoding`"),
            ),
            outcome => outcome,
        }
    };
    attempts().map_err(|fault| match fault {
        Fault::At(row, error) if format == Format::Parquet => {
            placed(&format!("{}: row {}", input.name, row + 1), &error)
        }
        fault => input.explain(fault),
    })
}

fn load(
    input: &Input,
    reader: &Reader,
    shape: &Shape,
    options: &Options,
    schema: &Schema,
    cx: Context,
) -> Outcome<Loaded> {
    let types = &schema.types;
    if let Some((_, ty)) =
        shape.picks.iter().zip(types).find(|&(pick, &ty)| pick.position.is_none() && ty != Type::Int)
    {
        return Err(Fault::InFile(bad(format!(
            "\"#row\" is an int, but its column of `{}` is a {ty}",
            schema.name
        ))));
    }
    let mut marks = vec![reader.decimal_mark(options); types.len()];
    loop {
        let mut loaded = Loaded::new(types);
        let new_batch = || Batch::new(shape, types, &marks, options.skips_missing);
        reader.scan(input, new_batch, |batch, offset| {
            loaded.merge(batch, offset, cx)?;
            cx.control
                .report(Progress::Import { path: &input.name, rows: (loaded.rows + loaded.skipped) as u64 });
            cx.control.check()?;
            Ok(Flow::More)
        })?;
        if !loaded.correct_marks(shape, &mut marks)? {
            return Ok(loaded);
        }
    }
}

/// Whether the last of several rows starts as a spreadsheet's line of sums does.
fn ends_with_total(levels: &[Column], schema: &Schema, cx: Context) -> Result<bool> {
    let (Some(Type::String), Some(labels)) = (schema.types.first(), levels.first()) else { return Ok(false) };
    if labels.len() < 3 || levels.len() < 2 {
        return Ok(false);
    }
    let label = cx.strings.get(labels.get(labels.len() - 1))?.trim_end_matches(':');
    Ok(["Total", "Totals", "TOTAL", "Grand Total", "Grand total", "Sum"].contains(&label))
}

fn trie_of(levels: Vec<Column>, rows: usize, cx: Context) -> Result<Trie> {
    if levels.is_empty() {
        return Ok(if rows == 0 { Trie::empty(0) } else { Trie::unit() });
    }
    let bytes = |level: &Column| rows * if matches!(level.keys(), Keys::Narrow(_)) { 4 } else { 8 };
    cx.control.reserve(levels.iter().map(bytes).sum())?;
    let trie = Trie::from_columns(levels, cx.control.threads())?;
    cx.control.check()?;
    Ok(trie)
}

fn guess(input: &Input, reader: &Reader, shape: Shape, options: &Options) -> Outcome<Sniffed> {
    let stated = |pick: &Pick| pick.position.map_or(Some(Type::Int), |position| reader.stated_type(position));
    let mut names = variable_names(&shape);
    if let Some(types) = shape.picks.iter().map(stated).collect() {
        return Ok(Sniffed { types, names, notices: Vec::new() });
    }
    let new_guesser = || Guesser::new(&shape, reader.decimal_mark(options));
    let mut all = new_guesser();
    reader.scan(input, new_guesser, |block, _| {
        all.merge(block);
        input.control.report(Progress::Import { path: &input.name, rows: all.rows });
        input.control.check()?;
        Ok(Flow::until(all.tallies.iter().all(Tally::is_settled)))
    })?;
    let types = |all: &Guesser| -> Vec<Type> {
        all.tallies.iter().zip(&shape.picks).map(|(tally, pick)| stated(pick).unwrap_or(tally.ty())).collect()
    };
    let notices = all.tallies.iter().zip(&shape.picks).filter_map(|(tally, pick)| {
        let (name, label, text) = (&input.name, pick.label(), tally.stray_text()?);
        Some(format!("{name}: {label} is mostly numbers, but is read as strings because of {text}"))
    });
    let notices = notices.collect();
    if let Reader::Delimited(delimited) = reader
        && let Some(first) = delimited.undecided_row()
        && !first.is_header_of(&shape.picks, &types(&all))
    {
        all.row(0, |position| first.cell(position))?;
        names = None;
    }
    Ok(Sniffed { types: types(&all), names, notices })
}

fn variable_names(shape: &Shape) -> Option<Vec<Name>> {
    let mut seen = rustc_hash::FxHashSet::default();
    let names = shape.picks.iter().map(|pick| {
        let name = pick.name.as_deref()?;
        let is_variable = name.starts_with(|c: char| c.is_ascii_alphabetic())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
            && !["true", "false", "orelse"].contains(&name);
        (is_variable && seen.insert(name.to_lowercase())).then(|| Name::from(name))
    });
    names.collect()
}
