//! Which of a file's columns fill which of a predicate's: as `columns` says, by name, or in order.

use juggledb_lang::ir::Schema;

use super::fault::{bad, counted, shown};
use super::options::{Choice, Options};
use crate::error::{Error, ErrorKind, Result};

/// The language's limit on arity, which an undeclared predicate would otherwise escape.
const MAX_PICKS: usize = 4096;

/// Where one column of the predicate comes from.
#[derive(Clone, Debug)]
pub(super) struct Pick {
    /// The position in the file's row, or `None` for the row's number.
    pub position: Option<usize>,
    /// What the header calls it.
    pub name: Option<String>,
}

impl Pick {
    /// What messages call it.
    pub fn label(&self) -> String {
        match (self.position, &self.name) {
            (None, _) => "the column \"#row\"".to_owned(),
            (Some(position), None) => format!("column {}", position + 1),
            (Some(position), Some(name)) => format!("column {} ({})", position + 1, shown(name.as_bytes())),
        }
    }
}

/// What a reader found out about its file, for the sinks.
#[derive(Clone, Debug, Default)]
pub(super) struct Shape {
    pub picks: Vec<Pick>,
    pub notices: Vec<String>,
    /// Whether a comma in a number can be a decimal mark without the option saying so.
    pub detects_decimal_comma: bool,
    /// Whether every cell is quoted, so that quotes do not mark strings.
    pub quotes_everything: bool,
    pub guards_formulas: bool,
}

/// What an import asks of its file.
#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    pub options: &'a Options,
    /// `None` while the types of an undeclared predicate are being found.
    pub schema: Option<&'a Schema>,
}

impl<'a> Request<'a> {
    /// The number of cells in a row, if they are to be taken in order.
    pub fn width(self) -> Option<usize> {
        self.schema.filter(|_| self.options.columns.is_none()).map(|schema| schema.types.len())
    }

    /// Whether `columns` lists a name, so that there has to be a header.
    pub fn needs_header(self) -> bool {
        self.options.columns.iter().flatten().any(|choice| matches!(choice, Choice::Name(_)))
    }

    /// Whether the row holds all the names that `columns` lists, or else all the declared ones.
    pub fn is_named_by(self, row: &[impl AsRef<str>]) -> bool {
        let names: Vec<&str> = match &self.options.columns {
            Some(choices) if self.needs_header() => choices
                .iter()
                .filter_map(|choice| if let Choice::Name(name) = choice { Some(name.as_str()) } else { None })
                .collect(),
            Some(choices) => {
                let pairs = self.declared_names().zip(choices);
                pairs.filter(|(_, choice)| **choice != Choice::RowNumber).map(|(name, _)| name).collect()
            }
            None => self.declared_names().collect(),
        };
        !names.is_empty() && names.iter().all(|name| row.iter().any(|cell| same_name(cell.as_ref(), name)))
    }

    /// Picks from a file whose rows have `width` cells.
    pub fn shape(self, header: Option<&[String]>, width: usize) -> Result<Shape> {
        let mut notices = Vec::new();
        let positions = match (&self.options.columns, header.and_then(|header| self.by_name(header))) {
            (Some(choices), _) => self.chosen(choices, header, width)?,
            (None, Some(positions)) => positions?,
            (None, None) => {
                self.check_width(header, width)?;
                notices.extend(header.and_then(|header| self.misplaced_name(header)));
                (0..width).map(Some).collect()
            }
        };
        if positions.len() > MAX_PICKS {
            let message = format!("{} columns are more than the {MAX_PICKS} of a predicate", positions.len());
            return Err(Error::new(ErrorKind::Limit, message).with_hint("choose some with `columns`"));
        }
        let name = |position: Option<usize>| header?.get(position?).filter(|name| !name.is_empty()).cloned();
        let picks = positions.into_iter().map(|position| Pick { position, name: name(position) }).collect();
        Ok(Shape { picks, notices, ..Shape::default() })
    }

    /// The shape of a file without rows, which fits every predicate.
    pub fn shape_of_nothing(self) -> Result<Shape> {
        let Some(schema) = self.schema else {
            return Err(bad("the file has no rows to take types from").with_hint("declare the predicate"));
        };
        let picks = (0..schema.types.len()).map(|position| Pick { position: Some(position), name: None });
        Ok(Shape { picks: picks.collect(), ..Shape::default() })
    }

