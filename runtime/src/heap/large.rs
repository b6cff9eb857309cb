//! Buffers of a megabyte or more.
//!
//! Their cost is page faults, not bookkeeping. So a few freed buffers are kept for reuse, and on
//! Linux each is its own mapping, which asks for huge pages and grows without being copied.
//! Idle spares are not counted and reused ones are too large, so neither is allowed near a memory limit.

use std::cell::Cell;

use super::blocks::{Buffer, can_waste};

pub const THRESHOLD: usize = 1 << 20;
/// The size of a huge page.
const GRAIN: usize = 2 << 20;
const SPARES: usize = if cfg!(feature = "uncached-heap") { 0 } else { 4 };
/// Larger buffers go back to the system at once.
const LARGEST_SPARE: usize = 256 << 20;
/// How many times too large a spare may be, since growing arrays soon need the room.
const SLACK: usize = 8;

thread_local! {
    static SPARE: [Cell<Option<Buffer>>; SPARES] = const { [const { Cell::new(None) }; SPARES] };
}

fn best_spare(size: usize) -> Option<usize> {
    SPARE.with(|spares| {
        let sizes = spares.iter().enumerate().filter_map(|(index, spare)| Some((spare.get()?.size, index)));
        sizes
            .filter(|(spare, _)| (size..=size * SLACK).contains(spare) && can_waste(*spare))
            .min()
            .map(|(_, index)| index)
    })
}

pub fn has_spare(size: usize) -> bool {
    best_spare(size).is_some()
}

pub fn allocate(size: usize) -> Option<Buffer> {
    if let Some(index) = best_spare(size) {
        return SPARE.with(|spares| spares[index].take());
    }
    // Smaller spares would add to the peak. A much larger one may suit this buffer once it has grown.
    unmap_spares_below(if can_waste(size * SLACK) { size * SLACK } else { usize::MAX });
    system::map(size.next_multiple_of(GRAIN))
}

/// # Safety
/// The buffer must be live and come from this module. On success it is gone.
pub unsafe fn resize(buffer: Buffer, size: usize) -> Option<Buffer> {
    // SAFETY: passed on from the caller.
    unsafe { system::remap(buffer, size.next_multiple_of(GRAIN)) }
}

/// # Safety
/// The buffer must be live and come from this module. It must not be used again.
pub unsafe fn free(buffer: Buffer) {
    let mut evicted = Some(buffer);
    if buffer.size <= LARGEST_SPARE && can_waste(buffer.size * SPARES) {
        SPARE.with(|spares| {
            spares.iter().for_each(|spare| evicted = evicted.and_then(|b| spare.replace(Some(b))))
        });
    }
    if let Some(evicted) = evicted {
        // SAFETY: neither its owner nor the list of spares has it any more.
        unsafe { system::unmap(evicted) };
    }
}

pub fn trim() {
    unmap_spares_below(usize::MAX);
}

fn unmap_spares_below(size: usize) {
    SPARE.with(|spares| {
        let unwanted = spares.iter().filter(|spare| spare.get().is_some_and(|spare| spare.size < size));
        // SAFETY: nothing uses a spare.
        unwanted.filter_map(Cell::take).for_each(|spare| unsafe { system::unmap(spare) })
    });
}

/// In both versions, `remap` and `unmap` take over a live buffer that came from `map`.
#[cfg(all(target_os = "linux", not(feature = "uncached-heap")))]
mod system {
    use std::ptr::{self, NonNull};

    use super::Buffer;

    fn mapped(address: *mut libc::c_void, size: usize) -> Option<Buffer> {
        let start = NonNull::new(address.cast()).filter(|_| address != libc::MAP_FAILED)?;
        // SAFETY: the range is ours, and the advice changes no content.
        unsafe { libc::madvise(address, size, libc::MADV_HUGEPAGE) };
        Some(Buffer { start, size })
    }

    pub fn map(size: usize) -> Option<Buffer> {
        let (access, flags) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
        // SAFETY: a new anonymous mapping overlaps nothing.
        mapped(unsafe { libc::mmap(ptr::null_mut(), size, access, flags, -1, 0) }, size)
    }

    pub unsafe fn remap(buffer: Buffer, size: usize) -> Option<Buffer> {
        // SAFETY: the buffer is one whole mapping.
        mapped(
            unsafe { libc::mremap(buffer.start.as_ptr().cast(), buffer.size, size, libc::MREMAP_MAYMOVE) },
            size,
        )
    }

    pub unsafe fn unmap(buffer: Buffer) {
        // SAFETY: the buffer is one whole mapping.
        unsafe { libc::munmap(buffer.start.as_ptr().cast(), buffer.size) };
    }
}

#[cfg(not(all(target_os = "linux", not(feature = "uncached-heap"))))]
mod system {
    use std::alloc::{self, Layout};
    use std::ptr::NonNull;

    use super::Buffer;

    fn layout(size: usize) -> Layout {
        Layout::from_size_align(size, crate::heap::blocks::GRAIN).expect("lengths are limited")
    }

    pub fn map(size: usize) -> Option<Buffer> {
        // SAFETY: the size is not zero.
        Some(Buffer { start: NonNull::new(unsafe { alloc::alloc(layout(size)) })?, size })
    }

    pub unsafe fn remap(buffer: Buffer, size: usize) -> Option<Buffer> {
        // SAFETY: the buffer was allocated with this layout.
        let start = unsafe { alloc::realloc(buffer.start.as_ptr(), layout(buffer.size), size) };
        Some(Buffer { start: NonNull::new(start)?, size })
    }

    pub unsafe fn unmap(buffer: Buffer) {
        // SAFETY: the buffer was allocated with this layout.
        unsafe { alloc::dealloc(buffer.start.as_ptr(), layout(buffer.size)) };
    }
}
