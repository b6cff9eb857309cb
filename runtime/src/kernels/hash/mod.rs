//! Sets and groups of 64-bit keys.
//!
//! Each function takes words and a `key` function; two words are the same if their keys are. Callers use it
//! to give equal floats equal bits.
//!
//! Invariant: results follow the order of the input, so the table's random seed never shows.

mod bucket;
mod table;

use super::cpu::Cpu;
use table::Table;

/// The first word of each group of equal keys, in order.
pub fn distinct(words: &[u64], key: impl Fn(u64) -> u64) -> Vec<u64> {
    distinct_on(Cpu::best(), words, key)
}

/// Each word's group, numbered in order of first appearance, and the number of groups.
///
/// # Panics
/// If there are more than `u32::MAX` words.
pub fn group_ids(words: &[u64], key: impl Fn(u64) -> u64) -> (Vec<u32>, usize) {
    group_ids_on(Cpu::best(), words, key)
}

/// The keys of some words, for membership tests.
pub struct WordSet(Table<false>);

impl WordSet {
    pub fn new(words: &[u64], key: impl Fn(u64) -> u64) -> Self {
        Self::new_on(Cpu::best(), words, key)
    }

    /// Whether `key` is the key of one of the words.
    #[inline]
    pub fn contains(&self, key: u64) -> bool {
        self.0.contains(key)
    }

    fn new_on(cpu: Cpu, words: &[u64], key: impl Fn(u64) -> u64) -> Self {
        Self(Table::build(cpu, words, key, |_, _| {}))
    }
}

fn distinct_on(cpu: Cpu, words: &[u64], key: impl Fn(u64) -> u64) -> Vec<u64> {
    let mut firsts = Vec::new();
    Table::<false>::build(cpu, words, key, |batch, are_new| {
        // Every word is written and only new ones are kept: a branch here would be unpredictable.
        let mut kept = firsts.len();
        firsts.resize(kept + batch.len(), 0);
        for (&word, &is_new) in batch.iter().zip(are_new) {
            firsts[kept] = word;
            kept += is_new as usize;
        }
        firsts.truncate(kept);
    });
    firsts
}

fn group_ids_on(cpu: Cpu, words: &[u64], key: impl Fn(u64) -> u64) -> (Vec<u32>, usize) {
    assert!(u32::try_from(words.len()).is_ok(), "group numbers fit in 32 bits");
    let mut ids = Vec::with_capacity(words.len());
    let groups = Table::<true>::build(cpu, words, key, |_, batch_ids| ids.extend_from_slice(batch_ids)).len();
    (ids, groups)
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use bytemuck::cast_slice;

    use super::super::testing::{for_each_case, int_patterns};
    use super::*;

    fn check(cpu: Cpu, words: &[u64], key: impl Fn(u64) -> u64) {
        let (mut groups, mut firsts, mut ids) = (HashMap::new(), Vec::new(), Vec::new());
        for &word in words {
            ids.push(*groups.entry(key(word)).or_insert_with(|| {
                firsts.push(word);
                firsts.len() as u32 - 1
            }));
        }
        assert!(distinct_on(cpu, words, &key) == firsts, "{cpu:?} {}", words.len());
        assert!(group_ids_on(cpu, words, &key) == (ids, firsts.len()), "{cpu:?} {}", words.len());
        let set = WordSet::new_on(cpu, words, &key);
        for probe in words.iter().flat_map(|&word| [word, word ^ 1]).chain([0, bucket::VACANT]) {
            assert_eq!(set.contains(probe), groups.contains_key(&probe), "{cpu:?} {probe}");
        }
    }

    #[test]
    fn sets_and_groups_agree_with_a_hash_map() {
        for_each_case(|cpu, len, rng| {
            for values in int_patterns(len, rng) {
                check(cpu, cast_slice(&values), |word| word);
                check(cpu, cast_slice(&values), |word| word >> 1);
            }
        });
    }

    #[test]
    fn the_vacancy_marker_is_a_key_like_any_other() {
        let words: Vec<u64> =
            (0..20_000).map(|index| if index % 999 == 5 { bucket::VACANT } else { index % 15_000 }).collect();
        Cpu::supported().for_each(|cpu| check(cpu, &words, |word| word));
    }
}
