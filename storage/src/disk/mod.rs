//! Sled, made safe: two maps from numbers to checksummed values. No other module names sled.
//!
//! Sled appends every change to a log of segments, and recovers a prefix of it. It never calls `fsync` while
//! it runs, yet once it writes to a segment it takes all but the one before as durable: it reuses the space
//! that they replaced, and no longer looks for holes in them. So the invariant here is that the log is synced
//! whenever it enters a new segment. No single change is as long as a segment.

mod contain;

use std::fs::{self, File};
use std::io::{Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::archive;
use crate::error::{Error, Result};
use crate::fault::{self, Step};
use crate::folder;
use crate::span::Scale;
use contain::contain;

const SPARE_SEGMENTS: u64 = 4;
const LOG: &str = "db";
const SETTINGS: &str = "conf";

/// A leaf splits at 17 keys, so keys this far ahead of the values split it before those arrive.
const KEYS_AHEAD: usize = 20;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Map {
    Chunks,
    /// Kept apart because sled rewrites a whole leaf on every tenth change to it.
    Slots,
}

/// Stored bytes whose checksum was right, aligned for an archive. Sled's usually are, but it does not promise it.
pub(crate) enum Value {
    Shared { sealed: sled::IVec, len: usize },
    Copied(rkyv::util::AlignedVec),
}

impl AsRef<[u8]> for Value {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        match self {
            Value::Shared { sealed, len } => &sealed[..*len],
            Value::Copied(bytes) => bytes,
        }
    }
}

/// An open sled database. Any number of threads may read it, and one may write.
pub(crate) struct Disk {
    path: PathBuf,
    pub scale: Scale,
    /// Taken when it is closed.
    sled: Option<(sled::Db, sled::Tree)>,
    log: File,
    /// The segment in which the log ended at the last sync.
    synced_segment: AtomicU64,
    has_failed: AtomicBool,
}

impl Disk {
    /// Makes a new one in a folder that does not exist yet.
    pub fn create(path: &Path, scale: Scale) -> Result<Disk> {
        fault::before(Step::Write).and_then(|()| fs::create_dir(path)).map_err(Error::io("make", path))?;
        let log = File::create(path.join(LOG)).map_err(Error::io("write to", path))?;
        let disk = Disk::start(path, log, scale)?;
        folder::sync_file(&path.join(SETTINGS))?;
        folder::sync_folder(path)?;
        path.parent().map_or(Ok(()), folder::sync_folder)?;
        Ok(disk)
    }

    /// Opens one that no other process uses.
    pub fn open(path: &Path) -> Result<Disk> {
        if !path.join(LOG).is_file() {
            return Err(Error::corrupt(format_args!("{} is missing", path.join(LOG).display())));
        }
        // A kill while sled opens leaves one of these, and sled would take it for its newest snapshot.
        for name in folder::names_in(path)?.iter().filter(|name| name.ends_with(".generating")) {
            fs::remove_file(path.join(name)).map_err(Error::io("clean", path))?;
        }
        let log = File::options().write(true).open(path.join(LOG)).map_err(Error::io("open", path))?;
        wait_for_sled_lock(&log);
        // Sled takes what it finds as durable, and a killed writer may have left some in the system's cache.
        log.sync_data().map_err(Error::io("sync", path))?;
        let large = format!("segment_size: {}\n", Scale::Large.segment());
        let is_large =
            fs::read(path.join(SETTINGS)).is_ok_and(|settings| settings.starts_with(large.as_bytes()));
        Disk::start(path, log, if is_large { Scale::Large } else { Scale::Small })
    }

    fn start(path: &Path, log: File, scale: Scale) -> Result<Disk> {
        // Without the flusher thread, sled writes only when it is called.
        let config = sled::Config::new().path(path).flush_every_ms(None).cache_capacity(32 << 20);
        let config = config.segment_size(scale.segment() as usize);
        let (db, slots) =
            contain(path, || config.open().and_then(|db| Ok((db.clone(), db.open_tree("slots")?))))?;
        let synced_segment = AtomicU64::new(flushed_segment(&db, scale));
        Ok(Disk {
            path: path.into(),
            scale,
            sled: Some((db, slots)),
            log,
            synced_segment,
            has_failed: AtomicBool::new(false),
        })
    }

