//! One sort shared among threads.
//!
//! The array is partitioned level by level until there are several pieces for each thread, which then take
//! those pieces largest first. Nothing is merged, so no second buffer is needed.
//!
//! Invariant: the pieces are disjoint, and each holds exactly the elements that belong in its place.

use std::cmp::Reverse;
use std::sync::{Mutex, PoisonError};

use super::super::cpu::Cpu;
use super::super::workers::Workers;
use super::ints::{halve, partition, sort_watching};
use super::piece::Piece;
use crate::limits::Alarm;

/// Pieces per thread: the last one to finish leaves the other threads idle, so it should be small.
const PIECES_PER_THREAD: usize = 8;

/// Fewer elements than this are not worth handing to another thread.
const SHORTEST_SHARE: usize = 1 << 13;

/// `values` must hold at least [`SHORTEST_SHARE`] elements.
pub(super) fn sort(cpu: Cpu, values: &mut [i64], workers: &Workers, alarm: &Alarm) {
    let longest = (values.len() / (workers.count() * PIECES_PER_THREAD)).max(SHORTEST_SHARE);
    let mut pieces = Vec::from(halve(cpu, Piece::new(values), |values, threshold| {
        partition_together(cpu, values, threshold, workers)
    }));
    loop {
        let long: Vec<_> =
            pieces.extract_if(.., |piece| piece.values.len() > longest && piece.can_split()).collect();
        if long.is_empty() || alarm.has_rung() {
            break;
        }
        let pieces = Mutex::new(&mut pieces);
        workers.for_each_item(long.into_iter(), |piece| {
            let halves = halve(cpu, piece, |values, threshold| partition(cpu, values, threshold));
            pieces.lock().unwrap_or_else(PoisonError::into_inner).extend(halves);
        });
    }
    pieces.retain(|piece| !piece.is_constant());
    pieces.sort_unstable_by_key(|piece| Reverse(piece.values.len()));
    workers.for_each_item(pieces.into_iter(), |piece| sort_watching(cpu, piece, alarm));
}

/// Each thread partitions a stretch. Then the elements left on the wrong side of the boundary trade places.
fn partition_together(cpu: Cpu, values: &mut [i64], threshold: i64, workers: &Workers) -> usize {
    let stretches = workers.count().min(values.len() / SHORTEST_SHARE);
    let stretch = values.len().div_ceil(stretches);
    let mut counts = vec![0; values.len().div_ceil(stretch)];
    workers.for_each_item(values.chunks_mut(stretch).zip(&mut counts), |(values, count)| {
        *count = partition(cpu, values, threshold);
    });

    let boundary: usize = counts.iter().sum();
    let (mut stray_small, mut stray_large) = (Vec::new(), Vec::new());
    for (index, (values, count)) in values.chunks_mut(stretch).zip(counts).enumerate() {
        let local_boundary = boundary.saturating_sub(index * stretch).min(values.len());
        let strays = if count > local_boundary { &mut stray_small } else { &mut stray_large };
        strays.push(&mut values[count.min(local_boundary)..count.max(local_boundary)]);
    }
    let mut trades = Vec::new();
    while let (Some(small), Some(large)) = (stray_small.pop(), stray_large.pop()) {
        let len = small.len().min(large.len()).min(SHORTEST_SHARE);
        let ((small, small_rest), (large, large_rest)) = (small.split_at_mut(len), large.split_at_mut(len));
        trades.push((small, large));
        stray_small.extend((!small_rest.is_empty()).then_some(small_rest));
        stray_large.extend((!large_rest.is_empty()).then_some(large_rest));
    }
    workers.for_each_item(trades.into_iter(), |(small, large)| small.swap_with_slice(large));
    boundary
}
