//! Chooses the versions of each predicate, and writes their rules.
//!
//! Strata are taken from the top down, so all the calls to one are known when its turn comes. If any
//! needs it whole, all read it whole, and nothing is computed twice.

use juggledb_lang::ir::{Atom, Literal, Name, Recursion, Rule, Schema, Stratum};
use rustc_hash::FxHashMap;

use super::linear::{self, Rules, Walk};
use super::names::{ASKED, FACTS, Version};
use super::shapes::{copy, head_terms, project, rename_reads, split, term};
use super::sideways::{Call, Guard, find_calls};
use super::survey::{FEW, Survey};
use super::weighted;

/// Past this many versions for each predicate, computing a stratum once and whole is the safer bet.
const MOST_VERSIONS: usize = 4;

#[derive(Default)]
pub(super) struct Rewritten {
    pub rules: Vec<Rule>,
    pub wanted: Vec<Rule>,
    pub schemas: Vec<Schema>,
}

/// `None` if every predicate is needed whole.
pub(super) fn rewrite(survey: &Survey, wanted: &[Rule]) -> Option<Rewritten> {
    let mut all = Rewritten { wanted: wanted.to_vec(), ..Rewritten::default() };
    let (mut sites, mut names, mut found) = (0, FxHashMap::default(), Vec::new());
    all.wanted.iter_mut().for_each(|rule| find_calls(rule, None, survey, &mut sites, &mut found));
    let mut calls: Vec<Vec<Call>> = survey.strata.iter().map(|_| Vec::new()).collect();
    let mut blocks = Vec::new();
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
            all.schemas.extend(part.schemas);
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
    all.rules.iter_mut().chain(&mut all.wanted).for_each(|rule| rename_reads(rule, &names));
    all.rules.iter_mut().for_each(drop_implied_guard);
    (!all.schemas.is_empty()).then_some(all)
}