    pub fn get(&self, map: Map, key: u64) -> Result<Option<Value>> {
        let Some(sealed) = self.call(map, |_, tree| tree.get(key.to_be_bytes()))? else { return Ok(None) };
        let bytes =
            archive::unseal(key, &sealed).ok_or_else(|| Error::corrupt("a value has the wrong checksum"))?;
        Ok(Some(match bytes.as_ptr().addr() % archive::ALIGNMENT {
            0 => Value::Shared { len: bytes.len(), sealed },
            _ => Value::Copied(archive::aligned(bytes)),
        }))
    }

    pub fn chunk(&self, id: u64) -> Result<Value> {
        self.get(Map::Chunks, id)?.ok_or_else(|| Error::corrupt(format_args!("chunk {id} is missing")))
    }

    /// One more than the greatest id that a chunk has.
    pub fn end_of_chunks(&self) -> Result<u64> {
        Ok(self.call(Map::Chunks, |_, tree| tree.last())?.map_or(0, |(key, _)| number(&key) + 1))
    }

    pub fn put(&self, map: Map, key: u64, bytes: Vec<u8>) -> Result<()> {
        assert!(
            bytes.len() <= self.scale.longest_value(),
            "a value of {} bytes is too long for sled",
            bytes.len()
        );
        self.change(map, |tree| tree.insert(key.to_be_bytes(), archive::seal(key, bytes)))
    }

    /// Writes a chunk for each of some ids that are greater than all others. They take `bytes` together.
    ///
    /// A split writes the whole leaf again. Splitting leaves while their values are still empty brings the
    /// log down from three times the chunks' size to 1.1 times.
    pub fn put_chunks(
        &self,
        ids: impl Iterator<Item = u64> + Clone,
        bytes: u64,
        chunks: impl Iterator<Item = Result<Vec<u8>>>,
    ) -> Result<()> {
        let count = ids.clone().count();
        let is_large = count > KEYS_AHEAD;
        if is_large {
            self.check_room(bytes + bytes / 4)?;
        }
        let mut ahead = ids.clone().take(if is_large { count } else { 0 });
        let put_key = |id: u64| self.change(Map::Chunks, |tree| tree.insert(id.to_be_bytes(), &[]));
        ahead.by_ref().take(KEYS_AHEAD).try_for_each(put_key)?;
        for (id, chunk) in ids.zip(chunks) {
            ahead.next().map_or(Ok(()), put_key)?;
            self.put(Map::Chunks, id, chunk?)?;
        }
        self.visit(u64::MAX)
    }

    /// Removes whatever chunks there are with these ids.
    pub fn remove_chunks(&self, ids: Range<u64>) -> Result<()> {
        let mut next = ids.start;
        while next < ids.end {
            let keys = next.to_be_bytes()..ids.end.to_be_bytes();
            let first = self.call(Map::Chunks, |_, tree| tree.range(keys).keys().next().transpose())?;
            let Some(key) = first else { break };
            self.sync_if_due()?;
            self.change(Map::Chunks, |tree| tree.remove(&key))?;
            next = number(&key) + 1;
        }
        if next == ids.start { Ok(()) } else { self.visit(ids.start).and_then(|()| self.visit(next - 1)) }
    }

    /// Sled splits a full leaf and merges a thin one on the next visit, which should not be a reader's.
    fn visit(&self, id: u64) -> Result<()> {
        self.change(Map::Chunks, |tree| tree.get(id.to_be_bytes()))
    }

    /// Makes every change so far durable.
    pub fn sync(&self) -> Result<()> {
        let segment = self.call(Map::Chunks, |db, _| {
            db.flush()?;
            fault::before(Step::SyncLog)?;
            self.log.sync_data()?;
            Ok(flushed_segment(db, self.scale))
        })?;
        self.synced_segment.store(segment, Relaxed);
        Ok(())
    }

    /// Whether the system has failed a read, a write or a sync.
    pub fn has_failed(&self) -> bool {
        self.has_failed.load(Relaxed)
    }

