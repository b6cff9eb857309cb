//! The contract between the runtime and compiled code: calling conventions, field offsets and helpers.
//!
//! Compiled code passes a value as its two words. A result of kind `Word` is no value but a signal:
//! [`FAILED`] or [`HANDED_BACK`]. Helpers never unwind; an error waits in the engine while
//! [`FAILED`] travels up.

pub mod helpers;
mod parallel;

use std::mem::{ManuallyDrop, MaybeUninit, offset_of};

use tercel_ir::{Kind, Layout};

pub use crate::arithmetic::{power, remainder};
use crate::error::{Error, Result};
use crate::heap::{self, Header, blocks};
use crate::interpreter::{self, Depth};
use crate::limits::Alarm;
use crate::program::Proto;
use crate::value::array::ArrayObject;
use crate::value::closure::{CellObject, ClosureObject};
pub use crate::value::record::MAX_INLINE_SLOTS;
use crate::value::record::RecordObject;
use crate::value::string::{self, StrObject};
use crate::value::{Closure, RawValue, Shape, Value};
use crate::vm::Vm;

/// A function: it borrows its closure, and owns its arguments. The third and later ones wait at
/// [`Vm::spilled_arguments_address`]. The depth is the caller's.
pub type FunctionCode = unsafe extern "C" fn(
    ManuallyDrop<Closure>,
    Depth,
    MaybeUninit<RawValue>,
    MaybeUninit<RawValue>,
) -> RawValue;
/// A loop: it owns the values that are live at its header. The depth is its frame's.
pub type LoopCode = unsafe extern "C" fn(*const RawValue, Depth) -> RawValue;
/// Some passes of a loop, given its inputs and the first and the last-plus-one pass.
pub type WorkerCode = unsafe extern "C" fn(*const RawValue, usize, usize) -> RawValue;

pub const MAX_NATIVE_ARITY: usize = 16;
pub const REGISTER_ARGUMENTS: usize = 2;

/// An error is pending, and the frame has released everything.
pub const FAILED: RawValue = RawValue { kind: Kind::Word, bits: 0 };
/// A loop has left its frame with the engine, for the interpreter to go on with.
pub const HANDED_BACK: RawValue = RawValue { kind: Kind::Word, bits: 1 };

/// Where compiled code finds things in objects.
pub mod offsets {
    use super::*;

    pub const COUNT: usize = offset_of!(Header, count);
    pub const FLAGS: usize = offset_of!(Header, flags);
    pub const LAYOUT: usize = offset_of!(Header, layout);
    pub const ARRAY_DATA: usize = offset_of!(ArrayObject, data);
    pub const ARRAY_LEN: usize = offset_of!(ArrayObject, len);
    pub const ARRAY_CAPACITY: usize = offset_of!(ArrayObject, capacity);
    pub const ARRAY_FRONT: usize = offset_of!(ArrayObject, front);
    pub const ARRAY_SIZE: usize = size_of::<ArrayObject>();
    pub const RECORD_SHAPE: usize = offset_of!(RecordObject, shape);
    pub const RECORD_SLOTS: usize = offset_of!(RecordObject, slots);
    pub const RECORD_LEN: usize = offset_of!(RecordObject, len);
    pub const RECORD_CAPACITY: usize = offset_of!(RecordObject, capacity);
    pub const RECORD_SIZE: usize = size_of::<RecordObject>();
    pub const STR_DATA: usize = offset_of!(StrObject, data);
    pub const STR_LEN: usize = offset_of!(StrObject, len);
    pub const STR_SLOT_HINT: usize = offset_of!(StrObject, slot_hint);
    pub const SHAPE_CLASS: usize = offset_of!(Shape, class);
    pub const SHAPE_KEYS: usize = offset_of!(Shape, key_list);
    pub const CLOSURE_PROTO: usize = offset_of!(ClosureObject, proto);
    pub const CLOSURE_COUNT: usize = offset_of!(ClosureObject, count);
    pub const CLOSURE_SIZE: usize = size_of::<ClosureObject>();
    pub const CELL_VALUE: usize = offset_of!(CellObject, value);
    pub const CELL_SIZE: usize = size_of::<CellObject>();
    pub const PROTO_ENTRY: usize = offset_of!(Proto, entry);
    pub const PROTO_ARITY: usize = offset_of!(Proto, arity);
    pub const ALARM_DEPTH_BOUND: usize = offset_of!(Alarm, depth_bound);
    pub const ALARM_REASON: usize = offset_of!(Alarm, reason);
}

pub const SUSPECT_FLAG: u8 = heap::SUSPECT;

/// The first word of a new object.
pub fn header_word(kind: Kind, size: usize, layout: Layout) -> u64 {
    let header = Header::new(kind, size);
    header.layout.set(layout);
    // SAFETY: a header is eight bytes without padding.
    unsafe { std::mem::transmute(header) }
}

/// The size of the block that holds so many bytes, and the address of its free list if it has one.
pub fn block_for(size: usize) -> (usize, Option<usize>) {
    (size.next_multiple_of(blocks::GRAIN), blocks::free_list(size))
}

/// The address that an array without a buffer points at.
pub fn empty_buffer_address() -> usize {
    blocks::Buffer::EMPTY.start.as_ptr() as usize
}

/// The address of the table of one-byte strings.
pub fn byte_strings_address() -> usize {
    string::singles_address()
}

impl Vm {
    pub fn spilled_arguments_address(&self) -> usize {
        self.spilled_arguments.as_ptr() as usize
    }

    /// A result as compiled code takes it.
    #[inline]
    pub fn to_native(&self, result: Result<Value>) -> RawValue {
        result.map_or_else(|error| self.fail(error), Value::into_raw)
    }

    #[cold]
    pub fn fail(&self, error: Error) -> RawValue {
        self.pending.replace(Some(error));
        FAILED
    }

    /// The error behind [`FAILED`].
    #[cold]
    pub fn take_error(&self) -> Error {
        self.pending.take().expect("a failure leaves its error with the engine")
    }

    /// # Safety
    /// The result must come from compiled code, and must not be [`HANDED_BACK`].
    #[inline]
    pub(crate) unsafe fn native_result(&self, result: RawValue) -> Result<Value> {
        // SAFETY: compiled code returns an owned value.
        if result.kind == Kind::Word { Err(self.take_error()) } else { Ok(unsafe { result.assume_owned() }) }
    }
}

/// The entry of a function that has no machine code.
///
/// # Safety
/// See [`FunctionCode`]. There must be one argument per parameter.
pub(crate) unsafe extern "C" fn interpret(
    closure: ManuallyDrop<Closure>,
    depth: Depth,
    first: MaybeUninit<RawValue>,
    second: MaybeUninit<RawValue>,
) -> RawValue {
    let vm = closure.proto().vm();
    // SAFETY: the caller passed an owned value for each parameter.
    vm.to_native(unsafe {
        let argument = |index: usize| match index {
            0 => first.assume_init(),
            1 => second.assume_init(),
            _ => vm.spilled_arguments[index].get(),
        };
        interpreter::call_with(vm, &closure, argument, depth)
    })
}
