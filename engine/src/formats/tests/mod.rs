//! Every file here is read twice: whole on one thread, and in tiny blocks on three. The tuples, the
//! string ids, the notices and the errors must be the same.

mod dataset;
mod dates;
mod delimited;
mod first_row;
mod limits;
mod mutation;
mod nulls;
#[cfg(feature = "parquet")]
mod parquet;
mod round_trip;
mod saved;
mod structured;
mod twins;

use std::path::Path;

use juggledb_lang::ir::{Const, Schema, Type};
use juggledb_lang::{calendar, decimal};
use juggledb_storage::{Dictionary, Trie, Word};

use super::{Dataset, Options, Setting, export, import, sniff};
use crate::context::Context;
use crate::control::{Control, Limits};
use crate::error::{ErrorKind, Result};
use crate::sorted::sorted_rows;
use crate::table::{Layout, Table, decode, encode};

/// From `"name:s qty:i?"`, or from `":s :i"` without names. `d` is a date, `t` a datetime and `m` a decimal of two places.
fn schema(columns: &str) -> Schema {
    let columns: Vec<_> = columns.split_whitespace().map(|column| column.split_once(':').unwrap()).collect();
    let types = [
        Type::Int,
        Type::Float,
        Type::String,
        Type::Boolean,
        Type::Complex,
        Type::Date,
        Type::DateTime,
        Type::Decimal(2),
    ];
    let ty = |code: &str| {
        let ty = types["ifsbcdtm".find(&code[..1]).unwrap()];
        if code.ends_with('?') { ty.optional() } else { ty }
    };
    Schema {
        name: "p".into(),
        types: columns.iter().map(|(_, code)| ty(code)).collect(),
        names: columns.iter().map(|&(name, _)| (!name.is_empty()).then(|| name.into())).collect(),
        is_function: false,
    }
}

/// From `"header=true&columns=[a,2]"`.
fn settings(list: &str) -> impl Iterator<Item = (&str, Setting)> {
    let constant = |text: &str| {
        text.parse()
            .map(Const::Int)
            .or(text.parse().map(Const::Boolean))
            .unwrap_or(Const::String(text.into()))
    };
    list.split('&').filter_map(|option| option.split_once('=')).map(move |(name, value)| {
        match value.strip_prefix('[').and_then(|list| list.strip_suffix(']')) {
            Some(list) => (name, Setting::List(list.split(',').map(constant).collect())),
            None => (name, Setting::One(constant(value))),
        }
    })
}

#[derive(Debug, PartialEq)]
struct Read {
    rows: Vec<Vec<Const>>,
    words: Vec<Vec<Word>>,
    notices: Vec<String>,
    /// Like `a:int b:string`.
    columns: String,
}

impl Read {
    /// Like `"a" 1; "b" 2`.
    fn text(&self) -> String {
        fn cell(value: &Const) -> String {
            match value {
                Const::Int(int) => int.to_string(),
                Const::Float(float) => format!("{float:?}"),
                Const::String(text) => format!("{text:?}"),
                Const::Boolean(truth) => truth.to_string(),
                Const::Complex(re, im) => format!("{re}{im:+}i"),
                Const::Date(days) => calendar::date_text(*days).to_string(),
                Const::DateTime(micros) => calendar::datetime_text(*micros).to_string(),
                Const::Decimal(units, places) => decimal::text(*units, *places).to_string(),
                Const::Null(_) => "null".to_owned(),
                Const::Present(value) => cell(value),
            }
        }
        let rows = self.rows.iter().map(|row| row.iter().map(cell).collect::<Vec<_>>().join(" "));
        rows.collect::<Vec<_>>().join("; ")
    }
}

fn dataset(path: &Path) -> Result<Dataset> {
    Dataset::find(path, &|path| Ok(path.to_owned()))
}

