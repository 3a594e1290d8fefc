//! A join order under construction, with its estimated cost in nanoseconds.
//!
//! After each move the order takes every step that cannot add bindings: tests, assignments, seeks, and
//! columns that have one value.

use std::hash::BuildHasher;

use juggledb_lang::ir::{Const, Expr, Literal, Operator, Role, Term, Var};
use smallvec::SmallVec;

use super::{Move, Problem};
use crate::exec::join::input::searches;
use crate::plan::selectivity::{SELECTIVE, UNKNOWN_SHARE};

/// One thing that the join does. Atoms and conditions are indices into the problem's body.
#[derive(Clone, Debug)]
pub(in crate::exec::join) enum Action {
    /// Binds a variable to the keys that the atoms' next columns share, within the `limits`.
    Bind { var: Var, atoms: SmallVec<[usize; 3]>, limits: SmallVec<[usize; 2]>, wanted: Wanted },
    /// Finds the known value of an atom's next column.
    Seek { atom: usize },
    /// Tests a condition, or binds what it lacks, for about `rows` bindings.
    Apply { condition: usize, rows: f64 },
}

/// What is needed of a variable's keys.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::exec::join) enum Wanted {
    All,
    /// Only the number of the rows that have them, since nothing else uses the variable or what follows it.
    Count,
    Least,
    Greatest,
}

/// The order in which an atom's columns are read, and how far that has come.
#[derive(Clone, Debug)]
pub(in crate::exec::join) struct Walk {
    pub columns: SmallVec<[usize; 4]>,
    pub depth: usize,
    is_sorted_anew: bool,
}

#[derive(Clone, Debug)]
pub(in crate::exec::join) struct VariableOrder {
    pub actions: Vec<Action>,
    pub walks: Vec<Walk>,
    pub rows: f64,
    /// The most rows that there have been, before tests that were taken to be independent.
    peak: f64,
    pub cost: f64,
    /// The part of the cost that goes into sorting atoms.
    pub(super) sorting: f64,
    pub(super) known: Vec<bool>,
    pub(super) done: Vec<bool>,
    /// For each known variable, the number of its values and the width of their range.
    domains: Vec<(f64, f64)>,
    /// How many keys the bindings come sorted by, and whether the next key can still join them.
    sorted: (usize, bool),
    /// The atom that is being read from end to end, whose lists therefore have their average length.
    driver: Option<usize>,
    /// The greatest skew of a list that the join was led to. Orders are compared by average lengths, which
    /// give them all the same result; this is how far the real work is likely to exceed that.
    pub skew: f64,
}

const SEEK: f64 = 6.0;
const LISTED_ROW: f64 = 2.0;
const SORT_PER_CELL: f64 = 6.0;
/// A group that is found by hashing, or a row that is sorted afterwards.
const SCATTERED_ROW: f64 = 20.0;

pub(super) fn range_len(low: &Expr, high: &Expr, step: &Expr) -> Option<f64> {
    let number = |expr: &Expr| if let Expr::Const(Const::Int(int)) = expr { Some(*int as f64) } else { None };
    Some(((number(high)? - number(low)?) / number(step)?).clamp(0.0, 1e18).max(0.0) + 1.0)
}

impl VariableOrder {
    pub(super) fn start(problem: &Problem) -> VariableOrder {
        let walk = |arity| Walk { columns: (0..arity).collect(), depth: 0, is_sorted_anew: false };
        let mut order = VariableOrder {
            actions: Vec::new(),
            walks: problem.body.atoms.iter().map(|atom| walk(atom.args.len())).collect(),
            rows: problem.goal.rows,
            peak: problem.goal.rows,
            cost: 0.0,
            sorting: 0.0,
            known: problem.goal.known.to_vec(),
            done: vec![false; problem.body.conditions.len()],
            domains: vec![(1.0, f64::INFINITY); problem.vars.len()],
            sorted: (0, true),
            driver: None,
            skew: 1.0,
        };
        order.settle(problem);
        order
    }

