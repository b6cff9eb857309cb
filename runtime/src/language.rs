//! What the runtime asks of a language's library.

use std::any::Any;

use tercel_ir::{Node, Rules};

use crate::builtin::{Builtin, Section};
use crate::calls::{Arguments, Callee, Fault};
use crate::error::{Error, Result};
use crate::limits::MAX_CALL_DEPTH;
use crate::value::{Str, Value};
use crate::vm::Vm;

pub trait Language: Any {
    fn rules(&self) -> Rules;

    fn max_call_depth(&self) -> u32 {
        MAX_CALL_DEPTH
    }

    /// The documented builtins.
    fn library(&self) -> Vec<&'static Section>;

    /// A name that every script can use. Those that start with `%` serve the front end.
    fn constant(&self, vm: &Vm, name: &str) -> Option<Value>;

    fn method(&self, receiver: &Value, name: &Str) -> Option<(Method, Dispatch)>;

    /// Performs a method call that [`Language::method`] knows nothing about. Usually that is an error.
    fn call_missing(&self, vm: &Vm, receiver: &Value, name: &Str, arguments: Arguments) -> Result<Value>;

    /// The builtin that calling a symbol runs.
    fn constructor(&self, _symbol: u64) -> Option<&'static Builtin> {
        None
    }

    /// Calls a value that is no closure and no builtin.
    fn call_other(&self, vm: &Vm, callee: &Value, arguments: Arguments) -> Result<Value>;

    /// Spreads a value that is no array into a call.
    fn spread(&self, _value: Value, _into: &mut Arguments) -> Result<()> {
        Err(Error::new("only an array can be spread"))
    }

    /// Words a wrong call.
    fn call_error(&self, callee: Callee, fault: Fault<'_>) -> Error;

    /// Performs a generic op on operands that the shared fast paths do not cover.
    fn operate(&self, vm: &Vm, node: &Node, operands: &mut [Value]) -> Result<Value>;

    /// What stands for a truth value.
    fn boolean(&self, truth: bool) -> Value {
        truth.into()
    }

    /// The global variable that holds the function of a name.
    fn function_variable(&self, name: &str) -> String {
        name.to_owned()
    }

    /// Runs once, before the first script.
    fn prepare(&self, _vm: &Vm) -> Result<()> {
        Ok(())
    }

    /// What a script's value prints as.
    fn display(&self, vm: &Vm, value: &Value) -> Result<Vec<u8>>;

    /// How a REPL shows a value.
    fn inspect(&self, vm: &Vm, value: &Value) -> Result<Vec<u8>> {
        self.display(vm, value)
    }

    /// An error, written out for people.
    fn report(&self, vm: &Vm, error: &Error) -> String {
        crate::report::with_excerpt(vm, error)
    }
}

/// What `receiver.name(…)` runs.
#[derive(Clone)]
pub enum Method {
    /// A builtin or a closure, with the receiver as its first argument.
    Bound(Value),
    /// A function that the receiver merely holds.
    Member(Value),
    /// The function in a slot of the receiver, a record.
    Field(usize),
}

/// What else has the same method.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dispatch {
    /// Every value of the receiver's kind.
    ByKind,
    /// Every record of the receiver's shape.
    ByShape,
    /// Every record of the receiver's class.
    ByClass,
    /// This object, always.
    ByIdentity,
    Uncached,
}
