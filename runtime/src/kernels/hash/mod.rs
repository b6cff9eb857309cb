//! Sets and groups of 64-bit keys.
//!
//! Each function takes words and a `key` function; two words are the same if their keys are. Callers use it
//! to give equal floats equal bits.
//!
//! Invariant: results follow the order of the input, so the table's random seed never shows.

mod batch;
mod bucket;
mod table;

use super::cpu::Cpu;
use crate::error::Result;
use batch::set_bits;
use table::Table;

/// The first word of each group of equal keys, in order.
pub fn distinct(words: &[u64], key: impl Fn(u64) -> u64) -> Result<Vec<u64>> {
    distinct_on(Cpu::best(), words, key)
}

/// Each word's group, numbered in order of first appearance, and the number of groups.
///
/// # Panics
/// If there are more than `u32::MAX` words.
pub fn group_ids(words: &[u64], key: impl Fn(u64) -> u64) -> Result<(Vec<u32>, usize)> {
    group_ids_on(Cpu::best(), words, key)
}

/// The keys of some words, for membership tests.
pub struct WordSet(Table<false>);

impl WordSet {
    pub fn new(words: &[u64], key: impl Fn(u64) -> u64) -> Result<Self> {
        Self::new_on(Cpu::best(), words, key)
    }

    /// The words whose key is in the set if `present`, else those whose key is not, in order.
    pub fn select(&self, words: &[u64], key: impl Fn(u64) -> u64, present: bool) -> Result<Vec<u64>> {
        let mut selected = Vec::new();
        self.0.look_up(words, key, present, |run, wanted| {
            selected.extend(set_bits(wanted).map(|index| run[index]))
        })?;
        Ok(selected)
    }

    fn new_on(cpu: Cpu, words: &[u64], key: impl Fn(u64) -> u64) -> Result<Self> {
        Table::build(cpu, words, key, |_, _, _| {}).map(Self)
    }
}

fn distinct_on(cpu: Cpu, words: &[u64], key: impl Fn(u64) -> u64) -> Result<Vec<u64>> {
    let mut firsts = Vec::new();
    Table::<false>::build(cpu, words, key, |run, new, _| {
        firsts.extend(set_bits(new).map(|index| run[index]))
    })?;
    Ok(firsts)
}

fn group_ids_on(cpu: Cpu, words: &[u64], key: impl Fn(u64) -> u64) -> Result<(Vec<u32>, usize)> {
    assert!(u32::try_from(words.len()).is_ok(), "group numbers fit in 32 bits");
    let mut ids = Vec::with_capacity(words.len());
    let groups = Table::<true>::build(cpu, words, key, |_, _, run_ids| ids.extend_from_slice(run_ids))?.len();
    Ok((ids, groups))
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
        assert!(distinct_on(cpu, words, &key).unwrap() == firsts, "{cpu:?} {}", words.len());
        assert!(group_ids_on(cpu, words, &key).unwrap() == (ids, firsts.len()), "{cpu:?} {}", words.len());
        let set = WordSet::new_on(cpu, words, &key).unwrap();
        let probes: Vec<u64> =
            words.iter().flat_map(|&word| [word, word ^ 2]).chain([0, bucket::VACANT]).collect();
        for present in [false, true] {
            let expected = probes.iter().filter(|&&word| groups.contains_key(&key(word)) == present);
            assert!(
                set.select(&probes, &key, present).unwrap().iter().eq(expected),
                "{cpu:?} {}",
                words.len()
            );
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
    fn tables_keep_their_keys_through_repeated_growth() {
        let patterns = int_patterns(30_000, &mut fastrand::Rng::with_seed(1));
        patterns.iter().for_each(|values| check(Cpu::best(), cast_slice(values), |word| word));
    }

    #[test]
    fn the_vacancy_marker_is_a_key_like_any_other() {
        let words: Vec<u64> =
            (0..20_000).map(|index| if index % 999 == 5 { bucket::VACANT } else { index % 15_000 }).collect();
        Cpu::supported().for_each(|cpu| check(cpu, &words, |word| word));
    }
}
