//! The sink that finds the types of an undeclared predicate: for each column, the narrowest that
//! holds every cell without losing anything. So `007` and a number of 30 digits stay strings.

use juggledb_lang::ir::Type;

use super::cell::{Cell, Sink};
use super::columns::{DecimalComma, Pick, Shape};
use super::dates;
use super::fault::{Outcome, shown};
use super::number::{self, Mark, Spelling};
use super::options::Options;

/// With more cells of text than this, a column is plainly one of strings.
const MAX_STRAY_TEXTS: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    /// A word such as `NA`, which is missing unless the column is of strings.
    Missing,
    Null,
    Int,
    Float,
    Boolean,
    /// A whole number that does not fit 64 bits.
    Huge,
    /// JSON's `"inf"`, which is a float only among numbers.
    Infinity,
    Date,
    DateTime,
    Text,
}

/// What a format with types says of a column.
#[derive(Clone, Copy)]
pub(super) struct Stated {
    pub ty: Type,
    /// `None` if only the cells can tell.
    pub has_nulls: Option<bool>,
}

/// How many cells of each [`Kind`] a column has shown.
#[derive(Clone, Default)]
pub(super) struct Tally {
    counts: [usize; 10],
    first_text: Option<String>,
    /// The first whole number that a float would not hold exactly.
    first_long: Option<String>,
    /// What the formats that have types say.
    stated: Option<Type>,
}

impl Tally {
    fn count(&self, kind: Kind) -> usize {
        self.counts[kind as usize]
    }

    /// Whether it is plainly a column of strings.
    fn is_settled(&self) -> bool {
        self.count(Kind::Text) > MAX_STRAY_TEXTS
    }

    /// Takes in the tally of a later block or file.
    pub fn add(&mut self, later: Tally) {
        self.counts.iter_mut().zip(later.counts).for_each(|(count, more)| *count += more);
        self.first_text = self.first_text.take().or(later.first_text);
        self.first_long = self.first_long.take().or(later.first_long);
        self.stated = self.stated.into_iter().chain(later.stated).reduce(wider);
    }

    /// Whether further cells can tell nothing new.
    pub fn is_final(&self, options: &Options) -> bool {
        self.is_settled() && (options.skips_missing || self.count(Kind::Null) > 0)
    }

    /// Optional, if cells are missing and their rows are to be kept.
    pub fn column_type(&self, options: &Options) -> Type {
        let ty = self.ty();
        let has_missing = self.count(Kind::Null) > 0 || ty != Type::String && self.count(Kind::Missing) > 0;
        if has_missing && !options.skips_missing { ty.optional() } else { ty }
    }

    /// The type of the cells that are not missing.
    pub fn ty(&self) -> Type {
        match self.stated.into_iter().chain(self.shown_type()).reduce(wider) {
            Some(Type::Float) if self.first_long.is_some() => Type::String,
            ty => ty.unwrap_or(Type::String),
        }
    }

    fn shown_type(&self) -> Option<Type> {
        let [_, _, int, float, boolean, huge, infinity, date, datetime, text] =
            self.counts.map(|count| count > 0);
        let families = [int || float || huge || infinity, boolean, date || datetime];
        if text || families.into_iter().filter(|&is_shown| is_shown).count() > 1 {
            Some(Type::String)
        } else if date || datetime {
            Some(if datetime { Type::DateTime } else { Type::Date })
        } else if boolean {
            Some(Type::Boolean)
        } else if float || infinity && int {
            Some(Type::Float)
        } else if huge || infinity {
            Some(Type::String)
        } else {
            int.then_some(Type::Int)
        }
    }

    /// Why a column of numbers is none, if a few cells are to blame: a unit, `#DIV/0!` or a long id.
    pub fn why_strings(&self) -> Option<String> {
        let numbers = self.count(Kind::Int) + self.count(Kind::Float);
        let dates = self.count(Kind::Date) + self.count(Kind::DateTime);
        if let Some(text) = &self.first_text {
            let is_stray = !self.is_settled() && numbers.max(dates) > self.count(Kind::Text);
            let most = if numbers > dates { "numbers" } else { "dates" };
            return is_stray.then(|| format!("is mostly {most}, but is read as strings because of {text}"));
        }
        let long = self.first_long.as_ref().filter(|_| self.count(Kind::Float) > 0)?;
        Some(format!("is read as strings, because it has fractions, and a float would lose digits of {long}"))
    }
}

