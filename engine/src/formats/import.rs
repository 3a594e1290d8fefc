//! From files to a table.

use juggledb_lang::ir::{Schema, Type};
use juggledb_storage::{Column, Keys, Trie};

use super::cell::Cell;
use super::columns::{Request, Shape, Source};
use super::dataset::Dataset;
use super::fault::{Fault, Outcome, bad, counted};
use super::input::Input;
use super::load::{Batch, Convention, Loaded};
use super::matrix::Summed;
use super::nulls::BACKSLASH_N;
use super::options::{Format, Options};
use super::pipeline::Flow;
use super::reader::{Reader, with_retries};
use super::unite::{FileNotices, Reading, readings};
use crate::context::Context;
use crate::control::Progress;
use crate::error::Result;
use crate::table::{Layout, NULL, Table};

pub(crate) struct Imported {
    /// A function's keys are not yet checked.
    pub table: Table,
    /// What was left out, merged or assumed, each starting with a file's name.
    pub notices: Vec<String>,
}

/// Reads the tuples of the files.
pub(crate) fn import(
    dataset: &Dataset,
    options: &Options,
    schema: &Schema,
    is_declared: bool,
    cx: Context,
) -> Result<Imported> {
    let (readings, mut notices) = readings(dataset, options, Some(schema), cx.control)?;
    let (mut tries, mut rows, mut skipped) = (Vec::new(), 0, 0);
    let mut of_files = FileNotices::default();
    for Reading { part, format, options } in readings {
        let mut input = dataset.open(part, cx.control)?;
        let piece = with_retries(
            &mut input,
            format,
            Request { is_declared, ..Request::new(&options, Some(schema)) },
            |input, request| {
                FileImport { input, options: &options, schema, earlier_rows: rows + skipped, cx }
                    .run(format, request)
            },
        )?;
        piece.notices.into_iter().for_each(|notice| of_files.add(&input.name, notice));
        (rows, skipped) = (rows + piece.rows, skipped + piece.skipped);
        tries.push(piece.trie);
    }
    notices.extend(of_files.lines());
    let layouts: Vec<Layout> = schema.types.iter().map(|&ty| Layout::of(ty)).collect();
    let trie = Trie::union_all(layouts.iter().map(|layout| layout.width()).sum(), tries)?;
    let name = &dataset.name;
    if skipped > 0 {
        notices.push(format!("{name}: skipped {} with a missing value", counted(skipped, "row")));
    }
    if rows > trie.len() {
        let duplicates = counted(rows - trie.len(), "duplicate row");
        notices.push(format!("{name}: {duplicates} merged; to keep every row, add \"#row\" to `columns`"));
    }
    Ok(Imported { table: Table::new(layouts, trie), notices })
}

/// What one file gave.
struct Piece {
    trie: Trie,
    /// With the duplicates.
    rows: usize,
    skipped: usize,
    notices: Vec<String>,
}

struct FileImport<'a> {
    input: &'a Input<'a>,
    options: &'a Options,
    schema: &'a Schema,
    earlier_rows: usize,
    cx: Context<'a>,
}

