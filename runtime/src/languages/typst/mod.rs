//! The library of Typst.
//!
//! Dictionaries are records. Types, `auto`, `start` and `end` are symbols, and every other value
//! that is particular to Typst is an object. No value changes while anything else can see it: the
//! mutators rely on the front end having unshared their receiver.

mod access;
mod angles;
mod arguments;
mod arrays;
mod bytes;
mod calc;
mod compare;
mod constructors;
mod content;
mod data;
mod dictionaries;
mod faults;
mod foundations;
mod functions;
mod integers;
mod loading;
mod memo;
mod modules;
mod numbers;
mod operators;
mod ordering;
mod params;
mod paths;
mod patterns;
mod plain_text;
mod repr;
mod strings;
mod syntax;
mod types;
mod unsupported;
mod versions;

use content::Content;
use tercel_ir::{Kind, Node, Rules};
use types::Ty;

use crate::builtin::{Builtin, Section};
use crate::calls::{Arguments, Callee, Fault};
use crate::error::{Error, Result};
use crate::language::{Dispatch, Language, Method};
use crate::value::{Str, Value};
use crate::vm::Vm;

const RULES: Rules = Rules::COPIED_DISTINCT;

static DOCUMENTED: [&Section; 28] = [
    &foundations::FOUNDATIONS,
    &foundations::ASSERTIONS,
    &constructors::CONSTRUCTORS,
    &loading::EVALUATION,
    &data::FILES,
    &data::JSON,
    &arrays::RANGES,
    &arrays::ARRAYS,
    &arrays::CALLBACKS,
    &ordering::ORDERING,
    &arrays::MUTATORS,
    &dictionaries::DICTIONARIES,
    &dictionaries::MUTATORS,
    &strings::STRINGS,
    &patterns::PATTERNS,
    &strings::CASES,
    &numbers::INTEGERS,
    &numbers::FLOATS,
    &calc::ARITHMETIC,
    &calc::FUNCTIONS,
    &integers::INTEGERS,
    &angles::TRIGONOMETRY,
    &angles::ANGLES,
    &bytes::BYTES,
    &versions::VERSIONS,
    &arguments::ARGUMENTS,
    &functions::FUNCTIONS,
    &content::CONTENT,
];

static HIDDEN: [&Section; 6] = [
    &syntax::SYNTAX,
    &content::MARKUP,
    &loading::IMPORTS,
    &memo::MEMO,
    &ordering::SORT_SUPPORT,
    &crate::arrays::KERNEL_SUPPORT,
];

/// The sections whose names a script writes after this prefix.
fn sections(prefix: &str) -> impl Iterator<Item = &'static Section> {
    DOCUMENTED.into_iter().filter(move |section| section.prefix == prefix)
}

pub struct Typst {
    /// By symbol, so that calling a type needs no search.
    constructors: [Option<&'static Builtin>; Ty::ALL.len()],
    standard: modules::Standard,
    loading: loading::State,
    regexes: patterns::Cache,
    memo: memo::Memo,
}

impl Default for Typst {
    fn default() -> Typst {
        Typst {
            constructors: std::array::from_fn(|symbol| {
                constructors::CONSTRUCTORS.find(Ty::ALL[symbol].name())
            }),
            standard: Default::default(),
            loading: Default::default(),
            regexes: Default::default(),
            memo: Default::default(),
        }
    }
}

impl Language for Typst {
    fn rules(&self) -> Rules {
        RULES
    }

    fn library(&self) -> Vec<&'static Section> {
        DOCUMENTED.to_vec()
    }

    /// A name may be a path, such as `calc.rem`.
    fn constant(&self, vm: &Vm, name: &str) -> Option<Value> {
        match (name.strip_prefix('%'), name.rsplit_once('.')) {
            (Some("auto"), _) => Some(types::AUTO),
            (Some(element @ ("space" | "linebreak" | "parbreak")), _) => Some(Content::bare(element).into()),
            (Some(_), _) => HIDDEN.iter().find_map(|section| section.find(name)).map(Value::from),
            (None, Some((owner, member))) => modules::member(&self.constant(vm, owner)?, member),
            (None, None) => self.standard.global(vm, name),
        }
    }

    fn method(&self, receiver: &Value, name: &Str) -> Option<(Method, Dispatch)> {
        let name = name.utf8();
        // These kinds hold values of several types.
        let is_varied = matches!(receiver.kind(), Kind::Symbol | Kind::Object);
        match Ty::of(receiver).methods().find_map(|section| section.find(name)) {
            Some(method) => Some((
                Method::Bound(method.into()),
                if is_varied { Dispatch::Uncached } else { Dispatch::ByKind },
            )),
            None => {
                let dispatch =
                    if receiver.kind() == Kind::Object { Dispatch::ByIdentity } else { Dispatch::Uncached };
                Some((Method::Member(modules::member(receiver, name)?), dispatch))
            }
        }
    }

    fn call_missing(&self, _: &Vm, receiver: &Value, name: &Str, _: Arguments) -> Result<Value> {
        Err(access::no_method(receiver, name.utf8()))
    }

    fn constructor(&self, symbol: u64) -> Option<&'static Builtin> {
        *self.constructors.get(symbol as usize)?
    }

    fn call_other(&self, vm: &Vm, callee: &Value, arguments: Arguments) -> Result<Value> {
        functions::call_other(vm, callee, arguments)
    }

    fn spread(&self, value: Value, into: &mut Arguments) -> Result<()> {
        arguments::spread(&value, into)
    }

    fn call_error(&self, callee: Callee, fault: Fault<'_>) -> Error {
        faults::wrong_call(callee, fault)
    }

    fn operate(&self, vm: &Vm, node: &Node, operands: &mut [Value]) -> Result<Value> {
        operators::operate(vm, node, operands)
    }

    fn display(&self, vm: &Vm, value: &Value) -> Result<Vec<u8>> {
        value.as_str().map_or_else(|| self.inspect(vm, value), |text| Ok(text.bytes().to_vec()))
    }

    /// `repr`, except that content gives its text: that is what a reader of JSON or of a REPL wants of it.
    fn inspect(&self, _: &Vm, value: &Value) -> Result<Vec<u8>> {
        value.downcast().map_or_else(|| repr::repr(value), plain_text::of).map(String::into_bytes)
    }

    fn report(&self, vm: &Vm, error: &Error) -> String {
        crate::report::with_excerpt(vm, faults::reworded(vm, error).as_ref().unwrap_or(error))
    }
}
