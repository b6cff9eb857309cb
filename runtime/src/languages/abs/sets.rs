//! Arrays as sets. Two values are the same if their types and their printed forms are.

use tercel_ir::Kind;

use super::{Function, RULES, print};
use crate::arrays::{self, Sameness};
use crate::builtin::{Effect, builtins};
use crate::error::Result;
use crate::limits;
use crate::value::{Array, Str, Value};

pub struct Printed;

#[derive(PartialEq, Eq, Hash)]
pub enum Key {
    Number(u64),
    Text(Kind, Str),
}

impl Sameness for Printed {
    type Key = Key;
    const NAN_IS_ITSELF: bool = true;

    fn key(&self, value: &Value) -> Result<Key> {
        Ok(match value.as_number() {
            Some(number) => Key::Number(arrays::float_key(number.to_bits())),
            None => Key::Text(value.kind(), print::to_str(value)?),
        })
    }
}

/// A test for being the same as one value, which is printed at most once.
pub fn same_as(wanted: &Value) -> impl FnMut(&Value) -> Result<bool> {
    let mut key = None;
    move |value| {
        if super::type_of(value) != super::type_of(wanted) || value.raw() == wanted.raw() {
            return Ok(value.raw() == wanted.raw());
        }
        let key = match &key {
            Some(known) => known,
            None => key.insert(Printed.key(wanted)?),
        };
        Ok(Printed.key(value)? == *key)
    }
}

builtins! {
    pub static SETS = ("Arrays as sets", "", Effect::Pure);

    /// The first of each group of same elements. `[2, 1, 2].unique()` gives `[2, 1]`.
    fn unique(_, array: Array) -> Result<Array> {
        arrays::distinct(&array, &array, &Printed)
    }

    /// The left elements that are absent on the right. `[1, 2, 1].diff([2])` gives `[1, 1]`.
    fn diff(_, left: Array, right: Array) -> Result<Array> {
        arrays::select(&left, &right, false, &Printed)
    }

    /// The elements that only one side has. `[1, 2].diff_symmetric([2, 3])` gives `[1, 3]`.
    fn diff_symmetric(vm, left: Array, right: Array) -> Result<Array> {
        arrays::concat(diff(vm, left.clone(), right.clone())?, &diff(vm, right, left)?, RULES.numbers)
    }

    /// The left elements, then the right ones that are absent on the left. `[1, 2].union([2, 3])` gives `[1, 2, 3]`.
    fn union(vm, left: Array, right: Array) -> Result<Array> {
        arrays::concat(left.clone(), &diff(vm, right, left.clone())?, RULES.numbers)
    }

    /// For each left element that the right has too, the right one. `[1, 2].intersect([2, 3])` gives `[2]`.
    fn intersect(_, left: Array, right: Array) -> Result<Array> {
        arrays::select(&left, &right, true, &Printed)
    }

    /// Groups the elements for which a function gives the same. `[1, 2, 3].partition(f(x) { x % 2 })` gives `[[1, 3], [2]]`.
    #[with(effect(Effect::CallsBack))]
    fn partition(vm, array: Array, key: Function) -> Result<Array> {
        let (items, keys) = (Array::new(), Array::new());
        for element in (0..array.len()).map(|index| array.get(index).unwrap_or_default()) {
            items.append(element.clone(), RULES.numbers);
            keys.append(vm.call(&key.0, &mut [element])?, RULES.numbers);
        }
        let (ids, count) = arrays::group_ids(&keys, &Printed)?;
        let groups = limits::polled((0..count).map(|_| Array::new())).collect::<Result<Vec<_>>>()?;
        for member in limits::polled(items.iter().zip(ids)) {
            member.map(|(element, id)| groups[id as usize].append(element, RULES.numbers))?;
        }
        Ok(groups.into_iter().collect())
    }
}
