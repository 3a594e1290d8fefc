//! Which of a file's columns fill which of a predicate's: as `columns` says, by name, or in order.

use juggledb_lang::ir::Schema;
use rustc_hash::FxHashSet;

use super::cell::Cell;
use super::fault::{bad, counted, shown};
use super::names::{Header, listed};
use super::nulls::Nulls;
use super::options::{Choice, Format, Options};
use crate::error::{Error, ErrorKind, Result};

/// The language's limit on arity, which an undeclared predicate would otherwise escape.
const MAX_PICKS: usize = 4096;

/// One column of the predicate.
#[derive(Clone, Debug)]
pub(super) struct Pick {
    pub source: Source,
    /// What the header calls it.
    pub name: Option<String>,
}

/// Where a column's values come from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Source {
    /// The cell at this position of the file's row.
    Cell(usize),
    RowNumber,
    /// The same text in each row, or the same missing value.
    Fixed(Option<String>),
}

impl Pick {
    pub fn position(&self) -> Option<usize> {
        if let Source::Cell(position) = self.source { Some(position) } else { None }
    }

    /// The cell that every row has, if the column is fixed.
    pub fn fixed_cell(&self) -> Option<Cell<'_>> {
        let Source::Fixed(value) = &self.source else { return None };
        Some(value.as_ref().map_or(Cell::Null, |text| Cell::Bare(text.as_bytes())))
    }

    /// What messages call it.
    pub fn label(&self) -> String {
        match (self.position(), &self.name) {
            (None, None) => "the column \"#row\"".to_owned(),
            (None, Some(name)) => format!("the column {}", shown(name.as_bytes())),
            (Some(position), None) => format!("column {}", position + 1),
            (Some(position), Some(name)) => format!("column {} ({})", position + 1, shown(name.as_bytes())),
        }
    }
}

/// What a reader found out about its file, for the sinks.
#[derive(Clone, Debug, Default)]
pub(super) struct Shape {
    pub picks: Vec<Pick>,
    pub has_header: bool,
    /// What was assumed of the first row, where it could be a header or data.
    pub header_notice: Option<&'static str>,
    pub notices: Vec<String>,
    pub decimal_comma: DecimalComma,
    /// Whether every cell is quoted, so that quotes do not mark strings.
    pub quotes_everything: bool,
    pub guards_formulas: bool,
    pub nulls: Nulls,
}

/// What the delimiter says of a comma as the decimal mark, where no option does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum DecimalComma {
    #[default]
    RuledOut,
    Possible,
    /// Spreadsheets split by semicolons where the comma is the mark.
    Likely,
}

/// What the top of a file says of its columns.
pub(super) enum Heading {
    NoRows,
    Unnamed,
    Names(Vec<String>),
}

/// What an import asks of its file.
#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    pub options: &'a Options,
    /// `None` while the types of an undeclared predicate are being found.
    pub schema: Option<&'a Schema>,
    /// Whether the schema is that of a declaration.
    pub is_declared: bool,
    /// Whether the first rows of a JSON file have turned out to lack some of its keys.
    pub has_late_keys: bool,
}

