//! The general loop: the product of any operands, folded over any dimensions.
//!
//! A few dimensions make a tile that fits the first-level cache, and the others are counted off around
//! it, the folded ones innermost. Each operand is multiplied into the whole tile in one pass, through
//! offsets that are worked out once, so that many small dimensions cost what a large one does.
//!
//! Invariant: a tile's kept dimensions are the output's last, so a tile covers a run of the output.

use std::ops::Range;

use super::semiring::Semiring;
use super::space::{Operand, Space, offsets};
use super::work::{self, JOB_CELLS};
use crate::control::Control;
use crate::error::Result;

const TILE_CELLS: usize = 1024;

/// With this many kept cells a tile needs no folded dimension: it then adds straight into the output.
const ENOUGH_KEPT_CELLS: usize = 64;

/// Shorter runs of an operand are gathered cell by cell.
const MIN_RUN: usize = 8;

/// An output of fewer tiles than this is shared among threads by cutting the folded dimensions instead.
const FEW_TILES: usize = 4;
const MAX_PARTS: usize = 64;

pub(super) fn run<S: Semiring>(
    space: &Space,
    operands: &[Operand<S::Value>],
    control: &Control,
) -> Result<Vec<S::Value>> {
    let nest = Nest::<S>::new(space, operands);
    let (tiles, rounds) = (nest.count(&nest.outer_kept), nest.count(&nest.outer_folded));
    let mut output = vec![S::ZERO; space.output_cells()];
    let parts = (nest.cells * rounds * tiles / JOB_CELLS).min(rounds).min(MAX_PARTS);
    if tiles < FEW_TILES && parts > 1 {
        let mut partials = vec![S::ZERO; output.len() * parts];
        work::for_each(control, partials.chunks_mut(output.len()).enumerate(), |(part, partial)| {
            nest.run(0..tiles, rounds * part / parts..rounds * (part + 1) / parts, partial, control)
        })?;
        for partial in partials.chunks(output.len()) {
            output.iter_mut().zip(partial).for_each(|(sum, &term)| *sum = S::add(*sum, term));
        }
        return Ok(output);
    }
    let tiles_per_job = JOB_CELLS.div_ceil(nest.cells * rounds);
    let mut rest = &mut output[..];
    let jobs = (0..tiles).step_by(tiles_per_job).map(|first| {
        let end = tiles.min(first + tiles_per_job);
        let cells = if end == tiles { rest.len() } else { nest.output_start(end) - nest.output_start(first) };
        let (piece, later) = std::mem::take(&mut rest).split_at_mut(cells);
        rest = later;
        (first..end, piece)
    });
    work::for_each(control, jobs, |(tiles, piece)| nest.run(tiles, 0..rounds, piece, control))?;
    Ok(output)
}

/// The dimensions of a tile, outermost first, each with its extent there. Only the first may be cut short.
fn choose_tile<T: Clone>(space: &Space, operands: &[Operand<T>]) -> Vec<(usize, usize)> {
    let kept_first = (0..space.kept).rev().chain((space.kept..space.sizes.len()).rev());
    let mut wanted: Vec<usize> = Vec::new();
    if let Some(largest) = operands.iter().max_by_key(|operand| space.cells_of(&operand.strides)) {
        wanted.extend((0..space.sizes.len()).filter(|&dim| largest.strides[dim] > 0));
        wanted.sort_by_key(|&dim| largest.strides[dim]);
    }
    let fill = |wanted: &mut dyn Iterator<Item = usize>| {
        let (mut tile, mut cells, mut first_kept) = (Vec::new(), 1, space.kept);
        for dim in wanted {
            let extent = space.sizes[dim].min(TILE_CELLS / cells);
            if (dim < space.kept && dim + 1 != first_kept) || tile.iter().any(|&(taken, _)| taken == dim) {
                continue;
            }
            tile.insert(0, (dim, extent));
            (cells, first_kept) = (cells * extent, first_kept.min(dim));
            if extent < space.sizes[dim] {
                break;
            }
        }
        tile
    };
    let tile = fill(&mut wanted.into_iter().chain(kept_first));
    let kept_cells: usize =
        tile.iter().filter(|&&(dim, _)| dim < space.kept).map(|&(_, extent)| extent).product();
    if kept_cells >= ENOUGH_KEPT_CELLS { fill(&mut (0..space.kept).rev()) } else { tile }
}

