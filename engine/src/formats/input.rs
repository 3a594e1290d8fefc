//! A file to import, as blocks of decompressed UTF-8 text.
//!
//! An [`Input`] can be read any number of times, and gives the same blocks each time: where they are
//! cut depends only on the text. Offsets count bytes of that text.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::string::FromUtf8Error;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use tempfile::{NamedTempFile, TempPath};

use super::compression::Compression;
use super::encoding::{Transcoder, passes_for_western, unmarked_utf16};
use super::fault::{Fault, Outcome, bad, io_error, placed};
use crate::control::Control;
use crate::error::{Error, ErrorKind, Result};

/// Small enough to stay in a core's cache from being read to being parsed.
pub(super) const BLOCK_BYTES: usize = 512 << 10;

/// The longest line, or row with quoted line breaks.
pub(super) const MAX_ROW_BYTES: usize = 64 << 20;

/// Where a block may end: the length of the longest prefix that holds whole rows, if there is one.
pub(super) type Cutter = fn(&[u8]) -> Option<usize>;

/// Never between the two bytes of a CRLF.
pub(super) fn after_last_line(text: &[u8]) -> Option<usize> {
    memchr::memrchr2(b'\n', b'\r', text.strip_suffix(b"\r").unwrap_or(text)).map(|end| end + 1)
}

/// The lines of a text without their ends, each with the offset of the next.
pub(super) fn lines(text: &[u8]) -> impl Iterator<Item = (&[u8], usize)> {
    let mut start = 0;
    std::iter::from_fn(move || {
        let rest = text.get(start..).filter(|rest| !rest.is_empty())?;
        let length = memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len());
        start = text.len().min(start + length + if rest[length..].starts_with(b"\r\n") { 2 } else { 1 });
        Some((&rest[..length], start))
    })
}

pub(super) struct Input<'a> {
    /// What messages call the file.
    pub name: String,
    pub control: &'a Control,
    pub block_bytes: usize,
    path: PathBuf,
    /// A pipe can be read only once, so it is copied to here.
    _copy: Option<TempPath>,
    size: u64,
    compression: Option<Compression>,
    /// `None` stands for UTF-8 that nothing has confirmed.
    encoding: Option<&'static Encoding>,
    mark_bytes: u64,
    /// Whether the encoding is Windows-1252 only because the text is not UTF-8.
    pub is_assumed_western: bool,
}

impl<'a> Input<'a> {
    pub fn new(path: &Path, control: &'a Control) -> Result<Input<'a>> {
        let name = path.display().to_string();
        let unreadable = |error: io::Error| io_error("read", &name, &error);
        let mut metadata = path.metadata().map_err(unreadable)?;
        let mut copy = None;
        if !metadata.is_file() {
            metadata = copy.insert(copy_of_pipe(path, &name, control)?).metadata().map_err(unreadable)?;
        }
        Ok(Input {
            path: copy.as_deref().unwrap_or(path).to_owned(),
            name,
            control,
            block_bytes: BLOCK_BYTES,
            _copy: copy,
            size: metadata.len(),
            compression: None,
            encoding: None,
            mark_bytes: 0,
            is_assumed_western: false,
        })
    }

    pub fn file(&self) -> Result<File> {
        File::open(&self.path).map_err(|error| io_error("read", &self.name, &error))
    }

    /// Finds the compression and the encoding from the first bytes. A byte-order mark overrules `asked`.
    pub fn recognise_text(&mut self, asked: Option<&'static Encoding>) -> Outcome<()> {
        let mut start = self.first_bytes()?;
        self.compression = Compression::of_content(&start);
        if self.compression.is_some() {
            start = self.first_bytes()?;
        }
        if let Some((_, what, hint)) = NOT_TEXT.iter().find(|(magic, ..)| start.starts_with(magic)) {
            return Err(Fault::InFile(bad(format!("this is {what}")).with_hint(*hint)));
        }
        (self.encoding, self.mark_bytes) = match Encoding::for_bom(&start) {
            Some((encoding, length)) => (Some(encoding), length as u64),
            None => (asked.or_else(|| unmarked_utf16(&start)), 0),
        };
        Ok(())
    }

    fn first_bytes(&self) -> Outcome<Vec<u8>> {
        let mut start = Vec::with_capacity(512);
        self.text_from(0)?.take(512).read_to_end(&mut start).map_err(|error| self.unreadable(&error))?;
        Ok(start)
    }

    /// Switches from unconfirmed UTF-8 to Windows-1252, if the whole file passes for that.
    pub fn fall_back_to_western(&mut self) -> Outcome<bool> {
        if self.encoding.is_some() {
            return Ok(false);
        }
        let after_ascii: Cutter =
            |text| Some(text.iter().rposition(u8::is_ascii).map_or(text.len(), |at| at + 1));
        let mut passes = true;
        self.each_block(after_ascii, |text, _| {
            passes = passes_for_western(text);
            passes
        })?;
        (self.encoding, self.is_assumed_western) = (passes.then_some(WINDOWS_1252), passes);
        Ok(passes)
    }

    /// How many threads the file can keep busy.
    pub fn threads(&self) -> usize {
        let text_bytes = if self.compression.is_some() { self.size.saturating_mul(4) } else { self.size };
        (text_bytes / self.block_bytes as u64).clamp(1, self.control.threads() as u64) as usize
    }

    pub fn blocks(&self, start: u64, cutter: Cutter) -> Outcome<Blocks<'_>> {
        let text = self.text_from(start)?;
        Ok(Blocks { input: self, text, cutter, bytes: self.block_bytes, start, rest: Vec::new() })
    }

