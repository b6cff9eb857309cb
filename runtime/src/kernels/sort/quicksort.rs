//! The vector quicksort: partition until a piece fits a sorting network.
//!
//! Invariant: recursion depth is bounded by the piece's budget of splits; past it, the standard sort runs.

use super::super::cpu::compiled_for;
use super::lanes::Lanes;
use super::network;
use super::partition::partition;
use super::piece::Piece;

/// From this length on, an even split saves more than a large sample costs.
const LARGE_SAMPLE_FROM: usize = 4096;

pub(super) fn sort<L: Lanes>(lanes: L, mut piece: Piece<'_>) {
    while !piece.is_constant() {
        if piece.values.len() <= network::MAX_ROWS * L::WIDTH {
            return network::sort(lanes, piece.values);
        }
        if !piece.can_split() {
            return piece.values.sort_unstable();
        }
        let pivot = choose_pivot(lanes, &piece);
        let (small, large) = piece.split(pivot, |values, threshold| partition_on(lanes, values, threshold));
        sort(lanes, small);
        piece = large;
    }
}

/// Moves the elements below `threshold` to the front, and counts them. `values` must not fit a network.
pub(super) fn partition_on<L: Lanes>(lanes: L, values: &mut [i64], threshold: i64) -> usize {
    compiled_for!(lanes, partition(lanes, values, threshold))
}

#[inline(always)]
fn choose_pivot<L: Lanes>(lanes: L, piece: &Piece<'_>) -> i64 {
    if piece.values.len() >= LARGE_SAMPLE_FROM {
        let mut sample = piece.sample::<64>();
        network::sort(lanes, &mut sample);
        return sample[sample.len() / 2];
    }
    let [a, b, c, d, e, f, g, h, i] = piece.sample();
    median(median(a, d, g), median(b, e, h), median(c, f, i))
}

#[inline(always)]
fn median(a: i64, b: i64, c: i64) -> i64 {
    a.min(b).max(a.max(b).min(c))
}
