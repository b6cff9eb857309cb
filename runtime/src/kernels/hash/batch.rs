//! Keys taken 64 at a time, and hashed one batch ahead of their use so that their buckets can be prefetched.
//!
//! Invariant: only the first `len` keys and hashes of a batch mean anything; the rest are stale.

use super::super::cpu::{Cpu, compiled_for, prefetch};
use super::bucket::VACANT;
use crate::error::Result;
use crate::limits;

/// Keys per batch: one for each bit of a mask.
pub(super) const BATCH: usize = 64;

/// How many words ahead to ask for. Amid the table's random accesses, the hardware's prefetching lags.
const READ_AHEAD: usize = 4 * BATCH;

const WORDS_PER_CACHE_LINE: usize = 8;

pub(super) struct Batch {
    pub keys: [u64; BATCH],
    pub hashes: [u64; BATCH],
    pub len: usize,
    /// Such a key would seem to be held by any bucket with room.
    pub has_vacant_key: bool,
}

/// Calls `visit` with each run of words, its batch, and the batch after it. The last of those is empty.
#[inline(always)]
pub(super) fn for_each_batch(
    cpu: Cpu,
    seed: u64,
    words: &[u64],
    key: impl Fn(u64) -> u64,
    mut visit: impl FnMut(&[u64], &Batch, &Batch) -> Result<()>,
) -> Result<()> {
    let (mut current, mut next) = (&mut Batch::new(), &mut Batch::new());
    let mut upcoming = words.chunks(BATCH);
    current.fill(cpu, seed, upcoming.next().unwrap_or_default(), &key);
    for run in words.chunks(BATCH) {
        for line in 0..BATCH / WORDS_PER_CACHE_LINE {
            prefetch(run.as_ptr().wrapping_add(READ_AHEAD + line * WORDS_PER_CACHE_LINE));
        }
        next.fill(cpu, seed, upcoming.next().unwrap_or_default(), &key);
        visit(run, current, next)?;
        std::mem::swap(&mut current, &mut next);
        limits::poll()?;
    }
    Ok(())
}

impl Batch {
    fn new() -> Self {
        Self { keys: [0; BATCH], hashes: [0; BATCH], len: 0, has_vacant_key: false }
    }

    /// A bit for each key. The batch must not be empty.
    #[inline(always)]
    pub fn all(&self) -> u64 {
        u64::MAX >> (BATCH - self.len)
    }

    #[inline(always)]
    fn fill(&mut self, cpu: Cpu, seed: u64, words: &[u64], key: impl Fn(u64) -> u64) {
        self.len = words.len();
        self.has_vacant_key = compiled_for!(cpu, {
            let mut has_vacant_key = false;
            for ((slot, hash_slot), &word) in self.keys.iter_mut().zip(&mut self.hashes).zip(words) {
                let key = key(word);
                (*slot, *hash_slot) = (key, hash(seed, key));
                has_vacant_key |= key == VACANT;
            }
            has_vacant_key
        });
    }
}

/// The positions of the ones in `mask`, lowest first.
#[inline(always)]
pub(super) fn set_bits(mut mask: u64) -> impl Iterator<Item = usize> {
    (0..mask.count_ones()).map(move |_| {
        let position = mask.trailing_zeros() as usize % BATCH;
        mask &= mask - 1;
        position
    })
}

/// Two rounds, since one multiplication leaves some strides in clusters. Unlike a 128-bit product, they
/// vectorise.
#[inline(always)]
pub(super) fn hash(seed: u64, key: u64) -> u64 {
    const GOLDEN_FRACTION: u64 = 0x9E37_79B9_7F4A_7C15;
    let round = |bits: u64| (bits ^ bits >> 32).wrapping_mul(GOLDEN_FRACTION);
    round(round(key ^ seed))
}
