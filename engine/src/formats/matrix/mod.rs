//! Reads Matrix Market files as rows `(i, j, value)`.
//!
//! Indices stay as written, from 1. The half that a symmetric file leaves out is mirrored, and the
//! entries of a pattern are 1. The size line is held against the file, so a truncated one is an error.
//! Entries with the same indices stand for their sum.

mod sum;

use std::sync::atomic::{AtomicI64, AtomicU64, Ordering::Relaxed};

use juggledb_lang::ir::Type;

pub(super) use sum::Summed;

use super::cell::{Cell, Sink};
use super::columns::{Request, Shape};
use super::delimited::{BLANKS, Dialect, Quoting, Splitter};
use super::fault::{Fault, Outcome, bad, shown};
use super::input::{Cutter, Input, after_last_line, lines};
use super::number::{self, Mark};
use super::pipeline::Flow;
use super::scan::{Parser, scan};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Values {
    Real,
    Integer,
    Complex,
    Pattern,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Symmetry {
    General,
    Symmetric,
    Skew,
    Hermitian,
}

#[derive(Clone, Copy)]
struct Banner {
    /// Whether every value is listed, column by column and without indices.
    is_dense: bool,
    values: Values,
    symmetry: Symmetry,
}

impl Banner {
    fn parse(line: &[u8]) -> Option<Banner> {
        let line = str::from_utf8(line).ok()?.to_ascii_lowercase();
        let words: Vec<&str> = line.trim_start().trim_start_matches('%').split_whitespace().collect();
        let ["matrixmarket", "matrix", layout @ ("coordinate" | "array"), values, symmetry] = words[..]
        else {
            return None;
        };
        let values = match values {
            "real" | "double" => Values::Real,
            "integer" | "unsigned-integer" => Values::Integer,
            "complex" => Values::Complex,
            "pattern" if layout == "coordinate" => Values::Pattern,
            _ => return None,
        };
        let symmetry = match symmetry {
            "general" => Symmetry::General,
            "symmetric" => Symmetry::Symmetric,
            "skew-symmetric" => Symmetry::Skew,
            "hermitian" => Symmetry::Hermitian,
            _ => return None,
        };
        Some(Banner { is_dense: layout == "array", values, symmetry })
    }
}

pub(super) struct Matrix {
    banner: Banner,
    start: u64,
    rows: i64,
    columns: i64,
    entries: u128,
    /// The greatest row and column that have been read.
    extent: [AtomicI64; 2],
}

impl Matrix {
    pub fn open(input: &Input, request: Request) -> Outcome<(Matrix, Shape)> {
        let mut first_line = None;
        let size_at = input.skip_lines(request.options.skip.unwrap_or(0), |line| {
            let line = line.trim_ascii();
            if !line.is_empty() {
                first_line.get_or_insert_with(|| Banner::parse(line));
            }
            matches!(line, [] | [b'%', ..])
        })?;
        let banner = first_line.flatten().ok_or_else(|| {
            let hint =
                "it should be like `%%MatrixMarket matrix coordinate real general`; or name another `format`";
            Fault::At(0, bad("the first line is not that of a Matrix Market file").with_hint(hint))
        })?;
        let (text, _) = input.head(size_at, 256, after_last_line)?;
        let (line, length) = lines(text.as_bytes()).next().unwrap_or_default();
        let matrix = Matrix::sized(banner, line, size_at + length as u64).ok_or_else(|| {
            let form = if banner.is_dense { "rows columns" } else { "rows columns entries" };
            let square = if banner.symmetry == Symmetry::General { "" } else { " of a square matrix" };
            Fault::At(size_at, bad(format!("{} is not the size line `{form}`{square}", shown(line))))
        })?;
        let width = if banner.values == Values::Pattern && request.width() == Some(2) { 2 } else { 3 };
        Ok((matrix, request.shape(None, width).map_err(Fault::InFile)?))
    }

    fn sized(banner: Banner, line: &[u8], start: u64) -> Option<Matrix> {
        let words = str::from_utf8(line).ok()?.split_whitespace().take(4);
        let sizes: Vec<i64> =
            words.map(|word| word.parse().ok().filter(|&size| size >= 0)).collect::<Option<_>>()?;
        let (&[rows, columns], entries) = sizes.split_first_chunk()?;
        let cells = rows as u128 * columns as u128;
        let entries = match (entries, banner.is_dense, banner.symmetry) {
            (&[entries], false, _) => entries as u128,
            ([], true, Symmetry::General) => cells,
            ([], true, Symmetry::Skew) => cells.checked_sub(rows as u128)? / 2,
            ([], true, _) => (cells + rows as u128) / 2,
            _ => return None,
        };
        (banner.symmetry == Symmetry::General || rows == columns).then_some(Matrix {
            banner,
            start,
            rows,
            columns,
            entries,
            extent: Default::default(),
        })
    }

    pub fn column_type(&self, position: usize) -> Type {
        match (position, self.banner.values) {
            (0 | 1, _) | (_, Values::Integer) => Type::Int,
            (_, Values::Real | Values::Pattern) => Type::Float,
            (_, Values::Complex) => Type::Complex,
        }
    }

    pub fn scan<S: Sink>(
        &self,
        input: &Input,
        new_sink: impl Fn() -> S + Sync,
        merge: impl FnMut(&mut S, u64) -> Outcome<Flow> + Send,
    ) -> Outcome<()> {
        let next = [self.top_of_column(1), 1].map(AtomicI64::new);
        let pass = Pass { matrix: self, entries: AtomicU64::new(0), next };
        scan(input, &pass, new_sink, merge)?;
        let found = pass.entries.into_inner();
        if u128::from(found) == self.entries {
            return Ok(());
        }
        let message = format!("the size line promises {} entries, but the file has {found}", self.entries);
        Err(Fault::InFile(bad(message).with_hint("the file may be cut short")))
    }

    /// What there is to say once all entries are read.
    pub fn notice(&self) -> Option<String> {
        let [row, column] = self.extent.each_ref().map(|index| index.load(Relaxed));
        let reached =
            if self.banner.symmetry == Symmetry::General { [row, column] } else { [row.max(column); 2] };
        (reached != [self.rows, self.columns]).then(|| {
            format!(
                "the last row or column has no entry; to keep it in an export, give `size = [{}, {}]`",
                self.rows, self.columns
            )
        })
    }

    /// The first row that a dense file lists in a column.
    fn top_of_column(&self, column: i64) -> i64 {
        match self.banner.symmetry {
            Symmetry::General => 1,
            Symmetry::Symmetric | Symmetry::Hermitian => column,
            Symmetry::Skew => column + 1,
        }
    }

    fn value(&self, words: &[&[u8]]) -> Option<Cell<'static>> {
        let float = |word: &[u8]| match number::quick_float(word) {
            Some((float, _)) => Some(float),
            None if word.eq_ignore_ascii_case(b"nan") => Some(f64::NAN),
            None if word.contains(&b',') => None,
            // Fortran writes exponents with a D.
            None => number::float(&str::from_utf8(word).ok()?.replace(['D', 'd'], "e"), Mark::Point),
        };
        Some(match (self.banner.values, words) {
            (Values::Pattern, []) => Cell::Int(1),
            (Values::Integer, [word]) => Cell::Int(int(word)?),
            (Values::Real, [word]) => Cell::Float(float(word)?),
            (Values::Complex, [re, im]) => Cell::Complex(float(re)?, float(im)?),
            _ => return None,
        })
    }

    /// The value across the diagonal.
    fn mirrored(&self, value: Cell<'static>) -> Option<Cell<'static>> {
        Some(match (self.banner.symmetry, value) {
            (Symmetry::Skew, Cell::Int(int)) => Cell::Int(int.checked_neg()?),
            (Symmetry::Skew, Cell::Float(float)) => Cell::Float(-float),
            (Symmetry::Skew, Cell::Complex(re, im)) => Cell::Complex(-re, -im),
            (Symmetry::Hermitian, Cell::Complex(re, im)) => Cell::Complex(re, -im),
            _ => value,
        })
    }
}

fn int(word: &[u8]) -> Option<i64> {
    number::quick_int(word).or_else(|| str::from_utf8(word).ok()?.parse().ok())
}

/// One reading of the entries. No row spans lines, so each block is parsed exactly once.
struct Pass<'a> {
    matrix: &'a Matrix,
    entries: AtomicU64,
    /// The row and the column of a dense file's next value.
    next: [AtomicI64; 2],
}

