//! Holistic aggregates, such as a median, which need all of a group's values at once.
//!
//! The join counts the bindings of each value of each group. That table is sorted, so a group's values lie
//! together and, but for strings, in order.

use juggledb_lang::decimal;
use juggledb_lang::ir::{Aggregate, Aggregator, Expr, Fold, Operator, Rule, Statistic, Type};
use juggledb_storage::{Trie, Word, float_to_word, word_to_float};

use super::sort::head_of;
use super::{Ints, overflow};
use crate::context::Context;
use crate::error::{Error, ErrorKind, Result};
use crate::faq::rewrite::{aggregate, binding, number};
use crate::table::{Layout, NULL, Table, Tables};

/// A value's word, and the number of bindings that have it.
type Counted = (Word, i64);

/// Runs a step that [is holistic](Rule::is_holistic). The planner has left it one aggregate.
pub(super) fn run(step: &Rule, ints: Ints, tables: &Tables, cx: Context) -> Result<Table> {
    let unplanned = || Error::new(ErrorKind::Unsupported, "this aggregate was not rewritten into steps");
    let Fold::Groups { keys, aggregates, .. } = &step.fold else { return Err(unplanned()) };
    let ([Aggregate { result, aggregator }], [expr]) = (&aggregates[..], &step.folded_exprs()[..]) else {
        return Err(unplanned());
    };
    let (ty, mut list) = (expr.ty(&step.vars), step.clone());
    let (value, count) = (list.fresh(ty), list.fresh(Type::Int));
    list.body.push(binding(value, Expr::clone(expr)));
    let listed: Vec<_> = keys.iter().copied().chain([value]).collect();
    list.head.args = listed.iter().copied().chain([count]).map(Expr::Var).collect();
    let aggregates = vec![aggregate(count, Operator::Total, number(1, Type::Int))];
    list.fold = Fold::Groups { keys: listed, aggregates, zero_if_empty: false };
    let counts = super::run(&list, Ints::Checked, tables, cx)?;

    let (width, columns) = (counts.level_of(keys.len()), counts.rows.flat()?.columns()?);
    let (mut rows, mut values) = (Vec::new(), Vec::new());
    for row in 0..counts.len() {
        values.push((columns[width].get(row), columns[width + 1].get(row)));
        if row + 1 == counts.len() || columns[..width].iter().any(|key| key.get(row) != key.get(row + 1)) {
            cx.control.check()?;
            let folded = match aggregator {
                Aggregator::Statistic(statistic, _) => fold(statistic, &values, cx)?,
                Aggregator::Nested { layers, .. } => combine(layers[0].op, ty, &values, cx)?,
                Aggregator::CountDistinct(_) => return Err(unplanned()),
            };
            folded
                .iter()
                .for_each(|&word| rows.extend(columns[..width].iter().map(|key| key.get(row)).chain([word])));
            values.clear();
        }
    }
    let layouts: Vec<Layout> =
        counts.layouts[..keys.len()].iter().copied().chain([Layout::of(step.ty(*result))]).collect();
    let groups = Table::new(layouts, Trie::from_rows(width + 1, &rows)?);
    head_of(step, &[&keys[..], &[*result]].concat(), groups, ints, tables, cx)
}

/// The word of a statistic of some values, if it has one. There is at least one value.
fn fold(statistic: &Statistic, values: &[Counted], cx: Context) -> Result<Option<Word>> {
    let float = match statistic {
        Statistic::Avg => moments(values).map(|(mean, _, scale)| mean / scale),
        Statistic::Variance => moments(values).map(|(_, variance, scale)| variance / scale / scale),
        Statistic::Stddev => moments(values).map(|(_, variance, scale)| variance.sqrt() / scale),
        Statistic::Quantile(fraction) => Some(quantile(values, *fraction)),
        Statistic::Join(separator) => return join(values, separator, cx).map(Some),
    };
    Ok(float.filter(|float| !float.is_nan()).map(float_to_word))
}

