//! A walk, as in [`super::linear`], for a right-linear `min=` or `max=` that adds up weights.
//!
//! `+` distributes over `min`, so the weights can be added from the seed onward. For
//! `d[x, z] min= w[x, y] + d[y, z]`:
//!
//! ```text
//! via[s, s] min= 0 <- asked(s).
//! via[s, y] min= w[x, y] + via[s, x].      // for each right-linear rule
//! d[s, z] min= via[s, x] + w[x, z].        // for each rule that does not recurse
//! ```
//!
//! A walk would go round a negative cycle that leads to no answer, which the function itself never
//! enters. So it is made only where no step improves, or where each step has an answer beside it.

use juggledb_lang::ir::{Atom, Combine, Const, Expr, Literal, Pred, Role, Rule, Sign, Term, Type};

use super::adorned::Adorned;
use super::linear::{Rules, is_in_atom, keeps_scopes, occurrences};
use super::shapes::{folded, head_terms, project, term, weight};
use super::survey::Survey;
use crate::faq::rewrite::copying;

/// The rules of `adorned` as a walk, if its function has that shape.
pub(super) fn walk(adorned: &Adorned, rules: &Rules, _: &Survey) -> Option<Vec<Rule>> {
    let own = &rules[&adorned.pred];
    let types = own[0].head_types();
    let combine =
        own.iter().find_map(|rule| rule.head.combine).filter(|&combine| combine != Combine::Total)?;
    let (&ty, keys) = types.split_last()?;
    // Plain rules could conflict with each other, which a minimum would hide.
    let plain = own.iter().filter(|rule| rule.head.combine.is_none()).count();
    if rules.len() > 1 || plain > 1 || adorned.columns.len() == keys.len() || !ty.widens_to(Type::Float) {
        return None;
    }
    let seed_types = project(keys, &adorned.columns);
    let via = adorned.name.with(Role::Reached(0));
    let walker = Walker { adorned, own, combine, ty, via: via.clone(), seed_types: seed_types.clone() };

    let start = copying(&via, &adorned.magic, &seed_types, &own[0].origin);
    let seed: Vec<Term> = start.head.args.iter().filter_map(term).collect();
    let zero = crate::faq::rewrite::number(0, ty);
    let start = folded(start, &via, [seed.clone(), seed].concat(), combine, zero);

    [Some(start)].into_iter().chain(own.iter().map(|rule| walker.rule(rule))).collect()
}

struct Walker<'a> {
    adorned: &'a Adorned,
    own: &'a [Rule],
    combine: Combine,
    ty: Type,
    via: Pred,
    seed_types: Vec<Type>,
}

impl Walker<'_> {
    fn rule(&self, written: &Rule) -> Option<Rule> {
        let Adorned { pred, columns, name, .. } = self.adorned;
        let mut keys: Vec<Term> =
            written.head.args.split_last()?.1.iter().map(term).collect::<Option<_>>()?;
        let mut weight = self.weight(written)?;

        let mut rule = written.clone();
        let is_onward = |literal: &mut Literal| matches!(literal, Literal::Atom(atom) if atom.pred == *pred);
        let onward: Vec<Literal> = rule.body.extract_if(.., is_onward).collect();
        if rule.reads().contains(pred) {
            return None;
        }
        let seed: Vec<Term> = self.seed_types.iter().map(|&ty| Term::Var(rule.fresh(ty))).collect();
        let so_far = rule.fresh(self.ty);
        let args = [seed.clone(), project(&keys, columns), vec![Term::Var(so_far)]].concat();
        rule.body.insert(0, Literal::Atom(Atom { pred: self.via.clone(), args }));

        let next = match &onward[..] {
            [] => {
                columns.iter().zip(seed).for_each(|(&column, seed)| keys[column] = seed);
                let total = Expr::Sum(vec![(Sign::Plus, Expr::Var(so_far)), (Sign::Plus, weight)]);
                return Some(folded(rule, name, keys, self.combine, total));
            }
            [Literal::Atom(next)] if written.head.combine.is_some() => next,
            _ => return None,
        };
        let rest = next.args.last()?.var().filter(|&rest| occurrences(written, rest) == 1)?;
        let Expr::Sum(terms) = &mut weight else { return None };
        let at = terms.iter().position(|term| *term == (Sign::Plus, Expr::Var(rest)))?;
        terms[at].1 = Expr::Var(so_far);
        let ends = terms.iter().enumerate().all(|(index, term)| index == at || self.never_improves(term))
            || self.own.iter().any(|exit| self.answers_beside(exit, written));

        let used = weight.vars();
        let is_passed = |column: usize| {
            let var = keys[column].var().filter(|var| occurrences(written, *var) == 2 && !used.contains(var));
            var.is_some() && next.args[column] == keys[column]
        };
        let target = project(&next.args, columns);
        let fits = ends
            && !used.contains(&rest)
            && (0..keys.len()).all(|column| columns.contains(&column) || is_passed(column))
            && target.iter().filter_map(Term::var).all(|var| is_in_atom(&rule.body, var));
        let rule = folded(rule, &self.via, [seed, target].concat(), self.combine, weight);
        (fits && rule.unbound_vars().is_empty() && keeps_scopes(&rule, written)).then_some(rule)
    }

    /// What a rule contributes. A plain one must not be able to conflict with itself.
    fn weight(&self, rule: &Rule) -> Option<Expr> {
        let is_facts = rule.atoms().any(|atom| atom.pred.role() == Some(&Role::Facts));
        weight(rule)
            .filter(|value| rule.head.combine.is_some() || is_facts || matches!(value, Expr::Const(_)))
    }

    fn never_improves(&self, (sign, term): &(Sign, Expr)) -> bool {
        let Expr::Const(value) = term else { return false };
        let Some(Const::Float(size)) = value.converted(Type::Float) else { return false };
        size == 0.0 || (size > 0.0) == ((*sign == Sign::Plus) == (self.combine == Combine::Min))
    }

    /// Whether `exit` gives an answer wherever `step` sets out from: it reads all of one atom's
    /// predicate, which `step` reads too, and from the same columns.
    fn answers_beside(&self, exit: &Rule, step: &Rule) -> bool {
        let [Literal::Atom(all)] = &exit.body[..] else { return false };
        let is_loose =
            |arg: &Term| arg.var().is_some_and(|var| all.vars().filter(|&other| other == var).count() == 1);
        let (from, step_from) =
            (head_terms(exit, &self.adorned.columns), head_terms(step, &self.adorned.columns));
        let starts_alike = |atom: &Atom| {
            let pairs = || all.args.iter().zip(&atom.args);
            atom.pred == all.pred
                && from.iter().zip(&step_from).all(|pair| pairs().any(|other| other == pair))
        };
        all.pred != self.adorned.pred
            && all.args.iter().all(is_loose)
            && self.weight(exit).is_some_and(|weight| term(&weight).is_some())
            && step.atoms().any(starts_alike)
    }
}
