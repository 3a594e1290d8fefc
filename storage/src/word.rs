//! The one kind of value that storage knows. Words of ints and of floats compare as their values do.

/// An int as it is, a boolean as 0 or 1, a string as its dictionary id, a float by [`float_to_word`].
pub type Word = i64;

/// A float's word: its magnitude's bits with its sign. The order is kept, and both zeros give 0.
#[inline]
pub fn float_to_word(float: f64) -> Word {
    let bits = float.to_bits() as i64;
    let sign = bits >> 63;
    ((bits & i64::MAX) ^ sign) - sign
}

/// The inverse of [`float_to_word`].
#[inline]
pub fn word_to_float(word: Word) -> f64 {
    f64::from_bits(word.unsigned_abs() | (word & i64::MIN) as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn floats_keep_their_order_and_their_value() {
        let floats = [f64::NEG_INFINITY, -1e300, -1.5, -5e-324, 0.0, 5e-324, 0.1, 2.0, f64::INFINITY];
        assert!(floats.map(float_to_word).is_sorted_by(|a, b| a < b));
        assert_eq!(floats.map(float_to_word).map(word_to_float), floats);
        assert_eq!((float_to_word(0.0), float_to_word(-0.0)), (0, 0));
    }
}