/// A loop around the tile.
struct Loop {
    count: usize,
    /// How far one turn moves in each operand and, last, in the output.
    strides: Vec<usize>,
    /// For a dimension that is cut, the cells of the tile on the last turn.
    last_cells: Option<usize>,
}

/// Where an operand's cells lie within a tile: in runs, each contiguous or one cell repeated.
struct Access {
    run: usize,
    is_contiguous: bool,
    starts: Vec<u32>,
}

struct Nest<'a, S: Semiring> {
    operands: &'a [Operand<'a, S::Value>],
    accesses: Vec<Access>,
    cells: usize,
    /// For a tile with folded dimensions, where each of its cells is added to.
    targets: Option<Vec<u32>>,
    outer_kept: Vec<Loop>,
    outer_folded: Vec<Loop>,
}

impl<'a, S: Semiring> Nest<'a, S> {
    fn new(space: &Space, operands: &'a [Operand<'a, S::Value>]) -> Self {
        let tile = choose_tile(space, operands);
        let cells = tile.iter().map(|&(_, extent)| extent).product();
        let output = space.output_strides();
        let outer = |dim: usize| {
            let size = space.sizes[dim];
            let extent = tile.iter().find(|&&(taken, _)| taken == dim).map_or(1, |&(_, extent)| extent);
            let strides = operands.iter().map(|operand| operand.strides[dim]).chain([output[dim]]);
            (extent < size).then(|| Loop {
                count: size.div_ceil(extent),
                strides: strides.map(|stride| stride * extent).collect(),
                last_cells: (!size.is_multiple_of(extent)).then(|| cells / extent * (size % extent)),
            })
        };
        let mut folded: Vec<usize> = (space.kept..space.sizes.len()).collect();
        let farthest = |dim: usize| operands.iter().map(|operand| operand.strides[dim]).max();
        folded.sort_by_key(|&dim| std::cmp::Reverse(farthest(dim)));
        Nest {
            operands,
            accesses: operands.iter().map(|operand| Access::new(&tile, &operand.strides)).collect(),
            cells,
            targets: tile.iter().any(|&(dim, _)| dim >= space.kept).then(|| offsets(&tile, &output)),
            outer_kept: (0..space.kept).filter_map(outer).collect(),
            outer_folded: folded.into_iter().filter_map(outer).collect(),
        }
    }

    fn count(&self, loops: &[Loop]) -> usize {
        loops.iter().map(|level| level.count).product()
    }

    fn output_start(&self, tile: usize) -> usize {
        Odometer::new(&self.outer_kept, tile, self.operands.len()).offsets[self.operands.len()]
    }

    /// Folds these rounds of these tiles into `output`, which starts where the first tile does.
    fn run(
        &self,
        tiles: Range<usize>,
        rounds: Range<usize>,
        output: &mut [S::Value],
        control: &Control,
    ) -> Result<()> {
        let last = self.operands.len();
        let mut kept = Odometer::new(&self.outer_kept, tiles.start, last);
        let origin = kept.offsets[last];
        let (mut product, mut sums) = (vec![S::ZERO; self.cells], vec![S::ZERO; self.cells]);
        let mut folded = Odometer::new(&self.outer_folded, rounds.start, last);
        let is_folding = self.targets.is_some() || !self.outer_folded.is_empty();
        work::vectorised(
            #[inline(always)]
            || {
                for _ in tiles {
                    let cells = kept.last_cells().unwrap_or(self.cells);
                    let output = &mut output[kept.offsets[last] - origin..];
                    if !is_folding {
                        self.multiply(&kept, &folded, &mut output[..cells]);
                        kept.advance();
                        continue;
                    }
                    let tile = if self.targets.is_some() { &mut sums[..cells] } else { &mut output[..cells] };
                    folded.seek(rounds.start);
                    for round in rounds.clone() {
                        let product = &mut product[..folded.last_cells().unwrap_or(cells)];
                        self.multiply(&kept, &folded, product);
                        tile.iter_mut().zip(&*product).for_each(|(sum, &term)| *sum = S::add(*sum, term));
                        folded.advance();
                        if round % 1024 == 1023 {
                            control.check()?;
                        }
                    }
                    for (sum, &target) in sums[..cells].iter_mut().zip(self.targets.iter().flatten()) {
                        let target = &mut output[target as usize];
                        *target = S::add(*target, std::mem::replace(sum, S::ZERO));
                    }
                    kept.advance();
                }
                Ok(())
            },
        )
    }

    /// Sets a tile to the operands' product, from the left.
    #[inline(always)]
    fn multiply(&self, kept: &Odometer, folded: &Odometer, tile: &mut [S::Value]) {
        for (index, (operand, access)) in self.operands.iter().zip(&self.accesses).enumerate() {
            let values = &operand.values[operand.base + kept.offsets[index] + folded.offsets[index]..];
            if index == 0 {
                access.apply(values, tile, |_, value| value);
            } else {
                access.apply(values, tile, S::mul);
            }
        }
    }
}

