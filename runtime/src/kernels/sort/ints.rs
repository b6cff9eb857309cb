//! The sort of integers: picks the algorithm for the CPU and the size.
//!
//! Invariant: fewer than [`PARALLEL_FROM`] elements never touch the workers.

use super::super::cpu::Cpu;
use super::super::workers::Workers;
use super::parallel;
use super::piece::Piece;
#[cfg(target_arch = "x86_64")]
use super::quicksort;
use crate::error::Result;
use crate::limits::{self, Alarm};

/// The length from which threads repay their start-up.
pub(super) const PARALLEL_FROM: usize = 1 << 16;

/// The length from which a sorting network beats the standard library's insertion sort.
const VECTOR_FROM: usize = 8;

/// The longest piece that is sorted without a look at the alarm.
const LONGEST_UNWATCHED: usize = 1 << 19;

pub(super) fn sort(cpu: Cpu, values: &mut [i64], workers: &Workers) -> Result<()> {
    if values.is_sorted() {
        return Ok(());
    }
    if values.len() < VECTOR_FROM {
        values.sort_unstable();
    } else if values.is_sorted_by(|a, b| a >= b) {
        values.reverse();
    } else if values.len() < PARALLEL_FROM {
        sort_piece(cpu, Piece::new(values));
    } else {
        let alarm = limits::current();
        match workers.count() {
            1 => sort_watching(cpu, Piece::new(values), &alarm),
            _ => parallel::sort(cpu, values, workers, &alarm),
        }
        alarm.check()?;
    }
    Ok(())
}

/// Sorts on the calling thread, and gives up once the alarm has rung.
pub(super) fn sort_watching(cpu: Cpu, piece: Piece<'_>, alarm: &Alarm) {
    if alarm.has_rung() || piece.is_constant() {
        return;
    }
    if piece.values.len() <= LONGEST_UNWATCHED || !piece.can_split() {
        return sort_piece(cpu, piece);
    }
    for half in halve(cpu, piece, |values, threshold| partition(cpu, values, threshold)) {
        sort_watching(cpu, half, alarm);
    }
}

/// Splits near the median. The sample is large because uneven halves leave a thread waiting.
pub(super) fn halve(
    cpu: Cpu,
    piece: Piece<'_>,
    partition: impl FnOnce(&mut [i64], i64) -> usize,
) -> [Piece<'_>; 2] {
    let mut sample = piece.sample::<256>();
    sort_piece(cpu, Piece::new(&mut sample));
    piece.split(sample[sample.len() / 2], partition).into()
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
