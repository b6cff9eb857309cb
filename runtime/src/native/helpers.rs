//! The functions that compiled code calls. A handle in a `ManuallyDrop` is borrowed.

use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use tercel_ir::{Entity, Layout, Position};

pub use super::parallel::{MIN_PARALLEL_PASSES, run_workers};
use crate::builtin::Builtin;
use crate::heap::{self, Header, blocks, cycles};
use crate::interpreter::{Depth, generic};
use crate::program::Proto;
use crate::value::{Array, RawValue, Record, Shape, Str, Value};
use crate::vm::Vm;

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
    vm.to_native(unsafe { consume(operands, count, |operands| generic::perform(vm, proto, node, operands)) })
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