impl Access {
    fn new(tile: &[(usize, usize)], strides: &[usize]) -> Access {
        let is_contiguous = tile.last().is_some_and(|&(dim, _)| strides[dim] > 0);
        let (mut outer, mut run) = (tile, 1);
        while let [rest @ .., (dim, extent)] = outer
            && strides[*dim] == if is_contiguous { run } else { 0 }
        {
            (outer, run) = (rest, run * extent);
        }
        if run < MIN_RUN {
            (outer, run) = (tile, 1);
        }
        Access { run, is_contiguous, starts: offsets(outer, strides) }
    }

    #[inline(always)]
    fn apply<T: Copy>(&self, values: &[T], tile: &mut [T], f: impl Fn(T, T) -> T) {
        if self.run == 1 {
            for (cell, &start) in tile.iter_mut().zip(&self.starts) {
                *cell = f(*cell, values[start as usize]);
            }
        } else if self.is_contiguous {
            for (run, &start) in tile.chunks_mut(self.run).zip(&self.starts) {
                run.iter_mut()
                    .zip(&values[start as usize..])
                    .for_each(|(cell, &value)| *cell = f(*cell, value));
            }
        } else {
            for (run, &start) in tile.chunks_mut(self.run).zip(&self.starts) {
                let value = values[start as usize];
                run.iter_mut().for_each(|cell| *cell = f(*cell, value));
            }
        }
    }
}

/// A position in nested loops, with its offset in each operand and, last, in the output.
struct Odometer<'a> {
    loops: &'a [Loop],
    turns: Vec<usize>,
    offsets: Vec<usize>,
    position: usize,
    /// The loop whose last turn is short.
    cut: Option<usize>,
}

impl<'a> Odometer<'a> {
    fn new(loops: &'a [Loop], position: usize, operands: usize) -> Odometer<'a> {
        let cut = loops.iter().position(|level| level.last_cells.is_some());
        let (turns, offsets) = (vec![0; loops.len()], vec![0; operands + 1]);
        let mut odometer = Odometer { loops, turns, offsets, position: 0, cut };
        odometer.seek(position);
        odometer
    }

    fn seek(&mut self, mut position: usize) {
        if std::mem::replace(&mut self.position, position) == position {
            return;
        }
        self.offsets.fill(0);
        for (level, turn) in self.loops.iter().zip(&mut self.turns).rev() {
            (*turn, position) = (position % level.count, position / level.count);
            self.offsets
                .iter_mut()
                .zip(&level.strides)
                .for_each(|(offset, stride)| *offset += stride * *turn);
        }
    }

    /// Moves on, and from the last position to the first.
    #[inline(always)]
    fn advance(&mut self) {
        self.position += 1;
        for (level, turn) in self.loops.iter().zip(&mut self.turns).rev() {
            let moves = self.offsets.iter_mut().zip(&level.strides);
            if *turn + 1 < level.count {
                *turn += 1;
                return moves.for_each(|(offset, stride)| *offset += stride);
            }
            moves.for_each(|(offset, stride)| *offset -= stride * *turn);
            *turn = 0;
        }
        self.position = 0;
    }

    /// The cells of the tile here, if it is cut short.
    #[inline(always)]
    fn last_cells(&self) -> Option<usize> {
        let level = self.cut.filter(|&level| self.turns[level] + 1 == self.loops[level].count)?;
        self.loops[level].last_cells
    }
}
