//! Linear search for a number.
//!
//! Invariant: equality is the type's own `==`, so a NaN is never found and `0.0` finds `-0.0`.

use super::cpu::{Cpu, compiled_for};

/// Elements compared per branch. An early exit after each one would keep the loop scalar.
const ROW: usize = 32;

/// The index of the first element equal to `wanted`.
pub fn position_int(values: &[i64], wanted: i64) -> Option<usize> {
    position_on(Cpu::best(), values, wanted)
}

/// The index of the first element equal to `wanted`.
pub fn position_float(values: &[f64], wanted: f64) -> Option<usize> {
    position_on(Cpu::best(), values, wanted)
}

fn position_on<T: Copy + PartialEq>(cpu: Cpu, values: &[T], wanted: T) -> Option<usize> {
    let start = ROW * compiled_for!(cpu, leading_rows_without(values.as_chunks().0, wanted));
    values[start..].iter().position(|&value| value == wanted).map(|offset| start + offset)
}

#[inline(always)]
fn leading_rows_without<T: Copy + PartialEq>(rows: &[[T; ROW]], wanted: T) -> usize {
    for (index, row) in rows.iter().enumerate() {
        if row.iter().fold(false, |found, &value| found | (value == wanted)) {
            return index;
        }
    }
    rows.len()
}

#[cfg(test)]
mod tests {
    use super::super::testing::{float_patterns, for_each_case, int_patterns};
    use super::*;

    fn check<T: Copy + PartialEq>(cpu: Cpu, values: &[T], others: [T; 2]) {
        for &wanted in values.iter().rev().step_by(values.len() / 5 + 1).chain(&others) {
            let expected = values.iter().position(|&value| value == wanted);
            assert_eq!(position_on(cpu, values, wanted), expected, "{cpu:?} {}", values.len());
        }
    }

    #[test]
    fn positions_agree_with_a_plain_loop() {
        for_each_case(|cpu, len, rng| {
            int_patterns(len, rng).iter().for_each(|values| check(cpu, values, [0, i64::MIN]));
            float_patterns(len, rng).iter().for_each(|values| check(cpu, values, [-0.0, f64::NAN]));
        });
    }
}
