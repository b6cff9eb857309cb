//! Raw memory, by size.
//!
//! Small blocks come from free lists in front of the global allocator, large ones from
//! [`super::large`]. A block must be freed with the size that it was given. The bytes taken from
//! either source are counted, which is what a memory limit is checked against.

use std::alloc::{self, Layout};
use std::cell::Cell;
use std::ptr::NonNull;

use super::large;
use crate::limits::{self, Limit};

/// Sizes are rounded up to a multiple of this, and blocks are aligned to it.
pub const GRAIN: usize = 16;
/// The largest block that a free list keeps.
const SMALL: usize = if cfg!(feature = "uncached-heap") { 0 } else { 256 };

/// The first word of a free block links to the next.
type FreeList = Cell<Option<NonNull<u8>>>;

thread_local! {
    static FREE: [FreeList; SMALL / GRAIN + 1] = const { [const { Cell::new(None) }; SMALL / GRAIN + 1] };
    static USED: Cell<usize> = const { Cell::new(0) };
    static CEILING: Cell<usize> = const { Cell::new(usize::MAX) };
}

/// The bytes that this thread's values and free lists hold.
pub fn used() -> usize {
    USED.get()
}

/// Sets the count of used bytes above which the running script is stopped. Gives the old one.
pub fn set_ceiling(bytes: usize) -> usize {
    CEILING.replace(bytes)
}

/// Whether so many more bytes stay under the ceiling.
pub fn has_room(bytes: usize) -> bool {
    USED.get().saturating_add(bytes) <= CEILING.get()
}

/// The bytes that are left under the ceiling.
pub fn room() -> usize {
    CEILING.get().saturating_sub(USED.get())
}

/// Whether so many more bytes would leave half of the room under the ceiling.
pub(super) fn can_waste(bytes: usize) -> bool {
    USED.get().saturating_add(bytes) <= CEILING.get() / 2
}

/// The address of the free list for a size, for compiled code to pop from.
pub fn free_list(size: usize) -> Option<usize> {
    (size <= SMALL).then(|| FREE.with(|lists| lists[size.div_ceil(GRAIN)].as_ptr() as usize))
}

fn layout(size: usize) -> Layout {
    Layout::from_size_align(size.next_multiple_of(GRAIN), GRAIN).expect("lengths are limited")
}

/// Records bytes that were taken and given back, here or by a library's object.
pub fn count(taken: usize, returned: usize) {
    USED.set(USED.get() + taken - returned);
    if taken > returned && !has_room(0) {
        exceed_ceiling();
    }
}

/// Collecting cycles has to wait, since an object may be half built.
#[cold]
fn exceed_ceiling() {
    trim();
    if !has_room(0) {
        limits::raise(Limit::Memory);
    }
}

/// A block for an object or a buffer whose size is fixed. `size` is not zero.
#[inline]
pub fn allocate(size: usize) -> NonNull<u8> {
    let reused = FREE.with(|lists| {
        let list = lists.get(size.div_ceil(GRAIN))?;
        let block = list.get()?;
        // SAFETY: a block on a free list holds the link that `free` wrote.
        list.set(unsafe { block.cast().read() });
        Some(block)
    });
    reused.unwrap_or_else(|| allocate_fresh(size))
}

#[inline(never)]
fn allocate_fresh(size: usize) -> NonNull<u8> {
    try_allocate_fresh(size).unwrap_or_else(|| alloc::handle_alloc_error(layout(size)))
}

fn try_allocate_fresh(size: usize) -> Option<NonNull<u8>> {
    // SAFETY: callers never ask for zero bytes.
    let block = NonNull::new(unsafe { alloc::alloc(layout(size)) })?;
    count(layout(size).size(), 0);
    Some(block)
}

/// # Safety
/// The block must come from [`allocate`] with this size, and must not be used again.
#[inline]
pub unsafe fn free(block: NonNull<u8>, size: usize) {
    FREE.with(|lists| match lists.get(size.div_ceil(GRAIN)) {
        // SAFETY: the block is ours again, and has room for a link.
        Some(list) => unsafe { block.cast().write(list.replace(Some(block))) },
        // SAFETY: a block too large for a list came from the global allocator with this size.
        None => unsafe { free_for_good(block, size) },
    });
}

/// # Safety
/// As for [`free`].
#[inline(never)]
unsafe fn free_for_good(block: NonNull<u8>, size: usize) {
    count(0, layout(size).size());
    // SAFETY: every block comes from the global allocator with this layout.
    unsafe { alloc::dealloc(block.as_ptr(), layout(size)) };
}

/// Growable storage. An empty one owns no memory.
#[derive(Clone, Copy)]
pub struct Buffer {
    pub start: NonNull<u8>,
    /// A multiple of [`GRAIN`].
    pub size: usize,
}

impl Buffer {
    pub const EMPTY: Buffer = Buffer { start: NonNull::<u128>::dangling().cast(), size: 0 };

    /// At least `size` bytes, unless the system has none to give.
    #[inline]
    fn try_new(size: usize) -> Option<Buffer> {
        let size = size.next_multiple_of(GRAIN);
        match size {
            0 => Some(Buffer::EMPTY),
            _ if size <= SMALL => Some(Buffer { start: allocate(size), size }),
            _ if size < large::THRESHOLD => Some(Buffer { start: try_allocate_fresh(size)?, size }),
            _ => large::allocate(size).inspect(|buffer| count(buffer.size, 0)),
        }
    }

    #[inline]
    pub fn new(size: usize) -> Buffer {
        Buffer::try_new(size).unwrap_or_else(|| alloc::handle_alloc_error(layout(size)))
    }

    /// A buffer of at least `size` bytes that starts with this one's first `kept`. On success this
    /// one is gone.
    ///
    /// # Safety
    /// The buffer must be live, and `kept` at most both sizes.
    pub unsafe fn try_grow(self, kept: usize, size: usize) -> Option<Buffer> {
        // SAFETY: the caller hands over a live buffer, and two buffers never overlap.
        unsafe {
            if self.size >= large::THRESHOLD && !large::has_spare(size) {
                return large::resize(self, size).inspect(|grown| count(grown.size, self.size));
            }
            let grown = Buffer::try_new(size)?;
            self.start.copy_to_nonoverlapping(grown.start, kept);
            self.free();
            Some(grown)
        }
    }

    /// # Safety
    /// As for [`Buffer::try_grow`].
    pub unsafe fn grow(self, kept: usize, size: usize) -> Buffer {
        // SAFETY: passed on from the caller.
        unsafe { self.try_grow(kept, size) }.unwrap_or_else(|| alloc::handle_alloc_error(layout(size)))
    }

    /// # Safety
    /// The buffer must be live, and must not be used again.
    #[inline]
    pub unsafe fn free(self) {
        // SAFETY: the size says where the buffer came from.
        unsafe {
            if self.size >= large::THRESHOLD {
                count(0, self.size);
                large::free(self);
            } else if self.size > 0 {
                free(self.start, self.size);
            }
        }
    }
}

/// Returns every cached block to the system.
pub fn trim() {
    for class in 1..=SMALL / GRAIN {
        while FREE.with(|lists| lists[class].get().is_some()) {
            // SAFETY: `allocate` pops a block of exactly this size, which nothing else uses.
            unsafe { free_for_good(allocate(class * GRAIN), class * GRAIN) };
        }
    }
    large::trim();
}
