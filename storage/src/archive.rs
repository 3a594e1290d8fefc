//! Values as rkyv archives, and the checksum that ties stored bytes to the key they are kept under.

use rkyv::api::high::{HighDeserializer, HighSerializer, HighValidator};
use rkyv::bytecheck::CheckBytes;
use rkyv::rancor::{Failure, Panic};
use rkyv::ser::allocator::ArenaHandle;
use rkyv::util::AlignedVec;
use rkyv::{Archive, Deserialize, Serialize};

use crate::error::{Error, Result};

pub(crate) const ALIGNMENT: usize = 8;
const CHECKSUM: usize = 4;

/// Archives a value of less than 4 GiB, in a vector of at least this capacity.
pub(crate) fn to_bytes<T>(value: &T, capacity: usize) -> Vec<u8>
where
    T: for<'a> Serialize<HighSerializer<Vec<u8>, ArenaHandle<'a>, Panic>>,
{
    let Ok(bytes) = rkyv::api::high::to_bytes_in(value, Vec::with_capacity(capacity + CHECKSUM));
    bytes
}

/// A copy of some bytes that an archive can be read from.
pub(crate) fn aligned(bytes: &[u8]) -> AlignedVec {
    let mut copy = AlignedVec::with_capacity(bytes.len());
    copy.extend_from_slice(bytes);
    copy
}

/// Validates an archive that starts at a multiple of [`ALIGNMENT`], and reads it in place.
pub(crate) fn access<T: Archive>(bytes: &[u8]) -> Result<&T::Archived>
where
    T::Archived: for<'a> CheckBytes<HighValidator<'a, Failure>>,
{
    rkyv::access::<T::Archived, Failure>(bytes).map_err(|_| malformed())
}

/// Validates an archive and copies its value out.
pub(crate) fn from_bytes<T: Archive>(bytes: &[u8]) -> Result<T>
where
    T::Archived: for<'a> CheckBytes<HighValidator<'a, Failure>> + Deserialize<T, HighDeserializer<Failure>>,
{
    rkyv::from_bytes::<T, Failure>(&aligned(bytes)).map_err(|_| malformed())
}

/// The error for bytes that have the right checksum and still make no sense.
pub(crate) fn malformed() -> Error {
    Error::corrupt("a stored value is malformed")
}

/// Appends the checksum of a key and its bytes.
pub(crate) fn seal(key: u64, mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(checksum(key, &bytes));
    bytes
}

/// The bytes that [`seal`] was given, unless they or the key have changed.
pub(crate) fn unseal(key: u64, sealed: &[u8]) -> Option<&[u8]> {
    let (bytes, sum) = sealed.split_last_chunk::<CHECKSUM>()?;
    (checksum(key, bytes) == *sum).then_some(bytes)
}

fn checksum(key: u64, bytes: &[u8]) -> [u8; CHECKSUM] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&key.to_be_bytes());
    hasher.update(bytes);
    hasher.finalize().to_le_bytes()
}
