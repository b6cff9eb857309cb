//! Functions as values: partial application, and calls of what is neither a closure nor a builtin.

use super::faults::expected;
use super::params::Function;
use super::types::{Ty, objects};
use super::unsupported::{self, Inert};
use crate::builtin::{Effect, builtins};
use crate::calls::Arguments;
use crate::error::{Error, Result};
use crate::value::Value;
use crate::vm::Vm;

pub struct Partial {
    /// Never a `Partial` itself, so that a call does not recurse.
    pub function: Value,
    pub arguments: Arguments,
}

objects!(Partial where outside_bytes = |partial| partial.arguments.outside_bytes());

impl Partial {
    fn followed_by(&self, more: Arguments) -> Arguments {
        Arguments(self.arguments.0.iter().cloned().chain(more.0).collect())
    }
}

pub fn call_other(vm: &Vm, callee: &Value, arguments: Arguments) -> Result<Value> {
    match (callee.downcast::<Partial>(), Ty::named_by(callee)) {
        (Some(partial), _) => vm.call_with(&partial.function, partial.followed_by(arguments)),
        (_, Some(ty)) => Err(unsupported::type_refusal(ty)
            .unwrap_or_else(|| Error::new(format!("type {ty} does not have a constructor")))),
        _ => callee.downcast().map_or_else(|| Err(expected("function", callee)), Inert::call),
    }
}

builtins! {
    pub static FUNCTIONS = ("Functions", "function.", Effect::Pure);

    /// The function with some arguments given in advance. `calc.pow.with(2)(5)` gives `32`.
    fn with(_, function: Function, arguments: Arguments) -> Partial {
        match function.0.downcast::<Partial>() {
            Some(partial) => {
                Partial { function: partial.function.clone(), arguments: partial.followed_by(arguments) }
            }
            None => Partial { function: function.0, arguments },
        }
    }
}
