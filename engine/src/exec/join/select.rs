//! Tests a level's keys against constants where they lie, before they become values.
//!
//! A batch that the level's zone map decides is not read at all.

use juggledb_lang::ir::{Cmp, Expr};
use juggledb_storage::{Level, Word};

use super::access::Limit;
use super::expr::Scope;
use super::frame::Frame;
use super::vector::{NullMask, rows_where};
use crate::error::Result;

/// The least and the greatest word that pass. If none does, the first is greater.
#[derive(Clone, Copy)]
pub(super) struct Selection(Word, Word);

impl Selection {
    /// The keys that compare so with each of some expressions without variables. None is by `!=`.
    pub fn new(tests: &[(Cmp, Expr)], scope: &Scope, like: &Frame) -> Result<Selection> {
        let (frame, nulls) = (like.blank(1), &mut NullMask::default());
        let (mut low, mut high) = (i128::from(Word::MIN), i128::from(Word::MAX));
        for (cmp, value) in tests {
            let (least, greatest) = match cmp {
                Cmp::Eq => scope.keys(value, &frame, nulls).map(|keys| (keys[0].into(), keys[0].into()))?,
                _ => Limit::new(*cmp, &*scope.evaluate(value, &frame, nulls)?).passing(0),
            };
            (low, high) = (low.max(least), high.min(greatest));
        }
        Ok(if low > high || nulls.has(0) { Selection(1, 0) } else { Selection(low as Word, high as Word) })
    }

    /// The rows whose positions hold a key that passes, or `None` if all do.
    pub fn rows(self, level: &Level, positions: &[u32]) -> Result<Option<Vec<u32>>> {
        let Selection(low, high) = self;
        let (first, last) =
            positions.iter().fold((u32::MAX, 0), |(first, last), &at| (first.min(at), last.max(at)));
        // The bounds of a long range take time to find, and seldom decide.
        let is_near = first <= last && (last - first) as usize <= 256 * positions.len();
        let (min, max) =
            if is_near { level.bounds(first as usize..last as usize + 1)? } else { (Word::MIN, Word::MAX) };
        if low > high || max < low || min > high {
            return Ok(Some(Vec::new()));
        }
        if low <= min && max <= high {
            return Ok(None);
        }
        let (keys, span) = (level.gather(positions)?, high.abs_diff(low));
        Ok(Some(rows_where(keys.len(), |row| keys[row].wrapping_sub(low) as u64 <= span)))
    }
}