/// The mean and the variance of the values times a scale, and that scale. It is a power of two that brings
/// them near 1, so that no square overflows or vanishes. Two passes lose nothing to cancellation.
fn moments(values: &[Counted]) -> Option<(f64, f64, f64)> {
    let (first, last) = (word_to_float(values[0].0), word_to_float(values[values.len() - 1].0));
    let largest = Some(first.abs().max(last.abs())).filter(|largest| largest.is_finite())?;
    let scale = 2_f64.powi(-(largest.log2().clamp(-1000.0, 1000.0) as i32));
    let shifted =
        || values.iter().map(|&(word, count)| (word_to_float(word) * scale - first * scale, count as f64));
    let count: f64 = shifted().map(|(_, count)| count).sum();
    let mean = shifted().map(|(value, count)| value * count).sum::<f64>() / count;
    let squares: f64 = shifted().map(|(value, count)| (value - mean).powi(2) * count).sum();
    Some((mean + first * scale, squares / (count - 1.0), scale))
}

fn quantile(values: &[Counted], fraction: f64) -> f64 {
    let place = fraction * (values.iter().map(|&(_, count)| count as f64).sum::<f64>() - 1.0);
    let at = |place: f64| {
        let mut passed = 0.0;
        let found = values.iter().find(|&&(_, count)| {
            passed += count as f64;
            passed > place
        });
        word_to_float(found.unwrap_or(&values[values.len() - 1]).0)
    };
    let (low, high, part) = (at(place.floor()), at(place.ceil()), place.fract());
    match high - low {
        _ if low == high => low,
        gap if gap.is_finite() => low + gap * part,
        _ => low * (1.0 - part) + high * part,
    }
}

fn join(values: &[Counted], separator: &str, cx: Context) -> Result<Word> {
    let texts = values.iter().map(|&(id, count)| Ok((cx.strings.get(id)?, count as usize)));
    let mut texts = texts.collect::<Result<Vec<_>>>()?;
    texts.sort_unstable();
    // Each binding costs its text, and a slice that points to it.
    let size = |&(text, count): &(&str, usize)| {
        (text.len() + separator.len() + size_of::<&str>()).saturating_mul(count)
    };
    let size = texts.iter().map(size).fold(0, usize::saturating_add);
    if size > u32::MAX as usize {
        return Err(Error::new(ErrorKind::Limit, "`join` would make a string of gigabytes"));
    }
    cx.control.reserve(size)?;
    let all: Vec<&str> =
        texts.into_iter().flat_map(|(text, count)| std::iter::repeat_n(text, count)).collect();
    Ok(cx.strings.intern(&all.join(separator))?)
}

/// Combines a function's contributions where they are decimals, or may be null.
fn combine(op: Operator, ty: Type, values: &[Counted], cx: Context) -> Result<Option<Word>> {
    let values = &values[..values.partition_point(|&(word, _)| word != NULL)];
    let (Some(&(least, _)), Some(&(greatest, _))) = (values.first(), values.last()) else {
        return Ok(Some(NULL));
    };
    Ok(match (op, ty.required()) {
        (Operator::Total, Type::Float) => {
            let total: f64 = values.iter().map(|&(word, count)| word_to_float(word) * count as f64).sum();
            (!total.is_nan()).then(|| float_to_word(total))
        }
        (Operator::Total, ty) => {
            let total: i128 = values.iter().map(|&(word, count)| i128::from(word) * i128::from(count)).sum();
            let fitting = if ty == Type::Int { Word::MIN..NULL } else { 1 - decimal::LIMIT..decimal::LIMIT };
            Some(Word::try_from(total).ok().filter(|total| fitting.contains(total)).ok_or_else(overflow)?)
        }
        (_, Type::String) => {
            let texts =
                values.iter().map(|&(id, _)| Ok((cx.strings.get(id)?, id))).collect::<Result<Vec<_>>>()?;
            if op == Operator::Min { texts.iter().min() } else { texts.iter().max() }.map(|&(_, id)| id)
        }
        _ => Some(if op == Operator::Min { least } else { greatest }),
    })
}
