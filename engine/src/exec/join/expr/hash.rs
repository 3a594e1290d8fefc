//! `int:hash`. Its results may be stored, so they must never change.

/// FNV-1a.
pub(super) fn of_text(text: &str) -> i64 {
    let step = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    text.bytes().fold(0xcbf2_9ce4_8422_2325, step) as i64
}

/// The hash so far with one more word, by a step of SplitMix64. It is never negative, so `%` gives a bucket.
pub(super) fn mix(hash: i64, word: i64) -> i64 {
    let mut bits = ((hash ^ word) as u64).wrapping_add(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    ((bits ^ bits >> 31) >> 1) as i64
}
