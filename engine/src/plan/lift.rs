//! Joins under a negation or in a branch of a `;`, made factors so that they too are planned.
//!
//! The executor runs such a join afresh for each binding around it. As a factor it is computed once, and
//! where the rest of the body has few bindings, only for those.

use juggledb_lang::ir::{Literal, Rule, Type, Var};

use super::layers::Factors;
use crate::error::Result;
use crate::faq::binding::{binds_all, is_simple_comparison, is_within, outer_vars};
use crate::faq::rewrite::{Draft, unique};

/// A conjunction within the literal at `literal`, and the factor to put in its place.
pub(super) struct Lift {
    literal: usize,
    branch: usize,
    draft: Draft,
}

/// Whether a rule has a conjunction that [`find`] may want to lift.
pub(super) fn has_inner_join(rule: &Rule) -> bool {
    rule.body.iter().any(|literal| conjunctions(literal).next().is_some())
}

/// The conjunctions that join enough atoms. A branch of two is one pass for the executor as it stands.
fn conjunctions(literal: &Literal) -> impl Iterator<Item = (usize, &Vec<Literal>)> {
    let (all, fewest) = match literal {
        Literal::Not(inner) => (std::slice::from_ref(inner), 2),
        Literal::Or(branches) => (&branches[..], 3),
        _ => (&[][..], 0),
    };
    all.iter().enumerate().filter(move |(_, conjunction)| atoms_within(conjunction).len() >= fewest)
}

fn atoms_within(conjunction: &[Literal]) -> Vec<&Literal> {
    let mut atoms = Vec::new();
    for literal in conjunction {
        literal.walk(&mut |literal| atoms.extend(matches!(literal, Literal::Atom(_)).then_some(literal)));
    }
    atoms
}

/// The conjunctions worth lifting. `rows` estimates the values of some variables in a conjunction.
pub(super) fn find(rule: &Rule, rows: &dyn Fn(&[Literal], &[Var]) -> f64) -> Vec<Lift> {
    let body_vars = rule.body_vars();
    let mut around: Vec<Literal> =
        rule.body.iter().filter(|literal| matches!(literal, Literal::Atom(_))).cloned().collect();
    let mut bound: Vec<Var> = around.iter().flat_map(Literal::vars).collect();
    bound.sort_unstable();
    let tests = rule
        .body
        .iter()
        .filter(|literal| is_simple_comparison(literal) && is_within(&literal.vars(), &bound));
    around.extend(tests.cloned());

    let mut lifts = Vec::new();
    for (literal, whole) in rule.body.iter().enumerate() {
        for (branch, conjunction) in conjunctions(whole) {
            let keys = unique(conjunction.iter().flat_map(|literal| outer_vars(literal, &body_vars)));
            let has_locals =
                conjunction.iter().flat_map(Literal::exposed_vars).any(|var| !keys.contains(&var));
            if !has_locals || keys.iter().any(|&var| rule.ty(var) == Type::Complex) {
                continue;
            }
            let atoms = atoms_within(conjunction);
            let largest =
                atoms.iter().map(|&atom| rows(std::slice::from_ref(atom), &atom.vars())).fold(0.0, f64::max);
            let asked: Vec<Var> =
                keys.iter().copied().filter(|var| bound.binary_search(var).is_ok()).collect();
            let is_seldom_asked = !asked.is_empty() && 8.0 * rows(&around, &asked) < largest;
            let is_small_alone = atoms.iter().any(|atom| is_within(&keys, &atom.vars())) || asked.is_empty();
            let mut body = conjunction.clone();
            if is_seldom_asked || !is_small_alone || !binds_all(&body, &keys, &rule.vars) {
                body.extend(around.iter().cloned());
            }
            if binds_all(&body, &keys, &rule.vars) {
                lifts.push(Lift { literal, branch, draft: Draft::new(keys, Vec::new(), body) });
            }
        }
    }
    lifts
}

impl Lift {
    pub fn apply(self, rule: &mut Rule, factors: &mut impl Factors) -> Result<()> {
        let factor = vec![factors.define(self.draft, rule)?];
        match &mut rule.body[self.literal] {
            Literal::Not(inner) => *inner = factor,
            Literal::Or(branches) => branches[self.branch] = factor,
            _ => {}
        }
        Ok(())
    }
}
