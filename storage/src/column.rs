//! Arrays of words, 32 bits wide where the words fit.
//!
//! The width is a matter of space alone: a wide column may hold words that would fit a narrow one.

use std::ops::Range;

use crate::word::Word;

/// Evaluates `$body` with `$slice` bound to the keys at their own width.
macro_rules! with_keys {
    ($keys:expr, $slice:ident => $body:expr) => {
        match $keys {
            $crate::column::Keys::Narrow($slice) => $body,
            $crate::column::Keys::Wide($slice) => $body,
        }
    };
}
pub(crate) use with_keys;

/// Evaluates `$body` with `$vec` bound to the column's vector.
macro_rules! with_column {
    ($column:expr, $vec:ident => $body:expr) => {
        match $column {
            $crate::column::Column::Narrow($vec) => $body,
            $crate::column::Column::Wide($vec) => $body,
        }
    };
}
pub(crate) use with_column;

/// A word at one of the widths that arrays have.
pub(crate) trait Key: Copy + Ord + Default + Send + Sync {
    fn word(self) -> Word;
    /// Truncates a word that does not fit.
    fn of(word: Word) -> Self;
}

impl Key for i32 {
    #[inline(always)]
    fn word(self) -> Word {
        self.into()
    }

    #[inline(always)]
    fn of(word: Word) -> i32 {
        word as i32
    }
}

/// An offset into a level.
impl Key for u32 {
    #[inline(always)]
    fn word(self) -> Word {
        self.into()
    }

    #[inline(always)]
    fn of(word: Word) -> u32 {
        word as u32
    }
}

impl Key for i64 {
    #[inline(always)]
    fn word(self) -> Word {
        self
    }

    #[inline(always)]
    fn of(word: Word) -> i64 {
        word
    }
}

/// A borrowed array of words.
#[derive(Clone, Copy, Debug)]
pub enum Keys<'a> {
    /// Words that fit 32 bits.
    Narrow(&'a [i32]),
    /// Any words.
    Wide(&'a [i64]),
}

impl<'a> Keys<'a> {
    /// The number of words.
    #[inline]
    pub fn len(&self) -> usize {
        with_keys!(self, keys => keys.len())
    }

    /// Whether there are no words.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The word at a position.
    #[inline]
    pub fn get(&self, position: usize) -> Word {
        with_keys!(self, keys => keys[position].word())
    }

    /// The words at a range of positions.
    #[inline]
    pub fn slice(&self, range: Range<usize>) -> Keys<'a> {
        match *self {
            Keys::Narrow(keys) => Keys::Narrow(&keys[range]),
            Keys::Wide(keys) => Keys::Wide(&keys[range]),
        }
    }

    /// The words in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Word> + use<'a> {
        let keys = *self;
        (0..keys.len()).map(move |position| keys.get(position))
    }

    /// How many of these ascending words are less than `word`.
    #[inline]
    pub fn lower_bound(&self, word: Word) -> usize {
        with_keys!(self, keys => keys.partition_point(|key| key.word() < word))
    }

    /// The least and the greatest word, or zeros if there is none.
    pub fn bounds(&self) -> (Word, Word) {
        with_keys!(self, keys => {
            let first = keys.first().copied().unwrap_or_default();
            let (min, max) = keys.iter().fold((first, first), |(min, max), &key| (min.min(key), max.max(key)));
            (min.word(), max.word())
        })
    }
}

/// An owned array of words, which widens itself when it must.
#[derive(Clone, Debug)]
pub enum Column {
    /// Words that fit 32 bits.
    Narrow(Vec<i32>),
    /// Any words.
    Wide(Vec<i64>),
}

impl Default for Column {
    fn default() -> Column {
        Column::Narrow(Vec::new())
    }
}

impl From<Vec<i32>> for Column {
    fn from(words: Vec<i32>) -> Column {
        Column::Narrow(words)
    }
}

impl From<Vec<i64>> for Column {
    fn from(words: Vec<i64>) -> Column {
        Column::Wide(words)
    }
}

