//! Remembers what an instruction made of each distinct string, since a column repeats few of them many times.

use juggledb_lang::ir::{Cmp, Expr, Var};
use juggledb_storage::Word;
use rustc_hash::FxHashMap;

use super::expr::Scope;
use super::frame::Frame;
use super::vector::{NullMask, Vector, pick, rows_where};
use crate::error::Result;

#[derive(Default)]
pub(super) struct Memo {
    /// By id: `UNTESTED`, `FAILED` or `PASSED`.
    verdicts: Vec<u8>,
    values: FxHashMap<Word, Option<Word>>,
}

const UNTESTED: u8 = 0;
const FAILED: u8 = 1;
const PASSED: u8 = 2;

/// A frame that binds one variable.
fn frame_of(var: Var, ids: &[Word], scope: &Scope) -> Frame {
    let mut frame = Frame::new(ids.len(), 0, scope.vars.len());
    *frame.values_mut(var) = ids.to_vec().into();
    frame
}

impl Memo {
    /// The rows that pass a test whose one variable is `string`.
    pub fn filter(
        &mut self,
        scope: &Scope,
        string: Var,
        test: &(Cmp, Expr, Expr),
        frame: &Frame,
    ) -> Result<Vec<u32>> {
        let (ids, strings) = (frame.values(string).ints(), scope.cx.strings.len());
        if self.verdicts.is_empty() {
            // Fresh zeros cost nothing until they are touched.
            self.verdicts = vec![UNTESTED; strings];
        }
        self.verdicts.resize(strings, UNTESTED);
        let (verdicts, mut is_new) = (&mut self.verdicts[..], false);
        let rows = rows_where(ids.len(), |row| {
            is_new |= verdicts[ids[row] as usize] == UNTESTED;
            verdicts[ids[row] as usize] == PASSED
        });
        if !is_new {
            return Ok(rows);
        }
        let mut untested = ids.to_vec();
        untested.retain(|&id| {
            verdicts[id as usize] == UNTESTED
                && std::mem::replace(&mut verdicts[id as usize], FAILED) == UNTESTED
        });
        let passed = scope.filter(test.0, &test.1, &test.2, &frame_of(string, &untested, scope))?;
        pick(&untested, &passed).iter().for_each(|&id| verdicts[id as usize] = PASSED);
        Ok(rows_where(ids.len(), |row| verdicts[ids[row] as usize] == PASSED))
    }

    /// The words of an expression whose one variable is `string`.
    pub fn evaluate(
        &mut self,
        scope: &Scope,
        string: Var,
        expr: &Expr,
        frame: &Frame,
        nulls: &mut NullMask,
    ) -> Result<Vector> {
        let ids = frame.values(string).ints();
        let known = ids.iter().map_while(|id| self.values.get(id).copied().flatten());
        let mut words = Vec::with_capacity(ids.len());
        words.extend(known);
        if words.len() == ids.len() {
            return Ok(Vector::Int(words));
        }
        let mut new = ids.to_vec();
        new.retain(|&id| !self.values.contains_key(&id) && self.values.insert(id, None).is_none());
        if !new.is_empty() {
            let (own, mut missing) = (frame_of(string, &new, scope), NullMask::default());
            let words = scope.evaluate(expr, &own, &mut missing)?;
            self.values
                .extend((0..new.len()).map(|row| (new[row], (!missing.has(row)).then(|| words.ints()[row]))));
        }
        let values: Vec<Option<Word>> = ids.iter().map(|id| self.values[id]).collect();
        nulls.mark_where(&values, Option::is_none);
        Ok(Vector::Int(values.into_iter().map(Option::unwrap_or_default).collect()))
    }
}