impl<'a> Request<'a> {
    pub fn new(options: &'a Options, schema: Option<&'a Schema>) -> Request<'a> {
        Request { options, schema, is_declared: false, has_late_keys: false }
    }

    /// The number of cells in a row, if they are to be taken in order.
    pub fn width(self) -> Option<usize> {
        self.schema.filter(|_| self.options.columns.is_none()).map(|schema| schema.types.len())
    }

    /// Whether `columns` lists a name, so that there has to be a header.
    pub fn needs_header(self) -> bool {
        self.options.columns.iter().flatten().any(|choice| matches!(choice, Choice::Name(_)))
    }

    /// Whether each column that the file fills is optional.
    pub fn is_all_optional(self) -> bool {
        let is_row_number = |index: usize| {
            self.options.columns.as_ref().is_some_and(|all| all.get(index) == Some(&Choice::RowNumber))
        };
        let types = self.schema.map_or(&[][..], |schema| &schema.types);
        types.iter().any(|ty| ty.is_optional())
            && types.iter().enumerate().all(|(index, ty)| ty.is_optional() || is_row_number(index))
    }

    /// Whether a blank line is a null, if the file has one column.
    pub fn has_null_lines(self, format: Format) -> bool {
        let spells_null_as_nothing = format == Format::Csv || self.options.nulls.iter().any(String::is_empty);
        spells_null_as_nothing && !format.is_verbatim() && self.is_all_optional()
    }

    /// The names that `columns` lists, or else the declared ones.
    pub fn wanted_names(self) -> Vec<&'a str> {
        match &self.options.columns {
            Some(choices) if self.needs_header() => choices
                .iter()
                .filter_map(|choice| if let Choice::Name(name) = choice { Some(name.as_str()) } else { None })
                .collect(),
            Some(choices) => {
                let pairs = self.declared_names().zip(choices);
                pairs
                    .filter(|(_, choice)| matches!(choice, Choice::Position(_)))
                    .map(|(name, _)| name)
                    .collect()
            }
            None => self.declared_names().collect(),
        }
    }

    /// The declared names that the header lacks, if it has others and all that are lacking are of optional columns.
    pub fn optional_names_beyond(self, names: &[String]) -> Vec<String> {
        let (Some(schema), Some(width)) = (self.schema, self.width()) else { return Vec::new() };
        let header = Header::new(names);
        let lacking: Vec<_> =
            self.declared_names().zip(&schema.types).filter(|(name, _)| !header.has(name)).collect();
        let may_lack =
            lacking.len() < width && width != names.len() && lacking.iter().all(|(_, ty)| ty.is_optional());
        lacking.into_iter().filter(|_| may_lack).map(|(name, _)| name.to_owned()).collect()
    }

    /// Whether the row holds all the wanted names.
    pub fn is_named_by(self, row: &[String]) -> bool {
        let (names, header) = (self.wanted_names(), Header::new(row));
        !names.is_empty() && names.iter().all(|name| header.has(name))
    }

    /// Picks from a file whose rows have `width` cells.
    pub fn shape(self, names: Option<&[String]>, width: usize) -> Result<Shape> {
        let header = names.map(Header::new);
        let header = header.as_ref();
        let pick = |position: usize| Pick {
            source: Source::Cell(position),
            name: names.and_then(|names| names.get(position)).filter(|name| !name.is_empty()).cloned(),
        };
        let mut notices = Vec::new();
        let picks: Vec<Pick> = match (&self.options.columns, header) {
            (Some(choices), _) => self.chosen(choices, header, width, pick)?,
            (None, Some(header)) if self.is_named_by(header.cells) => {
                self.by_name(header)?.into_iter().map(pick).collect()
            }
            (None, _) => {
                self.check_width(header, width)?;
                notices.extend(header.and_then(|header| self.misplaced_name(header)));
                (0..width).map(pick).collect()
            }
        };
        if picks.len() > MAX_PICKS {
            let message = format!("{} columns are more than the {MAX_PICKS} of a predicate", picks.len());
            return Err(Error::new(ErrorKind::Limit, message).with_hint("choose some with `columns`"));
        }
        Ok(Shape { picks, has_header: header.is_some(), notices, ..Shape::default() })
    }

    /// The shape of a file without rows, which fits every predicate.
    pub fn shape_of_nothing(self) -> Result<Shape> {
        let Some(schema) = self.schema else {
            return Err(bad("the file has no rows to take types from").with_hint("declare the predicate"));
        };
        let picks =
            (0..schema.types.len()).map(|position| Pick { source: Source::Cell(position), name: None });
        Ok(Shape { picks: picks.collect(), ..Shape::default() })
    }

    fn declared_names(self) -> impl Iterator<Item = &'a str> {
        let names = self.schema.and_then(|schema| schema.names.as_ref());
        names.into_iter().flatten().map(|name| name.trim_start_matches('?'))
    }

    fn by_name(self, header: &Header) -> Result<Vec<usize>> {
        let positions: Vec<_> = self.declared_names().map(|name| header.find(name)).collect::<Result<_>>()?;
        if positions.iter().collect::<FxHashSet<_>>().len() < positions.len() {
            return Err(bad("two of the declared names match the same column of the header")
                .with_hint("choose the columns by position, as in `with columns = [1, 2]`"));
        }
        Ok(positions)
    }

    fn chosen(
        self,
        choices: &[Choice],
        header: Option<&Header>,
        width: usize,
        pick: impl Fn(usize) -> Pick,
    ) -> Result<Vec<Pick>> {
        if let Some(schema) = self.schema.filter(|schema| schema.types.len() != choices.len()) {
            let (listed, name) = (counted(choices.len(), "column"), &schema.name);
            return Err(bad(format!("`columns` lists {listed}, but `{name}` has {}", schema.types.len())));
        }
        let chosen = |choice: &Choice| match (choice, header) {
            (Choice::RowNumber, _) => Ok(Pick { source: Source::RowNumber, name: None }),
            (Choice::Fixed { name, value }, _) => {
                Ok(Pick { source: Source::Fixed(value.clone()), name: Some(name.clone()) })
            }
            (&Choice::Position(position), _) if position < width => Ok(pick(position)),
            (Choice::Position(position), _) => {
                Err(bad(format!("`columns` asks for column {}, but the file has {width}", position + 1))
                    .with_hint("if the rows are not split as they should be, name the `delimiter`"))
            }
            (Choice::Name(name), Some(header)) => header.find(name).map(&pick),
            (Choice::Name(name), None) => {
                Err(bad(format!("`columns` asks for {name:?}, but there is no header"))
                    .with_hint("choose the columns by position, as in `with columns = [1, 2]`"))
            }
        };
        choices.iter().map(chosen).collect()
    }

    fn check_width(self, header: Option<&Header>, width: usize) -> Result<()> {
        let Some(schema) = self.schema.filter(|schema| schema.types.len() != width) else { return Ok(()) };
        let mut message = format!("the file has {}", counted(width, "column"));
        if let Some(header) = header {
            message += &format!(" ({})", listed(header.cells));
        }
        message += &format!(", but `{}` has {}", schema.name, schema.types.len());
        let absent = |name: &&str| header.is_some_and(|header| !header.has(name));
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
    fn misplaced_name(self, header: &Header) -> Option<String> {
        self.declared_names().enumerate().find_map(|(index, name)| {
            let position = header.position(name).filter(|&position| position != index)?;
            Some(format!(
                "the header lacks some declared names, so columns go in order and `{name}` is filled from \
                 column {}, not {}; choose others with `columns`",
                index + 1,
                position + 1
            ))
        })
    }
}
