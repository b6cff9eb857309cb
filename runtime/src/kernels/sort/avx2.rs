//! The quicksort's vector operations in AVX2: four lanes.
//!
//! AVX2 has no 64-bit minimum and no variable 64-bit permutation, so both are built from other operations.

use std::arch::x86_64::*;

use super::super::cpu::Avx2;
use super::lanes::{Lanes, split_orders};

/// Each order in terms of the 32-bit halves of its lanes.
static SPLIT_ORDERS: [[u32; 8]; 16] = {
    let orders = split_orders::<4, 16>();
    let mut halves = [[0; 8]; 16];
    let mut index = 0;
    while index < 16 * 8 {
        halves[index / 8][index % 8] = orders[index / 8][index % 8 / 2] as u32 * 2 + index as u32 % 2;
        index += 1;
    }
    halves
};

impl Avx2 {
    /// All ones in the lanes of a vector at `start` that fall inside a slice of `len` elements.
    #[inline(always)]
    fn lanes_inside(self, len: usize, start: usize) -> __m256i {
        let remaining = self.splat(len.saturating_sub(start) as i64);
        // SAFETY: `self` proves AVX2.
        unsafe { _mm256_cmpgt_epi64(remaining, _mm256_setr_epi64x(0, 1, 2, 3)) }
    }
}

impl Lanes for Avx2 {
    type Vector = __m256i;

    const WIDTH: usize = 4;

    #[inline(always)]
    fn run<R>(self, kernel: impl FnOnce() -> R) -> R {
        Avx2::run(self, kernel)
    }

    #[inline(always)]
    fn splat(self, value: i64) -> __m256i {
        // SAFETY: `self` proves AVX2.
        unsafe { _mm256_set1_epi64x(value) }
    }

    #[inline(always)]
    unsafe fn load(self, source: *const i64) -> __m256i {
        // SAFETY: `self` proves AVX2, and the caller vouches for the memory.
        unsafe { _mm256_loadu_si256(source.cast()) }
    }

    #[inline(always)]
    unsafe fn store(self, target: *mut i64, vector: __m256i) {
        // SAFETY: `self` proves AVX2, and the caller vouches for the memory.
        unsafe { _mm256_storeu_si256(target.cast(), vector) }
    }

    #[inline(always)]
    fn load_padded(self, values: &[i64], start: usize) -> __m256i {
        let (source, inside) = (values.as_ptr().wrapping_add(start), self.lanes_inside(values.len(), start));
        // SAFETY: `self` proves AVX2, and only lanes inside `values` are read.
        unsafe { _mm256_blendv_epi8(self.splat(i64::MAX), _mm256_maskload_epi64(source, inside), inside) }
    }

    #[inline(always)]
    fn store_clipped(self, values: &mut [i64], start: usize, vector: __m256i) {
        let inside = self.lanes_inside(values.len(), start);
        // SAFETY: `self` proves AVX2, and only lanes inside `values` are written.
        unsafe { _mm256_maskstore_epi64(values.as_mut_ptr().wrapping_add(start), inside, vector) }
    }

    #[inline(always)]
    fn min_max(self, a: __m256i, b: __m256i) -> (__m256i, __m256i) {
        // SAFETY: `self` proves AVX2.
        unsafe {
            let swap = _mm256_and_si256(_mm256_xor_si256(a, b), _mm256_cmpgt_epi64(a, b));
            (_mm256_xor_si256(a, swap), _mm256_xor_si256(b, swap))
        }
    }

    #[inline(always)]
    fn blend<const BIT: usize>(self, clear: __m256i, set: __m256i) -> __m256i {
        // SAFETY: `self` proves AVX2.
        unsafe {
            match BIT {
                1 => _mm256_blend_epi32::<0b1100_1100>(clear, set),
                _ => _mm256_blend_epi32::<0b1111_0000>(clear, set),
            }
        }
    }

    #[inline(always)]
    fn swap_lanes<const BITS: usize>(self, vector: __m256i) -> __m256i {
        // SAFETY: `self` proves AVX2.
        unsafe {
            match BITS {
                1 => _mm256_permute4x64_epi64::<0b10_11_00_01>(vector),
                2 => _mm256_permute4x64_epi64::<0b01_00_11_10>(vector),
                _ => _mm256_permute4x64_epi64::<0b00_01_10_11>(vector),
            }
        }
    }

    #[inline(always)]
    fn interleave(self, a: __m256i, b: __m256i) -> (__m256i, __m256i) {
        // SAFETY: `self` proves AVX2.
        unsafe {
            let (even, odd) = (_mm256_unpacklo_epi64(a, b), _mm256_unpackhi_epi64(a, b));
            (_mm256_permute2x128_si256::<0x20>(even, odd), _mm256_permute2x128_si256::<0x31>(even, odd))
        }
    }

    #[inline(always)]
    fn split(self, vector: __m256i, threshold: __m256i) -> (__m256i, usize) {
        // SAFETY: `self` proves AVX2, and a row of the table is as large as a vector.
        unsafe {
            let below = _mm256_movemask_pd(_mm256_castsi256_pd(_mm256_cmpgt_epi64(threshold, vector)));
            let order = _mm256_loadu_si256(SPLIT_ORDERS[below as usize].as_ptr().cast());
            (_mm256_permutevar8x32_epi32(vector, order), below.count_ones() as usize)
        }
    }
}
