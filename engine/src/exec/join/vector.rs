//! The values of one variable or expression, for a batch of bindings.

use std::borrow::Cow;

use juggledb_storage::{Word, float_to_word, word_to_float};
use num_complex::Complex64;

use crate::table::Layout;

/// A value that is no number is held as its word, in `Int`. So is any optional one.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Vector {
    Int(Vec<i64>),
    /// Ints of which some may not fit 64 bits. `i128::MIN` and `i128::MAX` stand for anything beyond.
    Wide(Vec<i128>),
    Float(Vec<f64>),
    Complex(Vec<Complex64>),
}

/// Runs the same code on whichever `Vec` a vector holds.
macro_rules! each {
    ($vector:expr, $values:ident => $code:expr) => {
        match $vector {
            Vector::Int($values) => $code,
            Vector::Wide($values) => $code,
            Vector::Float($values) => $code,
            Vector::Complex($values) => $code,
        }
    };
}

macro_rules! holds {
    ($($variant:ident: $ty:ty),*) => {$(
        impl From<Vec<$ty>> for Vector {
            fn from(values: Vec<$ty>) -> Vector {
                Vector::$variant(values)
            }
        }
    )*};
}
holds!(Int: i64, Wide: i128, Float: f64, Complex: Complex64);

impl Default for Vector {
    fn default() -> Vector {
        Vector::Int(Vec::new())
    }
}

pub(super) fn pick<T: Copy>(values: &[T], rows: &[u32]) -> Vec<T> {
    rows.iter().map(|&row| values[row as usize]).collect()
}

impl Vector {
    /// Reads a column of a one-word layout.
    pub fn from_words(words: Vec<Word>, is_float: bool) -> Vector {
        if is_float {
            Vector::Float(words.into_iter().map(word_to_float).collect())
        } else {
            Vector::Int(words)
        }
    }

    /// Reads the next column or two, as the layout has it.
    pub fn from_columns(layout: Layout, columns: &mut impl Iterator<Item = Vec<Word>>) -> Vector {
        let first = columns.next().unwrap_or_default();
        if layout.width() == 1 {
            return Vector::from_words(first, layout == Layout::Float);
        }
        let pairs = first.into_iter().zip(columns.next().unwrap_or_default());
        match layout {
            Layout::Complex => Vector::Complex(
                pairs.map(|(re, im)| Complex64::new(word_to_float(re), word_to_float(im))).collect(),
            ),
            _ => Vector::narrowed(
                pairs.map(|(high, low)| i128::from(high) << 64 | i128::from(low as u64)).collect(),
            ),
        }
    }

    /// `Int` if all of them fit.
    pub fn narrowed(values: Vec<i128>) -> Vector {
        if values.iter().all(|&value| i64::try_from(value).is_ok()) {
            Vector::Int(values.into_iter().map(|value| value as i64).collect())
        } else {
            Vector::Wide(values)
        }
    }

    pub fn len(&self) -> usize {
        each!(self, values => values.len())
    }

    pub fn pick(&self, rows: &[u32]) -> Vector {
        each!(self, values => pick(values, rows).into())
    }

    pub fn append(&mut self, other: Vector) {
        match (&mut *self, other) {
            (this, other) if this.len() == 0 => *this = other,
            (Vector::Int(this), Vector::Int(other)) => this.extend(other),
            (Vector::Float(this), Vector::Float(other)) => this.extend(other),
            (Vector::Complex(this), Vector::Complex(other)) => this.extend(other),
            (_, other) if other.len() == 0 => {}
            (_, other) => {
                let mut all = match std::mem::take(self) {
                    Vector::Wide(all) => all,
                    narrow => narrow.wides().into_owned(),
                };
                all.extend_from_slice(&other.wides());
                *self = Vector::Wide(all);
            }
        }
    }

    /// Its words, or nothing if it is of another kind.
    pub fn ints(&self) -> &[i64] {
        if let Vector::Int(values) = self { values } else { &[] }
    }

    pub fn floats(&self) -> &[f64] {
        if let Vector::Float(values) = self { values } else { &[] }
    }

    pub fn complexes(&self) -> &[Complex64] {
        if let Vector::Complex(values) = self { values } else { &[] }
    }

    pub fn wides(&self) -> Cow<'_, [i128]> {
        match self {
            Vector::Wide(values) => Cow::Borrowed(values),
            other => other.ints().iter().map(|&value| i128::from(value)).collect(),
        }
    }

    /// Appends its words as the layout has them. Says no if it holds an int that does not fit.
    #[must_use]
    pub fn write<'a>(&'a self, layout: Layout, columns: &mut Vec<Cow<'a, [Word]>>) -> bool {
        match self {
            _ if layout == Layout::WideInt => {
                let values = self.wides();
                columns.push(values.iter().map(|&value| (value >> 64) as Word).collect());
                columns.push(values.iter().map(|&value| value as Word).collect());
            }
            Vector::Int(values) => columns.push(Cow::Borrowed(values)),
            Vector::Wide(values) => {
                columns.push(values.iter().map(|&value| value as Word).collect());
                return values.iter().all(|&value| i64::try_from(value).is_ok());
            }
            Vector::Float(values) => columns.push(values.iter().map(|&value| float_to_word(value)).collect()),
            Vector::Complex(values) => {
                columns.push(values.iter().map(|value| float_to_word(value.re)).collect());
                columns.push(values.iter().map(|value| float_to_word(value.im)).collect());
            }
        }
        true
    }
}

/// The rows of a batch at which an expression has no value. Their places in its vector hold anything.
#[derive(Clone, Debug, Default)]
pub(super) struct NullMask(Vec<bool>);

impl NullMask {
    pub fn mark(&mut self, row: usize) {
        if self.0.len() <= row {
            self.0.resize(row + 1, false);
        }
        self.0[row] = true;
    }

    pub fn mark_where<T>(&mut self, values: &[T], is_gap: impl Fn(&T) -> bool) {
        if values.iter().fold(0, |any, value| any | u64::from(is_gap(value))) != 0 {
            (0..values.len()).filter(|&row| is_gap(&values[row])).for_each(|row| self.mark(row));
        }
    }

    /// Marks the NaNs, which arithmetic carries along until someone looks.
    pub fn mark_nans(&mut self, vector: &Vector) {
        match vector {
            Vector::Float(values) => self.mark_where(values, |value| value.is_nan()),
            Vector::Complex(values) => self.mark_where(values, |value| value.is_nan()),
            Vector::Int(_) | Vector::Wide(_) => {}
        }
    }

    pub fn has(&self, row: usize) -> bool {
        self.0.get(row).is_some_and(|&gap| gap)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The rows below `len` that have a value.
    pub fn others(&self, len: usize) -> Vec<u32> {
        rows_where(len, |row| !self.has(row))
    }
}

/// The rows below `len` that pass, found without a branch on the test.
#[inline]
pub(super) fn rows_where(len: usize, mut passes: impl FnMut(usize) -> bool) -> Vec<u32> {
    let mut rows = vec![0; len];
    let mut found = 0;
    for row in 0..len {
        rows[found] = row as u32;
        found += usize::from(passes(row));
    }
    rows.truncate(found);
    rows
}
