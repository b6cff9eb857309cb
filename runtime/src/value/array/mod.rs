//! Array storage, read directly by compiled code.
//!
//! The header never moves, so aliases see every change, a change of layout too.
//!
//! ```text
//! buffer:  | front: removed | len: elements | spare |
//!                           ^ data          capacity counts from data
//! ```
//!
//! Invariants: `data` is aligned for the layout, and its first `len` elements are initialised and
//! owned. Growing moves `data`. Nothing changes an array while [`Array::read`] lends its elements.

mod capacity;

use std::cell::Cell;
use std::ops::Range;
use std::ptr::NonNull;

use tercel_ir::{Kind, Layout, Numbers, Rules, Sharing, Type};

use super::{RawValue, Value};
use crate::error::Result;
use crate::heap::blocks::Buffer;
use crate::heap::{self, Header, READING, cycles, handle};
use crate::limits::{self, MAX_ARRAY_LENGTH};

/// Moving fewer elements than this is quicker than making a gap before them.
const LONG: usize = 64;

#[repr(C)]
pub struct ArrayObject {
    pub(crate) header: Header,
    pub(crate) data: Cell<NonNull<u8>>,
    pub(crate) len: Cell<usize>,
    pub(crate) capacity: Cell<u32>,
    pub(crate) front: Cell<u32>,
}

handle! {
    /// A shared, growable array. Its layout holds all of its elements, but need not be the tightest that would.
    Array(ArrayObject)
}

