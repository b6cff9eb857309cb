//! Hashing of elements: unboxed for numbers, and by a language's own keys for the rest.

use std::hash::Hash;

use foldhash::HashMap;
use tercel_ir::Layout;

use super::gather;
use crate::error::Result;
use crate::kernels::{self, WordSet};
use crate::limits;
use crate::value::{Array, Items, Value};

/// When a language takes two elements to be the same. Equal numbers always are, and so are 0 and -0.
pub trait Sameness {
    type Key: Hash + Eq;
    /// Whether NaN is the same as NaN.
    const NAN_IS_ITSELF: bool;

    fn key(&self, value: &Value) -> Result<Self::Key>;
}

/// The bits of a float, with one zero and one NaN.
pub fn float_key(bits: u64) -> u64 {
    let number = f64::from_bits(bits);
    if number.is_nan() { f64::NAN.to_bits() } else { (number + 0.0).to_bits() }
}

/// Runs `work` on the bits of unboxed numbers, told whether they are floats, if they can be hashed as bits.
fn with_words<S: Sameness, R>(array: &Array, work: impl FnOnce(&[u64], bool) -> R) -> Option<R> {
    array.read(|items| match items {
        Items::Ints(ints) => Some(work(bytemuck::cast_slice(ints), false)),
        Items::Floats(floats) if S::NAN_IS_ITSELF || !floats.iter().any(|x| x.is_nan()) => {
            Some(work(bytemuck::cast_slice(floats), true))
        }
        _ => None,
    })
}

fn from_words(words: Result<Vec<u64>>, are_floats: bool) -> Result<Array> {
    words.map(|words| match are_floats {
        true => Array::from_numbers::<f64>(bytemuck::cast_slice(&words)),
        false => Array::from_numbers::<i64>(bytemuck::cast_slice(&words)),
    })
}

/// For each element the number of its group, in order of first appearance, and how many groups there are.
pub fn group_ids<S: Sameness>(array: &Array, sameness: &S) -> Result<(Vec<u32>, usize)> {
    let unboxed = |words: &[u64], floats| {
        if floats { kernels::group_ids(words, float_key) } else { kernels::group_ids(words, |word| word) }
    };
    if let Some(groups) = with_words::<S, _>(array, unboxed) {
        return groups;
    }
    let mut groups = HashMap::default();
    let id_of = |element| {
        let next = groups.len() as u32;
        limits::poll().and(sameness.key(&element)).map(|key| *groups.entry(key).or_insert(next))
    };
    Ok((array.iter().map(id_of).collect::<Result<_>>()?, groups.len()))
}

/// The elements whose key, at the same index of `keys`, has not come before.
pub fn distinct<S: Sameness>(array: &Array, keys: &Array, sameness: &S) -> Result<Array> {
    let unboxed = |words: &[u64], floats| {
        from_words(
            if floats { kernels::distinct(words, float_key) } else { kernels::distinct(words, |word| word) },
            floats,
        )
    };
    if array.address() == keys.address()
        && let Some(firsts) = with_words::<S, _>(array, unboxed)
    {
        return firsts;
    }
    let mut firsts = Vec::new();
    for (index, id) in (0..array.len() as u32).zip(group_ids(keys, sameness)?.0) {
        firsts.extend((id as usize == firsts.len()).then_some(index));
    }
    gather(array, &firsts)
}

/// The left elements that are `present` on the right, or else those that are not. One that is
/// present is given as the last of its kind on the right.
pub fn select<S: Sameness>(left: &Array, right: &Array, present: bool, sameness: &S) -> Result<Array> {
    // Among floats only the two zeros are the same without being interchangeable.
    let has_zero = || left.read(|items| matches!(items, Items::Floats(floats) if floats.contains(&0.0)));
    if left.layout() == right.layout() && left.layout() != Layout::Mixed && !(present && has_zero()) {
        let unboxed = |ours: &[u64], theirs: &[u64], floats| match floats {
            true => WordSet::new(theirs, float_key)?.select(ours, float_key, present),
            false => WordSet::new(theirs, |word| word)?.select(ours, |word| word, present),
        };
        let selected = with_words::<S, _>(left, |ours, floats| {
            with_words::<S, _>(right, |theirs, _| from_words(unboxed(ours, theirs, floats), floats))
        });
        if let Some(selected) = selected.flatten() {
            return selected;
        }
    }
    let theirs: HashMap<_, _> = limits::polled(right.iter())
        .map(|value| value.and_then(|value| Ok((sameness.key(&value)?, value))))
        .collect::<Result<_>>()?;
    let selected = Array::new();
    for element in limits::polled(left.iter()) {
        let element = element?;
        match (theirs.get(&sameness.key(&element)?), present) {
            (Some(theirs), true) => selected.push(theirs.clone()),
            (None, false) => selected.push(element),
            _ => {}
        }
    }
    Ok(selected)
}
