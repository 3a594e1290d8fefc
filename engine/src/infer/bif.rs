//! Reads Bayesian networks in the Bayesian Interchange Format.
//!
//! What comes out is a network in which every variable has exactly one complete table, and no variable
//! is its own ancestor. A factor's scope is the child, then its parents.
//!
//! Names should be words, but pgmpy and pyAgrum write whatever they are given, such as `low risk` or
//! `(0, 10]`. So a list that makes no sense as words is read again as phrases.

use rustc_hash::{FxHashMap, FxHashSet};

use super::model::{Factor, Network, Variable};
use super::scanner::{Scanner, Syntax, Token};
use crate::error::{ErrorKind, Result};

const SYNTAX: Syntax = Syntax { marks: b"{}()[],;|", line_comment: "//", c_like: true };

/// With `default`, a few bytes describe a table of any size. This is the most for all tables together.
const MAX_ENTRIES: usize = 1 << 27;

pub(super) fn read_model(file: &str, text: &str) -> Result<Network> {
    let scanner = Scanner::new(file, text, &SYNTAX);
    let mut reader = Reader {
        scanner,
        network: Network::default(),
        by_name: FxHashMap::default(),
        declarations: Vec::new(),
        tables: Vec::new(),
        entries: 0,
    };
    loop {
        let token = reader.scanner.take();
        match token.text {
            "network" => reader.header()?,
            "variable" => reader.variable()?,
            "probability" => reader.probability()?,
            "" if !reader.declarations.is_empty() => break,
            _ => return Err(scanner.unexpected(token, "`network`, `variable` or `probability`")),
        }
    }
    reader.check_ancestry()?;
    Ok(reader.network)
}

struct Reader<'a> {
    scanner: Scanner<'a>,
    network: Network,
    by_name: FxHashMap<&'a str, usize>,
    /// Where each variable is named first.
    declarations: Vec<Token<'a>>,
    /// The index of each variable's factor.
    tables: Vec<Option<usize>>,
    entries: usize,
}

impl<'a> Reader<'a> {
    fn header(&mut self) -> Result<()> {
        while !self.scanner.eat("{") {
            self.word("`{`")?;
        }
        self.skip_properties()?;
        self.scanner.expect("}")
    }

    fn variable(&mut self) -> Result<()> {
        let name = self.variable_name()?;
        if self.by_name.insert(name.text, self.declarations.len()).is_some() {
            return Err(self.scanner.error(name, format!("variable `{}` is declared twice", name.text)));
        }
        self.scanner.expect("{")?;
        self.skip_properties()?;
        ["type", "discrete", "["].into_iter().try_for_each(|text| self.scanner.expect(text))?;
        let size = self.scanner.count("the number of states")?;
        ["]", "{"].into_iter().try_for_each(|text| self.scanner.expect(text))?;
        let states = self.states(size)?;
        if states.len() != size {
            let message =
                format!("variable `{}` declares {size} states, but lists {}", name.text, states.len());
            return Err(self.scanner.error(name, message));
        }
        self.check_distinct(&states)?;
        self.scanner.eat(";");
        self.skip_properties()?;
        let labels = states.iter().map(|state| state.text.to_owned()).collect();
        self.network.variables.push(Variable { name: name.text.to_owned(), size, labels });
        self.declarations.push(name);
        self.tables.push(None);
        self.scanner.expect("}")
    }

