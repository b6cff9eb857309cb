//! Rewrites of 64-bit words that need no second buffer, so an array's aliases see them.

use super::cpu::{Cpu, compiled_for};

/// Reverses the order of the words.
pub fn reverse_words(words: &mut [u64]) {
    reverse_on(Cpu::best(), words);
}

/// Replaces each word, read as an `i64`, with the bits of the nearest `f64`.
pub fn widen_in_place(words: &mut [u64]) {
    widen_on(Cpu::best(), words);
}

fn reverse_on(cpu: Cpu, words: &mut [u64]) {
    compiled_for!(cpu, words.reverse());
}

fn widen_on(cpu: Cpu, words: &mut [u64]) {
    compiled_for!(cpu, words.iter_mut().for_each(|word| *word = (word.cast_signed() as f64).to_bits()));
}

#[cfg(test)]
mod tests {
    use bytemuck::cast_slice;

    use super::super::testing::{for_each_case, int_patterns};
    use super::*;

    #[test]
    fn reversing_and_widening_agree_with_iterators() {
        for_each_case(|cpu, len, rng| {
            for values in int_patterns(len, rng) {
                let mut words = cast_slice(&values).to_vec();
                reverse_on(cpu, &mut words);
                widen_on(cpu, &mut words);
                let expected = values.iter().rev().map(|&value| (value as f64).to_bits());
                assert!(words.into_iter().eq(expected), "{cpu:?} {len}");
            }
        });
    }
}
