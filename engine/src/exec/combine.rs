//! Makes a predicate of its facts and of what each of its rules gives.

use juggledb_lang::ir::{
    Atom, Cmp, Combine, Const, Expr, Fold, Head, Literal, Origin, Pred, Role, Rule, Term, Type, Var, VarInfo,
};

use juggledb_storage::Trie;

use crate::context::Context;
use crate::error::{Error, ErrorKind, Result};
use crate::exec::join::{self, Ints};
use crate::faq::rewrite::aggregate;
use crate::table::{Layout, Table, Tables, decode, union_all};

/// Some rows for a predicate.
#[derive(Clone)]
pub(super) struct Contribution {
    pub table: Table,
    /// Set if they come from a short form.
    operator: Option<Combine>,
    origin: Option<Origin>,
}

impl Contribution {
    pub fn facts(table: Table) -> Contribution {
        Contribution { table, operator: None, origin: None }
    }

    pub fn of(rule: &Rule, table: Table) -> Contribution {
        Contribution { table, operator: rule.head.combine, origin: Some(rule.origin.clone()) }
    }
}

/// The union of the facts and the plain rules' rows, which counts as one more contribution beside the short forms'.
pub(super) fn combine(like: &Rule, mut all: Vec<Contribution>, cx: Context) -> Result<Table> {
    all.retain(|contribution| !contribution.table.is_empty());
    let (mut short, plain): (Vec<_>, Vec<_>) =
        all.into_iter().partition(|contribution| contribution.operator.is_some());
    let mut base = Table::empty(&like.head_types());
    if let [only] = &plain[..] {
        base = only.table.clone();
    } else if !plain.is_empty() {
        let tries =
            plain.iter().map(|contribution| contribution.table.rows.flat()).collect::<Result<_, _>>()?;
        base = Table::new(base.layouts, union_all(tries, base.rows.arity(), cx.control)?);
    }
    if let Some(origin) = plain
        .iter()
        .rev()
        .find_map(|contribution| contribution.origin.as_ref())
        .filter(|_| like.head.is_function)
    {
        check_keys(like.head.pred.name(), &like.head_types(), &base, cx).map_err(|error| error.at(origin))?;
    }
    let Some(Contribution { operator: Some(operator), origin: Some(origin), .. }) = short.last().cloned()
    else {
        return Ok(base);
    };
    short.extend((!base.is_empty()).then(|| Contribution::facts(base)));
    if let [only] = &short[..] {
        let fits = !only.table.layouts.contains(&Layout::WideInt);
        return if fits { Ok(only.table.clone()) } else { Err(join::overflow().at(&origin)) };
    }
    let names: Vec<Pred> = (0..short.len()).map(|index| like.head.pred.with(Role::Part(index))).collect();
    let tables: Tables =
        names.iter().cloned().zip(short.into_iter().map(|contribution| contribution.table)).collect();
    join::run(&folding_rule(like, operator, &names, origin), Ints::Checked, &tables, cx)
}

/// `f[k] += v <- a[k] = v, source = 0 ; b[k] = v, source = 1.`
fn folding_rule(like: &Rule, operator: Combine, names: &[Pred], origin: Origin) -> Rule {
    let columns = like.head_types();
    let arity = columns.len() as u32;
    let (value, source, result) = (Var(arity - 1), Var(arity), Var(arity + 1));
    let types = columns.iter().copied().chain([Type::Int, columns[value.index()]]);
    let branch = |(index, name): (usize, &Pred)| {
        let atom =
            Atom { pred: name.clone(), args: (0..arity).map(|column| Term::Var(Var(column))).collect() };
        vec![
            Literal::Atom(atom),
            Literal::Compare(Cmp::Eq, Expr::Var(source), Expr::Const(Const::Int(index as i64))),
        ]
    };
    let aggregates = vec![aggregate(result, operator.operator(), Expr::Var(value))];
    let keys: Vec<Var> = (0..value.0).map(Var).collect();
    let args = keys.iter().copied().chain([result]).map(Expr::Var).collect();
    Rule {
        head: Head { pred: like.head.pred.clone(), args, is_function: true, combine: None },
        fold: Fold::Groups { keys, aggregates, zero_if_empty: false },
        body: vec![Literal::Or(names.iter().enumerate().map(branch).collect())],
        vars: types.map(|ty| VarInfo { name: None, ty }).collect(),
        origin,
    }
}

/// Fails if a function has two values for one key.
pub(crate) fn check_keys(name: &str, types: &[Type], table: &Table, cx: Context) -> Result<()> {
    let (trie, value) = (table.rows.flat()?, table.layouts.len() - 1);
    let levels = table.level_of(value);
    if trie.len() <= levels.checked_sub(1).map_or(1, |last| trie.level(last).len()) {
        return Ok(());
    }
    let (mut before, mut conflict) = (Vec::new(), None);
    trie.for_each_row(|row| {
        if conflict.is_none() && !before.is_empty() && before[..levels] == row[..levels] {
            conflict = Some([before.clone(), row.to_vec()]);
        }
        row.clone_into(&mut before);
    })?;
    let Some(rows) = conflict else { return Ok(()) };
    let shown = |row: usize, column: usize| -> Result<String> {
        Ok(decode(types[column], &rows[row][table.level_of(column)..], cx.strings)?.plain().to_string())
    };
    let keys = (0..value).map(|column| shown(0, column)).collect::<Result<Vec<_>>>()?.join(", ");
    let message = format!("`{name}[{keys}]` would be both {} and {}", shown(0, value)?, shown(1, value)?);
    Err(Error::new(ErrorKind::KeyConflict, message)
        .with_hint("a function has one value per key: combine the values with `+=`, `min=` or `max=`, replace one with `^`, or use a relation"))
}

/// Looking a key up costs about as much as scanning this many rows.
const ROWS_PER_LOOKUP: usize = 32;

/// Fails if a function has two values for a key, given that only the rows of `added` can cause that.
pub(crate) fn check_added_keys(
    name: &str,
    types: &[Type],
    function: &Table,
    added: &Trie,
    cx: Context,
) -> Result<()> {
    if added.len() * ROWS_PER_LOOKUP >= function.len() {
        return check_keys(name, types, function, cx);
    }
    let rivals = function.rows.matching(added, function.key_width())?;
    check_keys(name, types, &Table::new(function.layouts.clone(), rivals), cx)
}
