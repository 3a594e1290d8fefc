//! The sweep kernel: totals, minima and maxima over one or two inequalities, in time N log N.
//!
//! Its step is an ordinary rule, such as `run[k, t] += v <- asked(k, t), amount[k, u] = v, u <= t`. The join
//! lists the two sides, `schedule` sorts them into range queries, `tree` answers those, and the join then makes
//! the head. Wherever the kernel declines, the join runs the whole step, to the same answer.

mod schedule;
mod tree;

use juggledb_lang::ir::{Expr, Fold, Literal, Operator, Role, Rule, Type, Var};
use juggledb_storage::{Column, Trie, Word, float_to_word, word_to_float};

use self::schedule::{Ranked, groups};
use self::tree::Schedule;
use super::join::{self, Ints};
use crate::context::Context;
use crate::error::{ErrorKind, Result};
use crate::faq::inequality::{Axis, InequalityJoin};
use crate::faq::rewrite::{Draft, aggregate, aggregates, atom, binding, flat, kept_vars, number, unique};
use crate::plan::LARGEST_FINITE;
use crate::table::{Layout, Table, Tables};

/// The join passes over the inner rows once for each outer one. This many passes cost about as much as a sweep.
const FEW_PASSES: usize = if cfg!(test) { 0 } else { 12 };

/// Whether a step has the kernel's shape, and rows enough.
pub(crate) fn suits(step: &Rule, tables: &Tables) -> bool {
    recognised(step, tables).is_some()
}

fn recognised(step: &Rule, tables: &Tables) -> Option<InequalityJoin> {
    let is_large = |pred| tables.get(pred).is_some_and(|table| table.len() > FEW_PASSES);
    InequalityJoin::of_sweep(step).filter(|_| step.atoms().all(|atom| is_large(&atom.pred)))
}

/// The step's head tuples, or `None` if it is better left to the join.
pub(crate) fn run(step: &Rule, ints: Ints, tables: &Tables, cx: Context) -> Result<Option<Table>> {
    let Some(sides) = recognised(step, tables) else { return Ok(None) };
    let tables = step.reads().into_iter().filter_map(|pred| Some((pred.clone(), tables.get(&pred)?.clone())));
    let mut sweep = Sweep { rule: step.clone(), tables: tables.collect(), cx };
    match sweep.folded(&sides) {
        Ok(Some(folded)) => {
            let head = Rule { fold: Fold::Each, body: vec![folded], ..sweep.rule };
            join::run(&head, ints, &sweep.tables, cx).map(Some)
        }
        // The join compares ints of any size, and computes nothing that no answer depends on.
        Err(error) if error.kind() == ErrorKind::Overflow => Ok(None),
        declined => declined.map(|_| None),
    }
}

struct Sweep<'a> {
    /// The step, which gains variables.
    rule: Rule,
    /// What it reads, and the tables made on the way.
    tables: Tables,
    cx: Context<'a>,
}

/// The rows of one side, which start with the shared variables.
struct Listing {
    vars: Vec<Var>,
    columns: Vec<Vec<Word>>,
}

/// Some columns as words that compare as their values do. For strings, also the id that each word stands for.
type Comparable = (Vec<Vec<Word>>, Option<Vec<Word>>);

impl Listing {
    fn column(&self, var: Var) -> &[Word] {
        &self.columns[self.vars.iter().position(|&own| own == var).expect("a side lists what is read of it")]
    }

    fn len(&self) -> usize {
        self.columns[0].len()
    }
}

