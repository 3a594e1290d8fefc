//! Sorts rows within groups, by packing their leading columns into one number each.
//!
//! A column takes only the bits that its range needs. If all columns fit, the sorted numbers are the rows.
//! Otherwise each number ends in its row's position, by which the other columns are then fetched.

use std::ops::Range;

use smallvec::SmallVec;

use crate::column::{Column, Key, with_column, with_keys};
use crate::parallel;
use crate::radix::{self, Packed};
use crate::word::Word;

#[derive(Clone, Copy)]
struct Field {
    base: Word,
    width: u32,
}

/// Sorts the rows between each two neighbouring `bounds` by at least the first column.
pub(super) fn sort_groups(columns: &mut [Column], bounds: &[u32], threads: usize) {
    let rows = columns[0].len();
    let threads = parallel::threads_for(rows, threads);
    let (mut fields, mut width) = (SmallVec::<[Field; 8]>::new(), 0);
    for column in columns.iter() {
        let (min, max) = column.keys().bounds();
        let field = Field { base: min, width: bits_of(max.abs_diff(min)) };
        if width + field.width > 64 {
            break;
        }
        width += field.width;
        fields.push(field);
    }
    let position_width = if fields.len() == columns.len() { 0 } else { bits_of(rows as u64 - 1) };
    while fields.len() > 1 && width + position_width > 64 {
        width -= fields.pop().map_or(0, |field| field.width);
    }
    let bits = position_width..position_width + width;
    match bits.end {
        0..=32 => sort_as::<u32>(columns, &fields, bits, bounds, threads),
        33..=64 => sort_as::<u64>(columns, &fields, bits, bounds, threads),
        _ => sort_as::<u128>(columns, &fields, bits, bounds, threads),
    }
}

fn bits_of(number: u64) -> u32 {
    u64::BITS - number.leading_zeros()
}

/// The fields take `bits`, and the position takes the bits below.
fn sort_as<P: Packed>(
    columns: &mut [Column],
    fields: &[Field],
    bits: Range<u32>,
    bounds: &[u32],
    threads: usize,
) {
    const BLOCK: usize = 1 << 13;
    let mut numbers = vec![P::default(); columns[0].len()];
    parallel::for_each(threads, numbers.chunks_mut(BLOCK).enumerate(), |(block, numbers)| {
        let first = block * BLOCK;
        // A fresh page that is read before it is written faults twice, and the second time stops all threads.
        numbers.fill(P::default());
        for (column, field) in columns.iter().zip(fields) {
            with_keys!(column.keys(), keys => for (number, key) in numbers.iter_mut().zip(&keys[first..]) {
                *number = number.push(key.word().wrapping_sub(field.base) as u64, field.width);
            });
        }
        if bits.start > 0 {
            for (number, position) in numbers.iter_mut().zip(first as u64..) {
                *number = number.push(position, bits.start);
            }
        }
    });
    sort_numbers(&mut numbers, bits.clone(), bounds, threads);
    parallel::for_each(threads, columns.iter_mut().enumerate(), |(index, column)| match fields.get(index) {
        Some(field) => {
            let shift = bits.start + fields[index + 1..].iter().map(|field| field.width).sum::<u32>();
            let mask = mask(field.width);
            with_column!(column, keys => for (key, number) in keys.iter_mut().zip(&numbers) {
                *key = Key::of(field.base.wrapping_add((number.bits_from(shift) & mask) as Word));
            });
        }
        None => {
            let mask = mask(bits.start);
            with_column!(column, keys => {
                *keys = numbers.iter().map(|number| keys[(number.bits_from(0) & mask) as usize]).collect();
            });
        }
    });
}

fn mask(width: u32) -> u64 {
    u64::MAX.checked_shr(64 - width).unwrap_or(0)
}

fn sort_numbers<P: Packed>(numbers: &mut [P], bits: Range<u32>, bounds: &[u32], threads: usize) {
    if threads > 1 && bounds.len() == 2 {
        return radix::sort_in_parallel(numbers, bits, threads);
    }
    let groups = bounds.len() - 1;
    let step = if threads == 1 { groups } else { groups.div_ceil(threads * 16) };
    let mut rest = numbers;
    let jobs = (0..groups).step_by(step).filter_map(|first| {
        let bounds = &bounds[first..=groups.min(first + step)];
        Some((bounds, rest.split_off_mut(..(bounds[bounds.len() - 1] - bounds[0]) as usize)?))
    });
    parallel::for_each(threads, jobs, |(bounds, numbers)| {
        let mut scratch = Vec::new();
        for group in bounds.windows(2).filter(|group| group[1] - group[0] > 1) {
            let rows = (group[0] - bounds[0]) as usize..(group[1] - bounds[0]) as usize;
            radix::sort(&mut numbers[rows], bits.clone(), &mut scratch);
        }
    });
}
