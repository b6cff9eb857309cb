//! Sorting arrays, and removing their duplicates.

use tercel_ir::passes::{Order, Stage};

use super::compare::{Equality, order};
use super::params::Function;
use super::types::Ty;
use crate::arrays;
use crate::builtin::{Effect, Named, builtins};
use crate::error::{Error, Result};
use crate::value::{Array, Items, Value};
use crate::vm::Vm;

/// Every key, in order, before anything is compared: a kernel makes the same calls.
fn keys_of(vm: &Vm, array: &Array, key: Named<Function>) -> Result<Array> {
    key.0.map_or_else(|| Ok(array.clone()), |key| arrays::map(vm, array, &key.0))
}

fn has_nan(array: &Array) -> bool {
    array.read(|items| matches!(items, Items::Floats(floats) if floats.iter().any(|number| number.is_nan())))
}

fn verdict(value: &Value) -> Result<bool> {
    value
        .as_bool()
        .ok_or_else(|| Error::new(format!("expected boolean from `by` function, got {}", Ty::of(value))))
}

builtins! {
    pub static ORDERING = ("Arrays: order and duplicates", "array.", Effect::CallsBack);

    /// A stable sort by the items or their `key`; `by` gets two keys in their present order, and is true to
    /// keep it. `(1, -3, 2).sorted(key: calc.abs, by: (a, b) => a >= b)` gives `(-3, 2, 1)`.
    #[with(stage(Stage::Sort { key: Some("key"), by: Some(("by", Order::Keeps)) }))]
    fn sorted(vm, array: Array, key: Named<Function>, by: Named<Function>) -> Result<Array> {
        if array.len() < 2 {
            return Ok(array);
        }
        if key.0.is_none()
            && by.0.is_none()
            && !has_nan(&array)
            && let Some(sorted) = arrays::sorted_numbers(vm, &array)?
        {
            return Ok(sorted);
        }
        let keys = keys_of(vm, &array, key)?;
        match by.0 {
            Some(by) => arrays::sorted_by(vm, &array, &keys, |a, b| verdict(&vm.call(&by.0, &mut [a, b])?)),
            None => sort_by_keys(vm, array, keys),
        }
    }

    /// The first of each group of items that are equal, or whose `key` is.
    /// `(3, 1, 3.0).dedup()` gives `(3, 1)`.
    fn dedup(vm, array: Array, key: Named<Function>) -> Result<Array> {
        arrays::distinct(&array, &keys_of(vm, &array, key)?, &Equality::default())
    }
}

builtins! {
    pub static SORT_SUPPORT = ("Support for sorting", "", Effect::Pure);

    #[with(name("%sort_by_keys"))]
    fn sort_by_keys(vm, items: Array, keys: Array) -> Result<Array> {
        if let Some(indices) = arrays::order_by_numbers(vm, &keys)? {
            return arrays::gather(&items, &indices);
        }
        match arrays::strings_of(&keys)? {
            Some(strings) => arrays::gather(&items, &arrays::order_by_bytes(vm, &strings)?),
            None => {
                arrays::sorted_by(vm, &items, &keys, |earlier, later| Ok(order(&later, &earlier)?.is_ge()))
            }
        }
    }

    #[with(name("%sort_verdict"))]
    fn sort_verdict(_, value: Value) -> Result<bool> {
        verdict(&value)
    }
}
