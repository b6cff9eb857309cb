//! Running other code: `eval`, `source`, `require` and the init file.

use std::cell::{Cell, RefCell};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use foldhash::HashMap;
use tercel_ir::{Goal, Source};

use super::print::brief;
use super::scopes::{self, calling_globals, calling_scope, visible_variable};
use super::stdlib::{self, Module};
use super::{Abs, RULES, VERSION, system};
use crate::builtin::{Effect, builtins};
use crate::error::{Cause, Error, Result, bail, ensure};
use crate::program::Globals;
use crate::value::{Str, Value};
use crate::vm::Vm;

/// Evaluated texts that stay compiled, so that `eval` in a loop compiles once.
const CACHED_TEXTS: usize = 4096;

/// All that compiled text depends on: itself, its caller's folder and globals, and its goal.
type Evaluation = (Str, PathBuf, *const Globals, Goal);

#[derive(Default)]
pub struct State {
    modules: RefCell<HashMap<PathBuf, Value>>,
    compiled: RefCell<HashMap<Evaluation, Value>>,
    depth: Cell<usize>,
}

fn state(vm: &Vm) -> &State {
    &vm.library::<Abs>().loading
}

/// Runs code, and wraps its error in one that names it.
fn run(vm: &Vm, name: &str, code: Result<Value>, scope: &mut [Value]) -> Result<Value> {
    let result = scopes::preserving(vm, || vm.call(&code?, scope));
    result.map_err(|inner| {
        if !matches!(inner.cause, Cause::Runtime | Cause::Syntax) || inner.inner.is_some() {
            return inner;
        }
        let mut error = Error::new(format!("error found in eval block: {name}"));
        error.inner = Some(inner);
        error
    })
}

fn compile(vm: &Vm, source: &Rc<Source>, goal: Goal, globals: &Rc<Globals>) -> Result<Value> {
    scopes::assign_globals(vm, source, globals);
    vm.compile(source, goal, false, globals)
}

/// Runs text in the caller's scope. `load` is asked for the source unless the text is compiled already.
fn run_in_scope(
    vm: &Vm,
    name: &str,
    text: Str,
    load: impl FnOnce(&Path) -> Result<Rc<Source>>,
) -> Result<Value> {
    let Some(scope) = calling_scope(vm) else {
        bail!("eval and source run only in a file that mentions one of them by name");
    };
    let (globals, goal) = (calling_globals(vm), if scope.is_null() { Goal::Session } else { Goal::Nested });
    let folder = vm.calling_source().map(|source| source.folder.clone()).unwrap_or_default();
    let key = (text, folder.clone(), Rc::as_ptr(&globals), goal);
    let cached = state(vm).compiled.borrow().get(&key).cloned();
    let code = cached.map(Ok).unwrap_or_else(|| {
        let code = compile(vm, &load(&folder)?, goal, &globals)?;
        let mut compiled = state(vm).compiled.borrow_mut();
        if compiled.len() == CACHED_TEXTS {
            compiled.clear();
        }
        Ok(compiled.entry(key).or_insert(code).clone())
    });
    run(vm, name, code, &mut [scope][..usize::from(goal == Goal::Nested)])
}

/// Runs `work` one level deeper in included files.
fn included(vm: &Vm, work: impl FnOnce() -> Result<Value>) -> Result<Value> {
    const SETTING: &str = "ABS_SOURCE_DEPTH";
    let setting =
        visible_variable(vm, SETTING).map(|value| brief(&value)).or_else(|| system::variable(vm, SETTING));
    let (limit, depth) = (setting.and_then(|text| text.parse().ok()).unwrap_or(10), &state(vm).depth);
    ensure!(depth.get() < limit, "maximum source file inclusion depth exceeded at {limit} levels");
    depth.set(depth.get() + 1);
    let result = work();
    depth.set(depth.get() - 1);
    result
}

fn read_script(vm: &Vm, path: &Path) -> Result<Vec<u8>> {
    vm.host.read(path, crate::limits::MAX_SOURCE_BYTES + 1).or_else(|error| {
        bail!("cannot read source file: {0}:\nopen {0}: {1}", path.display(), crate::host::reason(&error))
    })
}

fn decode_script(vm: &Vm, path: &Path, bytes: &[u8]) -> Result<Rc<Source>> {
    let absolute = std::path::absolute(path).unwrap_or_default();
    vm.decode_source(&path.to_string_lossy(), absolute.parent().unwrap_or(&absolute).to_owned(), bytes)
}

