//! Finding rows by their first words, at a cost that follows what is found and not what is stored.

use juggledb_storage::{Relation, Run, Trie, Word};

use crate::context::Context;
use crate::error::Result;
use crate::exec;
use crate::table::Table;

/// Those of `rows` that the relation has.
pub(crate) fn among(relation: &Relation, rows: &Trie) -> Result<Trie> {
    Ok(relation.effective(&Trie::empty(rows.arity()), rows)?.removed)
}

/// The relation's rows that share their first `width` words with one of `rows`.
pub(crate) fn matching(relation: &Relation, rows: &Trie, width: usize) -> Result<Trie> {
    if width == relation.arity() {
        return among(relation, rows);
    }
    let mut found = Vec::new();
    if !relation.is_empty() {
        let mut last: Option<Vec<Word>> = None;
        try_rows(rows, |row| {
            if last.as_deref() != Some(&row[..width]) {
                row[..width].clone_into(last.get_or_insert_default());
                rows_at(relation, &row[..width], &mut found)?;
            }
            Ok(())
        })?;
    }
    Ok(Trie::from_rows(relation.arity(), &found)?)
}

/// Appends the rows that start with `prefix`, each once, in no order.
pub(super) fn rows_at(relation: &Relation, prefix: &[Word], out: &mut Vec<Word>) -> Result<()> {
    'runs: for (age, run) in relation.runs().iter().enumerate().filter(|(_, run)| !run.added.is_empty()) {
        let mut node = 0;
        for (level, &key) in run.added.levels().iter().zip(prefix) {
            let Some(child) = level.find(node, key)? else { continue 'runs };
            node = child;
        }
        descend(&run.added, node, &mut prefix.to_vec(), &mut |row| {
            for later in &relation.runs()[age + 1..] {
                if later.removed.contains(row)? {
                    return Ok(());
                }
            }
            out.extend(row);
            Ok(())
        })?;
    }
    Ok(())
}

fn descend(
    trie: &Trie,
    node: u32,
    row: &mut Vec<Word>,
    visit: &mut impl FnMut(&[Word]) -> Result<()>,
) -> Result<()> {
    let Some(level) = trie.levels().get(row.len()) else { return visit(row) };
    for child in level.children(node)? {
        row.push(level.key(child)?);
        descend(trie, child, row, visit)?;
        row.pop();
    }
    Ok(())
}

/// Visits a trie's rows until a visit fails.
pub(super) fn try_rows(rows: &Trie, mut visit: impl FnMut(&[Word]) -> Result<()>) -> Result<()> {
    let mut outcome = Ok(());
    rows.for_each_row(|row| {
        if outcome.is_ok() {
            outcome = visit(row);
        }
    })?;
    outcome
}

/// The number of words in a function's keys.
pub(crate) fn key_width(function: &Table) -> usize {
    function.level_of(function.layouts.len() - 1)
}

/// Looking a key up costs about as much as scanning this many rows.
const ROWS_PER_LOOKUP: usize = 32;

/// Fails if a function has two values for a key, given that only the rows of `added` can cause that.
pub(crate) fn check_added_keys(
    name: &str,
    types: &[juggledb_lang::ir::Type],
    function: &Table,
    added: &Trie,
    cx: Context,
) -> Result<()> {
    if added.len() * ROWS_PER_LOOKUP >= function.len() {
        return exec::check_keys(name, types, function, cx);
    }
    let rivals = matching(&function.rows, added, key_width(function))?;
    exec::check_keys(name, types, &Table::new(function.layouts.clone(), rivals), cx)
}

/// The rows of any of these tries, of which there is at least one.
pub(crate) fn union_all(tries: &[Trie]) -> Result<Trie> {
    if let [only] = tries {
        return Ok(only.clone());
    }
    let (left, right) = tries.split_at(tries.len() / 2);
    Ok(union_all(left)?.union(&union_all(right)?)?)
}

/// The one run that does what these do in turn. There is at least one.
pub(super) fn compose(runs: &[Run]) -> Result<Run> {
    if let [only] = runs {
        return Ok(only.clone());
    }
    let (earlier, later) = runs.split_at(runs.len() / 2);
    Ok(compose(earlier)?.then(&compose(later)?)?)
}
