//! Recursion through `min=` or `max=`: which cycles can follow a change, and how a better value gets in.
//!
//! Deleting and deriving again looks only at the values that are there. That is sound if each of them has
//! a derivation from the others, as they are at the fixpoint, that does not lean on itself. It holds where every
//! value read from the cycle is a term of a sum (a path that improved on itself would never stop), and where every
//! one is capped by `min` or `max` (no path improves on its start). It fails for `a[] min= max(a[] - 1, 0)`.

use juggledb_lang::ir::{Cmp, Combine, Expr, Fold, Literal, Op, Pred, Rule, Sign, Type, Var};
use juggledb_storage::{Relation, Run, Trie, Word, word_to_float};

use super::groups::is_reproducible;
use crate::error::Result;
use crate::rewrite::delta::changed_reads;
use crate::table::{Layout, Table};

/// The short-form rules of a cycle as rules that give every candidate value, if they can follow a change.
pub(super) fn candidates(rules: &[Rule], preds: &[Pred], combine: Combine) -> Option<Vec<Rule>> {
    let mut flow =
        Flow { cap: if combine == Combine::Min { Op::Max } else { Op::Min }, sums: false, caps: false };
    let is_cyclic = |pred: &Pred| preds.contains(pred);
    let mut each = Vec::new();
    for rule in rules {
        let (Fold::Groups { aggregates, .. }, &[expr]) = (&rule.fold, &rule.folded_exprs()[..]) else {
            return None;
        };
        let result = aggregates[0].result;
        let cyclic = rule.atoms().filter(|atom| is_cyclic(&atom.pred));
        let values: Vec<Var> = cyclic.map(|atom| atom.args.last()?.var()).collect::<Option<_>>()?;
        let (expr_itself, mut reached) = (defined(expr, rule), Vec::new());
        let is_sound = rule.head.combine == Some(combine)
            && matches!(rule.ty(result), Type::Int | Type::Float)
            && values.len() == changed_reads(rule, &is_cyclic).len()
            && is_reproducible(expr_itself, rule)
            && flow.carries(expr_itself, &values, &mut reached)
            && values.iter().all(|value| reached.contains(value));
        if !is_sound {
            return None;
        }
        let mut rule = Rule { fold: Fold::Each, ..rule.clone() };
        rule.body.push(Literal::Compare(Cmp::Eq, Expr::Var(result), expr.clone()));
        rule.head.combine = None;
        each.push(rule);
    }
    (!(flow.sums && flow.caps)).then_some(each)
}

/// What a variable that no atom binds was set to, or else the expression itself.
fn defined<'a>(expr: &'a Expr, rule: &'a Rule) -> &'a Expr {
    let is_read = expr.var().is_none_or(|var| rule.atoms().any(|atom| atom.vars().any(|each| each == var)));
    let definition = rule.body.iter().find_map(|literal| match literal {
        Literal::Compare(Cmp::Eq, left, right) if left == expr => Some(right),
        Literal::Compare(Cmp::Eq, left, right) if right == expr => Some(left),
        _ => None,
    });
    definition.filter(|_| !is_read).unwrap_or(expr)
}

/// The ways in which a cycle's values reach its heads.
struct Flow {
    /// The operator that can only make a value worse.
    cap: Op,
    sums: bool,
    caps: bool,
}

impl Flow {
    /// Whether `values` occur in `expr` only as terms and under caps. Those that occur go to `reached`.
    fn carries(&mut self, expr: &Expr, values: &[Var], reached: &mut Vec<Var>) -> bool {
        let is_free = |expr: &Expr| !expr.vars().iter().any(|var| values.contains(var));
        match expr {
            _ if is_free(expr) => true,
            Expr::Var(var) => {
                reached.push(*var);
                true
            }
            Expr::Sum(terms) => {
                self.sums = true;
                let mut carries =
                    |sign, term| is_free(term) || sign == Sign::Plus && self.carries(term, values, reached);
                terms.iter().all(|(sign, term)| carries(*sign, term))
            }
            Expr::Call(op, args) if *op == self.cap => {
                self.caps = true;
                args.iter().all(|arg| self.carries(arg, values, reached))
            }
            _ => false,
        }
    }
}

/// The change that puts in a function those of `candidates` that are its keys' best values so far.
pub(super) fn improvements(function: &Relation, candidates: &Trie, combine: Combine) -> Result<Run> {
    let (arity, keys) = (function.arity(), function.arity() - 1);
    let is_better = |new: Word, old: Word| if combine == Combine::Min { new < old } else { new > old };
    let mut best: Vec<Word> = Vec::new();
    candidates.for_each_row(|row| match best.rchunks_exact_mut(arity).next() {
        Some(last) if last[..keys] == row[..keys] => {
            if is_better(row[keys], last[keys]) {
                last[keys] = row[keys];
            }
        }
        _ => best.extend(row),
    })?;
    let (mut added, mut removed, mut held) = (Vec::new(), Vec::new(), Vec::new());
    Trie::from_rows(arity, &best)?.try_for_each_row(|row| -> Result<()> {
        held.clear();
        function.rows_at(&row[..keys], &mut held)?;
        if held.last().is_none_or(|&old| is_better(row[keys], old)) {
            added.extend(row);
            removed.extend(&held);
        }
        Ok(())
    })?;
    Ok(Run { added: Trie::from_rows(arity, &added)?, removed: Trie::from_rows(arity, &removed)? })
}

/// Whether rows for a table hold an infinite float. Sums with one neither improve strictly nor distribute.
pub(super) fn has_infinity(rows: &Trie, like: &Table) -> bool {
    let is_float = |layout: &Layout| vec![matches!(layout, Layout::Float | Layout::Complex); layout.width()];
    let mut floats = rows.levels().iter().zip(like.layouts.iter().flat_map(is_float)).filter(|(_, is)| *is);
    !rows.is_empty()
        && floats.any(|(level, _)| {
            [level.stats().min, level.stats().max].iter().any(|&end| word_to_float(end).is_infinite())
        })
}
