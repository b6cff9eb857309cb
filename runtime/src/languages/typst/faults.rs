//! The wording of wrong calls and of values of the wrong type.

use tercel_ir::{Argument, Imm, Node};

use super::types::Ty;
use super::unsupported;
use crate::calls::{Callee, Fault};
use crate::error::Error;
use crate::suggest;
use crate::value::Value;
use crate::vm::Vm;

const MISSING: &str = "missing argument: ";

/// An error about the types of some values. If one of them needs typesetting, that is the real reason.
#[cold]
pub fn mismatch(message: String, values: &[&Value]) -> Error {
    values.iter().find_map(|value| unsupported::refusal(value)).unwrap_or_else(|| Error::new(message))
}

#[cold]
pub fn expected(wanted: &str, found: &Value) -> Error {
    mismatch(format!("expected {wanted}, found {}", Ty::of(found)), &[found])
}

#[cold]
pub fn too_large() -> Error {
    Error::new("the result is too large")
}

pub fn wrong_call(callee: Callee, fault: Fault<'_>) -> Error {
    let spelled = |parameter| match callee {
        Callee::Builtin(_) => callee.parameter(parameter).0.replace('_', "-"),
        Callee::Function(_) => callee.parameter(parameter).0.to_owned(),
    };
    match (fault, callee) {
        (Fault::Missing { parameter, .. }, _) => Error::new(format!("{MISSING}{}", spelled(parameter))),
        (Fault::WrongType { parameter, value }, Callee::Builtin(builtin)) => {
            expected(&alternatives(&builtin.params[parameter].expected()), value)
        }
        (Fault::UnknownName(name), _) => Error::new(format!("unexpected argument: {name}"))
            .with_hint(suggest::among(name.utf8(), (0..callee.parameter_count()).map(spelled))),
        _ => Error::new("unexpected argument"),
    }
}

fn alternatives(words: &[&str]) -> String {
    match words {
        [others @ .., last] if others.len() > 1 => format!("{}, or {last}", others.join(", ")),
        _ => words.join(" or "),
    }
}

/// A better error for a positional argument that is missing because the call gave it by name.
///
/// A [`Fault`] does not say which names were given, so this asks the call that failed.
pub fn reworded(vm: &Vm, error: &Error) -> Option<Error> {
    let (parameter, position) = (error.message.strip_prefix(MISSING)?, error.trace.first()?.position);
    let names_it = |node: &Node| match &node.imm {
        Imm::Call(shape) => {
            node.position == position && shape.arguments.contains(&Argument::Named(parameter.into()))
        }
        _ => false,
    };
    let mut functions = vm.protos().into_iter().map(|proto| &proto.function);
    functions.any(|function| function.nodes.keys().any(|node| names_it(&function.nodes[node]))).then(|| {
        let mut error = error.clone().with_hint(Some(format!("try removing `{parameter}:`")));
        error.message = format!("the argument `{parameter}` is positional");
        error
    })
}
