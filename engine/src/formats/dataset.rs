//! The files that an import's path stands for: itself, those in a folder, or those that match a glob.
//!
//! Every folder is permitted before it is listed, and every file before it is read, so a refusal says
//! nothing of what exists where the program may not look.

use std::ffi::OsStr;
use std::path::{Component, Path, PathBuf};

use glob::{MatchOptions, Pattern};
use rustc_hash::FxHashSet;

use super::fault::io_error;
use super::input::{BLOCK_BYTES, Input};
use super::options::Format;
use crate::control::Control;
use crate::error::{Error, ErrorKind, Result};

/// Gives the path to open in place of one, or refuses it.
type Permit<'a> = &'a dyn Fn(&Path) -> Result<PathBuf>;

/// At least one file, in the order of their paths.
pub(crate) struct Dataset {
    /// What messages call it.
    pub(super) name: String,
    pub(super) parts: Vec<Part>,
    pub(super) block_bytes: usize,
}

pub(super) struct Part {
    pub path: PathBuf,
    /// What its name suggests.
    pub format: Option<Format>,
    /// The columns that folders such as `year=2024` give it, as in Hive. `None` is a missing value.
    pub partition: Vec<(String, Option<String>)>,
}

impl Dataset {
    pub fn find(path: &Path, permit: Permit) -> Result<Dataset> {
        let mut search =
            Search { permit, base: path.to_owned(), entered: FxHashSet::default(), parts: Vec::new() };
        let wildcard = |prefix: &&Path| {
            prefix.file_name().is_some_and(has_wildcard) && prefix.symlink_metadata().is_err()
        };
        let first_wildcard = path.ancestors().filter(wildcard).last();
        let name = match first_wildcard.and_then(Path::parent) {
            Some(base) => {
                search.base = base.to_owned();
                search
                    .expand(base, &path.components().skip(base.components().count()).collect::<Vec<_>>())?;
                path.display().to_string()
            }
            None => {
                search.add(path)?;
                permit(path)?.display().to_string()
            }
        };
        let mut parts = search.parts;
        parts.sort_by(|a, b| a.path.cmp(&b.path));
        parts.dedup_by(|a, b| a.path == b.path);
        if parts.is_empty() {
            let why = if first_wildcard.is_some() { "no file matches it" } else { "the folder has no files" };
            return Err(Error::new(ErrorKind::Io, format!("cannot read {name}: {why}")));
        }
        Ok(Dataset { name, parts, block_bytes: BLOCK_BYTES })
    }

    pub(super) fn open<'a>(&self, part: &Part, control: &'a Control) -> Result<Input<'a>> {
        let mut input = Input::new(&part.path, control)?;
        input.block_bytes = self.block_bytes;
        Ok(input)
    }
}

struct Search<'a> {
    permit: Permit<'a>,
    /// Only the folders below this one name partitions.
    base: PathBuf,
    /// Links may lead in a circle.
    entered: FxHashSet<(PathBuf, usize)>,
    parts: Vec<Part>,
}

