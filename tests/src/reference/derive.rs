//! Computes every derived predicate from nothing: strata in order, and each cycle by naive iteration.

use std::collections::{BTreeMap, BTreeSet};

use juggledb::ErrorKind;

use super::Failure;
use super::bindings::{Meter, Solver, Tables};
use super::fold::{Choice, combine, group_by, head_tuples};
use super::order::{Bound, Schemas, order};
use super::rule::Rule;
use crate::syntax::{Expr, Fold};
use crate::value::{Row, Type, Value};

/// What a predicate is made from.
#[derive(Clone, Default)]
struct Sources {
    /// Stored facts and the tuples of plain rules.
    plain: BTreeSet<Row>,
    /// One tuple for each short-form rule and key.
    shares: Vec<Row>,
}

type AllSources = BTreeMap<String, Sources>;

pub(super) struct Deriver<'a> {
    pub rules: &'a [Rule],
    pub schemas: &'a Schemas,
    pub meter: &'a Meter,
}

impl Deriver<'_> {
    pub fn derive(&self, stored: &Tables) -> Result<Tables, Failure> {
        let source = |rows: &BTreeSet<Row>| Sources { plain: rows.clone(), shares: Vec::new() };
        let mut sources = stored.iter().map(|(pred, rows)| (pred.clone(), source(rows))).collect();
        let mut tables = stored.clone();
        for stratum in strata(&self.rules.iter().collect::<Vec<_>>()) {
            let preds = heads(&stratum);
            let steps: Option<Vec<_>> = stratum.iter().map(|rule| step_offset(rule, &preds)).collect();
            match steps {
                Some(steps) if steps.contains(&Some(1)) => {
                    self.by_steps(&stratum, &steps, &mut sources, &mut tables)?
                }
                _ => self.fixpoint(&stratum, None, &mut sources, &mut tables)?,
            }
        }
        Ok(tables)
    }

    /// The head tuples of a rule, in its predicate's types. With a `step`, only those read at that step.
    pub fn tuples(&self, rule: &Rule, step: Option<i64>, tables: &Tables) -> Result<Vec<Choice>, Failure> {
        let (mut bound, mut start) = (Bound::new(), vec![None; rule.var_count]);
        if let (Some(step), Some((var, _))) = (step, rule.writes_step) {
            bound.insert(var, Type::Int);
            start[var] = Some(Value::Int(step));
        }
        let ordered = order(rule, bound, self.schemas).ok_or(Failure::Invalid)?;
        let types = self.schemas.get(&rule.pred).map_or(&ordered.types, |schema| &schema.types);
        if types.len() != ordered.types.len()
            || types
                .iter()
                .zip(&ordered.types)
                .any(|(a, b)| a.join(*b) != Some(*a) && !matches!((a, b), (Type::Decimal(_), Type::Float)))
        {
            return Err(Failure::Invalid);
        }
        let widened = |row: Row| row.into_iter().zip(types).map(|(value, ty)| value.widened(*ty)).collect();
        let choices = head_tuples(&ordered, start, &Solver::new(tables, self.schemas, self.meter))?;
        Ok(choices.into_iter().map(|choice| choice.into_iter().map(widened).collect()).collect())
    }

    /// As [`Self::tuples`], where later rules need to know which they are.
    pub fn rows(&self, rule: &Rule, step: Option<i64>, tables: &Tables) -> Result<Vec<Row>, Failure> {
        let only = |choice: Choice| <[Row; 1]>::try_from(choice).map(|[row]| row);
        let rows: Result<_, _> = self.tuples(rule, step, tables)?.into_iter().map(only).collect();
        rows.map_err(|_| Failure::Undecided("a tie"))
    }

    fn fixpoint(
        &self,
        rules: &[&Rule],
        step: Option<i64>,
        sources: &mut AllSources,
        tables: &mut Tables,
    ) -> Result<(), Failure> {
        let preds = heads(rules);
        let mut is_recursive = false;
        for rule in rules {
            let is_monotone =
                rule.fold == Fold::Each && rule.cut.is_none() || matches!(rule.combine, Some("min" | "max"));
            for read in rule.reads().iter().filter(|read| preds.contains(read.pred)) {
                is_recursive = true;
                if read.is_negated || !is_monotone {
                    return Err(Failure::Invalid);
                }
            }
        }
        loop {
            let own = |pred: &&str| (pred.to_string(), sources.get(*pred).cloned().unwrap_or_default());
            let mut round: AllSources = preds.iter().map(own).collect();
            for rule in rules {
                self.apply(rule, step, &mut round, tables)?;
            }
            if !self.settle(&preds, &round, tables)? || !is_recursive {
                sources.extend(round);
                return Ok(());
            }
        }
    }

    fn by_steps(
        &self,
        rules: &[&Rule],
        offsets: &[Option<i64>],
        sources: &mut AllSources,
        tables: &mut Tables,
    ) -> Result<(), Failure> {
        let preds = heads(rules);
        let writing = |offset| -> Vec<&Rule> {
            rules.iter().zip(offsets).filter(|(_, own)| **own == offset).map(|(rule, _)| *rule).collect()
        };
        let needs_rows =
            |rule: &&Rule| rule.reads().iter().any(|read| preds.contains(read.pred) && !read.is_negated);
        if ![writing(Some(0)), writing(Some(1))].concat().iter().all(needs_rows) {
            return Err(Failure::Undecided("a rule can fire at a step that has no rows"));
        }
        for rule in writing(None) {
            self.apply(rule, None, sources, tables)?;
        }
        let mut step = None;
        loop {
            self.settle(&preds, sources, tables)?;
            let steps = preds.iter().flat_map(|pred| &tables[*pred]).map(|row| row[0].as_int());
            let Some(next) = steps.filter(|later| *later > step).min() else { return Ok(()) };
            step = next;
            for stratum in strata(&writing(Some(0))) {
                self.fixpoint(&stratum, step, sources, tables)?;
            }
            for rule in writing(Some(1)) {
                self.apply(rule, step, sources, tables)?;
            }
        }
    }

    fn apply(
        &self,
        rule: &Rule,
        step: Option<i64>,
        sources: &mut AllSources,
        tables: &Tables,
    ) -> Result<(), Failure> {
        let rows = self.rows(rule, step, tables)?;
        let sources = sources.entry(rule.pred.clone()).or_default();
        if rule.combine.is_some() {
            sources.shares.extend(rows)
        } else {
            sources.plain.extend(rows)
        }
        Ok(())
    }

    /// Makes the predicates' tables from their sources, and says whether any changed.
    fn settle(
        &self,
        preds: &BTreeSet<&str>,
        sources: &AllSources,
        tables: &mut Tables,
    ) -> Result<bool, Failure> {
        let mut changed = false;
        for &pred in preds {
            let Sources { plain, shares } = sources.get(pred).cloned().unwrap_or_default();
            self.meter.spend(plain.len() + shares.len())?;
            let is_function = self.schemas.get(pred).ok_or(Failure::Invalid)?.is_function;
            check(&plain, is_function)?;
            let rows = match self.rules.iter().filter(|rule| rule.pred == pred).find_map(|rule| rule.combine)
            {
                None => plain,
                Some(op) => {
                    let groups =
                        group_by(plain.into_iter().chain(shares), |row| Some(row.split_last()?.1.to_vec()));
                    let combined = |(key, rows): (Row, Vec<Row>)| {
                        let value = combine(op, rows.into_iter().filter_map(|mut row| row.pop()).collect())?;
                        Some([key, vec![value]].concat())
                    };
                    groups.into_iter().filter_map(combined).collect()
                }
            };
            check(&rows, is_function)?;
            changed |= tables.get(pred) != Some(&rows);
            tables.insert(pred.into(), rows);
        }
        Ok(changed)
    }
}

