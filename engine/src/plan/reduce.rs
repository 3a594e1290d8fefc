//! Semi-join reduction of a last step that lists a long join, so that it follows no dead ends.
//!
//! Eliminating bound variables leaves the free ones to one join, and most of its partial bindings may lead
//! nowhere. Each set of variables by which two atoms meet gets the projection of the whole join onto it, as
//! a filter. For an acyclic join these cost linear time, and then every partial binding is part of an answer.

use juggledb_lang::ir::{Literal, Rule, Type, Var};

use crate::faq::binding::{is_simple_comparison, is_within};
use crate::faq::rewrite::{Draft, kept_vars};

/// Joins of more atoms are left as they are: the filters cost the square of their number.
const MAX_ATOMS: usize = 16;

/// The filters that would reduce a rule's join. None, where the order of a multiway join does as well.
pub(super) fn filters(rule: &Rule) -> Vec<Draft> {
    if !(3..=MAX_ATOMS).contains(&rule.atoms().count()) {
        return Vec::new();
    }
    let mut body: Vec<Literal> = rule.atoms().cloned().map(Literal::Atom).collect();
    let scopes: Vec<Vec<Var>> = body.iter().map(Literal::vars).collect();
    let kept = kept_vars(rule);
    let mut meetings: Vec<Vec<Var>> = Vec::new();
    for (at, scope) in scopes.iter().enumerate() {
        let common = |other: &Vec<Var>| scope.iter().copied().filter(|var| other.contains(var)).collect();
        meetings.extend(scopes[..at].iter().map(common));
    }
    meetings.retain(|vars| {
        !vars.is_empty() && vars.iter().all(|&var| kept.contains(&var) && rule.ty(var) != Type::Complex)
    });
    meetings.sort_unstable();
    meetings.dedup();
    if meetings.len() < 2 || scopes.iter().any(|scope| is_within(&kept, scope)) {
        return Vec::new();
    }
    let is_local = |literal: &&Literal| scopes.iter().any(|scope| is_within(&literal.vars(), scope));
    body.extend(rule.body.iter().filter(|literal| is_simple_comparison(literal)).filter(is_local).cloned());
    meetings.into_iter().map(|vars| Draft::new(vars, Vec::new(), body.clone())).collect()
}
