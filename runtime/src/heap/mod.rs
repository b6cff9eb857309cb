//! Memory for script values: reference-counted objects, their buffers and the cycle collector.
//!
//! The heap belongs to a thread, and values never leave it. Every object starts with a [`Header`]:
//!
//! ```text
//! | count: u32 | kind: u8 | class: u8 | flags: u8 | layout: u8 | the object's own fields …
//! ```
//!
//! Invariant: `count` is the number of owning references, and an object is destroyed when it
//! reaches zero. Compiled code may also hold uncounted references, but only to objects that an
//! owner keeps alive.

pub(crate) mod blocks;
pub(crate) mod cycles;
mod large;

use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use tercel_ir::{Kind, Layout};

use crate::value::{RawValue, array, closure, object, record, string};

#[repr(C)]
pub struct Header {
    pub(crate) count: Cell<u32>,
    /// The object's [`Kind`].
    kind: u8,
    /// The size of its block, in units of [`blocks::GRAIN`]; zero if the object knows it.
    class: u8,
    pub(crate) flags: Cell<u8>,
    /// Used by arrays only.
    pub(crate) layout: Cell<Layout>,
}

/// The collector lists the object as a possible part of a cycle.
pub(crate) const SUSPECT: u8 = 1;
/// The collector has reached the object, and has not yet found it to be alive.
const DOUBTED: u8 = 2;
/// Rust code holds a slice of the array's elements.
pub(crate) const READING: u8 = 4;
/// The string is the output of a command that has ended; that succeeded; that is still running.
pub(crate) const DONE: u8 = 8;
pub(crate) const OK: u8 = 16;
pub(crate) const RUNNING: u8 = 32;
/// The string is known to be valid UTF-8.
pub(crate) const UTF8: u8 = 64;
/// The record's slots are in a buffer of their own.
pub(crate) const OUTGROWN: u8 = 128;
/// The string is known to be ASCII. No object can have both this and `OUTGROWN`.
pub(crate) const ASCII: u8 = 128;

impl Header {
    /// The header of a new object of `size` bytes, with one owner.
    pub(crate) fn new(kind: Kind, size: usize) -> Header {
        let class = u8::try_from(size.div_ceil(blocks::GRAIN)).unwrap_or(0);
        Header { count: 1.into(), kind: kind as u8, class, flags: 0.into(), layout: Layout::Ints.into() }
    }

    #[inline]
    pub(crate) fn retain(&self) {
        // Four billion references would take 64 GiB, so the count cannot wrap in practice.
        self.count.set(self.count.get().wrapping_add(1));
    }

    pub(crate) fn has(&self, flag: u8) -> bool {
        self.flags.get() & flag != 0
    }

    pub(crate) fn set(&self, flag: u8, on: bool) {
        self.flags.set(if on { self.flags.get() | flag } else { self.flags.get() & !flag });
    }
}

/// Moves an object to the heap, with `extra` uninitialised bytes after it.
#[inline]
pub(crate) fn create<T>(object: T, extra: usize) -> NonNull<T> {
    let block = blocks::allocate(size_of::<T>() + extra).cast::<T>();
    // SAFETY: the block is new, large enough, and aligned for any object.
    unsafe { block.write(object) };
    block
}

/// Whether so many more bytes stay under the ceiling, if need be after dropping garbage and caches.
#[inline]
pub(crate) fn make_room(bytes: usize) -> bool {
    #[cold]
    fn tidy() {
        cycles::collect();
        blocks::trim();
    }
    blocks::has_room(bytes) || {
        tidy();
        blocks::has_room(bytes)
    }
}

/// Nesting beyond which destruction goes on from a list, so that no chain overflows the stack.
const MAX_DESTROY_DEPTH: u32 = 128;

thread_local! {
    static POSTPONED: ManuallyDrop<RefCell<Vec<NonNull<Header>>>> = const { ManuallyDrop::new(RefCell::new(Vec::new())) };
    static HAS_POSTPONED: Cell<bool> = const { Cell::new(false) };

}

/// Gives up one reference.
///
/// # Safety
/// The caller must own a reference to the object, and must not use it again.
#[inline]
pub(crate) unsafe fn release(object: NonNull<Header>) {
    // SAFETY: the caller's reference keeps the object alive until it is given up here.
    unsafe {
        let count = &object.as_ref().count;
        count.set(count.get() - 1);
        if count.get() == 0 {
            destroy(object);
        }
    }
}

/// Frees an object and releases what it holds.
///
/// # Safety
/// The object's count must just have reached zero.
#[inline(never)]
pub(crate) unsafe extern "C" fn destroy(object: NonNull<Header>) {
    // SAFETY: nothing refers to the object, or to any that is postponed.
    unsafe {
        destroy_at(object, 0);
        if HAS_POSTPONED.get() {
            while let Some(next) = POSTPONED.with(|postponed| postponed.borrow_mut().pop()) {
                destroy_at(next, 0);
            }
            POSTPONED.with(|postponed| postponed.take());
            HAS_POSTPONED.set(false);
        }
    }
}

