//! Records: values by string key, in insertion order. Compiled code reads them directly.
//!
//! Invariants: the first `len` slots are initialised and owned, and `len` is the shape's slot
//! count. The slot of a removed key is unset. A private shape belongs to its record.

use std::cell::Cell;
use std::ptr::NonNull;

use tercel_ir::{Kind, Rules, Sharing, Type};

use super::{RawValue, Shape, Str, Value};
use crate::heap::blocks::Buffer;
use crate::heap::{self, Header, OUTGROWN, cycles, handle};

#[repr(C)]
pub struct RecordObject {
    pub(crate) header: Header,
    pub(crate) shape: Cell<NonNull<Shape>>,
    pub(crate) slots: Cell<NonNull<RawValue>>,
    pub(crate) len: Cell<u32>,
    pub(crate) capacity: Cell<u32>,
}

handle! {
    /// A hash, a dictionary, a map or an instance.
    Record(RecordObject)
}

const SLOT: usize = size_of::<RawValue>();
/// So many slots of a new record follow it in its own block.
pub const MAX_INLINE_SLOTS: usize = 14;

impl RecordObject {
    #[inline]
    fn outside_buffer(&self) -> Option<Buffer> {
        self.header
            .has(OUTGROWN)
            .then(|| Buffer { start: self.slots.get().cast(), size: self.capacity.get() as usize * SLOT })
    }

    #[inline]
    fn shape(&self) -> &Shape {
        // SAFETY: a shared shape outlives every record, and a private one is freed only with this one.
        unsafe { self.shape.get().as_ref() }
    }
}

impl Record {
    pub fn new() -> Record {
        Record::with_shape(Shape::root(0), &mut [])
    }

    /// Moves one value for each slot of a shared shape into a new record.
    #[inline]
    pub fn with_shape(shape: &'static Shape, values: &mut [Value]) -> Record {
        assert!(shape.id != 0 && values.len() == shape.slot_count());
        Record::assemble(shape.into(), values.iter_mut().map(Value::take))
    }

    #[inline]
    fn assemble(shape: NonNull<Shape>, values: impl ExactSizeIterator<Item = Value>) -> Record {
        let (len, is_inline) = (values.len(), values.len() <= MAX_INLINE_SLOTS);
        let (outside, extra) =
            if is_inline { (Buffer::EMPTY, len * SLOT) } else { (Buffer::new(len * SLOT), 0) };
        let header = Header::new(Kind::Record, size_of::<RecordObject>() + extra);
        header.set(OUTGROWN, !is_inline);
        let (slots, capacity) = (outside.start.cast().into(), ((extra + outside.size) / SLOT) as u32);
        let object = RecordObject {
            header,
            shape: shape.into(),
            slots,
            len: (len as u32).into(),
            capacity: capacity.into(),
        };
        let record = Record(heap::create(object, extra));
        // SAFETY: either the block or the buffer has a slot for each value.
        unsafe {
            if is_inline {
                record.object().slots.set(record.0.add(1).cast());
            }
            let slots = record.object().slots.get();
            values.enumerate().for_each(|(slot, value)| slots.add(slot).write(value.into_raw()));
        }
        record
    }

    /// A record whose keys are likely to recur in others.
    pub fn with_fields<K: Into<Str>>(fields: impl IntoIterator<Item = (K, Value)>) -> Record {
        let record = Record::new();
        fields.into_iter().for_each(|(key, value)| record.put(key.into(), value, Shape::successor));
        record
    }

    /// A record whose keys come from outside the program. They may recur, or may all differ.
    pub fn from_data<K: Into<Str>>(fields: impl IntoIterator<Item = (K, Value)>) -> Record {
        let record = Record::new();
        fields.into_iter().for_each(|(key, value)| record.put(key.into(), value, Shape::successor_for_data));
        record
    }

