//! Cycles on skewed data, with heavy and light keys planned apart (Alon, Yuster and Zwick; PANDA).
//!
//! Every tree of steps for a cycle has a factor of N² rows if some keys have most of the rows. A key is *heavy*
//! if it has more than `N^(1/⌈k/2⌉)` of them in an atom of the k-cycle, so there are few. The bindings are split
//! by their first heavy variable, and each case is followed around the cycle from there. In the last case only
//! two opposite variables may be heavy, and the two halves between them have few paths. Every case then takes
//! time `N^(2 - 1/⌈k/2⌉)`. Which keys count as heavy bears on the time alone.

use std::collections::hash_map::Entry;

use juggledb_lang::ir::{Atom, Cmp, Const, Expr, Literal, Operator, Pred, Rule, Term, Type, Var};
use juggledb_storage::Word;
use rustc_hash::FxHashMap;

use super::emit::Factoring;
use super::layers::Factors;
use super::planner::Planner;
use super::statistics::Catalog;
use super::steps::Kind;
use super::{cases, factoring, sample};
use crate::error::Result;
use crate::faq::binding::is_within;
use crate::faq::rewrite::{Draft, aggregate, atom, kept_vars, number, unique};

/// Each case has a step for each variable.
const LONGEST: usize = 8;

/// What a step of a case costs for each row of its table, in paths that a join would visit.
const COST_PER_ROW: f64 = 4.0;

/// The cases must be expected to be this many times cheaper, as the sizes come from samples.
const MARGIN: f64 = 3.0;

/// A body that is one cycle of four atoms or more, with trees hanging from it.
pub(super) struct Cycle {
    vars: Vec<Var>,
    /// Each has the variable at its own place and the next. The last has all that the rule keeps.
    atoms: Vec<Atom>,
    /// The variables off the cycle, leaves first.
    pendant: Vec<Var>,
    /// A key with more rows than this is heavy.
    threshold: f64,
}

/// The rule's cycle, if its best tree has far more paths to follow than the cases would.
pub(super) fn find(rule: &Rule, best: &Factoring, catalog: &Catalog) -> Result<Option<Cycle>> {
    let is_plain = catalog.is_for_now() && best.graph.edges.iter().all(|edge| edge.source().is_some());
    let Some(mut cycle) = is_plain.then(|| Cycle::of(rule)).flatten() else { return Ok(None) };
    let sizes = cycle.atoms.iter().map(|atom| catalog.source(&atom.pred, atom.args.len()).rows);
    let (rows, len) = (sizes.fold(0.0, f64::max), cycle.vars.len());
    cycle.threshold = rows.powf(1.0 / len.div_ceil(2) as f64);
    let each_case = COST_PER_ROW * rows * len as f64;
    if best.tree.cost < each_case {
        return Ok(None);
    }
    let mut samples = FxHashMap::default();
    let mut skews = Vec::new();
    for at in 0..len {
        let Some(skew) = cycle.skew(at, catalog, &mut samples)? else { return Ok(None) };
        skews.push(skew);
    }
    // A tree starts with the paths through some variables that are not neighbours.
    let order = best.tree.order().into_iter().flat_map(|class| &best.graph.classes[class].vars);
    let order: Vec<usize> = order.filter_map(|var| cycle.vars.iter().position(|own| own == var)).collect();
    let is_first = |&(turn, &at): &(usize, &usize)| {
        !order[..turn]
            .iter()
            .any(|other| matches!((other + len - at) % len, gap if gap == 1 || gap == len - 1))
    };
    let plain: f64 = order.iter().enumerate().filter(is_first).map(|(_, &at)| skews[at].paths).sum();
    let cost = |at: usize| each_case + skews[at].light_paths + skews[at].heavy_keys * rows * (len - 2) as f64;
    let apart = each_case + cycle.split().map(cost).sum::<f64>();
    Ok((MARGIN * apart < plain && cases::can_split(rule, catalog)).then_some(cycle))
}

/// Estimates for one variable of a cycle.
struct Skew {
    /// The pairs of rows of its two atoms that meet at it.
    paths: f64,
    light_paths: f64,
    heavy_keys: f64,
}

impl Cycle {
    /// What is left by the GYO reduction, if that is a cycle.
    pub fn of(rule: &Rule) -> Option<Cycle> {
        let mut left: Vec<(Vec<Var>, &Atom)> =
            rule.atoms().map(|atom| (Literal::Atom(atom.clone()).vars(), atom)).collect();
        if !(4..=4 * LONGEST).contains(&left.len()) {
            return None;
        }
        let mut pendant = Vec::new();
        loop {
            let all: Vec<Var> = left.iter().flat_map(|(vars, _)| vars).copied().collect();
            let is_private = |var: &mut Var| all.iter().filter(|other| *other == var).count() == 1;
            left.iter_mut().for_each(|(vars, _)| pendant.extend(vars.extract_if(.., is_private)));
            let is_covered = |&at: &usize| {
                (0..left.len()).any(|other| other != at && is_within(&left[at].0, &left[other].0))
            };
            let Some(at) = (0..left.len()).find(is_covered) else { break };
            left.remove(at);
        }
        if !(4..=LONGEST).contains(&left.len()) || left.iter().any(|(vars, _)| vars.len() != 2) {
            return None;
        }
        let kept = kept_vars(rule);
        let (ends, last) = left.remove(
            left.iter().position(|(_, atom)| kept.iter().all(|&var| atom.vars().any(|own| own == var)))?,
        );
        let (mut vars, mut atoms) = (vec![ends[usize::from(kept.contains(&ends[1]))]], Vec::new());
        while let Some(at) = left.iter().position(|(pair, _)| pair.contains(&vars[atoms.len()])) {
            let (pair, atom) = left.remove(at);
            vars.push(pair[usize::from(pair[0] == vars[atoms.len()])]);
            atoms.push(atom.clone());
        }
        atoms.push(last.clone());
        let is_closed =
            left.is_empty() && unique(vars.iter().copied()) == vars && ends.contains(&vars[vars.len() - 1]);
        is_closed.then_some(Cycle { vars, atoms, pendant, threshold: 1.0 })
    }

