//! Remembers what an instruction made of each distinct string, since a column repeats few of them many times.

use juggledb_lang::ir::{Cmp, Expr, Var};
use juggledb_storage::{Dictionary, Word};

use super::expr::{Scope, compare};
use super::frame::Frame;
use super::vector::{NullMask, Vector, rows_where};
use crate::error::Result;

/// A value for each string, at first the default. Only pages of ids that get another take memory.
struct ById<T> {
    /// Where each page starts in `values`. The first page there is all defaults.
    pages: Vec<u32>,
    values: Vec<T>,
}

const PAGE: usize = 256;

impl<T: Copy + Default> Default for ById<T> {
    fn default() -> ById<T> {
        ById { pages: Vec::new(), values: vec![T::default(); PAGE] }
    }
}

impl<T: Copy + Default + PartialEq> ById<T> {
    #[inline]
    fn get(&self, id: Word) -> T {
        let page = self.pages.get(id as usize / PAGE).map_or(0, |&page| page as usize);
        self.values[page * PAGE + id as usize % PAGE]
    }

    fn set(&mut self, id: Word, value: T) {
        if self.pages.len() <= id as usize / PAGE {
            self.pages.resize(id as usize / PAGE + 1, 0);
        }
        let page = &mut self.pages[id as usize / PAGE];
        if *page == 0 {
            *page = (self.values.len() / PAGE) as u32;
            self.values.resize(self.values.len() + PAGE, T::default());
        }
        self.values[*page as usize * PAGE + id as usize % PAGE] = value;
    }

    /// The values of some ids, unless one still has the default.
    #[inline]
    fn all(&self, ids: &[Word]) -> Option<Vec<T>> {
        let values: Vec<T> = ids.iter().map(|&id| self.get(id)).collect();
        (!values.contains(&T::default())).then_some(values)
    }

    /// The ids that still have the default, each once. They get `mark`.
    fn claim(&mut self, ids: &[Word], mark: T) -> Vec<Word> {
        let mut new = ids.to_vec();
        new.retain(|&id| {
            let is_new = self.get(id) == T::default();
            if is_new {
                self.set(id, mark);
            }
            is_new
        });
        new
    }
}

/// A frame that binds one variable, for the instructions that read `like`.
fn frame_of(var: Var, ids: &[Word], like: &Frame) -> Frame {
    let mut frame = like.blank(ids.len());
    *frame.values_mut(var) = ids.to_vec().into();
    frame
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Verdict {
    #[default]
    Untested,
    Failed,
    Passed,
}

/// Which strings pass a test.
#[derive(Default)]
pub(super) struct Verdicts(ById<Verdict>);

impl Verdicts {
    /// The rows that pass a test whose one variable is `string`. `test` gets a frame of the strings that are new.
    pub fn filter(
        &mut self,
        string: Var,
        frame: &Frame,
        test: impl FnOnce(&Frame) -> Result<Vec<bool>>,
    ) -> Result<Vec<u32>> {
        let (ids, mut is_new) = (frame.values(string).ints(), false);
        let rows = rows_where(ids.len(), |row| {
            let verdict = self.0.get(ids[row]);
            is_new |= verdict == Verdict::Untested;
            verdict == Verdict::Passed
        });
        if !is_new {
            return Ok(rows);
        }
        let new = self.0.claim(ids, Verdict::Failed);
        let passes = test(&frame_of(string, &new, frame))?;
        new.iter()
            .zip(passes)
            .filter(|(_, passes)| *passes)
            .for_each(|(&id, _)| self.0.set(id, Verdict::Passed));
        Ok(rows_where(ids.len(), |row| self.0.get(ids[row]) == Verdict::Passed))
    }
}

/// What an expression gives for each string.
#[derive(Default)]
pub(super) struct Results {
    /// One more than the place of a string's result.
    places: ById<u32>,
    values: Vector,
    nulls: NullMask,
}

impl Results {
    /// The values of an expression whose one variable is `string`.
    pub fn evaluate(
        &mut self,
        scope: &Scope,
        string: Var,
        expr: &Expr,
        frame: &Frame,
        nulls: &mut NullMask,
    ) -> Result<Vector> {
        let ids = frame.values(string).ints();
        let mut places = match self.places.all(ids) {
            Some(places) => places,
            None => {
                let (new, known, mut missing) =
                    (self.places.claim(ids, u32::MAX), self.values.len(), NullMask::default());
                self.values
                    .append(scope.evaluate(expr, &frame_of(string, &new, frame), &mut missing)?.into_owned());
                for (row, &id) in new.iter().enumerate() {
                    self.places.set(id, (known + row + 1) as u32);
                    if missing.has(row) {
                        self.nulls.mark(known + row);
                    }
                }
                ids.iter().map(|&id| self.places.get(id)).collect()
            }
        };
        places.iter_mut().for_each(|place| *place -= 1);
        if !self.nulls.is_empty() {
            nulls.mark_where(&places, |&place| self.nulls.has(place as usize));
        }
        Ok(self.values.pick(&places))
    }
}

/// The order of the strings that a comparison has met.
#[derive(Default)]
pub(super) struct Ranks<'a> {
    /// From 1.
    ranks: ById<u32>,
    sorted: Vec<(&'a str, Word)>,
    /// The rows that it was given, less the strings that it has numbered. New strings renumber all.
    credit: usize,
}

impl<'a> Ranks<'a> {
    /// The rows at which two columns of strings compare so, unless they have too many different ones to rank.
    pub fn filter(
        &mut self,
        cmp: Cmp,
        sides: [&[Word]; 2],
        strings: &'a Dictionary,
    ) -> Result<Option<Vec<u32>>> {
        self.credit += 2 * sides[0].len();
        if let Some(left) = self.ranks.all(sides[0])
            && let Some(right) = self.ranks.all(sides[1])
        {
            return Ok(Some(compare(cmp, &left, &right)));
        }
        let Some(credit) = self.credit.checked_sub(self.sorted.len()).filter(|_| self.sorted.len() < 1 << 16)
        else {
            return Ok(None);
        };
        self.credit = credit;
        for id in self.ranks.claim(&sides.concat(), u32::MAX) {
            self.sorted.push((strings.get(id)?, id));
        }
        // The stable sort merges the new strings into the old.
        self.sorted.sort();
        self.sorted.iter().zip(1..).for_each(|(&(_, id), rank)| self.ranks.set(id, rank));
        let [left, right] = sides.map(|ids| ids.iter().map(|&id| self.ranks.get(id)).collect::<Vec<_>>());
        Ok(Some(compare(cmp, &left, &right)))
    }
}
