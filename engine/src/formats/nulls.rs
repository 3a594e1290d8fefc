//! How a file spells a missing value.
//!
//! Words such as `NA` are missing in any column that cannot hold them. A string column can, so there a
//! cell is missing only if the format or the option `null` says so.

use juggledb_lang::ir::Type;

use super::cell::Cell;
use super::options::{Format, Options};

/// A null in `tsv`, `text` and `facts`.
pub(super) const BACKSLASH_N: &str = "\\N";

#[derive(Clone, Debug, Default)]
pub(super) struct Nulls {
    /// Those of the option, for all columns.
    named: Vec<String>,
    /// Whether quotes do not shield a named spelling, since the file has them around everything.
    pub ignores_quotes: bool,
    /// Whether these two are nulls in a `string?` column.
    has_backslash_n: bool,
    has_empty: bool,
}

impl Nulls {
    /// A column that is optional only by inference keeps its empty strings where nulls are spelled otherwise.
    pub fn new(format: Format, options: &Options, is_declared: bool) -> Nulls {
        let named = options.nulls.clone();
        let has_empty = match format {
            Format::Csv => is_declared || named.is_empty(),
            Format::Tsv | Format::Text => is_declared,
            _ => false,
        };
        let has_backslash_n = matches!(format, Format::Tsv | Format::Text | Format::Facts);
        Nulls { named, ignores_quotes: false, has_backslash_n, has_empty }
    }

    pub fn named(&self) -> &[String] {
        &self.named
    }

    /// As with `null = "-999"`.
    pub fn may_be_number(&self) -> bool {
        self.named.iter().any(|null| null.contains(|c: char| c.is_ascii_digit()))
    }

    /// Whether the cell is missing in a column of this type, whatever else it might spell.
    #[inline(always)]
    pub fn has(&self, cell: Cell, ty: Type) -> bool {
        match cell {
            Cell::Null => true,
            Cell::Bare(b"") if self.has_empty && ty.is_optional() => true,
            _ => ty.is_optional() && self.is_marked(cell) || self.is_named(cell),
        }
    }

    /// Whether the cell makes a column of strings an optional one.
    #[inline(always)]
    pub fn is_certain(&self, cell: Cell) -> bool {
        matches!(cell, Cell::Null) || self.is_marked(cell) || self.is_named(cell)
    }

    #[inline(always)]
    fn is_marked(&self, cell: Cell) -> bool {
        self.has_backslash_n && matches!(cell, Cell::Bare(b"\\N"))
    }

    #[inline(always)]
    fn is_named(&self, cell: Cell) -> bool {
        self.named.iter().any(|null| match cell {
            Cell::Bare(text) | Cell::Text(text) => text == null.as_bytes(),
            Cell::Quoted(text) => self.ignores_quotes && text == null.as_bytes(),
            Cell::Int(int) => null.parse() == Ok(int),
            Cell::Float(float) => null.parse() == Ok(float),
            _ => false,
        })
    }
}