    /// The shape, if it is shared.
    #[inline]
    pub fn shape(&self) -> Option<&'static Shape> {
        // SAFETY: a shared shape outlives every value of the thread.
        (self.shape_id() != 0).then(|| unsafe { self.object().shape.get().as_ref() })
    }

    #[inline]
    pub(crate) fn shape_id(&self) -> u32 {
        self.object().shape().id
    }

    pub fn class(&self) -> u32 {
        self.object().shape().class()
    }

    pub fn len(&self) -> usize {
        self.object().shape().keys.borrow().len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn slot(&self, key: &Str) -> Option<usize> {
        self.object().shape().slot(key)
    }

    #[inline]
    fn place(&self, slot: usize) -> NonNull<RawValue> {
        assert!(slot < self.object().len.get() as usize);
        // SAFETY: the slot is within the buffer.
        unsafe { self.object().slots.get().add(slot) }
    }

    #[inline]
    pub fn value_at(&self, slot: usize) -> Value {
        // SAFETY: the slot is initialised, and the record keeps its value alive.
        unsafe { self.place(slot).as_ref().assume_alive().clone() }
    }

    /// Replaces the value in a slot, and gives the old one.
    #[inline]
    pub(crate) fn replace_at(&self, slot: usize, value: Value) -> Value {
        // SAFETY: the slot owned the old value, and owns the new one.
        unsafe { self.place(slot).replace(value.into_raw()).assume_owned() }
    }

    #[inline]
    pub fn get(&self, key: &Str) -> Option<Value> {
        self.slot(key).map(|slot| self.value_at(slot))
    }

    pub fn field(&self, name: &str) -> Option<Value> {
        self.object().shape().keys.borrow().find_bytes(name.as_bytes()).map(|slot| self.value_at(slot))
    }

    /// The entries in insertion order.
    pub fn iter(&self) -> impl Iterator<Item = (Str, Value)> + '_ {
        let key_at =
            |slot: usize| Some((slot, self.object().shape().keys.borrow().by_slot.get(slot)?.clone()));
        (0..).map_while(key_at).filter_map(|(slot, key)| Some((key?, self.value_at(slot))))
    }

    #[inline]
    pub(crate) fn note_store(&self, value: Type, rules: Rules) {
        if rules.sharing == Sharing::Aliased {
            cycles::note_store(&self.object().header, value);
        }
    }

    /// Sets a computed key of a record that is being built.
    pub fn insert(&self, key: Str, value: Value) {
        self.put(key, value, Shape::known_successor);
    }

    /// Sets a computed key of a record that scripts can reach.
    pub fn insert_under(&self, key: Str, value: Value, rules: Rules) {
        self.note_store(value.ty(), rules);
        self.insert(key, value);
    }

    /// Sets a key that is written in the source, so the record keeps a shared shape.
    pub fn define_under(&self, key: Str, value: Value, rules: Rules) {
        self.note_store(value.ty(), rules);
        self.put(key, value, Shape::successor);
    }

    #[inline]
    fn put(&self, key: Str, value: Value, successor: fn(&Shape, &Str) -> Option<&'static Shape>) {
        if let Some(slot) = self.slot(&key) {
            return drop(self.replace_at(slot, value));
        }
        self.add(key, value, successor);
    }

    /// Adds a key that the record lacks.
    #[inline]
    pub(crate) fn add(&self, key: Str, value: Value, successor: fn(&Shape, &Str) -> Option<&'static Shape>) {
        let key = key.into_key();
        match successor(self.object().shape(), &key) {
            Some(shape) => self.object().shape.set(shape.into()),
            None => self.private_shape().change_keys(|keys| keys.add(key)),
        }
        self.add_slot(value);
    }

    /// Moves to the successor of the present shape, with a value for its new key.
    pub(crate) fn extend_to(&self, successor: &'static Shape, value: Value) {
        assert!(self.shape_id() != 0 && successor.slot_count() == self.object().len.get() as usize + 1);
        self.object().shape.set(successor.into());
        self.add_slot(value);
    }

    fn add_slot(&self, value: Value) {
        let (object, len) = (self.object(), self.object().len.get() as usize);
        // SAFETY: growing keeps the slots, and leaves room for the one written here.
        unsafe {
            if len == object.capacity.get() as usize {
                let size = (len * 2).max(4) * SLOT;
                let buffer = object
                    .outside_buffer()
                    .map_or_else(|| Buffer::new(size), |old| old.grow(len * SLOT, size));
                if !object.header.has(OUTGROWN) {
                    object.slots.get().copy_to_nonoverlapping(buffer.start.cast(), len);
                    object.header.set(OUTGROWN, true);
                }
                object.slots.set(buffer.start.cast());
                object.capacity.set((buffer.size / SLOT) as u32);
            }
            object.slots.get().add(len).write(value.into_raw());
        }
        object.len.set(len as u32 + 1);
    }

    fn private_shape(&self) -> &Shape {
        if let Some(shared) = self.shape() {
            self.object().shape.set(Box::leak(shared.private_copy()).into());
        }
        self.object().shape()
    }

    /// Removes a key in amortised constant time. The others keep their order.
    pub fn remove(&self, key: &Str) -> Option<Value> {
        self.slot(key)?;
        self.private_shape().change_keys(|keys| {
            let value = self.replace_at(keys.remove(key)?, Value::UNSET);
            if keys.len() * 2 < keys.by_slot.len() {
                let kept = (0..keys.by_slot.len()).filter(|&slot| keys.by_slot[slot].is_some());
                for (to, from) in kept.enumerate() {
                    self.replace_at(to, self.replace_at(from, Value::UNSET));
                }
                keys.compact();
                self.object().len.set(keys.len() as u32);
            }
            Some(value)
        })
    }

    /// A new record of the same entries and class.
    #[inline]
    pub fn copy(&self) -> Record {
        let shape = self.shape().unwrap_or_else(|| Box::leak(self.object().shape().private_copy()));
        // SAFETY: the record is intact, and keeps its values alive while they are cloned.
        let values = unsafe { slots(self.0).as_ref().iter().map(|value| value.assume_alive().clone()) };
        Record::assemble(shape.into(), values)
    }

    /// This record if nothing else refers to it, else a copy.
    #[inline]
    pub fn unshare(self) -> Record {
        if self.is_unique() { self } else { self.copy() }
    }
}

