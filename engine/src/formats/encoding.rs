//! Text encodings. Whatever a file is in, readers see UTF-8 without a byte-order mark.
//!
//! Nothing is replaced by U+FFFD: bytes that do not decode stay invalid, so that they are reported.

use std::io::{self, BufRead, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::error::{Error, ErrorKind, Result};

/// The text of a rule file in UTF-8 or UTF-16, with or without a byte-order mark.
pub(crate) fn decode_program(bytes: Vec<u8>, name: &str) -> Result<String> {
    let (encoding, mark) =
        Encoding::for_bom(&bytes).unwrap_or_else(|| (unmarked_utf16(&bytes).unwrap_or(UTF_8), 0));
    let mut text = bytes;
    text.drain(..mark);
    if encoding != UTF_8 {
        let mut decoded = Vec::new();
        Transcoder::new(&text[..], encoding)
            .read_to_end(&mut decoded)
            .map_err(|error| Error::new(ErrorKind::Io, format!("cannot read {name}: {error}")))?;
        text = decoded;
    }
    String::from_utf8(text).map_err(|error| {
        let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
        let line = memchr::memchr_iter(b'\n', valid).count() + 1;
        Error::new(ErrorKind::Syntax, format!("{name}:{line}: the text is not valid {}", encoding.name()))
            .with_hint("save the file with the encoding UTF-8")
    })
}

/// Recognises UTF-16 without a byte-order mark by the zero halves of its ASCII characters.
pub(super) fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let (units, _) = start[..start.len().min(512)].as_chunks::<2>();
    let mostly_zero = |half: usize| {
        let ascii = units.iter().filter(|unit| unit[half] == 0 && unit[1 - half] != 0).count();
        units.len() >= 2 && 2 * ascii > units.len()
    };
    [(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find(|&(half, _)| mostly_zero(half))
        .map(|(_, encoding)| encoding)
}

/// Whether text that is not UTF-8 passes for Windows-1252.
///
/// It does not if some of it is UTF-8 beyond ASCII, or if it has a long run of such bytes: Western
/// words have an accent here and there, while Cyrillic, Greek and East Asian ones have nothing else.
pub(super) fn passes_for_western(text: &[u8]) -> bool {
    const LONG_RUN: usize = 4;
    text.utf8_chunks().all(|chunk| chunk.valid().is_ascii())
        && text.split(u8::is_ascii).all(|run| run.len() < LONG_RUN)
}

/// Reads text in some encoding as UTF-8. What does not decode becomes the byte `0xFF`.
pub(super) struct Transcoder<R> {
    source: R,
    /// `None` at the end.
    decoder: Option<Decoder>,
    decoded: io::Cursor<Vec<u8>>,
}

impl<R: BufRead> Transcoder<R> {
    pub fn new(source: R, encoding: &'static Encoding) -> Transcoder<R> {
        let decoder = Some(encoding.new_decoder_without_bom_handling());
        Transcoder { source, decoder, decoded: io::Cursor::default() }
    }
}

impl<R: BufRead> Read for Transcoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let length = self.decoded.read(buffer)?;
            let Some(decoder) = self.decoder.as_mut().filter(|_| length == 0 && !buffer.is_empty()) else {
                return Ok(length);
            };
            let bytes = self.source.fill_buf()?;
            let last = bytes.is_empty();
            self.decoded.set_position(0);
            let decoded = self.decoded.get_mut();
            decoded.resize(bytes.len().min(1 << 13) + 16, 0);
            let (result, read, written) = decoder.decode_to_utf8_without_replacement(bytes, decoded, last);
            decoded.truncate(written);
            self.source.consume(read);
            match result {
                DecoderResult::Malformed(..) => decoded.push(0xFF),
                DecoderResult::InputEmpty if last => self.decoder = None,
                DecoderResult::InputEmpty | DecoderResult::OutputFull => {}
            }
        }
    }
}
