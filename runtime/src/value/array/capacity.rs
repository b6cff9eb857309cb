//! Making an array fit what is put into it: growing its buffer, and changing its layout.

use std::ptr::NonNull;

use tercel_ir::{Kind, Layout, Numbers};

use super::{Array, ArrayObject};
use crate::error::Result;
use crate::heap::blocks::Buffer;
use crate::limits::{self, Limit, MAX_ARRAY_LENGTH};
use crate::value::{RawValue, Value};
use crate::{journal, kernels};

impl Array {
    /// Makes room for more elements, or says which limit forbids it.
    pub fn try_reserve(&self, more: usize) -> Result<()> {
        if more <= self.object().capacity.get() as usize - self.len() {
            return Ok(());
        }
        limits::admit_array(self.len().saturating_add(more), more.saturating_mul(self.object().width()))?;
        self.try_grow(more).ok_or_else(limits::out_of_memory)
    }

    #[inline]
    pub(super) fn grow(&self, more: usize) {
        if more > self.object().capacity.get() as usize - self.len() && self.try_grow(more).is_none() {
            std::alloc::handle_alloc_error(std::alloc::Layout::new::<ArrayObject>());
        }
    }

    #[inline(never)]
    fn try_grow(&self, more: usize) -> Option<()> {
        let (object, len) = (self.writable(), self.len());
        let (buffer, width, layout) = (object.buffer(), object.width(), self.layout());
        let removed = object.front.get() as usize;
        if removed > 0 {
            // SAFETY: the elements move to the start of their own buffer.
            unsafe { object.data.get().copy_to(buffer.start, len * width) };
            object.adopt(buffer, layout);
        }
        // Sliding pays for itself only if it frees about as much as it moves.
        if removed >= more.max(len / 2) {
            return Some(());
        }
        let mut wanted = (len + more).max((len * 2).clamp(4, MAX_ARRAY_LENGTH));
        if len + more > MAX_ARRAY_LENGTH {
            // Appending cannot fail, so the script goes on until it next polls.
            limits::raise(Limit::ArrayLength);
            wanted += 1 << 20;
        }
        // SAFETY: the buffer is this array's, which takes the new one in its place.
        object.adopt(unsafe { buffer.try_grow(len * width, (wanted * width).max(buffer.size)) }?, layout);
        Some(())
    }

    /// Makes the layout hold a value, or the value fit the layout.
    #[inline]
    pub(super) fn admit(&self, value: Value, numbers: Numbers) -> RawValue {
        if value.ty().is(self.layout().element()) {
            value.into_raw()
        } else {
            self.admit_misfit(value, numbers)
        }
    }

    #[cold]
    fn admit_misfit(&self, value: Value, numbers: Numbers) -> RawValue {
        match (self.layout(), value.kind(), numbers) {
            _ if self.is_empty() => self.convert(Layout::holding(value.ty())),
            (Layout::Floats, Kind::Int, Numbers::Doubles) => {
                return RawValue::float(value.raw().bits as i64 as f64);
            }
            (Layout::Ints, Kind::Float, Numbers::Doubles) => self.convert(Layout::Floats),
            _ => {
                journal::saw_mixing(self, value.ty());
                self.convert(Layout::Mixed);
            }
        }
        value.into_raw()
    }

    /// Changes the layout in place: of an empty array to any, of integers to floats, of any to mixed.
    pub(crate) fn convert(&self, layout: Layout) {
        if layout == self.layout() {
            return;
        }
        let (object, len) = (self.writable(), self.len());
        let old = object.buffer();
        // SAFETY: each branch rewrites all `len` elements for the new layout before adopting it.
        unsafe {
            if len == 0 && old.size <= u32::MAX as usize {
                object.adopt(old, layout);
            } else if (self.layout(), layout) == (Layout::Ints, Layout::Floats) {
                kernels::widen_in_place(
                    NonNull::slice_from_raw_parts(object.data.get().cast(), len).as_mut(),
                );
                object.header.layout.set(layout);
            } else {
                assert!(len == 0 || layout == Layout::Mixed);
                let boxed = Buffer::new(len * layout.width());
                (0..len).for_each(|index| boxed.start.cast().add(index).write(object.load(index)));
                object.adopt(boxed, layout);
                old.free();
            }
        }
    }

    /// How many elements of a layout can be appended without growing. An empty array adopts it.
    pub(crate) fn room_for(&self, layout: Layout) -> usize {
        if self.is_empty() {
            self.convert(layout);
        }
        if self.layout() == layout { self.object().capacity.get() as usize - self.len() } else { 0 }
    }
}
