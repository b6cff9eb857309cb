//! A branch-free sort of up to sixteen vectors, held in registers.
//!
//! The vectors are the rows of a matrix, and the sort orders it column by column: element `i` ends in row
//! `i % ROWS` of lane `i / ROWS`. Most comparisons are then between whole rows and need no shuffle. An
//! odd-even network sorts each column, bitonic merges join the columns, and a transpose ends the job.
//!
//! Invariant: every row index is a constant once inlined; a single variable one puts the matrix in memory.

use super::super::cpu::compiled_for;
use super::lanes::Lanes;

/// The most vectors that one network sorts.
pub(super) const MAX_ROWS: usize = 16;

/// Sorts at most `MAX_ROWS` vectors' worth of elements.
#[inline(always)]
pub(super) fn sort<L: Lanes>(lanes: L, values: &mut [i64]) {
    debug_assert!(values.len() <= MAX_ROWS * L::WIDTH);
    match values.len().div_ceil(L::WIDTH) {
        0..=2 => sort_rows::<L, 2>(lanes, values),
        3..=4 => sort_rows::<L, 4>(lanes, values),
        5..=8 => sort_rows::<L, 8>(lanes, values),
        _ => sort_rows::<L, MAX_ROWS>(lanes, values),
    }
}

/// Repeats `$body` for each `$row` below `$rows`. The optimiser gives up on unrolling loops this large.
macro_rules! for_rows {
    ($row:ident < $rows:expr => $body:block) => {
        for_rows!($row, $rows, $body, 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15)
    };
    ($row:ident, $rows:expr, $body:block, $($index:literal)+) => {
        $(if let Some($row) = below($index, $rows) $body)+
    };
}

#[inline(always)]
fn below(index: usize, end: usize) -> Option<usize> {
    if index < end { Some(index) } else { None }
}

#[inline(never)]
fn sort_rows<L: Lanes, const ROWS: usize>(lanes: L, values: &mut [i64]) {
    compiled_for!(lanes, {
        let mut matrix = Matrix { lanes, rows: [lanes.splat(0); ROWS] };
        for_rows!(row < ROWS => { matrix.rows[row] = lanes.load_padded(values, row * L::WIDTH) });
        matrix.sort_columns();
        matrix.merge_columns();
        matrix.transpose();
        for_rows!(row < ROWS => { lanes.store_clipped(values, row * L::WIDTH, matrix.rows[row]) });
    });
}

struct Matrix<L: Lanes, const ROWS: usize> {
    lanes: L,
    rows: [L::Vector; ROWS],
}

impl<L: Lanes, const ROWS: usize> Matrix<L, ROWS> {
    /// Batcher's odd-even merge sort, on all columns at once.
    #[inline(always)]
    fn sort_columns(&mut self) {
        self.merge_runs::<1>();
        self.merge_runs::<2>();
        self.merge_runs::<4>();
        self.merge_runs::<8>();
    }

    /// Merges neighbouring sorted runs of `RUN` rows.
    #[inline(always)]
    fn merge_runs<const RUN: usize>(&mut self) {
        if RUN < ROWS {
            self.order_halves::<RUN>();
            self.order_across_halves::<RUN, 4>();
            self.order_across_halves::<RUN, 2>();
            self.order_across_halves::<RUN, 1>();
        }
    }

    /// Orders each row whose index lacks the bit `GAP` with the row `GAP` further on.
    #[inline(always)]
    fn order_halves<const GAP: usize>(&mut self) {
        for_rows!(row < ROWS.saturating_sub(GAP) => {
            if row & GAP == 0 {
                self.order_rows(row, row + GAP);
            }
        });
    }

    /// Orders each row whose index has the bit `GAP` with the row `GAP` further on, within a pair of runs.
    #[inline(always)]
    fn order_across_halves<const RUN: usize, const GAP: usize>(&mut self) {
        for_rows!(row < ROWS => {
            if GAP < RUN && row & GAP != 0 && row % (2 * RUN) + GAP < 2 * RUN {
                self.order_rows(row, row + GAP);
            }
        });
    }

    #[inline(always)]
    fn order_rows(&mut self, low: usize, high: usize) {
        (self.rows[low], self.rows[high]) = self.lanes.min_max(self.rows[low], self.rows[high]);
    }

    /// Joins the sorted columns into sorted groups of two, then four, then eight.
    #[inline(always)]
    fn merge_columns(&mut self) {
        self.order_mirrored::<1, 0b1>();
        self.sort_bitonic_columns();

        self.order_mirrored::<2, 0b11>();
        self.order_lanes::<1>();
        self.sort_bitonic_columns();

        if L::WIDTH == 8 {
            self.order_mirrored::<4, 0b111>();
            self.order_lanes::<2>();
            self.order_lanes::<1>();
            self.sort_bitonic_columns();
        }
    }

    /// Orders each element of a group of `GROUP` columns with its mirror image in the next group.
    /// `MIRROR` is `2 * GROUP - 1`.
    #[inline(always)]
    fn order_mirrored<const GROUP: usize, const MIRROR: usize>(&mut self) {
        let lanes = self.lanes;
        for_rows!(row < ROWS / 2 => {
            let opposite = ROWS - 1 - row;
            let (min, max) = lanes.min_max(self.rows[row], lanes.swap_lanes::<MIRROR>(self.rows[opposite]));
            self.rows[row] = lanes.blend::<GROUP>(min, max);
            self.rows[opposite] = lanes.swap_lanes::<MIRROR>(lanes.blend::<GROUP>(max, min));
        });
    }

    /// Orders the lanes of each row that are `GAP` apart.
    #[inline(always)]
    fn order_lanes<const GAP: usize>(&mut self) {
        let lanes = self.lanes;
        for_rows!(row < ROWS => {
            let (min, max) = lanes.min_max(self.rows[row], lanes.swap_lanes::<GAP>(self.rows[row]));
            self.rows[row] = lanes.blend::<GAP>(min, max);
        });
    }

    #[inline(always)]
    fn sort_bitonic_columns(&mut self) {
        self.order_halves::<8>();
        self.order_halves::<4>();
        self.order_halves::<2>();
        self.order_halves::<1>();
    }

    /// Turns column order into memory order. Each perfect shuffle moves one bit of the index.
    #[inline(always)]
    fn transpose(&mut self) {
        for_rows!(_round < ROWS.ilog2() as usize => { self.shuffle() });
    }

    #[inline(always)]
    fn shuffle(&mut self) {
        let before = self.rows;
        for_rows!(row < ROWS / 2 => {
            (self.rows[2 * row], self.rows[2 * row + 1]) =
                self.lanes.interleave(before[row], before[row + ROWS / 2]);
        });
    }
}
