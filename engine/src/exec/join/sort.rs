//! `seq<<i = sort(..)>>`: numbers the distinct values of some variables within each group.

use juggledb_lang::ir::{Atom, Direction, Expr, Fold, Literal, Pred, Role, Rule, Term, Var};
use juggledb_storage::{Column, Trie, Word};

use crate::context::Context;
use crate::error::Result;
use crate::table::{Layout, Table};

/// A sorting step as two plain ones, with [`number`] between them.
pub(super) struct Halves {
    /// Lists the keys, and then the variables to sort by.
    pub list: Rule,
    /// Makes the head of what `number` gives, which it reads as `numbered`.
    pub head: Rule,
    pub numbered: Pred,
}

pub(super) fn halves(step: &Rule, keys: &[Var], index: Var, by: &[(Var, Direction)]) -> Halves {
    let listed: Vec<Var> = keys.iter().copied().chain(by.iter().map(|(var, _)| *var)).collect();
    let mut list = Rule { fold: Fold::Each, ..step.clone() };
    list.head.args = listed.iter().copied().map(Expr::Var).collect();
    let numbered = step.head.pred.with(Role::Placeholder(0));
    let atom =
        Atom { pred: numbered.clone(), args: listed.into_iter().chain([index]).map(Term::Var).collect() };
    Halves {
        list,
        head: Rule { fold: Fold::Each, body: vec![Literal::Atom(atom)], ..step.clone() },
        numbered,
    }
}

/// Adds each row's place in its group, which is told by all but the last `by.len()` columns.
pub(super) fn number(listed: &Table, by: &[(Var, Direction)], cx: Context) -> Result<Table> {
    cx.control.reserve(listed.len() * (listed.rows.arity() + 1) * 32)?;
    let (mut columns, keys) = (listed.rows.flat()?.columns()?, listed.layouts.len() - by.len());
    let mut ranks: Vec<Column> = columns[..listed.level_of(keys)].to_vec();
    for (column, (_, direction)) in (keys..).zip(by) {
        let (layout, level) = (listed.layouts[column], listed.level_of(column));
        for half in 0..layout.width() {
            let words = columns[level + half].keys();
            let ranking = (layout == Layout::String).then(|| cx.strings.rank(words)).transpose()?;
            let words = ranking.as_ref().map_or(words, |ranking| ranking.ranks.keys());
            // The low half of a wide int has no sign.
            let unsigned = if layout == Layout::WideInt && half == 1 { Word::MIN } else { 0 };
            let reversed = if *direction == Direction::Descending { -1 } else { 0 };
            ranks.push(words.iter().map(|word| word ^ unsigned ^ reversed).collect());
        }
    }
    ranks.push((0..listed.len() as Word).collect());
    let ordered = Trie::from_columns(ranks, cx.control.threads())?.columns()?;
    let (groups, rows) = (&ordered[..listed.level_of(keys)], &ordered[ordered.len() - 1]);
    let (mut places, mut first) = (vec![0; listed.len()], 0);
    for at in 0..listed.len() {
        if groups.iter().any(|column| column.get(at) != column.get(first)) {
            first = at;
        }
        places[rows.get(at) as usize] = (at - first) as Word;
    }
    columns.push(places.into());
    let layouts: Vec<Layout> = listed.layouts.iter().copied().chain([Layout::Int]).collect();
    Ok(Table::new(layouts, Trie::from_columns(columns, cx.control.threads())?))
}
