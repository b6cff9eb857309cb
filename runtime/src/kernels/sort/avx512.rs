//! The quicksort's vector operations in AVX-512: eight lanes.
//!
//! `split` permutes by a table. A compressing store would do it directly, but is microcoded on Zen 4.

use std::arch::x86_64::*;

use super::super::cpu::Avx512;
use super::lanes::{Lanes, split_orders};

/// A byte per lane, so that the table takes 2 KiB of cache and not 16.
static SPLIT_ORDERS: [[u8; 8]; 256] = split_orders();

/// The lanes of a vector at `start` that fall inside a slice of `len` elements.
#[inline(always)]
fn lanes_inside(len: usize, start: usize) -> __mmask8 {
    ((1_u32 << len.saturating_sub(start).min(8)) - 1) as __mmask8
}

impl Lanes for Avx512 {
    type Vector = __m512i;

    const WIDTH: usize = 8;

    #[inline(always)]
    fn run<R>(self, kernel: impl FnOnce() -> R) -> R {
        Avx512::run(self, kernel)
    }

    #[inline(always)]
    fn splat(self, value: i64) -> __m512i {
        // SAFETY: `self` proves AVX-512.
        unsafe { _mm512_set1_epi64(value) }
    }

    #[inline(always)]
    unsafe fn load(self, source: *const i64) -> __m512i {
        // SAFETY: `self` proves AVX-512, and the caller vouches for the memory.
        unsafe { _mm512_loadu_epi64(source) }
    }

    #[inline(always)]
    unsafe fn store(self, target: *mut i64, vector: __m512i) {
        // SAFETY: `self` proves AVX-512, and the caller vouches for the memory.
        unsafe { _mm512_storeu_epi64(target, vector) }
    }

    #[inline(always)]
    fn load_padded(self, values: &[i64], start: usize) -> __m512i {
        let (source, inside) = (values.as_ptr().wrapping_add(start), lanes_inside(values.len(), start));
        // SAFETY: `self` proves AVX-512, and only lanes inside `values` are read.
        unsafe { _mm512_mask_loadu_epi64(self.splat(i64::MAX), inside, source) }
    }

    #[inline(always)]
    fn store_clipped(self, values: &mut [i64], start: usize, vector: __m512i) {
        let inside = lanes_inside(values.len(), start);
        // SAFETY: `self` proves AVX-512, and only lanes inside `values` are written.
        unsafe { _mm512_mask_storeu_epi64(values.as_mut_ptr().wrapping_add(start), inside, vector) }
    }

    #[inline(always)]
    fn min_max(self, a: __m512i, b: __m512i) -> (__m512i, __m512i) {
        // SAFETY: `self` proves AVX-512.
        unsafe { (_mm512_min_epi64(a, b), _mm512_max_epi64(a, b)) }
    }

    #[inline(always)]
    fn blend<const BIT: usize>(self, clear: __m512i, set: __m512i) -> __m512i {
        let lanes = match BIT {
            1 => 0b1010_1010,
            2 => 0b1100_1100,
            _ => 0b1111_0000,
        };
        // SAFETY: `self` proves AVX-512.
        unsafe { _mm512_mask_blend_epi64(lanes, clear, set) }
    }

    #[inline(always)]
    fn swap_lanes<const BITS: usize>(self, vector: __m512i) -> __m512i {
        // SAFETY: `self` proves AVX-512.
        unsafe {
            let order = _mm512_xor_si512(_mm512_setr_epi64(0, 1, 2, 3, 4, 5, 6, 7), self.splat(BITS as i64));
            _mm512_permutexvar_epi64(order, vector)
        }
    }

    #[inline(always)]
    fn interleave(self, a: __m512i, b: __m512i) -> (__m512i, __m512i) {
        // SAFETY: `self` proves AVX-512.
        unsafe {
            let low = _mm512_permutex2var_epi64(a, _mm512_setr_epi64(0, 8, 1, 9, 2, 10, 3, 11), b);
            let high = _mm512_permutex2var_epi64(a, _mm512_setr_epi64(4, 12, 5, 13, 6, 14, 7, 15), b);
            (low, high)
        }
    }

    #[inline(always)]
    fn split(self, vector: __m512i, threshold: __m512i) -> (__m512i, usize) {
        // SAFETY: `self` proves AVX-512.
        unsafe {
            let below = usize::from(_mm512_cmplt_epi64_mask(vector, threshold));
            let order = _mm512_cvtepu8_epi64(_mm_cvtsi64_si128(i64::from_le_bytes(SPLIT_ORDERS[below])));
            (_mm512_permutexvar_epi64(order, vector), below.count_ones() as usize)
        }
    }
}
