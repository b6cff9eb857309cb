//! Maps: plain records, whose keys are strings. A number stands for its text.

use tercel_ir::Type;

use super::{RULES, errors, flag, print};
use crate::builtin::{Effect, FastPath, Gives, builtins};
use crate::error::{Result, ensure};
use crate::value::{Array, Record, Str, Value};
use crate::vm::Vm;

fn as_key(vm: &Vm, key: Value) -> Result<Str> {
    ensure!(
        key.ty().is(Type::STR | Type::NUMBER),
        "a key must be a string or a number, but got {}",
        errors::describe(vm, &key)
    );
    print::to_str(vm, key)
}

pub fn from_pairs(vm: &Vm, pairs: &Array) -> Result<Record> {
    ensure!(pairs.len().is_multiple_of(2), "`map` needs a value after each key");
    let entries = pairs.iter().step_by(2).zip(pairs.iter().skip(1).step_by(2));
    let fields: Vec<_> = entries.map(|(key, value)| Ok((as_key(vm, key)?, value))).collect::<Result<_>>()?;
    Ok(Record::with_fields(fields))
}

builtins! {
    pub static METHODS = ("Methods of maps", "map.", Effect::Pure);

    /// The value at a key, or none. `map('flutes', 4).get('flutes')` gives `4`.
    #[with(fast(FastPath::At { from_end: false, is_lenient: true }))]
    fn get(vm, this: Record, key: Value) -> Result<Option<Value>> {
        Ok(this.get(&as_key(vm, key)?))
    }

    /// Adds a key or replaces its value. The result is 1. `m = map(); m.set('x', 2); m.x` gives `2`.
    #[with(effect(Effect::Changes), fast(FastPath::Put(Gives::One)))]
    fn set(vm, this: Record, key: Value, value: Value) -> Result<i64> {
        this.insert_under(as_key(vm, key)?, value, RULES);
        Ok(flag(true))
    }

    /// Whether it has a key. `map(1, 'drill').has('1')` gives `1`.
    fn has(vm, this: Record, key: Value) -> Result<i64> {
        Ok(flag(this.slot(&as_key(vm, key)?).is_some()))
    }

    /// Removes a key, and tells whether it was there. `map('x', 1).remove('y')` gives `0`.
    #[with(effect(Effect::Changes))]
    fn remove(vm, this: Record, key: Value) -> Result<i64> {
        Ok(flag(this.remove(&as_key(vm, key)?).is_some()))
    }

    /// The number of keys. `map('x', 1, 'y', 2).size()` gives `2`.
    fn size(_, this: Record) -> usize {
        this.len()
    }

    /// The same as `size`. `map('x', 1).count()` gives `1`.
    fn count(_, this: Record) -> usize {
        this.len()
    }

    /// Whether it has no keys. `map().empty()` gives `1`.
    fn empty(_, this: Record) -> i64 {
        flag(this.is_empty())
    }

    /// Removes every key. The result is 1. `m = map('x', 1); m.clear(); m` gives `{}`.
    #[with(effect(Effect::Changes))]
    fn clear(_, this: Record) -> i64 {
        let keys: Vec<Str> = this.iter().map(|(key, _)| key).collect();
        keys.iter().for_each(|key| drop(this.remove(key)));
        flag(true)
    }

    /// The keys, in the order in which they were added. `map('y', 1, 'x', 2).keys()` gives `["y", "x"]`.
    fn keys(_, this: Record) -> Array {
        this.iter().map(|(key, _)| key).collect()
    }

    /// The values, in the order of the keys. `map('y', 1, 'x', 2).values()` gives `[1, 2]`.
    fn values(_, this: Record) -> Array {
        Array::collect(this.iter().map(|(_, value)| value), RULES.numbers)
    }

    /// A new map of the same entries. Objects among them stay shared. `map('x', 1).clone()` gives `{"x": 1}`.
    fn clone(_, this: Record) -> Record {
        this.copy()
    }
}
