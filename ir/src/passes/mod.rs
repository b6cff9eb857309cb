//! Transformations of a function. Each is one function, and keeps the invariants of the IR.
//!
//! [`simplify`] serves both stages and [`fuse`] and [`move_elements`] the generic one.
//! [`optimise`] runs the others, on specialised IR, and [`count_references`] comes last of all.

mod carry_stores;
mod defer_allocations;
mod fold;
mod fuse;
mod hoist;
mod if_convert;
mod loop_header;
mod move_elements;
mod number_values;
mod outline;
mod ownership;
mod ranges;
mod simplify;
mod tighten;
mod unshare;
mod vectorise;

pub use fold::{Folded, fold};
pub use fuse::{Found, Fusion, Order, Stage, fuse};
pub use move_elements::move_elements;
pub use ownership::{Holdings, count_references};
pub use simplify::simplify;

use crate::{Function, Position};

/// What optimising a function gave, besides the function.
#[derive(Default)]
pub struct Optimised {
    /// The functions that its `run.workers` nodes name by index.
    pub workers: Vec<Function>,
    /// The loops that got vector code.
    pub vectorised: Vec<Position>,
}

/// Optimises specialised IR. With `for_threads`, loops that map an array also get workers.
pub fn optimise(function: &mut Function, for_threads: bool) -> Optimised {
    simplify(function);
    defer_allocations::run(function);
    unshare::run(function);
    // Hoisting makes values equal, and equal values make more of them invariant.
    number_values::run(function);
    hoist::run(function, hoist::Scope::Everything);
    number_values::run(function);
    if_convert::run(function);
    carry_stores::run(function);
    let mut workers = if for_threads { outline::run(function) } else { Vec::new() };
    for worker in &mut workers {
        ranges::run(worker);
        vectorise::run(worker);
    }
    ranges::run(function);
    let vectorised = vectorise::run(function);
    tighten::run(function);
    debug_assert_eq!(crate::verify::verify_polls(function), Ok(()));
    Optimised { workers, vectorised }
}

/// In debug builds, verifies what a pass left.
fn checked(function: &Function, pass: &str) {
    if cfg!(debug_assertions)
        && let Err(problem) = crate::verify(function)
    {
        panic!("invalid IR after {pass}: {problem}");
    }
}