impl Pass<'_> {
    fn entry(&self, words: &[&[u8]]) -> Option<(i64, i64, Cell<'static>)> {
        let matrix = self.matrix;
        if !matrix.banner.is_dense {
            let ([row, column], value) = words.split_first_chunk()?;
            return Some((int(row)?, int(column)?, matrix.value(value)?));
        }
        let [row, column] = self.next.each_ref().map(|index| index.load(Relaxed));
        let next = if row < matrix.rows {
            [row + 1, column]
        } else {
            [matrix.top_of_column(column + 1), column + 1]
        };
        self.next.iter().zip(next).for_each(|(index, next)| index.store(next, Relaxed));
        Some((row, column, matrix.value(words)?))
    }
}

impl Parser for Pass<'_> {
    fn start(&self) -> u64 {
        self.matrix.start
    }

    fn cutter(&self) -> Cutter {
        after_last_line
    }

    fn is_sequential(&self) -> bool {
        self.matrix.banner.is_dense
    }

    fn parse(&self, text: &str, is_last: bool, sink: &mut impl Sink) -> Outcome<usize> {
        let (text, matrix) = (text.as_bytes(), self.matrix);
        let dialect =
            Dialect { delimiter: BLANKS.to_owned(), quoting: Quoting::Verbatim, has_escapes: false };
        let mut splitter = Splitter::new(text, is_last, &dialect);
        let (mut fields, mut words, mut entries) = (Vec::new(), Vec::new(), 0);
        let mut extent = [0; 2];
        loop {
            let offset = splitter.offset;
            if !splitter.next_row(&mut fields)? {
                self.entries.fetch_add(entries, Relaxed);
                matrix.extent.iter().zip(extent).for_each(|(all, own)| _ = all.fetch_max(own, Relaxed));
                return Ok(offset);
            }
            words.clear();
            words.extend(fields.iter().map(|field| field.bytes(text)));
            if words.first().is_none_or(|word| word.starts_with(b"%")) {
                continue;
            }
            let fault = |what: &str| {
                let (line, _) = lines(&text[offset..]).next().unwrap_or_default();
                Fault::at(offset, bad(format!("{} {what}", shown(line))))
            };
            let (row, column, value) = self
                .entry(&words)
                .ok_or_else(|| fault("is not an entry of the kind that the first line names"))?;
            if !(1..=matrix.rows).contains(&row) || !(1..=matrix.columns).contains(&column) {
                return Err(fault(&format!(
                    "lies outside the matrix of {} by {}",
                    matrix.rows, matrix.columns
                )));
            }
            entries += 1;
            extent = [extent[0].max(row), extent[1].max(column)];
            sink.row(offset, |position| [Cell::Int(row), Cell::Int(column), value][position])?;
            if matrix.banner.symmetry != Symmetry::General && row != column {
                let value = matrix.mirrored(value).ok_or_else(|| fault("has no negative in 64 bits"))?;
                sink.row(offset, |position| [Cell::Int(column), Cell::Int(row), value][position])?;
            }
        }
    }
}
