//! Tercel's front ends. Internal to Tercel: nothing here is a stable interface.
//!
//! Each language has one function, `compile`, which parses a source, resolves its names and lowers
//! it to generic IR. A language's rules of scope, order and control flow end here: later stages see
//! only ops, and calls of library names. Those that start with `%` exist for the front end alone.
//!
//! Invariants: any text gives a unit or a [`tercel_ir::SyntaxError`], never a panic, and nesting is
//! limited so that recursion over a tree is bounded. This crate knows nothing of values or the JIT.

pub mod abs;
mod choice;
mod cursor;
pub mod expr;
pub mod typst;
