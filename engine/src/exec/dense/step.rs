//! Reads a rule as a fold over a box, if it is one.
//!
//! Each key variable, and each constant argument, is an axis: the range that all its atoms share. An
//! atom's last argument is its value instead if nothing else constrains it and the keys determine it.

use juggledb_lang::ir::{
    Aggregator, Atom, Const, Expr, Fold, Literal, Op, Operator, Rule, Sign, Term, Type, Var,
};
use juggledb_storage::{Trie, Word};

use super::grid::{Axis, volume};
use super::space::MAX_CELLS;
use crate::table::{Layout, Table, Tables};

pub(super) struct Step {
    /// Those of the head, in its order, then the witnesses, then the folded ones.
    pub axes: Vec<Axis>,
    pub keys: usize,
    pub witnesses: usize,
    pub inputs: Vec<Input>,
    /// `None` for a step that only asks which keys have a binding.
    pub value: Option<Value>,
    pub head: Vec<Output>,
    pub layouts: Vec<Layout>,
    pub zero_if_empty: bool,
}

/// An atom.
pub(super) struct Input {
    pub trie: Trie,
    /// Whether the trie is the table's only run.
    pub is_whole: bool,
    /// The box of its own keys.
    pub axes: Vec<Axis>,
    /// The step's axis for each key.
    pub keys: Vec<usize>,
    pub value: Option<Layout>,
}

pub(super) struct Value {
    /// `None` where each binding has a row of its own.
    pub op: Option<Operator>,
    pub ty: Type,
    /// Whether the parts are added, or else multiplied.
    pub is_sum: bool,
    pub parts: Vec<(Sign, Part)>,
}

pub(super) enum Part {
    /// The value of an input.
    Input(usize),
    Constant(f64),
}

/// A column of the head.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Output {
    Axis(usize),
    Value,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Unknown,
    Axis(usize),
    /// The value of an input.
    Value(usize),
    Result,
}

impl Step {
    /// It reads only the [`oldest_run`] of each table.
    pub fn of(rule: &Rule, tables: &Tables) -> Option<Step> {
        let outline = Outline::of(rule)?;
        let mut reader = Reader {
            roles: vec![Role::Unknown; rule.vars.len()],
            uses: vec![0; rule.vars.len()],
            bounds: Vec::new(),
        };
        rule.atoms().flat_map(Atom::vars).for_each(|var| reader.uses[var.index()] += 1);
        for &var in outline.keys.iter().chain(&outline.witnesses) {
            (reader.roles[var.index()] == Role::Unknown).then(|| reader.axis(&Term::Var(var)))?;
        }
        if let Some(result) = outline.result {
            reader.roles[result.index()] = Role::Result;
        }
        let input = |(index, literal): (usize, &Literal)| match literal {
            Literal::Atom(atom) => reader.input(index, atom, tables.get(&atom.pred)?),
            _ => None,
        };
        let inputs = rule.body.iter().enumerate().map(input).collect::<Option<Vec<_>>>()?;
        let axes =
            reader.bounds.iter().map(|&(low, high)| Axis::between(low, high)).collect::<Option<Vec<_>>>()?;
        let (keys, witnesses) = (outline.keys.len(), outline.witnesses.len());
        let value = match outline.expr {
            Some(expr) => Some(reader.value(outline.op, expr, expr.ty(&rule.vars))?),
            None => None,
        };
        let is_text = |(_, part): &(Sign, Part)| matches!(*part, Part::Input(input) if inputs[input].value == Some(Layout::String));
        if value.iter().flat_map(|value| &value.parts).any(is_text) {
            return None;
        }
        let is_folded = axes[keys + witnesses..].iter().any(|axis| axis.size > 1);
        let is_too_large = volume(&axes[..keys + witnesses]) > MAX_CELLS as f64 || volume(&axes) > 1e15;
        if is_too_large || (is_folded && value.as_ref().is_some_and(|value| value.op.is_none())) {
            return None;
        }
        let output = |arg: &Expr| match arg.var().map(|var| reader.roles[var.index()]) {
            Some(Role::Axis(axis)) => Some(Output::Axis(axis)),
            Some(Role::Result) => Some(Output::Value),
            _ => outline.expr.is_some_and(|expr| std::ptr::eq(expr, arg)).then_some(Output::Value),
        };
        let head: Vec<Output> = rule.head.args.iter().map(output).collect::<Option<_>>()?;
        let is_plain =
            head.iter().copied().eq((0..keys).map(Output::Axis).chain(value.iter().map(|_| Output::Value)));
        let layouts = rule.head.args.iter().map(|arg| Layout::of(arg.ty(&rule.vars))).collect();
        let zero_if_empty = matches!(rule.fold, Fold::Groups { zero_if_empty: true, .. });
        (is_plain || witnesses > 0).then_some(Step {
            axes,
            keys,
            witnesses,
            inputs,
            value,
            head,
            layouts,
            zero_if_empty,
        })
    }
}

/// Stands for a table until a step is known to pay for merging its runs.
pub(super) fn oldest_run(table: &Table) -> Option<&Trie> {
    table.rows.runs().first().map(|run| &run.added)
}

/// What a rule's head and fold ask for.
#[derive(Default)]
struct Outline<'a> {
    /// In the head's order.
    keys: Vec<Var>,
    witnesses: Vec<Var>,
    op: Option<Operator>,
    expr: Option<&'a Expr>,
    result: Option<Var>,
}

