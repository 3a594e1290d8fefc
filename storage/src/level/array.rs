//! The keys or the offsets of a level, which need not be in memory yet.
//!
//! A lazy array is read where it lies until someone asks for all of it, or until such reads have cost more than
//! unpacking does. So one scan leaves nothing behind, and what is read again and again becomes a plain array.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{LazyLock, Mutex, OnceLock};

use crate::column::Key;
use crate::error::Result;
use crate::parallel::{self, lock};
use crate::reader::{Effort, Reader};

pub(super) enum Array<T> {
    Fresh(T),
    Lazy(Box<Lazy<T>>),
    Generated(Box<LazyLock<T, Box<dyn FnOnce() -> T + Send>>>),
}

pub(super) struct Lazy<T> {
    pub reader: Box<dyn Reader>,
    len: usize,
    effort: AtomicUsize,
    unpacked: OnceLock<T>,
    /// Held by the one thread that unpacks.
    unpacking: Mutex<()>,
}

impl<T: Reader> Array<T> {
    pub fn lazy(reader: Box<dyn Reader>, len: usize) -> Array<T> {
        let (effort, unpacked, unpacking) = Default::default();
        Array::Lazy(Box::new(Lazy { reader, len, effort, unpacked, unpacking }))
    }

    pub fn generated(make: impl FnOnce() -> T + Send + 'static) -> Array<T> {
        Array::Generated(Box::new(LazyLock::new(Box::new(make))))
    }

    #[inline]
    pub fn is_unpacked(&self) -> bool {
        match self {
            Array::Fresh(_) => true,
            Array::Generated(array) => LazyLock::get(array).is_some(),
            Array::Lazy(lazy) => lazy.unpacked.get().is_some(),
        }
    }

    #[inline]
    pub fn unpacked(&self, unpack: impl FnOnce(&Lazy<T>) -> Result<T>) -> Result<&T> {
        match self {
            Array::Fresh(array) => Ok(array),
            Array::Generated(array) => Ok(array),
            Array::Lazy(lazy) => lazy.unpacked.get().map_or_else(|| lazy.unpack_once(unpack), Ok),
        }
    }

    /// The lazy form, if that is the better one for reading some words.
    #[inline]
    pub fn in_place(&self) -> Option<&Lazy<T>> {
        self.as_lazy().filter(|lazy| lazy.unpacked.get().is_none() && !lazy.is_worth_unpacking())
    }

    #[inline]
    pub fn as_lazy(&self) -> Option<&Lazy<T>> {
        if let Array::Lazy(lazy) = self { Some(lazy) } else { None }
    }

    /// The fastest form that is at hand. Reading it does not count toward unpacking.
    pub fn reader(&self) -> &dyn Reader {
        match self {
            Array::Fresh(array) => array,
            Array::Generated(array) => LazyLock::<T, _>::force(array),
            Array::Lazy(lazy) => lazy.unpacked.get().map_or(&*lazy.reader, |array| array),
        }
    }
}

impl<T> Lazy<T> {
    #[inline]
    pub fn book(&self, effort: Effort) {
        self.effort.fetch_add(effort, Relaxed);
    }

    #[inline]
    fn is_worth_unpacking(&self) -> bool {
        self.effort.load(Relaxed) > 2 * self.len + (1 << 12)
    }

    /// All words. The threads that would only wait for them are stood in for.
    pub fn unpack<K: Key>(&self) -> Result<Vec<K>> {
        const PER_JOB: usize = 1 << 17;
        const PER_READ: usize = 2048;
        let mut items = vec![K::default(); self.len];
        parallel::try_for_each(parallel::width(), items.chunks_mut(PER_JOB).enumerate(), |(job, items)| {
            let mut words = vec![0; items.len().min(PER_READ)];
            items.chunks_mut(PER_READ).enumerate().try_for_each(|(part, items)| {
                self.reader.read(job * PER_JOB + part * PER_READ, &mut words[..items.len()])?;
                items.iter_mut().zip(&words).for_each(|(item, &word)| *item = K::of(word));
                Ok(())
            })
        })?;
        Ok(items)
    }

    #[cold]
    fn unpack_once(&self, unpack: impl FnOnce(&Lazy<T>) -> Result<T>) -> Result<&T> {
        let _alone = lock(&self.unpacking);
        match self.unpacked.get() {
            Some(array) => Ok(array),
            None => unpack(self).map(|array| self.unpacked.get_or_init(|| array)),
        }
    }
}