impl Default for Record {
    fn default() -> Record {
        Record::new()
    }
}

impl FromIterator<(Str, Value)> for Record {
    fn from_iter<I: IntoIterator<Item = (Str, Value)>>(entries: I) -> Record {
        let record = Record::new();
        entries.into_iter().for_each(|(key, value)| record.insert(key, value));
        record
    }
}

/// # Safety
/// The record must be intact.
#[inline]
pub(crate) unsafe fn slots(record: NonNull<RecordObject>) -> NonNull<[RawValue]> {
    // SAFETY: passed on from the caller.
    let record = unsafe { record.as_ref() };
    NonNull::slice_from_raw_parts(record.slots.get(), record.len.get() as usize)
}

/// # Safety
/// The record must be dead, and its values released.
#[inline]
pub(crate) unsafe fn free_parts(record: NonNull<RecordObject>) {
    // SAFETY: passed on from the caller.
    unsafe {
        let record = record.as_ref();
        if record.header.has(OUTGROWN) || record.shape().id == 0 {
            free_outside_parts(record);
        }
    }
}

/// # Safety
/// As for [`free_parts`].
#[inline(never)]
unsafe fn free_outside_parts(record: &RecordObject) {
    // SAFETY: nothing else owns the buffer or a private shape, which came from a box.
    unsafe {
        record.outside_buffer().inspect(|buffer| buffer.free());
        if record.shape().id == 0 {
            drop(Box::from_raw(record.shape.get().as_ptr()));
        }
    }
}
