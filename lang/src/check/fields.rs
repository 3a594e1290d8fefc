//! Columns by name: `emp{name, pay: p}` as the atom or the head with all its columns in order.
//!
//! A rule is stored in that form, so that a later change of the names cannot change what it means.

use std::borrow::Cow;

use rustc_hash::FxHashSet;

use super::predicates::{Host, Predicate, Predicates, nearest};
use crate::diagnostic::Kind;
use crate::fault::{Fault, Result};
use crate::ir::{Const, Name};
use crate::program::Action;
use crate::syntax::tree::{Clause, Expr, ExprKind, Field, Formula, FormulaKind, Head, Ident, Spanned};

/// The most names that an error lists.
const NAMES_SHOWN: usize = 40;

impl Predicate {
    /// Failing any other they are `c1`, `c2` and so on.
    pub fn column_names(&self) -> Vec<Name> {
        self.names.clone().unwrap_or_else(|| (0..self.types.len()).map(numbered).collect())
    }

    /// An argument for each column. One that no field names gets `_`, or null where a row is added.
    pub fn arguments(&self, name: &Ident, fields: &[Field], adds: bool) -> Result<Vec<Expr>> {
        let names = self.column_names();
        let mut args: Vec<Option<Expr>> = vec![None; names.len()];
        for (field, value) in fields {
            let Some(column) = names.iter().position(|name| *name == field.node) else {
                let near = nearest(&field.node, names.iter().map(|name| &**name)).unwrap_or_default();
                let more = if names.len() > NAMES_SHOWN {
                    format!(" and more; the nearest is `{near}`")
                } else {
                    "".into()
                };
                let message = format!("`{}` has no column `{}`", self.name, field.node);
                return Err(Fault::new(Kind::Arity, field.span, message).hint(format!(
                    "its columns are {}{more}",
                    names[..names.len().min(NAMES_SHOWN)].join(", ")
                )));
            };
            if args[column].replace(value.clone()).is_some() {
                return Err(Fault::new(Kind::Arity, field.span, format!("`{}` is given twice", field.node))
                    .hint("name each column once"));
            }
        }
        let argument = |(column, arg): (usize, Option<Expr>)| match arg {
            Some(arg) => Ok(arg),
            None if !adds => Expr::new(ExprKind::Wildcard, name.span),
            None if self.types[column].is_some_and(|ty| ty.is_optional()) => {
                Expr::new(ExprKind::Const(Const::NULL), name.span)
            }
            None => Err(Fault::new(
                Kind::Arity,
                name.span,
                format!("`{}` needs its `{}`", self.name, names[column]),
            )
            .hint("only an optional column may be left out")),
        };
        args.into_iter().enumerate().map(argument).collect()
    }

    /// The atom that has a variable of each column's name.
    pub fn whole(&self, name: &Ident) -> Result<Formula> {
        let mut seen = FxHashSet::default();
        let variable = |(column, mut own): (usize, Name)| {
            while !seen.insert(own.clone()) {
                own = format!("{own}_{}", column + 1).into();
            }
            Expr::new(ExprKind::Var(own), name.span)
        };
        let args = self.column_names().into_iter().enumerate().map(variable).collect::<Result<_>>()?;
        Formula::new(FormulaKind::Atom(name.clone(), args), name.span)
    }
}

impl Predicates {
    /// The same head without braces.
    pub fn positional<'t>(&mut self, written: &'t Head, host: &dyn Host) -> Result<Cow<'t, Head>> {
        let Some(labels) = &written.labels else { return Ok(Cow::Borrowed(written)) };
        let pred = self.named(&written.pred, host)?;
        let fields: Vec<Field> = labels.iter().cloned().zip(written.args.iter().cloned()).collect();
        let args = self[pred].arguments(&written.pred, &fields, written.action != Some(Action::Delete))?;
        Ok(Cow::Owned(Head { args, labels: None, ..written.clone() }))
    }
}

fn numbered(column: usize) -> Name {
    format!("c{}", column + 1).into()
}

/// Names the columns of undeclared predicates after their rules' heads: the first that names every column, or
/// else the first that names any.
pub(super) fn name_columns<'t>(
    clauses: impl Iterator<Item = &'t Spanned<Clause>>,
    predicates: &mut Predicates,
    host: &dyn Host,
) {
    let mut partly_named = Vec::new();
    for clause in clauses {
        let Clause::Rule(rule) = &clause.node else { continue };
        for Spanned { node: head, .. } in &rule.heads {
            let Some(id) = predicates.find(&head.pred.node, host) else { continue };
            let pred = &mut predicates[id];
            if head.action.is_some() || head.labels.is_some() || pred.is_fixed || pred.is_imported {
                continue;
            }
            let names = head_names(head);
            if pred.names.is_none() {
                pred.names = names.iter().cloned().collect();
            }
            if head
                .args
                .iter()
                .any(|arg| arg.label().is_some() || arg.var().is_some_and(|name| &**name != "null"))
            {
                partly_named.push((id, names));
            }
        }
    }
    for (id, names) in partly_named {
        let own = |(column, name): (usize, &Option<Name>)| {
            name.clone().unwrap_or_else(|| {
                let mut made = numbered(column);
                while names.contains(&Some(made.clone())) {
                    made = format!("{made}_").into();
                }
                made
            })
        };
        predicates[id].names.get_or_insert_with(|| names.iter().enumerate().map(own).collect());
    }
}

/// No name occurs twice.
fn head_names(head: &Head) -> Vec<Option<Name>> {
    let mut seen = FxHashSet::default();
    let name = |(column, arg): (usize, &Expr)| {
        let is_value = head.is_function && column + 1 == head.args.len();
        let name = match (arg.label(), head.combine.filter(|_| is_value), arg.var()) {
            (Some(label), ..) => label,
            (None, Some(combine), _) => combine.operator().name(),
            (None, None, Some(name)) if &**name != "null" => name.trim_start_matches('?'),
            (None, None, _) if is_value => "value",
            (None, None, _) => return None,
        };
        seen.insert(name.to_owned()).then(|| name.into())
    };
    head.args.iter().enumerate().map(name).collect()
}
