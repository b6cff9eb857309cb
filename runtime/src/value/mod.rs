//! Script values.
//!
//! A value is two words: its [`Kind`], and a payload that is a number's bits or an object's
//! address. Packing both into one word would cost integers their full 64 bits.
//!
//! [`Value`] owns a reference. [`RawValue`] is the same bits without that promise, as they sit in
//! registers and pass through compiled code.

pub(crate) mod array;
pub(crate) mod closure;
pub(crate) mod object;
pub(crate) mod record;
pub(crate) mod shape;
pub(crate) mod string;

use std::mem::ManuallyDrop;
use std::ptr::NonNull;

pub use array::{Array, Items};
pub use closure::{Closure, SharedCell};
pub use object::{Object, ObjectRef};
pub use record::Record;
pub use shape::Shape;
pub use string::{CommandStatus, Str};
use tercel_ir::{Kind, Type, exact_integer};

use crate::builtin::Builtin;
use crate::heap::{self, Header};

const _: () = assert!(size_of::<usize>() == 8, "a payload holds an address");

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[repr(C)]
pub struct RawValue {
    pub kind: Kind,
    /// Zero for null and unset, and zero or one for a boolean.
    pub bits: u64,
}

impl RawValue {
    pub const NULL: RawValue = RawValue { kind: Kind::Null, bits: 0 };

    #[inline]
    pub fn int(number: i64) -> RawValue {
        RawValue { kind: Kind::Int, bits: number as u64 }
    }

    #[inline]
    pub fn float(number: f64) -> RawValue {
        RawValue { kind: Kind::Float, bits: number.to_bits() }
    }

    #[inline]
    pub fn bool(truth: bool) -> RawValue {
        RawValue { kind: Kind::Bool, bits: truth.into() }
    }

    #[inline]
    pub fn ty(self) -> Type {
        Type::of(self.kind)
    }

    #[inline]
    pub(crate) fn object(self) -> Option<NonNull<Header>> {
        if self.kind as u64 >= Kind::FIRST_COUNTED as u64 {
            NonNull::new(self.bits as *mut Header)
        } else {
            None
        }
    }

    /// # Safety
    /// These must be the bits of a value whose reference the caller owns and gives up.
    #[inline]
    pub unsafe fn assume_owned(self) -> Value {
        Value(self)
    }

    /// # Safety
    /// These must be the bits of a value that stays alive while the result is used.
    #[inline]
    pub unsafe fn assume_alive(&self) -> &Value {
        // SAFETY: `Value` is a transparent wrapper.
        unsafe { &*(self as *const RawValue).cast() }
    }
}

#[repr(transparent)]
pub struct Value(RawValue);

