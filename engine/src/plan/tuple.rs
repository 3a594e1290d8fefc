//! Rules that sum different things over one join, computed as one factor with a column for each sum.

use juggledb_lang::ir::{Aggregate, Atom, Expr, Fold, Literal, Operator, Rule, Term, Type, Var};
use rustc_hash::FxHashMap;

use crate::faq::matching::{Renaming, fingerprint};
use crate::faq::rewrite::{Draft, aggregate, aggregates, flat, kept_vars, substitute};

/// A rule is compared with no more earlier joins than this.
const MAX_COMPARISONS: usize = 32;

/// One join and the sums of several rules over it.
pub(super) struct Tuple {
    /// The first of the rules, which lends the draft its variables.
    pub rule: Rule,
    pub draft: Draft,
    /// The index of each rule, with the column of each of its aggregates.
    pub members: Vec<(usize, Vec<usize>)>,
}

/// The joins that several of the rules sum over.
///
/// A binding without a value would drop out of all the sums, so `is_total` must rule that out.
pub(super) fn find(rules: &[Rule], is_total: &dyn Fn(&Rule, &Expr) -> bool) -> Vec<Tuple> {
    let mut by_body: FxHashMap<u64, Vec<usize>> = FxHashMap::default();
    let prints: Vec<Option<u64>> =
        rules.iter().map(|rule| sums(rule).map(|_| fingerprint(&rule.body))).collect();
    let mut counts: FxHashMap<u64, usize> = FxHashMap::default();
    prints.iter().flatten().for_each(|&print| *counts.entry(print).or_default() += 1);
    let mut tuples: Vec<Tuple> = Vec::new();
    for (index, rule) in rules.iter().enumerate() {
        let Some(print) = prints[index].filter(|print| counts[print] > 1) else { continue };
        let Some(exprs) = sums(rule).filter(|exprs| exprs.iter().all(|expr| is_total(rule, expr))) else {
            continue;
        };
        let zero_if_empty = matches!(rule.fold, Fold::Groups { zero_if_empty: true, .. });
        let keys = kept_vars(rule);
        let renamed = |&at: &usize| {
            let Tuple { rule: first, draft, .. } = &tuples[at];
            let renaming = Renaming::find((rule, &keys), (first, &draft.keys), &|_| {
                draft.zero_if_empty == zero_if_empty
            })?;
            Some((at, exprs.iter().map(|expr| renaming.apply(expr)).collect::<Option<Vec<Expr>>>()?))
        };
        let earlier = by_body.entry(print).or_default();
        let (at, exprs) = earlier.iter().rev().take(MAX_COMPARISONS).find_map(renamed).unwrap_or_else(|| {
            let draft = Draft { keys, aggregates: Vec::new(), zero_if_empty, body: rule.body.clone() };
            earlier.push(tuples.len());
            tuples.push(Tuple { rule: rule.clone(), draft, members: Vec::new() });
            (tuples.len() - 1, exprs.into_iter().cloned().collect())
        });
        let columns = exprs.into_iter().map(|expr| tuples[at].column(expr)).collect();
        tuples[at].members.push((index, columns));
    }
    tuples.retain(|tuple| tuple.members.len() > 1);
    tuples
}

/// The expressions of a rule that has nothing but flat sums of ints or floats.
fn sums(rule: &Rule) -> Option<Vec<&Expr>> {
    let sum = |aggregate| {
        flat(aggregate).filter(|(op, expr)| {
            *op == Operator::Total && matches!(expr.ty(&rule.vars), Type::Int | Type::Float)
        })
    };
    let exprs: Option<Vec<&Expr>> =
        aggregates(rule).iter().map(|aggregate| Some(sum(aggregate)?.1)).collect();
    exprs.filter(|exprs| !exprs.is_empty())
}

impl Tuple {
    fn column(&mut self, expr: Expr) -> usize {
        let is_it = |aggregate: &Aggregate| flat(aggregate).is_some_and(|(_, known)| *known == expr);
        self.draft.aggregates.iter().position(is_it).unwrap_or_else(|| {
            let result = self.rule.fresh(expr.ty(&self.rule.vars));
            self.draft.aggregates.push(aggregate(result, Operator::Total, expr));
            self.draft.aggregates.len() - 1
        })
    }

    /// Makes a member read its sums from `factor`, the atom that [`Tuple::draft`] became.
    pub fn read(&self, member: &mut Rule, columns: &[usize], factor: &Literal) {
        let Literal::Atom(factor) = factor else { return };
        let mut args = kept_vars(member);
        let results: Vec<Var> = aggregates(member).iter().map(|aggregate| aggregate.result).collect();
        for (column, sum) in self.draft.aggregates.iter().enumerate() {
            let mut mine =
                results.iter().zip(columns).filter(|(_, at)| **at == column).map(|(&result, _)| result);
            let var = mine.next().unwrap_or_else(|| member.fresh(self.rule.ty(sum.result)));
            for twin in mine {
                member.head.args.iter_mut().for_each(|arg| substitute(arg, twin, &Expr::Var(var)));
            }
            args.push(var);
        }
        let args = args.into_iter().map(Term::Var).collect();
        member.body = vec![Literal::Atom(Atom { pred: factor.pred.clone(), args })];
        member.fold = Fold::Each;
    }
}
