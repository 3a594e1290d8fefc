//! Unsigned fields of one width, packed from the lowest bit of the first byte upwards.
//!
//! Invariant: any field can be read with one load of eight bytes. So a width is at most 56, or 64, and
//! eight spare bytes follow the last field.

/// The least allowed width that holds `largest`.
pub(super) fn width_for(largest: u64) -> u8 {
    match u64::BITS - largest.leading_zeros() {
        width @ ..=56 => width as u8,
        _ => 64,
    }
}

/// The number of bytes that so many fields take, or `None` if the width is not allowed.
pub(super) fn size(count: usize, width: u8) -> Option<usize> {
    (width <= 56 || width == 64).then(|| count * usize::from(width) / 8 + 8)
}

/// Packs fields that fit an allowed width.
pub(super) fn pack(fields: impl ExactSizeIterator<Item = u64>, width: u8) -> Vec<u8> {
    if width == 64 {
        return fields.chain([0]).flat_map(u64::to_le_bytes).collect();
    }
    let mut bytes = vec![0; size(fields.len(), width).unwrap_or(0)];
    let (mut pending, mut pending_bits, mut at) = (0u64, 0, 0);
    for field in fields {
        pending |= field << pending_bits;
        pending_bits += usize::from(width);
        bytes[at..at + 8].copy_from_slice(&pending.to_le_bytes());
        at += pending_bits / 8;
        pending >>= pending_bits / 8 * 8;
        pending_bits %= 8;
    }
    bytes
}

#[derive(Clone, Copy)]
pub(super) struct Fields<'a> {
    bytes: &'a [u8],
    width: usize,
    mask: u64,
}

impl<'a> Fields<'a> {
    #[inline]
    pub fn new(bytes: &'a [u8], width: u8) -> Fields<'a> {
        let mask = u64::MAX.checked_shr(64 - u32::from(width)).unwrap_or(0);
        Fields { bytes, width: width.into(), mask }
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> u64 {
        let bit = index * self.width;
        load(self.bytes, bit / 8) >> (bit % 8) & self.mask
    }

    /// Fills `out` with `base` plus each field from `first` on, which is a multiple of eight.
    pub fn unpack(&self, first: usize, base: i64, out: &mut [i64]) {
        if self.width == 0 {
            return out.fill(base);
        }
        macro_rules! by_width {
            ($($width:literal)*) => {
                match self.width {
                    $($width => unpack_eights::<$width>(&self.bytes[first / 8 * $width..], base, out),)*
                    _ => 0,
                }
            };
        }
        let done = by_width!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28);
        for (word, index) in out[done..].iter_mut().zip(first + done..) {
            *word = base.wrapping_add_unsigned(self.get(index));
        }
    }
}

/// Eight fields take `WIDTH` bytes, so that all their shifts are constants. Returns how many it unpacked.
fn unpack_eights<const WIDTH: usize>(bytes: &[u8], base: i64, out: &mut [i64]) -> usize {
    let eights = out.as_chunks_mut::<8>().0;
    for (index, eight) in eights.iter_mut().enumerate() {
        let bytes = &bytes[index * WIDTH..][..WIDTH + 8];
        for (field, word) in eight.iter_mut().enumerate() {
            let bit = field * WIDTH;
            *word = base.wrapping_add_unsigned(load(bytes, bit / 8) >> (bit % 8) & ((1 << WIDTH) - 1));
        }
    }
    eights.len() * 8
}

#[inline(always)]
fn load(bytes: &[u8], at: usize) -> u64 {
    let mut eight = [0; 8];
    eight.copy_from_slice(&bytes[at..at + 8]);
    u64::from_le_bytes(eight)
}
