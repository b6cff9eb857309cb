//! Stable ordering of indices by numeric keys.
//!
//! Keys are first narrowed to the bits in which they differ. Narrow ones take one or two counting passes.
//! The others are packed above their index into one word, so that an unstable sort of the words is a stable
//! sort by key. If a key is too wide for that, its high bits are sorted first and its low bits settle ties.
//!
//! Invariant: narrowing keeps both the order and the equality of keys.

use super::super::cpu::{Cpu, compiled_for};
use super::super::workers::Workers;
use super::ints;
use crate::error::Result;
use crate::limits::{self, in_strides};

/// The most bits that one counting pass takes. More would scatter to more places than the cache holds.
const MAX_DIGIT_BITS: u32 = 12;

/// Below this length, sorting packed words is faster than two counting passes.
const TWO_DIGITS_FROM: usize = 2048;

/// The stable ascending permutation of `keys`, which order as their `rank` does.
pub(super) fn order<K: Copy>(
    cpu: Cpu,
    keys: &[K],
    rank: impl Fn(K) -> i64,
    workers: &Workers,
) -> Result<Vec<u32>> {
    let len = u32::try_from(keys.len()).expect("indices fit in 32 bits");
    if keys.is_sorted_by_key(|&key| rank(key)) {
        return Ok((0..len).collect());
    }
    limits::admit_bytes(keys.len() * (size_of::<u64>() + size_of::<u32>()))?;
    let spread = compiled_for!(cpu, Spread::of(keys, &rank));
    let narrow = |key| spread.narrow(rank(key));
    // With more counters than keys, the counters would be most of the work.
    let digit_bits = MAX_DIGIT_BITS.min(len.ilog2());
    if spread.bits <= digit_bits {
        order_by_one_digit(keys, narrow, spread.bits)
    } else if spread.bits <= 2 * digit_bits && keys.len() >= TWO_DIGITS_FROM {
        order_by_two_digits(keys, narrow, spread.bits)
    } else {
        order_by_packing(cpu, keys, narrow, spread.bits, workers)
    }
}

/// The bits in which some ranks differ.
struct Spread {
    least: i64,
    /// How many low bits all ranks share. Floats that hold integers share many.
    shared_low_bits: u32,
    bits: u32,
}

impl Spread {
    /// At least two ranks must differ.
    #[inline(always)]
    fn of<K: Copy>(keys: &[K], rank: impl Fn(K) -> i64) -> Self {
        let first = rank(keys[0]);
        let (mut least, mut greatest, mut differing) = (first, first, 0);
        for &key in keys {
            let rank = rank(key);
            least = least.min(rank);
            greatest = greatest.max(rank);
            differing |= rank ^ first;
        }
        let shared_low_bits = differing.trailing_zeros();
        Self { least, shared_low_bits, bits: greatest.abs_diff(least).ilog2() + 1 - shared_low_bits }
    }

    #[inline(always)]
    fn narrow(&self, rank: i64) -> u64 {
        rank.wrapping_sub(self.least).cast_unsigned() >> self.shared_low_bits
    }
}

/// For each digit, first how often it occurs and then where its next occurrence goes.
struct Places(Vec<u32>);

impl Places {
    fn new(bits: u32) -> Self {
        Self(vec![0; 1 << bits])
    }

    #[inline(always)]
    fn advance(&mut self, digit: u64) -> usize {
        let place = &mut self.0[digit as usize];
        std::mem::replace(place, *place + 1) as usize
    }

    fn finish_counting(&mut self) {
        let mut total = 0;
        for place in &mut self.0 {
            total += std::mem::replace(place, total);
        }
    }
}

fn order_by_one_digit<K: Copy>(keys: &[K], narrow: impl Fn(K) -> u64, bits: u32) -> Result<Vec<u32>> {
    let mut places = Places::new(bits);
    in_strides(keys.len(), |span| keys[span].iter().for_each(|&key| _ = places.advance(narrow(key))))?;
    places.finish_counting();
    let mut order = vec![0; keys.len()];
    in_strides(keys.len(), |span| {
        for (index, &key) in span.clone().zip(&keys[span]) {
            order[places.advance(narrow(key))] = index as u32;
        }
    })?;
    Ok(order)
}

fn order_by_two_digits<K: Copy>(keys: &[K], narrow: impl Fn(K) -> u64, bits: u32) -> Result<Vec<u32>> {
    let low_bits = bits / 2;
    let digits = |key| (narrow(key) & ((1 << low_bits) - 1), narrow(key) >> low_bits);
    let (mut low_places, mut high_places) = (Places::new(low_bits), Places::new(bits - low_bits));
    in_strides(keys.len(), |span| {
        for &key in &keys[span] {
            let (low, high) = digits(key);
            low_places.advance(low);
            high_places.advance(high);
        }
    })?;
    low_places.finish_counting();
    high_places.finish_counting();

    // The high digit travels with the index, so the second pass need not look the key up.
    let mut by_low_digit = vec![0; keys.len()];
    in_strides(keys.len(), |span| {
        for (index, &key) in span.clone().zip(&keys[span]) {
            let (low, high) = digits(key);
            by_low_digit[low_places.advance(low)] = high << u32::BITS | index as u64;
        }
    })?;
    let mut order = vec![0; keys.len()];
    in_strides(keys.len(), |span| {
        for &word in &by_low_digit[span] {
            order[high_places.advance(word >> u32::BITS)] = word as u32;
        }
    })?;
    Ok(order)
}

fn order_by_packing<K: Copy>(
    cpu: Cpu,
    keys: &[K],
    narrow: impl Fn(K) -> u64,
    bits: u32,
    workers: &Workers,
) -> Result<Vec<u32>> {
    let index_bits = (keys.len() - 1).ilog2() + 1;
    let index_of = |word: i64| (word & ((1 << index_bits) - 1)) as usize;
    // Inverting the top bit makes unsigned words order as signed ones.
    let pack = |key: u64, index: usize| (key << index_bits | index as u64).cast_signed() ^ i64::MIN;
    // No more than `index_bits`, so in the second round the dropped bits fit beside the index.
    let dropped_bits = (bits + index_bits).saturating_sub(u64::BITS);

    let mut words = vec![0; keys.len()];
    in_strides(keys.len(), |span| {
        let (start, words, keys) = (span.start, &mut words[span.clone()], &keys[span]);
        compiled_for!(cpu, {
            for (offset, (word, &key)) in words.iter_mut().zip(keys).enumerate() {
                *word = pack(narrow(key) >> dropped_bits, start + offset);
            }
        });
    })?;
    ints::sort(cpu, &mut words, workers)?;
    if dropped_bits > 0 {
        for ties in words.chunk_by_mut(|a, b| (a ^ b) >> index_bits == 0).filter(|ties| ties.len() > 1) {
            for word in ties.iter_mut() {
                let index = index_of(*word);
                *word = pack(narrow(keys[index]) & ((1 << dropped_bits) - 1), index);
            }
            ints::sort(cpu, ties, workers)?;
            limits::poll()?;
        }
    }
    let mut order = Vec::with_capacity(words.len());
    in_strides(words.len(), |span| order.extend(words[span].iter().map(|&word| index_of(word) as u32)))?;
    Ok(order)
}
