//! What a step makes of its bindings: the keys and aggregates that go into a sink, and the head tuples that come out.

use std::borrow::Cow;

use juggledb_lang::ir::{Aggregator, Const, Expr, Fold, Op, Operator, Rule, Type, Var, VarInfo};
use juggledb_storage::{Column, Word, float_to_word};

use super::expr::Scope;
use super::expr::arithmetic::overflow;
use super::frame::Frame;
use super::rows::sorted;
use super::sink::{Inputs, Kind, Part, PartKeys, Sink, Values};
use super::vector::{NullMask, Vector, pick};
use crate::error::{Error, ErrorKind, Result};
use crate::table::{Layout, Table};

/// What becomes of a head's int that does not fit 64 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ints {
    /// It is an error.
    Checked,
    /// Its column becomes [`Layout::WideInt`].
    Wide,
}

#[derive(Clone, Debug)]
pub(super) struct Output {
    /// Each key as the bindings give it, and as the head reads it. They come in the head's order.
    pub keys: Vec<(Expr, Var)>,
    pub aggregates: Vec<Aggregate>,
    pub head: Vec<Expr>,
    pub zero_if_empty: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Aggregate {
    pub op: Operator,
    pub expr: Expr,
    pub witnesses: Vec<Var>,
    pub result: Var,
}

impl Output {
    pub fn of(step: &mut Rule) -> Result<Output> {
        let Fold::Groups { keys, aggregates, zero_if_empty } = &step.fold else {
            let args = step.head.args.clone();
            let keys: Vec<_> =
                args.into_iter().map(|arg| (arg.clone(), step.fresh(arg.ty(&step.vars)))).collect();
            let head = keys.iter().map(|(_, var)| Expr::Var(*var)).collect();
            return Ok(Output { keys, aggregates: Vec::new(), head, zero_if_empty: false });
        };
        let mut keys = keys.clone();
        keys.sort_by_key(|&key| {
            step.head.args.iter().position(|arg| arg.var() == Some(key)).unwrap_or(usize::MAX)
        });
        let flat = |aggregate: &juggledb_lang::ir::Aggregate| match &aggregate.aggregator {
            Aggregator::Nested { layers, expr } if layers.len() == 1 => {
                let picks = layers[0].op.has_witnesses();
                let witnesses = layers[0].vars.iter().filter(|_| picks).map(|(var, _)| *var).collect();
                Ok(Aggregate { op: layers[0].op, expr: expr.clone(), witnesses, result: aggregate.result })
            }
            _ => Err(Error::new(ErrorKind::Unsupported, "this aggregate was not rewritten into steps")),
        };
        Ok(Output {
            zero_if_empty: *zero_if_empty && keys.is_empty(),
            keys: keys.into_iter().map(|key| (Expr::Var(key), key)).collect(),
            aggregates: aggregates.iter().map(flat).collect::<Result<_>>()?,
            head: step.head.args.clone(),
        })
    }

    /// The variables that it reads from the bindings.
    pub fn reads(&self) -> Vec<Var> {
        let mut vars: Vec<Var> = self.keys.iter().flat_map(|(key, _)| key.vars()).collect();
        for aggregate in &self.aggregates {
            vars.extend(aggregate.expr.vars().iter().chain(&aggregate.witnesses));
        }
        vars.sort_unstable();
        vars.dedup();
        vars
    }

    /// The variable whose least or greatest value is all that is folded, if its words are in order.
    pub fn extreme(&self, vars: &[VarInfo]) -> Option<(Var, Operator)> {
        let [Aggregate { op: op @ (Operator::Min | Operator::Max), expr: Expr::Var(var), .. }] =
            self.aggregates[..]
        else {
            return None;
        };
        (vars[var.index()].ty.has_ordered_words() && self.keys.iter().all(|(_, key)| *key != var))
            .then_some((var, op))
    }

