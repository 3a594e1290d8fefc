//! The changes to a rule that every rewriting needs: other predicates, and other variables.

use rustc_hash::FxHashMap;

use super::{Aggregate, Aggregator, Expr, Fold, Literal, Pred, Rule, Term, Var, VarInfo};

impl Rule {
    /// Visits the predicate of every atom, lookup and domain.
    pub fn for_each_read_mut(&mut self, visit: &mut dyn FnMut(&mut Pred)) {
        for literal in &mut self.body {
            literal.walk_mut(&mut |literal| match literal {
                Literal::Atom(atom) => visit(&mut atom.pred),
                _ => literal.exprs_mut().into_iter().for_each(|expr| expr_reads(expr, visit)),
            });
        }
        self.outer_exprs_mut().into_iter().for_each(|expr| expr_reads(expr, visit));
        let Fold::Groups { aggregates, .. } = &mut self.fold else { return };
        for aggregate in aggregates {
            if let Aggregator::Nested { layers, .. } = &mut aggregate.aggregator {
                let listed = layers.iter_mut().flat_map(|layer| &mut layer.vars);
                listed.flat_map(|(_, domain)| domain).for_each(&mut *visit);
            }
        }
    }

    /// Reads other predicates wherever `renamed` gives one.
    pub fn rename_reads(&mut self, mut renamed: impl FnMut(&Pred) -> Option<Pred>) {
        self.for_each_read_mut(&mut |pred| renamed(pred).into_iter().for_each(|other| *pred = other));
    }

    /// The expressions outside its body: those of the head, and those that it aggregates.
    pub fn outer_exprs_mut(&mut self) -> Vec<&mut Expr> {
        let mut exprs: Vec<&mut Expr> = self.head.args.iter_mut().collect();
        if let Fold::Groups { aggregates, .. } = &mut self.fold {
            exprs.extend(aggregates.iter_mut().filter_map(|aggregate| match &mut aggregate.aggregator {
                Aggregator::Nested { expr, .. } | Aggregator::Statistic(_, expr) => Some(expr),
                Aggregator::CountDistinct(_) => None,
            }));
        }
        exprs
    }

    /// Visits every occurrence of a variable.
    pub fn for_each_var_mut(&mut self, visit: &mut dyn FnMut(&mut Var)) {
        self.body.iter_mut().for_each(|literal| literal_vars(literal, visit));
        match &mut self.fold {
            Fold::Each => {}
            Fold::Sort { keys, index, by, .. } => {
                keys.iter_mut().chain([index]).chain(by.iter_mut().map(|(var, _)| var)).for_each(&mut *visit);
            }
            Fold::Groups { keys, aggregates, .. } => {
                keys.iter_mut().for_each(&mut *visit);
                for Aggregate { result, aggregator } in aggregates {
                    visit(result);
                    match aggregator {
                        Aggregator::Nested { layers, expr } => {
                            let listed = layers.iter_mut().flat_map(|layer| &mut layer.vars);
                            listed.for_each(|(var, _)| visit(var));
                            expr_vars(expr, visit);
                        }
                        Aggregator::Statistic(_, expr) => expr_vars(expr, visit),
                        Aggregator::CountDistinct(vars) => vars.iter_mut().for_each(&mut *visit),
                    }
                }
            }
        }
        self.head.args.iter_mut().for_each(|arg| expr_vars(arg, visit));
    }

    /// Numbers the variables that it uses from 0. Until now they were indices into `vars`.
    pub fn renumber(&mut self, vars: &[VarInfo]) {
        let (mut numbers, mut used) = (FxHashMap::default(), Vec::new());
        self.for_each_var_mut(&mut |var| {
            *var = *numbers.entry(*var).or_insert_with(|| {
                used.push(vars[var.index()].clone());
                Var(used.len() as u32 - 1)
            });
        });
        self.vars = used;
    }
}

fn expr_reads(expr: &mut Expr, visit: &mut dyn FnMut(&mut Pred)) {
    expr.walk_mut(&mut |expr| {
        if let Expr::Lookup { pred, .. } = expr {
            visit(pred);
        }
    });
}

fn literal_vars(literal: &mut Literal, visit: &mut dyn FnMut(&mut Var)) {
    literal.walk_mut(&mut |literal| {
        match literal {
            Literal::Atom(atom) => {
                for arg in &mut atom.args {
                    if let Term::Var(var) = arg {
                        visit(var);
                    }
                }
            }
            Literal::Range { var, .. } => visit(var),
            Literal::Compare(..) | Literal::Not(_) | Literal::Or(_) => {}
        }
        literal.exprs_mut().into_iter().for_each(|expr| expr_vars(expr, visit));
    });
}

fn expr_vars(expr: &mut Expr, visit: &mut dyn FnMut(&mut Var)) {
    expr.walk_mut(&mut |expr| {
        if let Expr::Var(var) = expr {
            visit(var);
        }
    });
}
