//! Several files as one table, united by the names of their columns.
//!
//! The columns are picked from all the files' names together. Each file is then read on its own, with a
//! `columns` option that says where it has them.

use std::borrow::Cow;

use juggledb_lang::ir::Schema;
use rustc_hash::{FxHashMap, FxHashSet};

use super::columns::{Heading, Request, Source};
use super::dataset::{Dataset, Part};
use super::fault::{bad, counted, placed, shown};
use super::input::Input;
use super::names::{Header, distinct, folded};
use super::options::{Choice, Format, Options};
use super::reader::{Reader, with_retries};
use crate::control::Control;
use crate::error::Result;

/// How to read one file.
pub(super) struct Reading<'a> {
    pub part: &'a Part,
    pub format: Format,
    pub options: Cow<'a, Options>,
}

/// A reading for each file, at least one, and the notices about them all.
pub(super) fn readings<'a>(
    dataset: &'a Dataset,
    options: &'a Options,
    schema: Option<&Schema>,
    control: &Control,
) -> Result<(Vec<Reading<'a>>, Vec<String>)> {
    let reading = |part: &'a Part| {
        Ok(Reading { part, format: options.format(part.format)?, options: Cow::Borrowed(options) })
    };
    let all: Vec<Reading> = dataset.parts.iter().map(reading).collect::<Result<_>>()?;
    if matches!(&dataset.parts[..], [only] if only.partition.is_empty()) {
        return Ok((all, Vec::new()));
    }
    let request = Request::new(options, schema);
    let (mut named, mut unnamed, mut empty) = (Vec::new(), Vec::new(), Vec::new());
    for reading in all {
        let heading = |input: &Input, request: Request| Reader::heading(input, reading.format, request);
        match with_retries(&mut dataset.open(reading.part, control)?, reading.format, request, heading)? {
            Heading::Names(names) => named.push((reading, names)),
            Heading::Unnamed => unnamed.push(reading),
            Heading::NoRows => empty.push(reading),
        }
    }
    if named.is_empty() || !unnamed.is_empty() {
        let has_headers = !named.is_empty();
        let mut all: Vec<Reading> = named.into_iter().map(|(reading, _)| reading).chain(unnamed).collect();
        all.sort_by_key(|reading| &reading.part.path);
        let has_partitions = all.iter().any(|reading| !reading.part.partition.is_empty());
        let notice = (has_headers || has_partitions).then(|| {
            format!("{}: some files have no header, so columns go in order, and none is taken from a folder's name", dataset.name)
        });
        return Ok((if all.is_empty() { empty } else { all }, notice.into_iter().collect()));
    }
    by_name(named, request, &dataset.name)
}

fn by_name<'a>(
    files: Vec<(Reading<'a>, Vec<String>)>,
    request: Request,
    name: &str,
) -> Result<(Vec<Reading<'a>>, Vec<String>)> {
    let own_names = |header: &[String]| distinct(&header.iter().map(String::as_str).collect::<Vec<_>>());
    let (mut united, mut seen) = (Vec::new(), FxHashSet::default());
    for (reading, header) in &files {
        let (names, before) = (own_names(header), united.len());
        united.extend(names.iter().filter(|name| seen.insert(folded(name))).cloned());
        if before > 0
            && united.len() - before == names.len()
            && !names.is_empty()
            && reading.format.expects_header()
        {
            let error = bad("its header has no name in common with those of the files before it")
                .with_hint("if the files have no header, add `with header = false`");
            return Err(placed(&reading.part.path.display().to_string(), &error));
        }
    }
    let keys = files.iter().flat_map(|(reading, _)| &reading.part.partition).map(|(key, _)| key);
    united.extend(keys.filter(|key| seen.insert(folded(key))).cloned());
    let shape = request.shape(Some(&united), united.len()).map_err(|error| placed(name, &error))?;

    let (mut readings, mut lacking) = (Vec::new(), vec![0; shape.picks.len()]);
    for (mut reading, header) in files {
        let positions: FxHashMap<String, usize> =
            own_names(&header).iter().map(|name| folded(name)).zip(0..).collect();
        let header = Header::new(&header);
        let mut choices = Vec::new();
        for (pick, lacking) in shape.picks.iter().zip(&mut lacking) {
            let (Source::Cell(_), Some(name)) = (&pick.source, &pick.name) else {
                choices.push(Choice::RowNumber);
                continue;
            };
            choices.push(match positions.get(&folded(name)) {
                // A name also helps to find the header and the delimiter again.
                Some(&at) if header.position(name) == Some(at) => Choice::Name(name.clone()),
                Some(&at) => Choice::Position(at),
                None => {
                    let given = reading.part.partition.iter().rfind(|(key, _)| folded(key) == folded(name));
                    *lacking += usize::from(given.is_none());
                    Choice::Fixed { name: name.clone(), value: given.and_then(|(_, value)| value.clone()) }
                }
            });
        }
        let options = reading.options.to_mut();
        (options.columns, options.header) = (Some(choices), Some(true));
        readings.push(reading);
    }
    let absences = shape.picks.iter().zip(lacking).filter(|&(_, files)| files > 0).map(|(pick, files)| {
        let column = shown(pick.name.as_deref().unwrap_or_default().as_bytes());
        format!("the column {column} is missing in {}", counted(files, "file"))
    });
    let notices = shape.notices.iter().cloned().chain(absences).map(|notice| format!("{name}: {notice}"));
    Ok((readings, notices.collect()))
}

/// Notices about single files. One that several draw is given once.
#[derive(Default)]
pub(super) struct FileNotices {
    /// Each with its first file and the number of others.
    notices: Vec<(String, String, usize)>,
    places: FxHashMap<String, usize>,
}

impl FileNotices {
    pub fn add(&mut self, file: &str, notice: String) {
        match self.places.get(&notice) {
            Some(&place) => self.notices[place].2 += 1,
            None => {
                self.places.insert(notice.clone(), self.notices.len());
                self.notices.push((notice, file.to_owned(), 0));
            }
        }
    }

    pub fn lines(self) -> impl Iterator<Item = String> {
        self.notices.into_iter().map(|(notice, file, others)| match others {
            0 => format!("{file}: {notice}"),
            _ => format!("{file} and {}: {notice}", counted(others, "other file")),
        })
    }
}
