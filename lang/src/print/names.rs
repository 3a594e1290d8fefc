//! Names for a rule's variables. No two share one, so that printing cannot capture a local variable.

use rustc_hash::FxHashSet;

use crate::ir::{Aggregator, Expr, Fold, Literal, Name, Rule, Var};
use crate::values::is_variable_name;

pub(super) struct Names {
    pub all: Vec<Name>,
    /// Which variables occur once and have no name of their own, and so are written `_` in an atom.
    pub is_wildcard: Vec<bool>,
    taken: FxHashSet<Name>,
    made: usize,
}

impl Names {
    pub fn of(rule: &Rule) -> Names {
        let uses = uses(rule);
        let is_wildcard =
            rule.vars.iter().zip(&uses).map(|(var, &uses)| var.name.is_none() && uses == 1).collect();
        let mut names = Names { all: Vec::new(), is_wildcard, taken: FxHashSet::default(), made: 0 };
        // Those in use choose first, and among them those with a name.
        let mut order: Vec<usize> = (0..rule.vars.len()).collect();
        order.sort_by_key(|&index| {
            (uses[index] == 0, names.is_wildcard[index], rule.vars[index].name.is_none())
        });
        let own = |index: usize| rule.vars[index].name.as_ref().filter(|name| is_variable_name(name));
        let mut all: Vec<Option<Name>> = vec![None; order.len()];
        for &index in &order {
            all[index] = own(index).filter(|&name| names.taken.insert(name.clone())).cloned();
        }
        for &index in &order {
            all[index].get_or_insert_with(|| {
                names.make(own(index).filter(|name| name.len() < 64).map_or("v", |name| name))
            });
        }
        names.all = all.into_iter().flatten().collect();
        names
    }

    /// A name that no variable has.
    pub fn make(&mut self, stem: &str) -> Name {
        loop {
            self.made += 1;
            let name = Name::from(format!("{stem}{}", self.made));
            if self.taken.insert(name.clone()) {
                return name;
            }
        }
    }
}

/// How often each variable occurs.
fn uses(rule: &Rule) -> Vec<u32> {
    let (mut vars, mut exprs): (Vec<Var>, Vec<&Expr>) = (Vec::new(), rule.head.args.iter().collect());
    for literal in &rule.body {
        literal.walk(&mut |literal| {
            match literal {
                Literal::Atom(atom) => vars.extend(atom.vars()),
                Literal::Range { var, .. } => vars.push(*var),
                _ => {}
            }
            exprs.extend(literal.exprs());
        });
    }
    match &rule.fold {
        Fold::Each => {}
        Fold::Sort { index, by, .. } => vars.extend(by.iter().map(|(var, _)| *var).chain([*index])),
        Fold::Groups { aggregates, .. } => {
            for aggregate in aggregates {
                vars.extend(Some(aggregate.result).filter(|_| rule.head.combine.is_none()));
                match &aggregate.aggregator {
                    Aggregator::Nested { layers, expr } => {
                        vars.extend(layers.iter().flat_map(|layer| &layer.vars).map(|(var, _)| var));
                        exprs.push(expr);
                    }
                    Aggregator::Statistic(_, expr) => exprs.push(expr),
                    Aggregator::CountDistinct(counted) => vars.extend(counted),
                }
            }
        }
    }
    exprs.into_iter().for_each(|expr| expr.walk(&mut |expr| vars.extend(expr.var())));
    let mut uses = vec![0; rule.vars.len()];
    vars.into_iter().for_each(|var| uses[var.index()] += 1);
    uses
}
