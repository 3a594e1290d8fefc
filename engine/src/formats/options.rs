//! The `with` list of an import or export. An [`Options`] holds only settings that make sense.

use std::path::Path;

use encoding_rs::Encoding;
use juggledb_lang::calendar;
use juggledb_lang::ir::Const;

use super::compression::Compression;
use super::number::Mark;
use crate::error::{Error, ErrorKind, Result};

/// What follows an option's `=`.
#[derive(Clone, Debug)]
pub(crate) enum Setting {
    One(Const),
    List(Vec<Const>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Format {
    Csv,
    Tsv,
    Facts,
    Text,
    /// Any of the three above with `escapes = true`: the text of PostgreSQL's `COPY`.
    Escaped,
    JsonLines,
    Json,
    MatrixMarket,
    Parquet,
}

impl Format {
    fn named(name: &str) -> Option<Format> {
        Some(match name.to_ascii_lowercase().as_str() {
            "csv" => Format::Csv,
            "tsv" => Format::Tsv,
            "facts" => Format::Facts,
            "text" => Format::Text,
            "jsonl" | "ndjson" => Format::JsonLines,
            "json" => Format::Json,
            "mtx" => Format::MatrixMarket,
            "parquet" => Format::Parquet,
            _ => return None,
        })
    }

    /// The format of the extension, or of the one before that of a compression.
    pub fn of_name(path: &Path) -> Option<Format> {
        let plain = if Compression::of_name(path).is_some() { Path::new(path.file_stem()?) } else { path };
        Format::named(plain.extension()?.to_str()?)
    }

    /// Whether programs write it with nothing but rows: no quotes, padding, titles or comments.
    pub fn is_verbatim(self) -> bool {
        matches!(self, Format::Facts | Format::Escaped)
    }

    /// Whether a file starts with a header where nothing else tells.
    pub fn expects_header(self) -> bool {
        matches!(self, Format::Csv | Format::Tsv)
    }
}

/// An entry of `columns`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Choice {
    Name(String),
    /// From 0.
    Position(usize),
    RowNumber,
    /// A column that this file of several lacks, with what its folder's name gives for it, if anything.
    Fixed {
        name: String,
        value: Option<String>,
    },
}

/// How to read or write a file. What is `None` is detected, or goes by the format.
#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    format: Option<Format>,
    replaces: bool,
    pub(super) delimiter: Option<String>,
    pub(super) header: Option<bool>,
    pub(super) skip: Option<usize>,
    pub(super) encoding: Option<&'static Encoding>,
    pub(super) decimal: Option<Mark>,
    pub(super) skips_missing: bool,
    pub(super) raw_formulas: bool,
    /// The spellings of a missing value. An export writes the first.
    pub(super) nulls: Vec<String>,
    dates: Option<bool>,
    pub(super) date_format: Option<String>,
    pub(super) escapes: Option<bool>,
    /// The rows and columns of a matrix.
    pub(super) size: Option<[i64; 2]>,
    pub(super) columns: Option<Vec<Choice>>,
}

const SHARED_OPTIONS: [&str; 9] =
    ["format", "delimiter", "header", "encoding", "decimal", "null", "date_format", "formulas", "escapes"];
const IMPORT_OPTIONS: &[&str] = &["columns", "skip", "missing", "dates", "mode"];
const EXPORT_OPTIONS: &[&str] = &["size"];

