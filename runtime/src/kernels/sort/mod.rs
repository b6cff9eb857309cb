//! Sorting of numbers, and of indices by numeric keys.
//!
//! Everything reduces to one unstable sort of `i64`. Equal integers cannot be told apart, so neither the
//! algorithm nor the thread count shows in the result. Floats map to integers of the same order, and a
//! stable permutation comes from sorting keys with their indices packed into the low bits.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod floats;
mod ints;
mod keyed;
#[cfg(target_arch = "x86_64")]
mod lanes;
#[cfg(target_arch = "x86_64")]
mod network;
mod parallel;
#[cfg(target_arch = "x86_64")]
mod partition;
mod piece;
#[cfg(target_arch = "x86_64")]
mod quicksort;
#[cfg(test)]
mod tests;

use super::cpu::Cpu;
use super::workers::Workers;
use crate::error::Result;

/// Sorts in ascending order.
pub fn sort_ints(values: &mut [i64], workers: &Workers) -> Result<()> {
    ints::sort(Cpu::best(), values, workers)
}

/// Sorts in ascending order with NaNs first. NaNs keep their order, and so do `0.0` and `-0.0`.
pub fn sort_floats(values: &mut [f64], workers: &Workers) -> Result<()> {
    floats::sort(Cpu::best(), values, workers)
}

/// The indices of `keys` in stable ascending order.
///
/// # Panics
/// If there are more than `u32::MAX` keys.
pub fn order_by_int_keys(keys: &[i64], workers: &Workers) -> Result<Vec<u32>> {
    keyed::order(Cpu::best(), keys, |key| key, workers)
}

/// The indices of `keys` in stable ascending order. `0.0` equals `-0.0`; no key should be a NaN.
///
/// # Panics
/// If there are more than `u32::MAX` keys.
pub fn order_by_float_keys(keys: &[f64], workers: &Workers) -> Result<Vec<u32>> {
    keyed::order(Cpu::best(), keys, floats::rank, workers)
}
