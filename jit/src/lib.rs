//! Tercel's JIT. Internal to Tercel: nothing here is a stable interface.

use tercel_ir::Block;
use tercel_runtime::native::{FunctionCode, LoopCode};
use tercel_runtime::program::Proto;
use tercel_runtime::value::RawValue;
use tercel_runtime::{Compiler, Vm};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Listing {
    Optimised,
    Cranelift,
    Assembly,
}

#[derive(Default)]
pub struct Settings {
    pub listing: Option<Listing>,
    pub fail_guards: Option<u64>,
}

/// Declines everything, so that scripts stay in the interpreter.
pub struct Jit;

impl Jit {
    pub fn new(_: Settings) -> Jit {
        Jit
    }
}

impl Compiler for Jit {
    fn compile_function(&self, _: &Vm, _: &'static Proto) -> Option<FunctionCode> {
        None
    }

    fn compile_loop(&self, _: &Vm, _: &'static Proto, _: Block, _: &[RawValue]) -> Option<LoopCode> {
        None
    }
}
