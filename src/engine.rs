//! The engine: a front end, the runtime and the JIT, wired together.

use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use tercel_ir::{Goal, Source};
use tercel_runtime::calls::Values;
use tercel_runtime::error::{Error as ScriptError, Result as ScriptResult};
use tercel_runtime::limits::{self, Alarm, Limit};
use tercel_runtime::{Vm, value};

use crate::builder::Captured;
use crate::{Builder, Error, Language, Value};

/// Runs scripts of one language, and keeps their global variables.
///
/// An engine stays on the thread that made it, and stays usable after any error. Dropping it frees
/// its values and its machine code.
pub struct Engine {
    pub(crate) vm: Box<Vm>,
    pub(crate) language: Language,
    pub(crate) timeout: Option<Duration>,
    pub(crate) captured: Option<Captured>,
    pub(crate) is_prepared: bool,
}

impl Engine {
    /// A sandboxed engine with the default settings.
    pub fn new(language: Language) -> Engine {
        Engine::builder(language).build()
    }

    /// Starts configuring an engine.
    pub fn builder(language: Language) -> Builder {
        Builder::new(language)
    }

    /// The engine's language.
    pub fn language(&self) -> Language {
        self.language
    }

    /// Runs text, and gives its value. What it defines at the top level stays defined.
    ///
    /// ```
    /// use tercel::{Engine, Language, Value};
    ///
    /// let mut engine = Engine::new(Language::Typst);
    /// engine.eval("let sides = (3, 4)")?;
    /// assert_eq!(engine.eval("sides.product()")?, Value::Int(12));
    /// # Ok::<(), tercel::Error>(())
    /// ```
    pub fn eval(&mut self, text: &str) -> Result<Value, Error> {
        self.guarded(|vm| {
            Value::export(vm, &run(vm, &text_source(vm, "<eval>", text.as_bytes())?, Goal::Session)?)
        })
    }

    /// Runs a file as [`Engine::eval`] runs text. Unless a folder was set, the file's own becomes that folder.
    ///
    /// ```
    /// use tercel::{Engine, Language, Value};
    ///
    /// let mut engine = Engine::builder(Language::Typst).input("years", "2").build();
    /// engine.run_file("examples/loan.typc")?;
    /// assert_eq!(engine.get("months")?, Some(Value::Int(24)));
    /// # Ok::<(), tercel::Error>(())
    /// ```
    pub fn run_file(&mut self, path: impl AsRef<Path>) -> Result<Value, Error> {
        self.guarded(|vm| Value::export(vm, &run(vm, &file_source(vm, path.as_ref())?, Goal::Session)?))
    }

    /// Calls a function that a script has defined.
    ///
    /// ```
    /// use tercel::{Engine, Language, Value};
    ///
    /// let mut engine = Engine::new(Language::Expr);
    /// engine.eval("function Feed(teeth, speed) { return teeth * speed / 20; }")?;
    /// assert_eq!(engine.call("Feed", &[3.into(), 12_000.into()])?, Value::Float(1800.0));
    /// assert!(engine.call("Missing", &[]).is_err());
    /// # Ok::<(), tercel::Error>(())
    /// ```
    pub fn call(&mut self, function: &str, arguments: &[Value]) -> Result<Value, Error> {
        self.guarded(|vm| {
            // Expr keeps functions and variables apart, and a call prefers the function.
            let callee = vm
                .globals
                .get(&vm.language().function_variable(function))
                .or_else(|| vm.globals.get(function));
            let callee =
                callee.ok_or_else(|| ScriptError::new(format!("no function named {function} is defined")))?;
            let mut arguments =
                arguments.iter().map(|argument| argument.import(vm)).collect::<ScriptResult<Values>>()?;
            Value::export(vm, &vm.call(&callee, &mut arguments)?)
        })
    }

    /// A copy of a global variable, or `None` if there is none.
    pub fn get(&mut self, name: &str) -> Result<Option<Value>, Error> {
        self.guarded(|vm| vm.globals.get(name).map(|value| Value::export(vm, &value)).transpose())
    }

    /// Sets a global variable. A vector of numbers is copied in bulk, and stays unboxed.
    ///
    /// ```
    /// use tercel::{Engine, Language, Value};
    ///
    /// let mut engine = Engine::new(Language::Abs);
    /// engine.set("depths", vec![1.5, 0.5])?;
    /// engine.eval("depths.push(2)")?;
    /// assert_eq!(engine.get("depths")?, Some(Value::Floats(vec![1.5, 0.5, 2.0])));
    /// assert_eq!(engine.get("widths")?, None);
    /// # Ok::<(), tercel::Error>(())
    /// ```
    pub fn set(&mut self, name: &str, value: impl Into<Value>) -> Result<(), Error> {
        self.guarded(|vm| value.into().import(vm).map(|value| vm.globals.set(name, value)))
    }

