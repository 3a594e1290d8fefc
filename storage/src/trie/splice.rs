//! Merges the runs of a relation without copying them.
//!
//! One walk over all runs finds the stretches of rows that come from one run, and reads only the keys that tell
//! them apart. A level of the result is then a list of pieces of the runs' levels, made when it is first read. So
//! the cost follows the number of stretches and the columns that are read, not the size of the relation.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use smallvec::SmallVec;

use super::Trie;
use crate::error::Result;
use crate::level::Level;
use crate::reader::{Effort, Identity, REACH, Reader, leading};
use crate::stats::Stats;
use crate::word::Word;

/// The rows that `layers` add (1) more often than they remove (-1), unless that takes over `most` stretches.
/// No layer is empty.
pub(crate) fn splice(layers: &[(Trie, i32)], most: usize) -> Result<Option<Trie>> {
    let arity = layers[0].0.arity();
    let branches =
        |&depth: &usize| layers.iter().any(|(trie, sign)| *sign > 0 && !trie.level(depth).is_single());
    let plan = Plan {
        tries: layers.iter().map(|(trie, _)| trie.clone()).collect(),
        tiers: (0..arity).filter(branches).collect(),
        stretches: Vec::new(),
        nodes: Vec::new(),
    };
    let mut walk = Walk { layers, plan, paths: vec![0; layers.len() * arity], shared: 0, most };
    let roots = (0..layers.len()).map(|layer| walk.list(layer, 0, 0)).collect::<Result<_>>()?;
    Ok(walk.lists(0, roots)?.then(|| walk.plan.into_trie()))
}

struct Plan {
    tries: Vec<Trie>,
    /// The depths at which some trie branches. Down to the next one, a stretch has the same positions in each level.
    tiers: Vec<usize>,
    stretches: Vec<Stretch>,
    /// For each stretch and each tier, the positions of its nodes in its trie.
    nodes: Vec<Range<u32>>,
}

/// Consecutive rows of one trie, which are consecutive in the result too.
struct Stretch {
    layer: u32,
    /// The number of leading keys that its first row shares with the row before.
    shared: u32,
}

/// The siblings that are left of one layer's list, of which there is at least one.
struct List {
    layer: usize,
    nodes: Range<u32>,
    first_key: Word,
}

type Lists = SmallVec<[List; 4]>;

struct Walk<'a> {
    layers: &'a [(Trie, i32)],
    plan: Plan,
    /// For each depth and each layer, the node that the walk is under.
    paths: Vec<u32>,
    shared: usize,
    most: usize,
}

