//! An insert-only hash table of 64-bit keys, filled in batches.
//!
//! A general table loses its time to two things here: a cache miss per key, and a mispredicted branch on
//! whether the key is new. So a batch is first checked against its home buckets without a branch, while the
//! next batch is prefetched. Only the keys not found there, nearly all of them new, take the branching path.
//!
//! Invariants: the number of buckets is a power of two, and some slot is always vacant. A key lies in the
//! first bucket, from its home on, that had room. The key `VACANT` is recorded outside the buckets.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;

#[cfg(target_arch = "x86_64")]
use super::super::cpu::compiled_for;
use super::super::cpu::{Cpu, prefetch};
use super::batch::{BATCH, Batch, for_each_batch, hash, set_bits};
use super::bucket::{Bucket, Matcher, Portable, SLOTS, VACANT};
use crate::error::Result;
use crate::limits;

/// The most keys to make room for before any is seen, as they may all be the same.
const INITIAL_ROOM: usize = 1024;

/// The highest average load. At five of eight, about one key in forty leaves its home bucket.
const KEYS_PER_BUCKET: usize = 5;

/// The most that one growth multiplies the room by, in case the estimate behind it is wrong.
const MAX_GROWTH: usize = 16;

/// A set of keys. If `NUMBERED`, it also keeps each key's rank in order of insertion.
pub(super) struct Table<const NUMBERED: bool> {
    cpu: Cpu,
    /// Random, so that no fixed input can make the keys collide.
    seed: u64,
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
    /// Inserts the key of each word. `report` gets each run of words, a bit for each whose key was new and,
    /// if `NUMBERED`, each key's number.
    pub fn build(
        cpu: Cpu,
        words: &[u64],
        key: impl Fn(u64) -> u64,
        mut report: impl FnMut(&[u64], u64, &[u32]),
    ) -> Result<Self> {
        let seed = RandomState::default().hash_one(0_u64);
        let mut table = Self::with_room(cpu, seed, words.len().min(INITIAL_ROOM))?;
        let (mut numbers, mut seen) = ([0; BATCH], 0);
        for_each_batch(cpu, seed, words, key, |run, batch, next| {
            if table.len + run.len() > table.room() {
                table.grow(table.estimate_final_len(seen, words.len()))?;
            }
            let new = with_matcher!(cpu, matcher => table.insert_batch(matcher, batch, next, &mut numbers));
            report(run, new, &numbers[..run.len()]);
            seen += run.len();
            Ok(())
        })?;
        Ok(table)
    }

    /// Looks up the key of each word. `report` gets each run of words and a bit for each whose presence
    /// equals `present`.
    pub fn look_up(
        &self,
        words: &[u64],
        key: impl Fn(u64) -> u64,
        present: bool,
        mut report: impl FnMut(&[u64], u64),
    ) -> Result<()> {
        for_each_batch(self.cpu, self.seed, words, key, |run, batch, next| {
            let missing = with_matcher!(self.cpu, matcher => self.missing_from(matcher, batch, next));
            report(run, if present { batch.all() & !missing } else { missing });
            Ok(())
        })
    }

    pub fn len(&self) -> usize {
        self.len
    }

    fn with_room(cpu: Cpu, seed: u64, keys: usize) -> Result<Self> {
        let count = keys.div_ceil(KEYS_PER_BUCKET).next_power_of_two();
        let numbered = if NUMBERED { count } else { 0 };
        limits::admit_bytes(count * size_of::<Bucket>() + numbered * size_of::<[u32; SLOTS]>())?;
        let mut buckets = Vec::with_capacity(count);
        limits::in_strides(count, |span| buckets.resize(span.end, Bucket::EMPTY))?;
        Ok(Self { cpu, seed, buckets, numbers: vec![[0; SLOTS]; numbered], vacant_key_number: None, len: 0 })
    }

    fn room(&self) -> usize {
        self.buckets.len() * KEYS_PER_BUCKET
    }

