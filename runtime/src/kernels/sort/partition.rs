//! In-place vector partitioning around a threshold.
//!
//! A block from each end is set aside, which opens a gap at both ends. Each vector read is permuted so that
//! its small lanes come first, then stored whole into both gaps: the front keeps the small lanes, the back
//! keeps the others, and later stores overwrite the surplus.
//!
//! ```text
//! | small | gap | unread | gap | large |
//! ```
//!
//! Invariant: between blocks, the gaps add up to two blocks. The next block is read from the side with the
//! smaller gap, so either gap can then take all of it.

use super::lanes::Lanes;

/// Vectors per block. The choice of side is unpredictable, so it is made once per block.
const BLOCK_ROWS: usize = 8;

static LOW_THEN_HIGH: [[i64; 8]; 2] = [[i64::MIN; 8], [i64::MAX; 8]];

/// Moves the elements below `threshold` to the front, and counts them.
///
/// # Panics
/// If `values` is shorter than two blocks.
#[inline(always)]
pub(super) fn partition<L: Lanes>(lanes: L, values: &mut [i64], threshold: i64) -> usize {
    let (len, block) = (values.len(), BLOCK_ROWS * L::WIDTH);
    assert!(len >= 2 * block);
    let start = values.as_mut_ptr();
    // SAFETY: all pointers stay within `values`, which holds the two end blocks. What does not fill a block
    // is read from the front, whose gap therefore never shrinks, and is less than the back gap holds: before
    // each store at least a vector of it is left. Whole blocks have room by the invariant. The end blocks
    // fill the one remaining gap exactly, a whole number of vectors.
    unsafe {
        let mut gaps = Gaps { lanes, threshold: lanes.splat(threshold), front: start, back: start.add(len) };
        let (mut unread, mut unread_end) = (start.add(block), start.add(len - block));
        let (first, last) = (load_block(lanes, start), load_block(lanes, unread_end));
        for _ in 0..len % block / L::WIDTH {
            gaps.place(lanes.load(unread));
            unread = unread.add(L::WIDTH);
        }
        let odd = len % L::WIDTH;
        unread = unread.add(odd);
        gaps.place_trailing(lanes.load(unread.sub(L::WIDTH)), odd);
        while unread != unread_end {
            let source;
            if unread.offset_from_unsigned(gaps.front) <= block {
                source = unread;
                unread = unread.add(block);
            } else {
                unread_end = unread_end.sub(block);
                source = unread_end;
            }
            gaps.place_block(load_block(lanes, source));
        }
        gaps.place_block(first);
        gaps.place_block(last);
        gaps.front.offset_from_unsigned(start)
    }
}

/// # Safety
/// A block at `source` must be readable.
#[inline(always)]
unsafe fn load_block<L: Lanes>(lanes: L, source: *const i64) -> [L::Vector; BLOCK_ROWS] {
    let mut block = [lanes.splat(0); BLOCK_ROWS];
    for (row, vector) in block.iter_mut().enumerate() {
        // SAFETY: the caller vouches for the whole block.
        *vector = unsafe { lanes.load(source.add(row * L::WIDTH)) };
    }
    block
}

/// The outer edges of the two gaps.
struct Gaps<L: Lanes> {
    lanes: L,
    threshold: L::Vector,
    front: *mut i64,
    back: *mut i64,
}

impl<L: Lanes> Gaps<L> {
    /// # Safety
    /// Each gap must have room for a vector. If they have met, they must have room for exactly one or for
    /// at least two, so that neither store spoils the lanes that the other keeps.
    #[inline(always)]
    unsafe fn place(&mut self, vector: L::Vector) {
        let (vector, small) = self.lanes.split(vector, self.threshold);
        // SAFETY: both stores, and both new edges, lie within the gaps.
        unsafe {
            self.lanes.store(self.front, vector);
            self.back = self.back.sub(L::WIDTH);
            self.lanes.store(self.back, vector);
            self.front = self.front.add(small);
            self.back = self.back.add(small);
        }
    }

    /// Places only the last `count` lanes.
    ///
    /// # Safety
    /// The gaps must not have met, each must have room for a vector, and `count` must not exceed the width.
    #[inline(always)]
    unsafe fn place_trailing(&mut self, vector: L::Vector, count: usize) {
        // SAFETY: `LOW_THEN_HIGH` has a vector on either side of its middle. The caller vouches for the rest.
        unsafe {
            // Nothing is below `i64::MIN`, so the surplus lanes join the large ones, ahead of the real ones.
            let caps = self.lanes.load(LOW_THEN_HIGH.as_ptr().cast::<i64>().add(8 + count - L::WIDTH));
            let (vector, small) = self.lanes.split(vector, self.lanes.min_max(self.threshold, caps).0);
            self.lanes.store(self.front, vector);
            self.lanes.store(self.back.sub(L::WIDTH), vector);
            self.front = self.front.add(small);
            self.back = self.back.sub(count - small);
        }
    }

    /// # Safety
    /// As for [`Self::place`], for each vector in turn.
    #[inline(always)]
    unsafe fn place_block(&mut self, block: [L::Vector; BLOCK_ROWS]) {
        for vector in block {
            // SAFETY: the caller vouches for the room.
            unsafe { self.place(vector) };
        }
    }
}
