//! The functions that make and show values, and the methods that every value has.

use tercel_ir::Type;

use super::{RULES, flag, maps, print};
use crate::builtin::{Effect, FastPath, Rest, builtins};
use crate::error::{Error, Result, bail, ensure};
use crate::value::{Array, Record, Str, Value};

fn is_missing(value: &Value) -> bool {
    value.is_null() || value.as_number().is_some_and(f64::is_nan)
}

builtins! {
    pub static FUNCTIONS = ("Values and output", "", Effect::Pure);

    /// Writes the texts of its arguments, then a newline. `print('X', 1.5)` gives `X1.5`.
    #[with(effect(Effect::Changes))]
    fn print(vm, values: Rest) -> Result<()> {
        vm.host.write(&[&print::joined(vm, values.0.iter(), b"")?, b"\n"])
    }

    /// Ends the script with a message made of the texts of its arguments.
    #[with(effect(Effect::Changes))]
    fn error(vm, values: Rest) -> Result<()> {
        let message = print::joined(vm, values.0.iter(), b"")?;
        ensure!(!message.is_empty(), "the script failed");
        Err(Error::new(String::from_utf8_lossy(&message)))
    }

    /// The absence of a value, which is also what an unknown variable holds.
    /// `none() == unheard_of` gives `1`.
    fn none(_) {}

    /// A new array of these values. `array(1, 'two', none())` gives `[1, "two", none]`.
    fn array(_, values: Rest) -> Array {
        Array::collect(values.0.iter(), RULES.numbers)
    }

    /// A new map of keys, each followed by its value. `map('x', 1, 2, 'y')` gives `{"x": 1, "2": "y"}`.
    fn map(vm, pairs: Rest) -> Result<Record> {
        maps::from_pairs(vm, &pairs.0)
    }

    /// An error: Tercel has no bytes object.
    fn bytes(_, values: Rest) -> Result<()> {
        drop(values);
        bail!("`bytes` is an object of the PlanetCNC software, which Tercel does not provide")
    }

    /// The value, or the default in place of none or NaN. `def(nan(), 5)` gives `5`.
    fn def(_, value: Value, default: Value) -> Value {
        if is_missing(&value) { default } else { value }
    }

    /// The value, or the default in place of none, NaN or 0. `defnz(0, 5)` gives `5`.
    fn defnz(_, value: Value, default: Value) -> Value {
        if is_missing(&value) || value.as_number() == Some(0.0) { default } else { value }
    }
}

builtins! {
    pub static METHODS = ("Methods of every value", "value.", Effect::Pure);

    /// Whether it is none. `array().get(0).is_none()` gives `1`.
    #[with(fast(FastPath::Is(Type::NULL)))]
    fn is_none(_, this: Value) -> i64 {
        flag(this.is_null())
    }

    /// Whether it is a number, NaN included. `'25'.is_num()` gives `0`.
    #[with(fast(FastPath::Is(Type::NUMBER)))]
    fn is_num(_, this: Value) -> i64 {
        flag(this.as_number().is_some())
    }

    /// Whether it is the number NaN. `nan().is_nan()` gives `1`.
    fn is_nan(_, this: Value) -> i64 {
        flag(this.as_number().is_some_and(f64::is_nan))
    }

    /// Whether it is a number other than NaN. `nan().is_num_notnan()` gives `0`.
    fn is_num_notnan(_, this: Value) -> i64 {
        flag(this.as_number().is_some_and(|number| !number.is_nan()))
    }

    /// Whether it is a whole number. `(2.5 * 4).is_num_int()` gives `1`.
    fn is_num_int(_, this: Value) -> i64 {
        flag(this.as_number().is_some_and(|number| number.fract() == 0.0))
    }

    /// Whether it is a string. `('n' + 1).is_string()` gives `1`.
    #[with(fast(FastPath::Is(Type::STR)))]
    fn is_string(_, this: Value) -> i64 {
        flag(this.as_str().is_some())
    }

    /// Whether it is 0, 1, or the string true or false in any letter case. `'False'.is_bool()` gives `1`.
    fn is_bool(_, this: Value) -> i64 {
        let spells = |word: &str| this.as_str().is_some_and(|text| word.eq_ignore_ascii_case(text.utf8()));
        flag(matches!(this.as_number(), Some(0.0 | 1.0)) || spells("true") || spells("false"))
    }

    /// Its text, as `print` writes it. `(1 / 3).to_string()` gives `0.333333333333333`.
    #[with(effect(Effect::Changes))]
    fn to_string(vm, this: Value) -> Result<Str> {
        print::to_str(vm, this)
    }
}