/// A value, taken apart for matching.
#[derive(Clone, Copy)]
pub enum View<'a> {
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    Unset,
    Builtin(&'static Builtin),
    Symbol(u64),
    Str(&'a Str),
    Array(&'a Array),
    Record(&'a Record),
    Closure(&'a Closure),
    Cell(&'a SharedCell),
    Object(&'a ObjectRef),
}

impl Value {
    pub const NULL: Value = Value(RawValue::NULL);
    pub const UNSET: Value = Value(RawValue { kind: Kind::Unset, bits: 0 });

    pub const fn symbol(number: u64) -> Value {
        Value(RawValue { kind: Kind::Symbol, bits: number })
    }

    /// A double, represented as an integer where that is exact.
    #[inline]
    pub fn double(number: f64) -> Value {
        exact_integer(number).map_or(number.into(), Value::from)
    }

    #[inline]
    pub fn kind(&self) -> Kind {
        self.0.kind
    }

    #[inline]
    pub fn ty(&self) -> Type {
        self.0.ty()
    }

    #[inline]
    pub fn raw(&self) -> RawValue {
        self.0
    }

    /// The bits, which keep this value's reference.
    #[inline]
    pub fn into_raw(self) -> RawValue {
        ManuallyDrop::new(self).0
    }

    /// Moves the value out, leaving null.
    #[inline]
    pub fn take(&mut self) -> Value {
        std::mem::take(self)
    }

    #[inline]
    pub fn view(&self) -> View<'_> {
        let (bits, handle) = (self.0.bits, &raw const self.0.bits);
        // SAFETY: the kind says what the payload is, and each handle is a transparent pointer.
        unsafe {
            match self.0.kind {
                Kind::Null => View::Null,
                Kind::Bool => View::Bool(bits != 0),
                Kind::Int => View::Int(bits as i64),
                Kind::Float => View::Float(f64::from_bits(bits)),
                Kind::Builtin => View::Builtin(&*(bits as *const Builtin)),
                Kind::Symbol => View::Symbol(bits),
                Kind::Str => View::Str(&*handle.cast()),
                Kind::Array => View::Array(&*handle.cast()),
                Kind::Record => View::Record(&*handle.cast()),
                Kind::Closure => View::Closure(&*handle.cast()),
                Kind::Cell => View::Cell(&*handle.cast()),
                Kind::Object => View::Object(&*handle.cast()),
                Kind::Unset | Kind::Word | Kind::Lanes | Kind::Mask => View::Unset,
            }
        }
    }

    #[inline]
    pub fn is_null(&self) -> bool {
        self.kind() == Kind::Null
    }

    #[inline]
    pub fn is_unset(&self) -> bool {
        self.kind() == Kind::Unset
    }

    #[inline]
    pub fn as_bool(&self) -> Option<bool> {
        (self.kind() == Kind::Bool).then_some(self.0.bits != 0)
    }

    #[inline]
    pub fn as_int(&self) -> Option<i64> {
        (self.kind() == Kind::Int).then_some(self.0.bits as i64)
    }

    /// An integer or a float, as a float.
    #[inline]
    pub fn as_number(&self) -> Option<f64> {
        match self.kind() {
            Kind::Float => Some(f64::from_bits(self.0.bits)),
            _ => self.as_int().map(|number| number as f64),
        }
    }

    /// The library's object, if that is what this is.
    pub fn downcast<T: Object>(&self) -> Option<&T> {
        self.as_object()?.downcast()
    }

    pub fn object(object: impl Object) -> Value {
        ObjectRef::new(object).into()
    }
}

macro_rules! handles {
    ($($kind:ident $handle:ident $borrow:ident $unwrap:ident;)*) => {$(
        impl From<$handle> for Value {
            #[inline]
            fn from(handle: $handle) -> Value {
                Value(RawValue { kind: Kind::$kind, bits: ManuallyDrop::new(handle).address() as u64 })
            }
        }

        impl From<&$handle> for Value {
            #[inline]
            fn from(handle: &$handle) -> Value {
                handle.clone().into()
            }
        }

        impl Value {
            #[inline]
            pub fn $borrow(&self) -> Option<&$handle> {
                // SAFETY: the payload of this kind is that handle.
                (self.kind() == Kind::$kind).then(|| unsafe { &*(&raw const self.0.bits).cast() })
            }

            /// Moves the handle out, leaving null, if the value is one.
            #[inline]
            pub fn $unwrap(&mut self) -> Option<$handle> {
                (self.kind() == Kind::$kind).then(|| {
                    // SAFETY: the payload of this kind is that handle, and its reference moves with it.
                    unsafe { std::mem::transmute::<u64, $handle>(self.take().into_raw().bits) }
                })
            }
        }
    )*};
}

handles! {
    Str Str as_str take_str;
    Array Array as_array take_array;
    Record Record as_record take_record;
    Closure Closure as_closure take_closure;
    Cell SharedCell as_cell take_cell;
    Object ObjectRef as_object take_object;
}

macro_rules! conversions {
    ($($ty:ty: |$from:ident| $value:expr;)*) => {$(
        impl From<$ty> for Value {
            #[inline]
            fn from($from: $ty) -> Value {
                $value
            }
        }
    )*};
}

conversions! {
    (): |_nothing| Value::NULL;
    bool: |truth| Value(RawValue::bool(truth));
    i64: |number| Value(RawValue::int(number));
    usize: |count| Value(RawValue::int(count as i64));
    f64: |number| Value(RawValue::float(number));
    &str: |text| Str::from(text).into();
    String: |text| Str::from(&*text).into();
    &'static Builtin: |builtin| Value(RawValue { kind: Kind::Builtin, bits: builtin as *const Builtin as u64 });
}

impl<T: Into<Value>> From<Option<T>> for Value {
    #[inline]
    fn from(option: Option<T>) -> Value {
        option.map_or(Value::NULL, Into::into)
    }
}

impl Default for Value {
    #[inline]
    fn default() -> Value {
        Value::NULL
    }
}

impl Clone for Value {
    #[inline]
    fn clone(&self) -> Value {
        if let Some(object) = self.0.object() {
            // SAFETY: this value owns a reference, so the object is alive.
            unsafe { object.as_ref().retain() };
        }
        Value(self.0)
    }
}

impl Drop for Value {
    #[inline]
    fn drop(&mut self) {
        if let Some(object) = self.0.object() {
            // SAFETY: this value owns a reference, and is going away.
            unsafe { heap::release(object) };
        }
    }
}
