//! An insert-only hash table of 64-bit keys, filled in batches.
//!
//! A general table loses its time to two things here: a cache miss per key, and a mispredicted branch on
//! whether the key is new. Knowing the keys ahead lets this one prefetch, and with a bucket of eight nearly
//! every key is settled by one comparison and no branch.
//!
//! Invariants: the number of buckets is a power of two, and some slot is always vacant. A key lies in the
//! first bucket, from its home on, that had room. The key `VACANT` is recorded outside the buckets.

use std::hash::BuildHasher;
use std::hint::select_unpredictable;

use foldhash::quality::RandomState;

#[cfg(target_arch = "x86_64")]
use super::super::cpu::compiled_for;
use super::super::cpu::{Cpu, prefetch};
use super::bucket::{Bucket, Matcher, Portable, SLOTS, VACANT};

/// Keys hashed ahead of their insertion, and inserted between checks for room.
const BATCH: usize = 256;

/// How many keys ahead to prefetch.
const LOOKAHEAD: usize = 16;

/// The highest average load. At five of eight, about one key in forty leaves its home bucket.
const KEYS_PER_BUCKET: usize = 5;

/// A set of keys. If `NUMBERED`, it also keeps each key's rank in order of insertion.
pub(super) struct Table<const NUMBERED: bool> {
    cpu: Cpu,
    /// Two rounds of mixing: one multiplication leaves some strides of keys in clusters.
    hasher: RandomState,
    buckets: Vec<Bucket>,
    /// Parallel to `buckets` if `NUMBERED`, else empty.
    numbers: Vec<[u32; SLOTS]>,
    vacant_key_number: Option<u32>,
    len: usize,
}

/// Evaluates `$body` with `$matcher` bound to the matcher for `$cpu`, as code compiled for it.
macro_rules! with_matcher {
    ($cpu:expr, $matcher:ident => $body:expr) => {
        match $cpu {
            Cpu::Portable => {
                let $matcher = Portable;
                $body
            }
            #[cfg(target_arch = "x86_64")]
            Cpu::Avx2($matcher) => compiled_for!($matcher, $body),
            #[cfg(target_arch = "x86_64")]
            Cpu::Avx512($matcher) => compiled_for!($matcher, $body),
        }
    };
}

impl<const NUMBERED: bool> Table<NUMBERED> {
    /// Inserts the key of each word. `report` gets each batch of words with an outcome for each: the key's
    /// number if `NUMBERED`, else 1 if the key was new and 0 if not.
    pub fn build(
        cpu: Cpu,
        words: &[u64],
        key: impl Fn(u64) -> u64,
        mut report: impl FnMut(&[u64], &[u32]),
    ) -> Self {
        let mut table = Self::with_room(cpu, RandomState::default(), words.len().min(4 * BATCH));
        let (mut keys, mut outcomes) = ([0; BATCH], [0; BATCH]);
        for batch in words.chunks(BATCH) {
            let (keys, outcomes) = (&mut keys[..batch.len()], &mut outcomes[..batch.len()]);
            keys.iter_mut().zip(batch).for_each(|(slot, &word)| *slot = key(word));
            if table.len + batch.len() > table.buckets.len() * KEYS_PER_BUCKET {
                table.grow();
            }
            table.insert_batch(keys, outcomes);
            report(batch, outcomes);
        }
        table
    }

    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn contains(&self, key: u64) -> bool {
        if key == VACANT {
            return self.vacant_key_number.is_some();
        }
        let home = self.home(key);
        with_matcher!(self.cpu, matcher => find(matcher, &self.buckets, home, key).is_held)
    }

    fn with_room(cpu: Cpu, hasher: RandomState, keys: usize) -> Self {
        let buckets = keys.div_ceil(KEYS_PER_BUCKET).next_power_of_two();
        Self {
            cpu,
            hasher,
            buckets: vec![Bucket::EMPTY; buckets],
            numbers: vec![[0; SLOTS]; if NUMBERED { buckets } else { 0 }],
            vacant_key_number: None,
            len: 0,
        }
    }

    #[inline(always)]
    fn home(&self, key: u64) -> usize {
        self.hasher.hash_one(key) as usize & (self.buckets.len() - 1)
    }

    fn insert_batch(&mut self, keys: &[u64], outcomes: &mut [u32]) {
        with_matcher!(self.cpu, matcher => self.insert_batch_with(matcher, keys, outcomes));
    }

    #[inline(always)]
    fn insert_batch_with(&mut self, matcher: impl Matcher, keys: &[u64], outcomes: &mut [u32]) {
        let mut homes = [0; BATCH + LOOKAHEAD];
        for (home, &key) in homes.iter_mut().zip(keys) {
            *home = self.home(key);
        }
        let (buckets, numbers, mut len) = (&mut self.buckets[..], &mut self.numbers[..], self.len);
        let mut discarded = 0;
        for (index, (&key, outcome)) in keys.iter().zip(outcomes).enumerate().take(BATCH) {
            prefetch(buckets.as_ptr().wrapping_add(homes[index + LOOKAHEAD]));
            if NUMBERED {
                prefetch(numbers.as_ptr().wrapping_add(homes[index + LOOKAHEAD]));
            }
            if key == VACANT {
                let is_new = self.vacant_key_number.is_none();
                let number = *self.vacant_key_number.get_or_insert(len as u32);
                *outcome = if NUMBERED { number } else { is_new.into() };
                len += usize::from(is_new);
                continue;
            }
            let Place { bucket, slot, is_held } = find(matcher, buckets, homes[index], key);
            // Rewriting a held key would stall the next vector load of its bucket.
            *select_unpredictable(is_held, &mut discarded, &mut buckets[bucket].0[slot]) = key;
            if NUMBERED {
                let number = &mut numbers[bucket][slot];
                *number = select_unpredictable(is_held, *number, len as u32);
                *outcome = *number;
            } else {
                *outcome = u32::from(!is_held);
            }
            len += usize::from(!is_held);
        }
        self.len = len;
    }

    fn grow(&mut self) {
        let mut grown =
            Self::with_room(self.cpu, self.hasher.clone(), 2 * self.buckets.len() * KEYS_PER_BUCKET);
        (grown.len, grown.vacant_key_number) = (self.len, self.vacant_key_number);
        // Counting slots spares a search of buckets that were only just written.
        let mut filled = vec![0_u8; grown.buckets.len()];
        for (index, bucket) in self.buckets.iter().enumerate() {
            for (slot, &key) in bucket.0.iter().enumerate().take_while(|&(_, &key)| key != VACANT) {
                let mut target = grown.home(key);
                while usize::from(filled[target]) == SLOTS {
                    target = (target + 1) & (filled.len() - 1);
                }
                let target_slot = usize::from(filled[target]);
                filled[target] += 1;
                grown.buckets[target].0[target_slot] = key;
                if NUMBERED {
                    grown.numbers[target][target_slot] = self.numbers[index][slot];
                }
            }
        }
        *self = grown;
    }
}

/// Where a key is, or where it would go.
struct Place {
    bucket: usize,
    slot: usize,
    is_held: bool,
}

#[inline(always)]
fn find(matcher: impl Matcher, buckets: &[Bucket], home: usize, key: u64) -> Place {
    let mut bucket = home;
    loop {
        let held = matcher.matches(&buckets[bucket], key);
        let candidates = held | matcher.matches(&buckets[bucket], VACANT);
        if candidates != 0 {
            return Place { bucket, slot: candidates.trailing_zeros() as usize % SLOTS, is_held: held != 0 };
        }
        bucket = (bucket + 1) & (buckets.len() - 1);
    }
}