impl Outline<'_> {
    fn of(rule: &Rule) -> Option<Outline<'_>> {
        let args = &rule.head.args[..];
        match &rule.fold {
            Fold::Each => {
                let is_value = |arg: &&Expr| {
                    arg.var().is_none_or(|var| matches!(rule.ty(var), Type::Float | Type::Complex))
                };
                let expr = args.last().filter(is_value);
                let keys = args[..args.len() - usize::from(expr.is_some())].iter().map(Expr::var);
                Some(Outline { keys: keys.collect::<Option<_>>()?, expr, ..Outline::default() })
            }
            Fold::Groups { keys, aggregates, .. } => {
                let [aggregate] = &aggregates[..] else { return None };
                let Aggregator::Nested { layers, expr } = &aggregate.aggregator else { return None };
                let [layer] = &layers[..] else { return None };
                let is_arg = matches!(layer.op, Operator::ArgMin | Operator::ArgMax);
                let ordered: Vec<Var> =
                    args.iter().filter_map(Expr::var).filter(|var| keys.contains(var)).collect();
                let witnesses: Vec<Var> = layer.vars.iter().filter(|_| is_arg).map(|&(var, _)| var).collect();
                // A tie goes to the least witness, and the ids of strings have no order.
                let suits = layer.op != Operator::Product
                    && ordered.len() == keys.len()
                    && witnesses.iter().all(|&var| rule.ty(var) != Type::String);
                let (op, result) = (Some(layer.op), Some(aggregate.result));
                suits.then_some(Outline { keys: ordered, witnesses, op, expr: Some(expr), result })
            }
            Fold::Sort { .. } => None,
        }
    }
}

struct Reader {
    /// By variable.
    roles: Vec<Role>,
    uses: Vec<u32>,
    /// By axis.
    bounds: Vec<(Word, Word)>,
}

impl Reader {
    fn axis(&mut self, term: &Term) -> Option<usize> {
        let bounds = match *term {
            Term::Const(Const::Int(int)) => (int, int),
            Term::Const(Const::Boolean(truth)) => (Word::from(truth), Word::from(truth)),
            Term::Const(_) => return None,
            Term::Var(var) => {
                if let Role::Axis(axis) = self.roles[var.index()] {
                    return Some(axis);
                }
                self.roles[var.index()] = Role::Axis(self.bounds.len());
                (Word::MIN, Word::MAX)
            }
        };
        self.bounds.push(bounds);
        Some(self.bounds.len() - 1)
    }

    fn input(&mut self, index: usize, atom: &Atom, table: &Table) -> Option<Input> {
        let trie = oldest_run(table).filter(|trie| !trie.is_empty())?.clone();
        let is_free = |var: &Var| self.uses[var.index()] == 1 && self.roles[var.index()] == Role::Unknown;
        let (mut value, mut args) = (None, &atom.args[..]);
        if let Some((last, keys)) = atom.args.split_last()
            && let Some(var) = last.var().filter(is_free)
            && keys.len().checked_sub(1).map_or(1, |depth| trie.level(depth).len()) == trie.len()
        {
            self.roles[var.index()] = Role::Value(index);
            (value, args) = (Some(table.layouts[keys.len()]), keys);
        }
        let is_key = |layout: &Layout| matches!(layout, Layout::Int | Layout::Boolean | Layout::String);
        if value == Some(Layout::WideInt) || !table.layouts[..args.len()].iter().all(is_key) {
            return None;
        }
        let (mut axes, mut keys) = (Vec::with_capacity(args.len()), Vec::with_capacity(args.len()));
        for (depth, arg) in args.iter().enumerate() {
            let (stats, key) = (trie.level(depth).stats(), self.axis(arg)?);
            let (low, high) = self.bounds[key];
            self.bounds[key] = (low.max(stats.min), high.min(stats.max));
            axes.push(Axis::between(stats.min, stats.max)?);
            keys.push(key);
        }
        (volume(&axes) <= MAX_CELLS as f64).then_some(Input {
            trie,
            is_whole: table.rows.runs().len() == 1,
            axes,
            keys,
            value,
        })
    }

    fn value(&self, op: Option<Operator>, expr: &Expr, ty: Type) -> Option<Value> {
        let parts: Option<Vec<_>> = match expr {
            Expr::Sum(terms) => terms.iter().map(|(sign, term)| Some((*sign, self.part(term)?))).collect(),
            Expr::Product(factors) => {
                factors.iter().map(|factor| Some((Sign::Plus, self.part(factor)?))).collect()
            }
            _ => Some(vec![(Sign::Plus, self.part(expr)?)]),
        };
        let parts = parts?;
        let is_sum = match expr {
            _ if parts.len() == 1 => op != Some(Operator::Total) && ty != Type::Complex,
            Expr::Sum(_) => true,
            _ => false,
        };
        let suits = match (op, ty) {
            (Some(Operator::Total), Type::Int | Type::Float | Type::Complex) | (None, Type::Complex) => {
                !is_sum
            }
            (Some(Operator::LogSumExp), _) => is_sum && ty == Type::Float,
            (_, ty) => matches!(ty, Type::Int | Type::Float),
        };
        suits.then_some(Value { op, ty, is_sum, parts })
    }

    fn part(&self, expr: &Expr) -> Option<Part> {
        match expr {
            Expr::Var(var) => match self.roles[var.index()] {
                Role::Value(input) => Some(Part::Input(input)),
                _ => None,
            },
            Expr::Const(Const::Int(int)) => Some(Part::Constant(*int as f64)),
            Expr::Const(Const::Float(float)) => Some(Part::Constant(*float)),
            Expr::Call(Op::ToFloat | Op::ToComplex, args) => self.part(&args[0]),
            _ => None,
        }
    }
}
