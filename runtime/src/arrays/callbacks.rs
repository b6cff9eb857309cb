//! The plain form of the stages that call back. Kernels are their fast twins.
//!
//! The number of calls is fixed at the start, but elements are read as they are when their turn
//! comes; one that has vanished reads as null.

use crate::error::Result;
use crate::value::{Array, Value};
use crate::vm::Vm;

fn elements(array: &Array, from: usize) -> impl Iterator<Item = Value> {
    (from..array.len()).map(|index| array.get(index).unwrap_or_default())
}

pub fn map(vm: &Vm, array: &Array, callback: &Value) -> Result<Array> {
    let mapped = Array::new();
    for element in elements(array, 0) {
        mapped.append(vm.call(callback, &mut [element])?, vm.rules.numbers);
        vm.poll()?;
    }
    Ok(mapped)
}

/// `is_true` reads the callback's verdict, here and below.
pub fn filter(
    vm: &Vm,
    array: &Array,
    callback: &Value,
    is_true: impl Fn(Value) -> Result<bool>,
) -> Result<Array> {
    let kept = Array::new();
    for element in elements(array, 0) {
        if is_true(vm.call(callback, &mut [element.clone()])?)? {
            kept.append(element, vm.rules.numbers);
        }
    }
    Ok(kept)
}

/// The first element with a true verdict, and its index.
pub fn position_where(
    vm: &Vm,
    array: &Array,
    callback: &Value,
    is_true: impl Fn(Value) -> Result<bool>,
) -> Result<Option<(usize, Value)>> {
    for (index, element) in elements(array, 0).enumerate() {
        if is_true(vm.call(callback, &mut [element.clone()])?)? {
            return Ok(Some((index, element)));
        }
    }
    Ok(None)
}

/// Folds the elements from an index on.
pub fn fold(vm: &Vm, array: &Array, from: usize, initial: Value, callback: &Value) -> Result<Value> {
    elements(array, from).try_fold(initial, |so_far, element| vm.call(callback, &mut [so_far, element]))
}
