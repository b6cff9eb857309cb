//! A cache line of keys, searched all at once.
//!
//! Invariant: slots fill from the front and are never emptied, so the vacant ones come last.

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;

#[cfg(target_arch = "x86_64")]
use super::super::cpu::{Avx2, Avx512};

pub(super) const SLOTS: usize = 8;

/// Marks an unused slot. Any word would do; this one is a signalling NaN and no likely integer.
pub(super) const VACANT: u64 = 0xFFF5_A3C9_6E17_B48D;

#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Bucket(pub [u64; SLOTS]);

impl Bucket {
    pub const EMPTY: Self = Self([VACANT; SLOTS]);
}

/// A way to compare a key with a whole bucket.
pub(super) trait Matcher: Copy {
    /// A bit for each slot that holds `key`.
    fn matches(self, bucket: &Bucket, key: u64) -> u32;
}

#[derive(Clone, Copy)]
pub(super) struct Portable;

impl Matcher for Portable {
    #[inline(always)]
    fn matches(self, bucket: &Bucket, key: u64) -> u32 {
        bucket.0.iter().rev().fold(0, |bits, &held| bits << 1 | u32::from(held == key))
    }
}

#[cfg(target_arch = "x86_64")]
impl Matcher for Avx2 {
    #[inline(always)]
    fn matches(self, bucket: &Bucket, key: u64) -> u32 {
        let halves = bucket.0.as_ptr().cast::<__m256i>();
        // SAFETY: `self` proves AVX2, and a bucket is two aligned vectors.
        unsafe {
            let key = _mm256_set1_epi64x(key.cast_signed());
            let low = _mm256_movemask_pd(_mm256_castsi256_pd(_mm256_cmpeq_epi64(*halves, key)));
            let high = _mm256_movemask_pd(_mm256_castsi256_pd(_mm256_cmpeq_epi64(*halves.add(1), key)));
            (high << 4 | low).cast_unsigned()
        }
    }
}

#[cfg(target_arch = "x86_64")]
impl Matcher for Avx512 {
    #[inline(always)]
    fn matches(self, bucket: &Bucket, key: u64) -> u32 {
        // SAFETY: `self` proves AVX-512, and a bucket is one aligned vector.
        unsafe {
            _mm512_cmpeq_epi64_mask(*bucket.0.as_ptr().cast(), _mm512_set1_epi64(key.cast_signed())).into()
        }
    }
}
