//! The command's allocator: mimalloc, behind a small static area that serves start-up.
//!
//! Setting up mimalloc's arena touches more pages than a short script does in all. Blocks of the
//! area are handed out in order and never reused.

use std::alloc::{GlobalAlloc, Layout};
use std::cell::UnsafeCell;
use std::mem::MaybeUninit;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use mimalloc::MiMalloc;

const AREA_BYTES: usize = 256 << 10;

struct Allocator {
    area: UnsafeCell<[MaybeUninit<u8>; AREA_BYTES]>,
    /// At least `AREA_BYTES` once the area is closed.
    used: AtomicUsize,
}

// SAFETY: the atomic count gives each block of the area to one caller.
unsafe impl Sync for Allocator {}

#[global_allocator]
static ALLOCATOR: Allocator =
    Allocator { area: UnsafeCell::new([MaybeUninit::uninit(); AREA_BYTES]), used: AtomicUsize::new(0) };

impl Allocator {
    fn holds(&self, block: *mut u8) -> bool {
        block.addr().wrapping_sub(self.area.get().addr()) < AREA_BYTES
    }

    /// A block of the area. The first request that does not fit closes it.
    #[cold]
    fn take(&self, layout: Layout) -> Option<*mut u8> {
        let padded = (layout.size() + layout.align() - 1).min(AREA_BYTES);
        let start = self.used.fetch_add(padded, Relaxed);
        if start + padded < AREA_BYTES {
            let block = self.area.get().cast::<u8>().wrapping_add(start);
            return Some(block.map_addr(|address| address.next_multiple_of(layout.align())));
        }
        #[cfg(target_os = "linux")]
        use_huge_pages_once_large();
        None
    }
}

// SAFETY: a block is either a part of the area that no other has, or mimalloc's, and goes back to its source.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let early = (self.used.load(Relaxed) < AREA_BYTES).then(|| self.take(layout)).flatten();
        // SAFETY: passed on from the caller.
        early.unwrap_or_else(|| unsafe { MiMalloc.alloc(layout) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if !self.holds(block) {
            // SAFETY: passed on from the caller.
            unsafe { MiMalloc.dealloc(block, layout) }
        }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller vouches for the block and the new size, and two live blocks never overlap.
        unsafe {
            if !self.holds(block) {
                return MiMalloc.realloc(block, layout, size);
            }
            let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !moved.is_null() {
                block.copy_to_nonoverlapping(moved, layout.size().min(size));
            }
            moved
        }
    }
}

/// Huge pages speed up a heap of many small objects, but clearing one takes longer than compiling a
/// loop. mimalloc fills one reserved gigabyte from its start, so only what follows the start gets them.
#[cfg(target_os = "linux")]
fn use_huge_pages_once_large() {
    const MIB: usize = 1 << 20;
    let layout = Layout::new::<u8>();
    // SAFETY: the block is freed as it was made, and the advice changes no memory's content or protection.
    unsafe {
        let first = MiMalloc.alloc(layout);
        let start = (first.addr() + 12 * MIB).next_multiple_of(2 * MIB);
        libc::madvise(std::ptr::without_provenance_mut(start), 960 * MIB, libc::MADV_HUGEPAGE);
        MiMalloc.dealloc(first, layout);
    }
}