impl FileImport<'_> {
    fn run(&self, format: Format, request: Request) -> Outcome<Piece> {
        let (reader, mut shape) = Reader::open(self.input, format, request)?;
        let mut notices = std::mem::take(&mut shape.notices);
        notices.extend(shape.header_notice.map(str::to_owned));
        if self.input.is_assumed_western {
            notices
                .push("not UTF-8, so read as Windows-1252; if that is wrong, name the `encoding`".to_owned());
        }
        let mut piece = self.piece(&reader, &shape, format)?;
        notices.extend(reader.notice());
        if let Reader::Matrix(matrix) = &reader
            && may_need_sums(&shape, &piece)
        {
            let summed = Summed::of(matrix, self.input)?;
            if summed.repeats > 0 {
                notices.push(format!(
                    "added {} to the earlier at the same place",
                    counted(summed.repeats, "repeated value")
                ));
                piece = self.piece(&Reader::Summed(summed), &shape, format)?;
            }
        }
        piece.notices.splice(0..0, notices);
        Ok(piece)
    }

    fn piece(&self, reader: &Reader, shape: &Shape, format: Format) -> Outcome<Piece> {
        let Loaded { levels, rows, skipped, oddities, .. } = self.load(reader, shape)?;
        let mut notices = oddities.notices(self.input)?;
        let mut words: Vec<_> =
            oddities.missing_words.iter().map(|word| String::from_utf8_lossy(word)).collect();
        if matches!(format, Format::Tsv | Format::Text) && !words.contains(&BACKSLASH_N.into()) {
            words.push(BACKSLASH_N.into());
        }
        for word in words {
            notices.extend(self.taken_as_string(&word, &levels, shape)?);
        }
        if format.expects_header() && self.ends_with_total(&levels)? {
            notices.push("the last row looks like a total, and is imported with the others".to_owned());
        }
        Ok(Piece { trie: trie_of(levels, rows, self.cx)?, rows, skipped, notices })
    }

    fn load(&self, reader: &Reader, shape: &Shape) -> Outcome<Loaded> {
        let FileImport { input, options, schema, earlier_rows, cx } = *self;
        let types = &schema.types;
        if let Some((_, ty)) = shape
            .picks
            .iter()
            .zip(types)
            .find(|&(pick, &ty)| pick.source == Source::RowNumber && ty.required() != Type::Int)
        {
            return Err(Fault::InFile(bad(format!(
                "\"#row\" is an int, but its column of `{}` is a {ty}",
                schema.name
            ))));
        }
        let mut conventions =
            vec![Convention { mark: reader.decimal_mark(options), order: None }; types.len()];
        loop {
            let mut loaded = Loaded::new(types, earlier_rows);
            let new_batch = || Batch::new(shape, types, &conventions, options);
            reader.scan(input, new_batch, |batch, offset| {
                loaded.merge(batch, offset, cx)?;
                let rows = (loaded.rows + loaded.skipped) as u64;
                cx.control.report(Progress::Import { path: &input.name, rows });
                cx.control.check()?;
                Ok(Flow::More)
            })?;
            if !loaded.correct(shape, &mut conventions)? {
                return Ok(loaded);
            }
        }
    }

    /// A notice if string columns hold a word that other columns, or the format, use for a missing value.
    fn taken_as_string(&self, word: &str, levels: &[Column], shape: &Shape) -> Result<Option<String>> {
        let Some(id) = self.cx.strings.find(word)? else { return Ok(None) };
        // Where the word is a null in string columns too, the strings were quoted to tell them from it.
        if shape.nulls.has(Cell::Bare(word.as_bytes()), Type::String) {
            return Ok(None);
        }
        let (mut level, mut holders) = (0, Vec::new());
        for (pick, &ty) in shape.picks.iter().zip(&self.schema.types) {
            let takes_word =
                ty.required() == Type::String && !shape.nulls.has(Cell::Bare(word.as_bytes()), ty);
            if takes_word && levels[level].keys().iter().any(|held| held == id) {
                holders.push(pick.label());
            }
            level += Layout::of(ty).width();
        }
        let [first, others @ ..] = &holders[..] else { return Ok(None) };
        let others = if others.is_empty() { String::new() } else { format!(" and {} more", others.len()) };
        let mut named: Vec<&str> = shape.nulls.named().iter().map(String::as_str).collect();
        named.push(word);
        let option = if let [word] = named[..] { format!("{word:?}") } else { format!("{named:?}") };
        Ok(Some(format!(
            "{word:?} is a missing value elsewhere, but a string in {first}{others}; \
             if it is missing there too, give `null = {option}`"
        )))
    }

    /// Whether the last of several rows starts as a spreadsheet's line of sums does.
    fn ends_with_total(&self, levels: &[Column]) -> Result<bool> {
        let is_labelled = self.schema.types.first().is_some_and(|ty| ty.required() == Type::String);
        let [labels, _, ..] = levels else { return Ok(false) };
        if !is_labelled || labels.len() < 3 || labels.get(labels.len() - 1) == NULL {
            return Ok(false);
        }
        let label = self.cx.strings.get(labels.get(labels.len() - 1))?.trim_end_matches(':');
        Ok(["Total", "Totals", "TOTAL", "Grand Total", "Grand total", "Sum"].contains(&label))
    }
}

/// Whether a matrix's values were read, and its rows do not show that no two have the same indices.
/// With `"#row"`, the entries are wanted as they are listed.
fn may_need_sums(shape: &Shape, piece: &Piece) -> bool {
    let has = |source: Source| shape.picks.iter().any(|pick| pick.source == source);
    let starts_with_indices = matches!(&shape.picks[..], [a, b, ..] if matches!((a.position(), b.position()), (Some(0), Some(1)) | (Some(1), Some(0))));
    has(Source::Cell(2))
        && !has(Source::RowNumber)
        && !(starts_with_indices && piece.trie.level(1).len() == piece.rows)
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