/// The type that holds the values of both.
fn wider(a: Type, b: Type) -> Type {
    match (a, b) {
        _ if a == b => a,
        (Type::Date | Type::DateTime, Type::Date | Type::DateTime) => Type::DateTime,
        (Type::Decimal(a), Type::Decimal(b)) => Type::Decimal(a.max(b)),
        (Type::Decimal(places), Type::Int) | (Type::Int, Type::Decimal(places)) => Type::Decimal(places),
        (Type::Int | Type::Float | Type::Decimal(_), Type::Int | Type::Float | Type::Decimal(_)) => {
            Type::Float
        }
        (Type::Int | Type::Float, Type::Complex) | (Type::Complex, Type::Int | Type::Float) => Type::Complex,
        _ => Type::String,
    }
}

pub(super) struct Guesser<'a> {
    shape: &'a Shape,
    /// For each pick, as are the tallies.
    stated: &'a [Option<Stated>],
    mark: Option<Mark>,
    options: &'a Options,
    /// The picks whose cells are looked at, each with its position.
    open: Vec<(usize, Option<usize>)>,
    /// Whether no option makes a null or a date of what looks like a number.
    trusts_numbers: bool,
    pub tallies: Vec<Tally>,
    pub rows: u64,
}

impl<'a> Guesser<'a> {
    pub fn new(
        shape: &'a Shape,
        stated: &'a [Option<Stated>],
        mark: Option<Mark>,
        options: &'a Options,
    ) -> Guesser<'a> {
        let is_open =
            |&(index, _): &(usize, _)| stated[index].is_none_or(|stated| stated.has_nulls.is_none());
        let open = shape.picks.iter().map(Pick::position).enumerate().filter(is_open).collect();
        let trusts_numbers = options.date_format.is_none() && !shape.nulls.may_be_number();
        let mut guesser =
            Guesser { shape, stated, mark, options, open, trusts_numbers, tallies: Vec::new(), rows: 0 };
        guesser.discard();
        guesser
    }

    /// Empties the guesser of a later block into this one.
    pub fn merge(&mut self, later: &mut Guesser) {
        self.tallies.iter_mut().zip(later.tallies.drain(..)).for_each(|(tally, later)| tally.add(later));
        self.rows += later.rows;
        later.discard();
    }

    /// The kind of a short number, which is the commonest cell.
    #[inline(always)]
    fn quick_kind(&self, cell: Cell) -> Option<Kind> {
        match cell {
            Cell::Bare(text @ ([b'1'..=b'9', ..] | [b'0']))
                if text.len() <= 15 && number::quick_int(text).is_some() =>
            {
                Some(Kind::Int)
            }
            Cell::Bare(text @ ([b'1'..=b'9', ..] | [b'0', b'.', ..]))
                if self.mark.is_none() && text.contains(&b'.') && number::quick_float(text).is_some() =>
            {
                Some(Kind::Float)
            }
            _ => None,
        }
    }

    /// Counts any cell.
    #[inline(never)]
    fn count(&mut self, index: usize, cell: Cell) {
        if self.shape.nulls.is_certain(cell) || matches!(cell, Cell::Float(float) if float.is_nan()) {
            self.tallies[index].counts[Kind::Null as usize] += 1;
            return;
        } else if self.tallies[index].is_settled() || self.stated[index].is_some() {
            return;
        }
        let kind = match cell {
            // Long ids are too common to be parsed as text.
            Cell::Bare(text @ [b'1'..=b'9', ..])
                if self.options.date_format.is_none() && number::quick_int(text).is_some() =>
            {
                Kind::Int
            }
            _ => self.classify(cell),
        };
        let tally = &mut self.tallies[index];
        tally.counts[kind as usize] += 1;
        match (kind, cell) {
            (Kind::Text, _) => _ = tally.first_text.get_or_insert_with(|| shown(cell.text().as_bytes())),
            (Kind::Int | Kind::Huge, Cell::Bare(text) | Cell::Quoted(text))
                if text.len() > 15
                    && tally.first_long.is_none()
                    && number::is_too_long_for_float(&cell.text()) =>
            {
                tally.first_long = Some(shown(text));
            }
            _ => {}
        }
    }

    fn classify(&self, cell: Cell) -> Kind {
        let kind = self.classify_without_dates(cell);
        // A format such as `%Y%m%d` makes dates of numbers.
        let may_be_date = kind == Kind::Text || kind == Kind::Int && self.options.date_format.is_some();
        if !may_be_date || !self.options.finds_dates() {
            return kind;
        }
        match dates::read(cell.text().trim(), self.options.date_format.as_deref(), None) {
            Some(moment) if moment.has_time => Kind::DateTime,
            Some(_) => Kind::Date,
            None => kind,
        }
    }

    fn classify_without_dates(&self, cell: Cell) -> Kind {
        let commas_need_quotes = self.shape.decimal_comma == DecimalComma::RuledOut;
        match cell {
            Cell::Null => Kind::Null,
            Cell::Int(_) => Kind::Int,
            Cell::Float(_) | Cell::Decimal(..) => Kind::Float,
            Cell::Moment(_) => Kind::DateTime,
            Cell::Text(b"inf" | b"-inf") => Kind::Infinity,
            Cell::Bare(_) | Cell::Quoted(b"") => self.classify_text(cell.text().trim()),
            Cell::Quoted(text)
                if self.shape.quotes_everything || commas_need_quotes && text.contains(&b',') =>
            {
                self.classify_text(cell.text().trim())
            }
            Cell::Quoted(_) | Cell::Escaped(_) | Cell::Text(_) | Cell::Complex(..) => Kind::Text,
        }
    }

    fn classify_text(&self, text: &str) -> Kind {
        if matches!(number::unsigned(text).as_bytes(), [b'0', b'0'..=b'9', ..]) {
            Kind::Text
        } else if number::int(text, self.mark).is_some() {
            Kind::Int
        } else if number::is_whole(text) {
            Kind::Huge
        } else if self.is_float(text) {
            Kind::Float
        } else if number::boolean(text).is_some() {
            Kind::Boolean
        } else if number::is_missing(text) {
            Kind::Missing
        } else {
            Kind::Text
        }
    }

    fn is_float(&self, text: &str) -> bool {
        if let Some(mark) = self.mark {
            return number::float(text, mark).is_some();
        }
        // `192.168.100.200` and `100,200,300` are more often an address and a list than numbers.
        let only_groups = text.contains('.') != text.contains(',') && text.matches(['.', ',']).count() > 1;
        number::quick_float(text.as_bytes()).or_else(|| number::any_float(text)).is_some_and(
            |(_, spelling)| {
                !only_groups
                    && (spelling != Spelling::Comma || self.shape.decimal_comma != DecimalComma::RuledOut)
            },
        )
    }
}

impl Sink for Guesser<'_> {
    #[inline(always)]
    fn row<'a>(&mut self, _: usize, cell: impl Fn(usize) -> Cell<'a>) -> Outcome<()> {
        for at in 0..self.open.len() {
            let (index, position) = self.open[at];
            let cell = match position {
                Some(position) => cell(position),
                None => self.shape.picks[index].fixed_cell().unwrap_or(Cell::Null),
            };
            if self.tallies[index].is_settled() {
                if !self.shape.nulls.is_certain(cell) {
                    continue;
                }
            } else if self.trusts_numbers
                && let Some(kind) = self.quick_kind(cell)
            {
                self.tallies[index].counts[kind as usize] += 1;
                continue;
            }
            self.count(index, cell);
        }
        self.rows += 1;
        Ok(())
    }

    fn discard(&mut self) {
        let start = |stated: &Option<Stated>| {
            let mut tally = Tally { stated: stated.map(|stated| stated.ty), ..Tally::default() };
            tally.counts[Kind::Null as usize] =
                usize::from(stated.is_some_and(|stated| stated.has_nulls == Some(true)));
            tally
        };
        self.tallies = self.stated.iter().map(start).collect();
        self.rows = 0;
    }
}
