//! Values that only one library understands, such as a regular expression or a module.

use std::any::Any;
use std::ptr::NonNull;

use tercel_ir::Kind;

use crate::heap::{self, Header, handle};

/// Marks a type that a value can hold. It must not be able to reach itself through script values,
/// because the cycle collector does not look inside.
pub trait Object: Any {}

#[repr(C)]
pub struct BoxedObject {
    header: Header,
    inner: Box<dyn Any>,
}

handle! {
    ObjectRef(BoxedObject)
}

impl ObjectRef {
    pub fn new(object: impl Object) -> ObjectRef {
        let header = Header::new(Kind::Object, size_of::<BoxedObject>());
        ObjectRef(heap::create(BoxedObject { header, inner: Box::new(object) }, 0))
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

/// # Safety
/// The object must be dead.
pub(crate) unsafe fn free_parts(object: NonNull<BoxedObject>) {
    // SAFETY: the box is dropped once, here.
    unsafe { (&raw mut (*object.as_ptr()).inner).drop_in_place() }
}
