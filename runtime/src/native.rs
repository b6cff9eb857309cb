//! The contract between the runtime and compiled code: calling conventions, field offsets and helpers.
//!
//! Compiled code passes a value as its two words. A result of kind `Word` is no value but a signal:
//! [`FAILED`] or [`HANDED_BACK`]. Helpers never unwind; an error waits in the engine while
//! [`FAILED`] travels up.

use std::mem::{ManuallyDrop, MaybeUninit, offset_of};
use std::ptr::NonNull;
use std::sync::atomic::{AtomicBool, Ordering};

use tercel_ir::{Entity, Kind, Layout, Position};

pub use crate::arithmetic::{power, remainder};
use crate::builtin::Builtin;
use crate::error::{Error, Result};
use crate::heap::{self, Header, blocks, cycles};
use crate::interpreter::{self, Depth, generic};
use crate::journal::Note;
use crate::limits::{Alarm, WORKER_FAILED};
use crate::program::Proto;
use crate::value::array::ArrayObject;
use crate::value::closure::{CellObject, ClosureObject};
pub use crate::value::record::MAX_INLINE_SLOTS;
use crate::value::record::RecordObject;
use crate::value::string::{self, StrObject};
use crate::value::{Array, Closure, RawValue, Record, Shape, Str, Value};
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

/// The functions that compiled code calls. A handle in a `ManuallyDrop` is borrowed.
pub mod helpers {
    use super::*;

    pub const DESTROY: unsafe extern "C" fn(NonNull<Header>) = heap::destroy;
    pub const SUSPECT: extern "C" fn(&Header) = cycles::suspect;

    pub extern "C" fn allocate(size: usize) -> NonNull<u8> {
        blocks::allocate(size)
    }

    /// Runs `work` on owned values, and drops what it leaves of them.
    ///
    /// # Safety
    /// `values` must point at `count` owned values.
    #[inline]
    unsafe fn consume<R>(values: *mut Value, count: usize, work: impl FnOnce(&mut [Value]) -> R) -> R {
        let values = std::ptr::slice_from_raw_parts_mut(values, count);
        // SAFETY: passed on from the caller.
        unsafe {
            let result = work(&mut *values);
            values.drop_in_place();
            result
        }
    }

    /// Performs a node of a function on `count` operands.
    ///
    /// # Safety
    /// `operands` must point at the node's operands, which are consumed.
    pub unsafe extern "C" fn perform(
        proto: &'static Proto,
        node: usize,
        operands: *mut Value,
        count: usize,
        depth: Depth,
    ) -> RawValue {
        let (vm, node) = (proto.vm(), tercel_ir::Value::new(node));
        vm.depth.set(depth);
        // SAFETY: passed on from the caller.
        vm.to_native(unsafe {
            consume(operands, count, |operands| generic::perform(vm, proto, node, operands))
        })
    }

    /// Runs a builtin on values that are bound to its parameters.
    ///
    /// # Safety
    /// `values` must point at `count` values, which are consumed.
    pub unsafe extern "C" fn run_builtin(
        vm: &Vm,
        builtin: &'static Builtin,
        values: *mut Value,
        count: usize,
        depth: Depth,
        position: Position,
    ) -> RawValue {
        vm.depth.set(depth);
        vm.position.set(position);
        // SAFETY: passed on from the caller.
        vm.to_native(unsafe { consume(values, count, |values| vm.run_builtin(builtin, values)) })
    }

    /// # Safety
    /// `values` must point at `count` values, which are consumed.
    pub unsafe extern "C" fn new_array(vm: &Vm, values: *mut Value, count: usize) -> Array {
        // SAFETY: passed on from the caller.
        unsafe { consume(values, count, |values| Array::from_values(values, vm.rules.numbers)) }
    }

    pub extern "C" fn concat(vm: &Vm, left: Str, right: ManuallyDrop<Str>, position: Position) -> RawValue {
        vm.position.set(position);
        vm.to_native(left.concat(right.bytes()).map(Value::from))
    }

    pub extern "C" fn new_window(array: ManuallyDrop<Array>, start: usize, len: usize) -> Array {
        array.slice(start..start + len)
    }

    /// Gives only the payload, since the kind stays.
    pub extern "C" fn unshare(value: Value) -> u64 {
        generic::unshare(value).into_raw().bits
    }

    pub extern "C" fn unshare_slot(slot: &mut Value) {
        *slot = generic::unshare(slot.take());
    }

    pub extern "C" fn push(vm: &Vm, array: ManuallyDrop<Array>, value: Value) {
        array.append(value, vm.rules.numbers);
    }

    pub extern "C" fn add_field(record: ManuallyDrop<Record>, successor: &'static Shape, value: Value) {
        record.extend_to(successor, value);
    }

    pub extern "C" fn insert_field(record: ManuallyDrop<Record>, key: Str, value: Value) {
        record.add(key, value, Shape::known_successor);
    }

    pub extern "C" fn widen(array: ManuallyDrop<Array>) {
        if array.layout() == Layout::Ints {
            array.convert(Layout::Floats);
        }
    }

    pub extern "C" fn room(array: ManuallyDrop<Array>, layout: Layout) -> usize {
        array.room_for(layout)
    }

    pub extern "C" fn find_slot(record: ManuallyDrop<Record>, key: ManuallyDrop<Str>) -> i64 {
        record.slot(&key).map_or(-1, |slot| slot as i64)
    }

    pub extern "C" fn equal_strings(left: ManuallyDrop<Str>, right: ManuallyDrop<Str>) -> u64 {
        (left.bytes() == right.bytes()).into()
    }

    /// Below this, waking another thread costs more than it saves.
    pub const MIN_PARALLEL_PASSES: usize = 1 << 15;

    /// Runs `passes` passes of a loop on all threads. Gives `passes`, or zero if it did not or could not.
    ///
    /// # Safety
    /// `code` must only read its inputs, and write only what belongs to the passes that it is given.
    pub unsafe extern "C" fn run_workers(
        vm: &Vm,
        code: WorkerCode,
        inputs: *const RawValue,
        passes: i64,
        position: Position,
    ) -> i64 {
        if passes < MIN_PARALLEL_PASSES as i64 {
            return 0;
        }
        let (inputs, reason, failed) = (inputs as usize, &vm.alarm.reason, AtomicBool::new(false));
        let swap_reason =
            |old, new| reason.compare_exchange(old, new, Ordering::SeqCst, Ordering::SeqCst).is_ok();
        vm.workers().for_each_span(passes as usize, |span| {
            // SAFETY: passed on from the caller; spans are disjoint.
            if unsafe { code(inputs as *const RawValue, span.start, span.end) } == FAILED {
                failed.store(true, Ordering::Relaxed);
                // Later passes may never have been meant to run, and need not end.
                swap_reason(0, WORKER_FAILED);
            }
        });
        swap_reason(WORKER_FAILED, 0);
        if failed.into_inner() {
            return 0;
        }
        vm.note(position, || Note::Threaded);
        passes
    }
}
