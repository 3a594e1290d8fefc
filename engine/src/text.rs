//! The text of a rule file, which may be UTF-8 or UTF-16.

use crate::error::{Error, ErrorKind, Result};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ByteOrder {
    Little,
    Big,
}

/// With or without a byte-order mark. An error calls the file `name`.
pub(crate) fn decode_program(mut bytes: Vec<u8>, name: &str) -> Result<String> {
    let (utf16, mark) = match bytes[..] {
        [0xef, 0xbb, 0xbf, ..] => (None, 3),
        [0xff, 0xfe, ..] => (Some(ByteOrder::Little), 2),
        [0xfe, 0xff, ..] => (Some(ByteOrder::Big), 2),
        _ => (unmarked_utf16(&bytes), 0),
    };
    bytes.drain(..mark);
    let invalid = |before: &[u8], encoding: &str| {
        let line = memchr::memchr_iter(b'\n', before).count() + 1;
        Error::new(ErrorKind::Syntax, format!("{name}:{line}: the text is not valid {encoding}"))
            .with_hint("save the file with the encoding UTF-8")
    };
    let (unit_of, encoding): (fn([u8; 2]) -> u16, _) = match utf16 {
        Some(ByteOrder::Little) => (u16::from_le_bytes, "UTF-16LE"),
        Some(ByteOrder::Big) => (u16::from_be_bytes, "UTF-16BE"),
        None => {
            return String::from_utf8(bytes)
                .map_err(|error| invalid(&error.as_bytes()[..error.utf8_error().valid_up_to()], "UTF-8"));
        }
    };
    let ((units, odd_byte), mut text) = (bytes.as_chunks(), String::new());
    for decoded in char::decode_utf16(units.iter().copied().map(unit_of)) {
        text.push(decoded.map_err(|_| invalid(text.as_bytes(), encoding))?);
    }
    if odd_byte.is_empty() { Ok(text) } else { Err(invalid(text.as_bytes(), encoding)) }
}

/// Recognises UTF-16 without a byte-order mark by the zero halves of its ASCII characters.
pub(crate) fn unmarked_utf16(start: &[u8]) -> Option<ByteOrder> {
    let (units, _) = start[..start.len().min(512)].as_chunks::<2>();
    let mostly_zero = |half: usize| {
        let ascii = units.iter().filter(|unit| unit[half] == 0 && unit[1 - half] != 0).count();
        units.len() >= 2 && 2 * ascii > units.len()
    };
    [(1, ByteOrder::Little), (0, ByteOrder::Big)]
        .into_iter()
        .find(|&(half, _)| mostly_zero(half))
        .map(|(_, order)| order)
}
