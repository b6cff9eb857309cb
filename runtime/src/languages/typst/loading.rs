//! Running other code: `import`, `include` and `eval`.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use foldhash::HashMap;
use tercel_ir::{Goal, Position};

use super::faults::expected;
use super::modules::{self, Module};
use super::params::choice;
use super::paths::{Location, calling_folder, normalized, read_file};
use super::types::Ty;
use super::{Typst, access, unsupported};
use crate::builtin::{Effect, Named, Param, builtins};
use crate::error::{Error, Result, bail};
use crate::limits::MAX_SOURCE_BYTES;
use crate::program::Globals;
use crate::value::{Record, Str, Value, View};
use crate::vm::Vm;

#[derive(Default)]
pub struct State {
    /// Each file runs once. While it does, its module is null.
    modules: RefCell<HashMap<PathBuf, Value>>,
    /// Compiled code is never freed, so text that is evaluated again must not be compiled again.
    evaluated: RefCell<HashMap<Evaluation, (Value, Rc<Globals>)>>,
}

/// All that the code of an `eval` depends on.
#[derive(PartialEq, Eq, Hash)]
struct Evaluation {
    caller: Position,
    text: Str,
    markup: bool,
    names: Vec<Str>,
}

fn import_file(vm: &Vm, location: &Location) -> Result<Value> {
    let (path, modules) = (location.resolve(vm)?, &vm.library::<Typst>().loading.modules);
    match modules.borrow().get(&path) {
        Some(running) if running.is_null() => bail!("cyclic import"),
        Some(module) => return Ok(module.clone()),
        None => {}
    }
    modules.borrow_mut().insert(path.clone(), Value::NULL);
    let result = run_module(vm, &path);
    match &result {
        Ok(module) => modules.borrow_mut().insert(path, module.clone()),
        Err(_) => modules.borrow_mut().remove(&path),
    };
    result
}

fn run_module(vm: &Vm, path: &Path) -> Result<Value> {
    let name = path.strip_prefix(normalized(Path::new(""))).unwrap_or(path).to_string_lossy();
    let bytes = read_file(vm, path, MAX_SOURCE_BYTES + 1)?;
    let source = vm.decode_source(&name, path.parent().unwrap_or(path).to_owned(), &bytes)?;
    let parts = vm.call(&vm.compile(&source, Goal::Module, true, &vm.programs.new_globals())?, &mut [])?;
    let [content, bindings, wildcards] =
        [0, 1, 2].map(|index| parts.as_array().and_then(|parts| parts.get(index)).unwrap_or_default());

    // The bindings come last: they include every name that the file has rebound since a `*` import.
    let imported = wildcards
        .as_array()
        .into_iter()
        .flat_map(|sources| sources.iter())
        .map(|from| modules::members(&from));
    let members = Record::new();
    for group in imported.chain(bindings.as_record().cloned()) {
        group
            .iter()
            .filter(|(_, value)| !value.is_unset())
            .for_each(|(name, value)| members.insert(name, value));
    }
    let name = path.file_stem().unwrap_or_default().to_string_lossy();
    Ok(Module { name: (&*name).into(), members, content }.into())
}

impl Evaluation {
    /// The code, and the globals from which it reads its scope when it starts.
    fn compile(self, vm: &Vm) -> Result<(Value, Rc<Globals>)> {
        let evaluated = &vm.library::<Typst>().loading.evaluated;
        if let Some(known) = evaluated.borrow().get(&self) {
            return Ok(known.clone());
        }
        let globals = vm.programs.new_globals();
        self.names.iter().for_each(|name| _ = globals.cell(name.utf8()));
        let source = vm.add_source("<eval>", calling_folder(vm), self.text.to_string())?;
        let code = vm.compile(&source, Goal::Script, self.markup, &globals)?;
        Ok(evaluated.borrow_mut().entry(self).or_insert((code, globals)).clone())
    }
}

builtins! {
    pub static EVALUATION = ("Evaluation", "", Effect::CallsBack);

    /// Runs a string as `"code"` or as `"markup"`; it sees the library and `scope`, but no variable of its
    /// caller. `eval("a * 7", scope: (a: 6))` gives `42`.
    fn eval(vm, source: Str, mode: Named<Value>, scope: Named<Record>) -> Result<Value> {
        let mode = choice(mode, &["code", "markup", "math"], r#""markup", "math", or "code""#)?;
        if mode == "math" {
            return Err(unsupported::error("math"));
        }
        // No script can write a name with `%`, and those belong to the compiler.
        let scope: Vec<_> =
            scope.0.iter().flat_map(Record::iter).filter(|(name, _)| !name.utf8().starts_with('%')).collect();
        let names = scope.iter().map(|(name, _)| name.clone()).collect();
        let evaluation =
            Evaluation { caller: vm.position.get(), text: source, markup: mode == "markup", names };
        let (code, globals) = evaluation.compile(vm)?;
        scope.iter().for_each(|(name, value)| globals.set(name.utf8(), value.clone()));
        let result = vm.call(&code, &mut []);
        scope.iter().for_each(|(name, _)| globals.set(name.utf8(), Value::UNSET));
        result
    }
}

builtins! {
    pub static IMPORTS = ("Imports", "", Effect::Pure);

    /// What the source of an import stands for: something that has members.
    #[with(name("%import"), effect(Effect::CallsBack))]
    fn import(vm, source: Value) -> Result<Value> {
        match (Location::take(&mut source.clone()), source.view(), Ty::of(&source)) {
            (Some(location), ..) => import_file(vm, &location),
            (_, View::Closure(_), _) => bail!("cannot import from user-defined functions"),
            (.., Ty::Module | Ty::Function | Ty::Type) => Ok(source),
            _ => Err(expected("path, module, function, or type", &source)),
        }
    }

    #[with(name("%include"), effect(Effect::CallsBack))]
    fn include(vm, source: Value) -> Result<Value> {
        let module =
            Location::take(&mut source.clone()).map_or(Ok(source), |location| import_file(vm, &location))?;
        module
            .downcast::<Module>()
            .map(|module| module.content.clone())
            .ok_or_else(|| expected("path or module", &module))
    }

    #[with(name("%import_item"))]
    fn import_item(_, owner: Value, name: Str) -> Result<Value> {
        let unresolved =
            || Error::new("unresolved import").with_hint(access::similar_member(&owner, name.utf8()));
        modules::member(&owner, name.utf8()).ok_or_else(unresolved)
    }

    /// What a name means after a `*` import. Its old value, and so the result, may be unset.
    #[with(name("%import_or"))]
    fn import_or(_, owner: Value, name: Str, old: Value) -> Value {
        modules::members(&owner).get(&name).unwrap_or(old)
    }

    /// Lets a session's later texts see all that a `*` import has brought.
    #[with(name("%publish_all"), effect(Effect::Changes))]
    fn publish_all(vm, owner: Value) {
        modules::members(&owner).iter().for_each(|(name, value)| vm.globals.set(name.utf8(), value));
    }
}
