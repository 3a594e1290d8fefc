//! Reads as much of a file's top as detection needs.

use super::delimiter::{self, dialect};
use super::sample::Sample;
use crate::formats::columns::Request;
use crate::formats::fault::{Fault, Outcome};
use crate::formats::input::{Input, MAX_ROW_BYTES, after_last_line, row_too_long};
use crate::formats::options::Format;

/// The first rows below the skipped lines, comments and Excel's `sep=` line, and their offset.
pub(super) fn first_rows(input: &Input, format: Format, request: Request) -> Outcome<(Sample, u64)> {
    let mut delimiter = request.options.delimiter.as_deref();
    let keeps_blank_lines =
        format == Format::Escaped || request.options.header == Some(false) && request.has_null_lines(format);
    let base = input.skip_lines(request.options.skip.unwrap_or(0), |line| {
        let announced = line.strip_prefix(b"sep=").filter(|_| !format.is_verbatim());
        let announced = delimiter::LIKELY.into_iter().find(|likely| announced == Some(likely.as_bytes()));
        delimiter = delimiter.or(announced);
        let is_comment = format == Format::Text && matches!(line.trim_ascii_start(), [b'#' | b'%', ..]);
        announced.is_some() || is_comment || line.is_empty() && !keeps_blank_lines
    })?;
    let mut bytes = 32 << 10;
    loop {
        let (text, is_last) = input.head(base, bytes, after_last_line)?;
        let sample = match delimiter {
            Some(_) => Sample::new(&text, is_last, dialect(format, delimiter)),
            None => delimiter::detect(&text, is_last, format, request),
        };
        if sample.rows.is_empty()
            && let Some(fault) = sample.malformed
        {
            return Err(fault.shifted(base));
        }
        if is_last || sample.rows.len() >= 8 || sample.malformed.is_some() {
            return Ok((sample, base));
        }
        if bytes >= MAX_ROW_BYTES {
            return if sample.rows.is_empty() {
                Err(Fault::At(base, row_too_long()))
            } else {
                Ok((sample, base))
            };
        }
        bytes = MAX_ROW_BYTES.min(8 * text.len().max(bytes));
    }
}
