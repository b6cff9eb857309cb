//! Vectorises and unrolls straight-line loops over floats.
//!
//! A vector loop is put in front of the scalar one, which stays as it is. Each round of it does
//! several passes at once, but only after finding that none of their guards would fail; otherwise
//! it leaves them to the scalar loop. So it needs no frame states, and no code for the remainder.
//!
//! Every float is computed by the same operations as before. A sum keeps its order: only its terms
//! are computed in vectors, and they are added one by one.

mod plan;
mod widen;

use plan::Plan;

use crate::analysis::{Cfg, Loops};
use crate::{Function, Position};

/// Gives the positions of the loops that it vectorised.
pub(super) fn run(function: &mut Function) -> Vec<Position> {
    let loops = Loops::new(&Cfg::new(function));
    let mut vectorised = Vec::new();
    for found in loops.all.iter().filter(|found| found.is_innermost) {
        if let Some(plan) = Plan::new(function, found) {
            vectorised.push(function.nodes[function.blocks[found.header].nodes[0]].position);
            widen::emit(function, found, &plan);
        }
    }
    if !vectorised.is_empty() {
        super::checked(function, "vectorise");
        super::hoist::run(function, super::hoist::Scope::Arithmetic);
        super::number_values::run(function);
    }
    vectorised
}
