//! The unit in which chunks are written and freed, and their sizes.

use std::ops::Range;

use rkyv::{Archive, Deserialize, Serialize};

/// The size of chunks, and that of the segments of sled's log, which limits it.
///
/// Opening takes time for each chunk and each segment, but it also overwrites what is left of the last segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scale {
    Small = 1,
    Large = 4,
}

impl Scale {
    /// Plain bytes are cut into chunks of this size, and words are packed into about as many.
    pub const fn chunk(self) -> usize {
        self as usize * 4096
    }

    /// A leaf holds up to 20 values after a merge, and sled moves one of a quarter of a segment to a file of its own,
    /// which it never syncs.
    pub const fn longest_value(self) -> usize {
        self.chunk() / 4 * 5
    }

    pub const fn segment(self) -> u64 {
        self as u64 * (512 << 10)
    }
}

/// Chunks with consecutive ids.
#[derive(Archive, Serialize, Deserialize, Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Span {
    pub first: u64,
    pub count: u64,
    /// The size of all its chunks together.
    pub bytes: u64,
    /// Whether its chunks have the size of [`Scale::Large`].
    pub is_large: bool,
}

impl Span {
    /// About how much of a compacted file it takes. Sled's share is mostly old copies of its index.
    pub fn footprint(&self) -> u64 {
        self.bytes + 400 * self.count
    }

    pub fn scale(&self) -> Scale {
        if self.is_large { Scale::Large } else { Scale::Small }
    }

    pub fn ids(&self) -> Range<u64> {
        self.first..self.first.saturating_add(self.count)
    }
}
