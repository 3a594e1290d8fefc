//! Adornment: chooses the columns by which each predicate is asked for, and writes the guarded rules.
//!
//! Strata are taken from the top down, so all the calls to one are known when its turn comes. If any
//! needs it whole, all read it whole, and nothing is computed twice.

use juggledb_lang::ir::{Atom, Literal, Pred, Recursion, Role, Rule, Stratum};
use rustc_hash::FxHashMap;

use super::adorned::Adorned;
use super::closures::closure;
use super::linear::{self, Rules};
use super::shapes::{copy_of, head_terms, is_fixed, project, split, term};
use super::sideways::{Call, Guard, find_calls};
use super::survey::{FEW, Survey};
use super::transitive::Transitive;
use super::weighted;

/// Past this many adornments for each predicate, computing a stratum once and whole is the safer bet.
const MOST_ADORNMENTS: usize = 4;

#[derive(Default)]
pub(super) struct Rewritten {
    pub rules: Vec<Rule>,
    pub wanted: Vec<Rule>,
}

/// `None` if every predicate is needed whole.
pub(super) fn rewrite(survey: &Survey, wanted: &[Rule]) -> Option<Rewritten> {
    let mut all = Rewritten { wanted: wanted.to_vec(), ..Rewritten::default() };
    let (mut sites, mut names, mut found) = (0, FxHashMap::default(), Vec::new());
    all.wanted.iter_mut().for_each(|rule| find_calls(rule, None, survey, &mut sites, &mut found));
    let mut calls: Vec<Vec<Call>> = survey.strata.iter().map(|_| Vec::new()).collect();
    let (mut blocks, mut is_adorned) = (Vec::new(), false);
    for (index, stratum) in survey.strata.iter().enumerate().rev() {
        for call in found.drain(..) {
            if let Some(lower) = survey.stratum_of(&call.pred).filter(|&lower| lower <= index) {
                calls[lower].push(call);
            } else {
                // A stratum that is computed whole reads itself whole.
                names.insert(call.site, call.pred);
            }
        }
        let mut own = std::mem::take(&mut calls[index]);
        own.sort_by(|a, b| {
            (a.columns.len(), &a.columns, &a.pred).cmp(&(b.columns.len(), &b.columns, &b.pred))
        });
        if let Some(part) = Part::of(stratum, &own, survey, &mut sites) {
            blocks.push(part.out);
            is_adorned = true;
            names.extend(part.names);
            found = part.lower;
        } else {
            names.extend(own.into_iter().map(|call| (call.site, call.pred)));
            let mut rules = stratum.rules.clone();
            rules.iter_mut().for_each(|rule| find_calls(rule, None, survey, &mut sites, &mut found));
            blocks.push(rules);
        }
    }
    names.extend(found.into_iter().map(|call| (call.site, call.pred)));
    all.rules = blocks.into_iter().rev().flatten().collect();
    all.rules
        .iter_mut()
        .chain(&mut all.wanted)
        .for_each(|rule| rule.rename_reads(|pred| names.get(pred).cloned()));
    all.rules.iter_mut().for_each(drop_implied_guard);
    is_adorned.then_some(all)
}

/// In `p:by1(x, z) <- p:by1:magic(x), p:by1(x, y), e(y, z)` the guard says nothing new.
fn drop_implied_guard(rule: &mut Rule) {
    let Some(Literal::Atom(guard)) = rule.body.first() else { return };
    if guard.pred.made() != Some((&rule.head.pred, &Role::Magic)) {
        return;
    }
    // The guard's terms are the head's in the adorned columns, so it is enough that these agree too.
    let agrees = |atom: &Atom| {
        let mut columns = atom.args.iter().zip(rule.head.args.iter().map(term));
        columns.all(|(arg, head)| head.is_none_or(|head| head == *arg || !guard.args.contains(&head)))
    };
    if rule.atoms().any(|atom| atom.pred == rule.head.pred && agrees(atom)) {
        rule.body.remove(0);
    }
}

