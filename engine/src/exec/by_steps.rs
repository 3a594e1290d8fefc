//! Recursion by steps. While a step is evaluated, the cycle's tables hold that step alone.

use std::collections::BTreeMap;

use juggledb_lang::ir::{Atom, Expr, Fold, Literal, Pred, Recursion, Role, Rule, Stratum, Term, Type};
use juggledb_storage::{Trie, Word};

use super::combine::{Contribution, combine};
use super::driver::{Driver, Reuse};
use super::fixpoint;
use crate::context::Context;
use crate::control::Progress;
use crate::error::{Error, ErrorKind, Result};
use crate::exec::join;
use crate::table::{Layout, Table, Tables, union_all};

/// For each step to come, the rows that are already known of it.
#[derive(Default)]
struct Agenda(BTreeMap<Word, Vec<(Pred, Contribution)>>);

impl Agenda {
    fn add(&mut self, pred: &Pred, contribution: Contribution) -> Result<()> {
        if contribution.table.layouts[0] == Layout::WideInt {
            return Err(join::overflow());
        }
        let trie = contribution.table.rows.flat()?;
        for at in 0..trie.level(0).len() {
            let part = trie.slice(at..at + 1)?;
            let mut own = contribution.clone();
            own.table = Table::new(own.table.layouts, part.clone());
            self.0.entry(part.level(0).key(0)?).or_default().push((pred.clone(), own));
        }
        Ok(())
    }
}

/// Some rules, ready to run at each step.
struct Phase {
    rules: Vec<Rule>,
    driver: Driver,
}

impl Phase {
    fn new(rules: Vec<Rule>) -> Phase {
        Phase { driver: Driver::new(rules.clone(), Reuse::WithinCall), rules }
    }

    fn run(&mut self, tables: &Tables, cx: Context) -> Result<Vec<(Pred, Contribution)>> {
        let results = self.rules.iter().zip(self.driver.run(tables, cx)?);
        Ok(results.map(|(rule, table)| (rule.head.pred.clone(), Contribution::of(rule, table))).collect())
    }
}

pub(super) fn evaluate(
    stratum: &Stratum,
    groups: [&Vec<usize>; 3],
    tables: &mut Tables,
    cx: Context,
) -> Result<()> {
    let [start, mut same, mut next] =
        groups.map(|group| group.iter().map(|&index| stratum.rules[index].clone()).collect::<Vec<_>>());
    let (preds, mut agenda) = (&stratum.preds, Agenda::default());
    let mut own = fixpoint::tables_read(stratum, tables);
    for pred in preds {
        agenda.add(pred, Contribution::facts(tables[pred].clone()))?;
        own.insert(pred.clone(), Table::empty(&stratum.rule_of(pred).head_types()));
    }
    Phase::new(start).run(&own, cx)?.into_iter().try_for_each(|(pred, rows)| agenda.add(&pred, rows))?;
    for rule in same.iter_mut().chain(&mut next) {
        pin_to_step(rule, preds, &mut agenda, &own, cx)?;
    }
    let inner = juggledb_lang::stratify(same)
        .map_err(|_| Error::new(ErrorKind::Stratification, "the rules of one step have a cycle"))?;
    let is_inner = |pred: &Pred| inner.iter().any(|stratum| stratum.preds.contains(pred));
    let mut phases: Vec<(Vec<Pred>, Option<Phase>)> =
        vec![(preds.iter().filter(|pred| !is_inner(pred)).cloned().collect(), None)];
    for stratum in &inner {
        phases.push((
            stratum.preds.clone(),
            (stratum.recursion == Recursion::None).then(|| Phase::new(stratum.rules.clone())),
        ));
    }
    let (mut next, mut done) = (Phase::new(next), vec![Vec::new(); preds.len()]);
    let (mut round, mut rows) = (0, 0);
    while let Some((step, mut known)) = agenda.0.pop_first() {
        cx.control.check()?;
        cx.control.report(Progress::Round { name: preds[0].name(), round, rows });
        own.insert(preds[0].with(Role::Step), Table::new([Layout::Int], Trie::from_rows(1, &[step])?));
        for (index, (preds, phase)) in phases.iter_mut().enumerate() {
            known.extend(phase.as_mut().map(|phase| phase.run(&own, cx)).transpose()?.into_iter().flatten());
            for pred in &*preds {
                let all = known.extract_if(.., |(name, _)| name == pred).map(|(_, rows)| rows).collect();
                own.insert(pred.clone(), combine(stratum.rule_of(pred), all, cx)?);
            }
            if index > 0 && phase.is_none() {
                fixpoint::evaluate(&inner[index - 1], &mut own, cx)?;
            }
        }
        for (pred, done) in preds.iter().zip(&mut done) {
            rows += own[pred].len() as u64;
            done.push(own[pred].rows.flat()?);
        }
        next.run(&own, cx)?.into_iter().try_for_each(|(pred, rows)| agenda.add(&pred, rows))?;
        round += 1;
        cx.trace.inspect(|trace| trace.note_round(round));
    }
    for (pred, tries) in preds.iter().zip(done) {
        let Table { layouts, rows } = &own[pred];
        tables.insert(pred.clone(), Table::new(layouts.clone(), union_all(tries, rows.arity(), cx.control)?));
    }
    Ok(())
}

/// A rule that needs no row of the cycle is held to the present step, and the steps at which it fires on an
/// empty cycle go on the agenda.
fn pin_to_step(
    rule: &mut Rule,
    cycle: &[Pred],
    agenda: &mut Agenda,
    tables: &Tables,
    cx: Context,
) -> Result<()> {
    if rule.atoms().any(|atom| cycle.contains(&atom.pred)) {
        return Ok(());
    }
    let Some(step) = step_read(rule, cycle) else { return Ok(()) };
    let mut steps = Rule { fold: Fold::Each, ..rule.clone() };
    (steps.head.args, steps.head.is_function, steps.head.combine) = (vec![step.clone()], false, None);
    for table in Driver::new(vec![steps], Reuse::Never).run(tables, cx)? {
        table.rows.for_each_row(|row| _ = agenda.0.entry(row[0]).or_default())?;
    }
    let var = rule.fresh(Type::Int);
    rule.body.push(Literal::Atom(Atom { pred: cycle[0].with(Role::Step), args: vec![Term::Var(var)] }));
    rule.body.push(Literal::Compare(juggledb_lang::ir::Cmp::Eq, Expr::Var(var), step));
    Ok(())
}

/// The step at which a rule reads the cycle.
pub(crate) fn step_read(rule: &Rule, cycle: &[Pred]) -> Option<Expr> {
    let (mut found, mut exprs) = (None, Vec::from_iter(&rule.head.args));
    for literal in &rule.body {
        literal.walk(&mut |literal| match literal {
            Literal::Atom(atom) if cycle.contains(&atom.pred) => found = Some(atom.args[0].clone().into()),
            other => exprs.extend(other.exprs()),
        });
    }
    exprs.extend(rule.folded_exprs());
    for expr in exprs {
        expr.walk(&mut |expr| match expr {
            Expr::Lookup { pred, keys, .. } if cycle.contains(pred) => found = keys.first().cloned(),
            _ => {}
        });
    }
    found
}
