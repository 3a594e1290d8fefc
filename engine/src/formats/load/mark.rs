//! Which decimal mark a column has, judged by all its cells.
//!
//! Until a column's mark is known, `1.234` and `1,234` are both read as fractions. Where other cells
//! show that they were thousands, the file is read again.

use crate::formats::cell::Cell;
use crate::formats::columns::{DecimalComma, Pick};
use crate::formats::fault::{Fault, Outcome, bad, shown};
use crate::formats::number::{Mark, Spelling};

pub(super) const HINT: &str = "name the decimal mark: `with decimal = \",\"` or `with decimal = \".\"`";

/// For each [`Spelling`], the offset and the text of the first cell that has it.
#[derive(Clone, Default)]
pub(super) struct Evidence([Option<(u64, String)>; 5]);

impl Evidence {
    #[inline(always)]
    pub fn note(&mut self, spelling: Spelling, offset: usize, cell: Cell) {
        self.0[spelling as usize].get_or_insert_with(|| (offset as u64, shown(cell.text().as_bytes())));
    }

    /// Adds the evidence of a later block that starts at `base`.
    pub fn merge(&mut self, later: &Evidence, base: u64) {
        for (first, later) in self.0.iter_mut().zip(&later.0).filter(|(first, _)| first.is_none()) {
            *first = later.as_ref().map(|(offset, text)| (base + offset, text.clone()));
        }
    }

    pub fn shows(&self, spelling: Spelling) -> bool {
        self.0[spelling as usize].is_some()
    }

    /// The mark with which the column must be read again, if it must. `in_file` is what the rest of the file says.
    pub fn correction(&self, pick: &Pick, in_file: DecimalComma) -> Outcome<Option<Mark>> {
        let fault = |offset: u64, what: String| {
            Err(Fault::At(offset, bad(format!("{}: {what}", pick.label())).with_hint(HINT)))
        };
        let both_ways = |(offset, text): &(u64, String)| {
            fault(
                *offset,
                format!("{text} reads both ways, with a `decimal` mark or with a thousands separator"),
            )
        };
        let [_, point, comma, point_or_thousands, comma_or_thousands] = &self.0;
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
            _ => Ok(None),
        }
    }
}