    /// Makes each binding count as many times as the product of the weights.
    pub fn weigh(&mut self, weights: &[Var], vars: &[VarInfo]) {
        for aggregate in self
            .aggregates
            .iter_mut()
            .filter(|aggregate| aggregate.op == Operator::Total && !weights.is_empty())
        {
            let ty = aggregate.expr.ty(vars);
            let widened = |&weight: &Var| match ty {
                Type::Int => Expr::Var(weight),
                Type::Float => Expr::Call(Op::ToFloat, vec![Expr::Var(weight)]),
                _ => Expr::Call(Op::ToComplex, vec![Expr::Call(Op::ToFloat, vec![Expr::Var(weight)])]),
            };
            let own = (aggregate.expr != Expr::Const(Const::Int(1))).then(|| aggregate.expr.clone());
            aggregate.expr = Expr::Product(own.into_iter().chain(weights.iter().map(widened)).collect());
        }
    }
}

/// An output, for one run.
#[derive(Clone, Copy)]
pub(super) struct HeadWriter<'a> {
    pub output: &'a Output,
    pub scope: Scope<'a>,
    /// Every int takes two words. A run starts without, and starts again with if anything overflows.
    pub is_wide: bool,
    pub ints: Ints,
}

impl HeadWriter<'_> {
    pub fn layout(&self, var: Var) -> Layout {
        match self.scope.vars[var.index()].ty {
            Type::Int if self.is_wide => Layout::WideInt,
            ty => Layout::of(ty),
        }
    }

    /// The number of words in the first `keys` keys.
    pub fn words(&self, keys: usize) -> usize {
        self.output.keys[..keys].iter().map(|(_, var)| self.layout(*var).width()).sum()
    }

    pub fn kinds(&self) -> Vec<Kind> {
        let kind = |aggregate: &Aggregate| {
            let ty = aggregate.expr.ty(self.scope.vars);
            let words = |&var: &Var| vec![self.layout(var) == Layout::String; self.layout(var).width()];
            let witness = aggregate.witnesses.iter().flat_map(words).collect();
            Kind { op: aggregate.op, ty, witness, is_wide: self.is_wide && ty == Type::Int }
        };
        self.output.aggregates.iter().map(kind).collect()
    }

    /// Evaluates the keys and aggregates of some bindings, and folds them in.
    pub fn write(&self, frame: &Frame, sink: &mut Sink) -> Result<()> {
        let nulls = &mut NullMask::default();
        let (keys, aggregates) = (&self.output.keys, &self.output.aggregates);
        let exprs = keys.iter().map(|(key, _)| key).chain(aggregates.iter().map(|aggregate| &aggregate.expr));
        let mut vectors =
            exprs.map(|expr| self.scope.evaluate(expr, frame, nulls)).collect::<Result<Vec<_>>>()?;
        vectors.extend(
            aggregates
                .iter()
                .flat_map(|aggregate| &aggregate.witnesses)
                .map(|&var| Cow::Borrowed(frame.values(var))),
        );
        let mut len = frame.len;
        if !nulls.is_empty() {
            let rows = nulls.others(frame.len);
            len = rows.len();
            vectors.iter_mut().for_each(|vector| *vector = Cow::Owned(vector.pick(&rows)));
        }
        for (aggregate, vector) in aggregates.iter().zip(&mut vectors[keys.len()..]) {
            if self.is_wide && aggregate.expr.ty(self.scope.vars) == Type::Int {
                *vector = Cow::Owned(Vector::Wide(vector.wides().into_owned()));
            }
        }
        let key_words = self.columns(keys.iter().map(|(_, var)| *var), &mut vectors.iter())?;
        let mut rest = vectors[keys.len() + aggregates.len()..].iter();
        let mut witnesses: Vec<Vec<Vec<Word>>> = Vec::new();
        for aggregate in aggregates {
            witnesses.push(
                self.columns(aggregate.witnesses.iter().copied(), &mut rest)?
                    .into_iter()
                    .map(Cow::into_owned)
                    .collect(),
            );
        }
        let inputs: Vec<Inputs> = vectors[keys.len()..]
            .iter()
            .zip(&witnesses)
            .map(|(values, words)| (&**values, &words[..]))
            .collect();
        sink.push(0..len, &key_words, &inputs)
    }

    fn columns<'v, 'f: 'v>(
        &self,
        vars: impl Iterator<Item = Var>,
        vectors: &mut impl Iterator<Item = &'v Cow<'f, Vector>>,
    ) -> Result<Vec<Cow<'v, [Word]>>> {
        let mut columns = Vec::new();
        let fits = vars.zip(vectors).all(|(var, vector)| vector.write(self.layout(var), &mut columns));
        if fits { Ok(columns) } else { Err(overflow()) }
    }

    /// The head tuples where there is no binding.
    pub fn nothing(&self) -> Result<Table> {
        if self.output.zero_if_empty {
            let values = self.kinds().into_iter().map(Kind::of_nothing).collect();
            return self.table(Part { len: 1, keys: PartKeys::Loose(Vec::new()), values }, 1);
        }
        Ok(Table::empty(&self.output.head.iter().map(|arg| arg.ty(self.scope.vars)).collect::<Vec<_>>()))
    }

    /// The head tuples of some complete groups.
    pub fn table(&self, part: Part, threads: usize) -> Result<Table> {
        let (Output { keys, head, .. }, control) = (self.output, self.scope.cx.control);
        let mut frame = Frame::new(part.len, 0, self.scope.vars.len());
        for (aggregate, Values { values, witnesses }) in self.output.aggregates.iter().zip(part.values) {
            *frame.values_mut(aggregate.result) = values;
            let mut words = witnesses.into_iter();
            aggregate
                .witnesses
                .iter()
                .for_each(|&var| *frame.values_mut(var) = Vector::from_columns(self.layout(var), &mut words));
        }
        let is_key = |var: &Var| keys.iter().any(|(_, key)| key == var);
        let starts_with_keys = !self.is_wide
            && head.len() >= keys.len()
            && keys.iter().zip(head).all(|((_, key), arg)| arg.var() == Some(*key))
            && head[keys.len()..].iter().all(|arg| !arg.vars().iter().any(is_key));
        let (kept, rest) = if starts_with_keys {
            (part.keys, &head[keys.len()..])
        } else {
            let mut words =
                part.keys.into_columns()?.into_iter().map(|column| column.keys().iter().collect());
            keys.iter().for_each(|(_, var)| {
                *frame.values_mut(*var) = Vector::from_columns(self.layout(*var), &mut words)
            });
            (PartKeys::Loose(Vec::new()), &head[..])
        };
        let nulls = &mut NullMask::default();
        let vectors =
            rest.iter().map(|arg| self.scope.evaluate(arg, &frame, nulls)).collect::<Result<Vec<_>>>()?;
        // A total can be NaN, which `evaluate` does not expect of a variable.
        rest.iter()
            .zip(&vectors)
            .filter(|(arg, _)| arg.var().is_some())
            .for_each(|(_, vector)| nulls.mark_nans(vector));
        let rows = (!nulls.is_empty()).then(|| nulls.others(part.len));
        let mut layouts: Vec<Layout> = head.iter().map(|arg| Layout::of(arg.ty(self.scope.vars))).collect();
        let mut values = Vec::new();
        for (vector, layout) in vectors.into_iter().zip(&mut layouts[head.len() - rest.len()..]) {
            let vector = rows.as_ref().map_or(vector.clone(), |rows| Cow::Owned(vector.pick(rows)));
            self.add_columns(&vector, layout, &mut values)?;
        }
        let trie = match (kept, rows) {
            (PartKeys::Sorted(builder), None) => builder.finish(values)?,
            (kept, rows) => {
                let mut columns = kept.into_columns()?;
                for (column, rows) in columns.iter_mut().zip(rows.iter().cycle()) {
                    *column = pick(&column.keys().iter().collect::<Vec<_>>(), rows).into();
                }
                columns.append(&mut values);
                sorted(columns, rows.map_or(part.len, |rows| rows.len()), threads, control)?
            }
        };
        Ok(Table::new(layouts, trie))
    }

    fn add_columns(&self, vector: &Vector, layout: &mut Layout, out: &mut Vec<Column>) -> Result<()> {
        if let Vector::Float(values) = vector {
            out.push(Column::Wide(values.iter().map(|&value| float_to_word(value)).collect()));
            return Ok(());
        }
        let mut columns = Vec::new();
        if !vector.write(*layout, &mut columns) {
            (*layout, columns) = (Layout::WideInt, Vec::new());
            if !self.is_wide || self.ints == Ints::Checked || !vector.write(*layout, &mut columns) {
                return Err(overflow());
            }
        }
        for words in columns {
            let mut column = Column::default();
            column.extend_from_words(&words);
            out.push(column);
        }
        Ok(())
    }
}
