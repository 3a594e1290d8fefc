//! Drafts `order by` and `limit`. Each key is a column of the head, or one more column beside those.

use super::draft::{Fold, Order};
use super::predicates::{self, Host};
use super::resolve::{Conjunction, Mode, Resolver};
use crate::environment::Parameter;
use crate::fault::{Fault, Result};
use crate::ir::{Const, Name};
use crate::syntax::tree::{self, ExprKind};

/// A head's columns as they are written, each with the name that `as` or a short form gives it.
pub(super) type Columns<'t> = Vec<(&'t tree::Expr, Option<&'t str>)>;

fn column_of(key: &tree::Expr, columns: &Columns) -> Option<usize> {
    let by_name = key.var().and_then(|name| columns.iter().position(|(_, label)| *label == Some(name)));
    by_name.or_else(|| columns.iter().position(|(expr, _)| *expr == key))
}

/// Appends the names in the keys that are no columns.
pub(super) fn key_names<'t>(order: &'t tree::Order, columns: &Columns, names: &mut Vec<&'t Name>) {
    for key in order.keys().filter(|key| column_of(key, columns).is_none()) {
        super::resolve::names_in(key, names);
    }
}

impl Resolver<'_> {
    pub fn order(
        &mut self,
        written: &tree::Order,
        columns: &Columns,
        fold: &Fold,
        body: &mut Conjunction,
    ) -> Result<Order> {
        let (mut extra, mut places) = (Vec::new(), Vec::new());
        for key in written.keys() {
            if matches!(key.node, ExprKind::Const(_)) {
                return Err(Fault::mistyped(key.span, "a constant puts nothing in order")
                    .hint("write a variable, an expression, or a name that `as` gives a column"));
            }
            places.push(column_of(key, columns).unwrap_or(columns.len() + extra.len()));
            if places.last() < Some(&columns.len()) {
                continue;
            }
            let (mut used, mut kept) = (Vec::new(), Vec::new());
            match fold {
                Fold::Each => {}
                Fold::Groups { keys, .. } => kept.extend(keys),
                Fold::Sort { keys, by, .. } => kept.extend(keys.iter().chain(by.iter().map(|(var, _)| var))),
            }
            extra.push(match fold {
                Fold::Each => self.expr(key, Mode::Bind, body)?,
                _ => self.output(key, &mut used, body)?,
            });
            if let Some(var) = used.iter().find(|var| !kept.contains(var)) {
                let name = self.vars[var.index()].name.as_deref().unwrap_or("_");
                return Err(Fault::mistyped(key.span, format!("a group has no one value of `{name}`"))
                    .hint(format!("order by a group key or by a result, such as that of `min({name})`")));
            }
        }
        let per = places.split_off(written.by.len());
        Ok(Order {
            extra,
            by: places.into_iter().zip(written.by.iter().map(|(_, direction)| *direction)).collect(),
            per,
            limit: written.limit.as_ref().map(|limit| count(limit, self.host)).transpose()?,
            offset: written.offset.as_ref().map_or(Ok(0), |offset| count(offset, self.host))?,
        })
    }
}

fn count(expr: &tree::Expr, host: &dyn Host) -> Result<usize> {
    let value = match &expr.node {
        ExprKind::Parameter(name) => predicates::parameter(host, name, expr.span)?,
        ExprKind::Const(value) => Parameter::Value(value.clone()),
        _ => Parameter::Value(Const::NULL),
    };
    match value {
        Parameter::Value(Const::Int(count @ 0..)) => Ok(count.try_into().unwrap_or(usize::MAX)),
        _ => Err(Fault::mistyped(expr.span, "a number of rows is an int that is not negative")),
    }
}
