//! The sort of floats, by way of integers with the same order.
//!
//! Only NaNs and zeros can be equal yet differ in their bits. They are copied out in their original order
//! before the unstable sort, and written back over their places after it.
//!
//! Invariant: the result is bit-identical to a stable sort with NaNs first.

use std::sync::atomic::{AtomicU8, Ordering};

use bytemuck::cast_slice_mut;

use super::super::cpu::{Cpu, compiled_for};
use super::super::workers::Workers;
use super::ints;
use crate::error::Result;
use crate::limits;

const INFINITY_BITS: i64 = f64::INFINITY.to_bits().cast_signed();
const NEGATIVE_ZERO_BITS: i64 = i64::MIN;

/// Elements per task in the passes before and after the sort.
const CHUNK: usize = 1 << 15;

/// An integer that orders as `value` does. Both zeros have the same one.
#[inline(always)]
pub(super) fn rank(value: f64) -> i64 {
    let magnitude = value.abs().to_bits().cast_signed();
    if value.is_sign_negative() { -magnitude } else { magnitude }
}

pub(super) fn sort(cpu: Cpu, values: &mut [f64], workers: &Workers) -> Result<()> {
    let words: &mut [i64] = cast_slice_mut(values);
    let found = AtomicU8::new(0);
    for_each_chunk(words, workers, |chunk| {
        found.fetch_or(compiled_for!(cpu, survey(chunk)), Ordering::Relaxed);
    })?;
    let found = found.into_inner();

    let nans = if found & NAN != 0 { move_nans_to_front(words) } else { 0 };
    let numbers = &mut words[nans..];
    if found & NEGATIVE == 0 {
        // Without a sign bit, a float's bits already order as it does.
        return ints::sort(cpu, numbers, workers);
    }
    let mut zeros = Vec::new();
    if found & NEGATIVE_ZERO != 0 {
        zeros.extend(numbers.iter().filter(|&&bits| bits << 1 == 0));
    }
    for_each_chunk(numbers, workers, |chunk| compiled_for!(cpu, flip_negatives(chunk)))?;
    ints::sort(cpu, numbers, workers)?;
    // Flipped, `-0.0` is -1.
    let negatives = numbers.partition_point(|&flipped| flipped < -1);
    for_each_chunk(&mut numbers[..negatives], workers, |chunk| compiled_for!(cpu, flip_negatives(chunk)))?;
    numbers[negatives..][..zeros.len()].copy_from_slice(&zeros);
    Ok(())
}

fn for_each_chunk(words: &mut [i64], workers: &Workers, job: impl Fn(&mut [i64]) + Sync) -> Result<()> {
    if words.len() < ints::PARALLEL_FROM {
        job(words);
        return Ok(());
    }
    let alarm = limits::current();
    workers.for_each_item(words.chunks_mut(CHUNK), |chunk| {
        if !alarm.has_rung() {
            job(chunk);
        }
    });
    alarm.check()
}

const NAN: u8 = 1;
const NEGATIVE: u8 = 2;
const NEGATIVE_ZERO: u8 = 4;

/// Which of `NAN`, `NEGATIVE` and `NEGATIVE_ZERO` occur.
#[inline(always)]
fn survey(words: &[i64]) -> u8 {
    let (mut least, mut largest_magnitude) = (0, 0);
    for &bits in words {
        least = bits.min(least);
        largest_magnitude = (bits & i64::MAX).max(largest_magnitude);
    }
    let flag = |flag: u8, occurs: bool| if occurs { flag } else { 0 };
    flag(NAN, largest_magnitude > INFINITY_BITS)
        | flag(NEGATIVE, least < 0)
        | flag(NEGATIVE_ZERO, least == NEGATIVE_ZERO_BITS)
}

/// Counts the NaNs. Both they and the numbers keep their order.
fn move_nans_to_front(words: &mut [i64]) -> usize {
    let mut nans = Vec::new();
    for index in (0..words.len()).rev() {
        let bits = words[index];
        if bits & i64::MAX > INFINITY_BITS {
            nans.push(bits);
        } else {
            words[index + nans.len()] = bits;
        }
    }
    nans.reverse();
    words[..nans.len()].copy_from_slice(&nans);
    nans.len()
}

/// Inverts the magnitudes of negative floats, so that the bits order as integers. It is its own inverse.
#[inline(always)]
fn flip_negatives(words: &mut [i64]) {
    for bits in words {
        *bits ^= (*bits >> 63) & i64::MAX;
    }
}
