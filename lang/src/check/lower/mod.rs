//! Lowers what is no plain rule to several that are: inner aggregates, aggregates that skip nulls, and
//! `order by` after an aggregate.
//!
//! The further rules derive *helpers*. These are ordinary predicates, so every later pass serves them unaware.
//! They are not stored as text: checking their rule again gives them again, under the same names.

mod inner;
mod nulls;
mod order;

use std::cell::OnceCell;

pub(super) use self::inner::Pending;
use super::untangle::untangle;
use crate::fault::Result;
use crate::ir::{self, Aggregate, Atom, Expr, Head, Literal, Pred, Rule, Term, Var};

const MARK: &str = ":helper";

/// Whether the checker made up this predicate to serve a rule.
pub fn is_helper(pred: &str) -> bool {
    let last = pred.rsplit_once(MARK).and_then(|(_, last)| last.split_once('_'));
    last.is_some_and(|(number, tag)| {
        number.parse::<u32>().is_ok() && tag.len() == 12 && tag.bytes().all(|byte| byte.is_ascii_hexdigit())
    })
}

/// A rule's fold, whose aggregates may still have nulls to skip.
pub(super) enum Fold {
    Done(ir::Fold),
    Groups { keys: Vec<Var>, aggregates: Vec<Folded>, zero_if_empty: bool },
}

/// An aggregate over required values.
#[derive(Clone)]
pub(super) struct Folded {
    pub aggregate: Aggregate,
    /// The result as the head has it.
    pub named: Var,
    /// What that is, in terms of the aggregate's own result, where it is not null.
    pub value: Expr,
    /// The expression as it was written, which may be null.
    pub whole: Option<Expr>,
    /// The aggregate skips the bindings at which any of these is null.
    pub nulls: Vec<Expr>,
    /// Literals that give its variables their values there.
    pub bindings: Vec<Literal>,
}

impl Fold {
    /// As it is if no aggregate has nulls to skip.
    pub fn plain(&self) -> ir::Fold {
        match self {
            Fold::Done(fold) => fold.clone(),
            Fold::Groups { keys, aggregates, zero_if_empty } => ir::Fold::Groups {
                keys: keys.clone(),
                aggregates: aggregates.iter().map(|folded| folded.aggregate.clone()).collect(),
                zero_if_empty: *zero_if_empty,
            },
        }
    }
}

/// The helpers of one rule.
pub(super) struct Helpers<'a> {
    /// What their names start with. It starts with `_` if the rule lasts for one transaction.
    stem: &'a str,
    /// The rule's text, whose hash ends their names.
    text: &'a dyn Fn() -> String,
    is_taken: &'a dyn Fn(&str) -> bool,
    tag: OnceCell<u64>,
    made: usize,
    pub rules: Vec<Rule>,
    pub pending: Vec<Pending>,
}

impl<'a> Helpers<'a> {
    pub fn new(
        stem: &'a str,
        text: &'a dyn Fn() -> String,
        is_taken: &'a dyn Fn(&str) -> bool,
    ) -> Helpers<'a> {
        Helpers {
            stem,
            text,
            is_taken,
            tag: OnceCell::new(),
            made: 0,
            rules: Vec::new(),
            pending: Vec::new(),
        }
    }

    /// A new helper's name. Derived rows are stored under it, so the hash, which is FNV-1a, must never change.
    pub fn name(&mut self) -> Pred {
        let step = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        let tag = *self
            .tag
            .get_or_init(|| (self.text)().bytes().chain([0; 4]).fold(0xcbf2_9ce4_8422_2325, step) >> 16);
        loop {
            self.made += 1;
            let name =
                format!("{}{MARK}{}_{tag:012x}", &self.stem[..self.stem.floor_char_boundary(200)], self.made);
            if !(self.is_taken)(&name) {
                return name.into();
            }
        }
    }

    /// Defines a relation of `columns` over the variables of `rule`, and returns its name.
    fn define(&mut self, columns: &[Var], fold: ir::Fold, body: Vec<Literal>, rule: &Rule) -> Result<Pred> {
        let (pred, args) = (self.name(), columns.iter().copied().map(Expr::Var).collect());
        let head = Head { pred: pred.clone(), args, is_function: false, combine: None };
        self.add(Rule { head, fold, body, vars: rule.vars.clone(), origin: rule.origin.clone() })?;
        Ok(pred)
    }

    pub fn add(&mut self, mut rule: Rule) -> Result<()> {
        untangle(&mut rule)?;
        let vars = std::mem::take(&mut rule.vars);
        rule.renumber(&vars);
        self.rules.push(rule);
        Ok(())
    }
}

fn atom(pred: &Pred, vars: &[Var]) -> Literal {
    Literal::Atom(Atom { pred: pred.clone(), args: vars.iter().copied().map(Term::Var).collect() })
}

fn binding(var: Var, value: Expr) -> Literal {
    Literal::Compare(ir::Cmp::Eq, Expr::Var(var), value)
}

/// Writes `value` for `var` throughout a head.
fn substitute(head: &mut Head, var: Var, value: &Expr) {
    for arg in &mut head.args {
        arg.walk_mut(&mut |expr| {
            if expr.var() == Some(var) {
                *expr = value.clone();
            }
        });
    }
}

/// Writes each aggregate's value for its named result, where no null is skipped.
pub(super) fn name_results(head: &mut Head, fold: &Fold) {
    let Fold::Groups { aggregates, .. } = fold else { return };
    aggregates.iter().for_each(|folded| substitute(head, folded.named, &folded.value));
}
