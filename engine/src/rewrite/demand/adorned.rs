//! Adorned predicates: a predicate together with the columns whose values are known where it is read.

use juggledb_lang::ir::{Pred, Role};

/// A predicate's tuples at the values that `magic` holds for `columns`.
#[derive(Clone)]
pub(super) struct Adorned {
    pub pred: Pred,
    pub columns: Vec<usize>,
    pub name: Pred,
    pub magic: Pred,
    pub is_walk: bool,
}

impl Adorned {
    pub fn new(pred: &Pred, columns: Vec<usize>, is_walk: bool) -> Adorned {
        let name = pred.with(Role::Adorned(columns.clone()));
        let name = if is_walk { name.with(Role::Walk) } else { name };
        Adorned { pred: pred.clone(), columns, magic: name.with(Role::Magic), name, is_walk }
    }
}