    /// A bit for each key that needs a closer look, and if `NUMBERED` the numbers of the others.
    #[inline(always)]
    fn not_at_home(
        &self,
        matcher: impl Matcher,
        batch: &Batch,
        next: &Batch,
        numbers: &mut [u32; BATCH],
    ) -> u64 {
        let mut unsettled = 0_u64;
        for index in (0..batch.len.min(BATCH)).rev() {
            let upcoming = home(next.hashes[index], self.buckets.len());
            prefetch(self.buckets.as_ptr().wrapping_add(upcoming));
            let bucket = home(batch.hashes[index], self.buckets.len());
            let held = matcher.matches(&self.buckets[bucket], batch.keys[index]);
            if NUMBERED {
                prefetch(self.numbers.as_ptr().wrapping_add(upcoming));
                numbers[index] = self.numbers[bucket][held.trailing_zeros() as usize % SLOTS];
            }
            unsettled = unsettled << 1 | u64::from(held == 0);
        }
        if batch.has_vacant_key { batch.all() } else { unsettled }
    }

    /// A bit for each key that is not in the table.
    #[inline(always)]
    fn missing_from(&self, matcher: impl Matcher, batch: &Batch, next: &Batch) -> u64 {
        let mut missing = 0;
        for index in set_bits(self.not_at_home(matcher, batch, next, &mut [0; BATCH])) {
            missing |= u64::from(!self.holds(matcher, batch.keys[index], batch.hashes[index])) << index;
        }
        missing
    }

    #[inline(always)]
    fn holds(&self, matcher: impl Matcher, key: u64, hash: u64) -> bool {
        if key == VACANT {
            return self.vacant_key_number.is_some();
        }
        find(matcher, &self.buckets, home(hash, self.buckets.len()), key).is_held
    }

    /// Returns a bit for each key that was new. There must be room for all of them.
    #[inline(always)]
    fn insert_batch(
        &mut self,
        matcher: impl Matcher,
        batch: &Batch,
        next: &Batch,
        numbers: &mut [u32; BATCH],
    ) -> u64 {
        let mut new = 0;
        for index in set_bits(self.not_at_home(matcher, batch, next, numbers)) {
            let len = self.len;
            numbers[index] = self.insert(matcher, batch.keys[index], batch.hashes[index]);
            new |= ((self.len - len) as u64) << index;
        }
        new
    }

    /// Returns the key's number, which means nothing unless `NUMBERED`.
    #[inline(always)]
    fn insert(&mut self, matcher: impl Matcher, key: u64, hash: u64) -> u32 {
        let next_number = self.len as u32;
        if key == VACANT {
            self.len += usize::from(self.vacant_key_number.is_none());
            return *self.vacant_key_number.get_or_insert(next_number);
        }
        let Place { bucket, slot, is_held } =
            find(matcher, &self.buckets, home(hash, self.buckets.len()), key);
        if is_held {
            return if NUMBERED { self.numbers[bucket][slot] } else { 0 };
        }
        self.buckets[bucket].0[slot] = key;
        if NUMBERED {
            self.numbers[bucket][slot] = next_number;
        }
        self.len += 1;
        next_number
    }

    /// Guesses from the repeats among the first `seen` of `total` words, so that growth can skip sizes.
    /// Drawing `n` times from `pool` keys repeats about `n * n / (2 * pool)` times.
    fn estimate_final_len(&self, seen: usize, total: usize) -> usize {
        let repeats = seen - self.len;
        let pool = seen.saturating_mul(self.len) / (2 * repeats + 1);
        pool.min(total - repeats)
    }

    fn grow(&mut self, expected_len: usize) -> Result<()> {
        let room = expected_len.clamp(2 * self.room(), MAX_GROWTH * self.room());
        let mut grown = Self::with_room(self.cpu, self.seed, room)?;
        (grown.len, grown.vacant_key_number) = (self.len, self.vacant_key_number);
        // Counting slots spares a search of buckets that were only just written.
        let mut filled = vec![0_u8; grown.buckets.len()];
        for numbered in limits::polled(self.buckets.iter().enumerate()) {
            let (index, bucket) = numbered?;
            for (slot, &key) in bucket.0.iter().enumerate().take_while(|&(_, &key)| key != VACANT) {
                let mut target = home(hash(self.seed, key), filled.len());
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
        Ok(())
    }
}

/// Uses the hash's top bits, which are its best, and which keep the buckets in order when the table grows.
#[inline(always)]
fn home(hash: u64, buckets: usize) -> usize {
    ((hash >> 1) >> (63 - buckets.trailing_zeros())) as usize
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
