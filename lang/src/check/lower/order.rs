//! `order by` and `limit` as a sort with a [`Cut`]. After an aggregate, the groups are a helper that the sort reads.

use super::{Fold, Helpers, atom, binding};
use crate::check::draft::Order;
use crate::fault::Result;
use crate::ir::{self, Cut, Direction, Expr, Head, Rule, Type, Var};

impl Helpers<'_> {
    /// Gives a rule its fold and its order. Its head ends with the keys that are no columns, and loses those.
    /// With `is_ranked` it gains a first column, the row's place.
    pub fn order(&mut self, rule: &mut Rule, fold: Fold, order: &Order, is_ranked: bool) -> Result<()> {
        let width = rule.head.args.len() - order.extra.len();
        if !is_ranked && order.limit.is_none() {
            rule.head.args.truncate(width);
            return self.skip_nulls(rule, fold);
        }
        if !matches!(fold, Fold::Done(ir::Fold::Each)) {
            let mut groups = rule.clone();
            groups.head = Head { pred: self.name(), is_function: false, combine: None, ..groups.head };
            self.skip_nulls(&mut groups, fold)?;
            let columns: Vec<Var> = rule.head.args.clone().iter().map(|arg| like(arg, rule)).collect();
            rule.body = vec![atom(&groups.head.pred, &columns)];
            (rule.head.args, rule.head.combine) = (columns.into_iter().map(Expr::Var).collect(), None);
            self.add(groups)?;
        }
        let mut columns = Vec::new();
        for arg in std::mem::take(&mut rule.head.args) {
            columns.push(arg.var().unwrap_or_else(|| {
                let var = rule.fresh(arg.ty(&rule.vars));
                rule.body.push(binding(var, arg));
                var
            }));
        }
        let index = rule.fresh(Type::Int);
        let shown = columns[..width].iter().copied();
        rule.head.args = is_ranked.then_some(index).into_iter().chain(shown.clone()).map(Expr::Var).collect();
        let ranks = order.by.iter().map(|&(column, direction)| (columns[column], direction));
        let mut keys: Vec<Var> = order.per.iter().map(|&column| columns[column]).collect();
        keys.sort_unstable();
        keys.dedup();
        rule.fold = ir::Fold::Sort {
            keys,
            index,
            by: ranks.chain(shown.map(|var| (var, Direction::Ascending))).collect(),
            cut: Some(Cut { ranks: order.by.len(), offset: order.offset, limit: order.limit }),
        };
        Ok(())
    }
}

/// A new variable for a column, with the name of the one that it was.
fn like(arg: &Expr, rule: &mut Rule) -> Var {
    let var = rule.fresh(arg.ty(&rule.vars));
    rule.vars[var.index()].name = arg.var().and_then(|own| rule.vars[own.index()].name.clone());
    var
}
