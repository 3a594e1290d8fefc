//! A column's decimal mark, or the order of its days and months, judged by all its cells.
//!
//! Until that is known, `1.234` and `1,234` are both read as fractions, and `1/2/2024` with its month first.
//! Where other cells show that this was wrong, the file is read again.

use crate::formats::cell::Cell;
use crate::formats::columns::{DecimalComma, Pick};
use crate::formats::dates::{Order, Shows};
use crate::formats::fault::{Fault, Outcome, bad, shown};
use crate::formats::number::{Mark, Spelling};

pub(super) const MARK_HINT: &str = "name the decimal mark: `with decimal = \",\"` or `with decimal = \".\"`";
pub(super) const DATE_HINT: &str =
    "name the spelling, as in `with date_format = \"%d/%m/%Y\"` or `with date_format = \"%m/%d/%Y\"`";

/// How a column is written, as far as that is known.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(in crate::formats) struct Convention {
    pub mark: Option<Mark>,
    pub order: Option<Order>,
}

/// The offset and the text of the first cell of some kind.
type First = Option<(u64, String)>;

#[derive(Clone, Default)]
pub(super) struct Evidence {
    /// By [`Spelling`].
    numbers: [First; 5],
    /// By [`Shows`].
    dates: [First; 4],
    /// Whether a number that reads both ways was passed over, since as a fraction it has too many places.
    pub has_unread_number: bool,
}

impl Evidence {
    #[inline(always)]
    pub fn note_number(&mut self, spelling: Spelling, offset: usize, cell: Cell) {
        self.numbers[spelling as usize].get_or_insert_with(|| (offset as u64, shown(cell.text().as_bytes())));
    }

    pub fn note_date(&mut self, shows: Shows, offset: usize, cell: Cell) {
        self.dates[shows as usize].get_or_insert_with(|| (offset as u64, shown(cell.text().as_bytes())));
    }

    /// Adds the evidence of a later block that starts at `base`.
    pub fn merge(&mut self, later: &Evidence, base: u64) {
        let pairs =
            self.numbers.iter_mut().zip(&later.numbers).chain(self.dates.iter_mut().zip(&later.dates));
        for (first, later) in pairs.filter(|(first, _)| first.is_none()) {
            *first = later.as_ref().map(|(offset, text)| (base + offset, text.clone()));
        }
        self.has_unread_number |= later.has_unread_number;
    }

    pub fn shows(&self, spelling: Spelling) -> bool {
        self.numbers[spelling as usize].is_some()
    }

    /// How the column must be read again, if it must. `in_file` is what the rest of the file says.
    pub fn correction(&self, pick: &Pick, in_file: DecimalComma) -> Outcome<Option<Convention>> {
        let convention = Convention { mark: self.mark(pick, in_file)?, order: self.order(pick)? };
        Ok((convention != Convention::default()).then_some(convention))
    }

    fn order(&self, pick: &Pick) -> Outcome<Option<Order>> {
        let fault = |offset: u64, what: String| {
            Err(Fault::At(offset, bad(format!("{}: {what}", pick.label())).with_hint(DATE_HINT)))
        };
        match &self.dates {
            [_, Some(day), Some(month), _] => {
                fault(day.0.max(month.0), format!("{} has its day first, but {} its month", day.1, month.1))
            }
            [_, Some(_), None, Some(_)] => Ok(Some(Order::DayFirst)),
            [_, None, None, Some((offset, text))] => fault(
                *offset,
                format!("{text} reads both ways, with its day or its month first, and needs a `date_format`"),
            ),
            _ => Ok(None),
        }
    }

    fn mark(&self, pick: &Pick, in_file: DecimalComma) -> Outcome<Option<Mark>> {
        let fault = |offset: u64, what: String| {
            Err(Fault::At(offset, bad(format!("{}: {what}", pick.label())).with_hint(MARK_HINT)))
        };
        let both_ways = |(offset, text): &(u64, String)| {
            fault(
                *offset,
                format!("{text} reads both ways, with a `decimal` mark or with a thousands separator"),
            )
        };
        let [_, point, comma, point_or_thousands, comma_or_thousands] = &self.numbers;
        match (point, comma, point_or_thousands, comma_or_thousands) {
            (_, Some((offset, text)), ..) if in_file == DecimalComma::RuledOut => {
                fault(*offset, format!("{text} is a float only with a `decimal` comma"))
            }
            (Some(point), Some(comma), ..) => fault(
                point.0.max(comma.0),
                format!("{} and {} have different `decimal` marks", point.1, comma.1),
            ),
            (Some(_), None, _, Some(_)) => Ok(Some(Mark::Point)),
            (None, Some(_), Some(_), _) => Ok(Some(Mark::Comma)),
            (None, None, _, Some(cell)) => both_ways(cell),
            (None, None, Some(cell), None) if in_file == DecimalComma::Likely => both_ways(cell),
            _ => {
                Ok(self.has_unread_number.then_some(if comma.is_some() { Mark::Comma } else { Mark::Point }))
            }
        }
    }
}
