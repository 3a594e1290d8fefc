//! The command's allocator: mimalloc for small blocks, and the system's, on huge pages, for large ones.
//!
//! A short query is largely page faults. Against glibc alone, this took TPC-H Q3 from 160 to 110 ms of
//! processor time and a sparse matrix product from 145 to 70 ms. mimalloc alone did as well on those, but it
//! copies a growing block and is slow to give one back: it took an import of six million rows from 1.6 to 2.4 s.
//!
//! A block goes back to the allocator that it came from. A tiny one is mimalloc's until [`be_frugal`] is called;
//! about any other, mimalloc is asked. Without the feature `mimalloc`, the system's allocator does everything.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ops::Range;
use std::ptr;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use mimalloc::MiMalloc;

/// At 16 MB, the import above lost its gain.
const LARGE: usize = 4 << 20;

/// Zeroed blocks of these sizes are the system's too. On opening, sled takes 41 of 512 KB and never touches them;
/// among mimalloc's huge pages they would all be paid for.
const SPARSE: Range<usize> = 512 << 10..1 << 20;

#[global_allocator]
static ALLOCATOR: BySize = BySize { frugal: AtomicBool::new(false) };

/// Leaves all later blocks to the system's allocator, on plain pages. mimalloc and huge pages hold some 50 MB
/// more than is in use, and a memory limit is judged by what the process holds.
pub fn be_frugal() {
    ALLOCATOR.frugal.store(true, Relaxed);
}

struct BySize {
    /// Never lowered. A thread that has a block has synchronised with the block's maker, and so has seen what that saw.
    frugal: AtomicBool,
}

impl BySize {
    #[inline]
    fn wants_system(&self, size: usize) -> bool {
        size >= LARGE || self.frugal.load(Relaxed)
    }

    #[inline]
    fn is_from_system(&self, block: *mut u8, size: usize) -> bool {
        let may_be = size >= SPARSE.start || self.frugal.load(Relaxed);
        // SAFETY: mimalloc answers this for any pointer, and does not read through it.
        may_be && !unsafe { libmimalloc_sys::mi_is_in_heap_region(block.cast()) }
    }

    /// Hands on a block, which must be null or a live one of the system's allocator.
    #[inline]
    unsafe fn on_huge_pages(&self, block: *mut u8) -> *mut u8 {
        #[cfg(target_os = "linux")]
        if !block.is_null() && !self.frugal.load(Relaxed) {
            // The advice must cover the block's whole mapping: one that is split cannot grow without a copy.
            let lead = block.addr() % 4096;
            // SAFETY: `System` is `malloc` here, and the block is live. The advice changes no byte, and may fail.
            unsafe {
                let length = lead + libc::malloc_usable_size(block.cast());
                libc::madvise(block.wrapping_sub(lead).cast(), length, libc::MADV_HUGEPAGE);
            }
        }
        block
    }
}

// SAFETY: each call goes, with its caller's guarantees, to the allocator that made or will own the block.
unsafe impl GlobalAlloc for BySize {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: see above.
        unsafe {
            match self.wants_system(layout.size()) {
                true => self.on_huge_pages(System.alloc(layout)),
                false => MiMalloc.alloc(layout),
            }
        }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: see above.
        unsafe {
            match self.wants_system(layout.size()) {
                true => self.on_huge_pages(System.alloc_zeroed(layout)),
                false if SPARSE.contains(&layout.size()) => System.alloc_zeroed(layout),
                false => MiMalloc.alloc_zeroed(layout),
            }
        }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: see above.
        unsafe {
            match self.is_from_system(block, layout.size()) {
                true => System.dealloc(block, layout),
                false => MiMalloc.dealloc(block, layout),
            }
        }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: see above. The caller vouches that `size` makes a layout; both blocks hold the bytes copied.
        unsafe {
            match (self.is_from_system(block, layout.size()), self.wants_system(size)) {
                (true, true) => self.on_huge_pages(System.realloc(block, layout, size)),
                (false, false) => MiMalloc.realloc(block, layout, size),
                _ => {
                    let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
                    if !moved.is_null() {
                        ptr::copy_nonoverlapping(block, moved, layout.size().min(size));
                        self.dealloc(block, layout);
                    }
                    moved
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Blocks cross the threshold both ways, and some outlive the change of policy.
    #[test]
    fn blocks_keep_their_bytes_wherever_they_move() {
        let mut random = fastrand::Rng::with_seed(5);
        let sizes = [1, 100, 70_000, SPARSE.start, LARGE - 1, LARGE, LARGE + 4080, 3 * LARGE];
        let mut blocks: Vec<Vec<u8>> = (1..=8).map(|mark| vec![mark; 64]).collect();
        for round in 0..200 {
            if round == 100 {
                be_frugal();
            }
            let (at, size) = (random.usize(..blocks.len()), sizes[random.usize(..sizes.len())]);
            let (block, mark) = (&mut blocks[at], at as u8 + 1);
            if random.bool() {
                *block = vec![0; sizes[random.usize(..sizes.len())]];
                assert_eq!(block.last(), Some(&0));
                block.fill(mark);
            }
            let kept = block.len().min(size);
            block.truncate(size);
            block.shrink_to_fit();
            block.reserve_exact(size - kept);
            block.extend_from_slice(&vec![mark; size - kept]);
            assert!(*block == vec![mark; size]);
        }
    }
}