    /// Refuses a large write that would fill the disk, since sled must write even to open or to free space.
    pub fn check_room(&self, bytes: u64) -> Result<()> {
        match fs2::available_space(&self.path) {
            // Some file systems report no space at all, and have plenty.
            Ok(room)
                if room < bytes + SPARE_SEGMENTS * self.scale.segment()
                    && fs2::total_space(&self.path).is_ok_and(|total| total > 0) =>
            {
                Err(Error::io("write to", &self.path)(std::io::ErrorKind::StorageFull.into()))
            }
            _ => Ok(()),
        }
    }

    /// A number that changes whenever the log's file may have grown by a segment.
    pub fn segment(&self) -> u64 {
        self.synced_segment.load(Relaxed)
    }

    /// The length of the log's file.
    pub fn size(&self) -> Result<u64> {
        Ok(self.log.metadata().map_err(Error::io("read", &self.path))?.len())
    }

    /// Syncing a file that has grown also commits the file system's journal. So where syncs are frequent, the
    /// file is filled to the end of its segment with zeros, as sled itself does when it opens.
    ///
    /// Even a read may make sled write, which must not happen meanwhile.
    pub fn fill_last_segment(&mut self) -> Result<()> {
        self.call(Map::Chunks, |db, _| db.flush())?;
        let fill = |len: u64| {
            (&self.log).write_all(&vec![0; (len.next_multiple_of(self.scale.segment()) - len) as usize])
        };
        (&self.log).seek(SeekFrom::End(0)).and_then(fill).map_err(Error::io("write to", &self.path))
    }

    fn change<T>(&self, map: Map, change: impl FnOnce(&sled::Tree) -> sled::Result<T>) -> Result<()> {
        self.call(map, |_, tree| {
            fault::before(Step::Write)?;
            change(tree)
        })?;
        self.sync_if_due()
    }

    fn sync_if_due(&self) -> Result<()> {
        // Sled tells where its log ends only to one who reserves space there. Cancelled, that takes 8 bytes.
        let (end, _) = self.call(Map::Chunks, |db, _| {
            db.context.pagecache.log.reserve(sled::LogKind::Free, 2, &(), &sled::pin())?.abort()
        })?;
        if end as u64 / self.scale.segment() == self.segment() { Ok(()) } else { self.sync() }
    }

    fn call<T>(&self, map: Map, call: impl FnOnce(&sled::Db, &sled::Tree) -> sled::Result<T>) -> Result<T> {
        let Some((db, slots)) = &self.sled else {
            return Err(Error::Io(format!(
                "{} could not be opened again after a failure",
                self.path.display()
            )));
        };
        let outcome = contain(&self.path, || match map {
            Map::Chunks => call(db, db),
            Map::Slots => call(db, slots),
        });
        if matches!(outcome, Err(Error::Io(_))) {
            self.has_failed.store(true, Relaxed);
        }
        outcome
    }

    /// Starts sled afresh from its files. After one failed write it refuses all others.
    pub fn reopen(&mut self) -> Result<()> {
        // Until it can be opened again, the old one is still good for reading.
        self.check_room(0)?;
        self.close();
        *self = Disk::open(&self.path)?;
        Ok(())
    }

    fn close(&mut self) {
        let sled = self.sled.take();
        // Every commit is durable already, so nothing is lost if this fails.
        let _ = contain(&self.path, || {
            drop(sled);
            Ok(())
        });
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        self.close();
    }
}

fn flushed_segment(db: &sled::Db, scale: Scale) -> u64 {
    (db.context.pagecache.log.stable_offset() + 1) as u64 / scale.segment()
}

fn number(key: &[u8]) -> u64 {
    key.iter().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

/// Sled's threads may hold its own lock for a moment after it is dropped. If they never let go, opening fails.
fn wait_for_sled_lock(log: &File) {
    let deadline = Instant::now() + Duration::from_secs(10);
    while matches!(log.try_lock(), Err(fs::TryLockError::WouldBlock)) && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(1));
    }
    let _ = log.unlock();
}