/// `columns` is `"?"` for an undeclared predicate.
fn read_once(path: &Path, columns: &str, options: &str, threads: usize, block_bytes: usize) -> Result<Read> {
    let (strings, control) =
        (Dictionary::default(), Control::start(Limits { threads: Some(threads), ..Limits::default() }));
    let cx = Context::new(&strings, &control);
    let options = Options::for_import(settings(options))?;
    let dataset = Dataset { block_bytes, ..dataset(path)? };
    let mut notices = Vec::new();
    let schema = if columns == "?" {
        let sniffed = sniff(&dataset, &options, cx)?;
        notices = sniffed.notices;
        Schema { types: sniffed.types, names: sniffed.names, ..schema("") }
    } else {
        schema(columns)
    };
    let imported = import(&dataset, &options, &schema, columns != "?", cx)?;
    notices.retain(|notice| !imported.notices.contains(notice));
    let (table, sorted) = (&imported.table, sorted_rows(&imported.table, cx)?);
    let name = |column: usize| schema.names.as_ref().map_or("", |names| &names[column]);
    let columns: Vec<String> =
        (0..schema.types.len()).map(|at| format!("{}:{}", name(at), schema.types[at])).collect();
    notices.extend(imported.notices.iter().cloned());
    let mut read = Read { rows: Vec::new(), words: Vec::new(), notices, columns: columns.join(" ") };
    for row in 0..sorted.len() {
        let mut words = Vec::new();
        sorted.row(row, &mut words);
        let value = |(column, &ty)| decode(ty, &words[table.level_of(column)..], &strings).unwrap();
        read.rows.push(schema.types.iter().enumerate().map(value).collect());
        read.words.push(words);
    }
    Ok(read)
}

fn read_path(path: &Path, columns: &str, options: &str) -> Result<Read> {
    let whole = read_once(path, columns, options, 1, 1 << 20);
    let block_bytes = 5 + path.metadata().map_or(0, |metadata| metadata.len() as usize / 16);
    match (&whole, &read_once(path, columns, options, 3, block_bytes)) {
        (Ok(whole), Ok(pieces)) => assert_eq!(whole, pieces),
        (Err(whole), Err(pieces)) if whole.to_string() == pieces.to_string() => {}
        // A block is decoded before it is parsed, so of two such faults either may come first.
        (Err(whole), Err(_)) if whole.to_string().contains("encoding") => {}
        // Finding types stops after the block that settles them, perhaps before a fault.
        (Err(_), Err(_)) if columns == "?" => {}
        (whole, pieces) => panic!("{whole:?} in one block, but {pieces:?} in many"),
    }
    whole
}

fn read(name: &str, content: impl AsRef<[u8]>, columns: &str, options: &str) -> Result<Read> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    std::fs::write(&path, content).unwrap();
    read_path(&path, columns, options)
}

/// Asserts the tuples, and that the notices are one for each of `notices` and contain them.
#[track_caller]
fn gives(outcome: Result<Read>, tuples: &str, notices: &[&str]) {
    let read = outcome.unwrap();
    assert_eq!(read.text(), tuples);
    let matches = read.notices.iter().zip(notices).all(|(notice, part)| notice.contains(part));
    assert!(matches && read.notices.len() == notices.len(), "{:?} should be {notices:?}", read.notices);
}

/// Asserts an import error that contains each of `parts`.
#[track_caller]
fn fails(outcome: Result<Read>, parts: &[&str]) {
    let error = outcome.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Import, "{error}");
    assert!(parts.iter().all(|part| error.to_string().contains(part)), "{error}\nshould have {parts:?}");
}

fn write(path: &Path, columns: &str, rows: &[Vec<Const>], options: &str) -> Result<()> {
    let (strings, control, schema) = (Dictionary::default(), Control::default(), schema(columns));
    let layouts: Vec<Layout> = schema.types.iter().map(|&ty| Layout::of(ty)).collect();
    let mut words = Vec::new();
    rows.iter().flatten().try_for_each(|value| encode(value, &strings, &mut words))?;
    let trie = match layouts.iter().map(|layout| layout.width()).sum() {
        0 if !rows.is_empty() => Trie::unit(),
        arity => Trie::from_rows(arity, &words)?,
    };
    let cx = Context::new(&strings, &control);
    export(
        path,
        &Options::for_export(settings(options))?,
        &schema,
        &sorted_rows(&Table::new(layouts, trie), cx)?,
        cx,
    )?
    .publish()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut zipped = Vec::new();
    std::io::copy(&mut flate2::read::GzEncoder::new(bytes, flate2::Compression::fast()), &mut zipped)
        .unwrap();
    zipped
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

/// Up to `most` of the pieces, one after another.
fn random_text(random: &mut fastrand::Rng, pieces: &[&str], most: usize) -> String {
    (0..random.usize(..=most)).map(|_| pieces[random.usize(..pieces.len())]).collect()
}

/// How many random inputs a test tries: `usual`, times the variable `JUGGLE_TIMES` if that is set.
fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..usual * std::env::var("JUGGLE_TIMES").map_or(1, |times| times.parse().unwrap())
}
