//! A program's text, with all that running it needs.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use juggledb_lang::ir::{Name, Source};
use rustc_hash::FxHashMap;

use super::call::Call;
use super::{Datum, Options};
use crate::error::Result;
use crate::transaction::{Files, Request};

/// A program to run. Any string converts into one.
///
/// ```
/// use juggledb::{Database, Program};
///
/// let db = Database::in_memory();
/// let limits = |n: i64| Program::new("limit[] = $n.").block("limits").param("n", n);
/// db.run(limits(10))?;
/// db.run(limits(20))?;
/// assert_eq!(db.query("?- limit[] = n.").fetch::<i64>()?, [20]);
/// # Ok::<(), juggledb::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Program {
    text: String,
    name: Option<String>,
    block: Option<Name>,
    folder: Option<PathBuf>,
    pub(super) parameters: FxHashMap<Name, Datum<'static>>,
    lists: FxHashMap<Name, Vec<Datum<'static>>>,
    pub(super) options: Options,
}

impl Program {
    /// A program that adds its rules and constraints to the block `main`.
    pub fn new(text: impl Into<String>) -> Program {
        Program {
            text: text.into(),
            name: None,
            block: None,
            folder: None,
            parameters: FxHashMap::default(),
            lists: FxHashMap::default(),
            options: Options::new(),
        }
    }

    /// Sets what errors call the text, such as the path of its file. The default is the block's name.
    pub fn name(mut self, name: impl Into<String>) -> Program {
        self.name = Some(name.into());
        self
    }

    /// Makes the program replace this block: its rules, constraints and unsigned facts.
    pub fn block(mut self, block: impl AsRef<str>) -> Program {
        self.block = Some(block.as_ref().into());
        self
    }

    /// Sets the folder at which the relative paths written in the text start. It grants no access.
    pub fn folder(mut self, folder: impl Into<PathBuf>) -> Program {
        self.folder = Some(folder.into());
        self
    }

    /// Gives `$name` a value.
    pub fn param<'v>(mut self, name: &str, value: impl Into<Datum<'v>>) -> Program {
        self.parameters.insert(name.into(), value.into().into_owned());
        self
    }

    /// Gives `$name` a list of values, for `x in $name`.
    pub fn param_list<'v>(mut self, name: &str, values: impl IntoIterator<Item: Into<Datum<'v>>>) -> Program {
        self.parameters.remove(name);
        self.lists.insert(name.into(), values.into_iter().map(|value| value.into().into_owned()).collect());
        self
    }

    /// Sets the limits and permissions of the call that runs it.
    pub fn options(mut self, options: Options) -> Program {
        self.options = options;
        self
    }

    /// Starts the call's clock, and parses the text.
    pub(crate) fn start(self) -> Result<(Request, Call)> {
        let (call, started) = (self.options.start(), Instant::now());
        let name = self.name.unwrap_or_else(|| self.block.as_deref().unwrap_or("<program>").to_owned());
        let source = Arc::new(Source { name, text: self.text });
        let parsed = juggledb_lang::parse(source.clone(), &|| call.control.check())?;
        let parameters =
            self.parameters.iter().map(|(name, value)| Ok((name.clone(), value.to_parameter(name)?)));
        let lists =
            self.lists.iter().map(|(name, values)| Ok((name.clone(), Datum::to_parameters(values, name)?)));
        let request = Request {
            source,
            parsed,
            block: self.block,
            parameters: parameters.collect::<Result<_>>()?,
            lists: lists.collect::<Result<_>>()?,
            is_strict: self.options.is_strict,
            files: Files { access: self.options.access, folder: self.folder },
            started,
        };
        Ok((request, call))
    }
}

impl From<&str> for Program {
    fn from(text: &str) -> Program {
        Program::new(text)
    }
}

impl From<&String> for Program {
    fn from(text: &String) -> Program {
        Program::new(text)
    }
}

impl From<String> for Program {
    fn from(text: String) -> Program {
        Program::new(text)
    }
}

/// Whether an interactive entry should run now: it ends a statement, is blank, or is beyond repair.
///
/// ```
/// assert!(!juggledb::is_complete("path(x, y) <-"));
/// assert!(juggledb::is_complete("path(x, y) <-\n  edge(x, y)."));
/// ```
pub fn is_complete(entry: &str) -> bool {
    juggledb_lang::is_complete(entry)
}

/// The text of a rule file's bytes: UTF-8 or UTF-16, with or without a byte-order mark. An error calls
/// the file `name`.
pub fn decode_program(bytes: Vec<u8>, name: &str) -> Result<String> {
    crate::text::decode_program(bytes, name)
}
