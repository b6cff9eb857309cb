//! Values as an embedding program sees them: plain copies, which no engine owns.

use std::cell::Cell;

use tercel_ir::Numbers;
use tercel_runtime::Vm;
use tercel_runtime::error::{Cause, Error, Result};
use tercel_runtime::limits::{self, Limit, Nesting};
use tercel_runtime::value::{self, Array, Items, Record, View};

/// How deep a value may nest on its way out. The host walks and drops it on its own stack.
const MAX_EXPORT_DEPTH: usize = 512;

/// A copy of a script's value.
///
/// In ABS and Expr every number is a [`Value::Float`]. An array that is not empty and holds only
/// one kind of number arrives as [`Value::Ints`] or [`Value::Floats`].
#[derive(Clone, PartialEq, Debug)]
#[non_exhaustive]
pub enum Value {
    /// `null` or `none`.
    Null,
    /// A boolean. Expr has none, and takes it as 1 or 0.
    Bool(bool),
    /// A Typst integer. The other languages take it as the nearest float.
    Int(i64),
    /// A float.
    Float(f64),
    /// A string, with any invalid UTF-8 replaced.
    Str(String),
    /// An array of Typst integers.
    Ints(Vec<i64>),
    /// An array of floats.
    Floats(Vec<f64>),
    /// Any other array.
    Array(Vec<Value>),
    /// A hash, a dictionary, a map or an instance, in insertion order.
    Record(Vec<(String, Value)>),
    /// The printed form of anything else, such as a function. Scripts take it as a string.
    Other(String),
}

impl Value {
    /// The number, if this is one.
    ///
    /// ```
    /// # use tercel::Value;
    /// assert_eq!(Value::Int(3).as_f64(), Some(3.0));
    /// assert_eq!(Value::Null.as_f64(), None);
    /// ```
    pub fn as_f64(&self) -> Option<f64> {
        match *self {
            Value::Int(number) => Some(number as f64),
            Value::Float(number) => Some(number),
            _ => None,
        }
    }

    pub(crate) fn export(vm: &Vm, value: &value::Value) -> Result<Value> {
        Value::export_nested(vm, value, Nesting::default(), &Cell::new(0))
    }

    /// A part that the script shares is copied each time, so the copy's `bytes` count towards the memory limit.
    fn export_nested(vm: &Vm, value: &value::Value, nesting: Nesting, bytes: &Cell<usize>) -> Result<Value> {
        if nesting.level() > MAX_EXPORT_DEPTH {
            let message = format!("a value for the host may nest at most {MAX_EXPORT_DEPTH} levels");
            return Err(Error::because(Cause::Limit(Limit::ValueDepth), message));
        }
        let contents = match value.view() {
            View::Str(text) => text.len(),
            View::Array(array) => array.len() * size_of::<f64>(),
            View::Record(record) => record.iter().map(|(key, _)| size_of::<String>() + key.len()).sum(),
            _ => 0,
        };
        // The value itself is in memory once already, and handing it over must not need room for two.
        if nesting.level() > 0 {
            bytes.set(bytes.get() + size_of::<Value>() + contents);
            limits::admit_bytes(bytes.get())?;
        }
        let inner = |value: value::Value| Value::export_nested(vm, &value, nesting.deeper()?, bytes);
        let are_doubles = vm.rules.numbers == Numbers::Doubles;
        Ok(match value.view() {
            View::Null => Value::Null,
            View::Bool(truth) => Value::Bool(truth),
            View::Int(number) if are_doubles => Value::Float(number as f64),
            View::Int(number) => Value::Int(number),
            View::Float(number) => Value::Float(number),
            View::Str(text) => Value::Str(text.to_string()),
            View::Array(array) if array.is_empty() => Value::Array(Vec::new()),
            View::Array(array) => match unboxed(array, are_doubles) {
                Some(numbers) => numbers,
                None => {
                    // The layout must not show, so numbers that happen to be boxed are unboxed now.
                    let repacked = unboxed(&Array::collect(array.iter(), vm.rules.numbers), are_doubles);
                    repacked.map_or_else(
                        || array.iter().map(inner).collect::<Result<_>>().map(Value::Array),
                        Ok,
                    )?
                }
            },
            View::Record(record) => Value::Record(
                record
                    .iter()
                    .map(|(key, value)| Ok((key.to_string(), inner(value)?)))
                    .collect::<Result<_>>()?,
            ),
            _ => Value::Other(String::from_utf8_lossy(&vm.language().display(vm, value)?).into_owned()),
        })
    }

    pub(crate) fn import(&self, vm: &Vm) -> Result<value::Value> {
        let numbers = vm.rules.numbers;
        Ok(match self {
            Value::Null => value::Value::NULL,
            Value::Bool(truth) => vm.language().boolean(*truth),
            Value::Int(number) if numbers == Numbers::Doubles => value::Value::double(*number as f64),
            Value::Int(number) => (*number).into(),
            Value::Float(number) => (*number).into(),
            Value::Str(text) | Value::Other(text) => value::Str::new(b"").concat(text.as_bytes())?.into(),
            Value::Ints(ints)
                if numbers == Numbers::Doubles
                    && !ints.iter().all(|int| tercel_ir::SAFE_INTEGERS.contains(int)) =>
            {
                Array::generate(ints.len(), |index| ints[index] as f64)?.into()
            }
            Value::Ints(ints) => Array::generate(ints.len(), |index| ints[index])?.into(),
            Value::Floats(floats) => Array::generate(floats.len(), |index| floats[index])?.into(),
            Value::Array(elements) => Array::collect(
                elements.iter().map(|element| element.import(vm)).collect::<Result<Vec<_>>>()?,
                numbers,
            )
            .into(),
            Value::Record(entries) => {
                let entries = entries.iter().map(|(key, value)| Ok((key.as_str(), value.import(vm)?)));
                Record::from_data(entries.collect::<Result<Vec<_>>>()?).into()
            }
        })
    }
}

fn unboxed(array: &Array, are_doubles: bool) -> Option<Value> {
    array.read(|items| match items {
        Items::Ints(ints) if are_doubles => Some(Value::Floats(ints.iter().map(|&int| int as f64).collect())),
        Items::Ints(ints) => Some(Value::Ints(ints.to_vec())),
        Items::Floats(floats) => Some(Value::Floats(floats.to_vec())),
        Items::Bools(_) | Items::Mixed(_) => None,
    })
}

macro_rules! conversions {
    ($($ty:ty => $variant:ident,)*) => {$(
        impl From<$ty> for Value {
            fn from(value: $ty) -> Value {
                Value::$variant(value.into())
            }
        }
    )*};
}

conversions! {
    bool => Bool,
    i32 => Int,
    i64 => Int,
    f64 => Float,
    &str => Str,
    String => Str,
    Vec<i64> => Ints,
    &[i64] => Ints,
    Vec<f64> => Floats,
    &[f64] => Floats,
    Vec<Value> => Array,
}