    fn probability(&mut self) -> Result<()> {
        self.scanner.expect("(")?;
        let names = self.scope()?;
        self.check_distinct(&names)?;
        let find = |name: &Token<'_>| {
            let undeclared =
                || self.scanner.error(*name, format!("variable `{}` is not declared", name.text));
            self.by_name.get(name.text).copied().ok_or_else(undeclared)
        };
        let scope = names.iter().map(find).collect::<Result<Vec<_>>>()?;
        let child = names[0];
        if self.tables[scope[0]].replace(self.network.factors.len()).is_some() {
            return Err(self.scanner.error(child, format!("variable `{}` has two tables", child.text)));
        }
        let Some(cells) = self.network.cells(&scope).filter(|&cells| cells <= MAX_ENTRIES - self.entries)
        else {
            let message = format!("the tables have more than {MAX_ENTRIES} entries in all");
            return Err(self.scanner.error_of(ErrorKind::Limit, child, &message));
        };
        self.entries += cells;
        self.scanner.expect("{")?;
        let weights = self.table(child, &scope, cells)?;
        self.network.factors.push(Factor { scope, weights });
        Ok(())
    }

    /// Reads a table's statements, up to its `}`. A row is the child's distribution for one
    /// combination of its parents' states.
    fn table(&mut self, child: Token<'_>, scope: &[usize], cells: usize) -> Result<Vec<f64>> {
        let size = self.network.variables[scope[0]].size;
        let rows = cells / size;
        let (mut weights, mut given, mut default) = (vec![0.0; cells], vec![false; rows], None);
        let mut store = |row: usize, numbers: &mut dyn Iterator<Item = &f64>| {
            weights[row..].iter_mut().step_by(rows).zip(numbers).for_each(|(slot, number)| *slot = *number);
        };
        loop {
            self.skip_properties()?;
            let token = self.scanner.take();
            let repeated = match token.text {
                "}" => break,
                "default" => default.replace(self.numbers(token, size)?).is_some(),
                "table" => {
                    let numbers = self.numbers(token, cells)?;
                    (0..rows).for_each(|row| store(row, &mut numbers[row..].iter().step_by(rows)));
                    std::mem::replace(&mut given, vec![true; rows]).contains(&true)
                }
                "(" => {
                    let row = self.row(token, &scope[1..])?;
                    store(row, &mut self.numbers(token, size)?.iter());
                    std::mem::replace(&mut given[row], true)
                }
                _ => return Err(self.scanner.unexpected(token, "`(`, `table`, `default` or `}`")),
            };
            if repeated {
                return Err(self
                    .scanner
                    .error(token, format!("the table of `{}` has this row already", child.text)));
            }
        }
        for row in (0..rows).filter(|&row| !given[row]) {
            let Some(numbers) = &default else {
                let message =
                    format!("the table of `{}` lacks {}", child.text, self.row_name(&scope[1..], row));
                return Err(self.scanner.error(child, message));
            };
            store(row, &mut numbers.iter());
        }
        Ok(weights)
    }

    fn row(&mut self, opening: Token<'_>, parents: &[usize]) -> Result<usize> {
        let mut start = self.scanner;
        self.row_of_words(opening, parents).or_else(|error| {
            let row = self.row_of_phrases(&mut start, parents).ok_or(error)?;
            self.scanner = start;
            Ok(row)
        })
    }

    /// Takes for each parent the longest of its states that the text goes on with.
    fn row_of_phrases(&self, scanner: &mut Scanner<'a>, parents: &[usize]) -> Option<usize> {
        parents.iter().enumerate().try_fold(0, |row, (index, &parent)| {
            let (parent, rest) = (&self.network.variables[parent], scanner.rest());
            let end = if index + 1 < parents.len() { "," } else { ")" };
            let is_next = |label: &str| {
                rest.strip_prefix(label).is_some_and(|rest| rest.trim_ascii_start().starts_with(end))
            };
            let states = parent.labels.iter().enumerate().filter(|(_, label)| is_next(label));
            let (state, label) = states.max_by_key(|(_, label)| label.len())?;
            scanner.take_bytes(label.len());
            scanner.eat(end).then_some(row * parent.size + state)
        })
    }

    fn row_of_words(&mut self, opening: Token<'_>, parents: &[usize]) -> Result<usize> {
        let labels = self.words("a parent's state", ")")?;
        if labels.len() != parents.len() {
            let message =
                format!("expected the states of {} parents, but found {}", parents.len(), labels.len());
            return Err(self.scanner.error(opening, message));
        }
        labels.iter().zip(parents).try_fold(0, |row, (&label, &parent)| {
            let parent = &self.network.variables[parent];
            let state = parent
                .state(label.text)
                .ok_or_else(|| self.scanner.error(label, parent.lacks(label.text)))?;
            Ok(row * parent.size + state)
        })
    }

    fn row_name(&self, parents: &[usize], mut row: usize) -> String {
        let mut labels = Vec::new();
        for parent in parents.iter().rev().map(|&parent| &self.network.variables[parent]) {
            labels.insert(0, parent.label(row % parent.size));
            row /= parent.size;
        }
        if labels.is_empty() { "its numbers".to_owned() } else { format!("the row ({})", labels.join(", ")) }
    }

    /// Reads `count` numbers and the `;` after them.
    fn numbers(&mut self, opening: Token<'_>, count: usize) -> Result<Vec<f64>> {
        let mut numbers = Vec::with_capacity(count.min(self.scanner.remaining()));
        loop {
            let token = self.scanner.take();
            match token.text {
                ";" if numbers.len() == count => return Ok(numbers),
                ";" => {
                    let message = format!("expected {count} numbers, but found {}", numbers.len());
                    return Err(self.scanner.error(opening, message));
                }
                "," => {}
                "" | "(" | "}" => return Err(self.scanner.unexpected(token, "a number or `;`")),
                _ => numbers.push(self.scanner.weight(token)?),
            }
        }
    }

    /// Reads a name that the `{` on its line ends.
    fn variable_name(&mut self) -> Result<Token<'a>> {
        let rest = self.scanner.rest();
        match rest.find(['{', '\n', '"', '/', ';']).filter(|&end| end > 0 && rest[end..].starts_with('{')) {
            Some(end) => Ok(self.scanner.take_bytes(end)),
            None => self.word("a variable's name"),
        }
    }

    /// Reads a variable's states and the `}` after them. Their number tells which commas part them.
    fn states(&mut self, size: usize) -> Result<Vec<Token<'a>>> {
        let start = self.scanner;
        let words = self.words("a state's name", "}");
        if words.as_ref().is_ok_and(|words| words.len() == size) {
            return words;
        }
        let is_outside_brackets =
            |before: &str, _: &str| before.matches(['(', '[']).count() <= before.matches([')', ']']).count();
        let is_before_space = |_: &str, after: &str| after.starts_with(char::is_whitespace);
        let ways: [fn(&str, &str) -> bool; 3] = [|_, _| true, is_outside_brackets, is_before_space];
        for parts in ways {
            let mut scanner = start;
            if let Some(states) = phrases(&mut scanner, '}', parts).filter(|states| states.len() == size) {
                self.scanner = scanner;
                return Ok(states);
            }
        }
        words
    }

    /// Reads the variables of a table and the `)` after them.
    fn scope(&mut self) -> Result<Vec<Token<'a>>> {
        let mut start = self.scanner;
        let words = self.words("a variable's name", ")");
        let are_declared = |names: &Vec<Token>| names.iter().all(|name| self.by_name.contains_key(name.text));
        if !words.as_ref().is_ok_and(are_declared)
            && let Some(names) = phrases(&mut start, ')', |_, _| true).filter(are_declared)
        {
            self.scanner = start;
            return Ok(names);
        }
        words
    }

    /// Reads one word or more, and the mark that closes them. Older files have no `,` or `|` between.
    fn words(&mut self, what: &str, closing: &str) -> Result<Vec<Token<'a>>> {
        let mut words = vec![self.word(what)?];
        while !self.scanner.eat(closing) {
            let _ = self.scanner.eat(",") || self.scanner.eat("|");
            words.push(self.word(what)?);
        }
        Ok(words)
    }

    fn word(&mut self, what: &str) -> Result<Token<'a>> {
        let mut token = self.scanner.take();
        match token.text.as_bytes() {
            [b'"', .., b'"'] => token.text = &token.text[1..token.text.len() - 1],
            [first, ..] if *first != b'"' && !SYNTAX.marks.contains(first) => {}
            _ => return Err(self.scanner.unexpected(token, what)),
        }
        Ok(token)
    }

    fn skip_properties(&mut self) -> Result<()> {
        while self.scanner.eat("property") {
            while !self.scanner.eat(";") {
                let token = self.scanner.take();
                if token.text.is_empty() {
                    return Err(self.scanner.unexpected(token, "`;` after a property"));
                }
            }
        }
        Ok(())
    }

    fn check_distinct(&self, words: &[Token<'_>]) -> Result<()> {
        let mut seen = FxHashSet::default();
        match words.iter().find(|word| !seen.insert(word.text)) {
            Some(&word) => Err(self.scanner.error(word, format!("`{}` is listed twice", word.text))),
            None => Ok(()),
        }
    }

    /// Checks that every variable has a table, and that following parents never leads in a circle.
    fn check_ancestry(&self) -> Result<()> {
        let fault = |variable: usize, what: &str| {
            let name = self.declarations[variable];
            self.scanner.error(name, format!("variable `{}` {what}", name.text))
        };
        let mut unvisited = Vec::new();
        for (variable, table) in self.tables.iter().enumerate() {
            let table = table.ok_or_else(|| fault(variable, "has no `probability` table"))?;
            unvisited.push(self.network.factors[table].scope[1..].iter());
        }
        let mut on_path = vec![false; unvisited.len()];
        for start in 0..unvisited.len() {
            let mut path = vec![start];
            while let Some(&variable) = path.last() {
                on_path[variable] = true;
                match unvisited[variable].next() {
                    Some(&parent) if on_path[parent] => return Err(fault(parent, "is its own ancestor")),
                    Some(&parent) => path.push(parent),
                    None => {
                        on_path[variable] = false;
                        path.pop();
                    }
                }
            }
        }
        Ok(())
    }
}

/// Reads names of any characters, and the mark that closes them. `parts` says of the text before and after
/// a `,` whether that is between two names. A `|` always is, in the parentheses of a table's variables.
fn phrases<'a>(
    scanner: &mut Scanner<'a>,
    closing: char,
    parts: fn(&str, &str) -> bool,
) -> Option<Vec<Token<'a>>> {
    let mut names = Vec::new();
    loop {
        let rest = scanner.rest();
        let (end, mark) = rest.char_indices().find(|&(at, c)| match c {
            ',' => parts(&rest[..at], &rest[at + 1..]),
            '|' => closing == ')',
            _ => c == closing || c == '{',
        })?;
        names.push(Some(scanner.take_bytes(end)).filter(|name| !name.text.is_empty() && mark != '{')?);
        scanner.take();
        if mark == closing {
            return Some(names);
        }
    }
}
