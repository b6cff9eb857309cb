//! Decides when code is hot enough to compile.
//!
//! A hot loop first gives way to what encloses it, the outer loop or the function, because one
//! larger unit is cheaper to compile and to run than several nested ones. It is compiled on its
//! own only if it keeps running without reaching that.

use std::cell::{Cell, RefCell};

use tercel_ir::Type;

use super::bytecode::Code;
use crate::native::LoopCode;
use crate::native::helpers::MIN_PARALLEL_PASSES;
use crate::program::Proto;
use crate::value::RawValue;
use crate::vm::{Tiering, Vm};

const HOT_CALLS: u32 = 400;
const HOT_PASSES: u32 = 600;
/// Passes that a hot loop waits for what encloses it. They take about as long as compiling it would.
const PATIENCE: u32 = 6000;
/// Passes between two looks at the alarm, when there is nothing to compile.
const POLL_INTERVAL: u32 = 2048;
/// After this many attempts a unit is compiled without speculation, so it cannot fail again.
const MAX_SPECULATIONS: u8 = 24;

/// The counter of a function or a loop.
pub struct Heat {
    /// Calls or passes until it is looked at.
    countdown: Cell<u32>,
    /// What [`Heat::ticks`] will be when the countdown runs out, so that a tick changes one word.
    deadline: Cell<u64>,
    threshold: u32,
    compilations: Cell<u8>,
    pub(super) is_native: Cell<bool>,
    declined: Cell<bool>,
}

impl Heat {
    fn new(tiering: Tiering, threshold: u32) -> Heat {
        let threshold = if tiering == Tiering::Eager { 2 } else { threshold };
        let declined = (tiering == Tiering::Off).into();
        Heat {
            countdown: threshold.into(),
            deadline: u64::from(threshold).into(),
            threshold,
            compilations: 0.into(),
            is_native: false.into(),
            declined,
        }
    }

    pub(crate) fn for_function(tiering: Tiering) -> Heat {
        Heat::new(tiering, HOT_CALLS)
    }

    /// Counts one call or pass, and says whether it is time to look.
    #[inline]
    pub(super) fn tick(&self) -> bool {
        self.countdown.set(self.countdown.get().wrapping_sub(1));
        self.countdown.get() == 0
    }

    /// The calls or passes that the interpreter has run.
    pub(crate) fn ticks(&self) -> u64 {
        self.deadline.get().saturating_sub(self.countdown.get().into())
    }

    pub(super) fn wind(&self, countdown: u32) {
        self.deadline.set(self.ticks() + u64::from(countdown));
        self.countdown.set(countdown);
    }

    /// Forgets the machine code. Each failure lengthens the wait, so that feedback can settle.
    pub(crate) fn cool(&self, tiering: Tiering) {
        let doublings = if tiering == Tiering::Eager { 0 } else { self.compilations.get().min(16) / 2 };
        self.is_native.set(false);
        self.wind((self.threshold / 4).max(2) << doublings);
    }

    /// Tells one machine code of a unit from the next.
    pub fn generation(&self) -> u8 {
        self.compilations.get()
    }

    pub fn may_speculate(&self) -> bool {
        self.compilations.get() <= MAX_SPECULATIONS
    }

    pub fn has_ticked(&self) -> bool {
        self.countdown.get() != self.threshold || self.generation() > 0
    }

    /// Whether it has run a good part of what it takes to be compiled.
    pub fn is_warm(&self) -> bool {
        self.generation() > 0 || self.countdown.get() <= self.threshold - self.threshold / 8
    }

    pub(crate) fn is_hot(&self) -> bool {
        self.ticks() >= self.threshold.into()
    }

    pub fn is_native(&self) -> bool {
        self.is_native.get()
    }

    fn compile<T>(&self, compile: impl FnOnce() -> Option<T>) -> Option<T> {
        self.compilations.set(self.compilations.get() + 1);
        let code = compile();
        self.declined.set(code.is_none() || self.compilations.get() > 2 * MAX_SPECULATIONS);
        self.is_native.set(code.is_some());
        code
    }
}

pub struct LoopState {
    pub heat: Heat,
    pub(super) native: Cell<Option<LoopCode>>,
    /// The types that the live values have had on entry to machine code.
    pub entry_types: RefCell<Vec<Type>>,
    /// The registers of those values.
    pub(super) live: std::cell::OnceCell<Box<[u32]>>,
    /// It has been entered with enough work for several threads.
    pub is_long: Cell<bool>,
    has_given_way: Cell<bool>,
}

impl LoopState {
    pub(super) fn new(tiering: Tiering) -> LoopState {
        let heat = Heat::new(tiering, HOT_PASSES);
        LoopState {
            heat,
            native: None.into(),
            entry_types: RefCell::default(),
            live: Default::default(),
            is_long: false.into(),
            has_given_way: false.into(),
        }
    }

    pub fn discard_native_code(&self, tiering: Tiering) {
        self.native.set(None);
        self.heat.cool(tiering);
    }
}

/// Compiles a function whose countdown has run out.
#[cold]
pub(super) fn consider_function(vm: &Vm, proto: &'static Proto) {
    proto.heat.wind(u32::MAX);
    if !proto.heat.declined.get()
        && proto.fits_native_call()
        && let Some(code) = proto.heat.compile(|| vm.compiler.compile_function(vm, proto))
    {
        proto.entry.set(code);
    }
}

/// Whether a loop whose countdown has run out should run as machine code.
pub(super) fn wants_native_loop(vm: &Vm, proto: &Proto, code: &Code, index: usize) -> bool {
    let state = &code.loop_states[index];
    if state.native.get().is_some() {
        return true;
    }
    state.heat.wind(POLL_INTERVAL);
    if state.heat.declined.get() {
        return false;
    }
    let calls = proto.heat.threshold.saturating_sub(proto.heat.countdown.get());
    let enclosing = match code.loops.all[index].parent {
        Some(parent) => Some(&code.loop_states[parent].heat),
        None => (calls > 1 || proto.heat.generation() > 0).then_some(&proto.heat),
    };
    match enclosing {
        Some(heat) if vm.options.tiering == Tiering::Auto && !state.has_given_way.replace(true) => {
            heat.wind(heat.countdown.get().min(1));
            state.heat.wind(PATIENCE);
            false
        }
        _ => true,
    }
}

/// The machine code of a loop that is about to be entered with these values.
pub(super) fn native_loop(
    vm: &Vm,
    proto: &'static Proto,
    index: usize,
    live: &[RawValue],
) -> Option<LoopCode> {
    let (header, state) = (proto.code().loops.all[index].header, &proto.code().loop_states[index]);
    let mut types = state.entry_types.borrow_mut();
    types.resize(live.len(), Type::NEVER);
    types.iter_mut().zip(live).for_each(|(ty, value)| *ty |= value.ty());
    drop(types);
    let is_long = |value: &RawValue| {
        // SAFETY: these are the values of a frame's live registers.
        unsafe { value.assume_alive() }
            .as_array()
            .is_some_and(|array| array.capacity() >= MIN_PARALLEL_PASSES)
    };
    if proto.function.role.is_kernel()
        && !state.is_long.get()
        && live.iter().any(is_long)
        && vm.thread_count() > 1
    {
        state.is_long.set(true);
        state.native.set(None);
    }
    if state.native.get().is_none() {
        state.native.set(state.heat.compile(|| vm.compiler.compile_loop(vm, proto, header)));
    }
    state.native.get().inspect(|_| state.heat.wind(1))
}
