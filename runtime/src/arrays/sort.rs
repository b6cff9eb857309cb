//! Stable sorts.

use tercel_ir::Layout;

use super::gather;
use crate::error::Result;
use crate::kernels;
use crate::value::{Array, Items, Str, Value};
use crate::vm::Vm;

/// A sorted copy of unboxed numbers, with NaNs first.
pub fn sorted_numbers(vm: &Vm, array: &Array) -> Option<Array> {
    let layout = Some(array.layout()).filter(|layout| matches!(layout, Layout::Ints | Layout::Floats))?;
    let mut sorted = array.copy();
    let words = sorted.words_mut()?;
    vm.noting_sort(|workers| match layout {
        Layout::Ints => kernels::sort_ints(bytemuck::cast_slice_mut(words), workers),
        _ => kernels::sort_floats(bytemuck::cast_slice_mut(words), workers),
    });
    Some(sorted)
}

/// The indices that sort unboxed numbers, unless there is a NaN among them.
pub fn order_by_numbers(vm: &Vm, keys: &Array) -> Option<Vec<u32>> {
    keys.read(|items| match items {
        Items::Ints(ints) => Some(vm.noting_sort(|workers| kernels::order_by_int_keys(ints, workers))),
        Items::Floats(floats) if !floats.iter().any(|key| key.is_nan()) => {
            Some(vm.noting_sort(|workers| kernels::order_by_float_keys(floats, workers)))
        }
        _ => None,
    })
}

/// The indices that sort strings by their bytes.
pub fn order_by_bytes(vm: &Vm, keys: &[Str]) -> Vec<u32> {
    // The first eight bytes settle most comparisons without a visit to the strings.
    let prefix = |key: &Str| {
        let mut bytes = [0; 8];
        bytes.iter_mut().zip(key.bytes()).for_each(|(to, from)| *to = *from);
        i64::from_be_bytes(bytes) ^ i64::MIN
    };
    let prefixes: Vec<i64> = keys.iter().map(prefix).collect();
    let mut order = vm.noting_sort(|workers| kernels::order_by_int_keys(&prefixes, workers));
    for ties in order.chunk_by_mut(|&a, &b| prefixes[a as usize] == prefixes[b as usize]) {
        ties.sort_by_key(|&index| keys[index as usize].bytes());
    }
    order
}

/// Sorts items by their keys. `keeps_order` gets the earlier key first, and need not be consistent.
pub fn sorted_by(
    vm: &Vm,
    items: &Array,
    keys: &Array,
    mut keeps_order: impl FnMut(Value, Value) -> Result<bool>,
) -> Result<Array> {
    let key = |index: u32| keys.get(index as usize).unwrap_or_default();
    let order = kernels::try_order_by(items.len(), |earlier, later| {
        vm.poll().and_then(|()| keeps_order(key(earlier), key(later)))
    })?;
    gather(items, &order)
}
