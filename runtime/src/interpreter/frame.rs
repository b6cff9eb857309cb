//! Frames: entering, unwinding and resuming them.
//!
//! A script call is a Rust call, and a frame's registers are that call's locals. So interpreted
//! and compiled frames interleave freely, and an inlined frame is resumed by simply running it.

use std::mem::{ManuallyDrop, MaybeUninit};

use smallvec::SmallVec;
use tercel_ir::{Entity, Op, Role, Sharing};

use super::bytecode::{Code, Instruction, Operand, Register};
use super::{dispatch, tiering};
use crate::calls::abandon_chain;
use crate::error::{Error, Result};
use crate::limits::Limit;
use crate::native::{HANDED_BACK, REGISTER_ARGUMENTS};
use crate::program::Proto;
use crate::value::{Closure, RawValue, Value};
use crate::vm::Vm;

/// How many calls are active, in the low half. The high half is set below a fused chain, where
/// effects are forbidden: a function with effects compares all of it against the limit, and any
/// other only the low half, so the rule costs nothing.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
#[repr(transparent)]
pub struct Depth(pub u64);

impl Depth {
    pub const NO_EFFECTS: u64 = 1 << 32;

    /// The depth of a frame of `proto` that is called from this one.
    #[inline]
    pub fn inside(self, proto: &Proto) -> Depth {
        match (proto.function.role, proto.function.rules.sharing) {
            (Role::Script | Role::Function, _) => Depth(self.0 + 1),
            (Role::Chain, Sharing::Aliased) => Depth(self.0 | Depth::NO_EFFECTS),
            (Role::Chain | Role::Stage, _) => self,
        }
    }

    /// This depth, a further `offset` in.
    pub fn plus(self, offset: Depth) -> Depth {
        Depth((self.0 + u64::from(offset.calls())) | (offset.0 & Depth::NO_EFFECTS))
    }

    pub fn calls(self) -> u32 {
        self.0 as u32
    }

    pub fn forbids_effects(self) -> bool {
        self.0 >= Depth::NO_EFFECTS
    }
}

/// A place at which a frame can be resumed.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Point {
    /// The call has not begun.
    Entry,
    Before(tercel_ir::Value),
    /// The node, a call, is waiting for its result.
    Awaiting(tercel_ir::Value),
}

/// A frame that compiled code has given up.
pub struct Resumption {
    pub proto: &'static Proto,
    pub point: Point,
    /// The values that are live at the point, in their order.
    pub values: Vec<Value>,
    /// The result that [`Point::Awaiting`] waits for.
    pub result: Option<Result<Value>>,
}

/// An interpreted call in progress.
#[derive(Clone, Copy)]
pub(super) struct Frame<'a> {
    pub vm: &'a Vm,
    pub proto: &'static Proto,
    pub code: &'static Code,
    pub depth: Depth,
    pub registers: *mut RawValue,
}

/// Where a frame goes on, or its result.
pub(super) enum Step {
    Go(*const Instruction),
    Done(Result<Value>),
}

/// Runs `body` in a new frame whose registers are uninitialised, but for the constants.
#[inline(always)]
fn with_frame<R>(vm: &Vm, proto: &'static Proto, depth: Depth, body: impl FnOnce(&Frame<'_>) -> R) -> R {
    const ON_STACK: usize = 32;
    let code = proto.code();
    let mut on_stack = [const { MaybeUninit::<RawValue>::uninit() }; ON_STACK];
    let mut on_heap = Vec::<RawValue>::new();
    let registers = if code.register_count <= ON_STACK {
        on_stack.as_mut_ptr().cast()
    } else {
        on_heap.reserve_exact(code.register_count);
        on_heap.as_mut_ptr()
    };
    for (index, &constant) in code.constants.iter().enumerate() {
        // SAFETY: the constants are the first of the frame's registers.
        unsafe { registers.add(index).write_volatile(constant) };
    }
    body(&Frame { vm, proto, code, depth, registers })
}

/// Calls a closure with one value per parameter, which it takes.
#[inline]
pub(crate) fn call(vm: &Vm, closure: &Closure, values: &mut [Value], caller: Depth) -> Result<Value> {
    assert_eq!(values.len(), closure.proto().function.signature.parameters.len());
    // SAFETY: there is a value for each parameter, and each is moved out.
    unsafe { call_with(vm, closure, |index| values[index].take().into_raw(), caller) }
}

