//! The compressions around a text file: gzip, and zstd with the feature of that name.

use std::fs::File;
use std::io::{self, BufRead, Read, Write};
use std::path::Path;

use crate::error::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Compression {
    Gzip,
    Zstd,
}

impl Compression {
    pub fn of_name(path: &Path) -> Option<Compression> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "gz" => Some(Compression::Gzip),
            "zst" | "zstd" => Some(Compression::Zstd),
            _ => None,
        }
    }

    /// By a file's first bytes.
    pub fn of_content(start: &[u8]) -> Option<Compression> {
        match start {
            [0x1f, 0x8b, ..] => Some(Compression::Gzip),
            // The second is a frame to be skipped, with which parallel compressors start.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Compression::Zstd),
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Compression::Gzip => "gzip",
            Compression::Zstd => "zstd",
        }
    }

    /// Reads all the members or frames, one after another.
    pub fn decoder(self, packed: impl BufRead + Send + 'static) -> Result<Box<dyn Read + Send>> {
        match self {
            Compression::Gzip => Ok(Box::new(flate2::bufread::MultiGzDecoder::new(packed))),
            #[cfg(feature = "zstd")]
            Compression::Zstd => match zstd::Decoder::with_buffer(packed) {
                Ok(decoder) => Ok(Box::new(decoder)),
                Err(error) => Err(super::fault::io_error("start", "zstd", &error)),
            },
            #[cfg(not(feature = "zstd"))]
            Compression::Zstd => Err(super::fault::lacks_feature("zstd")),
        }
    }

    /// Compresses what `write` writes into the file.
    pub fn encode<E: From<io::Error> + From<crate::error::Error>>(
        self,
        file: &File,
        write: impl FnOnce(&mut dyn Write) -> Result<(), E>,
    ) -> Result<(), E> {
        match self {
            Compression::Gzip => {
                let mut encoder = flate2::write::GzEncoder::new(file, flate2::Compression::new(3));
                write(&mut encoder)?;
                encoder.finish()?;
            }
            #[cfg(feature = "zstd")]
            Compression::Zstd => {
                let mut encoder = zstd::Encoder::new(file, zstd::DEFAULT_COMPRESSION_LEVEL)?;
                encoder.include_checksum(true)?;
                write(&mut encoder)?;
                encoder.finish()?;
            }
            #[cfg(not(feature = "zstd"))]
            Compression::Zstd => return Err(super::fault::lacks_feature("zstd").into()),
        }
        Ok(())
    }
}