/// In `p@1(x, z) <- p@1@asked(x), p@1(x, y), e(y, z)` the guard says nothing new.
fn drop_implied_guard(rule: &mut Rule) {
    let Some(Literal::Atom(guard)) = rule.body.first() else { return };
    if guard.pred.strip_suffix(ASKED) != Some(&rule.head.pred) {
        return;
    }
    // The guard's terms are the head's in the version's columns, so it is enough that these agree too.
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
    versions: Vec<Version>,
    /// Calls from its own rules to itself that have no version yet, and those to lower strata.
    inner: Vec<Call>,
    lower: Vec<Call>,
    out: Vec<Rule>,
    schemas: Vec<Schema>,
    /// What each site reads.
    names: Vec<(Name, Name)>,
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
        let is_few = calls.len() <= FEW && calls.iter().all(|call| call.is_few);
        if !is_few && calls.len() > 1 && survey.is_cheap(&stratum.preds[0]) {
            // One scan beats several joins with what is asked.
            return None;
        }

        let (mut rules, mut names) = (Rules::default(), Vec::new());
        let number = survey.stratum_of(&stratum.preds[0]);
        for rule in &stratum.rules {
            let parts = split(rule, &|pred| survey.stratum_of(pred) == number);
            rules.entry(rule.head.pred.clone()).or_default().extend(parts);
        }
        for pred in stratum.preds.iter().filter(|pred| (survey.stored)(pred) > 0) {
            let facts = Name::from(format!("{pred}{FACTS}"));
            names.push((facts.clone(), pred.clone()));
            let own = rules.get_mut(pred)?;
            own.push(copy(&survey.schemas[pred], facts, &own[0]));
        }
        let is_recursive = stratum.recursion != Recursion::None;

        let (versions, inner, lower, out, schemas) = Default::default();
        let mut part =
            Part { survey, sites, rules, is_recursive, is_few, versions, inner, lower, out, schemas, names };
        for call in calls {
            part.answer(call, true)?;
            while let Some(call) = part.inner.pop() {
                part.answer(&call, false)?;
            }
        }
        Some(part)
    }

    /// Finds or makes a version for a call, and asks it.
    fn answer(&mut self, call: &Call, is_outer: bool) -> Option<()> {
        let mut asking = call.asking.clone()?;
        let serves = |version: &&Version| {
            version.pred == call.pred
                && version.columns.iter().all(|column| call.columns.contains(column))
                && (is_outer || !version.is_walk)
        };
        let version = match self.versions.iter().find(serves) {
            Some(version) => version.clone(),
            None if self.versions.len() == MOST_VERSIONS * self.rules.len() => return None,
            None => self.add_version(call, is_outer),
        };
        let kept: Vec<usize> =
            (0..call.columns.len()).filter(|&at| version.columns.contains(&call.columns[at])).collect();
        (asking.head.pred, asking.head.args) = (version.asked, project(&asking.head.args, &kept));
        let asks_itself = asking.atoms().any(|atom| {
            atom.pred == asking.head.pred
                && asking.head.args.iter().map(term).eq(atom.args.iter().cloned().map(Some))
        });
        self.out.extend((!asks_itself).then_some(asking));
        self.names.push((call.site.clone(), version.name));
        Some(())
    }

    fn add_version(&mut self, call: &Call, is_outer: bool) -> Version {
        let (version, walk) = match self.is_recursive && is_outer {
            true => self.choose(call),
            false => (Version::new(&call.pred, call.columns.clone(), false), None),
        };
        let schema = &self.survey.schemas[&call.pred];
        let types = project(&schema.types, &version.columns);
        self.schemas.push(Schema { name: version.asked.clone(), types, names: None, is_function: false });
        self.schemas.push(Schema { name: version.name.clone(), ..schema.clone() });
        let rules = match walk {
            Some(walk) => {
                self.schemas.extend(walk.schemas);
                walk.rules
            }
            None => self.rules[&call.pred].iter().map(|rule| guarded(rule, &version)).collect(),
        };
        let (guard, mut calls) = (Guard { is_few: self.is_few && !self.is_recursive }, Vec::new());
        for mut rule in rules {
            find_calls(&mut rule, Some(guard), self.survey, self.sites, &mut calls);
            self.out.push(rule);
        }
        for call in calls {
            if self.rules.contains_key(&call.pred) { self.inner.push(call) } else { self.lower.push(call) }
        }
        self.versions.push(version.clone());
        version
    }

    /// How to answer a call into a recursion. Asking by fewer columns than are known can cost less.
    fn choose(&self, call: &Call) -> (Version, Option<Walk>) {
        let guarded = |columns: &[usize]| (Version::new(&call.pred, columns.to_vec(), false), None);
        let is_function = self.survey.is_function(&call.pred);
        let may_walk = self.is_few || linear::is_closure(&self.rules);
        let walk = |columns: &[usize]| {
            let version = may_walk.then(|| Version::new(&call.pred, columns.to_vec(), true))?;
            let make = if is_function { weighted::walk } else { linear::walk };
            make(&version, &self.rules, self.survey).map(|walk| (version, Some(walk)))
        };
        let fixed: Vec<usize> =
            call.columns.iter().copied().filter(|&column| self.is_fixed(column)).collect();
        if fixed == call.columns {
            return guarded(&fixed);
        }
        let has_free =
            call.columns.len() + usize::from(is_function) < self.survey.schemas[&call.pred].types.len();
        walk(&call.columns)
            .or_else(|| (!(fixed.is_empty() || self.is_few && has_free)).then(|| guarded(&fixed)))
            .or_else(|| {
                call.columns.iter().take(FEW).filter(|_| fixed.is_empty()).find_map(|&column| walk(&[column]))
            })
            .unwrap_or_else(|| guarded(&call.columns))
    }

    /// Whether the recursion hands a column on unchanged, so that asking by it asks for nothing more.
    fn is_fixed(&self, column: usize) -> bool {
        self.rules.values().flatten().all(|rule| {
            let head = rule.head.args.get(column).and_then(term);
            let mut inner = rule.atoms().filter(|atom| self.rules.contains_key(&atom.pred));
            inner.all(|atom| head.is_some() && atom.args.get(column) == head.as_ref())
        })
    }
}

fn guarded(rule: &Rule, version: &Version) -> Rule {
    let mut rule = rule.clone();
    let guard = Atom { pred: version.asked.clone(), args: head_terms(&rule, &version.columns) };
    rule.body.insert(0, Literal::Atom(guard));
    rule.head.pred = version.name.clone();
    rule
}
