//! A join on `a = x ; b = y` as a union of joins.
//!
//! As written it tests every pair of rows. One of the atoms moves into the branches, where each looks its rows
//! up by another key. The body keeps its variables and its bindings, so any aggregate stays the same.

use juggledb_lang::ir::{Cmp, Expr, Literal, Rule, Type, Var};

use super::layers::Factors;
use super::literals::Sizer;
use crate::error::Result;
use crate::faq::binding::{binds_all, is_within};
use crate::faq::rewrite::{Draft, unique};

/// A union has to weed out the pairs that two branches give, so it must spare the join all but this share.
const MOST_SHARE: f64 = 0.125;

/// The places in the body of a `;`, of the atom that is to move into it, and of the atom that it is joined to.
#[derive(Clone, Copy)]
pub(super) struct Union {
    choice: usize,
    moved: usize,
    other: usize,
}

/// A `;` each of whose branches joins the same two atoms by an equation.
pub(super) fn find(rule: &Rule) -> Option<Union> {
    let is_choice = |at: &usize| {
        let is_test = |literal: &Literal| matches!(literal, Literal::Compare(..) | Literal::Not(_));
        matches!(&rule.body[*at], Literal::Or(branches) if branches.iter().flatten().all(is_test))
    };
    let mut unions = Vec::new();
    for choice in (0..rule.body.len()).filter(is_choice) {
        let vars = rule.body[choice].vars();
        let is_tested = |at: &usize| matches!(&rule.body[*at], Literal::Atom(atom) if atom.vars().any(|var| vars.contains(&var)));
        let atoms: Vec<usize> = (0..rule.body.len()).filter(is_tested).collect();
        let pairs =
            atoms.iter().flat_map(|&other| atoms.iter().map(move |&moved| Union { choice, moved, other }));
        unions.extend(pairs.filter(|union| union.moved != union.other && union.joins(rule)));
    }
    unions.into_iter().min_by_key(|union| {
        union.branches(rule).iter().filter(|branch| !union.is_lookup(branch, rule)).count()
    })
}

impl Union {
    fn branches(self, rule: &Rule) -> &[Vec<Literal>] {
        if let Literal::Or(branches) = &rule.body[self.choice] { branches } else { &[] }
    }

    fn vars(self, rule: &Rule) -> Vec<Var> {
        unique([self.other, self.moved].into_iter().flat_map(|at| rule.body[at].vars()))
    }

    fn joins(self, rule: &Rule) -> bool {
        let (moved, other, vars) =
            (rule.body[self.moved].vars(), rule.body[self.other].vars(), self.vars(rule));
        let is_between =
            |literal: &&Literal| !is_within(&literal.vars(), &moved) && !is_within(&literal.vars(), &other);
        let joins = |branch: &Vec<Literal>| {
            branch.iter().filter(is_between).any(|literal| matches!(literal, Literal::Compare(Cmp::Eq, ..)))
        };
        let (body_vars, tested) = (rule.body_vars(), rule.body[self.choice].vars());
        let can_run = |branch: &Vec<Literal>| binds_all(&self.joined(branch, rule), &vars, &rule.vars);
        tested.iter().all(|var| vars.contains(var) || !body_vars.contains(var))
            && vars.iter().all(|&var| rule.ty(var) != Type::Complex)
            && self.branches(rule).iter().all(|branch| joins(branch) && can_run(branch))
    }

    fn joined(self, branch: &[Literal], rule: &Rule) -> Vec<Literal> {
        [&[rule.body[self.other].clone(), rule.body[self.moved].clone()], branch].concat()
    }

    /// Whether a branch computes a column of the moved atom from the other atom's.
    fn is_lookup(self, branch: &[Literal], rule: &Rule) -> bool {
        let other = rule.body[self.other].vars();
        branch.iter().any(|literal| {
            let vars: Vec<Var> = literal.exprs().into_iter().flat_map(Expr::vars).collect();
            let unknown: Vec<Var> = vars.iter().copied().filter(|var| !other.contains(var)).collect();
            vars.len() > 1
                && matches!(unknown[..], [var] if literal.bindable(&rule.vars).contains(&var) && rule.body[self.moved].vars().contains(&var))
        })
    }

    /// Whether the lookups find far fewer pairs than there are.
    pub fn pays(self, rule: &Rule, sizer: &Sizer) -> bool {
        let rows = |branch: &[Literal]| sizer.groups(&self.joined(branch, rule), &self.vars(rule)).0.rows;
        let lookups = self.branches(rule).iter().filter(|branch| self.is_lookup(branch, rule));
        lookups.map(|branch| rows(branch)).sum::<f64>() < MOST_SHARE * rows(&[])
    }

    /// A branch that is no lookup, as one on computed keys, is planned as a factor.
    pub fn apply(self, rule: &mut Rule, factors: &mut impl Factors) -> Result<()> {
        let mut branches = self.branches(rule).to_vec();
        for branch in &mut branches {
            if self.is_lookup(branch, rule) {
                branch.insert(0, rule.body[self.moved].clone());
            } else {
                *branch = vec![
                    factors
                        .define(Draft::new(self.vars(rule), Vec::new(), self.joined(branch, rule)), rule)?,
                ];
            }
        }
        rule.body[self.choice] = Literal::Or(branches);
        rule.body.remove(self.moved);
        Ok(())
    }
}
