//! The library of Expr.
//!
//! A method's first parameter is named `this`, whether it is a builtin or a script's. No builtin
//! gives a boolean: a truth value is the number 1 or 0.

mod arrays;
mod classes;
mod errors;
mod maps;
mod maths;
mod operators;
mod print;
mod strings;
mod values;

use std::cell::Cell;

use classes::{Classes, Species};
use tercel_ir::{Node, Rules};

use crate::builtin::{Index, Section};
use crate::calls::{Arguments, Callee, Fault};
use crate::error::{Error, Result};
use crate::language::{Dispatch, Language, Method};
use crate::limits::Nesting;
use crate::value::{Str, Value, View};
use crate::vm::Vm;

const RULES: Rules = Rules::ALIASED_DOUBLES;
const MAX_NESTED_CALLS: u32 = 5_000;
/// What precedes a function's name in the name of its global. The front end has the same rule.
const FUNCTION_MARK: char = '%';

static FUNCTIONS: [&Section; 3] = [&values::FUNCTIONS, &maths::NUMBERS, &maths::REAL_FUNCTIONS];
static METHODS: [&Section; 6] = [
    &values::METHODS,
    &arrays::METHODS,
    &maps::METHODS,
    &strings::METHODS,
    &classes::INSTANCE_METHODS,
    &classes::REFERENCE_METHODS,
];

pub struct Expr {
    functions: Index,
    classes: Classes,
    /// How deep the values are that are being printed while a script's `to_string` runs.
    printing: Cell<Nesting>,
}

impl Default for Expr {
    fn default() -> Expr {
        let functions = Index::new(&[&FUNCTIONS[..], &[&classes::DECLARATION]].concat());
        Expr { functions, classes: Classes::default(), printing: Cell::default() }
    }
}

fn flag(truth: bool) -> i64 {
    truth.into()
}

/// The position that a number names: truncated, and 0 if it is negative.
struct Offset(usize);

crate::builtin::params! {
    Offset: tercel_ir::Type::NUMBER, "float", |value| {
        value.as_number().filter(|number| !number.is_nan()).map(|number| Offset(number as usize))
    };
}

/// The builtin methods of a value.
fn method_sections(receiver: &Value) -> impl Iterator<Item = &'static Section> + use<> {
    let own = match receiver.view() {
        View::Array(_) => Some(&arrays::METHODS),
        View::Str(_) => Some(&strings::METHODS),
        View::Closure(_) | View::Builtin(_) => Some(&classes::REFERENCE_METHODS),
        View::Record(record) => Some(match Species::of(record) {
            Species::Map => &maps::METHODS,
            Species::BoundMethod => &classes::REFERENCE_METHODS,
            Species::Instance => &classes::INSTANCE_METHODS,
        }),
        _ => None,
    };
    own.into_iter().chain([&values::METHODS])
}

impl Language for Expr {
    fn rules(&self) -> Rules {
        RULES
    }

    fn max_call_depth(&self) -> u32 {
        // The top level counts as a call.
        MAX_NESTED_CALLS + 1
    }

    fn library(&self) -> Vec<&'static Section> {
        [&FUNCTIONS[..], &METHODS].concat()
    }

    fn constant(&self, _: &Vm, name: &str) -> Option<Value> {
        self.functions.get(name).map(Value::from)
    }

    fn method(&self, receiver: &Value, name: &Str) -> Option<(Method, Dispatch)> {
        let builtin =
            || method_sections(receiver).find_map(|section| section.find(name.utf8())).map(Value::from);
        let Some(record) = receiver.as_record() else {
            return Some((Method::Bound(builtin()?), Dispatch::ByKind));
        };
        let dispatch = if record.shape().is_some() { Dispatch::ByShape } else { Dispatch::ByClass };
        Some((Method::Bound(self.classes.method(record, name).or_else(builtin)?), dispatch))
    }

    fn call_missing(&self, vm: &Vm, receiver: &Value, name: &Str, _: Arguments) -> Result<Value> {
        Err(errors::no_method(vm, receiver, name.utf8()))
    }

    fn call_other(&self, vm: &Vm, callee: &Value, arguments: Arguments) -> Result<Value> {
        classes::call_bound(vm, callee, arguments)
    }

    fn call_error(&self, callee: Callee, fault: Fault<'_>) -> Error {
        errors::wrong_call(&self.classes, callee, fault)
    }

    fn operate(&self, vm: &Vm, node: &Node, operands: &mut [Value]) -> Result<Value> {
        operators::operate(vm, node, operands)
    }

    fn boolean(&self, truth: bool) -> Value {
        flag(truth).into()
    }

    fn function_variable(&self, name: &str) -> String {
        format!("{FUNCTION_MARK}{name}")
    }

    fn display(&self, vm: &Vm, value: &Value) -> Result<Vec<u8>> {
        print::joined(vm, [value.clone()], b"")
    }

    fn inspect(&self, vm: &Vm, value: &Value) -> Result<Vec<u8>> {
        print::quoted(vm, value)
    }
}
