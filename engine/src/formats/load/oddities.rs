//! The rows of a file that were not as they should be, counted for a notice.

use crate::formats::cell::Oddity;
use crate::formats::fault::{Outcome, counted};
use crate::formats::input::Input;

/// For each [`Oddity`], the number of rows and the offset of the first.
#[derive(Clone, Copy, Default)]
pub(in crate::formats) struct Oddities([Option<(usize, u64)>; 2]);

impl Oddities {
    pub fn note(&mut self, oddity: Oddity, offset: usize) {
        self.0[oddity as usize].get_or_insert((0, offset as u64)).0 += 1;
    }

    /// Adds those of a later block that starts at `base`.
    pub fn merge(&mut self, later: Oddities, base: u64) {
        for (seen, later) in self.0.iter_mut().zip(later.0) {
            if let Some((rows, offset)) = later {
                seen.get_or_insert((0, base + offset)).0 += rows;
            }
        }
    }

    pub fn notices(self, input: &Input) -> Outcome<Vec<String>> {
        let mut notices = Vec::new();
        if let Some((rows, _)) = self.0[Oddity::Empty as usize] {
            notices.push(format!("skipped {} of only empty cells", counted(rows, "row")));
        }
        if let Some((rows, offset)) = self.0[Oddity::Short as usize] {
            let (rows, line) = (counted(rows, "short row"), input.line_at(offset)?);
            notices.push(format!("the last cells are missing in {rows}, first on line {line}"));
        }
        Ok(notices)
    }
}
