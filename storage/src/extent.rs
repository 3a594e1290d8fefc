//! Ranges of chunks, and the hold that a reader has on them.
//!
//! Invariant: while an [`Extent`] lives, its chunks are not freed and its folder stays locked. A chunk keeps
//! its id through compaction, so the disk below a reader can be exchanged.

use std::ops::Range;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use rkyv::{Archive, Deserialize, Serialize};

use crate::archive;
use crate::disk::{Disk, Value};
use crate::error::Result;
use crate::folder::Folder;

/// Plain bytes are cut into chunks of this size.
pub(crate) const BYTES_PER_CHUNK: usize = 4096;

/// Chunks with consecutive ids, which are written and freed together.
#[derive(Archive, Serialize, Deserialize, Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Span {
    pub first: u64,
    pub count: u64,
    /// The size of all its chunks together.
    pub bytes: u64,
}

impl Span {
    /// About how much of a compacted file it takes. Sled's share is mostly old copies of its index.
    pub fn footprint(&self) -> u64 {
        self.bytes + 400 * self.count
    }

    pub fn ids(&self) -> Range<u64> {
        self.first..self.first.saturating_add(self.count)
    }
}

/// An open database, which its store shares with every reader.
pub(crate) struct Source {
    /// Declared first, so that it is closed before the folder is unlocked.
    disk: RwLock<Disk>,
    pub folder: Folder,
}

impl Source {
    pub fn new(folder: Folder, disk: Disk) -> Arc<Source> {
        Arc::new(Source { disk: RwLock::new(disk), folder })
    }

    pub fn disk(&self) -> RwLockReadGuard<'_, Disk> {
        self.disk.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// Keeps readers out, for as long as it takes to exchange the disk.
    pub fn disk_mut(&self) -> RwLockWriteGuard<'_, Disk> {
        self.disk.write().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A hold on a span.
pub(crate) struct Extent {
    pub source: Arc<Source>,
    pub span: Span,
}

impl Extent {
    /// The chunk at an index within the span.
    pub fn chunk(&self, index: u64) -> Result<Value> {
        if index >= self.span.count {
            return Err(archive::malformed());
        }
        self.source.disk().chunk(self.span.first + index)
    }

    /// A range of the plain bytes that start in the span's first chunk.
    pub fn bytes(&self, range: Range<u64>) -> Result<Vec<u8>> {
        let (mut bytes, mut at) = (Vec::new(), range.start);
        while at < range.end {
            let (chunk, skip) = (self.chunk(at / BYTES_PER_CHUNK as u64)?, at as usize % BYTES_PER_CHUNK);
            let take = (range.end - at).min((BYTES_PER_CHUNK - skip) as u64);
            bytes.extend_from_slice(
                chunk.as_ref().get(skip..skip + take as usize).ok_or_else(archive::malformed)?,
            );
            at += take;
        }
        Ok(bytes)
    }
}
