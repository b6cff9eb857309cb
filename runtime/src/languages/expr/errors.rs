//! The wording of errors that several parts of the library share, and their hints.

use tercel_ir::Type;

use super::classes::{Classes, Species};
use super::{Expr, FUNCTION_MARK, method_sections};
use crate::calls::{Callee, Fault};
use crate::error::Error;
use crate::suggest;
use crate::value::{Record, Value, View};
use crate::vm::Vm;

/// What sort of value this is, as the subject or the object of a sentence.
pub fn describe(vm: &Vm, value: &Value) -> String {
    describe_among(&vm.library::<Expr>().classes, value)
}

fn describe_among(classes: &Classes, value: &Value) -> String {
    if let Some(class) = value.as_record().and_then(|record| classes.of(record)) {
        return format!("an instance of {}", class.name);
    }
    let words = match value.view() {
        View::Float(number) if number.is_nan() => "nan",
        View::Int(_) | View::Float(_) => "a number",
        View::Str(_) => "a string",
        View::Array(_) => "an array",
        View::Record(record) if Species::of(record) == Species::Map => "a map",
        View::Record(_) | View::Closure(_) | View::Builtin(_) => "a function",
        _ => "none",
    };
    words.to_owned()
}

fn keys(record: &Record) -> Vec<String> {
    record.iter().map(|(key, _)| key.to_string()).collect()
}

fn method_names(vm: &Vm, receiver: &Value) -> Vec<String> {
    let class = receiver.as_record().and_then(|record| vm.library::<Expr>().classes.of(record));
    let builtins = method_sections(receiver).flat_map(|section| section.names()).map(str::to_owned);
    class.iter().flat_map(|class| keys(&class.methods)).chain(builtins).collect()
}

pub fn no_function(vm: &Vm, name: &str) -> Error {
    let globals = vm.globals.names();
    let defined = globals.iter().filter(|global| vm.globals.get(global).is_some());
    let declared: Vec<&str> = defined.filter_map(|global| global.strip_prefix(FUNCTION_MARK)).collect();
    let hint = match declared.iter().filter(|known| known.ends_with(&format!("::{name}"))).min() {
        Some(qualified) => Some(format!("did you mean `{qualified}`?")),
        None => suggest::among(
            name,
            vm.library::<Expr>().functions.names().map(|name| name as &str).chain(declared),
        ),
    };
    Error::new(format!("unknown function `{name}`")).with_hint(hint)
}

pub fn no_method(vm: &Vm, receiver: &Value, name: &str) -> Error {
    let hint = suggest::among(name, method_names(vm, receiver));
    Error::new(format!("{} has no method `{name}`", describe(vm, receiver))).with_hint(hint)
}

pub fn no_property(vm: &Vm, receiver: &Value, name: &str) -> Error {
    let methods = method_names(vm, receiver);
    let hint = if methods.iter().any(|method| method == name) {
        Some(format!("`{name}` is a method; call it as `{name}()`"))
    } else {
        let fields = receiver.as_record().filter(|record| Species::of(record) != Species::BoundMethod);
        suggest::among(name, fields.map(keys).unwrap_or_default().into_iter().chain(methods))
    };
    Error::new(format!("{} has no property `{name}`", describe(vm, receiver))).with_hint(hint)
}

pub fn wrong_call(classes: &Classes, callee: Callee, fault: Fault<'_>) -> Error {
    let name = match callee {
        Callee::Function(proto) => &*proto.function.name,
        Callee::Builtin(builtin) => builtin.name,
    };
    Error::new(match fault {
        Fault::Missing { given, .. } | Fault::Surplus { given } => {
            let receivers = usize::from(callee.parameter_count() > 0 && callee.parameter(0).0 == "this");
            let (least, most) = callee.positional_range();
            let (bound, count) = match given < least {
                _ if least == most => ("", least - receivers),
                true => ("at least ", least - receivers),
                false => ("at most ", most - receivers),
            };
            let plural = if count == 1 { "" } else { "s" };
            format!("`{name}` takes {bound}{count} argument{plural}, but got {}", given - receivers)
        }
        Fault::WrongType { parameter, value } => format!(
            "`{name}` needs {} for `{}`, but got {}",
            expected(callee, parameter),
            callee.parameter(parameter).0,
            describe_among(classes, value)
        ),
        Fault::UnknownName(argument) => format!("`{name}` has no parameter `{argument}`"),
    })
}

fn expected(callee: Callee, parameter: usize) -> String {
    let accepts = |ty| matches!(callee, Callee::Builtin(builtin) if builtin.accepts(parameter, ty));
    let known = [(Type::STR, "a string"), (Type::NUMBER, "a number")];
    known.iter().filter(|&&(ty, _)| accepts(ty)).map(|&(_, words)| words).collect::<Vec<_>>().join(" or ")
}
