//! New arrays from old ones, without looking at the elements.

use tercel_ir::{Layout, Numbers};

use crate::error::Result;
use crate::kernels;
use crate::limits::{self, Nesting};
use crate::value::{Array, Items, Value};

/// `count` integers from `start`, `step` apart. None of them overflows.
pub fn steps(start: i64, step: i64, count: usize) -> Result<Array> {
    Array::generate(count, |index| start.wrapping_add(step.wrapping_mul(index as i64)))
}

/// An array of `count` values that are costly to make, so that limits are checked along the way.
fn build(count: usize, mut make: impl FnMut(usize) -> Value) -> Result<Array> {
    let built = Array::with_capacity(Layout::Mixed, 0);
    built.try_reserve(count)?;
    for index in 0..count {
        built.push(make(index));
        limits::poll()?;
    }
    Ok(built)
}

/// Appends another array to one that is being built.
fn extend(built: &Array, more: &Array, numbers: Numbers) -> Result<()> {
    if built.is_empty() && !more.is_empty() {
        built.convert(more.layout());
    }
    built.try_reserve(more.len())?;
    limits::in_strides(more.len(), |span| built.extend(more, span, numbers))
}

/// A copy that is made under the limits.
pub(super) fn copy(array: &Array) -> Result<Array> {
    let copy = Array::with_capacity(array.layout(), 0);
    extend(&copy, array, Numbers::Distinct).map(|()| copy)
}

/// Reuses the left array if nothing else refers to it.
pub fn concat(left: Array, right: &Array, numbers: Numbers) -> Result<Array> {
    let joined = if left.is_unique() { left.clone() } else { Array::with_capacity(left.layout(), 0) };
    if joined.address() != left.address() {
        joined.try_reserve(left.len() + right.len())?;
        extend(&joined, &left, numbers)?;
    }
    extend(&joined, right, numbers).map(|()| joined)
}

pub fn repeat(array: &Array, times: usize) -> Result<Array> {
    let filled = array.read(|items| match items {
        Items::Ints(&[only]) => Some(Array::generate(times, |_| only)),
        Items::Floats(&[only]) => Some(Array::generate(times, |_| only)),
        _ => None,
    });
    filled.unwrap_or_else(|| repeat_blocks(array, times))
}

fn repeat_blocks(array: &Array, times: usize) -> Result<Array> {
    let (repeated, total) = (Array::with_capacity(array.layout(), 0), array.len().saturating_mul(times));
    repeated.try_reserve(total)?;
    repeated.extend(array, 0..array.len().min(total), Numbers::Distinct);
    while repeated.len() < total {
        // Doubling up to a block that stays in the cache, in whole repetitions.
        let block = repeated.len().min(array.len() * (4096 / array.len()).max(1));
        repeated.extend(&repeated, 0..block.min(total - repeated.len()), Numbers::Distinct);
        limits::poll()?;
    }
    Ok(repeated)
}

pub fn reversed(array: &Array) -> Result<Array> {
    if array.layout().width() != size_of::<u64>() {
        return limits::polled((0..array.len()).rev().filter_map(|index| array.get(index))).collect();
    }
    let mut copy = copy(array)?;
    copy.words_mut().map(kernels::reverse_words);
    Ok(copy)
}

/// The elements at the given indices.
pub fn gather(array: &Array, indices: &[u32]) -> Result<Array> {
    array.read(|items| match items {
        Items::Ints(ints) => Array::generate(indices.len(), |place| ints[indices[place] as usize]),
        Items::Floats(floats) => Array::generate(indices.len(), |place| floats[indices[place] as usize]),
        _ => limits::polled(indices.iter().filter_map(|&index| array.get(index as usize))).collect(),
    })
}

/// Pieces of a positive size. A short last one is kept unless `exact`.
pub fn chunks(array: &Array, size: usize, exact: bool) -> Result<Array> {
    let count = if exact { array.len() / size } else { array.len().div_ceil(size) };
    build(count, |index| {
        array.slice(index * size..(index * size).saturating_add(size).min(array.len())).into()
    })
}

/// Every run of a positive size.
pub fn windows(array: &Array, size: usize) -> Result<Array> {
    build((array.len() + 1).saturating_sub(size), |index| array.slice(index..index + size).into())
}

/// Tuples up to the shortest length.
pub fn zip(arrays: &[Array], numbers: Numbers) -> Result<Array> {
    let tuple = |index| {
        let mut parts: crate::calls::Values = arrays.iter().filter_map(|array| array.get(index)).collect();
        Array::from_values(&mut parts, numbers).into()
    };
    build(arrays.iter().map(Array::len).min().unwrap_or(0), tuple)
}

/// Pairs of a number and an element. No number overflows.
pub fn enumerate(array: &Array, start: i64, numbers: Numbers) -> Result<Array> {
    zip(&[steps(start, 1, array.len())?, array.clone()], numbers)
}

pub fn intersperse(array: &Array, separator: &Value, numbers: Numbers) -> Result<Array> {
    let (spaced, len) = (Array::new(), (2 * array.len()).saturating_sub(1));
    limits::admit_array(len, len * array.layout().width())?;
    for value in limits::polled(array.iter().flat_map(|element| [separator.clone(), element]).skip(1)) {
        spaced.append(value?, numbers);
    }
    Ok(spaced)
}

/// Splices nested arrays, down to so many levels.
pub fn flatten(array: &Array, levels: usize, numbers: Numbers) -> Result<Array> {
    fn splice(array: &Array, into: &Array, nesting: Nesting, levels: usize, numbers: Numbers) -> Result<()> {
        if array.layout() != Layout::Mixed || nesting.level() == levels {
            return extend(into, array, numbers);
        }
        for element in limits::polled(array.iter()) {
            let element = element?;
            match element.as_array() {
                Some(inner) => splice(inner, into, nesting.deeper()?, levels, numbers)?,
                None => into.append(element, numbers),
            }
        }
        Ok(())
    }
    let flat = Array::new();
    splice(array, &flat, Nesting::default(), levels, numbers).map(|()| flat)
}
