//! Transformations of a function. Each is one function, and keeps the invariants of the IR.

mod fold;
mod fuse;
mod simplify;

pub use fold::{Folded, fold};
pub use fuse::{Found, Fusion, Order, Stage, fuse};
pub use simplify::simplify;

use crate::Function;

/// In debug builds, verifies what a pass left.
fn checked(function: &Function, pass: &str) {
    if cfg!(debug_assertions)
        && let Err(problem) = crate::verify(function)
    {
        panic!("invalid IR after {pass}: {problem}");
    }
}
