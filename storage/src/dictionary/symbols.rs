//! FSST (Boncz, Neumann and Leis): strings as codes of one byte, each for a symbol of up to eight.
//!
//! Each string is compressed alone, so any one can be read without the others.

use fsst::{Compressor, ESCAPE_CODE};
use rkyv::{Archive, Deserialize, Serialize};

use crate::archive;
use crate::error::Result;
use crate::parallel;
use crate::word::Word;

/// A table takes over 2 KiB of every root record, so less text than this stays plain.
const LEAST_TEXT: usize = if cfg!(test) { 1 << 12 } else { 1 << 16 };
const STRINGS_PER_JOB: usize = 1 << 14;

/// What a code stands for: the first `len` of some bytes.
#[derive(Archive, Serialize, Deserialize, Clone, Copy, Default)]
pub(crate) struct Symbol {
    bytes: [u8; 8],
    len: u8,
}

/// Strings end to end.
pub(crate) struct Text {
    /// Empty if the bytes are plain UTF-8.
    pub symbols: Vec<Symbol>,
    pub bytes: Vec<u8>,
    /// Where each string starts, and where the last one ends.
    pub offsets: Vec<Word>,
}

impl Text {
    /// Compresses the strings, if that saves a fifth of their size.
    pub fn of(texts: &[&str], threads: usize) -> Text {
        let size: usize = texts.iter().map(|text| text.len()).sum();
        let compressed = (size >= LEAST_TEXT).then(|| Text::compressed(texts, threads));
        compressed.filter(|text| text.bytes.len() <= size / 5 * 4 && !text.symbols.is_empty()).unwrap_or_else(
            || {
                let mut offsets = vec![0];
                texts.iter().for_each(|text| offsets.push(offsets[offsets.len() - 1] + text.len() as Word));
                Text { symbols: Vec::new(), bytes: texts.concat().into_bytes(), offsets }
            },
        )
    }

    fn compressed(texts: &[&str], threads: usize) -> Text {
        let sample = texts.iter().step_by(texts.len() / 8192 + 1).map(|text| text.as_bytes()).collect();
        let compressor = Compressor::train(&sample);
        let compress = |(): &mut (), texts: &[&str]| {
            let (texts, mut codes, mut ends): (Vec<_>, _, _) =
                (texts.iter().map(|text| text.as_bytes()).collect(), Vec::new(), Vec::new());
            compressor
                .compress_bulk_into::<{ Compressor::DEFAULT_BULK_LANES }>(&texts, &mut codes, &mut ends);
            codes.shrink_to_fit();
            Ok::<_, std::convert::Infallible>((codes, ends))
        };
        let Ok(parts) = parallel::map(texts.chunks(STRINGS_PER_JOB).collect(), threads, || (), compress);
        let symbols = compressor.symbol_table().iter().zip(compressor.symbol_lengths());
        let symbols =
            symbols.map(|(symbol, &len)| Symbol { bytes: symbol.to_u64().to_le_bytes(), len }).collect();
        let mut text = Text { symbols, bytes: Vec::new(), offsets: vec![0] };
        for (codes, ends) in parts {
            text.offsets.extend(ends.iter().map(|&end| text.bytes.len() as Word + end as Word));
            text.bytes.extend(codes);
        }
        text
    }
}

/// The symbol of each code. Codes that have none stand for nothing.
pub(super) struct Decoder([Symbol; 256]);

impl Decoder {
    pub fn new(symbols: &[Symbol]) -> Result<Decoder> {
        if symbols.len() > usize::from(ESCAPE_CODE) || symbols.iter().any(|symbol| symbol.len > 8) {
            return Err(archive::malformed());
        }
        Ok(Decoder(std::array::from_fn(|code| symbols.get(code).copied().unwrap_or_default())))
    }

    /// The text of some strings' codes. Their offsets in the codes become those in the text.
    pub fn decode(&self, codes: &[u8], offsets: &mut [usize]) -> Result<Vec<u8>> {
        let (mut text, mut len, mut start) = (vec![0; 8 * codes.len() + 8], 0, 0);
        for offset in offsets {
            let mut own = codes.get(start..*offset).ok_or_else(archive::malformed)?.iter();
            while let Some(&code) = own.next() {
                if code == ESCAPE_CODE {
                    text[len] = *own.next().ok_or_else(archive::malformed)?;
                    len += 1;
                } else {
                    // Writing all eight bytes, for the next symbol to overwrite, saves a branch.
                    let symbol = &self.0[usize::from(code)];
                    text[len..len + 8].copy_from_slice(&symbol.bytes);
                    len += usize::from(symbol.len);
                }
            }
            start = std::mem::replace(offset, len);
        }
        Ok(text[..len].to_vec())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn compressed_strings_come_back() {
        let mut random = fastrand::Rng::with_seed(1);
        let words = ["", "the ", "ünïcode ", "\0", "\0\0\0\0\0\0\0\0\0", "regular deposits "];
        let mut text = |_| {
            let rare = random.char(..).to_string().repeat(usize::from(random.u8(..8) == 0));
            (0..random.usize(..6)).map(|_| words[random.usize(..words.len())]).collect::<String>() + &rare
        };
        let texts: Vec<String> = (0..20_000).map(&mut text).collect();
        let packed = Text::of(&texts.iter().map(String::as_str).collect::<Vec<_>>(), 2);
        let mut offsets: Vec<usize> = packed.offsets.iter().map(|&offset| offset as usize).collect();
        let plain = Decoder::new(&packed.symbols).unwrap().decode(&packed.bytes, &mut offsets).unwrap();
        assert!(
            offsets.windows(2).map(|pair| &plain[pair[0]..pair[1]]).eq(texts.iter().map(String::as_bytes))
        );
        assert!(packed.bytes.len() < plain.len() / 2);
    }
}
