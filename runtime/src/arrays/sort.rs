//! Stable sorts.

use tercel_ir::Layout;

use super::reshape::{copy, gather};
use crate::error::Result;
use crate::kernels;
use crate::limits::{self, STRIDE};
use crate::value::{Array, Items, Str, Value};
use crate::vm::Vm;

/// A sorted copy of unboxed numbers, with NaNs first.
pub fn sorted_numbers(vm: &Vm, array: &Array) -> Result<Option<Array>> {
    if !matches!(array.layout(), Layout::Ints | Layout::Floats) {
        return Ok(None);
    }
    let mut sorted = copy(array)?;
    let words = sorted.words_mut().unwrap_or_default();
    vm.noting_sort(|workers| match array.layout() {
        Layout::Ints => kernels::sort_ints(bytemuck::cast_slice_mut(words), workers),
        _ => kernels::sort_floats(bytemuck::cast_slice_mut(words), workers),
    })?;
    Ok(Some(sorted))
}

/// The indices that sort unboxed numbers, unless there is a NaN among them.
pub fn order_by_numbers(vm: &Vm, keys: &Array) -> Result<Option<Vec<u32>>> {
    keys.read(|items| match items {
        Items::Ints(ints) => vm.noting_sort(|workers| kernels::order_by_int_keys(ints, workers)).map(Some),
        Items::Floats(floats) if !floats.iter().any(|key| key.is_nan()) => {
            vm.noting_sort(|workers| kernels::order_by_float_keys(floats, workers)).map(Some)
        }
        _ => Ok(None),
    })
}

/// The elements, if all are strings.
pub fn strings_of(array: &Array) -> Result<Option<Vec<Str>>> {
    limits::polled(array.iter()).map(|element| element.map(|mut element| element.take_str())).collect()
}

/// The indices that sort strings by their bytes.
pub fn order_by_bytes(vm: &Vm, keys: &[Str]) -> Result<Vec<u32>> {
    // The first eight bytes settle most comparisons without a visit to the strings.
    let prefix = |key: &Str| {
        let mut bytes = [0; 8];
        bytes.iter_mut().zip(key.bytes()).for_each(|(to, from)| *to = *from);
        i64::from_be_bytes(bytes) ^ i64::MIN
    };
    let mut prefixes = Vec::with_capacity(keys.len());
    limits::in_strides(keys.len(), |span| prefixes.extend(keys[span].iter().map(prefix)))?;
    let mut order = vm.noting_sort(|workers| kernels::order_by_int_keys(&prefixes, workers))?;
    for ties in order.chunk_by_mut(|&a, &b| prefixes[a as usize] == prefixes[b as usize]) {
        vm.poll()?;
        sort_by_bytes(ties, |&index| keys[index as usize].bytes())?;
    }
    Ok(order)
}

/// Sorts in place. The standard sort cannot be stopped, so it gets only short slices.
pub fn sort_by_bytes<'k, T: Copy>(items: &mut [T], key: impl Fn(&T) -> &'k [u8]) -> Result<()> {
    if items.len() <= 4 * STRIDE {
        items.sort_by_key(key);
        return Ok(());
    }
    let keeps_order =
        |a: u32, b: u32| limits::poll().map(|()| key(&items[a as usize]) <= key(&items[b as usize]));
    let order = kernels::try_order_by(items.len(), keeps_order)?;
    let sorted: Vec<T> = order.into_iter().map(|index| items[index as usize]).collect();
    items.copy_from_slice(&sorted);
    Ok(())
}

/// Sorts items by their keys. `keeps_order` gets the earlier key first, and need not be consistent.
pub fn sorted_by(
    vm: &Vm,
    items: &Array,
    keys: &Array,
    mut keeps_order: impl FnMut(Value, Value) -> Result<bool>,
) -> Result<Array> {
    limits::admit_bytes(2 * items.len() * size_of::<u32>())?;
    let key = |index: u32| keys.get(index as usize).unwrap_or_default();
    let order = kernels::try_order_by(items.len(), |earlier, later| {
        vm.poll().and_then(|()| keeps_order(key(earlier), key(later)))
    })?;
    gather(items, &order)
}
