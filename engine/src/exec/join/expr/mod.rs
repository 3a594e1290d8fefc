//! Evaluates expressions and comparisons over a frame, a column at a time.
//!
//! A string that is only looked at is never added to the dictionary.

pub(super) mod arithmetic;
mod call;
mod hash;
mod text;

use std::borrow::Cow;
use std::collections::hash_map::Entry;

use juggledb_lang::ir::{Cmp, Const, Expr, Op, Sign, Type, VarInfo};
use juggledb_storage::{Word, float_to_word};
use num_complex::Complex64;
use rustc_hash::FxHashMap;

use self::call::{Call, Computed, Texts};
use super::frame::Frame;
use super::layered;
use super::vector::{NullMask, Vector, rows_where};
use crate::context::Context;
use crate::error::Result;
use crate::table::{NULL, Tables, encode};

/// What the expressions of one step can see, besides a frame.
#[derive(Clone, Copy)]
pub(super) struct Scope<'a> {
    pub vars: &'a [VarInfo],
    pub tables: &'a Tables,
    pub cx: Context<'a>,
}

impl<'a> Scope<'a> {
    pub fn evaluate<'f>(
        &self,
        expr: &Expr,
        frame: &'f Frame,
        nulls: &mut NullMask,
    ) -> Result<Cow<'f, Vector>> {
        let values = self.compute(expr, frame, nulls)?;
        if expr.var().is_none() {
            nulls.mark_nans(&values);
        }
        Ok(values)
    }

    /// The words to look for in a trie. A value that no trie can hold is null.
    pub fn keys<'f>(&self, expr: &Expr, frame: &'f Frame, nulls: &mut NullMask) -> Result<Cow<'f, [Word]>> {
        if let Expr::Const(Const::String(text)) = expr {
            let id = self.cx.strings.find(text)?;
            (0..frame.len).filter(|_| id.is_none()).for_each(|row| nulls.mark(row));
            return Ok(vec![id.unwrap_or(0); frame.len].into());
        }
        Ok(match self.evaluate(expr, frame, nulls)? {
            Cow::Borrowed(Vector::Int(words)) => Cow::Borrowed(words),
            Cow::Owned(Vector::Int(words)) => Cow::Owned(words),
            other => match &*other {
                Vector::Float(values) => values.iter().map(|&value| float_to_word(value)).collect(),
                wide => {
                    let values = wide.wides();
                    nulls.mark_where(&values, |&value| i64::try_from(value).is_err());
                    values.iter().map(|&value| value as Word).collect()
                }
            },
        })
    }

    /// The rows at which a comparison holds.
    pub fn filter(&self, cmp: Cmp, left: &Expr, right: &Expr, frame: &Frame) -> Result<Vec<u32>> {
        let nulls = &mut NullMask::default();
        let by_id = matches!(cmp, Cmp::Eq | Cmp::Ne) && has_id(left) && has_id(right);
        let mut rows = if left.ty(self.vars) == Type::String && !by_id {
            compare(cmp, &self.texts(left, frame, nulls)?, &self.texts(right, frame, nulls)?)
        } else {
            match (&*self.evaluate(left, frame, nulls)?, &*self.evaluate(right, frame, nulls)?) {
                (Vector::Int(left), Vector::Int(right)) => compare(cmp, left, right),
                (Vector::Float(left), Vector::Float(right)) => compare(cmp, left, right),
                (Vector::Complex(left), Vector::Complex(right)) => {
                    rows_where(frame.len, |row| (left[row] == right[row]) == (cmp == Cmp::Eq))
                }
                (left, right) => {
                    let (left, right) = (left.wides(), right.wides());
                    let undecided =
                        |row: usize| left[row] == right[row] && left[row].saturating_abs() == i128::MAX;
                    if (0..frame.len).any(|row| undecided(row) && !nulls.has(row)) {
                        return Err(arithmetic::overflow());
                    }
                    compare(cmp, &left, &right)
                }
            }
        };
        if !nulls.is_empty() {
            rows.retain(|&row| !nulls.has(row as usize));
        }
        Ok(rows)
    }

    /// Like `evaluate`, but a NaN may be left unmarked.
    fn compute<'f>(&self, expr: &Expr, frame: &'f Frame, nulls: &mut NullMask) -> Result<Cow<'f, Vector>> {
        Ok(Cow::Owned(match expr {
            Expr::Var(var) => return Ok(Cow::Borrowed(frame.values(*var))),
            Expr::Const(value) => self.repeat(value, frame.len)?,
            Expr::Sum(terms) => {
                let mut sum = self.compute(&terms[0].1, frame, nulls)?;
                if terms[0].0 == Sign::Minus {
                    sum = Cow::Owned(arithmetic::negate(&sum));
                }
                for (sign, term) in &terms[1..] {
                    let apply = if *sign == Sign::Plus { arithmetic::add } else { arithmetic::subtract };
                    sum = Cow::Owned(apply(&sum, &*self.compute(term, frame, nulls)?));
                }
                return Ok(sum);
            }
            Expr::Product(factors) => {
                let mut product = self.compute(&factors[0], frame, nulls)?;
                for factor in &factors[1..] {
                    product =
                        Cow::Owned(arithmetic::multiply(&product, &*self.compute(factor, frame, nulls)?));
                }
                return Ok(product);
            }
            Expr::OrElse(choices) => self.first_with_value(choices, frame, nulls)?,
            Expr::Lookup { pred, keys, .. } => {
                let keys = keys.iter().map(|key| self.keys(key, frame, nulls)).collect::<Result<Vec<_>>>()?;
                layered::look_up(super::body::table(self.tables, pred)?, &keys, frame.len, nulls)?
            }
            Expr::Call(op, args) => match (Call { scope: self, args, frame, nulls }).run(*op)? {
                Computed::Values(values) => values,
                Computed::Texts(texts) => {
                    // Computed strings repeat, and looking for one among the stored takes several reads.
                    let mut known = FxHashMap::<&str, Word>::default();
                    let id = |row: usize| match known.entry(&texts[row]) {
                        _ if nulls.has(row) => Ok(0),
                        Entry::Occupied(entry) => Ok(*entry.get()),
                        Entry::Vacant(entry) => {
                            self.cx.strings.intern(entry.key()).map(|id| *entry.insert(id))
                        }
                    };
                    Vector::Int((0..frame.len).map(id).collect::<Result<_, _>>()?)
                }
            },
        }))
    }

    fn repeat(&self, value: &Const, len: usize) -> Result<Vector> {
        Ok(match value {
            Const::Int(int) | Const::Date(int) | Const::DateTime(int) | Const::Decimal(int, _) => {
                vec![*int; len].into()
            }
            Const::Float(float) => vec![*float; len].into(),
            Const::Complex(re, im) => vec![Complex64::new(*re, *im); len].into(),
            Const::Null(_) => vec![NULL; len].into(),
            Const::String(_) | Const::Boolean(_) | Const::Present(_) => {
                let mut word = Vec::new();
                encode(value, self.cx.strings, &mut word)?;
                word.repeat(len).into()
            }
        })
    }

    fn first_with_value(&self, choices: &[Expr], frame: &Frame, nulls: &mut NullMask) -> Result<Vector> {
        let mut values = Vector::default();
        // For each row, where its value is in `values`.
        let mut places: Vec<u32> = (0..frame.len as u32).collect();
        let mut open = places.clone();
        for choice in choices {
            let (mut missing, offset) = (NullMask::default(), values.len() as u32);
            values.append(self.evaluate(choice, frame, &mut missing)?.into_owned());
            open.iter().for_each(|&row| places[row as usize] = offset + row);
            open.retain(|&row| missing.has(row as usize));
            if open.is_empty() {
                break;
            }
        }
        open.iter().for_each(|&row| nulls.mark(row as usize));
        Ok(values.pick(&places))
    }

    /// The values of a string expression.
    fn texts<'e>(&self, expr: &'e Expr, frame: &Frame, nulls: &mut NullMask) -> Result<Texts<'e>>
    where
        'a: 'e,
    {
        let ids = match expr {
            Expr::Const(Const::String(text)) => return Ok(vec![Cow::Borrowed(&**text); frame.len]),
            Expr::Call(op, args) => match (Call { scope: self, args, frame, nulls }).run(*op)? {
                Computed::Texts(texts) => return Ok(texts),
                Computed::Values(ids) => Cow::Owned(ids),
            },
            _ => self.compute(expr, frame, nulls)?,
        };
        let strings = self.cx.strings;
        let text = |row| Ok(Cow::Borrowed(if nulls.has(row) { "" } else { strings.get(ids.ints()[row])? }));
        (0..frame.len).map(text).collect()
    }
}

/// Whether a string expression has its id at hand.
fn has_id(expr: &Expr) -> bool {
    matches!(expr, Expr::Var(_) | Expr::Call(Op::Required, _))
}

fn or_null<T: Default>(values: impl Iterator<Item = Option<T>>, nulls: &mut NullMask) -> Vec<T> {
    let fill = |(row, value): (usize, Option<T>)| {
        value.unwrap_or_else(|| {
            nulls.mark(row);
            T::default()
        })
    };
    values.enumerate().map(fill).collect()
}

pub(super) fn compare<T: PartialOrd>(cmp: Cmp, left: &[T], right: &[T]) -> Vec<u32> {
    let len = left.len().min(right.len());
    match cmp {
        Cmp::Eq => rows_where(len, |row| left[row] == right[row]),
        Cmp::Ne => rows_where(len, |row| left[row] != right[row]),
        Cmp::Lt => rows_where(len, |row| left[row] < right[row]),
        Cmp::Le => rows_where(len, |row| left[row] <= right[row]),
        Cmp::Gt | Cmp::Ge => compare(cmp.flipped(), right, left),
    }
}
