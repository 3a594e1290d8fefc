//! Lists the bindings of a body, by nested loops over whole predicates.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::fold::head_tuples;
use super::order::{Loop, Schemas, order};
use super::rule::Rule;
use super::{Failure, scalar};
use crate::syntax::{Expr, Var};
use crate::value::{Row, Value};

pub(super) type Tables = BTreeMap<String, BTreeSet<Row>>;

/// A value for each bound variable.
pub(super) type Binding = Vec<Option<Value>>;

/// What all the rules of a transaction share.
pub(super) struct Meter {
    /// How many more loop turns may be taken.
    pub fuel: Cell<u64>,
    /// Set once an expression has had an int value beyond 64 bits.
    pub saw_big: Cell<bool>,
}

impl Meter {
    pub fn spend(&self, turns: usize) -> Result<(), Failure> {
        self.fuel.set(self.fuel.get().saturating_sub(turns as u64));
        if self.fuel.get() == 0 { Err(Failure::Undecided("too much work")) } else { Ok(()) }
    }

    pub fn noted(&self, value: Value) -> Value {
        self.saw_big.set(self.saw_big.get() || value.is_big());
        value
    }
}

/// A predicate's rows, by their values in some columns.
type Index<'a> = BTreeMap<Row, Vec<&'a Row>>;

/// A predicate, and some of its columns.
type Columns<'a> = (&'a str, Vec<usize>);

type Visit<'v> = dyn FnMut(&mut Binding) -> Result<(), Failure> + 'v;

pub(super) struct Solver<'a> {
    pub tables: &'a Tables,
    schemas: &'a Schemas,
    pub meter: &'a Meter,
    indexes: RefCell<BTreeMap<Columns<'a>, Rc<Index<'a>>>>,
}

