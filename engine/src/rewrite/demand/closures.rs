//! What is done to [transitive](super::transitive) predicates before demand, and after it to those that are
//! still needed whole.
//!
//! A relation that is symmetric too is an equivalence on its *members*, and its pairs need never be listed. Each
//! member gets the least of its class as its *representative*, and readers compare those.

use juggledb_lang::ir::{Atom, Combine, Expr, Literal, Pred, Recursion, Role, Rule, Stratum, Term, Type};
use juggledb_lang::stratify;

use super::shapes::{copy_of, folded, project, relation_head, split};
use super::transitive::Transitive;
use crate::faq::rewrite::copying;

/// Brings each transitive predicate to the form that [`closure`] knows: without stored facts, and with exits that
/// do not read it. An equivalence whose exits must is made linear at once.
pub(super) fn prepare(
    strata: Vec<Stratum>,
    wanted: &mut [Rule],
    whole: &[Pred],
    stored: &dyn Fn(&Pred) -> usize,
) -> Vec<Stratum> {
    rewrite(strata, wanted, &mut |stratum, readers| {
        let (mut rules, mut is_changed) = (Vec::new(), false);
        for pred in &stratum.preds {
            let own: Vec<Rule> =
                stratum.rules.iter().filter(|rule| rule.head.pred == *pred).cloned().collect();
            let has_facts = stored(pred) > 0;
            // A predicate's name stands for its stored facts only where it has no rules.
            let may_rename = !has_facts || stratum.preds.len() == 1 && !whole.contains(pred);
            let prepared = may_rename.then(|| prepared(&own, has_facts, &stratum.preds)).flatten();
            if has_facts && prepared.is_some() {
                let closure = pred.with(Role::Closure);
                readers(&|rule| rule.rename_reads(|read| (read == pred).then(|| closure.clone())));
            }
            is_changed |= prepared.is_some();
            rules.extend(prepared.unwrap_or(own));
        }
        is_changed.then_some(rules)
    })
}

fn prepared(written: &[Rule], has_facts: bool, cycle: &[Pred]) -> Option<Vec<Rule>> {
    let pred = &written[0].head.pred;
    let mut rules: Vec<Rule> = written.iter().flat_map(|rule| split(rule, &|read| read == pred)).collect();
    let (mut own, mut cycle) = (pred.clone(), cycle.to_vec());
    if has_facts {
        own = pred.with(Role::Closure);
        cycle = vec![own.clone()];
        for rule in &mut rules {
            rule.rename_reads(|read| (read == pred).then(|| own.clone()));
            rule.head.pred = own.clone();
        }
        rules.push(copy_of(pred.clone(), &own, &written[0]));
    }
    let mut closure = Transitive::of(&rules)?;
    if !closure.reads(&cycle) {
        return Some(rules).filter(|rules| rules != written);
    }
    if !closure.is_symmetric || closure.is_function() {
        return None;
    }
    rules.retain(|rule| !closure.exits.contains(rule));
    let members = with_members(&mut closure, &own);
    if !closure.reads(&cycle) {
        return Some([rules, members, closure.exits].concat());
    }
    let links = own.with(Role::Links);
    let mut exits = std::mem::replace(&mut closure.exits, vec![copy_of(links.clone(), &own, &written[0])]);
    exits.iter_mut().for_each(|exit| exit.head.pred = links.clone());
    Some([members, exits, closure.linear(&[])].concat())
}

/// Makes the exits read `member(x)` for `same(x, x)`, and returns the rules for that.
fn with_members(closure: &mut Transitive, pred: &Pred) -> Vec<Rule> {
    let members = pred.with(Role::Members);
    let columns: Vec<usize> =
        (0..closure.exits[0].head.args.len()).filter(|at| !closure.to.contains(at)).collect();
    let mut exits = std::mem::take(&mut closure.exits);
    for literal in exits.iter_mut().flat_map(|exit| &mut exit.body) {
        if let Literal::Atom(atom) = literal
            && atom.pred == *pred
            && closure.mirrored(&atom.args) == atom.args
        {
            *atom = Atom { pred: members.clone(), args: project(&atom.args, &columns) };
        }
    }
    closure.exits = exits;
    let member = |(edge, keys): (Rule, Vec<Term>)| Rule {
        head: relation_head(&members, project(&keys, &columns)),
        ..edge
    };
    closure.edges().into_iter().map(member).collect()
}

/// A stratum that is one transitive predicate, along exits that do not read it.
pub(super) fn closure(stratum: &Stratum, stored: &dyn Fn(&Pred) -> usize) -> Option<Transitive> {
    let is_plain =
        stratum.recursion == Recursion::Fixpoint && matches!(&stratum.preds[..], [pred] if stored(pred) == 0);
    is_plain.then(|| Transitive::of(&stratum.rules))?.filter(|closure| !closure.reads(&stratum.preds))
}

