//! Modules, the global names, and the members of whatever has any.

use std::cell::OnceCell;

use super::types::{END, START, Ty, objects};
use super::versions::Version;
use super::{sections, unsupported};
use crate::builtin::Builtin;
use crate::value::{Record, Str, Value, View};
use crate::vm::Vm;

const VERSION: [u32; 3] = [0, 15, 1];

pub struct Module {
    pub name: Str,
    pub members: Record,
    /// What including it gives.
    pub content: Value,
}

objects!(Module);

type Members = Vec<(&'static str, Value)>;

fn builtin_module(name: &str, members: Members) -> Value {
    let members = members.into_iter().map(|(name, value)| (name.into(), value)).collect();
    Module { name: name.into(), members, content: super::Content::empty().into() }.into()
}

fn builtins(prefix: &str) -> impl Iterator<Item = &'static Builtin> {
    sections(prefix).flat_map(|section| section.builtins)
}

/// The library's own modules, each made when it is first named.
#[derive(Default)]
pub struct Standard {
    calc: OnceCell<Value>,
    sys: OnceCell<Value>,
    std: OnceCell<Value>,
}

impl Standard {
    pub fn global(&self, vm: &Vm, name: &str) -> Option<Value> {
        match name {
            "calc" => Some(self.calc.get_or_init(calc).clone()),
            "sys" => Some(self.sys.get_or_init(|| sys(vm)).clone()),
            "std" => Some(self.std.get_or_init(|| self.std(vm)).clone()),
            "start" => Some(START),
            "end" => Some(END),
            // A type comes before the builtin that calling it runs.
            _ => (Ty::ALL.iter().find(|ty| ty.name() == name).map(|&ty| ty.into()))
                .or_else(|| builtins("").find(|builtin| builtin.name == name).map(Value::from))
                .or_else(|| unsupported::global(name)),
        }
    }

    fn std(&self, vm: &Vm) -> Value {
        let names = supported_names().chain(unsupported::global_names());
        let members = names.filter_map(|name| Some((name, self.global(vm, name)?)));
        builtin_module("global", members.collect())
    }
}

/// The global names other than `std` and the inert ones.
pub fn supported_names() -> impl Iterator<Item = &'static str> {
    let types = Ty::ALL.iter().filter(|ty| !matches!(ty, Ty::None | Ty::Auto)).map(|ty| ty.name());
    let functions = builtins("").map(|builtin| builtin.name);
    types.chain(functions).chain(["calc", "sys", "start", "end"])
}

fn calc() -> Value {
    use std::f64::consts::{E, PI, TAU};
    let constants = [("inf", f64::INFINITY), ("pi", PI), ("tau", TAU), ("e", E)];
    let functions = builtins("calc.").map(|builtin| (builtin.name, builtin.into()));
    builtin_module("calc", functions.chain(constants.map(|(name, number)| (name, number.into()))).collect())
}

fn sys(vm: &Vm) -> Value {
    let inputs = vm.host.inputs.iter().map(|(key, value)| (key.as_str().into(), value.as_str().into()));
    let members =
        vec![("version", Version(VERSION.into()).into()), ("inputs", Record::from_iter(inputs).into())];
    builtin_module("sys", members)
}

/// The members of a type or of a builtin, such as `int.max` or `assert.eq`.
fn library_members(owner: &Value) -> Members {
    let entry = |builtin: &'static Builtin| (builtin.name, builtin.into());
    match (owner.view(), Ty::named_by(owner)) {
        (View::Builtin(builtin), _) => builtins(&format!("{}.", builtin.name)).map(entry).collect(),
        (_, Some(ty)) => {
            let constants = match ty {
                Ty::Int => vec![("min", i64::MIN.into()), ("max", i64::MAX.into())],
                Ty::Float => vec![("inf", f64::INFINITY.into()), ("nan", f64::NAN.into())],
                _ => Vec::new(),
            };
            ty.functions().map(entry).chain(constants).collect()
        }
        _ => Vec::new(),
    }
}

/// What `owner.name` and `import owner: name` give, for a module, a type or a function.
pub fn member(owner: &Value, name: &str) -> Option<Value> {
    match owner.downcast::<Module>() {
        Some(module) => module.members.field(name),
        None => {
            (library_members(owner).into_iter().find(|&(known, _)| known == name).map(|(_, value)| value))
                // Every function has `with` as a method.
                .or_else(|| unsupported::member(owner, name).filter(|_| name != "with"))
        }
    }
}

/// What `import owner: *` binds.
pub fn members(owner: &Value) -> Record {
    match owner.downcast::<Module>() {
        Some(module) => module.members.clone(),
        None => library_members(owner).into_iter().map(|(name, value)| (name.into(), value)).collect(),
    }
}
