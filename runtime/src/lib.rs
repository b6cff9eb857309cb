//! Tercel's values, heap, interpreter and libraries. Internal to Tercel: nothing here is a stable interface.
//!
//! A [`Vm`] runs generic IR for one [`Language`]. It reaches the front ends through [`Frontend`] and
//! the JIT through [`Compiler`], and knows neither syntax nor Cranelift.
//!
//! Invariants:
//! - Outside `languages`, nothing asks which language is running. Differences arrive as ops, as
//!   [`tercel_ir::Rules`], or through the [`Language`] trait.
//! - The interpreter's fast paths and compiled code only shortcut [`interpreter::generic`]: on any
//!   doubt they defer to it, so it alone decides results and errors.
//! - Values stay on the thread that made them, and do not outlive their [`Vm`].

mod arithmetic;
mod arrays;
pub mod builtin;
pub mod calls;
pub mod error;
mod heap;
pub mod host;
pub mod input;
pub mod interpreter;
pub mod journal;
mod json;
mod kernels;
mod language;
pub mod languages;
pub mod limits;
pub mod native;
pub mod program;
pub mod report;
mod sources;
mod stack;
mod suggest;
pub mod text;
pub mod value;
mod vm;

pub use language::{Dispatch, Language, Method};
pub use vm::{Compiler, Frontend, Options, Tiering, Vm};