    /// About `bytes` of whole rows from `start`, and whether they reach the end of the file.
    pub fn head(&self, start: u64, bytes: usize, cutter: Cutter) -> Outcome<(String, bool)> {
        let mut text = Vec::new();
        let block = self.blocks(start, cutter)?.sized(bytes).read(&mut text)?;
        match String::from_utf8(text) {
            Ok(text) => Ok((text, block.is_last)),
            Err(error) => Err(Fault::Undecodable(start + error.utf8_error().valid_up_to() as u64)),
        }
    }

    /// The whole text, however long, unless `is_hopeless` says so of its start.
    pub fn whole(&self, is_hopeless: impl Fn(&[u8]) -> bool) -> Outcome<Option<String>> {
        let (mut source, mut text) = (self.text_from(0)?, Vec::new());
        loop {
            let wanted = (3 * text.len()).max(4 << 10);
            self.control.check()?;
            self.control.reserve(wanted.min(4 * self.size as usize))?;
            let read = source.by_ref().take(wanted as u64).read_to_end(&mut text);
            let is_last = read.map_err(|error| self.unreadable(&error))? < wanted;
            if is_hopeless(&text) {
                return Ok(None);
            } else if is_last {
                let undecodable =
                    |error: FromUtf8Error| Fault::Undecodable(error.utf8_error().valid_up_to() as u64);
                return String::from_utf8(text).map(Some).map_err(undecodable);
            }
        }
    }

    /// The offset of the first line that is neither among the first `count` nor accepted by `skips`.
    pub fn skip_lines(&self, mut count: usize, mut skips: impl FnMut(&[u8]) -> bool) -> Outcome<u64> {
        let mut offset = 0;
        self.each_block(after_last_line, |text, start| {
            lines(text).all(|(line, next)| {
                let skipped = count > 0 || skips(line);
                if skipped {
                    count = count.saturating_sub(1);
                    offset = start + next as u64;
                }
                skipped
            })
        })?;
        Ok(offset)
    }

    /// Gives a fault the file's name and its line.
    pub fn explain(&self, fault: Fault) -> Error {
        let (offset, error) = match fault {
            Fault::Other(error) => return error,
            Fault::InFile(error) => return placed(&self.name, &error),
            Fault::InRow(row, error) => return placed(&format!("{}: row {}", self.name, row + 1), &error),
            Fault::UnseenKey => return placed(&self.name, &bad("the file changed while it was read")),
            Fault::At(offset, error) => (offset, error),
            Fault::Undecodable(offset) => {
                let error = bad(format!("the text is not valid {}", self.encoding.unwrap_or(UTF_8).name()));
                (
                    offset,
                    error.with_hint("name the file's encoding, as in `with encoding = \"windows-1251\"`"),
                )
            }
        };
        match self.line_at(offset) {
            Ok(line) => placed(&format!("{}:{line}", self.name), &error),
            Err(_) => placed(&self.name, &error),
        }
    }

    pub fn line_at(&self, offset: u64) -> Outcome<usize> {
        let mut line = 1;
        let anywhere: Cutter = |text| Some(text.len() - usize::from(text.ends_with(b"\r")));
        self.each_block(anywhere, |text, start| {
            let before = &text[..(offset - start).min(text.len() as u64) as usize];
            let ends = memchr::memchr2_iter(b'\n', b'\r', before);
            line += ends.filter(|&end| !text[end..].starts_with(b"\r\n")).count();
            start + (text.len() as u64) < offset
        })?;
        Ok(line)
    }

    /// Visits short blocks, each with its offset, while `visit` returns true.
    fn each_block(&self, cutter: Cutter, mut visit: impl FnMut(&[u8], u64) -> bool) -> Outcome<()> {
        let mut blocks = self.blocks(0, cutter)?.sized(16 << 10);
        let mut text = Vec::new();
        loop {
            let block = blocks.read(&mut text)?;
            if !visit(&text, block.start) || block.is_last {
                return Ok(());
            }
        }
    }

