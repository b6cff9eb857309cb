//! The library of ABS. "The reference" is the language's own interpreter, abs-lang/abs 2.7.2.

mod arrays;
mod commands;
mod faults;
mod format;
mod hashes;
mod json;
mod loading;
mod numbers;
mod operators;
mod ordering;
mod print;
mod scopes;
mod sets;
mod stdlib;
mod strings;
mod syntax;
mod system;
mod tsv;
mod values;
mod walks;

use tercel_ir::{Kind, Node, Rules, Type};

use crate::builtin::{Index, Section, params};
use crate::calls::{Arguments, Callee, Fault};
use crate::error::{Error, Result, bail};
use crate::language::{Dispatch, Language, Method};
use crate::value::{Str, Value, View};
use crate::vm::Vm;
use crate::{report, suggest};

const VERSION: &str = "2.7.2";
const RULES: Rules = Rules::ALIASED_DOUBLES;

/// The builtins of the language itself, as opposed to Tercel's additions.
static CLASSIC: [&Section; 9] = [
    &arrays::ARRAYS,
    &sets::SETS,
    &hashes::HASHES,
    &strings::STRINGS,
    &numbers::NUMBERS,
    &values::TEXT,
    &system::SYSTEM,
    &commands::COMMANDS,
    &loading::LOADING,
];
static ADDED: [&Section; 3] = [&arrays::MORE_ARRAYS, &ordering::ORDERING, &commands::SAFE_COMMANDS];

pub struct Abs {
    builtins: Index,
    /// What `type` gives, by kind.
    type_names: [std::cell::OnceCell<Str>; 16],
    system: system::State,
    loading: loading::State,
    scopes: scopes::State,
    jobs: commands::Jobs,
}

impl Default for Abs {
    fn default() -> Abs {
        let hidden = [&syntax::SYNTAX, &scopes::SCOPES, &crate::arrays::KERNEL_SUPPORT];
        let builtins = Index::new(&[&CLASSIC[..], &ADDED, &hidden].concat());
        Abs {
            builtins,
            type_names: Default::default(),
            system: Default::default(),
            loading: Default::default(),
            scopes: Default::default(),
            jobs: Default::default(),
        }
    }
}

fn type_name(kind: Kind) -> &'static str {
    match kind {
        Kind::Int | Kind::Float => "NUMBER",
        Kind::Str => "STRING",
        Kind::Bool => "BOOLEAN",
        Kind::Array => "ARRAY",
        Kind::Record => "HASH",
        Kind::Closure => "FUNCTION",
        Kind::Builtin => "BUILTIN",
        _ => "NULL",
    }
}

fn type_of(value: &Value) -> &'static str {
    type_name(value.kind())
}

fn is_true(value: &Value) -> bool {
    crate::interpreter::generic::is_true(tercel_ir::Op::Truthy, value)
}

/// A user function or a builtin.
pub struct Function(Value);

params! {
    Function: Type::FUNCTION, "function", |value| value.ty().is(Type::FUNCTION).then(|| Function(value.take()));
}

impl Abs {
    /// Whether a function in a hash can be called as its method. Of builtins only a module's can,
    /// since the reference lets no global one.
    fn is_callable_field(&self, value: &Value) -> bool {
        match value.view() {
            View::Builtin(builtin) => {
                self.builtins.get(builtin.name).is_none_or(|global| !std::ptr::eq(global, builtin))
            }
            _ => value.kind() == Kind::Closure,
        }
    }
}

impl Language for Abs {
    fn rules(&self) -> Rules {
        RULES
    }

    fn library(&self) -> Vec<&'static Section> {
        [&CLASSIC[..], &ADDED, stdlib::SECTIONS].concat()
    }

    fn constant(&self, _: &Vm, name: &str) -> Option<Value> {
        self.builtins.get(name).map(Value::from)
    }

    fn method(&self, receiver: &Value, name: &Str) -> Option<(Method, Dispatch)> {
        let field = receiver.as_record().map(|hash| hash.slot(name).map(|slot| (slot, hash.value_at(slot))));
        let dispatch = match field {
            Some(Some((slot, value))) if self.is_callable_field(&value) => {
                return Some((Method::Field(slot), Dispatch::ByShape));
            }
            Some(Some(_)) => Dispatch::Uncached,
            Some(None) => Dispatch::ByShape,
            None => Dispatch::ByKind,
        };
        let builtin = self.builtins.get(name.bytes()).filter(|builtin| builtin.accepts(0, receiver.ty()))?;
        Some((Method::Bound(builtin.into()), dispatch))
    }

    fn call_missing(&self, _: &Vm, receiver: &Value, name: &Str, _: Arguments) -> Result<Value> {
        if self.builtins.get(name.bytes()).is_some() {
            bail!("cannot call method '{name}()' on '{}'", type_of(receiver));
        }
        let applies =
            |name: &&str| self.builtins.get(name).is_some_and(|builtin| builtin.accepts(0, receiver.ty()));
        let mut known: Vec<String> = self.builtins.names().filter(applies).map(str::to_owned).collect();
        known
            .extend(receiver.as_record().iter().flat_map(|hash| hash.iter()).map(|(key, _)| key.to_string()));
        let error = Error::new(format!("{} does not have method '{name}()'", type_of(receiver)));
        Err(error.with_hint(suggest::among(&name.text(), known)))
    }

    fn call_other(&self, _: &Vm, callee: &Value, _: Arguments) -> Result<Value> {
        bail!("not a function: {}", type_of(callee))
    }

    fn call_error(&self, callee: Callee, fault: Fault<'_>) -> Error {
        Error::new(match (callee, fault) {
            (Callee::Builtin(builtin), fault) => faults::builtin_error(builtin, fault),
            (Callee::Function(proto), Fault::Missing { parameter, .. }) => format!(
                "argument {} to function {} is missing, and doesn't have a default value",
                callee.parameter(parameter).0,
                proto.function.display
            ),
            (Callee::Function(proto), _) => format!("wrong arguments to function {}", proto.function.display),
        })
    }

    fn operate(&self, vm: &Vm, node: &Node, operands: &mut [Value]) -> Result<Value> {
        operators::operate(vm, node, operands)
    }

    fn prepare(&self, vm: &Vm) -> Result<()> {
        loading::run_init_file(vm)
    }

    fn display(&self, _: &Vm, value: &Value) -> Result<Vec<u8>> {
        print::printed(value)
    }

    fn report(&self, vm: &Vm, error: &Error) -> String {
        let mut text = format!("ERROR: {}", error.message);
        if let Some(at) = vm.locate(error) {
            text +=
                &format!("\n\t[{}:{}]\t{}", at.line, at.column, report::excerpt(&at.line_text, at.column).0);
            let outermost = error.trace.last().and_then(|entry| vm.sources.borrow().locate(entry.position));
            if outermost.is_some_and(|outermost| outermost.file != at.file) {
                text += &format!("\n\tat {}:{}:{}", at.file, at.line, at.column);
            }
        }
        text += &report::hint_and_calls(vm, error, "\t");
        error.inner.iter().fold(text, |text, inner| text + "\n" + &self.report(vm, inner))
    }
}
