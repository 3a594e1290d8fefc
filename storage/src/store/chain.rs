//! The records that make up the last commit: the root, and a small record for each commit since.
//!
//! Invariant: slot `k` belongs to the chain if and only if all slots before it do and its commit's number is
//! the root's plus `k`. Numbers only grow, so writing a new root ends the old chain in the same step.
//!
//! A new root is written once the records after the old one outweigh it. So a commit costs what it changes
//! however many relations there are, and opening reads little more than twice the root.

use super::format1;
use super::load::Loader;
use super::record::{Manifest, Record, Slot};
use super::save::Saver;
use crate::archive;
use crate::disk::Map;
use crate::error::{Error, Result};
use crate::extent::Source;
use crate::span::{Scale, Span};

/// The key of the main chain's first slot. Format 1 had its chain at 0, and higher multiples are free for others.
const MAIN: u64 = 1 << 32;

/// Records of this size together may follow even the smallest root.
const LEAST_ALLOWANCE: usize = 4096;

#[derive(Default)]
pub(super) struct Chain {
    /// The number of the last commit.
    pub commit: u64,
    /// The spans of the records that were too long for their slots.
    pub spans: Vec<Span>,
    slots: u64,
    /// How many more bytes of records may follow the root.
    allowance: usize,
}

impl Chain {
    pub fn read(source: &Source, loader: &mut Loader<'_>) -> Result<(Chain, Manifest)> {
        let (mut chain, mut manifest) = (Chain::default(), Manifest::default());
        let is_old = source.disk().get(Map::Slots, MAIN)?.is_none();
        loop {
            let key = if is_old { chain.slots } else { MAIN + chain.slots };
            let Some(value) = source.disk().get(Map::Slots, key)? else { break };
            let slot: Slot = match is_old {
                true => archive::from_bytes::<format1::Slot>(value.as_ref())?.into(),
                false => archive::from_bytes(value.as_ref())?,
            };
            if chain.slots > 0 && slot.commit != chain.commit + 1 {
                break;
            }
            let bytes = loader.bytes(&slot.record)?;
            manifest.apply(match is_old {
                true => archive::from_bytes::<format1::Record>(&bytes)?.into(),
                false => archive::from_bytes(&bytes)?,
            });
            chain.push(&slot, bytes.len());
        }
        if is_old {
            // The next commit starts the main chain, which upgrades the database in one step.
            chain.allowance = 0;
        }
        if chain.slots == 0 {
            Err(Error::corrupt("its root record is missing"))
        } else {
            Ok((chain, manifest))
        }
    }

    /// Starts a chain by writing a manifest as its root.
    pub fn start(saver: &mut Saver<'_>, manifest: Manifest, commit: u64) -> Result<Chain> {
        let mut chain = Chain::default();
        chain.write(saver, &archive::to_bytes(&manifest.into_root(), 0), commit)?;
        Ok(chain)
    }

    /// Writes the commit that `record` makes of `manifest`. Returns whether that started a new chain.
    pub fn extend(&mut self, saver: &mut Saver<'_>, manifest: &Manifest, record: &Record) -> Result<bool> {
        let bytes = archive::to_bytes(record, 512);
        if bytes.len() <= self.allowance {
            return self.write(saver, &bytes, self.commit + 1).map(|()| false);
        }
        let mut manifest = manifest.clone();
        manifest.apply(record.clone());
        *self = Chain::start(saver, manifest, self.commit + 1)?;
        Ok(true)
    }

    fn write(&mut self, saver: &mut Saver<'_>, record: &[u8], commit: u64) -> Result<()> {
        let slot = Slot { commit, record: saver.bytes(record, Scale::Small.chunk())? };
        saver.disk.put(
            Map::Slots,
            MAIN + self.slots,
            archive::to_bytes(&slot, record.len().min(Scale::Small.chunk()) + 64),
        )?;
        self.push(&slot, record.len());
        Ok(())
    }

    fn push(&mut self, slot: &Slot, size: usize) {
        self.allowance =
            if self.slots == 0 { size.max(LEAST_ALLOWANCE) } else { self.allowance.saturating_sub(size) };
        self.commit = slot.commit;
        self.spans.extend(slot.record.span());
        self.slots += 1;
    }
}