/// Calls a closure, in whichever tier it has reached.
///
/// # Safety
/// `argument` must give an owned value for each parameter. It is asked once for each, in order.
#[inline(always)]
pub(crate) unsafe fn call_with(
    vm: &Vm,
    closure: &Closure,
    mut argument: impl FnMut(usize) -> RawValue,
    caller: Depth,
) -> Result<Value> {
    let proto = closure.proto();
    if !proto.heat.is_native() && proto.heat.tick() {
        tiering::consider_function(vm, proto);
    }
    if !proto.heat.is_native() {
        // SAFETY: passed on from the caller.
        return unsafe { interpret(vm, closure, argument, caller) };
    }
    let mut first = [MaybeUninit::uninit(); REGISTER_ARGUMENTS];
    for index in 0..proto.function.signature.parameters.len() {
        match first.get_mut(index) {
            Some(register) => *register = MaybeUninit::new(argument(index)),
            None => vm.spilled_arguments[index].set(argument(index)),
        }
    }
    // SAFETY: this is the convention of `FunctionCode`; the copy of the handle is only borrowed.
    unsafe {
        vm.native_result(proto.entry.get()(
            ManuallyDrop::new(std::ptr::read(closure)),
            caller,
            first[0],
            first[1],
        ))
    }
}

/// # Safety
/// As for [`call_with`].
#[inline(always)]
unsafe fn interpret(
    vm: &Vm,
    closure: &Closure,
    mut argument: impl FnMut(usize) -> RawValue,
    caller: Depth,
) -> Result<Value> {
    let proto = closure.proto();
    let depth = caller.inside(proto);
    let bound = vm.alarm.depth_bound.load(std::sync::atomic::Ordering::Relaxed);
    if depth.calls() >= bound || (proto.has_effects && depth.forbids_effects()) {
        // SAFETY: the arguments are owned, and nothing else will take them.
        (0..proto.function.signature.parameters.len())
            .for_each(|index| drop(unsafe { argument(index).assume_owned() }));
        return Err(refusal(vm, depth, bound));
    }
    with_frame(vm, proto, depth, |frame| {
        // SAFETY: each used parameter's register gets an owned value, which is the state at the first node.
        unsafe {
            if let Some(register) = frame.code.params[0].0 {
                frame.set(register, Value::from(closure).into_raw());
            }
            for (index, (register, types)) in frame.code.params[1..].iter().enumerate() {
                let value = argument(index);
                types.set(types.get() | value.ty());
                match register {
                    Some(register) => frame.set(*register, value),
                    None => drop(value.assume_owned()),
                }
            }
            dispatch::run(frame, frame.code.instructions.as_ptr())
        }
    })
}

#[cold]
fn refusal(vm: &Vm, depth: Depth, bound: u32) -> Error {
    match (vm.poll(), bound) {
        (Err(error), _) => error,
        // An interruption that met the start of the run has left only half of its mark.
        (_, 0) => Limit::Interrupted.error(),
        _ if depth.calls() >= bound => Limit::CallDepth.error(),
        _ => abandon_chain(),
    }
}

/// Runs a frame that compiled code has given up, to its end. At the entry `depth` is the caller's.
pub fn resume(vm: &Vm, mut resumption: Resumption, depth: Depth) -> Result<Value> {
    if resumption.point == Point::Entry {
        let (closure, arguments) =
            resumption.values.split_first_mut().expect("the closure is live at the entry");
        let closure = closure.as_closure().expect("the first parameter is the closure");
        assert_eq!(arguments.len(), closure.proto().function.signature.parameters.len());
        // SAFETY: there is a value for each parameter, and each is moved out.
        return unsafe { interpret(vm, closure, |index| arguments[index].take().into_raw(), depth) };
    }
    // SAFETY: the frame is new, so it holds nothing, and `restore` gives a place that matches its registers.
    with_frame(vm, resumption.proto, depth, |frame| unsafe {
        match frame.restore(resumption) {
            Step::Go(ip) => dispatch::run(frame, ip),
            Step::Done(result) => result,
        }
    })
}

impl Vm {
    /// Leaves the frame of a compiled loop for the interpreter that entered the loop.
    pub fn hand_back(&self, resumption: Resumption) -> RawValue {
        self.resumption.replace(Some(resumption));
        HANDED_BACK
    }
}

