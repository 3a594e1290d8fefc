//! Whether a table's first row is its header.
//!
//! CSV and TSV usually have one. In the other formats a first row is a header only if it cannot be data.
//! Where it could be either, a notice says what was assumed.

use juggledb_lang::ir::Type;
use rustc_hash::FxHashSet;

use super::sample::Row;
use super::title::Top;
use crate::formats::columns::{Pick, Request};
use crate::formats::number;
use crate::formats::options::{Format, Options};

const TAKEN_AS_HEADER: &str = "the first row is taken as a header; if it is data, add `header = false`";
const TAKEN_AS_DATA: &str = "the first row is taken as data; if it is a header, add `header = true`";
const MISFIT: &str = "the first row does not fit the columns' types, so it is taken as a header; \
                      if it is data, add `header = false`";
const ROW_NAMES: &str = "the header is one cell short, so the first column is taken as the rows' names; \
                         if that line is a title, give `skip`";

#[derive(Clone, Copy)]
pub(in crate::formats) struct Verdict {
    pub is_header: bool,
    pub notice: Option<&'static str>,
}

impl Verdict {
    pub(super) fn sure(is_header: bool) -> Verdict {
        Verdict { is_header, notice: None }
    }

    fn assumed(is_header: bool) -> Verdict {
        Verdict { is_header, notice: Some(if is_header { TAKEN_AS_HEADER } else { TAKEN_AS_DATA }) }
    }

    /// The verdict on a row that may also hold the wanted names.
    pub(super) fn beside_names(self, is_named: bool) -> Verdict {
        match (is_named, self.is_header) {
            (false, _) => self,
            (true, true) => Verdict::sure(true),
            (true, false) => Verdict::assumed(false),
        }
    }
}

/// The verdict, where the columns' types have no say in it.
pub(super) fn without_types(top: &Top, format: Format, request: Request) -> Option<Verdict> {
    if top.has_row_names {
        return Some(Verdict { is_header: true, notice: Some(ROW_NAMES) });
    }
    if let Some(has_header) = request.options.header {
        return Some(Verdict::sure(has_header));
    }
    if request.needs_header() || format.expects_header() && request.is_named_by(&top.names()) {
        return Some(Verdict::sure(true));
    }
    (format.expects_header() && is_header_of_numbers(top.rows()) == Some(true))
        .then(|| Verdict::assumed(true))
}

pub(super) fn by_types(
    rows: &[Row],
    picks: &[Pick],
    types: &[Type],
    format: Format,
    options: &Options,
) -> Verdict {
    let first = &rows[0];
    let typed: Vec<(usize, Type)> = (picks.iter().zip(types))
        .filter_map(|(pick, &ty)| {
            Some((pick.position().filter(|_| ty.required() != Type::String)?, ty.required()))
        })
        .collect();
    if typed.iter().any(|&(position, ty)| !first.could_hold(position, ty, options)) {
        let is_doubtful =
            format.is_verbatim() || typed.iter().any(|&(position, _)| first.has_value_at(position));
        return Verdict { is_header: true, notice: is_doubtful.then_some(MISFIT) };
    }
    if !typed.is_empty() {
        let is_doubtful = format.expects_header() && is_header_of_numbers(rows).is_some();
        return if is_doubtful { Verdict::assumed(false) } else { Verdict::sure(false) };
    }
    let picked: FxHashSet<usize> = picks.iter().filter_map(Pick::position).collect();
    let mut above_numbers = (0..first.extent).filter(|&position| names_numbers(rows, position));
    if format.expects_header() {
        if above_numbers.next().is_some() { Verdict::sure(true) } else { Verdict::assumed(true) }
    } else if above_numbers.any(|position| !picked.contains(&position)) {
        Verdict::assumed(true)
    } else {
        Verdict::sure(false)
    }
}

/// Whether the first row is a header by its looks alone.
pub(super) fn looks_like_names(rows: &[Row], format: Format) -> bool {
    let first = &rows[0];
    format.expects_header() && first.is_wordy()
        || (0..first.extent).any(|position| names_numbers(rows, position))
}

/// Whether the column has a word at its top and numbers below.
fn names_numbers(rows: &[Row], position: usize) -> bool {
    rows[0].has_word_at(position)
        && rows[1..].iter().any(|row| row.has_value_at(position))
        && !rows[1..].iter().any(|row| row.has_word_at(position))
}

/// Whether a first row that ends in years, or counts `0,1,2` as pandas does, is more likely a header than
/// data. `None` if it is no such row, or the rows below are of its kind.
fn is_header_of_numbers(rows: &[Row]) -> Option<bool> {
    let (first, below) = rows.split_first().filter(|(_, below)| !below.is_empty())?;
    let whole = |row: &Row, position: usize| number::quick_int(row.texts.get(position)?.trim().as_bytes());
    let start = (0..first.extent).find(|&position| first.has_value_at(position))?;
    let end = (start..first.extent).find(|&position| !first.has_value_at(position)).unwrap_or(first.extent);
    if (end..first.extent).any(|position| first.has_value_at(position)) {
        return None;
    }
    let numbers: Vec<i64> = (start..end).map(|position| whole(first, position)).collect::<Option<_>>()?;
    let has_no_whole_below =
        (start..end).any(|position| below.iter().all(|row| whole(row, position).is_none()));
    let has_corner = start == 1 && first.texts[0].trim().is_empty();

    if numbers.iter().copied().eq(0..numbers.len() as i64)
        && (start == 0 || has_corner)
        && end == first.extent
    {
        // `0,1` is how many a list of edges starts, and `0` many a column of numbers.
        let is_header = has_corner || numbers.len() > 2 || numbers.len() == 2 && has_no_whole_below;
        return (is_header || numbers.len() == 2).then_some(is_header);
    }
    let is_year = |number: i64| (1800..=2100).contains(&number);
    let years_below = below.iter().flat_map(|row| (start..end).filter_map(|position| whole(row, position)));
    let is_in_order = numbers.is_sorted_by(|a, b| a < b) || numbers.is_sorted_by(|a, b| a > b);
    if !numbers.iter().all(|&number| is_year(number))
        || !is_in_order
        || 2 * years_below.filter(|&number| is_year(number)).count() >= below.len() * numbers.len()
    {
        return None;
    }
    Some(match numbers[..] {
        [_] => start > 0 && has_no_whole_below,
        [one, other] => start > 0 || has_no_whole_below || matches!(one.abs_diff(other), 1 | 5 | 10),
        _ => true,
    })
}
