//! The grammar's actions that can fail.

use super::tree::{
    Clause, Expr, ExprKind, Fold, Formula, FormulaKind, Head, Ident, Rule, Setting, Spanned, Transfer,
    check_arity,
};
use crate::fault::{Fault, Result};
use crate::ir::Direction;
use crate::program::QUERY;

pub(crate) fn rule(
    heads: Vec<Spanned<Head>>,
    fold: Option<Spanned<Fold>>,
    body: Option<Formula>,
) -> Result<Box<Clause>> {
    for Spanned { node: head, span } in &heads {
        check_arity(head.args.len(), *span)?;
        let (message, hint) = if head.action.is_some() != heads[0].node.action.is_some() {
            ("heads with and without a sign are mixed", "write the update and the rule as two statements")
        } else if head.action.is_some() && &*head.pred.node == QUERY {
            ("a query cannot be updated", "name a predicate, or leave the sign out")
        } else if head.combine.is_some() && head.action.is_some() {
            ("an update cannot have a short form", "write `^f[k] = s <- agg<<s = total(e)>> ...`")
        } else if head.combine.is_some() && fold.is_some() {
            ("a short form is an aggregate already", "write `=` in the head, or leave the `<<...>>` out")
        } else {
            continue;
        };
        return Err(Fault::syntax(*span, message).hint(hint));
    }
    Ok(Box::new(Clause::Rule(Rule { heads, fold, body })))
}

pub(crate) fn transfer(
    pred: Ident,
    (word, expected): (Ident, &str),
    path: Expr,
    options: Vec<(Ident, Setting)>,
) -> Result<Transfer> {
    keyword(&word, expected)?;
    Ok(Transfer { pred, path, options })
}

/// Joins formulas by `,` or `;`. One stays as it is.
pub(crate) fn connective(parts: Vec<Formula>, kind: fn(Vec<Formula>) -> FormulaKind) -> Result<Formula> {
    match <[Formula; 1]>::try_from(parts) {
        Ok([only]) => Ok(only),
        Err(parts) => {
            let span = parts[0].span.to(parts[parts.len() - 1].span);
            Formula::new(kind(parts), span)
        }
    }
}

/// A word that is a keyword in this place only.
pub(crate) fn keyword(word: &Ident, expected: &str) -> Result<()> {
    if &*word.node == expected {
        return Ok(());
    }
    Err(Fault::syntax(word.span, format!("expected `{expected}`, found `{}`", word.node)))
}

pub(crate) fn direction(word: &Ident) -> Result<Direction> {
    match &*word.node {
        "asc" => Ok(Direction::Ascending),
        "desc" => Ok(Direction::Descending),
        other => Err(Fault::syntax(word.span, format!("expected `asc` or `desc`, found `{other}`"))
            .hint("the direction comes first: `sort(desc points, team)`")),
    }
}

pub(crate) fn predicate(name: Ident) -> Result<Ident> {
    if name.node.starts_with('?') {
        return Err(
            Fault::syntax(name.span, "only a variable may start with `?`").hint("a query starts with `?-`")
        );
    }
    Ok(name)
}

pub(crate) fn variable(name: Ident) -> Result<Ident> {
    if name.node.contains(':') {
        return Err(Fault::syntax(name.span, "only a predicate's name may have `:` parts").hint(format!(
            "a function is read as `{}[...]`, and declared as `f[k] = v -> int(k), int(v).`",
            name.node
        )));
    }
    if &*name.node == "_" {
        return Err(
            Fault::syntax(name.span, "a named variable is needed here").hint("every `_` is a new variable")
        );
    }
    Ok(name)
}

pub(crate) fn variable_or_wildcard(name: Ident) -> Result<ExprKind> {
    Ok(if &*name.node == "_" { ExprKind::Wildcard } else { ExprKind::Var(variable(name)?.node) })
}
