//! The vector operations that the quicksort needs from an instruction set.
//!
//! Invariant: implementors are proofs of CPU support, which is why the arithmetic is safe to call.

/// Vectors of `WIDTH` signed 64-bit lanes.
pub(super) trait Lanes: Copy {
    type Vector: Copy;

    /// Four or eight.
    const WIDTH: usize;

    /// Calls `kernel` from a function compiled for this instruction set.
    fn run<R>(self, kernel: impl FnOnce() -> R) -> R;

    fn splat(self, value: i64) -> Self::Vector;

    /// # Safety
    /// `WIDTH` elements at `source` must be readable.
    unsafe fn load(self, source: *const i64) -> Self::Vector;

    /// # Safety
    /// `WIDTH` elements at `target` must be writable.
    unsafe fn store(self, target: *mut i64, vector: Self::Vector);

    /// Reads a vector at `start`. Lanes past the end of `values` hold `i64::MAX`.
    fn load_padded(self, values: &[i64], start: usize) -> Self::Vector;

    /// Writes a vector at `start`, leaving out lanes past the end of `values`.
    fn store_clipped(self, values: &mut [i64], start: usize, vector: Self::Vector);

    /// The minimum and the maximum of each pair of lanes.
    fn min_max(self, a: Self::Vector, b: Self::Vector) -> (Self::Vector, Self::Vector);

    /// Takes `set` in the lanes whose index has `BIT`, and `clear` in the others.
    fn blend<const BIT: usize>(self, clear: Self::Vector, set: Self::Vector) -> Self::Vector;

    /// Moves lane `i` to lane `i ^ BITS`.
    fn swap_lanes<const BITS: usize>(self, vector: Self::Vector) -> Self::Vector;

    /// The sequence `a[0], b[0], a[1], b[1], …` as two vectors.
    fn interleave(self, a: Self::Vector, b: Self::Vector) -> (Self::Vector, Self::Vector);

    /// Moves the lanes below `threshold` to the front, and counts them. Both groups keep their order.
    fn split(self, vector: Self::Vector, threshold: Self::Vector) -> (Self::Vector, usize);
}

/// For each mask of `WIDTH` bits, the lanes whose bit is set, followed by the rest.
pub(super) const fn split_orders<const WIDTH: usize, const MASKS: usize>() -> [[u8; WIDTH]; MASKS] {
    let mut orders = [[0; WIDTH]; MASKS];
    let mut mask = 0;
    while mask < MASKS {
        let (mut lane, mut front, mut back) = (0, 0, mask.count_ones() as usize);
        while lane < WIDTH {
            let place = if mask >> lane & 1 == 1 { &mut front } else { &mut back };
            orders[mask][*place] = lane as u8;
            *place += 1;
            lane += 1;
        }
        mask += 1;
    }
    orders
}
