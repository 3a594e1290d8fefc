//! What was not as it should be in a file's rows, gathered for notices.

use crate::formats::cell::{Cell, Oddity};
use crate::formats::fault::{Outcome, counted};
use crate::formats::input::Input;

#[derive(Clone, Default)]
pub(in crate::formats) struct Oddities {
    /// For each [`Oddity`], the number of rows and the offset of the first.
    rows: [Option<(usize, u64)>; 2],
    /// The words that stood for a null, in the order of meeting.
    pub missing_words: Vec<Vec<u8>>,
}

impl Oddities {
    pub fn note(&mut self, oddity: Oddity, offset: usize) {
        self.rows[oddity as usize].get_or_insert((0, offset as u64)).0 += 1;
    }

    #[inline(never)]
    pub fn note_missing(&mut self, cell: Cell) {
        if let Cell::Bare(word) | Cell::Quoted(word @ [_, ..]) = cell
            && !self.missing_words.iter().any(|known| known == word)
        {
            self.missing_words.push(word.to_vec());
        }
    }

    /// Adds those of a later block that starts at `base`.
    pub fn merge(&mut self, later: &Oddities, base: u64) {
        for (seen, later) in self.rows.iter_mut().zip(later.rows) {
            if let Some((rows, offset)) = later {
                seen.get_or_insert((0, base + offset)).0 += rows;
            }
        }
        later.missing_words.iter().for_each(|word| self.note_missing(Cell::Bare(word)));
    }

    pub fn notices(&self, input: &Input) -> Outcome<Vec<String>> {
        let mut notices = Vec::new();
        if let Some((rows, _)) = self.rows[Oddity::Empty as usize] {
            notices.push(format!("skipped {} of only empty cells", counted(rows, "row")));
        }
        if let Some((rows, offset)) = self.rows[Oddity::Short as usize] {
            let (rows, line) = (counted(rows, "short row"), input.line_at(offset)?);
            notices.push(format!("the last cells are missing in {rows}, first on line {line}"));
        }
        Ok(notices)
    }
}
