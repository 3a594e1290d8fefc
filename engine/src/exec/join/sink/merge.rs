//! Folds parts that may share groups, or that repeat their own, into one.

use juggledb_storage::{Column, Word};

use super::unfolded::fold_by_sorting;
use super::{Grouping, Kind, Method, Part, PartKeys, Sink, Values};
use crate::context::Context;
use crate::error::Result;

/// Parts with more rows in all are merged by sorting, which all threads can share.
const MANY: usize = if cfg!(test) { 24 } else { 1 << 16 };

pub(in crate::exec::join) fn merge(
    mut parts: Vec<Part>,
    kinds: &[Kind],
    threads: usize,
    cx: Context,
) -> Result<Option<Part>> {
    if matches!(parts[..], [] | [Part { keys: PartKeys::Sorted(_) | PartKeys::Loose(_), .. }]) {
        return Ok(parts.pop());
    }
    let flat = parts.into_iter().map(|part| Ok((part.len, part.keys.into_columns()?, part.values)));
    let parts = flat.collect::<Result<Vec<_>>>()?;
    let (arity, rows) = (parts[0].1.len(), parts.iter().map(|(len, ..)| *len).sum::<usize>());
    let bounds = |key: usize| {
        let each = parts.iter().map(|(_, keys, _)| keys[key].keys().bounds());
        each.fold((Word::MAX, Word::MIN), |all, own| (all.0.min(own.0), all.1.max(own.1)))
    };
    let grid = Method::grid(&Vec::from_iter((0..arity).map(bounds)), rows as f64, kinds.len());
    if grid.is_none() && rows > MANY {
        let mut keys: Vec<_> = (0..arity).map(|_| Column::default()).collect();
        let mut values: Vec<Values> = kinds.iter().map(|kind| kind.empty()).collect();
        for (_, own_keys, own_values) in parts {
            keys.iter_mut().zip(own_keys).for_each(|(all, mut own)| all.append(&mut own));
            values.iter_mut().zip(own_values).for_each(|(all, own)| all.append(own));
        }
        return fold_by_sorting(keys, values, kinds, threads, cx).map(Some);
    }
    let method = grid.unwrap_or(Method::Hash);
    let grouping = Grouping { keys: arity, sorted: 0, cut: 0, method, kinds: kinds.to_vec() };
    let mut sink = Sink::new(&grouping, cx);
    parts.into_iter().try_for_each(|(len, keys, values)| sink.fold_again(len, &keys, &values))?;
    sink.finish();
    Ok(sink.parts.pop())
}
