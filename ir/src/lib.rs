//! Tercel's typed SSA IR. Internal to Tercel: nothing here is a stable interface.
//!
//! One representation serves two stages. Front ends emit *generic* ops, which accept any value and
//! which the interpreter runs. The JIT rewrites a hot function into *specialised* ops, which assume
//! types and carry a [`FrameState`] to resume at when an assumption breaks.
//!
//! Invariants, checked by [`verify`]:
//! - Every node defines at most one value, so a [`Value`] names both.
//! - A block ends in its only terminator. Only `jump` passes arguments, and the targets of a
//!   `branch` or a `try` have no other predecessor, so there are no critical edges.
//! - Constants belong to no block: they are available everywhere.
//!
//! This crate knows nothing of syntax, heap values or Cranelift.

pub mod analysis;
mod builder;
mod effects;
mod entity;
mod function;
mod imm;
mod op;
pub mod passes;
mod request;
mod source;
mod text;
mod types;
mod unit;
mod verify;

pub use builder::{Builder, Variable};
pub use effects::{Flags, Heap};
pub use entity::{Block, Entity, SideTable, State, Table, Value};
pub use function::{Args, BlockData, FrameState, Function, Node};
pub use imm::{Argument, CallShape, Cond, Imm, Limits, Name};
pub use op::Op;
pub use request::{Goal, Request};
pub use source::{Location, Position, Source, SourceMap, SyntaxError};
pub use types::{Kind, Layout, SAFE_INTEGERS, Type, exact_integer};
pub use unit::{Numbers, Parameter, ParameterKind, Role, Rules, Sharing, Signature, Unit};
pub use verify::verify;

/// No array or string is ever this long. Range analysis relies on it.
pub const LENGTH_BOUND: i64 = 1 << 31;
