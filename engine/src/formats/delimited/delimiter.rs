//! Finds a file's delimiter by splitting its first rows with each likely one.
//!
//! The format's own delimiter is the fallback. Another must make a table of the rows, not merely
//! occur in them: a list of names with `a;b` among them stays one column.

use super::sample::{Row, Sample};
use super::split::{BLANKS, Dialect, Quoting};
use super::title::lacks_cell_for_row_names;
use crate::formats::columns::Request;
use crate::formats::number::Mark;
use crate::formats::options::Format;

/// Where all else is equal, the earlier wins: a comma is the likeliest to be part of a cell.
pub(super) const LIKELY: [&str; 5] = ["\t", ";", "|", ",", BLANKS];

/// The dialect of a format, with its own delimiter unless another is given.
pub(in crate::formats) fn dialect(format: Format, delimiter: Option<&str>) -> Dialect {
    let (own, quoting) = match format {
        Format::Csv => (",", Quoting::Strict),
        Format::Facts | Format::Escaped => ("\t", Quoting::Verbatim),
        _ => ("\t", Quoting::Lenient),
    };
    Dialect {
        delimiter: delimiter.unwrap_or(own).to_owned(),
        quoting,
        has_escapes: format == Format::Escaped,
    }
}

/// The sample of the best dialect.
pub(super) fn detect(text: &str, is_last: bool, format: Format, request: Request) -> Sample {
    let own = Sample::new(text, is_last, dialect(format, None));
    let wants_several = request.schema.is_some_and(|schema| schema.types.len() > 1);
    let is_candidate = |delimiter: &&str| match format {
        _ if *delimiter == own.dialect.delimiter || !text.contains(delimiter) => false,
        Format::Facts | Format::Escaped => false,
        Format::Tsv => *delimiter != BLANKS && own.cells == 1 && wants_several,
        Format::Csv => *delimiter != BLANKS,
        _ => true,
    };
    let others = LIKELY.into_iter().filter(is_candidate);
    let others = others.map(|delimiter| Sample::new(text, is_last, dialect(format, Some(delimiter))));
    let best = others
        .filter(|sample| makes_a_table(sample, format, request))
        .map(|sample| (merit(&sample, request), sample))
        .max_by_key(|(merit, _)| *merit);
    match best {
        Some((best, sample)) if own.cells == 1 || best > merit(&own, request) => sample,
        // Without this, a row that only spaces split would pass for one string.
        None if format == Format::Text && own.cells == 1 && wants_several => {
            Sample::new(text, is_last, dialect(format, Some(BLANKS)))
        }
        None if format == Format::Csv && is_one_column_of_decimals(&own, request) => {
            Sample::new(text, is_last, dialect(format, Some(";")))
        }
        _ => own,
    }
}

/// A spreadsheet that writes decimal commas splits by semicolons, of which one column has none.
fn is_one_column_of_decimals(by_commas: &Sample, request: Request) -> bool {
    request.options.decimal == Some(Mark::Comma)
        && by_commas.rows.iter().all(|row| row.texts.len() == 1 || row.texts.len() == 2 && row.values == 2)
        && (request.width() == Some(1) || by_commas.rows.first().is_some_and(|row| row.texts.len() == 1))
}

fn makes_a_table(sample: &Sample, format: Format, request: Request) -> bool {
    let top = sample.top();
    let comma_is_decimal = sample.dialect.delimiter == "," && request.options.decimal == Some(Mark::Comma);
    match request.width() {
        _ if sample.cells == 1 || comma_is_decimal => false,
        Some(1) if sample.dialect.delimiter == BLANKS => {
            is_even(sample) && (is_named(sample, request) || sample.width == 1 || is_numeric(sample))
        }
        _ if is_named(sample, request) => true,
        Some(1) => top == 0 && is_even(sample),
        Some(_) => true,
        None if top == 0 || lacks_cell_for_row_names(sample, format, request) => true,
        None if format.expects_header() && has_short_rows_only(sample) => true,
        None => {
            let has_title = format == Format::Text || sample.rows[top].is_wordy();
            is_even(sample) && (sample.rows[top].follows_blank || has_title && sample.has_values_from(top))
        }
    }
}

/// Whether the rows that do not fit a first one of words are all shorter.
fn has_short_rows_only(sample: &Sample) -> bool {
    let first = &sample.rows[0];
    first.is_wordy() && sample.rows.iter().all(|row| row.extent <= first.extent)
}

/// What speaks for a dialect, the weightiest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Merit {
    is_named: bool,
    is_even: bool,
    has_wanted_width: bool,
    has_no_stray_quote: bool,
    numeric_rows: usize,
    is_not_blanks: bool,
    fitting_rows: usize,
    values_per_thousand_cells: usize,
    precedence: usize,
}

fn merit(sample: &Sample, request: Request) -> Merit {
    let fitting = || sample.rows.iter().filter(|row| sample.fits(row));
    let (values, filled) =
        fitting().fold((0, 0), |(values, filled), row| (values + row.values, filled + row.filled));
    let delimiter = sample.dialect.delimiter.as_str();
    Merit {
        is_named: is_named(sample, request),
        is_even: is_even(sample),
        has_wanted_width: request.width().is_some_and(|width| (sample.width..=sample.cells).contains(&width)),
        has_no_stray_quote: !sample.rows.iter().any(|row| row.has_stray_quote()),
        numeric_rows: fitting().filter(|row| row.values == row.filled).count(),
        is_not_blanks: delimiter != BLANKS,
        fitting_rows: fitting().count(),
        values_per_thousand_cells: 1000 * values / filled.max(1),
        precedence: LIKELY.iter().skip_while(|&&likely| likely != delimiter).count(),
    }
}

fn is_named(sample: &Sample, request: Request) -> bool {
    // A header may be wider than the short rows below it, or lack a cell above their names.
    let could_be_header =
        |index: usize, row: &Row| sample.fits(row) || index == 0 && row.extent > 1 && sample.cells > 1;
    sample
        .rows
        .iter()
        .enumerate()
        .any(|(index, row)| could_be_header(index, row) && request.is_named_by(&row.texts))
}

/// Whether every row fits, from the first that does.
fn is_even(sample: &Sample) -> bool {
    sample.malformed.is_none() && sample.rows.iter().skip(sample.top()).all(|row| sample.fits(row))
}

fn is_numeric(sample: &Sample) -> bool {
    sample.rows.last().is_some_and(|row| row.values == row.filled)
}
