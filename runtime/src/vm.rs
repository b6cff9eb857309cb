//! The state of one engine.

use std::any::Any;
use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use tercel_ir::{Block, Position, Request, Rules, SourceMap, SyntaxError, Unit};

use crate::builtin::HostFunctions;
use crate::error::{Cause, Error, Result};
use crate::heap::{self, blocks, cycles};
use crate::host::Host;
use crate::interpreter::{Depth, Resumption};
use crate::journal::{Journal, Note};
use crate::kernels::Workers;
use crate::language::Language;
use crate::limits::{self, Alarm, Limit};
use crate::native::{FunctionCode, LoopCode, MAX_NATIVE_ARITY};
use crate::program::{Globals, Programs, Proto};
use crate::stack::Stack;
use crate::value::{RawValue, shape, string};

/// Turns text into IR.
pub trait Frontend {
    fn compile(&self, request: &Request<'_>) -> Result<Unit, SyntaxError>;
}

/// Turns hot IR into machine code, or declines to.
pub trait Compiler {
    fn compile_function(&self, vm: &Vm, proto: &'static Proto) -> Option<FunctionCode>;

    /// Compiles one loop, to be entered at its header.
    fn compile_loop(&self, vm: &Vm, proto: &'static Proto, header: Block) -> Option<LoopCode>;
}

/// When code is compiled.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Tiering {
    Off,
    /// At the first chance.
    Eager,
    Auto,
}

#[derive(Clone)]
pub struct Options {
    pub tiering: Tiering,
    /// Threads for array work; `None` is all cores.
    pub threads: Option<usize>,
    pub memoize: bool,
    pub loop_guards: bool,
    pub max_memory: Option<usize>,
    /// Keep a journal of what ran how.
    pub explain: bool,
    /// Print the IR of each source to standard error.
    pub emit_ir: bool,
}

pub struct Vm {
    // Fields drop in order: values first, then the functions and the code that they point at.
    language: Box<dyn Language>,
    /// The error on its way through compiled code, or into a handler.
    pub(crate) pending: RefCell<Option<Error>>,
    /// The frame that a compiled loop has handed back.
    pub(crate) resumption: RefCell<Option<Resumption>>,
    pub globals: Rc<Globals>,
    pub(crate) programs: Programs,
    pub(crate) compiler: Box<dyn Compiler>,
    pub(crate) host_functions: HostFunctions,
    pub(crate) frontend: Box<dyn Frontend>,
    pub options: Options,
    pub rules: Rules,
    pub host: Host,
    pub sources: RefCell<SourceMap>,
    pub alarm: Arc<Alarm>,
    pub journal: Journal,
    workers: OnceCell<Workers>,
    /// The frame and the position from which the running builtin was called.
    pub(crate) depth: Cell<Depth>,
    pub(crate) position: Cell<Position>,
    /// The arguments of a native call that do not fit in registers.
    pub(crate) spilled_arguments: [Cell<RawValue>; MAX_NATIVE_ARITY],
    /// Mapped for the first run, and taken out during each.
    stack: Cell<Option<Stack>>,
    tenancy: Tenancy,
}

impl Vm {
    /// The result is boxed because functions and compiled code keep its address.
    pub fn new(
        language: Box<dyn Language>,
        frontend: Box<dyn Frontend>,
        compiler: Box<dyn Compiler>,
        host: Host,
        options: Options,
    ) -> Box<Vm> {
        let programs = Programs::default();
        Box::new(Vm {
            rules: language.rules(),
            language,
            pending: RefCell::default(),
            resumption: RefCell::default(),
            globals: programs.new_globals(),
            programs,
            compiler,
            host_functions: HostFunctions::default(),
            frontend,
            options,
            host,
            sources: RefCell::default(),
            alarm: Arc::default(),
            journal: Journal::default(),
            workers: OnceCell::new(),
            depth: Cell::default(),
            position: Cell::default(),
            spilled_arguments: [const { Cell::new(RawValue::NULL) }; MAX_NATIVE_ARITY],
            stack: Cell::default(),
            tenancy: Tenancy::begin(),
        })
    }

    pub fn language(&self) -> &dyn Language {
        &*self.language
    }

    /// The state of the running language, for its own builtins.
    pub(crate) fn library<L: Language>(&self) -> &L {
        (self.language() as &dyn Any).downcast_ref().expect("a builtin runs only in its own language")
    }

    pub(crate) fn workers(&self) -> &Workers {
        self.workers.get_or_init(|| Workers::new(self.options.threads))
    }

    pub fn thread_count(&self) -> usize {
        self.workers().count()
    }

    /// Clears the alarm. To be called before anything that could ring it for the next run.
    pub fn rearm(&self) {
        self.alarm.reset(self.language.max_call_depth());
    }

    /// Runs `work` under this engine's limits, on a stack that is deep enough for any script.
    pub fn enter<R>(&self, work: impl FnOnce() -> R) -> Result<R> {
        let mut stack = self.stack.take().or_else(Stack::new).ok_or_else(limits::out_of_memory)?;
        let alarm = limits::set_current(Some(self.alarm.clone()));
        let ceiling =
            self.options.max_memory.map_or(usize::MAX, |max| self.tenancy.baseline.saturating_add(max));
        let ceiling = blocks::set_ceiling(ceiling);
        heap::make_room(0);
        self.depth.set(Depth::default());
        let result = stack.run(work);
        self.stack.set(Some(stack));
        blocks::set_ceiling(ceiling);
        limits::set_current(alarm);
        Ok(result)
    }

    /// Fails if the script has been told to stop.
    #[inline]
    pub fn poll(&self) -> Result<()> {
        self.alarm.check()
    }

    /// The error to report. Libraries reword what stops a read or an include, so a rung alarm goes first.
    pub fn true_cause(&self, mut error: Error) -> Error {
        if let (Cause::Runtime | Cause::Syntax, Err(mut limit)) = (error.cause, self.poll()) {
            (limit.trace, limit.omitted) = (std::mem::take(&mut error.trace), error.omitted);
            return limit;
        }
        error
    }

    /// Fails if a script has ended before it could notice that it had allocated too much.
    pub fn check_allocations(&self) -> Result<()> {
        self.poll().or_else(|error| match error.cause {
            Cause::Limit(Limit::Memory | Limit::ArrayLength) => Err(error),
            _ => Ok(()),
        })
    }

    /// Adds to the journal, if one is being kept.
    #[inline]
    pub fn note(&self, position: Position, note: impl FnOnce() -> Note) {
        if self.options.explain {
            self.journal.add(position, note());
        }
    }
}

impl Drop for Vm {
    fn drop(&mut self) {
        self.programs.clear_globals();
    }
}

thread_local! {
    static ENGINES: Cell<usize> = const { Cell::new(0) };
}

/// An engine's share in its thread's heap. The last one to go takes the heap's caches with it.
struct Tenancy {
    /// The bytes that were in use before the engine came.
    baseline: usize,
}

impl Tenancy {
    fn begin() -> Tenancy {
        ENGINES.set(ENGINES.get() + 1);
        Tenancy { baseline: blocks::used() }
    }
}

impl Drop for Tenancy {
    fn drop(&mut self) {
        cycles::collect();
        ENGINES.set(ENGINES.get() - 1);
        if ENGINES.get() == 0 {
            // SAFETY: values do not outlive their engine, and no engine is left.
            unsafe { shape::forget_all() };
            string::forget_singles();
        }
        blocks::trim();
    }
}