impl Search<'_> {
    /// Adds what matches the rest of a pattern below `path`.
    fn expand(&mut self, path: &Path, pattern: &[Component]) -> Result<()> {
        let Some((first, rest)) = pattern.split_first() else {
            return if path.is_file() || path.is_dir() { self.add(path) } else { Ok(()) };
        };
        let malformed = |why: &str| Error::new(ErrorKind::Io, format!("the glob is malformed: {why}"));
        let Component::Normal(name) = first else { return Err(malformed("`..` follows a wildcard")) };
        let entries = self.entries(path, pattern.len())?;
        if *name == "**" {
            self.expand(path, rest)?;
            let mut folders = entries.iter().filter(|entry| !is_hidden(entry) && entry.is_dir());
            return folders.try_for_each(|folder| self.expand(folder, pattern));
        }
        let literal = path.join(name);
        if entries.contains(&literal) || !has_wildcard(name) {
            return if entries.contains(&literal) { self.expand(&literal, rest) } else { Ok(()) };
        }
        let glob = Pattern::new(&name.to_string_lossy()).map_err(|error| malformed(error.msg))?;
        let options = MatchOptions { require_literal_leading_dot: true, ..MatchOptions::new() };
        let matches = |entry: &&PathBuf| {
            glob.matches_with(&entry.file_name().unwrap_or_default().to_string_lossy(), options)
        };
        entries.iter().filter(matches).try_for_each(|entry| self.expand(entry, rest))
    }

    /// Adds a file, or the data files in and below a folder.
    fn add(&mut self, path: &Path) -> Result<()> {
        if !(self.permit)(path)?.is_dir() {
            return self.push(path, Format::of_name(path));
        }
        let (mut files, mut folders) = (Vec::new(), vec![path.to_owned()]);
        while let Some(folder) = folders.pop() {
            for entry in self.entries(&folder, 0)?.into_iter().filter(|entry| !is_hidden(entry)) {
                if entry.is_dir() {
                    folders.push(entry);
                } else if entry.is_file() {
                    files.push(entry);
                }
            }
        }
        // Beside the parts of a table there may be notes and lists. Hive gives its parts no extension.
        let format = Format::of_name(path).unwrap_or(Format::Parquet);
        if files.iter().any(|file| Format::of_name(file) == Some(format)) {
            files.retain(|file| Format::of_name(file) == Some(format));
        }
        files.iter().try_for_each(|file| {
            self.push(file, Format::of_name(file).or(file.extension().is_none().then_some(format)))
        })
    }

    fn push(&mut self, path: &Path, format: Option<Format>) -> Result<()> {
        let folders = path.strip_prefix(&self.base).ok().and_then(Path::parent).into_iter().flatten();
        let pairs = folders.filter_map(|folder| folder.to_str()?.split_once('='));
        let value = |text| (text != "__HIVE_DEFAULT_PARTITION__").then(|| percent_decoded(text));
        let partition = pairs.map(|(key, text)| (percent_decoded(key), value(text))).collect();
        self.parts.push(Part { path: (self.permit)(path)?, format, partition });
        Ok(())
    }

    /// What is in a folder, unless it has been entered before with so many steps of a pattern left.
    fn entries(&mut self, folder: &Path, steps: usize) -> Result<Vec<PathBuf>> {
        let real = (self.permit)(if folder.as_os_str().is_empty() { Path::new(".") } else { folder })?;
        let unreadable = |error| io_error("read", &folder.display().to_string(), &error);
        if !real.is_dir() || !self.entered.insert((real.canonicalize().map_err(unreadable)?, steps)) {
            return Ok(Vec::new());
        }
        let entries = real.read_dir().map_err(unreadable)?.map(|entry| Ok(folder.join(entry?.file_name())));
        let mut entries = entries.collect::<Result<Vec<_>, _>>().map_err(unreadable)?;
        entries.sort();
        Ok(entries)
    }
}

fn has_wildcard(name: &OsStr) -> bool {
    name.to_str().is_some_and(|name| name.contains(['*', '?', '[']))
}

/// Also what Spark and its kin keep beside the data, such as `_SUCCESS`.
fn is_hidden(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    name.starts_with(b".") || name.starts_with(b"_") && !name.contains(&b'=')
}

fn percent_decoded(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = pieces.next().unwrap_or_default().as_bytes().to_vec();
    for piece in pieces {
        match piece
            .split_at_checked(2)
            .and_then(|(code, rest)| Some((u8::from_str_radix(code, 16).ok()?, rest)))
        {
            Some((byte, rest)) => bytes.extend([byte].iter().chain(rest.as_bytes())),
            None => bytes.extend(b"%".iter().chain(piece.as_bytes())),
        }
    }
    String::from_utf8(bytes).unwrap_or_else(|_| text.to_owned())
}
