//! A part of an array that can be sorted without regard to the rest.
//!
//! A piece carries bounds on its elements, and they take care of duplicates. A pivot equal to the lower bound
//! splits off all its copies, and a piece whose bounds meet is done, so no three-way partition is needed.
//!
//! Invariant: every element lies within `low..=high`.

/// A slice, and what is known about its elements.
pub(super) struct Piece<'a> {
    pub values: &'a mut [i64],
    low: i64,
    high: i64,
    /// Partitions left before the pivots count as hopeless, which keeps the worst case at O(n log n).
    splits_left: u32,
}

impl<'a> Piece<'a> {
    pub fn new(values: &'a mut [i64]) -> Self {
        let splits_left = 2 * values.len().max(1).ilog2() + 4;
        Self { values, low: i64::MIN, high: i64::MAX, splits_left }
    }

    /// Whether the bounds show all elements to be equal.
    pub fn is_constant(&self) -> bool {
        self.low == self.high
    }

    pub fn can_split(&self) -> bool {
        self.splits_left > 0 && !self.is_constant()
    }

    /// Splits a piece that [`Self::can_split`] at one of its elements. `partition` moves the elements below a
    /// threshold to the front and counts them.
    #[inline(always)]
    pub fn split(self, pivot: i64, partition: impl FnOnce(&mut [i64], i64) -> usize) -> (Self, Self) {
        let threshold = pivot.max(self.low + 1);
        let count = partition(self.values, threshold);
        let (small, large) = self.values.split_at_mut(count);
        let splits_left = self.splits_left - 1;
        (
            Self { values: small, low: self.low, high: threshold - 1, splits_left },
            Self { values: large, low: threshold, high: self.high, splits_left },
        )
    }

    /// One element from each of `COUNT` equal stretches.
    ///
    /// Offsets within the stretches vary, so that periodic data does not show the same phase to each.
    #[inline(always)]
    pub fn sample<const COUNT: usize>(&self) -> [i64; COUNT] {
        const GOLDEN_FRACTION: u32 = 0x9E37_79B9;
        let stretch = self.values.len() / COUNT;
        let mut sample = [0; COUNT];
        for (index, element) in sample.iter_mut().enumerate() {
            let fraction = GOLDEN_FRACTION.wrapping_mul(index as u32 + 1) >> 16;
            *element = self.values[index * stretch + ((stretch * fraction as usize) >> 16)];
        }
        sample
    }
}
