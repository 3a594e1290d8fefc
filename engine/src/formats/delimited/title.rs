//! Finds where a table starts below any title, and how wide it is.
//!
//! A row that could be data is never taken for a title. Left in, it at worst gives an error that
//! names `skip`.

use juggledb_lang::ir::Type;
use rustc_hash::FxHashSet;

use super::sample::{Row, Sample};
use crate::formats::cell::Cell;
use crate::formats::columns::Request;
use crate::formats::options::{Choice, Format};

/// The top of a table.
pub(super) struct Top {
    /// It has a row below the titles.
    pub sample: Sample,
    /// The number of rows above the table.
    pub titles: usize,
    pub width: usize,
    /// Whether the first row is a header that had no cell for the first column, and has been given one.
    pub has_row_names: bool,
}

impl Top {
    pub fn of(mut sample: Sample, format: Format, request: Request) -> Top {
        let has_row_names = lacks_cell_for_row_names(&sample, format, request);
        if has_row_names {
            sample.rows[0].insert_empty_cell();
        } else if format.expects_header() {
            sample.widen_to_header();
        }
        let titles = if has_row_names { 0 } else { title_rows(&sample, format, request) };
        let first = &sample.rows[titles];
        let positions = request.options.columns.iter().flatten();
        let last_chosen = positions
            .filter_map(|choice| if let Choice::Position(at) = choice { Some(at + 1) } else { None });
        let wanted = request.width().or(last_chosen.max()).filter(|&wanted| wanted <= first.texts.len());
        let width =
            first.extent.max(if sample.fits(first) { sample.width } else { 0 }).max(wanted.unwrap_or(0));
        Top { sample, titles, width, has_row_names }
    }

    pub fn rows(&self) -> &[Row] {
        &self.sample.rows[self.titles..]
    }

    /// The first row's cells, as names.
    pub fn names(&self) -> Vec<String> {
        self.rows()[0].texts[..self.width].iter().map(|name| name.trim().to_owned()).collect()
    }
}

/// Whether the file is as R's `write.table` leaves it: each row starts with a name of its own, over
/// which the header has no cell. A title, or numbers that a decimal comma splits, can look much the same.
pub(super) fn lacks_cell_for_row_names(sample: &Sample, format: Format, request: Request) -> bool {
    let [header, first, ..] = &sample.rows[..] else { return false };
    let (rows, cells) = (&sample.rows[1..], header.texts.len());
    let mut row_names = FxHashSet::default();
    let has_the_form = !format.is_verbatim()
        && request.options.header != Some(false)
        && header.filled == cells
        && cells + 1 == sample.width
        && !first.follows_blank
        && !matches!(header.cell(0), Cell::Bare([b'#', ..]))
        && rows
            .iter()
            .all(|row| sample.fits(row) && !row.texts[0].is_empty() && row_names.insert(&row.texts[0]));
    let has_header_below = request.is_named_by(&first.texts) || first.is_wordy() && sample.has_values_from(2);
    if !has_the_form || has_header_below {
        return false;
    }
    let is_quoted = header.is_all_quoted() && !matches!(first.cell(0), Cell::Bare(_));
    let may_split_numbers = sample.dialect.delimiter == "," && (cells == 1 || request.width() == Some(cells));
    let is_likely = request.is_named_by(&header.texts)
        || request.options.header == Some(true) && request.options.skip.is_some()
        || cells > 1 && header.is_wordy() && (format.expects_header() || first.has_word_at(0));
    is_quoted || is_likely && !may_split_numbers
}

/// The number of the sample's rows that stand above the table.
fn title_rows(sample: &Sample, format: Format, request: Request) -> usize {
    let options = request.options;
    if options.skip.is_some() || options.header == Some(false) || format.is_verbatim() {
        return 0;
    }
    let is_all_strings =
        request.schema.is_some_and(|schema| schema.types.iter().all(|&ty| ty.required() == Type::String));
    let search = Search {
        sample,
        request,
        expects_header: format.expects_header() || options.header == Some(true) || request.needs_header(),
        has_values: sample.has_values_from(sample.top()) && !(is_all_strings && options.columns.is_none()),
    };
    search.above_names().or_else(|| search.above_words()).or_else(|| search.above_data(format)).unwrap_or(0)
}

struct Search<'a> {
    sample: &'a Sample,
    request: Request<'a>,
    expects_header: bool,
    /// Whether data rows can be told from words by their numbers.
    has_values: bool,
}

impl Search<'_> {
    /// Above a header that has the wanted names.
    fn above_names(&self) -> Option<usize> {
        let Search { sample, .. } = *self;
        let header = sample.rows.iter().position(|row| self.request.is_named_by(&row.texts));
        let is_title = |row: &Row| {
            let is_sparse = 2 * row.filled <= sample.width;
            !sample.fits(row)
                || if self.has_values {
                    row.values == 0 || is_sparse
                } else {
                    self.expects_header && is_sparse
                }
        };
        header.filter(|&header| {
            let (above, row) = (&sample.rows[..header], &sample.rows[header]);
            let is_set_apart = row.follows_blank && (self.has_values || self.expects_header);
            // A first row of words would be left out anyway, as the header.
            let is_second = header == 1 && self.expects_header && above[0].is_wordy();
            header == 0 || sample.fits(row) && (is_set_apart || is_second || above.iter().all(is_title))
        })
    }

    /// Above the first full row, if that is all words.
    fn above_words(&self) -> Option<usize> {
        let Search { sample, has_values, .. } = *self;
        let fullest = sample.rows.iter().filter(|row| sample.fits(row)).map(|row| row.filled).max()?;
        // The column of row labels often has no name.
        let is_full =
            |row: &Row| sample.fits(row) && row.filled + usize::from(row.texts[0].is_empty()) >= fullest;
        let header = sample.rows.iter().position(|row| is_full(row) && !(has_values && is_comment(row)))?;
        let is_title = |row: &Row| {
            if is_comment(row) && has_values {
                true
            } else if sample.fits(row) {
                sample.rows[header].follows_blank || row.values == 0 && (has_values || row.extent == 1)
            } else {
                row.values < row.filled && (has_values || row.texts.len() < sample.width)
            }
        };
        let is_header = sample.rows[header].is_wordy() && (has_values || self.expects_header);
        (is_header && sample.rows[..header].iter().all(is_title)).then_some(header)
    }

    /// Above the first row of the table's width, whatever that is.
    fn above_data(&self, format: Format) -> Option<usize> {
        let Search { sample, request, .. } = *self;
        let top = sample.top();
        let is_table = format == Format::Text || request.width() == Some(sample.width);
        let is_announced = request.options.header == Some(true) || sample.rows.get(top)?.follows_blank;
        let is_title = |row: &Row| {
            is_comment(row)
                || row.is_wordy()
                    && row.texts[0].contains(char::is_alphabetic)
                    && (is_announced || is_table && self.has_values)
        };
        sample.rows[..top].iter().all(is_title).then_some(top)
    }
}

fn is_comment(row: &Row) -> bool {
    matches!(row.cell(0), Cell::Bare([b'#', ..]))
}
