//! The least or greatest element.
//!
//! Invariant: the result is that of starting with the first element and replacing it on a strict `<` or `>`.
//! So a leading NaN sticks, later NaNs are skipped, and of `0.0` and `-0.0` the first wins.

use super::cpu::{Cpu, compiled_for};
use super::position::position_float;

/// Independent running extremes: enough to hide the latency of a vector comparison.
const LANES: usize = 32;

/// Which end of the order to look for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extreme {
    Min,
    Max,
}

/// The extreme of some floats, and whether any of them was a NaN.
#[derive(Clone, Copy, Debug)]
pub struct FloatExtreme {
    pub value: f64,
    pub saw_nan: bool,
}

/// The least or greatest integer, or `None` if there is none.
pub fn extreme_int(values: &[i64], which: Extreme) -> Option<i64> {
    extreme_int_on(Cpu::best(), values, which)
}

/// The least or greatest float, or `None` if there is none.
pub fn extreme_float(values: &[f64], which: Extreme) -> Option<FloatExtreme> {
    extreme_float_on(Cpu::best(), values, which)
}

fn extreme_int_on(cpu: Cpu, values: &[i64], which: Extreme) -> Option<i64> {
    let first = *values.first()?;
    Some(match which {
        Extreme::Min => compiled_for!(cpu, values.iter().copied().fold(first, i64::min)),
        Extreme::Max => compiled_for!(cpu, values.iter().copied().fold(first, i64::max)),
    })
}

fn extreme_float_on(cpu: Cpu, values: &[f64], which: Extreme) -> Option<FloatExtreme> {
    let first = *values.first()?;
    let mut found = match which {
        Extreme::Min => scan(cpu, first, values, |value, best| if value < best { value } else { best }),
        Extreme::Max => scan(cpu, first, values, |value, best| if value > best { value } else { best }),
    };
    // Lanes forget which zero came first. No other equal floats differ in their bits.
    if found.value == 0.0 {
        found.value = values[position_float(values, 0.0)?];
    }
    Some(found)
}

fn scan(cpu: Cpu, first: f64, values: &[f64], better: impl Fn(f64, f64) -> f64) -> FloatExtreme {
    let (rows, rest) = values.as_chunks();
    let mut found = FloatExtreme { value: first, saw_nan: rest.iter().any(|value| value.is_nan()) };
    if !rows.is_empty() {
        let (bests, saw_nan) = compiled_for!(cpu, scan_columns(first, rows, &better));
        found.value = bests.into_iter().fold(first, |best, value| better(value, best));
        found.saw_nan |= saw_nan;
    }
    found.value = rest.iter().fold(found.value, |best, &value| better(value, best));
    found
}

#[inline(always)]
fn scan_columns(first: f64, rows: &[[f64; LANES]], better: impl Fn(f64, f64) -> f64) -> ([f64; LANES], bool) {
    let mut bests = [first; LANES];
    let mut saw_nan = false;
    for row in rows {
        for lane in 0..LANES {
            bests[lane] = better(row[lane], bests[lane]);
        }
        // One unordered comparison tests two vectors.
        for lane in 0..LANES / 2 {
            saw_nan |= row[lane].is_nan() | row[lane + LANES / 2].is_nan();
        }
    }
    (bests, saw_nan)
}

#[cfg(test)]
mod tests {
    use super::super::testing::{float_patterns, for_each_case, int_patterns};
    use super::*;

    fn one_by_one<T: Copy + PartialOrd>(values: &[T], which: Extreme) -> Option<T> {
        values.iter().copied().reduce(|best, value| match which {
            Extreme::Min if value < best => value,
            Extreme::Max if value > best => value,
            _ => best,
        })
    }

    #[test]
    fn extremes_agree_with_a_plain_loop() {
        for_each_case(|cpu, len, rng| {
            for which in [Extreme::Min, Extreme::Max] {
                for values in int_patterns(len, rng) {
                    assert_eq!(extreme_int_on(cpu, &values, which), one_by_one(&values, which));
                }
                for values in float_patterns(len, rng) {
                    let has_nan = values.iter().any(|value| value.is_nan());
                    assert_eq!(
                        extreme_float_on(cpu, &values, which)
                            .map(|found| (found.value.to_bits(), found.saw_nan)),
                        one_by_one(&values, which).map(|value| (value.to_bits(), has_nan)),
                        "{cpu:?} {which:?} {values:?}"
                    );
                }
            }
        });
    }
}