/// The elements of an array, in their layout.
#[derive(Clone, Copy)]
pub enum Items<'a> {
    Ints(&'a [i64]),
    Floats(&'a [f64]),
    Bools(&'a [bool]),
    Mixed(&'a [Value]),
}

/// A number type that has a layout of its own.
pub trait Unboxed: Copy + bytemuck::Pod {
    const LAYOUT: Layout;
}

impl Unboxed for i64 {
    const LAYOUT: Layout = Layout::Ints;
}

impl Unboxed for f64 {
    const LAYOUT: Layout = Layout::Floats;
}

impl ArrayObject {
    #[inline]
    fn width(&self) -> usize {
        self.header.layout.get().width()
    }

    #[inline]
    fn buffer(&self) -> Buffer {
        let (front, capacity) = (self.front.get() as usize, self.capacity.get() as usize);
        Buffer {
            // SAFETY: `data` lies `front` elements into its buffer.
            start: unsafe { self.data.get().sub(front * self.width()) },
            size: (front + capacity) * self.width(),
        }
    }

    #[inline]
    fn adopt(&self, buffer: Buffer, layout: Layout) {
        self.header.layout.set(layout);
        self.data.set(buffer.start);
        self.capacity.set((buffer.size / layout.width()) as u32);
        self.front.set(0);
    }

    /// The address of an element, or of the end.
    #[inline]
    fn at(&self, index: usize) -> NonNull<u8> {
        debug_assert!(index <= self.capacity.get() as usize);
        // SAFETY: callers stay within the capacity.
        unsafe { self.data.get().add(index * self.width()) }
    }

    /// # Safety
    /// The new start must be within the buffer, and the caller must put the elements and the length right.
    #[inline]
    unsafe fn move_start(&self, elements: isize) {
        // SAFETY: passed on from the caller.
        self.data.set(unsafe { self.data.get().offset(elements * self.width() as isize) });
        self.front.set(self.front.get().wrapping_add_signed(elements as i32));
        self.capacity.set(self.capacity.get().wrapping_add_signed(-elements as i32));
    }

    /// # Safety
    /// The element must be initialised.
    #[inline]
    unsafe fn load(&self, index: usize) -> RawValue {
        let data = self.data.get();
        // SAFETY: the layout says what `data` points at.
        unsafe {
            match self.header.layout.get() {
                Layout::Ints => RawValue::int(data.cast().add(index).read()),
                Layout::Floats => RawValue::float(data.cast().add(index).read()),
                Layout::Bools => RawValue::bool(data.cast().add(index).read()),
                Layout::Mixed => data.cast().add(index).read(),
            }
        }
    }

    /// # Safety
    /// The index must be within the capacity, and the value must suit the layout.
    #[inline]
    unsafe fn store(&self, index: usize, value: RawValue) {
        let data = self.data.get();
        // SAFETY: the layout says what `data` points at.
        unsafe {
            match self.header.layout.get() {
                Layout::Ints | Layout::Floats => data.cast().add(index).write(value.bits),
                Layout::Bools => data.cast().add(index).write(value.bits as u8),
                Layout::Mixed => data.cast().add(index).write(value),
            }
        }
    }
}

impl Array {
    #[inline]
    pub fn new() -> Array {
        Array::over(Buffer::EMPTY, Layout::Ints)
    }

    #[inline]
    fn over(buffer: Buffer, layout: Layout) -> Array {
        let header = Header::new(Kind::Array, size_of::<ArrayObject>());
        let object = ArrayObject {
            header,
            data: buffer.start.into(),
            len: 0.into(),
            capacity: 0.into(),
            front: 0.into(),
        };
        object.adopt(buffer, layout);
        Array(heap::create(object, 0))
    }

    /// For a capacity that existing data already justifies. Otherwise see [`Array::try_reserve`].
    #[inline]
    pub fn with_capacity(layout: Layout, capacity: usize) -> Array {
        Array::over(Buffer::new(capacity * layout.width()), layout)
    }

    pub fn from_numbers<T: Unboxed>(numbers: &[T]) -> Array {
        let array = Array::with_capacity(T::LAYOUT, numbers.len());
        // SAFETY: the new buffer has room for the numbers, which initialise it.
        unsafe {
            array
                .object()
                .data
                .get()
                .cast()
                .copy_from_nonoverlapping(NonNull::from(numbers).cast::<T>(), numbers.len())
        };
        array.object().len.set(numbers.len());
        array
    }

    /// An array of unboxed numbers, each computed from its index.
    pub fn generate<T: Unboxed>(len: usize, mut number: impl FnMut(usize) -> T) -> Result<Array> {
        let array = Array::over(Buffer::EMPTY, T::LAYOUT);
        array.try_reserve(len)?;
        let data = array.object().data.get().cast::<T>();
        // SAFETY: there is room for `len` numbers, and nothing else can reach the array yet.
        let mut write = |index| unsafe { data.add(index).write(number(index)) };
        limits::in_strides(len, |span| span.for_each(&mut write))?;
        array.object().len.set(len);
        Ok(array)
    }

    /// Moves values into a new array.
    #[inline]
    pub fn from_values(values: &mut [Value], numbers: Numbers) -> Array {
        let types = values.iter().fold(Type::NEVER, |all, value| all | value.ty());
        let widens = types == Type::NUMBER && numbers == Numbers::Doubles;
        let layout = match values {
            [] => Layout::Ints,
            _ if widens => Layout::Floats,
            _ => Layout::holding(types),
        };
        let array = Array::with_capacity(layout, values.len());
        values.iter_mut().for_each(|value| array.append(value.take(), numbers));
        array
    }

    pub fn collect(values: impl IntoIterator<Item = Value>, numbers: Numbers) -> Array {
        let array = Array::new();
        values.into_iter().for_each(|value| array.append(value, numbers));
        array
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.object().len.get()
    }

    pub(crate) fn capacity(&self) -> usize {
        self.object().capacity.get() as usize
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn layout(&self) -> Layout {
        self.object().header.layout.get()
    }

    #[inline]
    pub fn get(&self, index: usize) -> Option<Value> {
        // SAFETY: an element below the length is initialised, and the array keeps it alive.
        (index < self.len()).then(|| unsafe { self.object().load(index).assume_alive().clone() })
    }

    /// The elements by index, against the length at each step.
    pub fn iter(&self) -> impl Iterator<Item = Value> + '_ {
        (0..).map_while(|index| self.get(index))
    }

    /// Lends the elements. `reader` must not run script code, which could change the array.
    pub fn read<R>(&self, reader: impl FnOnce(Items<'_>) -> R) -> R {
        let (header, data, len) = (&self.object().header, self.object().data.get(), self.len());
        let was_reading = header.has(READING);
        header.set(READING, true);
        // SAFETY: the layout says what the elements are, and every writer checks the flag.
        let result = reader(unsafe {
            match self.layout() {
                Layout::Ints => Items::Ints(NonNull::slice_from_raw_parts(data.cast(), len).as_ref()),
                Layout::Floats => Items::Floats(NonNull::slice_from_raw_parts(data.cast(), len).as_ref()),
                Layout::Bools => Items::Bools(NonNull::slice_from_raw_parts(data.cast(), len).as_ref()),
                Layout::Mixed => Items::Mixed(NonNull::slice_from_raw_parts(data.cast(), len).as_ref()),
            }
        });
        header.set(READING, was_reading);
        result
    }

    /// The bits of integer or float elements, if this is the only handle.
    pub fn words_mut(&mut self) -> Option<&mut [u64]> {
        let words = NonNull::slice_from_raw_parts(self.object().data.get().cast(), self.len());
        // SAFETY: any bits are a valid number, and the only handle is borrowed mutably.
        (self.is_unique() && self.layout().width() == 8).then(|| unsafe { &mut *words.as_ptr() })
    }

    #[inline]
    fn writable(&self) -> &ArrayObject {
        assert!(!self.object().header.has(READING), "an array changed while its elements were lent");
        self.object()
    }

    /// Appends to an array that is being built, in the layout that keeps the value's exact type.
    #[inline]
    pub fn push(&self, value: impl Into<Value>) {
        self.append(value.into(), Numbers::Distinct);
    }

    /// Appends to an array that scripts can reach.
    #[inline]
    pub fn push_under(&self, value: Value, rules: Rules) {
        self.note_store(value.ty(), rules);
        self.append(value, rules.numbers);
    }

    #[inline]
    fn note_store(&self, value: Type, rules: Rules) {
        if rules.sharing == Sharing::Aliased {
            cycles::note_store(&self.object().header, value);
        }
    }

    #[inline]
    pub(crate) fn append(&self, value: Value, numbers: Numbers) {
        let (object, len) = (self.writable(), self.len());
        let value = self.admit(value, numbers);
        if len == object.capacity.get() as usize {
            self.grow(1);
        }
        // SAFETY: there is room, and `admit` made the value and the layout suit each other.
        unsafe { object.store(len, value) };
        object.len.set(len + 1);
    }

    /// Replaces an element, which must exist.
    #[inline]
    pub fn set(&self, index: usize, value: Value, rules: Rules) {
        assert!(index < self.len());
        self.note_store(value.ty(), rules);
        let (object, value) = (self.writable(), self.admit(value, rules.numbers));
        // SAFETY: the element exists, its reference moves out, and the new value suits the layout.
        unsafe {
            let old = object.load(index).assume_owned();
            object.store(index, value);
            drop(old);
        }
    }

    /// Sets an element, first growing the array with nulls if it is too short.
    pub fn set_padded(&self, index: usize, value: Value, rules: Rules) -> Result<()> {
        if index < self.len() {
            self.set(index, value, rules);
            return Ok(());
        }
        limits::admit_array(index.saturating_add(1), 0)?;
        if index > self.len() {
            self.push(Value::NULL);
            self.try_reserve(index + 1 - self.len())?;
            limits::in_strides(index - self.len(), |span| span.for_each(|_| self.push(Value::NULL)))?;
        }
        self.push_under(value, rules);
        Ok(())
    }

    /// Inserts before `index`, which is at most the length. At either end that takes amortised constant time.
    pub fn insert(&self, index: usize, value: Value, rules: Rules) {
        assert!(index <= self.len());
        if index == 0 && (LONG..MAX_ARRAY_LENGTH / 2).contains(&self.len()) {
            return self.prepend(value, rules);
        }
        self.push_under(value, rules);
        let (object, last) = (self.object(), self.len() - 1);
        // SAFETY: this rotates initialised elements, so each is still owned once.
        unsafe {
            let value = object.load(last);
            object.at(index).copy_to(object.at(index + 1), (last - index) * object.width());
            object.store(index, value);
        }
    }

    fn prepend(&self, value: Value, rules: Rules) {
        self.note_store(value.ty(), rules);
        let (object, len, value) = (self.writable(), self.len(), self.admit(value, rules.numbers));
        // SAFETY: the elements move within their capacity, and the new one goes into the gap before them.
        unsafe {
            if object.front.get() == 0 {
                // The other half of the room stays behind them, or appending would close the gap again.
                self.grow(len);
                object.at(0).copy_to(object.at(len / 2), len * object.width());
                object.move_start(len as isize / 2);
            }
            object.move_start(-1);
            object.store(0, value);
        }
        object.len.set(len + 1);
    }

    /// Removing the first or the last element takes constant time.
    #[inline]
    pub fn remove(&self, index: usize) -> Option<Value> {
        let (object, last) = (self.writable(), self.len().checked_sub(1).filter(|&last| index <= last)?);
        // SAFETY: the element exists and its reference moves out; the others close the gap.
        unsafe {
            let value = object.load(index).assume_owned();
            if index == 0 && last > 0 {
                object.move_start(1);
            } else if index < last {
                object.at(index + 1).copy_to(object.at(index), (last - index) * object.width());
            }
            object.len.set(last);
            Some(value)
        }
    }

    pub fn pop(&self) -> Option<Value> {
        self.remove(self.len().checked_sub(1)?)
    }

    pub fn clear(&self) {
        while self.layout() == Layout::Mixed && self.pop().is_some() {}
        self.writable().len.set(0);
    }

    /// Appends part of an array, which may be this one, to an array that nothing else can reach.
    pub fn extend(&self, source: &Array, range: Range<usize>, numbers: Numbers) {
        assert!(range.start <= range.end && range.end <= source.len());
        if self.is_empty() && !range.is_empty() {
            self.convert(source.layout());
        }
        self.grow(range.len());
        if self.layout() != source.layout() || self.layout() == Layout::Mixed {
            return range.filter_map(|index| source.get(index)).for_each(|value| self.append(value, numbers));
        }
        let (object, len) = (self.writable(), self.len());
        // SAFETY: the layouts are equal and uncounted, and the spare room overlaps no element.
        unsafe {
            source
                .object()
                .at(range.start)
                .copy_to_nonoverlapping(object.at(len), range.len() * object.width())
        };
        object.len.set(len + range.len());
    }

    pub fn slice(&self, range: Range<usize>) -> Array {
        let copy = Array::with_capacity(self.layout(), range.len());
        copy.extend(self, range, Numbers::Distinct);
        copy
    }

    /// A new array of the same elements.
    pub fn copy(&self) -> Array {
        self.slice(0..self.len())
    }

    /// This array if nothing else refers to it, else a copy.
    #[inline]
    pub fn unshare(self) -> Array {
        if self.is_unique() { self } else { self.copy() }
    }
}

impl Default for Array {
    fn default() -> Array {
        Array::new()
    }
}

impl<T: Into<Value>> FromIterator<T> for Array {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Array {
        Array::collect(values.into_iter().map(Into::into), Numbers::Distinct)
    }
}

/// # Safety
/// The array must be intact.
#[inline]
pub(crate) unsafe fn slots(array: NonNull<ArrayObject>) -> NonNull<[RawValue]> {
    // SAFETY: passed on from the caller.
    let array = unsafe { array.as_ref() };
    match array.header.layout.get() {
        Layout::Mixed => NonNull::slice_from_raw_parts(array.data.get().cast(), array.len.get()),
        _ => NonNull::from(&[]),
    }
}

/// # Safety
/// The array must be dead, and its elements released.
#[inline]
pub(crate) unsafe fn free_parts(array: NonNull<ArrayObject>) {
    // SAFETY: nothing else owns the buffer.
    unsafe { array.as_ref().buffer().free() }
}
