//! What stands in for this module without the feature `files`: every import and export is refused.

use std::path::{Path, PathBuf};

use juggledb_lang::ir::{Const, Name, Schema, Type};

use crate::context::Context;
use crate::error::{Error, ErrorKind, Result};
use crate::sorted::SortedRows;
use crate::table::Table;

pub(crate) enum Setting {
    One(Const),
    List(Vec<Const>),
}

pub(crate) struct Dataset;
pub(crate) struct Options;
pub(crate) struct Staged;

pub(crate) struct Sniffed {
    pub types: Vec<Type>,
    pub names: Option<Vec<Name>>,
    pub notices: Vec<String>,
}

pub(crate) struct Imported {
    pub table: Table,
    pub notices: Vec<String>,
}

impl Dataset {
    pub fn find(_: &Path, _: &dyn Fn(&Path) -> Result<PathBuf>) -> Result<Dataset> {
        refused()
    }
}

impl Options {
    pub fn for_import<'a>(_: impl IntoIterator<Item = (&'a str, Setting)>) -> Result<Options> {
        refused()
    }

    pub fn for_export<'a>(_: impl IntoIterator<Item = (&'a str, Setting)>) -> Result<Options> {
        refused()
    }

    pub fn replaces(&self) -> bool {
        false
    }
}

impl Staged {
    pub fn publish(self) -> Result<()> {
        refused()
    }
}

pub(crate) fn sniff(_: &Dataset, _: &Options, _: Context) -> Result<Sniffed> {
    refused()
}

pub(crate) fn import(_: &Dataset, _: &Options, _: &Schema, _: bool, _: Context) -> Result<Imported> {
    refused()
}

pub(crate) fn export(_: &Path, _: &Options, _: &Schema, _: &SortedRows, _: Context) -> Result<Staged> {
    refused()
}

fn refused<T>() -> Result<T> {
    Err(Error::new(ErrorKind::Unsupported, "this build cannot import or export files")
        .with_hint("turn on the feature `files` of the crate `juggledb`"))
}