/// One stratum, computed in part.
struct Part<'a> {
    survey: &'a Survey<'a>,
    sites: &'a mut usize,
    /// Its rules, and one for each predicate's stored facts.
    rules: Rules,
    is_recursive: bool,
    is_few: bool,
    /// Whether a call may well ask for everything.
    is_speculative: bool,
    adornments: Vec<Adorned>,
    /// Calls from its own rules to itself that have no adorned predicate yet, and those to lower strata.
    inner: Vec<Call>,
    lower: Vec<Call>,
    out: Vec<Rule>,
    /// What each site reads.
    names: Vec<(Pred, Pred)>,
}

impl<'a> Part<'a> {
    /// `None` if the stratum is needed whole. `calls` come with the fewest known columns first.
    fn of(
        stratum: &Stratum,
        calls: &[Call],
        survey: &'a Survey<'a>,
        sites: &'a mut usize,
    ) -> Option<Part<'a>> {
        let is_open = stratum.preds.iter().all(|pred| survey.open_columns(pred).is_some());
        calls.first().filter(|call| is_open && !call.columns.is_empty())?;
        let is_speculative = calls.iter().any(|call| call.is_speculative);
        if is_speculative && !survey.is_wide_recursion(&stratum.preds[0]) {
            return None;
        }
        let is_few = calls.len() <= FEW && calls.iter().all(|call| call.is_few);
        if !is_few && calls.len() > 1 && survey.is_cheap(&stratum.preds[0]) {
            // One scan beats several joins with what is asked.
            return None;
        }

        let (mut rules, mut names) = (Rules::default(), Vec::new());
        let number = survey.stratum_of(&stratum.preds[0]);
        let closure = closure(stratum, survey.stored);
        if !is_few && closure.as_ref().is_some_and(Transitive::has_representatives) {
            return None;
        }
        let linear = closure.map(|closure| closure.linear(&calls[0].columns));
        for rule in linear.as_ref().unwrap_or(&stratum.rules) {
            let parts = split(rule, &|pred| survey.stratum_of(pred) == number);
            rules.entry(rule.head.pred.clone()).or_default().extend(parts);
        }
        for pred in stratum.preds.iter().filter(|pred| (survey.stored)(pred) > 0) {
            let facts = pred.with(Role::Facts);
            names.push((facts.clone(), pred.clone()));
            let own = rules.get_mut(pred)?;
            own.push(copy_of(facts, pred, &own[0]));
        }
        let is_recursive = stratum.recursion != Recursion::None;

