//! The one writer of an open database.
//!
//! A commit writes its chunks, then its record, then syncs once, then updates the head. Sled recovers a
//! prefix of what it was given, so a record that is found has all its chunks.
//!
//! Invariant: `manifest` and `state` are those of the last commit that succeeded. One that failed may still
//! have reached the disk, so nothing is freed or committed until a new root has overruled it.

mod compact;
mod orders;

use std::sync::Arc;

use super::chain::Chain;
use super::load::Loader;
use super::record::{Manifest, Record, RelationChange};
use super::save::Saver;
use super::space::Space;
use super::state::{Difference, State};
use crate::dictionary::Dictionary;
use crate::disk::Disk;
use crate::error::{Error, Result};
use crate::extent::Source;
use crate::folder::{self, FORMAT, Folder, Head};
use crate::relation::Relation;
use crate::span::Scale;

/// The longest blob that is kept in the record.
const INLINE_BLOB: usize = 512;

pub(super) struct Writer {
    pub source: Arc<Source>,
    pub strings: Arc<Dictionary>,
    pub state: State,
    pub manifest: Manifest,
    /// What is known to be durable.
    pub head: Head,
    chain: Chain,
    space: Space,
    /// Whether a failure has left the disk in doubt.
    in_doubt: bool,
    head_is_synced: bool,
    /// The segment of the log in which this writer's last commit ended, and how many have ended there.
    segment: Option<u64>,
    commits_in_segment: u32,
    /// The size up to which the file is not compacted, after an attempt has failed.
    tolerated: u64,
}

impl Writer {
    pub fn open(folder: Folder) -> Result<Writer> {
        let mut head = folder.read_head()?;
        let disk = match head.generation {
            0 => create(&folder, &mut head)?,
            generation => Disk::open(&folder::generation_path(folder.path(), generation))?,
        };
        let (source, mut space) = (Source::new(folder, disk), Space::default());
        let mut loader = Loader::new(&source, &mut space);
        let (chain, manifest) = Chain::read(&source, &mut loader)?;
        if chain.commit < head.commit {
            return Err(Error::corrupt(format_args!(
                "it had {} commits, and {} are left",
                head.commit, chain.commit
            )));
        }
        let (state, strings) = (loader.state(&manifest)?, Arc::new(loader.dictionary(&manifest)?));
        source.folder.keep_only(head.generation)?;
        let mut writer = Writer {
            source,
            strings,
            state,
            manifest,
            head,
            chain,
            space,
            in_doubt: false,
            head_is_synced: true,
            segment: None,
            commits_in_segment: 0,
            tolerated: 0,
        };
        writer.retire_unused();
        if writer.chain.commit != head.commit {
            writer.write_head()?;
        }
        Ok(writer)
    }

    pub fn commit(&mut self, mut difference: Difference, threads: usize) -> Result<()> {
        difference.trim(&self.state);
        let strings = difference.strings.get_or_insert_with(|| self.strings.clone());
        assert!(strings.extends(&self.strings), "the commit's strings are no fork of the store's");
        self.add_reordered(&mut difference);
        if difference.is_empty() { Ok(()) } else { self.commit_with(difference, false, threads) }
    }

    fn commit_with(&mut self, difference: Difference, rewrites_strings: bool, threads: usize) -> Result<()> {
        self.settle()?;
        self.grow_for(&difference, rewrites_strings)?;
        let outcome = self.guarded(|writer| writer.write(difference, rewrites_strings, threads));
        if outcome.is_ok() {
            self.tidy();
            return outcome;
        }
        self.retire_unused();
        // After a failed sync the system may show bytes that it never stored, so new files are the safest cure.
        // They also give back the space that the commit took.
        let is_suspect = self.source.disk().has_failed();
        self.compact_if_over(if is_suspect { 0 } else { self.space.footprint() * 5 / 4 + self.segments(2) });
        outcome
    }

    /// Housekeeping after a commit. Nothing depends on its success.
    fn tidy(&mut self) {
        // Asking for the file's size costs a system call, and makes the next write update the file's time.
        let segment = Some(self.source.disk().segment());
        if segment != self.segment {
            (self.segment, self.commits_in_segment) = (segment, 0);
            self.compact_if_over(self.space.footprint() * 5 / 2 + self.segments(12));
        }
        self.commits_in_segment += 1;
        if self.commits_in_segment == 8 {
            let _ = self.source.disk_mut().fill_last_segment();
        }
    }

    fn write(&mut self, difference: Difference, rewrites_strings: bool, threads: usize) -> Result<()> {
        let source = self.source.clone();
        let disk = source.disk();
        self.space.sweep(&disk)?;
        let record = self.save(&disk, &difference, rewrites_strings, threads)?;
        let saver = &mut Saver { disk: &disk, space: &mut self.space, threads };
        let before = self.chain.spans.len();
        let is_root = self.chain.extend(saver, &self.manifest, &record)?;
        disk.sync()?;
        self.write_head()?;
        if let Some(fork) = &difference.strings {
            self.strings = Dictionary::adopt(&self.strings, fork)?;
        }
        difference.apply_to(&mut self.state);
        record.spans().for_each(|span| self.space.name(span));
        let dropped = self.manifest.apply(record);
        if is_root {
            // Writing a root has cost as much as counting afresh does.
            self.retire_unused();
        } else {
            self.chain.spans[before..].iter().for_each(|&span| self.space.name(span));
            dropped.into_iter().for_each(|span| self.space.release(span));
        }
        Ok(())
    }

