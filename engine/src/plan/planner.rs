use juggledb_lang::ir::{Aggregator, Expr, Fold, Literal, Operator, Rule};

use super::Step;
use super::layers::{self, Factors};
use crate::error::Result;
use crate::faq::rewrite::{Draft, atom, flat, witnesses};

#[derive(Default)]
pub(super) struct Planner {
    pub steps: Vec<Step>,
    pub source: usize,
    factors: usize,
}

impl Factors for Planner {
    fn define(&mut self, draft: Draft, rule: &Rule) -> Result<Literal> {
        let columns = draft.columns();
        let mut rule = self.lower(draft.into_rule(rule.head.pred.clone(), &rule.vars, &rule.origin))?;
        self.factors += 1;
        rule.head.pred = format!("{}:psi{}", rule.head.pred, self.factors).into();
        let read = atom(&rule.head.pred, columns);
        self.steps.push(Step { rule, output: None, source: self.source, size: None });
        Ok(read)
    }
}

impl Planner {
    pub fn lower(&mut self, mut rule: Rule) -> Result<Rule> {
        layers::expand_averages(&mut rule);
        if let Fold::Groups { aggregates, .. } = &rule.fold
            && aggregates.len() > 1
            && aggregates.iter().any(|a| flat(a).is_none() || !witnesses(a).is_empty())
        {
            let partial: Vec<Expr> = (aggregates.iter())
                .filter_map(|a| match &a.aggregator {
                    Aggregator::Nested { expr, .. } if !matches!(expr, Expr::Var(_) | Expr::Const(_)) => {
                        Some(expr.clone())
                    }
                    _ => None,
                })
                .collect();
            let groups = aggregates.iter().map(|a| vec![a.clone()]).collect();
            layers::separate(&mut rule, groups, &partial, self)?;
        }
        layers::count_distinct(&mut rule, self)?;
        layers::restrict_to_domains(&mut rule);
        while let Some((_, all, _)) = layers::nested(&rule) {
            match all {
                [only] if layers::has_domain(only) => layers::product_over_domains(&mut rule, false, self)?,
                [_] => break,
                _ => {
                    let outer = all.len() - 1;
                    layers::peel(&mut rule, outer, self)?
                }
            }
        }
        if let Fold::Groups { aggregates, .. } = &mut rule.fold {
            for aggregate in aggregates {
                if let Aggregator::Nested { layers, .. } = &mut aggregate.aggregator
                    && !matches!(layers[0].op, Operator::ArgMin | Operator::ArgMax)
                {
                    layers[0].vars.clear();
                }
            }
        }
        Ok(rule)
    }
}
