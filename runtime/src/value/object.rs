//! Values that only one library understands, such as a regular expression or a module.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use tercel_ir::Kind;

use crate::heap::{self, Header, blocks, handle};

/// Marks a type that a value can hold. It must not be able to reach itself through script values,
/// because the cycle collector does not look inside.
pub trait Object: Any {
    /// The bytes that it owns outside the heap, which count towards the memory limit.
    fn outside_bytes(&self) -> usize {
        0
    }
}

#[repr(C)]
pub struct BoxedObject {
    header: Header,
    inner: Box<dyn Any>,
    /// The bytes that are counted for `inner`.
    weight: Cell<usize>,
}

handle! {
    ObjectRef(BoxedObject)
}

impl ObjectRef {
    pub fn new<T: Object>(object: T) -> ObjectRef {
        let header = Header::new(Kind::Object, size_of::<BoxedObject>());
        let boxed =
            ObjectRef(heap::create(BoxedObject { header, inner: Box::new(object), weight: 0.into() }, 0));
        boxed.weigh::<T>();
        boxed
    }

    /// Counts the object's memory afresh, as is due after a change.
    pub fn weigh<T: Object>(&self) {
        let weight = size_of::<T>() + self.downcast::<T>().map_or(0, T::outside_bytes);
        blocks::count(weight, self.object().weight.replace(weight));
    }

    pub fn downcast<T: Object>(&self) -> Option<&T> {
        self.object().inner.downcast_ref()
    }

    /// The object for changing, if this is its only handle.
    pub fn downcast_mut<T: Object>(&mut self) -> Option<&mut T> {
        // SAFETY: the only handle is borrowed mutably.
        if self.is_unique() { unsafe { self.0.as_mut() }.inner.downcast_mut() } else { None }
    }
}

thread_local! {
    static IS_DROPPING: Cell<bool> = const { Cell::new(false) };
    /// Objects that died while another was dropped. They wait their turn, so that no chain overflows the stack.
    static WAITING: ManuallyDrop<RefCell<Vec<Box<dyn Any>>>> = const { ManuallyDrop::new(RefCell::new(Vec::new())) };
}

/// # Safety
/// The object must be dead.
pub(crate) unsafe fn free_parts(object: NonNull<BoxedObject>) {
    // SAFETY: the fields are moved out once, here.
    let BoxedObject { inner, weight, .. } = unsafe { object.read() };
    blocks::count(0, weight.get());
    if IS_DROPPING.replace(true) {
        return WAITING.with(|waiting| waiting.borrow_mut().push(inner));
    }
    drop(inner);
    while let Some(next) = WAITING.with(|waiting| waiting.borrow_mut().pop()) {
        drop(next);
    }
    WAITING.with(|waiting| waiting.take());
    IS_DROPPING.set(false);
}
