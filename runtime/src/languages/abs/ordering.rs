//! Sorting by keys and by comparators.

use tercel_ir::passes::{Order, Stage};

use super::arrays::is_homogeneous;
use super::print::brief;
use super::sets::Printed;
use super::{Function, RULES, is_true};
use crate::arrays;
use crate::builtin::{Effect, builtins};
use crate::error::{Result, bail, ensure};
use crate::value::Array;
use crate::vm::Vm;

/// Sorts by keys that are all numbers or all strings.
pub fn sort_by_keys(vm: &Vm, items: &Array, keys: &Array, builtin: &str) -> Result<Array> {
    if let Some(order) = arrays::order_by_numbers(vm, keys)? {
        return arrays::gather(items, &order);
    }
    let shown = || brief(&keys.into());
    ensure!(
        is_homogeneous(keys),
        "argument to '{builtin}' must be an homogeneous array (elements of the same type), got {}",
        shown()
    );
    if let Some(strings) = arrays::strings_of(keys)? {
        return arrays::gather(items, &arrays::order_by_bytes(vm, &strings)?);
    }
    if keys.iter().any(|key| key.as_number().is_none()) {
        bail!("cannot sort an array with given elements elements ({})", shown());
    }
    let is_nan = |key: &crate::value::Value| key.as_number().is_some_and(f64::is_nan);
    let keys = Array::collect(keys.iter(), RULES.numbers);
    arrays::sorted_by(vm, items, &keys, |earlier, later| {
        Ok(is_nan(&earlier) || earlier.as_number() <= later.as_number())
    })
}

builtins! {
    pub static ORDERING = ("Ordering: Tercel's additions", "", Effect::CallsBack);

    /// A stable sorted copy, by keys that are all numbers or all strings. `["bb", "a"].sort_by(len)` gives `["a", "bb"]`.
    #[with(stage(Stage::Sort { key: Some("key"), by: None }))]
    fn sort_by(vm, array: Array, key: Function) -> Result<Array> {
        let items = array.unshare();
        if items.len() < 2 { Ok(items) } else { sort_by_keys(vm, &items, &arrays::map(vm, &items, &key.0)?, "sort_by") }
    }

    /// A stable sorted copy, by a function that says whether its first argument goes before its
    /// second. `[1, 3, 2].sort_with(f(a, b) { a > b })` gives `[3, 2, 1]`.
    #[with(stage(Stage::Sort { key: None, by: Some(("less", Order::Less)) }))]
    fn sort_with(vm, array: Array, less: Function) -> Result<Array> {
        let items = array.unshare();
        arrays::sorted_by(vm, &items, &items, |earlier, later| Ok(!is_true(&vm.call(&less.0, &mut [later, earlier])?)))
    }

    /// The first element for each key. `["a", "b", "cc"].unique_by(len)` gives `["a", "cc"]`.
    fn unique_by(vm, array: Array, key: Function) -> Result<Array> {
        let items = array.unshare();
        arrays::distinct(&items, &arrays::map(vm, &items, &key.0)?, &Printed)
    }
}
