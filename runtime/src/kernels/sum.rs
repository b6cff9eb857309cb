//! Sums of integers and floats.
//!
//! Invariant: only [`reordered_sum`] departs from left-to-right addition in a way that shows, and its order
//! is fixed by the length alone.

use super::cpu::{Cpu, compiled_for};

/// Elements per magnitude bound. A block whose bound fails is rechecked while it is still in cache.
const BLOCK: usize = 2048;

/// Part of [`reordered_sum`]'s definition: changing it changes results.
const ACCUMULATORS: usize = 32;

/// The sum, if every left-to-right partial sum lies within `-limit..=limit`.
pub fn exact_sum(values: &[i64], limit: i64) -> Option<i64> {
    exact_sum_on(Cpu::best(), values, limit)
}

/// Adds `values` to `seed`, strictly from left to right.
pub fn ordered_sum(seed: f64, values: &[f64]) -> f64 {
    values.iter().fold(seed, |total, value| total + value)
}

/// Adds element `i` to accumulator `i % 32`, then folds the accumulators in halves.
pub fn reordered_sum(values: &[f64]) -> f64 {
    reordered_sum_on(Cpu::best(), values)
}

fn exact_sum_on(cpu: Cpu, values: &[i64], limit: i64) -> Option<i64> {
    values.chunks(BLOCK).try_fold(0_i64, |total, block| {
        let (sum, magnitude) = compiled_for!(cpu, wrapping_sum_and_magnitude(block));
        let reach = i128::from(total).abs() + i128::from(magnitude) * block.len() as i128;
        if reach <= i128::from(limit) { Some(total + sum) } else { checked_sum(total, block, limit) }
    })
}

/// The second result is at least the absolute value of every element.
#[inline(always)]
fn wrapping_sum_and_magnitude(values: &[i64]) -> (i64, u64) {
    let (mut sum, mut magnitude) = (0_i64, 0);
    for value in values {
        sum = sum.wrapping_add(*value);
        magnitude |= value.unsigned_abs();
    }
    (sum, magnitude)
}

fn checked_sum(seed: i64, values: &[i64], limit: i64) -> Option<i64> {
    let within_limit = |total: &i64| total.unsigned_abs() <= limit.unsigned_abs();
    values.iter().try_fold(seed, |total, value| total.checked_add(*value).filter(within_limit))
}

fn reordered_sum_on(cpu: Cpu, values: &[f64]) -> f64 {
    let (rows, rest) = values.as_chunks();
    let mut totals = compiled_for!(cpu, column_sums(rows));
    for (total, value) in totals.iter_mut().zip(rest) {
        *total += value;
    }
    for level in (0..ACCUMULATORS.ilog2()).rev() {
        for lane in 0..1 << level {
            totals[lane] += totals[lane + (1 << level)];
        }
    }
    // Which of two NaNs an addition keeps depends on the operand order that the compiler picked.
    if totals[0].is_nan() { f64::NAN } else { totals[0] }
}

#[inline(always)]
fn column_sums(rows: &[[f64; ACCUMULATORS]]) -> [f64; ACCUMULATORS] {
    let mut totals = [0.0; ACCUMULATORS];
    for row in rows {
        for lane in 0..ACCUMULATORS {
            totals[lane] += row[lane];
        }
    }
    totals
}

#[cfg(test)]
mod tests {
    use super::super::testing::{float_patterns, for_each_case, int_patterns};
    use super::*;

    #[test]
    fn exact_sum_agrees_with_wide_arithmetic() {
        for_each_case(|cpu, len, rng| {
            for values in int_patterns(len, rng) {
                for limit in [1 << 53, i64::MAX] {
                    let expected = values.iter().try_fold(0, |total, &value| {
                        Some(total + i128::from(value)).filter(|total| total.abs() <= limit.into())
                    });
                    assert_eq!(exact_sum_on(cpu, &values, limit).map(i128::from), expected, "{cpu:?} {len}");
                }
            }
        });
    }

    #[test]
    fn a_partial_sum_may_touch_the_limit_but_not_pass_it() {
        let limit = 1 << 53;
        assert_eq!(exact_sum(&[limit, -1, 1], limit), Some(limit));
        assert_eq!(exact_sum(&[limit, 1, -1], limit), None);
        assert_eq!(exact_sum(&[i64::MIN], i64::MAX), None);
        assert_eq!(exact_sum(&[limit / 4096; 4096], limit), Some(limit));
        assert_eq!(exact_sum(&[limit / 4096; 4097], limit), None);
    }

    #[test]
    fn ordered_sum_rounds_after_each_element() {
        assert_eq!(ordered_sum(1e16, &[1.0, 1.0]), 1e16);
        assert_eq!(ordered_sum(1.0, &[1.0, 1e16]), 1e16 + 2.0);
    }

    #[test]
    fn reordered_sum_has_the_bits_of_its_definition() {
        for_each_case(|cpu, len, rng| {
            for values in float_patterns(len, rng) {
                let mut totals = vec![0.0; 32];
                values.iter().enumerate().for_each(|(index, value)| totals[index % 32] += value);
                while totals.len() > 1 {
                    let (low, high) = totals.split_at(totals.len() / 2);
                    totals = low.iter().zip(high).map(|(low, high)| low + high).collect();
                }
                let expected = if totals[0].is_nan() { f64::NAN } else { totals[0] };
                assert_eq!(reordered_sum_on(cpu, &values).to_bits(), expected.to_bits(), "{cpu:?} {len}");
            }
        });
    }
}
