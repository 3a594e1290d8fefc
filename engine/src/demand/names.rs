//! The names of what demand adds. Each is a predicate's name, an `@`, which no program can write, and more.

use juggledb_lang::ir::Name;

/// Ends the name of a predicate that holds what a version is asked for.
pub(super) const ASKED: &str = "@asked";

/// Ends the name under which a version's rule reads stored facts, until the rewriting is done.
pub(super) const FACTS: &str = "@facts";

/// A predicate's tuples at the values that `asked` holds for `columns`.
#[derive(Clone)]
pub(super) struct Version {
    pub pred: Name,
    pub columns: Vec<usize>,
    pub name: Name,
    pub asked: Name,
    pub is_walk: bool,
}

impl Version {
    pub fn new(pred: &Name, columns: Vec<usize>, is_walk: bool) -> Version {
        let name = version_name(pred, &columns) + if is_walk { "@walk" } else { "" };
        Version {
            pred: pred.clone(),
            columns,
            asked: format!("{name}{ASKED}").into(),
            name: name.into(),
            is_walk,
        }
    }
}

/// `path@1`, for the first column.
pub(super) fn version_name(pred: &str, columns: &[usize]) -> String {
    format!("{pred}@{}", columns.iter().map(|column| (column + 1).to_string()).collect::<Vec<_>>().join("_"))
}

/// The predicate that a version is of. Any other name stays as it is.
pub(crate) fn original_name(name: &str) -> &str {
    name.split_once('@').map_or(name, |(original, _)| original)
}
