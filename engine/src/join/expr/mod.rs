//! Evaluates expressions and comparisons over a frame, a column at a time.
//!
//! A string that is only looked at is never added to the dictionary.

pub(super) mod arithmetic;
mod text;

use std::borrow::Cow;

use juggledb_lang::ir::{Cmp, Const, Expr, Op, Sign, Type, VarInfo};
use juggledb_storage::{Word, float_to_word};
use num_complex::Complex64;

use super::frame::Frame;
use super::layered;
use super::vector::{Gaps, Vector, rows_where};
use crate::error::Result;
use crate::table::{Context, Tables};

/// What the expressions of one step can see, besides a frame.
#[derive(Clone, Copy)]
pub(super) struct Scope<'a> {
    pub vars: &'a [VarInfo],
    pub tables: &'a Tables,
    pub cx: Context<'a>,
}

impl<'a> Scope<'a> {
    pub fn evaluate<'f>(&self, expr: &Expr, frame: &'f Frame, gaps: &mut Gaps) -> Result<Cow<'f, Vector>> {
        let values = self.compute(expr, frame, gaps)?;
        if expr.var().is_none() {
            gaps.mark_nans(&values);
        }
        Ok(values)
    }

    /// The words to look for in a trie. A value that no trie can hold is a gap.
    pub fn keys<'f>(&self, expr: &Expr, frame: &'f Frame, gaps: &mut Gaps) -> Result<Cow<'f, [Word]>> {
        if let Expr::Const(Const::String(text)) = expr {
            let id = self.cx.strings.find(text)?;
            (0..frame.len).filter(|_| id.is_none()).for_each(|row| gaps.mark(row));
            return Ok(vec![id.unwrap_or(0); frame.len].into());
        }
        Ok(match self.evaluate(expr, frame, gaps)? {
            Cow::Borrowed(Vector::Int(words)) => Cow::Borrowed(words),
            Cow::Owned(Vector::Int(words)) => Cow::Owned(words),
            other => match &*other {
                Vector::Float(values) => values.iter().map(|&value| float_to_word(value)).collect(),
                wide => {
                    let values = wide.wides();
                    gaps.mark_where(&values, |&value| i64::try_from(value).is_err());
                    values.iter().map(|&value| value as Word).collect()
                }
            },
        })
    }

    /// The rows at which a comparison holds.
    pub fn filter(&self, cmp: Cmp, left: &Expr, right: &Expr, frame: &Frame) -> Result<Vec<u32>> {
        let gaps = &mut Gaps::default();
        let by_id = matches!(cmp, Cmp::Eq | Cmp::Ne) && left.var().is_some() && right.var().is_some();
        let mut rows = if left.ty(self.vars) == Type::String && !by_id {
            compare(cmp, &self.texts(left, frame, gaps)?, &self.texts(right, frame, gaps)?)
        } else {
            match (&*self.evaluate(left, frame, gaps)?, &*self.evaluate(right, frame, gaps)?) {
                (Vector::Int(left), Vector::Int(right)) => compare(cmp, left, right),
                (Vector::Float(left), Vector::Float(right)) => compare(cmp, left, right),
                (Vector::Complex(left), Vector::Complex(right)) => {
                    rows_where(frame.len, |row| (left[row] == right[row]) == (cmp == Cmp::Eq))
                }
                (left, right) => {
                    let (left, right) = (left.wides(), right.wides());
                    let undecided =
                        |row: usize| left[row] == right[row] && left[row].saturating_abs() == i128::MAX;
                    if (0..frame.len).any(|row| undecided(row) && !gaps.has(row)) {
                        return Err(arithmetic::overflow());
                    }
                    compare(cmp, &left, &right)
                }
            }
        };
        if !gaps.is_empty() {
            rows.retain(|&row| !gaps.has(row as usize));
        }
        Ok(rows)
    }

    /// Like `evaluate`, but a NaN may be left unmarked.
    fn compute<'f>(&self, expr: &Expr, frame: &'f Frame, gaps: &mut Gaps) -> Result<Cow<'f, Vector>> {
        Ok(Cow::Owned(match expr {
            Expr::Var(var) => return Ok(Cow::Borrowed(frame.values(*var))),
            Expr::Const(value) => self.repeat(value, frame.len)?,
            Expr::Sum(terms) => {
                let mut sum = self.compute(&terms[0].1, frame, gaps)?;
                if terms[0].0 == Sign::Minus {
                    sum = Cow::Owned(arithmetic::negate(&sum));
                }
                for (sign, term) in &terms[1..] {
                    let apply = if *sign == Sign::Plus { arithmetic::add } else { arithmetic::subtract };
                    sum = Cow::Owned(apply(&sum, &*self.compute(term, frame, gaps)?));
                }
                return Ok(sum);
            }
            Expr::Product(factors) => {
                let mut product = self.compute(&factors[0], frame, gaps)?;
                for factor in &factors[1..] {
                    product =
                        Cow::Owned(arithmetic::multiply(&product, &*self.compute(factor, frame, gaps)?));
                }
                return Ok(product);
            }
            Expr::OrElse(choices) => self.first_with_value(choices, frame, gaps)?,
            Expr::Lookup { pred, keys, .. } => {
                let keys = keys.iter().map(|key| self.keys(key, frame, gaps)).collect::<Result<Vec<_>>>()?;
                layered::look_up(super::body::table(self.tables, pred)?, &keys, frame.len, gaps)?
            }
            Expr::Call(..) if expr.ty(self.vars) == Type::String => {
                let texts = self.texts(expr, frame, gaps)?;
                let id = |row: usize| if gaps.has(row) { Ok(0) } else { self.cx.strings.intern(&texts[row]) };
                Vector::Int((0..frame.len).map(id).collect::<Result<_, _>>()?)
            }
            Expr::Call(op, args) if args[0].ty(self.vars) == Type::String => {
                self.of_texts(*op, args, frame, gaps)?
            }
            Expr::Call(op, args) => {
                let mut result = self.compute(&args[0], frame, gaps)?;
                if args.len() == 1 && !matches!(op, Op::Min | Op::Max) {
                    result = Cow::Owned(arithmetic::unary(*op, &result, gaps)?);
                }
                for arg in &args[1..] {
                    let arg = self.compute(arg, frame, gaps)?;
                    result = Cow::Owned(arithmetic::binary(*op, &result, &arg, gaps)?);
                }
                return Ok(result);
            }
        }))
    }

    fn repeat(&self, value: &Const, len: usize) -> Result<Vector> {
        Ok(match value {
            Const::Int(int) => vec![*int; len].into(),
            Const::Float(float) => vec![*float; len].into(),
            Const::String(text) => vec![self.cx.strings.intern(text)?; len].into(),
            Const::Boolean(truth) => vec![i64::from(*truth); len].into(),
            Const::Complex(re, im) => vec![Complex64::new(*re, *im); len].into(),
        })
    }

    fn first_with_value(&self, choices: &[Expr], frame: &Frame, gaps: &mut Gaps) -> Result<Vector> {
        let mut values = Vector::default();
        // For each row, where its value is in `values`.
        let mut places: Vec<u32> = (0..frame.len as u32).collect();
        let mut open = places.clone();
        for choice in choices {
            let (mut missing, offset) = (Gaps::default(), values.len() as u32);
            values.append(self.evaluate(choice, frame, &mut missing)?.into_owned());
            open.iter().for_each(|&row| places[row as usize] = offset + row);
            open.retain(|&row| missing.has(row as usize));
            if open.is_empty() {
                break;
            }
        }
        open.iter().for_each(|&row| gaps.mark(row as usize));
        Ok(values.pick(&places))
    }

    /// A built-in from strings to another type.
    fn of_texts(&self, op: Op, args: &[Expr], frame: &Frame, gaps: &mut Gaps) -> Result<Vector> {
        let texts = self.texts(&args[0], frame, gaps)?;
        Ok(match op {
            Op::Like => {
                let patterns = self.texts(&args[1], frame, gaps)?;
                let pairs = texts.iter().zip(&patterns);
                Vector::Int(pairs.map(|(text, pattern)| i64::from(text::like(text, pattern))).collect())
            }
            Op::ToInt => Vector::Int(or_gap(texts.iter().map(|text| text.parse().ok()), gaps)),
            Op::ToFloat => Vector::Float(or_gap(texts.iter().map(|text| text.parse().ok()), gaps)),
            _ => Vector::Int(texts.iter().map(|text| text.chars().count() as i64).collect()),
        })
    }

    /// The values of a string expression.
    fn texts<'e>(&self, expr: &'e Expr, frame: &Frame, gaps: &mut Gaps) -> Result<Vec<Cow<'e, str>>>
    where
        'a: 'e,
    {
        let (op, args) = match expr {
            Expr::Const(Const::String(text)) => return Ok(vec![Cow::Borrowed(&**text); frame.len]),
            Expr::Call(op, args) => (*op, args),
            _ => {
                let (ids, strings) = (self.compute(expr, frame, gaps)?, self.cx.strings);
                let text =
                    |row| Ok(Cow::Borrowed(if gaps.has(row) { "" } else { strings.get(ids.ints()[row])? }));
                return (0..frame.len).map(text).collect();
            }
        };
        if args[0].ty(self.vars) != Type::String {
            return Ok(match &*self.evaluate(&args[0], frame, gaps)? {
                Vector::Float(values) => {
                    values.iter().map(|value| format!("{:?}", value + 0.0).into()).collect()
                }
                ints => {
                    let values = ints.wides();
                    if (0..frame.len).any(|row| values[row].saturating_abs() == i128::MAX && !gaps.has(row)) {
                        return Err(arithmetic::overflow());
                    }
                    values.iter().map(|value| value.to_string().into()).collect()
                }
            });
        }
        let mut texts = self.texts(&args[0], frame, gaps)?;
        match op {
            Op::Upper => texts.iter_mut().for_each(|text| *text = text.to_uppercase().into()),
            Op::Lower => texts.iter_mut().for_each(|text| *text = text.to_lowercase().into()),
            Op::Trim => texts.iter_mut().for_each(|text| *text = text.trim().to_owned().into()),
            Op::Substring => {
                let (starts, lengths) =
                    (self.compute(&args[1], frame, gaps)?, self.compute(&args[2], frame, gaps)?);
                let (starts, lengths) = (starts.wides(), lengths.wides());
                let cut =
                    |row: usize| text::substring(&texts[row], starts[row], lengths[row]).map(Cow::Owned);
                texts = or_gap((0..frame.len).map(cut), gaps);
            }
            _ => {
                for arg in &args[1..] {
                    let more = self.texts(arg, frame, gaps)?;
                    self.cx.control.reserve(texts.iter().chain(&more).map(|text| text.len()).sum())?;
                    texts.iter_mut().zip(more).for_each(|(text, more)| text.to_mut().push_str(&more));
                }
            }
        }
        Ok(texts)
    }
}

fn or_gap<T: Default>(values: impl Iterator<Item = Option<T>>, gaps: &mut Gaps) -> Vec<T> {
    let fill = |(row, value): (usize, Option<T>)| {
        value.unwrap_or_else(|| {
            gaps.mark(row);
            T::default()
        })
    };
    values.enumerate().map(fill).collect()
}

fn compare<T: PartialOrd>(cmp: Cmp, left: &[T], right: &[T]) -> Vec<u32> {
    let len = left.len().min(right.len());
    match cmp {
        Cmp::Eq => rows_where(len, |row| left[row] == right[row]),
        Cmp::Ne => rows_where(len, |row| left[row] != right[row]),
        Cmp::Lt => rows_where(len, |row| left[row] < right[row]),
        Cmp::Le => rows_where(len, |row| left[row] <= right[row]),
        Cmp::Gt | Cmp::Ge => compare(cmp.flipped(), right, left),
    }
}