impl Sweep<'_> {
    /// An atom that gives the results for each outer binding that has any.
    fn folded(&mut self, sides: &InequalityJoin) -> Result<Option<Literal>> {
        let (mut outer, mut inner) = (sides.outer.body.clone(), sides.inner.body.clone());
        let mut axes: Vec<(Var, Vec<Var>)> = Vec::new();
        for Axis { value, limits } in &sides.axes {
            let bounds = limits.iter().map(|limit| self.named(&limit.bound, &mut outer)).collect();
            axes.push((self.named(value, &mut inner), bounds));
        }
        let shared = || sides.shared.iter().copied();
        let bounds = axes.iter().flat_map(|(_, bounds)| bounds).copied();
        let asked =
            Draft::new(unique(shared().chain(bounds).chain(kept_vars(&self.rule))), Vec::new(), outer);
        let asked = self.list(asked)?;
        let sizes = groups(&asked.columns[..sides.shared.len()], asked.len());
        if sizes.map(|group| group.len().pow(2)).sum::<usize>() <= FEW_PASSES * asked.len() {
            return Ok(None);
        }
        if asked.len() * (FEW_PASSES + 1) < self.rows_of(&inner[0]) {
            if self.is_cheaper_to_search(sides)? {
                return Ok(None);
            }
            if !sides.shared.is_empty() {
                let keys = asked.columns[..sides.shared.len()].iter().map(|keys| keys.clone().into());
                inner.push(self.add(&sides.shared, self.layouts(&sides.shared), keys.collect())?);
            }
        }
        if self.may_lack_total(&inner)? {
            return Ok(None);
        }
        let keys = shared().chain(axes.iter().map(|(value, _)| *value)).collect();
        let offered = self.list(Draft::new(keys, aggregates(&self.rule).to_vec(), inner))?;

        self.cx.control.reserve((asked.len() + offered.len()) * 64)?;
        let ranked = axes.iter().zip(&sides.axes).map(|((value, bounds), axis)| {
            let columns =
                [offered.column(*value)].into_iter().chain(bounds.iter().map(|&bound| asked.column(bound)));
            let mut columns = self.comparable(columns.collect(), self.rule.ty(*value))?.0;
            let values = columns.remove(0);
            Ok(Ranked { values, limits: axis.limits.iter().map(|limit| limit.cmp).zip(columns).collect() })
        });
        let mut ranked = ranked.collect::<Result<Vec<_>>>()?;
        ranked.sort_by_key(|axis| !axis.is_band());
        let keys = [&asked, &offered].map(|side| &side.columns[..sides.shared.len()]);
        let schedule = Schedule::new(keys, &ranked[0], ranked.get(1), self.cx.control)?;
        self.results(&asked, &offered, &schedule).map(Some)
    }

    /// Answers the schedule's queries for each aggregate.
    fn results(&mut self, asked: &Listing, offered: &Listing, schedule: &Schedule) -> Result<Literal> {
        let rows = || schedule.queries.iter().map(|query| query.row as usize);
        let mut columns: Vec<Column> =
            asked.columns.iter().map(|words| rows().map(|row| words[row]).collect()).collect();
        let (mut vars, mut layouts) = (asked.vars.clone(), self.layouts(&asked.vars));
        for aggregate in aggregates(&self.rule) {
            self.cx.control.check()?;
            let (words, ty) = (offered.column(aggregate.result), self.rule.ty(aggregate.result));
            let mut layout = Layout::of(ty);
            match (flat(aggregate).map(|(op, _)| op), ty) {
                (Some(Operator::Total), Type::Float) => {
                    let totals = tree::fold(schedule, |row| word_to_float(words[row]), 0.0, |a, b| a + b);
                    columns.push(totals.into_iter().map(float_to_word).collect());
                }
                (Some(Operator::Total), _) => {
                    let totals = tree::fold(schedule, |row| i128::from(words[row]), 0, |a, b| a + b);
                    if totals.iter().any(|&total| Word::try_from(total).is_err()) {
                        layout = Layout::WideInt;
                        columns.push(totals.iter().map(|total| (total >> 64) as Word).collect());
                    }
                    columns.push(totals.into_iter().map(|total| total as Word).collect());
                }
                (op, _) => {
                    let (ranks, ids) = self.comparable(vec![words], ty)?;
                    // With its bits flipped, the greatest is the least.
                    let flip = if op == Some(Operator::Max) { !0 } else { 0 };
                    let best = tree::fold(schedule, |row| ranks[0][row] ^ flip, Word::MAX, Word::min);
                    let word = |rank: Word| ids.as_ref().map_or(rank, |ids| ids[rank as usize]);
                    columns.push(best.into_iter().map(|rank| word(rank ^ flip)).collect());
                }
            }
            vars.push(aggregate.result);
            layouts.push(layout);
        }
        self.add(&vars, layouts, columns)
    }

    /// For a few outer rows and an inner atom in the right order. The join then reads only the ranges, and not
    /// even those where it needs just their ends or their lengths.
    fn is_cheaper_to_search(&mut self, sides: &InequalityJoin) -> Result<bool> {
        let [axis] = &sides.axes[..] else { return Ok(false) };
        if !sides.is_indexed(axis, &self.rule) {
            return Ok(false);
        }
        let one = number(1, Type::Int);
        let needs_no_rows = match aggregates(&self.rule) {
            [] => true,
            [only] => flat(only).is_some_and(|(op, expr)| {
                *expr == if op == Operator::Total { one.clone() } else { axis.value.clone() }
            }),
            _ => false,
        };
        if needs_no_rows && sides.inner.body.len() == 1 {
            return Ok(true);
        }
        let limits = axis.limits.iter().map(|limit| limit.on(axis.value.clone()));
        let body = sides.outer.body.iter().chain(&sides.inner.body[..1]).cloned().chain(limits).collect();
        let count = aggregate(self.rule.fresh(Type::Int), Operator::Total, one);
        let pairs = self.list(Draft::new(Vec::new(), vec![count], body))?;
        Ok(pairs.columns[0]
            .iter()
            .all(|&pairs| pairs as usize <= FEW_PASSES * self.rows_of(&sides.inner.body[0])))
    }

    /// Whether a float total may meet both infinities. It then has no value, which no partial total could show.
    fn may_lack_total(&mut self, inner: &[Literal]) -> Result<bool> {
        for (op, expr) in aggregates(&self.rule).to_vec().iter().filter_map(flat) {
            if op == Operator::Total && expr.ty(&self.rule.vars) == Type::Float {
                let ends = [Operator::Min, Operator::Max]
                    .map(|op| aggregate(self.rule.fresh(Type::Float), op, expr.clone()));
                let ends = self.list(Draft::new(Vec::new(), ends.into(), inner.to_vec()))?;
                let mut ends = ends.columns[0].iter().zip(&ends.columns[1]);
                if ends.any(|(&low, &high)| {
                    word_to_float(low) < -LARGEST_FINITE && word_to_float(high) > LARGEST_FINITE
                }) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// A variable for an expression, which `body` is made to bind.
    fn named(&mut self, expr: &Expr, body: &mut Vec<Literal>) -> Var {
        expr.var().unwrap_or_else(|| {
            let var = self.rule.fresh(expr.ty(&self.rule.vars));
            body.push(binding(var, expr.clone()));
            var
        })
    }

    fn list(&self, draft: Draft) -> Result<Listing> {
        let vars = draft.columns();
        let rule = draft.into_rule(self.rule.head.pred.clone(), &self.rule.vars, &self.rule.origin);
        let table = join::run(&rule, Ints::Checked, &self.tables, self.cx)?;
        self.cx.control.reserve(table.len() * vars.len() * 16)?;
        let columns = table.rows.flat()?.columns()?;
        Ok(Listing { vars, columns: columns.iter().map(|column| column.keys().iter().collect()).collect() })
    }

    /// Adds a table, and returns the atom that reads it.
    fn add(&mut self, vars: &[Var], layouts: Vec<Layout>, columns: Vec<Column>) -> Result<Literal> {
        let pred = self.rule.head.pred.with(Role::Placeholder(self.tables.len()));
        self.tables.insert(
            pred.clone(),
            Table::new(layouts, Trie::from_columns(columns, self.cx.control.threads())?),
        );
        Ok(atom(&pred, vars.iter().copied()))
    }

    fn layouts(&self, vars: &[Var]) -> Vec<Layout> {
        vars.iter().map(|&var| Layout::of(self.rule.ty(var))).collect()
    }

    fn rows_of(&self, literal: &Literal) -> usize {
        if let Literal::Atom(atom) = literal { self.tables[&atom.pred].len() } else { 0 }
    }

    fn comparable(&self, columns: Vec<&[Word]>, ty: Type) -> Result<Comparable> {
        if ty != Type::String {
            return Ok((columns.into_iter().map(<[Word]>::to_vec).collect(), None));
        }
        let ranking = self.cx.strings.rank(Column::from(columns.concat()).keys())?;
        let mut ranks = ranking.ranks.keys().iter();
        let columns = columns.iter().map(|column| ranks.by_ref().take(column.len()).collect()).collect();
        Ok((columns, Some(ranking.ids)))
    }
}