impl Options {
    pub fn for_import<'a>(list: impl IntoIterator<Item = (&'a str, Setting)>) -> Result<Options> {
        Options::new("import", &[&SHARED_OPTIONS, IMPORT_OPTIONS].concat(), list)
    }

    pub fn for_export<'a>(list: impl IntoIterator<Item = (&'a str, Setting)>) -> Result<Options> {
        Options::new("export", &[&SHARED_OPTIONS, EXPORT_OPTIONS].concat(), list)
    }

    /// Whether the predicate's stored facts are to be dropped first.
    pub fn replaces(&self) -> bool {
        self.replaces
    }

    /// The format that is asked for, or else the one that the file's name suggests.
    pub(super) fn format(&self, suggested: Option<Format>) -> Result<Format> {
        let is_plain = |delimiter: &str| matches!(delimiter, "\t" | "," | ";" | "|");
        match self.format.or(suggested).unwrap_or(Format::Text) {
            format if self.escapes != Some(true) => Ok(format),
            Format::Tsv | Format::Text | Format::Facts if self.delimiter.as_deref().is_none_or(is_plain) => {
                Ok(Format::Escaped)
            }
            _ => Err(Error::new(
                ErrorKind::Import,
                "`escapes` is for the formats `tsv`, `text` and `facts`, split by tabs, `,`, `;` or `|`",
            )),
        }
    }

    /// Whether an undeclared column may be of dates, or of Parquet's decimals.
    pub(super) fn finds_dates(&self) -> bool {
        self.dates.unwrap_or(self.date_format.is_some())
    }

    pub(super) fn guards_formulas(&self, format: Format) -> bool {
        format == Format::Csv && !self.raw_formulas
    }

    fn new<'a>(
        verb: &str,
        known: &[&str],
        list: impl IntoIterator<Item = (&'a str, Setting)>,
    ) -> Result<Options> {
        let mut options = Options::default();
        let mut given = Vec::new();
        for (name, setting) in list {
            if !known.contains(&name) {
                return Err(Error::new(ErrorKind::Import, format!("an {verb} has no option `{name}`"))
                    .with_hint(format!("its options are {}", known.join(", "))));
            }
            if given.contains(&name) {
                return Err(Error::new(ErrorKind::Import, format!("the option `{name}` is given twice")));
            }
            given.push(name);
            options.set(name, &setting).map_err(|takes| {
                Error::new(ErrorKind::Import, format!("the option `{name}` takes {takes}"))
            })?;
        }
        Ok(options)
    }

    /// Fails with what the option takes.
    fn set(&mut self, name: &str, setting: &Setting) -> Result<(), &'static str> {
        let text = match setting {
            Setting::One(Const::String(text)) => &**text,
            _ => "",
        };
        let either = |no, yes| [no, yes].iter().position(|&word| word == text).map(|index| index == 1);
        match (name, setting) {
            ("format", _) => {
                let takes = r#""csv", "tsv", "facts", "text", "jsonl", "json", "mtx" or "parquet""#;
                self.format = Some(Format::named(text).ok_or(takes)?);
            }
            ("delimiter", _) if text.is_empty() || text.contains(['"', '\n', '\r']) => {
                return Err(r#"a string without quotes or line breaks, such as ";" or "\t""#);
            }
            ("delimiter", _) => self.delimiter = Some(text.to_owned()),
            ("header", Setting::One(Const::Boolean(header))) => self.header = Some(*header),
            ("escapes", Setting::One(Const::Boolean(escapes))) => self.escapes = Some(*escapes),
            ("dates", Setting::One(Const::Boolean(dates))) => self.dates = Some(*dates),
            ("header" | "escapes" | "dates", _) => return Err("true or false"),
            ("null", _) => {
                self.nulls = spellings(setting).ok_or(r#"a string or a list of them, such as ["NA", ""]"#)?
            }
            ("date_format", _)
                if !text.contains('%')
                    || calendar::format(0, &text.replace("%z", "").replace("%:z", "")).is_none() =>
            {
                return Err(r#"a pattern as for `strftime`, such as "%d/%m/%Y""#);
            }
            ("date_format", _) => self.date_format = Some(text.to_owned()),
            ("size", _) => {
                self.size = Some(size(setting).ok_or("the numbers of rows and columns, such as [3, 4]")?)
            }
            ("skip", Setting::One(Const::Int(lines @ 0..))) => self.skip = usize::try_from(*lines).ok(),
            ("skip", _) => return Err("a number of lines"),
            ("encoding", _) => {
                let takes =
                    r#"the name of an encoding, such as "utf-8", "utf-16le", "windows-1252" or "shift_jis""#;
                self.encoding = Some(encoding_named(text).ok_or(takes)?);
            }
            ("decimal", _) => {
                let comma = either(".", ",").ok_or(r#""." or ",""#)?;
                self.decimal = Some(if comma { Mark::Comma } else { Mark::Point });
            }
            ("missing", _) => self.skips_missing = either("error", "skip").ok_or(r#""error" or "skip""#)?,
            ("mode", _) => self.replaces = either("add", "replace").ok_or(r#""add" or "replace""#)?,
            ("formulas", _) => self.raw_formulas = either("guard", "raw").ok_or(r#""guard" or "raw""#)?,
            _ => {
                let takes =
                    r##"a list of header names or of positions from 1, such as ["#row", "price", 3]"##;
                self.columns = Some(choices(setting).ok_or(takes)?);
            }
        }
        Ok(())
    }
}

fn spellings(setting: &Setting) -> Option<Vec<String>> {
    let spelling = |entry: &Const| match entry {
        Const::String(text) => Some(text.to_string()),
        Const::Int(int) => Some(int.to_string()),
        _ => None,
    };
    match setting {
        Setting::One(entry) => Some(vec![spelling(entry)?]),
        Setting::List(entries) => entries.iter().map(spelling).collect(),
    }
}

fn size(setting: &Setting) -> Option<[i64; 2]> {
    let Setting::List(entries) = setting else { return None };
    match entries[..] {
        [Const::Int(rows @ 0..), Const::Int(columns @ 0..)] => Some([rows, columns]),
        _ => None,
    }
}

/// Takes the labels of the Encoding Standard, and spellings such as `latin-1` that lack only a hyphen.
fn encoding_named(name: &str) -> Option<&'static Encoding> {
    Encoding::for_label_no_replacement(name.as_bytes())
        .or_else(|| Encoding::for_label_no_replacement(name.replace('-', "").as_bytes()))
}

fn choices(setting: &Setting) -> Option<Vec<Choice>> {
    let choice = |entry: &Const| match entry {
        Const::String(name) if &**name == "#row" => Some(Choice::RowNumber),
        Const::String(name) => Some(Choice::Name(name.to_string())),
        Const::Int(position @ 1..) => usize::try_from(position - 1).ok().map(Choice::Position),
        _ => None,
    };
    match setting {
        Setting::List(entries) if !entries.is_empty() => entries.iter().map(choice).collect(),
        _ => None,
    }
}
