//! A rule with a `limit` follows a change from the rows that it has kept.
//!
//! A new binding competes with its group's kept rows alone, and a lost one matters only if it was kept. Only then
//! is its group computed afresh.

use juggledb_lang::ir::{Atom, Cut, Delta, Expr, Fold, Literal, Pred, Rule, Term, Var};
use juggledb_storage::{Run, Trie};

use super::context::{DeltaContext, Deltas, Precision};
use crate::error::Result;
use crate::faq::rewrite::unique;
use crate::rewrite::delta::{head, restricted};
use crate::table::Table;

pub(super) struct Top {
    /// Its head has the group's keys, and then the other variables that it sorts by.
    pub rule: Rule,
    /// The number of those keys.
    keys: usize,
    has_offset: bool,
}

impl Top {
    /// Moves a rule's limit to a part called `name`, and leaves the rule to read that. Its offset is left too,
    /// unless that is all it does: a kept row's place is known only beside all the rows before it.
    pub fn split_off(rule: &mut Rule, name: Pred, takes_offset: bool) -> Option<Top> {
        let Fold::Sort { keys, by, cut: Some(cut), .. } = &rule.fold else { return None };
        let columns: Vec<Var> = unique(keys.iter().chain(by.iter().map(|(var, _)| var)).copied());
        let (keys, cut) = (keys.len(), *cut);
        let mut own = Rule {
            head: head(name.clone(), columns.iter().copied().map(Expr::Var).collect()),
            ..rule.clone()
        };
        rule.body =
            vec![Literal::Atom(Atom { pred: name, args: columns.into_iter().map(Term::Var).collect() })];
        match &mut own.fold {
            Fold::Sort { cut: own, .. } if cut.offset > 0 && !takes_offset => {
                *own = Some(Cut {
                    offset: 0,
                    limit: cut.limit.map(|limit| limit.saturating_add(cut.offset)),
                    ..cut
                })
            }
            _ => rule.fold = Fold::Each,
        }
        Some(Top { rule: own, keys, has_offset: cut.offset > 0 && takes_offset })
    }

    /// The change to the kept rows, or `None` if they are better computed afresh.
    pub fn follow(&self, context: &mut DeltaContext) -> Result<Option<Vec<Run>>> {
        let (pred, mut deltas) = (&self.rule.head.pred, Deltas::default());
        let bindings = Rule { fold: Fold::Each, ..self.rule.clone() };
        if !context.differentiate(&bindings, Precision::Covering, &mut deltas)? {
            return Ok(None);
        }
        let kept = context.tables[pred].clone();
        let arity = kept.rows.arity();
        let rows = |rules: &[Rule]| {
            context.run(rules)?.iter().try_fold(Trie::empty(arity), |all, table| {
                Ok::<_, crate::Error>(all.union(&table.rows.flat()?)?)
            })
        };
        let (mut gained, mut lost) = (rows(&deltas.gains)?, rows(&deltas.losses)?);
        if self.has_offset {
            lost = lost.union(&std::mem::replace(&mut gained, Trie::empty(arity)))?;
        } else {
            lost = kept.rows.among(&lost)?;
        }
        let in_groups = |rows: &Trie| match self.keys {
            _ if rows.is_empty() => Ok(Trie::empty(arity)),
            0 => kept.rows.flat(),
            keys => kept.rows.matching(rows, keys),
        };
        let (stale, rivals) = (in_groups(&lost)?, in_groups(&gained)?);

        // The stale groups' right rows compete too, and win: none of the others is better.
        let mut candidates = rivals.difference(&stale)?.union(&gained)?;
        if !lost.is_empty() {
            let name = pred.delta(Delta::Overdeleted);
            context.tables.insert(name.clone(), Table::new(kept.layouts.clone(), lost));
            let rule = if self.keys == 0 { self.rule.clone() } else { self.in_groups(name, context)? };
            candidates = candidates.union(&context.run(&[rule])?[0].rows.flat()?)?;
        }
        if !gained.is_empty() {
            let name = pred.delta(Delta::New);
            context.tables.insert(name.clone(), Table::new(kept.layouts.clone(), candidates));
            let args = self.rule.head.args.iter().filter_map(Expr::var).map(Term::Var).collect();
            let rule = Rule { body: vec![Literal::Atom(Atom { pred: name, args })], ..self.rule.clone() };
            candidates = context.run(&[rule])?[0].rows.flat()?;
        }
        let old = stale.union(&rivals)?;
        Ok(Some(vec![Run { added: candidates.difference(&old)?, removed: old.difference(&candidates)? }]))
    }

    /// The rule for just the groups that the rows of `name` are in. It cuts those rows down to their keys.
    fn in_groups(&self, name: Pred, context: &mut DeltaContext) -> Result<Rule> {
        let (rows, mut keys) = (&context.tables[&name], Vec::new());
        rows.rows.for_each_row(|row| keys.extend_from_slice(&row[..self.keys]))?;
        let groups = Table::new(&rows.layouts[..self.keys], Trie::from_rows(self.keys, &keys)?);
        context.tables.insert(name.clone(), groups);
        Ok(restricted(&self.rule, name, self.keys, self.keys))
    }
}