        let (adornments, inner, lower, out) = Default::default();
        let mut part = Part {
            survey,
            sites,
            rules,
            is_recursive,
            is_few,
            is_speculative,
            adornments,
            inner,
            lower,
            out,
            names,
        };
        for call in calls {
            part.answer(call, true)?;
            while let Some(call) = part.inner.pop() {
                part.answer(&call, false)?;
            }
        }
        (!part.is_speculative || part.is_within_whole()).then_some(part)
    }

    /// Whether it derives little more than all of its predicate would, whatever is asked for.
    fn is_within_whole(&self) -> bool {
        match &self.adornments[..] {
            [only] if only.is_walk => linear::steps_along_exits(&self.rules),
            [only] => only.columns.iter().all(|&column| self.is_fixed(column)),
            _ => false,
        }
    }

    /// Finds or makes an adorned predicate for a call, and asks it.
    fn answer(&mut self, call: &Call, is_outer: bool) -> Option<()> {
        let mut asking = call.asking.clone()?;
        let serves = |adorned: &&Adorned| {
            adorned.pred == call.pred
                && adorned.columns.iter().all(|column| call.columns.contains(column))
                && (is_outer || !adorned.is_walk)
        };
        let adorned = match self.adornments.iter().find(serves) {
            Some(adorned) => adorned.clone(),
            None if self.adornments.len() == MOST_ADORNMENTS * self.rules.len() => return None,
            None => self.adorn(call, is_outer),
        };
        let kept: Vec<usize> =
            (0..call.columns.len()).filter(|&at| adorned.columns.contains(&call.columns[at])).collect();
        (asking.head.pred, asking.head.args) = (adorned.magic, project(&asking.head.args, &kept));
        let asks_itself = asking.atoms().any(|atom| {
            atom.pred == asking.head.pred
                && asking.head.args.iter().map(term).eq(atom.args.iter().cloned().map(Some))
        });
        self.out.extend((!asks_itself).then_some(asking));
        self.names.push((call.site.clone(), adorned.name));
        Some(())
    }

    fn adorn(&mut self, call: &Call, is_outer: bool) -> Adorned {
        let (adorned, walk) = match self.is_recursive && is_outer {
            true => self.choose(call),
            false => (Adorned::new(&call.pred, call.columns.clone(), false), None),
        };
        let own = &self.rules[&call.pred];
        let mut rules = walk.unwrap_or_else(|| own.iter().map(|rule| guarded(rule, &adorned)).collect());
        // A walk that has no way out gives no rows, and this rule says so.
        if rules.iter().all(|rule| rule.head.pred != adorned.name) {
            rules.push(copy_of(adorned.name.clone(), &adorned.name, &own[0]));
        }
        let (guard, mut calls) = (Guard { is_few: self.is_few && !self.is_recursive }, Vec::new());
        for mut rule in rules {
            find_calls(&mut rule, Some(guard), self.survey, self.sites, &mut calls);
            self.out.push(rule);
        }
        for mut call in calls {
            call.is_speculative |= self.is_speculative;
            if self.rules.contains_key(&call.pred) { self.inner.push(call) } else { self.lower.push(call) }
        }
        self.adornments.push(adorned.clone());
        adorned
    }

    /// How to answer a call into a recursion. Asking by fewer columns than are known can cost less.
    fn choose(&self, call: &Call) -> (Adorned, Option<Vec<Rule>>) {
        let guarded = |columns: &[usize]| (Adorned::new(&call.pred, columns.to_vec(), false), None);
        let is_function = self.survey.is_function(&call.pred);
        let may_walk = self.is_few || linear::is_closure(&self.rules);
        let walk = |columns: &[usize]| {
            let adorned = may_walk.then(|| Adorned::new(&call.pred, columns.to_vec(), true))?;
            let make = if is_function { weighted::walk } else { linear::walk };
            make(&adorned, &self.rules, self.survey).map(|walk| (adorned, Some(walk)))
        };
        let fixed: Vec<usize> =
            call.columns.iter().copied().filter(|&column| self.is_fixed(column)).collect();
        if fixed == call.columns {
            return guarded(&fixed);
        }
        let has_free =
            call.columns.len() + usize::from(is_function) < self.rules[&call.pred][0].head.args.len();
        walk(&call.columns)
            .or_else(|| (!(fixed.is_empty() || self.is_few && has_free)).then(|| guarded(&fixed)))
            .or_else(|| {
                call.columns.iter().take(FEW).filter(|_| fixed.is_empty()).find_map(|&column| walk(&[column]))
            })
            .unwrap_or_else(|| guarded(&call.columns))
    }

    fn is_fixed(&self, column: usize) -> bool {
        is_fixed(self.rules.values().flatten(), &|pred| self.rules.contains_key(pred), column)
    }
}

fn guarded(rule: &Rule, adorned: &Adorned) -> Rule {
    let mut rule = rule.clone();
    let guard = Atom { pred: adorned.magic.clone(), args: head_terms(&rule, &adorned.columns) };
    rule.body.insert(0, Literal::Atom(guard));
    rule.head.pred = adorned.name.clone();
    rule
}
