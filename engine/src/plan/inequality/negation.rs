//! Inequalities under a negation, which the join would test row by row for each binding around it.
//!
//! Where one atom gives all the bounds, the negated conjunction becomes a factor that is swept. Where two atoms
//! give the two ends of a gap, as in "the next value", the one end limits the other:
//!
//! ```text
//! _(x, y) <- p(x), p(y), x < y, !(p(z), x < z, z < y).      // becomes:
//! next[x] min= z <- p(x), p(z), x < z.
//! last[] max= y <- p(y).
//! _(x, y) <- p(x), p(y), x < y, !(next[x] < y), y <= (next[x] orelse last[]).
//! ```

use juggledb_lang::ir::{Cmp, Expr, Literal, Operator, Role, Rule, Var};

use super::{home, sweep};
use crate::error::Result;
use crate::faq::binding::outer_vars;
use crate::faq::inequality::{InequalityJoin, has_inequality, is_ordering, tables};
use crate::faq::rewrite::{Draft, aggregate, atom, binding, unique};
use crate::plan::layers::Factors;
use crate::plan::planner::Planner;

/// The most branches of a `;` of comparisons that become a negation each.
const MOST_BRANCHES: usize = 4;

pub(in crate::plan) fn rewrite(rule: &mut Rule, planner: &mut Planner) -> Result<()> {
    for at in 0..rule.body.len() {
        let Literal::Not(inner) = &rule.body[at] else { continue };
        if !has_inequality(inner) || !inner.iter().any(|literal| matches!(literal, Literal::Atom(_))) {
            continue;
        }
        planner.size_factors(rule);
        let (inner, keys) = (inner.clone(), outer_vars(&rule.body[at], &rule.body_vars()));
        let literals = match home(&keys, &rule.body) {
            Some(home) => swept(&inner, keys, &home, rule, planner)?,
            None => gap(&inner, keys, rule, planner)?,
        };
        let mut literals = literals.into_iter();
        if let Some(first) = literals.next() {
            rule.body[at] = first;
            rule.body.extend(literals);
        }
    }
    Ok(())
}

/// The negations of factors that take the place of `!inner`, if that pays.
fn swept(
    inner: &[Literal],
    keys: Vec<Var>,
    home: &[Literal],
    rule: &Rule,
    planner: &mut Planner,
) -> Result<Vec<Literal>> {
    let branches = |literal: &Literal| match literal {
        Literal::Or(branches)
            if branches.len() <= MOST_BRANCHES && branches.iter().flatten().all(is_ordering) =>
        {
            Some(branches.clone())
        }
        _ => None,
    };
    let conjunctions = match inner.iter().enumerate().find_map(|(at, literal)| Some((at, branches(literal)?)))
    {
        Some((at, branches)) => {
            branches.iter().map(|branch| [&inner[..at], branch, &inner[at + 1..]].concat()).collect()
        }
        None => vec![inner.to_vec()],
    };
    let draft =
        |conjunction: Vec<Literal>| Draft::new(keys.clone(), Vec::new(), [home, &conjunction].concat());
    let drafts: Vec<Draft> = conjunctions.into_iter().map(draft).collect();
    if !drafts.iter().all(|draft| pays(draft, rule, planner)) {
        return Ok(Vec::new());
    }
    drafts.into_iter().map(|draft| Ok(Literal::Not(vec![planner.define(draft, rule)?]))).collect()
}

/// The literals that take the place of `!inner`, if it says that nothing lies between two values.
fn gap(inner: &[Literal], keys: Vec<Var>, rule: &mut Rule, planner: &mut Planner) -> Result<Vec<Literal>> {
    let around = atom(&rule.head.pred.with(Role::Placeholder(0)), keys);
    let within = Rule { body: [&[around], inner].concat(), ..rule.clone() };
    let Some(join) = InequalityJoin::of(&within, &[0], &tables(&within)[1..]) else { return Ok(Vec::new()) };
    let [axis] = &join.axes[..] else { return Ok(Vec::new()) };
    let [one, other] = &axis.limits[..] else { return Ok(Vec::new()) };
    let is_all_inner = join.outer.body[1..].iter().all(|literal| join.inner.body.contains(literal));
    if !axis.is_band() || !join.others.is_empty() || !is_all_inner || !planner.is_superlinear(rule) {
        return Ok(Vec::new());
    }
    let ty = axis.value.ty(&rule.vars);
    for (near, far) in [(one, other), (other, one)] {
        let keys = unique(join.shared.iter().copied().chain(near.bound.vars()));
        let Some(far_home) = far.bound.var().and_then(|end| home(&[end], &rule.body)) else { continue };
        let Some(near_home) = home(&keys, &rule.body) else { continue };
        let (toward, away, cmp) = if far.is_upper() {
            (Operator::Min, Operator::Max, Cmp::Le)
        } else {
            (Operator::Max, Operator::Min, Cmp::Ge)
        };
        let [nearest, farthest, reach] = [(); 3].map(|()| rule.fresh(ty));
        let body = [&near_home[..], &join.inner.body, &[near.on(axis.value.clone())]].concat();
        let next = Draft::new(keys.clone(), vec![aggregate(nearest, toward, axis.value.clone())], body);
        if !pays(&next, rule, planner) {
            continue;
        }
        let next = planner.define(next, rule)?;
        let last = planner.define(
            Draft::new(Vec::new(), vec![aggregate(farthest, away, far.bound.clone())], far_home),
            rule,
        )?;
        let lookup = |factor: &Literal, keys: &[Var]| match factor {
            Literal::Atom(atom) => Some(Expr::Lookup {
                pred: atom.pred.clone(),
                keys: keys.iter().copied().map(Expr::Var).collect(),
                ty,
            }),
            _ => None,
        };
        let ends = [lookup(&next, &keys), lookup(&last, &[])].into_iter().flatten().collect();
        return Ok(vec![
            Literal::Not(vec![next, far.on(Expr::Var(nearest))]),
            binding(reach, Expr::OrElse(ends)),
            Literal::Compare(cmp, far.bound.clone(), Expr::Var(reach)),
        ]);
    }
    Ok(Vec::new())
}

fn pays(draft: &Draft, rule: &Rule, planner: &Planner) -> bool {
    sweep::pays(&draft.clone().into_rule(rule.head.pred.clone(), &rule.vars, &rule.origin), &planner.catalog)
}
