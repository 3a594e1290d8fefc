//! The sink that finds the types of an undeclared predicate: for each column, the narrowest that
//! holds every cell without losing anything. So `007` and a number of 30 digits stay strings.

use juggledb_lang::ir::Type;

use super::cell::{Cell, Sink};
use super::columns::Shape;
use super::fault::Outcome;
use super::number::{self, Mark, Spelling};

/// The kinds of cell that a column has shown, as a set of bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Kinds(u8);

impl Kinds {
    const INT: Kinds = Kinds(1);
    const FLOAT: Kinds = Kinds(2);
    const BOOLEAN: Kinds = Kinds(4);
    const TEXT: Kinds = Kinds(8);
    /// Digits that do not fit 64 bits.
    const HUGE: Kinds = Kinds(16);
    /// JSON's `"inf"`, which is a float only among numbers.
    const INFINITY: Kinds = Kinds(32);

    pub fn add(&mut self, other: Kinds) {
        self.0 |= other.0;
    }

    fn has(self, other: Kinds) -> bool {
        self.0 & other.0 != 0
    }

    /// Whether no further cell can change the type.
    pub fn is_settled(self) -> bool {
        self.has(Kinds::TEXT)
    }

    pub fn ty(self) -> Type {
        match self {
            Kinds::INT => Type::Int,
            Kinds::BOOLEAN => Type::Boolean,
            _ if self.has(Kinds::TEXT) || self.has(Kinds::BOOLEAN) => Type::String,
            _ if self.has(Kinds::FLOAT) || self.has(Kinds::INFINITY) && self.has(Kinds::INT) => Type::Float,
            _ => Type::String,
        }
    }
}

pub(super) struct Guesser<'a> {
    shape: &'a Shape,
    mark: Option<Mark>,
    /// For each pick, since the last merge.
    pub kinds: Vec<Kinds>,
}

impl<'a> Guesser<'a> {
    pub fn new(shape: &'a Shape, mark: Option<Mark>) -> Guesser<'a> {
        Guesser { shape, mark, kinds: vec![Kinds::default(); shape.picks.len()] }
    }

    #[inline(always)]
    fn classify(&self, cell: Cell) -> Kinds {
        match cell {
            Cell::Bare(text @ ([b'1'..=b'9', ..] | [b'0'])) if number::quick_int(text).is_some() => {
                Kinds::INT
            }
            _ => self.classify_slowly(cell),
        }
    }

    fn classify_slowly(&self, cell: Cell) -> Kinds {
        let commas_need_quotes = !self.shape.detects_decimal_comma;
        match cell {
            Cell::Null => Kinds::default(),
            Cell::Int(_) => Kinds::INT,
            Cell::Float(_) => Kinds::FLOAT,
            Cell::Text(b"inf" | b"-inf") => Kinds::INFINITY,
            Cell::Bare(_) | Cell::Quoted(b"") => self.classify_text(cell.text().trim()),
            Cell::Quoted(text)
                if self.shape.quotes_everything || commas_need_quotes && text.contains(&b',') =>
            {
                self.classify_text(cell.text().trim())
            }
            Cell::Quoted(_) | Cell::Escaped(_) | Cell::Text(_) | Cell::Complex(..) => Kinds::TEXT,
        }
    }

    fn classify_text(&self, text: &str) -> Kinds {
        if matches!(number::unsigned(text).as_bytes(), [b'0', b'0'..=b'9', ..]) {
            Kinds::TEXT
        } else if number::int(text, self.mark).is_some() {
            Kinds::INT
        } else if number::is_whole(text) {
            Kinds::HUGE
        } else if self.is_float(text) {
            Kinds::FLOAT
        } else if number::boolean(text).is_some() {
            Kinds::BOOLEAN
        } else if number::is_missing(text) {
            Kinds::default()
        } else {
            Kinds::TEXT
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
            if !self.kinds[index].is_settled() {
                let kind = pick.position.map_or(Kinds::INT, |position| self.classify(cell(position)));
                self.kinds[index].add(kind);
            }
        }
        Ok(())
    }

    fn discard(&mut self) {
        self.kinds.fill(Kinds::default());
    }
}