/// Every method needs the registers to be in the state that the interpreter's invariant gives for the
/// instruction or the node that it is passed.
impl Frame<'_> {
    #[inline(always)]
    pub unsafe fn set(&self, register: Register, value: RawValue) {
        // SAFETY: the assembler gives only registers of this frame.
        unsafe { self.registers.byte_add(register as usize).write(value) }
    }

    #[inline(always)]
    pub unsafe fn get(&self, register: Register) -> RawValue {
        // SAFETY: the assembler reads only registers that it has written.
        unsafe { self.registers.byte_add(register as usize).read() }
    }

    /// An owned value for an operand.
    #[inline(always)]
    pub unsafe fn fetch(&self, operand: Operand) -> Value {
        // SAFETY: the operand is live, and is moved only at its last use.
        unsafe {
            match operand {
                Operand::Move(register) => self.get(register).assume_owned(),
                Operand::Copy(register) => self.get(register).assume_alive().clone(),
                Operand::Constant(constant) => constant.assume_alive().clone(),
            }
        }
    }

    fn start_of(&self, node: tercel_ir::Value) -> *const Instruction {
        self.code.instructions.as_ptr().wrapping_add(self.code.site(node).pc as usize)
    }

    /// Fills the registers, which must hold nothing, from a resumption.
    unsafe fn restore(&self, Resumption { point, values, result, .. }: Resumption) -> Step {
        let live = self.code.live_at(&self.proto.function, point);
        // SAFETY: this writes exactly the values that are live at the point.
        unsafe {
            live.iter()
                .zip(values)
                .for_each(|(name, value)| self.set(self.code.site(name).register, value.into_raw()));
            match (point, result) {
                (Point::Awaiting(node), Some(Err(error))) => self.unwind(node, error),
                (Point::Awaiting(node), Some(Ok(value))) => {
                    let instruction = self.code.instruction(node);
                    instruction.record(super::Seen::result(value.kind()));
                    self.set(instruction.dst, value.into_raw());
                    Step::Go(std::ptr::from_ref(instruction).add(1))
                }
                (Point::Before(node), _) => Step::Go(self.start_of(node)),
                _ => unreachable!("a waiting frame is given a result, and an entry is no frame yet"),
            }
        }
    }

    /// Handles the failure of a node that has already consumed its operands.
    #[cold]
    pub unsafe fn unwind(&self, node: tercel_ir::Value, error: Error) -> Step {
        let function = &self.proto.function;
        let held = self.code.live_at(function, Point::Awaiting(node));
        // SAFETY: these values are live.
        unsafe { self.abandon(node, &held, error) }
    }

    /// Releases the held values that no handler needs, and goes to the handler or fails.
    #[cold]
    unsafe fn abandon(
        &self,
        node: tercel_ir::Value,
        held: &tercel_ir::analysis::ValueSet,
        mut error: Error,
    ) -> Step {
        let function = &self.proto.function;
        let handler = function.blocks[self.code.block_of(node)].handler;
        let is_needed =
            |value| handler.is_some_and(|handler| self.code.liveness.live_in[handler].contains(value));
        for value in held.iter().filter(|&value| !is_needed(value)) {
            // SAFETY: a held value's register owns a reference.
            drop(unsafe { self.get(self.code.site(value).register).assume_owned() });
        }
        self.proto.trace(node, &mut error);
        match handler {
            Some(handler) => {
                self.vm.fail(error);
                Step::Go(self.start_of(function.blocks[handler].nodes[0]))
            }
            None => Step::Done(Err(error)),
        }
    }

    /// Runs at a loop's header when its countdown has run out.
    #[inline(never)]
    pub unsafe fn visit_loop(&self, index: usize) -> Step {
        let (function, state) = (&self.proto.function, &self.code.loop_states[index]);
        let first = function.blocks[self.code.loops.all[index].header].nodes[0];
        let held = || self.code.live_at(function, Point::Before(first));
        if let Err(error) = self.vm.poll() {
            state.heat.wind(1);
            // SAFETY: these values are live at the header.
            return unsafe { self.abandon(first, &held(), error) };
        }
        if !tiering::wants_native_loop(self.vm, self.proto, self.code, index) {
            return Step::Go(self.start_of(first));
        }
        let registers =
            state.live.get_or_init(|| held().iter().map(|value| self.code.site(value).register).collect());
        // SAFETY: these registers are live. The machine code takes their references, so that after
        // it the frame holds nothing.
        unsafe {
            let live: SmallVec<[RawValue; 16]> =
                registers.iter().map(|&register| self.get(register)).collect();
            match tiering::native_loop(self.vm, self.proto, index, &live)
                .map(|code| code(live.as_ptr(), self.depth))
            {
                None => Step::Go(self.start_of(first)),
                Some(HANDED_BACK) => {
                    self.restore(self.vm.resumption.take().expect("a loop leaves its frame"))
                }
                Some(result) => Step::Done(self.vm.native_result(result)),
            }
        }
    }

    pub fn node_of(instruction: &Instruction) -> tercel_ir::Value {
        tercel_ir::Value::new(instruction.node as usize)
    }
}

impl Proto {
    /// Adds a failing node to an error's trace.
    pub fn trace(&self, node: tercel_ir::Value, error: &mut Error) {
        let node = &self.function.nodes[node];
        // An error that is raised again has been here.
        let is_rethrow = matches!(node.op, Op::Caught | Op::Throw) && !error.trace.is_empty();
        if self.function.role == Role::Chain && node.op == Op::Call {
            error.stage = Some(node.position);
        } else if !self.function.role.is_kernel() && !is_rethrow {
            let position = error.stage.take().unwrap_or(node.position);
            error.passed(position, self.trace_name());
        }
    }
}
