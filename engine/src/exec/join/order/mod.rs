//! Chooses the order in which a join binds its variables, and the column order in which it reads each atom.
//!
//! Any order gives the same bindings. An atom that is read as it is stored costs no sort, but then a
//! variable in a later column can only be checked, not sought. The search weighs the two. It starts
//! greedily, and looks further only in proportion to what the greedy order would cost.

mod partial;
mod shape;

use juggledb_lang::ir::{Literal, Operator, Type, Var, VarInfo};
use juggledb_storage::{Trie, Word, word_to_float};
use rustc_hash::FxHashMap;

pub(super) use self::partial::{Action, VariableOrder, Wanted};
use self::shape::Shape;
use super::body::{Body, table};
use super::input::History;
use crate::error::{Error, ErrorKind, Result};
use crate::faq::range::Interval;
use crate::plan::selectivity;
use crate::table::Tables;

/// What the bindings are wanted for.
#[derive(Clone, Copy)]
pub(super) struct Goal<'a> {
    /// The variables that are bound beforehand.
    pub known: &'a [bool],
    /// The number of such bindings.
    pub rows: f64,
    /// The variables that are read afterwards.
    pub read: &'a [Var],
    /// Those of them by which the bindings are then grouped or sorted.
    pub keys: &'a [Var],
    /// A number of which only the least value is wanted, or only the greatest.
    pub extreme: Option<(Var, Operator)>,
    pub properties: AggregateProperties,
}

/// What holds for all the conjunctions of one step.
#[derive(Clone, Copy)]
pub(super) struct AggregateProperties {
    /// Whether a binding may be left out or repeated, as long as the variables that are read get their values.
    pub is_idempotent: bool,
    /// Whether the order of the bindings can change the answer's rounding. Then it must not depend on what is cached.
    pub rounds: bool,
}

/// A conjunction to order.
pub(super) struct Problem<'a> {
    pub body: Body<'a>,
    pub shapes: Vec<Shape>,
    vars: &'a [VarInfo],
    goal: Goal<'a>,
    history: &'a History,
    /// For each variable, the atoms that have it.
    atoms_of: Vec<Vec<usize>>,
    /// For each condition, the part of the bindings that pass it, or for a `;` the rows of its branches.
    weights: Vec<f64>,
}

/// A choice of what to do next.
#[derive(Clone, Copy)]
enum Move {
    /// Bind a variable from the atoms whose next column it is.
    Bind(Var),
    /// Bind it from all its atoms, sorting them as needed: the worst-case optimal way.
    BindByAll(Var),
    /// Sort an atom so that its known columns come next.
    Jump(usize),
    /// Bind by a range or a `;`.
    Generate(usize),
}

/// Beyond this many atoms and conditions, only a few moves are tried at each point.
const SMALL: usize = 16;
/// What trying one move costs, in the nanoseconds that all costs are counted in.
const COST_OF_A_TRY: f64 = 1500.0;

impl<'a> Problem<'a> {
    pub fn new(
        literals: &'a [Literal],
        goal: Goal<'a>,
        vars: &'a [VarInfo],
        tables: &Tables,
        history: &'a History,
    ) -> Result<Problem<'a>> {
        let mut body = Body::new(literals, goal.known, goal.read, vars);
        if goal.properties.is_idempotent {
            body.localise_unused();
        }

