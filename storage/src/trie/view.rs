//! The levels of a trie as plain slices, for loops that cannot fail.

use std::ops::Range;

use smallvec::{SmallVec, smallvec};

use crate::column::{Key, Keys, with_keys};
use crate::error::Result;
use crate::level::Level;
use crate::word::Word;

#[derive(Clone, Copy)]
pub(super) struct Slices<'a> {
    pub keys: Keys<'a>,
    pub starts: Option<&'a [u32]>,
}

impl Slices<'_> {
    /// The children of a range of parents. Not for the first level.
    #[inline]
    pub fn below(&self, parents: Range<usize>) -> Range<usize> {
        match self.starts {
            Some(starts) => starts[parents.start] as usize..starts[parents.end] as usize,
            None => parents,
        }
    }
}

pub(super) struct View<'a> {
    pub levels: SmallVec<[Slices<'a>; 4]>,
}

impl<'a> View<'a> {
    pub fn of(levels: &'a [Level]) -> Result<View<'a>> {
        let mut view = View { levels: SmallVec::new() };
        for level in levels {
            view.levels.push(Slices { keys: level.keys()?, starts: level.starts()? });
        }
        Ok(view)
    }

    pub fn roots(&self) -> Range<usize> {
        0..self.levels[0].keys.len()
    }

    pub fn for_each_row(&self, mut visit: impl FnMut(&[Word])) {
        let mut row: SmallVec<[Word; 8]> = smallvec![0; self.levels.len()];
        self.descend(0, self.roots(), &mut row, &mut visit);
    }

    fn descend(&self, depth: usize, nodes: Range<usize>, row: &mut [Word], visit: &mut impl FnMut(&[Word])) {
        let keys = self.levels[depth].keys;
        for node in nodes {
            row[depth] = keys.get(node);
            match self.levels.get(depth + 1) {
                Some(next) => self.descend(depth + 1, next.below(node..node + 1), row, visit),
                None => visit(row),
            }
        }
    }

    pub fn is_well_formed(&self) -> bool {
        let ascends =
            |keys: Keys<'_>| with_keys!(keys, keys => keys.is_sorted_by(|a, b| a.word() < b.word()));
        let hangs_from = |above: &Slices<'_>, level: &Slices<'_>| match level.starts {
            None => level.keys.len() == above.keys.len(),
            Some(starts) => {
                starts.len() == above.keys.len() + 1
                    && (starts[0], starts[above.keys.len()] as usize) == (0, level.keys.len())
                    && starts.is_sorted_by(|a, b| a < b)
                    && (0..above.keys.len())
                        .all(|node| ascends(level.keys.slice(level.below(node..node + 1))))
            }
        };
        self.levels.first().is_none_or(|root| ascends(root.keys))
            && self.levels.windows(2).all(|pair| hangs_from(&pair[0], &pair[1]))
    }
}
