//! Finds the bytes that structure delimited text, 64 at a time.

/// The positions of a few wanted bytes in a text, in order.
pub(super) struct Marks<'a> {
    text: &'a [u8],
    wanted: [u8; 5],
    /// Bit `i` of `mask` stands for position `base + i`, and is set for marks not yet given.
    base: usize,
    mask: u64,
}

impl<'a> Marks<'a> {
    pub fn new(text: &'a [u8], wanted: [u8; 5]) -> Marks<'a> {
        Marks { text, wanted, base: 0, mask: window_mask(text, 0, wanted) }
    }

    /// The next position, or the text's length once there is none.
    #[inline(always)]
    pub fn next(&mut self) -> usize {
        while self.mask == 0 {
            if self.base + 64 >= self.text.len() {
                return self.text.len();
            }
            self.base += 64;
            self.mask = window_mask(self.text, self.base, self.wanted);
        }
        let position = self.base + self.mask.trailing_zeros() as usize;
        self.mask &= self.mask - 1;
        position
    }

    /// Goes on from `position`, forward or back.
    pub fn seek(&mut self, position: usize) {
        (self.base, self.mask) = (position, window_mask(self.text, position, self.wanted));
    }
}

#[inline(always)]
fn window_mask(text: &[u8], base: usize, wanted: [u8; 5]) -> u64 {
    let rest = &text[base..];
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    if let Some(window) = rest.first_chunk() {
        // SAFETY: this is compiled only for targets with SSE2, which is all that the function requires.
        return unsafe { sse2_mask(window, wanted) };
    }
    plain_mask(&rest[..rest.len().min(64)], wanted)
}

/// Written without branches, so that the compiler can vectorise it on other targets.
pub(super) fn plain_mask(window: &[u8], wanted: [u8; 5]) -> u64 {
    let mut hits = [0; 64];
    for (hit, &byte) in hits.iter_mut().zip(window) {
        *hit = wanted.iter().fold(0, |hit, &mark| hit | u8::from(byte == mark));
    }
    // The product gathers the low bits of eight bytes in its top byte.
    let gathered = |hits: &[u8; 8]| u64::from_le_bytes(*hits).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    hits.as_chunks().0.iter().rev().fold(0, |mask, hits| mask << 8 | gathered(hits))
}

#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
#[target_feature(enable = "sse2")]
#[inline]
fn sse2_mask(window: &[u8; 64], wanted: [u8; 5]) -> u64 {
    use std::arch::x86_64::*;
    let mut mask = 0;
    for (index, lane) in window.as_chunks().0.iter().enumerate() {
        let lane = i128::from_le_bytes(*lane);
        let lane = _mm_set_epi64x((lane >> 64) as i64, lane as i64);
        let mut hits = _mm_setzero_si128();
        for mark in wanted {
            hits = _mm_or_si128(hits, _mm_cmpeq_epi8(lane, _mm_set1_epi8(mark as i8)));
        }
        mask |= u64::from(_mm_movemask_epi8(hits) as u16) << (16 * index);
    }
    mask
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn masks_agree_with_a_byte_at_a_time() {
        let mut random = fastrand::Rng::with_seed(1);
        let wanted = [b',', b'"', b'\n', b'\r', 0xA7];
        for _ in 0..500 {
            let text: Vec<u8> =
                (0..random.usize(..100)).map(|_| b",\"\n\r\xA7\xFF\0ab"[random.usize(..9)]).collect();
            let window = &text[..text.len().min(64)];
            let expected =
                window.iter().rev().fold(0, |mask, byte| mask << 1 | u64::from(wanted.contains(byte)));
            assert_eq!(plain_mask(window, wanted), expected);
            assert_eq!(window_mask(&text, 0, wanted), expected);
        }
    }
}
