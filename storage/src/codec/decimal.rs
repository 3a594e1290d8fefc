//! Words of floats such as 19.99, held as integers such as 1999 and a number of decimal places.
//!
//! Words are converted only if converting back gives the very same words, so no type need be known.

use crate::word::{Word, float_to_word, word_to_float};

/// Every power of ten up to this one is an exact float and an exact `i64`.
pub(super) const MOST_PLACES: u8 = 18;

/// Adding this to a float of small magnitude leaves the nearest integer in the low bits of the sum. Unlike a
/// cast, that is vectorised on every processor.
const ROUNDER: f64 = (3u64 << 51) as f64;
const LIMIT: u64 = 1 << 51;

/// The fewest places with which all words convert, and their integers.
pub(super) fn to_integers(words: &[Word]) -> Option<(u8, Vec<i64>)> {
    let converts = |word: Word, integer: i64, scale: f64| {
        integer.unsigned_abs() < LIMIT && to_word(integer, scale) == word
    };
    let (mut places, mut hardest) = (0, *words.last()?);
    loop {
        places = (places..=MOST_PLACES)
            .find(|&places| converts(hardest, to_integer(hardest, scale(places)), scale(places)))?;
        let scale = scale(places);
        let mut integers = Vec::with_capacity(words.len());
        let failure = words.chunks(64).find_map(|block| {
            let start = integers.len();
            integers.extend(block.iter().map(|&word| to_integer(word, scale)));
            block
                .iter()
                .zip(&integers[start..])
                .find(|&(&word, &integer)| !converts(word, integer, scale))
                .map(|(&word, _)| word)
        });
        match failure {
            Some(word) => (places, hardest) = (places + 1, word),
            None => return Some((places, integers)),
        }
    }
}

/// Turns integers back into words.
#[inline]
pub(super) fn to_words(integers: &mut [i64], places: u8) {
    let scale = scale(places);
    for integer in integers {
        *integer = to_word(*integer, scale);
    }
}

#[inline]
fn scale(places: u8) -> f64 {
    10i64.pow(places.into()) as f64
}

#[inline(always)]
fn to_integer(word: Word, scale: f64) -> i64 {
    (word_to_float(word) * scale + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits()) as i64
}

#[inline(always)]
fn to_word(integer: i64, scale: f64) -> Word {
    float_to_word((f64::from_bits(ROUNDER.to_bits().wrapping_add_signed(integer)) - ROUNDER) / scale)
}