/// Whether a predicate may hold these rows.
pub(super) fn check(rows: &BTreeSet<Row>, is_function: bool) -> Result<(), Failure> {
    let same_key = |(a, b): (&Row, &Row)| a[..a.len() - 1] == b[..b.len() - 1];
    if rows.iter().flatten().any(Value::is_big) {
        Err(Failure::Error(ErrorKind::Overflow))
    } else if is_function && rows.iter().zip(rows.iter().skip(1)).any(same_key) {
        Err(Failure::Error(ErrorKind::KeyConflict))
    } else {
        Ok(())
    }
}

fn heads<'a>(rules: &[&'a Rule]) -> BTreeSet<&'a str> {
    rules.iter().map(|rule| rule.pred.as_str()).collect()
}

/// `Some(None)` for a rule that does not read the cycle, `Some(Some(n))` for one that reads it at one step and
/// writes `n` steps later, and `None` for any other.
fn step_offset(rule: &Rule, cycle: &BTreeSet<&str>) -> Option<Option<i64>> {
    let reads: Vec<_> = rule.reads().into_iter().filter(|read| cycle.contains(read.pred)).collect();
    if reads.is_empty() {
        return Some(None);
    }
    let (var, offset) = rule.writes_step?;
    reads.iter().all(|read| read.args.first() == Some(&Expr::Var(var))).then_some(Some(offset))
}

/// The rules of each set of predicates that need one another, each set after those that it needs.
fn strata<'a>(rules: &[&'a Rule]) -> Vec<Vec<&'a Rule>> {
    let needs = |pred: &'a str| {
        let mut needed = BTreeSet::from([pred]);
        loop {
            let reads =
                rules.iter().filter(|rule| needed.contains(rule.pred.as_str())).flat_map(|rule| rule.reads());
            let more: BTreeSet<&str> = reads.map(|read| read.pred).collect();
            if more.is_subset(&needed) {
                return (needed.len(), needed);
            }
            needed.extend(more);
        }
    };
    // Predicates share a cycle exactly if they need the same set, and what they need has a smaller one.
    let mut strata = BTreeMap::<_, Vec<&Rule>>::new();
    for pred in heads(rules) {
        strata.entry(needs(pred)).or_default().extend(rules.iter().filter(|rule| rule.pred == pred));
    }
    strata.into_values().collect()
}
