//! Random networks of functions, with as many variables as the reference evaluator can enumerate.

use super::Sort::{Complex, Float, Id, Int};
use super::body::Body;
use super::{Generator, Pred};
use crate::commas;

impl Generator {
    pub(super) fn algebra_rule(&mut self, is_query: bool) {
        match self.rng.u8(..8) {
            0..3 => self.short_form(is_query),
            3..7 => self.nested_rule(is_query),
            _ => self.nested_pair(is_query),
        }
    }

    /// A tree of functions with a few more edges. Without `factors` their values are variables.
    pub(super) fn network(&mut self, factors: bool) -> Body {
        let bindings = (self.settings.rows * 60) as f64;
        let most = bindings.log(self.domains.ids.len() as f64) as usize;
        let mut body = Body::default();
        let nodes: Vec<String> =
            (0..self.rng.usize(2..=most.clamp(3, 14))).map(|_| self.variable(&mut body, Id)).collect();
        let mut scopes: Vec<Vec<String>> = Vec::new();
        for (index, node) in nodes.iter().enumerate().skip(1) {
            let parent = if self.chance(0.6) { index - 1 } else { self.rng.usize(..index) };
            scopes.push(self.some(&[nodes[parent].clone(), node.clone()], 2));
        }
        for _ in 0..self.rng.usize(..4) {
            let count = self.rng.usize(1..=2);
            scopes.push(self.some(&nodes, count));
        }
        let values = self.pick(&[&[Int][..], &[Float], &[Int, Float, Complex]]);
        for scope in scopes {
            let fits = |pred: &&Pred| {
                let holds_numbers =
                    pred.is_function && pred.sorts.last().is_some_and(|sort| values.contains(sort));
                pred.keys() == vec![Id; scope.len()] && holds_numbers
            };
            let functions: Vec<Pred> = self.stored.iter().filter(fits).cloned().collect();
            let function = self.pick(&functions);
            let (lookup, sort) =
                (format!("{}[{}]", function.name, commas(&scope)), function.sorts[scope.len()]);
            match self.rng.u8(..12) {
                0 => body.literals.push(format!("{}({})", ["u", "e"][scope.len() - 1], commas(&scope))),
                _ if factors => body.factors.push((lookup, sort)),
                _ => {
                    let value = self.variable(&mut body, sort);
                    body.literals.push(format!("{lookup} = {value}"));
                }
            }
        }
        if self.chance(0.15) {
            self.test(&mut body, 1);
        }
        body
    }

    /// Two aggregates of one rule that nest in different ways.
    fn nested_pair(&mut self, is_query: bool) {
        let body = self.network(false);
        let keys = self.group_keys(&body);
        let mut free = body.of_sort(Id);
        free.retain(|var| keys.iter().all(|(key, _)| key != var));
        let (mut aggregates, mut results) = (Vec::new(), Vec::new());
        for _ in 0..2 {
            let (value, sort) = self.measure(&body);
            let ops: &[&str] = if sort == Complex { &["total"] } else { &["total", "max", "min"] };
            let listed = self.some(&free, 1).concat();
            let result = self.fresh("n");
            aggregates.push(format!(
                "{result} = {}{{{listed}}} {}{{}} ({value})",
                self.pick(ops),
                self.pick(ops)
            ));
            results.push((result, sort));
        }
        if results.iter().any(|(_, sort)| *sort == Complex) {
            return self.short_form(is_query);
        }
        self.folding_rule(keys, results, &format!("agg<<{}>>", commas(aggregates)), &body, is_query);
    }
}
