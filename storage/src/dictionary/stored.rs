//! Stored strings with consecutive ids, read a page at a time.

use std::cmp::Ordering;
use std::sync::{Arc, OnceLock};

use super::symbols::{Decoder, Symbol};
use crate::archive;
use crate::disk::Value;
use crate::error::Result;
use crate::extent::{Extent, read_bytes};
use crate::packed::Packed;
use crate::reader::Reader;
use crate::trie::Trie;
use crate::word::Word;

const STRINGS_PER_PAGE: usize = 128;

pub(crate) struct Segment {
    len: usize,
    /// The strings, one after another.
    text: Arc<Extent>,
    /// Those of its chunks that have been read. Several pages share one.
    chunks: OnceLock<Box<[OnceLock<Value>]>>,
    /// Present if the text is compressed.
    decoder: Option<Box<Decoder>>,
    /// Where each string starts in the text, and where the last one ends.
    offsets: Packed,
    /// A row of its hash and its index for each string.
    index: Trie,
    pages: OnceLock<Box<[OnceLock<Box<Page>>]>>,
}

struct Page {
    text: String,
    offsets: Vec<usize>,
}

impl Segment {
    pub fn new(text: Arc<Extent>, symbols: &[Symbol], offsets: Packed, index: Trie) -> Result<Segment> {
        let decoder = (!symbols.is_empty()).then(|| Decoder::new(symbols).map(Box::new)).transpose()?;
        Ok(Segment {
            len: index.len(),
            text,
            chunks: OnceLock::new(),
            decoder,
            offsets,
            index,
            pages: OnceLock::new(),
        })
    }

    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn get(&self, index: usize) -> Result<&str> {
        let make = || (0..self.len.div_ceil(STRINGS_PER_PAGE)).map(|_| OnceLock::new()).collect();
        let slot =
            self.pages.get_or_init(make).get(index / STRINGS_PER_PAGE).ok_or_else(archive::malformed)?;
        let page = match slot.get() {
            Some(page) => page,
            None => {
                self.read_page(index / STRINGS_PER_PAGE).map(|page| slot.get_or_init(|| Box::new(page)))?
            }
        };
        let bounds = page.offsets.get(index % STRINGS_PER_PAGE..).and_then(<[usize]>::first_chunk);
        bounds.and_then(|&[start, end]| page.text.get(start..end)).ok_or_else(archive::malformed)
    }

    pub fn find(&self, text: &str, hash: u32) -> Result<Option<usize>> {
        let Some(node) = self.node_of((hash as i32).into())? else { return Ok(None) };
        for child in self.index.level(1).children(node)? {
            let index = self.index.level(1).key(child)? as usize;
            if self.get(index)? == text {
                return Ok(Some(index));
            }
        }
        Ok(None)
    }

    #[cfg(test)]
    pub fn strings_loaded(&self) -> usize {
        self.pages.get().map_or(0, |pages| pages.iter().filter(|page| page.get().is_some()).count())
            * STRINGS_PER_PAGE
    }

    /// Hashes are spread evenly, so a few estimates come closer than twenty halvings, each a cache miss.
    fn node_of(&self, hash: Word) -> Result<Option<u32>> {
        let hashes = self.index.level(0);
        let (mut range, mut known) = (0..hashes.len() as u32, (hashes.len() as Word / 2, 0));
        for _ in 0..6 {
            if range.is_empty() {
                return Ok(None);
            }
            let ahead = (i128::from(hash - known.1) * hashes.len() as i128) >> 32;
            let guess = (known.0 + ahead as Word).clamp(range.start.into(), (range.end - 1).into()) as u32;
            known = (guess.into(), hashes.key(guess)?);
            match known.1.cmp(&hash) {
                Ordering::Less => range.start = guess + 1,
                Ordering::Equal => return Ok(Some(guess)),
                Ordering::Greater => range.end = guess,
            }
        }
        let node = hashes.lower_bound(range.clone(), hash)?;
        Ok((node < range.end && hashes.key(node)? == hash).then_some(node))
    }

    fn chunk(&self, index: u64) -> Result<&Value> {
        let make = || (0..self.text.span.count).map(|_| OnceLock::new()).collect();
        let slot = self.chunks.get_or_init(make).get(index as usize).ok_or_else(archive::malformed)?;
        slot.get().map_or_else(|| self.text.chunk(index).map(|chunk| slot.get_or_init(|| chunk)), Ok)
    }

    fn read_page(&self, page: usize) -> Result<Page> {
        let first = page * STRINGS_PER_PAGE;
        let mut offsets = vec![0; STRINGS_PER_PAGE.min(self.len - first) + 1];
        self.offsets.read(first, &mut offsets)?;
        let mut bytes =
            read_bytes(self.text.span, offsets[0] as u64..offsets[offsets.len() - 1] as u64, |index| {
                self.chunk(index)
            })?;
        let mut offsets: Vec<usize> =
            offsets.iter().map(|offset| offset.wrapping_sub(offsets[0]) as usize).collect();
        if let Some(decoder) = &self.decoder {
            bytes = decoder.decode(&bytes, &mut offsets)?;
        }
        Ok(Page { text: String::from_utf8(bytes).map_err(|_| archive::malformed())?, offsets })
    }
}
