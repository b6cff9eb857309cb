//! The values of the type `arguments`, which sinks collect and calls spread.

use super::faults::mismatch;
use super::params::{Function, Indexed, or_default, truth};
use super::repr::quoted;
use super::types::{Held, Ty};
use crate::builtin::{Effect, Either, Named, builtins};
use crate::calls::Arguments;
use crate::error::{Error, Result};
use crate::limits;
use crate::value::{Array, Record, Str, Value, View};

/// Of several with one name, the last counts.
pub fn find(arguments: &Arguments, name: &str) -> Option<Value> {
    arguments.named().filter(|(known, _)| known.utf8() == name).last().map(|(_, value)| value.clone())
}

pub fn no_name(name: &str) -> Error {
    Error::new(format!("no named argument {}", quoted(name)))
}

pub fn named_of(arguments: &Arguments) -> Record {
    arguments.named().map(|(name, value)| (name.clone(), value.clone())).collect()
}

fn reserve(arguments: &mut Arguments, more: usize) -> Result<()> {
    let len = arguments.0.len() + more;
    if len > arguments.0.capacity() {
        limits::admit_array(len, len * size_of::<(Option<Str>, Value)>())?;
    }
    arguments.0.try_reserve(more).map_err(|_| limits::out_of_memory())
}

/// Adds arguments, which replace earlier ones of the same name.
pub fn extend(arguments: &mut Arguments, more: &Arguments) -> Result<()> {
    let replaced = named_of(more);
    if !replaced.is_empty() {
        arguments.0.retain(|(name, _)| name.as_ref().is_none_or(|name| replaced.slot(name).is_none()));
    }
    reserve(arguments, more.0.len()).map(|()| arguments.0.extend_from_slice(&more.0))
}

pub fn spread(value: &Value, into: &mut Arguments) -> Result<()> {
    match (value.view(), value.downcast::<Arguments>()) {
        (View::Null, _) => {}
        (View::Record(dictionary), _) => {
            into.0.extend(dictionary.iter().map(|(key, value)| (Some(key), value)))
        }
        (_, Some(more)) => reserve(into, more.0.len()).map(|()| into.0.extend_from_slice(&more.0))?,
        _ => return Err(mismatch(format!("cannot spread {}", Ty::of(value)), &[value])),
    }
    Ok(())
}

builtins! {
    pub static ARGUMENTS = ("Arguments", "arguments.", Effect::Pure);

    /// The number of arguments of both kinds. `arguments(1, k: 2).len()` gives `2`.
    fn len(_, arguments: Held<Arguments>) -> usize {
        arguments.0.len()
    }

    /// The positional arguments. `arguments(1, k: 2).pos()` gives `(1,)`.
    fn pos(_, arguments: Held<Arguments>) -> Array {
        arguments.positional().cloned().collect()
    }

    /// The named arguments. `arguments(1, k: 2).named()` gives `(k: 2)`.
    fn named(_, arguments: Held<Arguments>) -> Record {
        named_of(&arguments)
    }

    /// A positional argument by its index, or a named one by its name.
    /// `arguments(1, k: 2).at("k")` gives `2`.
    fn at(_, arguments: Held<Arguments>, key: Either<i64, Str>, default: Named<Value>) -> Result<Value> {
        match key {
            Either::Left(index) => {
                let position = Indexed { noun: "argument", len: arguments.positional().count() }.item(index);
                let found = position.and_then(|position| arguments.positional().nth(position).cloned());
                or_default(found, default, || Error::new(format!("no positional argument at index {index}")))
            }
            Either::Right(name) => {
                or_default(find(&arguments, name.utf8()), default, || no_name(name.utf8()))
            }
        }
    }

    /// The function's result for each value. `arguments(1, k: 2).map(n => -n)` gives `arguments(-1, k: -2)`.
    #[with(effect(Effect::CallsBack))]
    fn map(vm, arguments: Held<Arguments>, mapper: Function) -> Result<Value> {
        let mapped = arguments
            .0
            .iter()
            .map(|(name, value)| Ok((name.clone(), vm.call(&mapper.0, &mut [value.clone()])?)));
        Ok(Value::object(Arguments(mapped.collect::<Result<_>>()?)))
    }

    /// The arguments whose value passes a test.
    /// `arguments(1, k: 2).filter(calc.even)` gives `arguments(k: 2)`.
    #[with(effect(Effect::CallsBack))]
    fn filter(vm, arguments: Held<Arguments>, test: Function) -> Result<Value> {
        let mut kept = Arguments::default();
        for argument in &arguments.0 {
            if truth(vm.call(&test.0, &mut [argument.1.clone()])?)? {
                kept.0.push(argument.clone());
            }
        }
        Ok(Value::object(kept))
    }
}