        let mut atoms_of = vec![Vec::new(); vars.len()];
        for (index, atom) in body.atoms.iter().enumerate() {
            atom.vars().for_each(|var| atoms_of[var.index()].push(index));
        }
        atoms_of.iter_mut().for_each(Vec::dedup);
        let mut problem =
            Problem { body, shapes: Vec::new(), vars, goal, history, atoms_of, weights: Vec::new() };
        for atom in &problem.body.atoms {
            let worth = |trie: &Trie, column: usize| {
                let is_mere_value = atom.args[column].var().is_some_and(|var| !problem.steers(var));
                !(history.is_slice(&atom.pred) || (is_mere_value && trie.level(column).is_single()))
            };
            let shape = Shape::of(table(tables, &atom.pred)?, worth);
            problem.shapes.push(shape);
        }
        problem.weights =
            (0..problem.body.conditions.len()).map(|index| problem.weigh(index, tables)).collect();
        Ok(problem)
    }

    /// The best order found. Its cost leaves out the sorts, and allows for skew.
    pub fn solve(&self) -> Result<VariableOrder> {
        let start = VariableOrder::start(self);
        let mut best = self.greedy(start.clone(), true)?;
        if self.is_small() && best.cost > 4.0 * COST_OF_A_TRY {
            let thrifty = self.greedy(start.clone(), false)?;
            best = if thrifty.cost < best.cost { thrifty } else { best };
            let tries = (self.vars.len() * self.vars.len() * 2) as f64 * COST_OF_A_TRY;
            let width = (best.cost * self.history.runs().sqrt() / tries / 8.0).min(24.0) as usize;
            if width > 0 {
                best = self.beam(start, width, best);
            }
        }
        (best.cost, best.rows) = ((best.cost - best.sorting).max(0.0) * best.skew, best.rows * best.skew);
        Ok(best)
    }

    /// Whether a variable bears on the order: it joins, is tested, or is a key.
    fn steers(&self, var: Var) -> bool {
        self.body.uses[var.index()] > 1 + u32::from(self.goal.read.contains(&var))
            || self.goal.keys.contains(&var)
    }

    fn is_small(&self) -> bool {
        self.body.atoms.len() + self.body.conditions.len() <= SMALL && self.vars.len() <= 4 * SMALL
    }

    fn greedy(&self, mut order: VariableOrder, by_all: bool) -> Result<VariableOrder> {
        while !order.is_complete(self) {
            let mut moves = self.moves(&order, by_all);
            if !self.is_small() {
                let mut ranked: Vec<_> =
                    moves.into_iter().map(|next| (order.least_fan(self, next), next)).collect();
                ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
                moves = ranked.into_iter().take(2).map(|(_, next)| next).collect();
            }
            let tried = moves.into_iter().map(|next| order.after(self, next));
            order = tried.min_by(|a, b| a.score().total_cmp(&b.score())).ok_or_else(|| {
                Error::new(ErrorKind::UnboundVariable, "no order of this rule's body binds all its variables")
            })?;
        }
        Ok(order.finished(self))
    }

    /// Keeps, among orders that have come equally far, the `width` most promising.
    fn beam(&self, start: VariableOrder, width: usize, mut best: VariableOrder) -> VariableOrder {
        let mut stages = std::collections::BTreeMap::from([(0, vec![start])]);
        while let Some((_, mut orders)) = stages.pop_first() {
            orders.sort_by(|a, b| a.score().total_cmp(&b.score()));
            let mut seen = FxHashMap::default();
            orders.retain(|order| seen.insert(order.fingerprint(), ()).is_none());
            for order in orders.into_iter().take(width) {
                if order.is_complete(self) {
                    let order = order.finished(self);
                    best = if order.cost < best.cost { order } else { best };
                    continue;
                }
                let tried = self.moves(&order, false).into_iter().map(|next| order.after(self, next));
                for next in tried.filter(|next| next.cost < best.cost * 3.0) {
                    stages.entry(next.progress(self)).or_default().push(next);
                }
            }
        }
        best
    }

    fn moves(&self, order: &VariableOrder, by_all: bool) -> Vec<Move> {
        let mut moves = Vec::new();
        for var in (0..self.vars.len() as u32).map(Var).filter(|&var| !order.known[var.index()]) {
            let atoms = &self.atoms_of[var.index()];
            let ready = atoms.iter().filter(|&&atom| order.is_next(self, atom, var)).count();
            let is_needed = !atoms.is_empty() && self.steers(var);
            let is_on_the_way = !is_needed && ready > 0 && !order.has_finished(self, atoms[0]);
            let sorts = ready < atoms.len() || atoms.iter().any(|&atom| order.can_jump(self, atom));
            if is_needed && (by_all || sorts) {
                moves.push(Move::BindByAll(var));
            }
            let is_last_resort = || {
                is_on_the_way
                    && !order.rest(self, atoms[0]).any(|term| term.var().is_some_and(|var| self.steers(var)))
            };
            if if by_all { is_last_resort() } else { is_on_the_way || (is_needed && ready > 0) } {
                moves.push(Move::Bind(var));
            }
        }
        moves.extend((0..self.shapes.len()).filter(|&atom| order.can_jump(self, atom)).map(Move::Jump));
        let is_ready = |&index: &usize| {
            !order.done[index] && self.body.conditions[index].is_ready(&order.known, self.vars)
        };
        moves.extend((0..self.body.conditions.len()).filter(is_ready).map(Move::Generate));
        moves
    }

    fn weigh(&self, index: usize, tables: &Tables) -> f64 {
        let condition = &self.body.conditions[index];
        match condition.literal {
            Literal::Compare(..) => {
                self.share(index).unwrap_or_else(|| selectivity::of_test(condition.literal))
            }
            Literal::Range { low, high, step, .. } => partial::range_len(low, high, step).unwrap_or(100.0),
            Literal::Or(_) => {
                let mut rows = 0.0;
                condition.literal.walk(&mut |literal| match literal {
                    Literal::Atom(atom) => {
                        rows += tables.get(&atom.pred).map_or(0, |table| table.len()) as f64
                    }
                    Literal::Range { low, high, step, .. } => {
                        rows += partial::range_len(low, high, step).unwrap_or(100.0)
                    }
                    _ => {}
                });
                rows.max(2.0)
            }
            other => selectivity::of_test(other),
        }
    }

    /// The part that passes a comparison with a constant. The first on a variable stands for them all.
    fn share(&self, index: usize) -> Option<f64> {
        let conditions = &self.body.conditions;
        let (var, ..) = selectivity::limit(conditions[index].literal)?;
        conditions[index].as_limit(var)?;
        let limit = |other: usize| {
            let (_, cmp, value) =
                conditions[other].as_limit(var).and(selectivity::limit(conditions[other].literal))?;
            Some((cmp, value))
        };
        let limits: Vec<_> = (0..conditions.len()).filter_map(limit).collect();
        let atom = *self.atoms_of[var.index()].first()?;
        let column = self.body.atoms[atom].args.iter().position(|arg| arg.var() == Some(var))?;
        let (shape, ty) = (&self.shapes[atom], self.vars[var.index()].ty);
        let value = |word: Word| if ty == Type::Float { word_to_float(word) } else { word as f64 };
        let extent = Interval::new(value(shape.stats[column].min), value(shape.stats[column].max));
        let share = selectivity::share(&limits, extent, ty).max(1.0 / shape.distinct(column));
        Some(if (0..index).any(|other| limit(other).is_some()) { 1.0 } else { share })
    }
}
