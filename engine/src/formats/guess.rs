//! The sink that finds the types of an undeclared predicate: for each column, the narrowest that
//! holds every cell without losing anything. So `007` and a number of 30 digits stay strings.

use juggledb_lang::ir::Type;

use super::cell::{Cell, Sink};
use super::columns::Shape;
use super::fault::{Outcome, shown};
use super::number::{self, Mark, Spelling};

/// With more cells of text than this, a column is plainly one of strings.
const MAX_STRAY_TEXTS: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Missing,
    Int,
    Float,
    Boolean,
    /// Digits that do not fit 64 bits.
    Huge,
    /// JSON's `"inf"`, which is a float only among numbers.
    Infinity,
    Text,
}

/// How many cells of each [`Kind`] a column has shown.
#[derive(Clone, Default)]
pub(super) struct Tally {
    counts: [usize; 7],
    first_text: Option<String>,
}

impl Tally {
    fn count(&self, kind: Kind) -> usize {
        self.counts[kind as usize]
    }

    /// Whether further cells can tell nothing new.
    pub fn is_settled(&self) -> bool {
        self.count(Kind::Text) > MAX_STRAY_TEXTS
    }

    pub fn ty(&self) -> Type {
        let [_, int, float, boolean, huge, infinity, text] = self.counts.map(|count| count > 0);
        if text || boolean && (int || float || huge || infinity) {
            Type::String
        } else if boolean {
            Type::Boolean
        } else if float || infinity && int {
            Type::Float
        } else if int && !huge {
            Type::Int
        } else {
            Type::String
        }
    }

    /// The first of a few cells that keep a column of numbers from being one, such as a unit or `#DIV/0!`.
    pub fn stray_text(&self) -> Option<&str> {
        let numbers = self.count(Kind::Int) + self.count(Kind::Float);
        self.first_text.as_deref().filter(|_| !self.is_settled() && numbers > self.count(Kind::Text))
    }
}

pub(super) struct Guesser<'a> {
    shape: &'a Shape,
    mark: Option<Mark>,
    /// For each pick.
    pub tallies: Vec<Tally>,
    pub rows: u64,
}

impl<'a> Guesser<'a> {
    pub fn new(shape: &'a Shape, mark: Option<Mark>) -> Guesser<'a> {
        Guesser { shape, mark, tallies: vec![Tally::default(); shape.picks.len()], rows: 0 }
    }

    /// Empties the guesser of a later block into this one.
    pub fn merge(&mut self, later: &mut Guesser) {
        for (tally, later) in self.tallies.iter_mut().zip(&mut later.tallies) {
            tally.counts.iter_mut().zip(later.counts).for_each(|(count, more)| *count += more);
            tally.first_text = tally.first_text.take().or(later.first_text.take());
        }
        self.rows += later.rows;
        later.discard();
    }

    #[inline(always)]
    fn classify(&self, cell: Cell) -> Kind {
        match cell {
            Cell::Bare(text @ ([b'1'..=b'9', ..] | [b'0'])) if number::quick_int(text).is_some() => Kind::Int,
            Cell::Bare(text @ ([b'1'..=b'9', ..] | [b'0', b'.', ..]))
                if self.mark.is_none() && text.contains(&b'.') && number::quick_float(text).is_some() =>
            {
                Kind::Float
            }
            _ => self.classify_slowly(cell),
        }
    }

    fn classify_slowly(&self, cell: Cell) -> Kind {
        let commas_need_quotes = !self.shape.detects_decimal_comma;
        match cell {
            Cell::Null => Kind::Missing,
            Cell::Int(_) => Kind::Int,
            Cell::Float(_) => Kind::Float,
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
            |(_, spelling)| !only_groups && (spelling != Spelling::Comma || self.shape.detects_decimal_comma),
        )
    }
}

impl Sink for Guesser<'_> {
    #[inline(always)]
    fn row<'a>(&mut self, _: usize, cell: impl Fn(usize) -> Cell<'a>) -> Outcome<()> {
        for (index, pick) in self.shape.picks.iter().enumerate() {
            let Some(position) = pick.position.filter(|_| !self.tallies[index].is_settled()) else {
                continue;
            };
            let (kind, tally) = (self.classify(cell(position)), &mut self.tallies[index]);
            tally.counts[kind as usize] += 1;
            if kind == Kind::Text {
                tally.first_text.get_or_insert_with(|| shown(cell(position).text().as_bytes()));
            }
        }
        self.rows += 1;
        Ok(())
    }

    fn discard(&mut self) {
        self.tallies.fill(Tally::default());
        self.rows = 0;
    }
}