    /// Clears the doubt that a failure left.
    pub fn settle(&mut self) -> Result<()> {
        if self.in_doubt {
            self.source.disk_mut().reopen()?;
            self.overrule()?;
        }
        Ok(())
    }

    /// Runs work that writes. If it fails or panics, the last commit stays the last.
    fn guarded(&mut self, work: impl FnOnce(&mut Writer) -> Result<()>) -> Result<()> {
        self.in_doubt = true;
        let outcome = self.upgrade().and_then(|()| work(self));
        match outcome {
            Ok(()) => self.in_doubt = false,
            // This works unless sled itself failed to write, and then the record cannot be on the disk either.
            Err(_) => drop(self.overrule()),
        }
        outcome
    }

    /// Keeps versions that read only an older format out, before anything is written in the present one.
    fn upgrade(&mut self) -> Result<()> {
        if self.head.format < FORMAT {
            let head = Head { format: FORMAT, ..self.head };
            self.source.folder.write_head(head)?;
            self.source.folder.sync_head()?;
            self.head = head;
        }
        Ok(())
    }

    /// Writes the last commit again, under a number above any that a failed one may have used.
    fn overrule(&mut self) -> Result<()> {
        self.upgrade()?;
        let source = self.source.clone();
        let disk = source.disk();
        self.chain.commit += 1;
        let saver = &mut Saver { disk: &disk, space: &mut self.space, threads: 1 };
        self.chain = Chain::start(saver, self.manifest.clone(), self.chain.commit + 1)?;
        disk.sync()?;
        self.write_head()?;
        source.folder.sync_head()?;
        source.folder.keep_only(self.head.generation)?;
        self.retire_unused();
        self.in_doubt = false;
        Ok(())
    }

    fn save(
        &mut self,
        disk: &Disk,
        difference: &Difference,
        rewrites_strings: bool,
        threads: usize,
    ) -> Result<Record> {
        let orders = |(name, relation): &(Arc<str>, Option<Relation>)| {
            relation.as_ref().map_or_else(Vec::new, |relation| self.orders(name, relation, difference))
        };
        let orders: Vec<_> = difference.relations.iter().map(orders).collect();
        let mut saver = Saver { disk, space: &mut self.space, threads };
        let strings = difference.strings.as_ref().unwrap_or(&self.strings);
        let strings = match rewrites_strings {
            true => saver.strings_from(strings, 0, 0..strings.len())?,
            false => saver.strings(strings, &self.manifest)?,
        };
        let mut record = Record { strings, ..Record::default() };
        for ((name, relation), orders) in difference.relations.iter().zip(orders) {
            let [old, new] = [self.state.relations.get(name), relation.as_ref()]
                .map(|known| known.map_or(&[][..], |known| known.runs()));
            let old = if orders == self.manifest.orders(name) { old } else { &[] };
            let kept = old.iter().zip(new).take_while(|(old, new)| old.same(new)).count();
            let runs = new[kept..].iter().map(|run| saver.run(run, &orders)).collect::<Result<_>>()?;
            record.relations.push(RelationChange { name: name.to_string(), kept: kept as u32, runs });
        }
        for (name, blob) in &difference.blobs {
            record.blobs.push((
                name.to_string(),
                blob.as_ref().map(|blob| saver.bytes(blob, INLINE_BLOB)).transpose()?,
            ));
        }
        Ok(record)
    }

    fn retire_unused(&mut self) {
        self.space.keep(self.manifest.spans().chain(self.chain.spans.iter().copied()));
    }

    /// Notes that the chain is durable. The head may lag after a power cut, which only lets damage to the newest commits go unnoticed.
    fn write_head(&mut self) -> Result<()> {
        self.head_is_synced = false;
        self.head.commit = self.chain.commit;
        self.source.folder.write_head(self.head)
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        // Nobody is left to tell of a failure, and every commit is durable without these.
        let _ = self.settle();
        // Each time that it opens, sled overwrites all its free segments. Spare later readers that.
        if self.segment.is_some() && !std::thread::panicking() {
            self.compact_if_over(self.space.footprint() * 5 / 4 + self.segments(6));
        }
        if !self.head_is_synced {
            let _ = self.source.folder.sync_head();
        }
    }
}

/// Makes the first generation. Until the head names it, an interrupted attempt is simply made again.
fn create(folder: &Folder, head: &mut Head) -> Result<Disk> {
    head.format = FORMAT;
    folder.write_head(*head)?;
    folder.sync_head()?;
    folder.keep_only(0)?;
    let disk = Disk::create(&folder::generation_path(folder.path(), 1), Scale::Small)?;
    Chain::start(
        &mut Saver { disk: &disk, space: &mut Space::default(), threads: 1 },
        Manifest::default(),
        0,
    )?;
    disk.sync()?;
    head.generation = 1;
    folder.write_head(*head)?;
    folder.sync_head()?;
    Ok(disk)
}
