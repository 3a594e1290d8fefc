//! Runs steps slice by slice, so that a large factor is used group by group and never stored whole.
//!
//! Each step of a chain reads the one before it, always at one value of its first column. So the rows with
//! different first keys never meet, and each part of a step can go on alone.

use juggledb_lang::ir::{Fold, Literal, Rule, Term};

use super::compiled::{Compiled, makes_strings};
use super::input::History;
use super::output::Ints;
use super::run::Run;
use super::sink::Part;
use super::summary::Summary;
use crate::context::Context;
use crate::error::{ErrorKind, Result};
use crate::table::{Table, Tables};

/// A factor that is expected to have fewer rows than this is simply stored.
const LARGE: f64 = if cfg!(test) { 8.0 } else { 400_000.0 };

/// Whether `reader` can take the rows of `factor` a part at a time.
pub(crate) fn can_follow(factor: &Rule, reader: &Rule) -> bool {
    let pred = &factor.head.pred;
    let mut others = reader.clone();
    others.body.retain(|literal| !matches!(literal, Literal::Atom(atom) if atom.pred == *pred));
    let mut firsts =
        reader.atoms().filter(|atom| atom.pred == *pred).map(|atom| atom.args.first().and_then(Term::var));
    let Some(Some(first)) = firsts.next() else { return false };
    let is_keyless = matches!(&reader.fold, Fold::Groups { keys, .. } if keys.is_empty());
    first_key(factor).is_some()
        && firsts.all(|other| other == Some(first))
        && (is_keyless || first_key(reader) == Some(first))
        && !others.reads().contains(pred)
        && !makes_strings(reader)
}

fn first_key(step: &Rule) -> Option<juggledb_lang::ir::Var> {
    step.head.args.first()?.var().filter(|first| match &step.fold {
        Fold::Each => true,
        Fold::Groups { keys, .. } => keys.contains(first),
        Fold::Sort { .. } => false,
    })
}

/// What the last step makes of one slice.
enum Slice {
    Rows(Table),
    /// Its share of a keyless aggregate.
    Partial(Part),
}

/// The last step's head tuples, or `None` if the first step is better run on its own.
pub(crate) fn run_chain(steps: &[&Rule], ints: Ints, tables: &Tables, cx: Context) -> Result<Option<Table>> {
    let first = Compiled::new(steps[0], &History::default(), tables, cx)?;
    let grows = || {
        steps[1..].iter().any(|step| matches!(step.fold, Fold::Groups { .. }) && step.atoms().count() > 1)
            && steps.len() > 2
    };
    if first.groups < LARGE / if grows() { 16.0 } else { 1.0 }
        || first.dividers.first().is_none_or(|&(_, keys)| keys != 1)
    {
        return Ok(None);
    }
    let result = slices(&first, &steps[1..], steps[0], cx.control.threads(), tables, cx).and_then(|slices| {
        let mut empty = tables.clone();
        for step in &steps[..steps.len() - 1] {
            let types: Vec<_> = step.head.args.iter().map(|arg| arg.ty(&step.vars)).collect();
            empty.insert(step.head.pred.clone(), Table::empty(&types));
        }
        let last = Compiled::new(steps[steps.len() - 1], &History::default(), &empty, cx)?;
        let (run, mut rows, mut partial) =
            (Run::new(&last, &[], ints, 1, &empty, cx), Vec::new(), Vec::new());
        for slice in slices {
            match slice {
                Slice::Rows(table) => rows.push(table),
                Slice::Partial(part) => partial.push(part),
            }
        }
        rows.extend(run.merge(partial)?.map(|part| run.writer.table(part, 1)).transpose()?);
        run.join(rows)
    });
    // Step by step, there are wider ints to fall back on.
    result.map(Some).or_else(|error| if error.kind() == ErrorKind::Overflow { Ok(None) } else { Err(error) })
}

fn slices(
    compiled: &Compiled,
    later: &[&Rule],
    step: &Rule,
    threads: usize,
    tables: &Tables,
    cx: Context,
) -> Result<Vec<Slice>> {
    let inputs = compiled.fetch(tables, cx)?;
    let run = Run::new(compiled, &inputs, Ints::Checked, threads, tables, cx);
    let summary = if let [reader] = later { Summary::find(&compiled.output, reader) } else { None };
    let nested = run.parts(!later.is_empty(), &|part, threads| {
        if let Some(summary) = &summary {
            return Ok(Vec::from_iter(summary.of(part, run.writer.scope)?.map(Slice::Partial)));
        }
        let Some((next, rest)) = later.split_first() else {
            let is_keyless = compiled.output.keys.is_empty();
            return Ok(vec![if is_keyless {
                Slice::Partial(part)
            } else {
                Slice::Rows(run.writer.table(part, threads)?)
            }]);
        };
        let mut tables = tables.clone();
        tables.insert(step.head.pred.clone(), run.writer.table(part, threads)?);
        let history = History::of_slices(&step.head.pred);
        slices(&Compiled::new(next, &history, &tables, cx)?.undivided(), rest, next, threads, &tables, cx)
    })?;
    Ok(nested.into_iter().flatten().collect())
}