impl Walk<'_> {
    fn list(&self, layer: usize, depth: usize, parent: u32) -> Result<List> {
        let level = self.layers[layer].0.level(depth);
        let nodes = level.children(parent)?;
        Ok(List { layer, first_key: level.key(nodes.start)?, nodes })
    }

    /// Merges lists that have the same keys above them. Returns false if it gives up.
    fn lists(&mut self, depth: usize, mut lists: Lists) -> Result<bool> {
        let layers = self.layers;
        while !lists.is_empty() {
            lists.sort_by_key(|list| list.first_key);
            let equal = lists.iter().take_while(|list| list.first_key == lists[0].first_key).count();
            let mut taken = 1;
            if equal == 1 {
                let (List { layer, nodes, .. }, bound) = (&lists[0], lists.get(1).map(|next| next.first_key));
                let level = layers[*layer].0.level(depth);
                let end = bound.map_or(Ok(nodes.end), |bound| gallop(level, nodes.clone(), bound))?;
                self.emit(*layer, depth, nodes.start..end)?;
                taken = end - nodes.start;
            } else if !self.equal_keys(depth, &lists[..equal])? {
                return Ok(false);
            }
            self.shared = self.shared.min(depth);
            for list in &mut lists[..equal] {
                list.nodes.start += taken;
                if !list.nodes.is_empty() {
                    list.first_key = layers[list.layer].0.level(depth).key(list.nodes.start)?;
                }
            }
            lists.retain(|list| !list.nodes.is_empty());
            if self.plan.stretches.len() > self.most {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Merges the first nodes of several lists.
    fn equal_keys(&mut self, depth: usize, lists: &[List]) -> Result<bool> {
        let layers = self.layers;
        if depth + 1 < layers[0].0.arity() {
            lists.iter().for_each(|list| self.paths[depth * layers.len() + list.layer] = list.nodes.start);
            let children = lists.iter().map(|list| self.list(list.layer, depth + 1, list.nodes.start));
            return self.lists(depth + 1, children.collect::<Result<_>>()?);
        }
        if lists.iter().map(|list| layers[list.layer].1).sum::<i32>() > 0
            && let Some(list) = lists.iter().find(|list| layers[list.layer].1 > 0)
        {
            self.emit(list.layer, depth, list.nodes.start..list.nodes.start + 1)?;
        }
        Ok(true)
    }

    /// Takes the rows under some siblings.
    fn emit(&mut self, layer: usize, depth: usize, mut nodes: Range<u32>) -> Result<()> {
        let (trie, sign) = &self.layers[layer];
        if *sign < 0 {
            return Err(crate::archive::malformed());
        }
        for (tier, &first) in self.plan.tiers.iter().enumerate() {
            if self.plan.tiers.get(tier + 1).is_some_and(|&next| next <= depth) {
                let node = self.paths[first * self.layers.len() + layer];
                self.plan.nodes.push(node..node + 1);
                continue;
            }
            if first > depth {
                nodes = trie.level(first).start(nodes.start)?..trie.level(first).start(nodes.end)?;
            }
            self.plan.nodes.push(nodes.clone());
        }
        self.plan.stretches.push(Stretch { layer: layer as u32, shared: self.shared as u32 });
        self.shared = depth;
        Ok(())
    }
}

/// The first of some siblings whose key is at least `bound`. The very first is less.
fn gallop(level: &Level, nodes: Range<u32>, bound: Word) -> Result<u32> {
    let (mut low, mut step) = (nodes.start + 1, 1u32);
    while step <= nodes.end - low && level.key(low + step - 1)? < bound {
        (low, step) = (low + step, step.saturating_mul(4));
    }
    level.lower_bound(low..low.saturating_add(step - 1).min(nodes.end), bound)
}

impl Plan {
    fn into_trie(self) -> Trie {
        let arity = self.tries[0].arity();
        if self.stretches.is_empty() {
            return Trie::empty(arity);
        }
        // How many stretches share a node of each depth with the one before.
        let mut sharing = vec![0; arity];
        self.stretches
            .iter()
            .filter(|own| own.shared > 0)
            .for_each(|own| sharing[own.shared as usize - 1] += 1);
        (1..arity).rev().for_each(|depth| sharing[depth - 1] += sharing[depth]);
        let size = |tier| self.nodes.iter().skip(tier).step_by(self.tiers.len()).map(Range::len).sum();
        let sizes: Vec<usize> = (0..self.tiers.len()).map(size).collect();
        let plan = Arc::new(self);
        let len = |depth: usize| sizes[plan.tier_of(depth)] - sharing[depth];
        let level = |depth: usize| {
            let parents = depth.checked_sub(1).map(len);
            let part = |is_starts| -> Box<dyn Reader> {
                let (plan, len) = (plan.clone(), len(depth));
                Box::new(Spliced { plan, depth, len, parents, is_starts, pieces: OnceLock::new() })
            };
            let starts = parents.filter(|&parents| parents != len(depth)).map(|_| part(true));
            Level::lazy(parents, len(depth), None, starts, part(false))
        };
        Trie::new((0..arity).map(level).collect())
    }

    fn tier_of(&self, depth: usize) -> usize {
        self.tiers.partition_point(|&first| first <= depth) - 1
    }

    /// Each stretch's nodes at a depth, and whether the first is also the last of the stretch before.
    fn nodes_at(&self, depth: usize) -> impl Iterator<Item = (&Range<u32>, bool)> {
        let nodes = self.nodes.iter().skip(self.tier_of(depth)).step_by(self.tiers.len());
        nodes.zip(&self.stretches).map(move |(nodes, stretch)| (nodes, stretch.shared as usize > depth))
    }
}

/// The keys or the offsets of one level of the result.
struct Spliced {
    plan: Arc<Plan>,
    depth: usize,
    /// The number of nodes in the level, and in the one above.
    len: usize,
    parents: Option<usize>,
    is_starts: bool,
    pieces: OnceLock<Vec<Piece>>,
}

/// Consecutive words of one layer's array.
struct Piece {
    /// Where it is in the result.
    first: u32,
    len: u32,
    /// `None` for the one offset that ends the last list.
    layer: Option<u32>,
    /// Where it starts in the layer.
    source: u32,
    /// For offsets: the first child that the stretch has, in the layer and in the result.
    child: (u32, u32),
}

impl Spliced {
    fn pieces(&self) -> &[Piece] {
        self.pieces.get_or_init(|| {
            let (plan, mut pieces, mut first, mut children) = (&self.plan, Vec::new(), 0, 0);
            let both = plan.nodes_at(self.depth - usize::from(self.is_starts)).zip(plan.nodes_at(self.depth));
            for (stretch, ((nodes, is_shared), (below, is_child_shared))) in plan.stretches.iter().zip(both) {
                let source = nodes.start + u32::from(is_shared);
                let (len, child) = (nodes.end - source, (below.start, children - u32::from(is_child_shared)));
                pieces.extend((len > 0).then_some(Piece {
                    first,
                    len,
                    layer: Some(stretch.layer),
                    source,
                    child,
                }));
                (first, children) = (first + len, child.1 + below.len() as u32);
            }
            pieces.extend(self.is_starts.then_some(Piece {
                first,
                len: 1,
                layer: None,
                source: 0,
                child: (0, children),
            }));
            pieces
        })
    }

    /// The pieces from the one that holds a position on.
    fn pieces_from(&self, position: usize) -> &[Piece] {
        let pieces = self.pieces();
        &pieces[pieces.partition_point(|piece| piece.first as usize <= position) - 1..]
    }

    fn reader(&self, piece: &Piece) -> &dyn Reader {
        match piece.layer.map(|layer| self.plan.tries[layer as usize].level(self.depth)) {
            Some(level) if self.is_starts => level.starts_reader(),
            Some(level) => level.keys_reader(),
            None => &Identity,
        }
    }

    /// Turns a layer's offsets into the result's. A stretch may begin in the middle of a list.
    fn shift(&self, piece: &Piece, words: &mut [Word]) {
        if self.is_starts {
            let (from, to) = (Word::from(piece.child.0), Word::from(piece.child.1));
            words.iter_mut().for_each(|word| *word = (*word).max(from) - from + to);
        }
    }
}

impl Piece {
    fn positions(&self) -> Range<usize> {
        self.first as usize..self.first as usize + self.len as usize
    }

    fn in_layer(&self, position: usize) -> usize {
        position - self.first as usize + self.source as usize
    }
}

impl Reader for Spliced {
    fn get(&self, position: usize) -> Result<Word> {
        let piece = &self.pieces_from(position)[0];
        let mut word = [self.reader(piece).get(piece.in_layer(position))?];
        self.shift(piece, &mut word);
        Ok(word[0])
    }

    fn read(&self, mut first: usize, mut out: &mut [Word]) -> Result<Effort> {
        let (mut pieces, mut effort) = (self.pieces_from(first).iter(), 0);
        while let Some(piece) = pieces.next().filter(|_| !out.is_empty()) {
            let (own, rest) = out.split_at_mut(out.len().min(piece.positions().end - first));
            effort += REACH + self.reader(piece).read(piece.in_layer(first), own)?;
            self.shift(piece, own);
            (first, out) = (first + own.len(), rest);
        }
        Ok(effort)
    }

    fn gather(&self, mut positions: &[u32], mut out: &mut [Word]) -> Result<Effort> {
        let (mut moved, mut effort) = (Vec::new(), 0);
        while let Some(&position) = positions.first() {
            let piece = &self.pieces_from(position as usize)[0];
            let count = leading(positions, piece.positions());
            assert!(count > 0, "position {position} is beyond the array");
            let (own, rest) = out.split_at_mut(count);
            moved.clear();
            moved.extend(positions[..count].iter().map(|position| position - piece.first + piece.source));
            effort += REACH + self.reader(piece).gather(&moved, own)?;
            self.shift(piece, own);
            (positions, out) = (&positions[count..], rest);
        }
        Ok(effort)
    }

    fn bounds(&self, range: Range<usize>) -> Result<Option<(Word, Word)>> {
        let mut all = (Word::MAX, Word::MIN);
        for piece in
            self.pieces_from(range.start).iter().take_while(|piece| (piece.first as usize) < range.end)
        {
            let Some(layer) = piece.layer else { return Ok(None) };
            let (start, end) = (range.start.max(piece.first as usize), range.end.min(piece.positions().end));
            let level = self.plan.tries[layer as usize].level(self.depth);
            let (min, max) = level.bounds(piece.in_layer(start)..piece.in_layer(end))?;
            all = (all.0.min(min), all.1.max(max));
        }
        Ok(Some(all))
    }

    /// The bounds and the longest list are safe, but need not be reached.
    fn estimate(&self) -> Option<Stats> {
        let levels = || self.plan.tries.iter().map(|trie| trie.level(self.depth));
        let largest = levels().max_by_key(|level| level.len())?;
        let longest: usize = levels().map(|level| level.stats().max_children).sum();
        let max_children = self.parents.map_or(self.len, |parents| longest.min(self.len - parents + 1));
        // Where keys seldom repeat, more rows bring more keys.
        let known = largest.stats().distinct;
        let distinct =
            if known > largest.len() / 2 { known + self.len.saturating_sub(largest.len()) } else { known };
        Some(Stats {
            min: levels().map(|level| level.stats().min).min()?,
            max: levels().map(|level| level.stats().max).max()?,
            distinct: distinct.clamp(max_children, self.len),
            max_children,
        })
    }
}