impl Transitive {
    /// Whether it is an equivalence whose classes have a least member.
    pub fn has_representatives(&self) -> bool {
        let is_ordered = |column: usize| {
            matches!(self.exits[0].head_types()[column], Type::Int | Type::Float | Type::String)
        };
        self.is_symmetric && !self.is_function() && matches!(self.from[..], [column] if is_ordered(column))
    }
}

/// Gives representatives to the equivalences that are computed whole, and makes the other closures linear.
pub(super) fn finish(
    strata: Vec<Stratum>,
    wanted: &mut [Rule],
    stored: &dyn Fn(&Pred) -> usize,
) -> Vec<Stratum> {
    rewrite(strata, wanted, &mut |stratum, readers| {
        let (closure, pred) = (closure(stratum, stored)?, &stratum.preds[0]);
        if !closure.has_representatives() {
            return Some(closure.linear(&[]));
        }
        let (least, types) = (pred.with(Role::Representative), closure.exits[0].head_types());
        let columns: Vec<usize> = (0..types.len()).filter(|at| !closure.to.contains(at)).collect();
        let (from, ty) = (closure.from[0], types[closure.from[0]]);
        let class = |row: &[Term], class: Term| {
            Literal::Atom(Atom { pred: least.clone(), args: [project(row, &columns), vec![class]].concat() })
        };
        let mut rules = Vec::new();
        for (mut edge, keys) in closure.edges() {
            rules.push(folded(
                edge.clone(),
                &least,
                project(&keys, &columns),
                Combine::Min,
                keys[from].clone().into(),
            ));
            let theirs = edge.fresh(ty);
            edge.body.push(class(&closure.mirrored(&keys), Term::Var(theirs)));
            rules.push(folded(edge, &least, project(&keys, &columns), Combine::Min, Expr::Var(theirs)));
        }
        let unfold = |rule: &mut Rule| {
            let mut body = std::mem::take(&mut rule.body);
            replace_atoms(&mut body, pred, &mut |row| {
                let both = Term::Var(rule.fresh(ty));
                vec![class(row, both.clone()), class(&closure.mirrored(row), both)]
            });
            rule.body = body;
        };
        readers(&unfold);
        let mut pairs = copying(pred, pred, &types, &closure.exits[0].origin);
        unfold(&mut pairs);
        Some([rules, vec![pairs]].concat())
    })
}

fn replace_atoms(conjunction: &mut Vec<Literal>, pred: &Pred, by: &mut dyn FnMut(&[Term]) -> Vec<Literal>) {
    for mut literal in std::mem::take(conjunction) {
        match &mut literal {
            Literal::Atom(atom) if atom.pred == *pred => {
                conjunction.extend(by(&atom.args));
                continue;
            }
            Literal::Not(inner) => replace_atoms(inner, pred, by),
            Literal::Or(branches) => branches.iter_mut().for_each(|branch| replace_atoms(branch, pred, by)),
            Literal::Atom(_) | Literal::Compare(..) | Literal::Range { .. } => {}
        }
        conjunction.push(literal);
    }
}

/// Applies a change to every rule that comes after the stratum at hand.
type Readers<'a> = &'a mut dyn FnMut(&dyn Fn(&mut Rule));

/// The program with other rules for each fixpoint for which `replace` gives any.
fn rewrite(
    mut strata: Vec<Stratum>,
    wanted: &mut [Rule],
    replace: &mut dyn FnMut(&Stratum, Readers) -> Option<Vec<Rule>>,
) -> Vec<Stratum> {
    let mut done = Vec::new();
    strata.reverse();
    while let Some(stratum) = strata.pop() {
        let mut changes: Vec<(&mut Rule, Rule)> = Vec::new();
        let mut later = strata.iter_mut().flat_map(|later| &mut later.rules).chain(wanted.iter_mut());
        let mut readers = |change: &dyn Fn(&mut Rule)| {
            for rule in later.by_ref() {
                let before = rule.clone();
                change(rule);
                changes.extend((*rule != before).then_some((rule, before)));
            }
        };
        let rules =
            (stratum.recursion == Recursion::Fixpoint).then(|| replace(&stratum, &mut readers)).flatten();
        match rules.map(stratify) {
            Some(Ok(replaced)) => done.extend(replaced),
            _ => {
                changes.into_iter().for_each(|(rule, before)| *rule = before);
                done.push(stratum);
            }
        }
    }
    done
}