    /// The cost so far, and the least that the bindings will still cost.
    pub(super) fn score(&self) -> f64 {
        self.cost + self.rows * SEEK
    }

    /// Grows with every move.
    pub(super) fn progress(&self, problem: &Problem) -> usize {
        let known = self.known.iter().zip(&problem.body.uses).filter(|&(&known, _)| known).count();
        known * 1024 + self.walks.iter().map(|walk| walk.depth).sum::<usize>()
    }

    /// Equal for orders with the same future.
    pub(super) fn fingerprint(&self) -> u64 {
        let walks: Vec<_> = self.walks.iter().map(|walk| (walk.depth, walk.is_sorted_anew)).collect();
        rustc_hash::FxBuildHasher.hash_one((&self.known, walks, self.sorted))
    }

    pub(super) fn is_complete(&self, problem: &Problem) -> bool {
        self.done.iter().all(|&done| done)
            && (0..self.walks.len()).all(|atom| self.has_finished(problem, atom))
    }

    pub(super) fn rest<'p>(&self, problem: &'p Problem, atom: usize) -> impl Iterator<Item = &'p Term> {
        let walk = &self.walks[atom];
        walk.columns[walk.depth..].iter().map(move |&column| &problem.body.atoms[atom].args[column])
    }

    fn knows(&self, term: &Term) -> bool {
        term.var().is_none_or(|var| self.known[var.index()])
    }

    /// Whether nothing uses the atom's remaining columns.
    pub(super) fn has_finished(&self, problem: &Problem, atom: usize) -> bool {
        self.rest(problem, atom).all(|term| term.var().is_some_and(|var| problem.body.uses[var.index()] == 1))
    }

    pub(super) fn is_next(&self, problem: &Problem, atom: usize, var: Var) -> bool {
        self.rest(problem, atom).next().and_then(Term::var) == Some(var)
    }

    pub(super) fn can_jump(&self, problem: &Problem, atom: usize) -> bool {
        self.rest(problem, atom).any(|term| self.knows(term))
    }

    /// The number of values of a variable, and the width of their range.
    pub fn domain(&self, var: Var) -> (f64, f64) {
        self.domains[var.index()]
    }

    /// A quick guess at how a move multiplies the bindings.
    pub(super) fn least_fan(&self, problem: &Problem, next: Move) -> f64 {
        let (Move::Bind(var) | Move::BindByAll(var)) = next else {
            return if let Move::Generate(condition) = next { problem.weights[condition] } else { 1.0 };
        };
        let fan = |&atom: &usize| {
            let args = &problem.body.atoms[atom].args;
            let before: SmallVec<[usize; 8]> =
                (0..args.len()).filter(|&column| self.knows(&args[column])).collect();
            let column = args.iter().position(|arg| arg.var() == Some(var)).unwrap_or(0);
            problem.shapes[atom].fan(&before, column) * if before.is_empty() { 4.0 } else { 1.0 }
        };
        problem.atoms_of[var.index()].iter().map(fan).fold(f64::INFINITY, f64::min)
    }

    pub(super) fn after(&self, problem: &Problem, next: Move) -> VariableOrder {
        let mut order = self.clone();
        match next {
            Move::Bind(var) => order.bind(problem, var),
            Move::BindByAll(var) => {
                for &atom in &problem.atoms_of[var.index()] {
                    order.bring_forward(problem, atom, Some(var));
                    while order.rest(problem, atom).next().is_some_and(|term| order.knows(term)) {
                        order.seek(problem, atom);
                    }
                }
                order.bind(problem, var);
            }
            Move::Jump(atom) => order.bring_forward(problem, atom, None),
            Move::Generate(condition) => order.generate(problem, condition),
        }
        order.settle(problem);
        order
    }

    /// Adds what grouping the bindings costs.
    pub(super) fn finished(mut self, problem: &Problem) -> VariableOrder {
        let rest = &problem.goal.keys[self.sorted.0..];
        let span: f64 = rest.iter().map(|&key| self.domain(key).1).product();
        let per_row = match (rest.len(), self.sorted.0) {
            (0, _) => 1.0,
            _ if span > 4e6 => SCATTERED_ROW * if self.sorted.0 == 0 { 2.0 * self.skew } else { 1.0 },
            // The last lists are folded in whole, and their keys never become bindings.
            (1, _) if matches!(self.actions.iter().rfind(|action| !self.is_free(problem, action)), Some(Action::Bind { var, atoms, .. }) if *var == rest[0] && atoms.len() == 1) => {
                -LISTED_ROW
            }
            (_, 0) => 4.0 * self.skew.sqrt(),
            _ => 3.0,
        };
        self.cost += (self.rows * per_row).max((self.sorting - self.cost) * 2.0 / 3.0);
        self
    }

    /// Whether an action only reads a value that the earlier columns of its atom determine.
    fn is_free(&self, problem: &Problem, action: &Action) -> bool {
        let Action::Bind { var, atoms, .. } = action else { return false };
        let (columns, args) = (&self.walks[atoms[0]].columns, &problem.body.atoms[atoms[0]].args);
        let at = columns.iter().position(|&column| args[column].var() == Some(*var)).unwrap_or(0);
        problem.shapes[atoms[0]].is_determined(&columns[..at], columns[at])
    }

    /// Puts an atom's known columns next, and then the variable's.
    fn bring_forward(&mut self, problem: &Problem, atom: usize, var: Option<Var>) {
        let (args, shape) = (&problem.body.atoms[atom].args, &problem.shapes[atom]);
        let mut walk = self.walks[atom].clone();
        let depth = walk.depth;
        walk.columns[depth..].sort_by_key(|&column| (!self.knows(&args[column]), args[column].var() != var));
        if !walk.is_sorted_anew && !walk.columns.is_sorted() {
            walk.is_sorted_anew = true;
            if problem.goal.properties.rounds || !shape.trie.has_order(&walk.columns) {
                let reuses = problem.history.reuses(&problem.body.atoms[atom].pred);
                let reuses =
                    if problem.goal.properties.rounds { reuses } else { reuses.max(searches(&shape.trie)) };
                let cost = (200.0 + shape.source.rows * SORT_PER_CELL * args.len() as f64) / reuses;
                (self.cost, self.sorting) = (self.cost + cost, self.sorting + cost);
            }
        }
        self.walks[atom] = walk;
    }

    /// The average length of the atom's next list, and the number of values in that column.
    fn next_list(&self, problem: &Problem, atom: usize) -> (f64, f64) {
        let (walk, shape) = (&self.walks[atom], &problem.shapes[atom]);
        let column = walk.columns[walk.depth];
        (shape.fan(&walk.columns[..walk.depth], column), shape.distinct(column))
    }

    /// How much longer than the average the atom's next lists are likely to be.
    fn skew_of(&self, problem: &Problem, atom: usize) -> f64 {
        let (fan, distinct) = self.next_list(problem, atom);
        let is_average =
            self.walks[atom].depth == 0 || self.driver == Some(atom) || self.is_determined(problem, atom);
        if is_average { 1.0 } else { problem.shapes[atom].source.met_skew().min(distinct / fan).max(1.0) }
    }

    /// How likely the atom's next list is to have a key that is one of `sought` values.
    fn chance(&self, problem: &Problem, atom: usize, sought: f64) -> f64 {
        // An adorned predicate is small because it has just the keys that its readers seek.
        let is_adorned = matches!(problem.body.atoms[atom].pred.role(), Some(Role::Adorned(_)));
        if is_adorned && self.walks[atom].depth == 0 {
            return 1.0;
        }
        let (fan, distinct) = self.next_list(problem, atom);
        let chance = (fan / distinct.max(sought)).min(1.0);
        // Real data is clustered: in a graph of e-mails, a triangle closes 1,000 times as often as by chance.
        if self.walks[atom].depth == 0 || self.is_determined(problem, atom) {
            chance
        } else {
            chance.powf(0.25)
        }
    }

    fn is_determined(&self, problem: &Problem, atom: usize) -> bool {
        let walk = &self.walks[atom];
        walk.depth > 0
            && problem.shapes[atom].is_determined(&walk.columns[..walk.depth], walk.columns[walk.depth])
    }

    fn bind(&mut self, problem: &Problem, var: Var) {
        let mut atoms: SmallVec<[usize; 3]> = problem.atoms_of[var.index()].iter().copied().collect();
        atoms.retain(|atom| self.is_next(problem, *atom, var));
        atoms.sort_by(|&a, &b| self.next_list(problem, a).0.total_cmp(&self.next_list(problem, b).0));
        // A first level that is no shorter than another list is left for a seek, which has an index.
        let mut longest = f64::INFINITY;
        atoms.retain(|&mut atom| {
            let walk = &self.walks[atom];
            let own = problem.shapes[atom].longest(&walk.columns[..walk.depth], walk.columns[walk.depth]);
            let stays = walk.depth > 0 || own * 4.0 < longest;
            longest = longest.min(own);
            stays
        });
        self.bind_from(problem, var, atoms);
    }

    fn bind_from(&mut self, problem: &Problem, var: Var, atoms: SmallVec<[usize; 3]>) {
        let is_determined = self.is_determined(problem, atoms[0]);
        let (mut fan, mut distinct) = self.next_list(problem, atoms[0]);
        let skew = self.skew_of(problem, atoms[0]);
        self.skew = self.skew.max(skew);
        let mut limits = SmallVec::<[usize; 2]>::new();
        for (index, condition) in problem.body.conditions.iter().enumerate().filter(|_| fan >= 4.0) {
            let is_last = || condition.vars.iter().all(|&other| other == var || self.known[other.index()]);
            if !self.done[index] && is_last() && condition.as_limit(var).is_some() {
                limits.push(index);
            }
        }
        for &index in &limits {
            self.done[index] = true;
            fan *= problem.weights[index];
        }
        let wanted = self.wanted(problem, var, &atoms, limits.len());
        let is_counted = wanted != Wanted::All;
        if !is_determined {
            let mut per_key =
                if is_counted { atoms.len() as f64 - 1.0 } else { atoms.len() as f64 + LISTED_ROW };
            // To leave out a list that could cut this one short is to give up the worst-case guarantee.
            let is_left_out = |atom: &usize| {
                let args = &problem.body.atoms[*atom].args;
                !atoms.contains(atom) && args.iter().any(|arg| arg.var().is_some() && self.knows(arg))
            };
            if problem.atoms_of[var.index()].iter().any(is_left_out) {
                per_key *= 2.0 * skew;
            }
            // A Cartesian product repeats a scan for each binding, where too low an estimate would be ruinous.
            let is_product = limits.is_empty() && atoms.iter().all(|&atom| self.is_unlinked(problem, atom));
            let rows = if is_product { self.peak } else { self.rows };
            self.cost += rows * fan * per_key + self.rows * SEEK * (atoms.len() + 2 * limits.len()) as f64;
        }
        if !is_counted {
            self.peak = self.peak.max(self.rows * fan);
        }
        for &atom in &atoms[1..] {
            fan *= self.chance(problem, atom, distinct);
            distinct = distinct.min(self.next_list(problem, atom).1);
        }
        let walk = &self.walks[atoms[0]];
        self.domains[var.index()] = (distinct, problem.shapes[atoms[0]].span(walk.columns[walk.depth]));
        if !is_determined && !is_counted {
            let drives = (walk.depth == 0 && self.rows <= 1.0) || self.driver == Some(atoms[0]);
            self.driver = drives.then_some(atoms[0]);
            self.sorted.1 &= fan <= 1.0 || problem.goal.keys.get(self.sorted.0) == Some(&var);
        }
        self.scale(if is_counted { fan.min(1.0) } else { fan });
        atoms.iter().for_each(|&atom| self.walks[atom].depth += 1);
        self.known[var.index()] = true;
        self.actions.push(Action::Bind { var, atoms, limits, wanted });
    }

    /// Whether no variable has narrowed the atom yet.
    fn is_unlinked(&self, problem: &Problem, atom: usize) -> bool {
        let (walk, args) = (&self.walks[atom], &problem.body.atoms[atom].args);
        walk.columns[..walk.depth].iter().all(|&column| args[column].var().is_none())
    }

    fn wanted(&self, problem: &Problem, var: Var, atoms: &[usize], limits: usize) -> Wanted {
        let is_unused = |term: &Term| term.var().is_some_and(|var| problem.body.uses[var.index()] == 1);
        let ends_here =
            |&atom: &usize| self.rest(problem, atom).skip(1).all(|term| atoms.len() == 1 && is_unused(term));
        match (problem.body.uses[var.index()] as usize - atoms.len() - limits, problem.goal.extreme) {
            _ if !atoms.iter().all(ends_here) => Wanted::All,
            (0, _) => Wanted::Count,
            (1, Some((extreme, op))) if extreme == var && atoms.len() == 1 => {
                if op == Operator::Min {
                    Wanted::Least
                } else {
                    Wanted::Greatest
                }
            }
            _ => Wanted::All,
        }
    }

    fn scale(&mut self, factor: f64) {
        self.rows = (self.rows * factor).clamp(1.0, 1e100);
        self.peak = self.peak.max(self.rows);
    }

    /// The share of the bindings that a seek in the atom's next column would find.
    fn passing(&self, problem: &Problem, atom: usize) -> f64 {
        let (fan, distinct) = self.next_list(problem, atom);
        match self.rest(problem, atom).next().and_then(Term::var) {
            Some(var) => self.chance(problem, atom, self.domain(var).0),
            None => (fan / distinct).min(1.0),
        }
    }

    fn seek(&mut self, problem: &Problem, atom: usize) {
        let (fan, distinct) = self.next_list(problem, atom);
        let var = self.rest(problem, atom).next().and_then(Term::var);
        let sought = var.map_or(1.0, |var| self.domain(var).0);
        let is_direct = self.walks[atom].depth == 0 || fan < 2.0;
        self.cost += self.rows * if is_direct { SEEK / 2.0 } else { SEEK * (1.0 + fan.log2() / 2.0) };
        self.scale(self.passing(problem, atom));
        if let Some(var) = var.filter(|_| sought > distinct) {
            self.domains[var.index()].0 = distinct;
        }
        self.walks[atom].depth += 1;
        self.actions.push(Action::Seek { atom });
    }

    fn generate(&mut self, problem: &Problem, index: usize) {
        let (condition, rows) = (&problem.body.conditions[index], self.rows);
        let unknown = condition.vars.iter().filter(|var| !self.known[var.index()]).count() as f64;
        let is_union = matches!(condition.literal, Literal::Or(_));
        // A known variable is taken to narrow a `;` as much as any other.
        let fan =
            problem.weights[index].powf(if is_union { unknown / condition.vars.len() as f64 } else { 1.0 });
        self.apply(problem, index);
        self.scale(fan);
        self.cost += self.rows * if is_union { SCATTERED_ROW } else { 1.0 } + rows * SEEK;
        condition
            .vars
            .iter()
            .for_each(|var| self.domains[var.index()].0 = self.domains[var.index()].0.max(fan));
        self.sorted.1 &= problem.goal.keys.get(self.sorted.0) == condition.binds.first();
        self.driver = None;
    }

    fn apply(&mut self, problem: &Problem, condition: usize) {
        self.done[condition] = true;
        problem.body.conditions[condition].vars.iter().for_each(|var| self.known[var.index()] = true);
        self.actions.push(Action::Apply { condition, rows: self.rows });
    }

    /// Takes the steps that add no bindings, the cheapest first.
    fn settle(&mut self, problem: &Problem) {
        while self.test(problem, true)
            || self.follow(problem, Self::is_determined)
            || self.seek_smallest(problem, SELECTIVE)
            || self.follow(problem, Self::is_nearly_determined)
            || self.seek_smallest(problem, 1.0)
            || self.test(problem, false)
        {}
        while self.sorted.1 && problem.goal.keys.get(self.sorted.0).is_some_and(|key| self.known[key.index()])
        {
            self.sorted.0 += 1;
        }
    }

    /// Applies the comparisons that are ready, or else the other tests.
    fn test(&mut self, problem: &Problem, comparisons: bool) -> bool {
        let before = self.actions.len();
        for (index, condition) in problem.body.conditions.iter().enumerate() {
            if self.done[index] || matches!(condition.literal, Literal::Compare(..)) != comparisons {
                continue;
            }
            let unknown = condition.vars.iter().find(|var| !self.known[var.index()]);
            match unknown {
                None => {
                    let has_rows = matches!(condition.literal, Literal::Or(_) | Literal::Range { .. });
                    self.cost += self.rows * if comparisons { 2.0 } else { 4.0 * SEEK };
                    self.apply(problem, index);
                    self.scale(if has_rows { UNKNOWN_SHARE } else { problem.weights[index] });
                }
                Some(var) if comparisons && condition.is_ready(&self.known, problem.vars) => {
                    let values: f64 = condition.vars.iter().map(|&var| self.domain(var).0).product();
                    self.domains[var.index()].0 = values.min(self.rows);
                    self.cost += self.rows * 2.0;
                    self.apply(problem, index);
                }
                Some(_) => {}
            }
        }
        self.actions.len() > before
    }

    /// Whether the atom's next lists all have about one key, as the levels of a wide table do that come before its
    /// key is complete. To go down them reaches the row's own tests, ahead of lookups in other tables.
    fn is_nearly_determined(&self, problem: &Problem, atom: usize) -> bool {
        let walk = &self.walks[atom];
        walk.depth > 0
            && self.next_list(problem, atom).0 < 1.125
            && problem.shapes[atom].longest(&walk.columns[..walk.depth], walk.columns[walk.depth]) <= 8.0
    }

    /// Binds the next variable of an atom whose lists are short.
    fn follow(&mut self, problem: &Problem, is_short: fn(&Self, &Problem, usize) -> bool) -> bool {
        for atom in 0..self.walks.len() {
            let next = self.rest(problem, atom).next().and_then(Term::var);
            if let Some(var) = next.filter(|var| !self.known[var.index()])
                && is_short(self, problem, atom)
                && !self.has_finished(problem, atom)
            {
                self.bind_from(problem, var, SmallVec::from_slice(&[atom]));
                return true;
            }
        }
        false
    }

    /// Seeks in the smallest atom of those that let no more than `share` of the bindings pass.
    fn seek_smallest(&mut self, problem: &Problem, share: f64) -> bool {
        let can_seek = |&atom: &usize| {
            self.rest(problem, atom).next().is_some_and(|term| self.knows(term))
                && (share >= 1.0 || self.passing(problem, atom) <= share)
        };
        let size = |atom: usize| (self.walks[atom].depth == 0, problem.shapes[atom].source.rows as u64);
        let smallest = (0..self.walks.len()).filter(can_seek).min_by_key(|&atom| size(atom));
        smallest.inspect(|&atom| self.seek(problem, atom)).is_some()
    }
}
