//! Groups strata into tiers, each of which reads only earlier ones.
//!
//! A predicate is best computed before its readers are planned, so that they know its size. But readers that
//! only scan it have nothing to choose. Its rule is then *inlined*: it joins their plan as one more factor,
//! and can be streamed to them.

use juggledb_lang::ir::{Literal, Pred, Recursion, Rule, Stratum};
use rustc_hash::FxHashMap;

#[derive(Default)]
pub(super) struct Tier<'a> {
    /// Each after those that it reads.
    pub inlined: Vec<&'a Rule>,
    pub plain: Vec<&'a Stratum>,
    pub cycles: Vec<&'a Stratum>,
}

/// The tiers of the strata, and that of the `wanted` rules, which comes last and has only what they inline.
pub(super) fn arrange<'a>(
    strata: &'a [Stratum],
    wanted: &[Rule],
    is_needed: &dyn Fn(&Pred) -> bool,
) -> (Vec<Tier<'a>>, Tier<'a>) {
    let mut levels = FxHashMap::<&Pred, usize>::default();
    for stratum in strata {
        let reads = stratum.rules.iter().flat_map(Rule::reads);
        let level = reads.filter_map(|pred| levels.get(&pred).map(|level| level + 1)).max().unwrap_or(0);
        levels.extend(stratum.preds.iter().map(|pred| (pred, level)));
    }
    let last = levels.values().max().map_or(0, |level| level + 1);
    let mut tiers: Vec<Tier> = (0..=last).map(|_| Tier::default()).collect();

    // For each predicate: the tier of its readers so far, as long as they share one and all only scan it.
    let mut scanned = FxHashMap::<Pred, Option<usize>>::default();
    let note = |scanned: &mut FxHashMap<_, _>, rule: &Rule, level: Option<usize>| {
        for pred in rule.reads() {
            let level = level.filter(|_| is_scan(rule));
            scanned.entry(pred).and_modify(|old| *old = level.filter(|_| *old == level)).or_insert(level);
        }
    };
    wanted.iter().filter(|_| !strata.is_empty()).for_each(|rule| note(&mut scanned, rule, Some(last)));
    for stratum in strata.iter().rev() {
        let (pred, is_plain) = (&stratum.preds[0], stratum.recursion == Recursion::None);
        let mut level = levels[pred];
        match (&stratum.rules[..], scanned.get(pred)) {
            _ if !is_plain => tiers[level].cycles.push(stratum),
            // A function that no short form defines has to be checked for two values at a key.
            ([rule], Some(&Some(theirs)))
                if (rule.head.combine.is_some() || !rule.head.is_function) && !is_needed(pred) =>
            {
                level = theirs;
                tiers[level].inlined.push(rule);
            }
            _ => tiers[level].plain.push(stratum),
        }
        stratum.rules.iter().for_each(|rule| note(&mut scanned, rule, is_plain.then_some(level)));
    }
    for Tier { inlined, plain, cycles } in &mut tiers {
        inlined.reverse();
        plain.reverse();
        cycles.reverse();
    }
    let last = tiers.pop().unwrap_or_default();
    (tiers, last)
}

/// Whether a rule reads one atom and nothing else.
fn is_scan(rule: &Rule) -> bool {
    let mut reads = 0;
    rule.for_each_read(&mut |_, _| reads += 1);
    reads == 1
        && rule.atoms().count() == 1
        && rule.body.iter().all(|literal| matches!(literal, Literal::Atom(_) | Literal::Compare(..)))
}
