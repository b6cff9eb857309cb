//! The sort of integers: picks the algorithm for the CPU and the size.
//!
//! Invariant: fewer than [`PARALLEL_FROM`] elements never touch the workers.

use super::super::cpu::Cpu;
use super::super::workers::Workers;
use super::parallel;
use super::piece::Piece;
#[cfg(target_arch = "x86_64")]
use super::quicksort;

/// The length from which threads repay their start-up.
pub(super) const PARALLEL_FROM: usize = 1 << 16;

/// The length from which a sorting network beats the standard library's insertion sort.
const VECTOR_FROM: usize = 8;

pub(super) fn sort(cpu: Cpu, values: &mut [i64], workers: &Workers) {
    if values.len() < VECTOR_FROM {
        return values.sort_unstable();
    }
    if values.is_sorted() {
        return;
    }
    if values.is_sorted_by(|a, b| a >= b) {
        return values.reverse();
    }
    if values.len() >= PARALLEL_FROM && workers.count() > 1 {
        parallel::sort(cpu, values, workers);
    } else {
        sort_piece(cpu, Piece::new(values));
    }
}

/// Moves the elements below `threshold` to the front, and counts them. `values` must not fit a network.
pub(super) fn partition(cpu: Cpu, values: &mut [i64], threshold: i64) -> usize {
    match cpu {
        Cpu::Portable => partition_scalar(values, threshold),
        #[cfg(target_arch = "x86_64")]
        Cpu::Avx2(lanes) => quicksort::partition_on(lanes, values, threshold),
        #[cfg(target_arch = "x86_64")]
        Cpu::Avx512(lanes) => quicksort::partition_on(lanes, values, threshold),
    }
}

/// Sorts on the calling thread.
pub(super) fn sort_piece(cpu: Cpu, piece: Piece<'_>) {
    match cpu {
        Cpu::Portable => piece.values.sort_unstable(),
        #[cfg(target_arch = "x86_64")]
        Cpu::Avx2(lanes) => quicksort::sort(lanes, piece),
        #[cfg(target_arch = "x86_64")]
        Cpu::Avx512(lanes) => quicksort::sort(lanes, piece),
    }
}

/// Swaps every element, since a branch on the comparison would be mispredicted half the time.
fn partition_scalar(values: &mut [i64], threshold: i64) -> usize {
    let mut small = 0;
    for index in 0..values.len() {
        let is_small = values[index] < threshold;
        values.swap(small, index);
        small += usize::from(is_small);
    }
    small
}
