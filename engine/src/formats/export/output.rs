//! Gathers the lines of an export and writes them in its encoding.

use std::fmt::{Display, Write as _};
use std::io::Write;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::control::Control;
use crate::error::{Error, ErrorKind};
use crate::formats::encoding::unmarked_utf16;
use crate::formats::input::MAX_ROW_BYTES;
use crate::formats::rows::Stop;

const FLUSH_BYTES: usize = 64 << 10;

pub(super) struct Output<'a> {
    /// What is not yet written. Lines are added here, and then ended.
    pub text: String,
    line_start: usize,
    is_started: bool,
    file: &'a mut dyn Write,
    encoding: &'static Encoding,
    control: &'a Control,
}

impl<'a> Output<'a> {
    pub fn new(
        file: &'a mut dyn Write,
        encoding: Option<&'static Encoding>,
        control: &'a Control,
    ) -> Output<'a> {
        let encoding = encoding.unwrap_or(UTF_8);
        Output { text: String::new(), line_start: 0, is_started: false, file, encoding, control }
    }

    pub fn push(&mut self, value: impl Display) {
        // Writing to a string cannot fail.
        write!(self.text, "{value}").ok();
    }

    pub fn end_line(&mut self) -> Result<(), Stop> {
        if self.text.len() - self.line_start >= MAX_ROW_BYTES {
            return Err(Stop::Unfit(Error::new(
                ErrorKind::Limit,
                format!("a row is longer than the {} MB that an import takes", MAX_ROW_BYTES >> 20),
            )));
        }
        self.text.push('\n');
        if self.text.len() >= FLUSH_BYTES {
            self.flush()?;
        }
        self.line_start = self.text.len();
        Ok(())
    }

    pub fn flush(&mut self) -> Result<(), Stop> {
        self.control.check()?;
        let is_utf16 = self.encoding == UTF_16LE || self.encoding == UTF_16BE;
        // UTF-8 gets a byte-order mark only where its first string would be taken for a mark or for UTF-16.
        let misleads = || self.text.starts_with('\u{feff}') || unmarked_utf16(self.text.as_bytes()).is_some();
        if !std::mem::replace(&mut self.is_started, true)
            && (is_utf16 || self.encoding == UTF_8 && misleads())
        {
            self.text.insert(0, '\u{feff}');
        }
        if is_utf16 {
            let to_bytes = if self.encoding == UTF_16LE { u16::to_le_bytes } else { u16::to_be_bytes };
            self.file.write_all(&self.text.encode_utf16().flat_map(to_bytes).collect::<Vec<u8>>())?;
        } else {
            let (bytes, ..) = self.encoding.encode(&self.text);
            if self.encoding != UTF_8 && self.encoding.decode_without_bom_handling(&bytes).0 != self.text {
                let error = format!("{} lacks a character of some string", self.encoding.name());
                return Err(Stop::unfit(error, "leave out `encoding`, to write UTF-8"));
            }
            self.file.write_all(&bytes)?;
        }
        self.text.clear();
        Ok(())
    }
}