impl FromIterator<Word> for Column {
    fn from_iter<I: IntoIterator<Item = Word>>(words: I) -> Column {
        let words = words.into_iter();
        let mut column = Column::with_capacity(words.size_hint().0);
        words.for_each(|word| column.push(word));
        column
    }
}

impl Column {
    /// An empty column with room for `capacity` words.
    pub fn with_capacity(capacity: usize) -> Column {
        Column::Narrow(Vec::with_capacity(capacity))
    }

    /// The number of words.
    #[inline]
    pub fn len(&self) -> usize {
        self.keys().len()
    }

    /// Whether there are no words.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The word at a position.
    #[inline]
    pub fn get(&self, position: usize) -> Word {
        self.keys().get(position)
    }

    /// Borrows the words.
    #[inline]
    pub fn keys(&self) -> Keys<'_> {
        match self {
            Column::Narrow(words) => Keys::Narrow(words),
            Column::Wide(words) => Keys::Wide(words),
        }
    }

    /// Appends a word.
    #[inline]
    pub fn push(&mut self, word: Word) {
        match self {
            Column::Wide(words) => words.push(word),
            Column::Narrow(words) => match i32::try_from(word) {
                Ok(narrow) => words.push(narrow),
                Err(_) => self.widen().push(word),
            },
        }
    }

    /// Appends words.
    pub fn extend_from_words(&mut self, more: &[Word]) {
        match self {
            Column::Wide(words) => words.extend_from_slice(more),
            Column::Narrow(words) if fit_narrow(more) => words.extend(more.iter().map(|&word| word as i32)),
            Column::Narrow(_) => self.widen().extend_from_slice(more),
        }
    }

    /// Appends words of either width.
    #[inline]
    pub fn extend_from_keys(&mut self, more: Keys<'_>) {
        match (self, more) {
            (Column::Narrow(words), Keys::Narrow(more)) => words.extend_from_slice(more),
            (Column::Wide(words), Keys::Narrow(more)) => words.extend(more.iter().map(|key| key.word())),
            (column, Keys::Wide(more)) => column.extend_from_words(more),
        }
    }

    /// Moves all words of `other` to the end of this column.
    pub fn append(&mut self, other: &mut Column) {
        if with_column!(&*self, words => words.capacity()) == 0 {
            std::mem::swap(self, other);
        } else {
            self.extend_from_keys(other.keys());
            other.truncate(0);
        }
    }

    /// Makes room for `more` words.
    pub fn reserve(&mut self, more: usize) {
        with_column!(self, words => words.reserve(more));
    }

    /// Keeps the first `len` words.
    pub fn truncate(&mut self, len: usize) {
        with_column!(self, words => words.truncate(len));
    }

    /// Makes the column narrow if its words allow it.
    pub(crate) fn narrow(&mut self) {
        if let Column::Wide(words) = self
            && fit_narrow(words)
        {
            *self = Column::Narrow(words.iter().map(|&word| word as i32).collect());
        }
    }

    /// Gives back memory if most of it is unused.
    pub(crate) fn trim(&mut self) {
        with_column!(self, words => trim(words));
    }

    #[cold]
    fn widen(&mut self) -> &mut Vec<i64> {
        if let Column::Narrow(words) = self {
            let mut wide = Vec::with_capacity(words.capacity());
            wide.extend(words.iter().map(|key| key.word()));
            *self = Column::Wide(wide);
        }
        match self {
            Column::Wide(words) => words,
            Column::Narrow(_) => unreachable!("the column was just widened"),
        }
    }
}

/// Gives back a vector's memory if most of it is unused.
pub(crate) fn trim<T>(items: &mut Vec<T>) {
    if items.capacity() > 2 * items.len() + 64 {
        items.shrink_to_fit();
    }
}

fn fit_narrow(words: &[Word]) -> bool {
    // The inner loop has no exit, so that it is vectorised.
    let high_bits = |block: &[Word]| block.iter().fold(0, |bits, word| bits | word.wrapping_add(1 << 31));
    words.chunks(256).all(|block| high_bits(block) >> 32 == 0)
}
