//! Builtins on hashes. They list keys in byte order.

use super::RULES;
use crate::arrays;
use crate::builtin::{Effect, Either, builtins};
use crate::error::Result;
use crate::limits;
use crate::value::{Array, Record, Str, Value};
use crate::vm::Vm;

pub fn sorted_entries(vm: &Vm, hash: &Record) -> Result<Vec<(Str, Value)>> {
    // A few keys sort sooner than their prefixes can be gathered.
    if hash.len() <= 16 {
        let mut entries: Vec<(Str, Value)> = hash.iter().collect();
        entries.sort_unstable_by(|(a, _), (b, _)| a.bytes().cmp(b.bytes()));
        return Ok(entries);
    }
    let (keys, mut values): (Vec<Str>, Vec<Value>) = limits::polled(hash.iter()).collect::<Result<_>>()?;
    let entry = |index: u32| (keys[index as usize].clone(), values[index as usize].take());
    limits::polled(arrays::order_by_bytes(vm, &keys)?.into_iter().map(entry)).collect()
}

builtins! {
    pub static HASHES = ("Hashes", "", Effect::Pure);

    /// The keys of a hash, or the indices of an array. `{"b": 1, "a": 2}.keys()` gives `["a", "b"]`.
    fn keys(vm, container: Either<Array, Record>) -> Result<Array> {
        match container {
            Either::Left(array) => arrays::steps(0, 1, array.len()),
            Either::Right(hash) => Ok(sorted_entries(vm, &hash)?.into_iter().map(|(key, _)| key).collect()),
        }
    }

    /// The values, in the order of their keys. `{"b": 1, "a": 2}.values()` gives `[2, 1]`.
    fn values(vm, hash: Record) -> Result<Array> {
        Ok(Array::collect(sorted_entries(vm, &hash)?.into_iter().map(|(_, value)| value), RULES.numbers))
    }

    /// The `[key, value]` pairs, in the order of their keys. `{"a": 1}.items()` gives `[["a", 1]]`.
    fn items(vm, hash: Record) -> Result<Array> {
        let pair = |(key, value): (Str, Value)| Array::from_values(&mut [key.into(), value], RULES.numbers);
        limits::polled(sorted_entries(vm, &hash)?.into_iter().map(pair)).collect()
    }
}