/// # Safety
/// As for [`destroy`].
#[inline(always)]
unsafe fn destroy_at(object: NonNull<Header>, depth: u32) {
    // SAFETY: passed on from the caller. The kind in the header says which object follows it.
    unsafe {
        match object.as_ref().kind {
            RECORD => destroy_kind::<RECORD>(object, depth),
            ARRAY => destroy_kind::<ARRAY>(object, depth),
            STR => destroy_kind::<STR>(object, depth),
            CLOSURE => destroy_kind::<CLOSURE>(object, depth),
            CELL => destroy_kind::<CELL>(object, depth),
            _ => destroy_kind::<OBJECT>(object, depth),
        }
    }
}

/// # Safety
/// As for [`destroy`]. The object must be of this kind.
unsafe fn destroy_kind<const KIND: u8>(object: NonNull<Header>, depth: u32) {
    if depth > MAX_DESTROY_DEPTH {
        return postpone(object);
    }
    // SAFETY: the object is intact and unreachable, and it owns one reference to each child.
    unsafe {
        let (is_suspect, slots) = (object.as_ref().has(SUSPECT), children_of(KIND, object));
        let size = match KIND {
            CLOSURE => closure::size(object.cast()),
            _ => usize::from(object.as_ref().class) * blocks::GRAIN,
        };
        // Freeing in the order of making reverses the free list, and the next round restores it.
        for child in slots.as_ref().iter().filter_map(|slot| slot.object()) {
            let references = &child.as_ref().count;
            references.set(references.get() - 1);
            if references.get() == 0 {
                destroy_at(child, depth + 1);
            }
        }
        match KIND {
            STR => string::free_parts(object.cast()),
            ARRAY => array::free_parts(object.cast()),
            RECORD => record::free_parts(object.cast()),
            OBJECT => object::free_parts(object.cast()),
            _ => {}
        }
        // The collector's list still points at a suspect, so the collector frees its block.
        if !is_suspect {
            blocks::free(object.cast(), size);
        }
    }
}

#[cold]
fn postpone(object: NonNull<Header>) {
    HAS_POSTPONED.set(true);
    POSTPONED.with(|postponed| postponed.borrow_mut().push(object));
}

const STR: u8 = Kind::Str as u8;
const ARRAY: u8 = Kind::Array as u8;
const RECORD: u8 = Kind::Record as u8;
const CLOSURE: u8 = Kind::Closure as u8;
const CELL: u8 = Kind::Cell as u8;
const OBJECT: u8 = Kind::Object as u8;

/// The value slots of an object. Those inside a library's object are hidden, which is safe: the
/// collector takes them for outside references.
///
/// # Safety
/// The object must be intact.
#[inline]
unsafe fn children(object: NonNull<Header>) -> NonNull<[RawValue]> {
    // SAFETY: the kind in the header says which object follows it.
    unsafe { children_of(object.as_ref().kind, object) }
}

/// # Safety
/// The object must be intact, and of this kind.
#[inline]
unsafe fn children_of(kind: u8, object: NonNull<Header>) -> NonNull<[RawValue]> {
    // SAFETY: passed on from the caller.
    unsafe {
        match kind {
            ARRAY => array::slots(object.cast()),
            RECORD => record::slots(object.cast()),
            CLOSURE => closure::slots(object.cast()),
            CELL => closure::cell_slot(object.cast()),
            _ => NonNull::from(&[]),
        }
    }
}

/// Declares an owning pointer to one kind of object.
macro_rules! handle {
    ($(#[$doc:meta])* $name:ident($object:ty)) => {
        $(#[$doc])*
        #[repr(transparent)]
        pub struct $name(std::ptr::NonNull<$object>);

        impl $name {
            #[inline]
            fn object(&self) -> &$object {
                // SAFETY: this handle owns a reference, so the object is alive.
                unsafe { self.0.as_ref() }
            }

            /// Identifies the object for as long as it lives.
            #[inline]
            pub fn address(&self) -> usize {
                self.0.as_ptr() as usize
            }

            /// Whether nothing else refers to the object.
            #[inline]
            pub fn is_unique(&self) -> bool {
                self.object().header.count.get() == 1
            }
        }

        impl Clone for $name {
            #[inline]
            fn clone(&self) -> Self {
                self.object().header.retain();
                Self(self.0)
            }
        }

        impl Drop for $name {
            #[inline]
            fn drop(&mut self) {
                // SAFETY: this handle owns a reference, and is going away.
                unsafe { $crate::heap::release(self.0.cast()) }
            }
        }
    };
}

pub(crate) use handle;
