//! The methods of arrays.

use super::{Offset, RULES, flag, operators, print};
use crate::arrays;
use crate::builtin::{Effect, FastPath, Gives, builtins};
use crate::error::Result;
use crate::value::{Array, Str, Value};

builtins! {
    pub static METHODS = ("Methods of arrays", "array.", Effect::Pure);

    /// The number of values. `array(4, 5).size()` gives `2`.
    #[with(fast(FastPath::Length))]
    fn size(_, this: Array) -> usize {
        this.len()
    }

    /// The same as `size`. `array(4, 5).count()` gives `2`.
    #[with(fast(FastPath::Length))]
    fn count(_, this: Array) -> usize {
        this.len()
    }

    /// Whether it has no values. `array(none()).empty()` gives `0`.
    fn empty(_, this: Array) -> i64 {
        flag(this.is_empty())
    }

    /// The value at an index, or none past the end. In every method a negative index means 0.
    /// `array(4, 5).get(-1)` gives `4`.
    #[with(fast(FastPath::At { from_end: false, is_lenient: true }))]
    fn get(_, this: Array, index: Offset) -> Option<Value> {
        this.get(index.0)
    }

    /// Replaces a value, or pads the array with none up to the index. The result is 1.
    /// `a = array(4); a.set(2, 6); a` gives `[4, none, 6]`.
    #[with(effect(Effect::Changes), fast(FastPath::Put(Gives::One)))]
    fn set(_, this: Array, index: Offset, value: Value) -> Result<i64> {
        this.set_padded(index.0, value, RULES).map(|()| flag(true))
    }

    /// Appends a value. The result is 1. `a = array(4); a.add(5); a` gives `[4, 5]`.
    #[with(effect(Effect::Changes), fast(FastPath::Push(Gives::One)))]
    fn add(_, this: Array, value: Value) -> i64 {
        this.push_under(value, RULES);
        flag(true)
    }

    /// Inserts a value before an index, or appends it if that is past the end. The result is 1.
    /// `a = array(4, 6); a.insert(1, 5); a` gives `[4, 5, 6]`.
    #[with(effect(Effect::Changes))]
    fn insert(_, this: Array, index: Offset, value: Value) -> i64 {
        this.insert(index.0.min(this.len()), value, RULES);
        flag(true)
    }

    /// Removes the value at an index, and tells whether there was one. `array(4, 5).remove(2)` gives `0`.
    #[with(effect(Effect::Changes))]
    fn remove(_, this: Array, index: Offset) -> i64 {
        flag(this.remove(index.0).is_some())
    }

    /// Removes every value. The result is 1. `a = array(4); a.clear(); a` gives `[]`.
    #[with(effect(Effect::Changes))]
    fn clear(_, this: Array) -> i64 {
        this.clear();
        flag(true)
    }

    /// The first index from `start` on whose value is equal, or -1. `array(7, 1, 7).find(7, 1)` gives `2`.
    fn find(_, this: Array, value: Value, start: Option<Offset>) -> Result<i64> {
        let start = start.map_or(0, |start| start.0);
        let found = arrays::position(&this, start, &value, |element| Ok(operators::equal(element, &value)))?;
        Ok(found.map_or(-1, |index| index as i64))
    }

    /// The texts of the values, with a separator between them.
    /// `array('G1', 'X', 5).join(' ')` gives `G1 X 5`.
    #[with(effect(Effect::Changes))]
    fn join(vm, this: Array, separator: Value) -> Result<Str> {
        Ok(Str::new(&print::joined(vm, this.iter(), print::to_str(vm, separator)?.bytes())?))
    }

    /// A new array of the same values. Objects among them stay shared.
    /// `a = array(4); a.clone() == a` gives `0`.
    fn clone(_, this: Array) -> Array {
        this.copy()
    }
}
