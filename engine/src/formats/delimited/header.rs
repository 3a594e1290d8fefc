//! Finds where a table starts below any title, and whether its first row is a header.
//!
//! A row that could be data is never taken for a title. Left in, it at worst gives an error that
//! names `skip`.

use juggledb_lang::ir::Type;

use super::sample::{Row, Sample};
use crate::formats::cell::Cell;
use crate::formats::columns::{Pick, Request};
use crate::formats::options::Format;

/// The number of the sample's rows that stand above the table.
pub(super) fn title_rows(sample: &Sample, format: Format, request: Request) -> usize {
    let options = request.options;
    if options.skip.is_some() || options.header == Some(false) || format == Format::Facts {
        return 0;
    }
    let is_all_strings =
        request.schema.is_some_and(|schema| schema.types.iter().all(|&ty| ty == Type::String));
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

/// Whether the first of `rows` is a header although it lacks the wanted names, and what to say about that.
pub(super) fn judge(
    rows: &[Row],
    picks: &[Pick],
    types: &[Type],
    format: Format,
) -> (bool, Option<&'static str>) {
    let first = &rows[0];
    let typed = || {
        picks.iter().zip(types).filter(|&(_, &ty)| ty != Type::String).filter_map(|(pick, _)| pick.position)
    };
    if first.is_header_of(picks, types) {
        let is_doubtful = format == Format::Facts || typed().any(|position| first.has_value_at(position));
        let notice = "the first row does not fit the columns' types, so it is taken as a header; \
                      if it is data, add `header = false`";
        return (true, is_doubtful.then_some(notice));
    }
    if typed().next().is_some() {
        return (false, None);
    }
    let is_unpicked = |position: &usize| picks.iter().all(|pick| pick.position != Some(*position));
    let names_numbers = |position: usize| {
        first.has_word_at(position)
            && rows.len() > 1
            && rows[1..].iter().all(|row| row.has_value_at(position))
    };
    if (0..first.extent).filter(is_unpicked).any(names_numbers) {
        (true, None)
    } else if format.expects_header() {
        (true, Some("the first row is taken as a header; if it is data, add `header = false`"))
    } else {
        (false, None)
    }
}
