//! Text encodings. Whatever a file is in, readers see UTF-8 without a byte-order mark.
//!
//! Nothing is replaced by U+FFFD: bytes that do not decode stay invalid, so that they are reported.

use std::io::{self, BufRead, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_16BE, UTF_16LE};

use crate::text::{self, ByteOrder};

/// The UTF-16 that a text without a byte-order mark is in, if it is in either.
pub(super) fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    text::unmarked_utf16(start).map(|order| if order == ByteOrder::Little { UTF_16LE } else { UTF_16BE })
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