    fn text_from(&self, start: u64) -> Outcome<Box<dyn Read + Send>> {
        let unreadable = |error: io::Error| self.unreadable(&error);
        let mut file = self.file()?;
        let foreign = self.encoding.filter(|&encoding| encoding != UTF_8);
        if self.compression.is_none() && foreign.is_none() {
            file.seek(SeekFrom::Start(self.mark_bytes + start)).map_err(unreadable)?;
            return Ok(Box::new(file));
        }
        let mut text: Box<dyn BufRead + Send> = Box::new(BufReader::with_capacity(64 << 10, file));
        if let Some(compression) = self.compression {
            text = Box::new(BufReader::new(compression.decoder(text)?));
        }
        io::copy(&mut text.by_ref().take(self.mark_bytes), &mut io::sink()).map_err(unreadable)?;
        let mut text: Box<dyn Read + Send> = match foreign {
            Some(encoding) => Box::new(Transcoder::new(text, encoding)),
            None => text,
        };
        io::copy(&mut text.by_ref().take(start), &mut io::sink()).map_err(unreadable)?;
        Ok(text)
    }

    fn unreadable(&self, error: &io::Error) -> Fault {
        match self.compression.filter(|_| error.raw_os_error().is_none()).map(Compression::name) {
            Some(name) => Fault::InFile(bad(format!("the {name} data is damaged or cut short: {error}"))),
            None => Fault::Other(io_error("read", &self.name, error)),
        }
    }
}

/// The first bytes of files that people take for text, what they are, and what to do.
const NOT_TEXT: &[(&[u8], &str, &str)] = &[
    (b"PK\x03\x04", "a zip archive or a workbook", "unpack it, or save the sheet as CSV"),
    (b"\xd0\xcf\x11\xe0", "a workbook", "save the sheet as CSV"),
    (b"PAR1\x15", "a Parquet file", "add `with format = \"parquet\"`"),
    (b"\xfd7zXZ\0", "compressed with xz", "unpack it, or compress it with gzip or zstd"),
    (b"BZh91AY&SY", "compressed with bzip2", "unpack it, or compress it with gzip or zstd"),
    (b"\xff\xfe\0\0", "text in the encoding UTF-32", "save it as UTF-8"),
    (b"\0\0\xfe\xff", "text in the encoding UTF-32", "save it as UTF-8"),
];

fn copy_of_pipe(path: &Path, name: &str, control: &Control) -> Result<TempPath> {
    let unreadable = |error: io::Error| io_error("read", name, &error);
    let mut pipe = File::open(path).map_err(unreadable)?;
    let mut copy = NamedTempFile::new().map_err(unreadable)?;
    let mut buffer = vec![0; 64 << 10];
    loop {
        control.check()?;
        match pipe.read(&mut buffer) {
            Ok(0) => return Ok(copy.into_temp_path()),
            Ok(length) => copy.write_all(&buffer[..length]).map_err(unreadable)?,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(unreadable(error)),
        }
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Block {
    pub start: u64,
    /// The last block may be empty.
    pub is_last: bool,
}

pub(super) struct Blocks<'a> {
    input: &'a Input<'a>,
    text: Box<dyn Read + Send>,
    cutter: Cutter,
    bytes: usize,
    start: u64,
    /// What was read beyond the last cut.
    rest: Vec<u8>,
}

impl Blocks<'_> {
    /// With about this many bytes in each later block.
    pub fn sized(self, bytes: usize) -> Self {
        Blocks { bytes, ..self }
    }

    /// Replaces `text` by the next block.
    pub fn read(&mut self, text: &mut Vec<u8>) -> Outcome<Block> {
        let start = self.start;
        text.clear();
        text.append(&mut self.rest);
        loop {
            let room = (MAX_ROW_BYTES + 2).saturating_sub(text.len()).max(1);
            let wanted = self.bytes.max(text.len() / 2).min(room);
            self.input.control.reserve(wanted)?;
            text.reserve(self.input.size.min(wanted as u64) as usize + 1);
            let read = self.text.by_ref().take(wanted as u64).read_to_end(text);
            let is_last = read.map_err(|error| self.input.unreadable(&error))? < wanted;
            let end = if is_last { Some(text.len()) } else { (self.cutter)(text) };
            if let Some(end) = end {
                self.rest.extend_from_slice(&text[end..]);
                text.truncate(end);
                self.start += end as u64;
                return Ok(Block { start, is_last });
            }
            if text.len() > MAX_ROW_BYTES + 1 {
                return Err(Fault::At(start, row_too_long()));
            }
        }
    }
}

pub(super) fn row_too_long() -> Error {
    Error::new(ErrorKind::Limit, format!("the row is longer than the limit of {} MB", MAX_ROW_BYTES >> 20))
        .with_hint("look for a quote that is never closed, and check the file's `format`")
}
