//! The grammar's actions that can fail.

use super::tree::{
    Clause, Expr, ExprKind, Field, Fold, Formula, FormulaKind, Head, Ident, Order, Rule, Setting, Spanned,
    Transfer, check_arity,
};
use crate::fault::{Fault, Result};
use crate::ir::{Const, Direction};
use crate::program::QUERY;

pub(crate) fn rule(
    heads: Vec<Spanned<Head>>,
    fold: Option<Spanned<Fold>>,
    body: Option<Formula>,
    order: Option<Order>,
) -> Result<Box<Clause>> {
    for Spanned { node: head, span } in &heads {
        check_arity(head.args.len(), *span)?;
        let (message, hint) = if head.action.is_some() != heads[0].node.action.is_some() {
            ("heads with and without a sign are mixed", "write the update and the rule as two statements")
        } else if head.action.is_some() && &*head.pred.node == QUERY {
            ("a query cannot be updated", "name a predicate, or leave the sign out")
        } else if head.labels.is_some() && &*head.pred.node == QUERY {
            ("a query has no columns to name", "write `_(name, pay * 12 as yearly)`")
        } else if head.combine.is_some() && head.action.is_some() {
            ("an update cannot have a short form", "write `^f[k] = s <- agg<<s = total(e)>> ...`")
        } else if head.combine.is_some() && fold.is_some() {
            ("a short form is an aggregate already", "write `=` in the head, or leave the `<<...>>` out")
        } else {
            continue;
        };
        return Err(Fault::syntax(*span, message).hint(hint));
    }
    Ok(Box::new(Clause::Rule(Rule { heads, fold, body, order })))
}

pub(crate) fn transfer(
    pred: Ident,
    (word, expected): (Ident, &str),
    path: Expr,
    options: Vec<(Ident, Setting)>,
    order: Option<Order>,
) -> Result<Transfer> {
    keyword(&word, expected)?;
    Ok(Transfer { pred, path, options, order })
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

/// A column's name, written as a string.
pub(crate) fn quoted(text: Spanned<Const>) -> Result<Ident> {
    let Const::String(node) = text.node else {
        return Err(
            Fault::syntax(text.span, "expected a column's name").hint("one that is no identifier is quoted")
        );
    };
    Ok(Spanned { node, span: text.span })
}

/// `name` alone is `name: name`. Between braces `null` is always the constant.
pub(crate) fn field(name: Ident, value: Option<Expr>) -> Result<Field> {
    let value = match value {
        Some(value) => value,
        None => Expr::new(ExprKind::Var(variable(name.clone())?.node), name.span)?,
    };
    let is_null = value.var().is_some_and(|name| &**name == "null");
    Ok((name, if is_null { Expr::new(ExprKind::Const(Const::NULL), value.span)? } else { value }))
}
