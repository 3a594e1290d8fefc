//! The hold that a reader has on a span.
//!
//! Invariant: while an [`Extent`] lives, its chunks are not freed and its folder stays locked. A chunk keeps
//! its id through compaction, so the disk below a reader can be exchanged.

use std::ops::Range;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use crate::archive;
use crate::disk::{Disk, Value};
use crate::error::Result;
use crate::folder::Folder;
use crate::span::Span;

#[cfg(test)]
thread_local! {
    /// The number of chunks that this thread has read through extents.
    pub(crate) static CHUNKS_READ: std::cell::Cell<usize> = const { std::cell::Cell::new(0) };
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
        #[cfg(test)]
        CHUNKS_READ.set(CHUNKS_READ.get() + 1);
        self.source.disk().chunk(self.span.first + index)
    }
}

/// A range of the plain bytes that start in a span's first chunk. `chunk` gives the chunk at an index.
pub(crate) fn read_bytes<C: AsRef<[u8]>>(
    span: Span,
    range: Range<u64>,
    chunk: impl Fn(u64) -> Result<C>,
) -> Result<Vec<u8>> {
    let (mut bytes, mut at, size) = (Vec::new(), range.start, span.scale().chunk() as u64);
    while at < range.end {
        let (chunk, skip) = (chunk(at / size)?, at % size);
        let take = (range.end - at).min(size - skip);
        bytes.extend_from_slice(
            chunk.as_ref().get(skip as usize..(skip + take) as usize).ok_or_else(archive::malformed)?,
        );
        at += take;
    }
    Ok(bytes)
}