impl<'a> Solver<'a> {
    pub fn new(tables: &'a Tables, schemas: &'a Schemas, meter: &'a Meter) -> Solver<'a> {
        Solver { tables, schemas, meter, indexes: RefCell::default() }
    }

    /// Visits each extension of `binding` that satisfies the loops, once. It leaves `binding` as it was.
    pub fn each(&self, loops: &[Loop], binding: &mut Binding, visit: &mut Visit) -> Result<(), Failure> {
        self.meter.spend(1)?;
        let Some((first, rest)) = loops.split_first() else { return visit(binding) };
        let mut go_on = |binding: &mut Binding| self.each(rest, binding, visit);
        match first {
            Loop::Scan { pred, args, known } => {
                let key: Option<Row> =
                    known.iter().map(|&column| self.value(&args[column], binding)).collect();
                let index = self.index(pred, known)?;
                for row in key.and_then(|key| index.get(&key)).into_iter().flatten() {
                    let pairs =
                        args.iter().zip(*row).filter_map(|(arg, value)| Some((arg.as_var()?, value.clone())));
                    with(binding, pairs, &mut go_on)?;
                }
            }
            Loop::Range { limits, var } => {
                let limits: Option<Vec<i64>> =
                    limits.iter().map(|e| self.value(e, binding)?.as_int()).collect();
                let Some(&[low, high, step]) = limits.as_deref() else { return Ok(()) };
                let inside = |x: &i64| (step > 0 && *x <= high) || (step < 0 && *x >= high);
                for x in std::iter::successors(Some(low), |x| x.checked_add(step)).take_while(inside) {
                    self.meter.spend(1)?;
                    with(binding, [(*var, Value::Int(x))], &mut go_on)?;
                }
            }
            Loop::Bind(var, expr) => {
                if let Some(value) = self.value(expr, binding) {
                    with(binding, [(*var, value)], &mut go_on)?;
                }
            }
            Loop::Test(op, left, right) => {
                let sides = self.value(left, binding).zip(self.value(right, binding));
                if sides.is_some_and(|(left, right)| scalar::compare(op, left, right)) {
                    go_on(binding)?;
                }
            }
            Loop::Not(loops) => {
                let mut holds = false;
                self.each(loops, binding, &mut |_| {
                    holds = true;
                    Ok(())
                })?;
                if !holds {
                    go_on(binding)?;
                }
            }
            Loop::Or { branches, binds } => {
                let mut found = BTreeSet::<Row>::new();
                for branch in branches {
                    self.each(branch, binding, &mut |inner| {
                        found.insert(
                            binds
                                .iter()
                                .filter_map(|(var, ty)| Some(inner[*var].clone()?.widened(*ty)))
                                .collect(),
                        );
                        Ok(())
                    })?;
                }
                for values in found {
                    with(binding, binds.keys().copied().zip(values), &mut go_on)?;
                }
            }
        }
        Ok(())
    }

    pub fn value(&self, expr: &Expr, binding: &Binding) -> Option<Value> {
        self.term(expr, binding).map(|value| self.meter.noted(value))
    }

    /// A call is null if an argument is, though another has no value.
    fn call(&self, op: &str, args: Vec<Option<Value>>) -> Option<Value> {
        if args.contains(&Some(Value::Null)) {
            Some(Value::Null)
        } else {
            scalar::call(op, &args.into_iter().collect::<Option<Row>>()?)
        }
    }

    pub fn values(&self, exprs: &[Expr], binding: &Binding) -> Option<Row> {
        exprs.iter().map(|expr| self.value(expr, binding)).collect()
    }

    /// A value that may be a partial sum, whose size is no ground for an overflow.
    fn term(&self, expr: &Expr, binding: &Binding) -> Option<Value> {
        match expr {
            Expr::Var(var) => binding[*var].clone(),
            Expr::Const(value) => Some(value.clone()),
            Expr::Named(_, value) => self.value(&value[0], binding),
            Expr::Inner(inner) => {
                let mut start = vec![None; binding.len() + 1];
                expr.vars().into_iter().for_each(|var| start[var].clone_from(&binding[var]));
                let types =
                    start.iter().enumerate().filter_map(|(var, value)| Some((var, value.as_ref()?.ty())));
                let ordered = order(&Rule::of_inner(inner, binding.len()), types.collect(), self.schemas)?;
                head_tuples(&ordered, start, self).ok()?.pop()?.pop()?.pop()
            }
            Expr::Call(op, args) if op == "if" => self
                .value(&args[if self.value(&args[0], binding)? == Value::Int(0) { 2 } else { 1 }], binding),
            Expr::Call(op, args) if op == "orelse" => self
                .value(&args[0], binding)
                .filter(|left| *left != Value::Null)
                .or_else(|| self.value(&args[1], binding)),
            Expr::Call(op, args) if op == "+" || op == "-" => {
                let term = |arg: &Expr| match arg {
                    Expr::Call(op, _) if op == "+" || op == "-" => self.term(arg, binding),
                    _ => self.value(arg, binding),
                };
                self.call(op, args.iter().map(term).collect())
            }
            Expr::Call(op, args) => self.call(op, args.iter().map(|arg| self.value(arg, binding)).collect()),
            Expr::Lookup(pred, keys) => {
                let rows = self.tables.get(pred)?;
                let types = rows.first()?.iter().map(Value::ty);
                let key: Row =
                    self.values(keys, binding)?.into_iter().zip(types).map(|(v, ty)| v.widened(ty)).collect();
                rows.range(key.clone()..).next().filter(|row| row.starts_with(&key))?.last().cloned()
            }
        }
    }

    fn index(&self, pred: &str, columns: &[usize]) -> Result<Rc<Index<'a>>, Failure> {
        let Some((pred, rows)) = self.tables.get_key_value(pred) else { return Ok(Rc::default()) };
        let mut indexes = self.indexes.borrow_mut();
        let index = indexes.entry((pred, columns.to_vec())).or_default();
        if index.is_empty() {
            self.meter.spend(rows.len())?;
            let mut built = Index::new();
            for row in rows {
                built
                    .entry(columns.iter().map(|&column| row[column].clone()).collect())
                    .or_default()
                    .push(row);
            }
            *index = Rc::new(built);
        }
        Ok(index.clone())
    }
}

/// Goes on with the variables bound to the values, unless one is bound to another value already.
fn with(
    binding: &mut Binding,
    pairs: impl IntoIterator<Item = (Var, Value)>,
    go_on: &mut Visit,
) -> Result<(), Failure> {
    let mut added = Vec::new();
    let agrees = pairs.into_iter().all(|(var, value)| match &binding[var] {
        Some(old) => *old == value,
        None => {
            binding[var] = Some(value);
            added.push(var);
            true
        }
    });
    let result = if agrees { go_on(binding) } else { Ok(()) };
    added.into_iter().for_each(|var| binding[var] = None);
    result
}
