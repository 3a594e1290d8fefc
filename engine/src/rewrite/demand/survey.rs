//! What is known of the predicates before any is asked for: where demand can enter each, and which are
//! worth starting from. Only `open_columns` bears on answers; the rest are guesses at cost.

use juggledb_lang::ir::{Const, Expr, Fold, Literal, Pred, Recursion, Rule, Stratum, Term};
use rustc_hash::{FxHashMap, FxHashSet};

use super::shapes::is_fixed;

/// This many values are few: a traversal from each costs no more than a small multiple of one.
pub(super) const FEW: usize = 64;

pub(super) struct Survey<'a> {
    pub strata: &'a [Stratum],
    is_function: &'a dyn Fn(&Pred) -> bool,
    pub stored: &'a dyn Fn(&Pred) -> usize,
    strata_by_pred: FxHashMap<&'a Pred, usize>,
    /// For each predicate that may be computed in part, the columns by which it may be asked for.
    open: FxHashMap<&'a Pred, Vec<bool>>,
    /// Derived predicates that take time linear in the stored data, each with the stored rows that it reads.
    cheap: FxHashMap<&'a Pred, usize>,
    /// Derived predicates that every rule picks out by a constant.
    picked: FxHashSet<&'a Pred>,
    /// Derived predicates that no recursion leads to.
    flat: FxHashSet<&'a Pred>,
    largest_stored: usize,
}

impl<'a> Survey<'a> {
    pub fn of(
        strata: &'a [Stratum],
        whole: &[Pred],
        stored: &'a dyn Fn(&Pred) -> usize,
        is_function: &'a dyn Fn(&Pred) -> bool,
    ) -> Survey<'a> {
        let (strata_by_pred, open, cheap, picked, flat) = Default::default();
        let mut survey = Survey {
            strata,
            is_function,
            stored,
            strata_by_pred,
            open,
            cheap,
            picked,
            flat,
            largest_stored: 0,
        };
        for (index, stratum) in strata.iter().enumerate() {
            survey.add(index, stratum);
        }
        for pred in whole {
            survey.stratum_of(pred).into_iter().for_each(|stratum| survey.keep_whole(stratum));
        }
        survey
    }

    fn add(&mut self, index: usize, stratum: &'a Stratum) {
        self.strata_by_pred.extend(stratum.preds.iter().map(|pred| (pred, index)));
        for rule in &stratum.rules {
            let columns = open_columns(rule);
            let open = self.open.entry(&rule.head.pred).or_insert_with(|| columns.clone());
            open.iter_mut().zip(columns).for_each(|(open, here)| *open &= here);
        }
        let reads: Vec<Pred> = stratum.rules.iter().flat_map(Rule::reads).collect();
        self.largest_stored =
            reads.iter().map(|pred| (self.stored)(pred)).fold(self.largest_stored, usize::max);
        if stratum.recursion == Recursion::None {
            let inputs_are_cheap =
                reads.iter().all(|pred| self.stratum_of(pred).is_none() || self.is_cheap(pred));
            if inputs_are_cheap && stratum.rules.iter().all(|rule| generators(&rule.body) <= 1) {
                let rows =
                    reads.iter().map(|pred| self.scan_cost(pred).unwrap_or(0)).fold(0, usize::saturating_add);
                self.cheap.insert(&stratum.preds[0], rows);
            }
            if reads.iter().all(|pred| self.is_flat(pred)) {
                self.flat.insert(&stratum.preds[0]);
            }
            if stratum.rules.iter().all(|rule| rule.body.iter().any(picks)) {
                self.picked.insert(&stratum.preds[0]);
            }
            return;
        }
        // Asking for a view round by round costs more than a scan of its input does.
        for pred in reads.iter().filter(|pred| self.cheap.contains_key(*pred)) {
            self.open.remove(pred);
        }
        // Each step needs the one before it.
        if matches!(stratum.recursion, Recursion::Steps { .. }) {
            self.keep_whole(index);
        }
    }

    pub fn keep_whole(&mut self, stratum: usize) {
        for pred in &self.strata[stratum].preds {
            self.open.remove(pred);
        }
    }

    pub fn stratum_of(&self, pred: &Pred) -> Option<usize> {
        self.strata_by_pred.get(pred).copied()
    }

    /// `None` for a predicate that is stored, or is computed whole.
    pub fn open_columns(&self, pred: &Pred) -> Option<&[bool]> {
        self.open.get(pred).map(Vec::as_slice)
    }

    pub fn is_function(&self, pred: &Pred) -> bool {
        // A late parameter is a function without keys.
        pred.is_parameter() || (self.is_function)(pred)
    }

    pub fn is_cheap(&self, pred: &Pred) -> bool {
        self.cheap.contains_key(pred)
    }

    /// The stored rows that a pass over all of a predicate reads, if it is stored or cheap.
    pub fn scan_cost(&self, pred: &Pred) -> Option<usize> {
        self.stratum_of(pred).map_or_else(|| Some((self.stored)(pred)), |_| self.cheap.get(pred).copied())
    }

    /// Whether it is stored, or derived without recursion.
    pub fn is_flat(&self, pred: &Pred) -> bool {
        self.stratum_of(pred).is_none() || self.flat.contains(pred)
    }

    /// Whether it is a recursion by itself with two keys or more, which can be far larger than all that it reads.
    pub fn is_wide_recursion(&self, pred: &Pred) -> bool {
        self.stratum_of(pred).map(|index| &self.strata[index]).is_some_and(|stratum| {
            let keys = stratum.rules[0].head.args.len() - usize::from(self.is_function(pred));
            stratum.recursion == Recursion::Fixpoint && stratum.preds.len() == 1 && keys > 1
        })
    }

    pub fn is_fixed(&self, pred: &Pred, column: usize) -> bool {
        self.stratum_of(pred)
            .is_some_and(|index| is_fixed(&self.strata[index].rules, &|read| read == pred, column))
    }

    pub fn has_few_rows(&self, pred: &Pred) -> bool {
        self.stratum_of(pred).is_none() && (self.stored)(pred) <= FEW
    }

    /// Whether a unary predicate looks like a list of starting points, not like a whole domain.
    pub fn is_selection(&self, pred: &Pred) -> bool {
        match self.stratum_of(pred) {
            Some(_) => self.picked.contains(pred),
            None => self.has_few_rows(pred) || (self.stored)(pred) <= self.largest_stored / FEW,
        }
    }
}