    /// The places of the variables that are split: all but the first, and the one opposite.
    fn split(&self) -> impl Iterator<Item = usize> + use<> {
        let len = self.vars.len();
        (1..len).filter(move |&at| at != len / 2)
    }

    fn atoms_at(&self, at: usize) -> [&Atom; 2] {
        [&self.atoms[(at + self.atoms.len() - 1) % self.atoms.len()], &self.atoms[at]]
    }

    /// `None` if one of its atoms has no table yet.
    fn skew<'a>(
        &'a self,
        at: usize,
        catalog: &Catalog,
        samples: &mut FxHashMap<(&'a Pred, usize), FxHashMap<Word, f64>>,
    ) -> Result<Option<Skew>> {
        let mut sides = Vec::new();
        for atom in self.atoms_at(at) {
            let column = atom.args.iter().position(|arg| *arg == Term::Var(self.vars[at]));
            let (Some(table), Some(column)) = (catalog.table(&atom.pred), column) else { return Ok(None) };
            if let Entry::Vacant(entry) = samples.entry((&atom.pred, column)) {
                entry.insert(sample::frequent_keys(table, column)?);
            }
            sides.push((&atom.pred, column));
        }
        let (before, after) = (&samples[&sides[0]], &samples[&sides[1]]);
        let is_heavy = |key: &Word| {
            [before, after].iter().any(|side| side.get(key).is_some_and(|&rows| rows > self.threshold))
        };
        let paths = |(key, rows): (&Word, &f64)| rows * after.get(key).unwrap_or(&0.0);
        Ok(Some(Skew {
            paths: before.iter().map(paths).sum(),
            light_paths: before.iter().filter(|(key, _)| !is_heavy(key)).map(paths).sum(),
            heavy_keys: before
                .keys()
                .chain(after.keys().filter(|key| !before.contains_key(key)))
                .filter(|key| is_heavy(key))
                .count() as f64,
        }))
    }

    pub fn apply(&self, rule: &mut Rule, planner: &mut Planner) -> Result<()> {
        let (len, eliminated) = (self.vars.len(), planner.steps.eliminated.take());
        let heavy = self.split().map(|at| Ok((at, self.heavy_keys(at, rule, planner)?)));
        let heavy = heavy.collect::<Result<Vec<_>>>()?;
        let whole = cases::whole(rule);
        let (mut light, mut atoms) = (whole.clone(), Vec::new());
        for (apex, keys) in heavy {
            let mut case = light.clone();
            case.body.push(keys.clone());
            atoms.push(self.case(case, (apex + 1..len).chain((1..apex).rev()), rule, planner)?);
            light.body.push(Literal::Not(vec![keys]));
        }
        atoms.push(self.case(light, self.split(), rule, planner)?);
        cases::combine(rule, &whole, atoms);
        planner.steps.eliminated = eliminated;
        Ok(())
    }

    /// The atom of a factor that has a variable's heavy values.
    fn heavy_keys(&self, at: usize, rule: &mut Rule, planner: &mut Planner) -> Result<Literal> {
        let mut branches = Vec::new();
        for atom in self.atoms_at(at) {
            let rows = rule.fresh(Type::Int);
            let count = aggregate(rows, Operator::Total, number(1, Type::Int));
            let degrees = Draft::new(vec![self.vars[at]], vec![count], vec![Literal::Atom(atom.clone())]);
            let is_heavy =
                Literal::Compare(Cmp::Gt, Expr::Var(rows), Expr::Const(Const::Int(self.threshold as i64)));
            branches.push(vec![planner.define(degrees, rule)?, is_heavy]);
        }
        planner.define(Draft::new(vec![self.vars[at]], Vec::new(), vec![Literal::Or(branches)]), rule)
    }

    /// The atom of a case's factor, for which the variables at these places are eliminated in turn.
    fn case(
        &self,
        draft: Draft,
        places: impl Iterator<Item = usize>,
        rule: &Rule,
        planner: &mut Planner,
    ) -> Result<Literal> {
        let (columns, keys) = (draft.columns(), draft.keys.len());
        let mut case =
            Rule { vars: rule.vars.clone(), ..draft.unnumbered(rule.head.pred.clone(), &rule.origin) };
        planner.size_factors(&case);
        let order: Vec<Var> = self.pendant.iter().copied().chain(places.map(|at| self.vars[at])).collect();
        if let Some(found) = factoring::in_order(&case, &order, &planner.catalog) {
            factoring::apply(&found, &mut case, &mut planner.steps, &planner.catalog)?;
        }
        let vars = std::mem::take(&mut case.vars);
        case.renumber(&vars);
        Ok(atom(&planner.steps.add_factor(case, keys, Kind::Factor), columns))
    }
}