    fn declared_names(self) -> impl Iterator<Item = &'a str> {
        let names = self.schema.and_then(|schema| schema.names.as_ref());
        names.into_iter().flatten().map(|name| name.trim_start_matches('?'))
    }

    fn by_name(self, header: &[String]) -> Option<Result<Vec<Option<usize>>>> {
        let find_all = || {
            let positions = self.declared_names().map(|name| find(header, name).map(Some));
            let positions: Vec<_> = positions.collect::<Result<_>>()?;
            match (1..positions.len()).find(|&index| positions[..index].contains(&positions[index])) {
                Some(_) => Err(bad("two of the declared names match the same column of the header")
                    .with_hint("choose the columns by position, as in `with columns = [1, 2]`")),
                None => Ok(positions),
            }
        };
        self.is_named_by(header).then(find_all)
    }

    fn chosen(
        self,
        choices: &[Choice],
        header: Option<&[String]>,
        width: usize,
    ) -> Result<Vec<Option<usize>>> {
        if let Some(schema) = self.schema.filter(|schema| schema.types.len() != choices.len()) {
            let (listed, name) = (counted(choices.len(), "column"), &schema.name);
            return Err(bad(format!("`columns` lists {listed}, but `{name}` has {}", schema.types.len())));
        }
        let position = |choice: &Choice| match (choice, header) {
            (Choice::RowNumber, _) => Ok(None),
            (&Choice::Position(position), _) if position < width => Ok(Some(position)),
            (Choice::Position(position), _) => {
                Err(bad(format!("`columns` asks for column {}, but the file has {width}", position + 1))
                    .with_hint("if the rows are not split as they should be, name the `delimiter`"))
            }
            (Choice::Name(name), Some(header)) => find(header, name).map(Some),
            (Choice::Name(name), None) => {
                Err(bad(format!("`columns` asks for {name:?}, but there is no header"))
                    .with_hint("choose the columns by position, as in `with columns = [1, 2]`"))
            }
        };
        choices.iter().map(position).collect()
    }

    fn check_width(self, header: Option<&[String]>, width: usize) -> Result<()> {
        let Some(schema) = self.schema.filter(|schema| schema.types.len() != width) else { return Ok(()) };
        let mut message = format!("the file has {}", counted(width, "column"));
        if let Some(header) = header {
            message += &format!(" ({})", listed(header));
        }
        message += &format!(", but `{}` has {}", schema.name, schema.types.len());
        let absent =
            |name: &&str| header.is_some_and(|header| !header.iter().any(|cell| same_name(cell, name)));
        if let Some(name) = self.declared_names().find(absent) {
            message += &format!(", and none is called {name:?}");
        }
        Err(bad(message).with_hint(if width > schema.types.len() {
            "choose some, as in `with columns = [1, 3]`; or name the `delimiter`, or `skip` the lines above the table"
        } else {
            "if the rows are not split as they should be, name the `delimiter`, or `skip` the lines above the table"
        }))
    }

    /// Warns where columns go in order although the header has a declared name somewhere else.
    fn misplaced_name(self, header: &[String]) -> Option<String> {
        self.declared_names().enumerate().find_map(|(index, name)| {
            let position = find(header, name).ok().filter(|&position| position != index)?;
            Some(format!(
                "the header lacks some declared names, so columns go in order and `{name}` is filled from \
                 column {}, not {}; choose others with `columns`",
                index + 1,
                position + 1
            ))
        })
    }
}

pub(super) fn same_name(cell: &str, name: &str) -> bool {
    cell.trim().chars().flat_map(char::to_lowercase).eq(name.trim().chars().flat_map(char::to_lowercase))
}

/// The one column with this name, in the same case if there is a choice.
fn find(header: &[String], name: &str) -> Result<usize> {
    let mut found: Vec<usize> =
        (0..header.len()).filter(|&position| same_name(&header[position], name)).collect();
    if found.iter().any(|&position| header[position] == name) {
        found.retain(|&position| header[position] == name);
    }
    match found[..] {
        [position] => Ok(position),
        [] => {
            Err(bad(format!("no column is called {name:?}"))
                .with_hint(format!("there are {}", listed(header))))
        }
        [first, second, ..] => {
            Err(bad(format!("columns {} and {} are both called {name:?}", first + 1, second + 1))
                .with_hint("choose the columns by position, as in `with columns = [1, 2]`"))
        }
    }
}

fn listed(header: &[String]) -> String {
    const MAX_NAMES: usize = 20;
    let names: Vec<String> = header.iter().take(MAX_NAMES).map(|name| shown(name.as_bytes())).collect();
    names.join(", ") + if header.len() > MAX_NAMES { ", ..." } else { "" }
}