fn predefine(vm: &Vm, globals: &Globals) {
    globals.set("ABS_VERSION", VERSION.into());
    globals.set("ABS_INTERACTIVE", vm.host.interactive.into());
}

pub fn run_init_file(vm: &Vm) -> Result<()> {
    predefine(vm, &vm.globals);
    let path =
        system::expand(vm, &system::variable(vm, "ABS_INIT_FILE").unwrap_or_else(|| "~/.absrc".to_owned()));
    if vm.host.sandboxed || !path.is_file() {
        return Ok(());
    }
    vm.call(&vm.compile(&vm.load_source(&path)?, Goal::Session, false, &vm.globals)?, &mut []).map(drop)
}

fn run_module(vm: &Vm, name: &str, source: Result<Rc<Source>>) -> Result<Value> {
    let globals = vm.programs.new_globals();
    predefine(vm, &globals);
    run(vm, name, source.and_then(|source| compile(vm, &source, Goal::Module, &globals)), &mut [])
}

fn builtin_module(vm: &Vm, name: &str) -> Result<Value> {
    match stdlib::find(name) {
        Some(Module::Script(text)) => {
            run_module(vm, name, vm.add_source(name, PathBuf::new(), text.to_owned()))
        }
        Some(Module::Native(build)) => Ok(build().into()),
        None => bail!("cannot read source file: {name}: there is no such built-in module"),
    }
}

/// The file behind a module's name, with `.` and `..` resolved so that it is loaded once.
fn module_path(vm: &Vm, name: &str) -> PathBuf {
    let aliases = vm
        .host
        .read(Path::new("packages.abs.json"), 1 << 20)
        .ok()
        .and_then(|bytes| crate::text::decode(&bytes, encoding_rs::UTF_8).ok())
        .and_then(|text| crate::json::parse(text.as_bytes(), RULES.numbers).ok()?.ok());
    let (first, rest) = name.split_once('/').unwrap_or((name, ""));
    let alias = aliases.and_then(|aliases| aliases.as_record()?.field(first)?.take_str());
    let named = alias.map_or_else(
        || system::expand(vm, name),
        |folder| Path::new(&*folder.text()).join(rest).components().collect(),
    );
    let path = vm.calling_source().map(|source| source.folder.join(&named)).unwrap_or(named);
    let path = if path.extension().is_some_and(|extension| extension == "abs") {
        path
    } else {
        path.join("index.abs")
    };
    path.canonicalize().ok().filter(|_| !vm.host.sandboxed).unwrap_or_else(|| path.components().collect())
}

builtins! {
    pub static LOADING = ("Loading code", "", Effect::Changes);

    /// Runs text in the caller's scope, and gives its value. `eval("6 * 7")` gives `42`.
    fn eval(vm, text: Str) -> Result<Value> {
        run_in_scope(vm, &text.text(), text.clone().into_key(), |folder| vm.add_source("eval", folder.to_owned(), text.to_string()))
    }

    /// Runs a file in the caller's scope, and gives its value. The path starts at the working directory.
    fn source(vm, path: Str) -> Result<Value> {
        let file = system::expand(vm, &path.text());
        let bytes = read_script(vm, &file)?;
        let absolute = std::path::absolute(&file).unwrap_or_default();
        let text = Str::new(&[path.bytes(), absolute.as_os_str().as_encoded_bytes(), &bytes].join(&0));
        included(vm, || run_in_scope(vm, &path.text(), text, |_| decode_script(vm, &file, &bytes)))
    }

    /// The value of a module, which runs once in a scope of its own. The path starts at the requiring file.
    fn require(vm, name: Str) -> Result<Value> {
        let name = name.text();
        let path = if name.starts_with('@') { PathBuf::from(&*name) } else { module_path(vm, &name) };
        if let Some(module) = state(vm).modules.borrow().get(&path) {
            return Ok(module.clone());
        }
        let module = included(vm, || match name.starts_with('@') {
            true => builtin_module(vm, &name),
            false => run_module(vm, &name, decode_script(vm, &path, &read_script(vm, &path)?)),
        })?;
        Ok(state(vm).modules.borrow_mut().entry(path).or_insert(module).clone())
    }
}