    /// Defines a function that runs Rust code. Its error message becomes the script's error.
    ///
    /// ```
    /// use tercel::{Engine, Language, Value};
    ///
    /// let mut engine = Engine::new(Language::Abs);
    /// engine.register("hypot", |arguments| match arguments {
    ///     [Value::Float(x), Value::Float(y)] => Ok(x.hypot(*y).into()),
    ///     _ => Err("hypot takes two numbers".into()),
    /// });
    /// assert_eq!(engine.eval("hypot(3, 4)")?, Value::Float(5.0));
    /// # Ok::<(), tercel::Error>(())
    /// ```
    ///
    /// Typst assumes that calls have no effects, and may skip or repeat them.
    pub fn register(&mut self, name: &str, function: impl Fn(&[Value]) -> Result<Value, String> + 'static) {
        let run = move |vm: &Vm, arguments: Vec<value::Value>| {
            let arguments = arguments
                .iter()
                .map(|argument| Value::export(vm, argument))
                .collect::<ScriptResult<Vec<_>>>()?;
            // A panic must not unwind through compiled frames.
            let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| function(&arguments)));
            result
                .unwrap_or_else(|_| Err("a registered function panicked".to_owned()))
                .map_err(ScriptError::new)?
                .import(vm)
        };
        self.vm
            .globals
            .set(&self.vm.language().function_variable(name), self.vm.host_function(name, Rc::new(run)));
    }

    /// What scripts have printed since the last time, if output is being captured.
    ///
    /// ```
    /// use tercel::{Engine, Language};
    ///
    /// let mut engine = Engine::builder(Language::Expr).capture_output().build();
    /// engine.eval("print('depth ' + 2 * 1.5);")?;
    /// assert_eq!(engine.take_output(), "depth 3\n");
    /// # Ok::<(), tercel::Error>(())
    /// ```
    pub fn take_output(&mut self) -> String {
        String::from_utf8_lossy(&self.captured.as_ref().map(|captured| captured.0.take()).unwrap_or_default())
            .into_owned()
    }

    /// A handle with which any thread can stop the script that is running.
    ///
    /// ```
    /// use tercel::{Engine, ErrorKind, Language, Value};
    ///
    /// let mut engine = Engine::new(Language::Abs);
    /// let interrupter = engine.interrupter();
    /// engine.register("cancel_soon", move |_| {
    ///     let interrupter = interrupter.clone();
    ///     std::thread::spawn(move || interrupter.interrupt());
    ///     Ok(Value::Null)
    /// });
    /// let error = engine.eval("cancel_soon(); while true {}").unwrap_err();
    /// assert_eq!(error.kind(), ErrorKind::Interrupted);
    /// ```
    pub fn interrupter(&self) -> Interrupter {
        Interrupter(self.vm.alarm.clone())
    }

    /// Runs `work` under the engine's limits, and flushes the output whatever happens.
    pub(crate) fn guarded<R>(&mut self, work: impl FnOnce(&Vm) -> ScriptResult<R>) -> Result<R, Error> {
        let vm = &*self.vm;
        vm.rearm();
        let watchdog = self.timeout.map(|limit| {
            let (alarm, (finished, waiting)) = (vm.alarm.clone(), mpsc::channel::<()>());
            let watch = move || {
                (waiting.recv_timeout(limit) == Err(mpsc::RecvTimeoutError::Timeout))
                    .then(|| alarm.ring(Limit::Time))
            };
            std::thread::Builder::new().spawn(watch).map(|thread| (finished, thread))
        });
        let watchdog = watchdog.transpose().map_err(|_| Error::new(vm, &limits::out_of_memory()))?;
        let is_prepared = std::mem::replace(&mut self.is_prepared, true);
        let result = vm.enter(|| {
            let result = if is_prepared { Ok(()) } else { vm.language().prepare(vm) }.and_then(|()| work(vm));
            let flushed = vm.host.flush();
            result
                .and_then(|result| flushed.and(vm.check_allocations()).map(|()| result))
                .map_err(|error| Error::new(vm, &vm.true_cause(error)))
        });
        if let Some((finished, thread)) = watchdog {
            drop(finished);
            _ = thread.join();
        }
        result.map_err(|error| Error::new(vm, &error))?
    }
}

pub(crate) fn text_source(vm: &Vm, name: &str, text: &[u8]) -> ScriptResult<Rc<Source>> {
    vm.decode_source(name, vm.host.root.borrow().clone().unwrap_or_default(), text)
}

/// The host chose this file, so the sandbox does not apply to it.
pub(crate) fn file_source(vm: &Vm, path: &Path) -> ScriptResult<Rc<Source>> {
    let unreadable = |error| {
        ScriptError::new(format!("cannot read {}: {}", path.display(), tercel_runtime::host::reason(&error)))
    };
    let bytes = tercel_runtime::input::read_file(path, limits::MAX_SOURCE_BYTES + 1).map_err(unreadable)?;
    let folder =
        std::path::absolute(path).map_err(unreadable)?.parent().map_or_else(PathBuf::new, Path::to_owned);
    vm.host.root.borrow_mut().get_or_insert_with(|| folder.clone());
    vm.decode_source(&path.to_string_lossy(), folder, &bytes)
}

pub(crate) fn compile(vm: &Vm, source: &Rc<Source>, goal: Goal) -> ScriptResult<value::Value> {
    let is_markup =
        crate::language::extension(Path::new(&source.name)).is_some_and(|extension| extension == "typ");
    vm.compile(source, goal, is_markup, &vm.globals)
}

pub(crate) fn run(vm: &Vm, source: &Rc<Source>, goal: Goal) -> ScriptResult<value::Value> {
    vm.call(&compile(vm, source, goal)?, &mut [])
}

/// Stops an engine's running script, which then fails with [`ErrorKind::Interrupted`](crate::ErrorKind::Interrupted).
#[derive(Clone, Debug)]
pub struct Interrupter(Arc<Alarm>);

impl Interrupter {
    /// Has no effect on later scripts. It is safe to call from a signal handler.
    pub fn interrupt(&self) {
        self.0.ring(Limit::Interrupted);
    }
}
