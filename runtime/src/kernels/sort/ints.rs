//! The sort of integers: picks the algorithm for the CPU and the size, and shares it among threads.
//!
//! Threads share the work by partitioning level by level until there are several pieces for each, then
//! taking those pieces largest first. Nothing is merged, so no second buffer is needed.
//!
//! Invariant: fewer than [`PARALLEL_FROM`] elements never touch the workers.

use std::cmp::Reverse;
use std::sync::{Mutex, PoisonError};

use super::super::cpu::Cpu;
use super::super::workers::Workers;
use super::piece::Piece;
#[cfg(target_arch = "x86_64")]
use super::quicksort;

/// The length from which threads repay their start-up.
pub(super) const PARALLEL_FROM: usize = 1 << 16;

/// The length from which a sorting network beats the standard library's insertion sort.
const VECTOR_FROM: usize = 8;

/// Pieces per thread: the last one to finish leaves the other threads idle, so it should be small.
const PIECES_PER_THREAD: usize = 8;

/// Pieces this short are not worth splitting for the sake of balance.
const SHORTEST_SHARED_PIECE: usize = 1 << 13;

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
        sort_in_parallel(cpu, values, workers);
    } else {
        sort_piece(cpu, Piece::new(values));
    }
}

fn sort_in_parallel(cpu: Cpu, values: &mut [i64], workers: &Workers) {
    let longest = (values.len() / (workers.count() * PIECES_PER_THREAD)).max(SHORTEST_SHARED_PIECE);
    let (mut long, mut ready) = (vec![Piece::new(values)], Vec::new());
    while !long.is_empty() {
        let halves = Mutex::new(Vec::new());
        workers.for_each_item(long.drain(..), |piece| {
            let (small, large) = halve(cpu, piece);
            halves.lock().unwrap_or_else(PoisonError::into_inner).extend([small, large]);
        });
        for piece in halves.into_inner().unwrap_or_else(PoisonError::into_inner) {
            if piece.values.len() > longest && piece.can_split() { &mut long } else { &mut ready }
                .push(piece);
        }
    }
    ready.retain(|piece| !piece.is_constant());
    ready.sort_unstable_by_key(|piece| Reverse(piece.values.len()));
    workers.for_each_item(ready.into_iter(), |piece| sort_piece(cpu, piece));
}

/// Splits near the median. The sample is large because uneven halves leave a thread waiting.
fn halve(cpu: Cpu, piece: Piece<'_>) -> (Piece<'_>, Piece<'_>) {
    let mut sample = piece.sample::<256>();
    sort_piece(cpu, Piece::new(&mut sample));
    piece.split(sample[sample.len() / 2], |values, threshold| match cpu {
        Cpu::Portable => partition_scalar(values, threshold),
        #[cfg(target_arch = "x86_64")]
        Cpu::Avx2(lanes) => quicksort::partition_on(lanes, values, threshold),
        #[cfg(target_arch = "x86_64")]
        Cpu::Avx512(lanes) => quicksort::partition_on(lanes, values, threshold),
    })
}

fn sort_piece(cpu: Cpu, piece: Piece<'_>) {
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
