//! Tercel's JIT. Internal to Tercel: nothing here is a stable interface.
//!
//! A *unit* is a hot function, or one hot loop that is entered in mid-flight. `specialise` rewrites
//! its generic IR by the interpreter's feedback, the IR's passes optimise that, `codegen` lowers it
//! to Cranelift, and `exit` rebuilds the interpreter's frames when a guard fails.
//!
//! Invariants:
//! - Compiled code raises no error of its own. It exits or calls the runtime, which does.
//! - Every failed guard teaches something: the feedback widens, or its site is compiled with a
//!   fallback. Integer overflow has no fallback where it is an error. So recompiling ends.
//! - Code lives as long as its engine, and its pages are never writable and executable at once.
//! - Nothing here knows syntax, or which language a function came from.

mod backend;
mod codegen;
mod exit;
mod explain;
mod learn;
mod specialise;
mod unit;

use std::cell::{OnceCell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind};

use backend::Backend;
use tercel_ir::{Block, passes};
use tercel_runtime::journal::Note;
use tercel_runtime::native::{FunctionCode, LoopCode};
use tercel_runtime::program::Proto;
use tercel_runtime::report::emit;
use tercel_runtime::{Compiler, Vm};
use unit::{Entry, Refusal, Unit};

/// What to print to standard error for each unit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Listing {
    Optimised,
    Cranelift,
    Assembly,
}

#[derive(Default)]
pub struct Settings {
    pub listing: Option<Listing>,
    /// For testing: makes guards fail at random, from this seed.
    pub fail_guards: Option<u64>,
}

pub struct Jit {
    settings: Settings,
    /// Made for the first unit, so that start-up never touches Cranelift.
    backend: OnceCell<Option<RefCell<Backend>>>,
    /// Machine code points at these, so they are boxed.
    #[expect(clippy::vec_box)]
    units: RefCell<Vec<Box<Unit>>>,
}

impl Jit {
    pub fn new(settings: Settings) -> Jit {
        Jit { settings, backend: OnceCell::new(), units: RefCell::default() }
    }

    fn compile(&self, vm: &Vm, proto: &'static Proto, entry: Entry) -> Option<*const u8> {
        let attempt = AssertUnwindSafe(|| self.try_compile(vm, proto, entry));
        // A fault in the compiler must not cost the script, which the interpreter can still run.
        let result = if cfg!(debug_assertions) {
            attempt()
        } else {
            catch_unwind(attempt).unwrap_or(Err(Refusal::Fault))
        };
        result.inspect_err(|refusal| vm.note(entry.position(proto), || Note::Declined(refusal.reason()))).ok()
    }

    fn try_compile(&self, vm: &Vm, proto: &'static Proto, entry: Entry) -> Result<*const u8, Refusal> {
        let backend = self
            .backend
            .get_or_init(|| Backend::new().map(RefCell::new))
            .as_ref()
            .ok_or(Refusal::Unsupported)?;
        let (mut function, unit) = specialise::specialise(vm, proto, entry)?;
        let mut optimised = passes::optimise(&mut function, unit.wants_workers);
        let holdings = passes::count_references(&mut function, usize::from(entry == Entry::Call));
        if let Some(listing) = self.settings.listing {
            emit(format_args!("unit {}", unit.label(vm)));
            let functions =
                optimised.workers.iter().chain([&function]).filter(|_| listing == Listing::Optimised);
            functions.for_each(emit);
        }
        let mut unit = Box::new(unit);
        let code = backend.borrow_mut().compile(
            vm,
            &mut unit,
            &function,
            &holdings,
            &mut optimised.workers,
            &self.settings,
        )?;
        explain::describe(vm, &unit, &function, &optimised.vectorised);
        self.units.borrow_mut().push(unit);
        Ok(code)
    }
}

impl Compiler for Jit {
    fn compile_function(&self, vm: &Vm, proto: &'static Proto) -> Option<FunctionCode> {
        // SAFETY: a call's unit is generated with this signature.
        self.compile(vm, proto, Entry::Call)
            .map(|code| unsafe { std::mem::transmute::<*const u8, FunctionCode>(code) })
    }

    fn compile_loop(&self, vm: &Vm, proto: &'static Proto, header: Block) -> Option<LoopCode> {
        let entry = Entry::Loop(proto.code().loops.headed_by(header)?);
        // SAFETY: a loop's unit is generated with this signature.
        self.compile(vm, proto, entry).map(|code| unsafe { std::mem::transmute::<*const u8, LoopCode>(code) })
    }
}
