//! The names of columns. They match in any case, and without the spaces around them.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::fault::{bad, shown};
use crate::error::Result;

/// A row of names, in which each is found in constant time.
pub(super) struct Header<'a> {
    pub cells: &'a [String],
    positions: FxHashMap<String, SmallVec<[usize; 2]>>,
}

impl<'a> Header<'a> {
    pub fn new(cells: &'a [String]) -> Header<'a> {
        let mut positions: FxHashMap<String, SmallVec<_>> = FxHashMap::default();
        for (position, cell) in cells.iter().enumerate() {
            positions.entry(folded(cell)).or_default().push(position);
        }
        Header { cells, positions }
    }

    pub fn has(&self, name: &str) -> bool {
        self.positions.contains_key(&folded(name))
    }

    /// The one column with this name, in the same case if there is a choice.
    pub fn position(&self, name: &str) -> Option<usize> {
        if let [position] = self.candidates(name)[..] { Some(position) } else { None }
    }

    /// The same, with an error that says why there is none.
    pub fn find(&self, name: &str) -> Result<usize> {
        match self.candidates(name)[..] {
            [position] => Ok(position),
            [] => Err(bad(format!("no column is called {name:?}"))
                .with_hint(format!("there are {}", listed(self.cells)))),
            [first, second, ..] => {
                Err(bad(format!("columns {} and {} are both called {name:?}", first + 1, second + 1))
                    .with_hint("choose the columns by position, as in `with columns = [1, 2]`"))
            }
        }
    }

    fn candidates(&self, name: &str) -> SmallVec<[usize; 2]> {
        let mut found = self.positions.get(&folded(name)).cloned().unwrap_or_default();
        if found.iter().any(|&position| self.cells[position] == name) {
            found.retain(|position| self.cells[*position] == name);
        }
        found
    }
}

pub(super) fn folded(name: &str) -> String {
    name.trim().chars().flat_map(char::to_lowercase).collect()
}

/// A different name for each column. One without is `c1`, `c2` and so on by its place, and a second `x` is `x_2`.
pub(super) fn distinct(names: &[&str]) -> Vec<String> {
    let own: FxHashSet<String> = names.iter().map(|name| folded(name)).collect();
    let (mut taken, mut suffixes) = (FxHashSet::default(), FxHashMap::default());
    let name_of = |(index, &name): (usize, &&str)| {
        let stem = if name.is_empty() { format!("c{}", index + 1) } else { name.to_owned() };
        let suffix = suffixes.entry(folded(&stem)).or_insert(1);
        let mut candidate = stem.clone();
        while candidate != name && own.contains(&folded(&candidate)) || !taken.insert(folded(&candidate)) {
            *suffix += 1;
            candidate = format!("{stem}_{suffix}");
        }
        candidate
    };
    names.iter().enumerate().map(name_of).collect()
}

/// The first few, for a message.
pub(super) fn listed(names: &[String]) -> String {
    const MAX_NAMES: usize = 20;
    let first: Vec<String> = names.iter().take(MAX_NAMES).map(|name| shown(name.as_bytes())).collect();
    first.join(", ") + if names.len() > MAX_NAMES { ", ..." } else { "" }
}
