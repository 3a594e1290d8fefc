//! Runs a built-in over a frame. Each has its arm in the one `match` here.

use std::borrow::Cow;

use juggledb_lang::calendar::{self, DAY, Unit};
use juggledb_lang::decimal;
use juggledb_lang::ir::{Cmp, Const, Expr, Op, Type};
use juggledb_storage::{float_to_word, word_to_float};
use num_complex::Complex64;

use super::arithmetic::{self, map, overflow, zip};
use super::{Frame, NullMask, Scope, Vector, hash, or_null, text};
use crate::error::Result;
use crate::table::NULL;

pub(super) type Texts<'e> = Vec<Cow<'e, str>>;

/// What a built-in gives. New strings stay texts, since they may only be looked at.
pub(super) enum Computed<'e> {
    Values(Vector),
    Texts(Texts<'e>),
}

/// One call on one frame.
pub(super) struct Call<'c, 'e> {
    pub scope: &'c Scope<'e>,
    pub args: &'e [Expr],
    pub frame: &'c Frame,
    pub nulls: &'c mut NullMask,
}

impl<'c, 'e> Call<'c, 'e> {
    pub fn run(mut self, op: Op) -> Result<Computed<'e>> {
        let (arity, first) = (self.args.len(), self.ty(0));
        let civil = calendar::civil;
        Ok(Computed::Values(match op {
            Op::If(cmp) => self.choose(cmp)?,
            Op::Div => self.fold(arithmetic::divide)?,
            Op::Rem => self.fold(arithmetic::remainder)?,
            Op::Mod => self.fold(arithmetic::modulo)?,
            Op::Pow => self.fold(arithmetic::raise)?,
            Op::Min => self.fold(|a, b, _| Ok(arithmetic::least(a, b)))?,
            Op::Max => self.fold(|a, b, _| Ok(arithmetic::greatest(a, b)))?,
            Op::Abs => arithmetic::abs(&*self.values(0)?),

            Op::And => self.bits(|a, b| a & b)?,
            Op::Or => self.bits(|a, b| a | b)?,
            Op::Xor => self.bits(|a, b| a ^ b)?,
            Op::Not => self.bits(|a, _| !a)?,
            Op::ShiftLeft => self.shift(|a, by| arithmetic::multiply_wide(a, arithmetic::power(2, by)))?,
            Op::ShiftRight => self.shift(|a, by| a >> by.min(127))?,
            Op::Hash => self.hash()?,

            Op::Sqrt => self.float(f64::sqrt)?,
            Op::Exp => self.float(f64::exp)?,
            Op::Log => self.float(f64::ln)?,
            Op::Log2 => self.float(f64::log2)?,
            Op::Log10 => self.float(f64::log10)?,
            Op::Sin => self.float(f64::sin)?,
            Op::Cos => self.float(f64::cos)?,
            Op::Tan => self.float(f64::tan)?,
            Op::Asin => self.float(f64::asin)?,
            Op::Acos => self.float(f64::acos)?,
            Op::Atan => self.float(f64::atan)?,
            Op::Tanh => self.float(f64::tanh)?,
            Op::Floor => self.float(f64::floor)?,
            Op::Ceil => self.float(f64::ceil)?,
            Op::Round => self.float(f64::round)?,
            // Adding 0.0 turns -0.0, which is no value of ours, into 0.0.
            Op::Atan2 => self.floats(|y, x| (y + 0.0).atan2(x + 0.0))?.into(),
            Op::RoundTo => {
                zip(self.values(0)?.floats(), &self.values(1)?.wides(), arithmetic::round_to).into()
            }

            Op::MakeComplex => self.floats(Complex64::new)?.into(),
            Op::Cis => map(self.values(0)?.floats(), Complex64::cis),
            Op::ToComplex => map(self.values(0)?.floats(), Complex64::from),
            Op::Re => map(self.values(0)?.complexes(), |value| value.re),
            Op::Im => map(self.values(0)?.complexes(), |value| value.im),
            Op::Conj => map(self.values(0)?.complexes(), |value| value.conj()),

            Op::Concat => return self.concatenate(),
            Op::Upper => return self.rewrite(str::to_uppercase),
            Op::Lower => return self.rewrite(str::to_lowercase),
            Op::Trim => return self.rewrite(|text| text.trim().into()),
            Op::Substring => {
                let (texts, starts, lengths) = (self.texts(0)?, self.wides(1)?, self.wides(2)?);
                return self.strings(|row| text::substring(&texts[row], starts[row], lengths[row]));
            }
            Op::Split => {
                let (texts, separators, indices) = (self.texts(0)?, self.texts(1)?, self.wides(2)?);
                return self.strings(|row| text::split(&texts[row], &separators[row], indices[row]));
            }
            Op::Replace => {
                let (texts, old, new) = (self.texts(0)?, self.texts(1)?, self.texts(2)?);
                let most = |row: usize| texts[row].len() / old[row].len().max(1) * new[row].len();
                self.scope.cx.control.reserve((0..texts.len()).map(most).sum())?;
                return self.strings(|row| Some(text::replace(&texts[row], &old[row], &new[row])));
            }
            Op::Extract => {
                let (texts, groups) = (self.texts(0)?, self.wides(2)?);
                let patterns = text::patterns(&self.texts(1)?, false)?;
                return self.strings(|row| text::extract(&texts[row], &patterns[row], groups[row]));
            }
            Op::Length => self.of_text(|text| Some(text.chars().count() as i64))?,
            Op::Find => self.of_texts(|text, part| Some(text[..text.find(part)?].chars().count() as i64))?,
            Op::Contains => self.of_texts(|text, part| Some(text.contains(part).into()))?,
            Op::StartsWith => self.of_texts(|text, part| Some(text.starts_with(part).into()))?,
            Op::EndsWith => self.of_texts(|text, part| Some(text.ends_with(part).into()))?,
            Op::Like if arity == 2 => match &self.args[1] {
                Expr::Const(Const::String(pattern)) if let Some(parts) = text::Parts::of(pattern) => {
                    self.of_text(|text| Some(parts.matches(text).into()))?
                }
                _ => self.of_texts(|text, like| Some(text::like(text, like, None).into()))?,
            },
            Op::Like => {
                let (texts, likes, escapes) = (self.texts(0)?, self.texts(1)?, self.texts(2)?);
                let escape = |row: usize| escapes[row].parse().ok();
                self.ints(|row| Some(text::like(&texts[row], &likes[row], Some(escape(row)?)).into()))
            }
            Op::Matches => {
                let (texts, patterns) = (self.texts(0)?, text::patterns(&self.texts(1)?, true)?);
                self.ints(|row| Some(patterns[row].is_match(&texts[row]).into()))
            }

            Op::Year => self.of_word(|time| Some(civil(time).year().into()))?,
            Op::Month => self.of_word(|time| Some(civil(time).month().into()))?,
            Op::Day => self.of_word(|time| Some(civil(time).day().into()))?,
            Op::Weekday => self.of_word(|time| Some(civil(time).weekday().to_monday_one_offset().into()))?,
            Op::Hour => self.of_word(|time| Some(civil(time).hour().into()))?,
            Op::Minute => self.of_word(|time| Some(civil(time).minute().into()))?,
            Op::Second => self.of_word(|time| Some(civil(time).second().into()))?,
            Op::MakeDate => days(self.make_time()?),
            Op::MakeDateTime => self.make_time()?,
            Op::TruncDate => days(self.by_unit(|unit, time, _| unit.start(time))?),
            Op::TruncDateTime => self.by_unit(|unit, time, _| unit.start(time))?,
            Op::AddDate => days(self.by_unit(Unit::add)?),
            Op::AddDateTime => self.by_unit(Unit::add)?,
            Op::Diff => self.by_unit(Unit::between)?,
            Op::Format => {
                let (times, formats) = (self.words(0)?, self.texts(1)?);
                return self.strings(|row| calendar::format(times[row], &formats[row]));
            }

            Op::ToInt if first == Type::Float => {
                let (floats, ints) = (self.values(0)?, i64::MIN as f64..-(i64::MIN as f64));
                self.nulls.mark_where(floats.floats(), |value| !ints.contains(value));
                map(floats.floats(), |value| value as i64)
            }
            Op::ToInt => {
                let one = i128::from(decimal::one(first.places()));
                Vector::narrowed(self.exact(0)?.into_iter().map(|units| units / one).collect())
            }
            Op::ToFloat => match &*self.values(0)? {
                Vector::Int(ints) => map(ints, |int| int as f64),
                wide => map(&arithmetic::exact(wide, self.nulls)?, |int| int as f64),
            },
            Op::DecimalToFloat => map(&self.exact(0)?, |units| decimal::to_float(units, first.places())),
            Op::ToString => return self.written(first),
            Op::ToDate if first == Type::Int => self.of_word(|day| calendar::is_date(day).then_some(day))?,
            Op::ToDate => days(self.values(0)?.into_owned()),
            Op::ToDateTime => {
                let length = if first == Type::Date { DAY } else { 1 };
                self.of_word(|count| count.checked_mul(length).filter(|&time| calendar::is_datetime(time)))?
            }
            Op::ToDecimal => {
                let places = op.gives(self.args, self.scope.vars).places();
                let units = if first == Type::Float {
                    let floats = self.values(0)?;
                    or_null(
                        floats.floats().iter().map(|&float| decimal::round_float(float, places)),
                        self.nulls,
                    )
                } else {
                    let by = i32::from(places) - i32::from(first.places());
                    self.exact(0)?.into_iter().map(|units| decimal::shifted(units, by)).collect()
                };
                self.decimals(Vector::narrowed(units))?
            }
            Op::ParseInt => self.of_text(|text| text.parse().ok())?,
            Op::ParseFloat => {
                or_null::<f64>(self.texts(0)?.iter().map(|text| text.parse().ok()), self.nulls).into()
            }
            Op::ParseDecimal => {
                let to = op.gives(self.args, self.scope.vars).places();
                self.of_text(|text| {
                    decimal::parse(text).and_then(|(n, from)| decimal::rescaled(n.into(), from, to))
                })?
            }
            Op::ParseDate if arity == 1 => self.of_text(calendar::parse_date)?,
            Op::ParseDateTime if arity == 1 => self.of_text(calendar::parse_datetime)?,
            Op::ParseDate => days(self.of_texts(calendar::parse_with)?),
            Op::ParseDateTime => self.of_texts(calendar::parse_with)?,

            Op::Units => self.values(0)?.into_owned(),
            Op::Scaled => {
                let units = self.values(0)?.into_owned();
                self.decimals(units)?
            }
            Op::Present => present(&*self.values(0)?),
            Op::Required => required(&*self.values(0)?, first.required(), self.nulls),
        }))
    }

    fn ty(&self, arg: usize) -> Type {
        self.args[arg].ty(self.scope.vars)
    }

    /// An argument, with its NaNs marked. A decimal that is only passed on may have any number of digits.
    fn values(&mut self, arg: usize) -> Result<Cow<'c, Vector>> {
        let values = match &self.args[arg] {
            Expr::Call(Op::Scaled, units) => self.scope.compute(&units[0], self.frame, self.nulls)?,
            other => self.scope.compute(other, self.frame, self.nulls)?,
        };
        self.nulls.mark_nans(&values);
        Ok(values)
    }

    fn texts(&mut self, arg: usize) -> Result<Texts<'e>> {
        self.scope.texts(&self.args[arg], self.frame, self.nulls)
    }

    fn wides(&mut self, arg: usize) -> Result<Vec<i128>> {
        Ok(self.values(arg)?.wides().into_owned())
    }

    /// Ints of which every digit counts.
    fn exact(&mut self, arg: usize) -> Result<Vec<i128>> {
        arithmetic::exact(&*self.values(arg)?, self.nulls)
    }

    /// An argument's words. An int that is too large for one has no value.
    fn words(&mut self, arg: usize) -> Result<Cow<'c, [i64]>> {
        self.scope.keys(&self.args[arg], self.frame, self.nulls)
    }

    /// An int, or none, for each row that has its arguments.
    fn ints(&mut self, at: impl Fn(usize) -> Option<i64>) -> Vector {
        let values: Vec<_> =
            (0..self.frame.len).map(|row| (!self.nulls.has(row)).then(|| at(row))?).collect();
        or_null(values.into_iter(), self.nulls).into()
    }

    fn strings(&mut self, at: impl Fn(usize) -> Option<String>) -> Result<Computed<'e>> {
        Ok(Computed::Texts(or_null((0..self.frame.len).map(|row| at(row).map(Cow::Owned)), self.nulls)))
    }

    fn fold(&mut self, apply: impl Fn(&Vector, &Vector, &mut NullMask) -> Result<Vector>) -> Result<Vector> {
        let mut result = self.values(0)?;
        for arg in 1..self.args.len() {
            let next = self.values(arg)?;
            result = Cow::Owned(apply(&result, &next, self.nulls)?);
        }
        Ok(result.into_owned())
    }

    fn float(&mut self, apply: impl Fn(f64) -> f64) -> Result<Vector> {
        Ok(map(self.values(0)?.floats(), apply))
    }

    fn floats<T>(&mut self, apply: impl Fn(f64, f64) -> T) -> Result<Vec<T>> {
        Ok(zip(self.values(0)?.floats(), self.values(1)?.floats(), apply))
    }

    fn bits(&mut self, apply: impl Fn(i128, i128) -> i128) -> Result<Vector> {
        Ok(Vector::narrowed(zip(&self.exact(0)?, &self.exact(self.args.len() - 1)?, apply)))
    }

    fn shift(&mut self, apply: impl Fn(i128, i128) -> i128) -> Result<Vector> {
        let distances = self.wides(1)?;
        self.nulls.mark_where(&distances, |&by| by < 0);
        Ok(Vector::narrowed(zip(&self.exact(0)?, &distances, |int, by| apply(int, by.max(0)))))
    }

    fn of_word(&mut self, apply: impl Fn(i64) -> Option<i64>) -> Result<Vector> {
        let words = self.words(0)?;
        Ok(self.ints(|row| apply(words[row])))
    }

    fn of_text(&mut self, apply: impl Fn(&str) -> Option<i64>) -> Result<Vector> {
        let texts = self.texts(0)?;
        Ok(or_null(texts.iter().map(|text| apply(text)), self.nulls).into())
    }

    fn of_texts(&mut self, apply: impl Fn(&str, &str) -> Option<i64>) -> Result<Vector> {
        let (firsts, seconds) = (self.texts(0)?, self.texts(1)?);
        Ok(or_null(firsts.iter().zip(&seconds).map(|(first, second)| apply(first, second)), self.nulls)
            .into())
    }

    fn rewrite(&mut self, apply: impl Fn(&str) -> String) -> Result<Computed<'e>> {
        Ok(Computed::Texts(self.texts(0)?.iter().map(|text| apply(text).into()).collect()))
    }

    fn concatenate(&mut self) -> Result<Computed<'e>> {
        let mut texts = self.texts(0)?;
        for arg in 1..self.args.len() {
            let more = self.texts(arg)?;
            self.scope.cx.control.reserve(texts.iter().chain(&more).map(|text| text.len()).sum())?;
            texts.iter_mut().zip(more).for_each(|(text, more)| text.to_mut().push_str(&more));
        }
        Ok(Computed::Texts(texts))
    }

    /// The first argument as an answer shows it.
    fn written(&mut self, ty: Type) -> Result<Computed<'e>> {
        if ty == Type::Float {
            let floats = self.values(0)?;
            return self.strings(|row| Some(format!("{:?}", floats.floats()[row] + 0.0)));
        }
        let ints = self.exact(0)?;
        self.strings(|row| match ty {
            Type::Date => Some(calendar::date_text(ints[row] as i64).to_string()),
            Type::DateTime => Some(calendar::datetime_text(ints[row] as i64).to_string()),
            _ => Some(decimal::text(ints[row], ty.places()).to_string()),
        })
    }

    /// From a year, a month and a day, and perhaps an hour, a minute and a second.
    fn make_time(&mut self) -> Result<Vector> {
        let parts = (0..self.args.len()).map(|arg| self.words(arg)).collect::<Result<Vec<_>>>()?;
        Ok(self.ints(|row| {
            let part = |index: usize| parts.get(index).map_or(0, |words| words[row]);
            Some(
                calendar::days_of(part(0), part(1), part(2))? * DAY
                    + calendar::time_of(part(3), part(4), part(5))?,
            )
        }))
    }

    /// Of the unit that stands last, the first argument, and the one before the unit.
    fn by_unit(&mut self, apply: impl Fn(Unit, i64, i64) -> Option<i64>) -> Result<Vector> {
        let last = self.args.len() - 1;
        let (times, units) = (self.words(0)?, self.texts(last)?);
        let others = if last == 1 { times.clone() } else { self.words(1)? };
        Ok(self.ints(|row| apply(Unit::named(&units[row])?, times[row], others[row])))
    }

    /// The same units, if decimals can hold them.
    fn decimals(&self, units: Vector) -> Result<Vector> {
        let is_too_large = |row: usize, size: u128| size >= decimal::LIMIT as u128 && !self.nulls.has(row);
        let overflows = match &units {
            Vector::Int(ints) => {
                (0..ints.len()).any(|row| is_too_large(row, ints[row].unsigned_abs().into()))
            }
            wide => wide.wides().iter().enumerate().any(|(row, int)| is_too_large(row, int.unsigned_abs())),
        };
        if overflows { Err(arithmetic::decimal_overflow()) } else { Ok(units) }
    }

    /// Each side is computed for all rows, but is masked where the other is chosen, so that it cannot fail there.
    fn choose(&mut self, cmp: Cmp) -> Result<Vector> {
        let (scope, frame, len) = (self.scope, self.frame, self.frame.len);
        let mut holds = vec![false; len];
        let rows = scope.filter(cmp, &self.args[0], &self.args[1], frame)?;
        rows.into_iter().for_each(|row| holds[row as usize] = true);
        let (mut values, mut places) = (Vector::default(), vec![0; len]);
        for (side, is_then) in [(&self.args[2], true), (&self.args[3], false)] {
            if !holds.contains(&is_then) {
                continue;
            }
            let (mut nulls, offset) = (self.nulls.clone(), values.len());
            nulls.mark_where(&holds, |&holds| holds != is_then);
            values.append(scope.evaluate(side, frame, &mut nulls)?.into_owned());
            for row in (0..len).filter(|&row| holds[row] == is_then) {
                places[row] = (offset + row) as u32;
                if nulls.has(row) {
                    self.nulls.mark(row);
                }
            }
        }
        Ok(values.pick(&places))
    }

    fn hash(&mut self) -> Result<Vector> {
        let mut hashes = vec![0; self.frame.len];
        for arg in 0..self.args.len() {
            let (ty, strings) = (self.ty(arg), self.scope.cx.strings);
            let mut columns = Vec::new();
            let values = if ty == Type::String {
                Vector::Int(self.texts(arg)?.iter().map(|text| hash::of_text(text)).collect())
            } else if ty.required() == Type::String {
                let ids = self.words(arg)?;
                let has_text = |row: usize| ids[row] != NULL && !self.nulls.has(row);
                let word = |row| Ok(if has_text(row) { hash::of_text(strings.get(ids[row])?) } else { NULL });
                Vector::Int((0..ids.len()).map(word).collect::<Result<_>>()?)
            } else {
                self.values(arg)?.into_owned()
            };
            if !values.write(crate::table::Layout::of(ty), &mut columns) {
                return Err(overflow());
            }
            for words in columns {
                hashes.iter_mut().zip(words.iter()).for_each(|(hash, &word)| *hash = hash::mix(*hash, word));
            }
        }
        Ok(hashes.into())
    }
}

/// The days that datetimes lie in.
fn days(times: Vector) -> Vector {
    map(times.ints(), |time| time.div_euclid(DAY))
}

/// An int from null's word on moves up by one. It then fits no word, so it can be compared but not stored.
fn present(values: &Vector) -> Vector {
    match values {
        Vector::Float(floats) => map(floats, float_to_word),
        Vector::Int(ints) if !ints.contains(&NULL) => values.clone(),
        ints => map(&ints.wides(), |int| int.saturating_add((int >= NULL.into()).into())),
    }
}

/// Undoes [`present`].
fn required(values: &Vector, ty: Type, nulls: &mut NullMask) -> Vector {
    let Vector::Int(words) = values else {
        let (ints, null) = (values.wides(), i128::from(NULL));
        nulls.mark_where(&ints, |&int| int == null);
        return Vector::narrowed(
            ints.iter().map(|&int| int - i128::from(int > null && int < i128::MAX)).collect(),
        );
    };
    nulls.mark_where(words, |&word| word == NULL);
    let or_zero = |word| if word == NULL { 0 } else { word };
    if ty == Type::Float { map(words, |word| word_to_float(or_zero(word))) } else { map(words, or_zero) }
}
