//! Stable ordering of indices by numeric keys.
//!
//! Keys are first narrowed to the bits in which they differ. Very narrow ones are counted. The others are
//! packed above their index into one word, so that an unstable sort of the words is a stable sort by key.
//! If a key is too wide for that, its high bits are sorted first and its low bits then settle the ties.
//!
//! Invariant: narrowing keeps both the order and the equality of keys.

use super::super::cpu::{Cpu, compiled_for};
use super::super::workers::Workers;
use super::ints;

/// The widest keys to count. Wider ones scatter to more places than the cache can hold.
const MAX_COUNTED_BITS: u32 = 12;

/// The stable ascending permutation of `keys`, which order as their `rank` does.
pub(super) fn order<K: Copy>(cpu: Cpu, keys: &[K], rank: impl Fn(K) -> i64, workers: &Workers) -> Vec<u32> {
    let len = u32::try_from(keys.len()).expect("indices fit in 32 bits");
    if keys.is_sorted_by_key(|&key| rank(key)) {
        return (0..len).collect();
    }
    let spread = compiled_for!(cpu, Spread::of(keys, &rank));
    let narrow = |key| spread.narrow(rank(key));
    if spread.bits <= MAX_COUNTED_BITS.min(len.ilog2()) {
        order_by_counting(keys, narrow, spread.bits)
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

fn order_by_counting<K: Copy>(keys: &[K], narrow: impl Fn(K) -> u64, bits: u32) -> Vec<u32> {
    let mut places = vec![0_u32; 1 << bits];
    for &key in keys {
        places[narrow(key) as usize] += 1;
    }
    let mut total = 0;
    for place in &mut places {
        total += std::mem::replace(place, total);
    }
    let mut order = vec![0; keys.len()];
    for (index, &key) in keys.iter().enumerate() {
        let place = &mut places[narrow(key) as usize];
        order[*place as usize] = index as u32;
        *place += 1;
    }
    order
}

fn order_by_packing<K: Copy>(
    cpu: Cpu,
    keys: &[K],
    narrow: impl Fn(K) -> u64,
    bits: u32,
    workers: &Workers,
) -> Vec<u32> {
    let index_bits = (keys.len() - 1).ilog2() + 1;
    let index_of = |word: i64| (word & ((1 << index_bits) - 1)) as usize;
    // Inverting the top bit makes unsigned words order as signed ones.
    let pack = |key: u64, index: usize| (key << index_bits | index as u64).cast_signed() ^ i64::MIN;
    // No more than `index_bits`, so in the second round the dropped bits fit beside the index.
    let dropped_bits = (bits + index_bits).saturating_sub(u64::BITS);

    let mut words = vec![0; keys.len()];
    compiled_for!(cpu, {
        for (index, (word, &key)) in words.iter_mut().zip(keys).enumerate() {
            *word = pack(narrow(key) >> dropped_bits, index);
        }
    });
    ints::sort(cpu, &mut words, workers);
    if dropped_bits > 0 {
        for ties in words.chunk_by_mut(|a, b| (a ^ b) >> index_bits == 0).filter(|ties| ties.len() > 1) {
            for word in ties.iter_mut() {
                let index = index_of(*word);
                *word = pack(narrow(keys[index]) & ((1 << dropped_bits) - 1), index);
            }
            ints::sort(cpu, ties, workers);
        }
    }
    words.iter().map(|&word| index_of(word) as u32).collect()
}
