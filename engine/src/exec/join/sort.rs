//! `seq<<i = sort(..)>>`: numbers the distinct values of some variables within each group.

use juggledb_lang::ir::{Atom, Direction, Expr, Fold, Literal, Role, Rule, Term, Var};
use juggledb_storage::{Column, Trie, Word};

use super::sort_key::{Key, sorted_by};
use super::{Ints, top};
use crate::context::Context;
use crate::error::Result;
use crate::table::{Layout, Table, Tables};

/// Runs a step whose fold is a sort: it lists the keys and the variables to sort by, numbers those rows, and
/// makes the head of them.
pub(super) fn run(step: &Rule, ints: Ints, tables: &Tables, cx: Context) -> Result<Table> {
    let Fold::Sort { keys, index, by, cut } = &step.fold else { return super::run(step, ints, tables, cx) };
    let columns = keys.iter().map(|&key| (key, Direction::Ascending)).chain(by.iter().copied());
    let (mut listed, order): (Vec<Var>, Vec<Key>) =
        columns.map(|(var, direction)| (var, Key { ty: step.ty(var), direction })).unzip();
    let mut list = Rule { fold: Fold::Each, ..step.clone() };
    list.head.args = listed.iter().copied().map(Expr::Var).collect();
    let numbered = match cut {
        Some(cut) => {
            let is_ranked = step.head.args.iter().any(|arg| arg.vars().contains(index));
            top::Selection { order: &order, groups: keys.len(), cut: *cut, cx }
                .run(list, is_ranked, tables)?
        }
        None => number(&super::run(&list, Ints::Wide, tables, cx)?, &order, keys.len(), cx)?,
    };
    listed.push(*index);
    head_of(step, &listed, numbered, ints, tables, cx)
}

/// A step's head tuples, from a table of these variables in place of its body and its fold.
pub(super) fn head_of(
    step: &Rule,
    vars: &[Var],
    rows: Table,
    ints: Ints,
    tables: &Tables,
    cx: Context,
) -> Result<Table> {
    let (pred, mut tables) = (step.head.pred.with(Role::Placeholder(0)), tables.clone());
    tables.insert(pred.clone(), rows);
    let body = vec![Literal::Atom(Atom { pred, args: vars.iter().copied().map(Term::Var).collect() })];
    super::run(&Rule { fold: Fold::Each, body, ..step.clone() }, ints, &tables, cx)
}

/// Adds each row's place in its group, which is told by the first `groups` columns.
fn number(listed: &Table, order: &[Key], groups: usize, cx: Context) -> Result<Table> {
    cx.control.reserve(listed.len() * (listed.rows.arity() + 1) * 32)?;
    let mut columns = listed.rows.flat()?.columns()?;
    let group = &columns[..listed.level_of(groups)];
    let mut ranks: Vec<Column> = group.to_vec();
    for (column, key) in order.iter().enumerate().skip(groups) {
        let (layout, level) = (listed.layouts[column], listed.level_of(column));
        for half in 0..layout.width() {
            // The low half of a wide int has no sign.
            let unsigned = if layout == Layout::WideInt && half == 1 { Word::MIN } else { 0 };
            key.rank(
                columns[level + half].keys().iter().map(|word| word ^ unsigned).collect(),
                &mut ranks,
                cx,
            )?;
        }
    }
    let (rows, mut places, mut first) = (sorted_by(ranks, listed.len(), cx)?, vec![0; listed.len()], 0);
    for (at, &row) in rows.iter().enumerate() {
        if group.iter().any(|column| column.get(row) != column.get(rows[first])) {
            first = at;
        }
        places[row] = (at - first) as Word;
    }
    columns.push(places.into());
    let layouts: Vec<Layout> = listed.layouts.iter().copied().chain([Layout::Int]).collect();
    Ok(Table::new(layouts, Trie::from_columns(columns, cx.threads)?))
}
