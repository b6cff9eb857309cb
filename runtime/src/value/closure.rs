//! Closures, and the cells through which they share variables.
//!
//! A closure's captures follow it in its block, and never change.

use std::cell::Cell;
use std::ptr::NonNull;

use tercel_ir::Kind;

use super::{RawValue, Value};
use crate::heap::{self, Header, cycles, handle};
use crate::program::Proto;

#[repr(C)]
pub struct ClosureObject {
    pub(crate) header: Header,
    pub(crate) proto: &'static Proto,
    pub(crate) count: usize,
}

handle! {
    Closure(ClosureObject)
}

impl Closure {
    /// Moves the captures into a new closure.
    pub fn new(proto: &'static Proto, captures: &mut [Value]) -> Closure {
        let extra = size_of_val(captures);
        let header = Header::new(Kind::Closure, size_of::<ClosureObject>() + extra);
        let object = heap::create(ClosureObject { header, proto, count: captures.len() }, extra);
        for (index, capture) in captures.iter_mut().enumerate() {
            // SAFETY: the block has room for each capture after the object.
            unsafe { object.add(1).cast::<Value>().add(index).write(capture.take()) };
        }
        Closure(object)
    }

    #[inline]
    pub fn proto(&self) -> &'static Proto {
        self.object().proto
    }

    #[inline]
    pub fn captures(&self) -> &[Value] {
        // SAFETY: the captures are initialised values, which change only once the closure is garbage.
        unsafe { &*(slots(self.0).as_ptr() as *const [Value]) }
    }
}

/// # Safety
/// The closure must be intact.
#[inline]
pub(crate) unsafe fn slots(closure: NonNull<ClosureObject>) -> NonNull<[RawValue]> {
    // SAFETY: `count` captures follow the object.
    unsafe { NonNull::slice_from_raw_parts(closure.add(1).cast(), closure.as_ref().count) }
}

/// # Safety
/// The closure's block must be allocated.
pub(crate) unsafe fn size(closure: NonNull<ClosureObject>) -> usize {
    // SAFETY: passed on from the caller.
    size_of::<ClosureObject>() + unsafe { closure.as_ref().count } * size_of::<RawValue>()
}

#[repr(C)]
pub struct CellObject {
    pub(crate) header: Header,
    pub(crate) value: Cell<RawValue>,
}

handle! {
    /// A variable that lives on the heap.
    SharedCell(CellObject)
}

impl SharedCell {
    pub fn new(value: Value) -> SharedCell {
        let header = Header::new(Kind::Cell, size_of::<CellObject>());
        SharedCell(heap::create(CellObject { header, value: value.into_raw().into() }, 0))
    }

    #[inline]
    pub fn get(&self) -> Value {
        // SAFETY: the cell keeps its value alive.
        unsafe { self.object().value.get().assume_alive().clone() }
    }

    pub fn set(&self, value: Value) {
        cycles::note_store(&self.object().header, value.ty());
        self.set_global(value);
    }

    /// Sets a cell that no value refers to, so that it cannot be part of a cycle.
    #[inline]
    pub fn set_global(&self, value: Value) {
        // SAFETY: the cell owned the old value, and owns the new one.
        drop(unsafe { self.object().value.replace(value.into_raw()).assume_owned() });
    }

    /// Where the value is, for as long as the cell lives.
    pub fn slot_address(&self) -> usize {
        self.object().value.as_ptr() as usize
    }
}

/// # Safety
/// The cell must be intact.
pub(crate) unsafe fn cell_slot(cell: NonNull<CellObject>) -> NonNull<[RawValue]> {
    // SAFETY: passed on from the caller; a `Cell` may be written through a shared reference.
    NonNull::slice_from_raw_parts(NonNull::from(unsafe { &cell.as_ref().value }).cast(), 1)
}