/// The head's columns on which a guard drops whole tuples or whole groups, and changes nothing else. A
/// function's value is not one: all the values at a key must meet, to combine or to conflict.
fn open_columns(rule: &Rule) -> Vec<bool> {
    let keys: Option<FxHashSet<_>> = match &rule.fold {
        Fold::Each => None,
        Fold::Groups { keys, .. } | Fold::Sort { keys, .. } => Some(keys.iter().collect()),
    };
    let is_open = |(column, arg): (usize, &Expr)| match arg {
        _ if rule.head.is_function && column + 1 == rule.head.args.len() => false,
        Expr::Var(var) => keys.as_ref().is_none_or(|keys| keys.contains(var)),
        _ => matches!(arg, Expr::Const(_)),
    };
    rule.head.args.iter().enumerate().map(is_open).collect()
}

/// The most atoms and ranges that one binding takes part in.
fn generators(literals: &[Literal]) -> usize {
    let each = literals.iter().map(|literal| match literal {
        Literal::Atom(_) | Literal::Range { .. } => 1,
        Literal::Or(branches) => branches.iter().map(|branch| generators(branch)).max().unwrap_or(0),
        Literal::Compare(..) | Literal::Not(_) => 0,
    });
    each.sum()
}

fn picks(literal: &Literal) -> bool {
    match literal {
        Literal::Atom(atom) => {
            atom.pred.is_parameter() || atom.args.iter().any(|arg| matches!(arg, Term::Const(_)))
        }
        Literal::Compare(_, left, right) => matches!(left, Expr::Const(_)) || matches!(right, Expr::Const(_)),
        Literal::Range { .. } => is_short_range(literal),
        Literal::Or(branches) => branches.iter().all(|branch| branch.iter().any(picks)),
        Literal::Not(_) => false,
    }
}

pub(super) fn is_short_range(literal: &Literal) -> bool {
    use {Const::Int, Expr::Const as Fixed};
    matches!(literal, Literal::Range { low: Fixed(Int(low)), high: Fixed(Int(high)), step: Fixed(Int(step)), .. }
        if low.abs_diff(*high) / step.unsigned_abs().max(1) < FEW as u64)
}
