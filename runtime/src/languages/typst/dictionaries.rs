//! Builtins on dictionaries.

use super::RULES;
use super::params::{Function, or_default, truth};
use super::repr::quoted;
use crate::builtin::{Effect, FastPath, Gives, Named, builtins};
use crate::error::{Error, Result};
use crate::suggest;
use crate::value::{Array, Record, Str, Value};

/// Among more keys than this, they are data and not names that could be misspelt.
const MAX_SUGGESTED_KEYS: usize = 100;

#[cold]
pub fn no_key(dictionary: &Record, key: &Str) -> Error {
    let keys = dictionary
        .iter()
        .take_while(|_| dictionary.len() <= MAX_SUGGESTED_KEYS)
        .map(|(key, _)| key.to_string());
    Error::new(format!("dictionary does not contain key {}", quoted(key.utf8())))
        .with_hint(suggest::among(key.utf8(), keys))
}

pub fn pairs_of(dictionary: &Record) -> Array {
    dictionary
        .iter()
        .map(|(key, value)| Array::from_values(&mut [key.into(), value], RULES.numbers))
        .collect()
}

builtins! {
    pub static DICTIONARIES = ("Dictionaries", "dictionary.", Effect::Pure);

    /// The number of pairs. `(a: 1, b: 2).len()` gives `2`.
    fn len(_, dictionary: Record) -> usize {
        dictionary.len()
    }

    /// The value of a key, which can be assigned to if it exists. `(a: 1).at("b", default: 0)` gives `0`.
    #[with(fast(FastPath::At { from_end: false, is_lenient: false }))]
    fn at(_, dictionary: Record, key: Str, default: Named<Value>) -> Result<Value> {
        or_default(dictionary.get(&key), default, || no_key(&dictionary, &key))
    }

    /// The keys, in the order of their insertion. `(b: 1, a: 2).keys()` gives `("b", "a")`.
    fn keys(_, dictionary: Record) -> Array {
        dictionary.iter().map(|(key, _)| key).collect()
    }

    /// The values, in the order of their keys. `(b: 1, a: 2).values()` gives `(1, 2)`.
    fn values(_, dictionary: Record) -> Array {
        dictionary.iter().map(|(_, value)| value).collect()
    }

    /// Each key with its value. `(a: 1).pairs()` gives `(("a", 1),)`.
    fn pairs(_, dictionary: Record) -> Array {
        pairs_of(&dictionary)
    }

    /// The same keys with the function's result for each value. `(a: 1).map(n => n + 1)` gives `(a: 2)`.
    #[with(effect(Effect::CallsBack))]
    fn map(vm, dictionary: Record, mapper: Function) -> Result<Record> {
        dictionary.iter().map(|(key, value)| Ok((key, vm.call(&mapper.0, &mut [value])?))).collect()
    }

    /// The pairs whose value passes a test. `(a: 1, b: 2).filter(calc.even)` gives `(b: 2)`.
    #[with(effect(Effect::CallsBack))]
    fn filter(vm, dictionary: Record, test: Function) -> Result<Record> {
        let kept = Record::new();
        for (key, value) in dictionary.iter() {
            if truth(vm.call(&test.0, &mut [value.clone()])?)? {
                kept.insert(key, value);
            }
        }
        Ok(kept)
    }
}

builtins! {
    pub static MUTATORS = ("Dictionaries: changing a variable", "dictionary.", Effect::Changes);

    /// Sets a key, which keeps its position if it exists.
    /// `let d = (a: 1); d.insert("b", 2); d` gives `(a: 1, b: 2)`.
    #[with(fast(FastPath::Put(Gives::Null)))]
    fn insert(_, dictionary: Record, key: Str, value: Value) {
        dictionary.insert_under(key, value, RULES);
    }

    /// Removes a key, and has its value as its result. `let d = (a: 1); d.remove("a")` gives `1`.
    fn remove(_, dictionary: Record, key: Str, default: Named<Value>) -> Result<Value> {
        dictionary.remove(&key).or(default.0).ok_or_else(|| no_key(&dictionary, &key))
    }
}
