//! Searches over unboxed elements.

use crate::error::Result;
use crate::kernels::{self, Extreme};
use crate::limits;
use crate::value::{Array, Items, Value, View};

/// The first smallest or largest of unboxed numbers, and whether any of them is NaN.
pub fn extreme(array: &Array, which: Extreme) -> Option<(Value, bool)> {
    array.read(|items| match items {
        Items::Ints(ints) => kernels::extreme_int(ints, which).map(|found| (found.into(), false)),
        Items::Floats(floats) => {
            kernels::extreme_float(floats, which).map(|found| (found.value.into(), found.saw_nan))
        }
        Items::Bools(_) | Items::Mixed(_) => None,
    })
}

/// The first index from `start` on whose element equals the needle. Numbers are equal as IEEE says,
/// and `equal`, which must agree with that, decides the rest.
pub fn position(
    array: &Array,
    start: usize,
    needle: &Value,
    mut equal: impl FnMut(&Value) -> Result<bool>,
) -> Result<Option<usize>> {
    let start = start.min(array.len());
    let unboxed = array.read(|items| match (items, needle.view()) {
        (Items::Ints(ints), View::Int(number)) => Some(kernels::position_int(&ints[start..], number)),
        (Items::Floats(floats), _) => {
            Some(needle.as_number().and_then(|x| kernels::position_float(&floats[start..], x)))
        }
        _ => None,
    });
    if let Some(found) = unboxed {
        return Ok(found.map(|offset| start + offset));
    }
    for index in limits::polled(start..array.len()) {
        let index = index?;
        if equal(&array.get(index).unwrap_or_default())? {
            return Ok(Some(index));
        }
    }
    Ok(None)
}
